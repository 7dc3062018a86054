//! Solves the saddle-point system A u − Bᵀ p = f, B u = 0, where B gives the outflow of each cell.
//!
//! The method is the augmented Lagrangian (Fortin and Glowinski 1983), run as [iterative
//! refinement](crate::linalg::refine). Its preconditioner has the LU factors of A + Bᵀ W B for a
//! large W, and each correction removes most of the error in u and p. The residual comes from the
//! equations and not from the matrix, so that also removes the matrix's round-off.
//!
//! A vector holds u, followed by p h/η for each cell, so that all its entries are speeds.

use std::sync::Arc;

use crate::coefficient::variable::VariableSet;
use crate::diagnostic::Diagnostics;
use crate::error::Result;
use crate::linalg::refine::{Contraction, Refinable, Refined, refine};
use crate::linalg::round_off::check_round_off;
use crate::linalg::vectors::{add_scaled, inner_product, max_norm};
use crate::stabilisation::flow::diagnose_order_at_axis;
use crate::stabilisation::null_space;
use crate::stokes::equations::Equations;
use crate::stokes::hydrostatic;
use crate::stokes::layout::Layout;
use crate::stokes::motion::{AT_REST, Motion, Quality};
use crate::stokes::preconditioner::Preconditioner;
use crate::stokes::problem::Fluid;
use crate::stokes::rigid::RigidMode;
use crate::stokes::walls::{Walls, impose_walls};

/// Above this contrast of viscosities, a preconditioner is tested on a problem with a known answer.
const EXTREME_CONTRAST: f64 = 1e9;

/// Finds the flows of one fluid as its coefficients change, and keeps the factors while they fit.
#[derive(Debug)]
pub(crate) struct Solver {
    layout: Arc<Layout>,
    rigid_modes: Arc<[RigidMode]>,
    factors: Option<Arc<Factors>>,
}

/// A preconditioner, with what depends on it.
#[derive(Debug)]
pub(super) struct Factors {
    pub preconditioner: Preconditioner,
    rigid_modes: Arc<[RigidMode]>,
    /// The null space of A, which is the rigid motions. Each is fixed by a penalty of rank one, the
    /// spring of a [`RigidMode`].
    null_vectors: Vec<Vec<f64>>,
    /// The relative error that refinement cannot see with this preconditioner.
    undetected_error: f64,
}

impl Solver {
    pub fn new(fluid: &Fluid) -> Result<Self> {
        let layout = Arc::new(Layout::new(fluid)?);
        Ok(Self { rigid_modes: RigidMode::find_all(&layout, fluid).into(), layout, factors: None })
    }

    /// Returns the greatest speed that the walls give at some time.
    pub fn wall_speed(&self, fluid: &Fluid, time: f64) -> Result<f64> {
        let mut x = vec![0.0; self.layout.size()];
        impose_walls(&Equations::new(&self.layout, fluid, time, None)?, &mut x)?;
        Ok(max_norm(&x))
    }

    /// Finds a flow whose laws are held fixed. The `fluid` must have the walls and regions of the
    /// one that the solver was made for. A `guess` saves corrections.
    pub fn solve(&mut self, fluid: &Fluid, time: f64, guess: Option<&Motion>) -> Result<Motion> {
        let motion = self.solve_whole(fluid, time, guess)?;
        hydrostatic::recover_digits(motion, &mut |part| self.solve_whole(part, time, None))
    }

    /// Finds a flow by one solve for all of its loads.
    fn solve_whole(&mut self, fluid: &Fluid, time: f64, guess: Option<&Motion>) -> Result<Motion> {
        let layout = self.layout.clone();
        let n = layout.size();
        let equations = Equations::new(&layout, fluid, time, None)?;
        let mut x = vec![0.0; n + layout.cells.len()];
        let Walls { tractions: mut load, mut diagnostics } = impose_walls(&equations, &mut x)?;
        layout.scatter_add(&mut load, &layout.per_cell(|cell, own| equations.load(cell, own))?);
        self.check_layout(&equations, &mut diagnostics)?;
        // With nothing to drive it the flow is exactly zero, which no corrections of a guess would
        // reach.
        let is_driven = max_norm(&x).max(max_norm(&load)) > 0.0;

        let factors = self.factors_for(&equations, None)?;
        let preconditioner = &factors.preconditioner;
        let undetected_error = factors.check_undetected_error(&equations)?;
        if let Some(guess) = guess.filter(|_| is_driven) {
            (0..n).filter(|&i| !layout.is_fixed[i]).for_each(|i| x[i] = guess.unknowns()[i]);
            for cell in layout.fluid_cells() {
                x[n + cell] =
                    guess.cell_pressures()[cell] / preconditioner.cells[cell].pressure_unit;
            }
        }
        factors.balance(&mut load);
        let system = SaddlePoint {
            equations: &equations,
            rigid_modes: &self.rigid_modes,
            preconditioner,
            load: &load,
            min_scale: 0.0,
        };
        let Refined { last_correction, contraction } =
            refine(&system, &mut x, Contraction::Unknown)?;
        let error = contraction * max_norm(&last_correction[..n]);

        let pressure_speed = max_norm(&x[n..]);
        let pressures = x
            .drain(n..)
            .zip(&preconditioner.cells)
            .map(|(speed, cell)| speed * cell.pressure_unit)
            .collect();
        factors.remove_rigid_motion(&mut x);
        let round_off = check_round_off(error, max_norm(&x).max(AT_REST * pressure_speed), || {
            equations.explain_ill_conditioning()
        })?;
        let quality =
            Quality { round_off: round_off.max(undetected_error), pressure_speed, diagnostics };
        Ok(Motion::new(equations, x, pressures, quality))
    }

    /// Checks a flow that Newton's method has found, and records its quality. `round_off` is the
    /// relative error at which that method stagnated, or zero.
    pub fn accept(&mut self, mut motion: Motion, walls: &Walls, round_off: f64) -> Result<Motion> {
        let equations = motion.equations.clone();
        let mut diagnostics = walls.diagnostics.clone();
        self.check_layout(&equations, &mut diagnostics)?;
        let mut round_off =
            check_round_off(round_off, 1.0, || equations.explain_ill_conditioning())?;
        let mut pressure_speed = 0.0;
        if let Some(factors) = &self.factors {
            round_off = round_off.max(factors.check_undetected_error(&equations)?);
            pressure_speed = factors.pressure_speed(&motion);
        }
        motion.quality = Quality { round_off, pressure_speed, diagnostics };
        let Equations { fluid, time, polymer, .. } = &*equations;
        if !hydrostatic::may_have_lost_digits(&motion) {
            Ok(motion)
        } else if polymer.is_none() && !fluid.unknowns_used().overlaps(VariableSet::OF_FLOW) {
            self.solve(fluid, *time, Some(&motion))
        } else {
            hydrostatic::warn_of_lost_digits(motion)
        }
    }

    /// Fails unless the forces on each rigid motion balance, and adds the diagnostics of the
    /// layout.
    fn check_layout(&self, equations: &Equations, found: &mut Diagnostics) -> Result<()> {
        found.extend(diagnose_order_at_axis(&self.layout.space));
        for mode in &*self.rigid_modes {
            mode.check_balance(equations)?;
            let mesh = self.layout.space.mesh();
            found.insert(null_space::removed_rigid_motion(mesh, mode.cell, equations.time));
        }
        Ok(())
    }

    /// Returns the factors for the viscosity of some equations. The last ones are kept if they were
    /// made for it, or are within a [`max_condition`](Preconditioner::condition_number) of it.
    pub(super) fn factors_for(
        &mut self,
        equations: &Equations,
        max_condition: Option<f64>,
    ) -> Result<Arc<Factors>> {
        let fits = |old: &Arc<Factors>| {
            let old = &old.preconditioner;
            old.viscosity == equations.viscosity
                || max_condition
                    .is_some_and(|max| old.condition_number(&equations.viscosity) <= max)
        };
        // Old factors are dropped first, to make room for the new ones.
        let factors = match self.factors.take().filter(fits) {
            Some(old) => old,
            None => Factors::new(equations, &self.rigid_modes)?.into(),
        };
        Ok(self.factors.insert(factors).clone())
    }
}

impl Factors {
    fn new(equations: &Equations, rigid_modes: &Arc<[RigidMode]>) -> Result<Self> {
        let layout = &equations.layout;
        let size = layout.size() + layout.cells.len();
        let preconditioner = Preconditioner::new(equations, rigid_modes)?;
        let homogeneous = SaddlePoint {
            equations,
            rigid_modes,
            preconditioner: &preconditioner,
            load: &[],
            min_scale: 1.0,
        };
        let mut undetected_error = 0.0;
        if equations.contrast() > EXTREME_CONTRAST {
            // Round-off in the factors can wrongly pin a very viscous inclusion. With no load the
            // flow is zero, so what refinement leaves of a guess reveals that. The body's motion is
            // only a small part of the guess, which the scale of 1e-3 allows for.
            let mut x: Vec<f64> =
                layout.is_fixed.iter().map(|&is_fixed| f64::from(!is_fixed)).collect();
            x.resize(size, 0.0);
            refine(&homogeneous, &mut x, Contraction::Unknown)?;
            undetected_error = max_norm(&x[..layout.size()]) / 1e-3;
        }
        let mut null_vectors = Vec::new();
        for RigidMode { cell, spring, .. } in &**rigid_modes {
            let mut load = vec![0.0; layout.size()];
            for (&i, force) in layout.cells[*cell].unknowns.iter().zip(spring) {
                load[i as usize] += equations.viscosity[*cell].mean * force;
            }
            let mut x = vec![0.0; size];
            let system = SaddlePoint { load: &load, min_scale: 0.0, ..homogeneous };
            refine(&system, &mut x, Contraction::Unknown)?;
            x.truncate(layout.size());
            null_vectors.push(x);
        }
        let rigid_modes = rigid_modes.clone();
        Ok(Self { preconditioner, rigid_modes, null_vectors, undetected_error })
    }

    fn check_undetected_error(&self, equations: &Equations) -> Result<f64> {
        check_round_off(self.undetected_error, 1.0, || equations.explain_ill_conditioning())
    }

    /// Returns the greatest p h/η of a flow.
    pub fn pressure_speed(&self, motion: &Motion) -> f64 {
        let in_cell = |cell: usize| {
            motion.cell_pressures()[cell].abs() / self.preconditioner.cells[cell].pressure_unit
        };
        motion.equations.layout.fluid_cells().map(in_cell).fold(0.0, f64::max)
    }

    /// Returns the rigid motions, and their moments ∫ u·v.
    fn null_space(&self) -> [Vec<&[f64]>; 2] {
        let moments = self.rigid_modes.iter().map(|mode| &mode.moments[..]);
        [self.null_vectors.iter().map(Vec::as_slice).collect(), moments.collect()]
    }

    /// Takes from some forces the part that would drive a rigid motion.
    pub fn balance(&self, forces: &mut [f64]) {
        let [motions, moments] = self.null_space();
        null_space::project_out(forces, &moments, &motions);
    }

    pub fn remove_rigid_motion(&self, velocity: &mut [f64]) {
        let [motions, moments] = self.null_space();
        null_space::project_out(velocity, &motions, &moments);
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
        Ok(layout.assemble_residual(load, &forces, x))
    }
}

impl Refinable for SaddlePoint<'_> {
    type Solution = Vec<f64>;

    fn homogeneous_residual(&self, x: &[f64]) -> Result<Vec<f64>> {
        self.residual_with(x, &[])
    }

    fn precondition(&self, residual: Vec<f64>) -> Vec<f64> {
        self.preconditioner.apply(&self.equations.layout, residual)
    }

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
