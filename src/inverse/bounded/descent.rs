//! Gauss–Newton steps that stay within the ranges, and within a radius where they can be trusted.

use faer::{Col, Mat};

use super::slopes::Slopes;
use super::{Problem, Trial};
use crate::error::Result;
use crate::inverse::linear::Linear;

const MAX_ITERATIONS: usize = 100;

/// The longest step, in large changes: a factor of 20.
const MAX_RADIUS: f64 = 3.0;

/// After this many steps in a row that fit worse, none is left to try.
const MAX_REFUSALS: usize = 12;

/// Where a descent has ended.
#[derive(Debug)]
pub(crate) struct Minimum {
    pub trial: Trial,
    /// Whether the slopes promise no more than one standard deviation from going on.
    pub is_settled: bool,
    pub(super) slopes: Slopes,
}

impl Problem<'_> {
    pub fn descend(&self, mut trial: Trial) -> Result<Minimum> {
        let first = |(&value, [low, high]): (&f64, &[f64; 2])| match value {
            0.0 => 1e-3 * (high - low),
            _ => value.abs(),
        };
        let telling: Vec<f64> = trial.parameters.iter().zip(self.ranges).map(first).collect();
        let mut slopes = self.slopes(&trial, &telling)?;
        if self.ranges.iter().any(|[low, high]| (low..=high).contains(&&0.0)) {
            // A value near zero says nothing of its parameter's scale, but its slope does.
            slopes = self.slopes(&trial, &slopes.telling(&trial))?;
        }
        let mut radius = 1.0;
        for _ in 0..MAX_ITERATIONS {
            let local = Local::new(&slopes, &trial)?;
            let is_last = local.promise()? < self.tolerance;
            let Some(better) = self.advance(&local, &mut radius, is_last)? else { break };
            trial = better;
            slopes = self.slopes(&trial, &slopes.telling(&trial))?;
            if is_last {
                break;
            }
        }
        let is_settled = Local::new(&slopes, &trial)?.promise()? < 1.0;
        Ok(Minimum { trial, is_settled, slopes })
    }

    /// A trial that fits better. The radius follows how well the slopes foretold it.
    fn advance(&self, local: &Local<'_>, radius: &mut f64, is_last: bool) -> Result<Option<Trial>> {
        for _ in 0..MAX_REFUSALS {
            let step = local.step(*radius)?;
            let (foretold, length) = (local.gain(&step), step.norm_l2());
            let trial =
                (foretold > 0.0).then(|| self.trial(local.slopes.moved(&step)).ok()).flatten();
            let gain = trial.as_ref().map(|trial| local.at.chi_squared() - trial.chi_squared());
            *radius = match gain.map(|gain| gain / foretold) {
                Some(0.75..) => radius.max(2.0 * length).min(MAX_RADIUS),
                Some(0.25..) => *radius,
                Some(0.0..) | None => length / 2.0,
                _ => length / 4.0,
            };
            if gain.is_some_and(|gain| gain > 0.0) {
                return Ok(trial);
            }
            let is_negligible =
                (0.0..(0.1 * self.tolerance * local.at.scatter()).powi(2)).contains(&foretold);
            if is_last || is_negligible {
                break;
            }
        }
        Ok(None)
    }
}

/// The linear model round a trial.
struct Local<'a> {
    slopes: &'a Slopes,
    at: &'a Trial,
    /// Without the noise that would make parallel columns differ, and draw the steps along a valley.
    jacobian: Mat<f64>,
    /// For each parameter that presses against an end of its range, a step of zero.
    held: Vec<Option<f64>>,
}

impl<'a> Local<'a> {
    fn new(slopes: &'a Slopes, at: &'a Trial) -> Result<Self> {
        let (directions, mut jacobian) = (slopes.directions(|_| true)?, slopes.jacobian.clone());
        for mut column in jacobian.col_iter_mut() {
            column -= directions.unexplained(&column.to_owned());
        }
        let gradient = jacobian.transpose() * &at.residuals;
        let held = (slopes.axes.iter().zip(gradient.iter()))
            .map(|(axis, &rise)| (axis.value == axis.range[usize::from(rise < 0.0)]).then_some(0.0))
            .collect();
        Ok(Self { slopes, at, jacobian, held })
    }

    /// By how much a step should lower χ².
    fn gain(&self, step: &Col<f64>) -> f64 {
        let change = &self.jacobian * step;
        -2.0 * (self.at.residuals.transpose() * &change) - change.squared_norm_l2()
    }

    /// The standard deviations that are left to go, as far as one large change can get.
    fn promise(&self) -> Result<f64> {
        Ok(self.gain(&self.step_with(&self.held, 1.0)?).max(0.0).sqrt() / self.at.scatter())
    }

    /// The best step, if some of its components are `given`.
    fn step_with(&self, given: &[Option<f64>], radius: f64) -> Result<Col<f64>> {
        let (rows, count) = self.jacobian.shape();
        let fixed = Col::from_fn(count, |j| given[j].unwrap_or(0.0));
        let free =
            Mat::from_fn(rows, count, |i, j| given[j].map_or(self.jacobian[(i, j)], |_| 0.0));
        let step = Linear::new(&free, 1e-13)?
            .step(&(&self.at.residuals + &self.jacobian * &fixed), radius);
        Ok(Col::from_fn(count, |j| given[j].unwrap_or(step[j])))
    }

    /// The first parameter that would leave its range stops at the end, and the others make up for it.
    fn step(&self, radius: f64) -> Result<Col<f64>> {
        let mut given = self.held.clone();
        loop {
            let step = self.step_with(&given, radius)?;
            let limit = |j: usize| self.slopes.axes[j].limits()[usize::from(step[j] > 0.0)];
            let leaving =
                (0..given.len()).filter(|&j| given[j].is_none() && step[j].abs() > limit(j).abs());
            let share = |j: usize| (limit(j) / step[j]).abs();
            match leaving.min_by(|&a, &b| share(a).total_cmp(&share(b))) {
                Some(j) => given[j] = Some(limit(j)),
                None => return Ok(step),
            }
        }
    }
}
