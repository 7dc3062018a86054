//! The Jacobian J = −∂F/∂x of the [residual](super::residual), and the solution of J δ = F.
//!
//! J is never assembled. GMRES needs only its action, which is exact for the flow's equations, and
//! a finite difference of the residual for T and σ (Knoll and Keyes 2004). The preconditioner P is
//! one sweep of block Gauss–Seidel. It solves for T and σ in a fixed flow and with fixed laws, and
//! then for the flow that those drive. So P F is about the step of Picard's method.

use crate::coefficient::fields::Fields;
use crate::coefficient::variable::{Variable, VariableSet};
use crate::coupled::residual::Iterate;
use crate::coupled::scales::{Rates, temperature_scale, volume};
use crate::coupled::state::{Parts, State};
use crate::coupled::system::System;
use crate::error::Result;
use crate::fe::tabulated::TabulatedField;
use crate::heat::conservation::ConservationForm;
use crate::heat::heating::small_difference;
use crate::heat::preconditioner::HeatPreconditioner;
use crate::linalg::gmres;
use crate::linalg::vectors::{add_scaled, combination, inner_product, max_norm, scale_each};
use crate::stokes::jacobian::{FlowJacobian, Linearisation};
use crate::stokes::response::Response;
use crate::stress::newton::StressPreconditioner;

/// A finite difference changes the stress and the flow by at most this fraction of their sizes.
const INCREMENT: f64 = 1e-7;

/// A residual counts as round-off up to this many times the error of one rounding in each term.
const ROUNDINGS: f64 = 100.0;

/// The flow's equations are differentiated exactly with respect to T and the strain rate, and by a
/// finite difference with respect to these.
const DIFFERENCED: VariableSet = VariableSet::UNKNOWNS
    .minus(VariableSet::FRACTIONS)
    .minus(VariableSet::of(&[Variable::Temperature, Variable::Composition, Variable::StrainRate]));

/// The linearised equations of each field by itself.
pub(super) struct Blocks {
    pub heat: Option<HeatPreconditioner>,
    pub stress: Option<StressPreconditioner>,
    pub flow: Option<FlowJacobian>,
}

impl Blocks {
    /// Linearises each equation of an iterate. It keeps the `old_heat` factors, if there are any.
    pub fn new(
        system: &mut System,
        iterate: &Iterate,
        old_heat: Option<HeatPreconditioner>,
        how: Linearisation<'_>,
    ) -> Result<Self> {
        let (state, [_, stress, flow]) = (&iterate.state, &iterate.steady);
        let mut blocks = Self { heat: old_heat, stress: None, flow: None };
        if let (None, Some(discretisation)) = (&blocks.heat, &iterate.discretisation) {
            let slopes = iterate.storage.as_ref().map(|storage| &storage.slopes[..]);
            blocks.heat = Some(HeatPreconditioner::new(
                discretisation,
                state.temperature()?,
                slopes,
                iterate.pivots.as_ref(),
            )?);
        }
        if !stress.is_empty() {
            let problem = system.stress_in(state)?;
            blocks.stress = Some(StressPreconditioner::new(&problem, state.weissenberg)?);
        }
        if !flow.is_empty() {
            blocks.flow = Some(FlowJacobian::new(system.flow_solver()?, state.motion()?, how)?);
        }
        Ok(blocks)
    }
}

pub(super) struct Jacobian<'a> {
    system: &'a System,
    pub iterate: &'a Iterate,
    pub blocks: &'a Blocks,
    /// This is present if the flow is solved for together with T or σ.
    response: Option<Response>,
    /// This is present if a law of the flow uses one of the [`DIFFERENCED`] variables. It has the
    /// fields of those laws, and the forces that they give.
    differenced: Option<(Fields, Vec<f64>)>,
    /// Each correction of T is kept orthogonal to this direction, if there is one.
    phase: Option<&'a [f64]>,
    /// The sizes of T, of σ and of the flow.
    sizes: [f64; 3],
    /// The size of each unknown. GMRES works with the unknowns divided by these.
    scales: Vec<f64>,
}

impl<'a> Jacobian<'a> {
    pub fn new(
        system: &'a System,
        iterate: &'a Iterate,
        blocks: &'a Blocks,
        phase: Option<&'a [f64]>,
    ) -> Result<Self> {
        let (state, [heat, stress, flow]) = (&iterate.state, &iterate.steady);
        let mut sizes = [0.0; 3];
        let mut response = None;
        if !flow.is_empty() {
            sizes[2] = state.motion()?.speed();
        }
        if !stress.is_empty() {
            sizes[1] =
                state.stress()?.iter().map(|s| max_norm(&s.precise().high)).fold(0.0, f64::max);
            response = Some(Response::new(state.motion()?));
        }
        if !heat.is_empty() {
            sizes[0] = temperature_scale(state.temperature()?);
        }
        if !heat.is_empty() && !flow.is_empty() {
            // A fluid at rest has no speed of its own, so it takes one that would matter to T.
            let rates = Rates::of(state)?;
            let stepping = iterate.storage.as_ref().map_or(0.0, |storage| 1e-3 * storage.rate);
            sizes[2] = sizes[2].max(rates.width * rates.conduction.max(stepping));
            let (fluid, temperature) = (system.fluid()?, state.temperature()?);
            let increment = small_difference(temperature);
            let warmer = TabulatedField::function_of([temperature], move |[t]| t + increment);
            let others = state.fields(system.flow_uses.without(Variable::Temperature))?;
            let warmer = state.fluid_with(fluid, others.with(Variable::Temperature, warmer));
            response = Some(Response::with_temperature(state.motion()?, &warmer, increment)?);
        }
        let sizes = sizes.map(|size| if size > 0.0 { size } else { 1.0 });
        let of_flow = blocks.flow.as_ref().map(|flow| flow.scales(sizes[2])).unwrap_or_default();
        let scales = [vec![sizes[0]; heat.len()], vec![sizes[1]; stress.len()], of_flow].concat();
        let mut jacobian =
            Self { system, iterate, blocks, response, differenced: None, phase, sizes, scales };
        if !flow.is_empty() && system.flow_uses.overlaps(DIFFERENCED) {
            let fields = state.fields(system.flow_uses)?;
            jacobian.differenced = Some((fields.clone(), jacobian.forces_with(fields)?));
        }
        Ok(jacobian)
    }

    /// Returns the flow's residual, but for the tractions, with its laws evaluated in some fields.
    fn forces_with(&self, fields: Fields) -> Result<Vec<f64>> {
        let state = &self.iterate.state;
        let fluid = state.fluid_with(self.system.fluid()?, fields);
        Ok(state.motion()?.with_laws(&fluid, state.time, None)?.residual_with(&[])?.0)
    }

    /// Returns P r.
    pub fn precondition(&self, [heat, stress, mut flow]: Parts) -> Result<Parts> {
        let [heat, stress] = self.precondition_carried(heat, &stress);
        if let Some(response) = &self.response {
            response.add_to(&mut flow, &heat, &stress)?;
        }
        Ok([heat, stress, self.precondition_flow(flow)])
    }

    fn precondition_carried(&self, heat: Vec<f64>, stress: &[f64]) -> [Vec<f64>; 2] {
        let mut heat = self.blocks.heat.as_ref().map(|block| block.apply(heat)).unwrap_or_default();
        if let Some(direction) = self.phase {
            let along = inner_product(&heat, direction) / inner_product(direction, direction);
            add_scaled(&mut heat, -along, direction);
        }
        [heat, self.blocks.stress.as_ref().map(|block| block.apply(stress)).unwrap_or_default()]
    }

    fn precondition_flow(&self, residual: Vec<f64>) -> Vec<f64> {
        self.blocks.flow.as_ref().map(|block| block.precondition(residual)).unwrap_or_default()
    }

    /// Returns P J v.
    pub fn apply(&self, v: &Parts) -> Result<Parts> {
        let is_differenced = !v[0].is_empty() || !v[1].is_empty() || self.differenced.is_some();
        let moved = is_differenced.then(|| self.moved_along(v)).transpose()?;
        let falls =
            moved.as_ref().map(|(state, step)| self.fall_of_carried_residuals(state, *step));
        let [mut heat, stress] = falls.transpose()?.unwrap_or_default();
        add_scaled(&mut heat, 1.0, &self.stored_heat(&v[0]));
        let [heat, stress] = self.precondition_carried(heat, &stress);
        let Some(block) = &self.blocks.flow else { return Ok([heat, stress, Vec::new()]) };
        let mut flow = combination(&[-1.0], [&block.change_of_residual(&v[2])?[..]]);
        if let (Some((fields, forces)), Some((moved, step))) = (&self.differenced, &moved) {
            let changed =
                fields.clone().with_some_of(DIFFERENCED, &moved.fields(self.system.flow_uses)?);
            let fall = combination(&[1.0, -1.0], [&forces[..], &self.forces_with(changed)?]);
            add_scaled(&mut flow, step.recip(), &fall);
        }
        if let Some(response) = &self.response {
            // The flow responds to v in J and to the new parts in P, so one call does for both.
            let [heat, stress] = [(&heat, &v[0]), (&stress, &v[1])]
                .map(|(new, old)| combination(&[1.0, -1.0], [&new[..], old]));
            response.add_to(&mut flow, &heat, &stress)?;
        }
        Ok([heat, stress, self.precondition_flow(flow)])
    }

    /// Returns the part of J v that comes from the time derivative, for a change of T. It is empty
    /// in a steady problem.
    pub fn stored_heat(&self, change: &[f64]) -> Vec<f64> {
        let storage = self.iterate.storage.as_ref();
        storage.map(|at| at.change(&self.system.problem.space, change)).unwrap_or_default()
    }

    /// Returns the state a small step along v, and that step.
    fn moved_along(&self, v: &Parts) -> Result<(State, f64)> {
        let state = &self.iterate.state;
        let speeds = state.motion.as_ref().map_or(0, |motion| motion.unknowns().len());
        let relative_changes = [
            max_norm(&v[0]) / state.temperature.as_ref().map_or(1.0, small_difference),
            max_norm(&v[1]) / (INCREMENT * self.sizes[1]),
            max_norm(v[2].get(..speeds).unwrap_or_default()) / (INCREMENT * self.sizes[2]),
        ];
        let step = max_norm(&relative_changes).recip().min(f64::MAX);
        Ok((state.corrected(step, v)?, step))
    }

    /// Returns the rates at which the steady residuals of T and σ fall towards a state that has
    /// `moved` by a small step.
    fn fall_of_carried_residuals(&self, moved: &State, step: f64) -> Result<[Vec<f64>; 2]> {
        let Iterate { discretisation, pivots, steady, .. } = self.iterate;
        let mut residuals = [Vec::new(), Vec::new()];
        if let Some(discretisation) = discretisation {
            let discretisation = discretisation.with_heat(self.system.heat_in(moved)?);
            let nodal = moved.temperature()?.precise();
            residuals[0] = ConservationForm::new(&discretisation, &nodal)
                .linearised_about(pivots.as_ref())
                .residual()?
                .0;
        }
        if !steady[1].is_empty() {
            let problem = self.system.stress_in(moved)?;
            residuals[1] = problem.residual(moved.stress()?, moved.weissenberg, moved.lambda)?.0;
        }
        for (new, old) in residuals.iter_mut().zip(steady) {
            new.iter_mut().zip(old).for_each(|(new, old)| *new = (old - *new) / step);
        }
        Ok(residuals)
    }

    /// Solves P J δ = P r, given P r, to a relative `tolerance`.
    pub fn solve(&self, preconditioned: &Parts, tolerance: f64) -> Result<Parts> {
        let apply = |x: &[f64]| Ok(self.to_scaled(&self.apply(&self.to_parts(x))?));
        Ok(self.to_parts(&gmres::solve(apply, self.to_scaled(preconditioned), tolerance)?))
    }

    /// Joins the parts of a correction, each divided by its size.
    pub fn to_scaled(&self, parts: &Parts) -> Vec<f64> {
        let mut all = parts.concat();
        all.iter_mut().zip(&self.scales).for_each(|(value, scale)| *value /= scale);
        all
    }

    pub fn to_parts(&self, scaled: &[f64]) -> Parts {
        let mut all = scaled.to_vec();
        scale_each(&mut all, &self.scales);
        let mut values = all.into_iter();
        self.iterate.steady.each_ref().map(|part| values.by_ref().take(part.len()).collect())
    }

    /// Returns the largest entry of each part of a correction, over the size of its field.
    pub fn relative_sizes(&self, [heat, stress, flow]: &Parts) -> [f64; 3] {
        let state = &self.iterate.state;
        let of_heat = state.temperature.as_ref().map_or(0.0, temperature_scale);
        let of_flow = self.blocks.flow.as_ref().map_or(0.0, |block| block.relative_size(flow));
        [fraction(max_norm(heat), of_heat), fraction(max_norm(stress), self.sizes[1]), of_flow]
    }

    /// Returns an iterate's residual as a fraction of the terms that cancel in it, for the worst
    /// equation.
    ///
    /// No residual is divided by a stiffness, since a stiff region could then hide its error. The
    /// heat's is summed over the mesh, so that it bounds the error in the balance of energy.
    pub fn relative_residual(&self, iterate: &Iterate) -> f64 {
        let Iterate { steady, gross, storage, .. } = iterate;
        let volume = || volume(self.system.problem.space.mesh());
        let stored = storage.as_ref().map_or(0.0, |at| at.mean_slope() * volume() * self.sizes[0]);
        max_norm(&[
            fraction(self.heat_imbalance(iterate), gross[0] + stored),
            fraction(max_norm(&steady[1]), gross[1]),
            fraction(max_norm(&self.unbalanced_forces(iterate)), gross[2]),
        ])
    }

    /// Whether round-off explains the residual of each equation that is not within a `tolerance`.
    pub fn residual_is_round_off(&self, tolerance: f64) -> Result<bool> {
        let Iterate { state, steady, gross, .. } = self.iterate;
        let mut is_small =
            max_norm(&steady[1]) <= (tolerance + ROUNDINGS.powi(2) * f64::EPSILON) * gross[1];
        if let Some(block) = &self.blocks.heat {
            let magnitude = max_norm(&state.temperature()?.precise().high);
            let noise = ROUNDINGS * block.rounding_residual * magnitude;
            is_small &= self.heat_imbalance(self.iterate) <= tolerance * gross[0] + noise;
        }
        if self.blocks.flow.is_some() {
            let noise = state.motion()?.rounding_residual()?;
            let mut pairs = self.unbalanced_forces(self.iterate).into_iter().zip(noise);
            is_small &= pairs.all(|(f, noise)| f.abs() <= tolerance * gross[2] + ROUNDINGS * noise);
        }
        Ok(is_small)
    }

    fn heat_imbalance(&self, iterate: &Iterate) -> f64 {
        let mut residual = iterate.heat_residual();
        self.blocks.heat.iter().for_each(|block| block.remove_net_source(&mut residual));
        residual.iter().map(|entry| entry.abs()).sum()
    }

    fn unbalanced_forces(&self, iterate: &Iterate) -> Vec<f64> {
        let forces = |block: &FlowJacobian| block.unbalanced_forces(&iterate.steady[2]);
        self.blocks.flow.as_ref().map(forces).unwrap_or_default()
    }
}

/// Returns `part` over `whole`, but no more than one.
fn fraction(part: f64, whole: f64) -> f64 {
    if part == 0.0 { 0.0 } else { (part / whole).min(1.0) }
}
