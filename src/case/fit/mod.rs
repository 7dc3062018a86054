//! Finds the constants that make a case agree best with measurements.
//!
//! A trial gives the case other constants, solves it, and looks only at its outcomes. So every kind
//! of case can be fitted.

mod data;
mod gravity;
mod logger;
mod model;
mod picture;
mod plan;
pub(super) mod result;
mod tables;
mod warnings;

use std::path::Path;

use crate::case::Case;
use crate::case::fit::model::Model;
use crate::case::fit::plan::Plan;
use crate::case::fit::result::Fit;
use crate::case::folder::Written;
use crate::case::signatures::{FIT_FILES, FIT_PICTURE};
use crate::error::Result;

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
        let mut plan = Plan::new(self)?;
        Model::estimate_sigma(self, &mut plan, &warn)?;
        let (estimate, best) = Model::new(self, &plan).estimate(&warn)?;
        Ok(Fit { estimate, outcome: best.review_and_run(&warn)? })
    }

    /// As [`Case::fit`], and writes its tables, its picture, and the files of [`Case::solve_into`]
    /// for the best constants.
    pub fn fit_into(&self, folder: &Path, warn: impl Fn(&str)) -> Result<Fit> {
        self.fit_and_write(folder, Written::TablesAndFields, &warn)
    }

    /// As [`Case::fit_into`], with the tables only.
    pub fn tabulate_fit_into(&self, folder: &Path, warn: impl Fn(&str)) -> Result<Fit> {
        self.fit_and_write(folder, Written::Tables, &warn)
    }

    fn fit_and_write(&self, folder: &Path, written: Written, warn: &dyn Fn(&str)) -> Result<Fit> {
        let mut plan = Plan::new(self)?;
        tables::check_data_is_safe(&plan, folder)?;
        // A folder that cannot be made is better known before the work than after it.
        let mut output = self.open_output(folder, written, &FIT_FILES)?;
        let warn = &output.recording(warn);
        Model::estimate_sigma(self, &mut plan, warn)?;
        let (estimate, best) = Model::new(self, &plan).estimate(warn)?;
        let outcome = best.run_into(&mut output, written, warn)?;
        if written == Written::TablesAndFields {
            output.add(FIT_PICTURE.name, &picture::draw(&plan.data, &estimate.residuals)?)?;
        }
        let fit = Fit { estimate, outcome };
        tables::add(&fit, &plan.data, &mut output)?;
        Ok(Fit { outcome: output.finish(fit.outcome)?, ..fit })
    }
}
