//! Estimates how far the faces of a mesh are from the smooth curve that they stand for.
//!
//! Such faces meet at small kinks. With faces of length L and geometric order q, a kink θ means a
//! mean gap of about L θ/(12 q²) between them and the curve. That is exact for chords of a circle,
//! and within a third for arcs of order 2 to 4.

use std::collections::HashMap;

use crate::mesh::{Face, Mesh};
use crate::plane::{Point, difference, dot, length};

/// A kink of more than this many radians is a true corner. Gmsh gives a circle at least 7 sides,
/// which turn by 0.9, while a hexagon turns by 1.05.
const CORNER: f64 = 0.95;

/// A smaller kink between straight faces comes from coordinates with few digits.
const STRAIGHT: f64 = 1e-4;

/// So many small kinks in a row make a curve. A chamfer has two.
const MIN_KINKS: usize = 3;

/// Where one face ends and the next begins.
struct Kink {
    next: Face,
    gap: f64,
    length: f64,
}

/// Finds the small kink at the end of each face that has one.
fn kinks(mesh: &Mesh, faces: &[Face]) -> HashMap<Face, Kink> {
    let key = |point: Point| point.map(|x| (x + 0.0).to_bits());
    let starting: HashMap<_, Face> =
        faces.iter().map(|&face| (key(mesh.face_ends(face)[0]), face)).collect();
    let kink = |&face: &Face| {
        let [from, to] = mesh.face_ends(face);
        let next = *starting.get(&key(to))?;
        let [a, b] = [mesh.normal_at(face, 1.0), mesh.normal_at(next, -1.0)];
        let angle = (a[0] * b[1] - a[1] * b[0]).atan2(dot(a, b)).abs();
        let is_curved = mesh.bulge(face) != 0.0 || mesh.bulge(next) != 0.0;
        let order = if is_curved { mesh.geometric_order() as f64 } else { 1.0 };
        let length = length(difference(to, from));
        let gap = length * angle / (12.0 * order * order);
        (angle < CORNER && (is_curved || angle > STRAIGHT))
            .then_some((face, Kink { next, gap, length }))
    };
    faces.iter().filter_map(kink).collect()
}

/// Returns the typical gap between some faces and the curve that they stand for, and that gap over
/// the radius of a circle as long as the curve. It is a median, which leaves out true corners
/// between arcs. There is none if the faces stand for no curve.
pub(crate) fn gap_to_curve(mesh: &Mesh, faces: &[Face]) -> Option<[f64; 2]> {
    let kinks = kinks(mesh, faces);
    let starts_a_row = |kink: &&Kink| {
        let row = std::iter::successors(Some(*kink), |kink| kinks.get(&kink.next));
        row.take(MIN_KINKS).count() == MIN_KINKS
    };
    let on_curve: Vec<&Kink> =
        faces.iter().filter_map(|face| kinks.get(face)).filter(starts_a_row).collect();
    let mut gaps: Vec<f64> = on_curve.iter().map(|kink| kink.gap).collect();
    gaps.sort_by(f64::total_cmp);
    let gap = *gaps.get(gaps.len() / 2)?;
    let length: f64 = on_curve.iter().map(|kink| kink.length).sum();
    Some([gap, gap * std::f64::consts::TAU / length])
}
