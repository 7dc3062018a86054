//! The `[output]` table, whose keys are further rows of the results.

use std::sync::Arc;

use toml::Value;

use crate::case::outcome::Outcome;
use crate::case::quantity::{Measure, Quantity};
use crate::case::settings::{Setting, forbid, read};
use crate::coefficient::formula::{Formula, Names};
use crate::coefficient::variable::{Variable, VariableSet};
use crate::error::{Error, Result, ensure, input};
use crate::measurement::pieces::Place;
use crate::measurement::{Measured, Measurement, Reduction, check_finite};
use crate::mesh::Mesh;
use crate::plane::Point;

const REDUCTIONS: [(&str, Reduction); 6] = [
    ("integral", Reduction::Integral),
    ("mean", Reduction::Mean),
    ("rms", Reduction::Rms),
    ("min", Reduction::Min),
    ("max", Reduction::Max),
    ("value", Reduction::Mean),
];

#[derive(Debug, Clone, Default)]
pub(super) struct Outputs {
    rows: Vec<Row>,
    /// The constants and the functions of the case.
    names: Arc<Names>,
}

#[derive(Debug, Clone)]
struct Row {
    name: String,
    key: String,
    definition: Definition,
}

#[derive(Debug, Clone)]
enum Definition {
    Measured(Measurement),
    /// A number, or a formula in other rows.
    Derived(Value),
}

/// What the formulas and the places of outputs may use.
#[derive(Clone, Copy)]
pub(super) struct OutputScope {
    pub dimension: usize,
    pub variables: VariableSet,
}

impl OutputScope {
    pub fn formula(self, given: &Setting<'_>) -> Result<Formula> {
        Ok(given.law(self.variables.union(VariableSet::NORMAL))?.formula)
    }

    pub fn point(self, given: &Setting<'_>) -> Result<Point> {
        let at = given.list(self.dimension, Setting::number)?;
        Ok([at[0], at.get(1).copied().unwrap_or(0.0)])
    }

    /// Reads the key `on` or `line` of a table, if it has one.
    pub fn place(self, table: &Setting<'_>) -> Result<Option<Place>> {
        let (on, line) = (table.get("on"), table.get("line"));
        if let Some(on) = on {
            forbid(&[&line], "give `on` or `line`, and not both")?;
            let names = on
                .items()
                .iter()
                .map(|name| name.text().map(String::from))
                .collect::<Result<_>>()?;
            return Ok(Some(Place::Named(names)));
        }
        read(&line, |line| Ok(Place::Line(line.pair(|end| self.point(end))?)))
    }
}

impl Outputs {
    pub fn read(table: &Setting<'_>, scope: OutputScope) -> Result<Self> {
        let row = |(name, given): (&str, Setting<'_>)| {
            let definition = match given.value.is_table() {
                true => Definition::Measured(measurement(&given, scope)?),
                false => Definition::Derived(given.value.clone()),
            };
            ensure!(!name.is_empty() && name != "t", "{}: choose another name", given.key);
            Ok(Row { name: name.into(), key: given.key, definition })
        };
        let mut names = table.names.clone();
        names.retain(|_, formula| formula.variables().without(Variable::Time).is_empty());
        Ok(Self {
            rows: table.entries()?.into_iter().map(row).collect::<Result<_>>()?,
            names: names.into(),
        })
    }

    /// Fails unless a mesh has the place of each output.
    pub fn check_places(&self, mesh: &Mesh) -> Result<()> {
        for Row { key, definition, .. } in &self.rows {
            if let Definition::Measured(measurement) = definition {
                measurement.pieces(mesh).map_err(|error| error.at(key))?;
            }
        }
        Ok(())
    }

    /// Adds the outputs to the rows of an outcome. One that is undefined is NaN.
    pub fn add_to(&self, outcome: &mut Outcome) -> Result<()> {
        let mut found: Vec<Option<Measured>> = Vec::new();
        for Row { name, key, definition } in &self.rows {
            ensure!(
                outcome.quantity(name).is_err(),
                "{key}: the results have a row `{name}` already; choose another name"
            );
            found.push(match definition {
                Definition::Measured(measurement) => {
                    Some(measurement.measure(outcome.solution()).map_err(|error| error.at(key))?)
                }
                Definition::Derived(_) => None,
            });
        }
        if found.iter().any(Option::is_none) {
            self.derive(outcome, &mut found)?;
        }
        for (number, (row, Measured { value, size })) in
            self.rows.iter().zip(found.into_iter().flatten()).enumerate()
        {
            outcome.quantities.push(Quantity {
                name: row.name.clone(),
                ..Quantity::new(Measure::Output(number), value)
            });
            outcome.output_sizes.push(size);
        }
        Ok(())
    }

    /// Evaluates the formulas in other rows. One may use another, wherever that stands.
    fn derive(&self, outcome: &Outcome, found: &mut [Option<Measured>]) -> Result<()> {
        let mut names: Names = outcome
            .quantities()
            .map(|(name, value)| (name.into(), Formula::number(value)))
            .collect();
        names.extend(Names::clone(&self.names));
        names.retain(|name, _| self.rows.iter().all(|row| row.name != *name));
        loop {
            for (row, measured) in self.rows.iter().zip(&*found) {
                names.extend(
                    measured.map(|measured| (row.name.clone(), Formula::number(measured.value))),
                );
            }
            let (mut waiting, mut has_advanced) = (None, false);
            for (Row { key, definition, .. }, slot) in self.rows.iter().zip(&mut *found) {
                let (Definition::Derived(given), None) = (definition, &slot) else { continue };
                let formula = match given.as_str() {
                    Some(text) => Formula::parse(text, &names),
                    None => {
                        Setting { key: "it".into(), value: given, names: &names }.parse_formula()
                    }
                };
                match formula {
                    Ok(formula) => {
                        let value = formula.at_time(outcome.time).ok_or_else(|| {
                            input!("{key}: a formula in x or y needs a reduction, such as {{ mean = \"…\" }}")
                        })?;
                        (*slot, has_advanced) = (Some(Measured { value, size: value.abs() }), true);
                    }
                    Err(failure)
                        if self
                            .rows
                            .iter()
                            .any(|row| failure.unknown_name.as_ref() == Some(&row.name)) =>
                    {
                        waiting = Some(key);
                    }
                    Err(failure) => return Err(failure.error.at(key)),
                }
            }
            match waiting {
                None => return Ok(()),
                Some(key) => {
                    ensure!(has_advanced, "{key}: the outputs refer to each other in a circle");
                }
            }
        }
    }

    /// Fails unless every output of an outcome is a finite number.
    pub fn check_values(&self, outcome: &Outcome) -> Result<()> {
        let check = |row: &Row| {
            check_finite(outcome.quantity(&row.name)?).map_err(|error| error.at(&row.key))
        };
        self.rows.iter().try_for_each(check)
    }
}

fn measurement(table: &Setting<'_>, scope: OutputScope) -> Result<Measurement> {
    let kinds = REDUCTIONS.map(|(name, _)| name);
    table.check_keys(&[&kinds[..], &["on", "line", "at"]].concat())?;
    let mut given = REDUCTIONS
        .iter()
        .filter_map(|&(name, reduction)| Some((name, reduction, table.get(name)?)));
    let (Some((name, reduction, formula)), None) = (given.next(), given.next()) else {
        return Err(Error::Input(format!(
            "{}: give exactly one of {}",
            table.key,
            kinds.join(", ")
        )));
    };
    let place = if name == "value" {
        forbid(&[&table.get("on"), &table.get("line")], "a value is taken `at` a point")?;
        Place::Point(scope.point(&table.require("at", table.get("at"))?)?)
    } else {
        forbid(&[&table.get("at")], "only a `value` is taken at a point")?;
        scope.place(table)?.unwrap_or(Place::Everywhere)
    };
    Ok(Measurement { reduction, formula: scope.formula(&formula)?, place })
}
