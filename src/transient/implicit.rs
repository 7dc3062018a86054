//! The two-stage, L-stable, diagonally implicit Runge–Kutta scheme.

use std::f64::consts::FRAC_1_SQRT_2;

use crate::algebra::{Lu, Sparse, add_scaled};
use crate::error::Result;
use crate::field::Field;
use crate::heat::{Heat, Parts, System};

const GAMMA: f64 = 1.0 - FRAC_1_SQRT_2;

#[derive(Debug)]
pub(super) struct Implicit {
    pub temperature: Field,
    unsteady: Parts,
    system: System,
    mass: Sparse,
    /// The factors of M + step K, and that step.
    factors: Option<(Lu, f64)>,
}

impl Implicit {
    pub fn new(heat: &Heat, temperature: Field) -> Result<Self> {
        let system = heat.assemble(0.0)?;
        let mass = system.terms().mass()?;
        Ok(Self { temperature, unsteady: heat.unsteady(), system, mass, factors: None })
    }

    /// Each stage is a backward Euler step of γ Δt. The second starts from an extrapolation.
    pub fn step(&mut self, time: f64, step: f64) -> Result<()> {
        let start = self.temperature.clone();
        let first = self.backward_euler(&start, time + GAMMA * step, GAMMA * step)?;
        let ahead = start.plus((1.0 - GAMMA) / GAMMA, &first.plus(-1.0, &start)?)?;
        self.temperature = self.backward_euler(&ahead, time + step, GAMMA * step)?;
        Ok(())
    }

    /// Solves (M + step K) T = M start + step f, with all of them at `time`.
    fn backward_euler(&mut self, start: &Field, time: f64, step: f64) -> Result<Field> {
        if self.unsteady.operator() {
            self.system = self.system.terms().heat.assemble(time)?;
            self.mass = self.system.terms().mass()?;
            self.factors = None;
        } else if self.unsteady.any() {
            self.system.load_at(time)?;
        }
        let (lu, step) = match self.factors.take() {
            Some((lu, factored)) if (factored - step).abs() <= 1e-12 * step => (lu, factored),
            _ => (Lu::new(&self.mass.plus(step, &self.system.stiffness)?)?, step),
        };
        let mut right = self.mass.apply(start.coefficients());
        add_scaled(&mut right, step, &self.system.load);
        let solution = Field::new(start.space(), lu.solve(right));
        self.factors = Some((lu, step));
        solution
    }
}
