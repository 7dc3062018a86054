//! The public interface to time stepping.

use std::sync::atomic::{AtomicU64, Ordering};

use crate::diagnostic::Diagnostic;
use crate::error::{Error, Result, ensure};
use crate::fe::field::Field;
use crate::fe::limiter::check_bounds;
use crate::heat::discretisation::Discretisation;
use crate::heat::range::{UNBOUNDED, UNSTABLE_OVERSHOOT, describe_overshoot, overshoot};
use crate::stabilisation::bounds;
use crate::time::control::attempt::Target;
use crate::time::control::{ErrorControl, check_tolerance, takes_equal_steps};
use crate::time::given_step;
use crate::time::monitor::AllowedRange;
use crate::time::restart::{ControlState, Observer, RestartPoint};
use crate::time::run::Run;
use crate::time::scheme::Scheme;
use crate::transport::problem::Heat;

/// A [`Heat`] problem on its way through time, from t = 0.
///
/// ```
/// use dgrepro::{Field, Grid, Heat, Scheme, Space, Transient};
/// use std::f64::consts::TAU;
///
/// let space = Space::new(Grid::interval([0.0, 1.0], 8).periodic_x().build()?, 5)?;
/// let wave = |x: f64, _: f64| (TAU * x).sin();
/// let heat = Heat::new(&space).velocity(1.0, 0.0);
/// let mut run = Transient::new(&heat, &Field::project(&space, wave)?, Scheme::LowStorageRk4)?;
/// let temperature = run.advance_to(0.25)?;
/// assert!(temperature.l2_error(|x, y| wave(x - 0.25, y))? < 1e-6);
/// # Ok::<(), dgrepro::Error>(())
/// ```
#[derive(Debug)]
pub struct Transient {
    run: Run,
    /// The tolerance, if the user gave one.
    tolerance: Option<f64>,
    /// This is made when the first step is chosen.
    control: Option<ErrorControl>,
    allowed: AllowedRange,
}

impl Transient {
    /// Starts from `initial`. Unless [`Transient::with_step`] is called, the steps are chosen: see
    /// [`Transient::with_tolerance`].
    pub fn new(heat: &Heat, initial: &Field, scheme: Scheme) -> Result<Self> {
        Self::start(heat, initial, scheme, None)
    }

    /// Starts a run in which every stage is scaled into `bounds`, as by [`Field::limited`], but
    /// about the capacity-weighted mean. No heat is gained or lost.
    ///
    /// For advection of data within the bounds, the default step keeps the cell means, and so the
    /// solution, within them. What conduction pushes out is put back in each result, with heat from
    /// the cells that have room. Only sources and boundary values that break a bound leave it
    /// broken.
    pub fn limited(heat: &Heat, initial: &Field, scheme: Scheme, bounds: [f64; 2]) -> Result<Self> {
        check_bounds(bounds)?;
        ensure!(
            matches!(scheme, Scheme::SspRk3 | Scheme::ForwardEuler),
            "the limiter keeps its bounds only with SSP-RK3 or forward Euler"
        );
        Self::start(heat, initial, scheme, Some(bounds))
    }

    fn start(
        heat: &Heat,
        initial: &Field,
        scheme: Scheme,
        bounds: Option<[f64; 2]>,
    ) -> Result<Self> {
        let run = Run::new(heat, initial, scheme, bounds)?;
        let [low, high] = bounds.unwrap_or(UNBOUNDED);
        let allowed = AllowedRange::new(initial.nodal_range().map(|value| value.clamp(low, high)));
        Ok(Self { run, tolerance: None, control: None, allowed })
    }

    /// Sets the longest step, and takes equal ones with no estimate of their error. It is used even
    /// if it is unstable, until the solution blows up; [`Transient::step_warnings`] tells
    /// beforehand.
    pub fn with_step(mut self, step: f64) -> Result<Self> {
        ensure!(step > 0.0 && step.is_finite(), "the time step {step} is not a positive number");
        self.run.given_step = Some(step);
        Ok(Self { control: None, ..self })
    }

    /// Chooses the steps so that the error from time stepping in each result stays near this
    /// fraction of the field's range. The default is 1e-4, or 5e-3 if a formula has a jump that
    /// moves.
    ///
    /// No pulse of a [`Coefficient::formula`](crate::Coefficient::formula) is missed. A closure is
    /// only sampled, some thousand times in a run at the least.
    pub fn with_tolerance(mut self, tolerance: f64) -> Result<Self> {
        check_tolerance(tolerance)?;
        self.run.given_step = None;
        Ok(Self { tolerance: Some(tolerance), ..self })
    }

    /// A step that is stable from now until `end`: about 80% of the CFL limit, or less. It is zero
    /// if no step is stable, and infinite if all are.
    #[doc(alias = "CFL")]
    pub fn stable_step(&mut self, end: f64) -> Result<f64> {
        self.run.stable_step_until(end)
    }

    /// What there is to say against the step of [`Transient::with_step`], for a run from 0 to
    /// `end`.
    ///
    /// A step above the stable one is tried on noise, and is an error if that would grow a
    /// hundredfold. There is a warning if it passes, and one if a formula changes faster than the
    /// step can follow.
    pub fn step_warnings(&mut self, end: f64) -> Result<Vec<String>> {
        match self.run.given_step {
            Some(step) if end > 0.0 => given_step::warnings(&mut self.run, step, end),
            _ => Ok(Vec::new()),
        }
    }

    /// Advances to exactly `end`, and returns the temperature there. It is an error if that lies
    /// far outside the range that the data allow.
    pub fn advance_to(&mut self, end: f64) -> Result<Field> {
        self.advance_reporting(end, |_| ())
    }

    /// As [`Transient::advance_to`], and tells `progress` the time after each step that gets
    /// further than any before. A stretch whose error is too large is taken again.
    pub fn advance_reporting(&mut self, end: f64, progress: impl Fn(f64) + Sync) -> Result<Field> {
        // The bit patterns of times that are not negative sort as the times do.
        let furthest = AtomicU64::new(self.run.time.to_bits());
        self.advance_towards(end, end, &|time, _, _| {
            if furthest.fetch_max(time.to_bits(), Ordering::Relaxed) < time.to_bits() {
                progress(time);
            }
            Ok(())
        })
    }

    /// The number of steps that lead to the present state.
    pub fn steps(&self) -> u64 {
        self.run.steps
    }

    /// The stabilisation rules that have acted at any time so far. Each temperature that the run
    /// returns carries them too, but this list is also there after a failure.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        self.run.diagnostics.as_slice()
    }

    /// Advances to the output time `end`, in a run that goes on to `final_time`.
    pub(crate) fn advance_towards(
        &mut self,
        end: f64,
        final_time: f64,
        observer: Observer<'_>,
    ) -> Result<Field> {
        let start = self.run.time;
        ensure!(end >= start && end.is_finite(), "cannot advance from t = {start} to t = {end}");
        let target = Target { end, final_time };
        // Inside the thread pool, a stage hands out its work without waking the caller.
        let temperature = if self.run.integrator.is_parallel() {
            rayon::scope(|_| self.take_steps(target, observer))
        } else {
            self.take_steps(target, observer)
        };
        self.run.diagnostics.extend_from_slice(self.run.integrator.diagnostics());
        let temperature = temperature?;
        self.check_range(&temperature)?;
        Ok(self.restore_bounds(temperature)?.with_diagnostics(self.diagnostics()))
    }

    fn take_steps(&mut self, target: Target, observer: Observer<'_>) -> Result<Field> {
        let run = &mut self.run;
        if target.end == run.time {
            return run.integrator.temperature();
        }
        if let Some(max_step) = run.given_step {
            run.march(target.end, max_step, observer)?;
            return run.integrator.temperature().map_err(|_| run.blow_up(target.end));
        }
        let control = match &mut self.control {
            Some(control) => control,
            none => none.insert(ErrorControl::new(run)?),
        };
        control.advance(run, target, self.tolerance, observer)
    }

    /// Fails if T is far outside the range that the maximum principle allows.
    fn check_range(&mut self, temperature: &Field) -> Result<()> {
        let reached = temperature.nodal_range();
        // Extending the allowed range takes work, so it waits until T leaves the one found so far.
        if overshoot(reached, self.allowed.range) > UNSTABLE_OVERSHOOT
            && overshoot(reached, self.allowed_range()?) > UNSTABLE_OVERSHOOT
        {
            let time = self.run.time;
            let what = describe_overshoot(reached, self.allowed.range);
            return Err(Error::BlowUp(format!(
                "at t = {time:.6e}, {what}; {}",
                self.run.remedy(time)?
            )));
        }
        Ok(())
    }

    /// Brings a limited temperature back within its bounds. A bound that the data themselves break
    /// is left broken.
    fn restore_bounds(&mut self, temperature: Field) -> Result<Field> {
        let Some(limits @ [low, high]) = self.run.bounds else { return Ok(temperature) };
        let [min, max] = temperature.nodal_range();
        if low <= min && max <= high {
            return Ok(temperature);
        }
        let allowed = self.allowed_range()?;
        let is_enforced = [allowed[0] >= low, allowed[1] <= high];
        let discretisation = Discretisation::new(&self.run.heat, self.run.time)?;
        let restored = bounds::restore_means(&temperature, limits, is_enforced, |points| {
            discretisation.capacity(points)
        })?;
        self.run.diagnostics.extend(bounds::diagnose(
            "T",
            &temperature,
            &restored,
            limits,
            self.run.time,
        )?);
        Ok(restored)
    }

    /// Returns the range that the maximum principle allows T up to now.
    pub(crate) fn allowed_range(&mut self) -> Result<[f64; 2]> {
        self.allowed.extend_to(self.run.time, &self.run.heat, &self.run.dependence)
    }

    /// Goes on from the arrays of a [`RestartPoint`] of the same problem.
    pub(crate) fn resume(&mut self, time: f64, steps: u64, arrays: &[Vec<f64>]) -> Result<()> {
        let point =
            RestartPoint::from_arrays(&self.run.heat.space, arrays, takes_equal_steps(&self.run))?;
        self.control = Some(ErrorControl::resumed(&self.run, time, steps, point.clone())?);
        self.run.reset(time, steps, &point.solution);
        Ok(())
    }

    /// Returns the present state, between two calls that advance it.
    pub(crate) fn restart_point(&self) -> Result<RestartPoint> {
        match &self.control {
            Some(control) if self.run.given_step.is_none() => Ok(control.restart_point()),
            _ => Ok(RestartPoint {
                solution: self.run.integrator.temperature()?,
                coarse: None,
                control: ControlState::Unrestricted,
            }),
        }
    }

    pub(crate) fn is_explicit(&self) -> bool {
        self.run.scheme != Scheme::Implicit
    }
}
