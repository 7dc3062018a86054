//! One time step of a coupled problem, of third order.
//!
//! The composition and the materials are [carried](super::advection) by a flow that
//! [`super::buoyancy`] chooses. Newton's method then solves the implicit step of BDF3 for T,
//! together with the flow.

use crate::coefficient::variable::Variable;
use crate::coupled::evolution::advection::Advection;
use crate::coupled::evolution::buoyancy::{CarryingFlow, Goal};
use crate::coupled::evolution::multistep::History;
use crate::coupled::newton::Newton;
use crate::coupled::problem::Coupled;
use crate::coupled::residual::Unknowns;
use crate::coupled::state::State;
use crate::coupled::system::System;
use crate::error::{Result, recover};
use crate::stabilisation::tolerance::jump_in_law_of_composition;
use crate::stokes::motion::Motion;

/// If a step may be shortened, that is cheaper than to go beyond this many iterations.
const MAX_QUICK_ITERATIONS: usize = 12;

/// The flow and its coupling to heat are solved to this fraction of the tolerance in time, if that
/// is looser than the solver's own. A law in T is not, since it decides the balance of energy.
const COUPLING_TOLERANCE: f64 = 0.01;

/// How hard to try in a step.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Effort {
    /// The step has this tolerance in time, and a shorter one can be taken if it fails.
    Quick(f64),
    Full,
}

/// The solvers of a run.
#[derive(Debug)]
pub(super) struct Solvers {
    pub system: System,
    pub advection: Advection,
    /// Whether the buoyancy of the carried fields needs implicit steps.
    pub is_stiff: bool,
    /// Whether a law of the flow jumps at some C. It then has no derivative for an implicit step.
    pub flow_jumps: bool,
}

impl Solvers {
    /// Makes the solvers for a run to `end`, and its state at t = 0.
    pub fn start(problem: &Coupled, end: f64) -> Result<(Self, State)> {
        let mut system = System::new(problem)?;
        let empty = system.empty_state();
        let (advection, mut state) = Advection::start(&mut system, empty, end)?;
        system.add_temperature(&mut state, false)?;
        system.add_flow(&mut state)?;
        let mut laws = problem.fluid.iter().flat_map(|fluid| fluid.materials());
        let flow_jumps =
            laws.any(|law| law.has_moving_jump() && law.depends_on(Variable::Composition));
        state.diagnostics.extend(flow_jumps.then(jump_in_law_of_composition));
        let mut solvers = Self { system, advection, is_stiff: false, flow_jumps };
        let mut state = solvers.with_flow(state, Effort::Full)?;
        solvers.collect_diagnostics(&mut state)?;
        Ok((solvers, state))
    }

    /// Computes the state at a later time.
    pub fn step(
        &mut self,
        history: History<'_>,
        time: f64,
        effort: Effort,
        goal: Goal,
    ) -> Result<State> {
        let mut predicted = history.extrapolate(time)?;
        let (history, now) = (history.for_step(), history.0[0].time);
        if !self.advection.is_needed(&self.system.problem) {
            return self.solve(history, predicted, effort);
        }
        let Some(latest) = &history.0[0].motion else {
            let velocity = &predicted.heat()?.velocity;
            let velocities = [now, now.midpoint(time), time].map(|time| (time, velocity.clone()));
            let carried = self.advection.carry(&mut self.system, predicted, &velocities)?;
            return self.solve(history, carried, effort);
        };
        // Over a long enough time, even the round-off of a fluid at rest would move its layers.
        if latest.is_at_rest() {
            predicted.mean_flow = vec![0.0; latest.unknowns().len()].into();
            if let Some(bodies) = predicted.bodies.clone() {
                self.system.place(&mut predicted, bodies);
            }
            let still = self.solve(history, predicted.clone(), effort)?;
            if still.motion.as_ref().is_some_and(Motion::is_at_rest) {
                return Ok(still);
            }
        }
        let (mut is_stiff, flow_jumps) = (self.is_stiff, self.flow_jumps);
        // The error of a quick solve would spoil the finite differences of an implicit step.
        let effort = if is_stiff { Effort::Full } else { effort };
        let mut advance = |mean: &[f64]| {
            let start = State { mean_flow: mean.into(), ..predicted.clone() };
            let velocities = history.velocities(time, mean)?;
            let carried = self.advection.carry(&mut self.system, start, &velocities)?;
            self.solve(history, carried, effort)
        };
        if flow_jumps {
            return advance(&history.mean_flow_over([now, time]));
        }
        let state = CarryingFlow::new(history, time, &mut advance)?.step(&mut is_stiff, goal);
        self.is_stiff = is_stiff;
        state
    }

    /// Solves for T and the flow, in a state whose other fields have been carried to its time.
    fn solve(&mut self, history: History<'_>, mut state: State, effort: Effort) -> Result<State> {
        if !self.system.is_two_way() {
            state = self.with_flow(state, effort)?;
        }
        if state.temperature.is_none() {
            return Ok(state);
        }
        let system = &mut self.system;
        let difference = history.backward_difference(state.time);
        let unknowns = if system.is_two_way() { Unknowns::HeatAndFlow } else { Unknowns::Heat };
        let mut newton =
            Newton { time_derivative: Some(&difference), ..Newton::new(system, unknowns) };
        if let Effort::Quick(tolerance) = effort {
            if !system.heat_uses.contains(Variable::Temperature) {
                newton.tolerance = newton.tolerance.max(COUPLING_TOLERANCE * tolerance);
            }
            newton.max_iterations = newton.max_iterations.min(MAX_QUICK_ITERATIONS);
            return newton.solve(system, state);
        }
        if let Some(found) = recover(newton.solve(system, state.clone()))? {
            return Ok(found);
        }
        // Over a long step, the extrapolation may be a worse guess than the last state.
        state.temperature.clone_from(&history.0[0].temperature);
        if system.is_two_way() {
            state.motion.clone_from(&history.0[0].motion);
        }
        newton.afresh().solve(system, state)
    }

    /// Gives a state the flow that its T and C drive, and the heat problem with all of those.
    pub fn with_flow(&mut self, mut state: State, effort: Effort) -> Result<State> {
        let system = &mut self.system;
        if system.flow_is_nonlinear() {
            let mut newton = Newton::new(system, Unknowns::Flow);
            if let Effort::Quick(tolerance) = effort {
                newton.tolerance = newton.tolerance.max(COUPLING_TOLERANCE * tolerance);
            }
            if let Some(found) = recover(newton.afresh().solve(system, state.clone()))? {
                return Ok(found);
            }
            // The last flow says nothing of this one if a load has just been switched on.
            system.add_flow(&mut state)?;
            return newton.afresh().solve(system, state);
        }
        if state.motion.is_some() {
            system.iterations += 1;
            state = system.solve_linear_flow(state)?;
        }
        if state.temperature.is_some() {
            state.heat = Some(system.heat_in(&state)?);
        }
        Ok(state)
    }

    /// Adds the diagnostics of an accepted state to those of the earlier ones.
    pub fn collect_diagnostics(&self, state: &mut State) -> Result<()> {
        self.system.complete(state)?;
        self.advection.diagnose(&self.system, state)
    }
}
