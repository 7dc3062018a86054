//! What a fit gives.

use crate::case::outcome::Outcome;

/// One constant of a [`Fit`].
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Parameter {
    /// Its key in `[constants]`.
    pub name: String,
    /// The value that fits best.
    pub value: f64,
    /// It is infinite if the value cannot be trusted. A warning then says why.
    pub standard_deviation: f64,
    /// With each parameter, in order; NaN where there is none.
    pub correlations: Vec<f64>,
}

/// What [`Case::fit`](crate::case::Case::fit) finds.
#[derive(Debug, Clone)]
pub struct Fit {
    pub(super) estimate: Estimate,
    pub(super) outcome: Outcome,
}

#[derive(Debug, Clone)]
pub(super) struct Estimate {
    pub parameters: Vec<Parameter>,
    /// The residual (model − value)/σ of each datum.
    pub residuals: Vec<f64>,
    pub probability: f64,
    pub runs: usize,
}

impl Fit {
    /// The rows of `fit.csv`.
    pub fn parameters(&self) -> &[Parameter] {
        &self.estimate.parameters
    }

    /// The sum of the squares of (model − value)/σ.
    pub fn chi_squared(&self) -> f64 {
        self.estimate.residuals.iter().map(|r| r * r).sum()
    }

    /// The number of data, less that of the parameters.
    pub fn degrees_of_freedom(&self) -> usize {
        self.estimate.residuals.len() - self.parameters().len()
    }

    /// The chance that noise alone gives a larger χ².
    pub fn probability(&self) -> f64 {
        self.estimate.probability
    }

    /// How many trials it took.
    pub fn runs(&self) -> usize {
        self.estimate.runs
    }

    /// The results of the case with the best constants.
    pub fn outcome(&self) -> &Outcome {
        &self.outcome
    }
}
