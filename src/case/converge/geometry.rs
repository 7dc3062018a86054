//! The error that no run shows: split cells keep the mesh's shape, and not that of the true body.
//!
//! Faces that stand for a smooth curve meet at small kinks. With faces of length L and geometric order
//! q, a kink θ means a mean gap of about L θ/(12 q²) between them and the curve. That is exact for
//! chords of a circle, and within a third for arcs of order 2 to 4.

use std::collections::{BTreeMap, HashMap};

use super::ErrorBar;
use crate::case::Case;
use crate::element::Point;
use crate::error::Result;
use crate::mesh::geometry::{difference, dot, length};
use crate::mesh::{Face, Mesh};

/// In radians. Gmsh gives a circle at least 7 sides, which turn by 0.9; a hexagon turns by 1.05.
const CORNER: f64 = 0.95;

/// A smaller kink between straight faces comes from coordinates with few digits.
const STRAIGHT: f64 = 1e-4;

/// So many small kinks in a row make a curve. A chamfer has two.
const LEAST_KINKS: usize = 3;

/// Errors and gaps below this share of their scale are round-off.
const NEGLIGIBLE: f64 = 1e-11;

/// Where one face ends and the next begins.
struct Kink {
    next: Face,
    gap: f64,
    length: f64,
}

/// The small kink at the end of each face that has one.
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

/// The typical gap between some faces and the curve that they stand for, and that over the radius of
/// a circle as long as the curve. The median leaves out the true corners between arcs.
fn gap(mesh: &Mesh, faces: &[Face]) -> Option<[f64; 2]> {
    let kinks = kinks(mesh, faces);
    let starts_a_row = |kink: &&Kink| {
        let row = std::iter::successors(Some(*kink), |kink| kinks.get(&kink.next));
        row.take(LEAST_KINKS).count() == LEAST_KINKS
    };
    let on_curve: Vec<&Kink> =
        faces.iter().filter_map(|face| kinks.get(face)).filter(starts_a_row).collect();
    let mut gaps: Vec<f64> = on_curve.iter().map(|kink| kink.gap).collect();
    gaps.sort_by(f64::total_cmp);
    let gap = *gaps.get(gaps.len() / 2)?;
    let length: f64 = on_curve.iter().map(|kink| kink.length).sum();
    Some([gap, gap * std::f64::consts::TAU / length])
}

/// The sides of the mesh, and the rims of the regions to which the case gives properties.
fn curves(case: &Case, mesh: &Mesh) -> Result<BTreeMap<String, Vec<Face>>> {
    let mut curves: BTreeMap<String, Vec<Face>> = BTreeMap::new();
    for face in mesh.boundary_faces() {
        curves.entry(format!("the {}", mesh.describe_boundary(face))).or_default().push(face);
    }
    case.inspect(|root| {
        let regions = root.get("region").and_then(|all| all.entries().ok());
        for (name, _) in regions.unwrap_or_default() {
            let cells = mesh.region(name)?;
            let leaves = |&face: &Face| {
                mesh.neighbour(face)
                    .is_some_and(|other| cells.binary_search(&other.cell()).is_err())
            };
            let rim = cells.iter().flat_map(|&cell| mesh.faces(cell)).filter(leaves);
            curves.insert(format!("the rim of the region `{name}`"), rim.collect());
        }
        Ok(curves)
    })
}

/// Names each curve whose shape in the mesh may matter as much as the errors that were found.
pub(super) fn warnings(case: &Case, bars: &[ErrorBar]) -> Result<Vec<String>> {
    let inexact = bars.iter().filter(|bar| bar.error > NEGLIGIBLE * bar.scale);
    let shares = inexact.map(|bar| bar.error / bar.best.abs());
    let least_error = shares.reduce(f64::min).unwrap_or(NEGLIGIBLE);
    warnings_above(case, [0.0, least_error])
}

/// Names each curve that may change a value by more than a share: the first if it is of straight
/// pieces, and else the second.
pub(in crate::case) fn warnings_above(case: &Case, least: [f64; 2]) -> Result<Vec<String>> {
    // Splitting hides a row of kinks among vertices that have none.
    let space = case.unsplit_space()?;
    let mesh = space.mesh();
    if mesh.dimension() == 1 {
        return Ok(Vec::new());
    }
    let warning = |(name, faces): (String, Vec<Face>)| {
        let [gap, share] = gap(mesh, &faces)?;
        let is_straight = faces.iter().all(|&face| mesh.bulge(face) == 0.0);
        (share > least[usize::from(!is_straight)]).then_some(())?;
        let (made_of, remedy) = if is_straight {
            ("straight pieces".into(), "use curved cells, as from `gmsh -order 3`")
        } else {
            let order = mesh.geometric_order();
            (
                format!("pieces of geometric order {order}"),
                "mesh it at a higher order, or more finely",
            )
        };
        Some(format!(
            "the mesh's geometry limits the answer: {name} is a curve of {made_of}, some {gap:.0e} \
             off a smooth one; the errors leave that out, and it may be {share:.0e} of a value, so {remedy}"
        ))
    };
    Ok(curves(case, mesh)?.into_iter().filter_map(warning).collect())
}

/// Whether some of these faces meet at a row of small kinks.
pub(in crate::case) fn stands_for_a_curve(mesh: &Mesh, faces: &[Face]) -> bool {
    gap(mesh, faces).is_some()
}
