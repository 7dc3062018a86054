//! Numbers and tables as the report shows them.

use std::fmt::{self, Display};

use crate::figure::printable;
use crate::files::plain;

/// Below this, a computed number is noise that would differ between processors.
const ROUND_OFF: f64 = 1e-12;

/// A number to some significant digits. Round-off shows as `< 1e-12`.
pub fn significant(value: f64, digits: usize) -> String {
    if value.abs() < ROUND_OFF {
        return "< 1e-12".into();
    }
    to_digits(value, digits)
}

fn to_digits(value: f64, digits: usize) -> String {
    let decimals = digits.max(1) - 1;
    let scientific = format!("{value:.decimals$e}");
    let exponent = scientific.split_once('e').and_then(|(_, power)| power.parse::<i64>().ok());
    match exponent {
        Some(power @ -3..=5) => format!("{value:.0$}", (decimals as i64 - power).max(0) as usize),
        _ => scientific,
    }
}

/// A number to the place after the first digit of its tolerance, but at most 11 digits.
pub(super) fn rounded(value: f64, tolerance: f64) -> String {
    if tolerance == 0.0 {
        return plain(value);
    }
    let magnitude = |x: f64| (x.abs().log10() + 1e-9).floor();
    let digits = (magnitude(value) - magnitude(tolerance) + 2.0).clamp(2.0, 11.0) as usize;
    // A tolerance below round-off means that the quantity itself is that small.
    if tolerance < ROUND_OFF && value != 0.0 {
        to_digits(value, digits)
    } else {
        significant(value, digits)
    }
}

/// The anchor that GitHub gives a heading.
pub(super) fn anchor(heading: &str) -> String {
    let heading = printable(heading);
    let kept = heading.trim().chars().filter(|&c| c.is_alphanumeric() || " -_".contains(c));
    kept.collect::<String>().to_lowercase().replace(' ', "-")
}

/// Markdown that shows a title or a name as it is, whatever characters it holds.
pub(super) fn literal(text: &str) -> String {
    let letters: Vec<char> = printable(text).chars().collect();
    let in_word = |i: usize| {
        [i.wrapping_sub(1), i + 1]
            .iter()
            .all(|&k| letters.get(k).is_some_and(|c| c.is_alphanumeric()))
    };
    let escape = |(i, &letter): (usize, &char)| match letter {
        '<' => "&lt;".into(),
        '&' => "&amp;".into(),
        '_' if in_word(i) => "_".into(),
        '\\' | '`' | '*' | '_' | '[' | ']' | '#' => format!("\\{letter}"),
        _ => letter.to_string(),
    };
    letters.iter().enumerate().map(escape).collect()
}

/// Makes text safe in a cell of a Markdown table.
fn cell(text: impl Display) -> String {
    printable(&text.to_string()).replace('|', "\\|").replace('<', "&lt;")
}

/// A table that displays as Markdown.
#[derive(Debug, Clone)]
pub struct Table {
    header: Vec<String>,
    rows: Vec<Vec<String>>,
}

impl Table {
    /// A table with these column titles.
    pub fn new(header: impl IntoIterator<Item = impl Display>) -> Self {
        Self { header: header.into_iter().map(cell).collect(), rows: Vec::new() }
    }

    /// Adds a row: a label, then the other cells.
    pub fn row(&mut self, label: impl Display, cells: impl IntoIterator<Item = impl Display>) {
        self.rows.push([cell(label)].into_iter().chain(cells.into_iter().map(cell)).collect());
    }

    /// The Markdown of the table, folded away under a summary line.
    pub fn folded(&self, summary: &str) -> String {
        self.disclosed(summary, false)
    }

    /// The table under a summary line, by which the reader folds and unfolds it.
    pub(super) fn disclosed(&self, summary: &str, is_open: bool) -> String {
        let open = if is_open { " open" } else { "" };
        let summary = printable(summary).replace('&', "&amp;").replace('<', "&lt;");
        format!("<details{open}>\n<summary>{summary}</summary>\n\n{self}\n\n</details>")
    }
}

impl Display for Table {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            formatter,
            "| {} |\n|{}",
            self.header.join(" | "),
            " --- |".repeat(self.header.len())
        )?;
        self.rows.iter().try_for_each(|row| write!(formatter, "\n| {} |", row.join(" | ")))
    }
}
