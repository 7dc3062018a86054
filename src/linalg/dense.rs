//! faer's dense kernels, on the calling thread.
//!
//! Its operators and solvers follow a global setting, which any crate of a program may change. The
//! cells are already spread over our own threads, and a sum split among others would change its
//! bits.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::lu::partial_pivoting::{factor, solve};
use faer::linalg::matmul::triangular::BlockStructure;
use faer::linalg::matmul::{matmul, triangular};
use faer::{Accum, Mat, MatMut, MatRef, Par};
use pulp::Arch;

use crate::linalg::vectors::add_scaled;

/// Up to this many pivots, plain elimination is faster than a call to faer.
const FEW: usize = 48;

/// Returns A B.
pub(crate) fn product(a: MatRef<'_, f64>, b: MatRef<'_, f64>) -> Mat<f64> {
    let mut product = Mat::zeros(a.nrows(), b.ncols());
    matmul(&mut product, Accum::Replace, a, b, 1.0, Par::Seq);
    product
}

/// Adds A B to C.
pub(crate) fn add_product(c: MatMut<'_, f64>, a: MatRef<'_, f64>, b: MatRef<'_, f64>) {
    matmul(c, Accum::Add, a, b, 1.0, Par::Seq);
}

/// Returns the Gram matrix A Aᵀ.
pub(crate) fn gram(a: MatRef<'_, f64>) -> Mat<f64> {
    let mut gram = Mat::zeros(a.nrows(), a.nrows());
    let (lower, full) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
    triangular::matmul(
        gram.as_mut(),
        lower,
        Accum::Replace,
        a,
        full,
        a.transpose(),
        full,
        1.0,
        Par::Seq,
    );
    for j in 1..a.nrows() {
        (0..j).for_each(|i| gram[(i, j)] = gram[(j, i)]);
    }
    gram
}

/// Replaces X by A⁻¹ X, by LU with partial pivoting. A singular matrix gives values that are not
/// finite.
pub(crate) fn solve_dense(a: MatRef<'_, f64>, x: MatMut<'_, f64>) {
    let (n, mut lu) = (a.nrows(), a.to_owned());
    let (mut forward, mut backward) = (vec![0_usize; n], vec![0; n]);
    let room = factor::lu_in_place_scratch::<usize, f64>(n, n, Par::Seq, Default::default())
        .or(solve::solve_in_place_scratch::<usize, f64>(n, x.ncols(), Par::Seq));
    let mut buffer = MemBuffer::new(room);
    let stack = MemStack::new(&mut buffer);
    let (_, rows) = factor::lu_in_place(
        lu.as_mut(),
        &mut forward,
        &mut backward,
        Par::Seq,
        stack,
        Default::default(),
    );
    solve::solve_in_place(lu.as_ref(), lu.as_ref(), rows, x, Par::Seq, stack);
}

/// Returns A⁻¹.
pub(crate) fn inverse(a: MatRef<'_, f64>) -> Mat<f64> {
    let mut inverse = Mat::identity(a.nrows(), a.nrows());
    solve_dense(a, inverse.as_mut());
    inverse
}

/// Replaces x by A⁻¹ x.
pub(crate) fn solve_vector(a: MatRef<'_, f64>, x: &mut [f64]) {
    solve_dense(a, MatMut::from_column_major_slice_mut(x, a.nrows(), 1));
}

/// Returns A D, for a diagonal matrix D.
pub(crate) fn scale_columns(mut a: Mat<f64>, diagonal: impl IntoIterator<Item = f64>) -> Mat<f64> {
    for (j, factor) in (0..a.ncols()).zip(diagonal) {
        a.col_as_slice_mut(j).iter_mut().for_each(|entry| *entry *= factor);
    }
    a
}

/// Replaces A by D A D, for a diagonal matrix D.
pub(crate) fn scale_both_sides(a: &mut Mat<f64>, diagonal: &[f64]) {
    for (j, right) in diagonal.iter().enumerate() {
        a.col_as_slice_mut(j).iter_mut().zip(diagonal).for_each(|(a, left)| *a *= left * right);
    }
}

/// Takes the rows of [A X], and leaves A⁻¹ X in their right part, by Gaussian elimination with
/// partial pivoting.
pub(crate) fn solve_rows(rows: &mut [f64], width: usize) {
    let p = rows.len() / width;
    if p > FEW {
        let (a, x) = MatMut::from_row_major_slice_mut(rows, p, width).split_at_col_mut(p);
        return solve_dense(a.as_ref(), x);
    }
    Arch::new().dispatch(
        #[inline(always)]
        || eliminate_rows(rows, p, width),
    );
}

#[inline(always)]
fn eliminate_rows(rows: &mut [f64], p: usize, width: usize) {
    for k in 0..p {
        let size = |i: usize| rows[i * width + k].abs();
        let best = (k..p).fold(k, |best, i| if size(i) > size(best) { i } else { best });
        let (pivot, below) = rows[k * width..].split_at_mut(width);
        if best > k {
            pivot.swap_with_slice(&mut below[(best - k - 1) * width..][..width]);
        }
        let inverse = pivot[k].recip();
        pivot[k..].iter_mut().for_each(|entry| *entry *= inverse);
        for row in below.chunks_exact_mut(width).filter(|row| row[k] != 0.0) {
            let factor = -row[k];
            add_scaled(&mut row[k..], factor, &pivot[k..]);
        }
    }
    for k in (1..p).rev() {
        let (above, pivot) = rows.split_at_mut(k * width);
        for row in above.chunks_exact_mut(width).filter(|row| row[k] != 0.0) {
            let factor = -row[k];
            add_scaled(&mut row[p..], factor, &pivot[p..]);
        }
    }
}
