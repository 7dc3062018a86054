//! The constants that make a case agree best with measurements.
//!
//! A trial reads the case again with other constants, and looks only at its outcomes. So every kind
//! of case can be fitted.

mod data;
mod doubts;
mod gravity;
mod model;
mod picture;
mod plan;
mod tables;

use std::path::Path;

use super::output::Output;
use super::{Case, Outcome};
use crate::error::Result;
use model::Model;
use plan::Plan;
pub(super) use tables::earlier_files;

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

/// What [`Case::fit`] finds.
#[derive(Debug, Clone)]
pub struct Fit {
    estimate: Estimate,
    outcome: Outcome,
}

#[derive(Debug, Clone)]
struct Estimate {
    parameters: Vec<Parameter>,
    /// (model − value)/σ for each datum.
    residuals: Vec<f64>,
    probability: f64,
    runs: usize,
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

impl Case {
    /// Finds the constants that `[fit]` names, from its data. `warn` also hears of each reason to
    /// doubt them. See `docs/fit.md`.
    ///
    /// ```
    /// let text = r#"
    ///     constants.k = 100
    ///     mesh = { x = [0, 1], cells = 2, order = 2 }
    ///     heat = { conductivity = "k", source = 8 }
    ///     boundary = { left.temperature = 0, right.temperature = 0 }
    ///     fit = { data = "measured.csv", parameters.k = [0.01, 1000] }
    /// "#;
    /// let data = [("measured.csv", "x,quantity,value,sigma\n0.5,T,0.25,0.001")];
    /// let fit = dgrepro::case::Case::parse("rod", text, &data, &[])?.fit(|_| ())?;
    /// let k = &fit.parameters()[0];
    /// assert!((k.value - 4.0).abs() < 1e-4 && (k.standard_deviation - 0.016).abs() < 1e-4);
    /// # Ok::<(), dgrepro::Error>(())
    /// ```
    pub fn fit(&self, warn: impl Fn(&str)) -> Result<Fit> {
        let (estimate, best) = Model::new(self, &Plan::new(self, &warn)?).estimate(&warn)?;
        Ok(Fit { estimate, outcome: best.solve(warn)? })
    }

    /// As [`Case::fit`], and writes its tables, its picture, and the files of [`Case::solve_into`]
    /// for the best constants.
    pub fn fit_into(&self, folder: &Path, warn: impl Fn(&str)) -> Result<Fit> {
        self.fit_and_write(folder, true, &warn)
    }

    /// As [`Case::fit_into`], with the tables only.
    pub fn tabulate_fit_into(&self, folder: &Path, warn: impl Fn(&str)) -> Result<Fit> {
        self.fit_and_write(folder, false, &warn)
    }

    fn fit_and_write(&self, folder: &Path, with_fields: bool, warn: &dyn Fn(&str)) -> Result<Fit> {
        let plan = Plan::new(self, warn)?;
        tables::spare(&plan, folder)?;
        // A folder that cannot be made is better known before the work than after it.
        let mut bare = Output::new(folder)?;
        let (estimate, best) = Model::new(self, &plan).estimate(warn)?;
        let (mut output, outcome) = if with_fields {
            best.stage(folder, warn)?
        } else {
            let outcome =
                best.run_keeping(best.journal(&mut bare)?.as_ref(), warn, &mut |_| Ok(()))?;
            (bare, outcome)
        };
        if with_fields {
            output.add(tables::PICTURE, &picture::draw(&plan.data, &estimate.residuals)?)?;
        }
        let fit = Fit { estimate, outcome };
        tables::add(&fit, &plan.data, &mut output)?;
        Ok(Fit { outcome: output.finish(fit.outcome)?, ..fit })
    }
}
