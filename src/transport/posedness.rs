//! Whether a problem has one answer that the scheme can reach, and if not, why not.

use std::collections::HashMap;

use super::terms::{Ldg, Terms};
use crate::element::{Point, Shape};
use crate::error::{Error, Result, ensure};
use crate::linalg::{extremes, peak};
use crate::mesh::Face;
use crate::mesh::geometry::{difference, dot, length};

/// A streamline is followed in steps of this length in the reference cell.
const STRIDE: f64 = 0.1;

/// One that takes this many steps in one cell has come round some hundred times.
const MOST_STRIDES: usize = 2000;

impl Ldg<'_> {
    /// Whether some boundary ties T to a given value. If none does, T + constant solves too. Fails
    /// if what is known in one part of the mesh cannot reach another.
    pub(crate) fn fixes_level(&self) -> Result<bool> {
        let (heat, mesh) = (self.terms.heat, self.terms.heat.space.mesh());
        let takes_in = |face: Face| -> Result<bool> {
            let outer_conducts = match heat.across(face) {
                Some(other) => self.conducts(other.cell()),
                None => self.terms.fixes_temperature(face),
            };
            Ok(outer_conducts && self.conducts(face.cell()) || peak(&self.exchanges(face)?) > 0.0)
        };
        let mut tied = Vec::new();
        for face in heat.rim() {
            tied.extend(takes_in(face)?.then_some(face.cell()));
        }
        let (fixed, mut reached) = (!tied.is_empty(), vec![false; mesh.cell_count()]);
        // Data that cannot be sampled are reported by the assembly.
        let is_open = |face| heat.across(face).is_some() && takes_in(face).unwrap_or(true);
        mesh.spread(if fixed { tied } else { vec![0] }, &mut reached, is_open);
        match reached.iter().position(|reached| !reached) {
            None => Ok(fixed),
            Some(cell) => Err(Error::Singular(format!(
                "no boundary condition reaches the part of the mesh round {}, by conduction or by \
                 the flow, so it has no one steady temperature; join it to the rest, or give one \
                 of its sides a temperature or convection",
                mesh.describe_cell(cell)
            ))),
        }
    }

    /// Fails unless the fluid in the middle of `start` has come from a boundary or a conductor.
    /// On a closed streamline the scheme's own diffusion would make up an answer.
    pub(super) fn check_streamline(&self, start: usize) -> Result<()> {
        let mesh = self.terms.heat.space.mesh();
        let (mut cell, mut x, mut strides) = (start, mesh.map(start).centre(), HashMap::new());
        while !self.conducts(cell) {
            let count = strides.entry(cell).or_insert(0);
            *count += 1;
            if *count > MOST_STRIDES {
                return Err(Error::Singular(format!(
                    "the streamline through {} closes on itself or starts inside the mesh, and \
                     nothing conducts along it, so it has no one steady temperature; give a \
                     conductivity, or step in time",
                    mesh.describe_cell(start)
                )));
            }
            let beyond = |face: Face, x: Point| {
                dot(difference(x, mesh.face_ends(face)[0]), mesh.normal(face))
            };
            let crossed = mesh.faces(cell).map(|face| (beyond(face, x), face));
            match crossed.filter(|side| side.0 > 0.0).max_by(|a, b| a.0.total_cmp(&b.0)) {
                None => x = self.terms.stride_upstream(cell, x)?,
                Some((_, face)) => {
                    let Some(other) = self.terms.heat.across(face) else { break };
                    // The two differ where the mesh is periodic.
                    let shift = difference(mesh.face_ends(face)[0], mesh.face_ends(other)[1]);
                    (cell, x) = (other.cell(), difference(x, shift));
                }
            }
        }
        Ok(())
    }

    /// At order 0 the gradient comes from the jumps alone. It is right only if opposite faces
    /// cancel, or if a face lies midway between two triangles. Elsewhere the conduction is wrong by
    /// a share of itself, which matters unless upwinding diffuses more.
    pub(crate) fn check_consistency(&self) -> Result<()> {
        let (space, mesh) = (&self.terms.heat.space, self.terms.heat.space.mesh());
        let cancel = |a: Point, b: Point| length([a[0] + b[0], a[1] + b[1]]) <= 1e-3 * length(a);
        let to_middle = |face: Face| difference(mesh.middle(face), mesh.map(face.cell()).centre());
        for face in mesh.all_faces().filter(|face| space.order() == 0 && self.conducts(face.cell()))
        {
            let (cell, normal) = (face.cell(), mesh.normal(face));
            let is_regular = match (mesh.shape(cell), mesh.neighbour(face)) {
                (Shape::Segment, _) | (_, None) => true,
                (Shape::Triangle, Some(other)) => {
                    cancel(to_middle(face), to_middle(other))
                        && self.terms.heat.ldg.is_none_or(|[_, bias]| bias == 0.0)
                }
                _ => cancel(normal, mesh.normal(Face::new(cell, (face.side() + 2) % 4))),
            };
            let (x, depth) = (mesh.map(cell).centre(), mesh.map(cell).depth(normal));
            ensure!(
                is_regular
                    || 2.0 * self.terms.conductivity(cell, x)?
                        < length(self.terms.transport(cell, x)?) * depth,
                "conduction at order 0 converges to a wrong answer on cells such as the one at {}; \
                 it needs parallelograms, or even triangles with no bias, so use order 1 or more",
                mesh.describe_cell(cell)
            );
        }
        Ok(())
    }

    /// What makes the matrix of this problem nearly singular.
    pub(crate) fn hardships(&self) -> String {
        let (heat, mesh) = (self.terms.heat, self.terms.heat.space.mesh());
        let transfers = mesh.boundary_faces().filter_map(|face| {
            let transfer = self.terms.transfer(heat.space.face_points(face).next()?).ok()?;
            let k = self.terms.conductivity(face.cell(), mesh.map(face.cell()).centre()).ok()?;
            (transfer > 0.0).then(|| transfer / length(mesh.normal(face)) * mesh.diameter() / k)
        });
        let (contrast, aspect, biot) =
            (self.contrast(), mesh.aspect_ratio(), extremes(transfers)[0]);
        let causes = [
            heat.ldg.map(|[penalty, _]| match penalty {
                0.0 => "with a penalty of 0 the equations can be singular: raise heat.penalty, or leave it out".into(),
                _ => format!("the penalty is fixed at {penalty:e}: leave heat.penalty out"),
            }),
            (contrast > 1e6).then(|| format!("the conductivities differ by a factor of {contrast:.0e}")),
            (aspect > 1e3).then(|| format!("some cells are {aspect:.0e} times as long as wide")),
            (biot < 1e-6).then(|| format!("convection is weak beside conduction, at a Biot number of {biot:.0e}")),
        ];
        let causes: Vec<String> = causes.into_iter().flatten().collect();
        match causes.is_empty() {
            true => "T hardly feels its conditions in some part, as upstream of all that are given"
                .into(),
            false => causes.join(", and "),
        }
    }
}

impl Terms<'_> {
    /// One step against the flow, by the midpoint rule.
    fn stride_upstream(&self, cell: usize, x: Point) -> Result<Point> {
        let map = self.heat.space.mesh().map(cell);
        let (metric, u) = (map.metric(map.inverse(x)), self.velocity(cell, x)?);
        let time = STRIDE * metric.jacobian / length(metric.normals.map(|normal| dot(u, normal)));
        let back = |time: f64, u: Point| difference(x, u.map(|u| time * u));
        // The midpoint may lie outside the mesh, where the velocity need not be defined.
        let middle = || self.velocity(cell, back(time / 2.0, u)).unwrap_or(u);
        Ok(if time.is_finite() { back(time, middle()) } else { x })
    }
}
