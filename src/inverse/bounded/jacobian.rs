//! The Jacobian of the residuals, by finite differences whose step suits the model.

use faer::{Col, Mat};
use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::inverse::bounded::axis::Axis;
use crate::inverse::bounded::problem::{Problem, Trial};
use crate::inverse::linear::Linear;

/// A difference is trusted if the derivative changes by less than this fraction over its step. Its
/// error is then a sixth of the square of that.
const MAX_CURVATURE: f64 = 0.1;

/// A parameter has no effect if a large change moves the residuals by less than this many σ.
const NO_EFFECT: f64 = 1e-6;

/// These steps are tried if short ones see only noise, or a staircase.
const LONG_STEPS: [f64; 2] = [0.03, 0.2];

/// Differences are no more accurate than this, so columns that agree so well count as parallel.
pub(super) const PARALLEL: f64 = 1e-5;

/// The Jacobian at a trial, in the coordinates of some axes.
#[derive(Debug)]
pub(super) struct Jacobian {
    pub axes: Vec<Axis>,
    pub matrix: Mat<f64>,
    /// Whether the model is not smooth in each parameter, so that its column is no true derivative.
    pub is_rough: Vec<bool>,
}

impl Jacobian {
    pub fn length(&self, column: usize) -> f64 {
        self.matrix.col(column).norm_l2()
    }

    /// Returns the SVD of the Jacobian with its columns scaled to length 1, or to 0 if they are not
    /// `kept`. Its rank does not depend on how strongly each parameter acts.
    pub fn directions(&self, kept: impl Fn(usize) -> bool) -> Result<Linear> {
        let mut units = self.matrix.clone();
        for (j, mut column) in units.col_iter_mut().enumerate() {
            column *= if kept(j) && self.length(j) > 0.0 { self.length(j).recip() } else { 0.0 };
        }
        Linear::new(&units, PARALLEL)
    }

    pub fn moved(&self, step: &Col<f64>) -> Vec<f64> {
        self.axes.iter().zip(step.iter()).map(|(axis, &by)| axis.parameter(by)).collect()
    }

    /// Returns the change of each parameter that would move the residuals by their own size.
    pub fn sensitive_change(&self, at: &Trial) -> Vec<f64> {
        let size = at.residuals.norm_l2().max(1.0);
        self.axes.iter().enumerate().map(|(j, axis)| size * axis.unit() / self.length(j)).collect()
    }
}

impl Problem<'_> {
    pub(super) fn jacobian(&self, at: &Trial, sensitive_change: &[f64]) -> Result<Jacobian> {
        let count = self.ranges.len();
        let axes: Vec<Axis> = (0..count)
            .map(|j| Axis::new(at.parameters[j], self.ranges[j], sensitive_change[j]))
            .collect();
        let columns: Vec<_> =
            (0..count).into_par_iter().map(|j| self.column(at, j, &axes[j])).collect();
        let (columns, is_rough): (Vec<_>, _) = columns.into_iter().collect::<Result<_>>()?;
        let jacobian = Mat::from_fn(at.residuals.nrows(), count, |i, j| columns[j][i]);
        Ok(Jacobian { axes, matrix: jacobian, is_rough })
    }

    /// Returns a column of the Jacobian, and whether the model is not smooth in its parameter.
    fn column(&self, at: &Trial, j: usize, axis: &Axis) -> Result<(Col<f64>, bool)> {
        let acts = |derivative: &Col<f64>| derivative.norm_l2() > NO_EFFECT;
        let mut is_flat_nearby = false;
        for step in [self.difference, self.difference / 100.0] {
            let (derivative, is_straight) = self.difference(at, j, axis, step)?;
            is_flat_nearby = !acts(&derivative);
            if is_flat_nearby {
                break;
            } else if is_straight {
                return Ok((derivative, false));
            }
        }
        for step in LONG_STEPS {
            match self.difference(at, j, axis, step) {
                Ok((derivative, is_straight)) if acts(&derivative) => {
                    return Ok((derivative, is_flat_nearby || !is_straight));
                }
                _ => {}
            }
        }
        Ok((Col::zeros(at.residuals.nrows()), false))
    }

    /// Returns the derivative of the parabola through three trials, and whether that is nearly
    /// straight. The difference is central, unless one side is out of range or fails.
    fn difference(&self, at: &Trial, j: usize, axis: &Axis, step: f64) -> Result<(Col<f64>, bool)> {
        let chord = |by: f64| -> Result<Col<f64>> {
            let mut moved = at.parameters.clone();
            moved[j] = axis.parameter(by);
            Ok((self.trial(moved)?.residuals - &at.residuals) / by)
        };
        let [below, above] = axis.limits();
        let mut failure = Error::NoConvergence("a range is too narrow to move in".into());
        let stencils = [[-step, step], [step, 2.0 * step], [-2.0 * step, -step]];
        for [a, b] in stencils.into_iter().filter(|&[a, b]| below <= a && b <= above) {
            match rayon::join(|| chord(a), || chord(b)) {
                (Ok(first), Ok(second)) => {
                    let curvature = (second - &first) / (b - a);
                    let derivative = first - a * &curvature;
                    let is_straight =
                        2.0 * step * curvature.norm_l2() <= MAX_CURVATURE * derivative.norm_l2();
                    return Ok((derivative, is_straight));
                }
                (Err(error), _) | (_, Err(error)) => failure = error,
            }
        }
        Err(failure)
    }
}
