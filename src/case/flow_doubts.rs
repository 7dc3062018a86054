//! Says what casts doubt on a computed flow.

use super::coupled::CoupledCase;
use super::discontinuity::jump_in_cell;
use super::{ROUND_OFF, converge, heat};
use crate::coupled::State;
use crate::error::Result;
use crate::fe::Allowed::Finite;
use crate::linalg::digits_left;
use crate::stokes::Motion;
use crate::transport::terms::Terms;

/// A viscosity that varies by more than this within a cell is not resolved there.
const JUMP: f64 = 300.0;

/// More round-off in the stress gets a warning. A contrast of 1e8 leaves less.
const STRESS_ROUND_OFF: f64 = 1e-4;

impl CoupledCase {
    fn note_jumps(&self, state: &State, motion: &Motion, note: &dyn Fn(&str)) -> Result<()> {
        let (Some(fluid), space) = (&self.problem.fluid, &self.problem.space) else {
            return Ok(());
        };
        // No mesh can follow a jump that comes from an unknown, so those are held still.
        let held = fluid.knowing(&state.typical(fluid.materials())?);
        let steep = motion.cell_with_contrast(JUMP).filter(|_| !fluid.viscosity.is_law());
        for (name, material, steep) in
            [("viscosity", &held.viscosity, steep), ("density", &held.density, None)]
        {
            let jumps = |&cell: &usize| {
                let at = |x| material.sample("", Finite, cell, x, state.time()).unwrap_or(f64::NAN);
                !material.is_constant()
                    && fluid.flows_in(cell)
                    && jump_in_cell(at, space, cell).is_some()
            };
            if let Some(cell) = space.cells().find(jumps).or(steep) {
                note(&format!(
                    "the {name} jumps inside cells such as the one at {}; that is accurate to first order only, so let the cells follow the jump",
                    space.mesh().describe_cell(cell)
                ));
            }
        }
        Ok(())
    }

    pub(super) fn note_flow(
        &self,
        state: &State,
        motion: &Motion,
        note: &dyn Fn(&str),
    ) -> Result<()> {
        let mesh = self.problem.space.mesh();
        if motion.round_off() > ROUND_OFF {
            note(&digits_left(motion.round_off(), &motion.hardships()));
        }
        if let share @ STRESS_ROUND_OFF.. = motion.stress_round_off()? {
            note(
                &digits_left(share, &motion.hardships())
                    .replace("the solution", "the pressure and the forces"),
            );
        }
        let is_flat_slip = |&face: &_| {
            mesh.bulge(face) == 0.0 && self.problem.fluid.iter().any(|fluid| fluid.slips_on(face))
        };
        if converge::stands_for_a_curve(
            mesh,
            &Vec::from_iter(mesh.boundary_faces().filter(is_flat_slip)),
        ) {
            note(
                "a wall with free slip is a curve of straight pieces, whose corners hold the fluid back on any mesh; use curved cells, as from `gmsh -order 3`",
            );
        }
        if state.drift() > 0.0 {
            note(&format!(
                "the pattern is free to slide, and on this mesh it drifts; it is steady only to {:.0e} of T's range in an iteration",
                state.drift()
            ));
        }
        self.note_jumps(state, motion, note)?;
        if let Some((carrier, _)) = &self.problem.composition {
            let carrier = carrier.clone().carried_by(motion);
            let (terms, least) = (Terms::plain(&carrier, state.time()), 1e-9 * motion.speed());
            let is_named = |face| {
                self.inflows
                    .iter()
                    .any(|name| mesh.boundary(name).is_ok_and(|faces| faces.contains(face)))
            };
            let enters = |face: &_| {
                let mut points = carrier.space().face_points(*face);
                points.any(|x| {
                    terms.inflow(x).is_ok_and(|flow| flow > least * x.normal[0].hypot(x.normal[1]))
                        && terms
                            .velocity(face.cell(), x.x)
                            .is_ok_and(|u| !terms.grazes(*face, u, x.normal))
                })
            };
            let open: Vec<_> = mesh.boundary_faces().filter(enters).collect();
            if let Some(&face) = open.iter().find(|face| !is_named(*face)) {
                note(&format!(
                    "{}: the flow enters with no composition given; it has the initial one of that place",
                    mesh.describe_boundary(face)
                ));
            }
        }
        if let Some(polymer) =
            self.problem.polymer.as_ref().filter(|polymer| polymer.weissenberg > 0.0)
        {
            let warnings = heat::open_boundary_warnings(
                polymer.stress.clone().carried_by(motion)?.advection(),
                0.0,
                "stress",
            )?;
            warnings.iter().for_each(|warning| note(warning));
            let least = state.least_conformation()?;
            if least <= 0.0 {
                note(&format!(
                    "the conformation tensor has the eigenvalue {least:.3e}, and should be positive; the mesh does not resolve the stress"
                ));
            }
        }
        Ok(())
    }
}
