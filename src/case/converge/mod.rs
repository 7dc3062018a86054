//! How wrong each number of a case is: it is solved again on finer meshes, with shorter steps.

mod finer;
mod geometry;
mod jumps;
mod room;
mod run;
mod sequence;
mod table;

use std::path::Path;

use super::output::Output;
use super::{Case, Outcome};
use crate::error::Result;
use crate::harness::Progress;
pub(super) use finer::{Origin, Pace};
pub(super) use geometry::stands_for_a_curve;
pub(super) use geometry::warnings_above as geometry_warnings;
use run::Run;
use sequence::{Limit, Trend};
pub(super) use table::earlier_files;

/// Three runs are the fewest that show a rate. More are made while that is in doubt, if they are cheap.
const LEAST_RUNS: usize = 3;
const MOST_RUNS: usize = 7;

/// One number of a case, and how wrong it is.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct ErrorBar {
    /// A row of `results.csv`, or a column of `probes.csv` with the probe's number, as in `T[1]`.
    pub quantity: String,
    /// What [`Case::solve`] gives.
    pub value: f64,
    /// The estimate of its absolute error. It is infinite if the quantity does not settle.
    pub error: f64,
    /// The best value found.
    pub best: f64,
    /// The size of quantities of its kind.
    scale: f64,
}

/// What [`Case::converge`] finds.
#[derive(Debug, Clone)]
pub struct Convergence {
    outcome: Outcome,
    bars: Vec<ErrorBar>,
    runs: usize,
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

impl Case {
    /// Solves it as given and again more finely, in space and in time, to estimate the error of each
    /// result. `warn` also hears of each reason to doubt an estimate. See `docs/converge.md`.
    ///
    /// ```
    /// let text = r#"
    ///     mesh = { x = [0, 1], cells = 4 }
    ///     heat = { conductivity = 1, source = 2 }
    ///     boundary = { left.temperature = 0, right.temperature = 0 }
    /// "#;
    /// let found = dgrepro::case::Case::parse("rod", text, &[], &[])?.converge(|_| ())?;
    /// let integral = found.error_bars().iter().find(|bar| bar.quantity == "integral").unwrap();
    /// assert!((integral.value - 1.0 / 6.0).abs() <= integral.error);
    /// # Ok::<(), dgrepro::Error>(())
    /// ```
    pub fn converge(&self, warn: impl Fn(&str)) -> Result<Convergence> {
        room::check(self, LEAST_RUNS - 1)?;
        self.estimate(self.solve(&warn)?, &warn)
    }

    /// As [`Case::converge`], and writes the files of [`Case::solve_into`], `converge.csv` and
    /// `converge.svg`.
    pub fn converge_into(&self, folder: &Path, warn: impl Fn(&str)) -> Result<Convergence> {
        room::check(self, LEAST_RUNS - 1)?;
        let (mut output, outcome) = self.stage(folder, &warn)?;
        let found = self.estimate(outcome, &warn)?;
        output.add(table::PICTURE, &table::picture(&found.bars, &self.title)?)?;
        found.finish(output)
    }

    /// As [`Case::converge_into`], with the tables only.
    pub fn tabulate_errors_into(&self, folder: &Path, warn: impl Fn(&str)) -> Result<Convergence> {
        let output = Output::new(folder)?;
        self.converge(warn)?.finish(output)
    }

    fn estimate(&self, outcome: Outcome, warn: &dyn Fn(&str)) -> Result<Convergence> {
        let mut runs = vec![Run::new(self, &outcome)?];
        let (mut finest, mut hidden) = (outcome.clone(), Vec::new());
        let progress = Progress::new("finer runs", LEAST_RUNS - 1);
        while let Some(last) = runs.last() {
            let (level, is_extra) = (runs.len(), runs.len() >= LEAST_RUNS);
            if is_extra {
                hidden = jumps::inside_cells(self, &finest)?;
                let is_clear =
                    hidden.is_empty() && limits(&runs).iter().all(|limit| limit.is_clear);
                if is_clear || level == MOST_RUNS || !last.has_cheap_successor(&runs[level - 2]) {
                    break;
                }
            }
            let name = format!("run {}, with cells 1/{} as wide", level + 1, 1 << level);
            let _clock = Progress::waiting(&name);
            match finer::solve(self, level, last) {
                Ok((run, outcome)) => {
                    runs.push(run);
                    finest = outcome;
                }
                Err(_) if is_extra => break,
                Err(error) => {
                    warn(&format!("the case solves as given, but not in {name}"));
                    return Err(error);
                }
            }
            progress.advance(usize::from(!is_extra));
        }
        let mut bars = error_bars(&runs, warn);
        hidden.iter().for_each(|warning| warn(warning));
        jumps::allow_for_overshoots(self, &runs, &mut bars, warn)?;
        geometry::warnings(self, &bars)?.iter().for_each(|warning| warn(warning));
        Ok(Convergence { outcome, bars, runs: runs.len() })
    }
}

/// The values that the runs give for one row.
fn values(runs: &[Run], row: usize) -> Vec<f64> {
    runs.iter().filter_map(|run| Some(run.rows.get(row)?.value)).collect()
}

/// Where each row is heading.
fn limits(runs: &[Run]) -> Vec<Limit> {
    let Some(finest) = runs.last() else { return Vec::new() };
    let limit = |(k, row): (usize, &run::Row)| {
        let noise = if run::is_noise(runs, k) { f64::INFINITY } else { finest.noise * row.scale };
        Limit::of(&values(runs, k), row.scale, noise)
    };
    finest.rows.iter().enumerate().map(limit).collect()
}

fn error_bars(runs: &[Run], warn: &dyn Fn(&str)) -> Vec<ErrorBar> {
    let (mut bars, mut unsteady) = (Vec::new(), Vec::new());
    let rows = runs.first().into_iter().flat_map(|run| &run.rows);
    for (k, (row, Limit { best, error, trend, .. })) in rows.zip(limits(runs)).enumerate() {
        match trend {
            Trend::Settles => {}
            Trend::Doubtful => unsteady.push(row.name.as_str()),
            Trend::Drifts => {
                let values: Vec<_> = values(runs, k).iter().map(|x| format!("{x:.4e}")).collect();
                warn(&format!(
                    "{} does not settle as the cells are halved: {}; it may be infinite, as at a \
                     corner where the data jump, or the mesh is far too coarse",
                    row.name,
                    values.join(", ")
                ));
            }
        }
        let scale = runs.iter().filter_map(|run| run.rows.get(k)).map(|row| row.scale);
        let scale = scale.fold(0.0, f64::max);
        bars.push(ErrorBar { quantity: row.name.clone(), value: row.value, error, best, scale });
    }
    if !unsteady.is_empty() {
        warn(&format!(
            "the error of {} is a rough guess, since the runs converge slowly or unevenly there",
            unsteady.join(", ")
        ));
    }
    bars
}
