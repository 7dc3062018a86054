//! Assembles the stress equation, and solves it.

use std::ops::Range;

use faer::Mat;

use crate::diagnostic::Diagnostic;
use crate::error::{Result, ensure};
use crate::fe::field::Field;
use crate::fe::problem_size::SolverKind;
use crate::fe::space::Space;
use crate::fe::values::CellValues;
use crate::heat::assembly;
use crate::heat::discretisation::Discretisation;
use crate::linalg::blocks::{Block, BlockMatrix};
use crate::linalg::dense::product;
use crate::linalg::downwind::{CellRows, downwind};
use crate::linalg::lu::Lu;
use crate::linalg::vectors::add_scaled;
use crate::memory::reserve;
use crate::stress::problem::{PLANE_ONLY, Stress};
use crate::stress::stretching::{Moment, stretch};
use crate::stress::sweeps;
use crate::stress::sweeps::Inverse;
use crate::transport::problem::Heat;

/// A [`Stress`] problem as matrices, ready for any Weissenberg number We and any λ.
#[derive(Debug)]
pub struct StressSystem {
    pub(crate) space: Space,
    /// The upwind advection operator A.
    pub(crate) advection: BlockMatrix,
    /// The rows of A again, cell by cell in the order of the flow.
    pub(super) downwind: Vec<CellRows>,
    /// The load from the inflow values, by node and component.
    pub(crate) inflow: Vec<[f64; 3]>,
    /// The moments of each pair of nodes of each cell, row by row.
    moments: Vec<Moment>,
    /// The LU factors of M + We A, with their We.
    pub(crate) transport: Option<(Lu, f64)>,
    /// The inverses of the diagonal blocks for the sweeps, with their We.
    inverses: Option<(Vec<Inverse>, f64)>,
    pub(crate) diagnostics: Vec<Diagnostic>,
}

/// The result of a [`StressSystem`] solver.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct StressSolution {
    /// σ₁₁, σ₁₂ and σ₂₂. Each carries the [diagnostics](Field::diagnostics) of the solve.
    pub components: [Field; 3],
    /// The number of sweeps or fixed-point iterations, or 1 for a direct solve.
    pub iterations: usize,
}

impl Stress {
    /// Assembles the matrices, which do not depend on We or λ.
    pub fn assemble(&self) -> Result<StressSystem> {
        let space = self.space();
        ensure!(space.mesh().dimension() == 2, "stress transport needs a two-dimensional mesh");
        ensure!(!space.mesh().is_axisymmetric(), "{PLANE_ONLY}");
        space.check_one_order("stress transport")?;
        let size = space.size();
        size.check_limits(3)?;
        // The memory is that of A twice over, of the moments while they are joined, and of the
        // inverses for the sweeps.
        let in_cells = 170.0 * (size.cells * size.per_cell()?.pow(2)) as f64;
        reserve(2.0 * size.matrix_bytes(SolverKind::Advection)? + in_cells, "stress transport")?;
        let load = |heat: &Heat| assembly::load(&Discretisation::new(heat, 0.0)?);
        let loads: Vec<Vec<f64>> = self.advection.iter().map(load).collect::<Result<_>>()?;
        let discretisation = Discretisation::new(&self.advection[0], 0.0)?;
        let advection = assembly::stiffness(&discretisation)?;
        Ok(StressSystem {
            space: space.clone(),
            downwind: downwind(&advection, space.cells().map(|cell| space.cell_dofs(cell))),
            advection,
            inflow: (0..space.unknowns()).map(|i| [0, 1, 2].map(|c| loads[c][i])).collect(),
            moments: space.per_cell(|cell| self.moments(space, cell))?.concat(),
            transport: None,
            inverses: None,
            diagnostics: discretisation.diagnostics("stress")?,
        })
    }

    fn moments(&self, space: &Space, cell: usize) -> Result<Vec<Moment>> {
        let (basis, n) = (&space.reference(cell).nodal, space.cell_dofs(cell).len());
        let mut weighted = Mat::zeros(5 * n, basis.points.len());
        let values = CellValues::without_faces(space, cell);
        let [upper, lower] = self.gradient_at(values.interior_points())?;
        for (q, point) in values.interior.iter().enumerate() {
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
    /// slow to converge, it turns to [`StressSystem::coupled`].
    pub fn solve(&mut self, weissenberg: f64, lambda: f64) -> Result<StressSolution> {
        check_parameters(weissenberg, lambda)?;
        self.sweep(weissenberg, lambda)?.map_or_else(|| self.coupled(weissenberg, lambda), Ok)
    }

    /// Solves for the three components together, by sparse LU. This works at any We, but see
    /// [`Stress::weissenberg_limit`].
    pub fn coupled(&self, weissenberg: f64, lambda: f64) -> Result<StressSolution> {
        check_parameters(weissenberg, lambda)?;
        self.space.check_direct_solve(SolverKind::Stress)?;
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
        let matrix = BlockMatrix { size: 3 * self.space.unknowns(), blocks };
        let load = self.load(weissenberg, lambda);
        let cause = "the flow stretches the fluid as fast as it relaxes, so the stress may be unbounded; lower We";
        let lu = Lu::with_singular_cause(&matrix, || cause.into())?;
        let (nodal, error) = lu.solve_checked(&matrix, load.as_flattened(), cause)?;
        let components = self.solution(nodal.as_chunks::<3>().0, 1)?.components;
        Ok(StressSolution {
            components: components.map(|field| field.with_round_off(error)),
            iterations: 1,
        })
    }

    /// Solves by Gauss–Seidel sweeps, or returns `None` if they do not converge.
    fn sweep(&mut self, weissenberg: f64, lambda: f64) -> Result<Option<StressSolution>> {
        let inverses = match self.inverses.take() {
            Some((inverses, of)) if of == weissenberg => Some(inverses),
            _ => {
                let moments: Vec<&[Moment]> = self.cells().map(|(_, moments)| moments).collect();
                sweeps::invert_blocks(&self.downwind, &moments, weissenberg)
            }
        };
        let Some(inverses) = inverses else { return Ok(None) };
        let converged = sweeps::gauss_seidel(
            &self.downwind,
            &inverses,
            &self.load(weissenberg, lambda),
            weissenberg,
        );
        self.inverses = Some((inverses, weissenberg));
        converged.map(|(nodal, count)| self.solution(&nodal, count)).transpose()
    }

    /// Returns the nodes and the moments of each cell.
    pub(crate) fn cells(&self) -> impl Iterator<Item = (Range<usize>, &[Moment])> {
        self.space.cells().scan(&self.moments[..], |rest, cell| {
            let nodes = self.space.cell_dofs(cell);
            Some((nodes.clone(), rest.split_off(..nodes.len().pow(2))?))
        })
    }

    /// Returns the load vector, which is ∫ v λ (G + Gᵀ) plus the inflow.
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
            let values: Vec<f64> = nodal.iter().map(|stress| stress[c]).collect();
            Field::from_nodal_values(&self.space, &values)
                .map(|field| field.with_diagnostics(&self.diagnostics))
        };
        Ok(StressSolution { components: [field(0)?, field(1)?, field(2)?], iterations })
    }
}

pub(crate) fn check_parameters(weissenberg: f64, lambda: f64) -> Result<()> {
    ensure!(
        weissenberg >= 0.0 && weissenberg.is_finite(),
        "the Weissenberg number is {weissenberg}; it must be finite and not negative"
    );
    ensure!(lambda.is_finite(), "λ is {lambda}; it must be finite");
    Ok(())
}
