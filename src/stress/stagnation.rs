//! Finds the stagnation points of a flow, where the fluid is stretched for ever.

use crate::coefficient::points::Points;
use crate::error::Result;
use crate::plane::{Point, cross, difference, length};
use crate::stress::problem::Stress;
use crate::transport::evaluate::GivenCoefficients;

impl Stress {
    /// The least We at which the stress is unbounded at a stagnation point, and that point.
    ///
    /// There σ relaxes at the rate 1/We, and is stretched at twice the greatest eigenvalue of G.
    /// Any mesh still gives finite numbers beyond the limit, but near that point they do not
    /// converge.
    pub fn weissenberg_limit(&self) -> Result<Option<(f64, Point)>> {
        let limits = self.space().per_cell(|cell| Ok(self.limit_in(cell)))?;
        Ok(limits.into_iter().flatten().min_by(|a, b| a.0.total_cmp(&b.0)))
    }

    /// Looks for a stagnation point in one cell by Newton's method, which gives up if it strays
    /// from the cell or from where the data are defined.
    fn limit_in(&self, cell: usize) -> Option<(f64, Point)> {
        let mesh = self.space().mesh();
        let given = GivenCoefficients::new(&self.advection[0], 0.0);
        let (map, shape) = (mesh.map(cell), mesh.shape(cell));
        let mut x = map.centre();
        for _ in 0..12 {
            let u = given.velocity(Points::anywhere(cell, &[x])).ok()?[0];
            let [a, b] = self.gradient_at(Points::anywhere(cell, &[x])).ok()?.map(|row| row[0]);
            let determinant = cross(a, b);
            let change =
                [u[0] * b[1] - u[1] * a[1], u[1] * a[0] - u[0] * b[0]].map(|c| c / determinant);
            x = difference(x, change);
            let excess =
                Some(shape.distance_outside(map.inverse(x))).filter(|&excess| excess < 2.0)?;
            if length(change) <= 1e-9 * map.size().sqrt() {
                let half_trace = (a[0] + b[1]) / 2.0;
                let rate = half_trace + (half_trace * half_trace - determinant).max(0.0).sqrt();
                return (excess <= 1e-6 && rate > 0.0).then_some((0.5 / rate, x));
            }
        }
        None
    }
}
