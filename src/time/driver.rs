//! The one time loop. A [`Stepper`] supplies the method and the rule for accepting a step.
//!
//! | Stepper | Accepts a step |
//! | --- | --- |
//! | `EqualSteps`, in this file | always |
//! | `StepDoubling` in `time/control/doubling.rs` | if one step and two half steps agree within the local tolerance |
//! | `BdfStepper` in `coupled/evolution/mod.rs` | if the distance of T and the flow from their extrapolations, which is Milne's estimate of the error, is within the tolerance |
//!
//! `StepDoubling` accepts every step until it has a local tolerance. [`ControlState`] says when it
//! gets one. `BdfStepper` accepts a step that the user gave, and one across a jump of the data.
//! Both accept a step that is as short as they allow.
//!
//! [`ControlState`]: crate::time::restart::ControlState

use crate::error::{Result, ensure};

/// The most steps that one call of [`Transient::advance_to`](crate::Transient::advance_to) may
/// take.
pub const MAX_STEPS: u64 = 1_000_000_000;

/// An interval of time. Its `end` is `start + length` up to round-off, and hits an output time
/// exactly.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Step {
    pub start: f64,
    pub length: f64,
    pub end: f64,
}

impl Step {
    pub fn between(start: f64, end: f64) -> Self {
        Self { start, length: end - start, end }
    }

    pub fn from_length(start: f64, length: f64) -> Self {
        Self { start, length, end: start + length }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Verdict {
    Accept,
    Reject,
}

/// A method of time stepping, with its control of the step.
pub(crate) trait Stepper {
    /// The result of a step that has not been accepted yet.
    type Trial;

    /// Chooses the next step, or returns `None` at the end.
    fn propose(&mut self) -> Result<Option<Step>>;

    /// Computes a step.
    fn try_step(&mut self, step: Step) -> Result<Self::Trial>;

    /// Decides on a step, and learns from its error how long the next proposal should be.
    fn judge(&mut self, step: Step, trial: &Self::Trial) -> Result<Verdict>;

    /// Makes the end of a step the present state.
    fn accept(&mut self, step: Step, trial: Self::Trial) -> Result<()>;
}

/// Attempts steps until one is accepted. Returns `false` if the end had already been reached.
pub(crate) fn take_step(stepper: &mut impl Stepper) -> Result<bool> {
    while let Some(step) = stepper.propose()? {
        let trial = stepper.try_step(step)?;
        if stepper.judge(step, &trial)? == Verdict::Accept {
            stepper.accept(step, trial)?;
            return Ok(true);
        }
    }
    Ok(false)
}

/// Takes steps until the end is reached.
pub(crate) fn run_to_end(stepper: &mut impl Stepper) -> Result<()> {
    while take_step(stepper)? {}
    Ok(())
}

/// Divides an interval into `count` equal steps, and lets `advance` take each.
pub(crate) fn equal_steps(
    interval: Step,
    count: u64,
    advance: impl FnMut(Step) -> Result<()>,
) -> Result<()> {
    run_to_end(&mut EqualSteps { interval, count, taken: 0, advance })
}

/// Returns the number of equal steps that cover a `duration`, if none may be longer than
/// `max_step`.
pub(crate) fn step_count(duration: f64, max_step: f64) -> Result<u64> {
    // A step that divides the duration up to round-off must not cost an extra one.
    let count = (duration / max_step * (1.0 - 1e-12)).ceil().max(1.0);
    ensure!(
        count <= MAX_STEPS as f64,
        "steps of {max_step:.3e} over a time of {duration} are more than the limit of {MAX_STEPS}"
    );
    Ok(count as u64)
}

struct EqualSteps<F> {
    interval: Step,
    count: u64,
    taken: u64,
    advance: F,
}

impl<F: FnMut(Step) -> Result<()>> Stepper for EqualSteps<F> {
    type Trial = ();

    fn propose(&mut self) -> Result<Option<Step>> {
        let Self { interval, count, taken, .. } = *self;
        let time_after = |steps: u64| {
            if steps == count {
                interval.end
            } else {
                interval.start + interval.length * steps as f64 / count as f64
            }
        };
        let length = interval.length / count as f64;
        Ok((taken < count).then(|| Step {
            start: time_after(taken),
            length,
            end: time_after(taken + 1),
        }))
    }

    fn try_step(&mut self, step: Step) -> Result<()> {
        (self.advance)(step)
    }

    fn judge(&mut self, _: Step, (): &()) -> Result<Verdict> {
        Ok(Verdict::Accept)
    }

    fn accept(&mut self, _: Step, (): ()) -> Result<()> {
        self.taken += 1;
        Ok(())
    }
}
