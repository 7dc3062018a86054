//! Misfits on a grid of two parameters, and polynomials through their valleys.

use faer::linalg::solvers::SolveLstsq;
use faer::{Col, Mat};

use crate::error::{Result, ensure};
use crate::plane::Point;

/// A misfit at the nodes of an evenly spaced grid, ends included.
#[derive(Debug, Clone)]
pub struct MisfitMap {
    ranges: [[f64; 2]; 2],
    size: [usize; 2],
    /// The first parameter runs fastest.
    misfits: Vec<f64>,
}

/// The second parameter as a polynomial of the first, fitted to the nodes of low misfit.
#[derive(Debug, Clone)]
pub struct Valley {
    ranges: [[f64; 2]; 2],
    /// Of the powers of the first parameter, scaled to [−1, 1].
    coefficients: Vec<f64>,
    nodes: Vec<Point>,
}

impl MisfitMap {
    /// Takes `misfit(i, j)` at node i of the first range and node j of the second.
    pub fn new(
        ranges: [[f64; 2]; 2],
        size: [usize; 2],
        misfit: impl Fn(usize, usize) -> f64,
    ) -> Result<Self> {
        ensure!(
            size.iter().all(|n| (2..=1 << 14).contains(n)),
            "a grid has 2 to 16384 nodes per axis, not {size:?}"
        );
        ensure!(
            ranges.iter().all(|[low, high]| low < high && (high - low).is_finite()),
            "the ranges {ranges:?} must ascend"
        );
        let misfits: Vec<f64> =
            (0..size[0] * size[1]).map(|k| misfit(k % size[0], k / size[0])).collect();
        let map = Self { ranges, size, misfits };
        for (node, misfit) in map.nodes() {
            ensure!(misfit.is_finite(), "the misfit at {node:?} is {misfit}");
        }
        Ok(map)
    }

    /// The parameters and the misfit of each node. The first parameter runs fastest.
    pub fn nodes(&self) -> impl Iterator<Item = (Point, f64)> {
        self.misfits.iter().enumerate().map(|(k, &misfit)| {
            let index = [k % self.size[0], k / self.size[0]];
            let along = |d: usize| {
                (self.ranges[d][1] - self.ranges[d][0]) * index[d] as f64
                    / (self.size[d] - 1) as f64
            };
            ([0, 1].map(|d| self.ranges[d][0] + along(d)), misfit)
        })
    }

    /// The node of least misfit; of equals, the first.
    pub fn minimum(&self) -> Point {
        self.nodes().min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default().0
    }

    /// The unweighted least-squares polynomial through the nodes with a misfit below `threshold`.
    pub fn valley(&self, threshold: f64, degree: usize) -> Result<Valley> {
        let nodes: Vec<Point> =
            self.nodes().filter(|node| node.1 < threshold).map(|node| node.0).collect();
        let mut columns: Vec<f64> = nodes.iter().map(|node| node[0]).collect();
        columns.sort_by(f64::total_cmp);
        columns.dedup();
        ensure!(
            columns.len() > degree,
            "the misfit is below {threshold} at {} values of the first parameter, too few for degree {degree}",
            columns.len()
        );
        let powers = Mat::from_fn(nodes.len(), degree + 1, |i, k| {
            scaled(self.ranges[0], nodes[i][0]).powi(k as i32)
        });
        let fit = powers.qr().solve_lstsq(Col::from_fn(nodes.len(), |i| nodes[i][1]));
        Ok(Valley { ranges: self.ranges, coefficients: fit.iter().copied().collect(), nodes })
    }
}

fn scaled([low, high]: [f64; 2], x: f64) -> f64 {
    (2.0 * x - low - high) / (high - low)
}

impl Valley {
    /// The second parameter at a value of the first.
    pub fn at(&self, first: f64) -> f64 {
        let x = scaled(self.ranges[0], first);
        self.coefficients.iter().rev().fold(0.0, |sum, c| sum * x + c)
    }

    /// The nodes that it was fitted to.
    pub fn nodes(&self) -> &[Point] {
        &self.nodes
    }

    /// Where two valleys cross within the grid, in ascending order. Crossings less than a
    /// ten-thousandth of its width apart may be missed.
    pub fn crossings(&self, other: &Self) -> Vec<Point> {
        const PIECES: u32 = 10_000;
        let [[start, end], [low, high]] = self.ranges;
        let above = |x: f64| self.at(x) > other.at(x);
        let halve = |[a, b]: [f64; 2], _| {
            let middle = a.midpoint(b);
            if above(middle) == above(a) { [middle, b] } else { [a, middle] }
        };
        let pieces = (0..PIECES)
            .map(|k| [k, k + 1].map(|k| start + (end - start) * f64::from(k) / f64::from(PIECES)));
        let roots = pieces
            .filter(|&[a, b]| above(a) != above(b))
            .map(|piece| (0..50).fold(piece, halve)[0]);
        roots.map(|x| [x, self.at(x)]).filter(|point| (low..=high).contains(&point[1])).collect()
    }
}
