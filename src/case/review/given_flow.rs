//! Finds where a given flow runs into a region that does not take it on.
//!
//! The normal velocity then jumps across a face. Fluid vanishes there with its heat, and the heat
//! flows of a steady state do not add up.

use crate::case::problem::Placed;
use crate::case::specification::Specification;
use crate::coefficient::Coefficient;
use crate::coefficient::fields::Context;
use crate::coefficient::points::Points;
use crate::coefficient::role::Role;
use crate::error::{Result, recover};
use crate::fe::space::Space;
use crate::fe::values::FaceValues;
use crate::mesh::Face;
use crate::plane::{dot, length};

/// The flows on the two sides of a face may differ by this fraction of the speed times its length.
/// That allows for a direction which is given to four digits.
const MAX_MISMATCH: f64 = 1e-3;

/// The flow out through a face, and what it would be if it crossed at a right angle.
#[derive(Default)]
struct Outflow {
    net: f64,
    gross: f64,
}

impl Outflow {
    fn mismatch(&self, other: &Self) -> f64 {
        (self.net + other.net).abs() / self.gross.max(other.gross).max(f64::MIN_POSITIVE)
    }
}

pub(super) fn blocked(specification: &Specification, space: &Space) -> Result<Option<String>> {
    let mesh = space.mesh();
    // Each cell takes its velocity from the last region that gives one, or else from its table.
    let mut region_of = vec![None; mesh.cell_count()];
    for (k, region) in specification.regions.iter().enumerate() {
        if region.materials.velocity.is_some() {
            mesh.region(&region.name)?.iter().for_each(|&cell| region_of[cell] = Some(k));
        }
    }
    let may_jump = |cell: usize| {
        let materials = region_of[cell]
            .map_or(&specification.materials, |k| &specification.regions[k].materials);
        materials.velocity.iter().flatten().any(|entry| entry.formula.may_jump_in_space())
    };
    // A computed flow takes on whatever a region sends it.
    let is_given =
        |cell: usize| specification.equations.flow.is_none() || region_of[cell].is_some();
    let is_suspect = |&(face, other): &(Face, Face)| {
        let [a, b] = [face.cell(), other.cell()];
        face < other && is_given(a) && is_given(b) && (region_of[a] != region_of[b] || may_jump(a))
    };

    let placed = Placed { specification, space };
    let velocity = placed.vector(|materials| &materials.velocity)?;
    let capacity = placed.material(1.0, |materials| materials.capacity.as_ref())?;
    let times = specification.sample_times(velocity.iter().any(Coefficient::is_unsteady));
    let one = Coefficient::from(1.0);
    for (face, other) in mesh.inner_faces().filter(is_suspect) {
        for &time in &times {
            let mismatch = |weight: &Coefficient| {
                let [own, outer] =
                    [face, other].map(|face| outflow(space, face, &velocity, weight, time));
                recover(own.and_then(|own| Ok(own.mismatch(&outer?))))
            };
            // The velocity may jump if the capacity makes up for it, as where a gas expands.
            if let Some(fraction) = mismatch(&one)?.filter(|&fraction| fraction > MAX_MISMATCH)
                && mismatch(&capacity)?.is_none_or(|fraction| fraction > MAX_MISMATCH)
            {
                let [x, y] = mesh.middle(face).map(|x| x as f32);
                return Ok(Some(format!(
                    "the given flow across the face at ({x}, {y}) jumps by {:.1}% of its speed, so fluid \
                     appears or vanishes there with its heat; make the normal velocity the same on both sides",
                    100.0 * fraction
                )));
            }
        }
    }
    Ok(None)
}

/// Integrates the velocity times a `weight` over a face, as its own cell sees them.
fn outflow(
    space: &Space,
    face: Face,
    velocity: &[Coefficient; 2],
    weight: &Coefficient,
    time: f64,
) -> Result<Outflow> {
    let (values, role) = (FaceValues::new(space, face), Role::finite("the given flow"));
    let inside = values.just_inside();
    let points = Points::anywhere(face.cell(), &inside);
    let velocities = Coefficient::vectors(velocity, role, Context::at(time), points)?;
    let weights = weight.values(role, Context::at(time), points)?;
    // A smooth flow that vanishes on the face is measured against its speed in the cell.
    let centre = [space.mesh().map(face.cell()).centre()];
    let at_centre = Coefficient::vectors(
        velocity,
        role,
        Context::at(time),
        Points::anywhere(face.cell(), &centre),
    )?;
    let mut outflow = Outflow::default();
    for ((u, c), point) in velocities.into_iter().zip(weights).zip(values.on_face.iter()) {
        outflow.net += point.weight * c * dot(u, point.normal);
        outflow.gross +=
            point.weight * c * length(u).max(length(at_centre[0])) * length(point.normal);
    }
    Ok(outflow)
}
