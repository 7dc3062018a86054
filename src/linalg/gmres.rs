//! GMRES (Saad and Schultz 1986), never restarted. The caller applies any preconditioner, from the
//! left.

use crate::error::Result;
use crate::linalg::arnoldi::Arnoldi;
use crate::linalg::vectors::{add_scaled, inner_product, max_norm};

/// Solves A x = b, to a relative `tolerance` or as nearly as the size of the basis allows. The
/// matrix is given by a function that applies it.
///
/// If A is near the identity, the last residual is added to x. That step of Richardson's iteration
/// costs nothing, and makes x exact in the directions in which the preconditioner is.
pub(crate) fn solve(
    apply: impl Fn(&[f64]) -> Result<Vec<f64>>,
    b: Vec<f64>,
    tolerance: f64,
) -> Result<Vec<f64>> {
    if !max_norm(&b).is_normal() {
        return Ok(b);
    }
    let mut arnoldi = Arnoldi::new(b);
    // Givens rotations turn the Hessenberg matrix into a triangular one, which is kept by columns.
    let mut triangle = Vec::new();
    let mut rotations: Vec<(f64, f64)> = Vec::new();
    // The last entry is the relative residual, up to its sign.
    let mut right_side = vec![1.0_f64];
    let mut is_near_identity = true;
    while right_side[triangle.len()].abs() > tolerance && arnoldi.can_extend() {
        let k = triangle.len();
        let mut column = arnoldi.extend(&apply)?.to_vec();
        is_near_identity &= inner_product(&column, &column) < 2.0 * column[k];
        for (i, &(cos, sin)) in rotations.iter().enumerate() {
            let (a, b) = (column[i], column[i + 1]);
            [column[i], column[i + 1]] = [cos * a + sin * b, cos * b - sin * a];
        }
        let diagonal = column[k].hypot(column[k + 1]);
        if !diagonal.is_normal() {
            break;
        }
        let (cos, sin) = (column[k] / diagonal, column[k + 1] / diagonal);
        right_side.push(-sin * right_side[k]);
        right_side[k] *= cos;
        column[k] = diagonal;
        column.pop();
        rotations.push((cos, sin));
        triangle.push(column);
    }
    let mut residual = vec![0.0; right_side.len()];
    residual[triangle.len()] = right_side[triangle.len()];
    for (i, &(cos, sin)) in rotations.iter().enumerate().rev() {
        [residual[i], residual[i + 1]] = [-sin * residual[i + 1], cos * residual[i + 1]];
    }
    let mut coordinates = vec![0.0; right_side.len()];
    for (k, column) in triangle.iter().enumerate().rev() {
        let weight = right_side[k] / column[k];
        add_scaled(&mut right_side, -weight, column);
        coordinates[k] = arnoldi.start_length * weight;
    }
    if is_near_identity {
        add_scaled(&mut coordinates, arnoldi.start_length, &residual);
    }
    Ok(arnoldi.combine(&coordinates))
}
