//! One time step of a coupled problem, of third order and with one solve of the flow.
//!
//! The flow is extrapolated from the last three states. C is advected by it in as many explicit
//! steps as it needs, and T takes one implicit step of BDF3. Then the flow is solved anew.
//!
//! A limiter at every stage would smear C, and slow an overturn by a percent. So C is carried with
//! loose bounds, and its buoyancy comes from that field. Everything else sees it brought within its
//! bounds, with its integral unchanged.

use crate::coupled::evolution::multistep::History;
use crate::coupled::fixed_point::Lagged;
use crate::coupled::picard::Picard;
use crate::coupled::problem::Coupled;
use crate::coupled::state::State;
use crate::error::{Result, input};
use crate::fe::field::Field;
use crate::linalg::refine::Accuracy;
use crate::stabilisation::bounds;
use crate::stabilisation::open_boundary::diagnose_default_composition;
use crate::time::bounds::DataRange;
use crate::time::carrier::Carrier;
use crate::transport::evaluate::GivenCoefficients;

/// While it is carried, C may pass its bounds by this fraction of their width.
const ALLOWED_OVERSHOOT: f64 = 0.5;

/// The solvers of a run.
#[derive(Debug)]
pub(super) struct Solvers {
    pub picard: Picard,
    carrier: Carrier,
    /// The range of the composition's data.
    pub bounds: [f64; 2],
}

impl Solvers {
    /// Makes the solvers for a run to `end`, and its state at t = 0.
    pub fn start(problem: &Coupled, end: f64) -> Result<(Self, State)> {
        let mut solvers =
            Self { picard: Picard::new(problem)?, carrier: Carrier::default(), bounds: [0.0; 2] };
        let mut state = State::default();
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
        let state = solvers.picard.initial_state(state)?;
        let mut state = solvers.complete(&state)?;
        solvers.collect_diagnostics(&mut state)?;
        Ok((solvers, state))
    }

    /// Computes the state at a later time.
    pub fn step(&mut self, history: History<'_>, time: f64) -> Result<State> {
        let history = history.for_step();
        let mut state = history.extrapolate(time)?;
        let problem = &self.picard.problem;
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
        let state =
            self.picard.solve_heat(state, history.time_derivative(time)?, Accuracy::Exact)?;
        self.complete(&state)
    }

    /// Gives a state the flow that its T and C drive, and the heat problem with all of those.
    pub fn complete(&mut self, state: &State) -> Result<State> {
        let picard = &mut self.picard;
        let lagged = Lagged { temperature: false, flow: picard.lags_flow() };
        let mut state = picard
            .fixed_point(lagged, &|_, _| ())
            .solve(state, &mut |state, accuracy| picard.solve_flow(state, accuracy))?;
        if state.temperature.is_some() {
            state.heat = Some(picard.linearise_heat(&state)?);
        }
        Ok(state)
    }

    /// Adds the diagnostics of an accepted state to those of the earlier ones.
    pub fn collect_diagnostics(&self, state: &mut State) -> Result<()> {
        self.picard.collect_diagnostics(state)?;
        if let Some((transport, _)) = &self.picard.problem.composition {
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
