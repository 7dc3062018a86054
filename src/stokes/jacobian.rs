//! The Jacobian of a flow's residual with respect to the flow itself, and its preconditioner. The
//! vectors are those of [`super::residual`].

use std::sync::Arc;

use crate::coefficient::variable::Variable;
use crate::error::Result;
use crate::linalg::small::Matrix3;
use crate::linalg::vectors::{inner_product, max_norm};
use crate::stokes::equations::{Equations, Viscosity};
use crate::stokes::motion::Motion;
use crate::stokes::solver::{Factors, Solver};
use crate::stokes::tangent::{DualStress, Tangent};

/// Old factors are kept up to this condition number, which costs GMRES only an iteration or two.
const MAX_REUSE_CONDITION: f64 = 1.5;

/// How a viscosity that depends on the strain rate is linearised.
#[derive(Clone, Copy)]
pub(crate) enum Linearisation<'a> {
    /// The viscosity is held fixed.
    Picard,
    /// The viscosity is differentiated, in the stress–velocity form if there is a stress.
    Newton(Option<&'a DualStress>),
}

pub(crate) struct FlowJacobian {
    motion: Motion,
    /// The linear equations whose matrix is the Jacobian.
    linear: Equations,
    tangent: Option<Tangent>,
    factors: Arc<Factors>,
}

impl FlowJacobian {
    /// Linearises the equations of a flow about that flow.
    pub fn new(solver: &mut Solver, motion: &Motion, how: Linearisation<'_>) -> Result<Self> {
        let mut linear = Equations::clone(&motion.equations);
        let mut tangent = None;
        if let Linearisation::Newton(stress) = how
            && linear.fluid.viscosity.depends_on(Variable::StrainRate)
        {
            let new = tangent.insert(Tangent::new(motion, stress)?);
            linear.viscosity = new.viscosity(&motion.equations)?.into();
        }
        let factors = solver.factors_for(&with_polymer(&linear)?, Some(MAX_REUSE_CONDITION))?;
        let mut motion = motion.clone();
        motion.quality.pressure_speed = factors.pressure_speed(&motion);
        Ok(Self { motion, linear, tangent, factors })
    }

    /// Returns the change of the residual for a `correction`.
    pub fn change_of_residual(&self, correction: &[f64]) -> Result<Vec<f64>> {
        let layout = &self.linear.layout;
        let forces = layout.per_cell(|cell, own| {
            let pressure = correction[layout.size() + cell];
            let mut forces = self.linear.internal_forces(cell, own, correction, pressure);
            if let Some(tangent) = &self.tangent {
                tangent.add_change_of_penalty(&self.motion, cell, correction, &mut forces);
            }
            Ok(forces)
        })?;
        Ok(layout.assemble_residual(&[], &forces, correction))
    }

    /// Turns a residual into a correction that has no rigid motion.
    pub fn precondition(&self, mut residual: Vec<f64>) -> Vec<f64> {
        let (layout, preconditioner) = (&self.linear.layout, &self.factors.preconditioner);
        self.factors.balance(&mut residual[..layout.size()]);
        let mut correction = preconditioner.apply(layout, residual);
        let (velocity, pressures) = correction.split_at_mut(layout.size());
        self.factors.remove_rigid_motion(velocity);
        pressures.iter_mut().zip(&preconditioner.cells).for_each(|(p, at)| *p *= at.pressure_unit);
        correction
    }

    /// Returns the forces of a residual that a correction can remove. The others are the reactions
    /// of the walls.
    pub fn unbalanced_forces(&self, residual: &[f64]) -> Vec<f64> {
        let is_fixed = &self.linear.layout.is_fixed;
        let mut forces = residual[..is_fixed.len()].to_vec();
        self.factors.balance(&mut forces);
        forces.iter_mut().zip(is_fixed).filter(|pair| *pair.1).for_each(|(force, _)| *force = 0.0);
        forces
    }

    /// Returns the size that each entry of a correction has in a flow of some `speed`.
    pub fn scales(&self, speed: f64) -> Vec<f64> {
        let pressure_speed = speed.max(self.motion.pressure_speed());
        let units = self.factors.preconditioner.cells.iter().map(|cell| cell.pressure_unit);
        let pressures = units.map(|unit| if unit > 0.0 { unit * pressure_speed } else { 1.0 });
        std::iter::repeat_n(speed, self.linear.layout.size()).chain(pressures).collect()
    }

    /// Returns the size of a correction, as a fraction of the greatest speed. If the weight alone
    /// drives the flow, its round-off does not count.
    pub fn relative_size(&self, correction: &[f64]) -> f64 {
        let change = max_norm(&correction[..self.linear.layout.size()]);
        let is_driven = self.linear.fluid.is_driven_besides_weight();
        let noise = if is_driven { 0.0 } else { 10.0 * self.motion.absolute_round_off() };
        if change <= noise { 0.0 } else { change / self.motion.speed().max(change) }
    }

    /// Returns the fraction of a correction to take, if the flow is all that is solved for.
    pub fn step_length(&self, correction: &[f64], residual: &[f64]) -> Result<f64> {
        let Some(tangent) = &self.tangent else { return Ok(1.0) };
        let forces = self.unbalanced_forces(residual);
        let power = inner_product(&forces, &correction[..forces.len()]);
        tangent.step_length(&self.motion.equations, correction, power)
    }

    /// Returns the stress unknown after a multiple of a correction, if there is one.
    pub fn stress_after(&self, factor: f64, correction: &[f64]) -> Result<Option<DualStress>> {
        let after = |tangent: &Tangent| tangent.stress_after(&self.linear, factor, correction);
        self.tangent.as_ref().map(after).transpose()
    }
}

impl Motion {
    /// Finds a cell in which the stress falls as the strain rate rises. The laws must have been
    /// evaluated for this flow.
    pub(crate) fn softening_cell(&self) -> Result<Option<usize>> {
        if !self.equations.fluid.viscosity.depends_on(Variable::StrainRate) {
            return Ok(None);
        }
        Ok(Tangent::new(self, None)?.softening_cell())
    }
}

/// Adds a polymer's viscosity to the solvent's. That is how its stress responds to a flow at a low
/// Weissenberg number, so it makes a good preconditioner (Guénette and Fortin 1995).
fn with_polymer(equations: &Equations) -> Result<Equations> {
    let Some(polymer) = &equations.polymer else { return Ok(equations.clone()) };
    let viscosity = equations.layout.per_cell(|cell, own| {
        let Viscosity { values, mean, tangents, .. } = &equations.viscosity[cell];
        let blend = |(tangent, eta): (&Matrix3, &f64)| {
            let fraction = eta / (eta + polymer.viscosity);
            Matrix3::from_fn(|i, j| {
                fraction * tangent.0[i][j] + (1.0 - fraction) * f64::from(i == j)
            })
        };
        let sums = values.iter().map(|eta| eta + polymer.viscosity).collect();
        let tangents = tangents.iter().zip(values).map(blend).collect();
        Ok(Viscosity { tangents, ..Viscosity::new(own, sums, *mean) })
    })?;
    Ok(Equations { viscosity: viscosity.into(), ..equations.clone() })
}
