//! Steady patterns that are free to slide.
//!
//! Convection rolls on a periodic layer or in an annulus may lie anywhere, so the Jacobian is
//! nearly singular. The error of the mesh pushes them along, and Newton's method fails with a
//! correction that is a rigid shift. A *phase condition* then forbids that shift, and what remains
//! of the residual is a slow drift.

use crate::coupled::newton::Newton;
use crate::coupled::picard::steady_heat;
use crate::coupled::scales::temperature_scale;
use crate::coupled::state::State;
use crate::coupled::system::System;
use crate::error::Result;
use crate::fe::field::Field;
use crate::linalg::vectors::{add_scaled, inner_product};

/// A drift is accepted if it changes T by less than this fraction of its range in a Picard step.
const MAX_DRIFT: f64 = 1e-3;

/// A change counts as a rigid shift if that explains all but this fraction of it.
const UNEXPLAINED: f64 = 0.3;

/// Returns the steady state near the last iterate of a `failed` solve, if a slow drift is all that
/// keeps it from converging.
pub(super) fn drifting_state(system: &mut System, failed: &Newton<'_>) -> Result<Option<State>> {
    let Some((stalled, [shift, ..])) = &failed.latest else { return Ok(None) };
    if !system.is_buoyant() || !is_rigid_shift(stalled.temperature()?, shift)? {
        return Ok(None);
    }
    let mut pinned = Newton { phase: Some(shift), ..failed.afresh() };
    let state = pinned.solve(system, stalled.clone())?;
    let temperature = state.temperature()?;
    let drift =
        steady_heat(system, &state)?.distance(temperature)? / temperature_scale(temperature);
    let reported = if drift > system.problem.tolerance { drift } else { 0.0 };
    Ok((drift < MAX_DRIFT).then_some(State { drift: reported, ..state }))
}

/// Whether a translation and a rotation of T explain a `change` of its nodal values.
pub(super) fn is_rigid_shift(temperature: &Field, change: &[f64]) -> Result<bool> {
    let [along_x, along_y] = temperature.gradient()?.map(|derivative| derivative.nodal_values());
    let points = temperature.space().nodes().into_iter().zip(&along_x).zip(&along_y);
    let rotation = points.map(|(([x, y], dx), dy)| x * dy - y * dx).collect();
    // Gram–Schmidt removes each of the three motions from the change in turn.
    let mut motions = vec![rotation, along_y, along_x];
    let mut rest = change.to_vec();
    while let Some(motion) = motions.pop() {
        for other in motions.iter_mut().chain([&mut rest]) {
            let component = inner_product(other, &motion) / inner_product(&motion, &motion);
            add_scaled(other, -component, &motion);
        }
    }
    Ok(inner_product(&rest, &rest) < UNEXPLAINED.powi(2) * inner_product(change, change))
}
