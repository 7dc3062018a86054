//! Quadrature on a box that the edges of some materials cut (Saye 2015).
//!
//! In a small enough box each edge is the graph of a smooth function over one axis, the *base*.
//! The base is split where an edge meets the sides of the box, and takes a Gauss rule on each part.
//! The line through each of those points is split at the edges, and takes a Gauss rule on each
//! part too. No rule then meets a jump or a kink, so the order of accuracy stays high.

use crate::material::level_set::InCell;
use crate::material::roots::{clear_sign, find_roots};
use crate::plane::{Point, extremes};

/// A box is quartered at most this often, which happens only at a corner of an edge.
const MAX_DEPTH: u32 = 6;
/// Two edges may cross, which neither shows by itself. Their box is quartered this often.
const DEPTH_FOR_TWO_EDGES: u32 = 2;
/// An edge counts as a graph if φ rises along each line by this fraction of its steepest rise.
const MIN_RISE: f64 = 0.3;

/// The two ends of each of the two axes.
pub(super) type Extent = [[f64; 2]; 2];

/// The level sets that may change sign in a cell.
pub(super) struct Edges<'a> {
    /// Each has the number of its part, and they ascend in that.
    pub level_sets: Vec<(usize, InCell<'a>)>,
    /// The part that lies where none of them is positive.
    pub beneath: usize,
}

/// Receives the points of the quadrature. Their weights are areas in the square.
pub(super) trait Visitor {
    fn point(&mut self, part: usize, at: Point, weight: f64);

    /// Is told where a line along an `axis` crosses the visible edge of a level set. The `weight`
    /// is a length on the base.
    fn crossing(&mut self, _part: usize, _of: &InCell<'_>, _at: Point, _axis: usize, _weight: f64) {
    }
}

/// Maps a Gauss rule to an interval.
fn scaled(rule: &[(f64, f64)], [low, high]: [f64; 2]) -> impl Iterator<Item = (f64, f64)> {
    let (middle, half) = (low.midpoint(high), (high - low) / 2.0);
    rule.iter().map(move |&(x, weight)| (middle + half * x, half * weight))
}

/// Returns the point with a `height` along an axis, and a `base` along the other.
#[inline]
fn on_line(axis: usize, base: f64, height: f64) -> Point {
    if axis == 0 { [height, base] } else { [base, height] }
}

/// Returns, for each axis, the least rise of a function along it over the steepest along either,
/// from samples on a grid of 3 × 3. That is negative if the function both rises and falls.
fn rises(samples: &[f64; 9]) -> [f64; 2] {
    let range = |starts: [usize; 6], stride: usize| {
        extremes(starts.map(|start| samples[start + stride] - samples[start]))
    };
    let ranges = [range([0, 1, 3, 4, 6, 7], 1), range([0, 1, 2, 3, 4, 5], 3)];
    let steepest = ranges.as_flattened().iter().fold(0.0_f64, |max, rise| max.max(rise.abs()));
    ranges.map(|[low, high]| low.max(-high) / steepest)
}

impl Edges<'_> {
    /// Returns the last part whose level set is positive at a point.
    pub fn part_at(&self, at: Point) -> usize {
        let mut sets = self.level_sets.iter().rev();
        sets.find(|(_, phi)| phi.at(at) > 0.0).map_or(self.beneath, |(part, _)| *part)
    }

    /// Visits the quadrature points of a box, with a Gauss `rule` in each direction.
    pub fn integrate(&self, extent: Extent, rule: &[(f64, f64)], visitor: &mut impl Visitor) {
        let all: Vec<_> = self.level_sets.iter().collect();
        integrate_box(&all, self.beneath, extent, 0, rule, visitor);
    }
}

fn integrate_box(
    candidates: &[&(usize, InCell<'_>)],
    mut beneath: usize,
    extent: Extent,
    depth: u32,
    rule: &[(f64, f64)],
    visitor: &mut impl Visitor,
) {
    let grid = extent.map(|[low, high]| [low, low.midpoint(high), high]);
    let (mut cutting, mut least_rises) = (Vec::new(), [1.0_f64; 2]);
    for &candidate @ (part, phi) in candidates.iter().rev() {
        let samples = std::array::from_fn(|k| phi.at([grid[0][k % 3], grid[1][k / 3]]));
        match clear_sign(&samples) {
            Some(true) => {
                beneath = *part;
                break;
            }
            Some(false) => {}
            None => {
                cutting.insert(0, candidate);
                let own = rises(&samples);
                least_rises = [0, 1].map(|axis| least_rises[axis].min(own[axis]));
            }
        }
    }
    let axis = usize::from(least_rises[1] > least_rises[0]);
    let may_cross = cutting.len() > 1 && depth < DEPTH_FOR_TWO_EDGES;
    if may_cross || least_rises[axis] < MIN_RISE && depth < MAX_DEPTH {
        for [i, j] in [[0, 0], [1, 0], [0, 1], [1, 1]] {
            let quarter = [[grid[0][i], grid[0][i + 1]], [grid[1][j], grid[1][j + 1]]];
            integrate_box(&cutting, beneath, quarter, depth + 1, rule, visitor);
        }
    } else {
        integrate_lines(&cutting, beneath, extent, axis, rule, visitor);
    }
}

/// Integrates along lines in the direction of an `axis`.
fn integrate_lines(
    cutting: &[&(usize, InCell<'_>)],
    beneath: usize,
    extent: Extent,
    axis: usize,
    rule: &[(f64, f64)],
    visitor: &mut impl Visitor,
) {
    let (bases, heights) = (extent[1 - axis], extent[axis]);
    let mut breaks = bases.to_vec();
    for (_, phi) in cutting {
        for side in heights {
            find_roots(&|base| phi.at(on_line(axis, base, side)), bases, &mut breaks);
        }
    }
    breaks.sort_by(f64::total_cmp);
    let mut cuts = Vec::new();
    for (base, width) in breaks.array_windows().flat_map(|&ends| scaled(rule, ends)) {
        let point = |height: f64| on_line(axis, base, height);
        cuts.clear();
        cuts.extend(heights);
        for (_, phi) in cutting {
            find_roots(&|height| phi.at(point(height)), heights, &mut cuts);
        }
        cuts.sort_by(f64::total_cmp);
        let mut last: Option<Option<&(usize, InCell<'_>)>> = None;
        for &[from, to] in cuts.array_windows().filter(|[from, to]| to > from) {
            let middle = point(from.midpoint(to));
            let owner = cutting.iter().copied().rfind(|(_, phi)| phi.at(middle) > 0.0);
            let part = owner.map_or(beneath, |(part, _)| *part);
            // Where two parts meet, the edge is that of the later one.
            if let Some(before) = last.replace(owner)
                && before.map_or(beneath, |(part, _)| *part) != part
                && let Some((later, phi)) = before.into_iter().chain(owner).max_by_key(|set| set.0)
            {
                visitor.crossing(*later, phi, point(from), axis, width);
            }
            for (height, length) in scaled(rule, [from, to]) {
                visitor.point(part, point(height), width * length);
            }
        }
    }
}
