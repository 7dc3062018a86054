//! Chooses the flow that carries the composition and the materials through a step.
//!
//! The explicit choice is the flow extrapolated from the last states, which is the method of Adams
//! and Bashforth. But a stable layering relaxes at some rate λ, and that method blows up unless
//! λ Δt < 0.55, however little the layers move. Where that limit is near, the step is implicit.
//!
//! The displacements in the last steps and in this one then obey BDF3, with the flow u at the end
//! of this step. Let G(u) be the flow that the fields drive once they have been carried so.
//! Newton's method solves G(u) = u, with GMRES and finite differences of G (Knoll and Keyes 2004).

use std::cell::{Cell, RefCell};

use crate::coupled::evolution::multistep::History;
use crate::coupled::state::State;
use crate::error::{Error, Result};
use crate::linalg::gmres;
use crate::linalg::vectors::{add_scaled, combination, inner_product, max_norm, root_mean_square};

/// The *gain* is the factor by which a change of u lowers G(u). It is 0.3 at the explicit limit.
/// Steps become implicit above the first of these gains, and explicit again below the second.
const STIFF_GAIN: f64 = 0.2;
const MILD_GAIN: f64 = 0.1;
/// An explicit step measures the gain if the flow misses its extrapolation by this fraction, and by
/// far more than the tolerance allows.
const LARGE_MISS: f64 = 0.01;
/// A finite difference moves the fields by this fraction of the smallest cell. That of an explicit
/// step is larger, since its flows are solved for less closely.
const INCREMENT: f64 = 1e-5;
const EXPLICIT_INCREMENT: f64 = 1e-3;
/// GMRES reduces each residual by a factor between these two.
const LOOSEST_FORCING: f64 = 0.1;
const TIGHTEST_FORCING: f64 = 1e-4;
const MAX_ITERATIONS: usize = 12;
const MAX_HALVINGS: i32 = 6;

/// What the step is to achieve.
#[derive(Clone, Copy)]
pub(super) struct Goal {
    /// The residual may be this fraction of the flow's root mean square, or of `min_speed` if that
    /// is more.
    pub tolerance: f64,
    pub min_speed: f64,
    /// Whether an explicit step should measure the gain in any case.
    pub measures_gain: bool,
}

/// Computes the end of the step, given the mean of the carrying flow over it.
type Advance<'a> = &'a mut dyn FnMut(&[f64]) -> Result<State>;

pub(super) struct CarryingFlow<'a> {
    advance: RefCell<Advance<'a>>,
    /// The mean flow is `weight` times u, plus `offset`.
    weight: f64,
    offset: Vec<f64>,
    /// The u for which the step is the explicit one.
    explicit: Vec<f64>,
    /// The change of u that moves the fields by the smallest cell.
    unit: f64,
    max_gain: Cell<Option<f64>>,
}

/// A guess of u, with the state that it leads to.
struct Guess {
    flow: Vec<f64>,
    state: State,
    residual: Vec<f64>,
}

impl<'a> CarryingFlow<'a> {
    pub fn new(history: History<'_>, time: f64, advance: Advance<'a>) -> Result<Self> {
        let (weight, offset) = history.implicit_mean_flow(time)?;
        let extrapolated = history.mean_flow_over([history.0[0].time, time]);
        let explicit = combination(&[1.0 / weight, -1.0 / weight], [&extrapolated[..], &offset]);
        let mesh = history.0[0].motion()?.fluid().space().mesh();
        let depths = mesh.all_faces().map(|face| mesh.map(face.cell()).depth(mesh.normal(face)));
        let unit = depths.fold(f64::INFINITY, f64::min) / (weight * (time - history.0[0].time));
        Ok(Self { advance: advance.into(), weight, offset, explicit, unit, max_gain: None.into() })
    }

    /// Takes the step. It is implicit if it `is_stiff`, which is brought up to date.
    pub fn step(&self, is_stiff: &mut bool, goal: Goal) -> Result<State> {
        let guess = self.evaluate(self.explicit.clone())?;
        if !*is_stiff {
            let speed = root_mean_square(guess.state.motion()?.unknowns()).max(goal.min_speed);
            let miss = root_mean_square(&guess.residual);
            if miss > 0.0
                && (goal.measures_gain || miss > LARGE_MISS.max(100.0 * goal.tolerance) * speed)
            {
                self.jacobian_times(&guess, &guess.residual, EXPLICIT_INCREMENT)?;
            }
            *is_stiff = self.max_gain.get().is_some_and(|gain| gain > STIFF_GAIN);
            if !*is_stiff {
                return Ok(guess.state);
            }
        }
        let state = self.solve(guess, goal)?;
        *is_stiff = self.max_gain.get().is_none_or(|gain| gain > MILD_GAIN);
        Ok(state)
    }

    fn evaluate(&self, flow: Vec<f64>) -> Result<Guess> {
        let state = self.advance.borrow_mut()(&combination(
            &[self.weight, 1.0],
            [&flow[..], &self.offset],
        ))?;
        let residual = combination(&[1.0, -1.0], [state.motion()?.unknowns(), &flow]);
        Ok(Guess { flow, state, residual })
    }

    /// Returns (I − ∂G/∂u) v, and notes the gain along v.
    fn jacobian_times(&self, at: &Guess, v: &[f64], increment: f64) -> Result<Vec<f64>> {
        let step = increment * self.unit / max_norm(v);
        let moved = self.evaluate(combination(&[1.0, step], [&at.flow[..], v]))?;
        let flows = [at.state.motion()?.unknowns(), moved.state.motion()?.unknowns()];
        let mut product = combination(&[1.0 / step, -1.0 / step], flows);
        let gain = inner_product(&product, v) / inner_product(v, v);
        self.max_gain.set(Some(self.max_gain.get().map_or(gain, |max| max.max(gain))));
        add_scaled(&mut product, 1.0, v);
        Ok(product)
    }

    fn solve(&self, mut guess: Guess, goal: Goal) -> Result<State> {
        let size = |guess: &Guess| root_mean_square(&guess.residual);
        // Over a very long step, it may be a better guess that nothing moves.
        if size(&guess) > root_mean_square(&guess.flow) {
            let still = self.evaluate(combination(&[-1.0 / self.weight], [&self.offset[..]]))?;
            guess = if size(&still) < size(&guess) { still } else { guess };
        }
        for _ in 0..MAX_ITERATIONS {
            let motion = guess.state.motion()?;
            let speed = root_mean_square(motion.unknowns()).max(goal.min_speed);
            let allowed = goal.tolerance * speed + 10.0 * motion.absolute_round_off();
            if size(&guess) <= allowed {
                return Ok(guess.state);
            }
            let forcing = (0.5 * allowed / size(&guess)).clamp(TIGHTEST_FORCING, LOOSEST_FORCING);
            let correction = gmres::solve(
                |v| self.jacobian_times(&guess, v, INCREMENT),
                guess.residual.clone(),
                forcing,
            )?;
            let trials = (0..MAX_HALVINGS).map(|halvings| {
                self.evaluate(combination(
                    &[1.0, 0.5_f64.powi(halvings)],
                    [&guess.flow[..], &correction],
                ))
            });
            let better = trials
                .into_iter()
                .find(|trial| !trial.as_ref().is_ok_and(|own| size(own) >= size(&guess)));
            let Some(better) = better else { break };
            guess = better?;
        }
        Err(Error::NoConvergence("the implicit step of the buoyancy has not converged".into()))
    }
}
