//! Carries the composition and the materials through one step, in as many explicit steps as they
//! need.
//!
//! A limiter at every stage would smear C, and slow an overturn by a percent. So C is carried with
//! loose bounds, and its buoyancy comes from that field. Everything else sees it brought within its
//! bounds, with its integral unchanged. A level set is continuous, and needs no limiter.

use crate::coefficient::Coefficient;
use crate::coefficient::fields::Context;
use crate::coefficient::role::Role;
use crate::coefficient::variable::Variable;
use crate::coupled::problem::Coupled;
use crate::coupled::state::State;
use crate::coupled::system::System;
use crate::error::{Result, ensure, input};
use crate::fe::discontinuity::jump_in_cell;
use crate::fe::field::Field;
use crate::fe::values::FaceValues;
use crate::heat::range::overshoot;
use crate::linalg::vectors::max_norm;
use crate::plane::{dot, length};
use crate::stabilisation::open_boundary::diagnose_default_composition;
use crate::stabilisation::{bounds, materials};
use crate::stokes::motion::Motion;
use crate::time::bounds::DataRange;
use crate::time::carrier::Carrier;
use crate::transport::evaluate::GivenCoefficients;
use crate::transport::problem::{Boundary, Heat};

/// While it is carried, C may pass its bounds by this fraction of their width.
const ALLOWED_OVERSHOOT: f64 = 0.5;
/// An overshoot or a jump of this fraction of that width shows a front that is not resolved.
const UNRESOLVED: f64 = 0.1;
/// A face is closed if the flow across it is below this fraction of the greatest speed.
const CLOSED: f64 = 1e-9;

/// The velocity at the start, the middle and the end of a step.
pub(super) type Velocities = [(f64, [Coefficient; 2]); 3];

#[derive(Debug, Default)]
pub(super) struct Advection {
    of_composition: Carrier,
    /// The range of the composition's data.
    pub bounds: [f64; 2],
    /// The problem that carries each level set. There are none if the materials stay in place.
    of_level_sets: Vec<(Heat, Carrier)>,
}

impl Advection {
    /// Prepares a run to `end`, and gives its first state the fields that are carried.
    pub fn start(system: &mut System, mut state: State, end: f64) -> Result<(Self, State)> {
        let (mut advection, problem) = (Self::default(), system.problem.clone());
        if let Some((transport, initial)) = &problem.composition {
            // A conductivity makes the search take in every side, wherever the fluid will enter.
            let range = DataRange::find(&transport.clone().conductivity(1.0), initial, end)?;
            advection.bounds =
                range.bounds().map_err(|why| input!("the composition has no bounds: {why}"))?;
            let projected = Field::project(&problem.space, initial.clone())?;
            let [low, high] = advection.bounds;
            let has_jump = projected.largest_jump(|_| true) > UNRESOLVED * (high - low)
                && high > low
                || jumps_in_a_cell(&problem, initial);
            if has_jump && system.flow_uses.contains(Variable::Composition) {
                state.diagnostics.insert(materials::composition_jump(0.0));
            }
            state = state
                .with_composition(projected.limited(advection.loose_bounds())?, advection.bounds)?;
        }
        let has_flow = problem.fluid.is_some() || problem.heat.iter().any(|own| own.0.advects());
        if let Some(bodies) = state.bodies.clone().filter(|_| has_flow) {
            ensure!(problem.space.order() > 0, "a material that moves needs an order of 1 or more");
            problem.space.check_one_order("a material that moves")?;
            let (projected, errors) = bodies.projected()?;
            for (material, error) in problem.materials.iter().zip(errors) {
                state.diagnostics.extend(materials::diagnose_projection(&material.name, error));
                let inflow = Boundary::temperature(material.inside.clone());
                let transport = Heat::new(&problem.space).with_default_condition(inflow);
                advection.of_level_sets.push((transport, Carrier::default()));
            }
            system.place(&mut state, projected);
        }
        Ok((advection, state))
    }

    fn loose_bounds(&self) -> [f64; 2] {
        let [low, high] = self.bounds;
        let overshoot = ALLOWED_OVERSHOOT * (high - low);
        [low - overshoot, high + overshoot]
    }

    /// Whether the problem has anything to carry.
    pub fn is_needed(&self, problem: &Coupled) -> bool {
        problem.composition.is_some() || !self.of_level_sets.is_empty()
    }

    /// Carries the fields of a state, which are still those of the step's start.
    pub fn carry(
        &mut self,
        system: &mut System,
        mut state: State,
        velocities: &Velocities,
    ) -> Result<State> {
        let flows = |transport: &Heat| {
            velocities.clone().map(|(time, [u, v])| (time, transport.clone().velocity(u, v)))
        };
        if let Some((transport, _)) = &system.problem.composition {
            let bounds = self.loose_bounds();
            let carried = self.of_composition.carry(
                &flows(transport),
                state.carried_composition()?,
                Some(bounds),
            )?;
            state = state.with_composition(carried, self.bounds)?;
        }
        if let (Some(bodies), Some((transport, _))) = (&state.bodies, self.of_level_sets.first()) {
            let [_, (time, middle), _] = flows(transport);
            let open = open_cells(state.motion.as_ref(), GivenCoefficients::new(&middle, time))?;
            let mut level_sets = Vec::new();
            for ((transport, carrier), body) in self.of_level_sets.iter_mut().zip(&*bodies.list) {
                level_sets.push(carrier.carry(&flows(transport), body.level_set(), None)?);
            }
            let is_conserved =
                |k: usize| !open.iter().any(|&cell| bodies.may_reach(k, &level_sets[k], cell));
            let conserved: Vec<bool> = (0..level_sets.len()).map(is_conserved).collect();
            let moved = bodies.moved(level_sets, |k| conserved[k])?;
            system.place(&mut state, moved);
        }
        Ok(state)
    }

    /// Adds what there is to say of the composition to the diagnostics of an accepted state.
    pub fn diagnose(&self, system: &System, state: &mut State) -> Result<()> {
        let Some((transport, _)) = &system.problem.composition else { return Ok(()) };
        let (carried, time) = (state.carried_composition()?, state.time);
        let transport = transport.clone().carried_by(state.motion()?);
        let at_inflow = diagnose_default_composition(GivenCoefficients::new(&transport, time))?;
        let at_bounds = bounds::diagnose("C", carried, state.composition()?, self.bounds, time)?;
        let disturbs_flow = system.flow_uses.contains(Variable::Composition)
            && overshoot(carried.nodal_range(), self.bounds) > UNRESOLVED;
        let at_jump = disturbs_flow.then(|| materials::composition_jump(time));
        state.diagnostics.extend([at_inflow, at_bounds, at_jump].into_iter().flatten());
        Ok(())
    }
}

fn jumps_in_a_cell(problem: &Coupled, initial: &Coefficient) -> bool {
    let jumps_in = |cell: usize| {
        let at =
            |x| initial.value(Role::finite("C"), Context::at(0.0), cell, x).unwrap_or(f64::NAN);
        jump_in_cell(at, &problem.space, cell).is_some()
    };
    problem.space.cells().any(jumps_in)
}

/// Returns the cells in which a material may gain or lose area. Fluid crosses the boundary there,
/// or their velocity is given and need not be free of divergence.
fn open_cells(motion: Option<&Motion>, given: GivenCoefficients<'_>) -> Result<Vec<usize>> {
    let space = given.heat.space();
    let Some(motion) = motion else { return Ok(space.cells().collect()) };
    let mut open: Vec<usize> =
        space.cells().filter(|&cell| !motion.fluid().flows_in(cell)).collect();
    let least = CLOSED * max_norm(motion.unknowns());
    for face in space.mesh().boundary_faces().filter(|&face| !motion.fluid().slips_on(face)) {
        let values = FaceValues::new(space, face);
        let mut points = given.velocity(values.points())?.into_iter().zip(values.on_face.iter());
        if points.any(|(u, point)| dot(u, point.normal).abs() > least * length(point.normal)) {
            open.push(face.cell());
        }
    }
    Ok(open)
}
