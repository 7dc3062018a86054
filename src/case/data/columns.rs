//! The columns of a file as a logger or a public archive writes it: with rows of units, gaps and
//! dates.

use crate::case::data::dates::{Clock, Origin};
use crate::error::{Result, ensure, input};
use crate::files::{Csv, Record};

/// A longer file is refused before it is parsed.
const MAX_ROWS: usize = 5_000_000;

/// These stand for a missing value, in any letter case.
const GAPS: [&str; 7] = ["", "nan", "na", "n/a", "#n/a", "null", "-"];

/// Up to this many rows under the header may hold units or descriptions.
const MAX_UNIT_ROWS: usize = 3;

pub(in crate::case) struct Columns {
    pub csv: Csv,
    /// A number that marks a gap, such as −999.
    missing: Option<f64>,
}

fn is_gap(field: &str) -> bool {
    GAPS.iter().any(|gap| field.eq_ignore_ascii_case(gap))
}

impl Columns {
    /// Reads a file that has some columns.
    pub fn parse(bytes: &[u8], names: &[&str], missing: Option<f64>) -> Result<Self> {
        let lines = bytes.iter().filter(|&&byte| byte == b'\n').count();
        ensure!(lines <= MAX_ROWS, "it has {lines} lines, and the limit is {MAX_ROWS}; thin it");
        // A header that is found by one column can be told which other it lacks.
        let mut csv = Csv::parse_loosely(bytes, names).or_else(|error| {
            names.iter().find_map(|name| Csv::parse_loosely(bytes, &[name]).ok()).ok_or(error)
        })?;
        let wanted: Vec<usize> =
            names.iter().map(|name| csv.column(name)).collect::<Result<_>>()?;
        let is_datum =
            |field: &str| field.starts_with(|c: char| c.is_ascii_digit() || "+-−.".contains(c));
        let has_no_data =
            |row: &&Record| wanted.iter().all(|&k| row.field(k) == "-" || !is_datum(row.field(k)));
        let units = csv.records.iter().take(MAX_UNIT_ROWS).take_while(has_no_data).count();
        csv.records.drain(..units);
        ensure!(!csv.records.is_empty(), "it has a header but no data");
        Ok(Self { csv, missing })
    }

    /// Returns the line of each row in the file.
    pub fn lines(&self) -> impl Iterator<Item = usize> {
        self.csv.records.iter().map(|record| record.line)
    }

    /// Returns the numbers of a column, with NaN for each gap.
    pub fn numbers(&self, name: &str) -> Result<Vec<f64>> {
        let column = self.csv.column(name)?;
        let number = |record: &Record| {
            if is_gap(record.field(column)) {
                return Ok(f64::NAN);
            }
            match self.csv.number(record, column)? {
                Some((value, _)) if value.is_infinite() => {
                    Err(input!("{} is not a finite number", self.csv.place(record, column)))
                }
                Some((value, _)) if Some(value) != self.missing => Ok(value + 0.0),
                _ => Ok(f64::NAN),
            }
        };
        self.csv.records.iter().map(number).collect()
    }

    /// As [`Columns::numbers`], and turns dates into seconds. If those count from the first row, it
    /// returns that date too.
    pub fn times(&self, name: &str, clock: &Clock) -> Result<(Vec<f64>, Option<Origin>)> {
        let column = self.csv.column(name)?;
        let rows = || self.csv.records.iter().filter(|record| !is_gap(record.field(column)));
        if !rows().next().is_some_and(|first| clock.takes_for_date(first.field(column))) {
            clock.check_unused(name)?;
            return Ok((self.numbers(name)?, None));
        }
        let fields: Vec<&str> = rows().map(|record| record.field(column)).collect();
        let (seconds, origin) = clock.seconds(&fields).map_err(|(k, why)| {
            input!(
                "{}: {why}",
                rows().nth(k).map(|record| self.csv.place(record, column)).unwrap_or_default()
            )
        })?;
        let mut seconds = seconds.into_iter();
        let time =
            |record: &Record| if is_gap(record.field(column)) { None } else { seconds.next() };
        Ok((
            self.csv.records.iter().map(time).map(|time| time.unwrap_or(f64::NAN)).collect(),
            origin,
        ))
    }
}
