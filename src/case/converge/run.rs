//! What is kept of each run: its physical quantities, their scales, and its cost.

use super::finer::Pace;
use super::values;
use crate::case::{Case, Outcome};
use crate::error::Result;
use crate::linalg::{extremes, peak};

/// Rows that tell of the computation, and not of the problem.
const NOT_PHYSICAL: [&str; 5] = ["dofs", "steps", "iterations", "max_divergence", "l2_error"];

/// Changes below this share of the scale may come from round-off, or from an iteration's tolerance.
const NOISE: f64 = 1e-11;
const ITERATION_NOISE: f64 = 1e-8;

/// A run takes a second or so if it has no more unknowns than this, and unknowns times steps.
const CHEAP: [f64; 2] = [6e4, 3e7];

#[derive(Debug)]
pub(super) struct Row {
    pub name: String,
    pub value: f64,
    /// The size of quantities of its kind, since its own may be zero.
    pub scale: f64,
    kind: String,
}

#[derive(Debug)]
pub(super) struct Run {
    pub rows: Vec<Row>,
    /// As a share of a row's scale.
    pub noise: f64,
    /// The name of each field, and its largest jump between cells over its range.
    pub jumps: Vec<(&'static str, f64)>,
    pub pace: Pace,
    unknowns: f64,
}

/// Quantities of one kind have the same unit.
fn kind(name: &str) -> &str {
    let starts = |starts: &[&str]| starts.iter().any(|start| name.starts_with(start));
    match name {
        "min" | "max" => "T",
        "u" | "v" | "vrms" | "surface_vrms" | "surface_mean_speed" => "u",
        "s11" | "s12" | "s22" => "s11",
        _ if starts(&["heat_flow_", "conducted_"]) => "heat_flow",
        _ if starts(&["volume_flow_"]) => "volume_flow",
        _ if starts(&["force_"]) => "force",
        _ if starts(&["min_", "max_"]) => kind(&name[4..]),
        _ => name,
    }
}

/// The size that the fields suggest for a kind of quantity.
fn natural_scale(outcome: &Outcome, of: &str) -> f64 {
    let Some((_, any)) = outcome.fields.first() else { return 0.0 };
    let mesh = any.space().mesh();
    let [low, high] = mesh.bounds();
    let area: f64 = (0..mesh.dimension()).map(|d| high[d] - low[d]).product();
    let (field, factor) = match of.split_once('_') {
        None if of == "integral" => ("T", area),
        Some(("integral", field)) => (field, area),
        Some(("l2", field)) => (field, area.sqrt()),
        Some(("volume", "flow")) => ("u", area.sqrt()),
        _ => (of, 1.0),
    };
    let alike = outcome.fields.iter().filter(|(name, _)| kind(name) == kind(field));
    factor * alike.map(|(_, field)| peak(&field.range())).fold(0.0, f64::max)
}

impl Run {
    pub fn new(case: &Case, outcome: &Outcome) -> Result<Self> {
        let row =
            |name: String, of: &str, value| Row { name, value, scale: 0.0, kind: kind(of).into() };
        let physical = outcome
            .quantities()
            .filter(|(name, _)| !NOT_PHYSICAL.iter().any(|start| name.starts_with(start)));
        let mut rows: Vec<Row> =
            physical.map(|(name, value)| row(name.into(), name, value)).collect();
        for (number, (_, values)) in (1..).zip(&outcome.probes) {
            let columns = outcome.fields.iter().zip(values);
            rows.extend(columns.map(|((of, _), &value)| row(format!("{of}[{number}]"), of, value)));
        }
        let mut scales = std::collections::BTreeMap::new();
        for Row { kind, value, .. } in &rows {
            let scale = scales.entry(kind.clone()).or_insert_with(|| natural_scale(outcome, kind));
            *scale = scale.max(value.abs());
        }
        rows.iter_mut().for_each(|row| row.scale = scales[&row.kind]);

        let fields = || outcome.fields.iter();
        let iterates = outcome.quantity("iterations").is_ok_and(|count| count > 1.0);
        let least_noise = if iterates { ITERATION_NOISE } else { NOISE };
        let jumps = fields().map(|(name, field)| {
            let [least, most] = field.range();
            let is_flat = most - least <= ITERATION_NOISE * natural_scale(outcome, name);
            (*name, if is_flat { 0.0 } else { field.largest_jump() / (most - least) })
        });
        Ok(Self {
            rows,
            noise: fields().map(|(_, field)| field.round_off()).fold(least_noise, f64::max),
            jumps: jumps.collect(),
            pace: Pace::of(case, outcome)?,
            unknowns: fields().map(|(_, field)| field.space().unknowns() as f64).sum(),
        })
    }

    /// Whether the next run is cheap, if the cost grows as it did from the one `before`.
    pub fn has_cheap_successor(&self, before: &Self) -> bool {
        let cost = |run: &Self| [run.unknowns, run.unknowns * run.pace.work_per_unknown()];
        (0..2).all(|k| cost(self)[k].powi(2) / cost(before)[k] <= CHEAP[k])
    }
}

/// Whether a row's whole kind is zero but for round-off, as the heat flows are if T is constant.
/// It is then tiny beside the other kinds, and changes by as much as its size. Being tiny is not
/// enough, since the units are the user's.
pub(super) fn is_noise(runs: &[Run], row: usize) -> bool {
    let Some(rows) = runs.last().map(|run| &run.rows) else { return false };
    let Row { scale, kind, .. } = &rows[row];
    let is_restless = |k: usize| {
        let [least, most] = extremes(values(runs, k));
        most - least >= 0.3 * scale
    };
    rows.iter().any(|other| *scale < 1e-9 * other.scale)
        && (0..rows.len()).any(|k| rows[k].kind == *kind && is_restless(k))
}
