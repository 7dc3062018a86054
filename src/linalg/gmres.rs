//! GMRES (Saad and Schultz 1986), preconditioned from the left and never restarted.

use crate::error::Result;
use crate::linalg::vectors::{add_scaled, inner_product, max_norm};

/// GMRES keeps at most this many basis vectors, and fewer if they would take over 400 MB.
const MAX_BASIS_VECTORS: usize = 200;
const MIN_BASIS_VECTORS: usize = 20;
const MAX_BASIS_ENTRIES: usize = 50_000_000;

/// An inexact solve reduces the preconditioned residual by this factor.
const INEXACT_TOLERANCE: f64 = 2e-2;

/// A new factorisation costs about as much as this many iterations.
const ITERATIONS_PER_FACTORISATION: f64 = 5.0;

/// A matrix A, given by its action, and a preconditioner P ≈ A⁻¹.
pub(crate) trait Preconditioned {
    /// Returns −A x, which is the residual for a right-hand side of zero.
    fn homogeneous_residual(&self, x: &[f64]) -> Result<Vec<f64>>;

    /// Returns P r.
    fn precondition(&self, residual: Vec<f64>) -> Vec<f64>;
}

/// Solves P A d = z for d, to a relative `tolerance` or as nearly as the size of the basis allows.
pub(crate) fn solve(system: &impl Preconditioned, z: Vec<f64>, tolerance: f64) -> Result<Vec<f64>> {
    let limit = (MAX_BASIS_ENTRIES / z.len()).clamp(MIN_BASIS_VECTORS, MAX_BASIS_VECTORS);
    let (solution, _) = iterate(system, z, tolerance, |iterations, _| iterations < limit)?;
    Ok(solution)
}

/// Solves P A d = z to about two digits, where P comes from an earlier matrix. It gives up and
/// returns `None` as soon as a new factorisation would be quicker.
pub(crate) fn solve_inexactly(
    system: &impl Preconditioned,
    z: Vec<f64>,
) -> Result<Option<Vec<f64>>> {
    let is_fast_enough = |iterations: usize, residual: f64| {
        residual <= 2.0 * INEXACT_TOLERANCE.powf(iterations as f64 / ITERATIONS_PER_FACTORISATION)
    };
    let (solution, residual) = iterate(system, z, INEXACT_TOLERANCE, is_fast_enough)?;
    Ok((residual <= INEXACT_TOLERANCE).then_some(solution))
}

/// Runs Arnoldi's iteration for as long as `may_continue` allows, given the count of iterations and
/// the relative residual. Returns the solution and its relative residual.
fn iterate(
    system: &impl Preconditioned,
    z: Vec<f64>,
    tolerance: f64,
    may_continue: impl Fn(usize, f64) -> bool,
) -> Result<(Vec<f64>, f64)> {
    let size = max_norm(&z);
    if !size.is_normal() {
        return Ok((z, size));
    }
    let mut basis = vec![z.iter().map(|z| z / size).collect::<Vec<f64>>()];
    let initial_norm = normalise(&mut basis[0]);
    // Givens rotations keep the Hessenberg matrix triangular. It is stored by columns, and its
    // right-hand side is negated because the operator gives −A.
    let mut columns = Vec::new();
    let mut rotations = Vec::new();
    let mut right_side = vec![-initial_norm];
    let mut residual = 1.0;
    while residual > tolerance && may_continue(columns.len(), residual) {
        let k = columns.len();
        let mut next = system.precondition(system.homogeneous_residual(&basis[k])?);
        let mut column = vec![0.0; k + 1];
        // Gram–Schmidt runs twice, because one pass loses orthogonality.
        for i in (0..=k).chain(0..=k) {
            let component = inner_product(&next, &basis[i]);
            add_scaled(&mut next, -component, &basis[i]);
            column[i] += component;
        }
        let subdiagonal = normalise(&mut next);
        for (i, &(cos, sin)) in rotations.iter().enumerate() {
            let (a, b): (f64, f64) = (column[i], column[i + 1]);
            [column[i], column[i + 1]] = [cos * a + sin * b, cos * b - sin * a];
        }
        let diagonal = column[k].hypot(subdiagonal);
        if !diagonal.is_normal() {
            break;
        }
        let (cos, sin) = (column[k] / diagonal, subdiagonal / diagonal);
        right_side.push(-sin * right_side[k]);
        right_side[k] *= cos;
        column[k] = diagonal;
        rotations.push((cos, sin));
        columns.push(column);
        basis.push(next);
        residual = right_side[k + 1].abs() / initial_norm;
    }
    let mut solution = vec![0.0; z.len()];
    for (k, column) in columns.iter().enumerate().rev() {
        let weight = right_side[k] / column[k];
        add_scaled(&mut right_side, -weight, column);
        add_scaled(&mut solution, size * weight, &basis[k]);
    }
    Ok((solution, residual))
}

/// Scales a vector to unit length, and returns the length that it had.
fn normalise(vector: &mut [f64]) -> f64 {
    let length = inner_product(vector, vector).sqrt();
    vector.iter_mut().for_each(|entry| *entry /= length);
    length
}
