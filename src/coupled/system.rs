//! A coupled problem with the solvers that it keeps, and its laws evaluated in any state.

use std::sync::Arc;

use crate::coefficient::Coefficient;
use crate::coefficient::variable::{Variable, VariableSet};
use crate::coupled::first_guess::{first_flow, first_temperature};
use crate::coupled::laws::NamedLaws;
use crate::coupled::problem::Coupled;
use crate::coupled::state::{State, needed};
use crate::error::Result;
use crate::heat::assembly::solver_kind;
use crate::material::bodies::Bodies;
use crate::memory::reserve;
use crate::stabilisation::flow::polymer_penalty;
use crate::stabilisation::materials;
use crate::stokes::equations::PolymerStress;
use crate::stokes::motion::Motion;
use crate::stokes::problem::Fluid;
use crate::stokes::solver::Solver;
use crate::stress::problem::Stress;
use crate::transport::problem::Heat;

#[derive(Debug)]
pub(super) struct System {
    /// The problem with the properties of its materials, where those were last placed.
    pub problem: Coupled,
    /// The problem as the user states it.
    stated: Coupled,
    bodies: Option<Bodies>,
    flow_solver: Option<Solver>,
    laws: Arc<NamedLaws>,
    /// The unknowns on which the coefficients of the flow depend.
    pub flow_uses: VariableSet,
    /// The unknowns on which the coefficients of the heat equation depend.
    pub heat_uses: VariableSet,
    /// The greatest shear rate of the solvent's own flow, on which a polymer's penalty depends.
    pub max_shear_rate: f64,
    /// The number of iterations so far, those of failed attempts included.
    pub iterations: usize,
}

impl System {
    pub fn new(stated: &Coupled) -> Result<Self> {
        stated.check()?;
        let Coupled { space, materials, start, .. } = stated;
        let bodies = (!materials.is_empty())
            .then(|| Bodies::new(space, materials, &start.level_sets))
            .transpose()?;
        let problem =
            &bodies.as_ref().map_or_else(|| stated.clone(), |own| stated.with_bodies(own));
        let heat = problem.heat.as_ref().map(|(heat, _)| heat);
        if let Some(heat) = heat {
            heat.space.check_direct_solve(solver_kind(heat))?;
        }
        reserve(problem.bytes(problem.space.size())?, "the direct solve")?;
        let laws = NamedLaws::of(problem);
        Ok(Self {
            flow_solver: problem.fluid.as_ref().map(Solver::new).transpose()?,
            flow_uses: laws.closure(problem.fluid.iter().map(Fluid::unknowns_used).collect()),
            heat_uses: laws.closure(heat.into_iter().map(Heat::unknowns_used).collect()),
            laws: laws.into(),
            problem: problem.clone(),
            stated: stated.clone(),
            bodies,
            max_shear_rate: 0.0,
            iterations: 0,
        })
    }

    /// Returns a state with no fields yet.
    pub fn empty_state(&self) -> State {
        State { laws: self.laws.clone(), bodies: self.bodies.clone(), ..State::default() }
    }

    /// Moves the materials of a state, and gives the equations their properties there.
    pub fn place(&mut self, state: &mut State, bodies: Bodies) {
        self.problem = self.stated.with_bodies(&bodies);
        self.laws = NamedLaws::of(&self.problem).into();
        (state.laws, state.bodies) = (self.laws.clone(), Some(bodies));
    }

    /// Gives a state its initial temperature, or else a guess from the data.
    pub fn add_temperature(&mut self, state: &mut State, from_data: bool) -> Result<()> {
        if let (Some((heat, initial)), Some((stated, _))) =
            (&mut self.problem.heat, &mut self.stated.heat)
        {
            let (temperature, data_range) =
                first_temperature(heat, (!from_data).then_some(initial))?;
            (heat.data_range, stated.data_range) = (data_range, data_range);
            state.temperature = Some(temperature);
        }
        Ok(())
    }

    /// Gives a state a first flow, which is exact unless it depends on itself.
    pub fn add_flow(&mut self, state: &mut State) -> Result<()> {
        if let (Some(fluid), Some(solver)) = (&self.problem.fluid, &mut self.flow_solver) {
            state.motion =
                Some(first_flow(fluid, solver, state, self.problem.start.strain_rate.as_ref())?);
        }
        Ok(())
    }

    pub fn flow_solver(&mut self) -> Result<&mut Solver> {
        needed(self.flow_solver.as_mut(), "flow")
    }

    pub fn fluid(&self) -> Result<&Fluid> {
        needed(self.problem.fluid.as_ref(), "flow")
    }

    /// Whether the flow's equations depend on the flow itself.
    pub fn flow_is_nonlinear(&self) -> bool {
        self.flow_uses.overlaps(VariableSet::OF_FLOW) || self.problem.polymer.is_some()
    }

    /// Whether the temperature acts on the flow, so that the two must be solved for together.
    pub fn is_two_way(&self) -> bool {
        self.flow_uses.contains(Variable::Temperature)
    }

    /// Whether the temperature drives the flow.
    pub fn is_buoyant(&self) -> bool {
        let mut coefficients = self.problem.fluid.iter().flat_map(Fluid::body_force_coefficients);
        coefficients.any(Coefficient::depends_on_temperature)
    }

    /// Returns the heat problem whose velocity and laws are those of a state.
    pub fn heat_in(&self, state: &State) -> Result<Heat> {
        let (heat, _) = needed(self.problem.heat.as_ref(), "heat problem")?;
        let heat = heat.with_fields(state.fields(self.heat_uses)?);
        Ok(match &state.motion {
            Some(motion) => heat.carried_by(motion),
            None => heat,
        })
    }

    /// Returns the stress problem in the flow of a state.
    pub fn stress_in(&self, state: &State) -> Result<Stress> {
        needed(self.problem.polymer.as_ref(), "polymer")?.stress.clone().carried_by(state.motion()?)
    }

    /// Returns the flow of a state, with its laws evaluated in that state.
    pub fn motion_in(&self, state: &State) -> Result<Motion> {
        let polymer = state.stress.clone().map(|stress| PolymerStress {
            stress,
            viscosity: state.lambda,
            penalty_viscosity: polymer_penalty(
                state.weissenberg,
                state.lambda,
                self.max_shear_rate,
            )
            .0,
        });
        state.motion()?.with_laws(&state.linearise_fluid(self.fluid()?)?, state.time, polymer)
    }

    /// Solves for the flow with its laws held as they are in a state.
    pub fn solve_linear_flow(&mut self, state: State) -> Result<State> {
        let fluid = state.linearise_fluid(self.fluid()?)?;
        let motion = self.flow_solver()?.solve(&fluid, state.time, state.motion.as_ref())?;
        Ok(State { motion: Some(motion), ..state })
    }

    /// Adds to a converged state the count of iterations, and the diagnostics of the solves that
    /// gave it.
    pub fn complete(&self, state: &mut State) -> Result<()> {
        state.iterations = self.iterations;
        let diagnostics = &mut state.diagnostics;
        if let Some(motion) = &state.motion {
            diagnostics.extend_from_slice(motion.diagnostics());
            if self.flow_uses.union(self.heat_uses).contains(Variable::StrainRate) {
                diagnostics.extend(motion.diagnose_strain_rate()?);
            }
        }
        if let Some(bodies) = &state.bodies {
            diagnostics.extend(materials::diagnose(&self.problem.materials, bodies, state.time));
        }
        // With no relaxation time the stress follows the flow at once, and needs no inflow value.
        if state.weissenberg > 0.0
            && let Some([stress, ..]) = &state.stress
        {
            diagnostics
                .extend(polymer_penalty(state.weissenberg, state.lambda, self.max_shear_rate).1);
            diagnostics.extend_from_slice(stress.diagnostics());
        }
        if let Some(temperature) = &state.temperature {
            diagnostics.extend_from_slice(temperature.diagnostics());
        }
        Ok(())
    }
}
