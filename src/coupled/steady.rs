//! Steady states: the Picard iteration, and two kinds of continuation for when it does not converge
//! from the first guess.

use std::cell::Cell;

use crate::coefficient::variable::Variable;
use crate::coupled::drift::drifting_state;
use crate::coupled::fixed_point::{FixedPoint, IterationObserver, Lagged};
use crate::coupled::onset::perturb_if_unstable;
use crate::coupled::picard::Picard;
use crate::coupled::problem::{Coupled, Polymer};
use crate::coupled::state::State;
use crate::error::{Error, ErrorKind, Result, ensure, recover};
use crate::stabilisation::flow::polymer_penalty;
use crate::stabilisation::null_space::accepted_drift;

/// The tolerance of the intermediate steps in a continuation in We.
const INTERMEDIATE_TOLERANCE: f64 = 1e-3;

/// The continuation in We gives up when a step of this fraction of We fails.
const MIN_RELATIVE_STEP: f64 = 0.02;

impl Coupled {
    /// The steady state, with no time stepping. Above the onset of convection that is the
    /// convecting one. If there are several, the first guess of T decides.
    ///
    /// An iteration that stalls is an error, which lists its changes.
    #[doc(alias = "Picard")]
    pub fn steady(&self) -> Result<State> {
        self.steady_from(None, |_, _| ())
    }

    /// As [`Coupled::steady`], and may start from the state of a similar problem in the same space.
    /// `progress` is told the number and the change of each iteration.
    #[doc(alias = "continuation")]
    pub fn steady_from(
        &self,
        guess: Option<&State>,
        progress: impl Fn(usize, f64),
    ) -> Result<State> {
        ensure!(
            self.composition.is_none(),
            "a composition has no steady state of its own; step it in time"
        );
        let mut picard = Picard::new(self)?;
        let mut start = picard.initial_state(State::default())?;
        if let Some(polymer) = &self.polymer {
            let max_shear_rate = 2.0 * start.motion()?.strain_rate()?.range()[1];
            let (viscosity, diagnostic) =
                polymer_penalty(polymer.weissenberg, polymer.lambda, max_shear_rate);
            picard.penalty_viscosity = viscosity;
            start.diagnostics.extend(diagnostic);
        }
        if let Some(guess) = guess {
            self.copy_guess(guess, &mut start)?;
        }
        let mut state = match &self.polymer {
            Some(polymer) => continue_in_weissenberg(&mut picard, start, polymer, &progress)?,
            None => converge_or_continue(&mut picard, &start, &progress)?,
        };
        if let Some(perturbed) = perturb_if_unstable(&mut picard, &state)? {
            state = converge(&mut picard, &perturbed, self.tolerance, &progress)?;
            if perturb_if_unstable(&mut picard, &state)?.is_some() {
                return Err(Error::NoConvergence(
                    "the state at rest is unstable, and the iteration finds no other; start from another T, or step in time".into(),
                ));
            }
        }
        picard.collect_diagnostics(&mut state)?;
        state.diagnostics.extend((state.drift > 0.0).then(|| accepted_drift(state.drift)));
        Ok(state)
    }

    fn copy_guess(&self, guess: &State, start: &mut State) -> Result<()> {
        if let Some(own) = &mut start.temperature {
            self.space.check_same(guess.temperature()?.space())?;
            *own = guess.temperature()?.clone();
        }
        if let Some(own) = &mut start.motion {
            let theirs = guess.motion()?;
            ensure!(
                own.unknowns().len() == theirs.unknowns().len(),
                "the guess has a flow on another mesh"
            );
            *own = own.with_unknowns(theirs.unknowns(), theirs.cell_pressures());
        }
        start.weissenberg = guess.weissenberg;
        Ok(())
    }
}

/// Iterates from `start` to a tolerance. A buoyant flow that stalls may still be accepted as a
/// drifting pattern.
fn converge(
    picard: &mut Picard,
    start: &State,
    tolerance: f64,
    observer: IterationObserver<'_>,
) -> Result<State> {
    let temperature = picard.flow_uses.union(picard.heat_uses).contains(Variable::Temperature);
    let lagged = Lagged { temperature, flow: picard.lags_flow() };
    let iteration = FixedPoint { tolerance, ..picard.fixed_point(lagged, observer) };
    let mut count = 0;
    let mut latest = None;
    let result = iteration.solve(start, &mut |state, accuracy| {
        count += 1;
        picard.iterate(state, accuracy).inspect(|image| latest = Some(image.clone()))
    });
    let Err(error) = result else { return result };
    match latest {
        None if matches!(error.kind(), ErrorKind::Singular | ErrorKind::RoundOff)
            && picard.heat_uses.contains(Variable::Temperature) =>
        {
            Err(error.map_message(|why| {
                format!("{why}. That is with the first guess of T, so try another")
            }))
        }
        Some(latest)
            if error.is_recoverable()
                && picard.is_buoyant()
                && count < iteration.max_iterations
                && picard.advection_factor == 1.0 =>
        {
            let stalled = State { iterations: start.iterations + count, ..latest };
            recover(drifting_state(picard, &stalled))?.flatten().ok_or(error)
        }
        _ => Err(error),
    }
}

/// Iterates from `start`. If a buoyant flow does not converge, it starts again from pure
/// conduction, and raises the advection to its full strength by continuation. That helps where
/// buoyancy restores a layering, since a Picard step then overshoots by far.
fn converge_or_continue(
    picard: &mut Picard,
    start: &State,
    observer: IterationObserver<'_>,
) -> Result<State> {
    let Coupled { tolerance, max_iterations, .. } = picard.problem;
    let count = Cell::new(0);
    let counting = |number: usize, change: f64| {
        count.set(number);
        observer(number, change);
    };
    let error = match converge(picard, start, tolerance, &counting) {
        Err(error @ Error::NoConvergence(_))
            if picard.is_buoyant() && count.get() < max_iterations =>
        {
            error
        }
        result => return result,
    };
    // The factor rises from about 5e-6 to one, in three steps to a decade.
    let restart = State { iterations: count.get(), ..start.clone() };
    let continued = (-16..=0).try_fold(restart, |state, thirds| {
        picard.advection_factor = 10_f64.powf(f64::from(thirds) / 3.0);
        let tolerance =
            if thirds < 0 { tolerance.max(1e-2 * INTERMEDIATE_TOLERANCE) } else { tolerance };
        converge(picard, &state, tolerance, observer)
    });
    recover(continued)?.ok_or(error)
}

/// Reaches the polymer's Weissenberg number by continuation. A step is doubled after a quick
/// convergence, and halved after a failure.
fn continue_in_weissenberg(
    picard: &mut Picard,
    mut state: State,
    polymer: &Polymer,
    observer: IterationObserver<'_>,
) -> Result<State> {
    let target = polymer.weissenberg;
    let first_step = (0.5 / state.motion()?.rms_strain_rate()?).max(target / 16.0);
    let mut step = (target - state.weissenberg).abs().min(first_step);
    loop {
        let reached = state.weissenberg;
        let is_last = (target - reached).abs() <= 1.25 * step;
        let next = if is_last { target } else { reached + step.copysign(target - reached) };
        let tolerance = if is_last { picard.problem.tolerance } else { INTERMEDIATE_TOLERANCE };
        let start = State { weissenberg: next, lambda: polymer.lambda, ..state.clone() };
        match converge(picard, &start, tolerance, observer) {
            Ok(found) if is_last => return Ok(found),
            Ok(found) => {
                if found.iterations - state.iterations < 10 {
                    step *= 2.0;
                }
                state = found;
            }
            Err(error)
                if matches!(error.kind(), ErrorKind::InvalidInput | ErrorKind::OutOfMemory) =>
            {
                return Err(error);
            }
            Err(_) if step > MIN_RELATIVE_STEP * next => step = (next - reached).abs() / 2.0,
            Err(error) => {
                let why = match error {
                    Error::NoConvergence(why) => why,
                    other => other.to_string(),
                };
                return Err(Error::NoConvergence(format!(
                    "the highest We reached is {reached:.4}, of {target}; at {next:.4}, {why}"
                )));
            }
        }
    }
}
