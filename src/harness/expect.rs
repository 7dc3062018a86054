//! The values that a computed number may take.

use std::fmt;

use approx::abs_diff_eq;

use super::format::{rounded, significant};
use super::reference::Number;
use crate::files::plain;

/// A difference below this is round-off, if it is also under a tenth of its tolerance.
const NOISE: f64 = 1e-9;

/// An upper bound this small says that the quantity is round-off.
const MOST_NOISE: f64 = 1e-5;

/// The values that a computed number may take, and why.
#[derive(Debug, Clone)]
pub struct Expect {
    rule: Rule,
    pub(super) reason: String,
}

#[derive(Debug, Clone)]
enum Rule {
    Near { number: Number, tolerance: f64 },
    Between(f64, f64),
}

impl Expect {
    /// At most `tolerance` away from a number.
    pub fn within(number: impl Into<Number>, tolerance: f64, reason: &str) -> Self {
        Self { rule: Rule::Near { number: number.into(), tolerance }, reason: reason.into() }
    }

    /// At most a fraction of a number away from it.
    pub fn relative(number: impl Into<Number>, fraction: f64, reason: &str) -> Self {
        let number = number.into();
        let tolerance = fraction * number.value.abs();
        Self::within(number, tolerance, reason)
    }

    /// Equal to a count.
    pub fn exactly(number: impl Into<Number>) -> Self {
        Self::within(number, 0.0, "a count")
    }

    /// From `low` to `high`.
    pub fn between(low: f64, high: f64, reason: &str) -> Self {
        Self { rule: Rule::Between(low, high), reason: reason.into() }
    }

    /// Not above a bound.
    pub fn at_most(bound: f64, reason: &str) -> Self {
        Self::between(f64::NEG_INFINITY, bound, reason)
    }

    /// Not below a bound.
    pub fn at_least(bound: f64, reason: &str) -> Self {
        Self::between(bound, f64::INFINITY, reason)
    }

    /// Whether the value passes. Nothing is decided if a number on either side is not finite.
    pub(super) fn judge(&self, value: f64) -> Option<bool> {
        let (sound, holds) = match &self.rule {
            Rule::Near { number, tolerance } => (
                number.value.is_finite() && tolerance.is_finite(),
                abs_diff_eq!(value, number.value, epsilon = *tolerance),
            ),
            &Rule::Between(low, high) => (
                low <= high && (low.is_finite() || high.is_finite()),
                (low..=high).contains(&value),
            ),
        };
        (sound && value.is_finite()).then_some(holds)
    }

    /// How near a value is to failing: 1 at the limit, and more beyond it. Round-off counts as 0,
    /// so that it cannot decide which of several comparisons is the worst.
    pub(super) fn strain(&self, value: f64) -> f64 {
        match self.rule {
            Rule::Near { ref number, tolerance } => match (value - number.value).abs() {
                gap if gap <= NOISE.min(0.1 * tolerance) => 0.0,
                gap => gap / tolerance.max(f64::MIN_POSITIVE),
            },
            Rule::Between(f64::NEG_INFINITY, high @ 0.0..=MOST_NOISE) if value <= high => 0.0,
            Rule::Between(low, high) => {
                let (room, bound) = if value - low < high - value {
                    (value - low, low)
                } else {
                    (high - value, high)
                };
                1.0 - room / if bound == 0.0 { 1.0 } else { bound.abs() }
            }
        }
    }

    /// A value, to as many digits as the tolerance can tell.
    pub(super) fn rounded(&self, value: f64) -> String {
        match self.rule {
            Rule::Near { tolerance, .. } => rounded(value, tolerance),
            Rule::Between(..) => significant(value, 4),
        }
    }

    pub(super) fn number(&self) -> Option<&Number> {
        match &self.rule {
            Rule::Near { number, .. } => Some(number),
            Rule::Between(..) => None,
        }
    }

    /// The absolute tolerance, or the bounds.
    pub(super) fn tolerance(&self, show: fn(f64) -> String) -> String {
        match self.rule {
            Rule::Near { tolerance, .. } => show(tolerance),
            Rule::Between(f64::NEG_INFINITY, high) => format!("at most {}", show(high)),
            Rule::Between(low, f64::INFINITY) => format!("at least {}", show(low)),
            Rule::Between(low, high) => format!("{} to {}", show(low), show(high)),
        }
    }
}

impl fmt::Display for Expect {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(number) = self.number() {
            write!(formatter, "{} with tolerance ", number.text)?;
        }
        write!(formatter, "{} ({})", self.tolerance(plain), self.reason)
    }
}
