//! Evenly spaced streamlines. A line ends where it comes into a square of a grid that another has crossed.

use super::{Panel, Style};
use crate::plane::Point;

/// The squares along the longer side, and the least along the shorter.
const SQUARES: [f64; 2] = [36.0, 14.0];

/// Steps to a square.
const STEPS: f64 = 3.0;

/// A line through fewer squares is left out.
const SHORTEST: usize = 10;

/// The streamlines of a flow, to be drawn on a [`Panel`].
#[derive(Debug, Clone, Default)]
pub struct Streamlines(Vec<Vec<Point>>);

impl Streamlines {
    /// Follows a `velocity` over `x` × `y`. Where that gives nothing, there is no fluid.
    pub fn trace(extent: [[f64; 2]; 2], velocity: impl Fn(f64, f64) -> Option<Point>) -> Self {
        let sides = extent.map(|[low, high]| high - low);
        let counts =
            sides.map(|side| (SQUARES[0] * side / sides[0].max(sides[1])).max(SQUARES[1]).round());
        // Lines are traced in units of squares.
        let place = |at: Point| [0, 1].map(|d| extent[d][0] + sides[d] * at[d] / counts[d]);
        let square = |at: Point| {
            (0..2)
                .all(|d| (0.0..counts[d]).contains(&at[d]))
                .then(|| at[0] as usize + counts[0] as usize * at[1] as usize)
        };
        let heading = |at: Point, sign: f64| {
            let u = velocity(place(at)[0], place(at)[1])?;
            let u = [0, 1].map(|d| u[d] * counts[d] / sides[d]);
            Some(u.map(|along| sign * along / u[0].hypot(u[1]) / STEPS))
                .filter(|step| step[0].is_finite())
        };
        let next = |at: Point, sign: f64| {
            let moved = |step: Point, share: f64| [0, 1].map(|d| at[d] + share * step[d]);
            let first = heading(at, sign)?;
            let step = heading(moved(first, 0.5), sign)
                .filter(|step| step[0] * first[0] + step[1] * first[1] > 0.0)?;
            Some(moved(step, 1.0))
        };
        let (mut taken, mut lines) = (vec![false; (counts[0] * counts[1]) as usize], Vec::new());
        let mut seeds: Vec<Point> = (0..taken.len())
            .map(|k| [k % counts[0] as usize, k / counts[0] as usize].map(|i| i as f64 + 0.5))
            .collect();
        // Fast lines come first, so that they are whole.
        seeds.sort_by_cached_key(|&at| {
            std::cmp::Reverse(
                velocity(place(at)[0], place(at)[1])
                    .map(|u| (u[0].hypot(u[1]) as f32).to_bits() >> 16),
            )
        });
        for seed in seeds {
            let (mut line, mut crossed) = (vec![seed], Vec::new());
            for sign in [-1.0, 1.0] {
                line.reverse();
                let mut at = seed;
                while let Some(own) = square(at).filter(|&own| !taken[own] && line.len() < 2000) {
                    let gap = (at[0] - line[0][0]).hypot(at[1] - line[0][1]);
                    if line.len() > 8 && gap < 1.0 / STEPS {
                        line.push(line[0]);
                        break;
                    }
                    crossed.extend((crossed.last() != Some(&own)).then_some(own));
                    let Some(ahead) = next(at, sign) else { break };
                    line.extend(square(ahead).map(|_| ahead));
                    at = ahead;
                }
                if line.len() > 1 && line.first() == line.last() {
                    break;
                }
            }
            if crossed.len() >= SHORTEST {
                crossed.into_iter().for_each(|own| taken[own] = true);
                lines.push(line.into_iter().map(place).collect());
            }
        }
        Self(lines)
    }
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
