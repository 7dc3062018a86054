//! The limit of one quantity, from its values on meshes that are halved again and again.
//!
//! If the error is C hᵖ, each change is r = 2⁻ᵖ times the one before, and those still to come add
//! up to r/(1 − r) times the last. That is Richardson's extrapolation, with the order that is
//! observed.

use crate::linalg::vectors::max_norm;

/// The safety factor of the grid convergence index of Roache (1998), for three meshes.
const SAFETY: f64 = 1.25;

/// Up to this r the order is about 1 or more, and the last run has removed most of the error.
const FAST_RATIO: f64 = 0.6;

/// From this r on, which is an order of 0.23, convergence cannot be told from growth like ln h,
/// where r = 1.
const STALLED_RATIO: f64 = 0.85;

/// Changes that do not shrink may be chance, if they are below this fraction of the scale.
const CHANCE: f64 = 0.01;

/// Without a rate, the error is taken as this many times the greatest change: the index's factor
/// where no order is observed.
const SAFETY_WITHOUT_ORDER: f64 = 3.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Trend {
    Settles,
    Doubtful,
    Drifts,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Limit {
    pub best: f64,
    /// The estimated error of the first value.
    pub error: f64,
    pub trend: Trend,
    /// Whether a further run would add little.
    pub is_clear: bool,
}

impl Limit {
    /// `scale` is the size of quantities of this kind, and a change below `noise` has no meaning.
    pub fn of(values: &[f64], scale: f64, noise: f64) -> Self {
        let changes: Vec<f64> = values.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let (&[first, .., last], &[.., before, change]) = (values, &changes[..]) else {
            let best = values.last().copied().unwrap_or(f64::NAN);
            return Self { best, error: f64::INFINITY, trend: Trend::Drifts, is_clear: false };
        };
        let (total, ratio) = ((last - first).abs(), change / before);
        let limit = |best: f64, uncertainty: f64, trend, is_clear| {
            let error = (SAFETY * (best - first).abs()).max(uncertainty).max(f64::EPSILON * scale);
            Self { best, error, trend, is_clear }
        };
        if change.abs() <= noise {
            return limit(last, change.abs(), Trend::Settles, true);
        }
        // Point values wander as their place in the cell changes. That is harmless once it is
        // slight.
        let fluctuation = change.abs().max(before.abs());
        if ratio.abs() < STALLED_RATIO {
            let rest = if ratio > 0.0 { change * ratio / (1.0 - ratio) } else { 0.0 };
            let uncertainty = rest.abs().max(change.abs());
            let is_clear =
                uncertainty <= 0.5 * total && (ratio <= FAST_RATIO || fluctuation <= 0.1 * total);
            let trend = if uncertainty <= total { Trend::Settles } else { Trend::Doubtful };
            return limit(last + rest, uncertainty, trend, is_clear);
        }
        let keeps_growing = matches!(changes[..], [.., a, b, c, d]
            if [b / a, c / b, d / c].iter().all(|ratio| (STALLED_RATIO..4.5).contains(ratio)));
        let is_large = change.abs() > CHANCE * scale && fluctuation > 0.1 * total;
        if keeps_growing || (is_large && ratio > 0.0) {
            limit(last, f64::INFINITY, Trend::Drifts, false)
        } else if fluctuation <= 0.25 * total {
            limit(last, fluctuation, Trend::Settles, fluctuation <= 0.1 * total)
        } else {
            let recent = max_norm(&changes[changes.len() - 2..]);
            limit(last, SAFETY_WITHOUT_ORDER * recent, Trend::Doubtful, false)
        }
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;

    fn limit(count: i32, value: impl Fn(f64) -> f64) -> Limit {
        Limit::of(&(0..count).map(|k| value(0.5_f64.powi(k))).collect::<Vec<_>>(), 1.0, 1e-12)
    }

    #[rstest::rstest]
    fn a_power_of_h_is_extrapolated_away(#[values(0.5, 1.0, 4.0 / 3.0, 6.0)] order: f64) {
        let found = limit(3, |h| 1.0 - 0.1 * h.powf(order));
        assert_relative_eq!(found.best, 1.0, epsilon = 1e-13);
        assert_relative_eq!(found.error, SAFETY * 0.1, epsilon = 1e-13);
    }

    #[test]
    fn growth_like_a_logarithm_has_no_limit_even_if_it_is_slight() {
        assert_eq!(limit(3, |h| 1.0 - 0.1 * h.ln()).error, f64::INFINITY);
        assert_eq!(limit(3, |h| 1.0 - 1e-5 * h.ln()).trend, Trend::Doubtful);
        assert_eq!(limit(5, |h| 1.0 - 1e-5 * h.ln()).error, f64::INFINITY);
    }

    #[test]
    fn a_value_that_swings_is_not_extrapolated() {
        let found = Limit::of(&[1.1, 0.97, 1.01], 1.0, 1e-12);
        assert_eq!((found.best, found.trend), (1.01, Trend::Settles));
    }
}
