//! A least-squares problem near one point, where its residuals are r + J δ.

use faer::{Col, Mat};

use crate::error::{Error, Result};

/// The singular value decomposition J = U S Vᵀ, without the singular values that count as zero.
#[derive(Debug)]
pub(super) struct Linear {
    u: Mat<f64>,
    s: Col<f64>,
    v: Mat<f64>,
}

impl Linear {
    /// Singular values up to the fraction `negligible` of the largest count as zero.
    pub fn new(jacobian: &Mat<f64>, negligible: f64) -> Result<Self> {
        let failed = |_| Error::Singular("the derivatives of the model are not finite".into());
        let svd = jacobian.thin_svd().map_err(failed)?;
        let s = svd.S().column_vector();
        let rank = s.iter().take_while(|&&value| value > negligible * s[0]).count();
        let [u, v] = [svd.U(), svd.V()].map(|vectors| vectors.subcols(0, rank).to_owned());
        Ok(Self { u, s: s.subrows(0, rank).to_owned(), v })
    }

    pub fn rank(&self) -> usize {
        self.s.nrows()
    }

    /// Returns the δ that minimises |r + J δ| subject to |δ| ≤ `radius`. That is the Gauss–Newton
    /// step if it is short enough, and otherwise the step of Levenberg (1944), with (Jᵀ J + λ) δ =
    /// −Jᵀ r.
    pub fn step(&self, residuals: &Col<f64>, radius: f64) -> Col<f64> {
        let along = self.u.transpose() * residuals;
        let damped = |damping: f64| {
            Col::from_fn(self.rank(), |k| -along[k] / (self.s[k] + damping / self.s[k]))
        };
        let mut damping = 0.0;
        if damped(0.0).norm_l2() > radius {
            damping = self.s[0] * along.norm_l2() / radius;
            while damped(0.9 * damping).norm_l2() <= radius && damping > f64::MIN_POSITIVE {
                damping *= 0.9;
            }
        }
        &self.v * damped(damping)
    }

    /// Returns the part of a change in the residuals that no δ can undo.
    pub fn unexplained(&self, change: &Col<f64>) -> Col<f64> {
        change - &self.u * (self.u.transpose() * change)
    }

    /// Returns an entry of the pseudo-inverse of Jᵀ J.
    pub fn covariance(&self, i: usize, j: usize) -> f64 {
        (0..self.rank()).map(|k| self.v[(i, k)] * self.v[(j, k)] / self.s[k].powi(2)).sum()
    }

    /// Returns an entry of the projection on the null space of J.
    pub fn null_projection(&self, i: usize, j: usize) -> f64 {
        f64::from(i == j) - self.v.row(i) * self.v.row(j).transpose()
    }
}
