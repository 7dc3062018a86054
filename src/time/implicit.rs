//! The two-stage, L-stable, diagonally implicit Runge–Kutta scheme of Alexander (1977).

use std::f64::consts::FRAC_1_SQRT_2;
use std::sync::Arc;

use crate::diagnostic::Diagnostics;
use crate::error::Result;
use crate::fe::field::Field;
use crate::heat::assembly;
use crate::heat::discretisation::Discretisation;
use crate::heat::shifted::{Assembled, RightSide, Shift, ShiftedSolver, Solution, Unrefined};
use crate::linalg::blocks::BlockMatrix;
use crate::linalg::double_double::DoubleDouble;
use crate::memory::reserve;
use crate::time::driver::Step;

/// The diagonal entry of the Butcher tableau.
const GAMMA: f64 = 1.0 - FRAC_1_SQRT_2;

/// Solves are refined once the round-off of all steps so far could add up to this fraction of T.
const MAX_ACCUMULATED_ROUND_OFF: f64 = 1e-8;

/// A temperature, with all that is needed to advance it by implicit steps.
#[derive(Debug)]
pub(super) struct Implicit {
    nodal: DoubleDouble,
    round_off: f64,
    equations: Assembled,
    mass: Arc<BlockMatrix>,
    /// The factors of K + M/Δt for the last two lengths of a stage, with the later one last.
    cache: Vec<Factorised>,
    pub diagnostics: Diagnostics,
}

#[derive(Debug)]
struct Factorised {
    stage_length: f64,
    solver: ShiftedSolver,
}

impl Implicit {
    pub fn new(discretisation: Discretisation, initial: &Field) -> Result<Self> {
        let (space, kind) = (discretisation.space(), assembly::solver_kind(&discretisation.heat));
        space.check_direct_solve(kind)?;
        reserve(space.size().solver_bytes(kind)?, "implicit stepping")?;
        Ok(Self {
            nodal: initial.precise().into_owned(),
            round_off: 0.0,
            mass: assembly::mass(&discretisation)?.into(),
            equations: Assembled::new(discretisation)?,
            cache: Vec::new(),
            diagnostics: Diagnostics::default(),
        })
    }

    pub fn temperature(&self) -> Result<Field> {
        Solution { nodal: self.nodal.clone(), round_off: self.round_off }
            .into_field(self.equations.discretisation.space())
    }

    pub fn restart(&mut self, state: &Field) {
        self.nodal = state.precise().into_owned();
        self.round_off = state.round_off();
    }

    /// Takes one step. Each stage is a backward Euler step of length γ Δt, and the second starts
    /// from an extrapolation of the first.
    pub fn step(&mut self, step: Step) -> Result<()> {
        let mut start = std::mem::take(&mut self.nodal.high);
        let stage_length = GAMMA * step.length;
        let first = self.stage(&start, step.start + stage_length, stage_length)?;
        for (start, reached) in start.iter_mut().zip(first.high) {
            *start += (1.0 - GAMMA) / GAMMA * (reached - *start);
        }
        self.nodal = self.stage(&start, step.start + step.length, stage_length)?;
        Ok(())
    }

    /// Solves M (T − start)/length = f − K T, with M, f and K at `time`.
    fn stage(&mut self, start: &[f64], time: f64, length: f64) -> Result<DoubleDouble> {
        self.assemble_at(time)?;
        let mut factorised = self.take_factors(length)?;
        let unrefined = Unrefined::WithinMagnitude(MAX_ACCUMULATED_ROUND_OFF * length / time);
        let right = RightSide { anchor: start, ..RightSide::default() };
        let solution = factorised.solver.solve(&self.equations, right, unrefined)?;
        self.round_off = self.round_off.max(solution.round_off);
        self.cache.push(factorised);
        Ok(solution.nodal)
    }

    /// Assembles again whatever depends on time.
    fn assemble_at(&mut self, time: f64) -> Result<()> {
        let Assembled { discretisation, stiffness, load } = &mut self.equations;
        let unsteady = discretisation.heat.unsteady_terms();
        if unsteady.any() {
            discretisation.set_time(time)?;
            *load = assembly::load(discretisation)?;
        }
        if unsteady.affect_operator() {
            self.cache.clear();
            *stiffness = assembly::stiffness(discretisation)?;
            self.mass = assembly::mass(discretisation)?.into();
            self.diagnostics.extend_from_slice(&discretisation.stabilisation().diagnostics);
        }
        Ok(())
    }

    /// Takes from the cache the factors for a stage of this length, up to round-off, or else makes
    /// them.
    fn take_factors(&mut self, stage_length: f64) -> Result<Factorised> {
        let is_same =
            |kept: &Factorised| (kept.stage_length - stage_length).abs() <= 1e-10 * stage_length;
        if let Some(index) = self.cache.iter().position(is_same) {
            return Ok(self.cache.remove(index));
        }
        // Step doubling alternates between a step and its half, so one more set of factors is kept
        // if there is room.
        self.cache.retain(|kept| (0.4..2.5).contains(&(kept.stage_length / stage_length)));
        self.cache.drain(..self.cache.len().saturating_sub(1));
        let discretisation = &self.equations.discretisation;
        let (size, kind) =
            (discretisation.space().size(), assembly::solver_kind(&discretisation.heat));
        if reserve(size.matrix_bytes(kind)? + size.factor_bytes(kind)?, "").is_err() {
            self.cache.clear();
        }
        let shift = Shift { weight: stage_length.recip(), matrix: self.mass.clone() };
        Ok(Factorised { stage_length, solver: ShiftedSolver::new(&self.equations, Some(shift))? })
    }
}
