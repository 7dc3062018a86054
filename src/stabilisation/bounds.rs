//! Brings the cell means of a field back within its bounds, and keeps its integral.
//!
//! The [limiter](crate::fe::limiter) cannot move a cell's mean. Conduction by LDG has no maximum
//! principle, and neither has a composition that is carried with loose bounds, so both can leave
//! means outside.

use crate::coefficient::points::Points;
use crate::diagnostic::{Diagnostic, DiagnosticKind};
use crate::error::Result;
use crate::fe::field::Field;
use crate::fe::values::CellValues;
use crate::linalg::vectors::{add_scaled, max_norm};

/// A change below this fraction of the bounds' width is not reported.
const ROUND_OFF: f64 = 1e-12;

/// The heat capacity of one cell, and its mean temperature weighted by the capacity.
struct Content {
    capacity: f64,
    mean: f64,
}

/// Sets each cell whose mean is beyond a bound to that bound. The heat for that comes from the
/// cells that are clear of both bounds, each of which is scaled towards the bound.
///
/// `is_enforced` selects the lower and the upper bound, and `capacity` gives c at the interior
/// points of a cell.
pub(crate) fn restore_means(
    field: &Field,
    bounds: [f64; 2],
    is_enforced: [bool; 2],
    capacity: impl Fn(Points<'_>) -> Result<Vec<f64>> + Sync,
) -> Result<Field> {
    let space = field.space();
    let mut coefficients = field.coefficients().to_vec();
    let mut cells = space.per_cell(|cell| {
        let values = CellValues::without_faces(space, cell);
        let mut integrals = [0.0; 2];
        for (weight, value) in values
            .weighted(capacity(values.interior_points())?)
            .into_iter()
            .zip(field.gauss_values(cell))
        {
            add_scaled(&mut integrals, weight, &[1.0, value]);
        }
        let [capacity, heat] = integrals;
        Ok(Content { capacity, mean: heat / capacity })
    })?;
    let [low, high] = bounds;
    for ((bound, sign), is_enforced) in [(low, 1.0), (high, -1.0)].into_iter().zip(is_enforced) {
        // The margin is the distance of a mean from the bound, and is negative beyond it.
        let margin = |mean: f64| sign * (mean - bound);
        let total = |amount: &dyn Fn(f64) -> f64| {
            cells.iter().map(|cell| cell.capacity * amount(cell.mean)).sum::<f64>()
        };
        let deficit = total(&|mean| (-margin(mean)).max(0.0));
        if !is_enforced || deficit <= 0.0 {
            continue;
        }
        // Cells at the other bound contribute only if those in between cannot cover the deficit.
        let from_between = |mean: f64| (mean - low).min(high - mean).max(0.0);
        let from_any = |mean: f64| margin(mean).max(0.0);
        let available: &dyn Fn(f64) -> f64 =
            if total(&from_between) > deficit { &from_between } else { &from_any };
        let fraction = (deficit / total(available)).min(1.0);
        for (cell, Content { mean, .. }) in cells.iter_mut().enumerate() {
            let scaling =
                if margin(*mean) > 0.0 { fraction * available(*mean) / margin(*mean) } else { 1.0 };
            *mean += scaling * (bound - *mean);
            for (coefficient, one) in
                coefficients[space.cell_dofs(cell)].iter_mut().zip(&space.reference(cell).one)
            {
                *coefficient += scaling * (bound * one - *coefficient);
            }
        }
    }
    Field::new(space, coefficients)
}

/// Reports how far the field with this `name` was changed to bring it within its `bounds`.
pub(crate) fn diagnose(
    name: &str,
    before: &Field,
    after: &Field,
    bounds: [f64; 2],
    time: f64,
) -> Result<Option<Diagnostic>> {
    let [low, high] = bounds;
    let change = after.distance(before)?;
    Ok((change > ROUND_OFF * max_norm(&after.nodal_range())).then(|| {
        let message = format!(
            "{name} is changed by up to {change:.1e} to keep it between {low:.3e} and {high:.3e}; its integral stays the same"
        );
        Diagnostic::new(DiagnosticKind::RestoredBounds, time, message)
    }))
}
