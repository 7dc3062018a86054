//! Reference numbers, looked up by key, so that a missing or an unused row cannot go unnoticed.

use std::fmt::Display;

use crate::error::{Result, ensure, input};
use crate::files::{Csv, Record, parse_number, plain};

/// A file and a line in it.
pub(super) type Origin = (&'static str, usize);

/// A number to compare with, as it is printed.
#[derive(Debug, Clone)]
pub struct Number {
    pub(super) value: f64,
    pub(super) text: String,
    pub(super) origin: Option<Origin>,
}

impl Number {
    /// Its value.
    pub fn value(&self) -> f64 {
        self.value
    }
}

impl From<f64> for Number {
    fn from(value: f64) -> Self {
        Self { value, text: plain(value), origin: None }
    }
}

/// One file of reference numbers. Its rows are told apart by some key columns.
#[derive(Debug, Clone)]
pub struct Reference {
    file: &'static str,
    csv: Csv,
    keys: Vec<usize>,
}

/// One row of a [`Reference`].
#[derive(Debug, Clone, Copy)]
pub struct Row<'a> {
    table: &'a Reference,
    record: &'a Record,
}

impl Reference {
    pub(super) fn parse(file: &'static str, bytes: &[u8], keys: &[&str]) -> Result<Self> {
        let csv = Csv::parse(bytes, keys).map_err(|error| error.at(file))?;
        let keys = keys.iter().map(|key| csv.column(key)).collect::<Result<_>>()?;
        Ok(Self { file, csv, keys })
    }

    /// The one row with these values in the key columns.
    pub fn row(&self, key: &[&dyn Display]) -> Result<Row<'_>> {
        Ok(self.rows(key, 1)?[0])
    }

    /// The rows whose first key columns have these values. There must be `count` of them.
    pub fn rows(&self, key: &[&dyn Display], count: usize) -> Result<Vec<Row<'_>>> {
        let key: Vec<String> = key.iter().map(ToString::to_string).collect();
        let same = |field: &str, wanted: &String| {
            let number = parse_number(&field.replace(',', "."));
            field.eq_ignore_ascii_case(wanted)
                || (number.is_some() && number == parse_number(wanted))
        };
        let matches = |record: &&Record| {
            self.keys.iter().zip(&key).all(|(&column, wanted)| same(record.field(column), wanted))
        };
        let rows: Vec<Row<'_>> = self
            .csv
            .records
            .iter()
            .filter(matches)
            .map(|record| Row { table: self, record })
            .collect();
        let (file, wanted) = (self.file, self.describe(key.iter().map(String::as_str)));
        ensure!(!rows.is_empty(), "{file}: the row with {wanted} is missing");
        ensure!(
            rows.len() == count,
            "{file}: {} rows have {wanted}, but {count} should",
            rows.len()
        );
        Ok(rows)
    }

    /// Fails on the first row that `is_used` denies.
    pub(super) fn check_use(&self, is_used: impl Fn(Origin) -> bool) -> Result<()> {
        let unused = self.csv.records.iter().find(|record| !is_used((self.file, record.line)));
        unused.map_or(Ok(()), |record| {
            let key = self.describe(self.keys.iter().map(|&column| record.field(column)));
            Err(input!("{}: line {}: no claim uses the row with {key}", self.file, record.line))
        })
    }

    fn describe<'a>(&self, key: impl Iterator<Item = &'a str>) -> String {
        let pair =
            |(&column, value): (&usize, &str)| format!("{} = {value}", self.csv.columns[column]);
        self.keys.iter().zip(key).map(pair).collect::<Vec<_>>().join(", ")
    }
}

impl Row<'_> {
    /// The number in a column.
    pub fn number(&self, column: &str) -> Result<Number> {
        let (Reference { file, csv, .. }, line) = (self.table, self.record.line);
        let read = || -> Result<Number> {
            let number = csv.number(self.record, csv.column(column)?)?;
            let (value, text) =
                number.ok_or_else(|| input!("line {line}, column `{column}` is empty"))?;
            Ok(Number { value, text, origin: Some((file, line)) })
        };
        read().map_err(|error| error.at(file))
    }

    /// The text in a column, such as the name of a sample.
    pub fn text(&self, column: &str) -> Result<&str> {
        let Reference { file, csv, .. } = self.table;
        Ok(self.record.field(csv.column(column).map_err(|error| error.at(file))?))
    }

    /// The value of the number in a column.
    pub fn value(&self, column: &str) -> Result<f64> {
        Ok(self.number(column)?.value)
    }
}
