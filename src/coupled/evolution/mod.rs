//! A coupled problem in time. [`step`] computes a step and [`error`] estimates its error. This file
//! chooses the steps and accepts them.

mod advection;
mod buoyancy;
mod error;
mod multistep;
mod saved;
mod step;

use crate::coefficient::fields::Fields;
use crate::coupled::evolution::buoyancy::Goal;
use crate::coupled::evolution::error::{
    ErrorScales, PerField, errors_by_halving, errors_by_prediction, prediction_errors,
};
use crate::coupled::evolution::multistep::{History, ORDER};
use crate::coupled::evolution::step::{Effort, Solvers};
use crate::coupled::problem::Coupled;
use crate::coupled::state::State;
use crate::error::{Error, Result, ensure, recover};
use crate::heat::heating::Heating;
use crate::stabilisation::tolerance::{DEFAULT_TOLERANCE, MOVING_VISCOSITY_TOLERANCE};
use crate::time::control::check_tolerance;
use crate::time::dependence::TimeDependence;
use crate::time::driver;
use crate::time::driver::{MAX_STEPS, Step, Stepper, Verdict};
use crate::transport::evaluate::GivenCoefficients;

/// BDF3 stays stable if no step is longer than the one before by more than this factor.
const MAX_GROWTH: f64 = 1.5;

/// The first step, the shortest one that an error may ask for, and the longest, as fractions of the
/// run.
const FIRST_STEP: f64 = 1e-5;
const MIN_STEP: f64 = 1e-12;
const MAX_STEP: f64 = 0.02;

/// A run fails after this many steps in a row of the shortest length.
const MAX_MINIMAL_STEPS: u32 = 200;

/// A step whose computation fails is treated as one with this many times the allowed error.
const FAILED_ERROR_RATIO: f64 = 100.0;

/// An implicit step of the buoyancy is solved to this fraction of the tolerance in time.
const BUOYANCY_TOLERANCE: f64 = 0.05;
/// One in this many explicit steps measures how stiff the buoyancy is.
const GAIN_INTERVAL: u64 = 10;

const UNBOUNDED: &str = "the solution may be unbounded, or a law may jump, so check the laws";

/// A [`Coupled`] problem on its way through time.
///
/// ```
/// use dgrepro::{Coefficient, Coupled, Grid, Heat, Space};
///
/// // dT/dt = −T² has the solution 1/(1 + t).
/// let space = Space::new(Grid::interval([0.0, 1.0], 2).build()?, 1)?;
/// let heat = Heat::new(&space).source(Coefficient::formula("-T^2")?);
/// let mut run = Coupled::new(&space).heat(heat, 1.0).evolve(3.0)?;
/// assert!((run.advance_to(3.0)?.temperature()?.integral() - 0.25).abs() < 1e-4);
/// # Ok::<(), dgrepro::Error>(())
/// ```
#[derive(Debug)]
pub struct Evolution {
    solvers: Solvers,
    dependence: TimeDependence,
    end: f64,
    stepping: Stepping,
    /// The last few states, the latest first.
    history: Vec<State>,
    steps: u64,
    /// The number of steps in a row that had the shortest length.
    minimal_steps: u32,
    /// The length of step that the last error suggests.
    proposal: f64,
    scales: ErrorScales,
    /// The largest error of a given step so far, over the size of the fields.
    pub(crate) max_given_step_error: f64,
}

#[derive(Debug, Clone, Copy)]
enum Stepping {
    /// Equal steps of at most this length are taken.
    Given(f64),
    /// Steps are chosen to meet this tolerance.
    Adaptive(f64),
}

impl Coupled {
    /// Starts a run from t = 0 that will go on to `end`.
    pub fn evolve(&self, end: f64) -> Result<Evolution> {
        ensure!(end >= 0.0 && end.is_finite(), "cannot advance from t = 0 to t = {end}");
        ensure!(
            self.polymer.is_none(),
            "the stress of a polymer is steady, and cannot be stepped in time"
        );
        let (solvers, start) = Solvers::start(self, end)?;
        let mesh = self.space.mesh();
        let placed = &solvers.system.problem;
        let mut dependence =
            placed.heat.as_ref().map(|(heat, _)| TimeDependence::new(heat)).unwrap_or_default();
        if let Some(fluid) = &placed.fluid {
            dependence = dependence.with(mesh, fluid.materials(), fluid.boundary_data());
        }
        if let Some((transport, _)) = &self.composition {
            dependence = dependence.with(mesh, [], transport.boundary_data());
        }
        Ok(Evolution {
            scales: ErrorScales::new(&start, mesh, end, solvers.flow_jumps),
            solvers,
            dependence,
            end,
            stepping: Stepping::Adaptive(
                match self.materials.iter().any(|material| material.viscosity.is_some()) {
                    true => MOVING_VISCOSITY_TOLERANCE,
                    false => DEFAULT_TOLERANCE,
                },
            ),
            history: vec![start],
            steps: 0,
            minimal_steps: 0,
            proposal: FIRST_STEP * end,
            max_given_step_error: 0.0,
        })
    }
}

impl Evolution {
    /// Sets the longest step, and takes equal ones. The first two have too few states behind them,
    /// which costs the run one order.
    pub fn with_step(self, step: f64) -> Result<Self> {
        ensure!(
            step > 0.0 && self.end / step <= MAX_STEPS as f64,
            "the time step {step} is not positive, or takes more than {MAX_STEPS} steps"
        );
        Ok(Self { stepping: Stepping::Given(step), ..self })
    }

    /// Chooses the steps so that the error of each is this fraction of its scale. For T that is its
    /// change in the step plus 1% of its range, and for the flow it is the root mean square speed.
    /// The default is 1e-4, or 2e-3 if a material has its own viscosity. An unstable flow amplifies
    /// those errors, as it does any disturbance.
    pub fn with_tolerance(self, tolerance: f64) -> Result<Self> {
        check_tolerance(tolerance)?;
        Ok(Self { stepping: Stepping::Adaptive(tolerance), ..self })
    }

    /// The present state.
    pub fn state(&self) -> &State {
        &self.history[0]
    }

    /// The number of steps that lead to it.
    pub fn steps(&self) -> u64 {
        self.steps
    }

    /// Advances to exactly `time`.
    pub fn advance_to(&mut self, time: f64) -> Result<&State> {
        driver::run_to_end(&mut BdfStepper::new(self, time)?)?;
        Ok(self.state())
    }

    /// Takes one step, which ends no later than `time`.
    pub fn step_towards(&mut self, time: f64) -> Result<&State> {
        driver::take_step(&mut BdfStepper::new(self, time)?)?;
        Ok(self.state())
    }

    /// Returns the name of a coefficient that `count` equal steps cannot follow, in the present
    /// state.
    pub(crate) fn unresolved_coefficient(&self, count: u64) -> Result<Option<&str>> {
        self.dependence.unresolved_coefficient(self.end, count, &self.fields()?)
    }

    /// Returns the tolerance in time. With given steps that is the default.
    fn tolerance(&self) -> f64 {
        match self.stepping {
            Stepping::Adaptive(tolerance) => tolerance,
            Stepping::Given(_) => DEFAULT_TOLERANCE,
        }
    }

    fn goal(&self) -> Goal {
        Goal {
            tolerance: BUOYANCY_TOLERANCE * self.tolerance(),
            min_speed: self.scales.min_speed(),
            measures_gain: self.steps.is_multiple_of(GAIN_INTERVAL),
        }
    }

    /// Returns the present fields on which any law depends.
    fn fields(&self) -> Result<Fields> {
        let system = &self.solvers.system;
        self.state().fields(system.flow_uses.union(system.heat_uses))
    }
}

/// The steps of an [`Evolution`] up to some time.
struct BdfStepper<'a> {
    run: &'a mut Evolution,
    until: f64,
    /// What is special about the step that was last proposed.
    kind: StepKind,
}

#[derive(Clone, Copy, PartialEq)]
enum StepKind {
    /// The step is accepted only if its error is within the tolerance.
    Controlled,
    /// The user gave its length.
    Given,
    /// The error has shrunk it to the shortest length.
    Minimal,
    /// It has the shortest length, and crosses a jump in the data.
    AcrossJump,
}

/// A step that could be computed.
struct Trial {
    state: State,
    prediction_errors: PerField,
}

impl<'a> BdfStepper<'a> {
    fn new(run: &'a mut Evolution, until: f64) -> Result<Self> {
        let now = run.state().time;
        ensure!(
            (now..=run.end).contains(&until),
            "cannot advance from t = {now} to t = {until}, in a run that ends at {}",
            run.end
        );
        Ok(Self { run, until, kind: StepKind::Controlled })
    }

    /// Estimates the errors of a given step. One that has too few states behind it for a prediction
    /// is taken again as two halves.
    fn errors_of_given_step(
        &mut self,
        step: Step,
        whole: &State,
        misses: PerField,
    ) -> Result<PerField> {
        let goal = self.run.goal();
        let Evolution { solvers, history, .. } = &mut *self.run;
        if history.len() > ORDER {
            return errors_by_prediction(History(history), whole, misses);
        }
        let middle =
            solvers.step(History(history), step.start.midpoint(step.end), Effort::Full, goal)?;
        let longer = [&[middle], &history[..]].concat();
        errors_by_halving(whole, &solvers.step(History(&longer), step.end, Effort::Full, goal)?)
    }

    /// Makes the error of a step that cannot be taken. Its cause is a law that switches near the
    /// present T if there is one, and otherwise the `likely` one.
    fn failure(&self, step: Step, what: &str, likely: &str) -> Error {
        let state = self.run.state();
        let switch = state.heat.as_ref().zip(state.temperature.as_ref()).and_then(|(heat, t)| {
            Heating::new(GivenCoefficients::new(heat, state.time)).ok()?.describe_switch(t)
        });
        let why = switch.unwrap_or_else(|| format!("{what}; {likely}"));
        Error::NoConvergence(format!("after t = {:.6e}, {why}", step.start))
    }
}

impl Stepper for BdfStepper<'_> {
    /// This is `None` if the step failed, and a shorter one may succeed.
    type Trial = Option<Trial>;

    fn propose(&mut self) -> Result<Option<Step>> {
        let run = &mut *self.run;
        let start = run.state().time;
        if start >= self.until {
            return Ok(None);
        }
        let remaining = self.until - start;
        let equal_length = |longest: f64| remaining / (remaining / longest * (1.0 - 1e-9)).ceil();
        let length;
        (length, self.kind) = match run.stepping {
            Stepping::Given(longest) => (equal_length(longest), StepKind::Given),
            Stepping::Adaptive(_) => {
                if !run.dependence.is_empty() {
                    run.dependence.unknown_ranges = run.fields()?.ranges();
                }
                let shortest = MIN_STEP * run.end;
                let longest = run.proposal.clamp(shortest, MAX_STEP * run.end);
                let smooth = run.dependence.smooth_step(
                    start,
                    equal_length(longest),
                    shortest.min(equal_length(longest)),
                );
                let kind = if smooth <= shortest && smooth < equal_length(longest) {
                    StepKind::AcrossJump
                } else if smooth.min(longest) <= shortest {
                    StepKind::Minimal
                } else {
                    StepKind::Controlled
                };
                (smooth, kind)
            }
        };
        let end = if length < (1.0 - 1e-9) * remaining { start + length } else { self.until };
        Ok(Some(Step { start, length, end }))
    }

    fn try_step(&mut self, step: Step) -> Result<Option<Trial>> {
        let history = History(&self.run.history);
        let effort = match (self.kind, self.run.stepping) {
            (StepKind::Controlled, Stepping::Adaptive(tolerance)) => Effort::Quick(tolerance),
            _ => Effort::Full,
        };
        let goal = self.run.goal();
        let state = self.run.solvers.step(history, step.end, effort, goal);
        let trial = state.and_then(|state| {
            Ok(Trial { prediction_errors: prediction_errors(history, &state)?, state })
        });
        match trial {
            _ if self.kind == StepKind::Controlled => recover(trial),
            Err(Error::NoConvergence(why)) if self.kind == StepKind::Given => {
                Err(self.failure(step, &why, "give a shorter step, or none"))
            }
            Err(Error::NoConvergence(why)) => Err(self.failure(step, &why, UNBOUNDED)),
            _ => trial.map(Some),
        }
    }

    /// Accepts a step if its local error is within the tolerance, or if no shorter one may be
    /// taken.
    fn judge(&mut self, step: Step, trial: &Option<Trial>) -> Result<Verdict> {
        let run = &mut *self.run;
        // The proposal is kept up to date, since the run may be resumed with no given step.
        let tolerance = run.tolerance();
        let error_ratio = match trial {
            Some(Trial { state, prediction_errors }) => run.scales.error_ratio(
                History(&run.history),
                state,
                *prediction_errors,
                tolerance,
            )?,
            None => FAILED_ERROR_RATIO,
        };
        // The error, over the change in the step, is proportional to Δt³.
        run.proposal =
            step.length * (0.85 * error_ratio.powf(-1.0 / ORDER as f64)).clamp(0.1, MAX_GROWTH);
        Ok(if error_ratio <= 1.0 || self.kind != StepKind::Controlled {
            Verdict::Accept
        } else {
            Verdict::Reject
        })
    }

    fn accept(&mut self, step: Step, trial: Option<Trial>) -> Result<()> {
        let Some(Trial { mut state, prediction_errors: mut errors }) = trial else { return Ok(()) };
        let is_minimal = matches!(self.kind, StepKind::Minimal | StepKind::AcrossJump);
        self.run.minimal_steps = if is_minimal { self.run.minimal_steps + 1 } else { 0 };
        if self.run.minimal_steps > MAX_MINIMAL_STEPS {
            return Err(self.failure(step, "the steps have shrunk to nothing", UNBOUNDED));
        }
        if self.kind == StepKind::Given {
            errors = recover(self.errors_of_given_step(step, &state, errors))?.unwrap_or(errors);
        }
        let run = &mut *self.run;
        run.scales.include(&state);
        if self.kind == StepKind::AcrossJump {
            // The states before a jump say nothing of what follows, so the method starts afresh.
            run.history.clear();
            run.proposal = FIRST_STEP * run.end;
        } else if self.kind == StepKind::Given {
            run.max_given_step_error =
                run.max_given_step_error.max(errors.relative_to(run.scales.greatest));
        }
        run.solvers.collect_diagnostics(&mut state)?;
        run.history.insert(0, state);
        run.history.truncate(ORDER + 1);
        run.steps += 1;
        Ok(())
    }
}
