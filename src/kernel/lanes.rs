//! Arithmetic on many cells at once. Everything here inlines into the kernel, which pulp compiles
//! once for each instruction set.

use std::ops::{Add, Mul, Sub};

use bytemuck::{Pod, Zeroable};
use faer::Mat;
use pulp::Simd;

use crate::linalg::dense::solve_dense;

/// The number of cells in a batch. They fill six AVX2 or three AVX-512 registers, enough to hide
/// the latency of a multiply-add and to spread the cost of reading a matrix entry.
pub(super) const LANES: usize = 24;

/// One number for each cell of a batch.
#[derive(Debug, Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
pub(super) struct Lanes(pub [f64; LANES]);

impl Lanes {
    pub const ZERO: Self = Self([0.0; LANES]);

    /// The number of each lane.
    pub const NUMBERS: Self = {
        let (mut numbers, mut lane) = (Self::ZERO, 0);
        while lane < LANES {
            numbers.0[lane] = lane as f64;
            lane += 1;
        }
        numbers
    };

    #[inline(always)]
    pub fn splat(value: f64) -> Self {
        Self([value; LANES])
    }

    #[inline(always)]
    pub fn zip(mut self, other: Self, f: impl Fn(f64, f64) -> f64) -> Self {
        for lane in 0..LANES {
            self.0[lane] = f(self.0[lane], other.0[lane]);
        }
        self
    }

    /// The lanes that fill one register.
    #[inline(always)]
    pub fn vector<S: Simd>(&self, number: usize) -> S::f64s {
        S::as_simd_f64s(&self.0).0[number]
    }

    #[inline(always)]
    pub fn vector_mut<S: Simd>(&mut self, number: usize) -> &mut S::f64s {
        &mut S::as_mut_simd_f64s(&mut self.0).0[number]
    }

    /// Returns self + a b, fused where the processor can.
    #[inline(always)]
    pub fn add_product<S: Simd>(mut self, simd: S, a: Self, b: Self) -> Self {
        let (sums, _) = S::as_mut_simd_f64s(&mut self.0);
        let ((a, _), (b, _)) = (S::as_simd_f64s(&a.0), S::as_simd_f64s(&b.0));
        for i in 0..sums.len() {
            sums[i] = simd.mul_add_e_f64s(a[i], b[i], sums[i]);
        }
        self
    }
}

macro_rules! lanewise {
    ($($operator:ident $method:ident),*) => {$(
        impl $operator for Lanes {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.zip(other, f64::$method)
            }
        }
    )*};
}
lanewise!(Add add, Sub sub, Mul mul);

/// A matrix of the reference element, without its zeros.
#[derive(Debug)]
pub(super) struct Stencil(Vec<Vec<(usize, f64)>>);

impl Stencil {
    /// Entries below round-off count as zeros.
    pub fn new(matrix: &Mat<f64>) -> Self {
        let negligible = 1e-13 * matrix.norm_max();
        let rows = matrix.row_iter().map(|row| {
            row.iter().copied().enumerate().filter(|(_, value)| value.abs() > negligible).collect()
        });
        Self(rows.collect())
    }

    /// Estimates the cost of a product, in multiply-adds. Starting and storing a row costs about
    /// two.
    fn cost(&self) -> usize {
        self.0.iter().map(|row| row.len() + 2).sum()
    }

    /// Returns `sum` plus entry i of A x.
    #[inline(always)]
    pub fn add_row<S: Simd>(&self, simd: S, i: usize, x: &[Lanes], mut sum: Lanes) -> Lanes {
        for &(j, value) in &self.0[i] {
            sum = sum.add_product(simd, Lanes::splat(value), x[j]);
        }
        sum
    }

    /// Writes A x to y, or adds it to y if the flag is set.
    #[inline(always)]
    pub fn apply<S: Simd, const ADD: bool>(&self, simd: S, x: &[Lanes], y: &mut [Lanes]) {
        for (i, y) in y[..self.0.len()].iter_mut().enumerate() {
            *y = self.add_row(simd, i, x, if ADD { *y } else { Lanes::ZERO });
        }
    }

    pub fn height(&self) -> usize {
        self.0.len()
    }
}

/// A matrix as a product of up to three sparser ones, the first of which acts first.
#[derive(Debug)]
pub(super) struct Product(Vec<Stencil>);

impl Product {
    /// Writes A as Q₁ Q₂ (Q₂⁻¹ Q₁⁻¹ A), with as many of the given Qs as pay off. Returns that
    /// product, and the one for Aᵀ diag(weights).
    pub fn pair(matrix: Mat<f64>, left: &[Mat<f64>], weights: &[f64]) -> [Self; 2] {
        let cost = |factors: &Vec<Mat<f64>>| -> usize {
            factors.iter().map(|factor| Stencil::new(factor).cost()).sum()
        };
        let mut factors = vec![matrix];
        let mut best = factors.clone();
        for q in left {
            let mut rest = factors[0].clone();
            solve_dense(q.as_ref(), rest.as_mut());
            factors.splice(..1, [rest, q.clone()]);
            if cost(&factors) < cost(&best) {
                best.clone_from(&factors);
            }
        }
        let mut back: Vec<Mat<f64>> = best.iter().rev().map(|f| f.transpose().to_owned()).collect();
        back[0] = Mat::from_fn(back[0].nrows(), weights.len(), |i, q| back[0][(i, q)] * weights[q]);
        [best, back].map(|factors| Self(factors.iter().map(Stencil::new).collect()))
    }

    /// Writes A x to y, or adds it to y if the flag is set.
    #[inline(always)]
    pub fn apply<S: Simd, const ADD: bool>(
        &self,
        simd: S,
        x: &[Lanes],
        y: &mut [Lanes],
        spare: &mut [Vec<Lanes>; 2],
    ) {
        let mut x = x;
        let last = self.0.len() - 1;
        for (factor, buffer) in self.0[..last].iter().zip(spare) {
            factor.apply::<S, false>(simd, x, buffer);
            x = buffer;
        }
        self.0[last].apply::<S, ADD>(simd, x, y);
    }
}
