//! Two things that a steady convecting layer may do: leave an unstable rest, and slide sideways.

use std::f64::consts::PI;

use super::State;
use super::pass::Passes;
use crate::element::Point;
use crate::error::Result;
use crate::fe::Field;
use crate::linalg::{Care, add_scaled, combination, inner, peak, scale_of};
use crate::plane::difference;
use crate::transport::terms::Terms;

/// Below this Péclet number a flow hardly changes T, and the state is tested for stability.
const AT_REST: f64 = 1.0;

/// A disturbance grows if a pass multiplies it by more than this. One that only shifts a roll has 1.
const UNSTABLE: f64 = 1.0 + 1e-4;

/// A drift is accepted below this share of T's range in a pass, if a rigid motion explains all but this
/// share of it.
const SLOW_DRIFT: f64 = 1e-3;
const UNEXPLAINED: f64 = 0.3;

/// Plain passes, for all but the drift to die away where its direction is unknown.
const SETTLING: usize = 40;

impl Passes {
    /// Rolls on a periodic layer or in an annulus may lie anywhere, and the mesh's own error pushes them
    /// along. This is the state near a `stalled` one, if that is all that still changes.
    pub fn drifting(&mut self, stalled: &State) -> Result<Option<State>> {
        let mesh = self.problem.space.mesh();
        let periodic = mesh.all_faces().find(|&face| mesh.is_periodic(face));
        let before = match periodic.and_then(|face| Some([face, mesh.neighbour(face)?])) {
            Some([face, other]) => {
                self.pinned(stalled, difference(mesh.face_ends(face)[0], mesh.face_ends(other)[1]))?
            }
            None => {
                (0..SETTLING).try_fold(stalled.clone(), |state, _| self.pass(&state, Care::Full))?
            }
        };
        let after = self.pass(&before, Care::Full)?;
        let temperature = after.temperature()?;
        let change = temperature.plus(-1.0, before.temperature()?)?.nodal_values();
        let drift = peak(&change) / scale_of(&temperature.nodal_values());
        let slides = drift < SLOW_DRIFT && is_a_slide(temperature, &change)?;
        let drift = if drift > self.problem.tolerance { drift } else { 0.0 };
        Ok(slides.then_some(State { drift, ..after }))
    }

    /// The fixed point of passes that may not slide T in some direction.
    fn pinned(&mut self, start: &State, [x, y]: Point) -> Result<State> {
        let iteration = self.iteration([true, self.flow_uses[2]], &|_, _| ());
        iteration.settle(start, &mut |state, care| {
            let (new, old) = (self.pass(state, care)?, state.temperature()?);
            let [along_x, along_y] = old.gradient()?.map(|slope| slope.nodal_values());
            let slide = combination(&[x, y], [&along_x[..], &along_y]);
            let mut values = new.temperature()?.nodal_values();
            let change = combination(&[1.0, -1.0], [&values[..], &old.nodal_values()]);
            add_scaled(&mut values, -inner(&change, &slide) / inner(&slide, &slide), &slide);
            Ok(State { temperature: Some(Field::from_nodal_values(old.space(), &values)?), ..new })
        })
    }

    /// Waves along x with a crest at the left side, which keep a periodic grid's symmetry, and a little noise.
    fn seed(&self) -> Vec<f64> {
        let (space, mut random) = (&self.problem.space, fastrand::Rng::with_seed(1));
        let (mesh, [[left, _], [right, _]]) = (space.mesh(), space.mesh().bounds());
        let is_periodic = mesh.all_faces().any(|face| mesh.is_periodic(face));
        let longest = if is_periodic { 2.0 } else { 1.0 } * PI / (right - left);
        let waves =
            |x: f64| (1..=16).map(|k| (f64::from(k) * longest * (x - left)).cos()).sum::<f64>();
        space.nodes().into_iter().map(|[x, _]| waves(x) + 1e-6 * random.f64()).collect()
    }

    /// If the state is at rest and unstable, that state plus its fastest disturbance, by power iteration.
    pub fn disturbed(&mut self, state: &State) -> Result<Option<State>> {
        if !self.is_buoyant() || peclet(state)? > AT_REST {
            return Ok(None);
        }
        let (space, base) = (self.problem.space.clone(), state.temperature()?.nodal_values());
        let shifted = |by: f64, mode: &[f64]| -> Result<State> {
            let by = by * scale_of(&base) / peak(mode);
            let values: Vec<f64> = base.iter().zip(mode).map(|(t, mode)| t + by * mode).collect();
            Ok(State {
                temperature: Some(Field::from_nodal_values(&space, &values)?),
                ..state.clone()
            })
        };
        let (image, mut mode, mut gain) = (self.pass(state, Care::Full)?, self.seed(), 0.0);
        for count in 0..60 {
            let from = shifted(1e-5, &mode)?;
            let given = from.temperature()?.plus(-1.0, state.temperature()?)?.nodal_values();
            mode = self
                .pass(&from, Care::Full)?
                .temperature()?
                .plus(-1.0, image.temperature()?)?
                .nodal_values();
            let before = std::mem::replace(&mut gain, inner(&mode, &given) / inner(&given, &given));
            if peak(&mode) == 0.0 || !gain.is_finite() {
                return Ok(None);
            }
            if count > 8 && (gain - before).abs() < 1e-3 * (gain - 1.0).abs() {
                break;
            }
        }
        (gain > UNSTABLE).then(|| shifted(0.2, &mode)).transpose()
    }
}

/// Whether a rigid motion of T explains a `change` of its nodal values.
pub(super) fn is_a_slide(temperature: &Field, change: &[f64]) -> Result<bool> {
    let [along_x, along_y] = temperature.gradient()?.map(|slope| slope.nodal_values());
    let points = temperature.space().nodes().into_iter().zip(&along_x).zip(&along_y);
    let turning = points.map(|(([x, y], dx), dy)| x * dy - y * dx).collect();
    let (mut motions, mut rest) = (vec![turning, along_y, along_x], change.to_vec());
    while let Some(motion) = motions.pop() {
        for other in motions.iter_mut().chain([&mut rest]) {
            let share = inner(other, &motion) / inner(&motion, &motion);
            add_scaled(other, -share, &motion);
        }
    }
    Ok(inner(&rest, &rest) < UNEXPLAINED.powi(2) * inner(change, change))
}

/// The greatest speed times the size of the mesh, over the mean diffusivity.
fn peclet(state: &State) -> Result<f64> {
    let (terms, space, mut sums) =
        (Terms::plain(state.heat()?, 0.0), state.heat()?.space(), [0.0; 2]);
    for (cell, x) in space.cells().map(|cell| (cell, space.mesh().map(cell).centre())) {
        sums = [sums[0] + terms.capacity(cell, x)?, sums[1] + terms.conductivity(cell, x)?];
    }
    Ok(peak(state.motion()?.unknowns()) * space.mesh().diameter() * sums[0] / sums[1])
}
