//! The three reference cells: their corners, quadrature rules and node sets.

use crate::element::polynomials::{gauss, gauss_jacobi, lobatto};
use crate::plane::Point;

/// The shape of a cell.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Shape {
    /// The interval [−1, 1].
    Segment,
    /// The triangle with corners (−1, −1), (1, −1) and (−1, 1).
    Triangle,
    /// The square [−1, 1]².
    Quadrilateral,
}

impl Shape {
    pub(crate) const ALL: [Self; 3] = [Self::Segment, Self::Triangle, Self::Quadrilateral];

    /// The corners, anticlockwise. Face f starts at corner f; in 1D it is that corner.
    pub fn corners(self) -> &'static [Point] {
        match self {
            Self::Segment => &[[-1.0, 0.0], [1.0, 0.0]],
            Self::Triangle => &[[-1.0, -1.0], [1.0, -1.0], [-1.0, 1.0]],
            Self::Quadrilateral => &[[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]],
        }
    }

    pub(crate) fn faces(self) -> usize {
        self.corners().len()
    }

    /// Returns the corners at which a face starts and ends.
    pub(crate) fn face_corners(self, face: usize) -> [usize; 2] {
        match self {
            Self::Segment => [face, face],
            _ => [face, (face + 1) % self.faces()],
        }
    }

    pub(crate) fn centre(self) -> Point {
        if self == Self::Triangle { [-1.0 / 3.0; 2] } else { [0.0; 2] }
    }

    /// Returns the point of a face at a parameter from −1 to 1.
    pub(crate) fn on_face(self, face: usize, t: f64) -> Point {
        let [from, to] = self.face_corners(face).map(|corner| self.corners()[corner]);
        [0, 1].map(|d| (from[d] + to[d]) / 2.0 + t * (to[d] - from[d]) / 2.0)
    }

    /// Returns the outward normal of a face in 2D, times its length.
    pub(crate) fn normal(self, face: usize) -> Point {
        let [from, to] = self.face_corners(face).map(|corner| self.corners()[corner]);
        [to[1] - from[1], from[0] - to[0]]
    }

    /// Returns how far a point lies outside the cell. That is zero or negative for a point inside.
    pub(crate) fn distance_outside(self, [r, s]: Point) -> f64 {
        match self {
            Self::Triangle => (-1.0 - r).max(-1.0 - s).max(r + s),
            _ => r.abs().max(s.abs()) - 1.0,
        }
    }

    /// Maps the square onto the cell. For a triangle this is Duffy's transformation, which
    /// collapses the top side to a corner.
    pub(crate) fn collapse(self, a: f64, b: f64) -> Point {
        match self {
            Self::Segment => [a, 0.0],
            Self::Triangle => [(1.0 + a) * (1.0 - b) / 2.0 - 1.0, b],
            Self::Quadrilateral => [a, b],
        }
    }

    /// Returns the quadrature rule with n Gauss points per direction, the first direction running
    /// fastest. It is exact to degree 2n − 1.
    pub(crate) fn rule(self, n: usize) -> Vec<(Point, f64)> {
        let second = match self {
            Self::Segment => vec![(0.0, 1.0)],
            Self::Triangle => gauss_jacobi(n, 1.0).iter().map(|&(b, w)| (b, w / 2.0)).collect(),
            Self::Quadrilateral => gauss(n),
        };
        let first = gauss(n);
        let row = |&(b, wb): &(f64, f64)| {
            first.iter().map(move |&(a, wa)| (self.collapse(a, b), wa * wb))
        };
        second.iter().flat_map(row).collect()
    }

    /// Returns the n-point Gauss rule along a face, with weights that sum to one.
    pub(crate) fn face_rule(self, face: usize, n: usize) -> Vec<(Point, f64)> {
        let n = if self == Self::Segment { 1 } else { n };
        gauss(n).into_iter().map(|(t, w)| (self.on_face(face, t), w / 2.0)).collect()
    }

    /// Returns the interpolation nodes of an order, row by row from the first corner. They are the
    /// Gauss–Lobatto points on every edge, and the grid of Blyth and Pozrikidis (2006) inside a
    /// triangle.
    pub(crate) fn nodes(self, order: usize) -> Vec<Point> {
        if order == 0 {
            return vec![self.centre()];
        }
        let x = lobatto(order + 1);
        let node = |[i, j]: [usize; 2]| match self {
            Self::Triangle => {
                let third = x[order - i - j];
                [[i, j], [j, i]].map(|[i, j]| (2.0 * x[i] - x[j] - third - 1.0) / 3.0)
            }
            _ => self.collapse(x[i], x[j]),
        };
        self.lattice(order).into_iter().map(node).collect()
    }

    /// Returns the index pairs (i, j) that number the nodes and the basis functions of an order.
    pub(crate) fn lattice(self, order: usize) -> Vec<[usize; 2]> {
        let square = (0..=order).flat_map(|j| (0..=order).map(move |i| [i, j]));
        let inside = |&[i, j]: &[usize; 2]| match self {
            Self::Segment => j == 0,
            Self::Triangle => i + j <= order,
            Self::Quadrilateral => true,
        };
        square.filter(inside).collect()
    }

    /// Returns the numbers of the nodes on a face, from its start to its end.
    pub(crate) fn face_nodes(self, face: usize, order: usize) -> Vec<usize> {
        let lattice = self.lattice(order);
        let [from, to] =
            self.face_corners(face).map(|c| self.corners()[c].map(|x| usize::from(x > 0.0)));
        let last = if self == Self::Segment { 0 } else { order };
        (0..=last)
            .map(|k| [0, 1].map(|d| from[d] * (order - k) + to[d] * k))
            .filter_map(|node| lattice.iter().position(|&other| other == node))
            .collect()
    }
}
