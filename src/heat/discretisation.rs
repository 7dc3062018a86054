//! Turns a heat problem at one time into the plain arrays that the operators take.
//!
//! The arrays are made for one cell at a time and are not kept, so a problem needs little memory
//! beyond its solution.

use std::sync::Arc;

use crate::coefficient::points::Points;
use crate::diagnostic::Diagnostic;
use crate::error::Result;
use crate::fe::space::Space;
use crate::fe::values::{CellValues, FaceValues};
use crate::linalg::vectors::scale_each;
use crate::mesh::Face;
use crate::plane::{Point, dot, extremes, length};
use crate::stabilisation::coefficients::Stabilisation;
use crate::stabilisation::open_boundary;
use crate::stabilisation::open_boundary::is_tangential;
use crate::transport::data::{CellData, FaceData, FacePointData};
use crate::transport::evaluate::{CONDUCTIVITY, GivenCoefficients};
use crate::transport::flux::LdgFlux;
use crate::transport::problem::{Condition, Heat};

/// A heat problem at one time, with its stabilisation and its numerical fluxes. Every solver gets
/// its coefficients from here.
#[derive(Debug, Clone)]
pub(crate) struct Discretisation {
    pub heat: Heat,
    time: f64,
    /// This is `None` if the coefficients are to stay just as they were given.
    stabilisation: Option<Arc<Stabilisation>>,
    flux: LdgFlux,
}

/// Whether the data of a face include the values that belong to the load vector f.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Load {
    Included,
    Omitted,
}

/// The terms of a cell that are linear in the velocity.
pub(crate) struct Advection {
    /// c u at the interior points.
    pub interior: Vec<Point>,
    /// −c u·n at the face points, times the length of the face. Its positive part is the upwind
    /// weight.
    pub inflow: Vec<f64>,
}

static NO_STABILISATION: Stabilisation = Stabilisation::NONE;

impl Discretisation {
    pub fn new(heat: &Heat, time: f64) -> Result<Self> {
        let stabilisation = Stabilisation::new(GivenCoefficients::new(heat, time))?;
        Self::with(heat, time, Some(stabilisation.into()))
    }

    /// Keeps the coefficients just as they were given. This is for the baselines, and for bounds
    /// that follow from the data alone.
    pub fn unstabilised(heat: &Heat, time: f64) -> Result<Self> {
        Self::with(heat, time, None)
    }

    fn with(heat: &Heat, time: f64, stabilisation: Option<Arc<Stabilisation>>) -> Result<Self> {
        let flux = LdgFlux {
            space: heat.space.clone(),
            fixed: heat.fixed_flux,
            max_conductivity: Arc::default(),
            typical_conductivity: Arc::default(),
            is_nonlinear: heat.conductivity.is_solution_dependent(),
            diameter: heat.space.mesh().diameter(),
        };
        let mut discretisation = Self { heat: heat.clone(), time, stabilisation, flux };
        discretisation.find_max_conductivities()?;
        Ok(discretisation)
    }

    /// Moves to another time, and recomputes only what depends on it. Returns whether the
    /// stabilisation has changed, which can affect every term.
    pub fn set_time(&mut self, time: f64) -> Result<bool> {
        self.time = time;
        let unsteady = self.heat.unsteady_terms();
        let mut has_changed = false;
        if self.stabilisation.is_some() && unsteady.affect_operator() {
            let stabilisation = Stabilisation::new(self.given())?;
            has_changed = !stabilisation.has_same_effect(self.stabilisation());
            self.stabilisation = Some(stabilisation.into());
        }
        if has_changed || unsteady.conduction {
            self.find_max_conductivities()?;
        }
        Ok(has_changed)
    }

    fn find_max_conductivities(&mut self) -> Result<()> {
        let space = self.space();
        let in_cell = |cell: usize| {
            let k = if self.heat.conductivity.is_constant() {
                self.conductivity(Points::anywhere(cell, &[space.mesh().map(cell).centre()]))?
            } else {
                self.conductivity(CellValues::without_faces(space, cell).interior_points())?
            };
            Ok(extremes(k)[1])
        };
        if self.heat.conductivity.is_zero() {
            return Ok(());
        }
        let greatest: Arc<[f64]> = space.per_cell(in_cell)?.into();
        let typical = |cell: usize| {
            let (given, values) = (self.given(), CellValues::without_faces(space, cell));
            let law = given.cell_law(&self.heat.conductivity, CONDUCTIVITY, &values)?;
            Ok(given.typical_value(&law))
        };
        self.flux.typical_conductivity = if self.heat.conductivity.depends_on_temperature() {
            space.per_cell(typical)?.into()
        } else {
            greatest.clone()
        };
        self.flux.max_conductivity = greatest;
        Ok(())
    }

    /// Takes another problem, and keeps the stabilisation and the parameters of the fluxes.
    pub fn with_heat(&self, heat: Heat) -> Self {
        let Self { time, stabilisation, flux, .. } = self;
        Self { heat, time: *time, stabilisation: stabilisation.clone(), flux: flux.clone() }
    }

    /// Returns the problem with a conductivity of one, whose flux is the weak gradient itself.
    pub fn with_unit_conductivity(&self) -> Self {
        Self { stabilisation: None, ..self.with_heat(self.heat.clone().conductivity(1.0)) }
    }

    /// Returns the same operator with no source and zero boundary values.
    pub fn homogeneous(&self) -> Self {
        self.with_heat(self.heat.homogeneous())
    }

    pub fn space(&self) -> &Space {
        &self.heat.space
    }

    pub fn time(&self) -> f64 {
        self.time
    }

    pub fn given(&self) -> GivenCoefficients<'_> {
        GivenCoefficients::new(&self.heat, self.time)
    }

    pub fn stabilisation(&self) -> &Stabilisation {
        self.stabilisation.as_deref().unwrap_or(&NO_STABILISATION)
    }

    /// Returns all that has been changed or assumed at this time. `quantity` names what the problem
    /// carries.
    pub fn diagnostics(&self, quantity: &str) -> Result<Vec<Diagnostic>> {
        let mut diagnostics =
            open_boundary::diagnose(self.given(), quantity, |cell| self.conducts(cell))?;
        diagnostics.extend_from_slice(&self.stabilisation().diagnostics);
        Ok(diagnostics)
    }

    /// Returns the c of the term c ∂T/∂t.
    pub fn capacity(&self, points: Points<'_>) -> Result<Vec<f64>> {
        self.stabilisation().capacity(self.given(), points)
    }

    /// Returns the c of the term c u·∇T.
    pub fn advected_capacity(&self, points: Points<'_>) -> Result<Vec<f64>> {
        self.stabilisation().advected_capacity(self.given(), points)
    }

    /// Returns the k that the solvers use. See [`Stabilisation::conductivity`].
    pub fn conductivity(&self, points: Points<'_>) -> Result<Vec<f64>> {
        self.stabilisation().conductivity(self.given(), points)
    }

    pub fn source(&self, points: Points<'_>) -> Result<Vec<f64>> {
        self.stabilisation().source(self.given(), points)
    }

    /// Returns c u.
    pub fn capacity_times_velocity(&self, points: Points<'_>) -> Result<Vec<Point>> {
        let mut velocity = self.given().velocity(points)?;
        scale_vectors(&mut velocity, &self.advected_capacity(points)?);
        Ok(velocity)
    }

    /// Returns c u·n at the points of a face, times its length. The capacity is taken just inside
    /// the cell, since it may jump or vanish on the face itself.
    pub fn normal_advection(&self, face: &FaceValues<'_>) -> Result<Vec<f64>> {
        if !self.heat.advects() {
            return Ok(vec![0.0; face.x.len()]);
        }
        let mut values =
            self.advected_capacity(Points::anywhere(face.face.cell(), &face.just_inside()))?;
        let velocity = self.given().velocity(face.points())?;
        for ((c, u), point) in values.iter_mut().zip(velocity).zip(face.on_face.iter()) {
            *c *= dot(u, point.normal);
        }
        Ok(values)
    }

    #[inline]
    pub fn conducts(&self, cell: usize) -> bool {
        self.flux.max_conductivity(cell) > 0.0
    }

    /// Returns the range of the conductivity among the cells that conduct. It is zero if none does.
    pub fn conductivity_range(&self) -> [f64; 2] {
        let range = extremes(self.flux.max_conductivity.iter().copied().filter(|&k| k > 0.0));
        if range[0] <= range[1] { range } else { [0.0; 2] }
    }

    /// Returns the ratio of the best conductor to the poorest, among the cells that conduct.
    pub fn conductivity_contrast(&self) -> f64 {
        let [low, high] = self.conductivity_range();
        (high / low).max(1.0)
    }

    /// Gathers all the coefficients of a cell but its capacity and its source.
    pub fn cell_data(&self, values: &CellValues<'_>, load: Load) -> Result<CellData> {
        let mut data = CellData {
            face_points: vec![FacePointData::default(); values.on_faces.len()],
            ..CellData::default()
        };
        if self.heat.advects() {
            let Advection { interior, inflow } = self.advection(values)?;
            data.advection = interior;
            set_upwind_weights(&mut data.face_points, &inflow);
        }
        if self.conducts(values.cell) {
            data.conductivity = self.conductivity(values.interior_points())?;
        }
        for face in values.faces() {
            let neighbour = self.heat.neighbour(face.face);
            let theta = self.theta(face.face);
            let is_coupled = theta != 0.0 || self.heat.resistance(face.face).is_some();
            data.faces.push(FaceData { face: face.face, neighbour, theta, is_coupled });
            let points = &mut data.face_points[values.face_range(face.face)];
            self.set_penalties(&face, points)?;
            if load == Load::Included {
                self.set_boundary_values(&face, points)?;
            }
        }
        Ok(data)
    }

    /// Gathers the coefficients on a single face.
    pub fn face_data(&self, face: &FaceValues<'_>, load: Load) -> Result<Vec<FacePointData>> {
        let mut points = vec![FacePointData::default(); face.x.len()];
        if self.heat.advects() {
            let mut inflow = Vec::with_capacity(points.len());
            self.append_inflow(face, &self.given().velocity(face.points())?, None, &mut inflow)?;
            set_upwind_weights(&mut points, &inflow);
        }
        self.set_penalties(face, &mut points)?;
        if load == Load::Included {
            self.set_boundary_values(face, &mut points)?;
        }
        Ok(points)
    }

    pub fn advection(&self, values: &CellValues<'_>) -> Result<Advection> {
        let mut velocity = self.given().velocity(values.all_points())?;
        let capacity = self.advected_capacity(values.interior_points())?;
        let uniform_capacity = self.heat.capacity.is_constant().then(|| capacity[0]);
        let mut inflow = Vec::with_capacity(values.on_faces.len());
        let on_faces = &velocity[capacity.len()..];
        for face in values.faces() {
            self.append_inflow(
                &face,
                &on_faces[values.face_range(face.face)],
                uniform_capacity,
                &mut inflow,
            )?;
        }
        velocity.truncate(capacity.len());
        scale_vectors(&mut velocity, &capacity);
        Ok(Advection { interior: velocity, inflow })
    }

    /// Appends −c u·n at the points of a face. If the caller knows that c is constant in the cell,
    /// it may pass it as `uniform_capacity`.
    fn append_inflow(
        &self,
        face: &FaceValues<'_>,
        velocity: &[Point],
        uniform_capacity: Option<f64>,
        inflow: &mut Vec<f64>,
    ) -> Result<()> {
        let (cell, start) = (face.face.cell(), inflow.len());
        inflow.extend(
            velocity.iter().zip(face.on_face.iter()).map(|(&u, point)| -dot(u, point.normal)),
        );
        let inflow = &mut inflow[start..];
        match uniform_capacity {
            Some(c) => inflow.iter_mut().for_each(|value| *value *= c),
            None => scale_each(
                inflow,
                &self.advected_capacity(Points::anywhere(cell, &face.just_inside()))?,
            ),
        }
        if matches!(
            self.heat.condition(face.face),
            Some(Condition::Neumann(_) | Condition::Robin { .. })
        ) {
            // Where such a face conducts, fluid enters at the temperature just inside, so it has no
            // upwind term. Nor has a flow that only grazes a curved face. See
            // `stabilisation::open_boundary`.
            let conductivity = self.conductivity(Points::anywhere(cell, &face.just_inside()))?;
            for (q, point) in face.on_face.iter().enumerate() {
                if conductivity[q] > 0.0
                    || is_tangential(self.space().mesh(), face.face, velocity[q], point.normal)
                {
                    inflow[q] = 0.0;
                }
            }
        }
        Ok(())
    }

    /// Returns θ, the weight of the outer side in T̂.
    pub fn theta(&self, face: Face) -> f64 {
        match self.heat.neighbour(face) {
            _ if self.heat.resistance(face).is_some() => 0.0,
            Some(other) => self.flux.theta(face, other),
            None => f64::from(self.heat.is_dirichlet(face)),
        }
    }

    /// Returns [`FaceData::is_coupled`].
    pub fn is_coupled(&self, face: Face) -> bool {
        self.theta(face) != 0.0 || self.heat.resistance(face).is_some()
    }

    /// Returns the default ℰ for a conductivity of one, on a face that takes the default.
    pub fn unit_penalty(&self, face: Face) -> Option<f64> {
        match self.heat.neighbour(face) {
            _ if self.heat.fixed_flux.is_some() || self.heat.resistance(face).is_some() => None,
            Some(other) => Some(self.flux.interior_scale(face, other)),
            None => self.heat.is_dirichlet(face).then(|| self.flux.dirichlet_scale(face)),
        }
    }

    /// Sets the penalty ℰ at the points of a face.
    pub fn set_penalties(&self, face: &FaceValues<'_>, points: &mut [FacePointData]) -> Result<()> {
        let penalty = match self.heat.neighbour(face.face) {
            _ if !self.heat.conducts() => return Ok(()),
            Some(other) => match self.given().contact_conductance(face, other)? {
                None => self.flux.interior_penalty(face.face, other),
                Some(conductance) => {
                    points.iter_mut().zip(conductance).for_each(|(point, h)| point.penalty = h);
                    return Ok(());
                }
            },
            None if self.heat.is_dirichlet(face.face) => self.flux.dirichlet_penalty(face.face),
            None => {
                let transfer = self.given().transfer_coefficient(face)?.unwrap_or_default();
                points.iter_mut().zip(transfer).for_each(|(point, h)| point.penalty = h);
                return Ok(());
            }
        };
        for (data, point) in points.iter_mut().zip(face.on_face.iter()) {
            data.penalty = length(point.normal) * penalty;
        }
        Ok(())
    }

    /// Sets the outer temperature and the given flux at the points of a face.
    pub fn set_boundary_values(
        &self,
        face: &FaceValues<'_>,
        points: &mut [FacePointData],
    ) -> Result<()> {
        let flux = match self.heat.neighbour(face.face) {
            Some(other) => self.released_heat(face, other)?,
            None => {
                let outer =
                    self.given().outer_temperature(face.face, face.points())?.unwrap_or_default();
                points.iter_mut().zip(outer).for_each(|(point, t)| point.outer_temperature = t);
                self.given().boundary_flux(face)?
            }
        };
        points.iter_mut().zip(flux.unwrap_or_default()).for_each(|(point, q)| point.given_flux = q);
        Ok(())
    }

    /// Returns this cell's part of the heat that an inner face releases. That is the fraction 1 −
    /// θ, which q̂ takes from the other side. If neither cell conducts, all of it goes downstream.
    fn released_heat(&self, face: &FaceValues<'_>, other: Face) -> Result<Option<Vec<f64>>> {
        let Some(mut released) = self.given().released_heat(face)? else { return Ok(None) };
        let is_insulated = !self.conducts(face.face.cell()) && !self.conducts(other.cell());
        let velocity = self.given().velocity(face.points())?;
        for ((heat, u), point) in released.iter_mut().zip(velocity).zip(face.on_face.iter()) {
            let outflow = dot(u, point.normal);
            *heat *= if is_insulated && outflow != 0.0 {
                f64::from(outflow < 0.0)
            } else {
                1.0 - self.theta(face.face)
            };
        }
        Ok(Some(released))
    }
}

fn set_upwind_weights(points: &mut [FacePointData], inflow: &[f64]) {
    points.iter_mut().zip(inflow).for_each(|(point, inflow)| point.upwind = inflow.max(0.0));
}

fn scale_vectors(vectors: &mut [Point], factors: &[f64]) {
    vectors
        .iter_mut()
        .zip(factors)
        .for_each(|(vector, factor)| *vector = vector.map(|x| factor * x));
}
