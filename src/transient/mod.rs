//! Time stepping for the heat equation.

mod implicit;
mod scheme;
mod stability;
#[cfg(test)]
mod tests;

use crate::error::{Error, Result, ensure, input};
use crate::field::Field;
use crate::field::limiter::check_bounds;
use crate::heat::Heat;
use crate::matrix_free::Operator;
use implicit::Implicit;
pub use scheme::{LOW_STORAGE_RK4, Scheme};
use stability::{Rates, noise};

/// The most steps that one call of [`Transient::advance_to`] may take.
pub const MAX_STEPS: u64 = 1_000_000_000;

/// Steps between looks at the size of the solution.
const WATCH: u64 = 32;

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
    limited: bool,
    step: Option<f64>,
    /// Kept if the operator does not change with time.
    rates: Option<Rates>,
    time: f64,
    steps: u64,
    /// The size of the solution at the last two looks.
    peaks: [f64; 2],
}

#[derive(Debug)]
enum Engine {
    Explicit(Box<Operator>),
    Implicit(Box<Implicit>),
}

impl Transient {
    /// Starts from `initial`. Unless [`Transient::with_step`] is called, the step is a stable one.
    pub fn new(heat: &Heat, initial: &Field, scheme: Scheme) -> Result<Self> {
        Self::start(heat, initial, scheme, None)
    }

    /// Starts a run in which every stage is scaled into `bounds`, as by [`Field::limited`], but
    /// about the capacity-weighted mean. No heat is gained or lost.
    ///
    /// For advection of data within the bounds, the default step keeps the cell means, and so the
    /// solution, within them. Conduction and sources can push a mean out; that cell is made constant.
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
        let engine = match scheme {
            Scheme::Implicit => Engine::Implicit(Box::new(Implicit::new(heat, initial)?)),
            _ => Engine::Explicit(Box::new(Operator::new(heat, initial, 0.0, bounds)?)),
        };
        Ok(Self {
            heat: heat.clone(),
            scheme,
            engine,
            limited: bounds.is_some(),
            step: None,
            rates: None,
            time: 0.0,
            steps: 0,
            peaks: [f64::INFINITY; 2],
        })
    }

    /// Sets the longest step. It is used even if it is unstable, until the solution blows up.
    pub fn with_step(self, step: f64) -> Result<Self> {
        ensure!(step > 0.0 && step.is_finite(), "the time step {step} is not a positive number");
        Ok(Self { step: Some(step), ..self })
    }

    /// A step that is stable from now until `end`: about 80% of the limit, or less. It is zero if no
    /// step is stable, and infinite if all are.
    pub fn stable_step(&mut self, end: f64) -> Result<f64> {
        Ok(self.rates(end)?.stable_step(self.scheme, self.limited))
    }

    /// Advances to exactly `end`, in equal steps, and returns the temperature there.
    pub fn advance_to(&mut self, end: f64) -> Result<Field> {
        self.advance_reporting(end, |_| ())
    }

    /// As [`Transient::advance_to`], and tells `progress` the time after each step.
    pub fn advance_reporting(&mut self, end: f64, progress: impl Fn(f64) + Sync) -> Result<Field> {
        self.advance_towards(end, end, progress)
    }

    /// Advances to `end`, with the default step of a run that goes on to `horizon`.
    pub(crate) fn advance_towards(
        &mut self,
        end: f64,
        horizon: f64,
        progress: impl Fn(f64) + Sync,
    ) -> Result<Field> {
        let (start, span) = (self.time, end - self.time);
        ensure!(span >= 0.0 && span.is_finite(), "cannot advance from t = {start} to t = {end}");
        if span > 0.0 {
            let longest = self.step.map_or_else(|| self.default_step(horizon), Ok)?;
            // A step that divides the span up to round-off must not cost an extra one.
            let count = (span / longest * (1.0 - 1e-12)).ceil().max(1.0);
            ensure!(
                count <= MAX_STEPS as f64,
                "steps of {longest:.3e} to t = {end} are more than the limit of {MAX_STEPS}"
            );
            let parallel = matches!(&self.engine, Engine::Explicit(o) if o.is_parallel());
            let mut march = || {
                (1..=count as u64).try_for_each(|n| {
                    self.take_step(span / count, end)?;
                    self.time =
                        if n == count as u64 { end } else { start + span * n as f64 / count };
                    progress(self.time);
                    Ok::<(), Error>(())
                })
            };
            // Inside the pool, a stage hands out its work without waking the caller.
            if parallel { rayon::scope(|_| march()) } else { march() }?;
        }
        match &self.engine {
            Engine::Explicit(operator) => operator.temperature().map_err(|_| self.blow_up(end)),
            Engine::Implicit(implicit) => implicit.temperature(),
        }
    }

    /// Tries a step that is above the stable one on noise, and fails if the noise would grow a
    /// hundredfold by `end`. Returns the stable step if a trial was needed.
    pub(crate) fn check_step(&mut self, end: f64) -> Result<Option<f64>> {
        let stable = self.stable_step(end)?;
        let Some(longest) = self.step.filter(|&step| step.min(end) > stable) else {
            return Ok(None);
        };
        let count = (end / longest * (1.0 - 1e-12)).ceil();
        let (half, step) = ((count / 2.0).clamp(15.0, 200.0) as u32, end / count);
        let mut trial =
            Operator::new(&self.heat.homogeneous(), &noise(&self.heat.space)?, 0.0, None)?;
        let (mut norms, start) = ([trial.temperature()?.norm(); 2], trial.peak());
        let unstable = || input!("{longest} is unstable; {}", advice(stable));
        for n in 1..=2 * half {
            self.scheme.step(&mut trial, (f64::from(n - 1) * step).min(end - step), step)?;
            // Look at every step: an outflow can carry the growth away.
            if trial.peak() > 100.0 * start {
                return Err(unstable());
            }
            if n == half {
                norms[1] = trial.temperature()?.norm();
            }
        }
        let ([first, middle], last) = (norms, trial.temperature()?.norm());
        let to_come = (last / middle).max(1.0).powf((count / f64::from(half) - 2.0).max(0.0));
        if last > first && last * to_come > 100.0 * first {
            return Err(unstable());
        }
        Ok(Some(stable))
    }

    /// The number of steps taken so far.
    pub fn steps(&self) -> u64 {
        self.steps
    }

    fn take_step(&mut self, step: f64, end: f64) -> Result<()> {
        self.steps += 1;
        let operator = match &mut self.engine {
            Engine::Explicit(operator) => operator,
            Engine::Implicit(implicit) => return implicit.step(self.time, step),
        };
        self.scheme.step(operator, self.time, step)?;
        if self.steps.is_multiple_of(WATCH) {
            let ([older, old], peak) = (self.peaks, operator.peak());
            self.peaks = [old, peak];
            let soaring = older > 0.0 && old > 10.0 * older && peak > 10.0 * old;
            if !peak.is_finite() || (soaring && step > self.stable_step(end)?) {
                return Err(self.blow_up(end));
            }
        }
        Ok(())
    }

    fn blow_up(&mut self, end: f64) -> Error {
        let advice = match self.stable_step(end) {
            Ok(stable) => advice(stable),
            Err(error) => return error,
        };
        Error::BlowUp(format!("by t = {:.6e}, after {} steps; {advice}", self.time, self.steps))
    }

    fn default_step(&mut self, end: f64) -> Result<f64> {
        let (span, rates) = (end - self.time, self.rates(end)?);
        if self.scheme == Scheme::Implicit {
            // Every step is stable, so accuracy decides: follow the flow from node to node.
            let node_to_node = (rates.crossing * (self.heat.space.order() + 1) as f64).recip();
            return Ok(node_to_node.clamp(end / 10_000.0, end / 200.0));
        }
        let stable = rates.stable_step(self.scheme, self.limited);
        ensure!(
            stable > 0.0,
            "forward Euler has no stable step for pure advection above order 0; use SSP-RK3"
        );
        // Stability knows nothing of how fast the data change.
        Ok(stable.min(if self.heat.unsteady().any() { end / 100.0 } else { span }))
    }

    fn rates(&mut self, end: f64) -> Result<Rates> {
        let rates = match self.rates {
            Some(rates) => rates,
            None => Rates::new(&self.heat, self.scheme, [self.time, end])?,
        };
        self.rates = (!self.heat.unsteady().operator()).then_some(rates);
        Ok(rates)
    }
}

fn advice(stable: f64) -> String {
    match stable {
        0.0 => "forward Euler has no stable step here; use SSP-RK3".into(),
        _ => format!("a stable step is {stable:.3e}"),
    }
}
