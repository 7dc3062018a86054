//! Solves the saddle-point system A u − Bᵀ p = f, B u = 0, where B gives the outflow of each cell.
//!
//! The method is the augmented Lagrangian (Fortin and Glowinski 1983), run as [iterative
//! refinement](crate::linalg::refine). Its preconditioner has the LU factors of A + Bᵀ W B for a
//! large W, and each correction removes most of the error in u and p. The residual comes from the
//! equations and not from the matrix, so that also removes the matrix's round-off.
//!
//! A vector holds u, followed by p h/η for each cell, so that all its entries are speeds.

use std::sync::Arc;

use crate::error::Result;
use crate::linalg::gmres;
use crate::linalg::gmres::Preconditioned;
use crate::linalg::refine::{Accuracy, Contraction, Refinable, Refined, refine};
use crate::linalg::round_off::check_round_off;
use crate::linalg::vectors::{add_scaled, inner_product, max_norm};
use crate::stabilisation::null_space;
use crate::stokes::equations::{Equations, PolymerStress};
use crate::stokes::layout::Layout;
use crate::stokes::motion::{Motion, Quality};
use crate::stokes::preconditioner::Preconditioner;
use crate::stokes::problem::Fluid;
use crate::stokes::rigid::RigidMode;
use crate::stokes::walls::impose_walls;

/// A flow below this fraction of p h/η is the round-off of a fluid at rest.
const AT_REST: f64 = 1e-7;

/// An old preconditioner is tried on a new viscosity up to this [condition
/// number](Preconditioner::condition_number).
const MAX_REUSE_CONDITION: f64 = 4.0;

/// If each correction reduces the error by this factor, one is enough for an inexact solve.
const FAST_CONTRACTION: f64 = 1e-2;

/// Above this contrast of viscosities, a preconditioner is tested on a problem with a known answer,
/// and is not reused.
const EXTREME_CONTRAST: f64 = 1e9;

/// Finds the flows of one fluid as its coefficients change, and keeps the preconditioner while it
/// fits.
#[derive(Debug)]
pub(crate) struct Solver {
    layout: Arc<Layout>,
    rigid_modes: Vec<RigidMode>,
    preconditioner: Option<Preconditioner>,
    /// The null space of A, which is the rigid motions. Each is fixed by a penalty of rank one, the
    /// spring of a [`RigidMode`].
    null_vectors: Vec<Vec<f64>>,
    /// The relative error that refinement cannot see with this preconditioner.
    undetected_error: f64,
    /// The contraction in the last exact solve with this preconditioner.
    contraction: f64,
}

impl Solver {
    pub fn new(fluid: &Fluid) -> Result<Self> {
        let layout = Arc::new(Layout::new(fluid)?);
        Ok(Self {
            rigid_modes: RigidMode::find_all(&layout, fluid),
            layout,
            preconditioner: None,
            null_vectors: Vec::new(),
            undetected_error: 0.0,
            contraction: 1.0,
        })
    }

    /// Returns the greatest speed that the walls give at t = 0.
    pub fn wall_speed(&self, fluid: &Fluid) -> Result<f64> {
        let mut x = vec![0.0; self.layout.size()];
        let mut load = x.clone();
        impose_walls(&Equations::new(&self.layout, fluid, 0.0, None)?, &mut x, &mut load)?;
        Ok(max_norm(&x))
    }

    /// Finds the flow at t = 0, with no polymer.
    pub fn solve_at_start(&mut self, fluid: &Fluid) -> Result<Motion> {
        self.solve(fluid, 0.0, None, None, Accuracy::Exact)
    }

    /// Finds a flow. The `fluid` must have the walls and regions of the one that the solver was
    /// made for. A `guess` saves corrections.
    pub fn solve(
        &mut self,
        fluid: &Fluid,
        time: f64,
        polymer: Option<PolymerStress>,
        guess: Option<&Motion>,
        accuracy: Accuracy,
    ) -> Result<Motion> {
        let layout = self.layout.clone();
        let n = layout.size();
        let equations = Equations::new(&layout, fluid, time, polymer)?;
        let mut x = vec![0.0; n + layout.cells.len()];
        let mut load = vec![0.0; n];
        let mut diagnostics = impose_walls(&equations, &mut x, &mut load)?;
        layout.scatter_add(&mut load, &layout.per_cell(|cell, own| equations.load(cell, own))?);
        for mode in &self.rigid_modes {
            mode.check_balance(&equations)?;
            diagnostics.insert(null_space::removed_rigid_motion(
                layout.space.mesh(),
                mode.cell,
                time,
            ));
        }
        // With nothing to drive it the flow is exactly zero, which no corrections of a guess would
        // reach.
        let is_driven = max_norm(&x).max(max_norm(&load)) > 0.0;
        let guess = if is_driven { guess } else { None };

        let is_inexact = accuracy == Accuracy::Inexact
            && guess.is_some()
            && equations.contrast() <= EXTREME_CONTRAST;
        let fits = |old: &Preconditioner| {
            old.viscosity == equations.viscosity
                || (is_inexact && old.condition_number(&equations.viscosity) <= MAX_REUSE_CONDITION)
        };
        let preconditioner = self
            .preconditioner
            .take()
            .filter(fits)
            .map_or_else(|| self.factorise(&equations), Ok)?;
        let preconditioner = self.preconditioner.insert(preconditioner);
        if let Some(guess) = guess {
            (0..n).filter(|&i| !layout.is_fixed[i]).for_each(|i| x[i] = guess.unknowns()[i]);
            for cell in layout.fluid_cells() {
                x[n + cell] =
                    guess.cell_pressures()[cell] / preconditioner.cells[cell].pressure_unit;
            }
        }
        let null_vectors: Vec<&[f64]> =
            self.null_vectors.iter().map(|vector| &vector[..n]).collect();
        let moments: Vec<&[f64]> = self.rigid_modes.iter().map(|mode| &mode.moments[..]).collect();
        null_space::project_out(&mut load, &moments, &null_vectors);

        let system = SaddlePoint {
            equations: &equations,
            rigid_modes: &self.rigid_modes,
            preconditioner,
            load: &load,
            min_scale: 0.0,
        };
        let error = match guess {
            Some(guess) if is_inexact => {
                if !system.solve_inexactly(&mut x, self.contraction)? {
                    return self.solve(
                        fluid,
                        time,
                        equations.polymer,
                        Some(guess),
                        Accuracy::Exact,
                    );
                }
                guess.round_off() * max_norm(&x[..n])
            }
            _ => {
                let Refined { last_correction, contraction } =
                    refine(&system, &mut x, Contraction::Unknown)?;
                self.contraction = contraction;
                contraction * max_norm(&last_correction[..n])
            }
        };

        let rest_speed = AT_REST * max_norm(&x[n..]);
        let pressures = x
            .drain(n..)
            .zip(&preconditioner.cells)
            .map(|(speed, cell)| speed * cell.pressure_unit)
            .collect();
        null_space::project_out(&mut x, &null_vectors, &moments);
        let round_off = check_round_off(error, max_norm(&x).max(rest_speed), || {
            equations.explain_ill_conditioning()
        })?;
        let quality =
            Quality { round_off: round_off.max(self.undetected_error), rest_speed, diagnostics };
        Ok(Motion::new(equations, x, pressures, quality))
    }

    /// Makes a new preconditioner, and finds what depends on it.
    fn factorise(&mut self, equations: &Equations) -> Result<Preconditioner> {
        let layout = &equations.layout;
        let size = layout.size() + layout.cells.len();
        let preconditioner = Preconditioner::new(equations, &self.rigid_modes)?;
        let homogeneous = SaddlePoint {
            equations,
            rigid_modes: &self.rigid_modes,
            preconditioner: &preconditioner,
            load: &[],
            min_scale: 1.0,
        };
        self.contraction = 1.0;
        self.undetected_error = 0.0;
        if equations.contrast() > EXTREME_CONTRAST {
            // Round-off in the factors can wrongly pin a very viscous inclusion. With no load the
            // flow is zero, so what refinement leaves of a guess reveals that. The body's motion is
            // only a small part of the guess, which the scale of 1e-3 allows for.
            let mut x: Vec<f64> =
                layout.is_fixed.iter().map(|&is_fixed| f64::from(!is_fixed)).collect();
            x.resize(size, 0.0);
            refine(&homogeneous, &mut x, Contraction::Unknown)?;
            self.undetected_error = check_round_off(max_norm(&x[..layout.size()]), 1e-3, || {
                equations.explain_ill_conditioning()
            })?;
        }
        self.null_vectors.clear();
        for RigidMode { cell, spring, .. } in &self.rigid_modes {
            let mut load = vec![0.0; layout.size()];
            for (&i, force) in layout.cells[*cell].unknowns.iter().zip(spring) {
                load[i as usize] += equations.viscosity[*cell].mean * force;
            }
            let mut x = vec![0.0; size];
            refine(
                &SaddlePoint { load: &load, min_scale: 0.0, ..homogeneous },
                &mut x,
                Contraction::Unknown,
            )?;
            self.null_vectors.push(x);
        }
        Ok(preconditioner)
    }
}

/// The linear system for one load.
#[derive(Clone, Copy)]
struct SaddlePoint<'a> {
    equations: &'a Equations,
    rigid_modes: &'a [RigidMode],
    preconditioner: &'a Preconditioner,
    /// The vector f, which is empty if it is zero.
    load: &'a [f64],
    /// The error is measured against no less than this speed.
    min_scale: f64,
}

impl SaddlePoint<'_> {
    /// Returns f − A u + Bᵀ p, followed by −B u.
    fn residual_with(&self, x: &[f64], load: &[f64]) -> Result<Vec<f64>> {
        let (equations, layout) = (self.equations, &self.equations.layout);
        let n = layout.size();
        let mut forces = layout.per_cell(|cell, own| {
            let pressure = x[n + cell] * self.preconditioner.cells[cell].pressure_unit;
            Ok(equations.internal_forces(cell, own, x, pressure))
        })?;
        for RigidMode { cell, spring, .. } in self.rigid_modes {
            let extension = inner_product(spring, &layout.cells[*cell].gather(x));
            add_scaled(&mut forces[*cell], -equations.viscosity[*cell].mean * extension, spring);
        }
        let mut residual = vec![0.0; x.len()];
        add_scaled(&mut residual, 1.0, load);
        layout.scatter_add(&mut residual, &forces);
        layout.fluid_cells().for_each(|cell| residual[n + cell] = -layout.outflow(cell, x));
        Ok(residual)
    }

    /// Improves x by about two digits, given the `contraction` that the preconditioner had for its
    /// own viscosity. Returns `false` if a new preconditioner would be quicker.
    fn solve_inexactly(&self, x: &mut [f64], contraction: f64) -> Result<bool> {
        let first = self.precondition(self.residual_with(x, self.load)?);
        let correction = if contraction <= FAST_CONTRACTION
            && self.preconditioner.viscosity == self.equations.viscosity
        {
            Some(first)
        } else {
            gmres::solve_inexactly(self, first)?
        };
        let Some(correction) = correction else { return Ok(false) };
        add_scaled(x, 1.0, &correction);
        Ok(true)
    }
}

impl Preconditioned for SaddlePoint<'_> {
    fn homogeneous_residual(&self, x: &[f64]) -> Result<Vec<f64>> {
        self.residual_with(x, &[])
    }

    fn precondition(&self, residual: Vec<f64>) -> Vec<f64> {
        self.preconditioner.apply(&self.equations.layout, residual)
    }
}

impl Refinable for SaddlePoint<'_> {
    type Solution = Vec<f64>;

    fn residual(&self, x: &Vec<f64>) -> Result<Vec<f64>> {
        self.residual_with(x, self.load)
    }

    fn update(&self, x: &mut Vec<f64>, correction: &[f64]) {
        add_scaled(x, 1.0, correction);
    }

    fn scale(&self, x: &Vec<f64>) -> f64 {
        let (velocity, pressure) = x.split_at(self.equations.layout.size());
        max_norm(velocity).max(1e-2 * max_norm(pressure)).max(self.min_scale)
    }
}
