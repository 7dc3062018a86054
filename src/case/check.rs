//! The `[check]` table: probes, rows of the results and an exact solution, which become claims.

use crate::case::document::Files;
use crate::case::outcome::{Outcome, undefined};
use crate::case::quantity::{Component, Measure, PhysicalField, Quantity};
use crate::case::settings::{Setting, read};
use crate::coefficient::Coefficient;
use crate::coefficient::formula::Formula;
use crate::error::{Error, Result, ensure, input};
use crate::fe::field::Field;
use crate::files::Csv;
use crate::harness::{Claim, Expect};
use crate::linalg::vectors::max_norm;
use crate::plane::Point;

/// If no tolerance is given, this fraction of the field's largest magnitude is allowed.
const DEFAULT_TOLERANCE: f64 = 1e-6;

#[derive(Debug, Clone, Default)]
pub(super) struct Checks {
    probes: Vec<Probe>,
    /// The exact solution of each component, as far as one is given.
    exact: Vec<Option<Formula>>,
    max_l2_error: Option<f64>,
    results: Vec<Row>,
}

/// A check of one row of `results.csv`.
#[derive(Debug, Clone)]
struct Row {
    place: String,
    name: String,
    expected: f64,
    tolerance: Option<f64>,
}

#[derive(Debug, Clone)]
struct Probe {
    /// Where the case gives it.
    place: String,
    at: Point,
    /// The expected value of each component, if one is given.
    expected: Vec<Option<f64>>,
    tolerance: Option<f64>,
}

/// What the checks need to know of the problem.
pub(super) struct Target<'a> {
    pub dimension: usize,
    pub components: &'a [Component],
    pub materials: Vec<String>,
}

impl Target<'_> {
    /// Reads a value for some components. They may be given as a table by name, as a list of all,
    /// or as a list of the velocity's two. A table may also name some `further` columns.
    fn each<T>(
        &self,
        given: &Setting<'_>,
        further: &[String],
        parse: impl Fn(&Setting<'_>) -> Result<T>,
    ) -> Result<Vec<Option<T>>> {
        let names: Vec<&str> = self.components.iter().map(|component| component.name()).collect();
        if given.value.is_table() {
            let names: Vec<&str> =
                names.into_iter().chain(further.iter().map(String::as_str)).collect();
            given.check_keys(&names)?;
            return names.iter().map(|name| read(&given.get(name), &parse)).collect();
        }
        let count = if self.components[0] == Component::U && given.items().len() == 2 {
            2
        } else {
            self.components.len()
        };
        if count > 1 && !given.value.is_array() {
            return Err(given.error(format!(
                "expected a list of {count} values, or a table with some of {}",
                names.join(", ")
            )));
        }
        given.list(count, |value| parse(value).map(Some))
    }
}

impl Checks {
    pub fn new(table: &Setting<'_>, files: &Files, target: &Target<'_>) -> Result<Self> {
        let [probes, exact, max_l2_error, results] =
            table.keys(["probes", "exact", "max_l2_error", "results"])?;
        let probes = match probes {
            Some(file) if file.value.is_str() => {
                let name = file.text()?;
                let listed =
                    probes_of_file(&files.read(&file)?, target).map_err(|error| error.at(name))?;
                listed
                    .into_iter()
                    .map(|probe| Probe { place: format!("{name}: {}", probe.place), ..probe })
                    .collect()
            }
            listed => listed
                .iter()
                .flat_map(Setting::items)
                .map(|item| probe(&item, target))
                .collect::<Result<Vec<_>>>()?,
        };
        for Probe { place, expected, tolerance, .. } in &probes {
            ensure!(
                tolerance.is_none_or(|tolerance| tolerance >= 0.0),
                "{place}: the tolerance is negative"
            );
            ensure!(
                tolerance.is_none() || expected.iter().any(Option::is_some),
                "{place}: a tolerance needs an expected value"
            );
        }
        if max_l2_error.is_some() {
            table.require("exact", exact.clone())?;
        }
        let exact =
            read(&exact, |exact| target.each(exact, &[], |value| Ok(value.entry()?.formula)))?;
        Ok(Self {
            probes,
            exact: exact.unwrap_or_default(),
            max_l2_error: read(&max_l2_error, Setting::positive)?,
            results: read(&results, Setting::entries)?
                .iter()
                .flatten()
                .map(row)
                .collect::<Result<_>>()?,
        })
    }

    /// Fails unless a mesh `contains` every probe.
    pub fn check_positions(&self, contains: impl Fn(Point) -> bool) -> Result<()> {
        for Probe { place, at: at @ [x, y], .. } in &self.probes {
            ensure!(contains(*at), "{place}: the point ({x}, {y}) is outside the mesh");
        }
        Ok(())
    }

    /// Adds the values at up to some number of the probes, and the L2 errors.
    pub fn measure(&self, outcome: &mut Outcome, max_probes: usize) -> Result<()> {
        for Probe { at, .. } in self.probes.iter().take(max_probes) {
            let value = |(component, _): &(Component, Field)| {
                Ok(outcome.value_at(*component, *at)?.unwrap_or(f64::NAN))
            };
            let mut values: Vec<f64> = outcome.fields.iter().map(value).collect::<Result<_>>()?;
            values.extend(outcome.bodies.iter().flat_map(|bodies| bodies.indicators(*at)));
            outcome.probes.push((*at, values));
        }
        self.add_errors(outcome);
        Ok(())
    }

    /// Adds the claims to an outcome that has been [measured](Checks::measure).
    pub fn judge(&self, outcome: &mut Outcome) -> Result<()> {
        self.judge_probes(outcome)?;
        let is_error = |quantity: &&Quantity| {
            matches!(quantity.measure, Measure::L2Error | Measure::FurtherL2Error(_))
        };
        ensure!(
            !outcome.quantities.iter().filter(is_error).any(|error| error.value.is_nan()),
            "check.exact: it is NaN or infinite somewhere in the mesh"
        );
        if let Some(bound) = self.max_l2_error {
            let claim = Claim::new("l2_error", "check.max_l2_error", outcome.quantity("l2_error")?);
            outcome.claims.push(claim.reference(Expect::at_most(bound, "given in the case")));
        }
        for Row { place, name, expected, tolerance } in &self.results {
            let value = outcome.quantity(name).map_err(|error| error.at(place))?;
            let expect = match *tolerance {
                Some(tolerance) => Expect::within(*expected, tolerance, "given in the case"),
                None => Expect::within(
                    *expected,
                    DEFAULT_TOLERANCE * expected.abs(),
                    "none is given: a millionth of the value",
                ),
            };
            outcome.claims.push(Claim::new(name, place, value).reference(expect));
        }
        Ok(())
    }

    fn judge_probes(&self, outcome: &mut Outcome) -> Result<()> {
        if self.probes.is_empty() {
            return Ok(());
        }
        // A component that should be zero takes its size from the others of its field.
        let size = |&(of, _): &(Component, Field)| {
            let alike = outcome
                .fields
                .iter()
                .filter(|(other, _)| other.physical_field() == of.physical_field());
            alike.map(|(_, field)| max_norm(&field.nodal_values())).fold(0.0, f64::max)
        };
        let scales: Vec<f64> = outcome.fields.iter().map(size).collect();
        let columns: Vec<String> = outcome.probe_columns().map(String::from).collect();
        for (Probe { place, at: [x, y], expected, tolerance }, (_, values)) in
            self.probes.iter().zip(&outcome.probes)
        {
            for (c, expected) in
                expected.iter().enumerate().filter_map(|(c, expected)| Some((c, (*expected)?)))
            {
                if values[c].is_nan() {
                    return Err(undefined(outcome.fields[c].0).at(place));
                }
                let expect = match *tolerance {
                    Some(tolerance) => Expect::within(expected, tolerance, "given in the case"),
                    None => Expect::within(
                        expected,
                        DEFAULT_TOLERANCE * scales.get(c).unwrap_or(&1.0),
                        "none is given: a millionth of the field's size",
                    ),
                };
                let name = format!("{}({x}, {y})", columns[c]);
                outcome.claims.push(Claim::new(name, place, values[c]).reference(expect));
            }
        }
        Ok(())
    }

    /// Whether it looks at the fields, and not only at the rows of the results.
    pub fn needs_fields(&self) -> bool {
        !self.exact.is_empty() || !self.probes.is_empty()
    }

    /// Adds `l2_error`, of the first of the velocity, p, T, C and the stress that has an exact
    /// value. Each further one gets a row with its name. One is NaN if the exact value is not
    /// finite, as at t = 0 for a point source.
    fn add_errors(&self, outcome: &mut Outcome) {
        let mut errors: Vec<(PhysicalField, f64)> = Vec::new();
        for ((component, field), exact) in outcome.fields.iter().zip(&self.exact) {
            let Some(exact) = exact.as_ref().map(Coefficient::from_formula) else { continue };
            let mut error = field.l2_distance(&exact, outcome.time).unwrap_or(f64::NAN);
            if *component == Component::S12 {
                // The tensor has σ₁₂ twice.
                error *= 2.0_f64.sqrt();
            }
            let of = component.physical_field();
            let of_earlier_components =
                errors.pop_if(|(last, _)| *last == of).map_or(0.0, |(_, error)| error);
            errors.push((of, of_earlier_components.hypot(error)));
        }
        for (k, (field, error)) in errors.into_iter().enumerate() {
            outcome
                .add(if k == 0 { Measure::L2Error } else { Measure::FurtherL2Error(field) }, error);
        }
    }
}

fn row((name, setting): &(&str, Setting<'_>)) -> Result<Row> {
    let [expected, tolerance] = match setting.value.is_table() {
        true => setting.keys(["expected", "tolerance"])?,
        false => [Some(setting.clone()), None],
    };
    Ok(Row {
        place: setting.key.clone(),
        name: (*name).into(),
        expected: setting.require("expected", expected)?.number()?,
        tolerance: read(&tolerance, Setting::not_negative)?,
    })
}

fn probe(item: &Setting<'_>, target: &Target<'_>) -> Result<Probe> {
    let [at, expected, tolerance] = item.keys(["at", "expected", "tolerance"])?;
    let at = item.require("at", at)?.list(target.dimension, Setting::number)?;
    let expected =
        read(&expected, |values| target.each(values, &target.materials, |value| value.number()))?;
    Ok(Probe {
        place: item.key.clone(),
        at: [at[0], at.get(1).copied().unwrap_or(0.0)],
        expected: expected.unwrap_or_default(),
        tolerance: read(&tolerance, Setting::number)?,
    })
}

fn probes_of_file(bytes: &[u8], target: &Target<'_>) -> Result<Vec<Probe>> {
    let csv = Csv::parse(bytes, &["x", "y"][..target.dimension])?.without_units();
    let expected: Vec<String> = match target.components {
        [_] => vec!["expected".into()],
        components => components
            .iter()
            .map(|part| format!("expected_{}", part.name().to_lowercase()))
            .collect(),
    };
    let known: Vec<&str> = expected.iter().map(String::as_str).chain(["tolerance"]).collect();
    // Other columns are the user's notes, but a misspelt one would switch a check off unseen.
    for column in csv.columns.iter().filter(|column| !known.contains(&column.as_str())) {
        let is_close = |name: &&str| {
            name.starts_with(column.as_str()) && column.len() > 2
                || column.starts_with(name)
                || strsim::damerau_levenshtein(name, column) <= 2
        };
        if known.iter().any(is_close) {
            return Err(Error::unknown("column", column, known));
        }
    }
    ensure!(!csv.records.is_empty(), "it has a header but no probes");
    let probe = |record| {
        let optional = |name: &str| -> Result<Option<f64>> {
            let number = csv
                .column(name)
                .map_or(Ok(None), |column| csv.number(record, column))?
                .map(|number| number.0);
            ensure!(
                number.is_none_or(f64::is_finite),
                "line {}, column `{name}` is not a finite number",
                record.line
            );
            Ok(number)
        };
        let coordinate = |name: &str| {
            optional(name)?.ok_or_else(|| input!("line {}, column `{name}` is empty", record.line))
        };
        let y =
            if target.dimension == 1 { optional("y")?.unwrap_or(0.0) } else { coordinate("y")? };
        Ok(Probe {
            place: format!("line {}", record.line),
            at: [coordinate("x")?, y],
            expected: expected.iter().map(|name| optional(name)).collect::<Result<_>>()?,
            tolerance: optional("tolerance")?,
        })
    };
    csv.records.iter().map(probe).collect()
}
