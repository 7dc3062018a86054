//! Where the flow stands still, and stretches the fluid for ever.

use super::Stress;
use crate::element::Point;
use crate::error::Result;
use crate::fe::Coefficient;
use crate::mesh::geometry::{cross, difference, length};
use crate::transport::terms::Terms;

impl Stress {
    /// The least We at which the stress is unbounded at a stagnation point, and that point.
    ///
    /// There σ relaxes at the rate 1/We, and is stretched at twice the greatest eigenvalue of G. Any
    /// mesh still gives finite numbers beyond the limit, but near that point they do not converge.
    pub fn weissenberg_limit(&self) -> Result<Option<(f64, Point)>> {
        let limits = self.space().per_cell(|cell| Ok(self.limit_in(cell)))?;
        Ok(limits.into_iter().flatten().min_by(|a, b| a.0.total_cmp(&b.0)))
    }

    /// By Newton's method for u = 0, which gives up if it strays from the cell or from the data.
    fn limit_in(&self, cell: usize) -> Option<(f64, Point)> {
        let (mesh, terms) = (self.space().mesh(), Terms::plain(self.advection(), 0.0));
        let (map, shape) = (mesh.map(cell), mesh.shape(cell));
        let mut x = map.centre();
        for _ in 0..12 {
            let u = terms.velocity(cell, x).ok()?;
            let [a, b] = self.gradient_at(cell, &[x]).ok()?.map(|row| row[0]);
            let determinant = cross(a, b);
            let change =
                [u[0] * b[1] - u[1] * a[1], u[1] * a[0] - u[0] * b[0]].map(|c| c / determinant);
            x = difference(x, change);
            let excess = Some(shape.excess(map.inverse(x))).filter(|&excess| excess < 2.0)?;
            if length(change) <= 1e-9 * map.size().sqrt() {
                let half_trace = (a[0] + b[1]) / 2.0;
                let rate = half_trace + (half_trace * half_trace - determinant).max(0.0).sqrt();
                return (excess <= 1e-6 && rate > 0.0).then_some((0.5 / rate, x));
            }
        }
        None
    }

    /// Each row of G, at some places.
    pub(super) fn gradient_at(&self, cell: usize, places: &[Point]) -> Result<[Vec<Point>; 2]> {
        let row = |i: usize| {
            Coefficient::vectors(&self.gradient[i], "the velocity gradient", cell, places, 0.0)
        };
        Ok([row(0)?, row(1)?])
    }
}
