//! The heat that crosses the boundary, by the same fluxes that the solvers use.

use super::Heat;
use super::defect::Local;
use super::terms::{Ldg, Terms};
use crate::error::Result;
use crate::fe::Field;
use crate::linalg::Precise;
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
        let (mesh, terms) = (self.space.mesh(), Terms::new(self, time)?);
        let (ldg, precise) = (terms.ldg()?, temperature.precise());
        let through = |name| {
            let (mut flow, mut faces) = (HeatFlow::default(), mesh.boundary(name)?.to_vec());
            faces.extend(faces.clone().into_iter().filter_map(|face| mesh.neighbour(face)));
            faces.sort_unstable();
            faces.dedup();
            faces.iter().try_for_each(|&face| flow.add(&ldg, face, temperature, &precise))?;
            Ok((name, flow))
        };
        mesh.boundary_names().map(through).collect()
    }
}

impl Ldg<'_> {
    /// What the sources and the heat flows of a steady conductor leave over, as a share of their
    /// gross size. It should be zero, so it measures the round-off of the flows.
    pub(super) fn imbalance(&self, temperature: &Field) -> Result<f64> {
        let (space, precise) = (temperature.space(), temperature.precise());
        let (mut gains, mut least) = (Vec::new(), f64::INFINITY);
        for face in self.terms.heat.rim().chain(self.terms.heat.heaters()) {
            let mut flow = HeatFlow::default();
            flow.add(self, face, temperature, &precise)?;
            gains.push(flow.conducted);
            for point in space.face_points(face) {
                let driven =
                    (self.penalty(face)(point)? * self.terms.outside(point)?.temperature).abs();
                least = if driven > 0.0 { least.min(driven) } else { least };
            }
        }
        if !self.terms.heat.source.is_zero() {
            for (cell, point) in space.all_points() {
                gains.push(point.weight * self.terms.source(cell, point.x)?);
            }
        }
        let (net, gross) =
            (gains.iter().sum::<f64>(), gains.iter().map(|gain| gain.abs()).sum::<f64>());
        // If no heat flows, the measure is what a small change of T would drive through one face.
        let floor = if least.is_finite() { 1e-6 * least } else { 0.0 };
        Ok(if net == 0.0 { 0.0 } else { net.abs() / gross.max(floor) })
    }
}

impl HeatFlow {
    fn add(
        &mut self,
        ldg: &Ldg<'_>,
        face: Face,
        temperature: &Field,
        precise: &Precise,
    ) -> Result<()> {
        let (terms, space, cell) = (ldg.terms, temperature.space(), face.cell());
        if terms.heat.across(face).is_some() {
            for point in space.face_points(face) {
                self.conducted += point.weight * ldg.released(point)?;
            }
            return Ok(());
        }
        let (local, penalty) = (Local::new(ldg, precise, cell)?, ldg.penalty(face));
        let inside = space.trace(face).evaluate(temperature.cell(cell));
        for (q, point) in space.face_points(face).enumerate() {
            let k = face.side() * inside.len() + q;
            let conducted =
                local.conducted[k] + penalty(point)? * local.jumps[k] + terms.outside(point)?.flux;
            let carried = dot(terms.transport(cell, point.x)?, point.normal) * inside[q];
            self.conducted += point.weight * conducted;
            self.advected += point.weight * (terms.inflow(point)? * local.jumps[k] - carried);
        }
        Ok(())
    }
}
