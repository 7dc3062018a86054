//! Figures: panels of lines, DG profiles, meshes and filled contours, as SVG and as CSV.

mod axis;
mod clip;
mod contours;
#[cfg(feature = "solver")]
mod cut;
mod draw;
mod pen;
#[cfg(feature = "solver")]
mod space;
mod streamlines;
#[cfg(all(test, feature = "solver"))]
mod tests;

use crate::error::Result;
#[cfg(feature = "solver")]
use crate::fe::field::Field;
use crate::files::{csv_text, plain, round_to_digits};
#[cfg(feature = "solver")]
use crate::mesh::Mesh;
use crate::plane::{Point, extremes};
use axis::Axis;
pub use contours::Contours;
pub use streamlines::Streamlines;

/// Panels in rows.
#[derive(Debug, Clone)]
pub struct Figure {
    columns: usize,
    panels: Vec<Panel>,
}

/// One pair of axes, and what is drawn on them. Named series get a legend below the axes.
#[derive(Debug, Clone)]
#[must_use]
pub struct Panel {
    title: String,
    axes: [Axis; 2],
    to_scale: bool,
    /// Names in place of the numbers on the y axis.
    rows: Vec<String>,
    contours: Option<Contours>,
    series: Vec<Series>,
}

/// How a series is drawn.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Style {
    /// A line in the next colour.
    Line,
    /// Marks in the next colour.
    Marks,
    /// A line with marks, in the next colour.
    MarkedLine,
    /// A dashed black line, for exact solutions and guides.
    Guide,
    /// Black rings, for published numbers.
    Rings,
    /// A thin grey line, for meshes and streamlines.
    Faint,
    /// A thin white line with a dark edge and an arrow, for streamlines on contours.
    Stream,
}

#[derive(Debug, Clone)]
struct Series {
    name: String,
    style: Style,
    /// The line breaks between pieces.
    pieces: Vec<Vec<Point>>,
}

impl Figure {
    /// A figure with `columns` panels to a row.
    pub fn new(columns: usize, panels: impl IntoIterator<Item = Panel>) -> Self {
        Self { columns: columns.max(1), panels: panels.into_iter().collect() }
    }

    /// Makes the panels comparable. Those whose y axes have the same label get the same y range,
    /// and so do colour bars with the same label. A y range that is already set stays.
    #[must_use]
    pub fn same_scales(mut self) -> Self {
        let all = self.panels.clone();
        for panel in &mut self.panels {
            if let Some(own) = panel.contours.take() {
                let alike = all.iter().flat_map(|p| &p.contours).filter(|c| c.label == own.label);
                let ends = alike.map(Contours::scale).flat_map(|scale| [scale.low, scale.high]);
                let range = extremes(ends);
                panel.contours = Some(own.range(range));
            } else {
                let is_alike =
                    |p: &&Panel| p.contours.is_none() && p.axes[1].label == panel.axes[1].label;
                let points = all.iter().filter(is_alike).flat_map(Panel::points);
                let seen =
                    points.map(|point| point[1]).filter(|&y| y > 0.0 || !panel.axes[1].logarithmic);
                panel.axes[1].holds = Some(extremes(seen));
            }
        }
        self
    }

    /// The picture. Fails if a series holds a number that is not finite.
    pub fn svg(&self) -> Result<String> {
        draw::figure(self)
    }

    /// The data, in the columns `panel,series,x,y,value`. Panels are lettered from `a`, and only
    /// contours have values. Lines in the [`Style::Faint`] and streamlines are left out.
    pub fn csv(&self) -> Result<String> {
        let number = |x: f64| plain(round_to_digits(x, 6));
        let mut rows: Vec<[String; 5]> = Vec::new();
        for (index, panel) in self.panels.iter().enumerate() {
            let mut push = |name: &str, [x, y]: Point, value: Option<f64>| {
                let value = value.map(number).unwrap_or_default();
                rows.push([letter(index).into(), name.into(), number(x), number(y), value]);
            };
            for (point, value) in panel.contours.iter().flat_map(Contours::thinned) {
                push("", point, Some(value));
            }
            for series in panel
                .series
                .iter()
                .filter(|series| !matches!(series.style, Style::Faint | Style::Stream))
            {
                series.pieces.iter().flatten().for_each(|&point| push(&series.name, point, None));
            }
        }
        csv_text(&["panel", "series", "x", "y", "value"], rows)
    }
}

/// Whether XML allows a character, and it is no control character.
pub(crate) fn is_printable(letter: char) -> bool {
    !letter.is_control() && !matches!(letter, '\u{fffe}' | '\u{ffff}')
}

/// Text on one line, without the characters that XML forbids.
pub(crate) fn printable(text: &str) -> String {
    let spaced = text.chars().map(|c| if matches!(c, '\n' | '\t') { ' ' } else { c });
    spaced.filter(|&c| is_printable(c)).collect()
}

fn letter(index: usize) -> char {
    ('a'..='z').nth(index).unwrap_or('?')
}

impl Panel {
    /// An empty panel with a title and the labels of its axes.
    pub fn new(title: impl Into<String>, x_label: &str, y_label: &str) -> Self {
        let axes = [x_label, y_label].map(Axis::new);
        Self {
            title: title.into(),
            axes,
            to_scale: false,
            rows: Vec::new(),
            contours: None,
            series: Vec::new(),
        }
    }

    /// Makes the x axis logarithmic.
    pub fn log_x(mut self) -> Self {
        self.axes[0].logarithmic = true;
        self
    }

    /// Makes the y axis logarithmic. Points that are not positive are left out.
    pub fn log_y(mut self) -> Self {
        self.axes[1].logarithmic = true;
        self
    }

    /// Shows only this part of the x axis.
    pub fn x_range(mut self, low: f64, high: f64) -> Self {
        self.axes[0].fixed = Some([low, high]);
        self
    }

    /// Shows only this part of the y axis.
    pub fn y_range(mut self, low: f64, high: f64) -> Self {
        self.axes[1].fixed = Some([low, high]);
        self
    }

    /// Puts names on the y axis, from the top down, at y = 0, −1, −2 and so on.
    pub fn rows(self, names: Vec<String>) -> Self {
        let bottom = 0.5 - names.len() as f64;
        Self { rows: names, ..self }.y_range(bottom, 0.5)
    }

    /// Gives both axes the same scale.
    pub fn to_scale(self) -> Self {
        Self { to_scale: true, ..self }
    }

    /// Adds a series. One with an empty name has no legend.
    pub fn series(
        self,
        name: impl Into<String>,
        style: Style,
        points: impl IntoIterator<Item = Point>,
    ) -> Self {
        self.pieces(name.into(), style, vec![points.into_iter().collect()])
    }

    /// Adds a [`Style::Line`] that breaks between its pieces, as a function with jumps does.
    pub fn broken_line(self, name: &str, pieces: impl IntoIterator<Item = Vec<Point>>) -> Self {
        self.pieces(name.into(), Style::Line, pieces.into_iter().collect())
    }

    /// Adds the graph of a function, as a [`Style::Guide`].
    pub fn function(self, name: &str, [from, to]: [f64; 2], f: impl Fn(f64) -> f64) -> Self {
        let xs = (0..=400).map(|i| from + (to - from) * f64::from(i) / 400.0);
        self.series(name, Style::Guide, xs.map(|x| [x, f(x)]))
    }

    /// Adds a guide with this slope to logarithmic axes, a little below the end of the last series.
    /// An error that is parallel to it falls with that order.
    pub fn slope_guide(mut self, slope: f64) -> Self {
        let points = self.series.last().map(|series| series.pieces.concat()).unwrap_or_default();
        let Some(&[before, [x, y]]) = points.last_chunk() else { return self };
        let guide = [before[0], x].map(|at| [at, 0.4 * y * (at / x).powf(slope)]);
        // The guides look alike, so they are one series, whose legend comes last and lists all
        // slopes.
        let slope = plain(slope).replace('-', "−");
        let earlier = self.series.iter().position(|series| series.name.starts_with("slope "));
        let Some(earlier) = earlier else {
            return self.series(format!("slope {slope}"), Style::Guide, guide);
        };
        let Series { mut name, mut pieces, .. } = self.series.remove(earlier);
        if !name.split([' ', ',']).any(|known| known == slope) {
            name += &format!(", {slope}");
        }
        pieces.push(guide.into());
        self.pieces(name, Style::Guide, pieces)
    }

    /// Adds a one-dimensional field, cell by cell, so that its jumps show as gaps.
    #[cfg(feature = "solver")]
    pub fn profile(self, name: impl Into<String>, field: &Field) -> Self {
        let space = field.space();
        let steps = if space.order() <= 1 { 1 } else { 4 * space.order() };
        let piece = |cell: usize| {
            let points = (0..=steps).map(|i| [2.0 * i as f64 / steps as f64 - 1.0, 0.0]);
            points.map(|r| [space.mesh().map(cell).point(r)[0], field.in_cell(cell, r)]).collect()
        };
        self.pieces(name.into(), Style::Line, space.cells().map(piece).collect())
    }

    /// Adds a two-dimensional field along a straight line, cell by cell, so that its jumps show as
    /// gaps. The abscissa is the coordinate that changes most. The line should not follow a face.
    #[cfg(feature = "solver")]
    pub fn cut(self, name: impl Into<String>, field: &Field, [from, to]: [Point; 2]) -> Self {
        self.pieces(name.into(), Style::Line, cut::pieces(field, from, to))
    }

    /// Adds the edges of a mesh, to scale. On contours, cells that are too small to see fade out.
    #[cfg(feature = "solver")]
    pub fn mesh(self, mesh: &Mesh) -> Self {
        let closed = |corners: Vec<Point>| [&corners[..], &corners[..1]].concat();
        self.pieces(String::new(), Style::Faint, mesh.polygons().map(closed).collect()).to_scale()
    }

    /// Fills the background with contours, and adds a colour bar.
    pub fn contours(mut self, contours: Contours) -> Self {
        for (axis, range) in self.axes.iter_mut().zip(contours.extent) {
            axis.fixed.get_or_insert(range);
        }
        Self { contours: Some(contours), ..self }
    }

    fn points(&self) -> impl Iterator<Item = &Point> {
        self.series.iter().flat_map(|series| series.pieces.iter().flatten())
    }

    fn pieces(mut self, name: String, style: Style, pieces: Vec<Vec<Point>>) -> Self {
        self.series.push(Series { name, style, pieces });
        self
    }
}
