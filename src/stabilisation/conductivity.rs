//! The two rules that give a cell a minimum conductivity.

use crate::coefficient::fields::{CellWise, Context};
use crate::coefficient::points::Points;
use crate::coefficient::variable::Variable;
use crate::diagnostic::{Diagnostic, DiagnosticKind};
use crate::element::shape::Shape;
use crate::error::{Result, ensure};
use crate::fe::field::Field;
use crate::fe::values::{CellValues, FaceValues};
use crate::mesh::Face;
use crate::plane::{dot, extremes, length};
use crate::stabilisation::open_boundary::is_tangential;
use crate::transport::evaluate::{CONDUCTIVITY, GivenCoefficients};
use crate::transport::problem::Condition;

/// At a front, the whole of a cell conducts with at least this fraction of its best conductivity.
const FRONT_FRACTION: f64 = 0.03;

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

/// Sets the `minimum` conductivity of each cell, if k depends on T.
///
/// A cell that insulates at its own temperature would never let a front in. So it takes a fraction
/// of what the law gives for the least and the greatest T in the cell and just across its faces.
/// Where the mesh resolves k, that is far below k itself and changes nothing.
pub(super) fn raise_at_fronts(
    given: GivenCoefficients<'_>,
    minimum: &mut Vec<f64>,
) -> Result<Option<Diagnostic>> {
    let (heat, space) = (given.heat, &given.heat.space);
    let Some(temperature) = &heat.lagged_temperature else { return Ok(None) };
    if !heat.conductivity.depends_on(Variable::Temperature) {
        return Ok(None);
    }
    let ranges = nearby_ranges(given, temperature)?;
    let coldest_and_hottest = [0, 1].map(|end| {
        let level = CellWise(ranges.iter().map(|range| range[end]).collect());
        heat.fields.clone().with(Variable::Temperature, level)
    });
    let cells = space.per_cell(|cell| {
        let values = CellValues::without_faces(space, cell);
        // The law need not be defined for a T that overshoots. Of two materials in a cell, the
        // poorer conductor counts.
        let [cold, hot] = coldest_and_hottest.each_ref().map(|fields| {
            let context = Context { time: given.time, fields };
            let k = heat.conductivity.values(CONDUCTIVITY, context, values.interior_points());
            k.map_or(0.0, |k| extremes(k)[0])
        });
        let floor = FRONT_FRACTION * cold.max(hot);
        let is_raised = given.conductivity(values.interior_points())?.iter().any(|&k| k < floor);
        Ok((floor, is_raised))
    })?;
    *minimum = cells.iter().map(|&(floor, _)| floor).collect();
    Ok(cells.iter().position(|&(_, is_raised)| is_raised).map(|cell| {
        let message = format!(
            "the conductivity is raised to {:.0}% of its value nearby in cells such as the one at {}, \
             so that a front can enter them",
            100.0 * FRONT_FRACTION,
            space.mesh().describe_cell(cell)
        );
        Diagnostic::new(DiagnosticKind::ConductivityFloor, given.time, message).in_cell(cell)
    }))
}

/// Returns the range of T in each cell and on the outer side of its faces.
fn nearby_ranges(given: GivenCoefficients<'_>, temperature: &Field) -> Result<Vec<[f64; 2]>> {
    let (heat, space) = (given.heat, &given.heat.space);
    let nodal = temperature.nodal_values();
    space.per_cell(|cell| {
        let mut nearby = nodal[space.cell_dofs(cell)].to_vec();
        for face in space.mesh().faces(cell) {
            if let Some(other) = heat.neighbour(face) {
                nearby.extend(space.face_nodes(other).map(|i| nodal[i]));
            } else if heat.is_dirichlet(face) {
                nearby.extend(
                    given
                        .outer_temperature(face, FaceValues::new(space, face).points())?
                        .unwrap_or_default(),
                );
            }
        }
        Ok(extremes(nearby))
    })
}

/// Adds artificial diffusion to the cells at an inflow that has no Dirichlet condition, by raising
/// their `minimum` conductivity.
///
/// Only conduction ties T down in such a cell, and the polynomial grows without bound if that is
/// weak.
pub(super) fn raise_at_open_inflows(
    given: GivenCoefficients<'_>,
    minimum: &mut Vec<f64>,
) -> Result<Option<Diagnostic>> {
    let (heat, space) = (given.heat, &given.heat.space);
    if !heat.advects() || heat.conductivity.is_zero() || space.order() == 0 {
        return Ok(None);
    }
    let mut needs = Vec::new();
    for face in space.mesh().boundary_faces().filter(|&face| !heat.is_dirichlet(face)) {
        needs.extend(needed_conductivity(given, minimum, face)?.map(|k| (face.cell(), k)));
    }
    for &(cell, needed) in &needs {
        minimum.resize(space.cells().len(), 0.0);
        minimum[cell] = minimum[cell].max(needed);
    }
    Ok(needs.first().map(|&(cell, _)| {
        let message = format!(
            "cells such as the one at {} are given a higher conductivity, or T would run away where \
             the flow enters; that is accurate to first order only, so give the side a temperature",
            space.mesh().describe_cell(cell)
        );
        Diagnostic::new(DiagnosticKind::ArtificialDiffusion, given.time, message).in_cell(cell)
    }))
}

/// Returns the conductivity that the cell behind a Neumann or Robin face needs, if it has less.
fn needed_conductivity(
    given: GivenCoefficients<'_>,
    minimum: &[f64],
    face: Face,
) -> Result<Option<f64>> {
    let (heat, space, cell) = (given.heat, &given.heat.space, face.cell());
    let mesh = space.mesh();
    let values = FaceValues::new(space, face);
    let velocity = given.velocity(values.points())?;
    let inside = values.just_inside();
    let capacity = given.capacity(Points::anywhere(cell, &inside))?;
    let conductivity = at_least(given, minimum, Points::anywhere(cell, &inside))?;
    let transfer = given.transfer_coefficient(&values)?;

    let limit = MAX_INFLOW_PECLET.max(space.order().pow(2) as f64);
    let target = if mesh.shape(cell) == Shape::Triangle { TRIANGLE_PECLET } else { limit };
    let chord_normal = mesh.normal(face);
    let mut needed = None;
    for (q, point) in values.on_face.iter().enumerate() {
        let k = conductivity[q];
        let inflow = -capacity[q] * dot(velocity[q], point.normal);
        // This is c |u·n| h, where h is the depth of the cell behind the face.
        let peclet_times_k = inflow * mesh.map(cell).depth(chord_normal) / length(chord_normal);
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
