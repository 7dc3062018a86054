//! Anderson's acceleration of the fixed-point iteration x ← G(x) (Anderson 1965).
//!
//! Among the combinations of the last few iterates whose weights add up to one, it takes the one
//! with the least residual G(x) − x, as if G were linear. For a linear G that is equivalent to
//! GMRES (Walker and Ni 2011).

use std::collections::VecDeque;

use faer::Mat;

use crate::linalg::dense::{gram, solve_vector};
use crate::linalg::vectors::{add_scaled, inner_product, matvec};

/// This many differences between iterates are kept.
const DEPTH: usize = 30;

/// This Tikhonov regularisation keeps nearly dependent differences from taking large weights.
const RIDGE: f64 = 1e-13;

#[derive(Debug, Default)]
pub(super) struct Anderson {
    /// The differences of x and of the residual, from each iteration to the next.
    differences: VecDeque<[Vec<f64>; 2]>,
    /// The previous iterate and its residual.
    last: Option<[Vec<f64>; 2]>,
}

impl Anderson {
    /// Returns the step from `x`. It includes the fraction `damping` of the residual that is left.
    pub fn step(&mut self, x: &[f64], residual: &[f64], weights: &[f64], damping: f64) -> Vec<f64> {
        if let Some(mut before) = self.last.replace([x.to_vec(), residual.to_vec()]) {
            for (before, now) in before.iter_mut().zip([x, residual]) {
                before.iter_mut().zip(now).for_each(|(before, now)| *before = now - *before);
            }
            self.differences.push_front(before);
            self.differences.truncate(DEPTH);
        }
        let weighted = |vector: &[f64]| -> Vec<f64> {
            vector.iter().zip(weights).map(|(v, w)| v * w).collect()
        };
        let mut columns = Mat::zeros(x.len(), self.differences.len());
        let mut lengths = Vec::new();
        for (j, [_, change]) in self.differences.iter().enumerate() {
            let column = weighted(change);
            lengths.push(inner_product(&column, &column).sqrt().max(1e-150));
            add_scaled(columns.col_as_slice_mut(j), lengths[j].recip(), &column);
        }
        let mut products = gram(columns.transpose());
        let mut amounts = matvec(columns.transpose(), &weighted(residual));
        (0..lengths.len()).for_each(|j| products[(j, j)] += RIDGE);
        solve_vector(products.as_ref(), &mut amounts);
        let mut step: Vec<f64> = residual.iter().map(|r| damping * r).collect();
        for (([moved, change], amount), length) in self.differences.iter().zip(amounts).zip(lengths)
        {
            add_scaled(&mut step, -amount / length, moved);
            add_scaled(&mut step, -amount / length * damping, change);
        }
        step
    }
}
