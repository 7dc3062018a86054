//! The discrete equations of a flow at one time, cell by cell.

use std::sync::Arc;

use crate::coefficient::Coefficient;
use crate::coefficient::fields::Context;
use crate::coefficient::local::LocalLaw;
use crate::coefficient::points::Points;
use crate::coefficient::role::Role;
use crate::coefficient::variable::Variable;
use crate::error::Result;
use crate::fe::field::Field;
use crate::fe::values::quadrature_points;
use crate::linalg::small::Matrix3;
use crate::linalg::vectors::{add_matvec, matvec, prefetch, scale_each};
use crate::plane::{Point, extremes};
use crate::stokes::basis::Table;
use crate::stokes::layout::{Cell, Layout};
use crate::stokes::problem::Fluid;
use crate::stokes::strain::Rate;

pub(crate) const VISCOSITY: Role = Role::positive("the viscosity");
pub(crate) const DENSITY: Role = Role::finite("the density");
const GRAVITY: Role = Role::finite("the gravity");
const FORCE: Role = Role::finite("the force");
pub(super) const GIVEN_VELOCITY: Role = Role::finite("the given velocity");
pub(super) const TRACTION: Role = Role::finite("the traction");

/// A flow problem at one time, with its viscosity tabulated.
#[derive(Debug, Clone)]
pub(super) struct Equations {
    pub layout: Arc<Layout>,
    pub fluid: Fluid,
    pub time: f64,
    pub viscosity: Arc<[Viscosity]>,
    pub polymer: Option<PolymerStress>,
}

/// The viscosity of one cell.
#[derive(Debug, Default, PartialEq)]
pub(super) struct Viscosity {
    /// The values at the Gauss points.
    pub values: Vec<f64>,
    /// The mean, which is the viscosity in the penalty. A law in the strain rate is given the
    /// cell's root mean square rate for it, since one nearly rigid point would otherwise decide it.
    pub mean: f64,
    /// The [weights](super::strain::Strain::weights) of the cell's strain, each times its
    /// viscosity.
    pub weights: Vec<f64>,
    /// In the Jacobian of a viscosity that depends on the strain rate, each value is multiplied by
    /// a symmetric matrix, which acts on the viscous parts of the strain. There is one for each
    /// Gauss point. Otherwise the list is empty.
    pub tangents: Vec<Matrix3>,
}

/// The stress σ of a polymer, which loads the flow of its solvent.
#[derive(Debug, Clone)]
pub(crate) struct PolymerStress {
    pub stress: [Field; 3],
    /// The polymer's viscosity λ.
    pub viscosity: f64,
    /// This and λ are added to the viscosity in the penalty. See
    /// [`polymer_penalty`](crate::stabilisation::flow::polymer_penalty).
    pub penalty_viscosity: f64,
}

impl PolymerStress {
    fn deviator(&self, cell: usize) -> Vec<f64> {
        deviator(self.stress.each_ref().map(|field| field.gauss_values(cell).collect()))
    }
}

/// Returns the deviator of a stress at some points: half the difference of its diagonal at each,
/// followed by its shear at each.
pub(super) fn deviator([s11, s12, s22]: [Vec<f64>; 3]) -> Vec<f64> {
    s11.into_iter().zip(s22).map(|(s11, s22)| (s11 - s22) / 2.0).chain(s12).collect()
}

/// Adds −∫ σ:E(v) to a cell's `load`, for the [`deviator`] of σ at its Gauss points.
pub(super) fn add_stress_load(load: &mut [f64], own: &Cell, mut deviator: Vec<f64>) {
    deviator.iter_mut().zip(&own.strain.weights).for_each(|(stress, w)| *stress *= -w / 2.0);
    add_matvec(load, own.strain.viscous().subcols(0, deviator.len()), &deviator);
}

/// Returns the mean of some values at the Gauss points of a cell.
pub(super) fn cell_mean(own: &Cell, values: impl Iterator<Item = f64>) -> f64 {
    let integral: f64 = own.strain.areas().zip(values).map(|(area, value)| area * value).sum();
    integral / own.strain.areas().sum::<f64>()
}

/// Returns the mean of the viscosities that a cell's `laws` give for one strain rate.
pub(super) fn mean_at_rate(own: &Cell, laws: &[LocalLaw<'_>], rate: f64) -> Option<f64> {
    let values: Option<Vec<f64>> = laws.iter().map(|law| law.at(rate)).collect();
    Some(cell_mean(own, values?.into_iter()))
}

impl Viscosity {
    pub fn new(own: &Cell, values: Vec<f64>, mean: f64) -> Self {
        let mut weights = values.repeat(own.strain.parts);
        weights.resize(own.strain.weights.len(), mean);
        scale_each(&mut weights, &own.strain.weights);
        Self { values, mean, weights, tangents: Vec::new() }
    }
}

impl Equations {
    pub fn new(
        layout: &Arc<Layout>,
        fluid: &Fluid,
        time: f64,
        polymer: Option<PolymerStress>,
    ) -> Result<Self> {
        let added_to_penalty =
            polymer.as_ref().map_or(0.0, |polymer| polymer.viscosity + polymer.penalty_viscosity);
        let context = Context { time, fields: &fluid.fields };
        let viscosity = layout.per_cell(|cell, own| {
            let x = layout.basis(cell).tables[0].positions(layout.space.mesh().map(cell));
            let points = quadrature_points(&layout.space, cell, &x, 0);
            let values = fluid.viscosity.values(VISCOSITY, context, points)?;
            let mut mean = cell_mean(own, values.iter().copied());
            if let Some(rates) = fluid.fields.get(Variable::StrainRate)
                && fluid.viscosity.depends_on(Variable::StrainRate)
            {
                let mut at_points = vec![0.0; x.len()];
                rates.evaluate(points, &mut at_points);
                let rate = cell_mean(own, at_points.into_iter().map(|rate| rate * rate)).sqrt();
                let laws =
                    fluid.viscosity.local_laws(Variable::StrainRate, VISCOSITY, context, points)?;
                mean = mean_at_rate(own, &laws, rate).unwrap_or(mean);
            }
            Ok(Viscosity::new(own, values, mean + added_to_penalty))
        })?;
        Ok(Self {
            layout: layout.clone(),
            fluid: fluid.clone(),
            time,
            viscosity: viscosity.into(),
            polymer,
        })
    }

    /// Returns the ratio of the greatest viscosity to the least.
    pub fn contrast(&self) -> f64 {
        let [low, high] = extremes(self.viscosity.iter().flat_map(|cell| &cell.values).copied());
        high / low
    }

    /// Names the likely cause of a matrix that is nearly singular, for a message.
    pub fn explain_ill_conditioning(&self) -> String {
        let contrast = self.contrast();
        let aspect = self.layout.space.mesh().aspect_ratio();
        if contrast > aspect * aspect {
            format!("the viscosities differ by a factor of {contrast:.0e}; cap them")
        } else if aspect > 100.0 {
            format!("some cells are {aspect:.0e} times as long as wide")
        } else {
            "the flow is slight beside the forces that cancel; take the hydrostatic density out"
                .into()
        }
    }

    /// Returns a given velocity or traction at one point. These may not depend on the unknowns.
    pub fn boundary_value(
        &self,
        given: &[Coefficient; 2],
        role: Role,
        cell: usize,
        x: Point,
    ) -> Result<Point> {
        let [u, v] = given.each_ref().map(|part| part.value(role, Context::at(self.time), cell, x));
        Ok([u?, v?])
    }

    /// Returns ρ g + f at some points of a cell.
    pub fn body_forces(&self, points: Points<'_>) -> Result<Vec<Point>> {
        let Fluid { density, gravity, force, .. } = &self.fluid;
        let density = self.body_force_coefficient(density, DENSITY, points)?;
        let mut forces = vec![[0.0; 2]; density.len()];
        for d in 0..2 {
            let gravity = self.body_force_coefficient(&gravity[d], GRAVITY, points)?;
            let force = self.body_force_coefficient(&force[d], FORCE, points)?;
            for (q, sum) in forces.iter_mut().enumerate() {
                sum[d] = force[q] + density[q] * gravity[q];
            }
        }
        Ok(forces)
    }

    /// Evaluates a coefficient with the unbounded composition, and with the bounded one where that
    /// gives no finite value.
    fn body_force_coefficient(
        &self,
        coefficient: &Coefficient,
        role: Role,
        points: Points<'_>,
    ) -> Result<Vec<f64>> {
        let bounded = || {
            coefficient.values(
                role,
                Context { time: self.time, fields: &self.fluid.fields },
                points,
            )
        };
        let Some(fields) = &self.fluid.unbounded_fields else { return bounded() };
        let mut values =
            coefficient.values(role.unchecked(), Context { time: self.time, fields }, points)?;
        if !values.iter().all(|value| value.is_finite()) {
            let undefined =
                values.iter_mut().zip(bounded()?).filter(|(value, _)| !value.is_finite());
            undefined.for_each(|(value, fallback)| *value = fallback);
        }
        Ok(values)
    }

    /// Returns the quadrature rule for the body force in a cell, and the force at its points. A
    /// force that depends on an unknown or on the edge of a material takes the space's own points,
    /// where those are tabulated. So does a uniform one, if they are exact for it. Any other takes
    /// a finer rule.
    pub fn tabulate_body_force(&self, cell: usize) -> Result<(&Table, Vec<Point>)> {
        let (space, basis) = (&self.layout.space, self.layout.basis(cell));
        let coefficients = || self.fluid.body_force_coefficients();
        let takes_own_points = coefficients().any(Coefficient::is_solution_dependent)
            || self.fluid.density.is_mixed_in(cell)
            || coefficients().all(Coefficient::is_zero)
            || coefficients().all(|part| part.is_constant_in(cell))
                && space.mesh().map(cell).is_affine();
        let table = if takes_own_points { &basis.tables[0] } else { &basis.fine };
        let x = table.positions(space.mesh().map(cell));
        let points = if takes_own_points {
            quadrature_points(space, cell, &x, 0)
        } else {
            Points::anywhere(cell, &x)
        };
        Ok((table, self.body_forces(points)?))
    }

    /// Returns a cell's load vector: ∫ (ρ g + f)·v, less the work of any polymer's stress.
    pub fn load(&self, cell: usize, own: &Cell) -> Result<Vec<f64>> {
        let (table, forces) = self.tabulate_body_force(cell)?;
        let mut load = self.layout.moments(cell, table, &forces);
        if let Some(polymer) = &self.polymer {
            add_stress_load(&mut load, own, polymer.deviator(cell));
        }
        Ok(load)
    }

    /// Returns −A u + Bᵀ p for one cell: the forces of its viscous stress and its mean `pressure`
    /// on each of its unknowns. The strain is formed first, so that the rigid motion of a stiff
    /// body leaves no round-off in the sum of its forces.
    pub fn internal_forces(&self, cell: usize, own: &Cell, x: &[f64], pressure: f64) -> Vec<f64> {
        own.strain.columns().take(own.strain.weights.len()).for_each(prefetch);
        let mut stress = matvec(own.strain.viscous().transpose(), &own.gather(x));
        let Viscosity { weights, tangents, .. } = &self.viscosity[cell];
        for (q, tangent) in tangents.iter().enumerate() {
            let product = tangent.times(own.strain.at_point(&stress, q));
            (0..own.strain.parts).for_each(|k| stress[k * tangents.len() + q] = product[k]);
        }
        stress.iter_mut().zip(weights).for_each(|(stress, weight)| *stress *= -weight);
        let mut forces = matvec(own.strain.viscous(), &stress);
        self.add_pressure_forces(cell, &mut forces, pressure);
        forces
    }

    pub fn add_pressure_forces(&self, cell: usize, forces: &mut [f64], pressure: f64) {
        for k in self.layout.space.mesh().faces(cell).map(|face| self.layout.on_face(face).start) {
            forces[k] += pressure * self.layout.cells[cell].scales[k];
        }
    }

    /// Returns the deviatoric stress at the Gauss points of a cell, in the parts of the strain.
    pub fn deviator(&self, cell: usize, x: &[f64]) -> Vec<Vec<f64>> {
        let own = &self.layout.cells[cell];
        let mut elastic = self.polymer.iter().flat_map(|polymer| polymer.deviator(cell));
        let stress = |&part: &Rate| {
            let rates = own.rates(part, x).into_iter().zip(&self.viscosity[cell].values);
            rates.map(|(rate, eta)| 2.0 * eta * rate + elastic.next().unwrap_or(0.0)).collect()
        };
        Rate::viscous(self.layout.space.mesh()).iter().map(stress).collect()
    }
}
