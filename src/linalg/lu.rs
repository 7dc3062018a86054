//! Multifrontal LU factorisation (Duff and Reid 1983), in the order of nested dissection (George
//! 1973).
//!
//! The cells are halved again and again. Going back up, the blocks of two halves are added into a
//! dense frontal matrix, the unknowns that no other cell touches are eliminated, and the Schur
//! complement is passed on. A general sparse LU must allow for any row exchange, which fills in far
//! more entries. A symmetric positive definite matrix takes [Cholesky's method](super::symmetric).

use faer::Mat;

use crate::error::{Error, Result};
use crate::linalg::blocks::{Block, BlockMatrix};
use crate::linalg::dissection::bisect;
use crate::linalg::front::SchurComplement;
use crate::linalg::refine::{Contraction, Refinable, refine};
use crate::linalg::round_off::{check_round_off, error_scale};
use crate::linalg::substitution::{Front, Pass};
use crate::linalg::symmetric;
use crate::linalg::vectors::{add_scaled, max_norm};

/// A set of cells is not halved further once its blocks have no more rows than this.
const LEAF: usize = 40;

/// The LU factors of a [`BlockMatrix`].
#[derive(Debug)]
pub(crate) struct Lu {
    fronts: Vec<Front>,
    /// The factor of each row if the matrix was equilibrated, and otherwise empty.
    pub(super) scales: Vec<f64>,
}

impl Lu {
    /// Factorises a matrix. It is first tried as it is, since scaling the rows would spoil the
    /// symmetry of conduction. But rows of very different size, as where the capacity jumps, can
    /// pass for poor pivots. So if the first try fails, the rows are equilibrated.
    pub fn new(matrix: &BlockMatrix) -> Result<Self> {
        if matrix.blocks.iter().all(Block::is_symmetric) {
            match Self::by(&symmetric::merge, matrix) {
                Err(Error::Singular(_)) => {}
                other => return other,
            }
        }
        match Self::by(&SchurComplement::merge, matrix) {
            Err(Error::Singular(_)) => {}
            other => return other,
        }
        let scales: Vec<f64> =
            matrix.rounding_residual(|_| 1.0).iter().map(|sum| f64::EPSILON / sum).collect();
        let mut scaled = matrix.clone();
        for Block { unknowns, matrix, .. } in &mut scaled.blocks {
            for (row, &i) in matrix.row_iter_mut().zip(&*unknowns) {
                row.iter_mut().for_each(|entry| *entry *= scales[i as usize]);
            }
        }
        Ok(Self { scales, ..Self::by(&SchurComplement::merge, &scaled)? })
    }

    /// Factorises a matrix, and names the `cause` in the error if it is singular.
    pub fn with_singular_cause(
        matrix: &BlockMatrix,
        cause: impl FnOnce() -> String,
    ) -> Result<Self> {
        Self::new(matrix).map_err(|error| match error {
            Error::Singular(_) => Error::Singular(cause()),
            other => other,
        })
    }

    /// Factorises a symmetric matrix with a diagonal near one, without ever holding all its blocks.
    /// Those of the `pattern` have no entries, which `entries` computes from a block's number.
    pub fn of_symmetric(
        pattern: &BlockMatrix,
        entries: impl Fn(usize) -> Mat<f64> + Sync,
    ) -> Result<Self> {
        let filled = |&block: &&Block| {
            let number = pattern.blocks.element_offset(block);
            Block { matrix: number.map_or_else(Mat::new, &entries), ..block.clone() }
        };
        let factorise_by = |merge: Merge<'_>| {
            let merge_filled: Merge<'_> = &|parts, blocks, totals, fronts| {
                let blocks: Vec<Block> = blocks.iter().map(filled).collect();
                merge(parts, &Vec::from_iter(&blocks), totals, fronts)
            };
            Self::by(merge_filled, pattern)
        };
        match factorise_by(&symmetric::merge) {
            Err(Error::Singular(_)) => factorise_by(&SchurComplement::merge),
            other => other,
        }
    }

    fn by(merge: Merge<'_>, matrix: &BlockMatrix) -> Result<Self> {
        let (mut cells, mut fronts): (Vec<&Block>, _) =
            (matrix.blocks.iter().collect(), Vec::new());
        dissect(merge, &mut cells, &matrix.rows_per_unknown(), &mut fronts)?.expect_none()?;
        Ok(Self { fronts, scales: Vec::new() })
    }

    /// Returns A⁻¹ b.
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

    /// Returns A⁻¹ b, and an estimate of the largest error that a residual of the size of
    /// `perturbation` can cause. The estimate samples the bound |A⁻¹| |r| of Skeel (1979).
    pub fn solve_with_error_bound(&self, b: &[f64], perturbation: &[f64]) -> (Vec<f64>, f64) {
        // The random factors lie between −1 and 3. Their mean stands for round-off that has one
        // sign throughout, and their spread reaches the modes that a constant would miss by
        // symmetry.
        let mut random = fastrand::Rng::with_seed(1);
        let mut both: Vec<[f64; 2]> = b
            .iter()
            .zip(perturbation)
            .map(|(&b, size)| [b, (4.0 * random.f64() - 1.0) * size])
            .collect();
        self.solve_many(&mut both);
        let (solution, error): (Vec<f64>, Vec<f64>) =
            both.into_iter().map(<(f64, f64)>::from).unzip();
        (solution, max_norm(&error))
    }

    /// Returns A⁻¹ b and its relative error, for a system that exists only as a `matrix`. The error
    /// includes the effect of rounding the entries, which refinement against the matrix cannot see.
    pub fn solve_checked(
        &self,
        matrix: &BlockMatrix,
        b: &[f64],
        cause: &str,
    ) -> Result<(Vec<f64>, f64)> {
        let mut x = self.solve(b.to_vec());
        // A second correction would gain nothing, since the residual has the round-off of the
        // matrix.
        let refined =
            refine(&AssembledSystem { matrix, lu: self, b }, &mut x, Contraction::AtMost(0.0))?;
        let (_, bound) = self.solve_with_error_bound(b, &matrix.rounding_residual(|i| x[i]));
        let error = max_norm(&refined.last_correction).max(bound);
        let relative_error = check_round_off(error, error_scale(&x), || cause.into())?;
        Ok((x, relative_error))
    }
}

/// A system A x = b whose residual comes from its matrix.
struct AssembledSystem<'a> {
    matrix: &'a BlockMatrix,
    lu: &'a Lu,
    b: &'a [f64],
}

impl Refinable for AssembledSystem<'_> {
    type Solution = Vec<f64>;

    fn homogeneous_residual(&self, x: &[f64]) -> Result<Vec<f64>> {
        Ok(self.matrix.residual(x, &vec![0.0; x.len()]))
    }

    fn precondition(&self, residual: Vec<f64>) -> Vec<f64> {
        self.lu.solve(residual)
    }

    fn residual(&self, x: &Vec<f64>) -> Result<Vec<f64>> {
        Ok(self.matrix.residual(x, self.b))
    }

    fn update(&self, x: &mut Vec<f64>, correction: &[f64]) {
        add_scaled(x, 1.0, correction);
    }

    fn scale(&self, x: &Vec<f64>) -> f64 {
        error_scale(x)
    }
}

/// Eliminates the unknowns that only these cells touch, and returns the Schur complement on the
/// others.
pub(crate) fn factorise(
    cells: &mut [&Block],
    totals: &[u32],
    fronts: &mut Vec<Front>,
) -> Result<SchurComplement> {
    dissect(&SchurComplement::merge, cells, totals, fronts)
}

/// A function that joins some parts into a front, and eliminates what it can.
type Merge<'a> = &'a (
        dyn Fn(&[&SchurComplement], &[&Block], &[u32], &mut Vec<Front>) -> Result<SchurComplement>
            + Sync
    );

fn dissect(
    merge: Merge<'_>,
    cells: &mut [&Block],
    totals: &[u32],
    fronts: &mut Vec<Front>,
) -> Result<SchurComplement> {
    let few =
        cells.len() <= LEAF && cells.iter().map(|cell| cell.unknowns.len()).sum::<usize>() <= LEAF;
    if few || cells.len() == 1 {
        return merge(&[], cells, totals, fronts);
    }
    let middle = bisect(cells);
    let (lower, upper) = cells.split_at_mut(middle);
    let (first, second) = if middle < 64 {
        (dissect(merge, lower, totals, fronts), dissect(merge, upper, totals, fronts))
    } else {
        let mut later = Vec::new();
        let both = rayon::join(
            || dissect(merge, lower, totals, fronts),
            || dissect(merge, upper, totals, &mut later),
        );
        fronts.append(&mut later);
        both
    };
    merge(&[&first?, &second?], &[], totals, fronts)
}
