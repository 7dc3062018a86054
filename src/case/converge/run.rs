//! What is kept of each run: its physical quantities, their scales, and its cost.

use std::collections::BTreeMap;

use crate::case::converge::time_steps::TimeSteps;
use crate::case::instance::Case;
use crate::case::outcome::Outcome;
use crate::case::quantity::{Component, Kind, Measure, Quantity};
use crate::error::Result;
use crate::fe::field::Field;
use crate::plane::extremes;

/// A change below this fraction of its scale may be round-off.
const ROUND_OFF: f64 = 1e-11;

/// A change below this fraction of its scale may come from the tolerance of an iteration.
const ITERATION_ERROR: f64 = 1e-8;

/// A run takes a second or so if it has no more than this many unknowns, and unknowns times steps.
const CHEAP_UNKNOWNS: f64 = 6e4;
const CHEAP_WORK: f64 = 3e7;

#[derive(Debug)]
pub(super) struct Row {
    pub quantity: Quantity,
    kind: Kind,
    /// The size of quantities of its kind.
    pub scale: f64,
}

#[derive(Debug)]
pub(super) struct Run {
    pub rows: Vec<Row>,
    /// A change below this fraction of a row's scale has no meaning.
    pub noise: f64,
    /// The largest jump of each field between cells, over its range.
    pub jumps: Vec<(Component, f64)>,
    pub time_steps: TimeSteps,
    unknowns: f64,
}

impl Run {
    pub fn new(case: &Case, outcome: &Outcome) -> Result<Self> {
        let mut scales = BTreeMap::new();
        let row = |(kind, quantity)| Row {
            quantity,
            kind,
            scale: *scales.entry(kind).or_insert_with(|| outcome.scale(kind)),
        };
        let relative_jump = |(component, field): &(Component, Field)| {
            let [min, max] = field.range();
            let is_flat =
                max - min <= ITERATION_ERROR * outcome.magnitude(component.physical_field());
            (*component, if is_flat { 0.0 } else { field.largest_jump() / (max - min) })
        };
        let fields = || outcome.fields.iter().map(|(_, field)| field);
        let iterates = outcome.value_of(Measure::Iterations).is_some_and(|count| count > 1.0);
        let least_noise = if iterates { ITERATION_ERROR } else { ROUND_OFF };
        Ok(Self {
            rows: outcome.physical_quantities().map(row).collect(),
            noise: fields().map(Field::round_off).fold(least_noise, f64::max),
            jumps: outcome.fields.iter().map(relative_jump).collect(),
            time_steps: TimeSteps::of(case, outcome)?,
            unknowns: fields().map(|field| field.space().unknowns() as f64).sum(),
        })
    }

    /// Whether the next run is cheap, if the cost grows as it did from the one `before`.
    pub fn has_cheap_successor(&self, before: &Self) -> bool {
        let next = |cost: fn(&Self) -> f64| cost(self).powi(2) / cost(before);
        next(|run| run.unknowns) <= CHEAP_UNKNOWNS
            && next(|run| run.unknowns * run.time_steps.work_per_unknown()) <= CHEAP_WORK
    }
}

/// Returns the values that the runs give for one row.
pub(super) fn values(runs: &[Run], row: usize) -> Vec<f64> {
    runs.iter().filter_map(|run| Some(run.rows.get(row)?.quantity.value)).collect()
}

/// Whether a row's whole kind is zero but for round-off, as the heat flows are if T is constant. It
/// is then tiny beside the other kinds, and changes by as much as its size. Being tiny is not
/// enough, since the units are the user's.
pub(super) fn is_noise(runs: &[Run], row: usize) -> bool {
    let Some(rows) = runs.last().map(|run| &run.rows) else { return false };
    let Row { scale, kind, .. } = &rows[row];
    let fluctuates = |k: usize| {
        let [min, max] = extremes(values(runs, k));
        max - min >= 0.3 * scale
    };
    rows.iter().any(|other| *scale < 1e-9 * other.scale)
        && (0..rows.len()).any(|k| rows[k].kind == *kind && fluctuates(k))
}
