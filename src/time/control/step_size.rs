//! Shortens a proposed step until it is stable, and the data are smooth within it.

use crate::error::Result;
use crate::time::control::attempt::Target;
use crate::time::dependence::clock_resolution;
use crate::time::run::Run;
use crate::time::scheme::Scheme;

/// A step that proves unstable is cut to this fraction of the stable one, but to no less than the
/// second fraction of itself.
const SAFETY: f64 = 0.95;
const DEEPEST_CUT: f64 = 0.125;

/// A step counts as ending at a jump or a kink of the data if they are not smooth within this
/// fraction of a step from its end.
const JUMP_PROBE: f64 = 0.125;

/// An implicit step keeps its length, and so its LU factors, until the data allow this many times
/// as much.
const REFACTORISATION_GAIN: f64 = 3.0;

/// What the choice of a step remembers of the steps before it.
pub(super) struct StepSize {
    /// The stable step at the latest time.
    pub stable: f64,
    previous: f64,
    /// The number of steps in a row that were as short as the clock allows.
    minimal_steps: i32,
}

impl StepSize {
    pub fn new(stable: f64) -> Self {
        Self { stable, previous: 0.0, minimal_steps: 0 }
    }

    /// Returns the length of a step from `time`, which is at most `proposal`.
    pub fn choose(
        &mut self,
        run: &mut Run,
        time: f64,
        target: Target,
        proposal: f64,
    ) -> Result<f64> {
        // Interval arithmetic cannot prove every smooth formula smooth. So that the run goes on,
        // the shortest step doubles after every four steps of that length.
        let shortest =
            clock_resolution(time, target.final_time) * 2.0_f64.powi(self.minimal_steps / 4);
        let remaining = target.end - time;
        let mut longest = proposal.min(self.stable).max(shortest);
        loop {
            let even = remaining / (remaining / longest * (1.0 - 1e-12)).ceil();
            let mut step = run.dependence.smooth_step(time, even, shortest);
            let ends_at_jump = || {
                let reach = JUMP_PROBE * step;
                run.dependence.smooth_step(time + step - reach, 2.0 * reach, reach) < 2.0 * reach
            };
            if run.scheme == Scheme::Implicit && step != even && step > shortest && !ends_at_jump()
            {
                step = self.rounded_down(step, shortest, target.final_time);
            }
            if run.heat.unsteady_terms().affect_operator() {
                self.stable = run.stable_step_at(time + step)?;
            }
            if step <= self.stable * (1.0 + 1e-9) || step <= shortest {
                self.minimal_steps = if step <= shortest { self.minimal_steps + 1 } else { 0 };
                self.previous = step;
                return Ok(step);
            }
            longest =
                (SAFETY * self.stable).max(DEEPEST_CUT * step).min(SAFETY * step).max(shortest);
        }
    }

    /// Rounds an implicit step down to the previous one, or to the run's length over a power of
    /// two, so that LU factors can be reused.
    fn rounded_down(&self, step: f64, shortest: f64, final_time: f64) -> f64 {
        if self.previous > shortest
            && (self.previous..REFACTORISATION_GAIN * self.previous).contains(&step)
        {
            return self.previous;
        }
        final_time * (step / final_time).log2().floor().exp2()
    }
}
