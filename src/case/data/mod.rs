//! The `[data]` table, whose files become functions of formulas.

pub(super) mod columns;
pub(super) mod dates;

use crate::case::data::columns::Columns;
use crate::case::data::dates::Clock;
use crate::case::document::Files;
use crate::case::settings::{Setting, read};
use crate::coefficient::formula::{Formula, Names};
use crate::coefficient::table::LookupTable;
use crate::error::{Result, ensure, input};
use crate::files::plain;

/// The functions of a case's data, with the warnings from reading them.
#[derive(Debug, Default)]
pub(super) struct Data {
    pub functions: Names,
    pub warnings: Vec<String>,
    /// The key of each table that has dates, with its t = 0 if that is only its first row.
    pub origins: Vec<(String, dates::Origin)>,
}

/// A row of a file: its line, its arguments and its value.
type Row = (usize, [f64; 2], f64);

impl Data {
    pub fn read(table: &Setting<'_>, files: &Files) -> Result<Self> {
        let mut data = Self::default();
        for (name, entry) in table.entries()? {
            let table = data.read_one(&entry, files)?;
            Formula::define_function(&mut data.functions, name, table)
                .map_err(|error| entry.error(error))?;
        }
        data.warnings.extend(dates::disagreement(&data.origins));
        Ok(data)
    }

    fn read_one(&mut self, entry: &Setting<'_>, files: &Files) -> Result<LookupTable> {
        let [file, of, value, outside, ..] =
            entry.keys(["file", "of", "value", "outside", "since", "date_format", "missing"])?;
        let (file, of) = (entry.require("file", file)?, entry.require("of", of)?);
        let mut names: Vec<&str> = of.items().iter().map(Setting::text).collect::<Result<_>>()?;
        ensure!((1..=2).contains(&names.len()), "{}: name one column, or two for a grid", of.key);
        names.push(entry.require("value", value)?.text()?);
        let extends = read(&outside, |given| given.choice(&[("error", false), ("nearest", true)]))?;

        let (name, bytes, clock) = (file.text()?, files.read(&file)?, Clock::read(entry)?);
        let missing = read(&entry.get("missing"), Setting::number)?;
        let mut tabulate = || {
            let columns = Columns::parse(&bytes, &names, missing)?;
            let (first, origin) = columns.times(names[0], &clock)?;
            self.origins.extend(origin.map(|origin| (entry.key.clone(), origin)));
            let second = match names[..] {
                [_, second, _] => columns.numbers(second)?,
                _ => vec![0.0; first.len()],
            };
            let values = columns.numbers(names[names.len() - 1])?;
            let all = columns
                .lines()
                .enumerate()
                .map(|(k, line)| (line, [first[k], second[k]], values[k]));
            let (rows, gaps): (Vec<Row>, Vec<Row>) =
                all.partition(|(_, [a, b], value)| !(a.is_nan() || b.is_nan() || value.is_nan()));
            if let Some((line, ..)) = gaps.first() {
                self.warnings.push(format!(
                    "{name}: {} of {} rows lack a number, the first on line {line}, and are left out of {}; \
                     check that the gaps do not matter",
                    gaps.len(),
                    first.len(),
                    entry.key
                ));
            }
            on_grid(&rows, names.len() - 1)
        };
        let table = tabulate().map_err(|error| error.at(name).at(&entry.key))?;
        Ok(if extends == Some(true) { table.extended() } else { table })
    }
}

/// Sorts rows into a table of one or two `arguments`. They may come in any order.
fn on_grid(rows: &[Row], arguments: usize) -> Result<LookupTable> {
    let axes = [0, 1].map(|axis| {
        let mut nodes: Vec<f64> = rows.iter().map(|row| row.1[axis]).collect();
        nodes.sort_unstable_by(f64::total_cmp);
        nodes.dedup();
        nodes
    });
    let [across, up] = axes.each_ref().map(Vec::len);
    ensure!(
        axes[..arguments].iter().all(|nodes| nodes.len() >= 2),
        "it needs at least two different values of each argument"
    );
    ensure!(
        across * up <= 4 * rows.len(),
        "its {} rows have {across} and {up} different values of the two arguments, so they are no \
         rectangular grid; interpolate them onto one",
        rows.len()
    );
    let mut values = vec![f64::NAN; across * up];
    for &(line, at, value) in rows {
        let [i, j] = [0, 1].map(|axis| axes[axis].partition_point(|&node| node < at[axis]));
        let earlier = std::mem::replace(&mut values[j * across + i], value);
        if !earlier.is_nan() && earlier != value {
            let first = rows.iter().find(|row| row.1 == at).map_or(0, |row| row.0);
            return Err(input!(
                "lines {first} and {line} give the two values {} and {} for one argument; remove one",
                plain(earlier),
                plain(value)
            ));
        }
    }
    match axes {
        [nodes, _] if arguments == 1 => LookupTable::new(nodes, values),
        axes => LookupTable::grid(axes, values),
    }
}
