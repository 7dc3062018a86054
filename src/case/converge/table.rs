//! `converge.csv` and `converge.svg`.

use std::path::{Path, PathBuf};

use super::{Convergence, ErrorBar};
use crate::case::output::{Output, starts_with};
use crate::error::Result;
use crate::figure::{Figure, Panel, Style};
use crate::files::{csv_text, plain};

const TABLE: &str = "converge.csv";
pub(super) const PICTURE: &str = "converge.svg";
const HEADER: [&str; 4] = ["quantity", "value", "error", "best"];

/// A panel has room for this many names, and the picture for this many panels.
const ROWS: usize = 16;
const PANELS: usize = 4;

impl Convergence {
    /// Adds the tables, and puts all in place.
    pub(super) fn finish(self, mut output: Output<'_>) -> Result<Self> {
        let row = |bar: &ErrorBar| {
            [bar.quantity.clone(), plain(bar.value), plain(bar.error), plain(bar.best)]
        };
        output.add(TABLE, &csv_text(&HEADER, self.bars.iter().map(row))?)?;
        Ok(Self { outcome: output.finish(self.outcome)?, ..self })
    }
}

/// The files of an earlier estimate in a folder, which would not fit a new run.
pub(in crate::case) fn earlier_files(folder: &Path) -> Vec<PathBuf> {
    let files = [(TABLE, HEADER.join(",")), (PICTURE, "<svg ".into())];
    let files = files.into_iter().map(|(name, start)| (folder.join(name), start));
    files.take_while(|(path, start)| starts_with(path, start)).map(|file| file.0).collect()
}

/// The errors, the largest first. One that is infinite is drawn at the right edge.
pub(super) fn picture(bars: &[ErrorBar], title: &str) -> Result<String> {
    let share = |bar: &ErrorBar| (bar.error / bar.scale).max(f64::EPSILON);
    let mut bars: Vec<&ErrorBar> = bars.iter().collect();
    bars.sort_by(|a, b| share(b).total_cmp(&share(a)));
    let finite = || bars.iter().map(|bar| share(bar)).filter(|share| share.is_finite());
    let [left, right] = [finite().fold(1e-3, f64::min) / 3.0, finite().fold(1.0, f64::max)];
    let panel = |bars: &[&ErrorBar]| {
        let marks = |settles: bool| {
            let rows = (0..).zip(bars).filter(move |(_, bar)| share(bar).is_finite() == settles);
            rows.map(move |(row, bar)| [share(bar).min(right), -f64::from(row)])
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
