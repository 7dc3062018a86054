//! Whether a problem is well posed and the scheme consistent for it, and if not, why not.

use std::collections::HashMap;

use crate::coefficient::points::Points;
use crate::element::shape::Shape;
use crate::error::{Error, Result, ensure};
use crate::fe::values::FaceValues;
use crate::heat::discretisation::{Discretisation, Load};
use crate::mesh::Face;
use crate::plane::{Point, difference, dot, extremes, length, sum};
use crate::transport::evaluate::GivenCoefficients;

/// A streamline is followed in steps of this length in the reference cell.
const STREAMLINE_STEP: f64 = 0.1;

/// A streamline that takes this many steps in one cell has come round about a hundred times.
const MAX_STEPS_IN_CELL: usize = 2000;

/// Whether some boundary ties T to a given value. If none does, the constants are a null space.
/// Fails if some part of the mesh is cut off from the rest.
pub(crate) fn fixes_level(discretisation: &Discretisation) -> Result<bool> {
    let (heat, space) = (&discretisation.heat, discretisation.space());
    let mesh = space.mesh();
    let depends_on_outside = |face: Face| -> Result<bool> {
        let outer_conducts = match heat.neighbour(face) {
            Some(other) => discretisation.conducts(other.cell()),
            None => heat.is_dirichlet(face),
        };
        if outer_conducts && discretisation.conducts(face.cell()) {
            return Ok(true);
        }
        let points = discretisation.face_data(&FaceValues::new(space, face), Load::Omitted)?;
        Ok(points.iter().any(|point| point.jump_weight() > 0.0))
    };
    let mut anchored = Vec::new();
    for face in heat.boundary_faces() {
        if depends_on_outside(face)? {
            anchored.push(face.cell());
        }
    }
    let is_fixed = !anchored.is_empty();
    let mut is_reached = vec![false; mesh.cell_count()];
    // Invalid data are passed over here, since the assembly reports them.
    let is_linked =
        |face| heat.neighbour(face).is_some() && depends_on_outside(face).unwrap_or(true);
    mesh.flood_fill(if is_fixed { anchored } else { vec![0] }, &mut is_reached, is_linked);
    match is_reached.iter().position(|is_reached| !is_reached) {
        None => Ok(is_fixed),
        Some(cell) => Err(Error::Singular(format!(
            "no boundary condition reaches the part of the mesh round {}, by conduction or by \
             the flow, so it has no one steady temperature; join it to the rest, or give one \
             of its sides a temperature or convection",
            mesh.describe_cell(cell)
        ))),
    }
}

/// Fails unless the fluid in the middle of the cell `start` has come from a boundary or a
/// conductor. On a closed streamline the scheme's numerical diffusion would make up an answer.
pub(crate) fn check_streamline(discretisation: &Discretisation, start: usize) -> Result<()> {
    let mesh = discretisation.space().mesh();
    let mut cell = start;
    let mut x = mesh.map(start).centre();
    let mut steps_in_cell = HashMap::new();
    while !discretisation.conducts(cell) {
        let steps = steps_in_cell.entry(cell).or_insert(0);
        *steps += 1;
        if *steps > MAX_STEPS_IN_CELL {
            return Err(Error::Singular(format!(
                "the streamline through {} closes on itself or starts inside the mesh, and \
                 nothing conducts along it, so it has no one steady temperature; give a \
                 conductivity, or step in time",
                mesh.describe_cell(start)
            )));
        }
        let distance_beyond =
            |face: Face| dot(difference(x, mesh.face_ends(face)[0]), mesh.normal(face));
        let crossed = mesh.faces(cell).filter(|&face| distance_beyond(face) > 0.0);
        match crossed.max_by(|&a, &b| distance_beyond(a).total_cmp(&distance_beyond(b))) {
            None => x = step_upstream(discretisation.given(), cell, x)?,
            Some(face) => {
                let Some(other) = discretisation.heat.neighbour(face) else { break };
                // The two faces lie apart where the mesh is periodic.
                x = difference(x, difference(mesh.face_ends(face)[0], mesh.face_ends(other)[1]));
                cell = other.cell();
            }
        }
    }
    Ok(())
}

/// Takes one step against the flow, by the midpoint rule.
fn step_upstream(given: GivenCoefficients<'_>, cell: usize, x: Point) -> Result<Point> {
    let velocity = |x: Point| given.velocity(Points::anywhere(cell, &[x])).map(|u| u[0]);
    let map = given.heat.space.mesh().map(cell);
    let metric = map.metric(map.inverse(x));
    let u = velocity(x)?;
    let duration =
        STREAMLINE_STEP * metric.jacobian / length(metric.normals.map(|normal| dot(u, normal)));
    if !duration.is_finite() {
        return Ok(x);
    }
    let upstream = |duration: f64, u: Point| difference(x, u.map(|u| duration * u));
    // The midpoint may lie outside the mesh, where the velocity need not be defined.
    Ok(upstream(duration, velocity(upstream(duration / 2.0, u)).unwrap_or(u)))
}

/// Fails if conduction at order 0 is inconsistent on this mesh.
///
/// At order 0 the gradient comes from the jumps alone. It is right only if opposite faces cancel,
/// or if a face lies midway between two triangles. Elsewhere the conduction has an error of its own
/// size, which matters unless the numerical diffusion of upwinding is larger.
pub(crate) fn check_consistency(discretisation: &Discretisation) -> Result<()> {
    let mesh = discretisation.space().mesh();
    if discretisation.space().order() > 0 {
        return Ok(());
    }
    let cancel = |a: Point, b: Point| length(sum(a, b)) <= 1e-3 * length(a);
    let to_middle = |face: Face| difference(mesh.middle(face), mesh.map(face.cell()).centre());
    let is_central = discretisation.heat.fixed_flux.is_none_or(|flux| flux.bias == 0.0);
    for face in mesh.all_faces().filter(|face| discretisation.conducts(face.cell())) {
        let (cell, normal) = (face.cell(), mesh.normal(face));
        let is_regular = match (mesh.shape(cell), mesh.neighbour(face)) {
            (Shape::Segment, _) | (_, None) => true,
            (Shape::Triangle, Some(other)) => {
                is_central && cancel(to_middle(face), to_middle(other))
            }
            _ => cancel(normal, mesh.normal(Face::new(cell, (face.side() + 2) % 4))),
        };
        if is_regular {
            continue;
        }
        let centre = [mesh.map(cell).centre()];
        let k = discretisation.conductivity(Points::anywhere(cell, &centre))?[0];
        let advection = discretisation.capacity_times_velocity(Points::anywhere(cell, &centre))?[0];
        ensure!(
            2.0 * k < length(advection) * mesh.map(cell).depth(normal),
            "conduction at order 0 converges to a wrong answer on cells such as the one at {}; \
             it needs parallelograms, or even triangles with no bias, so use order 1 or more",
            mesh.describe_cell(cell)
        );
    }
    Ok(())
}

/// Names the likely causes of a matrix that is nearly singular, for a message.
pub(crate) fn explain_ill_conditioning(discretisation: &Discretisation) -> String {
    let (space, mesh) = (discretisation.space(), discretisation.space().mesh());
    let biot_number = |face: Face| {
        let transfer =
            discretisation.given().transfer_coefficient(&FaceValues::new(space, face)).ok()??[0];
        let centre = [mesh.map(face.cell()).centre()];
        let k = discretisation.conductivity(Points::anywhere(face.cell(), &centre)).ok()?[0];
        (transfer > 0.0).then(|| {
            let area = length(mesh.normal(face)) * mesh.circumference(mesh.middle(face));
            transfer / area * mesh.diameter() / k
        })
    };
    let [biot, _] = extremes(mesh.boundary_faces().filter_map(biot_number));
    let contrast = discretisation.conductivity_contrast();
    let aspect = mesh.aspect_ratio();
    let causes = [
        discretisation.heat.fixed_flux.map(|flux| match flux.penalty {
            0.0 => "with a penalty of 0 the equations can be singular: raise the penalty, or leave it out".into(),
            penalty => format!("the penalty is fixed at {penalty:e}: leave it out"),
        }),
        (contrast > 1e6).then(|| format!("the conductivities differ by a factor of {contrast:.0e}")),
        (aspect > 1e3).then(|| format!("some cells are {aspect:.0e} times as long as wide")),
        (biot < 1e-6).then(|| format!("convection is weak beside conduction, at a Biot number of {biot:.0e}")),
    ];
    let causes: Vec<String> = causes.into_iter().flatten().collect();
    if causes.is_empty() {
        return "T hardly feels its conditions in some part, as upstream of all that are given"
            .into();
    }
    causes.join(", and ")
}
