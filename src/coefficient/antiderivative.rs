//! The integral of a law over its variable, such as the enthalpy ∫ c dT.
//!
//! The interval is bisected until the law is a polynomial on each panel, to round-off. Interval
//! arithmetic tells whether a panel may hide a jump or a peak between its samples, so no peak of a
//! formula is too narrow to be found. The polynomials are Chebyshev series, which are integrated
//! exactly (Clenshaw and Curtis 1960).

use std::f64::consts::PI;
use std::sync::LazyLock;

use crate::coefficient::local::LocalLaw;
use crate::linalg::vectors::{inner_product, max_norm};

/// The degree of the polynomial on a panel.
const DEGREE: usize = 10;

/// A panel is resolved when its last Chebyshev coefficients are below this fraction of the largest.
const TOLERANCE: f64 = 1e-11;

/// A closure cannot be bounded, so it is sampled on at least this many panels.
const MIN_CLOSURE_PANELS: f64 = 16.0;

/// The bisection stops at this many panels, since bounds that are too wide could keep it going.
const MAX_PANELS: usize = 4000;

/// Row k has the values of the Chebyshev polynomial Tₖ at the points cos(π j/n).
static CHEBYSHEV: LazyLock<[[f64; DEGREE + 1]; DEGREE + 1]> = LazyLock::new(|| {
    std::array::from_fn(|k| std::array::from_fn(|j| (PI * (k * j) as f64 / DEGREE as f64).cos()))
});

/// The function s ↦ ∫ f from `origin` to `origin` + s, on an interval of s that includes zero. The
/// law f counts as zero where it is not valid.
pub(crate) struct Antiderivative {
    origin: f64,
    panels: Vec<Panel>,
    /// The integral from the start of the first panel to the origin.
    at_origin: f64,
    /// The last place at which the law was found to jump.
    pub jump: Option<f64>,
}

struct Panel {
    interval: [f64; 2],
    /// The Chebyshev series of the integral from the start of the first panel.
    series: [f64; DEGREE + 2],
}

impl Antiderivative {
    /// Tabulates the integral for offsets from an `origin`. Offsets keep the digits of a small
    /// difference in a large variable.
    pub fn new(law: &LocalLaw<'_>, origin: f64, [low, high]: [f64; 2]) -> Self {
        let mut table = Self { origin, panels: Vec::new(), at_origin: 0.0, jump: None };
        let interval = [low.min(0.0), high.max(0.0)];
        table.bisect(law, interval, interval[1] - interval[0]);
        table.at_origin = table.at(0.0);
        table
    }

    /// Returns the integral of a law from one value of its variable to another.
    pub fn between(law: &LocalLaw<'_>, from: f64, to: f64) -> f64 {
        Self::new(law, from, [to - from; 2]).at(to - from)
    }

    /// Appends the panels that cover an `interval`, in a table of some `whole_width`.
    fn bisect(&mut self, law: &LocalLaw<'_>, interval @ [low, high]: [f64; 2], whole_width: f64) {
        let (middle, width) = (low.midpoint(high), high - low);
        let round_off = 4.0 * f64::EPSILON * (self.origin.abs() + whole_width);
        let is_last = width <= round_off || self.panels.len() >= MAX_PANELS || !width.is_finite();
        let bounds = law.enclose(interval.map(|offset| self.origin + offset));
        let may_hide_a_peak =
            bounds.map_or(width * MIN_CLOSURE_PANELS > whole_width, |bounds| !bounds.is_smooth);
        if is_last || !may_hide_a_peak {
            let series = match bounds {
                Some(bounds) if bounds.range[0] == bounds.range[1] => {
                    let value = law.at(self.origin + middle).unwrap_or(0.0);
                    std::array::from_fn(|k| if k == 0 { value } else { 0.0 })
                }
                _ => interpolate(|s| law.at(self.origin + middle + s * width / 2.0).unwrap_or(0.0)),
            };
            let (size, slope) = (max_norm(&series), series[1].abs());
            if width <= round_off && slope > TOLERANCE.sqrt() * size {
                self.jump = Some(self.origin + middle);
            }
            // Rounding the argument makes noise in the values, which no bisection removes.
            let noise = slope * round_off / width;
            if is_last || max_norm(&series[DEGREE - 1..]) <= TOLERANCE * size + noise {
                return self.push(interval, series);
            }
        }
        self.bisect(law, [low, middle], whole_width);
        self.bisect(law, [middle, high], whole_width);
    }

    /// Integrates the Chebyshev series of the law on a panel, term by term.
    fn push(&mut self, interval @ [low, high]: [f64; 2], law: [f64; DEGREE + 1]) {
        let term = |k: usize| law.get(k).map_or(0.0, |&c| if k == 0 { 2.0 * c } else { c });
        let mut series = [0.0; DEGREE + 2];
        for (k, coefficient) in series.iter_mut().enumerate().skip(1) {
            *coefficient = (term(k - 1) - term(k + 1)) * (high - low) / (4 * k) as f64;
        }
        let before = self.panels.last().map_or(0.0, |panel| clenshaw(&panel.series, 1.0));
        series[0] = before - clenshaw(&series, -1.0);
        self.panels.push(Panel { interval, series });
    }

    /// Returns the integral from the origin to an `offset` from it.
    pub fn at(&self, offset: f64) -> f64 {
        let index = self.panels.partition_point(|panel| panel.interval[1] < offset);
        let Panel { interval: [low, high], series } =
            &self.panels[index.min(self.panels.len() - 1)];
        let s = if high > low { (2.0 * offset - low - high) / (high - low) } else { 0.0 };
        clenshaw(series, s) - self.at_origin
    }

    /// Finds by bisection the offset within an interval at which the integral of a positive law has
    /// some `value`. If there is none, it returns the nearer end.
    pub fn invert(&self, value: f64, [mut low, mut high]: [f64; 2]) -> f64 {
        for _ in 0..f64::MANTISSA_DIGITS {
            let middle = low.midpoint(high);
            if self.at(middle) < value { low = middle } else { high = middle }
        }
        low.midpoint(high)
    }
}

/// Returns the Chebyshev series that interpolates a function on [−1, 1].
fn interpolate(f: impl Fn(f64) -> f64) -> [f64; DEGREE + 1] {
    let weight = |k: usize| if k.is_multiple_of(DEGREE) { 0.5 } else { 1.0 };
    let values: [f64; DEGREE + 1] = std::array::from_fn(|j| weight(j) * f(CHEBYSHEV[1][j]));
    std::array::from_fn(|k| 2.0 * weight(k) * inner_product(&CHEBYSHEV[k], &values) / DEGREE as f64)
}

/// Sums a Chebyshev series at s by Clenshaw's recurrence.
fn clenshaw(series: &[f64], s: f64) -> f64 {
    let recur = |[last, before]: [f64; 2], c: &f64| [c + 2.0 * s * last - before, last];
    let [last, before] = series.iter().rev().fold([0.0; 2], recur);
    last - s * before
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;
    use crate::coefficient::Coefficient;
    use crate::coefficient::fields::Context;
    use crate::coefficient::points::Points;
    use crate::coefficient::role::Role;
    use crate::coefficient::variable::Variable;

    fn table(coefficient: &Coefficient, from: f64, to: f64) -> Antiderivative {
        let (role, points) = (Role::non_negative("c"), Points::anywhere(0, &[[0.0; 2]]));
        let laws = coefficient.local_laws(Variable::Temperature, role, Context::at(0.0), points);
        Antiderivative::new(&laws.unwrap()[0], from, [to - from; 2])
    }

    #[rstest::rstest]
    #[case("1 + T", [2.0, 0.0], -4.0, false)]
    #[case("exp(T)", [-30.0, 30.0], 2.0 * 30_f64.sinh(), false)]
    #[case("400/T", [300.0, 900.0], 400.0 * 3_f64.ln(), false)]
    #[case("max(T, 0)", [-1.0, 3.0], 4.5, false)]
    #[case("sqrt(T)", [0.0, 4.0], 16.0 / 3.0, false)]
    #[case("1 + 1e4*(abs(T - 0.5) < 1/4096)", [-5.0, 45.0], 50.0 + 1e4 / 2048.0, true)]
    #[case("1 + exp(-((T - 0.3)/1e-6)^2)*1e6", [0.0, 1.0], 1.0 + PI.sqrt(), false)]
    fn a_formula_is_integrated_to_round_off(
        #[case] text: &str,
        #[case] ends: [f64; 2],
        #[case] exact: f64,
        #[case] jumps: bool,
    ) {
        let table = table(&Coefficient::formula(text).unwrap(), ends[0], ends[1]);
        // A narrow peak's edges are known only to the round-off of T, which costs it some digits.
        assert_relative_eq!(table.at(ends[1] - ends[0]), exact, max_relative = 1e-10);
        assert!(table.jump.is_some() || !jumps);
    }

    #[test]
    fn a_closure_has_its_jumps_found_and_its_integral_inverted() {
        let peak = |[t]: [f64; 1]| if (0.3..0.32).contains(&t) { 101.0 } else { 1.0 };
        let table = table(&Coefficient::law([Variable::Temperature], peak), 0.0, 1.0);
        assert_relative_eq!(table.at(1.0), 3.0, max_relative = 1e-12);
        assert_relative_eq!(table.invert(1.31, [0.0, 1.0]), 0.31, max_relative = 1e-12);
    }
}
