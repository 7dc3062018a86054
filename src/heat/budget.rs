//! The heat that crosses the boundary, by the same numerical fluxes that the solvers use.

use std::borrow::Cow;

use crate::error::Result;
use crate::fe::field::Field;
use crate::fe::values::{CellValues, FaceValues};
use crate::heat::discretisation::{Discretisation, Load};
use crate::linalg::double_double::DoubleDouble;
use crate::mesh::Face;
use crate::plane::dot;
use crate::transport::residual::CellResidual;

/// The heat that enters through a boundary in unit time.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct HeatFlow {
    /// ∮ q̂·n.
    pub conducted: f64,
    /// −∮ c u·n T, with T from upwind.
    pub advected: f64,
}

/// A temperature, with the problem whose heat flows it has.
pub(crate) struct Budget<'a> {
    discretisation: &'a Discretisation,
    temperature: &'a Field,
    nodal: Cow<'a, DoubleDouble>,
}

impl<'a> Budget<'a> {
    pub fn new(discretisation: &'a Discretisation, temperature: &'a Field) -> Self {
        Self { discretisation, temperature, nodal: temperature.precise() }
    }

    /// Returns the heat flow through a named boundary. An inner curve counts from both sides.
    pub fn through(&self, name: &str) -> Result<HeatFlow> {
        let mesh = self.discretisation.space().mesh();
        let named = mesh.boundary(name)?;
        let mut faces = named.to_vec();
        faces.extend(named.iter().filter_map(|&face| mesh.neighbour(face)));
        faces.sort_unstable();
        faces.dedup();
        let mut flow = HeatFlow::default();
        for face in faces {
            self.add_face(&mut flow, face)?;
        }
        Ok(flow)
    }

    fn add_face(&self, flow: &mut HeatFlow, face: Face) -> Result<()> {
        let (discretisation, space) = (self.discretisation, self.discretisation.space());
        if discretisation.heat.neighbour(face).is_some() {
            let values = FaceValues::new(space, face);
            for (data, point) in
                discretisation.face_data(&values, Load::Included)?.iter().zip(values.on_face.iter())
            {
                flow.conducted += point.weight * data.given_flux;
            }
            return Ok(());
        }
        let values = CellValues::new(space, face.cell());
        let data = discretisation.cell_data(&values, Load::Included)?;
        let cell = CellResidual::new(&values, &data, &self.nodal);
        let inner_temperature = space.trace(face).evaluate(self.temperature.cell(face.cell()));
        let advection = discretisation.capacity_times_velocity(values.face(face).points())?;
        for (q, k) in values.face_range(face).enumerate() {
            let point = values.on_faces[k];
            let carried_out = dot(advection[q], point.normal) * inner_temperature[q];
            flow.conducted += point.weight * cell.own_numerical_flux(k);
            flow.advected +=
                point.weight * (data.face_points[k].upwind * cell.jumps[k] - carried_out);
        }
        Ok(())
    }

    /// Returns the sum of the sources and the heat flows of a steady conductor, over the sum of
    /// their magnitudes. It should be zero, so it measures the round-off of the flows.
    pub fn relative_imbalance(&self) -> Result<f64> {
        let (discretisation, space) = (self.discretisation, self.discretisation.space());
        let heat = &discretisation.heat;
        let mut gains = Vec::new();
        let mut least_driven_flow = f64::INFINITY;
        for face in heat.boundary_faces().chain(heat.heated_faces()) {
            let mut flow = HeatFlow::default();
            self.add_face(&mut flow, face)?;
            gains.push(flow.conducted);
            for point in discretisation.face_data(&FaceValues::new(space, face), Load::Included)? {
                let driven = (point.penalty * point.outer_temperature).abs();
                if driven > 0.0 {
                    least_driven_flow = least_driven_flow.min(driven);
                }
            }
        }
        if !heat.source.is_zero() {
            let mut values = CellValues::without_faces(space, 0);
            for cell in space.cells() {
                values.reinit(cell);
                gains.extend(values.weighted(discretisation.source(values.interior_points())?));
            }
        }
        let net: f64 = gains.iter().sum();
        let gross: f64 = gains.iter().map(|gain| gain.abs()).sum();
        // If no heat flows, the scale is the flow that a change of T by a millionth would drive
        // through one face.
        let floor = if least_driven_flow.is_finite() { 1e-6 * least_driven_flow } else { 0.0 };
        Ok(if net == 0.0 { 0.0 } else { net.abs() / gross.max(floor) })
    }
}
