//! The one direct solver of the heat equation. It solves the shifted system
//!
//! ```text
//! K T + w S (T − T₀) = f + g.
//! ```
//!
//! | Use | w S | T₀ | g |
//! | --- | --- | --- | --- |
//! | a steady state | none | | |
//! | a steady state whose level is free | a spring at one node | | a uniform sink |
//! | a stage of an implicit step | M/Δt | the start of the stage | |
//! | a Picard step | the derivative of a cooling term | the last iterate | |

use std::borrow::Cow;
use std::sync::Arc;

use crate::error::Result;
use crate::fe::field::Field;
use crate::fe::space::Space;
use crate::heat::assembly;
use crate::heat::discretisation::{Discretisation, Load};
use crate::heat::posedness::explain_ill_conditioning;
use crate::linalg::blocks::BlockMatrix;
use crate::linalg::double_double::DoubleDouble;
use crate::linalg::lu::Lu;
use crate::linalg::refine::{Contraction, Refinable, refine, undetected_error};
use crate::linalg::round_off::{check_round_off, error_scale};
use crate::linalg::vectors::add_scaled;

/// Above this ratio of conductivities a solve is always refined, for the sake of the heat flows.
const MAX_UNREFINED_CONTRAST: f64 = 1e4;

/// The equations K T = f, both as a matrix and as the [`Discretisation`] that gives their exact
/// residual.
#[derive(Debug)]
pub(crate) struct Assembled {
    pub discretisation: Discretisation,
    pub stiffness: BlockMatrix,
    pub load: Vec<f64>,
}

impl Assembled {
    pub fn new(discretisation: Discretisation) -> Result<Self> {
        let stiffness = assembly::stiffness(&discretisation)?;
        let load = assembly::load(&discretisation)?;
        Ok(Self { discretisation, stiffness, load })
    }
}

/// The term w S. Each block of S must have the first DoFs of the same block of K.
#[derive(Debug)]
pub(crate) struct Shift {
    pub weight: f64,
    pub matrix: Arc<BlockMatrix>,
}

/// The vectors T₀ and g. An empty one counts as zero.
#[derive(Default)]
pub(crate) struct RightSide<'a> {
    pub anchor: &'a [f64],
    pub extra_load: &'a [f64],
}

/// The round-off below which a solve may skip iterative refinement.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Unrefined {
    Never,
    /// The error may be this fraction of the magnitude of T.
    WithinMagnitude(f64),
}

/// The nodal values of a solution, with the relative error that refinement has left. That is zero
/// if refinement was not needed.
pub(crate) struct Solution {
    pub nodal: DoubleDouble,
    pub round_off: f64,
}

impl Solution {
    pub fn into_field(self, space: &Space) -> Result<Field> {
        Ok(Field::from_precise(space, self.nodal)?.with_round_off(self.round_off))
    }
}

/// The LU factors of K + w S.
#[derive(Debug)]
pub(crate) struct ShiftedSolver {
    lu: Lu,
    shift: Option<Shift>,
    /// This is ε |K + w S| 1, which the first solve turns into `error_bound`.
    rounding_residual: Option<Vec<f64>>,
    /// A bound on the relative error that rounding the matrix causes in a solve.
    error_bound: f64,
}

impl ShiftedSolver {
    pub fn new(equations: &Assembled, shift: Option<Shift>) -> Result<Self> {
        let matrix = match &shift {
            Some(Shift { weight, matrix }) => Cow::Owned(equations.stiffness.plus(*weight, matrix)),
            None => Cow::Borrowed(&equations.stiffness),
        };
        let lu = Lu::with_singular_cause(&matrix, || {
            explain_ill_conditioning(&equations.discretisation)
        })?;
        let rounding_residual = Some(matrix.rounding_residual(|_| 1.0));
        Ok(Self { lu, shift, rounding_residual, error_bound: f64::INFINITY })
    }

    /// Returns (K + w S)⁻¹ b by the factors alone.
    pub fn substitute(&self, b: Vec<f64>) -> Vec<f64> {
        self.lu.solve(b)
    }

    /// Solves the shifted system. It fails if round-off leaves under three digits.
    pub fn solve(
        &mut self,
        equations: &Assembled,
        right: RightSide<'_>,
        unrefined: Unrefined,
    ) -> Result<Solution> {
        let mut b = match right.anchor {
            [] => equations.load.clone(),
            anchor => equations.stiffness.residual(anchor, &equations.load),
        };
        add_scaled(&mut b, 1.0, right.extra_load);
        let mut x;
        match self.rounding_residual.take() {
            Some(perturbation) => {
                (x, self.error_bound) = self.lu.solve_with_error_bound(&b, &perturbation)
            }
            None => x = self.lu.solve(b),
        }
        add_scaled(&mut x, 1.0, right.anchor);

        let is_accurate = match unrefined {
            Unrefined::Never => false,
            Unrefined::WithinMagnitude(fraction) => self.error_bound <= fraction,
        };
        let nodal = DoubleDouble::new(x);
        if is_accurate && equations.discretisation.conductivity_contrast() <= MAX_UNREFINED_CONTRAST
        {
            return Ok(Solution { nodal, round_off: 0.0 });
        }
        self.refine(&equations.discretisation, right, nodal)
    }

    fn refine(
        &self,
        discretisation: &Discretisation,
        right: RightSide<'_>,
        mut nodal: DoubleDouble,
    ) -> Result<Solution> {
        let mut extra_load = right.extra_load.to_vec();
        if let Some(shift) = &self.shift
            && !right.anchor.is_empty()
        {
            extra_load.resize(right.anchor.len(), 0.0);
            shift.matrix.add_product(&mut extra_load, shift.weight, right.anchor);
        }
        let contraction = Contraction::AtMost(self.error_bound);
        let cause = || explain_ill_conditioning(discretisation);
        let system = ShiftedSystem { solver: self, discretisation, extra_load: Some(&extra_load) };
        let error = refine(&system, &mut nodal, contraction)?.error();
        let seen = check_round_off(error, error_scale(&nodal.high), cause)?;
        let homogeneous = ShiftedSystem { extra_load: None, ..system };
        let unseen = undetected_error(&homogeneous, nodal.high.len(), self.error_bound)?;
        Ok(Solution { nodal, round_off: seen.max(check_round_off(unseen, 1.0, cause)?) })
    }
}

/// The shifted system, with its residual computed from the weak form.
#[derive(Clone, Copy)]
struct ShiftedSystem<'a> {
    solver: &'a ShiftedSolver,
    discretisation: &'a Discretisation,
    /// This is g + w S T₀, or `None` for the homogeneous system, which has no f either.
    extra_load: Option<&'a [f64]>,
}

impl Refinable for ShiftedSystem<'_> {
    type Solution = DoubleDouble;

    fn homogeneous_residual(&self, x: &[f64]) -> Result<Vec<f64>> {
        Self { extra_load: None, ..*self }.residual(&DoubleDouble::new(x.to_vec()))
    }

    fn precondition(&self, residual: Vec<f64>) -> Vec<f64> {
        self.solver.substitute(residual)
    }

    fn residual(&self, x: &DoubleDouble) -> Result<Vec<f64>> {
        let load = if self.extra_load.is_some() { Load::Included } else { Load::Omitted };
        let mut residual = assembly::residual(self.discretisation, x, load)?;
        if let Some(shift) = &self.solver.shift {
            shift.matrix.add_product(&mut residual, -shift.weight, &x.high);
        }
        add_scaled(&mut residual, 1.0, self.extra_load.unwrap_or_default());
        Ok(residual)
    }

    fn update(&self, x: &mut DoubleDouble, correction: &[f64]) {
        x.add(correction);
    }

    fn scale(&self, x: &DoubleDouble) -> f64 {
        // The homogeneous system starts from a guess of one, and its solution has no size of its
        // own.
        if self.extra_load.is_some() { error_scale(&x.high) } else { 1.0 }
    }
}
