//! What is assumed where a flow and the boundary conditions do not match.
//!
//! Advection needs a value where fluid enters, and takes none where it leaves. At an inflow with no
//! Dirichlet condition, a cell that conducts lets the fluid in at the temperature just inside. A
//! cell that does not conduct lets it in at the ambient temperature of a Robin condition, or else
//! at zero.

use std::collections::BTreeMap;

use crate::diagnostic::{Diagnostic, DiagnosticKind};
use crate::error::{Error, Result};
use crate::fe::values::{CellValues, FaceValues};
use crate::linalg::vectors::max_norm;
use crate::mesh::{Face, Mesh};
use crate::plane::{Point, dot, length};
use crate::transport::evaluate::GivenCoefficients;

/// A flow within this angle of a curved face, in radians, is taken to follow the face.
const MAX_TANGENTIAL_ANGLE: f64 = 0.01;

/// A normal velocity is round-off if it is below the first of these fractions of the speed in its
/// cell, or below the second of the greatest speed anywhere.
const LOCAL_ROUND_OFF: f64 = 1e-9;
const GLOBAL_ROUND_OFF: f64 = 1e-12;

/// Whether a flow runs along a curved face, as nearly as that face follows the true curve. No fluid
/// enters through it then, although u·n is not quite zero.
pub(crate) fn is_tangential(mesh: &Mesh, face: Face, u: Point, normal: Point) -> bool {
    dot(u, normal).abs() < MAX_TANGENTIAL_ANGLE * length(u) * length(normal)
        && mesh.bulge(face) > 0.0
}

/// A point of the boundary that the flow crosses by more than round-off.
struct Crossing {
    face: Face,
    direction: Direction,
    /// The number of the quadrature point on the face.
    q: usize,
}

#[derive(Clone, Copy, PartialEq)]
enum Direction {
    Inward,
    /// The flow points inward, but counts as [tangential](is_tangential).
    NearlyTangential,
    Outward,
}

/// Reports each boundary on which a carried `quantity`, such as the temperature, is assumed or
/// ignored. `conducts` tells whether a cell conducts.
pub(crate) fn diagnose(
    given: GivenCoefficients<'_>,
    quantity: &str,
    conducts: impl Fn(usize) -> bool,
) -> Result<Vec<Diagnostic>> {
    let (heat, space) = (given.heat, &given.heat.space);
    let may_mismatch = |face: &Face| !(heat.is_dirichlet(*face) && conducts(face.cell()));
    let mut found = BTreeMap::new();
    for Crossing { face, direction, q } in
        crossings(given, heat.boundary_faces().filter(may_mismatch))?
    {
        let enters = |how: &str| {
            (
                DiagnosticKind::InflowWithoutValue,
                format!(
                    "the flow enters with no {quantity} given; it {how}, so give the side a {quantity}"
                ),
            )
        };
        let (kind, what) = match (direction, heat.is_dirichlet(face), conducts(face.cell())) {
            (Direction::Outward, true, _) => (
                DiagnosticKind::IgnoredOutflowValue,
                format!(
                    "the {quantity} is ignored where the flow leaves, since nothing conducts; give it only where the flow enters"
                ),
            ),
            (Direction::NearlyTangential, false, false) => (
                DiagnosticKind::TangentialFlow,
                "the flow nearly follows the curved faces, so no fluid is taken to enter".into(),
            ),
            (Direction::Inward, false, true) => enters("takes the one just inside"),
            (Direction::Inward, false, false) => {
                let transfer = given.transfer_coefficient(&FaceValues::new(space, face))?;
                let has_ambient = transfer.is_some_and(|transfer| transfer[q] > 0.0);
                enters(if has_ambient { "enters with the ambient one" } else { "enters with 0" })
            }
            _ => continue,
        };
        let message = format!("{}: {what}", space.mesh().describe_boundary(face));
        found.entry(message).or_insert((kind, face.cell()));
    }
    let diagnostic = |(message, (kind, cell)): (String, _)| {
        Diagnostic::new(kind, given.time, message).in_cell(cell).distinct_by_message()
    };
    Ok(found.into_iter().map(diagnostic).collect())
}

/// Reports a boundary through which a composition enters with no value given. It then has the
/// initial value of that place, which is the default condition of its problem.
pub(crate) fn diagnose_default_composition(
    given: GivenCoefficients<'_>,
) -> Result<Option<Diagnostic>> {
    let heat = given.heat;
    let unnamed = heat.boundary_faces().filter(|&face| !heat.has_own_condition(face));
    let inflow = crossings(given, unnamed)?
        .into_iter()
        .find(|crossing| crossing.direction == Direction::Inward);
    Ok(inflow.map(|Crossing { face, .. }| {
        let message = format!(
            "{}: the flow enters with no composition given; it has the initial one of that place, so give the side a composition",
            heat.space.mesh().describe_boundary(face)
        );
        Diagnostic::new(DiagnosticKind::InflowWithoutValue, given.time, message)
            .in_cell(face.cell())
            .distinct_by_message()
    }))
}

/// Finds the points of some boundary `faces` that the flow crosses.
fn crossings(
    given: GivenCoefficients<'_>,
    faces: impl Iterator<Item = Face>,
) -> Result<Vec<Crossing>> {
    let space = &given.heat.space;
    if !given.heat.advects() {
        return Ok(Vec::new());
    }
    let speed_in = |cell: usize| {
        let velocity = given.velocity(CellValues::without_faces(space, cell).interior_points())?;
        Ok::<f64, Error>(velocity.into_iter().map(length).fold(0.0, f64::max))
    };
    let mut candidates = Vec::new();
    for face in faces.filter(|&face| !space.mesh().is_on_axis(face)) {
        let values = FaceValues::new(space, face);
        let round_off = LOCAL_ROUND_OFF * speed_in(face.cell())?;
        for (q, (u, point)) in
            given.velocity(values.points())?.into_iter().zip(values.on_face.iter()).enumerate()
        {
            let outflow = dot(u, point.normal) / length(point.normal);
            let direction =
                match (is_tangential(space.mesh(), face, u, point.normal), outflow < 0.0) {
                    (true, true) => Direction::NearlyTangential,
                    (true, false) => continue,
                    (false, true) => Direction::Inward,
                    (false, false) => Direction::Outward,
                };
            // An outflow needs no value, and an inflow with a Dirichlet value of its own is in
            // order.
            let has_value = given.heat.is_dirichlet(face) && given.heat.has_own_condition(face);
            if outflow.abs() > round_off && has_value == (direction == Direction::Outward) {
                candidates.push((outflow.abs(), Crossing { face, direction, q }));
            }
        }
    }
    // The greatest speed takes a pass over the whole mesh, so it is only found if there is a
    // candidate.
    if candidates.is_empty() {
        return Ok(Vec::new());
    }
    let round_off = GLOBAL_ROUND_OFF * max_norm(&space.per_cell(speed_in)?);
    Ok(candidates
        .into_iter()
        .filter(|(speed, _)| *speed > round_off)
        .map(|(_, crossing)| crossing)
        .collect())
}
