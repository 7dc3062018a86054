//! Gauss–Newton steps that stay within the ranges, and within a radius where they can be trusted.

use faer::{Col, Mat};

use crate::error::Result;
use crate::inverse::bounded::jacobian::Jacobian;
use crate::inverse::bounded::problem::{Problem, Trial};
use crate::inverse::linear::Linear;

const MAX_ITERATIONS: usize = 100;

/// The largest radius of the trust region. It changes a parameter by a factor of 20.
const MAX_RADIUS: f64 = 3.0;

/// The descent ends after this many steps in a row that fit worse.
const MAX_REFUSALS: usize = 12;

/// Where a descent has ended.
#[derive(Debug)]
pub(crate) struct Minimum {
    pub trial: Trial,
    /// Whether the linear model predicts a further step of less than one standard deviation.
    pub has_converged: bool,
    pub(super) derivatives: Jacobian,
}

impl Problem<'_> {
    pub fn descend(&self, mut trial: Trial) -> Result<Minimum> {
        let first = |(&value, [low, high]): (&f64, &[f64; 2])| match value {
            0.0 => 1e-3 * (high - low),
            _ => value.abs(),
        };
        let sensitive_change: Vec<f64> =
            trial.parameters.iter().zip(self.ranges).map(first).collect();
        let mut derivatives = self.jacobian(&trial, &sensitive_change)?;
        if self.ranges.iter().any(|[low, high]| (low..=high).contains(&&0.0)) {
            // A value near zero says nothing of its parameter's scale, but its derivative does.
            derivatives = self.jacobian(&trial, &derivatives.sensitive_change(&trial))?;
        }
        let mut radius = 1.0;
        for _ in 0..MAX_ITERATIONS {
            let local = Local::new(&derivatives, &trial)?;
            let is_last = local.remaining_deviations()? < self.tolerance;
            let Some(better) = self.advance(&local, &mut radius, is_last)? else { break };
            trial = better;
            derivatives = self.jacobian(&trial, &derivatives.sensitive_change(&trial))?;
            if is_last {
                break;
            }
        }
        let has_converged = Local::new(&derivatives, &trial)?.remaining_deviations()? < 1.0;
        Ok(Minimum { trial, has_converged, derivatives })
    }

    /// Finds a trial that fits better. The radius of the trust region follows how well the linear
    /// model predicted it.
    fn advance(&self, local: &Local<'_>, radius: &mut f64, is_last: bool) -> Result<Option<Trial>> {
        for _ in 0..MAX_REFUSALS {
            let step = local.step(*radius)?;
            let (predicted, length) = (local.reduction(&step), step.norm_l2());
            let trial = (predicted > 0.0)
                .then(|| self.trial(local.derivatives.moved(&step)).ok())
                .flatten();
            let reduction =
                trial.as_ref().map(|trial| local.at.chi_squared() - trial.chi_squared());
            *radius = match reduction.map(|reduction| reduction / predicted) {
                Some(0.75..) => radius.max(2.0 * length).min(MAX_RADIUS),
                Some(0.25..) => *radius,
                Some(0.0..) | None => length / 2.0,
                _ => length / 4.0,
            };
            if reduction.is_some_and(|reduction| reduction > 0.0) {
                return Ok(trial);
            }
            let is_negligible =
                (0.0..(0.1 * self.tolerance * local.at.scatter()).powi(2)).contains(&predicted);
            if is_last || is_negligible {
                break;
            }
        }
        Ok(None)
    }
}

/// The linear model round a trial.
struct Local<'a> {
    derivatives: &'a Jacobian,
    at: &'a Trial,
    /// The Jacobian without the noise that would make parallel columns differ, and draw the steps
    /// along a valley.
    jacobian: Mat<f64>,
    /// The active set: a step of zero for each parameter that presses against an end of its range.
    held: Vec<Option<f64>>,
}

impl<'a> Local<'a> {
    fn new(derivatives: &'a Jacobian, at: &'a Trial) -> Result<Self> {
        let (directions, mut jacobian) =
            (derivatives.directions(|_| true)?, derivatives.matrix.clone());
        for mut column in jacobian.col_iter_mut() {
            column -= directions.unexplained(&column.to_owned());
        }
        let gradient = jacobian.transpose() * &at.residuals;
        let held = (derivatives.axes.iter().zip(gradient.iter()))
            .map(|(axis, &rise)| (axis.value == axis.range[usize::from(rise < 0.0)]).then_some(0.0))
            .collect();
        Ok(Self { derivatives, at, jacobian, held })
    }

    /// Predicts by how much a step lowers χ².
    fn reduction(&self, step: &Col<f64>) -> f64 {
        let change = &self.jacobian * step;
        -2.0 * (self.at.residuals.transpose() * &change) - change.squared_norm_l2()
    }

    /// Returns the length of the next step in standard deviations, within a trust region of radius
    /// one.
    fn remaining_deviations(&self) -> Result<f64> {
        Ok(self.reduction(&self.step_with(&self.held, 1.0)?).max(0.0).sqrt() / self.at.scatter())
    }

    /// Returns the best step, if some of its components are `given`.
    fn step_with(&self, given: &[Option<f64>], radius: f64) -> Result<Col<f64>> {
        let (rows, count) = self.jacobian.shape();
        let fixed = Col::from_fn(count, |j| given[j].unwrap_or(0.0));
        let free =
            Mat::from_fn(rows, count, |i, j| given[j].map_or(self.jacobian[(i, j)], |_| 0.0));
        let step = Linear::new(&free, 1e-13)?
            .step(&(&self.at.residuals + &self.jacobian * &fixed), radius);
        Ok(Col::from_fn(count, |j| given[j].unwrap_or(step[j])))
    }

    /// Returns the best step within the ranges. The first parameter that would leave its range
    /// stops at the end, and the others make up for it.
    fn step(&self, radius: f64) -> Result<Col<f64>> {
        let mut given = self.held.clone();
        loop {
            let step = self.step_with(&given, radius)?;
            let limit = |j: usize| self.derivatives.axes[j].limits()[usize::from(step[j] > 0.0)];
            let leaving =
                (0..given.len()).filter(|&j| given[j].is_none() && step[j].abs() > limit(j).abs());
            let fraction = |j: usize| (limit(j) / step[j]).abs();
            match leaving.min_by(|&a, &b| fraction(a).total_cmp(&fraction(b))) {
                Some(j) => given[j] = Some(limit(j)),
                None => return Ok(step),
            }
        }
    }
}
