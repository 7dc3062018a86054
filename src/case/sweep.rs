//! A parameter study: one run of a case for each value of a key.

use std::cell::RefCell;
use std::path::Path;

use crate::case::inputs::Inputs;
use crate::case::instance::Case;
use crate::case::last_fields;
use crate::case::outcome::Outcome;
use crate::case::quantity::{Measure, Quantity};
use crate::case::signatures::{WARNINGS, starts_with};
use crate::coupled::start::Start;
use crate::error::{Error, Result, ensure};
use crate::figure::{Figure, Panel, Style};
use crate::files::{Staging, csv_text, parse_number, plain};
use crate::harness::Progress;
use crate::plane::{Point, extremes};

const TABLE: &str = "sweep.csv";
const PICTURE: &str = "sweep.svg";
const WARNINGS_FILE: &str = "sweep-warnings.txt";

const MAX_PANELS: usize = 12;

/// An axis is logarithmic if its values are positive and span more than this factor.
const LOGARITHMIC_SPAN: f64 = 30.0;

/// The results of [`Case::sweep`].
#[derive(Debug, Clone)]
pub struct Study {
    key: String,
    runs: Vec<(String, Result<Vec<Quantity>>)>,
}

impl Case {
    /// Solves it for each of some `values` of a `key`, which are written as for `--set`. A steady
    /// run starts from the last one's answer. A run that fails does not stop the others, and the
    /// checks of the case are not judged.
    ///
    /// ```
    /// let text = r#"
    ///     mesh = { x = [0, 1], cells = 2, order = 2 }
    ///     heat = { conductivity = 1, source = 8 }
    ///     boundary = { left.temperature = 0, right.temperature = 0 }
    /// "#;
    /// let case = dgrepro::case::Case::parse("rod", text, &[], &[])?;
    /// let study = case.sweep("heat.conductivity", &["1", "4"], |_| ())?;
    /// assert!((study.column("max")[1].unwrap() - 0.25).abs() < 1e-12);
    /// # Ok::<(), dgrepro::Error>(())
    /// ```
    pub fn sweep(&self, key: &str, values: &[&str], warn: impl Fn(&str)) -> Result<Study> {
        ensure!(!values.is_empty(), "a sweep needs at least one value of {key}");
        if let Some(name) = key.trim().strip_prefix("constants.") {
            let constants = self.document.value.get("constants").and_then(|table| table.as_table());
            let known: Vec<&str> =
                constants.into_iter().flat_map(|table| table.keys()).map(String::as_str).collect();
            if !known.contains(&name) {
                return Err(Error::unknown("constant", name, known).at(&self.name));
            }
        }
        let progress = Progress::new("sweep", values.len());
        let (mut runs, mut last) = (Vec::new(), None);
        for value in values {
            let change = format!("{key}={value}");
            let warn = |warning: &str| warn(&format!("{change}: {warning}"));
            let solved = self.solve_changed(&change, &mut last, &warn);
            if let Err(error) = &solved {
                warn(&format!("this run failed, so its row is empty: {error}"));
            }
            runs.push((value.trim().into(), solved.map(|outcome| outcome.quantities)));
            progress.advance(1);
        }
        match runs.iter().all(|run| run.1.is_err()) {
            true => runs.swap_remove(0).1.map(|_| Study { key: key.into(), runs }),
            false => Ok(Study { key: key.trim().into(), runs }),
        }
    }

    /// As [`Case::sweep`], and writes `sweep.csv` and `sweep.svg` in a folder.
    pub fn sweep_into(
        &self,
        key: &str,
        values: &[&str],
        folder: &Path,
        warn: impl Fn(&str),
    ) -> Result<Study> {
        let inputs = Inputs::of(&self.name, &self.document);
        [TABLE, PICTURE, WARNINGS_FILE]
            .iter()
            .try_for_each(|name| inputs.protect_from(&folder.join(name)))?;
        let mut staging = Staging::new(folder)?;
        let warnings = RefCell::new(String::new());
        let study = self.sweep(key, values, |warning| {
            warnings.borrow_mut().extend([WARNINGS.start, warning, "\n"]);
            warn(warning);
        })?;
        staging.add(TABLE, &study.csv()?)?;
        staging.add(PICTURE, &study.picture(self.title())?)?;
        if !warnings.borrow().is_empty() {
            staging.add(WARNINGS_FILE, &warnings.borrow())?;
        }
        let earlier =
            Some(folder.join(WARNINGS_FILE)).filter(|path| starts_with(path, WARNINGS.start));
        staging.replace(earlier.as_slice())?;
        Ok(study)
    }

    /// Solves the case after a change. A steady one starts from the `last` answer, or afresh if
    /// that fails, as it does when the domain has grown.
    fn solve_changed(
        &self,
        change: &str,
        last: &mut Option<Start>,
        warn: &dyn Fn(&str),
    ) -> Result<Outcome> {
        let changed = || self.with_change(change);
        let case = changed()?;
        let mut continued = None;
        if let Some(start) =
            last.as_ref().filter(|_| case.specification.time.is_none() && case.coupled().is_ok())
        {
            let held = RefCell::new(Vec::new());
            continued = changed()?
                .with_start(start.clone())
                .solve(|text| held.borrow_mut().push(text.to_owned()))
                .ok();
            held.borrow().iter().filter(|_| continued.is_some()).for_each(|text| warn(text));
        }
        let outcome = continued.map_or_else(|| case.solve(warn), Ok)?;
        if let Some(why) = outcome.adaptation().and_then(|report| report.shortfall.clone()) {
            return Err(Error::NoConvergence(why));
        }
        *last = Some(last_fields::of(&outcome, &case.specification)?);
        Ok(outcome)
    }
}

impl Study {
    /// Each value of the key, with the error of its run if that failed.
    pub fn runs(&self) -> impl Iterator<Item = (&str, Option<&Error>)> {
        self.runs.iter().map(|(value, run)| (value.as_str(), run.as_ref().err()))
    }

    /// A row of `results.csv` in each run, or `None` for a run that does not have it.
    pub fn column(&self, name: &str) -> Vec<Option<f64>> {
        let value =
            |rows: &Vec<Quantity>| rows.iter().find(|row| row.name == name).map(|row| row.value);
        self.runs.iter().map(|(_, run)| run.as_ref().ok().and_then(value)).collect()
    }

    /// The names of the results that are worth a look: the case's own outputs, or else those that
    /// change.
    pub fn main_names(&self) -> Vec<&str> {
        let all = self.quantities();
        let has_outputs = all.iter().any(|row| matches!(row.measure, Measure::Output(_)));
        let is_main = |row: &&&Quantity| {
            if has_outputs {
                return matches!(row.measure, Measure::Output(_));
            }
            let alike = all.iter().filter(|other| other.measure.kind() == row.measure.kind());
            let size = alike
                .flat_map(|other| self.column(&other.name))
                .flatten()
                .fold(0.0, |a, b: f64| b.abs().max(a));
            let [low, high] = extremes(self.column(&row.name).into_iter().flatten());
            row.measure == Measure::L2Error
                || row.measure.kind().is_some() && high - low > 1e-9 * size
        };
        all.iter().filter(is_main).map(|row| row.name.as_str()).take(MAX_PANELS).collect()
    }

    /// Returns one result of each name.
    fn quantities(&self) -> Vec<&Quantity> {
        let mut all: Vec<&Quantity> = Vec::new();
        for row in self.runs.iter().flat_map(|(_, run)| run).flatten() {
            if all.iter().all(|known| known.name != row.name) {
                all.push(row);
            }
        }
        all
    }

    fn csv(&self) -> Result<String> {
        let names: Vec<&str> = self.quantities().iter().map(|row| row.name.as_str()).collect();
        let columns: Vec<Vec<Option<f64>>> = names.iter().map(|name| self.column(name)).collect();
        let row = |(k, (value, _)): (usize, &(String, _))| {
            let numbers =
                columns.iter().map(move |column| column[k].map(plain).unwrap_or_default());
            [String::clone(value)].into_iter().chain(numbers)
        };
        csv_text(
            &[&[self.key.as_str()], &names[..]].concat(),
            self.runs.iter().enumerate().map(row),
        )
    }

    fn picture(&self, title: &str) -> Result<String> {
        let numbers: Option<Vec<f64>> = self
            .runs
            .iter()
            .map(|(value, _)| parse_number(value).filter(|x| x.is_finite()))
            .collect();
        let label = if numbers.is_some() {
            self.key.trim_start_matches("constants.")
        } else {
            "the number of the run"
        };
        let xs = numbers.unwrap_or_else(|| (1..=self.runs.len()).map(|k| k as f64).collect());
        let panel = |name: &str| {
            let points: Vec<Point> =
                xs.iter().zip(self.column(name)).filter_map(|(&x, y)| Some([x, y?])).collect();
            let [[left, right], [low, high]] =
                [0, 1].map(|d| extremes(points.iter().map(|point| point[d])));
            let mut panel = Panel::new(format!("{title}: {name}"), label, name);
            let is_logarithmic = left > 0.0 && right > LOGARITHMIC_SPAN * left;
            if is_logarithmic {
                panel = panel.log_x();
            }
            // A power law is a straight line, but a result that starts from round-off is none.
            let span = if is_logarithmic { 2.0 } else { LOGARITHMIC_SPAN };
            if low > 1e-9 * high && high > span * low {
                panel = panel.log_y();
            }
            panel.series("", Style::MarkedLine, points)
        };
        let mut panels: Vec<Panel> = self.main_names().into_iter().map(panel).collect();
        if panels.is_empty() {
            panels.push(Panel::new(format!("{title}: no result changes"), label, ""));
        }
        Figure::new(panels.len().min(2), panels).svg()
    }
}
