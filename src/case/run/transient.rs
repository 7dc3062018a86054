//! Runs a linear heat problem in time: chooses its scheme, and keeps its snapshots and its journal.

use crate::case::history::MAX_ROWS;
use crate::case::outcome::Outcome;
use crate::case::problem::HeatProblem;
use crate::case::run::observers::{Observers, complete, show};
use crate::case::run::results;
use crate::case::specification::time::Time;
use crate::diagnostic::{Diagnostic, DiagnosticKind};
use crate::error::{Error, Result, input};
use crate::fe::field::Field;
use crate::harness::Progress;
use crate::stabilisation::tolerance::DEFAULT_TOLERANCE;
use crate::time::bounds::DataRange;
use crate::time::restart::RestartPoint;
use crate::time::scheme::Scheme;
use crate::time::transient::Transient;
use crate::transport::problem::Heat;

/// The number of rows in the history of an explicit run is at most this over the number of
/// unknowns.
const MAX_HISTORY_WORK: usize = 4_000_000;

/// Explicit steps are more accurate than implicit ones. They are kept while there are no more of
/// them than the first number. Beyond that they are given up if their count times the unknowns is
/// above the second, which takes some seconds, or if implicit steps are `FAR_CHEAPER` times as
/// cheap.
const MAX_EXPLICIT_STEPS: f64 = 2000.0;
const MAX_EXPLICIT_WORK: f64 = 2e8;
const FAR_CHEAPER: f64 = 5.0;

/// An implicit step costs about as much as this many explicit ones.
pub(in crate::case) const IMPLICIT_COST: f64 = 20.0;

pub(super) fn solve(
    problem: &HeatProblem,
    time: &Time,
    observers: &mut Observers<'_>,
) -> Result<Outcome> {
    let Observers { warn, journal, specification, .. } = *observers;
    let heat = &problem.heat;
    let (mut run, choice) = start(problem, time)?;
    let bounds = run.bounds();
    observers.report(choice.as_slice());
    observers.report(run.diagnostics());
    run = with_step_control(run, time, warn)?;
    let mut start_time = 0.0;
    let snapshots = observers.resume(time, |time, steps, arrays| {
        start_time = time;
        run.resume(time, steps, arrays)
    })?;

    let progress = Progress::new("time steps", 1000);
    let record = |steps: u64, outcome: Outcome, point: RestartPoint| {
        let outcome = complete(specification, outcome)?;
        show(&progress, steps, &outcome);
        journal.map_or(Ok(()), |journal| journal.record(steps, &outcome, point.to_arrays()))
    };
    // A row costs as much as some ten explicit steps, so a large run gets fewer.
    let rows = (MAX_HISTORY_WORK / heat.space().unknowns()).clamp(20, MAX_ROWS) as f64;
    let row_interval = if run.is_explicit() { (1.0 - 1e-9) * time.end / rows } else { 0.0 };
    let after_step = |now: f64, steps: u64, point: &dyn Fn() -> Result<RestartPoint>| {
        progress.reach((1000.0 * now / time.end) as usize);
        if !journal
            .is_some_and(|journal| journal.lock().latest.history.is_due(now, steps, row_interval))
        {
            return Ok(());
        }
        // A solution that has blown up gets no row, and the run will say why.
        let Ok(point) = point() else { return Ok(()) };
        record(steps, results::of_heat(heat, now, steps, point.solution.clone(), bounds)?, point)
    };
    let mut advance_to = |stop: f64, observers: &mut Observers<'_>| {
        let temperature = run.advance_towards(stop, time.end, &after_step);
        observers.report(run.diagnostics());
        let outcome = results::of_heat(heat, stop, run.steps(), temperature?, bounds)?;
        if journal.is_some() {
            record(run.steps(), outcome.clone(), run.restart_point()?)?;
        }
        Ok::<Outcome, Error>(outcome)
    };
    if journal.is_some() {
        advance_to(start_time, observers)?;
    }
    for stop in snapshots {
        let outcome = advance_to(stop, observers)?;
        (observers.snapshot)(&complete(specification, outcome)?)?;
    }
    let outcome = advance_to(time.end, observers)?;

    let [min, max] = results::temperature_range(&outcome);
    if let Some([low, high]) = time.bounds
        && (low - min).max(max - high) > 1e-9 * (max - min).max(max.abs())
    {
        warn(&format!(
            "T runs from {min:.3e} to {max:.3e}, beyond time.bounds: the limiter does not undo \
             what a source or a side does, so widen the bounds or check the data"
        ));
    }
    results::warn_of_temperature(&outcome, run.allowed_range()?, observers)?;
    Ok(outcome)
}

/// Starts a run with the scheme that the case gives, or else with the one that suits it. The
/// diagnostic reports a choice of implicit steps.
pub(in crate::case) fn start(
    problem: &HeatProblem,
    time: &Time,
) -> Result<(Transient, Option<Diagnostic>)> {
    let HeatProblem { heat, initial } = problem;
    let projected = Field::project(heat.space(), initial.clone())?;
    if time.limited {
        let bounds = match time.bounds {
            Some(bounds) => bounds,
            None => DataRange::find(heat, initial, time.end)?
                .bounds()
                .map_err(|why| input!("time.bounds is missing: {why}"))?,
        };
        let scheme = time.scheme.unwrap_or(Scheme::SspRk3);
        let run = Transient::limited(heat, &projected, scheme, bounds);
        return Ok((run.map_err(|error| error.at("time"))?, None));
    }
    let has_one_order = heat.space().has_one_order();
    let default = if has_one_order { Scheme::LowStorageRk4 } else { Scheme::Implicit };
    let mut run = Transient::new(heat, &projected, time.scheme.unwrap_or(default))?;
    if time.scheme.is_some() || !heat.conducts() || !has_one_order {
        return Ok((run, None));
    }
    let stable = run.stable_step(time.end)?;
    let steps = time.end / stable;
    // Data that change make a step dearer: they are evaluated at every stage, and a second solution
    // gives the error.
    let work_per_step = heat.space().unknowns().max(500) as f64
        * if heat.unsteady_terms().any() { 30.0 } else { 1.0 };
    let needs_implicit = match time.step {
        Some(step) => step > stable,
        None if steps <= MAX_EXPLICIT_STEPS => false,
        None => {
            steps * work_per_step > MAX_EXPLICIT_WORK
                || is_implicit_far_cheaper(heat, &projected, time, steps)?
        }
    };
    if !needs_implicit {
        return Ok((run, None));
    }
    drop(run);
    let message = format!(
        "explicit steps would have to be below {stable:.3e}, so the implicit scheme is used"
    );
    let choice = Diagnostic::new(DiagnosticKind::ImplicitScheme, 0.0, message);
    Ok((Transient::new(heat, &projected, Scheme::Implicit)?, Some(choice)))
}

/// Whether implicit steps would cost far less than so many `explicit_steps`. A scheme of second
/// order needs about 1/√tolerance steps, and must also follow the flow through each cell.
fn is_implicit_far_cheaper(
    heat: &Heat,
    initial: &Field,
    time: &Time,
    explicit_steps: f64,
) -> Result<bool> {
    let affordable = explicit_steps / (FAR_CHEAPER * IMPLICIT_COST);
    let for_accuracy = time.tolerance.unwrap_or(DEFAULT_TOLERANCE).sqrt().recip();
    if for_accuracy > affordable || !heat.advects() {
        return Ok(for_accuracy <= affordable);
    }
    let mut advection =
        Transient::new(&heat.clone().conductivity(0.0), initial, Scheme::LowStorageRk4)?;
    Ok(for_accuracy + time.end / advection.stable_step(time.end)? <= affordable)
}

/// Gives a run the case's tolerance or step, and warns of a step that is doubtful.
fn with_step_control(mut run: Transient, time: &Time, warn: &dyn Fn(&str)) -> Result<Transient> {
    if let Some(tolerance) = time.tolerance {
        run = run.with_tolerance(tolerance).map_err(|error| error.at("time.tolerance"))?;
    }
    if let Some(step) = time.step {
        run = run.with_step(step)?;
        for warning in run.step_warnings(time.end).map_err(|error| error.at("time.step"))? {
            warn(&format!("time.step: {warning}"));
        }
        if time.tolerance.is_some() {
            warn("time.step: it is given, so time.tolerance is not used; leave one of them out");
        }
    }
    Ok(run)
}
