//! Two ways to reach a steady state through a sequence of easier problems.

use crate::coupled::newton::{Newton, Observer};
use crate::coupled::residual::Unknowns;
use crate::coupled::scales::{Rates, temperature_scale};
use crate::coupled::state::State;
use crate::coupled::system::System;
use crate::error::{Error, Result, recover};
use crate::heat::storage::BackwardDifference;

/// The tolerance of the problems on the way.
pub(super) const INTERMEDIATE_TOLERANCE: f64 = 1e-3;

/// A step that needs more iterations than this is too long.
const MAX_STEP_ITERATIONS: usize = 10;

const MAX_PSEUDO_STEPS: usize = 100;

/// The continuation in We gives up when a step of this fraction of We fails.
const MIN_RELATIVE_STEP: f64 = 0.01;

/// Follows T in time with Euler's implicit steps, which grow until Newton's method finds the steady
/// state. This is pseudo-transient continuation (Kelley and Keyes 1998). Returns `None` if T does
/// not settle.
pub(super) fn in_pseudo_time(
    system: &mut System,
    mut state: State,
    steady: &Newton<'_>,
) -> Result<Option<State>> {
    state.heat = Some(system.heat_in(&state)?);
    let rate = Rates::of(&state)?.total();
    let mut step = if rate > 0.0 { 0.1 / rate } else { 1.0 };
    let max_iterations = MAX_STEP_ITERATIONS;
    let mut last_change = 0.0;
    for _ in 0..MAX_PSEUDO_STEPS {
        let difference = BackwardDifference::euler(step, state.temperature()?.clone());
        let mut euler = Newton {
            time_derivative: Some(&difference),
            tolerance: INTERMEDIATE_TOLERANCE,
            max_iterations,
            ..steady.afresh()
        };
        let Some(new) = recover(euler.solve(system, state.clone()))? else {
            step /= 4.0;
            continue;
        };
        let change = new.temperature()?.distance(state.temperature()?)?;
        let is_slight = change <= 0.01 * temperature_scale(new.temperature()?);
        // T is settling if a longer step has changed it less.
        if is_slight
            && change <= last_change
            && let Some(found) =
                recover(Newton { max_iterations, ..steady.afresh() }.solve(system, new.clone()))?
        {
            return Ok(Some(found));
        }
        step *= if is_slight { 4.0 } else { 2.0 };
        (state, last_change) = (new, change);
    }
    Ok(None)
}

/// Takes a converged `state` to a `target` Weissenberg number. If that fails, the state is left as
/// the last one that converged.
///
/// Near a turning point of the solution, success depends on where the steps fall. So the steps take
/// no notice of the target until they have passed it, and every target sees the same ones.
pub(super) fn in_weissenberg(
    system: &mut System,
    state: &mut State,
    target: f64,
    observer: Observer<'_>,
) -> Result<()> {
    if state.weissenberg == target {
        return Ok(());
    }
    let unknowns = if system.is_two_way() { Unknowns::HeatAndFlow } else { Unknowns::Flow };
    let exact = Newton { observer, ..Newton::new(system, unknowns) };
    let first_step = 0.5 / state.motion()?.rms_strain_rate()?;
    let mut path = Path { newton: &exact, target, step: first_step, first_step };
    let mut reach = || {
        if target > state.weissenberg + first_step {
            let mut before = state.clone();
            while state.weissenberg < target {
                before = state.clone();
                path.advance(system, state, f64::INFINITY)?;
            }
            if target - before.weissenberg < state.weissenberg - target {
                *state = before;
            }
        }
        while state.weissenberg != target {
            path.advance(system, state, target)?;
        }
        Ok(())
    };
    let reached = reach();
    match exact.afresh().solve(system, state.clone()) {
        Ok(polished) => *state = polished,
        Err(error) => return reached.and(Err(error)),
    }
    reached
}

/// The steps of a continuation in We.
struct Path<'a> {
    newton: &'a Newton<'a>,
    target: f64,
    step: f64,
    first_step: f64,
}

impl Path<'_> {
    /// Takes one step towards some Weissenberg number, but not beyond it. A step is halved after a
    /// failure, and the next is doubled after a quick convergence.
    fn advance(&mut self, system: &mut System, state: &mut State, towards: f64) -> Result<()> {
        let (reached, distance) = (state.weissenberg, towards - state.weissenberg);
        loop {
            let length = self.step.min(distance.abs());
            let next =
                if length < distance.abs() { reached + length.copysign(distance) } else { towards };
            let mut newton = Newton {
                tolerance: INTERMEDIATE_TOLERANCE,
                max_iterations: MAX_STEP_ITERATIONS.min(self.newton.max_iterations),
                ..self.newton.afresh()
            };
            match newton.solve(system, State { weissenberg: next, ..state.clone() }) {
                Ok(found) => {
                    self.step *=
                        if 2 * newton.history.len() < MAX_STEP_ITERATIONS { 2.0 } else { 1.0 };
                    *state = found;
                    return Ok(());
                }
                Err(error) if !error.is_recoverable() => return Err(error),
                Err(_)
                    if length
                        > MIN_RELATIVE_STEP
                            * reached.max(0.1 * self.first_step.min(self.target)) =>
                {
                    self.step = length / 2.0;
                }
                Err(error) => {
                    let why = match error {
                        Error::NoConvergence(why) => why,
                        other => other.to_string(),
                    };
                    return Err(Error::NoConvergence(format!(
                        "the highest We reached is {reached:.4}, of {}; at {next:.4}, {why}. Lower We, \
                         or refine the mesh where the stress is highest",
                        self.target
                    )));
                }
            }
        }
    }
}
