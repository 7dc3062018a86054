//! The range to which the maximum principle confines T. A solution far outside it is unstable.

use crate::error::Result;
use crate::fe::values::{CellValues, FaceValues};
use crate::heat::discretisation::{Discretisation, Load};
use crate::linalg::vectors::{max_norm, range_union};
use crate::plane::extremes;
use crate::transport::problem::Heat;

/// A polynomial overshoots a jump by less than the height of the jump. An [`overshoot`] of this
/// size is an instability.
pub(crate) const UNSTABLE_OVERSHOOT: f64 = 10.0;

/// The range that puts no bound on T.
pub(crate) const UNBOUNDED: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

/// Widens the `range` that T has at the first of some ascending `times` to one that holds until the
/// last.
pub(crate) fn range_over_time(heat: &Heat, mut range: [f64; 2], times: &[f64]) -> Result<[f64; 2]> {
    let unsteady = heat.unsteady_terms();
    let mut discretisation = Discretisation::unstabilised(heat, times[0])?;
    let mut previous_rates = heating_rates(&discretisation)?;
    range = boundary_range(&discretisation)?.into_iter().fold(range, range_union);
    if unsteady.boundary || unsteady.affect_operator() {
        for &time in &times[1..] {
            discretisation.set_time(time)?;
            range = boundary_range(&discretisation)?.into_iter().fold(range, range_union);
        }
    }
    for &[from, to] in times.array_windows() {
        let mut rates = previous_rates;
        if unsteady.source || unsteady.capacity {
            discretisation.set_time(to)?;
            rates = heating_rates(&discretisation)?;
        }
        range = after_heating(range, range_union(previous_rates, rates), to - from);
        previous_rates = rates;
    }
    Ok(range)
}

/// Returns the range of a steady T, if any boundary gives it a value.
pub(crate) fn steady_range(discretisation: &Discretisation) -> Result<Option<[f64; 2]>> {
    let Some(range) = boundary_range(discretisation)? else { return Ok(None) };
    Ok(Some(after_heating(range, heating_rates(discretisation)?, f64::INFINITY)))
}

/// Returns the range of the temperatures that are advected or conducted in, if any are. A given
/// flux leaves one end unbounded.
pub(crate) fn boundary_range(discretisation: &Discretisation) -> Result<Option<[f64; 2]>> {
    let heat = &discretisation.heat;
    let mut values = Vec::new();
    for face in heat.heated_faces().chain(heat.boundary_faces()) {
        let is_boundary = heat.neighbour(face).is_none();
        let is_conducted = heat.is_dirichlet(face) && heat.conducts();
        for point in
            discretisation.face_data(&FaceValues::new(&heat.space, face), Load::Included)?
        {
            if point.given_flux != 0.0 {
                values.push(point.given_flux * f64::INFINITY);
            }
            if is_conducted || (is_boundary && point.jump_weight() > 0.0) {
                values.push(point.outer_temperature);
            }
        }
    }
    Ok((!values.is_empty()).then(|| extremes(values)))
}

/// Returns the smallest range that contains H/c and zero.
fn heating_rates(discretisation: &Discretisation) -> Result<[f64; 2]> {
    let mut range = [0.0; 2];
    if discretisation.heat.source.is_zero() {
        return Ok(range);
    }
    let mut values = CellValues::without_faces(discretisation.space(), 0);
    for cell in discretisation.space().cells() {
        values.reinit(cell);
        let source = discretisation.source(values.interior_points())?;
        let capacity = discretisation.capacity(values.interior_points())?;
        range = range_union(range, extremes(source.iter().zip(capacity).map(|(h, c)| h / c)));
    }
    Ok(range)
}

/// Moves the ends of a range at some `rates` for a `duration`, which may be infinite.
fn after_heating(range: [f64; 2], rates: [f64; 2], duration: f64) -> [f64; 2] {
    [0, 1]
        .map(|end| if rates[end] == 0.0 { range[end] } else { range[end] + rates[end] * duration })
}

/// Returns how far the range that a field has `reached` lies outside the `allowed` one, in widths
/// of the latter.
pub(crate) fn overshoot(reached: [f64; 2], allowed: [f64; 2]) -> f64 {
    let beyond = (allowed[0] - reached[0]).max(reached[1] - allowed[1]);
    let [low, high] =
        [0, 1].map(|end| if allowed[end].is_finite() { allowed[end] } else { reached[end] });
    // Uniform data have a range of no width, so the width has a floor that leaves room for
    // round-off.
    if beyond > 0.0 { beyond / (high - low).max(1e-3 * max_norm(&reached)) } else { 0.0 }
}

/// Says that a field has left the range of its data.
pub(crate) fn describe_overshoot([low, high]: [f64; 2], [min, max]: [f64; 2]) -> String {
    format!("T runs from {low:.3e} to {high:.3e}, but its data allow only {min:.3e} to {max:.3e}")
}
