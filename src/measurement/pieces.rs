//! The places at which a formula is measured, cut into pieces on which the fields are smooth.

use std::collections::{BTreeMap, BTreeSet};

use crate::element::shape::Shape;
use crate::error::{Error, Result, ensure};
use crate::mesh::{Face, Mesh};
use crate::plane::{Point, difference, dot, length};

/// A curved face is searched for crossings with a line in this many parts.
const CURVE_PARTS: usize = 16;

#[derive(Debug, Clone)]
pub(crate) enum Place {
    Everywhere,
    /// Some regions, or some sides and inner curves.
    Named(Vec<String>),
    Line([Point; 2]),
    Point(Point),
}

/// Each piece is the image of a reference shape.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Piece {
    Cell(usize),
    Face(Step),
    Segment([Point; 2]),
    Point(Point),
}

/// A face of a curve, as seen from the side out of which the curve's normal points.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Step {
    pub face: Face,
    /// Whether the curve runs against the face's own parameter.
    pub is_reversed: bool,
}

impl Piece {
    pub fn shape(&self, mesh: &Mesh) -> Shape {
        match *self {
            Self::Cell(cell) => mesh.shape(cell),
            Self::Face(_) | Self::Segment(_) | Self::Point(_) => Shape::Segment,
        }
    }

    /// Returns the point of the mesh for one of its reference shape.
    pub fn point(&self, mesh: &Mesh, point: Point) -> Point {
        match *self {
            Self::Cell(cell) => mesh.map(cell).point(point),
            Self::Face(Step { face, .. }) => mesh.point_at(face, point[0]),
            Self::Segment(ends) => between(ends, (point[0] + 1.0) / 2.0),
            Self::Point(x) => x,
        }
    }

    /// Whether it sweeps out a surface or a volume about the axis of a mesh.
    pub fn is_revolved(&self, mesh: &Mesh) -> bool {
        mesh.is_axisymmetric()
            && match *self {
                Self::Cell(_) => true,
                Self::Face(Step { face, .. }) => !mesh.is_on_axis(face),
                Self::Segment([from, to]) => from[0] != 0.0 || to[0] != 0.0,
                Self::Point(_) => false,
            }
    }

    /// Returns its area or length for each unit of its reference shape.
    pub fn jacobian(&self, mesh: &Mesh, point: Point) -> f64 {
        match *self {
            Self::Cell(cell) => mesh.map(cell).metric(point).jacobian,
            Self::Face(Step { face, .. }) => length(mesh.normal_at(face, point[0])) / 2.0,
            Self::Segment([from, to]) => length(difference(to, from)) / 2.0,
            Self::Point(_) => 0.5,
        }
    }
}

/// Returns the point some fraction of the way along a line.
pub(crate) fn between([from, to]: [Point; 2], fraction: f64) -> Point {
    [0, 1].map(|d| from[d] + fraction * (to[d] - from[d]))
}

impl Place {
    /// Returns at least one piece.
    pub fn pieces(&self, mesh: &Mesh) -> Result<Vec<Piece>> {
        let pieces: Vec<Piece> = match self {
            Self::Everywhere => (0..mesh.cell_count()).map(Piece::Cell).collect(),
            Self::Named(names) if names.iter().all(|name| mesh.boundary(name).is_ok()) => {
                curve(mesh, names)?.into_iter().map(Piece::Face).collect()
            }
            Self::Named(names) => cells(mesh, names)?.into_iter().map(Piece::Cell).collect(),
            Self::Line(ends) => segments(mesh, *ends),
            Self::Point(at @ [x, y]) => {
                ensure!(!mesh.locate(*at).is_empty(), "the point ({x}, {y}) is outside the mesh");
                vec![Piece::Point(*at)]
            }
        };
        ensure!(!pieces.is_empty(), "its place has no part in the mesh");
        Ok(pieces)
    }
}

fn cells(mesh: &Mesh, names: &[String]) -> Result<BTreeSet<usize>> {
    let mut cells = BTreeSet::new();
    for name in names {
        let Ok(region) = mesh.region(name) else {
            ensure!(
                mesh.boundary(name).is_err(),
                "`{name}` is a side, and cannot be listed with regions"
            );
            let known = mesh.regions().map(|region| region.0).chain(mesh.boundary_names());
            return Err(Error::unknown("region or side", name, known));
        };
        cells.extend(region);
    }
    Ok(cells)
}

/// Returns the face across an inner one. The two sides of a periodic mesh are apart, and have none.
pub(crate) fn twin(mesh: &Mesh, face: Face) -> Option<Face> {
    mesh.neighbour(face).filter(|_| !mesh.is_periodic(face))
}

/// Returns the faces of some curves in order. Each connected part starts at its leftmost end.
///
/// Inside the mesh, the normal points out of a closed curve, and otherwise up on the whole, or to
/// the right if the curve is vertical.
pub(crate) fn curve(mesh: &Mesh, names: &[String]) -> Result<Vec<Step>> {
    let mut left = BTreeSet::new();
    for name in names {
        left.extend(
            mesh.boundary(name)?
                .iter()
                .map(|&face| twin(mesh, face).map_or(face, |other| other.min(face))),
        );
    }
    let key = |x: Point| x.map(|x| (x + 0.0).to_bits());
    let mut at_vertex: BTreeMap<[u64; 2], Vec<Face>> = BTreeMap::new();
    for &face in &left {
        mesh.face_ends(face)
            .into_iter()
            .for_each(|end| at_vertex.entry(key(end)).or_default().push(face));
    }
    let mut starts: Vec<(bool, Point)> = at_vertex
        .iter()
        .map(|(bits, faces)| (faces.len() % 2 == 0, bits.map(f64::from_bits)))
        .collect();
    starts.sort_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));

    let mut steps = Vec::new();
    for &(_, start) in &starts {
        let (mut at, mut part) = (start, Vec::new());
        while let Some(&face) = at_vertex[&key(at)].iter().find(|face| left.contains(face)) {
            left.remove(&face);
            let [from, to] = mesh.face_ends(face);
            let is_reversed = key(from) != key(at);
            at = if is_reversed { from } else { to };
            part.push(Step { face, is_reversed });
        }
        let is_closed = mesh.dimension() == 2 && key(at) == key(start);
        // This is positive if the normals on the right of the way are the wanted ones.
        let score = |step: &Step| {
            let wanted =
                if is_closed { difference(mesh.middle(step.face), start) } else { [1e-6, 1.0] };
            dot(mesh.normal(step.face), wanted) * if step.is_reversed { -1.0 } else { 1.0 }
        };
        let is_on_right = part.iter().map(score).sum::<f64>() > 0.0;
        steps.extend(part.into_iter().map(|step| match twin(mesh, step.face) {
            Some(face) if step.is_reversed == is_on_right => {
                Step { face, is_reversed: !step.is_reversed }
            }
            _ => step,
        }));
    }
    Ok(steps)
}

/// Cuts a line where it crosses a face, and returns the parts that are in the mesh.
fn segments(mesh: &Mesh, ends @ [from, to]: [Point; 2]) -> Vec<Piece> {
    let along = difference(to, from);
    let fraction = |x: Point| dot(difference(x, from), along) / dot(along, along);
    let mut cuts = vec![0.0, 1.0];
    for face in mesh.all_faces() {
        let offset = |t: f64| dot(difference(mesh.point_at(face, t), from), [-along[1], along[0]]);
        let parts = if mesh.bulge(face) > 0.0 { CURVE_PARTS } else { 1 };
        for k in 0..parts {
            let [mut a, mut b] = [k, k + 1].map(|k| 2.0 * k as f64 / parts as f64 - 1.0);
            let first = offset(a);
            if first * offset(b) <= 0.0 {
                for _ in 0..f64::MANTISSA_DIGITS {
                    let middle = a.midpoint(b);
                    if offset(middle) * first > 0.0 { a = middle } else { b = middle }
                }
                cuts.push(fraction(mesh.point_at(face, b)));
            }
        }
    }
    cuts.retain(|cut| (0.0..=1.0).contains(cut));
    cuts.sort_by(f64::total_cmp);
    cuts.dedup_by(|later, earlier| *later - *earlier < 1e-12);
    let is_inside = |x: Point| {
        let strictly = |&(cell, at): &(usize, Point)| {
            mesh.shape(cell).distance_outside(at) <= mesh.map(cell).tolerance()
        };
        mesh.locate(x).iter().any(strictly)
    };
    let parts = cuts.array_windows().filter(|&&[a, b]: &&[f64; 2]| {
        along != [0.0; 2] && is_inside(between(ends, a.midpoint(b)))
    });
    parts.map(|cuts| Piece::Segment(cuts.map(|cut| between(ends, cut)))).collect()
}
