//! The bound-preserving limiter of Zhang and Shu (2010).
//!
//! In each cell it replaces T by T̄ + θ (T − T̄), where T̄ is the cell's mean and θ ≤ 1 is the
//! largest factor that keeps T within its bounds.

use crate::error::{Result, ensure};
use crate::fe::field::Field;
use crate::linalg::vectors::matvec;
use crate::plane::extremes;

/// Returns θ for a cell with this mean and these extremes. A mean out of bounds gives θ = 0.
#[inline(always)]
pub(crate) fn scaling(mean: f64, [min, max]: [f64; 2], [low, high]: [f64; 2]) -> f64 {
    let ratio =
        |allowed: f64, reached: f64| if reached > allowed { allowed / reached } else { 1.0 };
    ratio((high - mean).max(0.0), max - mean).min(ratio((mean - low).max(0.0), mean - min))
}

pub(crate) fn check_bounds([low, high]: [f64; 2]) -> Result<()> {
    ensure!(low <= high, "the limiter's bounds [{low}, {high}] are not in order");
    Ok(())
}

impl Field {
    /// Scales each cell about its mean until it is within `bounds` at the points of
    /// [`Field::range`]. Cell means do not change, so a cell whose mean is out of bounds becomes
    /// constant and stays out.
    pub fn limited(&self, bounds: [f64; 2]) -> Result<Self> {
        check_bounds(bounds)?;
        let space = self.space();
        let mut limited = self.coefficients().to_vec();
        for cell in space.cells() {
            let reference = space.reference(cell);
            let one = &reference.one;
            let own = &mut limited[space.cell_dofs(cell)];
            let mean = space.l2_product(cell, one, own) / space.l2_product(cell, one, one);
            let theta = scaling(
                mean,
                extremes(matvec(reference.check_point_values().as_ref(), own)),
                bounds,
            );
            for (coefficient, one) in own.iter_mut().zip(one) {
                *coefficient = theta * *coefficient + (1.0 - theta) * mean * one;
            }
        }
        Self::new(space, limited)
    }
}
