//! Estimates the local error of a step by Milne's device: from how far T and the flow end from
//! their extrapolations.

use crate::coefficient::variable::Variable;
use crate::coupled::evolution::multistep::{History, ORDER};
use crate::coupled::state::State;
use crate::error::Result;
use crate::fe::tabulated::TabulatedField;
use crate::fe::values::CellValues;
use crate::linalg::round_off::error_scale;
use crate::linalg::vectors::{add_scaled, combination, inner_product, max_norm};
use crate::mesh::Mesh;
use crate::transport::evaluate::GivenCoefficients;

/// A field that dies away counts as at least this fraction of its greatest size, and the change of
/// T in a step as at least this fraction of its range.
const MIN_RELATIVE_SIZE: f64 = 0.01;

/// The path of T in a step is sampled at this fraction of T's range, but at no more than so many
/// points.
const PATH_SPACING: f64 = 2.5e-4;
const MAX_PATH_SAMPLES: f64 = 200.0;

/// One number for the flow, and one for the temperature.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct PerField {
    pub flow: f64,
    pub temperature: f64,
}

impl PerField {
    /// Returns the root mean square speed of a state, and the range of its T.
    fn sizes(state: &State) -> Self {
        Self {
            flow: state.motion.as_ref().map_or(0.0, |motion| root_mean_square(motion.unknowns())),
            temperature: state
                .temperature
                .as_ref()
                .map_or(0.0, |field| error_scale(&field.nodal_values())),
        }
    }

    /// Returns the larger of its two numbers, each over the same one of `sizes`.
    pub fn relative_to(self, sizes: Self) -> f64 {
        let ratio = |value: f64, size: f64| if value == 0.0 { 0.0 } else { value / size };
        ratio(self.flow, sizes.flow).max(ratio(self.temperature, sizes.temperature))
    }
}

/// The sizes against which errors are measured.
#[derive(Debug)]
pub(super) struct ErrorScales {
    /// The greatest speed so far, and the greatest range of T or distance of its mean from
    /// `initial_mean`.
    pub greatest: PerField,
    initial_mean: f64,
    /// A flow below this speed moves nothing during the run.
    negligible_speed: f64,
}

impl ErrorScales {
    pub fn new(start: &State, mesh: &Mesh, duration: f64) -> Self {
        Self {
            greatest: PerField::default(),
            initial_mean: mean_temperature(start),
            negligible_speed: 1e-9 * mesh.diameter() / duration,
        }
    }

    /// Takes an accepted state into account.
    pub fn include(&mut self, state: &State) {
        let sizes = PerField::sizes(state);
        let warming = (mean_temperature(state) - self.initial_mean).abs();
        self.greatest.flow = self.greatest.flow.max(sizes.flow);
        self.greatest.temperature = self.greatest.temperature.max(sizes.temperature).max(warming);
    }

    /// Returns the local error of the step to a `new` state over what the `tolerance` allows, given
    /// its [prediction errors](prediction_errors).
    pub fn error_ratio(
        &self,
        history: History<'_>,
        new: &State,
        misses: PerField,
        tolerance: f64,
    ) -> Result<f64> {
        let mut sizes = PerField::sizes(new);
        sizes.flow =
            sizes.flow.max(MIN_RELATIVE_SIZE * self.greatest.flow).max(self.negligible_speed);
        sizes.temperature = sizes.temperature.max(MIN_RELATIVE_SIZE * self.greatest.temperature);
        let Some(oldest) = history.0.get(ORDER) else {
            // The first steps have too few states for an estimate. Their error is about the square
            // of the prediction's.
            return Ok(misses.relative_to(sizes).powi(2) / (MIN_RELATIVE_SIZE * tolerance));
        };
        let old = &history.0[0];
        let change = match (&new.temperature, &old.temperature) {
            (Some(new), Some(old)) => new.distance(old)?,
            _ => 0.0,
        };
        // The factor of the flow is the mean error of a parabola over the step, and that of T is
        // the error constant of BDF3.
        let errors = PerField {
            flow: 0.375 * misses.flow,
            temperature: (new.time - old.time) / (new.time - oldest.time) * misses.temperature,
        };
        sizes.temperature = change + MIN_RELATIVE_SIZE * sizes.temperature;
        Ok(errors.relative_to(sizes) / tolerance)
    }
}

/// Returns how far the flow and the T of a `new` state are from their extrapolations, beyond their
/// round-off.
pub(super) fn prediction_errors(history: History<'_>, new: &State) -> Result<PerField> {
    let mut misses = PerField::default();
    if let (Some(found), Some(predicted)) =
        (&new.motion, history.for_step().extrapolate(new.time)?.motion)
    {
        let difference = combination(&[1.0, -1.0], [found.unknowns(), predicted.unknowns()]);
        misses.flow = (root_mean_square(&difference) - 10.0 * found.absolute_round_off()).max(0.0);
    }
    if let (Some(found), Some(predicted)) =
        (&new.temperature, history.extrapolate(new.time)?.temperature)
    {
        let round_off = 100.0 * f64::EPSILON * max_norm(&found.nodal_values());
        misses.temperature = (found.distance(&predicted)? - round_off).max(0.0);
        // The error constant of BDF3 will divide this by about the order plus one.
        misses.temperature +=
            (ORDER + 1) as f64 * (unsampled_error(&history.0[0], new)? - round_off).max(0.0);
    }
    Ok(misses)
}

/// Returns the error in T from what the capacity and the source do between two states, unseen by
/// both. A narrow peak of latent heat is such a thing. The means of c and H along the path of T are
/// found by a composite Simpson's rule, and compared with a single one.
fn unsampled_error(old: &State, new: &State) -> Result<f64> {
    let Some(heat) = &new.heat else { return Ok(0.0) };
    if !heat.capacity.depends_on(Variable::Temperature)
        && !heat.source.depends_on(Variable::Temperature)
    {
        return Ok(0.0);
    }
    let space = heat.space();
    let ends = [old.temperature()?, new.temperature()?];
    let change = ends[1].plus(-1.0, ends[0])?;
    let spacing = PATH_SPACING * error_scale(&ends[1].nodal_values());
    let samples = (max_norm(&change.nodal_values()) / spacing).min(MAX_PATH_SAMPLES);
    if samples < 3.0 || max_norm(change.coefficients()) == 0.0 {
        return Ok(0.0);
    }
    // This gives c and H at every Gauss point, at some fraction of the way from the old T to the
    // new.
    let coefficients_at = |fraction: f64| -> Result<Vec<[f64; 2]>> {
        let between =
            TabulatedField::function_of(ends, move |[from, to]| from + fraction * (to - from));
        let heat = heat.with_fields(heat.fields.clone().with(Variable::Temperature, between));
        let given = GivenCoefficients::new(&heat, new.time);
        let mut values = CellValues::without_faces(space, 0);
        let mut all = Vec::new();
        for cell in space.cells() {
            values.reinit(cell);
            let pairs = given
                .capacity(values.interior_points())?
                .into_iter()
                .zip(given.source(values.interior_points())?);
            all.extend(pairs.map(<[f64; 2]>::from));
        }
        Ok(all)
    };
    let simpson_weight = |panels: usize, k: usize| {
        let weight = if k.is_multiple_of(panels) { 1.0 } else { [2.0, 4.0][k % 2] };
        weight / (3 * panels) as f64
    };
    let at_end = coefficients_at(1.0)?;
    let panels = 4 * (samples as usize).div_ceil(4);
    let mut missed = vec![[0.0; 2]; at_end.len()];
    for k in 0..=panels {
        let coarse =
            if k.is_multiple_of(panels / 2) { simpson_weight(2, 2 * k / panels) } else { 0.0 };
        let values = coefficients_at(k as f64 / panels as f64)?;
        add_scaled(
            missed.as_flattened_mut(),
            simpson_weight(panels, k) - coarse,
            values.as_flattened(),
        );
    }
    let changes = space.cells().flat_map(|cell| change.gauss_values(cell));
    let error = |(([capacity, source], change), [c, _]): (([f64; 2], f64), [f64; 2])| {
        ((capacity * change).abs() + (source * (new.time - old.time)).abs()) / c
    };
    Ok(missed.into_iter().zip(changes).zip(at_end).map(error).fold(0.0, f64::max))
}

fn mean_temperature(state: &State) -> f64 {
    state.temperature.as_ref().map_or(0.0, |field| {
        field.nodal_values().iter().sum::<f64>() / field.space().unknowns() as f64
    })
}

fn root_mean_square(x: &[f64]) -> f64 {
    (inner_product(x, x) / x.len() as f64).sqrt()
}
