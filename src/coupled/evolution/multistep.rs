//! Polynomials in time through the last few states: extrapolation, and the backward differentiation
//! formula (BDF).

use crate::coupled::state::State;
use crate::element::polynomials::{lagrange, lagrange_weights};
use crate::error::Result;
use crate::fe::field::Field;
use crate::fe::tabulated::TabulatedField;
use crate::heat::storage::BackwardDifference;
use crate::linalg::vectors::combination;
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
                &combination(&weights, motions().map(Motion::cell_pressures)),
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

    /// Extrapolates the velocity in the fluid to some time.
    pub fn velocity(self, time: f64) -> [TabulatedField; 2] {
        let motions = || self.0.iter().flat_map(|state| &state.motion);
        let component =
            |d: usize| motions().map(|motion| motion.tabulated_velocity()[d].clone()).collect();
        [0, 1].map(|d| {
            TabulatedField::combination(lagrange_weights(&self.times(), time), component(d))
        })
    }
}
