//! Those who hear of a run as it goes.

use crate::case::history::MAX_PROBES;
use crate::case::journal::Journal;
use crate::case::outcome::Outcome;
use crate::case::specification::Specification;
use crate::case::specification::time::Time;
use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::error::Result;
use crate::harness::{Progress, significant};
use crate::linalg::round_off::describe_round_off;

/// A direct solve with a larger relative error than this gets a warning.
const MAX_QUIET_ROUND_OFF: f64 = 1e-6;

pub(in crate::case) struct Observers<'a> {
    pub warn: &'a dyn Fn(&str),
    /// This is given the results on the way. In time they are those that the case asks for. A
    /// continuation that fails gives the last that converged.
    pub snapshot: &'a mut dyn FnMut(&Outcome) -> Result<()>,
    pub journal: Option<&'a Journal>,
    pub specification: &'a Specification,
    /// The diagnostics that have been reported so far.
    pub diagnostics: Diagnostics,
}

/// Adds the probes, the errors and the outputs to the results at one time of a run.
pub(super) fn complete(specification: &Specification, mut outcome: Outcome) -> Result<Outcome> {
    specification.checks.measure(&mut outcome, MAX_PROBES)?;
    specification.outputs.add_to(&mut outcome)?;
    Ok(outcome)
}

/// Shows the time, the steps and the main results of a run beside its progress bar.
pub(super) fn show(progress: &Progress, steps: u64, outcome: &Outcome) {
    let mut label = format!("t = {}, step {steps}", significant(outcome.time, 4));
    for quantity in outcome.main_quantities().into_iter().take(3) {
        label += &format!(", {} = {}", quantity.name, significant(quantity.value, 4));
    }
    progress.relabel(label);
}

impl Observers<'_> {
    /// Keeps the diagnostics that are new, and passes on those of them that are warnings.
    pub fn report(&mut self, diagnostics: &[Diagnostic]) {
        for diagnostic in diagnostics {
            if self.diagnostics.insert(diagnostic.clone()) && diagnostic.is_warning() {
                (self.warn)(&diagnostic.to_string());
            }
        }
    }

    /// Warns if a solve has lost digits to round-off, and names the `cause`.
    pub fn report_round_off(
        &self,
        relative_error: f64,
        cause: impl FnOnce() -> Result<String>,
    ) -> Result<()> {
        if relative_error > MAX_QUIET_ROUND_OFF {
            (self.warn)(&describe_round_off(relative_error, "the solution", &cause()?));
        }
        Ok(())
    }

    /// Lets `restore` take up the time, the steps and the arrays of a checkpoint, if the run is
    /// resumed. Returns the times of the snapshots that are still to come.
    pub fn resume(
        &self,
        time: &Time,
        restore: impl FnOnce(f64, u64, &[Vec<f64>]) -> Result<()>,
    ) -> Result<Vec<f64>> {
        match self.journal {
            Some(journal) => journal.resume(&time.snapshots, time.end, restore),
            None => Ok(time.snapshots.clone()),
        }
    }
}
