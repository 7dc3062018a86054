//! The two roofs of one core: its arithmetic and its memory bandwidth.

use std::hint::black_box;
use std::time::Instant;

use pulp::{Arch, Simd, WithSimd};

/// Independent multiply-adds in registers. The output is the number of operations.
struct Arithmetic;

impl WithSimd for Arithmetic {
    type Output = usize;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> usize {
        const ROUNDS: usize = 20_000_000;
        let (factor, mut sums) =
            (simd.splat_f64s(black_box(0.5)), black_box([simd.splat_f64s(1.0); 12]));
        for _ in 0..ROUNDS {
            for sum in &mut sums {
                *sum = simd.mul_add_e_f64s(*sum, factor, factor);
            }
        }
        2 * ROUNDS * size_of_val(&black_box(sums)) / 8
    }
}

/// The Runge–Kutta update of two arrays in place. The output is the bytes read and written.
struct Stream<'a>(&'a mut [f64], &'a mut [f64]);

impl WithSimd for Stream<'_> {
    type Output = usize;

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> usize {
        for (t, r) in self.0.iter_mut().zip(self.1.iter_mut()) {
            *r = 0.5 * *r - 0.1 * *t;
            *t += *r;
        }
        4 * size_of_val(black_box(self.0))
    }
}

fn best_rate(mut work: impl FnMut() -> usize) -> f64 {
    let rate = |_| {
        let clock = Instant::now();
        work() as f64 / clock.elapsed().as_secs_f64()
    };
    (0..7).map(rate).fold(0.0, f64::max)
}

pub fn limits() -> Vec<(&'static str, f64)> {
    let [mut t, mut r] = [1.0, 2.0].map(|value| vec![value; 1 << 24]);
    vec![
        ("flops", best_rate(|| Arch::new().dispatch(Arithmetic))),
        ("bandwidth", best_rate(|| Arch::new().dispatch(Stream(&mut t, &mut r)))),
    ]
}
