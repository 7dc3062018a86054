//! The residual F(x) of a non-linear problem, which is zero for its solution.
//!
//! | Unknown | Its equation |
//! | --- | --- |
//! | T | [`crate::heat::conservation`], less [`crate::heat::storage`] in a time step |
//! | σ | [`crate::stress::newton`] |
//! | u and p | [`crate::stokes`], with the viscosity, the forces and σ of the same state |

use crate::coupled::state::{Parts, State};
use crate::coupled::system::System;
use crate::error::Result;
use crate::heat::conservation::ConservationForm;
use crate::heat::discretisation::Discretisation;
use crate::heat::pivots::Pivots;
use crate::heat::storage::{BackwardDifference, Storage};
use crate::linalg::vectors::add_scaled;
use crate::stokes::walls::Walls;

/// The fields that are solved for. The others stay as they are. A polymer's stress goes with the
/// flow.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Unknowns {
    Heat,
    Flow,
    HeatAndFlow,
}

/// The equations of some unknowns at one time.
pub(super) struct Equations<'a> {
    pub unknowns: Unknowns,
    /// This is `None` for a steady state.
    pub time_derivative: Option<&'a BackwardDifference>,
    /// This is present if the flow is solved for.
    pub walls: Option<Walls>,
}

/// A state with its residual.
pub(super) struct Iterate {
    /// The laws of this state's heat and flow are evaluated in the state itself.
    pub state: State,
    pub discretisation: Option<Discretisation>,
    /// These are present if an enthalpy is stored or carried.
    pub pivots: Option<Pivots>,
    /// The residual without the storage of heat, and with any enthalpy linearised.
    pub steady: Parts,
    /// The part of that for T with the exact enthalpy, if it differs.
    pub exact_heat: Option<Vec<f64>>,
    pub storage: Option<Storage>,
    /// The size of the terms that cancel in each part of the residual.
    pub gross: [f64; 3],
}

impl<'a> Equations<'a> {
    /// Sets up the equations at the time of a `state`, and gives its flow the velocities of the
    /// walls.
    pub fn new(
        unknowns: Unknowns,
        time_derivative: Option<&'a BackwardDifference>,
        state: &mut State,
    ) -> Result<Self> {
        let mut walls = None;
        if unknowns != Unknowns::Heat {
            let (motion, given) = state.motion()?.with_walls(state.time)?;
            (state.motion, walls) = (Some(motion), Some(given));
        }
        Ok(Self { unknowns, time_derivative, walls })
    }

    /// Evaluates the laws of a state in that state, with no residual.
    pub fn refresh(&self, system: &System, mut state: State) -> Result<State> {
        if self.walls.is_some() {
            state.motion = Some(system.motion_in(&state)?);
        }
        if state.temperature.is_some() {
            state.heat = Some(system.heat_in(&state)?);
        }
        Ok(state)
    }

    /// Returns the residual of a state. Its pivots move some fraction of the way from any
    /// `last_pivots`, and are otherwise at its temperature.
    pub fn evaluate(
        &self,
        system: &System,
        mut state: State,
        last_pivots: Option<(&Pivots, f64)>,
    ) -> Result<Iterate> {
        let (mut steady, mut gross): (Parts, [f64; 3]) = Default::default();
        let [heat, stress, flow] = &mut steady;
        let (mut of_heat, mut pivots, mut exact_heat, mut storage) = (None, None, None, None);
        // The flow comes first, since a law of the heat may use the pressure that its laws give.
        if let Some(walls) = &self.walls {
            let motion = system.motion_in(&state)?;
            (*flow, gross[2]) = motion.residual(walls)?;
            state.motion = Some(motion);
            if let Some(sigma) = &state.stress {
                (*stress, gross[1]) =
                    system.stress_in(&state)?.residual(sigma, state.weissenberg, state.lambda)?;
            }
        }
        if self.unknowns != Unknowns::Flow {
            let discretisation = Discretisation::new(&system.heat_in(&state)?, state.time)?;
            let (given, temperature) = (discretisation.given(), state.temperature()?);
            let is_carried = given.heat.advects();
            if given.heat.capacity.depends_on_temperature()
                && (is_carried || self.time_derivative.is_some())
            {
                pivots = Some(match last_pivots {
                    Some((last, fraction)) => last.follow(given, temperature, fraction)?,
                    None => Pivots::at(temperature),
                });
            }
            let nodal = temperature.precise();
            let form = || ConservationForm::new(&discretisation, &nodal);
            (*heat, gross[0]) = form().linearised_about(pivots.as_ref()).residual()?;
            let has_potential = is_carried || given.heat.conductivity.depends_on_temperature();
            if has_potential && pivots.as_ref().is_some_and(|pivots| pivots.lag) {
                exact_heat = Some(form().residual()?.0);
            }
            if let Some(difference) = self.time_derivative {
                storage =
                    Some(difference.storage(&discretisation, temperature, pivots.as_ref())?);
            }
            state.heat = Some(discretisation.heat.clone());
            of_heat = Some(discretisation);
        }
        Ok(Iterate { state, discretisation: of_heat, pivots, steady, exact_heat, storage, gross })
    }
}

impl Iterate {
    /// Returns the residual of the heat equation.
    pub fn heat_residual(&self) -> Vec<f64> {
        let mut residual = self.exact_heat.as_ref().unwrap_or(&self.steady[0]).clone();
        self.storage.iter().for_each(|storage| add_scaled(&mut residual, -1.0, &storage.exact));
        residual
    }

    /// Returns the right-hand side of Newton's linear system. It is the residual, with the enthalpy
    /// linearised about its pivots.
    pub fn right_side(&self) -> Parts {
        let mut parts = self.steady.clone();
        if let Some(storage) = &self.storage {
            add_scaled(&mut parts[0], -1.0, &storage.linearised);
        }
        parts
    }
}
