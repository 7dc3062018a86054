//! A coupled problem in time, at third order, with one solve of the flow to a step.
//!
//! The flow is extrapolated from the last three states. C goes with it in as many explicit steps as it
//! needs, and T takes one implicit step (BDF3). Then the flow is found anew. How far T and the flow end
//! from their extrapolations gives the error of the step.
//!
//! A limiter at every stage would smear C, and slow an overturn by a percent. So C is carried as the scheme
//! has it, and its buoyancy too. All else sees it brought within its bounds, with its integral unchanged.

mod error;
mod saved;

use error::sizes;

use super::multistep::Levels;
use super::pass::Passes;
use super::{Coupled, State, state};
use crate::error::{Error, Result, ensure};
use crate::fe::Field;
use crate::linalg::Care;
use crate::time::{Carrier, DEFAULT_TOLERANCE, Data, MAX_STEPS, check_tolerance, data_range};

/// The states in a step's polynomials. One more gives its error.
const ORDER: usize = 3;

/// The formula stays stable if no step is longer than the last by more than this.
const GROWTH: f64 = 1.5;

/// The first step, the shortest that an error may ask for, and the longest, as shares of the run.
const FIRST: f64 = 1e-5;
const SHORTEST: f64 = 1e-12;
const LONGEST: f64 = 0.02;

/// On its way, C may pass its bounds by this share of their width.
const SLACK: f64 = 0.5;

const MOST_CRAWLS: u32 = 200;

/// A given step with a larger error, over the size of the fields, is unstable.
const WILD: f64 = 3.0;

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
    passes: Passes,
    carrier: Carrier,
    data: Data,
    end: f64,
    step: Option<f64>,
    tolerance: f64,
    /// Those of C.
    bounds: [f64; 2],
    /// The latest first.
    levels: Vec<State>,
    steps: u64,
    /// How many steps in a row were the shortest.
    crawled: u32,
    /// The step that the last error suggests.
    wish: f64,
    /// The mean of T at the start.
    level: f64,
    /// The greatest speed so far, and the greatest range of T, or its distance from that level.
    greatest: [f64; 2],
    /// The greatest error of a step so far, over the size of the fields.
    pub(crate) worst: f64,
}

impl Coupled {
    /// Starts a run from t = 0 that will go on to `end`.
    pub fn evolve(&self, end: f64) -> Result<Evolution> {
        ensure!(end >= 0.0 && end.is_finite(), "cannot advance from t = 0 to t = {end}");
        ensure!(
            self.polymer.is_none(),
            "the stress of a polymer is steady, and cannot be stepped in time"
        );
        let (mut passes, mut bounds, mut start) = (Passes::new(self)?, [0.0; 2], State::default());
        let mut data = self.heat.as_ref().map_or_else(Data::default, |heat| Data::new(&heat.0));
        if let Some(fluid) = &self.fluid {
            data = data.with(self.space.mesh(), fluid.materials(), fluid.boundary_data());
        }
        if let Some((carrier, initial)) = &self.composition {
            // With conduction, the search takes in every side, wherever the fluid will enter.
            bounds = data_range(&carrier.clone().conductivity(1.0), initial, end)?;
            start =
                start.with_composition(Field::project(&self.space, initial.clone())?, bounds)?;
            data = data.with(self.space.mesh(), [], carrier.boundary_data());
        }
        let start = passes.initial(start)?;
        let levels = vec![passes.complete(&start)?];
        let (tolerance, wish) = (DEFAULT_TOLERANCE, FIRST * end);
        Ok(Evolution {
            passes,
            carrier: Carrier::default(),
            data,
            end,
            step: None,
            tolerance,
            bounds,
            level: mean(&levels[0]),
            levels,
            steps: 0,
            crawled: 0,
            wish,
            greatest: [0.0; 2],
            worst: 0.0,
        })
    }
}

impl Passes {
    /// The state with the flow that its T and C drive, and the heat problem of all those.
    fn complete(&mut self, state: &State) -> Result<State> {
        let iteration = self.iteration([false, self.flow_uses[2]], &|_, _| ());
        let state = iteration.settle(state, &mut |state, care| self.flow(state, care))?;
        Ok(State {
            heat: state.temperature.is_some().then(|| self.heat_in(&state)).transpose()?,
            ..state
        })
    }
}

impl Evolution {
    /// Sets the longest step, and takes equal ones. Their start then costs one order.
    pub fn with_step(self, step: f64) -> Result<Self> {
        ensure!(
            step > 0.0 && self.end / step <= MAX_STEPS as f64,
            "the time step {step} is not positive, or takes more than {MAX_STEPS} steps"
        );
        Ok(Self { step: Some(step), ..self })
    }

    /// Chooses the steps so that the error of each is this share of what it changes. The default is 1e-4.
    /// An unstable flow amplifies those errors, as it does any disturbance.
    pub fn with_tolerance(self, tolerance: f64) -> Result<Self> {
        check_tolerance(tolerance)?;
        Ok(Self { step: None, tolerance, ..self })
    }

    /// The present state.
    pub fn state(&self) -> &State {
        &self.levels[0]
    }

    /// The number of steps that lead to it.
    pub fn steps(&self) -> u64 {
        self.steps
    }

    /// Advances to exactly `time`.
    pub fn advance_to(&mut self, time: f64) -> Result<&State> {
        while self.step_towards(time)?.time < time {}
        Ok(self.state())
    }

    /// Takes one step, which ends no later than `time`.
    pub fn step_towards(&mut self, time: f64) -> Result<&State> {
        let (now, shortest) = (self.state().time, SHORTEST * self.end);
        ensure!(
            (now..=self.end).contains(&time),
            "cannot advance from t = {now} to t = {time}, in a run that ends at {}",
            self.end
        );
        let latest = self.state().known([!self.data.is_empty(); 3])?;
        self.data.unknowns =
            latest.fields.map(|samples| samples.map_or([0.0; 2], |samples| samples.range()));
        while self.state().time < time {
            let longest = self.step.unwrap_or(self.wish.clamp(shortest, LONGEST * self.end));
            let even = (time - now) / ((time - now) / longest * (1.0 - 1e-9)).ceil();
            let step = if self.step.is_some() {
                even
            } else {
                self.data.smooth_step(now, even, shortest.min(even))
            };
            let is_forced = self.step.is_some() || step.min(longest) <= shortest;
            let next =
                self.attempt(if step < (1.0 - 1e-9) * (time - now) { now + step } else { time });
            let crosses_jump = step <= shortest && step < even;
            let (state, excess) = match next.and_then(|state| Ok((self.excess(&state)?, state))) {
                Ok((excess, state)) => (state, excess),
                Err(error) if is_forced => return Err(failed_at(now, error)),
                Err(_) => (self.state().clone(), 100.0),
            };
            self.wish = step * (0.85 * excess.powf(-1.0 / ORDER as f64)).clamp(0.1, GROWTH);
            if excess <= 1.0 || is_forced {
                self.crawled = if is_forced && self.step.is_none() { self.crawled + 1 } else { 0 };
                if self.crawled > MOST_CRAWLS {
                    let why = "the steps have shrunk to nothing; the solution may be unbounded, or a law may jump";
                    return Err(Error::NoConvergence(format!("at t = {now:.6e}, {why}")));
                }
                self.accept(state, crosses_jump)?;
                break;
            }
        }
        Ok(self.state())
    }

    fn accept(&mut self, state: State, crosses_jump: bool) -> Result<()> {
        let is_full = self.levels.len() > ORDER;
        let [speed, range] = sizes(&state);
        self.greatest = [
            self.greatest[0].max(speed),
            self.greatest[1].max(range).max((mean(&state) - self.level).abs()),
        ];
        if crosses_jump {
            // The past says nothing of what follows.
            self.levels.clear();
            self.wish = FIRST * self.end;
        } else if self.step.is_some() && is_full {
            self.worst = self.worst.max(
                self.misses(&state)?
                    .into_iter()
                    .zip(self.greatest)
                    .map(|(miss, size)| miss / size)
                    .fold(0.0, f64::max),
            );
            if self.worst > WILD {
                let why = "the solution outruns the step; give a shorter one, or none";
                return Err(Error::BlowUp(format!("at t = {:.6e}, {why}", state.time)));
            }
        }
        self.levels.insert(0, state);
        self.levels.truncate(ORDER + 1);
        self.steps += 1;
        Ok(())
    }

    fn attempt(&mut self, time: f64) -> Result<State> {
        let (levels, problem) =
            (Levels(&self.levels[..self.levels.len().min(ORDER)]), &self.passes.problem);
        let mut state = levels.at(time)?;
        if let (Some((carrier, _)), Some(fluid)) = (&problem.composition, &problem.fluid) {
            let (now, [low, high]) = (levels.0[0].time, self.bounds);
            let flows = [now, now.midpoint(time), time].map(|time| {
                let [u, v] = fluid.complete(levels.velocity(time));
                (time, carrier.clone().velocity(u, v))
            });
            let slack = SLACK * (high - low);
            let carried = state::needed(state.carried.as_ref(), "composition")?;
            let carried = self.carrier.carry(&flows, carried, [low - slack, high + slack])?;
            state = state.with_composition(carried, self.bounds)?;
        }
        let state = self.passes.heat(state, levels.storage(time)?, Care::Full)?;
        self.passes.complete(&state)
    }

    /// The name of a datum that `count` equal steps cannot follow, in the present state.
    pub(crate) fn outrunning(&self, count: u64) -> Result<Option<String>> {
        Ok(self
            .data
            .knowing(&self.state().known([true; 3])?)
            .outrunning(self.end, count)?
            .map(Into::into))
    }
}

fn mean(state: &State) -> f64 {
    state.temperature.as_ref().map_or(0.0, |field| {
        field.nodal_values().iter().sum::<f64>() / field.space().unknowns() as f64
    })
}

fn failed_at(time: f64, error: Error) -> Error {
    match error {
        Error::NoConvergence(why) => Error::NoConvergence(format!("after t = {time:.6e}, {why}")),
        other => other,
    }
}
