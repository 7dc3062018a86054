//! Solves the same case with its cells halved, and its steps shortened to match.

use crate::case::converge::run::Run;
use crate::case::converge::time_steps::{IMPLICIT_COST, MIN_TOLERANCE, stable_step};
use crate::case::instance::Case;
use crate::case::outcome::Outcome;
use crate::case::specification::Specification;
use crate::case::specification::time::Time;
use crate::error::Result;
use crate::time::scheme::Scheme;
use crate::transport::problem::Heat;

/// A finer run with chosen steps must take this many times as many as the last. Otherwise the error
/// from time stepping could be the same in both, and go unseen.
const MIN_STEP_RATIO: f64 = 1.4;

/// Explicit steps are kept, for their accuracy, while their count times the unknowns is below this.
const MAX_EXPLICIT_WORK: f64 = 2e9;

/// The tolerance is tightened up to this many more times, until there are enough steps.
const MAX_RETRIES: usize = 3;

/// Solves the case with its cells halved `level` times, and with shorter steps than the `last` run.
pub(super) fn solve(case: &Case, level: usize, last: &Run) -> Result<(Run, Outcome)> {
    let mut specification = case.specification.clone();
    specification.mesh.refine += level;
    if let Some(tolerance) = &mut specification.solver.tolerance {
        *tolerance = (*tolerance / 8_f64.powi(level as i32)).max(tolerance.min(1e-9));
    }
    let with_time = |time: Option<Time>| {
        case.with_specification(Specification { time, ..specification.clone() })
    };
    let solve = |time: Option<Time>| {
        let finer = with_time(time)?;
        // The case as given has had its warnings, and these would repeat them.
        let outcome = finer.solve(|_| ())?;
        Ok((Run::new(&finer, &outcome)?, outcome))
    };
    let last = last.time_steps;
    let mut time = match specification.time.clone() {
        Some(time) if last.count > 0.0 => time,
        time => return solve(time),
    };

    let mut stable = f64::INFINITY;
    if last.is_explicit {
        let chooses_scheme = time.scheme.is_none() && !time.limited;
        if chooses_scheme {
            time.scheme = Some(Scheme::LowStorageRk4);
        }
        let explicit = with_time(Some(time.clone()))?;
        stable = stable_step(&explicit)?;
        if chooses_scheme && is_too_slow(&explicit.heat()?, last.end / stable) {
            time.scheme = Some(Scheme::Implicit);
            stable = f64::INFINITY;
        }
    }
    let half_step = 0.5 * last.end / last.count;
    if last.given_step.is_some() {
        // Forward Euler has no stable step for advection. Its growth stays the same if Δt is
        // proportional to h².
        let step = if stable > 0.0 { half_step.min(stable) } else { 0.5 * half_step };
        return solve(Some(Time { step: Some(step), ..time }));
    }
    if stable <= 2.0 * half_step / MIN_STEP_RATIO && time.tolerance.is_none() {
        // Stability shortens the steps by itself, and a tolerance would be costly at a front.
        return solve(Some(time));
    }
    let mut tolerance = last.tolerance;
    let mut retries = 0;
    loop {
        tolerance *= last.tightening;
        let tolerance_to_use = tolerance.max(MIN_TOLERANCE.min(last.tolerance));
        let (run, outcome) =
            solve(Some(Time { tolerance: Some(tolerance_to_use), ..time.clone() }))?;
        let steps = run.time_steps;
        let is_finer =
            steps.count >= MIN_STEP_RATIO * last.count || steps.is_explicit != last.is_explicit;
        if is_finer || tolerance <= MIN_TOLERANCE || retries == MAX_RETRIES {
            return Ok((run, outcome));
        }
        retries += 1;
    }
}

/// Whether so many explicit `steps` of a problem that conducts would take too long.
fn is_too_slow(heat: &Heat, steps: f64) -> bool {
    let cost = if heat.unsteady_terms().any() { IMPLICIT_COST } else { 1.0 };
    heat.conducts() && cost * heat.space().unknowns() as f64 * steps > MAX_EXPLICIT_WORK
}
