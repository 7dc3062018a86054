//! Steady patterns that are free to slide.
//!
//! Convection rolls on a periodic layer or in an annulus may lie anywhere. The error of the mesh
//! pushes them along, so the iteration stalls with a small change that is a rigid shift.

use crate::coefficient::variable::Variable;
use crate::coupled::fixed_point::{Lagged, is_rigid_shift};
use crate::coupled::picard::Picard;
use crate::coupled::state::State;
use crate::error::Result;
use crate::fe::field::Field;
use crate::linalg::refine::Accuracy;
use crate::linalg::round_off::error_scale;
use crate::linalg::vectors::{add_scaled, combination, inner_product, max_norm};
use crate::plane::{Point, difference};

/// A drift is accepted if it changes T by less than this fraction of its range in an iteration.
const MAX_DRIFT: f64 = 1e-3;

/// If the direction of the drift is unknown, this many plain iterations let everything else die
/// away.
const RELAXING_ITERATIONS: usize = 40;

/// Returns the steady state near a `stalled` one, if a slow drift is all that still changes.
pub(super) fn drifting_state(picard: &mut Picard, stalled: &State) -> Result<Option<State>> {
    let mesh = picard.problem.space.mesh();
    let periodic_pair = mesh.inner_faces().find(|&(face, _)| mesh.is_periodic(face));
    let before = match periodic_pair {
        Some((face, other)) => {
            let period = difference(mesh.face_ends(face)[0], mesh.face_ends(other)[1]);
            converge_with_phase_condition(picard, stalled, period)?
        }
        None => (0..RELAXING_ITERATIONS)
            .try_fold(stalled.clone(), |state, _| picard.iterate(&state, Accuracy::Exact))?,
    };
    let after = picard.iterate(&before, Accuracy::Exact)?;
    let temperature = after.temperature()?;
    let change = temperature.plus(-1.0, before.temperature()?)?.nodal_values();
    let drift = max_norm(&change) / error_scale(&temperature.nodal_values());
    let only_drifts = drift < MAX_DRIFT && is_rigid_shift(temperature, &change)?;
    let drift = if drift > picard.problem.tolerance { drift } else { 0.0 };
    Ok(only_drifts.then_some(State { drift, ..after }))
}

/// Finds the fixed point of iterations from which any shift of T along a `direction` is projected
/// out.
fn converge_with_phase_condition(
    picard: &mut Picard,
    start: &State,
    direction: Point,
) -> Result<State> {
    let lagged =
        Lagged { temperature: true, flow: picard.flow_uses.contains(Variable::StrainRate) };
    picard.fixed_point(lagged, &|_, _| ()).solve(start, &mut |state, accuracy| {
        let image = picard.iterate(state, accuracy)?;
        let old = state.temperature()?;
        let [along_x, along_y] = old.gradient()?.map(|derivative| derivative.nodal_values());
        let shift = combination(&direction, [&along_x[..], &along_y]);
        let mut nodal = image.temperature()?.nodal_values();
        let change = combination(&[1.0, -1.0], [&nodal[..], &old.nodal_values()]);
        add_scaled(
            &mut nodal,
            -inner_product(&change, &shift) / inner_product(&shift, &shift),
            &shift,
        );
        Ok(State { temperature: Some(Field::from_nodal_values(old.space(), &nodal)?), ..image })
    })
}
