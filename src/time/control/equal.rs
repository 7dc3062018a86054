//! An attempt in equal steps, for a problem that does not change with time.
//!
//! The error of a step then commutes with the later steps. So the global error is that of one more
//! step, times the number of steps.

use crate::error::Result;
use crate::linalg::vectors::{max_norm, range_union};
use crate::time::control::attempt::{Attempt, STEP_ROUND_OFF, Snapshot};
use crate::time::driver::Step;
use crate::time::restart::{ControlState, Observer};
use crate::time::run::Run;

pub(super) fn attempt(
    run: &mut Run,
    from: Snapshot,
    state: ControlState,
    end: f64,
    observer: Observer<'_>,
) -> Result<Attempt> {
    run.reset(from.time, from.steps, &from.solution);
    let mut max_step = run.stable_step_at(from.time)?;
    if let ControlState::MaxStep(limit) = state {
        max_step = max_step.min(limit);
    }
    let step = run.march(end, max_step, observer)?;
    let solution = run.integrator.temperature()?;

    // The error of one step is proportional to Δt^(order + 1).
    let order = run.scheme.order();
    let longest_step = step.max(from.longest_step);
    let weight = |step: f64| (step / longest_step).powf(order + 1.0);
    let equivalent_steps = from.equivalent_steps * weight(from.longest_step)
        + (run.steps - from.steps) as f64 * weight(step);

    // Richardson's estimate compares one more step with two half steps. The limiter is off for
    // that, since its changes are no error of the scheme.
    run.integrator.set_bounds(None);
    let [whole, halves] = [1, 2].map(|count| {
        run.integrator.integrate(&solution, Step::from_length(end, longest_step), count)
    });
    run.integrator.set_bounds(run.bounds);
    let recent_range = solution.nodal_range();
    let difference =
        (whole?.distance(&halves?)? - STEP_ROUND_OFF * max_norm(&recent_range)).max(0.0);
    let local_error = difference / (1.0 - 0.5_f64.powf(order));

    let range_so_far = range_union(from.range_so_far, recent_range);
    Ok(Attempt {
        end: Snapshot {
            time: end,
            steps: run.steps,
            solution,
            longest_step,
            equivalent_steps,
            range_so_far,
            ..from
        },
        error: equivalent_steps * local_error,
        recent_range,
        effective_state: ControlState::MaxStep(longest_step),
    })
}
