//! Refuses at the start if the finest run would not fit.

use crate::case::Case;
use crate::case::converge::time_steps::stable_step;
use crate::case::problem::Problem;
use crate::error::{Error, Result};
use crate::fe::problem_size::{ProblemSize, SolverKind};
use crate::fe::space::Space;
use crate::heat::assembly::solver_kind;
use crate::memory::reserve;
use crate::mesh::MAX_CELLS;

/// Fails unless the case can be solved with its cells halved `level` times.
pub(super) fn check(case: &Case, level: usize) -> Result<()> {
    if case.specification.adapt.is_some() {
        return Ok(());
    }
    let finest = format!("the finest run, with cells 1/{} as wide,", 1 << level);
    let too_large = |error| match error {
        Error::Input(why) | Error::TooLarge(why) => {
            Error::TooLarge(format!("{finest} is too large: {why}"))
        }
        other => other,
    };
    let size = |space: &Space, fields: usize| {
        let (given, dimension) = (space.size(), space.mesh().dimension());
        let width = if dimension == 1 { 1.0 } else { given.width * f64::from(1 << level) };
        let size = ProblemSize { cells: given.cells << (level * dimension), width, ..given };
        if size.cells > MAX_CELLS {
            return Err(too_large(Error::Input(format!("it has over {MAX_CELLS} cells"))));
        }
        size.check_limits(fields).map(|()| size).map_err(too_large)
    };
    let (size, bytes) = match &case.problem {
        Problem::Heat(heat)
            if case.specification.time.is_some() && stable_step(case)?.is_finite() =>
        {
            let size = size(heat.heat.space(), 0)?;
            // The memory is that of the stages, the copies that choose the step, and the
            // coefficients at the Gauss points.
            let values = 12 * size.per_cell()? + 3 * (size.volume_points() + size.face_points());
            (size, 8.0 * (size.cells * values) as f64)
        }
        Problem::Heat(heat) => {
            let (size, work) = (size(heat.heat.space(), 1)?, solver_kind(&heat.heat));
            let matrices = if case.specification.time.is_some() { 3.0 } else { 1.0 };
            (size, matrices * size.matrix_bytes(work)? + size.factor_bytes(work)?)
        }
        Problem::Stress(stress, _) => {
            let size = size(stress.space(), 3)?;
            let in_cells = 170.0 * (size.cells * size.per_cell()?.pow(2)) as f64;
            (size, 2.0 * size.matrix_bytes(SolverKind::Advection)? + in_cells)
        }
        Problem::Coupled(coupled) => {
            let size = size(&coupled.space, 1)?;
            (size, coupled.bytes(size)?)
        }
        Problem::Density(_) => return Ok(()),
        // The box has no mesh until it is solved, so the finer one costs nothing to state.
        Problem::BilinearFlow(_) => {
            let mut specification = case.specification.clone();
            specification.mesh.refine += level;
            return match case.with_specification(specification).map_err(too_large)?.problem {
                Problem::BilinearFlow(finer) => finer.reserve_memory(1.0).map_err(too_large),
                _ => Ok(()),
            };
        }
    };
    reserve(size.base_bytes()? + bytes, &finest)
}
