//! The temperature and the flow from which an iteration starts.

use crate::coefficient::Coefficient;
use crate::coefficient::fields::{Context, Fields};
use crate::coefficient::variable::Variable;
use crate::coupled::state::State;
use crate::error::Result;
use crate::fe::field::Field;
use crate::fe::tabulated::TabulatedField;
use crate::fe::values::FaceValues;
use crate::heat::assembly;
use crate::heat::discretisation::{Discretisation, Load};
use crate::linalg::double_double::DoubleDouble;
use crate::linalg::vectors::range_union;
use crate::plane::extremes;
use crate::stokes::equations::VISCOSITY;
use crate::stokes::motion::Motion;
use crate::stokes::problem::Fluid;
use crate::stokes::solver::Solver;
use crate::transport::evaluate::GivenCoefficients;
use crate::transport::problem::Heat;

/// Returns the first temperature, and the range of that and of the boundary values. With no
/// `initial` value it is uniform, and comes from the data.
pub(super) fn first_temperature(
    heat: &Heat,
    initial: Option<&Coefficient>,
) -> Result<(Field, [f64; 2])> {
    // Invalid data are passed over here, since the assembly reports them.
    let on_boundary = heat.boundary_faces().flat_map(|face| {
        let values = FaceValues::new(&heat.space, face);
        let given = GivenCoefficients::new(heat, 0.0).outer_temperature(face, values.points());
        given.ok().flatten().unwrap_or_default()
    });
    let data @ [low, high] = extremes(on_boundary);
    let initial = match initial {
        Some(initial) => initial.clone(),
        None if low <= high => low.midpoint(high).into(),
        None => balancing_temperature(heat).into(),
    };
    let temperature = Field::project(&heat.space, initial)?;
    let range = range_union(data, temperature.nodal_range());
    Ok((temperature, range))
}

/// Returns the uniform T at which the sources and the boundary fluxes add up to nothing, or zero if
/// there is none.
fn balancing_temperature(heat: &Heat) -> f64 {
    if !heat.heating_depends_on_temperature() {
        return 0.0;
    }
    let still = heat.clone().velocity(0.0, 0.0).capacity(1.0).conductivity(1.0);
    let net_heating = |t: f64| {
        let uniform = still.with_fields(heat.fields.clone().with(Variable::Temperature, t));
        let nodal = DoubleDouble::new(vec![t; heat.space.unknowns()]);
        let discretisation = Discretisation::unstabilised(&uniform, 0.0).ok()?;
        Some(assembly::residual(&discretisation, &nodal, Load::Included).ok()?.iter().sum::<f64>())
    };
    let sign = if net_heating(0.0).is_some_and(|net| net < 0.0) { -1.0 } else { 1.0 };
    let is_beyond = |t: f64| net_heating(sign * t).is_some_and(|net| sign * net <= 0.0);
    least_with(is_beyond).map_or(0.0, |t| sign * t)
}

/// Returns about the least positive number at which a condition starts to hold, if it does so
/// between 1e-30 and 1e30. The search goes by factors of ten, and ends with a bisection.
fn least_with(holds: impl Fn(f64) -> bool) -> Option<f64> {
    let mut high = (-30..=30).map(|k| 10_f64.powi(k)).find(|&x| holds(x))?;
    let mut low = high / 10.0;
    while high > 1.01 * low && high > 1e-30 {
        let middle = (low * high).sqrt();
        if holds(middle) { high = middle } else { low = middle }
    }
    Some(high)
}

/// Finds the flow of a state that has none yet.
///
/// A viscosity that depends on the strain rate needs a first guess of that, in the user's units. If
/// the walls move, it is their speed over the size of the mesh. Otherwise it is the strain rate at
/// which the law bears the greatest stress of the forces. An `earlier_rate` replaces both.
pub(super) fn first_flow(
    fluid: &Fluid,
    solver: &mut Solver,
    state: &State,
    earlier_rate: Option<&Field>,
) -> Result<Motion> {
    let fields = State { motion: None, ..state.clone() }.fields(fluid.unknowns_used())?;
    let at_rest = [Variable::VelocityX, Variable::VelocityY, Variable::Pressure];
    let fields = at_rest.into_iter().fold(fields, |fields, variable| fields.with(variable, 0.0));
    let (fluid, time) = (state.fluid_with(fluid, fields.clone()), state.time);
    if !fluid.unknowns_used().contains(Variable::StrainRate) {
        return solver.solve(&fluid, time, None);
    }
    if let Some(rate) = earlier_rate.filter(|rate| rate.nodal_range()[1] > 0.0) {
        // The projection of a rate may be negative.
        let least = 1e-3 * rate.nodal_range()[1];
        let rate = TabulatedField::function_of([rate], move |[rate]| rate.max(least));
        return solver.solve(
            &state.fluid_with(&fluid, fields.with(Variable::StrainRate, rate)),
            time,
            None,
        );
    }
    let at_rate = |rate: f64| fields.clone().with(Variable::StrainRate, rate);
    let with_rate = |rate: f64| state.fluid_with(&fluid, at_rate(rate));
    let speed = solver.wall_speed(&fluid.clone().viscosity(1.0), time)?;
    if speed > 0.0 {
        return solver.solve(&with_rate(speed / fluid.space().mesh().diameter()), time, None);
    }
    // With a viscosity of one, the strain rate is half the stress.
    let newtonian = solver.solve(&with_rate(1.0).viscosity(1.0), time, None)?;
    let [_, half_stress] = newtonian.strain_rate()?.nodal_range();
    let borne = |rate: f64| rate * typical_viscosity(&fluid, time, &at_rate(rate));
    // A plastic fluid bears no more than its yield stress, and then starts just below that.
    let rate = least_with(|rate| borne(rate) >= half_stress)
        .or_else(|| least_with(|rate| borne(10.0 * rate) < 2.0 * borne(rate)));
    solver.solve(&with_rate(rate.unwrap_or(1.0)), time, None)
}

/// Returns the geometric mean of the viscosity in some fifty cells, or NaN if the law is not
/// defined for these `fields`.
fn typical_viscosity(fluid: &Fluid, time: f64, fields: &Fields) -> f64 {
    let space = fluid.space();
    let cells: Vec<usize> = space.cells().filter(|&cell| fluid.flows_in(cell)).collect();
    let sample = cells.iter().step_by(cells.len().div_ceil(50));
    let logarithm = |&cell: &usize| {
        let x = space.mesh().map(cell).point(space.reference(cell).volume.points[0]);
        let viscosity = fluid.viscosity.value(VISCOSITY, Context { time, fields }, cell, x);
        viscosity.map_or(f64::NAN, f64::ln)
    };
    (sample.clone().map(logarithm).sum::<f64>() / sample.count() as f64).exp()
}
