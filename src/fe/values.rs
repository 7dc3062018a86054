//! The quadrature points of one cell or face, mapped to the mesh.

use std::borrow::Cow;
use std::ops::Range;

use crate::coefficient::points::{Points, Quadrature};
use crate::element::tabulation::Tabulation;
use crate::fe::reference::Reference;
use crate::fe::space::Space;
use crate::linalg::vectors::matvec;
use crate::mesh::Face;
use crate::mesh::geometry::{CellMap, Metric};
use crate::plane::Point;

/// A quadrature point in the interior of a cell.
#[derive(Debug, Clone, Copy)]
pub(crate) struct VolumePoint {
    pub x: Point,
    pub metric: Metric,
    /// The quadrature weight times the Jacobian, which deal.II calls `JxW`.
    pub weight: f64,
}

/// A quadrature point on a face.
#[derive(Debug, Clone, Copy)]
pub(crate) struct FacePoint {
    /// The outward normal, scaled so that its mean length is the length of the face, or the area
    /// that this sweeps out about an axis. So ∮ f n ds is the sum of `weight * f * normal`.
    pub normal: Point,
    /// The weights of one face add up to one.
    pub weight: f64,
}

impl VolumePoint {
    /// Maps the points of a quadrature `rule` to a cell.
    #[inline]
    pub fn mapped(map: CellMap<'_>, rule: &Tabulation) -> impl ExactSizeIterator<Item = Self> {
        rule.points.iter().zip(&rule.weights).map(move |(&point, weight)| {
            let metric = map.volume_metric(point);
            Self { x: map.point(point), metric, weight: weight * metric.jacobian }
        })
    }

    /// Returns the interior quadrature points of a cell of a space.
    #[inline]
    pub fn of(space: &Space, cell: usize) -> impl ExactSizeIterator<Item = Self> {
        Self::mapped(space.mesh().map(cell), &space.reference(cell).volume)
    }
}

/// The quadrature points of one cell, as in deal.II's `FEValues` and Ferrite's `CellValues`. Unlike
/// those, it leaves the values of the basis in the [`Reference`], and its [`FacePoint`] has no unit
/// normal.
pub(crate) struct CellValues<'a> {
    pub space: &'a Space,
    pub cell: usize,
    pub interior: Vec<VolumePoint>,
    /// The points of each face in turn.
    pub on_faces: Vec<FacePoint>,
    /// The positions of the interior points, followed by those of the face points.
    x: Vec<Point>,
    has_faces: bool,
}

impl<'a> CellValues<'a> {
    /// Maps the points of a cell and of its faces.
    pub fn new(space: &'a Space, cell: usize) -> Self {
        Self::with(space, cell, true)
    }

    /// Maps the interior points only.
    pub fn without_faces(space: &'a Space, cell: usize) -> Self {
        Self::with(space, cell, false)
    }

    fn with(space: &'a Space, cell: usize, has_faces: bool) -> Self {
        let mut values = Self {
            space,
            cell,
            interior: Vec::new(),
            on_faces: Vec::new(),
            x: Vec::new(),
            has_faces,
        };
        values.reinit(cell);
        values
    }

    /// Moves to another cell, and reuses the memory.
    pub fn reinit(&mut self, cell: usize) {
        let reference = self.space.reference(cell);
        let map = self.space.mesh().map(cell);
        let face_points = if self.has_faces { reference.all_faces.points.len() } else { 0 };
        self.cell = cell;
        self.interior.clear();
        self.interior.extend(VolumePoint::mapped(map, &reference.volume));
        self.x.clear();
        self.x.reserve(self.interior.len() + face_points);
        self.x.extend(self.interior.iter().map(|point| point.x));
        self.on_faces.clear();
        if self.has_faces {
            self.on_faces.reserve(face_points);
            for face in self.space.mesh().faces(cell) {
                map_face(self.space, map, face, &mut self.on_faces, &mut self.x);
            }
        }
    }

    pub fn reference(&self) -> &'a Reference {
        self.space.reference(self.cell)
    }

    /// Returns the interior points followed by the face points, for evaluating a coefficient.
    pub fn all_points(&self) -> Points<'_> {
        quadrature_points(self.space, self.cell, &self.x, 0)
    }

    /// Returns the interior points, for evaluating a coefficient.
    pub fn interior_points(&self) -> Points<'_> {
        quadrature_points(self.space, self.cell, &self.x[..self.interior.len()], 0)
    }

    /// Returns where the points of one face are in `on_faces`.
    pub fn face_range(&self, face: Face) -> Range<usize> {
        let count = self.space.points_per_face();
        face.side() * count..(face.side() + 1) * count
    }

    pub fn face(&self, face: Face) -> FaceValues<'_> {
        let range = self.face_range(face);
        FaceValues {
            space: self.space,
            face,
            on_face: self.on_faces[range.clone()].into(),
            x: self.x[self.interior.len()..][range].into(),
        }
    }

    pub fn faces(&self) -> impl Iterator<Item = FaceValues<'_>> {
        self.space.mesh().faces(self.cell).map(|face| self.face(face))
    }

    /// Multiplies values at the interior points by their quadrature weights.
    pub fn weighted(&self, mut values: Vec<f64>) -> Vec<f64> {
        values.iter_mut().zip(&self.interior).for_each(|(value, point)| *value *= point.weight);
        values
    }

    /// Returns ∇f at the interior points, for the f that has these coefficients in a `basis`.
    pub fn gradients(&self, basis: &Tabulation, coefficients: &[f64]) -> Vec<Point> {
        let [by_r, by_s] = basis
            .derivatives
            .each_ref()
            .map(|derivative| matvec(derivative.transpose(), coefficients));
        let points = self.interior.iter().enumerate();
        points.map(|(q, point)| point.metric.gradient([by_r[q], by_s[q]])).collect()
    }
}

/// The quadrature points of one face, as one of its cells sees them.
pub(crate) struct FaceValues<'a> {
    space: &'a Space,
    pub face: Face,
    pub on_face: Cow<'a, [FacePoint]>,
    pub x: Cow<'a, [Point]>,
}

impl<'a> FaceValues<'a> {
    pub fn new(space: &'a Space, face: Face) -> Self {
        let mut on_face = Vec::with_capacity(space.points_per_face());
        let mut x = Vec::with_capacity(space.points_per_face());
        map_face(space, space.mesh().map(face.cell()), face, &mut on_face, &mut x);
        Self { space, face, on_face: on_face.into(), x: x.into() }
    }

    /// Returns the points, for evaluating a coefficient.
    pub fn points(&self) -> Points<'_> {
        let cell = self.face.cell();
        let first =
            self.space.reference(cell).volume.points.len() + self.face.side() * self.x.len();
        quadrature_points(self.space, cell, &self.x, first)
    }

    /// Returns the points moved a negligible distance into the cell. A material that jumps on the
    /// face has the cell's own value there.
    pub fn just_inside(&self) -> Vec<Point> {
        let map = self.space.mesh().map(self.face.cell());
        self.x.iter().map(|&x| map.just_inside(x)).collect()
    }
}

/// Appends the quadrature points of a face to `on_face`, and their positions to `x`.
#[inline]
fn map_face(
    space: &Space,
    map: CellMap<'_>,
    face: Face,
    on_face: &mut Vec<FacePoint>,
    x: &mut Vec<Point>,
) {
    let mesh = space.mesh();
    let rule = space.trace(face);
    let uniform_normal = (!mesh.is_curved(face.cell())).then(|| mesh.normal(face));
    x.extend(rule.points.iter().map(|&point| map.point(point)));
    on_face.extend(rule.points.iter().zip(&rule.weights).map(|(&point, &weight)| FacePoint {
        normal: uniform_normal.unwrap_or_else(|| mesh.normal_in(face, point)),
        weight,
    }));
    if mesh.is_axisymmetric() {
        for (point, &x) in on_face.iter_mut().rev().zip(x.iter().rev()).take(rule.points.len()) {
            let factor = if mesh.is_on_axis(face) { 0.0 } else { mesh.circumference(x) };
            point.normal = point.normal.map(|n| factor * n);
        }
    }
}

/// Marks the positions `x` as the quadrature points of a cell, from number `first` on.
pub(crate) fn quadrature_points<'a>(
    space: &'a Space,
    cell: usize,
    x: &'a [Point],
    first: usize,
) -> Points<'a> {
    let quadrature = Quadrature { mesh: space.mesh(), counts: space.point_counts(cell), first };
    Points { cell, x, quadrature: Some(quadrature) }
}
