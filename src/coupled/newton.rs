//! Newton's method with a line search, for a steady state or for one implicit step.
//!
//! It has converged when both of these hold:
//!
//! 1. The residual of each equation is below the tolerance, as a fraction of the terms that cancel
//!    in it, or is round-off.
//! 2. The Newton correction, which estimates the error, is below the tolerance as a fraction of
//!    each field's size. If round-off keeps it above, its size is reported as the round-off.
//!
//! A time step is well conditioned, so there the second test takes the last correction times the
//! factor by which the residual has fallen since.
//!
//! It fails if it reaches its limit, if it stalls, or if no fraction of a correction helps.

use crate::coupled::jacobian::{Blocks, Jacobian};
use crate::coupled::line_search::{Method, search};
use crate::coupled::residual::{Equations, Iterate, Unknowns};
use crate::coupled::state::{Parts, State};
use crate::coupled::system::System;
use crate::error::{Error, Result};
use crate::heat::pivots::Pivots;
use crate::heat::posedness::explain_ill_conditioning;
use crate::heat::preconditioner::HeatPreconditioner;
use crate::heat::storage::BackwardDifference;
use crate::linalg::round_off::check_round_off;
use crate::linalg::vectors::max_norm;
use crate::stokes::jacobian::Linearisation;
use crate::stokes::tangent::DualStress;

/// GMRES reduces the residual of each linear system by a factor between these two.
const LOOSEST_FORCING: f64 = 3e-2;
const TIGHTEST_FORCING: f64 = 1e-5;

/// A correction below this fraction of its field hardly changes the Jacobian.
const SMALL_CORRECTION: f64 = 1e-2;

/// The iteration has stalled if this many iterations halve neither the residual nor the correction.
const STALLING_WINDOW: usize = 30;

/// The pivots of an enthalpy move all the way for the first of these numbers of iterations. After
/// the second, a line search takes over.
const WHOLE_PIVOT_ITERATIONS: f64 = 6.0;
const MAX_PIVOT_ITERATIONS: usize = 100;

/// A function that is told the number and the residual of each iteration.
pub(super) type Observer<'a> = &'a dyn Fn(usize, f64);

pub(super) struct Newton<'a> {
    pub unknowns: Unknowns,
    pub time_derivative: Option<&'a BackwardDifference>,
    pub tolerance: f64,
    pub max_iterations: usize,
    pub observer: Observer<'a>,
    /// A direction in which T may not move. See [`super::drift`].
    pub phase: Option<&'a [f64]>,
    /// The last iterate, with its correction.
    pub latest: Option<(State, Parts)>,
    /// The relative residual and correction of each iteration so far.
    pub history: Vec<[f64; 2]>,
}

/// What one iteration passes on to the next.
struct Progress {
    iterate: Iterate,
    dual_stress: Option<DualStress>,
    /// This is present if the last factors of the heat equation still fit.
    heat_factors: Option<HeatPreconditioner>,
}

enum Outcome {
    Converged(Box<State>),
    Moved(Box<Progress>),
}

impl Newton<'_> {
    /// Sets it up for a steady state, with the problem's own tolerance and limit.
    pub fn new(system: &System, unknowns: Unknowns) -> Self {
        Self {
            unknowns,
            time_derivative: None,
            tolerance: system.problem.tolerance,
            max_iterations: system.problem.max_iterations,
            observer: &|_, _| (),
            phase: None,
            latest: None,
            history: Vec::new(),
        }
    }

    /// Returns the same settings, with no iterations behind them.
    pub fn afresh(&self) -> Self {
        Self { latest: None, history: Vec::new(), ..*self }
    }

    pub fn solve(&mut self, system: &mut System, mut start: State) -> Result<State> {
        let equations = Equations::new(self.unknowns, self.time_derivative, &mut start)?;
        let mut progress = self.start(system, &equations, start)?;
        loop {
            system.iterations += 1;
            match self.iterate(system, &equations, progress)? {
                Outcome::Converged(state) => return Ok(*state),
                Outcome::Moved(next) => progress = *next,
            }
            self.check_progress(&progress.iterate)?;
        }
    }

    /// Takes a single iteration, which is not counted.
    pub fn improve(&mut self, system: &mut System, mut start: State) -> Result<State> {
        let equations = Equations::new(self.unknowns, self.time_derivative, &mut start)?;
        let progress = self.start(system, &equations, start)?;
        Ok(match self.iterate(system, &equations, progress)? {
            Outcome::Converged(state) => *state,
            Outcome::Moved(next) => next.iterate.state,
        })
    }

    fn start(&self, system: &System, equations: &Equations<'_>, start: State) -> Result<Progress> {
        let needs_stress = self.unknowns != Unknowns::Heat && system.flow_is_nonlinear();
        let dual_stress = needs_stress.then(|| DualStress::of(start.motion()?)).transpose()?;
        // A first guess may have been extrapolated across a peak of latent heat.
        let pivots = self.time_derivative.map(|difference| Pivots::at(difference.latest()));
        let iterate =
            equations.evaluate(system, start, pivots.as_ref().map(|pivots| (pivots, 1.0)))?;
        Ok(Progress { iterate, dual_stress, heat_factors: None })
    }

    fn iterate(
        &mut self,
        system: &mut System,
        equations: &Equations<'_>,
        Progress { iterate, dual_stress, heat_factors }: Progress,
    ) -> Result<Outcome> {
        let how = match system.problem.linearises_viscosity {
            true => Linearisation::Newton(dual_stress.as_ref()),
            false => Linearisation::Picard,
        };
        let blocks = Blocks::new(system, &iterate, heat_factors, how)?;
        let jacobian = Jacobian::new(system, &iterate, &blocks, self.phase)?;
        let preconditioned = jacobian.precondition(iterate.right_side())?;
        let picard_size = max_norm(&jacobian.relative_sizes(&preconditioned));
        // With a phase condition, the drift stays in the residual, and only the rest can vanish.
        let residual =
            if self.phase.is_some() { picard_size } else { jacobian.relative_residual(&iterate) };
        (self.observer)(system.iterations, residual);

        let correction = jacobian.solve(&preconditioned, self.forcing(picard_size, residual))?;
        let sizes = jacobian.relative_sizes(&correction);
        let size = max_norm(&sizes);
        let has_stagnated = self.history.last().is_some_and(|last| size > 0.5 * last[1]);
        self.history.push([residual, size]);
        let is_converged = size <= self.tolerance
            && (residual <= self.tolerance || jacobian.residual_is_round_off(self.tolerance)?);
        if is_converged
            || (size < SMALL_CORRECTION && has_stagnated && jacobian.residual_is_round_off(0.0)?)
        {
            let state = equations.refresh(system, iterate.state.corrected(1.0, &correction)?)?;
            let round_off = if is_converged { [0.0; 3] } else { sizes };
            return finish(system, equations, Iterate { state, ..iterate }, &blocks, round_off);
        }

        let method = self.line_search_method(&iterate, &preconditioned, size);
        let searched = search(system, equations, &jacobian, &correction, method)?;
        let searched = searched.map_err(|why| self.failure(&why));
        let (_, correction) = &*self.latest.insert((iterate.state.clone(), correction));
        let (length, next) = searched?;
        if self.time_derivative.is_some() {
            let remaining = jacobian.relative_residual(&next);
            if remaining.max(size * remaining / residual) <= self.tolerance {
                return finish(system, equations, next, &blocks, [0.0; 3]);
            }
        }
        let dual_stress = match &blocks.flow {
            Some(flow) => flow.stress_after(length, &correction[2])?,
            None => None,
        };
        let heat_factors = blocks.heat.filter(|_| size < SMALL_CORRECTION && next.pivots.is_none());
        Ok(Outcome::Moved(Progress { iterate: next, dual_stress, heat_factors }.into()))
    }

    /// Returns the relative tolerance of the linear solve. It shrinks with the error, which keeps
    /// the convergence quadratic, but not beyond what the last iteration needs (Eisenstat and
    /// Walker 1996).
    fn forcing(&self, picard_size: f64, residual: f64) -> f64 {
        let needed = 0.5 * self.tolerance / picard_size.max(residual);
        picard_size.max(needed).clamp(TIGHTEST_FORCING, LOOSEST_FORCING)
    }

    /// Chooses the line search for a correction of some relative `size`.
    fn line_search_method<'p>(
        &self,
        iterate: &Iterate,
        preconditioned: &'p Parts,
        size: f64,
    ) -> Method<'p> {
        let is_step = self.time_derivative.is_some();
        match self.unknowns {
            _ if self.follows_pivots(iterate) => Method::WithPivots(self.pivot_fraction()),
            Unknowns::Flow if iterate.state.stress.is_none() => Method::Dissipation,
            Unknowns::Heat if is_step => Method::MonotoneHeat,
            _ if is_step && size < SMALL_CORRECTION => Method::Whole,
            _ => Method::Backtracking(preconditioned),
        }
    }

    /// Returns how far the pivots move towards T. They move less and less, which ends any cycle.
    fn pivot_fraction(&self) -> f64 {
        (WHOLE_PIVOT_ITERATIONS / self.history.len() as f64).min(1.0)
    }

    fn follows_pivots(&self, iterate: &Iterate) -> bool {
        iterate.pivots.is_some() && self.history.len() < MAX_PIVOT_ITERATIONS
    }

    /// Fails if the iteration has reached its limit, or has stalled.
    fn check_progress(&self, iterate: &Iterate) -> Result<()> {
        let tolerance = self.tolerance;
        if self.history.len() >= self.max_iterations {
            return Err(
                self.failure(&format!("that is the limit, and the tolerance is {tolerance:e}"))
            );
        }
        // A front advances by about one Gauss point in an iteration, while the residual stays high.
        let first = if iterate.pivots.is_some() { MAX_PIVOT_ITERATIONS } else { 0 };
        let judged = self.history.get(first..).unwrap_or_default();
        let (earlier, recent) = judged.split_at(judged.len().saturating_sub(STALLING_WINDOW));
        let least = |rows: &[[f64; 2]], k: usize| {
            rows.iter().map(|row| row[k]).fold(f64::INFINITY, f64::min)
        };
        if [0, 1].into_iter().all(|k| least(recent, k) > 0.5 * least(earlier, k)) {
            return Err(
                self.failure(&format!("it has stalled, short of the tolerance of {tolerance:e}"))
            );
        }
        Ok(())
    }

    /// Makes an error that lists up to 16 of the residuals, and says `why` the iteration ended.
    fn failure(&self, why: &str) -> Error {
        let stride = self.history.len().div_ceil(16);
        let shown = self.history.iter().rev().step_by(stride).rev();
        let shown: Vec<String> = shown.map(|[residual, _]| format!("{residual:.1e}")).collect();
        let which = if stride > 1 { format!("one in {stride} of ") } else { String::new() };
        Error::NoConvergence(format!(
            "{which}the residuals of {} Newton iterations were {}; {why}",
            self.history.len(),
            shown.join(", ")
        ))
    }
}

/// Gives each field of a converged iterate its diagnostics and its `round_off`.
fn finish(
    system: &mut System,
    equations: &Equations<'_>,
    Iterate { mut state, discretisation, .. }: Iterate,
    blocks: &Blocks,
    round_off: [f64; 3],
) -> Result<Outcome> {
    if let (Some(block), Some(stress)) = (&blocks.stress, &mut state.stress) {
        *stress = stress.clone().map(|field| field.with_diagnostics(block.diagnostics()));
    }
    if let Some(walls) = &equations.walls {
        let motion = state.motion()?.clone();
        state.motion = Some(system.flow_solver()?.accept(motion, walls, round_off[2])?);
    }
    if let Some(discretisation) = &discretisation {
        let error =
            check_round_off(round_off[0], 1.0, || explain_ill_conditioning(discretisation))?;
        let diagnostics = discretisation.diagnostics("temperature")?;
        state.temperature = state
            .temperature
            .map(|field| field.with_round_off(error).with_diagnostics(&diagnostics));
    }
    Ok(Outcome::Converged(state.into()))
}
