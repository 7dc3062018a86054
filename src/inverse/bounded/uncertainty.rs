//! How well the data determine each parameter, and whether that figure can be trusted.

use faer::{Col, Mat};
use rayon::prelude::*;

use crate::error::Result;
use crate::inverse::bounded::descent::Minimum;
use crate::inverse::bounded::problem::Problem;
use crate::inverse::linear::Linear;

/// A parameter takes part in a change that the data cannot see, if its squared component in the
/// null space is above this.
const NULL_SPACE_THRESHOLD: f64 = 1e-6;

/// Two parameters move as one above this correlation.
const AS_ONE: f64 = 0.99;

/// Each parameter is tried this many standard deviations away, on both sides.
const REACH: f64 = 2.0;

/// There the residuals should move as the Jacobian predicts. If they move by less than the first
/// fraction of that, the parameter is free on that side. Beyond the second factor, its standard
/// deviation is only a rough guide.
const FREE: f64 = 0.5;
const CURVED: f64 = 1.5;

/// Why a standard deviation does not tell all.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Caveat {
    /// The parameter does not change the model.
    NoEffect,
    /// These parameters, itself included, move as one.
    Inseparable(Vec<usize>),
    /// Values far from it fit as well.
    Loose,
    /// It lies at an end of its range.
    OnBound,
    /// It would be over a standard deviation away, if no other were held by its range.
    CompensatesBound,
    /// The model is not smooth in it.
    NotSmooth,
    /// The model is far from linear within one standard deviation. This is the only caveat with
    /// which that is still of use.
    NonLinear,
}

#[derive(Debug)]
pub(crate) struct Uncertainty {
    pub deviations: Vec<f64>,
    /// A correlation is NaN if only one of its two parameters is determined.
    pub correlations: Mat<f64>,
    pub caveats: Vec<Option<Caveat>>,
}

impl Minimum {
    /// Returns how far each parameter would move, with no ranges, if the residuals were these.
    pub fn shifts(&self, residuals: &Col<f64>) -> Result<Vec<f64>> {
        let step = self.derivatives.directions(|_| true)?.step(residuals, f64::INFINITY);
        Ok(step.iter().enumerate().map(|(j, by)| by * self.per_sigma(j)).collect())
    }

    /// The change of a parameter alone that moves the residuals by one σ.
    fn per_sigma(&self, j: usize) -> f64 {
        self.derivatives.axes[j].unit() / self.derivatives.length(j)
    }
}

impl Problem<'_> {
    /// Finds the uncertainty, if each datum's σ is `widening` times as large as stated.
    pub fn uncertainty(&self, best: &Minimum, widening: f64) -> Result<Uncertainty> {
        let (derivatives, count) = (&best.derivatives, self.ranges.len());
        let linear = derivatives.directions(|_| true)?;
        let in_null_space = |j: usize| linear.null_projection(j, j) > NULL_SPACE_THRESHOLD;
        let correlations = Mat::from_fn(count, count, |i, j| {
            let of = match [i, j].map(in_null_space) {
                [true, true] => Linear::null_projection,
                [false, false] => Linear::covariance,
                _ => return f64::NAN,
            };
            (of(&linear, i, j) / (of(&linear, i, i) * of(&linear, j, j)).sqrt()).clamp(-1.0, 1.0)
        });
        let deviation = |j: usize| match in_null_space(j) {
            true => f64::INFINITY,
            false => widening * linear.covariance(j, j).sqrt() * best.per_sigma(j),
        };
        let deviations: Vec<f64> = (0..count).map(deviation).collect();
        let is_held = |j: usize| self.ranges[j].contains(&best.trial.parameters[j]);
        let is_loose = |j: usize| deviations[j] > (self.ranges[j][1] - self.ranges[j][0]) / 2.0;
        let is_vague =
            |j: usize| is_loose(j) || deviations[j] > best.trial.parameters[j].abs() / 2.0;
        let shifts = best.shifts(&best.trial.residuals)?;
        let caveat = |j: usize| {
            let least = if in_null_space(j) { NULL_SPACE_THRESHOLD.sqrt() } else { AS_ONE };
            let is_partner = |&i: &usize| is_vague(i) && correlations[(i, j)].abs() > least;
            let group: Vec<usize> = (0..count).filter(is_partner).collect();
            Ok(match () {
                () if derivatives.length(j) == 0.0 => Some(Caveat::NoEffect),
                () if group.len() > 1 && is_vague(j) => Some(Caveat::Inseparable(group)),
                () if is_held(j) => Some(Caveat::OnBound),
                () if is_loose(j) => Some(Caveat::Loose),
                () if derivatives.is_rough[j] => Some(Caveat::NotSmooth),
                () if (0..count).any(is_held) && shifts[j].abs() > deviations[j] => {
                    Some(Caveat::CompensatesBound)
                }
                () => self.probe(best, &linear, j, deviations[j])?,
            })
        };
        let caveats = (0..count).into_par_iter().map(caveat).collect::<Result<_>>()?;
        Ok(Uncertainty { deviations, correlations, caveats })
    }

    /// Moves a parameter to each side, lets the others follow, and sees whether the data notice.
    fn probe(
        &self,
        best: &Minimum,
        linear: &Linear,
        j: usize,
        deviation: f64,
    ) -> Result<Option<Caveat>> {
        let (derivatives, axis) = (&best.derivatives, best.derivatives.axes[j]);
        let others = derivatives.directions(|i| i != j)?;
        let follows = Col::from_fn(self.ranges.len(), |i| match derivatives.length(i) {
            0.0 => 0.0,
            length => {
                linear.covariance(i, j) / linear.covariance(j, j) * derivatives.length(j) / length
            }
        });
        let side = |sign: f64| {
            let to = (axis.value + sign * REACH * deviation).clamp(axis.range[0], axis.range[1]);
            // A move of under half a standard deviation would show only noise.
            ((to - axis.value).abs() > deviation / 2.0).then_some(())?;
            let trial = self.trial(derivatives.moved(&(axis.coordinate(to) * &follows))).ok()?;
            let seen = others.unexplained(&(trial.residuals - &best.trial.residuals)).norm_l2();
            Some(
                seen * linear.covariance(j, j).sqrt() * best.per_sigma(j) / (to - axis.value).abs(),
            )
        };
        let fractions: [Option<f64>; 2] = rayon::join(|| side(-1.0), || side(1.0)).into();
        let mut fractions = fractions.into_iter().flatten();
        Ok(match fractions.clone().any(|fraction| fraction < FREE) {
            true => Some(Caveat::Loose),
            false => fractions
                .any(|fraction| fraction.max(fraction.recip()) > CURVED)
                .then_some(Caveat::NonLinear),
        })
    }
}
