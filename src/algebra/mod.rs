//! Vectors, sparse matrices and direct solves, on faer.
//!
//! faer always runs on one thread here, so that no result depends on the number of threads.

mod lu;
mod sparse;

pub(crate) use lu::Lu;
pub(crate) use sparse::{Rows, Sparse};

pub(crate) fn inner(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// y ← y + factor x.
#[inline]
pub(crate) fn add_scaled(y: &mut [f64], factor: f64, x: &[f64]) {
    y.iter_mut().zip(x).for_each(|(y, x)| *y += factor * x);
}

/// max |xᵢ|, or infinity if any is NaN.
pub(crate) fn peak(x: &[f64]) -> f64 {
    x.iter().fold(0.0, |peak, x| if x.is_nan() { f64::INFINITY } else { x.abs().max(peak) })
}
