//! The rows of `results.csv` through time.

use std::collections::HashMap;

use crate::case::outcome::Outcome;
use crate::case::quantity::{Component, Measure, Quantity};
use crate::error::Result;
use crate::figure::{Figure, Panel, Style};
use crate::files::{csv_text, plain};

/// Once there are more rows than this, every other one is dropped.
pub(super) const MAX_ROWS: usize = 2000;

/// Only the first so many probes are in the history.
pub(super) const MAX_PROBES: usize = 500;

/// The picture shows no more than this many of the outputs, and of the probes' values.
const MAX_PLOTTED: usize = 8;

#[derive(Debug, Clone)]
pub(super) struct History {
    /// The names of the columns, of which the first is t.
    pub columns: Vec<String>,
    /// Each row, after the number of steps that lead to it.
    pub rows: Vec<(u64, Vec<f64>)>,
    /// The least number of steps from one row to the next.
    pub stride: u64,
}

impl Default for History {
    fn default() -> Self {
        Self { columns: vec!["t".into()], rows: Vec::new(), stride: 1 }
    }
}

impl History {
    /// Whether a step gets a row, if rows are to be a `gap` of time apart.
    pub fn is_due(&self, time: f64, steps: u64, gap: f64) -> bool {
        let is_far =
            |(before, row): &(u64, Vec<f64>)| steps >= before + self.stride && time >= row[0] + gap;
        self.rows.last().is_none_or(|last| time <= last.1[0] || is_far(last))
    }

    /// Adds a row. If a stretch of time is taken again, its new rows replace the old.
    pub fn add(&mut self, steps: u64, outcome: &Outcome) {
        let named = outcome.quantities.iter().cloned().chain(outcome.probe_quantities());
        let named: Vec<(String, f64)> =
            named.map(|quantity| (quantity.name, quantity.value)).collect();
        if !self.columns[1..].iter().eq(named.iter().map(|(name, _)| name)) {
            // A resumed run may have further probes, which the earlier rows lack.
            let new =
                named.iter().map(|(name, _)| name).filter(|name| !self.columns[1..].contains(name));
            self.columns.extend(new.cloned().collect::<Vec<String>>());
            self.rows.iter_mut().for_each(|row| row.1.resize(self.columns.len(), f64::NAN));
        }
        let named: HashMap<String, f64> = named.into_iter().collect();
        if self.rows.last().is_some_and(|last| outcome.time < last.1[0]) {
            self.rows.retain(|row| row.0 < steps && row.1[0] < outcome.time);
            self.stride = if self.rows.len() <= 1 { 1 } else { self.stride };
        }
        self.rows.pop_if(|last| last.1[0] == outcome.time);
        if self.rows.len() > MAX_ROWS {
            self.rows = self.rows.iter().step_by(2).cloned().collect();
            self.stride = (2 * self.stride).max(self.rows[1].0.saturating_sub(self.rows[0].0));
        }
        let values =
            self.columns[1..].iter().map(|name| named.get(name).copied().unwrap_or(f64::NAN));
        self.rows.push((steps, [outcome.time].into_iter().chain(values).collect()));
    }

    pub fn csv(&self) -> Result<String> {
        let header: Vec<&str> = self.columns.iter().map(String::as_str).collect();
        csv_text(&header, self.rows.iter().map(|row| row.1.iter().copied().map(plain)))
    }

    /// Plots the main quantities of an `outcome` against time, with the flows through all sides in
    /// one panel.
    pub fn picture(&self, outcome: &Outcome, title: &str) -> Result<String> {
        const PLOTTED: [Measure; 7] = [
            Measure::RmsSpeed,
            Measure::HeatFlow,
            Measure::Integral(Component::T),
            Measure::Max(Component::T),
            Measure::Min(Component::T),
            Measure::VolumeFlow,
            Measure::L2Error,
        ];
        let points = |column: usize| {
            self.rows
                .iter()
                .map(move |(_, row)| [row[0], row[column]])
                .filter(|[_, value]| value.is_finite())
        };
        let panel = |measure: Measure| {
            let quantities =
                outcome.quantities.iter().filter(|quantity| quantity.measure == measure);
            let curves: Vec<(&str, usize)> = quantities
                .filter_map(|quantity| {
                    let column = self.columns.iter().position(|name| *name == quantity.name)?;
                    Some((quantity.side.as_deref().unwrap_or_default(), column))
                })
                .collect();
            let is_nonzero =
                curves.iter().any(|&(_, column)| points(column).any(|[_, value]| value != 0.0));
            let label = measure.name().replace("_flow", " flow");
            let empty = Panel::new(format!("{title}: {label}"), "t", &label);
            is_nonzero.then(|| {
                curves.iter().fold(empty, |panel, &(side, column)| {
                    panel.series(side, Style::Line, points(column))
                })
            })
        };
        let outputs =
            outcome.quantities.iter().filter(|row| matches!(row.measure, Measure::Output(_)));
        let own =
            outputs.take(MAX_PLOTTED).cloned().chain(outcome.probe_quantities().take(MAX_PLOTTED));
        let own = own.filter_map(|Quantity { name, .. }| {
            let column = self.columns.iter().position(|column| *column == name)?;
            Some(Panel::new(format!("{title}: {name}"), "t", &name).series(
                "",
                Style::Line,
                points(column),
            ))
        });
        let panels: Vec<Panel> = own.chain(PLOTTED.into_iter().filter_map(panel)).collect();
        Figure::new(2, if panels.is_empty() { vec![Panel::new(title, "t", "")] } else { panels })
            .svg()
    }
}
