//! The quadrature points of the cells and faces of a space.

use super::Space;
use crate::element::{Point, Tabulation};
use crate::linalg::times;
use crate::mesh::Face;
use crate::mesh::geometry::{CellMap, Metric};

/// A quadrature point of a cell.
#[derive(Debug, Clone, Copy)]
pub(crate) struct VolumePoint {
    pub x: Point,
    pub metric: Metric,
    /// Its share of the cell's size.
    pub weight: f64,
}

/// A quadrature point of a face.
#[derive(Debug, Clone, Copy)]
pub(crate) struct FacePoint {
    pub face: Face,
    pub x: Point,
    /// Outward. Its mean length over the face is the face's own.
    pub normal: Point,
    /// Those of a face add up to one.
    pub weight: f64,
}

/// All quadrature points of one cell, for work that goes over them more than once.
pub(crate) struct Points {
    pub cell: usize,
    pub inside: Vec<VolumePoint>,
    /// Those of each face in turn.
    pub rim: Vec<FacePoint>,
    /// The places of the former, and then those of the latter.
    pub x: Vec<Point>,
}

impl VolumePoint {
    #[inline]
    pub fn of(map: CellMap<'_>, rule: &Tabulation) -> impl ExactSizeIterator<Item = Self> {
        rule.points.iter().zip(&rule.weights).map(move |(&point, weight)| {
            let metric = map.metric(point);
            Self { x: map.point(point), metric, weight: weight * metric.jacobian }
        })
    }
}

impl Points {
    /// The places of those inside.
    pub fn within(&self) -> &[Point] {
        &self.x[..self.inside.len()]
    }

    /// Each face, with its points.
    pub fn faces(&self) -> impl Iterator<Item = (Face, &[FacePoint])> {
        self.rim.chunk_by(|a, b| a.face == b.face).map(|points| (points[0].face, points))
    }

    /// ∇f inside, for the f with these coefficients in a `basis`.
    pub fn gradients(&self, basis: &Tabulation, coefficients: &[f64]) -> Vec<Point> {
        let [r, s] = basis.slopes.each_ref().map(|slope| times(slope.transpose(), coefficients));
        self.inside
            .iter()
            .enumerate()
            .map(|(q, point)| point.metric.gradient([r[q], s[q]]))
            .collect()
    }
}

impl Space {
    #[inline]
    pub(crate) fn volume_points(&self, cell: usize) -> impl ExactSizeIterator<Item = VolumePoint> {
        VolumePoint::of(self.mesh().map(cell), &self.reference(cell).volume)
    }

    /// The Gauss points of all cells, each with its cell.
    pub(crate) fn all_points(&self) -> impl Iterator<Item = (usize, VolumePoint)> {
        self.cells().flat_map(|cell| self.volume_points(cell).map(move |point| (cell, point)))
    }

    #[inline]
    pub(crate) fn face_points(&self, face: Face) -> impl DoubleEndedIterator<Item = FacePoint> {
        self.face_points_by(self.mesh().map(face.cell()), face)
    }

    #[inline]
    fn face_points_by(
        &self,
        map: CellMap<'_>,
        face: Face,
    ) -> impl DoubleEndedIterator<Item = FacePoint> {
        let (mesh, rule) = (self.mesh(), self.trace(face));
        let chord = (!mesh.is_curved(face.cell())).then(|| mesh.normal(face));
        rule.points.iter().zip(&rule.weights).map(move |(&point, &weight)| {
            let normal = chord.unwrap_or_else(|| mesh.normal_in(face, point));
            FacePoint { face, x: map.point(point), normal, weight }
        })
    }

    pub(crate) fn points_on(
        &self,
        faces: impl Iterator<Item = Face>,
    ) -> impl Iterator<Item = FacePoint> {
        faces.flat_map(|face| self.face_points(face))
    }

    pub(crate) fn points_of(&self, cell: usize) -> Points {
        let (map, reference) = (self.mesh().map(cell), self.reference(cell));
        let inside: Vec<VolumePoint> = VolumePoint::of(map, &reference.volume).collect();
        let mut rim = Vec::with_capacity(reference.rim.points.len());
        self.mesh().faces(cell).for_each(|face| rim.extend(self.face_points_by(map, face)));
        let x = inside.iter().map(|point| point.x).chain(rim.iter().map(|point| point.x)).collect();
        Points { cell, inside, rim, x }
    }
}
