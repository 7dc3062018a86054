//! How long a step its stability and the data allow.

use crate::error::{Result, ensure};
use crate::time::data::instant;
use crate::time::stability::Rates;
use crate::time::{Scheme, Transient};

/// A step that proves unstable is cut to this share of the stable one, but to no less than the second of itself.
const MARGIN: f64 = 0.95;
const DEEPEST_CUT: f64 = 0.125;

/// A step ends at a jump of the data if this share of it no longer fits after it.
const SLIVER: f64 = 0.125;

/// An implicit step keeps its length, and so its factors, until the data allow this many times as much.
const LOYALTY: f64 = 3.0;

/// What one step tells the next.
pub(super) struct Pace {
    pub stable: f64,
    last: f64,
    /// How many steps in a row were the least that there is.
    forced: i32,
}

impl Pace {
    pub fn new(stable: f64) -> Self {
        Self { stable, last: 0.0, forced: 0 }
    }

    /// A step of at most `longest`, from a few sizes whose factors can be kept.
    fn rounded(&self, longest: f64, least: f64, horizon: f64) -> f64 {
        if self.last > least && (self.last..LOYALTY * self.last).contains(&longest) {
            return self.last;
        }
        horizon * (longest / horizon).log2().floor().exp2()
    }
}

impl Transient {
    /// A step of at most `wish` that is stable, and in which the data are smooth.
    pub(super) fn next_step(
        &mut self,
        pace: &mut Pace,
        [time, end, horizon]: [f64; 3],
        wish: f64,
    ) -> Result<f64> {
        // A formula such as `t == t` never looks smooth, and must not stop the clock.
        let least = instant(time, horizon) * 2.0_f64.powi(pace.forced / 4);
        let (left, mut longest) = (end - time, wish.min(pace.stable).max(least));
        loop {
            let even = left / (left / longest * (1.0 - 1e-12)).ceil();
            let mut step = self.data.smooth_step(time, even, least);
            let is_at_jump =
                || self.data.smooth_step(time + step, SLIVER * step, least) < SLIVER * step;
            if self.scheme == Scheme::Implicit && step != even && step > least && !is_at_jump() {
                step = pace.rounded(step, least, horizon);
            }
            if self.heat.unsteady().operator() {
                pace.stable = self.step_to_take(time + step)?;
            }
            if step <= pace.stable * (1.0 + 1e-9) || step <= least {
                pace.forced = if step <= least { pace.forced + 1 } else { 0 };
                pace.last = step;
                return Ok(step);
            }
            longest = (MARGIN * pace.stable).max(DEEPEST_CUT * step).min(MARGIN * step).max(least);
        }
    }

    /// The stable step at one time.
    pub(super) fn step_to_take(&mut self, time: f64) -> Result<f64> {
        let stable = match self.scheme {
            Scheme::Implicit => f64::INFINITY,
            _ if self.heat.unsteady().operator() => {
                // A faster or a reversed flow may need other repairs.
                let scaled = |(at, rates): (f64, Rates)| {
                    Some(rates.sped_up(
                        self.heat.speedup(at, time).filter(|ratio| (0.0..2.0).contains(ratio))?,
                    ))
                };
                let rates = match self.paced.and_then(scaled) {
                    Some(rates) => rates,
                    None => self.paced.insert((time, Rates::new(&self.heat, &[time])?)).1,
                };
                rates.stable_step(self.scheme, self.bounds.is_some())
            }
            _ => self.stable_step(time)?,
        };
        ensure!(
            stable > 0.0,
            "forward Euler has no stable step for pure advection above order 0; use SSP-RK3"
        );
        Ok(stable)
    }
}
