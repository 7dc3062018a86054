//! Filled contours of values on a regular grid.

use contour::ContourBuilder;
use rayon::prelude::*;

use super::axis::Scale;
use super::clip;
use crate::error::{Result, ensure, input};
#[cfg(feature = "solver")]
use crate::fe::field::Field;
#[cfg(feature = "solver")]
use crate::mesh::Mesh;
use crate::plane::{Point, cross, difference, extremes, length};

/// Twenty equally spaced levels, both extremes included, bound this many bands.
const BANDS: usize = 19;

/// The most points per axis in a figure's CSV file.
const CSV_POINTS: usize = 41;

/// Values on a regular grid, to be drawn as bands between twenty equally spaced levels.
#[derive(Debug, Clone)]
#[must_use]
pub struct Contours {
    pub(super) label: String,
    pub(super) extent: [[f64; 2]; 2],
    size: [usize; 2],
    /// Row by row from the lowest y; NaN where nothing is drawn.
    values: Vec<f64>,
    range: Option<[f64; 2]>,
    diverging: bool,
    /// Whether only the sign of the values is shown.
    shows_sign: bool,
    /// Of the values, and of the field that they sample, which may peak between them.
    pub(super) extremes: [f64; 2],
    /// Values below the first and above the second have colours of their own.
    pub(super) flags: [f64; 2],
    /// The outline of all that is off a field's mesh. It is painted over the bands.
    pub(super) mask: Vec<Point>,
}

/// One band: its lower level, its colour, and the outline of all that lies above that level.
pub(super) struct Band {
    pub start: f64,
    pub colour: colorous::Color,
    pub outline: Vec<Point>,
}

impl Contours {
    /// Takes the values at `size` points of `x` × `y`, ends included, row by row from the lowest y.
    pub fn new(
        label: &str,
        extent: [[f64; 2]; 2],
        size: [usize; 2],
        values: Vec<f64>,
    ) -> Result<Self> {
        let [nx, ny] = size;
        ensure!(
            nx.min(ny) >= 2 && nx.checked_mul(ny) == Some(values.len()),
            "`{label}` has {} values for a grid of {nx} × {ny}, which must be at least 2 × 2",
            values.len()
        );
        ensure!(values.iter().all(|v| v.is_finite()), "`{label}` is not finite everywhere");
        Ok(Self::empty(label, extent, size).with_values(values))
    }

    fn empty(label: &str, extent: [[f64; 2]; 2], size: [usize; 2]) -> Self {
        Self {
            label: label.into(),
            extent,
            size,
            values: Vec::new(),
            range: None,
            diverging: false,
            shows_sign: false,
            extremes: [f64::INFINITY, f64::NEG_INFINITY],
            flags: [f64::NEG_INFINITY, f64::INFINITY],
            mask: Vec::new(),
        }
    }

    fn with_values(self, values: Vec<f64>) -> Self {
        Self { extremes: extremes(values.iter().copied()), values, ..self }
    }

    /// Samples a function on `size` points of `x` × `y`, ends included. Where it gives nothing, the
    /// panel stays blank. `label` names the colour bar.
    pub fn sample(
        label: &str,
        [x, y]: [[f64; 2]; 2],
        size: [usize; 2],
        f: impl Fn(f64, f64) -> Option<f64> + Sync,
    ) -> Self {
        let size = size.map(|n| n.clamp(2, 4096));
        let grid = Self::empty(label, [x, y], size);
        let value = |k: usize| {
            let [x, y] = grid.point([(k % size[0]) as f64, (k / size[0]) as f64]);
            // A NaN of the function must not pass as a blank.
            f(x, y).map_or(f64::NAN, |value| if value.is_nan() { f64::INFINITY } else { value })
        };
        let values = (0..size[0] * size[1]).into_par_iter().map(value).collect();
        grid.with_values(values)
    }

    /// Samples a two-dimensional field on `points` × `points` over its mesh.
    #[cfg(feature = "solver")]
    pub fn of(label: &str, field: &Field, points: usize) -> Self {
        let mesh = field.space().mesh();
        let [low, high] = mesh.bounds();
        let extent = [0, 1].map(|d| [low[d], high[d]]);
        let sampled = Self::sample(label, extent, [points; 2], |x, y| field.at(x, y).ok());
        // Just outside a curved side, a sample is an extrapolation.
        let found = sampled
            .extremes
            .into_iter()
            .filter(|value| value.is_finite() && mesh.geometric_order() == 1);
        Self { extremes: extremes(found.chain(field.range())), ..sampled }.on_mesh(mesh)
    }

    /// Ends the bands at the sides of a mesh, curved or straight, and not at the nearest samples.
    #[cfg(feature = "solver")]
    pub fn on_mesh(self, mesh: &Mesh) -> Self {
        if self.values.iter().any(|value| value.is_nan()) {
            self.inside(&mesh.boundary_loops())
        } else {
            self
        }
    }

    /// Draws the bands only inside some closed outlines. They run anticlockwise, or clockwise round
    /// a hole.
    pub fn inside(self, outlines: &[Vec<Point>]) -> Self {
        let [[left, right], [bottom, top]] = self.extent;
        let (corner, size) = ([left, bottom], (right - left).hypot(top - bottom));
        // The frame runs clockwise, so that the outlines cancel it inside them.
        let mut mask = vec![corner, [left, top], [right, top], [right, bottom], corner];
        for outline in outlines {
            let mut visible = clip::polygon(self.extent, outline);
            visible.extend(visible.first().copied());
            mask.extend(simplified(&visible, 2e-4 * size).into_iter().chain([corner]));
        }
        Self { mask, ..self }
    }

    /// Spreads the levels over this range, not that of the values. Where the values go beyond it,
    /// the colour bar ends in a point, and the legend gives their extremes.
    pub fn range(self, [low, high]: [f64; 2]) -> Self {
        Self { range: Some([low, high]), ..self }
    }

    /// Spreads the levels over all but the lowest and the highest 0.2% of the values, so that a
    /// singular point does not take the whole scale.
    pub fn trimmed(self) -> Self {
        let mut sorted: Vec<f64> = self.values.iter().copied().filter(|v| v.is_finite()).collect();
        sorted.sort_by(f64::total_cmp);
        let cut = sorted.len() / 500;
        let range = sorted.get(cut).map(|&low| [low, sorted[sorted.len() - 1 - cut]]);
        Self { range, ..self }
    }

    /// Gives the values below `low` and those above `high` colours of their own. Either may be
    /// infinite. The legend then gives the extremes.
    pub fn flag_outside(self, [low, high]: [f64; 2]) -> Self {
        Self { flags: [low, high], ..self }
    }

    /// Shows 1 where the values are positive and 0 elsewhere. The edge is interpolated between the
    /// samples, so that of a level set comes out smooth.
    pub fn where_positive(self) -> Self {
        Self { shows_sign: true, extremes: [0.0, 1.0], ..self.range([0.0, 1.0]) }
    }

    /// Colours negative values blue and positive ones red.
    pub fn diverging(self) -> Self {
        Self { diverging: true, ..self }
    }

    fn point(&self, index: Point) -> Point {
        [0, 1].map(|d| {
            let [low, high] = self.extent[d];
            low + (high - low) * (index[d] / (self.size[d] - 1) as f64).clamp(0.0, 1.0)
        })
    }

    pub(super) fn scale(&self) -> Scale {
        let [low, high] = self.range.unwrap_or_else(|| extremes(self.values.iter().copied()));
        if low <= high { Scale::linear(low, high) } else { Scale::linear(0.0, 1.0) }
    }

    /// Whether the values pass the lower and the upper end of the scale, by enough to be seen.
    pub(super) fn clipped(&self) -> [bool; 2] {
        let (scale, [least, most]) = (self.scale(), self.extremes);
        [scale.low - least, most - scale.high].map(|excess| excess > 1e-3 * scale.width())
    }

    /// Whether any value is flagged as too low, and as too high.
    pub(super) fn flagged(&self) -> [bool; 2] {
        [self.extremes[0] < self.flags[0], self.extremes[1] > self.flags[1]]
    }

    /// The outlines of all that is flagged as too low, and as too high.
    pub(super) fn flagged_outlines(&self) -> Result<[Vec<Point>; 2]> {
        let outline = |end: usize, sign: f64| -> Result<Vec<Point>> {
            if !self.flagged()[end] {
                return Ok(Vec::new());
            }
            let excess =
                |&v: &f64| if v.is_nan() { f64::MIN } else { sign * (v - self.flags[end]) };
            let heights: Vec<f64> = self.values.iter().map(excess).collect();
            Ok(self.outlines(&heights, &[f64::MIN_POSITIVE])?.concat())
        };
        Ok([outline(0, -1.0)?, outline(1, 1.0)?])
    }

    /// The values at every so many points.
    pub(super) fn thinned(&self) -> impl Iterator<Item = (Point, f64)> {
        let [nx, ny] = self.size;
        let every = |n: usize| (0..n).step_by((n - 1).div_ceil(CSV_POINTS - 1));
        let all = every(ny).flat_map(move |j| {
            every(nx).map(move |i| (self.point([i as f64, j as f64]), self.values[j * nx + i]))
        });
        let shown = |value: f64| if self.shows_sign { f64::from(value > 0.0) } else { value };
        all.filter(|(_, value)| !value.is_nan()).map(move |(point, value)| (point, shown(value)))
    }

    /// The values, spread over the blanks next to them so that the bands reach under the mask.
    fn spread(&self) -> Vec<f64> {
        let ([nx, ny], mut values) = (self.size, self.values.clone());
        for _ in 0..if self.mask.is_empty() { 0 } else { 2 } {
            let (old, near) =
                (values.clone(), |i: usize, n: usize| i.saturating_sub(1)..n.min(i + 2));
            for (k, value) in values.iter_mut().enumerate().filter(|entry| entry.1.is_nan()) {
                let around = near(k / nx, ny).flat_map(|j| &old[j * nx..][near(k % nx, nx)]);
                let known: Vec<f64> = around.copied().filter(|value| !value.is_nan()).collect();
                *value = known.iter().sum::<f64>() / known.len() as f64;
            }
        }
        values
    }

    /// From the lowest up, so that each is painted over the one before and leaves no seam.
    pub(super) fn bands(&self) -> Result<Vec<Band>> {
        let label = &self.label;
        ensure!(!self.values.iter().any(|v| v.is_infinite()), "`{label}` is not finite everywhere");
        if self.shows_sign {
            return self.bands_of_sign();
        }
        let scale = self.scale();
        // In units of bands, with the blank far below the lowest.
        let height = |v: f64| BANDS as f64 * ((v - scale.low) / scale.width()).clamp(0.0, 1.0);
        let heights: Vec<f64> =
            self.spread().iter().map(|&v| if v.is_nan() { -1e3 } else { height(v) }).collect();
        let levels: Vec<f64> = (0..BANDS).map(|k| if k == 0 { -500.0 } else { k as f64 }).collect();
        let band = |(k, outline): (usize, Vec<Point>)| {
            let limits = [k, k + 1].map(|k| scale.low + scale.width() * k as f64 / BANDS as f64);
            let colour = if self.diverging {
                let reach = scale.low.abs().max(scale.high.abs());
                colorous::RED_BLUE.eval_continuous(0.5 - (limits[0] + limits[1]) / (4.0 * reach))
            } else {
                colorous::VIRIDIS.eval_rational(k, BANDS)
            };
            Band { start: limits[0], colour, outline }
        };
        Ok(self.outlines(&heights, &levels)?.into_iter().enumerate().map(band).collect())
    }

    fn bands_of_sign(&self) -> Result<Vec<Band>> {
        let [low, high] = extremes(self.values.iter().copied());
        let unit = high.max(-low).max(f64::MIN_POSITIVE);
        let heights: Vec<f64> =
            self.spread().iter().map(|&v| if v.is_nan() { -1e3 } else { v / unit }).collect();
        let outlines = self.outlines(&heights, &[-500.0, f64::MIN_POSITIVE])?;
        let band = |(start, outline): (f64, Vec<Point>)| Band {
            start,
            colour: colorous::VIRIDIS.eval_continuous(2.0 * start),
            outline,
        };
        Ok([0.0, 0.5].into_iter().zip(outlines).map(band).collect())
    }

    /// For each level, the outline of all `heights` above it.
    fn outlines(&self, heights: &[f64], levels: &[f64]) -> Result<Vec<Vec<Point>>> {
        let areas = ContourBuilder::new(self.size[0], self.size[1], true)
            .contours(heights, levels)
            .map_err(|error| input!("cannot draw the contours of `{}`: {error}", self.label))?;
        let outline = |area: &contour::Contour| {
            // One polygon holds all rings: it returns to its first point after each.
            let mut outline: Vec<Point> = Vec::new();
            for polygon in area.geometry() {
                for ring in polygon.interiors().iter().chain([polygon.exterior()]) {
                    let points: Vec<Point> =
                        ring.coords().map(|c| [c.x - 0.5, c.y - 0.5]).collect();
                    outline.extend(simplified(&points, 0.06).into_iter().map(|p| self.point(p)));
                    outline.extend(outline.first().copied());
                }
            }
            outline
        };
        Ok(areas.iter().map(outline).collect())
    }
}

/// Drops the points of a line that lie within `tolerance` of a chord that replaces them.
fn simplified(points: &[Point], tolerance: f64) -> Vec<Point> {
    let mut kept = vec![0];
    for next in 2..points.len() {
        let anchor = kept[kept.len() - 1];
        let chord = difference(points[next], points[anchor]);
        let strays = |&point: &Point| {
            cross(chord, difference(point, points[anchor])).abs() >= tolerance * length(chord)
        };
        if points[anchor + 1..next].iter().any(strays) {
            kept.push(next - 1);
        }
    }
    kept.iter().filter_map(|&i| points.get(i)).chain(points.last()).copied().collect()
}
