//! Time stepping for the heat equation.

mod bounds;
mod carrier;
mod control;
mod data;
mod engine;
mod guard;
mod implicit;
mod scheme;
mod stability;
#[cfg(test)]
mod tests;
mod trial;

use std::sync::atomic::{AtomicU64, Ordering};

use crate::error::{Result, ensure};
use crate::fe::Field;
use crate::fe::limiter::check_bounds;
use crate::transport::Heat;
pub(crate) use bounds::data_range;
pub(crate) use carrier::Carrier;
use control::Control;
pub(crate) use control::{DEFAULT_TOLERANCE, ROUGH_TOLERANCE, check_tolerance};
pub(crate) use data::Data;
use engine::Engine;
use guard::Allowed;
pub use scheme::{LOW_STORAGE_RK4, Scheme};
use stability::Rates;

/// The most steps that one call of [`Transient::advance_to`] may take.
pub const MAX_STEPS: u64 = 1_000_000_000;

/// Steps between looks at the size of the solution.
const WATCH: u64 = 32;

/// Is told the time and the count after each step, and can ask for the state there.
type Report<'a> = &'a (dyn Fn(f64, u64, &dyn Fn() -> Result<Waypoint>) -> Result<()> + Sync);

/// A state from which a run can go on.
#[derive(Debug, Clone)]
pub(crate) struct Waypoint {
    pub solution: Field,
    /// The solution with steps twice as long, if that gives the error.
    pub twin: Option<Field>,
    /// What the steps were chosen by. It is NaN in an attempt that only finds the scale.
    pub care: f64,
}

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
    heat: Heat,
    scheme: Scheme,
    engine: Engine,
    data: Data,
    bounds: Option<[f64; 2]>,
    step: Option<f64>,
    tolerance: Option<f64>,
    control: Option<Control>,
    allowed: Allowed,
    /// Kept if the operator does not change with time.
    rates: Option<Rates>,
    /// The rates at some time, if it does.
    paced: Option<(f64, Rates)>,
    time: f64,
    steps: u64,
    /// The size of the solution at the last two looks.
    peaks: [f64; 2],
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
    /// the cells that have room. Only sources and boundary values that break a bound leave it broken.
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
        heat.space.expect(initial.space())?;
        let engine = Engine::new(heat, initial, scheme, bounds)?;
        let [low, high] = bounds.unwrap_or([f64::NEG_INFINITY, f64::INFINITY]);
        let range = initial.nodal_range().map(|value| value.clamp(low, high));
        Ok(Self {
            heat: heat.clone(),
            scheme,
            engine,
            data: Data::new(heat),
            bounds,
            step: None,
            tolerance: None,
            control: None,
            allowed: Allowed { range, until: 0.0 },
            rates: None,
            paced: None,
            time: 0.0,
            steps: 0,
            peaks: [f64::INFINITY; 2],
        })
    }

    /// Sets the longest step, and takes equal ones with no estimate of their error. It is used even
    /// if it is unstable, until the solution blows up; [`Transient::step_warnings`] tells beforehand.
    pub fn with_step(self, step: f64) -> Result<Self> {
        ensure!(step > 0.0 && step.is_finite(), "the time step {step} is not a positive number");
        Ok(Self { step: Some(step), control: None, ..self })
    }

    /// Chooses the steps so that the error from time stepping in each result stays near this share
    /// of the field's range. The default is 1e-4, or 5e-3 if a formula has a jump that moves.
    ///
    /// No pulse of a [`Coefficient::formula`](crate::Coefficient::formula) is missed. A closure is
    /// only sampled, some thousand times in a run at the least.
    pub fn with_tolerance(self, tolerance: f64) -> Result<Self> {
        check_tolerance(tolerance)?;
        Ok(Self { step: None, tolerance: Some(tolerance), ..self })
    }

    /// A step that is stable from now until `end`: about 80% of the limit, or less. It is zero if no
    /// step is stable, and infinite if all are.
    pub fn stable_step(&mut self, end: f64) -> Result<f64> {
        let rates = match self.rates {
            _ if self.scheme == Scheme::Implicit => return Ok(f64::INFINITY),
            Some(rates) => rates,
            None if self.heat.unsteady().operator() => {
                Rates::new(&self.heat, &self.data.samples(self.time, end))?
            }
            None => *self.rates.insert(Rates::new(&self.heat, &[self.time])?),
        };
        Ok(rates.stable_step(self.scheme, self.bounds.is_some()))
    }

    /// Advances to exactly `end`, and returns the temperature there. It is an error if that lies far
    /// outside the range that the data allow.
    pub fn advance_to(&mut self, end: f64) -> Result<Field> {
        self.advance_reporting(end, |_| ())
    }

    /// As [`Transient::advance_to`], and tells `progress` the time after each step that gets further
    /// than any before. A stretch whose error is too large is taken again.
    pub fn advance_reporting(&mut self, end: f64, progress: impl Fn(f64) + Sync) -> Result<Field> {
        // The bits of times sort as the times do.
        let furthest = AtomicU64::new(self.time.to_bits());
        self.advance_towards(end, end, &|time, _, _| {
            if furthest.fetch_max(time.to_bits(), Ordering::Relaxed) < time.to_bits() {
                progress(time);
            }
            Ok(())
        })
    }

    /// Advances to `end`, in a run that goes on to `horizon`.
    pub(crate) fn advance_towards(
        &mut self,
        end: f64,
        horizon: f64,
        report: Report<'_>,
    ) -> Result<Field> {
        let (start, parallel) = (self.time, self.engine.is_parallel());
        ensure!(end >= start && end.is_finite(), "cannot advance from t = {start} to t = {end}");
        let mut advance = || match self.step {
            _ if end == start => self.engine.temperature(),
            Some(longest) => {
                self.march(end, longest, report)?;
                self.engine.temperature().map_err(|_| self.blow_up(end))
            }
            None => self.advance_within_tolerance(end, horizon, report),
        };
        // Inside the pool, a stage hands out its work without waking the caller.
        let temperature = if parallel { rayon::scope(|_| advance()) } else { advance() }?;
        self.guard(temperature)
    }

    /// The number of steps that lead to the present state.
    pub fn steps(&self) -> u64 {
        self.steps
    }

    /// Goes on from a waypoint of the same problem.
    pub(crate) fn resume(&mut self, time: f64, steps: u64, waypoint: Waypoint) -> Result<()> {
        self.control =
            Some(Control::resumed(self.engine.temperature()?, time, steps, waypoint.clone()));
        (self.time, self.steps) = (time, steps);
        self.engine.restart(&waypoint.solution);
        Ok(())
    }

    /// The present state, between two calls that advance it.
    pub(crate) fn waypoint(&self) -> Result<Waypoint> {
        match self.control.as_ref().filter(|_| self.step.is_none()) {
            Some(control) => Ok(control.waypoint()),
            None => Ok(Waypoint {
                solution: self.engine.temperature()?,
                twin: None,
                care: f64::INFINITY,
            }),
        }
    }

    pub(crate) fn is_explicit(&self) -> bool {
        self.scheme != Scheme::Implicit
    }

    /// Takes equal steps to `end`, and returns their length.
    fn march(&mut self, end: f64, longest: f64, report: Report<'_>) -> Result<f64> {
        let (start, span) = (self.time, end - self.time);
        let count = step_count(span, longest)?;
        let step = span / count as f64;
        for n in 1..=count {
            self.engine.step(self.time, step)?;
            self.steps += 1;
            if self.steps.is_multiple_of(WATCH) {
                self.watch(step, end)?;
            }
            self.time = if n == count { end } else { start + span * n as f64 / count as f64 };
            report(self.time, self.steps, &|| {
                Ok(Waypoint { solution: self.engine.temperature()?, twin: None, care: longest })
            })?;
        }
        Ok(step)
    }
}

fn step_count(span: f64, longest: f64) -> Result<u64> {
    // A step that divides the span up to round-off must not cost an extra one.
    let count = (span / longest * (1.0 - 1e-12)).ceil().max(1.0);
    ensure!(
        count <= MAX_STEPS as f64,
        "steps of {longest:.3e} over a time of {span} are more than the limit of {MAX_STEPS}"
    );
    Ok(count as u64)
}
