//! One time step of a coupled problem, of third order.
//!
//! T and the flow are extrapolated from the last few states. C is advected by that flow in as
//! many explicit steps as it needs. Newton's method then solves the implicit step of BDF3 for T,
//! together with the flow.
//!
//! A limiter at every stage would smear C, and slow an overturn by a percent. So C is carried with
//! loose bounds, and its buoyancy comes from that field. Everything else sees it brought within its
//! bounds, with its integral unchanged.

use crate::coefficient::variable::Variable;
use crate::coupled::evolution::multistep::History;
use crate::coupled::newton::Newton;
use crate::coupled::problem::Coupled;
use crate::coupled::residual::Unknowns;
use crate::coupled::state::State;
use crate::coupled::system::System;
use crate::error::{Result, input, recover};
use crate::fe::field::Field;
use crate::stabilisation::bounds;
use crate::stabilisation::open_boundary::diagnose_default_composition;
use crate::time::bounds::DataRange;
use crate::time::carrier::Carrier;
use crate::transport::evaluate::GivenCoefficients;

/// While it is carried, C may pass its bounds by this fraction of their width.
const ALLOWED_OVERSHOOT: f64 = 0.5;

/// If a step may be shortened, that is cheaper than to go beyond this many iterations.
const MAX_QUICK_ITERATIONS: usize = 12;

/// The coupling of heat and flow is solved to this fraction of the tolerance in time, if that is
/// looser than the solver's own. A law in T is not, since it decides the balance of energy.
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
    carrier: Carrier,
    /// The range of the composition's data.
    pub bounds: [f64; 2],
}

impl Solvers {
    /// Makes the solvers for a run to `end`, and its state at t = 0.
    pub fn start(problem: &Coupled, end: f64) -> Result<(Self, State)> {
        let mut solvers =
            Self { system: System::new(problem)?, carrier: Carrier::default(), bounds: [0.0; 2] };
        let mut state = solvers.system.empty_state();
        if let Some((transport, initial)) = &problem.composition {
            // A conductivity makes the search take in every side, wherever the fluid will enter.
            let range = DataRange::find(&transport.clone().conductivity(1.0), initial, end)?;
            solvers.bounds =
                range.bounds().map_err(|why| input!("the composition has no bounds: {why}"))?;
            state = state.with_composition(
                Field::project(&problem.space, initial.clone())?,
                solvers.bounds,
            )?;
        }
        solvers.system.add_temperature(&mut state, false)?;
        solvers.system.add_flow(&mut state)?;
        let mut state = solvers.with_flow(state)?;
        solvers.collect_diagnostics(&mut state)?;
        Ok((solvers, state))
    }

    /// Computes the state at a later time.
    pub fn step(&mut self, history: History<'_>, time: f64, effort: Effort) -> Result<State> {
        let mut state = history.extrapolate(time)?;
        let history = history.for_step();
        let problem = &self.system.problem;
        if let (Some((transport, _)), Some(fluid)) = (&problem.composition, &problem.fluid) {
            let now = history.0[0].time;
            let flows = [now, now.midpoint(time), time].map(|time| {
                let [u, v] = fluid.whole_velocity(history.velocity(time));
                (time, transport.clone().velocity(u, v))
            });
            let [low, high] = self.bounds;
            let overshoot = ALLOWED_OVERSHOOT * (high - low);
            let carried = self.carrier.carry(
                &flows,
                state.carried_composition()?,
                [low - overshoot, high + overshoot],
            )?;
            state = state.with_composition(carried, self.bounds)?;
        }
        if !self.system.is_two_way() {
            state = self.with_flow(state)?;
        }
        if state.temperature.is_none() {
            return Ok(state);
        }
        let system = &mut self.system;
        let difference = history.backward_difference(time);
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
    pub fn with_flow(&mut self, mut state: State) -> Result<State> {
        let system = &mut self.system;
        if system.flow_is_nonlinear() {
            let newton = Newton::new(system, Unknowns::Flow);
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
        if let Some((transport, _)) = &self.system.problem.composition {
            let transport = transport.clone().carried_by(state.motion()?);
            let at_inflow =
                diagnose_default_composition(GivenCoefficients::new(&transport, state.time))?;
            let at_bounds = bounds::diagnose(
                "C",
                state.carried_composition()?,
                state.composition()?,
                self.bounds,
                state.time,
            )?;
            state.diagnostics.extend(at_inflow.into_iter().chain(at_bounds));
        }
        Ok(())
    }
}
