//! The map from a reference cell to a cell of the mesh.

use crate::element::shape::Shape;
use crate::mesh::bulges::Bulges;
use crate::plane::{Point, cross, difference, dot, length, sum};

/// The map x(r, s) = origin + r a + s b + r s twist, plus the bulges of a curved cell. The twist is
/// zero unless the cell is a quadrilateral that is no parallelogram. A segment has b = (0, 1), so
/// that one set of formulas serves both dimensions.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct CellMap<'a> {
    shape: Shape,
    origin: Point,
    a: Point,
    b: Point,
    twist: Point,
    bulges: Option<&'a Bulges>,
    is_axisymmetric: bool,
}

/// The derivative of a [`CellMap`] at one point.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Metric {
    /// The Jacobian J = det ∂(x, y)/∂(r, s).
    pub jacobian: f64,
    /// The vectors J ∇r and J ∇s, which are normal to the lines of constant r and s.
    pub normals: [Point; 2],
}

/// Returns the lower left and upper right corners of the box round some points.
pub(crate) fn bounding_box(points: impl IntoIterator<Item = Point>) -> [Point; 2] {
    points.into_iter().fold([[f64::INFINITY; 2], [f64::NEG_INFINITY; 2]], |[low, high], x| {
        [[0, 1].map(|d| low[d].min(x[d])), [0, 1].map(|d| high[d].max(x[d]))]
    })
}

#[inline]
pub(super) fn circumference(is_axisymmetric: bool, [radius, _]: Point) -> f64 {
    if is_axisymmetric { std::f64::consts::TAU * radius } else { 1.0 }
}

impl Metric {
    /// Returns ∂x/∂r and ∂x/∂s.
    pub fn tangents(self) -> [Point; 2] {
        let [r, s] = self.normals;
        [[s[1], -s[0]], [-r[1], r[0]]]
    }

    /// Applies the Piola transformation to a reference velocity. It preserves the flow through each
    /// line.
    pub fn piola(self, [r, s]: Point) -> Point {
        let [along_r, along_s] = self.tangents();
        [0, 1].map(|d| (r * along_r[d] + s * along_s[d]) / self.jacobian)
    }

    /// Returns ∇f, given ∂f/∂r and ∂f/∂s.
    pub fn gradient(self, [r, s]: [f64; 2]) -> Point {
        [0, 1].map(|d| (r * self.normals[0][d] + s * self.normals[1][d]) / self.jacobian)
    }
}

impl<'a> CellMap<'a> {
    pub(super) fn new(
        shape: Shape,
        [v0, v1, v2, v3]: [Point; 4],
        bulges: Option<&'a Bulges>,
        is_axisymmetric: bool,
    ) -> Self {
        let each = |f: &dyn Fn(usize) -> f64| [f(0), f(1)];
        let half = |to: Point| each(&|d| (to[d] - v0[d]) / 2.0);
        let middle = |p: Point, q: Point| each(&|d| (p[d] + q[d]) / 2.0);
        let (origin, a, b, twist) = match shape {
            Shape::Segment => (middle(v0, v1), half(v1), [0.0, 1.0], [0.0; 2]),
            Shape::Triangle => (middle(v1, v2), half(v1), half(v2), [0.0; 2]),
            Shape::Quadrilateral => (
                middle(middle(v0, v1), middle(v2, v3)),
                each(&|d| ((v1[d] - v0[d]) + (v2[d] - v3[d])) / 4.0),
                each(&|d| ((v3[d] - v0[d]) + (v2[d] - v1[d])) / 4.0),
                each(&|d| ((v2[d] - v3[d]) - (v1[d] - v0[d])) / 4.0),
            ),
        };
        Self { shape, origin, a, b, twist, bulges, is_axisymmetric }
    }

    #[inline]
    pub fn point(&self, [r, s]: Point) -> Point {
        let x =
            [0, 1].map(|d| self.origin[d] + r * self.a[d] + s * self.b[d] + r * s * self.twist[d]);
        self.bulges.map_or(x, |bulges| sum(x, bulges.at(self.shape, [r, s])[0]))
    }

    pub fn centre(&self) -> Point {
        self.point(self.shape.centre())
    }

    pub fn is_affine(&self) -> bool {
        self.twist == [0.0; 2] && self.bulges.is_none()
    }

    #[inline]
    pub fn metric(&self, [r, s]: Point) -> Metric {
        let mut along_r = [0, 1].map(|d| self.a[d] + s * self.twist[d]);
        let mut along_s = [0, 1].map(|d| self.b[d] + r * self.twist[d]);
        if let Some([_, by_r, by_s]) = self.bulges.map(|bulges| bulges.at(self.shape, [r, s])) {
            (along_r, along_s) = (sum(along_r, by_r), sum(along_s, by_s));
        }
        Metric {
            jacobian: cross(along_r, along_s),
            normals: [[along_s[1], -along_s[0]], [-along_r[1], along_r[0]]],
        }
    }

    /// Returns [`Mesh::circumference`](super::Mesh::circumference) at a point of the reference
    /// cell.
    #[inline]
    pub fn circumference(&self, point: Point) -> f64 {
        if self.is_axisymmetric { circumference(true, self.point(point)) } else { 1.0 }
    }

    /// Returns the metric with which to integrate. In a body of revolution it is that of the ring
    /// which the cell sweeps out, so its Jacobian and its normals have the factor 2πr.
    #[inline]
    pub fn volume_metric(&self, point: Point) -> Metric {
        let metric = self.metric(point);
        if !self.is_axisymmetric {
            return metric;
        }
        let factor = self.circumference(point);
        Metric {
            jacobian: factor * metric.jacobian,
            normals: metric.normals.map(|normal| normal.map(|n| factor * n)),
        }
    }

    /// Returns the metric whose Piola transformation preserves the flow through each surface.
    #[inline]
    pub fn flow_metric(&self, point: Point) -> Metric {
        let metric = self.metric(point);
        Metric { jacobian: self.circumference(point) * metric.jacobian, ..metric }
    }

    /// Returns the length or area between the cell's corners.
    pub fn size(&self) -> f64 {
        cross(self.a, self.b) * if self.shape == Shape::Quadrilateral { 4.0 } else { 2.0 }
    }

    /// Returns how far the cell reaches behind a face with this `normal`, which is as long as the
    /// face.
    pub fn depth(&self, normal: Point) -> f64 {
        self.size() / length(normal) * if self.shape == Shape::Triangle { 2.0 } else { 1.0 }
    }

    /// Returns a distance in the reference cell that is negligible, but larger than the round-off
    /// of the coordinates. In map coordinates that round-off matters, since a cell of a metre lies
    /// millions of metres from the origin.
    pub fn tolerance(&self) -> f64 {
        let Metric { jacobian, normals } = self.metric(self.shape.centre());
        let round_off = |normal: Point| dot(normal.map(f64::abs), self.origin.map(f64::abs));
        1e-9 + 8.0 * f64::EPSILON * (round_off(normals[0]) + round_off(normals[1])) / jacobian
    }

    /// Moves a point of a face slightly into the cell, since a material may jump on the face
    /// itself.
    pub fn just_inside(&self, x: Point) -> Point {
        let (centre, fraction) = (self.centre(), self.tolerance().min(0.01));
        [0, 1].map(|d| x[d] + fraction * (centre[d] - x[d]))
    }

    /// Finds the reference point that maps to `x`, by Newton's method.
    pub fn inverse(&self, x: Point) -> Point {
        let target = difference(x, self.origin);
        let centred = Self { origin: [0.0; 2], ..*self };
        let mut reference = self.shape.centre();
        for _ in 0..30 {
            let residual = difference(centred.point(reference), target);
            let Metric { jacobian, normals } = self.metric(reference);
            let change = normals.map(|normal| dot(normal, residual) / jacobian);
            reference = difference(reference, change);
            if self.is_affine() || length(change) < 1e-8 {
                return reference;
            }
        }
        [f64::INFINITY; 2]
    }
}
