//! Evaluates the coefficients of a [`Heat`] problem just as the user gave them.

use crate::coefficient::Coefficient;
use crate::coefficient::fields::Context;
use crate::coefficient::local::LocalLaw;
use crate::coefficient::points::Points;
use crate::coefficient::role::Role;
use crate::coefficient::variable::Variable;
use crate::error::Result;
use crate::fe::values::{CellValues, FaceValues};
use crate::mesh::Face;
use crate::plane::{Point, length};
use crate::transport::problem::{Condition, Heat};

pub(crate) const CAPACITY: Role = Role::positive("the capacity");
pub(crate) const CONDUCTIVITY: Role = Role::non_negative("the conductivity");
pub(crate) const SOURCE: Role = Role::finite("the source");
const VELOCITY: [Role; 2] = [Role::finite("the x velocity"), Role::finite("the y velocity")];
const BOUNDARY_TEMPERATURE: Role = Role::finite("the boundary temperature");
pub(crate) const BOUNDARY_FLUX: Role = Role::finite("the boundary flux");
pub(crate) const TRANSFER_COEFFICIENT: Role = Role::non_negative("the convection coefficient");
const RESISTANCE: Role = Role::positive("the contact resistance");
pub(crate) const RELEASED_HEAT: Role = Role::finite("the released heat");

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

    /// Returns a coefficient at each of some points, as a function of T.
    pub fn laws(
        self,
        coefficient: &'a Coefficient,
        role: Role,
        points: Points<'_>,
    ) -> Result<Vec<LocalLaw<'a>>> {
        coefficient.local_laws(Variable::Temperature, role, self.context(), points)
    }

    /// Returns the one function of T that stands for a material in a cell. If the material varies
    /// within the cell, that is its law at the Gauss point where it is least.
    pub fn cell_law(
        self,
        material: &'a Coefficient,
        role: Role,
        values: &CellValues<'_>,
    ) -> Result<LocalLaw<'a>> {
        let mut points = values.interior_points();
        if material.is_uniform_in(values.cell, Variable::Temperature) {
            points.x = &points.x[..1];
            return Ok(self.laws(material, role, points)?.swap_remove(0));
        }
        let laws = self.laws(material, role, points)?;
        let sized = laws.iter().map(|law| (self.typical_value(law), law));
        Ok(sized.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(&laws[0], |least| least.1).clone())
    }

    /// Returns the mean of a law at the ends and the middle of the range of the data.
    pub fn typical_value(self, law: &LocalLaw<'_>) -> f64 {
        let [low, high] = self.heat.data_range;
        [low, low.midpoint(high), high].iter().filter_map(|&t| law.at(t)).sum::<f64>() / 3.0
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

    /// Returns the flux of a Neumann or Robin condition times the length of the face, if the face
    /// has one that is not zero.
    pub fn boundary_flux(self, face: &FaceValues<'_>) -> Result<Option<Vec<f64>>> {
        match self.heat.condition(face.face) {
            Some(Condition::Neumann(value) | Condition::Robin { flux: value, .. })
                if !value.is_zero() =>
            {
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

    /// Returns the length of an inner face over its contact resistance, if it has one. Both cells
    /// get the same numbers, from the one whose face has the lower number.
    pub fn contact_conductance(
        self,
        face: &FaceValues<'_>,
        other: Face,
    ) -> Result<Option<Vec<f64>>> {
        let Some(resistance) = self.heat.resistance(face.face) else { return Ok(None) };
        let first = FaceValues::new(&self.heat.space, face.face.min(other));
        let mut values = resistance.values(RESISTANCE, self.context(), first.points())?;
        values.iter_mut().zip(&*first.on_face).for_each(|(r, at)| *r = length(at.normal) / *r);
        if other < face.face {
            values.reverse();
        }
        Ok(Some(values))
    }

    /// Returns the heat that an inner face releases times the length of the face, if it releases
    /// any.
    pub fn released_heat(self, face: &FaceValues<'_>) -> Result<Option<Vec<f64>>> {
        let Some(law) = self.heat.released_heat(face.face) else { return Ok(None) };
        let mut released = self.times_length(law, RELEASED_HEAT, face)?;
        // An unknown such as the strain rate may jump across the face, so a law takes the mean of
        // both sides.
        if law.is_solution_dependent()
            && let Some(other) = self.heat.neighbour(face.face)
        {
            let across =
                self.times_length(law, RELEASED_HEAT, &FaceValues::new(&self.heat.space, other))?;
            for (own, outer) in released.iter_mut().flatten().zip(across.iter().flatten().rev()) {
                *own = own.midpoint(*outer);
            }
        }
        Ok(released)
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
