//! An attempt by step doubling (Hairer, Nørsett and Wanner 1993, section II.4).
//!
//! The solution takes two half steps for each step. A whole step from the same start gives the
//! local error, which decides whether the step is accepted. A second, coarse solution takes only
//! whole steps, and its difference from the first gives the global error.

use crate::error::{Result, ensure};
use crate::fe::field::Field;
use crate::linalg::vectors::{max_norm, range_union};
use crate::time::control::attempt::{Attempt, STEP_ROUND_OFF, Snapshot, Target};
use crate::time::control::step_size::StepSize;
use crate::time::dependence::clock_resolution;
use crate::time::driver;
use crate::time::driver::{MAX_STEPS, Step, Stepper, Verdict};
use crate::time::restart::{ControlState, Observer};
use crate::time::run::Run;

/// A run has at least this many steps, or the second number while it is only calibrating.
const MIN_STEPS: f64 = 100.0;
const MIN_CALIBRATION_STEPS: f64 = 8.0;

/// The range of T is recorded this often in an attempt, and after each unusually short step.
const RANGE_SAMPLES: f64 = 500.0;

/// The recent range is that from this fraction of the time on. The range at the very end would not
/// do, since T may just then pass through a constant.
const RECENT: f64 = 0.9;

/// The projected number of steps is compared with the limit once in this many.
const STEPS_PER_PROJECTION: u64 = 1 << 16;

/// Makes an attempt. `proposal` is the length to try first, and is left at the one to try next.
pub(super) fn attempt(
    run: &mut Run,
    from: Snapshot,
    state: ControlState,
    proposal: &mut f64,
    target: Target,
    observer: Observer<'_>,
) -> Result<Attempt> {
    let is_quick = state == ControlState::Calibrating && !run.dependence.has_closure();
    let start = from.time;
    let mut stepper = StepDoubling {
        step_size: StepSize::new(run.stable_step_at(start)?),
        max_step: target.final_time / if is_quick { MIN_CALIBRATION_STEPS } else { MIN_STEPS },
        // Stiffness and jumps in the data lower the order of any scheme to about two.
        richardson_divisor: 2.0_f64.powf(run.scheme.order().min(2.0)) - 1.0,
        run,
        state,
        proposal,
        target,
        observer,
        present: from,
        max_local_error: 0.0,
        recent_range: [f64::INFINITY, f64::NEG_INFINITY],
        range_interval: (target.end - start) / RANGE_SAMPLES,
        range_recorded_at: start,
        projected_at: start,
    };
    driver::run_to_end(&mut stepper)?;
    let StepDoubling { present: end, max_local_error, recent_range, richardson_divisor, .. } =
        stepper;
    Ok(Attempt {
        error: end.solution.distance(&end.coarse)? / richardson_divisor,
        end,
        recent_range,
        effective_state: if max_local_error > 0.0 {
            ControlState::LocalTolerance(max_local_error)
        } else {
            state
        },
    })
}

struct StepDoubling<'a> {
    run: &'a mut Run,
    state: ControlState,
    /// The length of step that the last local error suggests.
    proposal: &'a mut f64,
    target: Target,
    observer: Observer<'a>,
    step_size: StepSize,
    max_step: f64,
    /// The error of a solution is its difference from one with steps twice as long, over this.
    richardson_divisor: f64,
    present: Snapshot,
    max_local_error: f64,
    recent_range: [f64; 2],
    range_interval: f64,
    range_recorded_at: f64,
    projected_at: f64,
}

/// The solution after two half steps.
struct Trial {
    solution: Field,
    /// This is estimated only if the control has a local tolerance, and is otherwise zero.
    local_error: f64,
}

impl Stepper for StepDoubling<'_> {
    type Trial = Trial;

    fn propose(&mut self) -> Result<Option<Step>> {
        let (start, end) = (self.present.time, self.target.end);
        if start >= end {
            return Ok(None);
        }
        *self.proposal = self.proposal.min(self.max_step);
        let length = self.step_size.choose(self.run, start, self.target, *self.proposal)?;
        Ok(Some(Step {
            start,
            length,
            end: if length < end - start { start + length } else { end },
        }))
    }

    fn try_step(&mut self, step: Step) -> Result<Trial> {
        let (integrator, start) = (&mut self.run.integrator, &self.present.solution);
        let solution = integrator.integrate(start, step, 2)?;
        let local_error = match self.state {
            ControlState::LocalTolerance(_) => {
                solution.distance(&integrator.integrate(start, step, 1)?)? / self.richardson_divisor
            }
            _ => 0.0,
        };
        Ok(Trial { solution, local_error })
    }

    /// Accepts a step if its local error is within the local tolerance, or if no shorter step
    /// exists.
    fn judge(&mut self, step: Step, trial: &Trial) -> Result<Verdict> {
        let ControlState::LocalTolerance(tolerance) = self.state else {
            return Ok(Verdict::Accept);
        };
        let tolerance = tolerance.max(STEP_ROUND_OFF * max_norm(&self.present.range_so_far));
        let factor = step_factor(tolerance / trial.local_error, self.run.scheme.order());
        if trial.local_error > tolerance
            && step.length > clock_resolution(step.start, self.target.final_time)
        {
            *self.proposal = step.length * factor.min(0.5);
            return Ok(Verdict::Reject);
        }
        // A step that was cut short for another reason says little about a longer one.
        if step.length > *self.proposal / 2.0 {
            *self.proposal *= factor.max(1.0);
        }
        Ok(Verdict::Accept)
    }

    fn accept(&mut self, step: Step, trial: Trial) -> Result<()> {
        self.max_local_error = self.max_local_error.max(trial.local_error);
        let present = &mut self.present;
        present.coarse = self.run.integrator.integrate(&present.coarse, step, 1)?;
        present.solution = trial.solution;
        present.steps += 2;
        present.time = step.end;
        self.run.check_boundaries(step.end)?;
        (self.observer)(present.time, present.steps, &|| Ok(present.restart_point(self.state)))?;
        self.record_range(step);
        self.check_step_count(step)
    }
}

impl StepDoubling<'_> {
    fn record_range(&mut self, step: Step) {
        let is_short = step.length < self.step_size.stable.min(self.max_step) / 2.0;
        if is_short
            || step.end - self.range_recorded_at > self.range_interval
            || step.end >= self.target.end
        {
            let range = self.present.solution.nodal_range();
            self.present.range_so_far = range_union(self.present.range_so_far, range);
            self.range_recorded_at = step.end;
            if step.end >= RECENT * self.target.end {
                self.recent_range = range_union(self.recent_range, range);
            }
        }
    }

    /// Fails if the run would take too many steps at its recent pace.
    fn check_step_count(&mut self, step: Step) -> Result<()> {
        if self.present.steps.is_multiple_of(STEPS_PER_PROJECTION) {
            let end = self.target.end;
            let covered = step.end - std::mem::replace(&mut self.projected_at, step.end);
            ensure!(
                STEPS_PER_PROJECTION as f64 * (end - step.start) / covered <= MAX_STEPS as f64,
                "steps of {:.3e} to t = {end} are more than the limit of {MAX_STEPS}",
                step.length
            );
        }
        Ok(())
    }
}

/// Returns the factor by which to change a step, given the tolerance over its local error. The
/// factor is a power of two, so that the implicit scheme can reuse its LU factors.
fn step_factor(tolerance_over_error: f64, order: f64) -> f64 {
    (0.8 * tolerance_over_error.powf((order + 1.0).recip())).log2().floor().clamp(-4.0, 2.0).exp2()
}
