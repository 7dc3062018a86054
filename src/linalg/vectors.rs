//! Vectors, and their products with the small matrices of one cell.

use faer::MatRef;
use pulp::{Arch, Simd, WithSimd};

/// This many columns are processed together, so that the vector is read once for all of them.
const GROUP: usize = 4;

#[inline]
pub(crate) fn inner_product(a: &[f64], b: &[f64]) -> f64 {
    // Four partial sums let the additions overlap in the processor's pipeline.
    let length = a.len().min(b.len());
    let ((a, a_rest), (b, b_rest)) = (a[..length].as_chunks::<4>(), b[..length].as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (a, b) in a.iter().zip(b) {
        (0..4).for_each(|k| sums[k] += a[k] * b[k]);
    }
    let head = (sums[0] + sums[2]) + (sums[1] + sums[3]);
    a_rest.iter().zip(b_rest).fold(head, |sum, (a, b)| sum + a * b)
}

/// Adds `factor` times x to y.
#[inline(always)]
pub(crate) fn add_scaled(y: &mut [f64], factor: f64, x: &[f64]) {
    y.iter_mut().zip(x).for_each(|(y, x)| *y += factor * x);
}

/// Multiplies each entry of y by its own factor.
#[inline]
pub(crate) fn scale_each(y: &mut [f64], factors: &[f64]) {
    y.iter_mut().zip(factors).for_each(|(y, factor)| *y *= factor);
}

/// Returns the linear combination of some vectors with some weights.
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

/// Returns the smallest interval that contains two others.
pub(crate) fn range_union(a: [f64; 2], b: [f64; 2]) -> [f64; 2] {
    [a[0].min(b[0]), a[1].max(b[1])]
}

/// Returns max |xᵢ|, or infinity if any entry is NaN.
pub(crate) fn max_norm(x: &[f64]) -> f64 {
    // The bit patterns of magnitudes sort as the numbers do, with NaN last, and comparing them
    // vectorises.
    let most = Arch::new().dispatch(
        #[inline(always)]
        || f64::from_bits(x.iter().map(|x| x.abs().to_bits()).fold(0, u64::max)),
    );
    if most.is_nan() { f64::INFINITY } else { most }
}

/// Returns A x.
pub(crate) fn matvec(a: MatRef<'_, f64>, x: &[f64]) -> Vec<f64> {
    let mut y = vec![0.0; a.nrows()];
    add_matvec(&mut y, a, x);
    y
}

/// Adds A x to y. For a matrix of the size of one cell, this is done before faer has chosen a
/// kernel.
pub(crate) fn add_matvec(y: &mut [f64], a: MatRef<'_, f64>, x: &[f64]) {
    Arch::new().dispatch(Product { y: &mut y[..a.nrows()], a, x: &x[..a.ncols()] });
}

struct Product<'a> {
    y: &'a mut [f64],
    a: MatRef<'a, f64>,
    x: &'a [f64],
}

/// Returns the columns of a matrix from `first` on. Past the end, the last column is repeated.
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
                add_rows(simd, y, group(a.transpose(), GROUP * number), x);
            }
        }
    }
}

/// Adds a linear combination of some columns to y.
#[inline(always)]
fn add_columns<S: Simd>(simd: S, y: &mut [f64], columns: [&[f64]; GROUP], factors: [f64; GROUP]) {
    let (head, tail) = S::as_mut_simd_f64s(y);
    let [a, b, c, d] = columns;
    let [(a, a_tail), (b, b_tail), (c, c_tail), (d, d_tail)] =
        [S::as_simd_f64s(a), S::as_simd_f64s(b), S::as_simd_f64s(c), S::as_simd_f64s(d)];
    for (y, (((&a, &b), &c), &d)) in head.iter_mut().zip(a.iter().zip(b).zip(c).zip(d)) {
        let mut sum = *y;
        for (factor, column) in factors.into_iter().zip([a, b, c, d]) {
            sum = simd.mul_add_e_f64s(simd.splat_f64s(factor), column, sum);
        }
        *y = sum;
    }
    for (i, y) in tail.iter_mut().enumerate().take(S::F64_LANES - 1) {
        *y += inner_product(&factors, &[a_tail[i], b_tail[i], c_tail[i], d_tail[i]]);
    }
}

/// Adds the inner product of row k with x to entry k of y.
#[inline(always)]
fn add_rows<S: Simd>(simd: S, y: &mut [f64], rows: [&[f64]; GROUP], x: &[f64]) {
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
    for (y, (row, sum)) in y.iter_mut().zip(rows.into_iter().zip(sums)) {
        let rest = S::as_simd_f64s(row).1.iter().zip(tail);
        *y += rest.fold(simd.reduce_sum_f64s(sum), |sum, (a, x)| sum + a * x);
    }
}

/// Asks for some data to be brought into the cache, where the processor takes such hints.
#[inline(always)]
pub(crate) fn prefetch<T>(data: &[T]) {
    for _line in data.chunks((64 / size_of::<T>()).max(1)) {
        #[cfg(target_arch = "x86_64")]
        if let Some(sse) = pulp::core_arch::x86::Sse::try_new() {
            sse._mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(_line.as_ptr().cast());
        }
    }
}

pub(crate) fn root_mean_square(x: &[f64]) -> f64 {
    (inner_product(x, x) / x.len() as f64).sqrt()
}
