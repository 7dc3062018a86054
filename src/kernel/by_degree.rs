//! Advection on triangles where c u is constant, with no volume integral.
//!
//! A derivative lowers the degree, and Koornwinder's functions are orthogonal to all lower degrees.
//! So ∫ φᵢ u·∇φⱼ is ∮ φᵢ u·n φⱼ if φⱼ has the higher degree, and zero if not. Going down through
//! the degrees, each takes its rate from the face terms, and then adds its own trace to them.
//!
//! With Tₙ the part of T of degree n, and φ any function of that degree, for n = p, …, 0:
//!
//! ```text
//! F_p = c max(0, −u·n) ⟦T⟧,    rate(φ) = ∮ φ Fₙ,    Fₙ₋₁ = Fₙ − c u·n Tₙ.
//! ```
//!
//! Traces are Legendre coefficients. On face 0, function i of a degree has only coefficient i.
//! Faces 1 and 2 are mirror images: their sum sees the even functions, and their difference the
//! odd.

use faer::Mat;
use pulp::Simd;

use crate::element::MAX_ORDER;
use crate::kernel::lanes::{LANES, Lanes};

/// The traces of the basis functions of each degree.
#[derive(Debug)]
pub(super) struct ByDegree(Vec<Degree>);

#[derive(Debug)]
struct Degree {
    /// The traces on face 0.
    bottom: Vec<f64>,
    /// The traces on face 1, with a row for each Legendre coefficient, and a column for each
    /// function.
    side: Vec<f64>,
}

/// One Legendre coefficient on face 0, and the sum and the difference for faces 1 and 2.
type Mirrored = [Lanes; 3];

/// Calls a method of each degree in turn. The number of its functions is a constant, so that the
/// loops over them unroll into registers.
macro_rules! each_degree {
    ($table:ident.$method:ident $arguments:tt, sizes $($n:literal)*) => {
        const { assert!([$($n),*].len() == MAX_ORDER + 1) };
        $(if let Some(degree) = $table.0.get($n - 1) {
            degree.$method::<S, $n> $arguments;
        })*
    };
}

impl ByDegree {
    /// Makes the tables from the Legendre coefficients of every basis function on faces 0 and 1.
    pub fn new(bottom: &Mat<f64>, side: &Mat<f64>) -> Self {
        let degree = |n: usize| {
            let first = n * (n - 1) / 2;
            Degree {
                bottom: (0..n).map(|i| bottom[(i, first + i)]).collect(),
                side: (0..n * n).map(|k| side[(k / n, first + k % n)]).collect(),
            }
        };
        Self((1..=bottom.nrows()).map(degree).collect())
    }

    /// Sets `rate` to −∫ v c u·∇T + ∮ v c max(0, −u·n) ⟦T⟧, for the `velocity` of a batch.
    #[inline(always)]
    pub fn advect<S: Simd>(
        &self,
        simd: S,
        velocity: [&Lanes; 2],
        temperature: &[Lanes],
        jumps: &[Lanes],
        rate: &mut [Lanes],
        spare: &mut [Lanes],
    ) {
        let (m, [along, up]) = (self.0.len(), velocity);
        let (terms, zero) = (&mut spare.as_chunks_mut::<3>().0[..m], simd.splat_f64s(0.0));
        let jumps = [&jumps[..m], &jumps[m..][..m], &jumps[2 * m..][..m]];
        for v in 0..LANES / S::F64_LANES {
            // The upwind weight is max(0, −c u·n) on each face, times its length over that of [−1,
            // 1].
            let (along, up) = (along.vector::<S>(v), up.vector::<S>(v));
            let half = simd.mul_f64s(simd.splat_f64s(0.5), up);
            let bottom = simd.max_f64s(simd.neg_f64s(up), zero);
            let first = simd.max_f64s(simd.add_f64s(half, along), zero);
            let mut second = simd.max_f64s(simd.sub_f64s(half, along), zero);
            for (k, term) in terms.iter_mut().enumerate() {
                let a = simd.mul_f64s(first, jumps[1][k].vector::<S>(v));
                let b = simd.mul_f64s(second, jumps[2][k].vector::<S>(v));
                *term[0].vector_mut::<S>(v) = simd.mul_f64s(bottom, jumps[0][k].vector::<S>(v));
                *term[1].vector_mut::<S>(v) = simd.add_f64s(a, b);
                *term[2].vector_mut::<S>(v) = simd.sub_f64s(a, b);
                // Face 2 runs against face 1's mirror image.
                second = simd.neg_f64s(second);
            }
        }
        each_degree!(self.advect(simd, velocity, temperature, terms, rate), sizes 17 16 15 14 13 12 11 10 9 8 7 6 5 4 3 2 1);
    }

    #[inline(always)]
    pub fn traces<S: Simd>(
        &self,
        simd: S,
        temperature: &[Lanes],
        traces: &mut [Lanes],
        spare: &mut [Lanes],
    ) {
        let m = self.0.len();
        let parts = &mut spare.as_chunks_mut::<3>().0[..m];
        each_degree!(self.add_traces(simd, temperature, parts), sizes 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17);
        for (k, [bottom, even, odd]) in parts.iter().enumerate() {
            traces[k] = *bottom;
            traces[m + k] = *even + *odd;
            traces[2 * m + k] = if k % 2 == 0 { *even - *odd } else { *odd - *even };
        }
    }
}

impl Degree {
    #[inline(always)]
    fn advect<S: Simd, const N: usize>(
        &self,
        simd: S,
        [along, up]: [&Lanes; 2],
        temperature: &[Lanes],
        terms: &mut [Mirrored],
        rate: &mut [Lanes],
    ) {
        let (bottom, side, terms) =
            (&self.bottom[..N], &self.side.as_chunks::<N>().0[..N], &mut terms[..N]);
        let (temperature, rate) =
            (&temperature[N * (N - 1) / 2..][..N], &mut rate[N * (N - 1) / 2..][..N]);
        let (zero, mul_add) = (
            simd.splat_f64s(0.0),
            #[inline(always)]
            |a, b, c| simd.mul_add_e_f64s(a, b, c),
        );
        for v in 0..LANES / S::F64_LANES {
            let (mut t, mut sums) = ([zero; N], [zero; N]);
            // Half of −c u·n is −up on face 0, and (up ± across)/2 on the others.
            let (up, across) =
                (up.vector::<S>(v), simd.add_f64s(along.vector::<S>(v), along.vector::<S>(v)));
            for i in 0..N {
                let (entry, term) = (simd.splat_f64s(bottom[i]), terms[i][0].vector_mut::<S>(v));
                t[i] = temperature[i].vector::<S>(v);
                sums[i] = simd.mul_f64s(entry, *term);
                *term = simd.negate_mul_add_e_f64s(simd.mul_f64s(entry, t[i]), up, *term);
            }
            for (row, [_, sum, difference]) in side.iter().zip(&mut *terms) {
                let (old, mut trace) = ([sum.vector::<S>(v), difference.vector::<S>(v)], [zero; 2]);
                for i in 0..N {
                    let entry = simd.splat_f64s(row[i]);
                    sums[i] = mul_add(entry, old[i % 2], sums[i]);
                    trace[i % 2] = mul_add(entry, t[i], trace[i % 2]);
                }
                *sum.vector_mut::<S>(v) = mul_add(up, trace[0], mul_add(across, trace[1], old[0]));
                *difference.vector_mut::<S>(v) =
                    mul_add(across, trace[0], mul_add(up, trace[1], old[1]));
            }
            for i in 0..N {
                *rate[i].vector_mut::<S>(v) = sums[i];
            }
        }
    }

    #[inline(always)]
    fn add_traces<S: Simd, const N: usize>(
        &self,
        simd: S,
        temperature: &[Lanes],
        parts: &mut [Mirrored],
    ) {
        let (bottom, side, parts) =
            (&self.bottom[..N], &self.side.as_chunks::<N>().0[..N], &mut parts[..N]);
        let temperature = &temperature[N * (N - 1) / 2..][..N];
        for v in 0..LANES / S::F64_LANES {
            let mut t = [simd.splat_f64s(0.0); N];
            // No lower degree has the last coefficient.
            for part in &mut parts[N - 1] {
                *part.vector_mut::<S>(v) = t[0];
            }
            for i in 0..N {
                t[i] = temperature[i].vector::<S>(v);
                let part = parts[i][0].vector_mut::<S>(v);
                *part = simd.mul_add_e_f64s(simd.splat_f64s(bottom[i]), t[i], *part);
            }
            for (row, [_, even, odd]) in side.iter().zip(&mut *parts) {
                let trace = [even.vector_mut::<S>(v), odd.vector_mut::<S>(v)];
                for i in 0..N {
                    *trace[i % 2] =
                        simd.mul_add_e_f64s(simd.splat_f64s(row[i]), t[i], *trace[i % 2]);
                }
            }
        }
    }
}
