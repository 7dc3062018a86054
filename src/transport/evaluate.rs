//! Evaluates the coefficients of a [`Heat`] problem just as the user gave them.

use crate::coefficient::Coefficient;
use crate::coefficient::fields::Context;
use crate::coefficient::points::Points;
use crate::coefficient::role::Role;
use crate::error::Result;
use crate::fe::values::FaceValues;
use crate::mesh::Face;
use crate::plane::{Point, length};
use crate::transport::problem::{Condition, Heat};

pub(crate) const CAPACITY: Role = Role::positive("the capacity");
pub(crate) const CONDUCTIVITY: Role = Role::non_negative("the conductivity");
const SOURCE: Role = Role::finite("the source");
const VELOCITY: [Role; 2] = [Role::finite("the x velocity"), Role::finite("the y velocity")];
const BOUNDARY_TEMPERATURE: Role = Role::finite("the boundary temperature");
const BOUNDARY_FLUX: Role = Role::finite("the boundary flux");
const TRANSFER_COEFFICIENT: Role = Role::non_negative("the convection coefficient");
const RELEASED_HEAT: Role = Role::finite("the released heat");

/// The coefficients of a problem at one time, before any stabilisation. Each method returns the
/// values at some points of one cell, and fails if one of them is out of range.
#[derive(Clone, Copy)]
pub(crate) struct GivenCoefficients<'a> {
    pub heat: &'a Heat,
    pub time: f64,
}

impl<'a> GivenCoefficients<'a> {
    pub fn new(heat: &'a Heat, time: f64) -> Self {
        Self { heat, time }
    }

    pub fn context(self) -> Context<'a> {
        Context { time: self.time, fields: &self.heat.fields }
    }

    pub fn capacity(self, points: Points<'_>) -> Result<Vec<f64>> {
        self.heat.capacity.values(CAPACITY, self.context(), points)
    }

    pub fn conductivity(self, points: Points<'_>) -> Result<Vec<f64>> {
        self.heat.conductivity.values(CONDUCTIVITY, self.context(), points)
    }

    pub fn source(self, points: Points<'_>) -> Result<Vec<f64>> {
        self.heat.source.values(SOURCE, self.context(), points)
    }

    /// Returns the velocity, which may not depend on the unknowns. In 1D its second component is
    /// zero.
    pub fn velocity(self, points: Points<'_>) -> Result<Vec<Point>> {
        let component =
            |d: usize| self.heat.velocity[d].values(VELOCITY[d], Context::at(self.time), points);
        let along_x = component(0)?.into_iter();
        if self.heat.space.mesh().dimension() == 1 {
            return Ok(along_x.map(|u| [u, 0.0]).collect());
        }
        Ok(along_x.zip(component(1)?).map(Point::from).collect())
    }

    /// Returns T_outer on a face: the temperature of a Dirichlet condition, or the ambient one of a
    /// Robin condition. Any other face has none.
    pub fn outer_temperature(self, face: Face, points: Points<'_>) -> Result<Option<Vec<f64>>> {
        match self.heat.condition(face) {
            Some(Condition::Dirichlet(value) | Condition::Robin { ambient: value, .. }) => {
                value.values(BOUNDARY_TEMPERATURE, self.context(), points).map(Some)
            }
            _ => Ok(None),
        }
    }

    /// Returns the flux of a Neumann condition times the length of the face, if the face has one
    /// that is not zero.
    pub fn boundary_flux(self, face: &FaceValues<'_>) -> Result<Option<Vec<f64>>> {
        match self.heat.condition(face.face) {
            Some(Condition::Neumann(value)) if !value.is_zero() => {
                self.times_length(value, BOUNDARY_FLUX, face)
            }
            _ => Ok(None),
        }
    }

    /// Returns the heat transfer coefficient of a Robin condition times the length of the face, if
    /// the face has one.
    pub fn transfer_coefficient(self, face: &FaceValues<'_>) -> Result<Option<Vec<f64>>> {
        match self.heat.condition(face.face) {
            Some(Condition::Robin { coefficient, .. }) => {
                self.times_length(coefficient, TRANSFER_COEFFICIENT, face)
            }
            _ => Ok(None),
        }
    }

    /// Returns the heat that an inner face releases times the length of the face, if it releases
    /// any.
    pub fn released_heat(self, face: &FaceValues<'_>) -> Result<Option<Vec<f64>>> {
        match self.heat.released_heat(face.face) {
            Some(value) => self.times_length(value, RELEASED_HEAT, face),
            None => Ok(None),
        }
    }

    fn times_length(
        self,
        coefficient: &Coefficient,
        role: Role,
        face: &FaceValues<'_>,
    ) -> Result<Option<Vec<f64>>> {
        let mut values = coefficient.values(role, self.context(), face.points())?;
        for (value, point) in values.iter_mut().zip(face.on_face.iter()) {
            *value *= length(point.normal);
        }
        Ok(Some(values))
    }
}
