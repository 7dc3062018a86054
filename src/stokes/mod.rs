//! Slow viscous flow in a box with free slip, on bilinear elements with a penalty.

mod element;
mod flow;
mod inclusion;
mod sparse;
#[cfg(test)]
mod tests;

use crate::algebra::peak;
use crate::error::{Error, Result, ensure};
use crate::field::{Allowed, Coefficient};
use crate::mesh::Rectangles;
use element::{Material, StokesElement};
pub use flow::Flow;
pub use inclusion::Inclusion;
use sparse::{Cholesky, Numbering, Pattern};

/// The most cells that a [`Stokes`] problem may have.
const MAX_STOKES_CELLS: usize = 5_000_000;

/// The default penalty, over the viscosity of each cell.
const PENALTY: f64 = 1e4;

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

    /// The velocity, by sparse Cholesky factorisation.
    pub fn solve(&self) -> Result<Flow> {
        self.solve_reporting(|_| ())
    }

    /// As [`Stokes::solve`], and tells `finished` when each phase ends.
    pub fn solve_reporting(&self, mut finished: impl FnMut(Phase)) -> Result<Flow> {
        let (grid, element) = (&self.grid, StokesElement::new(&self.grid));
        let order = sparse::dissection_order(grid);
        finished(Phase::Mesh);
        let numbering = Numbering::new(grid, order);
        finished(Phase::BoundaryConditions);
        let pattern = Pattern::new(&numbering);
        finished(Phase::Connectivity);
        let (materials, mut load) = self.sample(&element, &numbering)?;
        let values = pattern.values(|cell| element.matrix(&materials[cell]));
        finished(Phase::Assembly);
        let cholesky = Cholesky::new(&pattern, &values)?;
        let mut velocity = cholesky.solve(load.clone());
        let mut changes = [f64::INFINITY; 2];
        // Each step gains about four digits, until round-off stops it.
        while self.penalty.is_none()
            && changes[1] <= 0.9 * changes[0]
            && changes[1] > 1e-10 * peak(&velocity)
        {
            for (cell, material) in materials.iter().enumerate() {
                let force = element.pressure_force(material, numbering.gather(cell, &velocity));
                numbering.add(cell, force, &mut load);
            }
            let before = std::mem::replace(&mut velocity, cholesky.solve(load.clone()));
            let change: Vec<f64> = before.iter().zip(&velocity).map(|(a, b)| a - b).collect();
            changes = [changes[1], peak(&change)];
            if !changes[1].is_finite() {
                return Err(Error::NoConvergence("the pressure iteration overflows".into()));
            }
        }
        let flow = numbering.flow(velocity.as_chunks::<1>().0, 0)?;
        finished(Phase::Solve);
        Ok(flow)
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
