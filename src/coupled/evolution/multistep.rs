//! Polynomials in time through the last few states: extrapolation, and the backward differentiation
//! formula (BDF).

use crate::coupled::evolution::advection::Velocities;
use crate::coupled::state::State;
use crate::element::polynomials::{lagrange, lagrange_weights};
use crate::error::Result;
use crate::fe::field::Field;
use crate::fe::tabulated::TabulatedField;
use crate::heat::storage::BackwardDifference;
use crate::linalg::vectors::{add_scaled, combination};
use crate::stokes::motion::Motion;

/// The number of states in the polynomials of a step, which is the order of the method. One more
/// state gives the error.
pub(super) const ORDER: usize = 3;

/// Some states of a run, the latest first.
#[derive(Clone, Copy)]
pub(super) struct History<'a>(pub &'a [State]);

impl History<'_> {
    /// Keeps the states that a step is computed from.
    pub fn for_step(self) -> Self {
        Self(&self.0[..self.0.len().min(ORDER)])
    }

    fn times(self) -> Vec<f64> {
        self.0.iter().map(|state| state.time).collect()
    }

    /// Returns a linear combination of the temperatures, if there are any.
    fn temperature(self, weights: &[f64]) -> Result<Option<Field>> {
        let Some(latest) = &self.0[0].temperature else { return Ok(None) };
        let all = self.0.iter().flat_map(|state| &state.temperature).map(Field::coefficients);
        Field::new(latest.space(), combination(weights, all)).map(Some)
    }

    /// Extrapolates T and the flow to some time. A combination of divergence-free flows is
    /// divergence-free too.
    pub fn extrapolate(self, time: f64) -> Result<State> {
        let weights = lagrange_weights(&self.times(), time);
        let motions = || self.0.iter().flat_map(|state| &state.motion);
        let motion = self.0[0].motion.as_ref().map(|latest| {
            latest.with_unknowns(
                &combination(&weights, motions().map(Motion::unknowns)),
                &latest.levelled(combination(&weights, motions().map(Motion::cell_pressures))),
            )
        });
        Ok(State { time, temperature: self.temperature(&weights)?, motion, ..self.0[0].clone() })
    }

    /// Returns the BDF at `time`. It is the derivative of the polynomial through these states and
    /// the unknown one at that time.
    pub fn backward_difference(self, time: f64) -> BackwardDifference {
        let times = [vec![time], self.times()].concat();
        let weight = |i: usize| lagrange(&times, i, time)[1];
        let temperatures = self.0.iter().filter_map(|state| state.temperature.clone());
        BackwardDifference {
            rate: weight(0),
            past: (1..).map(weight).take(self.0.len()).zip(temperatures).collect(),
        }
    }

    /// Returns the weights of the states in the mean of their polynomial over an interval, by
    /// Simpson's rule.
    fn mean_weights(self, [from, to]: [f64; 2]) -> Vec<f64> {
        let at = [from, from.midpoint(to), to].map(|time| lagrange_weights(&self.times(), time));
        combination(&[1.0 / 6.0, 4.0 / 6.0, 1.0 / 6.0], at.iter().map(Vec::as_slice))
    }

    /// Returns the unknowns of the extrapolated flow, as a mean over an interval.
    pub fn mean_flow_over(self, interval: [f64; 2]) -> Vec<f64> {
        let flows = self.0.iter().flat_map(|state| &state.motion).map(Motion::unknowns);
        combination(&self.mean_weights(interval), flows)
    }

    /// Returns a and b such that a u + b is the mean flow in a step of the BDF to `time`, for the
    /// flow u at that time.
    ///
    /// The BDF says that Σ wⱼ xⱼ = u for the positions x of a particle. Summing by parts turns that
    /// into a sum over its displacements in the steps, each times the sum of the w up to there.
    pub fn implicit_mean_flow(self, time: f64) -> Result<(f64, Vec<f64>)> {
        let times = [vec![time], self.times()].concat();
        let mut sum = lagrange(&times, 0, time)[1];
        let weight = 1.0 / (sum * (time - times[1]));
        let mut offset = vec![0.0; self.0[0].motion()?.unknowns().len()];
        for (i, state) in (1..self.0.len()).zip(self.0) {
            sum += lagrange(&times, i, time)[1];
            // A checkpoint need not have the mean flows.
            let mean = match state.mean_flow.is_empty() {
                true => self.mean_flow_over([times[i + 1], times[i]]).into(),
                false => state.mean_flow.clone(),
            };
            add_scaled(&mut offset, -weight * sum * (times[i] - times[i + 1]), &mean);
        }
        Ok((weight, offset))
    }

    /// Returns the extrapolated velocity in a step to `time`, plus the constant flow that gives it
    /// a certain `mean`.
    pub fn velocities(self, time: f64, mean: &[f64]) -> Result<Velocities> {
        let (now, latest) = (self.0[0].time, self.0[0].motion()?);
        let mean = latest.with_unknowns(mean, latest.cell_pressures());
        let motions = || self.0.iter().flat_map(|state| &state.motion).chain([&mean]);
        let of_mean = self.mean_weights([now, time]);
        Ok([now, now.midpoint(time), time].map(|time| {
            let mut weights = lagrange_weights(&self.times(), time);
            add_scaled(&mut weights, -1.0, &of_mean);
            weights.push(1.0);
            let computed = [0, 1].map(|d| {
                let terms = motions().map(|motion| motion.tabulated_velocity()[d].clone());
                TabulatedField::combination(weights.clone(), terms.collect())
            });
            (time, latest.fluid().whole_velocity(computed))
        }))
    }
}
