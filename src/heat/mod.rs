//! Solves the heat equation with the method of [`crate::transport`].
//!
//! [`discretisation`] evaluates and stabilises the coefficients, and gives each cell its arrays.
//! [`assembly`] loops over the cells for the matrices and the residual. [`shifted`] factorises and
//! solves, and [`system`] finds the steady state. [`budget`], [`posedness`] and [`range`] check the
//! problem and its solution.
//!
//! A problem whose laws depend on T is solved in [`crate::coupled`]. Its residual comes from
//! [`conservation`] and [`storage`], and [`preconditioner`] stands in for its Jacobian.
//!
//! The methods of [`Heat`] that need a solver are at the end of this file, since
//! [`crate::transport`] knows none.

pub(crate) mod assembly;
pub(crate) mod budget;
pub(crate) mod conservation;
#[cfg(test)]
mod curved_tests;
pub(crate) mod discretisation;
pub(crate) mod heating;
#[cfg(test)]
mod penalty_tests;
pub(crate) mod pivots;
pub(crate) mod posedness;
pub(crate) mod preconditioner;
pub(crate) mod range;
pub(crate) mod shifted;
pub(crate) mod storage;
pub(crate) mod system;
#[cfg(test)]
mod tests;

use crate::error::Result;
use crate::fe::field::Field;
use crate::heat::budget::{Budget, HeatFlow};
use crate::heat::discretisation::Discretisation;
use crate::heat::system::System;
use crate::stokes::motion::Motion;
use crate::transport::problem::Heat;

impl Heat {
    /// Takes the velocity from a computed flow.
    pub fn carried_by(self, motion: &Motion) -> Self {
        let [ux, uy] = motion.velocity();
        self.velocity(ux, uy)
    }

    /// Assembles the problem, with its coefficients as they are at `time`.
    pub fn assemble(&self, time: f64) -> Result<System> {
        self.space.check_direct_solve(assembly::solver_kind(self))?;
        System::new(Discretisation::new(self, time)?)
    }

    /// The steady temperature, by a direct solve. See [`System::solve`].
    pub fn steady(&self) -> Result<Field> {
        self.assemble(0.0)?.solve()
    }

    /// As [`System::flux`], with no matrix.
    pub fn flux(&self, temperature: &Field, time: f64) -> Result<[Field; 2]> {
        assembly::flux(&Discretisation::new(self, time)?, temperature)
    }

    /// The heat flow into each named boundary at `time`. If ∇·(c u) = 0, the flows and the source
    /// add up to the change of ∫ c T, to round-off.
    pub fn heat_flows(&self, temperature: &Field, time: f64) -> Result<Vec<(&str, HeatFlow)>> {
        self.space.check_same(temperature.space())?;
        let discretisation = Discretisation::new(self, time)?;
        let budget = Budget::new(&discretisation, temperature);
        self.space.mesh().boundary_names().map(|name| Ok((name, budget.through(name)?))).collect()
    }
}
