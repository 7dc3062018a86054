//! Sparse LU factorisation, with a check for singularity.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::LuError;
use faer::sparse::linalg::lu::{LuRef, NumericLu, SymbolicLu, factorize_symbolic_lu};
use faer::{Conj, MatMut, Par};

use super::{Sparse, add_scaled, peak};
use crate::error::{Error, Result};

/// The factors of Aᵀ, because faer works on columns and [`Sparse`] stores rows.
#[derive(Debug)]
pub(crate) struct Lu {
    symbolic: SymbolicLu<usize>,
    numeric: NumericLu<usize, f64>,
}

fn singular() -> Error {
    Error::Singular(
        "the boundary conditions do not determine the solution in some part of the mesh".into(),
    )
}

impl Lu {
    pub fn new(matrix: &Sparse) -> Result<Self> {
        let transposed = matrix.0.transpose();
        let symbolic = factorize_symbolic_lu(transposed.symbolic(), Default::default())?;
        let mut numeric = NumericLu::new();
        let scratch = symbolic.factorize_numeric_lu_scratch::<f64>(Par::Seq, Default::default());
        let mut buffer = MemBuffer::try_new(scratch).map_err(|_| Error::OutOfMemory)?;
        let stack = MemStack::new(&mut buffer);
        match symbolic.factorize_numeric_lu(
            &mut numeric,
            transposed,
            Par::Seq,
            stack,
            Default::default(),
        ) {
            Ok(_) => Ok(Self { symbolic, numeric }),
            Err(LuError::SymbolicSingular { .. }) => Err(singular()),
            Err(LuError::Generic(error)) => Err(error.into()),
        }
    }

    /// A⁻¹ b.
    pub fn solve(&self, mut b: Vec<f64>) -> Vec<f64> {
        let n = b.len();
        let scratch = self.symbolic.solve_transpose_in_place_scratch::<f64>(1, Par::Seq);
        LuRef::new_unchecked(&self.symbolic, &self.numeric).solve_transpose_in_place_with_conj(
            Conj::No,
            MatMut::from_column_major_slice_mut(&mut b, n, 1),
            Par::Seq,
            MemStack::new(&mut MemBuffer::new(scratch)),
        );
        b
    }

    /// A⁻¹ b, refined once. LU does not notice a matrix that is singular up to round-off, but the
    /// correction does: it is then as large as the solution.
    pub fn solve_checked(&self, matrix: &Sparse, b: &[f64]) -> Result<Vec<f64>> {
        let mut x = self.solve(b.to_vec());
        let correction = self.solve(matrix.residual(&x, b));
        if !peak(&x).is_finite() || peak(&correction) > 1e-4 * peak(&x) {
            return Err(singular());
        }
        add_scaled(&mut x, 1.0, &correction);
        Ok(x)
    }
}
