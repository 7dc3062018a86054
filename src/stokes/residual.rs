//! The residual of a flow whose laws depend on the solution.
//!
//! A residual has the force on each unknown of the velocity, followed by the flow into each cell. A
//! correction has the velocity, followed by each cell's mean pressure.

use crate::error::Result;
use crate::linalg::vectors::{add_scaled, combination, max_norm};
use crate::stokes::equations::{Equations, PolymerStress};
use crate::stokes::motion::Motion;
use crate::stokes::problem::Fluid;
use crate::stokes::walls::{Walls, impose_walls};

impl Motion {
    /// Gives the flow the velocities that its walls have at some time.
    pub(crate) fn with_walls(&self, time: f64) -> Result<(Self, Walls)> {
        let mut x = self.unknowns().to_vec();
        let walls = impose_walls(&Equations { time, ..Equations::clone(&self.equations) }, &mut x)?;
        let is_same = x == self.unknowns();
        Ok((if is_same { self.clone() } else { self.with_unknowns(&x, &self.pressures) }, walls))
    }

    /// Gives the same velocity the equations of a fluid whose laws have been evaluated anew.
    pub(crate) fn with_laws(
        &self,
        fluid: &Fluid,
        time: f64,
        polymer: Option<PolymerStress>,
    ) -> Result<Self> {
        Ok(self.with_equations(Equations::new(&self.equations.layout, fluid, time, polymer)?))
    }

    /// Adds a multiple of a correction.
    pub(crate) fn corrected(&self, factor: f64, correction: &[f64]) -> Self {
        let (velocity, pressures) = correction.split_at(self.unknowns().len());
        self.with_unknowns(
            &combination(&[1.0, factor], [self.unknowns(), velocity]),
            &combination(&[1.0, factor], [self.cell_pressures(), pressures]),
        )
    }

    /// Returns the residual, and the greatest viscous force that went into it.
    pub(crate) fn residual(&self, walls: &Walls) -> Result<(Vec<f64>, f64)> {
        self.residual_with(&walls.tractions)
    }

    /// As [`Motion::residual`], for the load of some `tractions`, which may be empty.
    pub(crate) fn residual_with(&self, tractions: &[f64]) -> Result<(Vec<f64>, f64)> {
        let (equations, layout) = (&self.equations, &self.equations.layout);
        let cells = layout.per_cell(|cell, own| {
            let mut forces = equations.internal_forces(cell, own, self.unknowns(), 0.0);
            let viscous = max_norm(&forces);
            equations.add_pressure_forces(cell, &mut forces, self.pressures[cell]);
            add_scaled(&mut forces, 1.0, &equations.load(cell, own)?);
            Ok((forces, viscous))
        })?;
        let (forces, viscous): (Vec<Vec<f64>>, Vec<f64>) = cells.into_iter().unzip();
        let residual = layout.assemble_residual(tractions, &forces, self.unknowns());
        Ok((residual, max_norm(&viscous)))
    }

    /// Returns ε (|A| |u| + |Bᵀ p| + |f|), which is the force that round-off can leave on each
    /// unknown.
    pub(crate) fn rounding_residual(&self) -> Result<Vec<f64>> {
        let (equations, layout) = (&self.equations, &self.equations.layout);
        let cells = layout.per_cell(|cell, own| {
            let speed = max_norm(&own.gather(self.unknowns()));
            let mut forces = vec![0.0; own.unknowns.len()];
            equations.add_pressure_forces(cell, &mut forces, self.pressures[cell]);
            let of_loads = max_norm(&forces) + max_norm(&equations.load(cell, own)?);
            forces.fill(of_loads);
            for (column, weight) in own.strain.columns().zip(&equations.viscosity[cell].weights) {
                let stress = weight * speed * column.iter().map(|entry| entry.abs()).sum::<f64>();
                forces.iter_mut().zip(column).for_each(|(sum, entry)| *sum += stress * entry.abs());
            }
            Ok(combination(&[f64::EPSILON], [&forces[..]]))
        })?;
        let mut residual = vec![0.0; layout.size()];
        layout.scatter_add(&mut residual, &cells);
        Ok(residual)
    }
}
