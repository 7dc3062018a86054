//! Warns when an overshoot of T is buoyant enough to drive a flow of its own.

use crate::coefficient::fields::Context;
use crate::coefficient::role::Role;
use crate::coefficient::variable::Variable;

use crate::coupled::state::State;
use crate::error::{Result, recover};
use crate::heat::range::{describe_overshoot, overshoot};
use crate::plane::{difference, extremes, length};

/// An overshoot below this fraction of the data's range is not looked into.
const MIN_OVERSHOOT: f64 = 0.01;

/// A layer with free slip convects above this Rayleigh number, 27 π⁴/4 (Rayleigh 1916).
const CRITICAL_RAYLEIGH: f64 = 657.5;

/// Returns a warning if T has left its `allowed` range so far that the excess, over the size of its
/// cell, has a Rayleigh number above the critical one.
pub(super) fn warning(state: &State, allowed: [f64; 2]) -> Result<Option<String>> {
    let (Ok(motion), Ok(heat), Ok(temperature)) =
        (state.motion(), state.heat(), state.temperature())
    else {
        return Ok(None);
    };
    let reached = temperature.nodal_range();
    if overshoot(reached, allowed) <= MIN_OVERSHOOT {
        return Ok(None);
    }
    let (space, fluid) = (temperature.space(), motion.fluid());
    let nodal = temperature.nodal_values();
    let excess = |value: f64| (allowed[0] - value).max(value - allowed[1]);
    let worst_in = |cell: usize| {
        let [low, high] = extremes(nodal[space.cell_dofs(cell)].iter().copied());
        (cell, if excess(low) > excess(high) { low } else { high })
    };
    let cells = space.cells().filter(|&cell| fluid.flows_in(cell)).map(worst_in);
    let Some((cell, value)) = cells.max_by(|a, b| excess(a.1).total_cmp(&excess(b.1))) else {
        return Ok(None);
    };

    let map = space.mesh().map(cell);
    let fields = state.fields(fluid.unknowns_used().union(heat.unknowns_used()))?;
    let rayleigh = || {
        let force_at = |value: f64| {
            let fields = &fields.clone().with(Variable::Temperature, value);
            fluid.body_force_at(Context { time: state.time(), fields }, cell, map.centre())
        };
        let buoyancy =
            length(difference(force_at(value)?, force_at(value.max(allowed[0]).min(allowed[1]))?));
        let context = Context { time: state.time(), fields: &fields };
        let [k, c] = [&heat.conductivity, &heat.capacity].map(|material| {
            material.value(Role::finite("a material"), context, cell, map.centre())
        });
        Ok(buoyancy * map.size().powf(1.5) * c? / (motion.viscosity_in(cell, map.centre()) * k?))
    };
    Ok(recover(rayleigh())?.filter(|&rayleigh| rayleigh > CRITICAL_RAYLEIGH).map(|_| {
        format!(
            "{} at t = {:.4e}; the mesh misses a thermal layer near {}, and the buoyancy of that excess \
             can drive a false flow, so refine the mesh there or start from a smoother T",
            describe_overshoot(reached, allowed),
            state.time(),
            space.mesh().describe_cell(cell)
        )
    }))
}
