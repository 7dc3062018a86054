//! Chooses the steps so that the global error from time stepping stays within a tolerance.
//!
//! The local errors of single steps say little about the error at the end, since they may add up or
//! die away. So there are two levels of control. An *attempt* goes to the next output time and
//! estimates its global error, either in [equal] steps or by step [doubling]. [`ErrorControl`]
//! accepts the attempt if that error is within the tolerance. Otherwise it tightens its
//! [`ControlState`] and makes another, and after two failures it goes back to the start of the run.
//! None of this applies if the user gives the step.

pub(crate) mod attempt;
mod doubling;
mod equal;
mod step_size;

use crate::error::{Error, Result, ensure};
use crate::fe::field::Field;
use crate::linalg::vectors::{max_norm, range_union};
use crate::memory::reserve;
use crate::stabilisation::tolerance::default_tolerance;
use crate::time::control::attempt::{Attempt, Snapshot, Target};
use crate::time::restart::{ControlState, Observer, RestartPoint};
use crate::time::run::Run;
use crate::time::scheme::Scheme;

/// A repeated attempt aims at this fraction of the error that is allowed.
const SAFETY: f64 = 0.4;

/// One failure tightens the control by at most this factor.
const MAX_TIGHTENING: f64 = 1e4;

/// The first local tolerance assumes that the errors of all steps add up, but of no fewer and no
/// more than these. Implicit steps damp their errors, so they take the smaller number.
const MIN_ACCUMULATING_STEPS: f64 = 4.0;
const MAX_ACCUMULATING_STEPS: f64 = 300.0;

const MAX_ATTEMPTS: usize = 12;

/// The tolerance is relative to the range of T. For a field that dies away, that counts as at least
/// the first of these fractions of its greatest range, and the second of its magnitude.
const MIN_RELATIVE_RANGE: f64 = 0.01;
const MIN_RANGE_OVER_MAGNITUDE: f64 = 1e-5;

/// No error below this fraction of T's magnitude is asked for.
const MIN_ERROR: f64 = 1e-13;

/// A field that jumps between cells by this fraction of its range has a front that the mesh does
/// not resolve.
const UNRESOLVED_JUMP: f64 = 0.01;

#[derive(Debug)]
pub(super) struct ErrorControl {
    /// The start of the run.
    origin: Snapshot,
    /// The end of the last attempt that was accepted.
    accepted: Snapshot,
    state: ControlState,
    /// The time at which the state was last changed.
    changed_at: f64,
    /// The length of step that step doubling will try next.
    proposal: f64,
}

/// Whether a run takes equal steps. If not, it uses step doubling.
pub(super) fn takes_equal_steps(run: &Run) -> bool {
    run.scheme != Scheme::Implicit && !run.heat.unsteady_terms().any()
}

impl ErrorControl {
    /// Starts from the present state of a run.
    pub fn new(run: &Run) -> Result<Self> {
        let fields = if takes_equal_steps(run) { 6.0 } else { 10.0 };
        reserve(8.0 * fields * run.heat.space.unknowns() as f64, "choosing the time steps")?;
        Self::starting_from(run)
    }

    fn starting_from(run: &Run) -> Result<Self> {
        let origin = Snapshot::exact(run.time, run.steps, run.integrator.temperature()?);
        // A jump that moves keeps the steps short anyway, so it needs no calibration.
        let calibrates = run.scheme == Scheme::Implicit && run.dependence.moving_jump().is_none();
        let state = if calibrates { ControlState::Calibrating } else { ControlState::Unrestricted };
        Ok(Self {
            accepted: origin.clone(),
            origin,
            state,
            changed_at: run.time,
            proposal: f64::INFINITY,
        })
    }

    /// Goes on from a restart point of a `run` that is still at its start. The error made before
    /// that point still counts, so the run may yet have to be repeated from the start.
    pub fn resumed(run: &Run, time: f64, steps: u64, point: RestartPoint) -> Result<Self> {
        let fresh = Self::starting_from(run)?;
        let accepted = Snapshot {
            time,
            steps,
            range_so_far: range_union(fresh.origin.range_so_far, point.solution.nodal_range()),
            coarse: point.coarse.unwrap_or_else(|| point.solution.clone()),
            solution: point.solution,
            longest_step: time / steps.max(1) as f64,
            equivalent_steps: steps as f64,
        };
        let state =
            if point.control == ControlState::Unrestricted { fresh.state } else { point.control };
        Ok(Self { accepted, state, changed_at: time, ..fresh })
    }

    pub fn restart_point(&self) -> RestartPoint {
        // A calibrating attempt is accepted only if T is zero, and the run can go on from that.
        let is_calibrating = self.state == ControlState::Calibrating;
        self.accepted.restart_point(if is_calibrating {
            ControlState::Unrestricted
        } else {
            self.state
        })
    }

    /// Advances a run to the target, within the given or the default tolerance. After a failure the
    /// run is at the last accepted state.
    pub fn advance(
        &mut self,
        run: &mut Run,
        target: Target,
        tolerance: Option<f64>,
        observer: Observer<'_>,
    ) -> Result<Field> {
        if tolerance.is_none() {
            let (_, diagnostic) = default_tolerance(run.dependence.moving_jump());
            run.diagnostics.extend(diagnostic);
        }
        let result = self.attempt_until_accepted(run, target, tolerance, observer);
        run.reset(self.accepted.time, self.accepted.steps, &self.accepted.solution);
        result.map(|()| self.accepted.solution.clone())
    }

    fn attempt_until_accepted(
        &mut self,
        run: &mut Run,
        target: Target,
        tolerance: Option<f64>,
        observer: Observer<'_>,
    ) -> Result<()> {
        // The global error is proportional to Δt^order, and the local one to Δt^(order + 1).
        let exponent = run.scheme.order().recip() + if takes_equal_steps(run) { 0.0 } else { 1.0 };
        let mut error_ratio = f64::INFINITY;
        let mut failures = 0;
        for _ in 0..MAX_ATTEMPTS {
            // A first failure may come from this stretch alone. A second suggests an error from
            // earlier ones.
            let from = if failures < 2 { self.accepted.clone() } else { self.origin.clone() };
            let attempt = if takes_equal_steps(run) {
                equal::attempt(run, from, self.state, target.end, observer)?
            } else {
                doubling::attempt(run, from, self.state, &mut self.proposal, target, observer)?
            };
            let allowed = allowed_error(run, &attempt, tolerance);
            error_ratio = if attempt.error == 0.0 { 0.0 } else { attempt.error / allowed };
            let factor = (SAFETY / error_ratio).powf(exponent);
            let is_too_large = error_ratio > 1.0;
            self.state = match attempt.effective_state {
                ControlState::Calibrating if allowed > 0.0 || is_too_large => {
                    self.first_local_tolerance(run, &attempt, allowed)
                }
                ControlState::Unrestricted if is_too_large => {
                    self.first_local_tolerance(run, &attempt, allowed)
                }
                ControlState::MaxStep(step) if is_too_large => {
                    failures += 1;
                    ControlState::MaxStep(step * factor.max(1.0 / MAX_TIGHTENING))
                }
                ControlState::LocalTolerance(local) if is_too_large => {
                    failures += 1;
                    ControlState::LocalTolerance(local * factor.max(1.0 / MAX_TIGHTENING))
                }
                _ => {
                    self.loosen(factor, allowed, target.end);
                    self.accepted = attempt.end;
                    return Ok(());
                }
            };
            self.changed_at = target.end;
            self.proposal = f64::INFINITY;
        }
        Err(Error::NoConvergence(format!(
            "at t = {} the error from time stepping is still {error_ratio:.1e} times the tolerance, \
             after {MAX_ATTEMPTS} attempts; raise the tolerance, or give a step",
            target.end
        )))
    }

    /// Divides the `allowed` global error among the steps whose errors are expected to add up.
    fn first_local_tolerance(&self, run: &Run, attempt: &Attempt, allowed: f64) -> ControlState {
        let steps = match run.scheme {
            Scheme::Implicit => MIN_ACCUMULATING_STEPS,
            _ => ((attempt.end.steps - self.origin.steps) as f64)
                .clamp(MIN_ACCUMULATING_STEPS, MAX_ACCUMULATING_STEPS),
        };
        ControlState::LocalTolerance(allowed / steps)
    }

    /// Loosens the control by a `factor` above one. That happens at most once as the elapsed time
    /// doubles, which keeps repeated attempts few.
    fn loosen(&mut self, factor: f64, allowed: f64, time: f64) {
        let start = self.origin.time;
        if factor > 1.0 && time - start > 2.0 * (self.changed_at - start) {
            match &mut self.state {
                ControlState::MaxStep(step) => *step *= factor,
                ControlState::LocalTolerance(local) => {
                    *local = (*local * factor).min(allowed.max(*local))
                }
                ControlState::Calibrating | ControlState::Unrestricted => {}
            }
            self.changed_at = time;
        }
    }
}

/// Returns the global error that an attempt may have.
fn allowed_error(run: &Run, attempt: &Attempt, given_tolerance: Option<f64>) -> f64 {
    let tolerance =
        given_tolerance.unwrap_or_else(|| default_tolerance(run.dependence.moving_jump()).0);
    let width = |[low, high]: [f64; 2]| high - low;
    let magnitude = max_norm(&attempt.end.range_so_far);
    let scale = width(attempt.recent_range)
        .max(MIN_RELATIVE_RANGE * width(attempt.end.range_so_far))
        .max(MIN_RANGE_OVER_MAGNITUDE * magnitude);
    let allowed = (tolerance * scale).max(MIN_ERROR * magnitude);

    // The jumps between cells measure the error in space. The limiter changes T by that much
    // however short the step is. And unless a tolerance is given, uniform advection is not slowed
    // down for an error in time that is smaller. With equal steps and no given tolerance, a front
    // that the mesh does not resolve therefore turns the control off.
    let has_default_steps = takes_equal_steps(run) && given_tolerance.is_none();
    if run.bounds.is_none() && !(has_default_steps && run.heat.is_uniform_advection()) {
        return allowed;
    }
    let jump = attempt.end.solution.largest_jump(|_| true);
    if has_default_steps && jump > UNRESOLVED_JUMP * scale {
        f64::INFINITY
    } else {
        allowed.max(jump)
    }
}

pub(crate) fn check_tolerance(tolerance: f64) -> Result<()> {
    ensure!(
        (1e-12..=0.1).contains(&tolerance),
        "the tolerance {tolerance} is not between 1e-12 and 0.1"
    );
    Ok(())
}
