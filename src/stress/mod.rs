//! Steady transport of a symmetric stress tensor in a given flow.

mod stagnation;
mod sweeps;
#[cfg(test)]
mod tests;

use std::ops::Range;

use faer::Mat;

use crate::element::Point;
use crate::error::{Result, ensure};
use crate::fe::{Coefficient, Field, Space, Work};
use crate::linalg::{Block, Blocks, CellRows, Lu, add_scaled, downwind, product};
use crate::memory::reserve;
use crate::stokes::Motion;
use crate::transport::terms::Terms;
use crate::transport::{Boundary, Heat};

/// The problem σ + We (u·∇)σ = λ (G + Gᵀ) + We (G σ + σ Gᵀ), with Gᵢⱼ = ∂uᵢ/∂xⱼ: the extra stress
/// of an Oldroyd-B fluid. Where fluid enters with no stress given, it enters free of stress.
///
/// ```
/// use dgrepro::{Grid, Space, Stress};
///
/// // Simple shear, u = (y, 0), has σ₁₁ = 2 λ We and σ₁₂ = λ.
/// let mesh = Grid::rectangle([0.0, 1.0], [0.0, 1.0], [4, 4]).periodic_x().build()?;
/// let velocity = [(|_, y| y).into(), 0.0.into()];
/// let gradient = [[0.0, 1.0], [0.0, 0.0]].map(|row| row.map(Into::into));
/// let stress = Stress::new(&Space::new(mesh, 1)?, velocity, gradient);
/// let [s11, s12, _] = stress.assemble()?.solve(3.0, 0.5)?.components;
/// assert!((s11.at(0.3, 0.6)? - 3.0).abs() < 1e-9 && (s12.at(0.3, 0.6)? - 0.5).abs() < 1e-9);
/// # Ok::<(), dgrepro::Error>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct Stress {
    /// Each component is advected as a temperature is.
    advection: [Heat; 3],
    gradient: [[Coefficient; 2]; 2],
}

/// A [`Stress`] problem as matrices, ready for any Weissenberg number We and any λ.
#[derive(Debug)]
pub struct StressSystem {
    pub(crate) space: Space,
    /// A: the upwind operator.
    pub(crate) advection: Blocks,
    /// A again, cell by cell in the order of the flow.
    downwind: Vec<CellRows>,
    /// The share of the inflow values in A σ, by node and component.
    pub(crate) inflow: Vec<[f64; 3]>,
    /// For each cell and each pair of its nodes, by rows.
    moments: Vec<Moment>,
    /// The factors of M + We A, and that We.
    pub(crate) transport: Option<(Lu, f64)>,
    /// The inverses of the cells' own blocks, and their We.
    inverses: Option<(Vec<sweeps::Inverse>, f64)>,
}

/// The result of a [`StressSystem`] solver.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct StressSolution {
    /// σ₁₁, σ₁₂ and σ₂₂.
    pub components: [Field; 3],
    /// The number of sweeps or fixed-point iterations, or 1 for a direct solve.
    pub iterations: usize,
}

pub(crate) type Gradient = [[f64; 2]; 2];

/// ∫ v T and ∫ v G T, for two nodes of a cell.
pub(crate) type Moment = (f64, Gradient);

/// G σ + σ Gᵀ.
#[inline(always)]
pub(crate) fn stretch([[g11, g12], [g21, g22]]: Gradient, [s11, s12, s22]: [f64; 3]) -> [f64; 3] {
    [
        2.0 * (g11 * s11 + g12 * s12),
        g21 * s11 + (g11 + g22) * s12 + g12 * s22,
        2.0 * (g21 * s12 + g22 * s22),
    ]
}

impl Stress {
    /// The problem for a velocity and its gradient, whose row i is ∇uᵢ.
    pub fn new(space: &Space, [ux, uy]: [Coefficient; 2], gradient: [[Coefficient; 2]; 2]) -> Self {
        let advection = Heat::new(space).velocity(ux, uy);
        Self { advection: std::array::from_fn(|_| advection.clone()), gradient }
    }

    /// Gives σ₁₁, σ₁₂ and σ₂₂ where the flow enters through a named boundary.
    pub fn inflow(mut self, name: &str, stress: [impl Into<Coefficient>; 3]) -> Result<Self> {
        for (heat, value) in self.advection.iter_mut().zip(stress) {
            *heat = heat.clone().boundary(name, Boundary::temperature(value))?;
        }
        Ok(self)
    }

    /// Takes the velocity and its gradient from a computed flow.
    pub fn carried_by(self, motion: &Motion) -> Result<Self> {
        let gradient = motion.gradient()?;
        Ok(Self { advection: self.advection.map(|heat| heat.carried_by(motion)), gradient })
    }

    /// The space of each component.
    pub fn space(&self) -> &Space {
        self.advection().space()
    }

    pub(crate) fn advection(&self) -> &Heat {
        &self.advection[0]
    }

    /// Assembles the matrices, which do not depend on We or λ.
    pub fn assemble(&self) -> Result<StressSystem> {
        let space = self.space();
        ensure!(space.mesh().dimension() == 2, "stress transport needs a two-dimensional mesh");
        let size = space.size();
        size.check_limits(3)?;
        // A twice over, the moments while they are joined, and the inverses of the sweeps.
        let in_cells = 170.0 * (size.cells * size.per_cell()?.pow(2)) as f64;
        reserve(2.0 * size.matrix_bytes(Work::Advection)? + in_cells, "stress transport")?;
        let terms = self.advection.each_ref().map(|heat| Terms::plain(heat, 0.0));
        let loads: Vec<Vec<f64>> =
            terms.iter().map(|terms| terms.ldg()?.load()).collect::<Result<_>>()?;
        let advection = terms[0].ldg()?.stiffness()?;
        Ok(StressSystem {
            space: space.clone(),
            downwind: downwind(&advection, space.cells().map(|cell| space.range(cell))),
            advection,
            inflow: (0..space.unknowns()).map(|i| [0, 1, 2].map(|c| loads[c][i])).collect(),
            moments: space.per_cell(|cell| self.moments(space, cell))?.concat(),
            transport: None,
            inverses: None,
        })
    }

    fn moments(&self, space: &Space, cell: usize) -> Result<Vec<Moment>> {
        let (basis, n) = (&space.reference(cell).nodal, space.range(cell).len());
        let mut weighted = Mat::zeros(5 * n, basis.points.len());
        let places: Vec<Point> = space.volume_points(cell).map(|point| point.x).collect();
        let [upper, lower] = self.gradient_at(cell, &places)?;
        for (q, point) in space.volume_points(cell).enumerate() {
            let factors =
                [1.0, upper[q][0], upper[q][1], lower[q][0], lower[q][1]].map(|g| g * point.weight);
            for (entries, t) in weighted.col_as_slice_mut(q).chunks_mut(5).zip(basis.at(q)) {
                add_scaled(entries, *t, &factors);
            }
        }
        let sums = product(weighted.as_ref(), basis.values.transpose());
        let pairs = (0..n).flat_map(|i| sums.col_as_slice(i).as_chunks::<5>().0);
        Ok(pairs.map(|&[mass, g11, g12, g21, g22]| (mass, [[g11, g12], [g21, g22]])).collect())
    }
}

impl StressSystem {
    /// Sweeps over the cells in the order of the flow, to a relative change of 1e-10. If that is
    /// slow to settle, it turns to [`StressSystem::coupled`].
    pub fn solve(&mut self, weissenberg: f64, lambda: f64) -> Result<StressSolution> {
        check(weissenberg, lambda)?;
        self.sweep(weissenberg, lambda)?.map_or_else(|| self.coupled(weissenberg, lambda), Ok)
    }

    /// Solves for the three components together, by sparse LU. This works at any We, but see
    /// [`Stress::weissenberg_limit`].
    pub fn coupled(&self, weissenberg: f64, lambda: f64) -> Result<StressSolution> {
        check(weissenberg, lambda)?;
        self.space.check_direct_solve(Work::Stress)?;
        let block = |(scalar, (nodes, moments)): (&Block, (Range<usize>, &[Moment]))| {
            let (n, size) = (nodes.len(), 3 * scalar.unknowns.len());
            let entry = |row: usize, column: usize| {
                let ((i, c), (j, d)) = ((row / 3, row % 3), (column / 3, column % 3));
                let (mass, g) =
                    if i < n && j < n { moments[i * n + j] } else { Default::default() };
                let transport = f64::from(c == d) * (mass + weissenberg * scalar.matrix[(i, j)]);
                transport - weissenberg * stretch(g, [0, 1, 2].map(|e| f64::from(e == d)))[c]
            };
            let unknowns =
                scalar.unknowns.iter().flat_map(|i| [0, 1, 2].map(|c| 3 * i + c)).collect();
            Block { unknowns, matrix: Mat::from_fn(size, size, entry), bounds: scalar.bounds }
        };
        let blocks = self.advection.blocks.iter().zip(self.cells()).map(block).collect();
        let matrix = Blocks { size: 3 * self.space.unknowns(), blocks };
        let load = self.load(weissenberg, lambda);
        let cause = "the flow stretches the fluid as fast as it relaxes, so the stress may be unbounded; lower We";
        let lu = Lu::blaming(&matrix, || cause.into())?;
        let (nodal, error) = lu.solve_checked(&matrix, load.as_flattened(), cause)?;
        let components = self.solution(nodal.as_chunks::<3>().0, 1)?.components;
        Ok(StressSolution {
            components: components.map(|field| field.with_round_off(error)),
            iterations: 1,
        })
    }

    /// The nodes and the moments of each cell.
    pub(crate) fn cells(&self) -> impl Iterator<Item = (Range<usize>, &[Moment])> {
        self.space.cells().scan(&self.moments[..], |rest, cell| {
            let nodes = self.space.range(cell);
            Some((nodes.clone(), rest.split_off(..nodes.len().pow(2))?))
        })
    }

    /// ∫ v λ (G + Gᵀ), and the inflow.
    pub(crate) fn load(&self, weissenberg: f64, lambda: f64) -> Vec<[f64; 3]> {
        let rows = self.cells().flat_map(|(nodes, moments)| moments.chunks(nodes.len()));
        let of_node = |(row, inflow): (&[Moment], &[f64; 3])| {
            let sources = row.iter().map(|&(_, g)| stretch(g, [lambda, 0.0, lambda]));
            sources.fold(inflow.map(|s| weissenberg * s), |sum, s| [0, 1, 2].map(|c| sum[c] + s[c]))
        };
        rows.zip(&self.inflow).map(of_node).collect()
    }

    pub(crate) fn solution<const R: usize>(
        &self,
        nodal: &[[f64; R]],
        iterations: usize,
    ) -> Result<StressSolution> {
        let field = |c: usize| {
            Field::from_nodal_values(&self.space, &nodal.iter().map(|s| s[c]).collect::<Vec<_>>())
        };
        Ok(StressSolution { components: [field(0)?, field(1)?, field(2)?], iterations })
    }
}

pub(crate) fn check(weissenberg: f64, lambda: f64) -> Result<()> {
    ensure!(
        weissenberg >= 0.0 && weissenberg.is_finite(),
        "the Weissenberg number is {weissenberg}; it must be finite and not negative"
    );
    ensure!(lambda.is_finite(), "λ is {lambda}; it must be finite");
    Ok(())
}
