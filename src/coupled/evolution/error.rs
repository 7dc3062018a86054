//! Estimates the local error of a step by Milne's device: from how far T and the flow end from
//! their extrapolations.

use crate::coupled::evolution::multistep::{History, ORDER};
use crate::coupled::state::State;
use crate::error::Result;
use crate::heat::heating::Heating;
use crate::linalg::round_off::error_scale;
use crate::linalg::vectors::{combination, max_norm, root_mean_square};
use crate::mesh::Mesh;
use crate::transport::evaluate::GivenCoefficients;

/// A field that dies away counts as at least this fraction of its greatest size, and the change of
/// T in a step as at least this fraction of its range.
const MIN_RELATIVE_SIZE: f64 = 0.01;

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
    /// The error of a step's displacement is measured against that displacement plus this length.
    min_displacement: f64,
}

impl ErrorScales {
    /// If the `flow_jumps` in time, no step is short enough to resolve it, and a cell's width
    /// becomes the scale of the displacement.
    pub fn new(start: &State, mesh: &Mesh, duration: f64, flow_jumps: bool) -> Self {
        let widths = (0..mesh.cell_count()).map(|cell| mesh.map(cell).size().sqrt());
        Self {
            min_displacement: if flow_jumps { widths.fold(f64::INFINITY, f64::min) } else { 0.0 },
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

    /// Returns the least speed against which an error of the flow is measured.
    pub fn min_speed(&self) -> f64 {
        (MIN_RELATIVE_SIZE * self.greatest.flow).max(self.negligible_speed)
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
        sizes.flow = sizes.flow.max(self.min_speed())
            + self.min_displacement / (new.time - history.0[0].time);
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
            (ORDER + 1) as f64 * (overlooked_heating(&history.0[0], new)? - round_off).max(0.0);
    }
    Ok(misses)
}

/// Returns the error in T from what the sources and fluxes do between two states, unseen by both.
fn overlooked_heating(old: &State, new: &State) -> Result<f64> {
    let heating = Heating::new(GivenCoefficients::new(new.heat()?, new.time))?;
    Ok(heating.overlooked_rate(old.temperature()?, new.temperature()?)? * (new.time - old.time))
}

/// Returns the errors of a given step of BDF3, from its [prediction errors](prediction_errors).
/// That of T is a root mean square, since T may have a front that no step resolves.
pub(super) fn errors_by_prediction(
    history: History<'_>,
    new: &State,
    misses: PerField,
) -> Result<PerField> {
    let Some(predicted) = history.extrapolate(new.time)?.temperature else { return Ok(misses) };
    let miss = root_mean_square(&new.temperature()?.plus(-1.0, &predicted)?.nodal_values());
    let temperature = miss / (ORDER + 1) as f64 + overlooked_heating(&history.0[0], new)?;
    Ok(PerField { temperature, ..misses })
}

/// Returns the errors of a step of first order, from the state that two steps of half its length
/// give. They are root mean squares, since T may start with a jump that no step resolves.
pub(super) fn errors_by_halving(whole: &State, halves: &State) -> Result<PerField> {
    let distance = |a: &[f64], b: &[f64]| root_mean_square(&combination(&[2.0, -2.0], [a, b]));
    let mut errors = PerField::default();
    if let (Some(whole), Some(halves)) = (&whole.motion, &halves.motion) {
        let noise = 20.0 * whole.absolute_round_off();
        errors.flow = (distance(whole.unknowns(), halves.unknowns()) - noise).max(0.0);
    }
    if let (Some(whole), Some(halves)) = (&whole.temperature, &halves.temperature) {
        errors.temperature = distance(&whole.nodal_values(), &halves.nodal_values());
    }
    Ok(errors)
}

fn mean_temperature(state: &State) -> f64 {
    state.temperature.as_ref().map_or(0.0, |field| {
        field.nodal_values().iter().sum::<f64>() / field.space().unknowns() as f64
    })
}
