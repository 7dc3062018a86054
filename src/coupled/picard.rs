//! Picard's method, which brings a first guess near a steady state for Newton's method.
//!
//! Each step solves for the flow and then for T, with the laws held as they are in the latest
//! state. Such a step obeys the maximum principle however poor the guess, and it leads away from an
//! unstable state, where Newton's method would lead towards it.

use crate::coupled::newton::{Newton, Observer};
use crate::coupled::residual::Unknowns;
use crate::coupled::scales::temperature_scale;
use crate::coupled::state::State;
use crate::coupled::system::System;
use crate::error::Result;
use crate::fe::field::Field;
use crate::heat;
use crate::heat::discretisation::Discretisation;
use crate::heat::heating::Heating;
use crate::heat::posedness::check_consistency;
use crate::heat::shifted::{Assembled, RightSide, Shift, ShiftedSolver, Unrefined};
use crate::linalg::vectors::{combination, inner_product, max_norm};

/// One approach takes at most this many steps.
const MAX_STEPS: usize = 20;

/// No less than this fraction of a step is taken.
const MIN_RELAXATION: f64 = 0.1;

/// Takes Picard steps until they are shrinking, and change T by less than the fraction `near` of
/// its range. The result has the diagnostics and the round-off of the last linear solve.
pub(super) fn approach(
    system: &mut System,
    start: State,
    near: f64,
    observer: Observer<'_>,
) -> Result<State> {
    let mut state = start;
    let mut relaxation = 1.0;
    let mut last: Option<(Vec<f64>, f64)> = None;
    for _ in 0..MAX_STEPS.min(system.problem.max_iterations / 2) {
        state = follow_with_flow(system, state)?;
        let new = steady_heat(system, &state)?;
        let change = new.plus(-1.0, state.temperature()?)?.nodal_values();
        let size = max_norm(&change) / temperature_scale(&new).max(f64::MIN_POSITIVE);
        system.iterations += 1;
        observer(system.iterations, size);
        let is_shrinking = system.problem.start.is_tested
            || last.as_ref().is_some_and(|(_, last_size)| size <= *last_size);
        if let Some((last_change, _)) = &last {
            relaxation = aitken(relaxation, last_change, &change);
        }
        let relaxed =
            new.plus(relaxation - 1.0, &Field::from_nodal_values(new.space(), &change)?)?;
        state.temperature =
            Some(relaxed.with_round_off(new.round_off()).with_diagnostics(new.diagnostics()));
        if size <= system.problem.tolerance || (size < near && is_shrinking) {
            break;
        }
        last = Some((change, size));
    }
    follow_with_flow(system, state)
}

/// Returns the relaxation that would remove an oscillation, from the last one and the last two
/// changes (Irons and Tuck 1969). A change that grows without oscillating is taken whole.
fn aitken(relaxation: f64, last_change: &[f64], change: &[f64]) -> f64 {
    let difference = combination(&[1.0, -1.0], [last_change, change]);
    let best = relaxation * inner_product(last_change, &difference)
        / inner_product(&difference, &difference);
    if best > 0.0 { best.clamp(MIN_RELAXATION, 1.0) } else { 1.0 }
}

/// Brings the flow in line with T. A flow that is non-linear by itself takes one Newton step.
fn follow_with_flow(system: &mut System, state: State) -> Result<State> {
    match system.is_two_way() {
        false => Ok(state),
        true if system.flow_is_nonlinear() => {
            Newton::new(system, Unknowns::Flow).improve(system, state)
        }
        true => system.solve_linear_flow(state),
    }
}

/// Solves for the steady T with the flow and the laws of a state. Cooling is taken at the new T, to
/// first order, which keeps the iteration stable if it is stiff.
pub(super) fn steady_heat(system: &System, state: &State) -> Result<Field> {
    let (old, discretisation) =
        (state.temperature()?, Discretisation::new(&system.heat_in(state)?, state.time)?);
    let Some(cooling) = Heating::new(discretisation.given())?.cooling_matrix(old, None)? else {
        return heat::system::System::new(discretisation)?.solve();
    };
    check_consistency(&discretisation)?;
    let equations = Assembled::new(discretisation)?;
    let shift = Shift { weight: 1.0, matrix: cooling.into() };
    let right = RightSide { anchor: &old.nodal_values(), ..RightSide::default() };
    let solution =
        ShiftedSolver::new(&equations, Some(shift))?.solve(&equations, right, Unrefined::Never)?;
    solution.into_field(old.space())
}
