//! Runs a coupled or non-linear problem, steady or in time.

use crate::case::outcome::Outcome;
use crate::case::quantity::{Component, Measure, Quantity};
use crate::case::run::false_buoyancy;
use crate::case::run::flow_warnings::warn_of_flow;
use crate::case::run::observers::{Observers, complete, show};
use crate::case::run::results;
use crate::case::specification::time::Time;
use crate::coefficient::Coefficient;
use crate::coupled::evolution::Evolution;
use crate::coupled::problem::Coupled;
use crate::coupled::state::State;
use crate::error::Result;
use crate::fe::field::Field;
use crate::harness::Progress;
use crate::heat::discretisation::Discretisation;
use crate::heat::range::{UNBOUNDED, range_over_time, steady_range};
use crate::linalg::vectors::range_union;
use crate::transport::problem::Heat;

/// A given step gets a warning if its error is above this fraction of the fields' size.
const MAX_QUIET_STEP_ERROR: f64 = 0.02;

/// Where a run has ended.
struct Finish {
    state: State,
    /// The number of steps, for a run in time.
    steps: Option<u64>,
    /// The range that the data allow T.
    allowed: [f64; 2],
}

pub(super) fn solve(
    problem: &Coupled,
    time: Option<&Time>,
    observers: &mut Observers<'_>,
) -> Result<Outcome> {
    let Finish { state, steps, allowed } = match time {
        Some(time) => evolve(problem, time, observers)?,
        None => find_steady_state(problem, observers)?,
    };
    let outcome = outcome(problem, &state, steps)?;
    warn_of_flow(problem, &state, observers)?;
    observers.report(state.diagnostics());
    if state.heat().is_ok() {
        results::warn_of_temperature(&outcome, allowed, observers)?;
    }
    Ok(outcome)
}

fn find_steady_state(problem: &Coupled, observers: &mut Observers<'_>) -> Result<Finish> {
    let warn = observers.warn;
    let progress = Progress::waiting("iterating");
    let tell = |count: usize, residual: f64| {
        progress.tell(format!("iteration {count}: a residual of {residual:.1e}"));
    };
    let mut nearest = None;
    let found = problem.steady_or_nearest(None, &tell, &mut nearest);
    if let Some(nearest) = nearest {
        let mut outcome = outcome(problem, &nearest, None)?;
        outcome.add(Measure::Weissenberg, nearest.weissenberg());
        (observers.snapshot)(&outcome)?;
    }
    let state = found?;
    // The maximum principle gives no range in advance if the source or a boundary value depends on
    // the solution.
    let has_range = |heat: &Heat| {
        !heat.boundary_coefficients().chain([&heat.source]).any(Coefficient::is_solution_dependent)
    };
    let allowed = match state.heat() {
        Ok(heat) if has_range(heat) => steady_range(&Discretisation::new(heat, 0.0)?)?,
        _ => None,
    };
    let allowed = allowed.unwrap_or(UNBOUNDED);
    false_buoyancy::warning(&state, allowed)?.iter().for_each(|warning| warn(warning));
    Ok(Finish { state, steps: None, allowed })
}

fn evolve(problem: &Coupled, time: &Time, observers: &mut Observers<'_>) -> Result<Finish> {
    let Observers { warn, journal, specification, .. } = *observers;
    let mut run = problem.evolve(time.end)?;
    if let Some(tolerance) = time.tolerance {
        run = run.with_tolerance(tolerance).map_err(|error| error.at("time.tolerance"))?;
    }
    if let Some(step) = time.step {
        run = run.with_step(step).map_err(|error| error.at("time.step"))?;
    }
    let range = |run: &Evolution| run.state().temperature().map_or([0.0; 2], Field::nodal_range);
    let initial_range = range(&run);
    let snapshots = observers.resume(time, |_, _, arrays| run.restore(arrays))?;
    let mut allowed = range_union(initial_range, range(&run));

    let progress = Progress::new("time steps", 1000);
    let record = |run: &Evolution, is_output_time: bool| {
        let (state, steps) = (run.state(), run.steps());
        progress.reach((1000.0 * state.time() / time.end) as usize);
        let Some(journal) = journal else { return Ok(()) };
        if !is_output_time && !journal.lock().latest.history.is_due(state.time(), steps, 0.0) {
            return Ok(());
        }
        let row = if specification.checks.needs_fields() {
            outcome(problem, state, Some(steps))?
        } else {
            outcome_without_flow_fields(problem, state, Some(steps))?
        };
        let row = complete(specification, row)?;
        show(&progress, steps, &row);
        journal.record(steps, &row, run.save())
    };
    record(&run, true)?;
    let mut has_warned_of_buoyancy = false;
    for (k, &stop) in snapshots.iter().chain([&time.end]).enumerate() {
        while run.state().time() < stop {
            let before = run.state().time();
            let state = run.step_towards(stop)?;
            observers.report(state.diagnostics());
            if let Ok(heat) = state.heat() {
                allowed = range_over_time(heat, allowed, &[before, state.time()])?;
            }
            if !has_warned_of_buoyancy
                && let Some(warning) = false_buoyancy::warning(state, allowed)?
            {
                warn(&warning);
                has_warned_of_buoyancy = true;
            }
            record(&run, run.state().time() == stop)?;
        }
        if k < snapshots.len() {
            let frame = outcome(problem, run.state(), Some(run.steps()))?;
            (observers.snapshot)(&complete(specification, frame)?)?;
        }
    }
    if let Some(step) = time.step {
        let warn_of_step =
            |why: String| warn(&format!("time.step: {why}; give a shorter one, or none"));
        if let Some(name) = run.unresolved_coefficient((time.end / step).ceil() as u64)? {
            warn_of_step(format!("{name} changes within a step, which may miss what it does"));
        }
        if run.max_given_step_error > MAX_QUIET_STEP_ERROR {
            warn_of_step(format!(
                "some steps are off by {:.0e} of the fields' size",
                run.max_given_step_error
            ));
        }
    }
    Ok(Finish { state: run.state().clone(), steps: Some(run.steps()), allowed })
}

fn outcome(problem: &Coupled, state: &State, steps: Option<u64>) -> Result<Outcome> {
    let mut outcome = outcome_without_flow_fields(problem, state, steps)?;
    if let Ok(motion) = state.motion() {
        let [u, v] = motion.fields()?;
        outcome.fields.splice(
            ..0,
            [(Component::U, u), (Component::V, v), (Component::P, motion.pressure()?)],
        );
    }
    Ok(outcome)
}

fn outcome_without_flow_fields(
    problem: &Coupled,
    state: &State,
    steps: Option<u64>,
) -> Result<Outcome> {
    let space = &problem.space;
    let mut outcome = Outcome::new(state.time());
    let of_flow = state.motion().map_or(0, |motion| motion.unknowns().len() + space.cells().len());
    let scalars = state
        .temperature()
        .into_iter()
        .chain(state.composition())
        .chain(state.stress().into_iter().flatten());
    let level_sets = state.bodies.iter().filter(|bodies| bodies.are_carried());
    let count = scalars.count() + level_sets.map(|bodies| bodies.list.len()).sum::<usize>();
    outcome.add(Measure::Dofs, (of_flow + count * space.unknowns()) as f64);
    if steps.is_some() || state.heat().is_ok() {
        outcome.add(Measure::Steps, steps.unwrap_or(0) as f64);
    }
    outcome.add(Measure::Iterations, state.iterations() as f64);
    if let Ok(motion) = state.motion() {
        results::add_motion(&mut outcome, space.mesh(), motion)?;
    }
    if let Ok(heat) = state.heat() {
        results::add_temperature(&mut outcome, heat, state.temperature()?.clone(), None)?;
    }
    if let Ok(composition) = state.composition() {
        results::add_field(
            &mut outcome,
            Component::C,
            composition.clone(),
            state.composition_bounds,
        );
    }
    for body in state.bodies() {
        outcome.quantities.push(Quantity::of_material(Measure::Area, body.name(), body.area()));
        if steps.is_some() {
            outcome.quantities.push(Quantity::of_material(
                Measure::Drift,
                body.name(),
                body.drift(),
            ));
        }
    }
    outcome.bodies.clone_from(&state.bodies);
    if let Ok(stress) = state.stress() {
        results::add_stress(&mut outcome, stress.clone());
        outcome.add(Measure::MinConformation, state.least_conformation()?);
    }
    Ok(outcome)
}
