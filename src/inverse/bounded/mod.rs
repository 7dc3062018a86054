//! Least squares for a model that is costly and may fail, with a range for each parameter.
//!
//! It is the Gauss–Newton method in a trust region.

mod axis;
mod descent;
mod slopes;
mod spread;
#[cfg(test)]
mod tests;

use faer::Col;
use rayon::prelude::*;

use crate::error::{Error, Result};
pub(crate) use descent::Minimum;
pub(crate) use spread::{Doubt, Spread};

/// A χ² is too large if noise alone gives a larger one less often than this.
pub(crate) const UNLIKELY: f64 = 1e-3;

/// A survey of the ranges tries this many points for each parameter, as for two at the least, and
/// descends from the best few.
const SURVEYED: usize = 16;
const RESTARTS: usize = 3;

/// Two points of a survey may share a valley if they are less than this many spacings apart.
const NEIGHBOURS: f64 = 2.0;

/// Gives (model − datum)/σ for each datum. They are at least as many as the parameters.
pub(crate) type Residuals<'a> = &'a (dyn Fn(&[f64]) -> Result<Vec<f64>> + Sync);

#[derive(Clone, Copy)]
pub(crate) struct Problem<'a> {
    pub ranges: &'a [[f64; 2]],
    pub residuals: Residuals<'a>,
    /// The first step that differences try, as a share of a large change.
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
        // The steps need products of these, so there must be room to spare.
        (trial.chi_squared() < 1e200).then_some(trial).ok_or_else(|| {
            Error::NoConvergence(
                "the misfit overflows; are the values and their sigmas right?".into(),
            )
        })
    }

    pub fn chi_squared(&self) -> f64 {
        self.residuals.iter().map(|r| r * r).sum()
    }

    pub fn freedom(&self) -> usize {
        self.residuals.nrows() - self.parameters.len()
    }

    /// How many times as large as their σ the residuals are, or 1 if they are smaller.
    pub fn scatter(&self) -> f64 {
        (self.chi_squared() / self.freedom().max(1) as f64).sqrt().max(1.0)
    }

    /// The chance that noise alone gives a larger χ²: the incomplete gamma function, as a finite sum.
    /// With no freedom χ² should vanish, and is judged as with one degree.
    pub fn probability(&self) -> f64 {
        let (x, freedom) =
            ((self.chi_squared() / 2.0).max(f64::MIN_POSITIVE), self.freedom().max(1));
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

    /// Descends from the first guess. If that fails or ends at a poor fit, the guess may lie where
    /// nothing changes, or in the wrong valley, so the whole ranges are surveyed.
    pub fn search(&self, guess: Result<Trial>) -> Result<Minimum> {
        let fits = |found: &Result<Minimum>| {
            found.as_ref().is_ok_and(|found| found.trial.probability() >= UNLIKELY)
        };
        let mut best = guess.and_then(|guess| self.descend(guess));
        let starts = if fits(&best) { Vec::new() } else { self.survey() };
        for start in starts {
            let Ok(found) = self.descend(start) else { continue };
            if best
                .as_ref()
                .map_or(true, |best| found.trial.chi_squared() < best.trial.chi_squared())
            {
                best = Ok(found);
            }
            if fits(&best) {
                break;
            }
        }
        best
    }

    /// The best trials of different valleys, the best first. Their coordinates advance by the powers
    /// of 1/φ, with φⁿ⁺¹ = φ + 1, which spreads them evenly, as the golden ratio does on a line.
    fn survey(&self) -> Vec<Trial> {
        let (count, size) = (self.ranges.len() as i32, SURVEYED * self.ranges.len().max(2));
        let phi = (0..50).fold(2.0, |phi: f64, _| (1.0 + phi).powf(f64::from(count + 1).recip()));
        let point = |k: usize| {
            let shares: Col<f64> =
                (1..=count).map(|n| (0.5 + k as f64 / phi.powi(n)).fract()).collect();
            let along = |(&share, &range)| axis::across(range, share, k.is_multiple_of(2));
            Some((self.trial(shares.iter().zip(self.ranges).map(along).collect()).ok()?, shares))
        };
        let mut all: Vec<_> = (0..size).into_par_iter().with_max_len(1).filter_map(point).collect();
        all.sort_by(|a, b| a.0.chi_squared().total_cmp(&b.0.chi_squared()));
        // With many parameters every point would be a neighbour.
        let reach = (NEIGHBOURS * (size as f64).powf(-f64::from(count).recip())).min(0.3);
        let leads =
            |&k: &usize| all[..k].iter().all(|better| (&better.1 - &all[k].1).norm_l2() > reach);
        (0..all.len()).filter(leads).take(RESTARTS).map(|k| all[k].0.clone()).collect()
    }
}
