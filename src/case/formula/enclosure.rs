//! Interval arithmetic, to tell whether a formula is smooth in time throughout a cell and a step.
//!
//! It is if each operation is: a comparison does not switch, a sine turns by under a radian, a
//! divisor does not halve. Samples then show all that it does. That holds for a pulse of any height,
//! which a bound on the value alone would lose beside a higher one.
//!
//! A front that moves is always switching somewhere. It passes if it crosses little of the cell.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::functions::{Binary, Trend, Unary};
use crate::linalg::{extremes, peak};

/// The share of a cell that a front may cross in a step.
const SLOW: f64 = 0.1;

#[derive(Debug, Clone, Copy)]
pub(super) struct Enclosure {
    pub range: [f64; 2],
    /// How much of the range's width is change with time, at one place.
    drift: f64,
    pub is_smooth: bool,
    /// It is far out on an exponential, so its powers are as smooth as it is, however fast they fall.
    is_tail: bool,
}

impl Enclosure {
    pub fn steady(range: [f64; 2]) -> Self {
        Self { range, drift: 0.0, is_smooth: true, is_tail: false }
    }

    pub fn clock(range: [f64; 2]) -> Self {
        Self { drift: range[1] - range[0], ..Self::steady(range) }
    }

    fn width(self) -> f64 {
        self.range[1] - self.range[0]
    }

    fn is(self, value: f64) -> bool {
        self.range == [value; 2]
    }

    /// The distance from zero.
    fn clearance(self) -> f64 {
        self.range[0].max(-self.range[1]).max(0.0)
    }

    fn new(range: [f64; 2], drift: f64, is_smooth: bool) -> Self {
        // What is constant hides nothing. Nor does what is NaN, as sampling will refuse it.
        match range[0] < range[1] {
            true => Self {
                range,
                drift: drift.max(0.0).min(range[1] - range[0]),
                is_smooth,
                is_tail: false,
            },
            false => Self::steady(range),
        }
    }

    /// The result of a function with this `range`, which is smooth over a change of `reach`.
    fn through(self, range: [f64; 2], reach: f64) -> Self {
        let is_smooth = self.is_smooth && self.drift <= reach.max(SLOW * self.width());
        Self::new(range, (range[1] - range[0]) * (self.drift / self.width()), is_smooth)
    }

    /// The range of a function that is monotonic on each side of zero.
    fn image(self, f: impl Fn(f64) -> f64) -> [f64; 2] {
        let [low, high] = self.range;
        let zeros =
            [-0.0, 0.0].into_iter().zip([low < 0.0 && high >= 0.0, low <= 0.0 && high > 0.0]);
        let ends = [low, high].into_iter().filter(|&end| end != 0.0 || low == high);
        extremes(ends.chain(zeros.filter(|zero| zero.1).map(|zero| zero.0)).map(f))
    }

    /// Whether the range holds `first` + n `period`, for a whole n.
    fn holds(self, first: f64, period: f64) -> bool {
        ((self.range[0] - first) / period).ceil() <= (self.range[1] - first) / period
    }

    fn is_on_both_sides(self) -> bool {
        self.range[0] < 0.0 && 0.0 < self.range[1]
    }

    pub fn call(self, function: &Unary) -> Self {
        let image = self.image(function.value);
        match function.trend {
            Trend::Straight => self.through(
                image,
                if self.is_on_both_sides() && image[0] == 0.0 { 0.0 } else { f64::INFINITY },
            ),
            Trend::Root => self.through(image, self.clearance()),
            Trend::Exponential => Self {
                is_tail: self.clearance() > 4.0,
                ..self.through(image, 1.0 + self.clearance() / 4.0)
            },
            Trend::Wave(crest) => {
                let [low, high] =
                    [(crest + PI, -1.0, 0), (crest, 1.0, 1)].map(|(at, extreme, end)| {
                        if self.holds(at, TAU) { extreme } else { image[end] }
                    });
                self.through([low, high], 1.0)
            }
            Trend::Poles if self.holds(FRAC_PI_2, PI) => {
                self.through([f64::NEG_INFINITY, f64::INFINITY], 0.0)
            }
            Trend::Poles => self.through(image, peak(&image).max(1.0).recip()),
            Trend::Steps => self.through(image, 0.0),
        }
    }

    pub fn plus(self, other: Self) -> Self {
        let range = [0, 1].map(|end| self.range[end] + other.range[end]);
        self.joined(other, range, self.drift + other.drift)
    }

    pub fn times(self, other: Self) -> Self {
        if self.is(0.0) || other.is(0.0) {
            return Self::steady([0.0; 2]);
        }
        // 0 × ∞ is no value, and `extremes` passes over it.
        let range = extremes(self.range.into_iter().flat_map(|a| other.range.map(|b| a * b)));
        let share = |a: Self, b: Self| if a.drift > 0.0 { a.drift * peak(&b.range) } else { 0.0 };
        self.joined(other, range, share(self, other) + share(other, self))
    }

    fn joined(self, other: Self, range: [f64; 2], drift: f64) -> Self {
        let is_tail = (self.is_tail && other.drift == 0.0) || (other.is_tail && self.drift == 0.0);
        Self { is_tail, ..Self::new(range, drift, self.is_smooth && other.is_smooth) }
    }

    fn minus(self, other: Self) -> Self {
        self.plus(other.times(Self::steady([-1.0; 2])))
    }

    pub fn power(self, n: f64) -> Self {
        let reach = match n {
            _ if self.is_tail && self.clearance() > 0.0 => f64::INFINITY,
            1.0 | 2.0 | 3.0 | 4.0 => f64::INFINITY,
            4.0.. if n.fract() == 0.0 => 2.0 * peak(&self.range) / n,
            _ => self.clearance() * (2.0 / n.abs()).min(1.0),
        };
        Self { is_tail: self.is_tail, ..self.through(self.image(|a| a.powf(n)), reach) }
    }

    pub fn choose(self, then: Self, otherwise: Self) -> Self {
        match self.clearance() {
            0.0 if self.is(0.0) => otherwise,
            0.0 => {
                let switch = self.through(
                    extremes([then.range, otherwise.range].concat()),
                    self.drift * f64::from(self.range == [0.0, 1.0]),
                );
                let is_smooth = switch.is_smooth && then.is_smooth && otherwise.is_smooth;
                Self::new(switch.range, switch.drift + then.drift.max(otherwise.drift), is_smooth)
            }
            _ => then,
        }
    }

    pub fn apply(self, binary: Binary, other: Self) -> Self {
        let gap = self.minus(other);
        match binary {
            Binary::Add => self.plus(other),
            Binary::Subtract => gap,
            Binary::Multiply => self.times(other),
            Binary::Divide => self.times(other.power(-1.0)),
            Binary::Power if other.width() == 0.0 => self.power(other.range[0]),
            Binary::Power => {
                let exponent = other.times(self.through(self.image(f64::ln), self.clearance()));
                exponent.through(exponent.image(f64::exp), 1.0 + exponent.clearance() / 4.0)
            }
            Binary::Min | Binary::Max if !gap.is_on_both_sides() => {
                if (gap.range[1] <= 0.0) == (binary == Binary::Min) { self } else { other }
            }
            Binary::Min | Binary::Max => {
                let range = [0, 1].map(|end| binary.value(self.range[end], other.range[end]));
                Self::new(range, self.drift.max(other.drift), gap.through(gap.range, 0.0).is_smooth)
            }
            Binary::Atan2 => {
                let corners = self.range.into_iter().flat_map(|y| other.range.map(|x| y.atan2(x)));
                let is_cut = self.clearance() == 0.0 && other.range[0] <= 0.0;
                let (range, reach) = match is_cut {
                    true => ([-PI, PI], 0.0),
                    false => (extremes(corners), self.clearance().max(other.clearance())),
                };
                gap.through(range, reach)
            }
            Binary::Compare(_) => {
                let touches = (gap.clearance() == 0.0).then_some(0.0);
                gap.through(
                    extremes(
                        gap.range.into_iter().chain(touches).map(|gap| binary.value(gap, 0.0)),
                    ),
                    0.0,
                )
            }
        }
    }
}
