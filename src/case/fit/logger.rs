//! The layout of a file of measurements. A logger's file has a column for each sensor.

use crate::case::data::columns::Columns;
use crate::case::data::dates::{Clock, Origin};
use crate::case::fit::data;
use crate::case::fit::data::{Datum, time_in_run};
use crate::case::settings::{Setting, forbid, read};
use crate::error::{Result, ensure};

pub(super) struct Layout<'a> {
    /// The end of the run, if the case is in time.
    end: Option<f64>,
    time_column: Option<&'a str>,
    clock: Clock,
    missing: Option<f64>,
    /// This is empty for a long table, whose rows name their quantities.
    sensors: Vec<Sensor<'a>>,
}

struct Sensor<'a> {
    column: &'a str,
    quantity: &'a str,
    /// With no place of its own, each row gives one in the columns x and y.
    at: Option<Vec<f64>>,
    /// A number in the column's unit, or the name of a column of those.
    sigma: Option<Result<f64, &'a str>>,
    /// The factor that takes the column to the unit of the case.
    scale: f64,
}

impl<'a> Layout<'a> {
    pub fn read(table: &Setting<'a>, dimension: usize, end: Option<f64>) -> Result<Self> {
        let time = table.get("time");
        if end.is_none() {
            forbid(&[&time], "the case has no [time]; add that table, or leave this key out")?;
        }
        let sensor = |(column, given): (&'a str, Setting<'a>)| {
            let [quantity, at, sigma, scale] = given.keys(["quantity", "at", "sigma", "scale"])?;
            let scale = read(&scale, Setting::number)?.unwrap_or(1.0);
            ensure!(scale != 0.0, "{}.scale: it must not be zero", given.key);
            let sigma = read(&sigma, |sigma| match (sigma.positive(), sigma.text()) {
                (Err(_), Ok(column)) => Ok(Err(column)),
                (number, _) => number.map(Ok),
            })?;
            let at = read(&at, |at| at.list(dimension, Setting::number))?;
            Ok(Sensor {
                column,
                quantity: given.require("quantity", quantity)?.text()?,
                at,
                sigma,
                scale,
            })
        };
        let columns = read(&table.get("columns"), Setting::entries)?.unwrap_or_default();
        Ok(Self {
            end,
            time_column: read(&time, Setting::text)?,
            clock: Clock::read(table)?,
            missing: read(&table.get("missing"), Setting::number)?,
            sensors: columns.into_iter().map(sensor).collect::<Result<_>>()?,
        })
    }

    /// Reads the measurements. If their dates count from the first row, it returns that too.
    pub fn data(
        &self,
        bytes: &[u8],
        warn: &mut dyn FnMut(&str),
    ) -> Result<(Vec<Datum>, Option<Origin>)> {
        let (data, origin) = match (&self.sensors[..], self.time_column) {
            ([], None) => (data::read(bytes, self.end, None, warn)?, None),
            ([], Some(name)) => {
                let columns = Columns::parse(bytes, &[name], None)?;
                let (times, origin) = columns.times(name, &self.clock)?;
                (
                    data::read(bytes, self.end, Some(&columns.lines().zip(times).collect()), warn)?,
                    origin,
                )
            }
            _ => self.of_sensors(bytes, warn)?,
        };
        data::check_count_of_times(&data)?;
        Ok((data, origin))
    }

    fn of_sensors(
        &self,
        bytes: &[u8],
        warn: &mut dyn FnMut(&str),
    ) -> Result<(Vec<Datum>, Option<Origin>)> {
        let time_column = self.end.map(|_| self.time_column.unwrap_or("t"));
        let names: Vec<&str> = time_column
            .into_iter()
            .chain(self.sensors.iter().map(|sensor| sensor.column))
            .collect();
        let columns = Columns::parse(bytes, &names, self.missing)?;
        let (times, origin) =
            time_column.map(|name| columns.times(name, &self.clock)).transpose()?.unzip();
        let mut data = Vec::new();
        for Sensor { column, quantity, at, sigma, scale } in &self.sensors {
            let values = columns.numbers(column)?;
            let sigmas = match *sigma {
                Some(Err(name)) => columns.numbers(name)?,
                Some(Ok(number)) => vec![number; values.len()],
                None => vec![f64::NAN; values.len()],
            };
            let [xs, ys] = [0, 1].map(|axis| match at {
                Some(at) => Ok(at.get(axis).map(|&x| vec![x; values.len()])),
                None => columns
                    .csv
                    .column(["x", "y"][axis])
                    .ok()
                    .map(|_| columns.numbers(["x", "y"][axis]))
                    .transpose(),
            });
            let (place, count) = ([xs?, ys?], data.len());
            for (k, line) in columns.lines().enumerate() {
                let t = times.as_ref().map(|times| times[k]);
                if values[k].is_nan() || t.is_some_and(f64::is_nan) {
                    continue;
                }
                ensure!(
                    sigma.is_none() || sigmas[k] > 0.0,
                    "line {line}: the sigma of `{column}` must be positive"
                );
                let [x, y] = place
                    .each_ref()
                    .map(|all| all.as_ref().map(|all| all[k]).filter(|x| !x.is_nan()));
                let t = t.zip(self.end).map(|(t, end)| time_in_run(line, t, end)).transpose()?;
                let (value, sigma) = (scale * values[k], scale.abs() * sigmas[k]);
                data.push(Datum { line, t, x, y, quantity: (*quantity).into(), value, sigma });
            }
            let gaps = values.len() - (data.len() - count);
            if gaps > 0 {
                warn(&format!(
                    "`{column}` lacks {gaps} of its {} values, which are left out; check that the gaps do not matter",
                    values.len()
                ));
            }
        }
        Ok((data, origin.flatten()))
    }
}
