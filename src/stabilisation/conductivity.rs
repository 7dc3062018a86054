//! The rule that gives a minimum conductivity to a cell at an open inflow.

use crate::coefficient::points::Points;
use crate::diagnostic::{Diagnostic, DiagnosticKind};
use crate::element::shape::Shape;
use crate::error::{Result, ensure};
use crate::fe::values::FaceValues;
use crate::mesh::Face;
use crate::plane::{dot, length};
use crate::stabilisation::open_boundary::is_tangential;
use crate::transport::evaluate::GivenCoefficients;
use crate::transport::problem::Condition;

/// The highest cell Péclet number c |u·n| h/k at an open inflow. In 1D the scheme is unstable from
/// 55 at order 4, and from 1.3 p² at a high order p.
const MAX_INFLOW_PECLET: f64 = 30.0;

/// A triangle that conducts much better than its neighbours gets no help from them, and needs a
/// lower cell Péclet number.
const TRIANGLE_PECLET: f64 = 10.0;

/// Returns the given conductivity, but no less than the cell's entry in `minimum`, which may be
/// empty.
pub(super) fn at_least(
    given: GivenCoefficients<'_>,
    minimum: &[f64],
    points: Points<'_>,
) -> Result<Vec<f64>> {
    let mut conductivity = given.conductivity(points)?;
    if let Some(&minimum) = minimum.get(points.cell) {
        conductivity.iter_mut().for_each(|k| *k = k.max(minimum));
    }
    Ok(conductivity)
}

/// Adds artificial diffusion to the cells at an inflow that has no Dirichlet condition. Returns the
/// minimum conductivity of each cell, or an empty list if none is raised.
///
/// Only conduction ties T down in such a cell, and the polynomial grows without bound if that is
/// weak.
pub(super) fn raise_at_open_inflows(
    given: GivenCoefficients<'_>,
) -> Result<(Vec<f64>, Option<Diagnostic>)> {
    let (heat, space) = (given.heat, &given.heat.space);
    if !heat.advects() || heat.conductivity.is_zero() || space.order() == 0 {
        return Ok((Vec::new(), None));
    }
    let mut minimum: Vec<f64> = Vec::new();
    let mut needs = Vec::new();
    for face in space
        .mesh()
        .boundary_faces()
        .filter(|&face| !heat.is_dirichlet(face) && !space.mesh().is_on_axis(face))
    {
        needs.extend(needed_conductivity(given, face)?.map(|k| (face.cell(), k)));
    }
    for &(cell, needed) in &needs {
        minimum.resize(space.cells().len(), 0.0);
        minimum[cell] = minimum[cell].max(needed);
    }
    let diagnostic = needs.first().map(|&(cell, _)| {
        let message = format!(
            "cells such as the one at {} are given a higher conductivity, or T would run away where \
             the flow enters; that is accurate to first order only, so give the side a temperature",
            space.mesh().describe_cell(cell)
        );
        Diagnostic::new(DiagnosticKind::ArtificialDiffusion, given.time, message).in_cell(cell)
    });
    Ok((minimum, diagnostic))
}

/// Returns the conductivity that the cell behind a Neumann or Robin face needs, if it has less.
fn needed_conductivity(given: GivenCoefficients<'_>, face: Face) -> Result<Option<f64>> {
    let (heat, space, cell) = (given.heat, &given.heat.space, face.cell());
    let mesh = space.mesh();
    let values = FaceValues::new(space, face);
    let velocity = given.velocity(values.points())?;
    let inside = values.just_inside();
    let capacity = given.capacity(Points::anywhere(cell, &inside))?;
    let conductivity = given.conductivity(Points::anywhere(cell, &inside))?;
    let transfer = given.transfer_coefficient(&values)?;

    let limit = MAX_INFLOW_PECLET.max(space.order_in(cell).pow(2) as f64);
    let target = if mesh.shape(cell) == Shape::Triangle { TRIANGLE_PECLET } else { limit };
    let chord_normal = mesh.normal(face);
    let mut needed = None;
    for (q, point) in values.on_face.iter().enumerate() {
        let k = conductivity[q];
        let inflow = -capacity[q] * dot(velocity[q], point.normal);
        // This is c |u·n| h, where h is the depth of the cell behind the face.
        let area = length(chord_normal) * mesh.circumference(values.x[q]);
        let peclet_times_k = inflow * mesh.map(cell).depth(chord_normal) / area;
        // A Robin condition is stable by itself if its coefficient is at least half of c |u·n|.
        let is_stable = k == 0.0
            || peclet_times_k <= limit * k
            || is_tangential(mesh, face, velocity[q], point.normal)
            || transfer.as_ref().is_some_and(|transfer| 2.0 * transfer[q] >= inflow);
        if is_stable {
            continue;
        }
        // A higher conductivity would change what a given flux or a Robin condition does to T.
        ensure!(
            matches!(heat.condition(face), Some(Condition::Neumann(flux)) if flux.is_zero()),
            "{}: the flow enters with no temperature given, at a cell Péclet number of \
             {:.3e}, and that is unstable above {limit}; give the side a temperature, or \
             make its cells thinner",
            mesh.describe_boundary(face),
            peclet_times_k / k
        );
        needed = Some(f64::max(needed.unwrap_or(0.0), peclet_times_k / target));
    }
    Ok(needed)
}
