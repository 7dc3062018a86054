//! Chooses each step of a fixed-point iteration, from the residuals so far.
//!
//! Far from the fixed point the steps are plain, and damped if they swing. Acceleration there would as
//! soon find an unstable state.

use super::anderson::Anderson;
use crate::linalg::{combination, peak};

/// Acceleration starts below this change.
pub(super) const NEAR: f64 = 0.1;

/// Below this change, the iteration no longer turns away from an unstable state.
const SETTLED: f64 = 1e-4;

/// An accelerated step has failed if it makes the change so many times as large as its least.
const SETBACK: f64 = 3.0;

/// What an iteration has to beware of.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Hazard {
    /// Fixed points that plain steps would leave, as buoyancy has.
    UnstableStates,
    /// Laws with kinks, such as a yield stress. They mislead acceleration, where plain steps only crawl.
    Kinks,
    /// Plain steps diverge, as with a polymer.
    Divergence,
}

/// Sizes of vectors, with each unknown over the size of its field.
#[derive(Clone, Copy)]
pub(super) struct Norm<'a>(pub &'a [f64]);

impl Norm<'_> {
    pub fn peak(self, a: &[f64]) -> f64 {
        peak(&Vec::from_iter(a.iter().zip(self.0).map(|(a, weight)| a * weight)))
    }

    pub fn gap(self, a: &[f64], b: &[f64]) -> f64 {
        self.peak(&combination(&[1.0, -1.0], [a, b]))
    }

    fn inner(self, a: &[f64], b: &[f64]) -> f64 {
        a.iter().zip(b).zip(self.0).map(|((a, b), weight)| (a * weight) * (b * weight)).sum()
    }
}

pub(super) struct Stepper {
    hazard: Hazard,
    /// The most plain steps at the start, and their greatest share of the residual.
    plain: (usize, f64),
    /// None while the steps are plain.
    anderson: Option<Anderson>,
    /// The share of the residual that a step takes.
    mixing: f64,
    /// The last residual of a plain step.
    before: Vec<f64>,
    /// The least change since acceleration began, and the result of that pass.
    best: Option<(f64, Vec<f64>)>,
    /// How many steps have failed, and the number of the last.
    setbacks: [usize; 2],
}

impl Stepper {
    pub fn new(hazard: Hazard) -> Self {
        let plain = match hazard {
            Hazard::UnstableStates => (25, 0.7),
            Hazard::Kinks => (10, 1.0),
            Hazard::Divergence => (0, 1.0),
        };
        let (mixing, before) = (plain.1, Vec::new());
        Self { hazard, plain, anderson: None, mixing, before, best: None, setbacks: [0; 2] }
    }

    /// The step from `x`, after so many passes.
    pub fn step(&mut self, x: &[f64], residual: &[f64], norm: Norm<'_>, count: usize) -> Vec<f64> {
        let (change, [setbacks, last]) = (norm.peak(residual), self.setbacks);
        if let Some((_, best)) = self.best.take_if(|best| change > SETBACK * best.0) {
            (self.anderson, self.before, self.setbacks) = (None, Vec::new(), [setbacks + 1, count]);
            return combination(&[1.0, -1.0], [&best[..], x]);
        }
        if self.anderson.is_none() {
            // Each setback is followed by more plain steps, which go on until the changes shrink.
            let is_wary =
                setbacks > 0 && (count <= last + setbacks || change > norm.peak(&self.before));
            if is_wary || change >= NEAR && count <= self.plain.0 {
                return self.plain_step(residual, norm);
            }
            if self.mixing == self.plain.1 {
                self.mixing = 1.0;
            }
        }
        if self.hazard == Hazard::Kinks && self.best.as_ref().is_none_or(|best| change < best.0) {
            self.best = Some((change, combination(&[1.0, 1.0], [x, residual])));
        }
        let step = self.anderson.get_or_insert_default().step(x, residual, norm.0, self.mixing);
        let cosine = norm.inner(&step, residual)
            / (norm.inner(&step, &step) * norm.inner(residual, residual)).sqrt();
        if !(self.hazard == Hazard::UnstableStates && change > SETTLED && cosine < -0.5) {
            return step;
        }
        // A step against the residual leads to a state that plain steps would leave. Go the other way.
        self.anderson = Some(Anderson::default());
        combination(&[-(NEAR / norm.peak(&step)).min(1.0)], [&step[..]])
    }

    /// Aitken's rule damps a residual that turns round.
    fn plain_step(&mut self, residual: &[f64], norm: Norm<'_>) -> Vec<f64> {
        let turn = norm.inner(residual, &self.before) / norm.inner(&self.before, &self.before);
        self.mixing = if turn < -0.5 {
            self.mixing / (1.0 - turn)
        } else {
            (1.5 * self.mixing).min(self.plain.1)
        };
        self.before = residual.to_vec();
        combination(&[self.mixing], [residual])
    }
}
