//! Runs a coupled case, and gathers its results.

use super::coupled::CoupledCase;
use super::time::Time;
use super::{Observers, Outcome, flow, heat};
use crate::coupled::{Evolution, State};
use crate::error::Result;
use crate::fe::Field;
use crate::harness::Progress;
use crate::linalg::joined;

/// A given step with a larger error, over the size of the fields, gets a warning.
const COARSE: f64 = 0.02;

impl CoupledCase {
    pub fn solve(&self, observers: &mut Observers<'_>) -> Result<Outcome> {
        let note = observers.warn;
        let (state, steps, mut allowed) = match &self.time {
            Some(time) => self.evolve(time, observers)?,
            None => {
                let progress = Progress::waiting("iterating");
                let tell = |count, change: f64| {
                    progress.tell(format!("iteration {count}: a change of {change:.1e}"))
                };
                (self.problem.steady_from(None, tell)?, 0, [f64::NEG_INFINITY, f64::INFINITY])
            }
        };
        let outcome = self.outcome(&state, steps)?;
        if let Ok(motion) = state.motion() {
            self.note_flow(&state, motion, note)?;
        }
        if let Ok(heat) = state.heat() {
            heat::note_inflows(heat, 0.0, note)?;
            if self.time.is_none()
                && !heat.source.is_law()
                && !heat.boundary_data().any(|datum| datum.0.is_law())
            {
                allowed = heat::steady_range(heat, note)?;
            }
            heat::note_doubts(&outcome, allowed, note)?;
        }
        Ok(outcome)
    }

    /// The last state, the steps, and the range that the data allow T.
    fn evolve(&self, time: &Time, observers: &mut Observers<'_>) -> Result<(State, u64, [f64; 2])> {
        let (mut run, journal, checks) =
            (self.problem.evolve(time.end)?, observers.journal, observers.checks);
        if let Some(tolerance) = time.tolerance {
            run = run.with_tolerance(tolerance).map_err(|error| error.at("time.tolerance"))?;
        }
        if let Some(step) = time.step {
            run = run.with_step(step).map_err(|error| error.at("time.step"))?;
        }
        let range =
            |run: &Evolution| run.state().temperature().map_or([0.0; 2], Field::nodal_range);
        let initial = range(&run);
        let snapshots = time.resume(observers, |_, _, arrays| run.restore(arrays))?;
        let mut allowed = joined(initial, range(&run));
        let progress = Progress::new("time steps", 1000);
        let record = |run: &Evolution, always: bool| {
            let (state, steps) = (run.state(), run.steps());
            progress.reach((1000.0 * state.time() / time.end) as usize);
            let journal = journal.filter(|journal| {
                always || journal.lock().latest.history.is_due(state.time(), steps, 0.0)
            });
            journal.map_or(Ok(()), |journal| {
                let mut row = self.outcome_without_fields(state, steps)?;
                if checks.has_exact() {
                    row = self.outcome(state, steps)?;
                    checks.add_errors(&mut row);
                }
                journal.record(steps, &row, run.save())
            })
        };
        record(&run, true)?;
        for (k, &stop) in snapshots.iter().chain([&time.end]).enumerate() {
            while run.state().time() < stop {
                let before = run.state().time();
                let state = run.step_towards(stop)?;
                if let Ok(heat) = state.heat() {
                    allowed = heat.widen(allowed, &[before, state.time()])?;
                }
                record(&run, run.state().time() == stop)?;
            }
            if k < snapshots.len() {
                (observers.snapshot)(&self.outcome(run.state(), run.steps())?)?;
            }
        }
        if let Some(step) = time.step {
            let count = (time.end / step).ceil() as u64;
            let outrun = run
                .outrunning(count)?
                .map(|name| format!("{name} changes within a step, which may miss what it does"));
            let coarse = (run.worst > COARSE)
                .then(|| format!("some steps are off by {:.0e} of the fields' size", run.worst));
            for why in outrun.into_iter().chain(coarse) {
                (observers.warn)(&format!("time.step: {why}; give a shorter one, or none"));
            }
        }
        Ok((run.state().clone(), run.steps(), allowed))
    }

    fn outcome(&self, state: &State, steps: u64) -> Result<Outcome> {
        let mut outcome = self.outcome_without_fields(state, steps)?;
        if let Ok(motion) = state.motion() {
            let [u, v] = motion.fields()?;
            outcome.fields.splice(..0, [("u", u), ("v", v), ("p", motion.pressure()?)]);
        }
        Ok(outcome)
    }

    /// All but the fields of the flow, which take work to make.
    fn outcome_without_fields(&self, state: &State, steps: u64) -> Result<Outcome> {
        let (space, mut outcome) = (&self.problem.space, Outcome::new(state.time()));
        let of_flow =
            state.motion().map_or(0, |motion| motion.unknowns().len() + space.cells().len());
        let fields = state
            .temperature()
            .into_iter()
            .chain(state.composition())
            .chain(state.stress().into_iter().flatten());
        outcome.add([(
            "dofs",
            (of_flow + fields.map(|field| field.space().unknowns()).sum::<usize>()) as f64,
        )]);
        outcome
            .add((self.time.is_some() || state.heat().is_ok()).then_some(("steps", steps as f64)));
        outcome.add([("iterations", state.iterations() as f64)]);
        if let Ok(motion) = state.motion() {
            outcome.add([("vrms", motion.vrms()?), ("max_divergence", motion.max_divergence())]);
            for name in space.mesh().boundary_names() {
                let ([x, y], flow) = (motion.force(name)?, motion.volume_flow(name)?);
                let rows = [("volume_flow", flow + 0.0), ("force_x", x), ("force_y", y)];
                outcome.add(rows.map(|(quantity, value)| (format!("{quantity}_{name}"), value)));
            }
            outcome.motion = Some(motion.clone());
        }
        if let Ok(heat) = state.heat() {
            heat::add_results(&mut outcome, heat, state.temperature()?.clone())?;
        }
        if let Ok(composition) = state.composition() {
            let [min, max] = composition.range();
            outcome.add([("min_C", min), ("max_C", max), ("integral_C", composition.integral())]);
            outcome.fields.push(("C", composition.clone()));
        }
        if let Ok(stress) = state.stress() {
            flow::add_stresses(&mut outcome, stress.clone());
            outcome.add([("min_conformation", state.least_conformation()?)]);
        }
        Ok(outcome)
    }
}
