//! The file of measurements.

use std::collections::HashMap;

use crate::case::outcome::{Outcome, undefined};
use crate::error::{Error, Result, ensure, input};
use crate::files::{Csv, Record, plain};
use crate::plane::{Point, extremes};

/// Each time is a snapshot, and a run takes no more.
const MAX_TIMES: usize = 100_000;

/// Data with no sigma start with this fraction of their own spread.
const FIRST_SIGMA: f64 = 0.1;

/// A time may pass the end by this fraction, as one that a spreadsheet has added up does.
const LATE: f64 = 1e-9;

/// The columns of every long table.
const NEEDED: [&str; 2] = ["quantity", "value"];

const GRAVITY: &str = "gravity";

#[derive(Debug)]
pub(super) struct Datum {
    pub line: usize,
    /// Only a case in time has this.
    pub t: Option<f64>,
    pub x: Option<f64>,
    pub y: Option<f64>,
    pub quantity: String,
    pub value: f64,
    /// This is NaN until it is known, if the file gives none.
    pub sigma: f64,
}

/// Reads a long table, which has a row for each measurement. A case in time gives its `end`. The
/// times are in the column `t`, unless the caller has read them as `times`, by line.
pub(super) fn read(
    bytes: &[u8],
    end: Option<f64>,
    times: Option<&HashMap<usize, f64>>,
    warn: &mut dyn FnMut(&str),
) -> Result<Vec<Datum>> {
    // A header that is found by one column can be told which other it lacks.
    let mut csv = Csv::parse(bytes, &NEEDED)
        .or_else(|error| {
            NEEDED.iter().find_map(|name| Csv::parse(bytes, &[name]).ok()).ok_or(error)
        })
        .map_err(|error| {
            error.map_message(|why| format!("{why}; for a column per sensor, give fit.columns"))
        })?;
    for name in NEEDED.iter().chain(end.filter(|_| times.is_none()).map(|_| &"t")) {
        ensure!(
            csv.column(name).is_ok(),
            "the column `{name}` is missing; the header has {}",
            csv.columns.join(", ")
        );
    }
    let [quantity, value] = [csv.column("quantity")?, csv.column("value")?];
    // A value of 1 looks like a unit, but a row of units names no quantity.
    let is_datum = |row: &Record| {
        row.field(quantity).contains(char::is_alphabetic)
            && csv.number(row, value).is_ok_and(|n| n.is_some())
    };
    if !csv.records.first().is_some_and(is_datum) {
        csv = csv.without_units();
    }
    // A sigma under a slightly wrong name must not be taken for none.
    let is_like_sigma = |name: &&String| {
        name.starts_with("sigm") || strsim::damerau_levenshtein(name, "sigma") <= 1
    };
    if let (Err(_), Some(name)) = (csv.column("sigma"), csv.columns.iter().find(is_like_sigma)) {
        return Err(Error::unknown("column", name, ["sigma"]));
    }
    let data: Vec<Datum> =
        csv.records.iter().map(|row| datum(&csv, row, end, times)).collect::<Result<_>>()?;
    if end.is_none()
        && csv.column("t").is_ok_and(|t| csv.records.iter().any(|row| !row.field(t).is_empty()))
    {
        warn(
            "the column `t` is ignored, since the case has no [time]; add that table, or remove the column",
        );
    }
    Ok(data)
}

pub(super) fn check_count_of_times(data: &[Datum]) -> Result<()> {
    let count = times(data).len();
    ensure!(
        count <= MAX_TIMES,
        "it has {count} different times, and the limit is {MAX_TIMES}; thin or average them"
    );
    Ok(())
}

/// Gives data that have no sigma a first one, and returns whether it has done so.
pub(super) fn fill_in_sigma(data: &mut [Datum]) -> Result<bool> {
    let Some(without) = data.iter().find(|datum| datum.sigma.is_nan()) else { return Ok(false) };
    ensure!(
        data.iter().all(|datum| datum.sigma.is_nan()),
        "`{}` on line {} has no sigma, although other data have one; give all of them one, or none",
        without.quantity,
        without.line
    );
    let [low, high] = extremes(data.iter().map(|datum| datum.value));
    let spread = [(high - low) / 4.0, high.abs(), 1.0].into_iter().find(|&size| size > 0.0);
    data.iter_mut().for_each(|datum| datum.sigma = FIRST_SIGMA * spread.unwrap_or(1.0));
    Ok(true)
}

/// Returns the time of the datum on some line, which must be within a run to some `end`.
pub(super) fn time_in_run(line: usize, t: f64, end: f64) -> Result<f64> {
    ensure!(
        (0.0..=end * (1.0 + LATE)).contains(&t),
        "line {line}: t = {} is outside the run, from 0 to time.end = {}",
        plain(t),
        plain(end)
    );
    Ok(t.min(end))
}

fn datum(
    csv: &Csv,
    row: &Record,
    end: Option<f64>,
    times: Option<&HashMap<usize, f64>>,
) -> Result<Datum> {
    let line = row.line;
    let optional = |name: &str| -> Result<Option<f64>> {
        let number = csv.column(name).map_or(Ok(None), |column| csv.number(row, column))?;
        let value = number.map(|number| number.0 + 0.0);
        ensure!(
            value.is_none_or(f64::is_finite),
            "line {line}, column `{name}` is not a finite number"
        );
        Ok(value)
    };
    let needed =
        |name: &str| optional(name)?.ok_or_else(|| input!("line {line}, column `{name}` is empty"));
    let time = |end: f64| match times {
        Some(times) => time_in_run(line, times.get(&line).copied().unwrap_or(f64::NAN), end),
        None => time_in_run(line, needed("t")?, end),
    };
    let (t, x, y) = (end.map(time).transpose()?, optional("x")?, optional("y")?);
    let quantity = row.field(csv.column("quantity")?).to_owned();
    ensure!(!quantity.is_empty(), "line {line}, column `quantity` is empty");
    let (value, sigma) =
        (needed("value")?, if csv.column("sigma").is_ok() { needed("sigma")? } else { f64::NAN });
    ensure!(
        sigma > 0.0 || sigma.is_nan(),
        "line {line}, column `sigma`: a standard deviation must be positive"
    );
    Ok(Datum { line, t, x, y, quantity, value, sigma })
}

/// The times of some data, ascending, each once.
pub(super) fn times(data: &[Datum]) -> Vec<f64> {
    let mut times: Vec<f64> = data.iter().filter_map(|datum| datum.t).collect();
    times.sort_by(f64::total_cmp);
    times.dedup();
    times
}

impl Datum {
    pub fn is_gravity(&self) -> bool {
        self.quantity.eq_ignore_ascii_case(GRAVITY)
    }

    pub fn place(&self, dimension: usize) -> Result<Point> {
        let (line, quantity) = (self.line, &self.quantity);
        let missing =
            |column| input!("line {line}: `{quantity}` needs a place, but `{column}` is not given");
        let x = self.x.ok_or_else(|| missing("x"))?;
        ensure!(
            dimension > 1 || self.y.is_none_or(|y| y == 0.0),
            "line {line}: y must be 0 or empty, since the mesh is 1D"
        );
        Ok([x, if dimension == 1 { 0.0 } else { self.y.ok_or_else(|| missing("y"))? }])
    }

    /// Returns the model's value for this datum, unless that is gravity.
    pub fn of(&self, outcome: &Outcome) -> Result<f64> {
        let at_line = |error: Error| error.at(format!("line {}", self.line));
        let fields = outcome.fields.iter().map(|field| field.0.name());
        let names = fields.chain(outcome.quantities().map(|row| row.0)).collect::<Vec<_>>();
        let name = (names.iter().find(|&&name| name == self.quantity))
            .or_else(|| names.iter().find(|name| name.eq_ignore_ascii_case(&self.quantity)))
            .ok_or_else(|| {
                at_line(Error::unknown(
                    "quantity",
                    &self.quantity,
                    names.iter().copied().chain([GRAVITY]),
                ))
            })?;
        if let Some((component, field)) =
            outcome.fields.iter().find(|field| field.0.name() == *name)
        {
            let [x, y] = self.place(field.space().mesh().dimension())?;
            let value = outcome.value_at(*component, [x, y]).map_err(at_line)?;
            return value.ok_or_else(|| at_line(undefined(*component)));
        }
        ensure!(
            self.x.is_none() && self.y.is_none(),
            "line {}: `{name}` is a row of results.csv and has no place; leave x and y empty",
            self.line
        );
        outcome.quantity(name)
    }
}
