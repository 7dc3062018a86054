//! The two-stage, L-stable, diagonally implicit Runge–Kutta scheme.

use std::f64::consts::FRAC_1_SQRT_2;

use crate::algebra::{Blocks, Lu, add_scaled};
use crate::error::Result;
use crate::field::Field;
use crate::heat::terms::Terms;
use crate::heat::{Heat, System};

const GAMMA: f64 = 1.0 - FRAC_1_SQRT_2;

#[derive(Debug)]
pub(super) struct Implicit {
    heat: Heat,
    nodal: Vec<f64>,
    system: System,
    mass: Blocks,
    /// The factors of M + step K, and that step.
    factors: Option<(Lu, f64)>,
}

impl Implicit {
    pub fn new(heat: &Heat, initial: &Field) -> Result<Self> {
        let system = heat.assemble(0.0)?;
        let mass = system.terms().mass()?;
        Ok(Self { heat: heat.clone(), nodal: initial.nodal_values(), system, mass, factors: None })
    }

    pub fn temperature(&self) -> Result<Field> {
        Field::from_nodal_values(&self.heat.space, &self.nodal)
    }

    /// Each stage is a backward Euler step of γ Δt. The second starts from an extrapolation.
    pub fn step(&mut self, time: f64, step: f64) -> Result<()> {
        let first = self.rate(time + GAMMA * step, GAMMA * step)?;
        add_scaled(&mut self.nodal, (1.0 - GAMMA) * step, &first);
        let second = self.rate(time + step, GAMMA * step)?;
        add_scaled(&mut self.nodal, GAMMA * step, &second);
        Ok(())
    }

    /// Solves (M + step K) Ṫ = f − K T, with all of them at `time`.
    fn rate(&mut self, time: f64, step: f64) -> Result<Vec<f64>> {
        let unsteady = self.heat.unsteady();
        if unsteady.operator() {
            self.system = self.heat.assemble(time)?;
            self.mass = self.system.terms().mass()?;
            self.factors = None;
        } else if unsteady.any() {
            self.system.load = Terms { heat: &self.heat, time }.ldg()?.load()?;
        }
        let (lu, step) = match self.factors.take() {
            Some((lu, factored)) if (factored - step).abs() <= 1e-12 * step => (lu, factored),
            _ => (Lu::new(&self.system.stiffness.scaled_plus(step, &self.mass))?, step),
        };
        let rate = lu.solve(self.system.stiffness.residual(&self.nodal, &self.system.load));
        self.factors = Some((lu, step));
        Ok(rate)
    }
}
