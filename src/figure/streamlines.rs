//! Streamlines that are whole: each ends only where it closes, leaves the fluid or comes to rest.

use super::{Panel, Style};
use crate::plane::{Point, difference, dot, length};

/// Lengths are in units of the longer side. Lines start at least this far from all others.
const SPACING: f64 = 0.055;

/// The shorter side counts as at least this long, so that a thin channel has several lines.
const THINNEST: f64 = 0.3;

/// The places from which a line may start are this far apart.
const SEEDS: f64 = SPACING / 3.0;

const STEP: f64 = 1.0 / 250.0;

/// This ends a spiral, or a line that misses its start, after ten times the longer side.
const MOST_STEPS: usize = 2500;

/// The streamlines of a flow, to be drawn on a [`Panel`]. Each runs in the direction of the flow.
#[derive(Debug, Clone, Default)]
pub struct Streamlines(Vec<Vec<Point>>);

impl Streamlines {
    /// Follows a `velocity` over `x` × `y`. Where that gives nothing, there is no fluid.
    pub fn trace(extent: [[f64; 2]; 2], velocity: impl Fn(f64, f64) -> Option<Point>) -> Self {
        let sides = extent.map(|[low, high]| high - low);
        let size = sides.map(|side| (side / sides[0].max(sides[1])).max(THINNEST));
        let place = |at: Point| [0, 1].map(|d| extent[d][0] + sides[d] * at[d] / size[d]);
        let direction = |at: Point| {
            (0..2).all(|d| (0.0..=size[d]).contains(&at[d])).then_some(())?;
            let u = velocity(place(at)[0], place(at)[1])?;
            let u = [0, 1].map(|d| u[d] * size[d] / sides[d]);
            Some(u.map(|along| along / u[0].hypot(u[1]))).filter(|unit| unit[0].is_finite())
        };
        let [columns, rows] = size.map(|side| (side / SEEDS) as usize);
        let seed = |k: usize| [k % columns, k / columns].map(|i| (i as f64 + 0.5) * SEEDS);
        // Each seed has its room: the distance to the frame or to the nearest line, whichever is
        // less.
        let room = |at: Point| 2.0 * (0..2).map(|d| at[d].min(size[d] - at[d])).fold(1.0, f64::min);
        let seeds = (0..columns * rows).map(seed).filter(|&at| direction(at).is_some());
        let mut seeds: Vec<(Point, f64)> = seeds.map(|at| (at, room(at))).collect();
        let mut lines = Vec::new();
        while let Some(&(start, _)) =
            seeds.iter().filter(|seed| seed.1 > SPACING).max_by(|a, b| a.1.total_cmp(&b.1))
        {
            let line = through(start, &direction);
            for (at, room) in &mut seeds {
                *room = line.iter().map(|&on| length(difference(on, *at))).fold(*room, f64::min);
            }
            if line.len() as f64 * STEP > 2.0 * SPACING {
                lines.push(line.into_iter().map(place).collect());
            }
        }
        Self(lines)
    }
}

/// The whole line through a point.
fn through(start: Point, direction: &impl Fn(Point) -> Option<Point>) -> Vec<Point> {
    let ahead = follow(start, STEP, direction);
    if ahead.len() > 1 && ahead.last() == Some(&start) {
        return ahead;
    }
    follow(start, -STEP, direction).into_iter().skip(1).rev().chain(ahead).collect()
}

/// The line from a point, by the classical Runge–Kutta scheme, which keeps a closed line closed.
fn follow(start: Point, step: f64, direction: &impl Fn(Point) -> Option<Point>) -> Vec<Point> {
    let next = |at: Point| {
        let moved = |along: Point, share: f64| [0, 1].map(|d| at[d] + share * step * along[d]);
        let k1 = direction(at)?;
        let k2 = direction(moved(k1, 0.5))?;
        let k3 = direction(moved(k2, 0.5))?;
        let k4 = direction(moved(k3, 1.0))?;
        let mean = [0, 1].map(|d| (k1[d] + 2.0 * (k2[d] + k3[d]) + k4[d]) / 6.0);
        // Where the flow turns back within one step, it is at rest.
        (dot(k1, k4) > -0.5).then(|| moved(mean, 1.0))
    };
    let mut line = vec![start];
    while let Some(at) = next(line[line.len() - 1]).filter(|_| line.len() < MOST_STEPS) {
        line.push(at);
        if line.len() > 8 && length(difference(at, start)) < STEP {
            line.push(start);
            break;
        }
    }
    line
}

impl Panel {
    /// Adds streamlines, in the [`Style::Stream`].
    pub fn streamlines(self, lines: &Streamlines) -> Self {
        if lines.0.is_empty() {
            self
        } else {
            self.pieces(String::new(), Style::Stream, lines.0.clone())
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Streamlines;
    use crate::plane::cross;

    #[test]
    fn each_line_of_a_vortex_is_a_whole_circle_in_the_direction_of_the_flow() {
        let vortex = |x: f64, y: f64| (x.hypot(y) < 1.0).then_some([-y, x]);
        let Streamlines(lines) = Streamlines::trace([[-1.0, 1.0]; 2], vortex);
        assert!(lines.len() >= 4);
        for line in &lines {
            let radius = line[0][0].hypot(line[0][1]);
            assert!(line.first() == line.last() && cross(line[0], line[1]) > 0.0);
            assert!(line.iter().all(|[x, y]| (x.hypot(*y) - radius).abs() < 1e-4));
        }
    }

    #[test]
    fn each_line_of_a_thin_channel_runs_from_end_to_end() {
        let Streamlines(lines) =
            Streamlines::trace([[0.0, 50.0], [0.0, 1.0]], |_, _| Some([1.0, 0.0]));
        assert!(lines.len() >= 3);
        assert!(lines.iter().all(|line| line[0][0] < 0.5 && line[line.len() - 1][0] > 49.5));
    }
}
