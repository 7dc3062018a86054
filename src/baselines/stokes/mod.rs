//! The thesis's method for Stokes flow in a box with free slip: bilinear (Q1P0) elements with a
//! penalty (Hughes, Liu and Brooks 1979).

pub(crate) mod element;
pub(crate) mod flow;
pub(crate) mod inclusion;
pub(crate) mod nested;
pub(crate) mod sparse;
#[cfg(test)]
mod tests;

use crate::baselines::rectangles::Rectangles;
use crate::baselines::stokes::element::{Material, StokesElement};
use crate::baselines::stokes::flow::Flow;
use crate::baselines::stokes::sparse::{Cholesky, Numbering, Pattern, STIFF};
use crate::coefficient::Coefficient;
use crate::coefficient::fields::Context;
use crate::coefficient::points::Points;
use crate::error::{Result, ensure};
use crate::linalg::double_double::DoubleDouble;
use crate::linalg::refine::{Contraction, Refinable, refine, undetected_error};
use crate::linalg::round_off::check_round_off;
use crate::linalg::vectors::{add_scaled, max_norm};
use crate::memory::reserve;
use crate::plane::extremes;
use crate::stokes::equations::{DENSITY, VISCOSITY};

/// The most cells that a [`Stokes`] problem may have.
const MAX_STOKES_CELLS: usize = 5_000_000;

/// The default penalty is this many times the viscosity of each cell.
const PENALTY: f64 = 1e4;

/// Uzawa's iteration stops when the change is below this fraction of the greatest speed.
const UZAWA_TOLERANCE: f64 = 1e-10;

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
        let error_bound = self.error_bound(&materials);
        let mut velocity = DoubleDouble::new(cholesky.solve(load.clone()));
        let mut system = PenalisedSystem {
            element: &element,
            numbering: &numbering,
            materials: &materials,
            cholesky: &cholesky,
            load: &load,
            pressures: vec![0.0; materials.len()],
            // A fluid at rest has no speed to measure by, but the penalty lets it sag at first.
            min_scale: max_norm(&velocity.high) / PENALTY,
        };
        let contraction = Contraction::AtMost(error_bound);
        let mut error = 0.0;
        if self.penalty.is_some() || error_bound > UZAWA_TOLERANCE.sqrt() {
            error = refine(&system, &mut velocity, contraction)?.error();
        }
        // Each step of Uzawa's method gains about four digits.
        let mut change = f64::INFINITY;
        while self.penalty.is_none() && change > UZAWA_TOLERANCE * system.scale(&velocity) {
            for (cell, (material, pressure)) in
                materials.iter().zip(&mut system.pressures).enumerate()
            {
                *pressure += element.pressure(material, &numbering.relative(cell, &velocity));
            }
            let mut difference = velocity.high.clone();
            error = refine(&system, &mut velocity, contraction)?.error();
            add_scaled(&mut difference, -1.0, &velocity.high);
            let previous_change = std::mem::replace(&mut change, max_norm(&difference));
            if change >= 0.9 * previous_change {
                // The iteration has stalled. At this rate the changes to come add up to ten times
                // the last.
                error += 10.0 * change;
                break;
            }
        }
        let mut flow = numbering.flow(velocity.high.as_chunks::<1>().0, 0)?;
        let scale = system.scale(&velocity);
        let homogeneous =
            PenalisedSystem { load: &[], pressures: Vec::new(), min_scale: 1.0, ..system };
        error = error.max(undetected_error(&homogeneous, load.len(), error_bound)? * scale);
        flow.round_off = check_round_off(error, scale, || STIFF.into())?;
        finished(Phase::Solve);
        Ok(flow)
    }

    /// Bounds the relative error of a solve with the Cholesky factors. Rounding the stiffest
    /// entries acts like a spring on every node, and this is the most that those springs can hold
    /// back against the weakest viscosity.
    fn error_bound(&self, materials: &[Material]) -> f64 {
        let [weakest, stiffest] =
            extremes(materials.iter().flat_map(|m| m.viscosity.into_iter().chain([m.penalty])));
        let [narrow, wide] = extremes(self.grid.spacing());
        f64::EPSILON * stiffest / weakest * (wide / narrow).powi(2) * materials.len() as f64 / 10.0
    }

    /// Fails unless there is room for so many copies of the factors, whose size is fitted to
    /// measurements.
    pub(crate) fn reserve_memory(&self, copies: f64) -> Result<()> {
        let width = self.grid.cells[0].min(self.grid.cells[1]) as f64;
        reserve(
            self.grid.cell_count() as f64 * (800.0 + copies * 230.0 * width.log2()),
            "Stokes flow",
        )
    }

    /// Evaluates the material of each cell, and assembles the load.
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
            let x = self.grid.points(cell, Rectangles::GAUSS_POINTS);
            let points = Points::anywhere(cell, &x);
            let [mut viscosity, mut density] = [[0.0; 4]; 2];
            self.viscosity.evaluate(VISCOSITY, Context::at(0.0), points, &mut viscosity)?;
            self.density.evaluate(DENSITY, Context::at(0.0), points, &mut density)?;
            let weight = density.map(|density| self.gravity * density);
            materials.push(Material {
                viscosity,
                penalty: self.penalty.unwrap_or(PENALTY * max_norm(&viscosity)),
            });
            numbering.add(cell, element.load(weight), &mut load);
        }
        Ok((materials, load))
    }
}

/// The penalised equations, with the pressure of Uzawa's method beside that of the penalty. An
/// empty load or pressure counts as zero.
struct PenalisedSystem<'a> {
    element: &'a StokesElement,
    numbering: &'a Numbering,
    materials: &'a [Material],
    cholesky: &'a Cholesky,
    load: &'a [f64],
    pressures: Vec<f64>,
    /// The error is measured against no less than this speed.
    min_scale: f64,
}

impl Refinable for PenalisedSystem<'_> {
    type Solution = DoubleDouble;

    fn homogeneous_residual(&self, x: &[f64]) -> Result<Vec<f64>> {
        Self { load: &[], pressures: Vec::new(), ..*self }.residual(&DoubleDouble::new(x.to_vec()))
    }

    fn precondition(&self, residual: Vec<f64>) -> Vec<f64> {
        self.cholesky.solve(residual)
    }

    fn residual(&self, x: &DoubleDouble) -> Result<Vec<f64>> {
        let mut residual = self.load.to_vec();
        residual.resize(self.numbering.count, 0.0);
        for (cell, material) in self.materials.iter().enumerate() {
            let pressure = self.pressures.get(cell).copied().unwrap_or(0.0);
            let forces = self.element.forces(material, &self.numbering.relative(cell, x), pressure);
            self.numbering.add(cell, forces, &mut residual);
        }
        Ok(residual)
    }

    fn update(&self, x: &mut DoubleDouble, correction: &[f64]) {
        x.add(correction);
    }

    fn scale(&self, x: &DoubleDouble) -> f64 {
        max_norm(&x.high).max(self.min_scale)
    }
}
