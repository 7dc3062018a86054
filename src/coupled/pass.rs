//! Solves each equation once, with the coefficients of a given state.

use super::laws::{Cooling, at_fronts};
use super::state::needed;
use super::{Coupled, State};
use crate::error::Result;
use crate::fe::Variable::{Composition, StrainRate, Temperature};
use crate::fe::{Allowed, Coefficient, Field, Known, Samples};
use crate::linalg::Care;
use crate::memory::reserve;
use crate::stokes::{Elastic, Fluid, Motion, Solver};
use crate::transport::terms::Terms;
use crate::transport::{Factored, Heat};

#[derive(Debug)]
pub(super) struct Passes {
    pub problem: Coupled,
    solver: Option<Solver>,
    /// The factors of the last steady heat problem that got its own.
    factored: Option<Factored>,
    /// Whether the laws of the flow use T, C and the strain rate; and those of the heat.
    pub flow_uses: [bool; 3],
    pub heat_uses: [bool; 3],
    /// The share of the flow that carries the heat.
    pub vigour: f64,
    /// See [`Elastic`].
    pub hold: f64,
}

/// The term c ∂T/∂t of an implicit step, as c × rate × (T − anchor).
pub(super) struct Storage {
    pub rate: f64,
    pub anchor: Field,
}

pub(super) fn uses<'a>(laws: impl Iterator<Item = &'a Coefficient>) -> [bool; 3] {
    let laws: Vec<_> = laws.collect();
    [Temperature, Composition, StrainRate].map(|variable| laws.iter().any(|law| law.uses(variable)))
}

impl Passes {
    pub fn new(problem: &Coupled) -> Result<Self> {
        problem.check()?;
        let heats = problem.heat.iter().map(|heat| &heat.0);
        let on_sides = heats.clone().flat_map(Heat::boundary_data).map(|datum| datum.0);
        heats.clone().try_for_each(|heat| heat.space.check_direct_solve(heat.work()))?;
        reserve(problem.bytes(problem.space.size())?, "the direct solve")?;
        Ok(Self {
            solver: problem.fluid.as_ref().map(Solver::new).transpose()?,
            factored: None,
            flow_uses: uses(problem.fluid.iter().flat_map(Fluid::materials)),
            heat_uses: uses(heats.flat_map(Heat::materials).chain(on_sides)),
            problem: problem.clone(),
            vigour: 1.0,
            hold: 0.0,
        })
    }

    /// Adds T as it is given, and a first flow.
    pub fn initial(&mut self, start: State) -> Result<State> {
        let project =
            |(heat, initial): &(Heat, Coefficient)| Field::project(heat.space(), initial.clone());
        let temperature = self.problem.heat.as_ref().map(project).transpose()?;
        let mut state = State { temperature, ..start };
        if let (Some(fluid), Some(solver)) = (&self.problem.fluid, &mut self.solver) {
            state.motion = Some(first_flow(fluid, solver, state.known(self.flow_uses)?)?);
        }
        Ok(state)
    }

    /// The state with a new flow. A polymer first takes the stress of the old one.
    pub fn flow(&mut self, state: &State, care: Care) -> Result<State> {
        let (Some(fluid), Some(solver)) = (&self.problem.fluid, &mut self.solver) else {
            return Ok(state.clone());
        };
        let (old, mut new, mut elastic) = (state.motion()?, state.clone(), None);
        if let Some(polymer) = &self.problem.polymer {
            let [weissenberg, lambda] = state.polymer;
            let mut system = polymer.stress.clone().carried_by(old)?.assemble()?;
            let stress = system.solve(weissenberg, lambda)?.components;
            elastic = Some(Elastic::new(stress.clone(), [lambda, self.hold], old)?);
            new.stress = Some(stress);
        }
        let fluid = fluid.knowing(&state.known(self.flow_uses)?);
        new.motion = Some(solver.solve(&fluid, state.time, elastic, Some(old), care)?);
        Ok(new)
    }

    /// The heat problem with the coefficients of a state.
    pub fn heat_in(&self, state: &State) -> Result<Heat> {
        let known = state.known(self.heat_uses)?;
        let mut heat = needed(self.problem.heat.as_ref(), "heat problem")?.0.knowing(&known);
        if heat.conductivity.uses(Temperature) {
            heat.least_conductivity = at_fronts(&heat, &known, state)?.into();
        }
        Ok(match &state.motion {
            Some(motion) if self.vigour < 1.0 => {
                let slower: Vec<f64> =
                    motion.unknowns().iter().map(|speed| self.vigour * speed).collect();
                heat.carried_by(&motion.with_unknowns(&slower, motion.cell_pressures()))
            }
            motion => motion.iter().fold(heat, Heat::carried_by),
        })
    }

    /// The state with a new T: the steady one, or that at the end of a step.
    ///
    /// A source or a flux that falls as T rises is taken at the new T, to first order. That keeps a stiff
    /// one stable.
    pub fn heat(&mut self, state: State, storage: Option<Storage>, care: Care) -> Result<State> {
        let Some(old) = &state.temperature else { return Ok(state) };
        let heat = self.heat_in(&state)?;
        let temperature = match (storage, Cooling::new(&heat, &state, self.heat_uses)?) {
            (None, None) => self.steady_heat(&heat, old, care)?,
            (storage, cooling) => {
                let system = heat.assemble_again(state.time)?;
                let (terms, olds) = (system.terms(), old.samples());
                let (rate, anchors) =
                    storage.map_or((0.0, olds.clone()), |step| (step.rate, step.anchor.samples()));
                let in_cell = |cell, x| {
                    let stored = rate * terms.capacity(cell, x)?;
                    let cooled =
                        cooling.as_ref().map_or(Ok(0.0), |cooling| cooling.in_cell(cell, x))?;
                    Ok([stored + cooled, stored * anchors.at(cell, x) + cooled * olds.at(cell, x)])
                };
                system.solve_held(in_cell, |point| {
                    let cooled =
                        cooling.as_ref().map_or(Ok(0.0), |cooling| cooling.on_rim(point))?;
                    Ok([cooled, cooled * olds.at(point.face.cell(), point.x)])
                })?
            }
        };
        Ok(State { temperature: Some(temperature), heat: Some(heat), ..state })
    }

    fn steady_heat(&mut self, heat: &Heat, guess: &Field, care: Care) -> Result<Field> {
        if let Some(factored) = self.factored.as_ref().filter(|_| care == Care::Rough)
            && let Some(temperature) = factored.improve(&Terms::new(heat, 0.0)?, guess)?
        {
            return Ok(temperature);
        }
        self.factored = None;
        heat.assemble_again(0.0)?.solve_and_keep(&mut self.factored)
    }
}

/// A viscosity in the strain rate needs a first guess of that, and the units are the user's. It comes from
/// the walls' speed, or else is the least that bears the stress.
fn first_flow(fluid: &Fluid, solver: &mut Solver, known: Known) -> Result<Motion> {
    let space = fluid.space();
    let with_rate =
        |rate: f64| fluid.knowing(&known.with(StrainRate, Samples::uniform(space, rate)));
    if !fluid.materials().any(|law| law.uses(StrainRate)) {
        return solver.first(&fluid.knowing(&known));
    }
    let speed = solver.wall_speed(&fluid.clone().viscosity(1.0))?;
    if speed > 0.0 {
        return solver.first(&with_rate(speed / space.mesh().diameter()));
    }
    // With η = 1, the strain rate is half the stress.
    let unit = solver.first(&with_rate(1.0).viscosity(1.0))?.rms_rate()?;
    let cells: Vec<usize> = space.cells().filter(|&cell| fluid.flows_in(cell)).collect();
    let borne = |rate: f64| {
        let (law, some) =
            (with_rate(rate).viscosity, cells.iter().step_by(cells.len().div_ceil(50)));
        let eta = |&cell: &usize| {
            law.sample("", Allowed::Positive, cell, space.volume_points(cell).next()?.x, 0.0).ok()
        };
        rate * (some.clone().map(|cell| eta(cell).map_or(f64::NAN, f64::ln)).sum::<f64>()
            / some.count() as f64)
            .exp()
    };
    let stresses: Vec<[f64; 2]> = (-60..=30)
        .map(|k| 10_f64.powf(f64::from(k) / 2.0))
        .map(|rate| [rate, borne(rate)])
        .collect();
    let wanted = unit.min(0.9 * stresses.iter().map(|pair| pair[1]).fold(0.0, f64::max));
    let rate = stresses.iter().find(|pair| pair[1] >= wanted).map_or(1.0, |pair| pair[0]);
    solver.first(&with_rate(rate))
}
