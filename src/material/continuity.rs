//! Refuses a level set that is not continuous, since the flow could not carry it.

use crate::coefficient::Coefficient;
use crate::error::{Result, input};
use crate::fe::discontinuity::jump_in_cell;
use crate::fe::space::Space;
use crate::fe::values::VolumePoint;
use crate::material::level_set::value_or_nan;
use crate::plane::Point;

pub(super) fn check(name: &str, inside: &Coefficient, space: &Space) -> Result<()> {
    let mesh = space.mesh();
    let at = |cell: usize, x: Point| value_or_nan(inside, cell, x);
    let is_at_fault = |&cell: &usize| {
        let jumps_across = |face| {
            let Some(other) = mesh.neighbour(face).filter(|_| !mesh.is_periodic(face)) else {
                return false;
            };
            let [own, theirs] = [cell, other.cell()].map(|cell| {
                let map = mesh.map(cell);
                [map.just_inside(mesh.middle(face)), map.centre()].map(|x| at(cell, x))
            });
            own[0] * theirs[0] < 0.0
                && (own[0] - theirs[0]).abs() > 1e-3 * (own[1].abs() + theirs[1].abs())
        };
        let (map, gauss_points) =
            (mesh.map(cell), VolumePoint::of(space, cell).map(|point| point.x));
        let corners = mesh.corners(cell).map(|x| map.just_inside(x));
        gauss_points.chain(corners).all(|x| at(cell, x) == 0.0)
            || mesh.faces(cell).any(jumps_across)
            || jump_in_cell(|x| at(cell, x), space, cell).is_some()
    };
    match space.cells().find(is_at_fault) {
        None => Ok(()),
        Some(cell) => Err(input!(
            "the function that says where `{name}` is jumps, or stays at zero, near {}; give one that \
             is continuous, positive inside and negative outside, such as \"0.5 - y\" for y < 0.5, with \
             min(a, b) for where both a and b are positive, and max(a, b) for where either is",
            mesh.describe_cell(cell)
        )),
    }
}
