//! Interval arithmetic (Moore 1966), to tell whether a formula is smooth in time throughout a cell
//! and a time step.
//!
//! A formula counts as smooth if each of its operations is: a comparison does not switch, a sine
//! turns by less than a radian, and a divisor does not halve. A few samples in time then show all
//! that the formula does. This test finds a pulse of any height, whereas a bound on the value alone
//! would lose a low pulse beside a higher one.
//!
//! A moving front is always switching somewhere. It counts as smooth if it crosses little of the
//! cell.
//!
//! Any other variable can take the part of the time, which is how a peak in c(T) is found.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use crate::coefficient::formula::functions::{Binary, Trend, Unary};
use crate::coefficient::table::LookupTable;
use crate::linalg::vectors::range_union;
use crate::plane::extremes;

/// A front may cross this fraction of a cell in one step.
const MAX_FRONT_TRAVEL: f64 = 0.1;

/// Bounds on a subexpression over a cell and a step.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Enclosure {
    pub range: [f64; 2],
    /// A bound on how much the value changes with time at any one position.
    change_in_time: f64,
    pub is_smooth: bool,
    /// Whether the value is far out on an exponential. Its powers are then as smooth as it is,
    /// however fast they fall.
    is_tail: bool,
}

impl Enclosure {
    /// Encloses a value that does not depend on time.
    pub fn steady(range: [f64; 2]) -> Self {
        Self { range, change_in_time: 0.0, is_smooth: true, is_tail: false }
    }

    /// Encloses the time itself.
    pub fn clock(range: [f64; 2]) -> Self {
        Self { change_in_time: range[1] - range[0], ..Self::steady(range) }
    }

    /// Encloses a mean of some `parts`, which has this `range`.
    pub fn of_combination(range: [f64; 2], parts: &[Self]) -> Self {
        Self::new(range, f64::INFINITY, parts.iter().all(|part| part.is_smooth))
    }

    fn width(self) -> f64 {
        self.range[1] - self.range[0]
    }

    fn is(self, value: f64) -> bool {
        self.range == [value; 2]
    }

    /// Returns the distance of the range from zero.
    fn distance_from_zero(self) -> f64 {
        self.range[0].max(-self.range[1]).max(0.0)
    }

    fn new(range: [f64; 2], change_in_time: f64, is_smooth: bool) -> Self {
        // A constant is smooth. So is NaN, since the evaluation will refuse it with a better
        // message.
        match range[0] < range[1] {
            true => Self {
                range,
                change_in_time: change_in_time.max(0.0).min(range[1] - range[0]),
                is_smooth,
                is_tail: false,
            },
            false => Self::steady(range),
        }
    }

    /// Encloses a function of this value. The function has this `range`, and is smooth while its
    /// argument changes by no more than `reach`.
    fn mapped(self, range: [f64; 2], reach: f64) -> Self {
        let is_smooth =
            self.is_smooth && self.change_in_time <= reach.max(MAX_FRONT_TRAVEL * self.width());
        Self::new(range, (range[1] - range[0]) * (self.change_in_time / self.width()), is_smooth)
    }

    /// Returns the range of a function that is monotonic on each side of zero.
    fn image(self, f: impl Fn(f64) -> f64) -> [f64; 2] {
        let [low, high] = self.range;
        let at = |x: f64, is_included: bool| if is_included { f(x) } else { f64::NAN };
        extremes([
            at(low, low != 0.0 || low == high),
            at(high, high != 0.0 && low != high),
            at(-0.0, low < 0.0 && high >= 0.0),
            at(0.0, low <= 0.0 && high > 0.0),
        ])
    }

    /// Whether the range contains `first` + n `period` for some integer n.
    fn contains_periodic(self, first: f64, period: f64) -> bool {
        ((self.range[0] - first) / period).ceil() <= (self.range[1] - first) / period
    }

    fn is_on_both_sides(self) -> bool {
        self.range[0] < 0.0 && 0.0 < self.range[1]
    }

    pub(super) fn call(self, function: &Unary) -> Self {
        let image = self.image(function.value);
        match function.trend {
            Trend::Straight => self.mapped(
                image,
                if self.is_on_both_sides() && image[0] == 0.0 { 0.0 } else { f64::INFINITY },
            ),
            Trend::Root => self.mapped(image, self.distance_from_zero()),
            Trend::Exponential => Self {
                is_tail: self.distance_from_zero() > 4.0,
                ..self.mapped(image, 1.0 + self.distance_from_zero() / 4.0)
            },
            Trend::Wave(crest) => {
                let [low, high] =
                    [(crest + PI, -1.0, 0), (crest, 1.0, 1)].map(|(at, extreme, end)| {
                        if self.contains_periodic(at, TAU) { extreme } else { image[end] }
                    });
                self.mapped([low, high], 1.0)
            }
            Trend::Poles if self.contains_periodic(FRAC_PI_2, PI) => {
                self.mapped([f64::NEG_INFINITY, f64::INFINITY], 0.0)
            }
            Trend::Poles => self.mapped(image, magnitude(image).max(1.0).recip()),
            Trend::Steps => self.mapped(image, 0.0),
            Trend::Arc => {
                let inside = self.range.map(|end| end.clamp(-1.0, 1.0));
                self.mapped(
                    extremes(inside.map(function.value)),
                    (1.0 - magnitude(inside)).max(0.0),
                )
            }
            Trend::Saturating => self.mapped(image, 1.0 + self.distance_from_zero()),
        }
    }

    /// Encloses the value of a table. It is smooth between two nodes.
    pub(super) fn lookup(table: &LookupTable, arguments: [Self; 2]) -> Self {
        let (range, has_node) = table.bounds(arguments.map(|argument| argument.range));
        let [a, b] = [0, 1]
            .map(|k| arguments[k].mapped(range, if has_node[k] { 0.0 } else { f64::INFINITY }));
        Self::new(range, a.change_in_time + b.change_in_time, a.is_smooth && b.is_smooth)
    }

    pub fn plus(self, other: Self) -> Self {
        let range = [0, 1].map(|end| self.range[end] + other.range[end]);
        self.combined(other, range, self.change_in_time + other.change_in_time)
    }

    pub fn times(self, other: Self) -> Self {
        if self.is(0.0) || other.is(0.0) {
            return Self::steady([0.0; 2]);
        }
        // The product 0 × ∞ is NaN, which `extremes` skips.
        let ([a, b], [c, d]) = (self.range, other.range);
        let range = extremes([a * c, a * d, b * c, b * d]);
        let change = |a: Self, b: Self| {
            if a.change_in_time > 0.0 { a.change_in_time * magnitude(b.range) } else { 0.0 }
        };
        self.combined(other, range, change(self, other) + change(other, self))
    }

    fn combined(self, other: Self, range: [f64; 2], change_in_time: f64) -> Self {
        let is_tail = (self.is_tail && other.change_in_time == 0.0)
            || (other.is_tail && self.change_in_time == 0.0);
        Self { is_tail, ..Self::new(range, change_in_time, self.is_smooth && other.is_smooth) }
    }

    fn minus(self, other: Self) -> Self {
        self.plus(other.times(Self::steady([-1.0; 2])))
    }

    pub fn power(self, n: f64) -> Self {
        let reach = match n {
            _ if self.is_tail && self.distance_from_zero() > 0.0 => f64::INFINITY,
            1.0 | 2.0 | 3.0 | 4.0 => f64::INFINITY,
            4.0.. if n.fract() == 0.0 => 2.0 * magnitude(self.range) / n,
            _ => self.distance_from_zero() * (2.0 / n.abs()).min(1.0),
        };
        Self { is_tail: self.is_tail, ..self.mapped(self.image(|a| a.powf(n)), reach) }
    }

    pub fn choose(self, then: Self, otherwise: Self) -> Self {
        match self.distance_from_zero() {
            0.0 if self.is(0.0) => otherwise,
            0.0 => {
                let switch = self.mapped(
                    range_union(then.range, otherwise.range),
                    self.change_in_time * f64::from(self.range == [0.0, 1.0]),
                );
                let is_smooth = switch.is_smooth && then.is_smooth && otherwise.is_smooth;
                Self::new(
                    switch.range,
                    switch.change_in_time + then.change_in_time.max(otherwise.change_in_time),
                    is_smooth,
                )
            }
            _ => then,
        }
    }

    pub(super) fn apply(self, binary: Binary, other: Self) -> Self {
        let gap = self.minus(other);
        match binary {
            Binary::Add => self.plus(other),
            Binary::Subtract => gap,
            Binary::Multiply => self.times(other),
            Binary::Divide => self.times(other.power(-1.0)),
            Binary::Power if other.width() == 0.0 => self.power(other.range[0]),
            Binary::Power => {
                let exponent =
                    other.times(self.mapped(self.image(f64::ln), self.distance_from_zero()));
                exponent.mapped(exponent.image(f64::exp), 1.0 + exponent.distance_from_zero() / 4.0)
            }
            Binary::Min | Binary::Max if !gap.is_on_both_sides() => {
                if (gap.range[1] <= 0.0) == (binary == Binary::Min) { self } else { other }
            }
            Binary::Min | Binary::Max => {
                let range = [0, 1].map(|end| binary.value(self.range[end], other.range[end]));
                Self::new(
                    range,
                    self.change_in_time.max(other.change_in_time),
                    gap.mapped(gap.range, 0.0).is_smooth,
                )
            }
            Binary::Atan2 => {
                let corners = self.range.into_iter().flat_map(|y| other.range.map(|x| y.atan2(x)));
                let is_cut = self.distance_from_zero() == 0.0 && other.range[0] <= 0.0;
                let (range, reach) = match is_cut {
                    true => ([-PI, PI], 0.0),
                    false => (
                        extremes(corners),
                        self.distance_from_zero().max(other.distance_from_zero()),
                    ),
                };
                gap.mapped(range, reach)
            }
            Binary::Compare(_) => {
                let [low, high] = gap.range;
                let nearest = if gap.distance_from_zero() == 0.0 { 0.0 } else { low };
                gap.mapped(extremes([low, nearest, high].map(|gap| binary.value(gap, 0.0))), 0.0)
            }
        }
    }
}

fn magnitude([low, high]: [f64; 2]) -> f64 {
    low.abs().max(high.abs())
}
