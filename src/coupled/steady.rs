//! Steady states: the fixed point, and ways to it by degrees.

use std::cell::Cell;

use super::iteration::Iteration;
use super::pass::Passes;
use super::stepper::Hazard;
use super::{Coupled, Report, State};
use crate::error::{Error, Result, ensure};
use crate::linalg::Care;

/// The tolerance on the way up in We.
const ON_THE_WAY: f64 = 1e-3;

/// The most by which a polymer's viscosity is multiplied in the penalty.
const FIRMEST: f64 = 300.0;

/// The way up ends when a step of this share of We fails.
const LEAST_STEP: f64 = 0.02;

impl Coupled {
    /// The steady state, with no time stepping. Above the onset of convection that is the convecting one.
    /// If there are several, the first guess of T decides.
    ///
    /// An iteration that stalls is an error, which lists its changes.
    pub fn steady(&self) -> Result<State> {
        self.steady_from(None, |_, _| ())
    }

    /// As [`Coupled::steady`], and may start from the state of a similar problem in the same space.
    /// `progress` is told the number and the change of each iteration.
    pub fn steady_from(
        &self,
        guess: Option<&State>,
        progress: impl Fn(usize, f64),
    ) -> Result<State> {
        ensure!(
            self.composition.is_none(),
            "a composition has no steady state of its own; step it in time"
        );
        let mut passes = Passes::new(self)?;
        let mut start = passes.initial(State::default())?;
        if let Some(polymer) = &self.polymer {
            // We σ₁₁ in the fastest shear of the solvent's flow. At a corner that has no bound.
            let shear = 2.0 * start.motion()?.strain_rate()?.range()[1];
            passes.hold =
                polymer.lambda * (2.0 * (polymer.weissenberg * shear).powi(2)).min(FIRMEST);
        }
        if let Some(guess) = guess {
            if let Some(own) = &mut start.temperature {
                self.space.expect(guess.temperature()?.space())?;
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
            start.polymer = guess.polymer;
        }
        let state = match &self.polymer {
            Some(polymer) => {
                passes.climb(start, [polymer.weissenberg, polymer.lambda], &progress)?
            }
            None => passes.settle_or_stir(&start, &progress)?,
        };
        let Some(disturbed) = passes.disturbed(&state)? else { return Ok(state) };
        let state = passes.settle(&disturbed, self.tolerance, &progress)?;
        match passes.disturbed(&state)? {
            None => Ok(state),
            Some(_) => Err(Error::NoConvergence(
                "the state at rest is unstable, and the iteration finds no other; start from another T, or step in time".into(),
            )),
        }
    }
}

impl Passes {
    pub fn iteration<'a>(&self, reads: [bool; 2], report: Report<'a>) -> Iteration<'a> {
        let hazard = match self.problem.polymer {
            Some(_) => Hazard::Divergence,
            None if reads[0] && self.is_buoyant() => Hazard::UnstableStates,
            None => Hazard::Kinks,
        };
        let Coupled { tolerance, max_iterations: most, .. } = self.problem;
        Iteration { reads, tolerance, most, hazard, report }
    }

    pub fn is_buoyant(&self) -> bool {
        self.problem
            .fluid
            .iter()
            .flat_map(|fluid| fluid.drives())
            .any(|law| law.uses(crate::Variable::Temperature))
    }

    fn reads_flow(&self) -> bool {
        self.flow_uses[2] || self.problem.polymer.is_some()
    }

    pub fn pass(&mut self, state: &State, care: Care) -> Result<State> {
        let changes = self.flow_uses[0] || self.reads_flow();
        let state = if changes { self.flow(state, care)? } else { state.clone() };
        self.heat(state, None, care)
    }

    fn settle(&mut self, start: &State, tolerance: f64, report: Report<'_>) -> Result<State> {
        let reads = [self.flow_uses[0] || self.heat_uses[0], self.reads_flow()];
        let (iteration, mut last) =
            (Iteration { tolerance, ..self.iteration(reads, report) }, None);
        let mut count = 0;
        let result = iteration.settle(start, &mut |state, care| {
            count += 1;
            self.pass(state, care).inspect(|new| last = Some(new.clone()))
        });
        let guessed =
            |why: String| format!("{why}. That is with the first guess of T, so try another");
        match (result, last) {
            (Err(Error::Singular(why)), None) if self.heat_uses[0] => {
                Err(Error::Singular(guessed(why)))
            }
            (Err(Error::RoundOff(why)), None) if self.heat_uses[0] => {
                Err(Error::RoundOff(guessed(why)))
            }
            (Err(error), Some(last))
                if self.is_buoyant() && count < iteration.most && self.vigour == 1.0 =>
            {
                let stalled = State { iterations: start.iterations + count, ..last };
                self.drifting(&stalled).ok().flatten().ok_or(error)
            }
            (result, _) => result,
        }
    }

    /// Where buoyancy restores a layering, a pass overshoots by far. If the iteration then stalls, it starts
    /// again from conduction, and lets the flow in by degrees.
    fn settle_or_stir(&mut self, start: &State, report: Report<'_>) -> Result<State> {
        let (tolerance, count) = (self.problem.tolerance, Cell::new(0));
        let counted = |number: usize, change: f64| {
            count.set(number);
            report(number, change);
        };
        let first = self.settle(start, tolerance, &counted);
        if !matches!(first, Err(Error::NoConvergence(_)))
            || !self.is_buoyant()
            || count.get() >= self.problem.max_iterations
        {
            return first;
        }
        let stirred = (-16..=0).try_fold(
            State { iterations: count.get(), ..start.clone() },
            |state, thirds| {
                self.vigour = 10_f64.powf(f64::from(thirds) / 3.0);
                self.settle(
                    &state,
                    if thirds < 0 { tolerance.max(1e-2 * ON_THE_WAY) } else { tolerance },
                    report,
                )
            },
        );
        stirred.or(first)
    }

    /// Raises We in steps, which grow while they are easy and are halved when one fails.
    fn climb(
        &mut self,
        mut state: State,
        [wanted, lambda]: [f64; 2],
        report: Report<'_>,
    ) -> Result<State> {
        let mut step = (wanted - state.polymer[0])
            .abs()
            .min((0.5 / state.motion()?.rms_rate()?).max(wanted / 16.0));
        loop {
            let reached = state.polymer[0];
            let is_last = (wanted - reached).abs() <= 1.25 * step;
            let next = if is_last { wanted } else { reached + step.copysign(wanted - reached) };
            let tolerance = if is_last { self.problem.tolerance } else { ON_THE_WAY };
            match self.settle(
                &State { polymer: [next, lambda], ..state.clone() },
                tolerance,
                report,
            ) {
                Ok(found) if is_last => return Ok(found),
                Ok(found) => {
                    step *= if found.iterations - state.iterations < 10 { 2.0 } else { 1.0 };
                    state = found;
                }
                Err(error @ (Error::Input(_) | Error::TooLarge(_))) => return Err(error),
                Err(_) if step > LEAST_STEP * next => step = (next - reached).abs() / 2.0,
                Err(error) => {
                    return Err(Error::NoConvergence(format!(
                        "the highest We reached is {reached:.4}, of {wanted}; at {next:.4}, {}",
                        error.to_string().trim_start_matches("no convergence: ")
                    )));
                }
            }
        }
    }
}
