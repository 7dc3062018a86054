//! Nonlinear least squares, with the linearised uncertainty of the answer.

use faer::{Col, Mat};
use rayon::prelude::*;

use crate::error::{Error, Result, ensure};
use crate::inverse::linear::Linear;
use crate::linalg::vectors::inner_product;

/// The step of the central differences.
const DIFFERENCE: f64 = 1e-4;

/// The iteration ends with a step shorter than this many standard deviations.
const TOLERANCE: f64 = 1e-2;

const MAX_ITERATIONS: usize = 50;

/// The best fit of [`gauss_newton`].
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Estimate<const N: usize> {
    /// The parameters.
    pub parameters: [f64; N],
    /// (Jᵀ J)⁻¹: their covariance, as far as the model is linear over their uncertainty.
    pub covariance: [[f64; N]; N],
    /// The sum of the squared residuals.
    pub chi_squared: f64,
    /// The number of steps.
    pub iterations: usize,
}

impl<const N: usize> Estimate<N> {
    /// The standard deviation of Σ weightsᵢ parametersᵢ.
    pub fn uncertainty(&self, weights: [f64; N]) -> f64 {
        let row = |(row, weight): (&[f64; N], f64)| weight * inner_product(row, &weights);
        self.covariance.iter().zip(weights).map(row).sum::<f64>().sqrt()
    }
}

/// Minimises the sum of the squared `residuals`, each of which is (model − datum)/σ.
///
/// The model must be smooth, and the parameters scaled so that 1 is a large change, as logarithms
/// are. No step changes a parameter by more than that, and one that fits worse is halved.
pub fn gauss_newton<const N: usize>(
    start: [f64; N],
    residuals: impl Fn([f64; N]) -> Result<Vec<f64>> + Sync,
) -> Result<Estimate<N>> {
    let count = residuals(start)?.len();
    ensure!(N > 0 && count >= N, "{count} data cannot determine {N} parameters");
    let evaluate = |parameters: [f64; N]| -> Result<Col<f64>> {
        let values = residuals(parameters)?;
        ensure!(
            values.len() == count && values.iter().all(|value| value.is_finite()),
            "the residuals at {parameters:?} are not {count} finite numbers"
        );
        Ok(values.into_iter().collect())
    };
    let (mut parameters, mut misfit) = (start, evaluate(start)?);
    for iterations in 1..=MAX_ITERATIONS {
        let nudged = |k: usize| {
            let mut moved = parameters;
            moved[k / 2] += if k.is_multiple_of(2) { DIFFERENCE } else { -DIFFERENCE };
            evaluate(moved)
        };
        let sides: Vec<Col<f64>> = (0..2 * N).into_par_iter().map(nudged).collect::<Result<_>>()?;
        let jacobian = Mat::from_fn(count, N, |i, j| {
            (sides[2 * j][i] - sides[2 * j + 1][i]) / (2.0 * DIFFERENCE)
        });
        let linear = Linear::new(&jacobian, 1e-8)?;
        if linear.rank() < N {
            return Err(Error::Singular(
                "the data do not determine some combination of the parameters".into(),
            ));
        }
        let step = linear.step(&misfit, f64::INFINITY);
        let has_converged = (&jacobian * &step).norm_l2() < TOLERANCE;
        let mut fraction = step.norm_max().recip().min(1.0);
        (parameters, misfit) = loop {
            let trial = std::array::from_fn(|i| parameters[i] + fraction * step[i]);
            let trial_misfit = evaluate(trial)?;
            if has_converged || trial_misfit.norm_l2() < misfit.norm_l2() {
                break (trial, trial_misfit);
            }
            fraction /= 2.0;
            if fraction * step.norm_max() < 1e-9 {
                return Err(Error::NoConvergence(format!(
                    "no step from {parameters:?} fits better; is the model smooth?"
                )));
            }
        };
        if has_converged {
            let covariance =
                std::array::from_fn(|i| std::array::from_fn(|j| linear.covariance(i, j)));
            return Ok(Estimate {
                parameters,
                covariance,
                chi_squared: misfit.squared_norm_l2(),
                iterations,
            });
        }
    }
    Err(Error::NoConvergence(format!(
        "{MAX_ITERATIONS} Gauss–Newton steps were not enough; start closer"
    )))
}
