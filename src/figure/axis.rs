//! Linear and logarithmic axes: their range, ticks and labels.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};

use crate::files::round_to_digits;
use crate::plane::extremes;

#[derive(Debug, Clone)]
pub(super) struct Axis {
    pub label: String,
    pub logarithmic: bool,
    pub fixed: Option<[f64; 2]>,
    /// Values of other panels, which a range that is not fixed must hold too.
    pub holds: Option<[f64; 2]>,
}

/// An axis whose range is settled. Positions are logarithms if the axis is logarithmic.
#[derive(Debug, Clone, Copy)]
pub(super) struct Scale {
    pub low: f64,
    pub high: f64,
    logarithmic: bool,
}

impl Axis {
    pub fn new(label: &str) -> Self {
        Self { label: label.into(), logarithmic: false, fixed: None, holds: None }
    }

    /// The fixed range, or one that holds the values with a margin.
    pub fn scale(&self, values: impl Iterator<Item = f64>) -> Scale {
        let unit = Scale { logarithmic: self.logarithmic, ..Scale::linear(0.0, 1.0) };
        let values = values.chain(self.holds.into_iter().flatten());
        let values: Vec<f64> = self.fixed.map_or_else(|| values.collect(), Vec::from);
        let [low, high] =
            extremes(values.iter().map(|&x| unit.position(x)).filter(|x| x.is_finite()));
        if low > high {
            return unit;
        }
        let margin = if self.fixed.is_some() { 0.0 } else { 0.04 * (high - low) };
        Scale { logarithmic: self.logarithmic, ..Scale::linear(low - margin, high + margin) }
    }
}

impl Scale {
    /// A range that is empty, or only round-off wide, is widened.
    pub fn linear(low: f64, high: f64) -> Self {
        let size = low.abs().max(high.abs());
        let pad = match size {
            ..1e-290 => 1.0,
            _ if high - low <= 1e-10 * size => 0.05 * size,
            _ => 0.0,
        };
        Self { low: low - pad, high: high + pad, logarithmic: false }
    }

    pub fn position(&self, value: f64) -> f64 {
        if self.logarithmic { value.log10() } else { value }
    }

    pub fn width(&self) -> f64 {
        self.high - self.low
    }

    /// The multiples of `step` in the range.
    fn multiples(&self, step: f64) -> Vec<f64> {
        let first = (self.low / step - 1e-6).ceil();
        let all = (0..20).map(|k| (first + f64::from(k)) * step);
        all.take_while(|&x| x <= self.high + 1e-6 * step).collect()
    }
}

impl Ranged for Scale {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, position: &f64, (from, to): (i32, i32)) -> i32 {
        let fraction = ((position - self.low) / self.width()).clamp(0.0, 1.0);
        from + (fraction * f64::from(to - from)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        if hint.weight().allow_light_points() || hint.max_num_points() == 0 {
            return Vec::new();
        }
        let least = self.width() / hint.max_num_points() as f64;
        if !self.logarithmic {
            let decade = 10.0_f64.powf(least.log10().floor());
            let step =
                [1.0, 2.0, 5.0].map(|m| m * decade).into_iter().find(|&s| s >= 0.999 * least);
            return self.multiples(step.unwrap_or(10.0 * decade));
        }
        if self.width() > 2.2 {
            return self.multiples(least.ceil());
        }
        let decades = (self.low.floor() as i32..=self.high.ceil() as i32).map(f64::from);
        let ticks = decades.flat_map(|decade| [1.0_f64, 2.0, 5.0].map(|m| decade + m.log10()));
        ticks.filter(|tick| (self.low..=self.high).contains(tick)).collect()
    }

    fn range(&self) -> Range<f64> {
        self.low..self.high
    }
}

impl ValueFormatter<f64> for Scale {
    fn format_ext(&self, position: &f64) -> String {
        let value = if self.logarithmic { 10.0_f64.powf(*position) } else { *position };
        let value = round_to_digits(value, 11);
        let text = match value.abs() {
            0.0 => "0".into(),
            1e-3..1e5 => format!("{value}"),
            _ => format!("{value:e}"),
        };
        text.replace('-', "−")
    }
}
