//! Looks for a better start of the descent, if the first guess leads to a poor fit.

use faer::Col;
use rayon::prelude::*;

use crate::error::{Result, recover};
use crate::inverse::bounded::axis;
use crate::inverse::bounded::descent::Minimum;
use crate::inverse::bounded::problem::{Problem, Trial, UNLIKELY};

/// A survey of the ranges tries this many points for each parameter, and twice as many at the
/// least. It then descends from the best few.
const SURVEYED: usize = 16;
const RESTARTS: usize = 3;

/// Two points of a survey may share a valley if they are less than this many spacings apart.
const NEIGHBOURS: f64 = 2.0;

impl Problem<'_> {
    /// Descends from the first guess. If that fails or ends at a poor fit, the guess may lie where
    /// nothing changes, or in the wrong valley, so the whole ranges are surveyed.
    pub fn search(&self, guess: Result<Trial>) -> Result<Minimum> {
        let fits = |found: &Result<Minimum>| {
            found.as_ref().is_ok_and(|found| found.trial.probability() >= UNLIKELY)
        };
        let mut best = guess.and_then(|guess| self.descend(guess));
        let starts = if fits(&best) { Vec::new() } else { self.survey() };
        for start in starts {
            let Some(found) = recover(self.descend(start))? else { continue };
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

    /// Returns the best trials of different valleys, the best first. The points are a Kronecker
    /// sequence: their coordinates advance by the powers of 1/φ, with φⁿ⁺¹ = φ + 1. That spreads
    /// them evenly, as the golden ratio does on a line.
    fn survey(&self) -> Vec<Trial> {
        let (count, size) = (self.ranges.len() as i32, SURVEYED * self.ranges.len().max(2));
        let phi = (0..50).fold(2.0, |phi: f64, _| (1.0 + phi).powf(f64::from(count + 1).recip()));
        let point = |k: usize| {
            let fractions: Col<f64> =
                (1..=count).map(|n| (0.5 + k as f64 / phi.powi(n)).fract()).collect();
            let along = |(&fraction, &range)| axis::across(range, fraction, k.is_multiple_of(2));
            Some((
                self.trial(fractions.iter().zip(self.ranges).map(along).collect()).ok()?,
                fractions,
            ))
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
