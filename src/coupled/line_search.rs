//! Chooses how much of a Newton correction to take.

use crate::coupled::jacobian::Jacobian;
use crate::coupled::residual::{Equations, Iterate};
use crate::coupled::state::Parts;
use crate::coupled::system::System;
use crate::error::{Result, recover};
use crate::linalg::line_search::step_length;
use crate::linalg::vectors::inner_product;

/// The search gives up below this fraction of the step that it tried first.
const MIN_STEP: f64 = 0.01;

/// With each of these methods, a step is also halved where it leaves the range of a law.
#[derive(Clone, Copy)]
pub(super) enum Method<'a> {
    Whole,
    /// The whole step is taken, and the [pivots](crate::heat::pivots) of the enthalpy follow this
    /// fraction of it.
    WithPivots(f64),
    /// A flow by itself minimises its dissipation potential.
    Dissipation,
    /// A time step of heat by itself is a monotone problem, so it has a [like search](step_length).
    MonotoneHeat,
    /// The step is halved until the preconditioned residual is smaller than this one (Deuflhard
    /// 2004).
    Backtracking(&'a Parts),
}

/// Returns the fraction of a correction to take and the iterate that it leads to, or else the
/// reason why there is none.
pub(super) fn search(
    system: &System,
    equations: &Equations<'_>,
    jacobian: &Jacobian<'_>,
    correction: &Parts,
    method: Method<'_>,
) -> Result<Result<(f64, Iterate), String>> {
    let iterate = jacobian.iterate;
    let pivots = match method {
        Method::WithPivots(fraction) => iterate.pivots.as_ref().map(|pivots| (pivots, fraction)),
        _ => None,
    };
    let evaluate = |length: f64| {
        equations.evaluate(system, iterate.state.corrected(length, correction)?, pivots)
    };
    let mut length = 1.0;
    if let (Method::Dissipation, Some(flow)) = (method, &jacobian.blocks.flow) {
        length = flow.step_length(&correction[2], &iterate.steady[2])?;
    } else if let Method::MonotoneHeat = method {
        let power = |at: &Iterate| inner_product(&at.heat_residual(), &correction[0]);
        let whole = recover(evaluate(1.0))?;
        length = step_length(|length| match length {
            0.0 => Some(power(iterate)),
            1.0 => whole.as_ref().map(power),
            _ => evaluate(length).ok().as_ref().map(power),
        });
        if let (1.0, Some(next)) = (length, whole) {
            return Ok(Ok((length, next)));
        }
    }

    let is_better = |next: &Iterate| {
        let Method::Backtracking(first) = method else { return Ok(true) };
        let [old, new] = [first, &jacobian.precondition(next.right_side())?].map(|parts| {
            let scaled = jacobian.to_scaled(parts);
            inner_product(&scaled, &scaled)
        });
        if new < old { Ok(true) } else { jacobian.residual_is_round_off(0.0) }
    };
    let shortest = MIN_STEP * length;
    let mut why = "no part of the Newton step lowers it".to_string();
    while length >= shortest {
        match evaluate(length) {
            Ok(next) if is_better(&next)? => return Ok(Ok((length, next))),
            Ok(_) => {}
            Err(error) if error.is_recoverable() => why = format!("then {error}"),
            Err(error) => return Err(error),
        }
        length /= 2.0;
    }
    Ok(Err(why))
}
