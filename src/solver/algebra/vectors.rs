//! Vectors, and their products with the small matrices of one cell.

use faer::MatRef;
use pulp::{Arch, Simd, WithSimd};

/// Columns that are taken together, so that the vector is read once for all.
const GROUP: usize = 4;

#[inline]
pub(crate) fn inner(a: &[f64], b: &[f64]) -> f64 {
    // Several sums do not wait for each other.
    let length = a.len().min(b.len());
    let ((a, a_rest), (b, b_rest)) = (a[..length].as_chunks::<4>(), b[..length].as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (a, b) in a.iter().zip(b) {
        (0..4).for_each(|k| sums[k] += a[k] * b[k]);
    }
    let head = (sums[0] + sums[2]) + (sums[1] + sums[3]);
    a_rest.iter().zip(b_rest).fold(head, |sum, (a, b)| sum + a * b)
}

/// y ← y + factor x.
#[inline(always)]
pub(crate) fn add_scaled(y: &mut [f64], factor: f64, x: &[f64]) {
    y.iter_mut().zip(x).for_each(|(y, x)| *y += factor * x);
}

/// yᵢ ← factorᵢ yᵢ.
#[inline]
pub(crate) fn scale_each(y: &mut [f64], factors: &[f64]) {
    y.iter_mut().zip(factors).for_each(|(y, factor)| *y *= factor);
}

/// Σ weight × vector.
pub(crate) fn combination<'a>(
    weights: &[f64],
    vectors: impl IntoIterator<Item = &'a [f64]>,
) -> Vec<f64> {
    let mut sum = Vec::new();
    for (&weight, vector) in weights.iter().zip(vectors) {
        sum.resize(vector.len(), 0.0);
        add_scaled(&mut sum, weight, vector);
    }
    sum
}

/// The least range that holds two others.
pub(crate) fn joined(a: [f64; 2], b: [f64; 2]) -> [f64; 2] {
    [a[0].min(b[0]), a[1].max(b[1])]
}

/// max |xᵢ|, or infinity if any is NaN.
pub(crate) fn peak(x: &[f64]) -> f64 {
    // The bits of magnitudes sort as the numbers do, with NaN last, and they vectorise.
    let most = Arch::new().dispatch(
        #[inline(always)]
        || f64::from_bits(x.iter().map(|x| x.abs().to_bits()).fold(0, u64::max)),
    );
    if most.is_nan() { f64::INFINITY } else { most }
}

/// A x.
pub(crate) fn times(a: MatRef<'_, f64>, x: &[f64]) -> Vec<f64> {
    let mut y = vec![0.0; a.nrows()];
    add_times(&mut y, a, x);
    y
}

/// y ← y + A x. At the size of a cell, this is over before faer has chosen a kernel.
pub(crate) fn add_times(y: &mut [f64], a: MatRef<'_, f64>, x: &[f64]) {
    Arch::new().dispatch(Product { y: &mut y[..a.nrows()], a, x: &x[..a.ncols()] });
}

struct Product<'a> {
    y: &'a mut [f64],
    a: MatRef<'a, f64>,
    x: &'a [f64],
}

/// The columns of a matrix from `first` on. Past the end, the last one stands in.
#[inline(always)]
fn group(a: MatRef<'_, f64>, first: usize) -> [&[f64]; GROUP] {
    let mut columns = [&[][..]; GROUP];
    for (k, column) in columns.iter_mut().enumerate() {
        let entries = a.col((first + k).min(a.ncols() - 1)).try_as_col_major();
        *column = entries.map_or(&[], |entries| entries.as_slice());
    }
    columns
}

impl WithSimd for Product<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { y, a, x } = self;
        if a.row_stride() == 1 {
            for (number, x) in x.chunks(GROUP).enumerate() {
                let mut factors = [0.0; GROUP];
                factors.iter_mut().zip(x).for_each(|(factor, x)| *factor = *x);
                add_columns(simd, y, group(a, GROUP * number), factors);
            }
        } else {
            for (number, y) in y.chunks_mut(GROUP).enumerate() {
                add_scaled(y, 1.0, &inners(simd, group(a.transpose(), GROUP * number), x));
            }
        }
    }
}

/// y ← y + Σ factor × column.
#[inline(always)]
fn add_columns<S: Simd>(simd: S, y: &mut [f64], columns: [&[f64]; GROUP], factors: [f64; GROUP]) {
    let (head, tail) = S::as_mut_simd_f64s(y);
    let mut heads = [&[][..]; GROUP];
    for k in 0..GROUP {
        heads[k] = &S::as_simd_f64s(columns[k]).0[..head.len()];
        add_scaled(tail, factors[k], &columns[k][head.len() * S::F64_LANES..]);
    }
    for (i, y) in head.iter_mut().enumerate() {
        for k in 0..GROUP {
            *y = simd.mul_add_e_f64s(simd.splat_f64s(factors[k]), heads[k][i], *y);
        }
    }
}

/// row · x, for each row.
#[inline(always)]
fn inners<S: Simd>(simd: S, rows: [&[f64]; GROUP], x: &[f64]) -> [f64; GROUP] {
    let (head, tail) = S::as_simd_f64s(x);
    let (mut heads, mut sums) = ([&[][..]; GROUP], [simd.splat_f64s(0.0); GROUP]);
    for k in 0..GROUP {
        heads[k] = &S::as_simd_f64s(rows[k]).0[..head.len()];
    }
    for (i, &x) in head.iter().enumerate() {
        for k in 0..GROUP {
            sums[k] = simd.mul_add_e_f64s(heads[k][i], x, sums[k]);
        }
    }
    let mut totals = [0.0; GROUP];
    for k in 0..GROUP {
        let rest = rows[k][head.len() * S::F64_LANES..].iter().zip(tail);
        totals[k] = rest.fold(simd.reduce_sum_f64s(sums[k]), |sum, (a, x)| sum + a * x);
    }
    totals
}
