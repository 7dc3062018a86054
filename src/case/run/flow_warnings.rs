//! Warns of what makes a computed flow less accurate than its order suggests.

use crate::case::run::observers::Observers;
use crate::coefficient::Coefficient;
use crate::coefficient::fields::Context;
use crate::coefficient::role::Role;
use crate::coupled::problem::Coupled;
use crate::coupled::state::State;
use crate::error::Result;
use crate::fe::discontinuity::jump_in_cell;
use crate::linalg::round_off::describe_round_off;
use crate::mesh::Face;
use crate::mesh::kinks::gap_to_curve;
use crate::stokes::motion::Motion;
use crate::stokes::problem::Fluid;

/// A viscosity that varies by more than this factor within a cell is not resolved there.
const MAX_CONTRAST_IN_CELL: f64 = 300.0;

/// More round-off than this in the stress gets a warning. A viscosity contrast of 1e8 leaves less.
const MAX_QUIET_STRESS_ROUND_OFF: f64 = 1e-4;

pub(super) fn warn_of_flow(
    problem: &Coupled,
    state: &State,
    observers: &Observers<'_>,
) -> Result<()> {
    let (Some(fluid), Ok(motion)) = (&problem.fluid, state.motion()) else { return Ok(()) };
    let (mesh, warn) = (problem.space.mesh(), observers.warn);
    observers.report_round_off(motion.round_off(), || Ok(motion.explain_ill_conditioning()))?;
    let stress_round_off = motion.stress_round_off()?;
    if stress_round_off >= MAX_QUIET_STRESS_ROUND_OFF {
        warn(&describe_round_off(
            stress_round_off,
            "the pressure and the forces",
            &motion.explain_ill_conditioning(),
        ));
    }
    let straight_slip: Vec<Face> = mesh
        .boundary_faces()
        .filter(|&face| mesh.bulge(face) == 0.0 && fluid.slips_on(face))
        .collect();
    if gap_to_curve(mesh, &straight_slip).is_some() {
        warn(
            "a wall with free slip is a curve of straight pieces, whose corners hold the fluid back on any mesh; use curved cells, as from `gmsh -order 3`",
        );
    }
    warn_of_jumps(fluid, state, motion, warn)?;
    if problem.polymer.as_ref().is_some_and(|polymer| polymer.weissenberg > 0.0) {
        let least = state.least_conformation()?;
        if least <= 0.0 {
            warn(&format!(
                "the conformation tensor has the eigenvalue {least:.3e}, and should be positive; the mesh does not resolve the stress, so refine it or lower We"
            ));
        }
    }
    Ok(())
}

/// Warns of a viscosity or a density that jumps inside cells.
fn warn_of_jumps(fluid: &Fluid, state: &State, motion: &Motion, warn: &dyn Fn(&str)) -> Result<()> {
    let space = fluid.space();
    // No mesh can follow a jump that comes from an unknown, so the unknowns are held constant.
    let fields = state.fields(fluid.unknowns_used())?.at_midrange();
    let context = Context { time: state.time(), fields: &fields };
    let find_jump = |material: &Coefficient| {
        let jumps = |&cell: &usize| {
            let at = |x| {
                material.value(Role::finite("a material"), context, cell, x).unwrap_or(f64::NAN)
            };
            fluid.flows_in(cell) && jump_in_cell(at, space, cell).is_some()
        };
        if material.is_constant() { None } else { space.cells().find(jumps) }
    };
    let steep = if fluid.viscosity.is_solution_dependent() {
        None
    } else {
        motion.cell_with_contrast(MAX_CONTRAST_IN_CELL)
    };
    for (name, cell) in [
        ("viscosity", find_jump(&fluid.viscosity).or(steep)),
        ("density", find_jump(&fluid.density)),
    ] {
        if let Some(cell) = cell {
            warn(&format!(
                "the {name} jumps inside cells such as the one at {}; that is accurate to first order only, so let the cells follow the jump, or state the body as a material ([material.NAME])",
                space.mesh().describe_cell(cell)
            ));
        }
    }
    Ok(())
}
