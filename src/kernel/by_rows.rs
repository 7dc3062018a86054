//! Advection on triangles where c u varies, one row of Gauss points at a time.
//!
//! In the coordinates (a, b) of the collapsed square, T = Σᵢ Lᵢ(a) Σⱼ Tᵢⱼ ψᵢⱼ(b), with Legendre's
//! Lᵢ. With h = (1 − b)/2, the two derivatives that the weights w₀ and w₁ multiply are (1/h) ∂/∂a
//! and (a/2h) ∂/∂a + ∂/∂b. So on the row at b:
//!
//! ```text
//! Aᵢ = Σⱼ Tᵢⱼ ψᵢⱼ/h,    Bᵢ = Σⱼ Tᵢⱼ ψᵢⱼ′,
//! g  = (w₀ + w₁ a/2) Σᵢ Aᵢ Lᵢ′ + w₁ Σᵢ Bᵢ Lᵢ,    Cᵢ = ∫ Lᵢ g da,    rateᵢⱼ = ∫ ψᵢⱼ Cᵢ h db.
//! ```
//!
//! This is sum factorisation (Orszag 1980), and a row's numbers stay in the first-level cache. The
//! points ±a share their sums over the even and the odd i.

use pulp::Simd;

use crate::element::koornwinder_factor;
use crate::element::polynomials::{gauss, legendre};
use crate::element::shape::Shape;
use crate::kernel::lanes::{LANES, Lanes};
use crate::linalg::vectors::prefetch;

#[derive(Debug)]
pub(super) struct ByRows {
    /// There is a family for each i, with the even ones first.
    families: Vec<Family>,
    /// There is an entry for each pair of points ±a, from the ends inwards.
    pairs: Vec<Pair>,
    points: usize,
}

/// The basis functions that share an Lᵢ.
#[derive(Debug)]
struct Family {
    /// The numbers of these basis functions.
    members: Vec<usize>,
    /// ψ/h and ψ′ of each member, row after row.
    factors: Vec<[f64; 2]>,
    /// ψ times the weight of each row, member after member.
    tests: Vec<f64>,
    /// Lᵢ times the weight of each pair.
    legendre: Vec<f64>,
}

#[derive(Debug)]
struct Pair {
    a: f64,
    /// Lᵢ′ and Lᵢ, for each family.
    legendre: Vec<[f64; 2]>,
}

/// Returns a linear combination of some rows.
#[inline(always)]
fn combine<S: Simd>(simd: S, factors: &[f64], rows: &[Lanes]) -> Lanes {
    let mut sum = Lanes::ZERO;
    for (&factor, &row) in factors.iter().zip(rows) {
        sum = sum.add_product(simd, Lanes::splat(factor), row);
    }
    sum
}

/// Returns two linear combinations of the same rows.
#[inline(always)]
fn combine_two<S: Simd>(simd: S, factors: &[[f64; 2]], rows: &[[Lanes; 2]]) -> [Lanes; 2] {
    let (mut first, mut second) = (Lanes::ZERO, Lanes::ZERO);
    for (factors, rows) in factors.iter().zip(rows) {
        first = first.add_product(simd, Lanes::splat(factors[0]), rows[0]);
        second = second.add_product(simd, Lanes::splat(factors[1]), rows[1]);
    }
    [first, second]
}

/// Returns x + y and x − y.
#[inline(always)]
fn mirror<S: Simd>(simd: S, x: S::f64s, y: S::f64s) -> [S::f64s; 2] {
    [simd.add_f64s(x, y), simd.sub_f64s(x, y)]
}

impl Family {
    /// Computes Aᵢ and Bᵢ. Loads limit the speed, so each register of T is loaded once for both.
    #[inline(always)]
    fn on_row<S: Simd>(&self, simd: S, row: usize, temperature: &[Lanes]) -> [Lanes; 2] {
        let (mut a, mut b) = (Lanes::ZERO, Lanes::ZERO);
        let factors = &self.factors[row * self.members.len()..];
        for (&member, &[for_a, for_b]) in self.members.iter().zip(factors) {
            let (for_a, for_b) = (simd.splat_f64s(for_a), simd.splat_f64s(for_b));
            for v in 0..LANES / S::F64_LANES {
                let t = temperature[member].vector::<S>(v);
                *a.vector_mut::<S>(v) = simd.mul_add_e_f64s(for_a, t, a.vector::<S>(v));
                *b.vector_mut::<S>(v) = simd.mul_add_e_f64s(for_b, t, b.vector::<S>(v));
            }
        }
        [a, b]
    }
}

impl ByRows {
    pub fn new(order: usize, points: usize) -> Self {
        let along = &gauss(points)[..points.div_ceil(2)];
        // A middle point is paired with itself.
        let pair_weight = |&(a, weight): &(f64, f64)| if a == 0.0 { weight / 2.0 } else { weight };
        let firsts = Shape::Triangle.rule(points).into_iter().step_by(points);
        let rows: Vec<(f64, f64)> =
            firsts.map(|([_, b], weight)| (b, weight / along[0].1)).collect();
        let degrees = || (0..=order).step_by(2).chain((1..=order).step_by(2));
        let family = |i: usize| {
            let psi = |b: f64, j: usize| koornwinder_factor(i, j, b);
            let factors =
                |&(b, _): &(f64, f64)| (0..=order - i).map(move |j| [psi(b, j)[1], psi(b, j)[2]]);
            let tests = |j: usize| rows.iter().map(move |&(b, weight)| weight * psi(b, j)[0]);
            Family {
                members: (i..=order).map(|degree| degree * (degree + 1) / 2 + i).collect(),
                factors: rows.iter().flat_map(factors).collect(),
                tests: (0..=order - i).flat_map(tests).collect(),
                legendre: along
                    .iter()
                    .map(|point| pair_weight(point) * legendre(i, point.0)[0])
                    .collect(),
            }
        };
        let pair = |&(a, _): &(f64, f64)| Pair {
            a,
            legendre: degrees()
                .map(|i| legendre(i, a))
                .map(|[value, derivative]| [derivative, value])
                .collect(),
        };
        Self {
            families: degrees().map(family).collect(),
            pairs: along.iter().map(pair).collect(),
            points,
        }
    }

    /// Multiplies a polynomial on a face, in Legendre coefficients, by a `weight` at each Gauss
    /// point.
    #[inline(always)]
    pub fn weigh<S: Simd>(
        &self,
        simd: S,
        weight: &[Lanes],
        modes: &mut [Lanes],
        spare: &mut [Lanes],
    ) {
        let (symmetric, antisymmetric) = spare.split_at_mut(self.pairs.len());
        let evens = modes.len().div_ceil(2);
        for (k, Pair { legendre, .. }) in self.pairs.iter().enumerate() {
            let (mut even, mut odd) = (Lanes::ZERO, Lanes::ZERO);
            for (i, modes) in modes.chunks(2).enumerate() {
                even = even.add_product(simd, Lanes::splat(legendre[i][1]), modes[0]);
                if let Some(&mode) = modes.get(1) {
                    odd = odd.add_product(simd, Lanes::splat(legendre[evens + i][1]), mode);
                }
            }
            let (here, there) =
                (weight[k] * (even + odd), weight[self.points - 1 - k] * (even - odd));
            (symmetric[k], antisymmetric[k]) = (here + there, here - there);
        }
        for (i, mode) in modes.iter_mut().enumerate() {
            let g = if i % 2 == 0 { &*symmetric } else { &*antisymmetric };
            *mode = combine(simd, &self.families[i / 2 + i % 2 * evens].legendre, g);
        }
    }

    /// Sets `rate` to ∫ φ (w₀ derivative₀ + w₁ derivative₁). `velocity` has w₀ at all points, and
    /// then w₁.
    #[inline(always)]
    pub fn advect<S: Simd>(
        &self,
        simd: S,
        velocity: &[Lanes],
        temperature: &[Lanes],
        rate: &mut [Lanes],
        [sums, moments]: &mut [Vec<Lanes>; 2],
    ) {
        let (n, evens) = (self.points, self.families.len().div_ceil(2));
        let (sums, spare) = sums.split_at_mut(2 * self.families.len());
        let (sums, (symmetric, antisymmetric)) =
            (sums.as_chunks_mut::<2>().0, spare.split_at_mut(self.pairs.len()));
        for row in 0..n {
            let (w0, w1) = (&velocity[row * n..][..n], &velocity[(n + row) * n..][..n]);
            for (i, (family, sums)) in self.families.iter().zip(&mut *sums).enumerate() {
                prefetch(&w0[i].0);
                prefetch(&w1[i].0);
                *sums = family.on_row(simd, row, temperature);
            }
            for (k, Pair { a, legendre }) in self.pairs.iter().enumerate() {
                let even = combine_two(simd, &legendre[..evens], sums);
                let odd = combine_two(simd, &legendre[evens..], &sums[evens..]);
                let (far, half) = (n - 1 - k, simd.splat_f64s(a / 2.0));
                // The lanes are taken one register at a time, as there are too few registers for
                // all.
                for v in 0..LANES / S::F64_LANES {
                    let da = mirror(simd, odd[0].vector::<S>(v), even[0].vector::<S>(v));
                    let db = mirror(simd, even[1].vector::<S>(v), odd[1].vector::<S>(v));
                    let up = [w1[k].vector::<S>(v), w1[far].vector::<S>(v)];
                    let here = simd.mul_add_e_f64s(half, up[0], w0[k].vector::<S>(v));
                    let there = simd.negate_mul_add_e_f64s(half, up[1], w0[far].vector::<S>(v));
                    let here = simd.mul_add_e_f64s(here, da[0], simd.mul_f64s(up[0], db[0]));
                    let there = simd.mul_add_e_f64s(there, da[1], simd.mul_f64s(up[1], db[1]));
                    [*symmetric[k].vector_mut::<S>(v), *antisymmetric[k].vector_mut::<S>(v)] =
                        mirror(simd, here, there);
                }
            }
            for (number, family) in self.families.iter().enumerate() {
                let g = if number < evens { &*symmetric } else { &*antisymmetric };
                moments[number * n + row] = combine(simd, &family.legendre, g);
            }
        }
        for (family, moments) in self.families.iter().zip(moments.chunks_exact(n)) {
            for (&member, tests) in family.members.iter().zip(family.tests.chunks_exact(n)) {
                rate[member] = combine(simd, tests, moments);
            }
        }
    }
}
