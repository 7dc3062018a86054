//! Multifrontal LU factorisation, in the order of nested dissection.
//!
//! The cells are halved again and again. Going back up, the blocks of two halves are added into a
//! dense front, the unknowns that no other cell touches are eliminated, and the Schur complement is
//! passed on. faer's sparse LU must allow for any row exchange, which fills far more entries.

use super::dissection::bisect;
use super::front::{Remainder, singular};
use super::substitution::{Front, Pass};
use super::{Block, Blocks, add_scaled, peak};
use crate::error::Result;

/// Cells are not halved further once their blocks have this many rows in all.
const LEAF: usize = 40;

#[derive(Debug)]
pub(crate) struct Lu(Vec<Front>);

impl Lu {
    pub fn new(matrix: &Blocks) -> Result<Self> {
        let (mut cells, mut fronts): (Vec<&Block>, _) =
            (matrix.blocks.iter().collect(), Vec::new());
        let rest = factorise(&mut cells, &matrix.rows_per_unknown(), &mut fronts)?;
        if rest.is_empty() { Ok(Self(fronts)) } else { Err(singular()) }
    }

    /// A⁻¹ b.
    pub fn solve(&self, mut b: Vec<f64>) -> Vec<f64> {
        self.solve_many(b.as_chunks_mut::<1>().0);
        b
    }

    /// Solves for several right-hand sides in place, and reads the factors once.
    pub fn solve_many<const R: usize>(&self, x: &mut [[f64; R]]) {
        Pass::Forward.run(&self.0, x);
        Pass::Backward.run(&self.0, x);
    }

    /// A⁻¹ b, refined. LU does not notice a matrix that is singular up to round-off, but the
    /// correction does: it is then as large as the solution.
    pub fn solve_checked(&self, matrix: &Blocks, b: &[f64]) -> Result<Vec<f64>> {
        let mut x = self.solve(b.to_vec());
        for _ in 0..3 {
            let correction = self.solve(matrix.residual(&x, b));
            if !peak(&x).is_finite() || peak(&correction) > 1e-3 * peak(&x) {
                return Err(singular());
            }
            add_scaled(&mut x, 1.0, &correction);
            if peak(&correction) <= 1e-8 * peak(&x) {
                break;
            }
        }
        Ok(x)
    }
}

/// Eliminates the unknowns that only these cells touch.
pub(super) fn factorise(
    cells: &mut [&Block],
    totals: &[u32],
    fronts: &mut Vec<Front>,
) -> Result<Remainder> {
    let few =
        cells.len() <= LEAF && cells.iter().map(|cell| cell.unknowns.len()).sum::<usize>() <= LEAF;
    if few || cells.len() == 1 {
        return Remainder::merge(&[], cells, totals, fronts);
    }
    let middle = bisect(cells);
    let (lower, upper) = cells.split_at_mut(middle);
    let (first, second) = if middle < 64 {
        (factorise(lower, totals, fronts), factorise(upper, totals, fronts))
    } else {
        let mut later = Vec::new();
        let both = rayon::join(
            || factorise(lower, totals, fronts),
            || factorise(upper, totals, &mut later),
        );
        fronts.append(&mut later);
        both
    };
    Remainder::merge(&[&first?, &second?], &[], totals, fronts)
}
