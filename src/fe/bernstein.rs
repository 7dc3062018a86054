//! Polynomials in the Bernstein basis, and their maxima by branch and bound.
//!
//! In the coordinates of [`Shape::collapse`], the field in any cell is a polynomial on the square.
//! Such a polynomial lies between its least and its greatest Bernstein coefficient, and equals the
//! coefficients at the corners. Halving the square by de Casteljau's algorithm makes those bounds
//! converge quadratically (Garloff 1986).

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use faer::Mat;

use crate::element::Element;
use crate::element::polynomials::lobatto;
use crate::element::shape::Shape;
use crate::linalg::dense::{inverse, product};
use crate::plane::{Point, extremes};

/// The search of a cell ends after this many descents to a local maximum. Only a level ridge needs
/// more, and every descent along that ends at the same height.
const MAX_DESCENTS: usize = 32;

/// Returns the matrix that takes the coefficients of an element to those in the Bernstein basis,
/// with the first direction running fastest.
pub(super) fn bernstein_matrix(element: &Element) -> Mat<f64> {
    let (order, nodes) = (element.order, lobatto(element.order + 1));
    let n = order + 1;
    let bernstein = |node: usize, k: usize| {
        let t = (1.0 + nodes[node]) / 2.0;
        let binomial: f64 = (0..k).map(|i| (order - i) as f64 / (i + 1) as f64).product();
        binomial * t.powi(k as i32) * (1.0 - t).powi((order - k) as i32)
    };
    let along_line = inverse(Mat::from_fn(n, n, bernstein).as_ref());
    let is_segment = element.shape == Shape::Segment;
    let size = if is_segment { n } else { n * n };
    let from_values = Mat::from_fn(size, size, |i, j| {
        along_line[(i % n, j % n)] * if is_segment { 1.0 } else { along_line[(i / n, j / n)] }
    });
    let points = (0..size).map(|i| element.shape.collapse(nodes[i % n], nodes[i / n]));
    product(from_values.as_ref(), element.vandermonde(&Vec::from_iter(points)).as_ref())
}

#[derive(Clone, Copy)]
pub(super) struct Peak {
    pub value: f64,
    pub at: Point,
}

/// A polynomial on a part of the square. Pieces are ordered by their upper bounds.
pub(super) struct Piece {
    /// The Bernstein coefficients, row after row.
    coefficients: Vec<f64>,
    row_length: usize,
    /// The two ends in each direction.
    extent: [[f64; 2]; 2],
    upper_bound: f64,
}

impl Piece {
    pub fn new(coefficients: Vec<f64>, row_length: usize, extent: [[f64; 2]; 2]) -> Self {
        let upper_bound = extremes(coefficients.iter().copied())[1];
        Self { coefficients, row_length, extent, upper_bound }
    }

    /// Finds the maximum, if that is above a `threshold`. Each descent starts from the piece with
    /// the highest bound, and always goes on with its better half.
    pub fn find_peak_above(self, mut threshold: f64, tolerance: f64) -> Option<Peak> {
        let mut best = None;
        let mut waiting = BinaryHeap::from([self]);
        for _ in 0..MAX_DESCENTS {
            let is_promising = |piece: &Self| piece.upper_bound > threshold + tolerance;
            let Some(mut piece) = waiting.pop().filter(is_promising) else { break };
            loop {
                let corner = piece.highest_corner();
                if corner.value > threshold {
                    (best, threshold) = (Some(corner), corner.value);
                }
                if piece.upper_bound <= threshold + tolerance {
                    break;
                }
                let mut halves = piece.halves();
                halves.sort();
                let [worse, better] = halves;
                waiting.push(worse);
                piece = better;
            }
        }
        best
    }

    fn highest_corner(&self) -> Peak {
        let last = [self.row_length - 1, self.coefficients.len() - self.row_length];
        let corner = |[i, j]: [usize; 2]| Peak {
            value: self.coefficients[i * last[0] + j * last[1]],
            at: [self.extent[0][i], self.extent[1][j]],
        };
        let higher = |a: Peak, b: Peak| if b.value > a.value { b } else { a };
        [[1, 0], [0, 1], [1, 1]].map(corner).into_iter().fold(corner([0, 0]), higher)
    }

    /// Halves the piece in the direction in which its coefficients bend more.
    fn halves(mut self) -> [Self; 2] {
        let (n, size) = (self.row_length, self.coefficients.len());
        let bend = |b: &[f64], i: usize, stride: usize| {
            (b[i] - 2.0 * b[i + stride] + b[i + 2 * stride]).abs()
        };
        let b = &mut self.coefficients;
        let in_rows =
            (0..size).filter(|i| i % n + 2 < n).map(|i| bend(b, i, 1)).fold(0.0, f64::max);
        let in_columns = (0..size.saturating_sub(2 * n)).map(|i| bend(b, i, n)).fold(0.0, f64::max);
        let (axis, stride, between_lines) =
            if in_rows >= in_columns { (0, 1, n) } else { (1, n, 1) };

        // De Casteljau's averages leave the upper half in place, and give the lower on the way.
        let mut lower = vec![0.0; size];
        for start in (0..size / n).map(|line| line * between_lines) {
            for level in 0..n {
                lower[start + level * stride] = b[start];
                for i in (0..n - 1 - level).map(|i| start + i * stride) {
                    b[i] = b[i].midpoint(b[i + stride]);
                }
            }
        }
        let [from, to] = self.extent[axis];
        let mut extents = [self.extent; 2];
        extents[0][axis][1] = from.midpoint(to);
        extents[1][axis][0] = from.midpoint(to);
        [Self::new(lower, n, extents[0]), Self::new(self.coefficients, n, extents[1])]
    }
}

impl Ord for Piece {
    fn cmp(&self, other: &Self) -> Ordering {
        self.upper_bound.total_cmp(&other.upper_bound)
    }
}

impl PartialOrd for Piece {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Piece {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Piece {}
