//! Refuses at the start if the finest run would not fit.

use crate::case::{Case, Problem};
use crate::error::{Error, Result};
use crate::fe::{Size, Space, Work};
use crate::memory::reserve;
use crate::mesh::MAX_CELLS;

/// Fails unless the case can be solved with its cells halved `level` times.
pub(super) fn check(case: &Case, level: usize) -> Result<()> {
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
        let size = Size { cells: given.cells << (level * dimension), width, ..given };
        if size.cells > MAX_CELLS {
            return Err(too_large(Error::Input(format!("it has over {MAX_CELLS} cells"))));
        }
        size.check_limits(fields).map(|()| size).map_err(too_large)
    };
    let (size, bytes) = match &case.problem {
        Problem::Heat(heat) if heat.time.is_some() && case.stable_step()?.is_finite() => {
            let size = size(heat.heat.space(), 0)?;
            // The stages, the copies that choose the step, and the coefficients at the Gauss points.
            let values = 12 * size.per_cell()? + 3 * (size.volume_points() + size.face_points());
            (size, 8.0 * (size.cells * values) as f64)
        }
        Problem::Heat(heat) => {
            let (size, work) = (size(heat.heat.space(), 1)?, heat.heat.work());
            let matrices = if heat.time.is_some() { 3.0 } else { 1.0 };
            (size, matrices * size.matrix_bytes(work)? + size.factor_bytes(work)?)
        }
        Problem::Stress(stress) => {
            let size = size(stress.stress.space(), 3)?;
            let in_cells = 170.0 * (size.cells * size.per_cell()?.pow(2)) as f64;
            (size, 2.0 * size.matrix_bytes(Work::Advection)? + in_cells)
        }
        Problem::Coupled(coupled) => {
            let size = size(&coupled.problem.space, 1)?;
            (size, coupled.problem.bytes(size)?)
        }
        // The box has no mesh until it is solved, so the finer one costs nothing to state.
        Problem::Stokes(_) => {
            return match case.changed(&[case.refinement(level)?]).map_err(too_large)?.problem {
                Problem::Stokes(finer) => finer.reserve_memory(1.0).map_err(too_large),
                _ => Ok(()),
            };
        }
    };
    reserve(size.least_bytes()? + bytes, &finest)
}
