//! The flow from which a Picard iteration starts.

use crate::coefficient::fields::{Context, Fields};
use crate::coefficient::variable::Variable;
use crate::coupled::state::State;
use crate::error::Result;
use crate::stokes::equations::VISCOSITY;
use crate::stokes::motion::Motion;
use crate::stokes::problem::Fluid;
use crate::stokes::solver::Solver;

/// Finds the flow of a state that has none yet.
///
/// A viscosity that depends on the strain rate needs a first guess of that, in the user's units. If
/// the walls move, it is their speed over the size of the mesh. Otherwise it is the least strain
/// rate at which the law bears the stress of the forces.
pub(super) fn first_flow(fluid: &Fluid, solver: &mut Solver, state: &State) -> Result<Motion> {
    let fields = state.fields(fluid.unknowns_used())?;
    let fluid = state.fluid_with(fluid, fields.clone());
    if !fluid.unknowns_used().contains(Variable::StrainRate) {
        return solver.solve_at_start(&fluid);
    }
    let with_rate =
        |rate: f64| state.fluid_with(&fluid, fields.clone().with(Variable::StrainRate, rate));
    let speed = solver.wall_speed(&fluid.clone().viscosity(1.0))?;
    if speed > 0.0 {
        return solver.solve_at_start(&with_rate(speed / fluid.space().mesh().diameter()));
    }
    // With a viscosity of one, the strain rate is half the stress.
    let half_stress = solver.solve_at_start(&with_rate(1.0).viscosity(1.0))?.rms_strain_rate()?;
    let rates: Vec<f64> = (-60..=30).map(|k| 10_f64.powf(f64::from(k) / 2.0)).collect();
    let half_stresses: Vec<f64> = rates
        .iter()
        .map(|&rate| {
            rate * typical_viscosity(&fluid, &fields.clone().with(Variable::StrainRate, rate))
        })
        .collect();
    // A yield stress may keep the law from ever bearing the stress.
    let wanted = half_stress.min(0.9 * half_stresses.iter().copied().fold(0.0, f64::max));
    let rate = half_stresses.iter().position(|&borne| borne >= wanted).map_or(1.0, |k| rates[k]);
    solver.solve_at_start(&with_rate(rate))
}

/// Returns the geometric mean of the viscosity in some fifty cells, or NaN if the law is not
/// defined for these `fields`.
fn typical_viscosity(fluid: &Fluid, fields: &Fields) -> f64 {
    let space = fluid.space();
    let cells: Vec<usize> = space.cells().filter(|&cell| fluid.flows_in(cell)).collect();
    let sample = cells.iter().step_by(cells.len().div_ceil(50));
    let logarithm = |&cell: &usize| {
        let x = space.mesh().map(cell).point(space.reference(cell).volume.points[0]);
        fluid
            .viscosity
            .value(VISCOSITY, Context { time: 0.0, fields }, cell, x)
            .map_or(f64::NAN, f64::ln)
    };
    (sample.clone().map(logarithm).sum::<f64>() / sample.count() as f64).exp()
}
