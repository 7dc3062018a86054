//! What an estimate of the errors gives.

use crate::adapt::Estimate;
use crate::case::outcome::Outcome;
use crate::case::quantity::Measure;

/// One number of a case, and how wrong it is.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct ErrorBar {
    /// A row of `results.csv`, or a column of `probes.csv` with the probe's number, as in `T[1]`.
    pub quantity: String,
    /// What [`Case::solve`](crate::case::Case::solve) gives.
    pub value: f64,
    /// The estimate of its absolute error. It is infinite if the quantity does not settle.
    pub error: f64,
    /// The best value found.
    pub best: f64,
    pub(super) measure: Option<Measure>,
    /// The size of quantities of its kind.
    pub(super) scale: f64,
}

impl ErrorBar {
    pub(in crate::case) fn of_estimate(estimate: &Estimate) -> Self {
        let Estimate { name, value, error, best, scale } = estimate.clone();
        Self { quantity: name, value, error, best, measure: None, scale }
    }
}

/// What [`Case::converge`](crate::case::Case::converge) finds.
#[derive(Debug, Clone)]
pub struct Convergence {
    pub(super) outcome: Outcome,
    pub(super) bars: Vec<ErrorBar>,
    pub(super) runs: usize,
}

impl Convergence {
    /// The results of the case as given.
    pub fn outcome(&self) -> &Outcome {
        &self.outcome
    }

    /// The rows of `converge.csv`.
    pub fn error_bars(&self) -> &[ErrorBar] {
        &self.bars
    }

    /// How often the case was solved. Each run had cells half as wide as the last.
    pub fn runs(&self) -> usize {
        self.runs
    }
}
