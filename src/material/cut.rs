//! Quadrature on a box that the edges of some materials cut (Saye 2015).
//!
//! In a small enough box each edge is the graph of a smooth function over one axis, the *base*.
//! The base is split where an edge meets the sides of the box, and takes a Gauss rule on each part.
//! The line through each of those points is split at the edges, and takes a Gauss rule on each
//! part too. No rule then meets a jump or a kink, so the order of accuracy stays high.

use crate::material::level_set::{InCell, OnLine};
use crate::material::roots::{clear_sign, find_roots};
use crate::plane::{Point, extremes};

/// A box is quartered at most this often at a corner of an edge.
const MAX_DEPTH_AT_CORNER: u32 = 6;
/// It is quartered at most this often where an edge turns sharply, or where two edges may cross.
const MAX_DEPTH: u32 = 2;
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

/// A line along an `axis`, which stands for a strip of some `width` round its `base`.
#[derive(Clone, Copy)]
pub(super) struct Line {
    pub axis: usize,
    pub base: f64,
    pub width: f64,
}

/// Receives the pieces of a box, each of which lies in one part.
pub(super) trait Visitor {
    /// Is given a box that no edge cuts.
    fn whole(&mut self, part: usize, extent: Extent);

    /// Is given a line between two `heights`.
    fn segment(&mut self, part: usize, line: Line, heights: [f64; 2]);

    /// Is told the height at which a line crosses the visible edge of a level set.
    fn crossing(&mut self, _part: usize, _line: Line, _height: f64, _of: &OnLine<'_>) {}
}

/// Maps a Gauss rule to an interval.
#[inline]
pub(super) fn scaled(
    rule: &[(f64, f64)],
    [low, high]: [f64; 2],
) -> impl Iterator<Item = (f64, f64)> {
    let (middle, half) = ((low + high) / 2.0, (high - low) / 2.0);
    rule.iter().map(move |&(x, weight)| (middle + half * x, half * weight))
}

/// Returns, for each axis, the least rise of a function along it over the steepest along either,
/// from samples on a grid of 3 × 3. That is negative if the function both rises and falls.
fn rises(samples: &[f64]) -> [f64; 2] {
    let range = |starts: [usize; 6], stride: usize| {
        extremes(starts.map(|start| samples[start + stride] - samples[start]))
    };
    let ranges = [range([0, 1, 3, 4, 6, 7], 1), range([0, 1, 2, 3, 4, 5], 3)];
    let steepest = ranges.as_flattened().iter().fold(0.0_f64, |max, rise| max.max(rise.abs()));
    ranges.map(|[low, high]| low.max(-high) / steepest)
}

/// The quadrature of the boxes of one cell.
struct Quadrature<'a, V> {
    rule: &'a [(f64, f64)],
    visitor: V,
    /// The level sets that cut each box from the largest to the present one, in descending order.
    cutting: Vec<&'a (usize, InCell<'a>)>,
    /// These three are kept only for their memory.
    lines: Vec<(usize, OnLine<'a>)>,
    breaks: Vec<f64>,
    cuts: Vec<f64>,
}

impl Edges<'_> {
    /// Returns the last part whose level set is positive at a point.
    pub fn part_at(&self, at: Point) -> usize {
        let mut sets = self.level_sets.iter().rev();
        sets.find(|(_, phi)| phi.at(at) > 0.0).map_or(self.beneath, |(part, _)| *part)
    }

    /// Cuts some boxes into pieces, with a Gauss `rule` on each base. `before` is called with the
    /// number of each box.
    pub fn integrate<V: Visitor>(
        &self,
        boxes: impl Iterator<Item = Extent>,
        rule: &[(f64, f64)],
        visitor: V,
        before: impl Fn(&mut V, usize),
    ) -> V {
        let cutting = self.level_sets.iter().rev().collect();
        let (lines, breaks, cuts) = Default::default();
        let mut quadrature = Quadrature { rule, visitor, cutting, lines, breaks, cuts };
        for (number, extent) in boxes.enumerate() {
            before(&mut quadrature.visitor, number);
            quadrature.visit_box(0, self.beneath, extent, 0);
        }
        quadrature.visitor
    }
}

impl<V: Visitor> Quadrature<'_, V> {
    /// Visits a box that the level sets from the index `first` on may cut.
    fn visit_box(&mut self, first: usize, mut beneath: usize, extent: Extent, depth: u32) {
        let grid = extent.map(|[low, high]| [low, (low + high) / 2.0, high]);
        let (own, mut least_rises, mut max_depth) = (self.cutting.len(), [1.0_f64; 2], MAX_DEPTH);
        for k in first..own {
            let candidate @ (part, phi) = self.cutting[k];
            let samples = phi.on_grid(grid);
            match clear_sign(samples.as_flattened()) {
                Some(true) => {
                    beneath = *part;
                    break;
                }
                Some(false) => {}
                None => {
                    self.cutting.push(candidate);
                    let rises = rises(samples.as_flattened());
                    least_rises = [0, 1].map(|axis| least_rises[axis].min(rises[axis]));
                    max_depth =
                        if phi.may_have_corners() { MAX_DEPTH_AT_CORNER } else { max_depth };
                }
            }
        }
        let (axis, count) =
            (usize::from(least_rises[1] > least_rises[0]), self.cutting.len() - own);
        if count == 0 {
            self.visitor.whole(beneath, extent);
        } else if count > 1 && depth < MAX_DEPTH
            || least_rises[axis] < MIN_RISE && depth < max_depth
        {
            for [i, j] in [[0, 0], [1, 0], [0, 1], [1, 1]] {
                let quarter = [[grid[0][i], grid[0][i + 1]], [grid[1][j], grid[1][j + 1]]];
                self.visit_box(own, beneath, quarter, depth + 1);
            }
        } else {
            self.visit_lines(own, beneath, extent, axis);
        }
        self.cutting.truncate(own);
    }

    /// Visits the lines of a box in the direction of an `axis`.
    fn visit_lines(&mut self, first: usize, beneath: usize, extent: Extent, axis: usize) {
        let Self { rule, visitor, cutting, lines, breaks, cuts } = self;
        let (cutting, bases, heights) = (&cutting[first..], extent[1 - axis], extent[axis]);
        breaks.clear();
        breaks.extend(bases);
        for (_, phi) in cutting {
            for side in heights.map(|height| phi.on_line(1 - axis, height)) {
                find_roots(&|base| side.at(base), bases, breaks);
            }
        }
        breaks.sort_unstable_by(f64::total_cmp);
        for (base, width) in breaks.array_windows().flat_map(|&ends| scaled(rule, ends)) {
            lines.clear();
            lines.extend(cutting.iter().map(|&(part, phi)| (*part, phi.on_line(axis, base))));
            cuts.clear();
            cuts.extend(heights);
            lines.iter().for_each(|(_, phi)| find_roots(&|height| phi.at(height), heights, cuts));
            cuts.sort_unstable_by(f64::total_cmp);
            let (line, mut last) = (Line { axis, base, width }, None);
            for &[from, to] in cuts.array_windows().filter(|[from, to]| to > from) {
                let middle = (from + to) / 2.0;
                let owner =
                    lines.iter().position(|(_, phi)| phi.at(middle) > 0.0).unwrap_or(lines.len());
                // Where two parts meet, the edge is that of the later one.
                if let Some(before) = last.replace(owner).filter(|&before| before != owner) {
                    let (part, phi) = &lines[owner.min(before)];
                    visitor.crossing(*part, line, from, phi);
                }
                visitor.segment(
                    lines.get(owner).map_or(beneath, |(part, _)| *part),
                    line,
                    [from, to],
                );
            }
        }
    }
}
