//! The rows of `results.csv` through time.

use super::Outcome;
use crate::error::Result;
use crate::figure::{Figure, Panel, Style};
use crate::files::{csv_text, plain};

/// Above this many rows, every other one goes.
pub(super) const MOST_ROWS: usize = 2000;

#[derive(Debug, Clone)]
pub(super) struct History {
    /// The first is t.
    pub columns: Vec<String>,
    /// Each with its count of steps.
    pub rows: Vec<(u64, Vec<f64>)>,
    /// The least steps from one row to the next.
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

    /// A stretch that is taken again replaces its rows.
    pub fn add(&mut self, steps: u64, outcome: &Outcome) {
        if self.rows.is_empty() {
            self.columns.truncate(1);
            self.columns.extend(outcome.quantities().map(|row| row.0.into()));
        }
        if self.rows.last().is_some_and(|last| outcome.time < last.1[0]) {
            self.rows.retain(|row| row.0 < steps && row.1[0] < outcome.time);
            self.stride = if self.rows.len() <= 1 { 1 } else { self.stride };
        }
        self.rows.pop_if(|last| last.1[0] == outcome.time);
        if self.rows.len() > MOST_ROWS {
            self.rows = self.rows.iter().step_by(2).cloned().collect();
            self.stride = (2 * self.stride).max(self.rows[1].0.saturating_sub(self.rows[0].0));
        }
        let values =
            self.columns[1..].iter().map(|name| outcome.quantity(name).unwrap_or(f64::NAN));
        self.rows.push((steps, [outcome.time].into_iter().chain(values).collect()));
    }

    pub fn csv(&self) -> Result<String> {
        let header: Vec<&str> = self.columns.iter().map(String::as_str).collect();
        csv_text(&header, self.rows.iter().map(|row| row.1.iter().copied().map(plain)))
    }

    /// The main quantities, with the flows through all sides in one panel.
    pub fn picture(&self, title: &str) -> Result<String> {
        let points = |k: usize| {
            self.rows
                .iter()
                .map(move |(_, row)| [row[0], row[k]])
                .filter(|point| point[1].is_finite())
        };
        let groups = ["vrms", "heat_flow_", "integral", "max", "min", "volume_flow_", "l2_error"];
        let panel = |group: &str| {
            let is_in =
                |name: &str| name == group || group.ends_with('_') && name.starts_with(group);
            let members: Vec<usize> =
                (1..self.columns.len()).filter(|&k| is_in(&self.columns[k])).collect();
            let moves = |&k: &usize| points(k).any(|point| point[1] != 0.0);
            let label = group.trim_end_matches('_').replace("_flow", " flow");
            let series = |panel: Panel, &k: &usize| {
                panel.series(&self.columns[k][group.len()..], Style::Line, points(k))
            };
            members.iter().any(moves).then(|| {
                members.iter().fold(Panel::new(format!("{title}: {label}"), "t", &label), series)
            })
        };
        let panels: Vec<Panel> = groups.into_iter().filter_map(panel).collect();
        Figure::new(2, if panels.is_empty() { vec![Panel::new(title, "t", "")] } else { panels })
            .svg()
    }
}
