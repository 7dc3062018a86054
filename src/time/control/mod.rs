//! Chooses the steps so that the error from time stepping stays within a tolerance.
//!
//! Errors in single steps say little of the error at the end: they may add up or die away. So the
//! error at the end is estimated itself, and if it is too large the run is repeated with more care.
//!
//! - If nothing changes with time, a step's error commutes with the later steps. The whole error is
//!   then that of one more step, times their number. Explicit schemes take equal steps on this ground.
//! - Otherwise a second solution takes one step for each two, and their difference gives the error.

mod equal;
mod pace;
mod twin;

use super::{Report, Scheme, Transient, Waypoint};
use crate::error::{Error, Result, ensure};
use crate::fe::Field;
use crate::linalg::{joined, peak};
use crate::memory::reserve;

pub(crate) const DEFAULT_TOLERANCE: f64 = 1e-4;

/// The default if data have a jump that moves. Each Gauss point switches at a time of its own, so
/// they flicker by more than this, and following every switch would take a step for each.
pub(crate) const ROUGH_TOLERANCE: f64 = 5e-3;

/// The round-off of one step, as a share of T.
const NOISE: f64 = 1e-14;

/// A repeated run aims at this share of the error that is allowed.
const AIM: f64 = 0.4;

/// A repeated run is at most so much more careful than the last.
const MOST_TIGHTENING: f64 = 1e4;

/// At first, the errors of at least and at most so many steps are taken to add up. Implicit ones die away.
const ADDING_UP: [f64; 2] = [4.0, 300.0];

const MOST_ATTEMPTS: usize = 12;

/// The range of a field that dies away counts as no less than this share of its greatest.
const FADED: f64 = 0.01;

/// Nor does it count as less than this share of the field's size, and no error under the second is asked for.
const FLAT: f64 = 1e-5;
const LEAST_ERROR: f64 = 1e-13;

/// A field that jumps by this share of its range has a front that the mesh does not resolve.
const FRONT: f64 = 0.01;

/// All that is needed to go on from some time.
#[derive(Debug, Clone)]
struct Mark {
    time: f64,
    steps: u64,
    solution: Field,
    /// The solution with steps twice as long.
    twin: Field,
    /// Σ Δt^(order + 1) of equal steps, in units of the longest; and that one.
    weight: [f64; 2],
    /// The least and greatest value so far.
    history: [f64; 2],
}

#[derive(Debug)]
pub(super) struct Control {
    origin: Mark,
    last: Mark,
    /// The longest of equal steps, or else the error allowed in one step. It starts infinite.
    care: f64,
    /// When `care` was last changed.
    changed_at: f64,
    /// The step that the error of the last one suggests.
    wish: f64,
}

/// What one attempt gives.
struct Attempt {
    mark: Mark,
    error: f64,
    /// The least and greatest value of late.
    recent: [f64; 2],
    /// What `care` would have had to be, to make no difference.
    care: f64,
}

impl Control {
    fn new(time: f64, steps: u64, solution: Field) -> Self {
        let history = solution.nodal_range();
        let origin =
            Mark { time, steps, twin: solution.clone(), solution, weight: [0.0; 2], history };
        Self {
            last: origin.clone(),
            origin,
            care: f64::INFINITY,
            changed_at: time,
            wish: f64::INFINITY,
        }
    }

    /// The error made before the waypoint still counts, so a run may yet start again from `initial`.
    pub fn resumed(
        initial: Field,
        time: f64,
        steps: u64,
        Waypoint { solution, twin, care }: Waypoint,
    ) -> Self {
        let fresh = Self::new(0.0, 0, initial);
        let history = joined(fresh.origin.history, solution.nodal_range());
        let (twin, weight) =
            (twin.unwrap_or_else(|| solution.clone()), [steps as f64, time / steps.max(1) as f64]);
        Self {
            last: Mark { time, steps, solution, twin, weight, history },
            care,
            changed_at: time,
            ..fresh
        }
    }

    pub fn waypoint(&self) -> Waypoint {
        self.last.waypoint(self.care)
    }
}

impl Mark {
    fn waypoint(&self, care: f64) -> Waypoint {
        Waypoint { solution: self.solution.clone(), twin: Some(self.twin.clone()), care }
    }
}

impl Transient {
    /// Advances to `end`, on the way to `horizon`.
    pub(super) fn advance_within_tolerance(
        &mut self,
        end: f64,
        horizon: f64,
        report: Report<'_>,
    ) -> Result<Field> {
        let mut control = match self.control.take() {
            Some(control) => control,
            None => {
                let fields = if self.takes_equal_steps() { 6.0 } else { 10.0 };
                reserve(
                    8.0 * fields * self.heat.space.unknowns() as f64,
                    "choosing the time steps",
                )?;
                Control::new(self.time, self.steps, self.engine.temperature()?)
            }
        };
        let result = self.attempts(&mut control, end, horizon, report);
        (self.time, self.steps) = (control.last.time, control.last.steps);
        self.engine.restart(&control.last.solution);
        self.control = Some(control);
        result
    }

    fn takes_equal_steps(&self) -> bool {
        self.scheme != Scheme::Implicit && !self.heat.unsteady().any()
    }

    /// Long implicit steps can damp a wave out of both solutions, so a first attempt only finds the
    /// scale. A jump that moves keeps the steps short anyway.
    fn scouts(&self) -> bool {
        self.scheme == Scheme::Implicit && self.data.moving_jump().is_none()
    }

    fn attempts(
        &mut self,
        control: &mut Control,
        end: f64,
        horizon: f64,
        report: Report<'_>,
    ) -> Result<Field> {
        let (is_implicit, equal) = (self.scheme == Scheme::Implicit, self.takes_equal_steps());
        // The error goes as Δt^order, and that of one step as Δt^(order + 1).
        let exponent = self.scheme.order().recip() + if equal { 0.0 } else { 1.0 };
        let (mut excess, mut failures) = (f64::INFINITY, 0);
        for _ in 0..MOST_ATTEMPTS {
            // The first failure may be of this stretch alone. A second is inherited.
            let from = if failures < 2 { control.last.clone() } else { control.origin.clone() };
            let Attempt { mark, error, recent, care } = match equal {
                true => self.in_equal_steps(from, control.care, end, report)?,
                false => self.with_twin(from, control, [end, horizon], report)?,
            };
            let allowed = self.allowed_error(&mark, recent);
            excess = if error == 0.0 { 0.0 } else { error / allowed };
            let change = (AIM / excess).powf(exponent);
            if control.care.is_infinite()
                && !equal
                && (self.scouts() && allowed > 0.0 || excess > 1.0)
            {
                let steps = (mark.steps - control.origin.steps) as f64;
                let [least, most] = ADDING_UP;
                control.care = allowed / if is_implicit { least } else { steps.clamp(least, most) };
            } else if excess > 1.0 {
                (control.care, failures) = (care * change.max(1.0 / MOST_TIGHTENING), failures + 1);
            } else {
                // Easing off no more than once as the time doubles keeps repeats few.
                if change > 1.0
                    && end - control.origin.time > 2.0 * (control.changed_at - control.origin.time)
                {
                    let most = if equal { f64::INFINITY } else { allowed.max(control.care) };
                    (control.care, control.changed_at) = ((control.care * change).min(most), end);
                }
                control.last = mark;
                return Ok(control.last.solution.clone());
            }
            (control.changed_at, control.wish) = (end, f64::INFINITY);
        }
        Err(Error::NoConvergence(format!(
            "at t = {end} the error from time stepping is still {excess:.1e} times the tolerance, \
             after {MOST_ATTEMPTS} attempts; raise the tolerance, or give a step"
        )))
    }

    fn allowed_error(&self, mark: &Mark, [low, high]: [f64; 2]) -> f64 {
        let default =
            if self.data.moving_jump().is_some() { ROUGH_TOLERANCE } else { DEFAULT_TOLERANCE };
        let (tolerance, size) = (self.tolerance.unwrap_or(default), peak(&mark.history));
        let scale = (high - low).max(FADED * (mark.history[1] - mark.history[0])).max(FLAT * size);
        let allowed = (tolerance * scale).max(LEAST_ERROR * size);
        let is_plain = self.takes_equal_steps() && self.tolerance.is_none();
        if !(self.bounds.is_some() || is_plain && self.heat.is_uniform_advection()) {
            return allowed;
        }
        // The limiter changes T by as much as its jumps, however short the step. Nor is uniform
        // advection slowed down, unasked, for an error that is lost in that of the mesh.
        match mark.solution.largest_jump() {
            jump if is_plain && jump > FRONT * scale => f64::INFINITY,
            jump => allowed.max(jump),
        }
    }
}

pub(crate) fn check_tolerance(tolerance: f64) -> Result<()> {
    ensure!(
        (1e-12..=0.1).contains(&tolerance),
        "the tolerance {tolerance} is not between 1e-12 and 0.1"
    );
    Ok(())
}
