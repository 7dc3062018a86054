//! Iterative refinement, which takes a direct solve beyond the round-off of its matrix.
//!
//! A good conductor among poor ones has large entries that should cancel on a constant field. Once
//! they are rounded, they leak as much heat as the neighbours conduct. So the residual b − A x is
//! computed from the equations and not from the matrix, and the factors are only a preconditioner
//! that turns it into a correction. If they are too inaccurate for that to converge, GMRES computes
//! each correction (Carson and Higham 2017).

use crate::error::Result;
use crate::linalg::double_double::DoubleDouble;
use crate::linalg::gmres;
use crate::linalg::vectors::{combination, max_norm};

/// Refinement has converged when its error estimate is below this fraction of the solution's scale.
const TOLERANCE: f64 = 1e-12;

/// A preconditioner whose relative error may be larger than this needs GMRES.
const MAX_PLAIN_CONTRACTION: f64 = 1e-3;

/// A system A x = b that can be refined, with a preconditioner P ≈ A⁻¹.
pub(crate) trait Refinable {
    /// The type in which x is accumulated.
    type Solution;

    /// Returns −A x, which is the residual for a right-hand side of zero.
    fn homogeneous_residual(&self, x: &[f64]) -> Result<Vec<f64>>;

    /// Returns P r.
    fn precondition(&self, residual: Vec<f64>) -> Vec<f64>;

    /// Returns b − A x.
    fn residual(&self, x: &Self::Solution) -> Result<Vec<f64>>;

    /// Adds a correction to x.
    fn update(&self, x: &mut Self::Solution, correction: &[f64]);

    /// Returns the size against which the error of x is measured.
    fn scale(&self, x: &Self::Solution) -> f64;
}

/// What is known about the factor by which one correction reduces the error.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Contraction {
    /// The preconditioner is A⁻¹ but for round-off, and its relative error is at most this.
    AtMost(f64),
    /// The preconditioner is an approximation, so the factor is estimated from the corrections.
    Unknown,
}

/// The result of [`refine`]. The error that remains is about `contraction` times `last_correction`.
pub(crate) struct Refined {
    pub last_correction: Vec<f64>,
    pub contraction: f64,
}

impl Refined {
    /// Returns an estimate of the largest error in the solution.
    pub fn error(&self) -> f64 {
        self.contraction * max_norm(&self.last_correction)
    }
}

/// Repeats x ← x + P (b − A x). It stops when the error estimate is below the tolerance, or when a
/// correction is no longer half the size of the one before.
pub(crate) fn refine<S: Refinable>(
    system: &S,
    x: &mut S::Solution,
    known: Contraction,
) -> Result<Refined> {
    let (max_corrections, gmres_tolerance, mut uses_gmres) = match known {
        Contraction::AtMost(bound) => (10, 1e-10, bound > MAX_PLAIN_CONTRACTION),
        Contraction::Unknown => (30, 1e-6, false),
    };
    let mut previous_size = f64::INFINITY;
    let mut count = 0;
    loop {
        let mut correction = system.precondition(system.residual(x)?);
        let switches_to_gmres = known == Contraction::Unknown
            && !uses_gmres
            && max_norm(&correction) > 0.2 * previous_size;
        uses_gmres |= switches_to_gmres;
        if uses_gmres {
            let apply = |x: &[f64]| {
                let negated = system.precondition(system.homogeneous_residual(x)?);
                Ok(combination(&[-1.0], [&negated[..]]))
            };
            correction = gmres::solve(apply, correction, gmres_tolerance)?;
        }
        system.update(x, &correction);
        count += 1;

        let size = max_norm(&correction);
        let contraction = match known {
            Contraction::AtMost(bound) => bound.min(1.0),
            Contraction::Unknown if uses_gmres || count == 1 => 1.0,
            // The observed ratio is taken with a safety factor of ten.
            Contraction::Unknown => (10.0 * size / previous_size).min(1.0),
        };
        let has_converged = contraction * size <= TOLERANCE * system.scale(x);
        let has_stalled = !size.is_finite() || (size > 0.5 * previous_size && !switches_to_gmres);
        if has_converged || has_stalled || count == max_corrections {
            return Ok(Refined { last_correction: correction, contraction });
        }
        previous_size = size;
    }
}

/// Measures the relative error that refinement cannot see, because the matrix nearly annihilates
/// it. The `homogeneous` system has the solution zero, so what refinement leaves of a guess of one
/// is such an error. `error_bound` is that of the preconditioner.
pub(crate) fn undetected_error(
    homogeneous: &impl Refinable<Solution = DoubleDouble>,
    size: usize,
    error_bound: f64,
) -> Result<f64> {
    if error_bound <= MAX_PLAIN_CONTRACTION {
        return Ok(0.0);
    }
    let mut guess = DoubleDouble::new(vec![1.0; size]);
    refine(homogeneous, &mut guess, Contraction::AtMost(error_bound))?;
    Ok(max_norm(&guess.high))
}
