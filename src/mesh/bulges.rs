//! How a curved cell differs from the straight one with the same corners.
//!
//! A face is its chord plus a bulge (1 − t²) q(t), with t from −1 to 1 and q a polynomial. Inside a
//! cell the bulges are blended by the transfinite interpolation of Gordon and Hall (1973) on a
//! square, and as by Szabó and Babuška (1991) on a triangle. The map's k-th derivatives are then of
//! order hᵏ, which the full order of convergence needs.

use faer::Mat;

use crate::element::shape::Shape;
use crate::linalg::dense::solve_dense;
use crate::plane::{Point, cross, difference, length};

/// For each face of a cell, the coefficients of q by ascending power. A straight face has none.
#[derive(Debug, Clone, Default, PartialEq)]
pub(super) struct Bulges(pub [Vec<Point>; 4]);

/// The bulges of all curved cells. Those are few, and are kept apart so that straight cells pay
/// nothing for them.

#[derive(Debug, Clone, Default)]
pub(super) struct Curves {
    /// The index in `bulges` for each cell, which is past the end if the cell is straight. This is
    /// empty if all are.
    pub places: Vec<u32>,
    pub bulges: Vec<Bulges>,
}

impl Curves {
    #[inline]
    pub fn of(&self, cell: usize) -> Option<&Bulges> {
        self.bulges.get(*self.places.get(cell)? as usize)
    }
}

impl Bulges {
    /// Returns the displacement from the straight cell, and its derivatives along r and s.
    pub fn at(&self, shape: Shape, [r, s]: Point) -> [Point; 3] {
        let mut sums = [[0.0; 2]; 3];
        for (side, coefficients) in self.0.iter().enumerate().filter(|side| !side.1.is_empty()) {
            // These are the face's parameter and the blending weight of its q, each with its two
            // derivatives.
            let (t, weight) = if shape == Shape::Triangle {
                let corners = [
                    [-(r + s) / 2.0, -0.5, -0.5],
                    [(1.0 + r) / 2.0, 0.5, 0.0],
                    [(1.0 + s) / 2.0, 0.0, 0.5],
                ];
                let (a, b) = (corners[side], corners[(side + 1) % 3]);
                ([0, 1, 2].map(|k| b[k] - a[k]), product_rule(a, b).map(|x| 4.0 * x))
            } else {
                let [cos, sin] = [[1.0, 0.0], [0.0, 1.0], [-1.0, 0.0], [0.0, -1.0]][side];
                let t = [cos * r + sin * s, cos, sin];
                let nearness = [(1.0 + sin * r - cos * s) / 2.0, sin / 2.0, -cos / 2.0];
                (
                    t,
                    product_rule(
                        nearness,
                        [1.0 - t[0] * t[0], -2.0 * t[0] * cos, -2.0 * t[0] * sin],
                    ),
                )
            };
            for d in 0..2 {
                let horner =
                    |[q, derivative]: [f64; 2], c: &Point| [q * t[0] + c[d], derivative * t[0] + q];
                let [q, derivative] = coefficients.iter().rev().fold([0.0; 2], horner);
                let term = product_rule(weight, [q, derivative * t[1], derivative * t[2]]);
                sums.iter_mut().zip(term).for_each(|(sum, term)| sum[d] += term);
            }
        }
        sums
    }
}

/// Multiplies two functions, each given with its two derivatives.
fn product_rule(a: [f64; 3], b: [f64; 3]) -> [f64; 3] {
    [a[0] * b[0], a[1] * b[0] + a[0] * b[1], a[2] * b[0] + a[0] * b[2]]
}

/// Returns the parameters of the nodes inside a face of some geometric order.
pub(super) fn inner_parameters(order: usize) -> impl Iterator<Item = f64> {
    (1..order).map(move |k| 2.0 * k as f64 / order as f64 - 1.0)
}

/// Returns q for a face through some evenly spaced `nodes`. It is empty if they lie on the chord.
pub(super) fn fit_bulge([from, to]: [Point; 2], nodes: &[Point]) -> Vec<Point> {
    let (chord, t): (Point, Vec<f64>) =
        (difference(to, from), inner_parameters(nodes.len() + 1).collect());
    let round_off = 1e-10 * length(chord) + 16.0 * f64::EPSILON * length(from).max(length(to));
    if nodes
        .iter()
        .all(|&node| cross(chord, difference(node, from)).abs() <= round_off * length(chord))
    {
        return Vec::new();
    }
    let mut q = Mat::from_fn(t.len(), 2, |k, d| {
        (nodes[k][d] - from[d] - (1.0 + t[k]) / 2.0 * chord[d]) / (1.0 - t[k] * t[k])
    });
    solve_dense(
        Mat::from_fn(t.len(), t.len(), |k, power| t[k].powi(power as i32)).as_ref(),
        q.as_mut(),
    );
    (0..t.len()).map(|power| [q[(power, 0)], q[(power, 1)]]).collect()
}
