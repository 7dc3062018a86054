//! Dense matrices of small operators, found by applying them, and their eigenvalues.

use dgrepro::{Error, Field, Heat, Result};
use faer::{Mat, c64};

use super::peak;

/// A and b of a map x ↦ A x + b on n numbers.
pub fn affine_parts(
    n: usize,
    mut map: impl FnMut(&[f64]) -> Result<Vec<f64>>,
) -> Result<(Mat<f64>, Vec<f64>)> {
    let shift = map(&vec![0.0; n])?;
    let unit = |j: usize| (0..n).map(|i| f64::from(i == j)).collect::<Vec<_>>();
    let images: Vec<Vec<f64>> = (0..n).map(|j| map(&unit(j))).collect::<Result<_>>()?;
    Ok((Mat::from_fn(shift.len(), n, |i, j| images[j][i] - shift[i]), shift))
}

/// L and f of the semi-discrete equations Ṫ = L T + f, for nodal values.
pub fn nodal_operator(heat: &Heat) -> Result<(Mat<f64>, Vec<f64>)> {
    let (space, system) = (heat.space(), heat.assemble(0.0)?);
    affine_parts(space.unknowns(), |values| {
        Ok(system.rate(&Field::from_nodal_values(space, values)?)?.nodal_values())
    })
}

pub fn eigenvalues(matrix: &Mat<f64>) -> Result<Vec<c64>> {
    matrix.eigenvalues().map_err(|_| Error::NoConvergence("the QR algorithm stalled".into()))
}

pub fn spectral_radius(matrix: &Mat<f64>) -> Result<f64> {
    Ok(peak(eigenvalues(matrix)?.iter().map(|z| z.norm())))
}
