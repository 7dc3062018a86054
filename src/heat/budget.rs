//! The heat that crosses the boundary, by the same fluxes that the solvers use.

use super::Heat;
use super::terms::{Ldg, Terms};
use crate::algebra::inner;
use crate::error::Result;
use crate::field::Field;
use crate::mesh::Face;
use crate::mesh::geometry::dot;

/// The heat that enters through a boundary in unit time.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct HeatFlow {
    /// ∮ q̂·n.
    pub conducted: f64,
    /// −∮ c u·n T, with T from upwind.
    pub advected: f64,
}

impl Heat {
    /// The heat flow into each named boundary at `time`. If ∇·(c u) = 0, the flows and the source
    /// add up to the change of ∫ c T, to round-off.
    pub fn heat_flows(&self, temperature: &Field, time: f64) -> Result<Vec<(&str, HeatFlow)>> {
        self.space.expect(temperature.space())?;
        let (mesh, terms, nodal) =
            (self.space.mesh(), Terms { heat: self, time }, temperature.nodal_values());
        let ldg = terms.ldg()?;
        let through = |name| {
            let mut flow = HeatFlow::default();
            mesh.boundary(name)?
                .iter()
                .try_for_each(|&face| flow.add(&ldg, face, temperature, &nodal))?;
            Ok((name, flow))
        };
        mesh.boundary_names().map(through).collect()
    }
}

impl HeatFlow {
    fn add(&mut self, ldg: &Ldg<'_>, face: Face, temperature: &Field, nodal: &[f64]) -> Result<()> {
        let (terms, space, cell) = (ldg.terms, temperature.space(), face.cell());
        let (trace, normal) = (space.trace(face), space.mesh().normal(face));
        for axis in terms.axes().filter(|_| terms.fixes_temperature(face)) {
            let q: Vec<f64> = ldg.flux(cell, axis, nodal)?.iter().copied().collect();
            let mean: f64 = trace
                .weights
                .iter()
                .enumerate()
                .map(|(k, weight)| weight * inner(trace.at(k), &q))
                .sum();
            self.conducted += normal[axis] * mean;
        }
        for (k, x) in space.face_points(face).enumerate() {
            let (inside, outside) =
                (inner(trace.at(k), temperature.cell(cell)), terms.outside(face, x)?);
            let (jump, inflow) = (outside.temperature - inside, terms.inflow(face, x)?);
            self.conducted +=
                trace.weights[k] * ((ldg.exchange(face, x)? - inflow) * jump + outside.flux);
            self.advected += trace.weights[k]
                * (inflow * jump - dot(terms.transport(cell, x)?, normal) * inside);
        }
        Ok(())
    }
}
