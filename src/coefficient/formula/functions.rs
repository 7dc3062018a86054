//! The functions and operators of formulas, and their derivatives. None of them hides a NaN.

use std::f64::consts::{FRAC_2_SQRT_PI, FRAC_PI_2, LN_10};

use Trend::{Arc, Exponential, Poles, Root, Saturating, Steps, Straight, Wave};

/// A function of one argument.
#[derive(Debug)]
pub(super) struct Unary {
    pub name: &'static str,
    pub value: fn(f64) -> f64,
    pub derivative: fn(f64) -> f64,
    pub trend: Trend,
}

/// What interval arithmetic needs to know of a function.
#[derive(Debug, Clone, Copy)]
pub(super) enum Trend {
    /// The function is linear on each side of zero.
    Straight,
    /// The function or its derivative is singular at zero.
    Root,
    /// The function or its derivative grows or decays exponentially.
    Exponential,
    /// The function oscillates between −1 and 1, and has a maximum at this argument.
    Wave(f64),
    /// The function has poles, as the tangent does.
    Poles,
    /// The function is piecewise constant.
    Steps,
    /// The function is monotonic on [−1, 1], and its derivative is singular at both ends.
    Arc,
    /// The function is monotonic, and tends to a limit as a power of its argument does.
    Saturating,
}

pub(super) static NEGATE: Unary =
    Unary { name: "-", value: |a| -a, derivative: |_| -1.0, trend: Straight };

pub(super) const FLOOR: Unary =
    Unary { name: "floor", value: f64::floor, derivative: |_| 0.0, trend: Steps };

pub(super) static UNARY: [Unary; 19] = [
    Unary { name: "abs", value: f64::abs, derivative: f64::signum, trend: Straight },
    Unary { name: "sqrt", value: f64::sqrt, derivative: |a| 0.5 / a.sqrt(), trend: Root },
    Unary { name: "exp", value: f64::exp, derivative: f64::exp, trend: Exponential },
    Unary { name: "ln", value: f64::ln, derivative: f64::recip, trend: Root },
    Unary { name: "log10", value: f64::log10, derivative: |a| (a * LN_10).recip(), trend: Root },
    Unary { name: "sin", value: f64::sin, derivative: f64::cos, trend: Wave(FRAC_PI_2) },
    Unary { name: "cos", value: f64::cos, derivative: |a| -a.sin(), trend: Wave(0.0) },
    Unary { name: "tan", value: f64::tan, derivative: |a| a.cos().powi(-2), trend: Poles },
    Unary { name: "sinh", value: f64::sinh, derivative: f64::cosh, trend: Exponential },
    Unary { name: "cosh", value: f64::cosh, derivative: f64::sinh, trend: Exponential },
    Unary { name: "tanh", value: f64::tanh, derivative: |a| a.cosh().powi(-2), trend: Exponential },
    Unary {
        name: "erf",
        value: libm::erf,
        derivative: |a| FRAC_2_SQRT_PI * (-a * a).exp(),
        trend: Exponential,
    },
    Unary {
        name: "erfc",
        value: libm::erfc,
        derivative: |a| -FRAC_2_SQRT_PI * (-a * a).exp(),
        trend: Exponential,
    },
    Unary {
        name: "asin",
        value: f64::asin,
        derivative: |a| (1.0 - a * a).sqrt().recip(),
        trend: Arc,
    },
    Unary {
        name: "acos",
        value: f64::acos,
        derivative: |a| -(1.0 - a * a).sqrt().recip(),
        trend: Arc,
    },
    Unary {
        name: "atan",
        value: f64::atan,
        derivative: |a| (1.0 + a * a).recip(),
        trend: Saturating,
    },
    FLOOR,
    Unary { name: "ceil", value: f64::ceil, derivative: |_| 0.0, trend: Steps },
    Unary {
        name: "sign",
        value: |a| if a == 0.0 { 0.0 } else { a.signum() },
        derivative: |_| 0.0,
        trend: Steps,
    },
];

pub(super) const BINARY: [(&str, Binary); 3] =
    [("min", Binary::Min), ("max", Binary::Max), ("atan2", Binary::Atan2)];

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Min,
    Max,
    Atan2,
    /// A comparison is 1 or 0. The flags say whether it holds for a < b, for a = b and for a > b.
    Compare([bool; 3]),
}

impl Binary {
    #[inline]
    pub fn value(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            _ if a.is_nan() || b.is_nan() => f64::NAN,

            Self::Power => a.powf(b),
            Self::Min => a.min(b),
            Self::Max => a.max(b),
            Self::Atan2 => a.atan2(b),
            Self::Compare(holds) => f64::from(holds[usize::from(a >= b) + usize::from(a > b)]),
        }
    }

    /// Returns the partial derivatives with respect to a and b.
    pub fn derivatives(self, a: f64, b: f64) -> [f64; 2] {
        match self {
            Self::Add => [1.0, 1.0],
            Self::Subtract => [1.0, -1.0],
            Self::Multiply => [b, a],
            Self::Divide => [b.recip(), -a / (b * b)],
            Self::Power => [if b == 0.0 { 0.0 } else { b * a.powf(b - 1.0) }, a.powf(b) * a.ln()],
            Self::Min => [a <= b, a > b].map(f64::from),
            Self::Max => [a >= b, a < b].map(f64::from),
            Self::Atan2 => [b, -a].map(|top| top / (a * a + b * b)),
            Self::Compare(_) => [0.0; 2],
        }
    }
}

/// Evaluates `if(condition, then, otherwise)`.
pub(super) fn choose(condition: f64, then: f64, otherwise: f64) -> f64 {
    match condition {
        0.0 => otherwise,
        _ if condition.is_nan() => f64::NAN,
        _ => then,
    }
}
