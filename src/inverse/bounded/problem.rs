//! A least-squares problem, and one evaluation of its model.

use faer::Col;

use crate::error::{Error, Result};

/// A χ² is too large if noise alone gives a larger one less often than this.
pub(crate) const UNLIKELY: f64 = 1e-3;

/// A model, which gives (model − datum)/σ for each datum. There must be at least as many data as
/// parameters.
pub(crate) type Residuals<'a> = &'a (dyn Fn(&[f64]) -> Result<Vec<f64>> + Sync);

#[derive(Clone, Copy)]
pub(crate) struct Problem<'a> {
    pub ranges: &'a [[f64; 2]],
    pub residuals: Residuals<'a>,
    /// The first step that finite differences try, in the coordinate of an [axis](super::axis).
    pub difference: f64,
    /// The descent ends with a step shorter than this many standard deviations.
    pub tolerance: f64,
}

/// Some parameters, and their residuals.
#[derive(Debug, Clone)]
pub(crate) struct Trial {
    pub parameters: Vec<f64>,
    pub residuals: Col<f64>,
}

impl Trial {
    pub fn new(parameters: Vec<f64>, residuals: Vec<f64>) -> Result<Self> {
        let trial = Self { parameters, residuals: residuals.into_iter().collect() };
        // The steps form products of the residuals, which must not overflow.
        (trial.chi_squared() < 1e200).then_some(trial).ok_or_else(|| {
            Error::NoConvergence(
                "the misfit overflows; are the values and their sigmas right?".into(),
            )
        })
    }

    pub fn chi_squared(&self) -> f64 {
        self.residuals.iter().map(|r| r * r).sum()
    }

    pub fn degrees_of_freedom(&self) -> usize {
        self.residuals.nrows() - self.parameters.len()
    }

    /// Returns how many times as large as their σ the residuals are, or 1 if they are smaller.
    pub fn scatter(&self) -> f64 {
        (self.chi_squared() / self.degrees_of_freedom().max(1) as f64).sqrt().max(1.0)
    }

    /// Returns the chance that noise alone gives a larger χ². That is the incomplete gamma
    /// function, which is a finite sum here. With no degree of freedom χ² should vanish, and is
    /// judged as with one.
    pub fn probability(&self) -> f64 {
        let (x, freedom) =
            ((self.chi_squared() / 2.0).max(f64::MIN_POSITIVE), self.degrees_of_freedom().max(1));
        let term = |k: usize| {
            let power = freedom as f64 / 2.0 - k as f64;
            (power * x.ln() - x - libm::lgamma(power + 1.0)).exp()
        };
        let rest = if freedom.is_multiple_of(2) { 0.0 } else { libm::erfc(x.sqrt()) };
        (rest + (1..=freedom / 2).map(term).sum::<f64>()).min(1.0)
    }
}

impl Problem<'_> {
    pub fn trial(&self, parameters: Vec<f64>) -> Result<Trial> {
        let residuals = (self.residuals)(&parameters)?;
        Trial::new(parameters, residuals)
    }
}
