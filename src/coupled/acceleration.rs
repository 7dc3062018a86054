//! Chooses each step of a fixed-point iteration from the residuals so far.
//!
//! Far from the fixed point the steps are plain Picard steps, which are damped if they oscillate.
//! Acceleration would there be as likely to find an unstable state as a stable one. Near the fixed
//! point they are [Anderson's](super::anderson).

use crate::coupled::anderson::Anderson;
use crate::linalg::vectors::{combination, max_norm};

/// Acceleration starts once the change is below this.
pub(super) const ACCELERATION_THRESHOLD: f64 = 0.1;

/// Below this change, the iteration no longer turns away from an unstable state.
const MIN_REPELLED_CHANGE: f64 = 1e-4;

/// An accelerated step has failed if it makes the change this many times as large as its least.
const RESTART_FACTOR: f64 = 3.0;

/// What makes a problem non-linear, which decides how its iteration can go wrong.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Nonlinearity {
    /// Buoyancy has unstable fixed points, which plain steps would leave but acceleration can find.
    Buoyancy,
    /// Laws may have kinks, such as a yield stress. Those mislead acceleration, while plain steps
    /// only crawl.
    MaterialLaws,
    /// With a polymer, plain steps diverge.
    Viscoelastic,
}

/// Norms in which each unknown is multiplied by its weight, which is one over the size of its
/// field.
#[derive(Clone, Copy)]
pub(super) struct WeightedNorm<'a>(pub &'a [f64]);

impl WeightedNorm<'_> {
    pub fn max(self, a: &[f64]) -> f64 {
        max_norm(&Vec::from_iter(a.iter().zip(self.0).map(|(a, weight)| a * weight)))
    }

    pub fn distance(self, a: &[f64], b: &[f64]) -> f64 {
        self.max(&combination(&[1.0, -1.0], [a, b]))
    }

    fn inner_product(self, a: &[f64], b: &[f64]) -> f64 {
        a.iter().zip(b).zip(self.0).map(|((a, b), weight)| (a * weight) * (b * weight)).sum()
    }
}

pub(super) struct Accelerator {
    nonlinearity: Nonlinearity,
    /// Acceleration starts after this many iterations at the latest.
    max_plain_steps: usize,
    max_plain_damping: f64,
    /// This is `None` while the steps are plain.
    anderson: Option<Anderson>,
    /// The fraction of the residual that a step takes.
    damping: f64,
    /// The residual before the last plain step.
    previous_residual: Vec<f64>,
    /// The least change since acceleration began, with the image G(x) of that iterate.
    best: Option<(f64, Vec<f64>)>,
    /// The number of times that acceleration has failed and been restarted.
    restarts: usize,
    /// The number of the iteration at which that last happened.
    restarted_at: usize,
}

impl Accelerator {
    pub fn new(nonlinearity: Nonlinearity) -> Self {
        let (max_plain_steps, max_plain_damping) = match nonlinearity {
            Nonlinearity::Buoyancy => (25, 0.7),
            Nonlinearity::MaterialLaws => (10, 1.0),
            Nonlinearity::Viscoelastic => (0, 1.0),
        };
        Self {
            nonlinearity,
            max_plain_steps,
            max_plain_damping,
            anderson: None,
            damping: max_plain_damping,
            previous_residual: Vec::new(),
            best: None,
            restarts: 0,
            restarted_at: 0,
        }
    }

    /// Returns the step from `x`, in iteration number `count`.
    pub fn step(
        &mut self,
        x: &[f64],
        residual: &[f64],
        norm: WeightedNorm<'_>,
        count: usize,
    ) -> Vec<f64> {
        let change = norm.max(residual);
        if let Some((_, best)) = self.best.take_if(|(least, _)| change > RESTART_FACTOR * *least) {
            self.anderson = None;
            self.previous_residual.clear();
            self.restarts += 1;
            self.restarted_at = count;
            return combination(&[1.0, -1.0], [&best[..], x]);
        }
        if self.anderson.is_none() {
            // Each restart is followed by more plain steps than the last, and they go on until the
            // changes shrink.
            let is_recovering = self.restarts > 0
                && (count <= self.restarted_at + self.restarts
                    || change > norm.max(&self.previous_residual));
            if is_recovering || (change >= ACCELERATION_THRESHOLD && count <= self.max_plain_steps)
            {
                return self.plain_step(residual, norm);
            }
            if self.damping == self.max_plain_damping {
                self.damping = 1.0;
            }
        }
        if self.nonlinearity == Nonlinearity::MaterialLaws
            && self.best.as_ref().is_none_or(|(least, _)| change < *least)
        {
            self.best = Some((change, combination(&[1.0, 1.0], [x, residual])));
        }
        let step = self.anderson.get_or_insert_default().step(x, residual, norm.0, self.damping);
        let cosine = norm.inner_product(&step, residual)
            / (norm.inner_product(&step, &step) * norm.inner_product(residual, residual)).sqrt();
        if self.nonlinearity == Nonlinearity::Buoyancy
            && change > MIN_REPELLED_CHANGE
            && cosine < -0.5
        {
            // A step against the residual leads to an unstable state, so the opposite step is
            // taken.
            self.anderson = Some(Anderson::default());
            return combination(
                &[-(ACCELERATION_THRESHOLD / norm.max(&step)).min(1.0)],
                [&step[..]],
            );
        }
        step
    }

    /// Takes a damped Picard step. If the residual has reversed, the damping follows Aitken's rule
    /// (Irons and Tuck 1969).
    fn plain_step(&mut self, residual: &[f64], norm: WeightedNorm<'_>) -> Vec<f64> {
        let previous = &self.previous_residual;
        let ratio = norm.inner_product(residual, previous) / norm.inner_product(previous, previous);
        self.damping = if ratio < -0.5 {
            self.damping / (1.0 - ratio)
        } else {
            (1.5 * self.damping).min(self.max_plain_damping)
        };
        self.previous_residual = residual.to_vec();
        combination(&[self.damping], [residual])
    }
}
