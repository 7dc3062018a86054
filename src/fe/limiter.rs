//! Zhang and Shu's limiter: T ← T̄ + θ (T − T̄), with the largest θ ≤ 1 that keeps T in bounds.

use super::Field;
use crate::element::Point;
use crate::error::{Result, ensure};
use crate::linalg::{add_scaled, extremes, times};

/// θ for a cell with this mean and these extremes. A mean out of bounds gives θ = 0.
#[inline(always)]
pub(crate) fn scaling(mean: f64, [least, most]: [f64; 2], [low, high]: [f64; 2]) -> f64 {
    let room = |allowed: f64, reached: f64| if reached > allowed { allowed / reached } else { 1.0 };
    room((high - mean).max(0.0), most - mean).min(room((mean - low).max(0.0), mean - least))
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
        let (space, mut limited) = (&self.space, self.coefficients.to_vec());
        for cell in space.cells() {
            let (one, table) = (&space.reference(cell).one, space.reference(cell).check());
            let own = &mut limited[space.range(cell)];
            let mean = space.product(cell, one, own) / space.product(cell, one, one);
            let reached = extremes(times(table.as_ref(), own));
            let theta = scaling(mean, reached, bounds);
            for (c, one) in own.iter_mut().zip(one) {
                *c = theta * *c + (1.0 - theta) * mean * one;
            }
        }
        Ok(Self::unchecked(space, limited))
    }

    /// Sets each cell whose mean is beyond a bound that `holds` to that bound. The heat for that comes from
    /// the cells that are clear of both bounds, each of which is scaled towards it.
    pub(crate) fn with_means_in(
        &self,
        bounds: [f64; 2],
        holds: [bool; 2],
        capacity_at: impl Fn(usize, Point) -> Result<f64> + Sync,
    ) -> Result<Self> {
        let (space, mut coefficients) = (&self.space, self.coefficients.to_vec());
        // The capacity and the mean temperature of each cell.
        let mut cells = space.per_cell(|cell| {
            let mut sums = [0.0; 2];
            for (point, value) in space.volume_points(cell).zip(self.gauss_values(cell)) {
                add_scaled(&mut sums, point.weight * capacity_at(cell, point.x)?, &[1.0, value]);
            }
            Ok([sums[0], sums[1] / sums[0]])
        })?;
        for (end, sign) in [(0, 1.0), (1, -1.0)].into_iter().filter(|&(end, _)| holds[end]) {
            let room = |mean: f64| sign * (mean - bounds[end]);
            let lacking: f64 =
                cells.iter().map(|&[capacity, mean]| capacity * (-room(mean)).max(0.0)).sum();
            let clear = |mean: f64| (mean - bounds[0]).min(bounds[1] - mean).max(0.0);
            let total = |spare: &dyn Fn(f64) -> f64| {
                cells.iter().map(|&[capacity, mean]| capacity * spare(mean)).sum::<f64>()
            };
            let any = |mean: f64| room(mean).max(0.0);
            let spare: &dyn Fn(f64) -> f64 = if total(&clear) > lacking { &clear } else { &any };
            let share = (lacking / total(spare)).min(1.0);
            for (cell, [_, mean]) in cells.iter_mut().enumerate().filter(|_| lacking > 0.0) {
                let pull = if room(*mean) > 0.0 { share * spare(*mean) / room(*mean) } else { 1.0 };
                *mean += pull * (bounds[end] - *mean);
                for (c, one) in
                    coefficients[space.range(cell)].iter_mut().zip(&space.reference(cell).one)
                {
                    *c += pull * (bounds[end] * one - *c);
                }
            }
        }
        Field::new(space, coefficients)
    }
}
