//! `fit.svg`: for each quantity, the model beside the data, and their residuals.

use crate::case::fit::data::Datum;
use crate::error::Result;
use crate::figure::{Figure, Panel, Style};
use crate::files::{plain, round_to_digits};
use crate::plane::extremes;

/// A panel has this many colours and room for this many names, and each panel has a letter.
const COLOURS: usize = 7;
const MAX_ROWS: usize = 16;
const MAX_PANELS: usize = 26;

/// Data with more series than this are drawn as scattered.
const MAX_SERIES: usize = 4 * COLOURS;

/// A datum, and its residual.
type Compared<'a> = (&'a Datum, f64);

/// Lists of data, each with its name.
type Groups<'a> = Vec<(String, Vec<Compared<'a>>)>;

/// The name of a coordinate, and its value for a datum.
type Coordinate = (&'static str, fn(&Datum) -> Option<f64>);
const COORDINATES: [Coordinate; 3] = [("t", |d| d.t), ("x", |d| d.x), ("y", |d| d.y)];
const LINE: Coordinate = ("line of the data's file", |d| Some(d.line as f64));

pub(super) fn draw(data: &[Datum], residuals: &[f64]) -> Result<String> {
    let all: Vec<Compared<'_>> = data.iter().zip(residuals.iter().copied()).collect();
    let quantities = grouped(&all, |datum| datum.quantity.to_lowercase(), usize::MAX);
    let (single, several): (Vec<_>, Vec<_>) =
        quantities.into_iter().map(|group| group.1).partition(|rows| rows.len() == 1);
    let single = single.concat();
    let panels =
        several.iter().flat_map(|rows| panels(rows)).chain(single.chunks(MAX_ROWS).map(singles));
    Figure::new(2, panels.take(MAX_PANELS)).svg()
}

/// Plots the quantities that have one datum each. They differ in their units, but not in those of
/// sigma.
fn singles(rows: &[Compared<'_>]) -> Panel {
    let at =
        |x: fn(&Compared<'_>) -> f64| (0..).zip(rows).map(move |(k, row)| [x(row), -f64::from(k)]);
    Panel::new("single data", "(model − value) / sigma", "")
        .rows(rows.iter().map(|row| format!("  {}", row.0.quantity)).collect())
        .x_range(-reach(rows), reach(rows))
        .series("data", Style::Marks, at(|_| 0.0))
        .series("model", Style::Rings, at(|row| row.1))
}

/// Returns the half-width of an axis of residuals, which shows at least those that noise would
/// give.
fn reach(rows: &[Compared<'_>]) -> f64 {
    1.08 * rows.iter().map(|row| row.1.abs()).fold(3.0, f64::max)
}

/// The rows with each key, in the order of their first. It stops at one group more than `most`.
fn grouped<'a>(rows: &[Compared<'a>], key: impl Fn(&Datum) -> String, most: usize) -> Groups<'a> {
    let mut groups: Groups<'_> = Vec::new();
    for &row in rows {
        let key = key(row.0);
        match groups.iter().position(|group| group.0 == key) {
            Some(found) => groups[found].1.push(row),
            None if groups.len() <= most => groups.push((key, vec![row])),
            None => {}
        }
    }
    groups
}

/// The abscissa that leaves the fewest series, each named by the other coordinates that vary.
/// Scattered data have none.
fn series<'a>(rows: &[Compared<'a>]) -> Option<(Coordinate, Groups<'a>)> {
    let varies = |(_, of): &Coordinate| {
        let [low, high] = extremes(rows.iter().filter_map(|row| of(row.0)));
        low < high
    };
    let varying: Vec<Coordinate> = COORDINATES.into_iter().filter(varies).collect();
    let along = |abscissa: &Coordinate| {
        let label = |datum: &Datum| {
            let others = varying.iter().filter(|other| other.0 != abscissa.0);
            let named = others.filter_map(|(name, of)| {
                Some(format!("{name} = {}", plain(round_to_digits(of(datum)?, 9))))
            });
            named.collect::<Vec<_>>().join(", ")
        };
        (*abscissa, grouped(rows, label, MAX_SERIES))
    };
    let best = varying.iter().map(along).min_by_key(|(_, series)| series.len());
    best.filter(|(_, series)| series.len() <= MAX_SERIES && 2 * series.len() <= rows.len())
}

fn panels(rows: &[Compared<'_>]) -> Vec<Panel> {
    let (style, (abscissa, series)) = match series(rows) {
        Some(found) => (Style::Guide, found),
        None => (Style::Rings, (LINE, vec![(String::new(), rows.to_vec())])),
    };
    series.chunks(COLOURS).flat_map(|some| pair(rows, abscissa, some, style)).collect()
}

/// The values and the residuals of some series of a quantity's `rows`.
fn pair(
    rows: &[Compared<'_>],
    (label, of): Coordinate,
    series: &[(String, Vec<Compared<'_>>)],
    model_style: Style,
) -> [Panel; 2] {
    let quantity = &rows[0].0.quantity;
    let abscissa = |row: &Compared<'_>| of(row.0).unwrap_or(0.0);
    // Ticks such as 1.25e-10 would not fit beside the axis.
    let power = rows
        .iter()
        .map(|row| row.0.value.abs().max(row.0.sigma))
        .fold(0.0, f64::max)
        .log10()
        .floor();
    let (unit, y_label) = match power {
        -1.0..=4.0 => (1.0, quantity.clone()),
        _ => (10_f64.powf(power), format!("{quantity} / 1e{power}")),
    };
    let mut values = Panel::new(format!("{quantity}: data and model"), label, &y_label);
    let mut misses = Panel::new(format!("{quantity}: residuals"), label, "(model − value) / sigma");
    for (k, (name, mut rows)) in series.iter().cloned().enumerate() {
        rows.sort_by(|a, b| abscissa(a).total_cmp(&abscissa(b)));
        let points = |y: &dyn Fn(&Compared<'_>) -> f64| -> Vec<_> {
            rows.iter().map(|row| [abscissa(row), y(row)]).collect()
        };
        let name = if name.is_empty() { "data".into() } else { name };
        let style = if rows.len() > 1 { model_style } else { Style::Rings };
        values = values.series(name, Style::Marks, points(&|row| row.0.value / unit)).series(
            if k + 1 == series.len() { "model" } else { "" },
            style,
            points(&|(datum, residual)| (datum.value + residual * datum.sigma) / unit),
        );
        misses = misses.series("", Style::Marks, points(&|row| row.1));
    }
    [values, misses.y_range(-reach(rows), reach(rows))]
}
