//! A linear heat problem at its present time, with the means to take steps of a given length.

use crate::diagnostic::Diagnostics;
use crate::error::{Error, Result, ensure};
use crate::fe::field::Field;
use crate::heat::discretisation::Discretisation;
use crate::heat::posedness;
use crate::time::dependence::TimeDependence;
use crate::time::driver;
use crate::time::driver::{Step, step_count};
use crate::time::integrator::Integrator;
use crate::time::monitor::{BoundaryMonitor, GrowthMonitor};
use crate::time::restart::{ControlState, Observer, RestartPoint};
use crate::time::scheme::Scheme;
use crate::time::stability::{StabilityLimit, describe_stable_step};
use crate::transport::problem::Heat;

/// The size of the solution is checked once in this many steps.
const STEPS_PER_CHECK: u64 = 32;

#[derive(Debug)]
pub(super) struct Run {
    pub heat: Heat,
    pub scheme: Scheme,
    /// The limiter's bounds, if it is on.
    pub bounds: Option<[f64; 2]>,
    /// The longest step, if the user gave one.
    pub given_step: Option<f64>,
    pub integrator: Integrator,
    pub stability: StabilityLimit,
    pub dependence: TimeDependence,
    pub time: f64,
    pub steps: u64,
    pub diagnostics: Diagnostics,
    growth: GrowthMonitor,
    boundaries: BoundaryMonitor,
}

impl Run {
    pub fn new(
        heat: &Heat,
        initial: &Field,
        scheme: Scheme,
        bounds: Option<[f64; 2]>,
    ) -> Result<Self> {
        heat.space.check_same(initial.space())?;
        let discretisation = Discretisation::new(heat, 0.0)?;
        posedness::check_consistency(&discretisation)?;
        let mut diagnostics = Diagnostics::default();
        diagnostics.extend(discretisation.diagnostics("temperature")?);
        Ok(Self {
            heat: heat.clone(),
            scheme,
            bounds,
            given_step: None,
            integrator: Integrator::new(discretisation, initial, scheme, bounds)?,
            stability: StabilityLimit::new(scheme, bounds.is_some()),
            dependence: TimeDependence::new(heat),
            time: 0.0,
            steps: 0,
            diagnostics,
            growth: GrowthMonitor::new(),
            boundaries: BoundaryMonitor::default(),
        })
    }

    /// Goes back or forward to another state.
    pub fn reset(&mut self, time: f64, steps: u64, solution: &Field) {
        self.time = time;
        self.steps = steps;
        self.integrator.restart(solution);
    }

    /// Returns a step that is stable from now until `end`. It is zero if no step is.
    pub fn stable_step_until(&mut self, end: f64) -> Result<f64> {
        self.stability.over(&self.heat, || self.dependence.sample_times(self.time, end))
    }

    /// Returns a step that is stable at one time, and fails if there is none.
    pub fn stable_step_at(&mut self, time: f64) -> Result<f64> {
        let stable = self.stability.at(&self.heat, time)?;
        ensure!(
            stable > 0.0,
            "forward Euler has no stable step for pure advection above order 0; use SSP-RK3"
        );
        Ok(stable)
    }

    /// Takes equal steps of at most `max_step` to `end`, and returns their length.
    pub fn march(&mut self, end: f64, max_step: f64, observer: Observer<'_>) -> Result<f64> {
        let interval = Step::between(self.time, end);
        let count = step_count(interval.length, max_step)?;
        driver::equal_steps(interval, count, |step| {
            self.integrator.step(step)?;
            self.steps += 1;
            if self.steps.is_multiple_of(STEPS_PER_CHECK) {
                self.check_growth(step.length, end)?;
            }
            self.time = step.end;
            self.check_boundaries(step.end)?;
            observer(self.time, self.steps, &|| {
                let solution = self.integrator.temperature()?;
                Ok(RestartPoint {
                    solution,
                    coarse: None,
                    control: ControlState::MaxStep(max_step),
                })
            })
        })?;
        Ok(interval.length / count as f64)
    }

    /// Records any mismatch between the flow and the boundary conditions at the end of a step.
    pub fn check_boundaries(&mut self, time: f64) -> Result<()> {
        self.diagnostics.extend(self.boundaries.check(&self.heat, time)?);
        Ok(())
    }

    /// Fails if the solution is no longer finite, or grows exponentially with a step above the
    /// stable one.
    fn check_growth(&mut self, step: f64, end: f64) -> Result<()> {
        let Some(size) = self.integrator.max_norm() else { return Ok(()) };
        let grows = self.growth.grows_exponentially(size);
        if !size.is_finite() || (grows && step > self.stable_step_until(end)?) {
            return Err(self.blow_up(end));
        }
        Ok(())
    }

    /// Returns the error for a solution that has blown up on the way to `end`.
    pub fn blow_up(&mut self, end: f64) -> Error {
        match self.remedy(end) {
            Ok(remedy) => Error::BlowUp(format!(
                "by t = {:.6e}, after {} steps; {remedy}",
                self.time, self.steps
            )),
            Err(error) => error,
        }
    }

    /// Says what to do about an instability.
    pub fn remedy(&mut self, end: f64) -> Result<String> {
        let stable = self.stable_step_until(end)?;
        Ok(match self.given_step {
            Some(step) if step > stable => describe_stable_step(stable),
            _ => "the step is not the cause; let the cells follow the jumps of the velocity and the materials, or use the limiter".into(),
        })
    }
}
