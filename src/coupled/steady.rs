//! Steady states. Picard's method gets near one and Newton's method converges to it, with
//! continuation where that fails. The state is then tested for stability.

use crate::coefficient::variable::Variable;
use crate::coupled::continuation;
use crate::coupled::drift::drifting_state;
use crate::coupled::newton::{Newton, Observer};
use crate::coupled::picard::{approach, steady_heat};
use crate::coupled::problem::{Coupled, Polymer};
use crate::coupled::residual::Unknowns;
use crate::coupled::stability::{Instability, instability};
use crate::coupled::state::State;
use crate::coupled::system::System;
use crate::diagnostic::DiagnosticKind::{BalancedSource, ZeroMean};
use crate::error::{Error, Result, ensure, recover};
use crate::fe::field::Field;
use crate::linalg::round_off::error_scale;
use crate::linalg::vectors::max_norm;
use crate::stabilisation::null_space::accepted_drift;

/// Newton's method takes over when a Picard step changes T by the first of these fractions of its
/// range. If it then fails, Picard's method goes on to the second.
const NEAR: [f64; 2] = [0.05, 0.005];

/// An unstable state of rest is disturbed by this fraction of the range of T.
const DISTURBANCE: f64 = 0.2;

impl Coupled {
    /// The steady state, by Newton's method. Above the onset of convection that is the convecting
    /// one. If there are several, the first guess of T decides. A state that is unstable has the
    /// [diagnostic](State::diagnostics) [`UnstableState`](crate::DiagnosticKind::UnstableState).
    ///
    /// An iteration that fails is an error, which lists its residuals.
    #[doc(alias = "Newton", alias = "Picard")]
    pub fn steady(&self) -> Result<State> {
        self.steady_from(None, |_, _| ())
    }

    /// As [`Coupled::steady`], and may start from the state of a similar problem in the same space.
    /// `progress` is told the number and the relative residual of each iteration.
    #[doc(alias = "continuation")]
    pub fn steady_from(
        &self,
        guess: Option<&State>,
        progress: impl Fn(usize, f64),
    ) -> Result<State> {
        self.steady_or_nearest(guess, &progress, &mut None)
    }

    /// As [`Coupled::steady_from`]. If the Weissenberg number is not reached, `nearest` is given
    /// the last state that converged.
    pub(crate) fn steady_or_nearest(
        &self,
        guess: Option<&State>,
        progress: Observer<'_>,
        nearest: &mut Option<State>,
    ) -> Result<State> {
        ensure!(
            self.composition.is_none(),
            "a composition has no steady state of its own; step it in time"
        );
        let mut system = System::new(self)?;
        let start = first_state(&mut system, guess)?;
        let mut state = converge(&mut system, start, progress)?;
        if let Some(polymer) = &self.polymer {
            let raised = continuation::in_weissenberg(
                &mut system,
                &mut state,
                polymer.weissenberg,
                progress,
            );
            if state.temperature.is_some() && !system.is_two_way() {
                state = converge_heat(&mut system, state, progress)?;
            }
            raised.inspect_err(|_| *nearest = Some(state.clone()))?;
        }
        let mut found = if self.start.is_tested { None } else { instability(&mut system, &state)? };
        if let Some(Instability::Onset(mode)) = &found {
            let disturbed = disturb(&state, mode)?;
            state = converge(&mut system, disturbed, progress)?;
            found = instability(&mut system, &state)?;
        }
        system.complete(&mut state)?;
        state.diagnostics.extend(found.map(|found| found.diagnostic(&self.space)));
        state.diagnostics.extend((state.drift > 0.0).then(|| accepted_drift(state.drift)));
        Ok(state)
    }
}

/// Returns the state from which the iteration starts. A polymer has no relaxation time in it,
/// unless the `guess` has.
fn first_state(system: &mut System, guess: Option<&State>) -> Result<State> {
    let mut state = system.empty_state();
    system.add_temperature(&mut state, system.problem.guesses_from_data)?;
    if let (Some(own), Some(guess)) = (&mut state.temperature, guess) {
        own.space().check_same(guess.temperature()?.space())?;
        *own = guess.temperature()?.clone();
    }
    system.add_flow(&mut state).map_err(|error| match system.is_two_way() {
        true => blame_first_guess(error, &state),
        false => error,
    })?;
    if system.problem.polymer.is_some() {
        system.max_shear_rate = 2.0 * state.motion()?.strain_rate()?.range()[1];
    }
    if let (Some(own), Some(guess)) = (&mut state.motion, guess) {
        let theirs = guess.motion()?;
        ensure!(
            own.unknowns().len() == theirs.unknowns().len(),
            "the guess has a flow on another mesh"
        );
        if system.flow_is_nonlinear() {
            *own = own.with_unknowns(theirs.unknowns(), theirs.cell_pressures());
        }
    }
    if let Some(Polymer { lambda, .. }) = system.problem.polymer {
        (state.weissenberg, state.lambda) = (guess.map_or(0.0, |guess| guess.weissenberg), lambda);
        if let (None, Some((stress, weissenberg))) = (guess, &system.problem.start.stress) {
            let [s11, s12, s22] =
                stress.each_ref().map(|s| Field::project(&system.problem.space, s.as_earlier()));
            return Ok(State {
                stress: Some([s11?, s12?, s22?]),
                weissenberg: *weissenberg,
                ..state
            });
        }
        let mut equation = system.stress_in(&state)?.assemble()?;
        state.stress = Some(equation.solve(state.weissenberg, lambda)?.components);
    }
    Ok(state)
}

/// Solves all equations. A flow that does not depend on T is solved for first, by itself.
fn converge(system: &mut System, mut state: State, observer: Observer<'_>) -> Result<State> {
    if system.flow_is_nonlinear() && !system.is_two_way() {
        let mut newton = Newton { observer, ..Newton::new(system, Unknowns::Flow) };
        if system.problem.polymer.as_ref().is_some_and(|to| to.weissenberg != state.weissenberg) {
            newton.tolerance = continuation::INTERMEDIATE_TOLERANCE;
        }
        state = newton.solve(system, state)?;
    }
    if state.temperature.is_some() {
        state = converge_heat(system, state, observer)?;
    }
    system.iterations = system.iterations.max(1);
    Ok(state)
}

/// Solves for T, and for the flow if that depends on T.
fn converge_heat(system: &mut System, start: State, observer: Observer<'_>) -> Result<State> {
    if !system.is_two_way() && !system.heat_uses.contains(Variable::Temperature) {
        let (heat, temperature) = (system.heat_in(&start)?, steady_heat(system, &start)?);
        return Ok(State { temperature: Some(temperature), heat: Some(heat), ..start });
    }
    let unknowns = if system.is_two_way() { Unknowns::HeatAndFlow } else { Unknowns::Heat };
    let newton = Newton { observer, ..Newton::new(system, unknowns) };
    let limit = system.iterations + newton.max_iterations;
    let error = match after_picard(system, start.clone(), &newton, limit) {
        Err(error) if error.is_recoverable() && system.iterations < limit => error,
        other => return other,
    };
    let mut found = None;
    // Picard's method cannot stay near an unstable state, which the first guess may have asked for.
    if !system.is_buoyant() {
        found = recover(newton.afresh().solve(system, start.clone()))?;
    }
    if found.is_none() {
        found = recover(continuation::in_pseudo_time(system, start.clone(), &newton))?.flatten();
    }
    let Some(found) = found else { return Err(blame_first_guess(error, &start)) };
    // Only the linear solve finds out whether the problem has a unique solution.
    let linear = steady_heat(system, &found)?;
    inherit_checks(found, &linear)
}

/// Runs Newton's method from where Picard's leads, until the system's iterations reach a `limit`.
fn after_picard(
    system: &mut System,
    mut state: State,
    settings: &Newton<'_>,
    limit: usize,
) -> Result<State> {
    let mut failure = Error::NoConvergence("the limit allows no iteration".into());
    for near in NEAR {
        if system.iterations >= limit {
            break;
        }
        state = approach(system, state, near, settings.observer)?;
        let max_iterations = limit.saturating_sub(system.iterations);
        let mut newton = Newton { max_iterations, ..settings.afresh() };
        let found = match newton.solve(system, state.clone()) {
            Err(error) if error.is_recoverable() && system.iterations < limit => {
                failure = error;
                recover(drifting_state(system, &newton))?.flatten()
            }
            result => Some(result?),
        };
        if let Some(found) = found {
            return inherit_checks(found, state.temperature()?);
        }
    }
    Err(failure)
}

/// Gives T the round-off of a `linear` solve near it, and what that had to assume of its level.
fn inherit_checks(state: State, linear: &Field) -> Result<State> {
    let mut of_level = linear.diagnostics().to_vec();
    of_level.retain(|diagnostic| matches!(diagnostic.kind, ZeroMean | BalancedSource));
    let own = state.temperature()?.clone();
    let temperature = own.with_round_off(linear.round_off()).with_diagnostics(&of_level);
    Ok(State { temperature: Some(temperature), ..state })
}

/// Adds to the message of a failure that the first guess may be its cause.
fn blame_first_guess(error: Error, start: &State) -> Error {
    let Some([low, high]) = start.temperature.as_ref().map(Field::nodal_range) else {
        return error;
    };
    let guess = match high - low <= 1e-9 * high.abs() {
        true => format!("T = {high:.4e}"),
        false => format!("T from {low:.4e} to {high:.4e}"),
    };
    error.map_message(|why| {
        format!(
            "{why}. The first guess, {guess}, may be the cause, so give one that is nearer the \
             answer (heat.initial), or step in time"
        )
    })
}

/// Adds a mode to T. Its sign makes it warm on the left.
fn disturb(state: &State, mode: &[f64]) -> Result<State> {
    let temperature = state.temperature()?;
    let space = temperature.space();
    let [[left, _], [right, _]] = space.mesh().bounds();
    let near_left = |[x, _]: [f64; 2]| (-100.0 * (x - left) / (right - left)).exp();
    let warmth: f64 = space.nodes().into_iter().zip(mode).map(|(x, t)| near_left(x) * t).sum();
    let amplitude = DISTURBANCE * error_scale(&temperature.nodal_values()) / max_norm(mode);
    state.corrected(amplitude.copysign(warmth), &[mode.to_vec(), Vec::new(), Vec::new()])
}
