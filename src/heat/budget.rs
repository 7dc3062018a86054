//! The heat that crosses the boundary, by the same numerical fluxes that the solvers use.

use std::borrow::Cow;

use crate::error::Result;
use crate::fe::field::Field;
use crate::fe::values::{CellValues, FaceValues};
use crate::heat::conservation::{ConservationForm, Quantity};
use crate::heat::discretisation::{Discretisation, Load};
use crate::linalg::double_double::DoubleDouble;
use crate::mesh::Face;
use crate::plane::dot;

/// The heat that enters through a boundary in unit time.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct HeatFlow {
    /// The total less the advected heat, which converges to ∮ k ∇T·n.
    pub conducted: f64,
    /// −∮ u·n ∫ c dT, with the given T where a side has one and conducts, and otherwise with T from
    /// upwind. The integral starts at T = 0, or at the least T of the data if c is infinite or
    /// undefined at zero.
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
        for (own, weight) in self.on_boundary(face)?.into_iter().zip(&space.trace(face).weights) {
            flow.conducted += weight * own.conducted;
            flow.advected += weight * own.advected;
        }
        Ok(())
    }

    /// Returns the numerical flux k ∇T·n at the points of any face, times the length of the face.
    pub fn conducted_at_points(&self, face: Face) -> Result<Vec<f64>> {
        let Some(other) = self.discretisation.heat.neighbour(face) else {
            return Ok(self.on_boundary(face)?.iter().map(|flow| flow.conducted).collect());
        };
        let space = self.discretisation.space();
        let form = ConservationForm::new(self.discretisation, &self.nodal);
        let mut flux = vec![0.0; space.points_per_face()];
        let [own, outer] = [face, other].map(|face| CellValues::new(space, face.cell()));
        form.for_each_term(&own, |_, _, term| {
            flux.iter_mut()
                .zip(own.face_range(face))
                .for_each(|(sum, k)| *sum += term.own_numerical_flux(k));
        })?;
        form.for_each_term(&outer, |_, _, term| {
            flux.iter_mut()
                .zip(outer.face_range(other).rev())
                .for_each(|(sum, k)| *sum -= term.normal_flux[k]);
        })?;
        Ok(flux)
    }

    /// Returns the heat fluxes at the points of a boundary face, times its length.
    fn on_boundary(&self, face: Face) -> Result<Vec<HeatFlow>> {
        let (discretisation, space) = (self.discretisation, self.discretisation.space());
        let values = CellValues::new(space, face.cell());
        let mut flows = vec![HeatFlow::default(); space.points_per_face()];
        let form = ConservationForm::new(discretisation, &self.nodal);
        // The flow carries `carried` out at the rate `advection`.
        let (quantity, carried, advection) = match form.carried_enthalpy(&values, face)? {
            Some(enthalpy) => {
                let face = values.face(face);
                let velocity = discretisation.given().velocity(face.points())?;
                let normal = velocity.iter().zip(&*face.on_face).map(|(&u, at)| dot(u, at.normal));
                (Quantity::Enthalpy, enthalpy, normal.collect())
            }
            None => (
                Quantity::Temperature,
                space.trace(face).evaluate(self.temperature.cell(face.cell())),
                discretisation.normal_advection(&values.face(face))?,
            ),
        };
        // Where a side gives T and conducts, the fluid crosses it at that T, however thin the
        // boundary layer is. The upwind flux takes the T inside at an outflow, so the difference
        // counts as conducted.
        let has_given_temperature =
            discretisation.heat.is_dirichlet(face) && discretisation.conducts(face.cell());
        form.for_each_term(&values, |term_of, data, term| {
            for (q, k) in values.face_range(face).enumerate() {
                let jump = term.jumps[k];
                let advection = if term_of == quantity { advection[q] } else { 0.0 };
                let upwind = data.face_points[k].upwind * jump - advection * carried[q];
                let in_layer = if has_given_temperature { advection.max(0.0) * jump } else { 0.0 };
                flows[q].conducted += term.own_numerical_flux(k) + in_layer;
                flows[q].advected += upwind - in_layer;
            }
        })?;
        Ok(flows)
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
