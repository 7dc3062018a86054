//! Multifrontal LU factorisation, in the order of nested dissection.
//!
//! The cells are halved again and again. Going back up, the blocks of two halves are added into a
//! dense front, the unknowns that no other cell touches are eliminated, and the Schur complement is
//! passed on. faer's sparse LU must allow for any row exchange, which fills far more entries.

use super::dissection::bisect;
use super::front::Remainder;
use super::substitution::{Front, Pass};
use super::{Block, Blocks, accept, add_scaled, peak, scale_of};
use crate::error::{Error, Result};

/// Cells are not halved further once their blocks have this many rows in all.
const LEAF: usize = 40;

#[derive(Debug)]
pub(crate) struct Lu {
    fronts: Vec<Front>,
    /// The factor of each row, if they were scaled.
    pub(super) scales: Vec<f64>,
}

impl Lu {
    /// Conduction is best left symmetric. But rows of very different size, as where the capacity
    /// jumps, can pass for poor pivots. So if that fails, all rows are brought to one size.
    pub fn new(matrix: &Blocks) -> Result<Self> {
        match Self::unscaled(matrix) {
            Err(Error::Singular(_)) => {}
            other => return other,
        }
        let scales: Vec<f64> = matrix.noise(|_| 1.0).iter().map(|sum| f64::EPSILON / sum).collect();
        let mut scaled = matrix.clone();
        for Block { unknowns, matrix, .. } in &mut scaled.blocks {
            for (row, &i) in matrix.row_iter_mut().zip(&*unknowns) {
                row.iter_mut().for_each(|entry| *entry *= scales[i as usize]);
            }
        }
        Ok(Self { scales, ..Self::unscaled(&scaled)? })
    }

    /// As [`Lu::new`], and a singular matrix is put down to a `cause`.
    pub fn blaming(matrix: &Blocks, cause: impl FnOnce() -> String) -> Result<Self> {
        Self::new(matrix).map_err(|error| match error {
            Error::Singular(_) => Error::Singular(cause()),
            other => other,
        })
    }

    fn unscaled(matrix: &Blocks) -> Result<Self> {
        let (mut cells, mut fronts): (Vec<&Block>, _) =
            (matrix.blocks.iter().collect(), Vec::new());
        factorise(&mut cells, &matrix.rows_per_unknown(), &mut fronts)?.expect_none()?;
        Ok(Self { fronts, scales: Vec::new() })
    }

    /// A⁻¹ b.
    pub fn solve(&self, mut b: Vec<f64>) -> Vec<f64> {
        self.solve_many(b.as_chunks_mut::<1>().0);
        b
    }

    /// Solves for several right-hand sides in place, and reads the factors once.
    pub fn solve_many<const R: usize>(&self, x: &mut [[f64; R]]) {
        x.iter_mut().zip(&self.scales).for_each(|(row, scale)| *row = row.map(|b| scale * b));
        Pass::Forward.run(&self.fronts, x);
        Pass::Backward.run(&self.fronts, x);
    }

    /// A⁻¹ b, and the largest error that a defect of the size of `noise` can cause (Skeel's bound).
    pub fn solve_with_doubt(&self, b: &[f64], noise: &[f64]) -> (Vec<f64>, f64) {
        // Round-off may have one sign throughout, but must not miss a mode by its symmetry.
        let mut random = fastrand::Rng::with_seed(1);
        let mut both: Vec<[f64; 2]> = b
            .iter()
            .zip(noise)
            .map(|(&b, noise)| [b, (4.0 * random.f64() - 1.0) * noise])
            .collect();
        self.solve_many(&mut both);
        let (solution, error): (Vec<f64>, Vec<f64>) =
            both.into_iter().map(<(f64, f64)>::from).unzip();
        (solution, peak(&error))
    }

    /// A⁻¹ b, refined once against the matrix, and its relative error. That counts what the rounding
    /// of the entries can do, which no such refinement sees.
    pub fn solve_checked(
        &self,
        matrix: &Blocks,
        b: &[f64],
        cause: &str,
    ) -> Result<(Vec<f64>, f64)> {
        let mut x = self.solve(b.to_vec());
        let (correction, doubt) =
            self.solve_with_doubt(&matrix.residual(&x, b), &matrix.noise(|i| x[i]));
        add_scaled(&mut x, 1.0, &correction);
        let share = accept(peak(&correction).max(doubt), scale_of(&x), || cause.into())?;
        Ok((x, share))
    }
}

/// Eliminates the unknowns that only these cells touch.
pub(crate) fn factorise(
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
