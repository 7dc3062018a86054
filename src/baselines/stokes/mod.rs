//! Slow viscous flow in a box with free slip, on bilinear elements with a penalty.

mod element;
mod flow;
mod inclusion;
mod nested;
mod sparse;
#[cfg(test)]
mod tests;

use crate::baselines::rectangles::Rectangles;
use crate::error::{Result, ensure};
use crate::fe::{Allowed, Coefficient};
use crate::linalg::{Precise, Refiner, accept, extremes, peak};
use crate::memory::reserve;
use element::{Material, StokesElement};
pub use flow::Flow;
pub use inclusion::Inclusion;
use sparse::{Cholesky, Numbering, Pattern};

/// The most cells that a [`Stokes`] problem may have.
const MAX_STOKES_CELLS: usize = 5_000_000;

/// The default penalty, over the viscosity of each cell.
const PENALTY: f64 = 1e4;

/// The pressure iteration stops at this change, over the greatest speed.
const SETTLED: f64 = 1e-10;

/// Why the matrix may be nearly singular.
pub(crate) const STIFF: &str =
    "the viscosities, the penalty or the sides of the cells span too many orders of magnitude";

/// The problem ∇·(2 η ε(u)) − ∇p = ρ g ŷ, ∇·u = 0, in a rectangle with free slip on all sides.
///
/// ```
/// use dgrepro::Stokes;
/// use std::f64::consts::PI;
///
/// let density = |x: f64, y: f64| (PI * x).cos() * (PI * y).sin();
/// let flow = Stokes::new([0.0, 1.0], [0.0, 1.0], [32, 32])?.density(density).solve()?;
/// assert!((flow.vrms() * 32.0_f64.sqrt() * PI * PI - 1.0).abs() < 1e-2);
/// # Ok::<(), dgrepro::Error>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct Stokes {
    grid: Rectangles,
    viscosity: Coefficient,
    density: Coefficient,
    gravity: f64,
    penalty: Option<f64>,
}

/// The parts of [`Stokes::solve`], in order.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Phase {
    /// Puts the nodes in the order of nested dissection.
    Mesh,
    /// Numbers the velocities that the walls leave free.
    BoundaryConditions,
    /// Finds which of them are coupled.
    Connectivity,
    /// Samples the materials, and fills in the matrix and the load.
    Assembly,
    /// Factorises and substitutes.
    Solve,
}

impl Stokes {
    /// The rectangle `x` × `y` in equal cells, with η = 1, ρ = 0 and g = 1.
    pub fn new(x: [f64; 2], y: [f64; 2], cells: [usize; 2]) -> Result<Self> {
        let grid = Rectangles::new(x, y, cells)?;
        let count = grid.cell_count();
        ensure!(
            count <= MAX_STOKES_CELLS,
            "{count} cells are more than the limit of {MAX_STOKES_CELLS} for Stokes flow"
        );
        ensure!(
            cells[0].min(cells[1]) >= 2,
            "Stokes flow needs at least 2 cells in each direction"
        );
        Ok(Self { grid, viscosity: 1.0.into(), density: 0.0.into(), gravity: 1.0, penalty: None })
    }

    /// Sets η > 0. It is sampled at the 2 × 2 Gauss points of each cell.
    pub fn viscosity(self, viscosity: impl Into<Coefficient>) -> Self {
        Self { viscosity: viscosity.into(), ..self }
    }

    /// Sets ρ, which is sampled as η is.
    pub fn density(self, density: impl Into<Coefficient>) -> Self {
        Self { density: density.into(), ..self }
    }

    /// Sets g, which acts in −y.
    pub fn gravity(self, gravity: f64) -> Self {
        Self { gravity, ..self }
    }

    /// Takes p = −penalty ∇·u at the cell centres, which leaves the fluid slightly compressible.
    /// Without this, the pressure is iterated (Uzawa's method) until ∇·u vanishes there.
    pub fn penalty(self, penalty: f64) -> Self {
        Self { penalty: Some(penalty), ..self }
    }

    /// The velocity, by sparse Cholesky factorisation and iterative refinement.
    pub fn solve(&self) -> Result<Flow> {
        self.solve_reporting(|_| ())
    }

    /// As [`Stokes::solve`], and tells `finished` when each phase ends.
    pub fn solve_reporting(&self, mut finished: impl FnMut(Phase)) -> Result<Flow> {
        let (grid, element) = (&self.grid, StokesElement::new(&self.grid));
        self.reserve_memory(1.0)?;
        let order = sparse::dissection_order(grid);
        finished(Phase::Mesh);
        let numbering = Numbering::new(grid, order);
        finished(Phase::BoundaryConditions);
        let pattern = Pattern::new(&numbering);
        finished(Phase::Connectivity);
        let (materials, load) = self.sample(&element, &numbering)?;
        let values = pattern.values(|cell| element.matrix(&materials[cell]));
        finished(Phase::Assembly);
        let cholesky = Cholesky::new(&pattern, &values)?;
        let defect = |x: &Precise, pressures: &[f64], mut defect: Vec<f64>| {
            for (cell, material) in materials.iter().enumerate() {
                let pressure = pressures.get(cell).copied().unwrap_or(0.0);
                numbering.add(
                    cell,
                    element.forces(material, &numbering.relative(cell, x), pressure),
                    &mut defect,
                );
            }
            Ok(defect)
        };
        let refiner = Refiner {
            solve: &|defect| cholesky.solve(defect),
            unloaded: &|x| defect(x, &[], vec![0.0; load.len()]),
            doubt: self.doubt(&materials),
        };
        let mut velocity = Precise::new(cholesky.solve(load.clone()));
        // A fluid at rest has no speed to measure by, but the penalty lets it sag at first.
        let sag = peak(&velocity.high) / PENALTY;
        let scale = |velocity: &[f64]| peak(velocity).max(sag);
        let (mut pressures, mut change, mut error) =
            (vec![0.0; materials.len()], f64::INFINITY, 0.0);
        if self.penalty.is_some() || refiner.doubt > SETTLED.sqrt() {
            error = refiner.refine(&mut velocity, &|x| defect(x, &[], load.clone()), &scale)?;
        }
        // Each step of Uzawa's method gains about four digits.
        while self.penalty.is_none() && change > SETTLED * scale(&velocity.high) {
            for (cell, (material, pressure)) in materials.iter().zip(&mut pressures).enumerate() {
                *pressure += element.pressure(material, &numbering.relative(cell, &velocity));
            }
            let mut moved = velocity.high.clone();
            error =
                refiner.refine(&mut velocity, &|x| defect(x, &pressures, load.clone()), &scale)?;
            moved.iter_mut().zip(&velocity.high).for_each(|(old, new)| *old -= new);
            if peak(&moved) >= 0.9 * std::mem::replace(&mut change, peak(&moved)) {
                // It has stalled. At this rate, ten times as much may be to come.
                error += 10.0 * change;
                break;
            }
        }
        let mut flow = numbering.flow(velocity.high.as_chunks::<1>().0, 0)?;
        let size = scale(&velocity.high);
        flow.round_off =
            accept(error.max(refiner.blindness(load.len())? * size), size, || STIFF.into())?;
        finished(Phase::Solve);
        Ok(flow)
    }

    /// The rounding of the stiffest entries acts like a spring on every node. This is the most that
    /// those can hold back against the weakest viscosity.
    fn doubt(&self, materials: &[Material]) -> f64 {
        let [weakest, stiffest] =
            extremes(materials.iter().flat_map(|m| m.viscosity.into_iter().chain([m.penalty])));
        let [narrow, wide] = extremes(self.grid.spacing());
        f64::EPSILON * stiffest / weakest * (wide / narrow).powi(2) * materials.len() as f64 / 10.0
    }

    /// Fails unless there is room for so many times the factors. Their size is fitted to measurements.
    pub(crate) fn reserve_memory(&self, copies: f64) -> Result<()> {
        let width = self.grid.cells[0].min(self.grid.cells[1]) as f64;
        reserve(
            self.grid.cell_count() as f64 * (800.0 + copies * 230.0 * width.log2()),
            "Stokes flow",
        )
    }

    /// The material of each cell, and the load.
    fn sample(
        &self,
        element: &StokesElement,
        numbering: &Numbering,
    ) -> Result<(Vec<Material>, Vec<f64>)> {
        ensure!(self.gravity.is_finite(), "the gravity is {}; it must be finite", self.gravity);
        if let Some(penalty) = self.penalty {
            ensure!(
                penalty > 0.0 && penalty.is_finite(),
                "the penalty is {penalty}; it must be finite and positive"
            );
        }
        let (mut materials, mut load) =
            (Vec::with_capacity(self.grid.cell_count()), vec![0.0; numbering.count]);
        for cell in 0..self.grid.cell_count() {
            let (mut viscosity, mut weight) = ([0.0; 4], [0.0; 4]);
            for (q, x) in self.grid.points(cell, Rectangles::GAUSS_POINTS).into_iter().enumerate() {
                viscosity[q] =
                    self.viscosity.sample("the viscosity", Allowed::Positive, cell, x, 0.0)?;
                weight[q] = self.gravity
                    * self.density.sample("the density", Allowed::Finite, cell, x, 0.0)?;
            }
            materials.push(Material {
                viscosity,
                penalty: self.penalty.unwrap_or(PENALTY * peak(&viscosity)),
            });
            numbering.add(cell, element.load(weight), &mut load);
        }
        Ok((materials, load))
    }
}
