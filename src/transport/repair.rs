//! Two kinds of cell in which the plain scheme is unstable, and what each takes instead.
//!
//! If c u jumps inside a cell, the upwind weight on its faces is out of step with its volume term.
//! The cell then takes a mean capacity. Where nothing conducts, c cancels, and this changes nothing.
//!
//! Where fluid enters through a side with no temperature, only conduction ties T down, and the
//! polynomial runs away if that is weak. The cell then conducts enough to hold it.

use super::problem::Condition;
use super::terms::Terms;
use crate::element::{Point, Shape};
use crate::error::{Result, input};
use crate::fe::Reference;
use crate::linalg::{add_scaled, times};
use crate::mesh::Face;
use crate::mesh::geometry::{dot, length};

/// A function that its polynomial misses by this share at a node has a jump in the cell.
const ROUGH: f64 = 0.1;

/// In 1D, an open inflow is unstable from c u h/k = 55 at order 4, and from 1.3 p² at high order.
const OPEN_PECLET: f64 = 30.0;

/// A triangle that conducts much better than its neighbours is on its own, and needs less.
const TRIANGLE_PECLET: f64 = 10.0;

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Repair {
    /// The capacity that stores heat, and the one that carries it.
    pub capacity: Option<[f64; 2]>,
    pub least_conductivity: f64,
}

impl Terms<'_> {
    /// One for each cell, or none if no cell needs one. These terms must have none yet.
    pub(super) fn find_repairs(&self) -> Result<Vec<Repair>> {
        let (heat, space, mut found) = (self.heat, &self.heat.space, Vec::new());
        if heat.advects() && !heat.capacity.is_constant() {
            let nodes: Vec<_> = space.references().iter().map(|r| r.element.nodes()).collect();
            let repair = |cell| self.mean_capacity(cell, &nodes[space.kind(cell)]);
            let means = space.per_cell(repair)?.into_iter();
            found.extend(means.map(|capacity| Repair { capacity, least_conductivity: 0.0 }));
        }
        if heat.advects() && !heat.conductivity.is_zero() && space.order() > 0 {
            for face in space.mesh().boundary_faces() {
                if let Some(needed) = self.conductivity_to_hold(face)? {
                    found.resize(space.cells().len(), Repair::default());
                    let least = &mut found[face.cell()].least_conductivity;
                    *least = least.max(needed);
                }
            }
        }
        Ok(if found.iter().all(|&repair| repair == Repair::default()) { Vec::new() } else { found })
    }

    fn mean_capacity(&self, cell: usize, nodes: &[Point]) -> Result<Option<[f64; 2]>> {
        let carried = |x| Ok(length(self.transport(cell, x)?));
        if !self.jumps_inside(cell, nodes, |x| self.capacity(cell, x))?
            || !self.jumps_inside(cell, nodes, carried)?
        {
            return Ok(None);
        }
        let (space, mut sums, mut conducts) = (&self.heat.space, [0.0; 4], false);
        for point in space.volume_points(cell) {
            let (c, speed) = (self.capacity(cell, point.x)?, length(self.velocity(cell, point.x)?));
            add_scaled(&mut sums, point.weight, &[1.0, c, speed, c * speed]);
            conducts |= self.conductivity(cell, point.x)? > 0.0;
        }
        // A solid at rest beside a fluid stores heat, but must not carry any.
        let [size, stored, speed, carried] = sums;
        Ok(Some([
            stored / size,
            if conducts && speed > 0.0 { carried / speed } else { stored / size },
        ]))
    }

    /// Whether the projection of f ≥ 0 from the Gauss points misses it at a node or on a face.
    fn jumps_inside(
        &self,
        cell: usize,
        nodes: &[Point],
        f: impl Fn(Point) -> Result<f64>,
    ) -> Result<bool> {
        let (space, map) = (&self.heat.space, self.heat.space.mesh().map(cell));
        let Reference { volume, rim, vandermonde, .. } = space.reference(cell);
        let weighted =
            space.volume_points(cell).zip(&volume.weights).map(|(point, w)| Ok(w * f(point.x)?));
        let projection = volume.moments(&weighted.collect::<Result<Vec<f64>>>()?);
        let at_nodes = nodes.iter().zip(times(vandermonde.as_ref(), &projection));
        for (&point, projected) in at_nodes.chain(rim.points.iter().zip(rim.evaluate(&projection)))
        {
            // Data may be singular at a corner, where the scheme never samples them.
            let Ok(value) = f(map.just_inside(map.point(point))) else { continue };
            if (value - projected).abs() > ROUGH * value {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The conductivity that the cell of an open inflow needs, if it has less.
    fn conductivity_to_hold(&self, face: Face) -> Result<Option<f64>> {
        let (space, cell) = (&self.heat.space, face.cell());
        let (map, normal) = (space.mesh().map(cell), space.mesh().normal(face));
        let limit = OPEN_PECLET.max(space.order().pow(2) as f64);
        let mut needed = None;
        for point in space.face_points(face).filter(|_| !self.fixes_temperature(face)) {
            let (x, u) = (point.x, self.velocity(cell, point.x)?);
            let inside = map.just_inside(x);
            let entering = -self.capacity(cell, inside)? * dot(u, point.normal);
            // c |u·n| h, with h the cell's depth behind the face.
            let strength = entering * map.depth(normal) / length(normal);
            let k = self.conductivity(cell, inside)?;
            // Convection that gives half of what the flow takes is stable by itself.
            if k == 0.0
                || self.grazes(face, u, point.normal)
                || strength <= limit * k
                || 2.0 * self.transfer(point)? >= entering
            {
                continue;
            }
            if !matches!(self.heat.condition(face), Some(Condition::Flux(flux)) if flux.is_zero()) {
                return Err(input!(
                    "{}: the flow enters with no temperature given, at a cell Péclet number of \
                     {:.3e}, and that is unstable above {limit}; give the side a temperature, or \
                     make its cells thinner",
                    space.mesh().describe_boundary(face),
                    strength / k
                ));
            }
            let target =
                if space.mesh().shape(cell) == Shape::Triangle { TRIANGLE_PECLET } else { limit };
            needed = Some(f64::max(needed.unwrap_or(0.0), strength / target));
        }
        Ok(needed)
    }
}
