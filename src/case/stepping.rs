//! Runs a heat problem in time: chooses its scheme, and keeps its snapshots and its journal.

use super::heat::outcome;
use super::history::MOST_ROWS;
use super::time::Time;
use super::{Observers, Outcome};
use crate::error::{Error, Result, input};
use crate::fe::{Coefficient, Field};
use crate::harness::Progress;
use crate::time::{Data, ROUGH_TOLERANCE, Scheme, Transient, Waypoint, data_range};
use crate::transport::Heat;

/// The most unknowns times rows in the history of an explicit run.
const ROW_WORK: usize = 4_000_000;

/// Explicit steps are more accurate, and are kept unless there are more than so many, and they take
/// more than some seconds: so many steps times unknowns.
const MANY_STEPS: f64 = 2000.0;
const MUCH_WORK: f64 = 2e8;

impl Time {
    /// The outcome, and the range that the data allow.
    pub fn run(
        &self,
        heat: &Heat,
        initial: &Coefficient,
        observers: &mut Observers<'_>,
    ) -> Result<(Outcome, [f64; 2])> {
        let (note, journal, checks, space) =
            (observers.warn, observers.journal, observers.checks, heat.space());
        let mut run = self.start(heat, initial, note)?;
        if let Some(tolerance) = self.tolerance {
            run = run.with_tolerance(tolerance).map_err(|error| error.at("time.tolerance"))?;
        }
        if let Some(step) = self.step {
            run = run.with_step(step)?;
            let mut warnings =
                run.step_warnings(self.end).map_err(|error| error.at("time.step"))?;
            warnings.extend(
                self.tolerance.map(|_| "it is given, so time.tolerance is not used".into()),
            );
            warnings.iter().for_each(|warning| note(&format!("time.step: {warning}")));
        }
        if let (Some(name), None, None) = (Data::new(heat).moving_jump(), self.step, self.tolerance)
        {
            note(&format!(
                "{name} has a jump that moves, which the cells see to first order only, so time.tolerance \
                 is {ROUGH_TOLERANCE}; smooth the jump over a cell, as by tanh, for more accuracy"
            ));
        }
        let mut start = 0.0;
        let snapshots = self.resume(observers, |time, steps, arrays| {
            let [care, solution, twin] = arrays else {
                return Err(input!("it holds the fields of another problem"));
            };
            let twin = (!twin.is_empty()).then(|| Field::new(space, twin.clone())).transpose()?;
            let care = care.first().copied().unwrap_or(f64::INFINITY);
            start = time;
            run.resume(
                time,
                steps,
                Waypoint { solution: Field::new(space, solution.clone())?, twin, care },
            )
        })?;
        let record = |steps: u64, mut outcome: Outcome, Waypoint { solution, twin, care }| {
            let twin = twin.map_or_else(Vec::new, |twin: Field| twin.coefficients().to_vec());
            let arrays = if f64::is_nan(care) {
                Vec::new()
            } else {
                vec![vec![care], Field::coefficients(&solution).to_vec(), twin]
            };
            checks.add_errors(&mut outcome);
            journal.map_or(Ok(()), |journal| journal.record(steps, &outcome, arrays))
        };
        // A row costs as much as some ten explicit steps, so a large run gets fewer.
        let rows = (ROW_WORK / space.unknowns()).clamp(20, MOST_ROWS) as f64;
        let gap = if run.is_explicit() { (1.0 - 1e-9) * self.end / rows } else { 0.0 };
        let progress = Progress::new("time steps", 1000);
        let report = |time: f64, steps: u64, waypoint: &dyn Fn() -> Result<Waypoint>| {
            progress.reach((1000.0 * time / self.end) as usize);
            if !journal
                .is_some_and(|journal| journal.lock().latest.history.is_due(time, steps, gap))
            {
                return Ok(());
            }
            // A solution that blows up gets no row, and the run will say why.
            let Ok(waypoint) = waypoint() else { return Ok(()) };
            record(steps, outcome(heat, time, steps, waypoint.solution.clone())?, waypoint)
        };
        let mut reach = |time: f64| {
            let temperature = run.advance_towards(time, self.end, &report)?;
            let reached = outcome(heat, time, run.steps(), temperature)?;
            if journal.is_some() {
                record(run.steps(), reached.clone(), run.waypoint()?)?;
            }
            Ok::<_, Error>(reached)
        };
        if journal.is_some() {
            reach(start)?;
        }
        snapshots.into_iter().try_for_each(|time| (observers.snapshot)(&reach(time)?))?;
        let last = reach(self.end)?;
        if let Some([low, high]) = self.bounds {
            let [least, most] = [last.quantity("min")?, last.quantity("max")?];
            if (low - least).max(most - high) > 1e-9 * (most - least).max(most.abs()) {
                note(&format!(
                    "T runs from {least:.3e} to {most:.3e}, beyond time.bounds: the limiter does not undo \
                     what a source or a side does"
                ));
            }
        }
        Ok((last, run.data_range()?))
    }

    pub fn start(
        &self,
        heat: &Heat,
        initial: &Coefficient,
        note: &dyn Fn(&str),
    ) -> Result<Transient> {
        let projected = Field::project(heat.space(), initial.clone())?;
        if self.limited {
            let bounds = self.bounds.map_or_else(|| data_range(heat, initial, self.end), Ok)?;
            return Transient::limited(
                heat,
                &projected,
                self.scheme.unwrap_or(Scheme::SspRk3),
                bounds,
            )
            .map_err(|error| error.at("time"));
        }
        let mut run =
            Transient::new(heat, &projected, self.scheme.unwrap_or(Scheme::LowStorageRk4))?;
        if self.scheme.is_none() && heat.conducts() {
            let stable = run.stable_step(self.end)?;
            let (steps, size) = (self.end / stable, heat.space().unknowns().max(500) as f64);
            // Data that change are sampled at every stage, and a second solution gives the error.
            let size = if heat.unsteady().any() { 30.0 * size } else { size };
            if self
                .step
                .map_or(steps > MANY_STEPS && steps * size > MUCH_WORK, |step| step > stable)
            {
                note(&format!(
                    "explicit steps would have to be below {stable:.3e}, so the implicit scheme is used"
                ));
                drop(run);
                return Transient::new(heat, &projected, Scheme::Implicit);
            }
        }
        Ok(run)
    }
}
