//! Estimates the error of each result of a case, by solving it again on finer meshes and with
//! shorter steps.

mod finer;
pub(super) mod geometry;
mod jumps;
pub(super) mod result;
mod room;
pub(super) mod run;
mod sequence;
pub(super) mod table;
pub(super) mod time_steps;

use std::path::Path;

use crate::case::Case;
use crate::case::converge::result::{Convergence, ErrorBar};
use crate::case::converge::run::{Run, values};
use crate::case::converge::sequence::{Limit, Trend};

use crate::case::folder::Written;
use crate::case::outcome::Outcome;
use crate::case::signatures::{CONVERGE_PICTURE, CONVERGE_TABLE};
use crate::error::Result;
use crate::harness::Progress;

/// Three runs are the fewest that show a rate. More are made while that is in doubt, if they are
/// cheap.
const MIN_RUNS: usize = 3;
const MAX_RUNS: usize = 7;

/// A case may have thousands of probes, so the warnings name no more results than this.
const MAX_NAMED: usize = 40;

impl Case {
    /// Solves it as given and again more finely, in space and in time, to estimate the error of
    /// each result. `warn` also hears of each reason to doubt an estimate. See `docs/converge.md`.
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
        room::check(self, MIN_RUNS - 1)?;
        self.estimate(self.solve(&warn)?, &warn)
    }

    /// As [`Case::converge`], and writes the files of [`Case::solve_into`], `converge.csv` and
    /// `converge.svg`.
    pub fn converge_into(&self, folder: &Path, warn: impl Fn(&str)) -> Result<Convergence> {
        self.converge_and_write(folder, Written::TablesAndFields, &warn)
    }

    /// As [`Case::converge_into`], with the tables only.
    pub fn tabulate_errors_into(&self, folder: &Path, warn: impl Fn(&str)) -> Result<Convergence> {
        self.converge_and_write(folder, Written::Tables, &warn)
    }

    fn converge_and_write(
        &self,
        folder: &Path,
        written: Written,
        warn: &dyn Fn(&str),
    ) -> Result<Convergence> {
        self.check_solvable()?;
        room::check(self, MIN_RUNS - 1)?;
        let mut output = self.open_output(folder, written, &[CONVERGE_TABLE, CONVERGE_PICTURE])?;
        let warn = output.recording(warn);
        let outcome = self.run_into(&mut output, written, &warn)?;
        let found = self.estimate(outcome, &warn)?;
        if written == Written::TablesAndFields {
            output.add(CONVERGE_PICTURE.name, &table::picture(&found.bars, self.title())?)?;
        }
        table::finish(found, output)
    }

    fn estimate(&self, outcome: Outcome, warn: &dyn Fn(&str)) -> Result<Convergence> {
        if let Some(report) = outcome.adaptation.clone() {
            return Ok(Convergence {
                outcome,
                bars: report.error_bars(),
                runs: report.meshes.len(),
            });
        }
        let mut runs = vec![Run::new(self, &outcome)?];
        let (mut finest, mut jump_warnings) = (outcome.clone(), Vec::new());
        let progress = Progress::new("finer runs", MIN_RUNS - 1);
        while let Some(last) = runs.last() {
            let (level, is_extra) = (runs.len(), runs.len() >= MIN_RUNS);
            if is_extra {
                jump_warnings = jumps::inside_cells(&self.specification, &finest);
                let is_clear =
                    jump_warnings.is_empty() && limits(&runs).iter().all(|limit| limit.is_clear);
                if is_clear || level == MAX_RUNS || !last.has_cheap_successor(&runs[level - 2]) {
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
                // The three runs that are needed have been made, so a further one may fail, even
                // for lack of memory.
                Err(_) if is_extra => break,
                Err(error) => {
                    warn(&format!(
                        "the case solves as given, but not in {name}; start from a coarser mesh, or mend the cause below"
                    ));
                    return Err(error);
                }
            }
            progress.advance(usize::from(!is_extra));
        }
        let mut bars = error_bars(&runs, warn);
        jump_warnings.iter().for_each(|warning| warn(warning));
        jumps::allow_for_overshoots(self, &runs, &mut bars, warn)?;
        geometry::warnings(self, &bars)?.iter().for_each(|warning| warn(warning));
        Ok(Convergence { outcome, bars, runs: runs.len() })
    }
}

/// Lists the first of some names, and counts the rest.
fn abridged(names: &[&str]) -> String {
    match names.split_at_checked(MAX_NAMED) {
        Some((first, rest @ [_, ..])) => format!("{} and {} more", first.join(", "), rest.len()),
        _ => names.join(", "),
    }
}

/// Extrapolates each row to a cell size of zero.
fn limits(runs: &[Run]) -> Vec<Limit> {
    let Some(finest) = runs.last() else { return Vec::new() };
    let limit = |(k, row): (usize, &run::Row)| Limit::of(&values(runs, k), row.scale, row.noise);
    finest.rows.iter().enumerate().map(limit).collect()
}

fn error_bars(runs: &[Run], warn: &dyn Fn(&str)) -> Vec<ErrorBar> {
    let (mut bars, mut doubtful, mut drifting) = (Vec::new(), Vec::new(), Vec::new());
    let rows = runs.first().into_iter().flat_map(|run| &run.rows);
    for (k, (row, Limit { best, error, trend, .. })) in rows.zip(limits(runs)).enumerate() {
        match trend {
            Trend::Settles => {}
            Trend::Doubtful => doubtful.push(row.quantity.name.as_str()),
            Trend::Drifts if drifting.len() >= MAX_NAMED => {
                drifting.push(row.quantity.name.as_str())
            }
            Trend::Drifts => {
                drifting.push(row.quantity.name.as_str());
                let values: Vec<_> = values(runs, k).iter().map(|x| format!("{x:.4e}")).collect();
                warn(&format!(
                    "{} does not settle as the cells are halved: {}; it may be infinite, as at a \
                     corner where the data jump, or the mesh is far too coarse, so smooth the data or refine the mesh",
                    row.quantity.name,
                    values.join(", ")
                ));
            }
        }
        let scale = runs.iter().filter_map(|run| run.rows.get(k)).map(|row| row.scale);
        let scale = scale.fold(0.0, f64::max);
        bars.push(ErrorBar {
            quantity: row.quantity.name.clone(),
            value: row.quantity.value,
            measure: Some(row.quantity.measure),
            error,
            best,
            scale,
        });
    }
    if let Some(others @ [_, ..]) = drifting.get(MAX_NAMED..) {
        warn(&format!("nor does {} settle; see the errors that are infinite", abridged(others)));
    }
    if !doubtful.is_empty() {
        warn(&format!(
            "the error of {} is a rough guess, since the runs converge slowly or unevenly there; refine the mesh, or raise the order",
            abridged(&doubtful)
        ));
    }
    bars
}
