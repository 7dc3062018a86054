//! How well the data determine each parameter, and whether that figure can be trusted.

use faer::{Col, Mat};
use rayon::prelude::*;

use super::{Minimum, Problem};
use crate::error::Result;
use crate::inverse::linear::Linear;

/// A parameter takes part in a change that the data cannot see, if its squared share is above this.
const BLIND: f64 = 1e-6;

/// Two parameters move as one above this correlation.
const AS_ONE: f64 = 0.99;

/// Each parameter is tried this many standard deviations away, on both sides.
const REACH: f64 = 2.0;

/// There the residuals should move as the slopes foretell. With less than the first share of that,
/// the parameter is free on that side. Beyond the second factor, its deviation is a rough guide.
const FREE: f64 = 0.5;
const CURVED: f64 = 1.5;

/// Why a standard deviation does not tell all.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Doubt {
    NoEffect,
    /// The parameters that move as one, itself included.
    Inseparable(Vec<usize>),
    /// Values far from it fit as well.
    Loose,
    OnBound,
    /// It would be over a standard deviation away, if no other were held by its range.
    Dragged,
    /// The model is not smooth in it.
    Rough,
    /// The model is far from linear within its deviation. Only with this doubt is that of any use.
    Curved,
}

#[derive(Debug)]
pub(crate) struct Spread {
    pub deviations: Vec<f64>,
    /// NaN between parameters of which only one is determined.
    pub correlations: Mat<f64>,
    pub doubts: Vec<Option<Doubt>>,
}

impl Minimum {
    /// How far each parameter would move, with no ranges, if the residuals were these.
    pub fn shifts(&self, residuals: &Col<f64>) -> Result<Vec<f64>> {
        let step = self.slopes.directions(|_| true)?.step(residuals, f64::INFINITY);
        Ok(step.iter().enumerate().map(|(j, by)| by * self.per_sigma(j)).collect())
    }

    /// The change of a parameter alone that moves the residuals by one σ.
    fn per_sigma(&self, j: usize) -> f64 {
        self.slopes.axes[j].unit() / self.slopes.length(j)
    }
}

impl Problem<'_> {
    /// The spread if each datum's σ is `widening` times as large as stated.
    pub fn spread(&self, best: &Minimum, widening: f64) -> Result<Spread> {
        let (slopes, count) = (&best.slopes, self.ranges.len());
        let linear = slopes.directions(|_| true)?;
        let is_blind = |j: usize| linear.blindness(j, j) > BLIND;
        let correlations = Mat::from_fn(count, count, |i, j| {
            let of = match [i, j].map(is_blind) {
                [true, true] => Linear::blindness,
                [false, false] => Linear::covariance,
                _ => return f64::NAN,
            };
            (of(&linear, i, j) / (of(&linear, i, i) * of(&linear, j, j)).sqrt()).clamp(-1.0, 1.0)
        });
        let deviation = |j: usize| match is_blind(j) {
            true => f64::INFINITY,
            false => widening * linear.covariance(j, j).sqrt() * best.per_sigma(j),
        };
        let deviations: Vec<f64> = (0..count).map(deviation).collect();
        let is_held = |j: usize| self.ranges[j].contains(&best.trial.parameters[j]);
        let is_loose = |j: usize| deviations[j] > (self.ranges[j][1] - self.ranges[j][0]) / 2.0;
        let is_vague =
            |j: usize| is_loose(j) || deviations[j] > best.trial.parameters[j].abs() / 2.0;
        let shifts = best.shifts(&best.trial.residuals)?;
        let doubt = |j: usize| {
            let least = if is_blind(j) { BLIND.sqrt() } else { AS_ONE };
            let is_partner = |&i: &usize| is_vague(i) && correlations[(i, j)].abs() > least;
            let group: Vec<usize> = (0..count).filter(is_partner).collect();
            Ok(match () {
                () if slopes.length(j) == 0.0 => Some(Doubt::NoEffect),
                () if group.len() > 1 && is_vague(j) => Some(Doubt::Inseparable(group)),
                () if is_held(j) => Some(Doubt::OnBound),
                () if is_loose(j) => Some(Doubt::Loose),
                () if slopes.is_rough[j] => Some(Doubt::Rough),
                () if (0..count).any(is_held) && shifts[j].abs() > deviations[j] => {
                    Some(Doubt::Dragged)
                }
                () => self.probe(best, &linear, j, deviations[j])?,
            })
        };
        let doubts = (0..count).into_par_iter().map(doubt).collect::<Result<_>>()?;
        Ok(Spread { deviations, correlations, doubts })
    }

    /// Moves a parameter to each side, lets the others follow, and sees whether the data notice.
    fn probe(
        &self,
        best: &Minimum,
        linear: &Linear,
        j: usize,
        deviation: f64,
    ) -> Result<Option<Doubt>> {
        let (slopes, axis) = (&best.slopes, best.slopes.axes[j]);
        let others = slopes.directions(|i| i != j)?;
        let follows = Col::from_fn(self.ranges.len(), |i| match slopes.length(i) {
            0.0 => 0.0,
            length => linear.covariance(i, j) / linear.covariance(j, j) * slopes.length(j) / length,
        });
        let side = |sign: f64| {
            let to = (axis.value + sign * REACH * deviation).clamp(axis.range[0], axis.range[1]);
            // So short a way would show only noise.
            ((to - axis.value).abs() > deviation / 2.0).then_some(())?;
            let trial = self.trial(slopes.moved(&(axis.coordinate(to) * &follows))).ok()?;
            let seen = others.unexplained(&(trial.residuals - &best.trial.residuals)).norm_l2();
            Some(
                seen * linear.covariance(j, j).sqrt() * best.per_sigma(j) / (to - axis.value).abs(),
            )
        };
        let shares: [Option<f64>; 2] = rayon::join(|| side(-1.0), || side(1.0)).into();
        let mut shares = shares.into_iter().flatten();
        Ok(match shares.clone().any(|share| share < FREE) {
            true => Some(Doubt::Loose),
            false => shares.any(|share| share.max(share.recip()) > CURVED).then_some(Doubt::Curved),
        })
    }
}
