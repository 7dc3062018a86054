//! Polynomials in time through the last few states.

use super::State;
use super::pass::Storage;
use crate::element::polynomials::{lagrange, lagrange_weights};
use crate::error::Result;
use crate::fe::{Field, Samples};
use crate::linalg::combination;

/// Some states, the latest first.
#[derive(Clone, Copy)]
pub(super) struct Levels<'a>(pub &'a [State]);

impl Levels<'_> {
    fn times(self) -> Vec<f64> {
        self.0.iter().map(|state| state.time).collect()
    }

    fn temperature(self, weights: &[f64]) -> Result<Option<Field>> {
        let all = self.0.iter().flat_map(|state| &state.temperature).map(Field::coefficients);
        self.0[0]
            .temperature
            .as_ref()
            .map(|field| Field::new(field.space(), combination(weights, all)))
            .transpose()
    }

    /// T and the flow, extrapolated. A sum of divergence-free flows is one too.
    pub fn at(self, time: f64) -> Result<State> {
        let weights = lagrange_weights(&self.times(), time);
        let motions = || self.0.iter().flat_map(|state| &state.motion);
        let motion = self.0[0].motion.as_ref().map(|latest| {
            latest.with_unknowns(
                &combination(&weights, motions().map(|m| m.unknowns())),
                &combination(&weights, motions().map(|m| m.cell_pressures())),
            )
        });
        Ok(State { time, temperature: self.temperature(&weights)?, motion, ..self.0[0].clone() })
    }

    /// The backward difference: ∂T/∂t at `time`, from the polynomial through these and the T there.
    pub fn storage(self, time: f64) -> Result<Option<Storage>> {
        let times = [vec![time], self.times()].concat();
        let slopes: Vec<f64> = (0..times.len()).map(|i| lagrange(&times, i, time)[1]).collect();
        let weights: Vec<f64> = slopes[1..].iter().map(|slope| -slope / slopes[0]).collect();
        Ok(self.temperature(&weights)?.map(|anchor| Storage { rate: slopes[0], anchor }))
    }

    /// The extrapolated velocity in the fluid.
    pub fn velocity(self, time: f64) -> [Samples; 2] {
        let motions = || self.0.iter().flat_map(|state| &state.motion);
        let component = |d: usize| motions().map(|motion| motion.samples()[d].clone()).collect();
        [0, 1].map(|d| Samples::sum(lagrange_weights(&self.times(), time), component(d)))
    }
}
