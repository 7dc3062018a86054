//! Tests a buoyant fluid at rest for stability. Above the onset of convection, rest is a steady
//! state too, but not the one that occurs.

use std::f64::consts::PI;

use crate::coefficient::points::Points;
use crate::coupled::picard::Picard;
use crate::coupled::state::State;
use crate::error::{Error, Result};
use crate::fe::field::Field;
use crate::fe::space::Space;
use crate::heat::discretisation::Discretisation;
use crate::linalg::refine::Accuracy;
use crate::linalg::round_off::error_scale;
use crate::linalg::vectors::{combination, inner_product, max_norm};

/// Below this Péclet number a flow hardly changes T, and the state counts as being at rest.
const MAX_PECLET_AT_REST: f64 = 1.0;

/// A perturbation grows if a Picard iteration multiplies it by more than this. One that only shifts
/// a roll has the factor one.
const UNSTABLE_GROWTH: f64 = 1.0 + 1e-4;

const MAX_POWER_ITERATIONS: usize = 60;

/// If a state is at rest and unstable, returns it with its fastest growing mode added. That mode is
/// found by power iteration on the Jacobian of the Picard map, which is applied by finite
/// differences.
pub(super) fn perturb_if_unstable(picard: &mut Picard, state: &State) -> Result<Option<State>> {
    if !picard.is_buoyant() || peclet_number(state)? > MAX_PECLET_AT_REST {
        return Ok(None);
    }
    let space = picard.problem.space.clone();
    let base = state.temperature()?.nodal_values();
    let perturbed = |amplitude: f64, mode: &[f64]| -> Result<State> {
        let factor = amplitude * error_scale(&base) / max_norm(mode);
        let nodal = combination(&[1.0, factor], [&base[..], mode]);
        Ok(State { temperature: Some(Field::from_nodal_values(&space, &nodal)?), ..state.clone() })
    };
    let difference = |a: &State, b: &State| {
        Ok::<_, Error>(a.temperature()?.plus(-1.0, b.temperature()?)?.nodal_values())
    };
    let image = picard.iterate(state, Accuracy::Exact)?;
    let mut mode = first_mode(&space);
    let mut growth = 0.0;
    for count in 0..MAX_POWER_ITERATIONS {
        let start = perturbed(1e-5, &mode)?;
        let perturbation = difference(&start, state)?;
        mode = difference(&picard.iterate(&start, Accuracy::Exact)?, &image)?;
        let previous = growth;
        growth = inner_product(&mode, &perturbation) / inner_product(&perturbation, &perturbation);
        if max_norm(&mode) == 0.0 || !growth.is_finite() {
            return Ok(None);
        }
        if count > 8 && (growth - previous).abs() < 1e-3 * (growth - 1.0).abs() {
            break;
        }
    }
    (growth > UNSTABLE_GROWTH).then(|| perturbed(0.2, &mode)).transpose()
}

/// Returns a sum of waves along x, with a little noise. They have a crest at the left side, which
/// keeps the symmetry of a periodic grid.
fn first_mode(space: &Space) -> Vec<f64> {
    let mesh = space.mesh();
    let [[left, _], [right, _]] = mesh.bounds();
    let is_periodic = mesh.all_faces().any(|face| mesh.is_periodic(face));
    let wavenumber = if is_periodic { 2.0 } else { 1.0 } * PI / (right - left);
    let waves =
        |x: f64| (1..=16).map(|k| (f64::from(k) * wavenumber * (x - left)).cos()).sum::<f64>();
    let mut random = fastrand::Rng::with_seed(1);
    space.nodes().into_iter().map(|[x, _]| waves(x) + 1e-6 * random.f64()).collect()
}

/// Returns the greatest speed times the size of the mesh, over the mean diffusivity.
fn peclet_number(state: &State) -> Result<f64> {
    let discretisation = Discretisation::new(state.heat()?, 0.0)?;
    let mesh = discretisation.space().mesh();
    let (mut capacity, mut conductivity) = (0.0, 0.0);
    for cell in 0..mesh.cell_count() {
        let centre = [mesh.map(cell).centre()];
        capacity += discretisation.given().capacity(Points::anywhere(cell, &centre))?[0];
        conductivity += discretisation.conductivity(Points::anywhere(cell, &centre))?[0];
    }
    Ok(max_norm(state.motion()?.unknowns()) * mesh.diameter() * capacity / conductivity)
}
