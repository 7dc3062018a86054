//! Quadrature on a piece that the edge of a material crosses.

use crate::element::polynomials::gauss;
use crate::material::bodies::Bodies;
use crate::material::roots::find_roots;
use crate::measurement::pieces::{Piece, between};
use crate::mesh::Mesh;
use crate::plane::Point;

/// Returns a rule on the reference shape of a piece that is split at those edges, or `None` if
/// there are none. Each part of a line has `count` points.
pub(super) fn rule_across_edges(
    bodies: &Bodies,
    mesh: &Mesh,
    piece: &Piece,
    count: usize,
) -> Option<Vec<(Point, f64)>> {
    let locate = |t: f64| match *piece {
        Piece::Face(step) => {
            let cell = step.face.cell();
            Some((cell, mesh.shape(cell).on_face(step.face.side(), t)))
        }
        Piece::Segment(ends) => {
            let (cell, _) = *mesh.locate(between(ends, 0.5)).first()?;
            Some((cell, mesh.map(cell).inverse(between(ends, (t + 1.0) / 2.0))))
        }
        Piece::Cell(_) | Piece::Point(_) => None,
    };
    if let Piece::Cell(cell) = *piece {
        return bodies.placement.cut_rule(cell);
    }
    let mut cuts = vec![-1.0, 1.0];
    for material in 0..bodies.list.len() {
        let level_set = |t: f64| {
            locate(t).map_or(0.0, |(cell, at)| bodies.placement.level_set_at(material, cell, at))
        };
        find_roots(&level_set, [-1.0, 1.0], &mut cuts);
    }
    cuts.sort_by(f64::total_cmp);
    let on_part = |&[from, to]: &[f64; 2]| {
        let half = (to - from) / 2.0;
        gauss(count).into_iter().map(move |(t, w)| ([from + half * (t + 1.0), 0.0], half * w))
    };
    (cuts.len() > 2).then(|| cuts.array_windows().flat_map(on_part).collect())
}
