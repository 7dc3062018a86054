//! One Picard iteration: each equation is solved in turn, with its coefficients evaluated in the
//! latest state.

use crate::coefficient::Coefficient;
use crate::coefficient::variable::{Variable, VariableSet};
use crate::coupled::acceleration::Nonlinearity;
use crate::coupled::first_guess::first_flow;
use crate::coupled::fixed_point::{FixedPoint, IterationObserver, Lagged};
use crate::coupled::implicit_terms::{ImplicitTerms, TimeDerivative};
use crate::coupled::problem::Coupled;
use crate::coupled::state::{State, needed};
use crate::error::Result;
use crate::fe::field::Field;
use crate::heat::assembly::solver_kind;
use crate::heat::discretisation::Discretisation;
use crate::heat::shifted::ShiftedSolver;
use crate::heat::system::System;
use crate::linalg::refine::Accuracy;
use crate::linalg::vectors::combination;
use crate::memory::reserve;
use crate::stokes::equations::PolymerStress;
use crate::stokes::problem::Fluid;
use crate::stokes::solver::Solver;
use crate::transport::problem::Heat;

/// The map from one iterate to the next, with the solvers that it keeps between calls.
#[derive(Debug)]
pub(super) struct Picard {
    pub problem: Coupled,
    flow_solver: Option<Solver>,
    /// The LU factors of the last steady heat problem that was solved exactly. They precondition
    /// the inexact solves.
    heat_preconditioner: Option<ShiftedSolver>,
    /// The unknowns on which the coefficients of the flow depend.
    pub flow_uses: VariableSet,
    /// The unknowns on which the coefficients of the heat equation depend.
    pub heat_uses: VariableSet,
    /// The parameter of the continuation from pure conduction: heat is advected by this multiple of
    /// the flow.
    pub advection_factor: f64,
    /// See [`PolymerStress::penalty_viscosity`].
    pub penalty_viscosity: f64,
}

impl Picard {
    pub fn new(problem: &Coupled) -> Result<Self> {
        problem.check()?;
        let heat = problem.heat.as_ref().map(|(heat, _)| heat);
        if let Some(heat) = heat {
            heat.space.check_direct_solve(solver_kind(heat))?;
        }
        reserve(problem.bytes(problem.space.size())?, "the direct solve")?;
        Ok(Self {
            flow_solver: problem.fluid.as_ref().map(Solver::new).transpose()?,
            heat_preconditioner: None,
            flow_uses: problem.fluid.iter().map(Fluid::unknowns_used).collect(),
            heat_uses: heat.into_iter().map(Heat::unknowns_used).collect(),
            problem: problem.clone(),
            advection_factor: 1.0,
            penalty_viscosity: 0.0,
        })
    }

    /// Adds the initial temperature to a state, and a first flow.
    pub fn initial_state(&mut self, start: State) -> Result<State> {
        let project =
            |(heat, initial): &(Heat, Coefficient)| Field::project(heat.space(), initial.clone());
        let temperature = self.problem.heat.as_ref().map(project).transpose()?;
        let mut state = State { temperature, ..start };
        if let (Some(fluid), Some(solver)) = (&self.problem.fluid, &mut self.flow_solver) {
            state.motion = Some(first_flow(fluid, solver, &state)?);
        }
        Ok(state)
    }

    /// Takes one Picard iteration of the steady equations.
    pub fn iterate(&mut self, state: &State, accuracy: Accuracy) -> Result<State> {
        let flow_changes = self.flow_uses.contains(Variable::Temperature) || self.lags_flow();
        let state = if flow_changes { self.solve_flow(state, accuracy)? } else { state.clone() };
        self.solve_heat(state, None, accuracy)
    }

    /// Whether the flow's equations depend on the flow itself.
    pub fn lags_flow(&self) -> bool {
        self.flow_uses.contains(Variable::StrainRate) || self.problem.polymer.is_some()
    }

    /// Whether the temperature drives the flow.
    pub fn is_buoyant(&self) -> bool {
        let mut coefficients = self.problem.fluid.iter().flat_map(Fluid::body_force_coefficients);
        coefficients.any(|coefficient| coefficient.depends_on(Variable::Temperature))
    }

    /// Sets up the iteration to a fixed point in the `lagged` fields, with the problem's own
    /// tolerance.
    pub fn fixed_point<'a>(
        &self,
        lagged: Lagged,
        observer: IterationObserver<'a>,
    ) -> FixedPoint<'a> {
        let nonlinearity = match self.problem.polymer {
            Some(_) => Nonlinearity::Viscoelastic,
            None if lagged.temperature && self.is_buoyant() => Nonlinearity::Buoyancy,
            None => Nonlinearity::MaterialLaws,
        };
        let Coupled { tolerance, max_iterations, .. } = self.problem;
        FixedPoint { lagged, tolerance, max_iterations, nonlinearity, observer }
    }

    /// Returns the state with a new flow. A polymer first takes the stress of the old flow.
    pub fn solve_flow(&mut self, state: &State, accuracy: Accuracy) -> Result<State> {
        let mut new = state.clone();
        let (Some(fluid), Some(solver)) = (&self.problem.fluid, &mut self.flow_solver) else {
            return Ok(new);
        };
        let old = state.motion()?;
        let mut polymer_stress = None;
        if let Some(polymer) = &self.problem.polymer {
            let mut system = polymer.stress.clone().carried_by(old)?.assemble()?;
            let stress = system.solve(state.weissenberg, state.lambda)?.components;
            new.stress = Some(stress.clone());
            polymer_stress = Some(PolymerStress {
                stress,
                viscosity: state.lambda,
                penalty_viscosity: self.penalty_viscosity,
                strain: old.strain()?,
            });
        }
        let fluid = state.linearise_fluid(fluid)?;
        new.motion = Some(solver.solve(&fluid, state.time, polymer_stress, Some(old), accuracy)?);
        Ok(new)
    }

    /// Returns the linear heat problem whose velocity and laws are those of a state.
    pub fn linearise_heat(&self, state: &State) -> Result<Heat> {
        let (heat, _) = needed(self.problem.heat.as_ref(), "heat problem")?;
        let mut heat = heat.with_fields(state.fields(self.heat_uses)?);
        heat.lagged_temperature = state.temperature.clone();
        Ok(match &state.motion {
            None => heat,
            Some(motion) if self.advection_factor < 1.0 => {
                let slower = combination(&[self.advection_factor], [motion.unknowns()]);
                heat.carried_by(&motion.with_unknowns(&slower, motion.cell_pressures()))
            }
            Some(motion) => heat.carried_by(motion),
        })
    }

    /// Returns the state with a new temperature. That is the steady one, or with a
    /// `time_derivative` the one at the end of a step.
    pub fn solve_heat(
        &mut self,
        state: State,
        time_derivative: Option<TimeDerivative>,
        accuracy: Accuracy,
    ) -> Result<State> {
        let Some(old) = &state.temperature else { return Ok(state) };
        let heat = self.linearise_heat(&state)?;
        let terms = ImplicitTerms::new(&heat, state.time, old, time_derivative)?;
        let temperature = match terms {
            Some(terms) => terms.solve(Discretisation::new(&heat, state.time)?)?,
            None => self.steady_heat(Discretisation::new(&heat, state.time)?, old, accuracy)?,
        };
        Ok(State { temperature: Some(temperature), heat: Some(heat), ..state })
    }

    fn steady_heat(
        &mut self,
        discretisation: Discretisation,
        guess: &Field,
        accuracy: Accuracy,
    ) -> Result<Field> {
        if accuracy == Accuracy::Inexact
            && let Some(preconditioner) = &self.heat_preconditioner
            && let Some(temperature) = preconditioner.solve_inexactly(&discretisation, guess)?
        {
            return Ok(temperature);
        }
        // The old factors are dropped first, to make room for the new ones.
        self.heat_preconditioner = None;
        let (temperature, solver) = System::new(discretisation)?.solve_and_keep_factors()?;
        self.heat_preconditioner = solver;
        Ok(temperature)
    }

    /// Adds to a converged state the diagnostics of the solves that gave it.
    pub fn collect_diagnostics(&self, state: &mut State) -> Result<()> {
        let diagnostics = &mut state.diagnostics;
        if let Some(motion) = &state.motion {
            diagnostics.extend_from_slice(motion.diagnostics());
            if self.flow_uses.union(self.heat_uses).contains(Variable::StrainRate) {
                diagnostics.extend(motion.diagnose_strain_rate()?);
            }
        }
        // With no relaxation time the stress follows the flow at once, and needs no inflow value.
        if state.weissenberg > 0.0
            && let Some([stress, ..]) = &state.stress
        {
            diagnostics.extend_from_slice(stress.diagnostics());
        }
        if let Some(temperature) = &state.temperature {
            diagnostics.extend_from_slice(temperature.diagnostics());
        }
        Ok(())
    }
}
