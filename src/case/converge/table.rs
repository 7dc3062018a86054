//! Writes `converge.csv` and `converge.svg`.

use crate::case::converge::result::{Convergence, ErrorBar};
use crate::case::folder::Output;
use crate::case::signatures::CONVERGE_TABLE;
use crate::error::Result;
use crate::figure::{Figure, Panel, Style};
use crate::files::{csv_text, plain};

/// A panel has room for this many names, and the picture for this many panels.
const ROWS: usize = 16;
const PANELS: usize = 4;

pub(in crate::case) fn csv(bars: &[ErrorBar]) -> Result<String> {
    let row = |bar: &ErrorBar| {
        [bar.quantity.clone(), plain(bar.value), plain(bar.error), plain(bar.best)]
    };
    csv_text(&CONVERGE_TABLE.columns(), bars.iter().map(row))
}

/// Adds the table of errors to an output, and puts all its files in place.
pub(super) fn finish(found: Convergence, mut output: Output<'_>) -> Result<Convergence> {
    // An adaptive run has added it already.
    if found.outcome.adaptation.is_none() {
        output.add(CONVERGE_TABLE.name, &csv(&found.bars)?)?;
    }
    Ok(Convergence { outcome: output.finish(found.outcome)?, ..found })
}

/// Plots the errors, the largest first. One that is infinite is drawn at the right edge.
pub(super) fn picture(bars: &[ErrorBar], title: &str) -> Result<String> {
    let relative = |bar: &ErrorBar| (bar.error / bar.scale).max(f64::EPSILON);
    let mut bars: Vec<&ErrorBar> = bars.iter().collect();
    bars.sort_by(|a, b| relative(b).total_cmp(&relative(a)));
    let finite = || bars.iter().map(|bar| relative(bar)).filter(|relative| relative.is_finite());
    let [left, right] = [finite().fold(1e-3, f64::min) / 3.0, finite().fold(1.0, f64::max)];
    let panel = |bars: &[&ErrorBar]| {
        let marks = |settles: bool| {
            let rows = (0..).zip(bars).filter(move |(_, bar)| relative(bar).is_finite() == settles);
            rows.map(move |(row, bar)| [relative(bar).min(right), -f64::from(row)])
        };
        let panel = Panel::new(title, "estimated error, over the size of such quantities", "")
            .log_x()
            .x_range(left, 3.0 * right)
            .rows(bars.iter().map(|bar| bar.quantity.clone()).collect())
            .series("", Style::Marks, marks(true));
        match marks(false).next() {
            Some(_) => panel.series("does not settle", Style::Rings, marks(false)),
            None => panel,
        }
    };
    let shown = &bars[..bars.len().min(PANELS * ROWS)];
    let rows = shown.len().div_ceil(shown.len().div_ceil(ROWS).max(1)).max(1);
    Figure::new(1, shown.chunks(rows).map(panel)).svg()
}
