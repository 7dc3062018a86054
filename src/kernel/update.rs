//! The Runge–Kutta updates that the kernel can fuse with the evaluation of Ṫ = ∂T/∂t.

use pulp::Simd;

use crate::kernel::lanes::Lanes;

/// What a stage does with Ṫ. R is a second register, of the same size as T.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Update {
    /// A stage in the low-storage form of Williamson (1980): R ← a R + step Ṫ, then T ← T + b R.
    LowStorage { a: f64, b: f64, step: f64 },
    /// A stage in the form of Shu and Osher (1988): T ← keep R + (1 − keep) (T + step Ṫ). If `keep`
    /// is zero, R ← T comes first.
    Convex { keep: f64, step: f64 },
    /// A step of power iteration: T ← factor Ṫ.
    Rate { factor: f64 },
}

impl Update {
    /// Returns the same update for a Ṫ that is `ratio` times as large.
    pub(super) fn scaled(mut self, ratio: f64) -> Self {
        let (Self::LowStorage { step, .. }
        | Self::Convex { step, .. }
        | Self::Rate { factor: step }) = &mut self;
        *step *= ratio;
        self
    }

    /// Applies the update, where Ṫ is `scale` times `rate`.
    #[inline(always)]
    pub(super) fn apply<S: Simd>(
        self,
        simd: S,
        temperature: &mut [Lanes],
        register: &mut [Lanes],
        rate: &[Lanes],
        scale: Lanes,
    ) {
        let splat = Lanes::splat;
        let rows = temperature.iter_mut().zip(register).zip(rate);
        match self {
            Self::LowStorage { a, b, step } => {
                let step = splat(step) * scale;
                for ((t, r), &rate) in rows {
                    *r = (splat(a) * *r).add_product(simd, step, rate);
                    *t = t.add_product(simd, splat(b), *r);
                }
            }
            Self::Convex { keep, step } => {
                let step = splat(step) * scale;
                for ((t, r), &rate) in rows {
                    if keep == 0.0 {
                        *r = *t;
                    }
                    let euler = t.add_product(simd, step, rate);
                    *t = euler.add_product(simd, splat(keep), *r - euler);
                }
            }
            Self::Rate { factor } => {
                for ((t, _), &rate) in rows {
                    *t = splat(factor) * scale * rate;
                }
            }
        }
    }
}
