//! How a run went through time, from which a finer run chooses its steps.

use crate::case::instance::Case;
use crate::case::outcome::Outcome;
use crate::case::problem::Problem;
use crate::case::quantity::Measure;
use crate::case::run::transient;
use crate::error::Result;
use crate::stabilisation::tolerance::{DEFAULT_TOLERANCE, default_tolerance};
use crate::time::dependence::TimeDependence;
use crate::time::scheme::Scheme;

/// No tolerance is tightened beyond this, where round-off takes over.
pub(super) const MIN_TOLERANCE: f64 = 1e-11;

/// An implicit step costs about as much as this many explicit ones.
pub(super) const IMPLICIT_COST: f64 = 20.0;

#[derive(Debug, Clone, Copy)]
pub(in crate::case) struct TimeSteps {
    pub end: f64,
    /// The number of steps, which is zero for a steady case.
    pub count: f64,
    pub given_step: Option<f64>,
    pub tolerance: f64,
    /// The factor on the tolerance that makes the steps half as long, or shorter.
    pub tightening: f64,
    pub is_explicit: bool,
}

impl TimeSteps {
    pub fn of(case: &Case, outcome: &Outcome) -> Result<Self> {
        let time = case.specification.time.as_ref();
        let (default_tolerance, is_first_order) = match (&case.problem, time) {
            (Problem::Heat(problem), Some(time)) => {
                let dependence = TimeDependence::new(&problem.heat);
                let moving_jump = dependence.moving_jump();
                (
                    default_tolerance(moving_jump).0,
                    moving_jump.is_some() || time.scheme == Some(Scheme::ForwardEuler),
                )
            }
            _ => (DEFAULT_TOLERANCE, false),
        };
        Ok(Self {
            end: outcome.time,
            count: outcome.value_of(Measure::Steps).unwrap_or(0.0),
            given_step: time.and_then(|time| time.step),
            tolerance: time.and_then(|time| time.tolerance).unwrap_or(default_tolerance),
            tightening: if is_first_order { 0.5 } else { 0.125 },
            is_explicit: stable_step(case)?.is_finite(),
        })
    }

    /// Returns the mean step, if the run chose its steps.
    pub fn mean_chosen_step(self) -> Option<f64> {
        (self.count > 0.0 && self.given_step.is_none()).then(|| self.end / self.count)
    }

    /// Returns a tolerance that makes the steps about four times as many.
    pub fn much_tighter_tolerance(self) -> f64 {
        (self.tolerance * self.tightening.powi(2)).max(MIN_TOLERANCE.min(self.tolerance))
    }

    pub fn work_per_unknown(self) -> f64 {
        self.count.max(1.0) * if self.is_explicit { 1.0 } else { IMPLICIT_COST }
    }
}

/// Returns the stable step of the scheme that a case takes. It is infinite if that is implicit, or
/// if the case is steady.
pub(super) fn stable_step(case: &Case) -> Result<f64> {
    match (&case.problem, &case.specification.time) {
        (Problem::Heat(problem), Some(time)) => {
            transient::start(problem, time, &|_| ())?.stable_step(time.end)
        }
        _ => Ok(f64::INFINITY),
    }
}
