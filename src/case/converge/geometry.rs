//! The error that no finer run shows: split cells keep the shape of the mesh, and not that of the
//! true body.

use std::collections::BTreeMap;

use crate::case::converge::result::ErrorBar;
use crate::case::instance::Case;
use crate::case::specification::Specification;
use crate::case::specification::materials::Region;
use crate::error::Result;
use crate::mesh::kinks::gap_to_curve;
use crate::mesh::{Face, Mesh};

/// An error or a gap below this fraction of its scale is round-off.
const NEGLIGIBLE: f64 = 1e-11;

/// The relative change of a result above which a curve's shape is worth a warning.
#[derive(Clone, Copy)]
pub(in crate::case) struct Thresholds {
    /// This applies to a curve of straight faces.
    pub straight: f64,
    /// This applies to a curve of curved faces.
    pub curved: f64,
}

/// Returns a warning for each curve whose shape in the mesh may matter as much as the errors that
/// were found.
pub(super) fn warnings(case: &Case, bars: &[ErrorBar]) -> Result<Vec<String>> {
    let inexact = bars.iter().filter(|bar| bar.error > NEGLIGIBLE * bar.scale);
    let least_error =
        inexact.map(|bar| bar.error / bar.best.abs()).reduce(f64::min).unwrap_or(NEGLIGIBLE);
    geometry_warnings(&case.specification, Thresholds { straight: 0.0, curved: least_error })
}

/// Returns a warning for each curve whose shape in the mesh may change a result by more than a
/// threshold.
pub(in crate::case) fn geometry_warnings(
    specification: &Specification,
    thresholds: Thresholds,
) -> Result<Vec<String>> {
    let threshold = |curve: &RoughCurve| {
        if curve.is_straight { thresholds.straight } else { thresholds.curved }
    };
    let curves = rough_curves(specification)?.into_iter();
    Ok(curves
        .filter(|curve| curve.relative_gap > threshold(curve))
        .map(|curve| curve.warning)
        .collect())
}

/// A smooth curve that the faces of the mesh only approximate.
pub(in crate::case) struct RoughCurve {
    /// The fraction by which that may change a result.
    pub relative_gap: f64,
    is_straight: bool,
    pub warning: String,
}

pub(in crate::case) fn rough_curves(specification: &Specification) -> Result<Vec<RoughCurve>> {
    // Splitting would hide a row of kinks among vertices that have none.
    let mesh = specification.mesh.base_mesh()?;
    if mesh.dimension() == 1 {
        return Ok(Vec::new());
    }
    let mut rough = Vec::new();
    for (name, faces) in curves(specification, &mesh)? {
        let Some([gap, relative_gap]) = gap_to_curve(&mesh, &faces) else { continue };
        let is_straight = faces.iter().all(|&face| mesh.bulge(face) == 0.0);
        let (made_of, remedy) = if is_straight {
            ("straight pieces".into(), "use curved cells, as from `gmsh -order 3`")
        } else {
            let made_of = format!("pieces of geometric order {}", mesh.geometric_order());
            (made_of, "mesh it at a higher order, or more finely")
        };
        let warning = format!(
            "the mesh's geometry limits the answer: {name} is a curve of {made_of}, some {gap:.0e} \
             off a smooth one; the errors leave that out, and it may be {relative_gap:.0e} of a value, so {remedy}"
        );
        rough.push(RoughCurve { relative_gap, is_straight, warning });
    }
    Ok(rough)
}

/// Returns the sides of the mesh and the boundaries of the regions that the case names, each under
/// a description.
fn curves(specification: &Specification, mesh: &Mesh) -> Result<BTreeMap<String, Vec<Face>>> {
    let mut curves: BTreeMap<String, Vec<Face>> = BTreeMap::new();
    for face in mesh.boundary_faces() {
        curves.entry(format!("the {}", mesh.describe_boundary(face))).or_default().push(face);
    }
    for Region { name, .. } in &specification.regions {
        let cells = mesh.region(name)?;
        let leads_outside = |&face: &Face| {
            mesh.neighbour(face).is_some_and(|other| cells.binary_search(&other.cell()).is_err())
        };
        let boundary = cells.iter().flat_map(|&cell| mesh.faces(cell)).filter(leads_outside);
        curves.insert(format!("the boundary of the region `{name}`"), boundary.collect());
    }
    Ok(curves)
}
