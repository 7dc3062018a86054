//! The two-stage, L-stable, diagonally implicit Runge–Kutta scheme.

use std::f64::consts::FRAC_1_SQRT_2;

use crate::error::Result;
use crate::fe::Field;
use crate::linalg::{Blocks, Precise, add_scaled};
use crate::memory::reserve;
use crate::transport::terms::Terms;
use crate::transport::{Factored, Heat, System};

const GAMMA: f64 = 1.0 - FRAC_1_SQRT_2;

/// Solves are refined once their round-off could add up to this share of T.
const DRIFT: f64 = 1e-8;

/// They are also refined above this ratio of conductivities, for the sake of the heat flows.
const CONTRAST: f64 = 1e4;

#[derive(Debug)]
pub(super) struct Implicit {
    heat: Heat,
    nodal: Precise,
    round_off: f64,
    system: System,
    contrast: f64,
    mass: Blocks,
    /// The factors of K + M/step for the last two steps, the later one last.
    factors: Vec<(Factored, f64)>,
}

impl Implicit {
    pub fn new(heat: &Heat, initial: &Field) -> Result<Self> {
        heat.space.check_direct_solve(heat.work())?;
        reserve(heat.space.size().solver_bytes(heat.work())?, "implicit stepping")?;
        let system = heat.assemble_again(0.0)?;
        let (mass, contrast) = (system.terms().mass()?, system.terms().ldg()?.contrast());
        let nodal = initial.precise().into_owned();
        Ok(Self {
            heat: heat.clone(),
            nodal,
            round_off: 0.0,
            system,
            contrast,
            mass,
            factors: Vec::new(),
        })
    }

    pub fn temperature(&self) -> Result<Field> {
        Ok(Field::from_precise(&self.heat.space, self.nodal.clone())?
            .with_round_off(self.round_off))
    }

    pub fn restart(&mut self, state: &Field) {
        (self.nodal, self.round_off) = (state.precise().into_owned(), state.round_off());
    }

    /// Each stage is a backward Euler step of γ Δt. The second starts from an extrapolation.
    pub fn step(&mut self, time: f64, step: f64) -> Result<()> {
        let mut start = std::mem::take(&mut self.nodal.high);
        let first = self.stage(&start, time + GAMMA * step, GAMMA * step)?;
        for (start, reached) in start.iter_mut().zip(first.high) {
            *start += (1.0 - GAMMA) / GAMMA * (reached - *start);
        }
        self.nodal = self.stage(&start, time + step, GAMMA * step)?;
        Ok(())
    }

    /// Solves M (T − start)/step = f − K T, with all of them at `time`.
    fn stage(&mut self, start: &[f64], time: f64, step: f64) -> Result<Precise> {
        self.update(time)?;
        let (factored, step) = self.factors_for(step)?;
        let mut first = factored.lu.solve(self.system.stiffness.residual(start, &self.system.load));
        add_scaled(&mut first, 1.0, start);
        let solution = if factored.doubt * time / step <= DRIFT && self.contrast <= CONTRAST {
            Precise::new(first)
        } else {
            let stored = |x: &[f64], factor: f64, sum: &mut [f64]| {
                add_scaled(sum, -factor / step, &self.mass.residual(x, &vec![0.0; x.len()]));
            };
            let (terms, mut load) = (Terms { time, ..self.system.terms() }, vec![0.0; start.len()]);
            stored(start, 1.0, &mut load);
            let (refined, error) = factored.refine(
                first,
                &terms.ldg()?,
                &|x, defect| stored(&x.high, -1.0, defect),
                &load,
            )?;
            self.round_off = self.round_off.max(error);
            refined
        };
        self.factors.push((factored, step));
        Ok(solution)
    }

    fn update(&mut self, time: f64) -> Result<()> {
        let unsteady = self.heat.unsteady();
        if unsteady.operator() {
            self.factors.clear();
            self.system = self.heat.assemble_again(time)?;
            self.mass = self.system.terms().mass()?;
            self.contrast = self.system.terms().ldg()?.contrast();
        } else if unsteady.any() {
            self.system.load = Terms { time, ..self.system.terms() }.ldg()?.load()?;
        }
        Ok(())
    }

    /// Takes the factors of a step that is the same up to round-off, or else makes them.
    fn factors_for(&mut self, step: f64) -> Result<(Factored, f64)> {
        if let Some(place) =
            self.factors.iter().position(|kept| (kept.1 - step).abs() <= 1e-10 * step)
        {
            return Ok(self.factors.remove(place));
        }
        // An error estimate takes turns between a step and its half. Keep both, if there is room.
        self.factors.retain(|kept| (0.4..2.5).contains(&(kept.1 / step)));
        self.factors.drain(..self.factors.len().saturating_sub(1));
        let (size, work) = (self.heat.space.size(), self.heat.work());
        if reserve(size.matrix_bytes(work)? + size.factor_bytes(work)?, "").is_err() {
            self.factors.clear();
        }
        let matrix = self.system.stiffness.plus(step.recip(), &self.mass);
        Ok((Factored::new(&matrix, &self.system.load, &self.system.terms().ldg()?)?.0, step))
    }
}
