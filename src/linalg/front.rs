//! One step of multifrontal elimination. Every matrix here is stored by rows.
//!
//! The parts of a front add up to [A B; C D], where A has the unknowns that no other cell touches.
//! The solves keep A⁻¹, −C A⁻¹ and −A⁻¹ B, and the next front gets D − C A⁻¹ B.

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};

use crate::error::{Error, Result};
use crate::linalg::blocks::Block;
use crate::linalg::dense::{add_product, solve_rows};
use crate::linalg::substitution::Front;
use crate::linalg::vectors::max_norm;

/// Pivots are chosen within a front only. If that needs a larger multiplier than this, they are
/// delayed to the next front.
const GROWTH: f64 = 1e4;

/// A front may delay this many pivots. More than that means a singular matrix.
const LARGEST_TAKEOVER: usize = 4096;

/// The Schur complement that a set of cells leaves for the others. It is the last rows and columns
/// of `matrix`.
#[derive(Debug, Clone, Default)]
pub(crate) struct SchurComplement {
    /// Each unknown, and how many rows of the set's blocks it has.
    pub(super) unknowns: Vec<(u32, u32)>,
    /// A square matrix, stored by rows.
    pub(super) matrix: Vec<f64>,
}

pub(super) fn singular() -> Error {
    Error::Singular("its equations do not determine the solution".into())
}

impl SchurComplement {
    /// Fails unless every unknown has been eliminated. For the whole mesh that is so unless the
    /// matrix is singular.
    pub fn expect_none(&self) -> Result<()> {
        if self.unknowns.is_empty() { Ok(()) } else { Err(singular()) }
    }

    /// Adds up some Schur complements and blocks, and eliminates each unknown that has all of its
    /// `totals` of rows among them.
    pub fn merge(
        rests: &[&Self],
        cells: &[&Block],
        totals: &[u32],
        fronts: &mut Vec<Front>,
    ) -> Result<Self> {
        let of_rests = rests.iter().flat_map(|rest| rest.unknowns.iter().copied());
        let of_cells = cells.iter().flat_map(|cell| &cell.unknowns).map(|&i| (i, 1));
        let (mut unknowns, pivots, places) = number(of_rests.chain(of_cells), totals);

        let (n, mut matrix, mut places) = (unknowns.len(), Vec::new(), &places[..]);
        matrix.try_reserve_exact(n * n).map_err(|_| Error::OutOfMemory)?;
        matrix.resize(n * n, 0.0);
        for rest in rests {
            let own = places.split_off(..rest.unknowns.len()).unwrap_or_default();
            scatter(&mut matrix, n, [own, own], rest.rows());
        }
        for cell in cells {
            let own = places.split_off(..cell.unknowns.len()).unwrap_or_default();
            for (k, &j) in own.iter().enumerate() {
                let column = own.iter().zip(cell.matrix.col_as_slice(k));
                column.for_each(|(&i, entry)| matrix[i * n + j] += entry);
            }
        }
        if pivots > 0 {
            match eliminate(&unknowns, pivots, &mut matrix) {
                Some(front) => {
                    fronts.push(front);
                    unknowns.drain(..pivots);
                }
                None if pivots > LARGEST_TAKEOVER => return Err(singular()),
                None => {}
            }
        }
        Ok(Self { unknowns, matrix })
    }

    pub(super) fn rows(&self) -> impl Iterator<Item = &[f64]> {
        let n = self.matrix.len().isqrt();
        let gone = n - self.unknowns.len();
        (gone..n).map(move |i| &self.matrix[i * n..][gone..n])
    }
}

/// Joins the rows of the parts, each an unknown with its count. Returns the unknowns with the
/// complete ones first, how many those are, and where each row goes.
pub(super) fn number(
    rows: impl Iterator<Item = (u32, u32)>,
    totals: &[u32],
) -> (Vec<(u32, u32)>, usize, Vec<usize>) {
    let mut all: Vec<((u32, u32), u32)> = Vec::with_capacity(64);
    all.extend(rows.zip(0..));
    all.sort_by_key(|&((unknown, _), _)| unknown);
    let (mut unknowns, mut places, mut pivots) =
        (Vec::with_capacity(all.len()), vec![0; all.len()], 0);
    for is_complete in [true, false] {
        pivots = unknowns.len();
        for same in all.chunk_by(|(a, _), (b, _)| a.0 == b.0) {
            let (unknown, count) = (same[0].0.0, same.iter().map(|((_, count), _)| count).sum());
            if is_complete == (count == totals[unknown as usize]) {
                same.iter().for_each(|&(_, row)| places[row as usize] = unknowns.len());
                unknowns.push((unknown, count));
            }
        }
    }
    (unknowns, pivots, places)
}

/// Adds a `part` to some rows and columns of a matrix that has n columns.
fn scatter<'a>(
    matrix: &mut [f64],
    n: usize,
    [rows, columns]: [&[usize]; 2],
    part: impl Iterator<Item = &'a [f64]>,
) {
    let runs: Vec<&[usize]> = columns.chunk_by(|a, b| a + 1 == *b).collect();
    for (&i, mut source) in rows.iter().zip(part) {
        let target = &mut matrix[i * n..][..n];
        // The unknowns of a face stay together, and a long run of them is added as a slice.
        if 4 * runs.len() <= columns.len() {
            for run in &runs {
                let entries = source.split_off(..run.len()).unwrap_or_default();
                target[run[0]..].iter_mut().zip(entries).for_each(|(sum, entry)| *sum += entry);
            }
            continue;
        }
        columns.iter().zip(source).for_each(|(&j, entry)| target[j] += entry);
    }
}

/// Eliminates the first `p` unknowns, unless that would be unstable.
///
/// Rows of C and columns of B that are zero take no part, which spares half the work of advection.
fn eliminate(unknowns: &[(u32, u32)], p: usize, matrix: &mut [f64]) -> Option<Front> {
    let n = unknowns.len();
    let row = |i: usize| &matrix[i * n..][..n];
    let mut kept: Vec<usize> = Vec::with_capacity(2 * n);
    kept.extend((0..n).filter(|&i| i < p || row(i)[..p].iter().any(|&entry| entry != 0.0)));
    let height = kept.len();
    kept.extend((p..n).filter(|&j| (0..p).any(|i| row(i)[j] != 0.0)));
    let (rows, columns) = kept[p..].split_at(height - p);

    // [A I −B] becomes [· A⁻¹ −A⁻¹B]. A product with the inverse would spoil the Schur complement.
    let width = 2 * p + columns.len();
    let mut solved = Vec::with_capacity(p * width);
    for k in 0..p {
        let row = row(k);
        solved.extend_from_slice(&row[..p]);
        solved.extend((0..p).map(|j| f64::from(j == k)));
        solved.extend(columns.iter().map(|&j| -row[j]));
    }
    solve_rows(&mut solved, width);
    let (inverse, backward) =
        MatRef::from_row_major_slice(&solved, p, width).get(.., p..).split_at_col(p);
    let backward_rows = || solved.chunks_exact(width).map(|row| &row[2 * p..]);

    let mut c = Vec::with_capacity(rows.len() * p);
    rows.iter().for_each(|&i| c.extend_from_slice(&row(i)[..p]));
    let c = MatRef::from_row_major_slice(&c, rows.len(), p);
    // The forward pass applies A⁻¹ and −C A⁻¹, which are stacked here.
    let mut forward = Vec::with_capacity(height * p);
    solved.chunks_exact(width).for_each(|row| forward.extend_from_slice(&row[p..2 * p]));
    forward.resize(height * p, 0.0);
    let multipliers = MatMut::from_row_major_slice_mut(&mut forward[p * p..], rows.len(), p);
    matmul(multipliers, Accum::Replace, c, inverse, -1.0, Par::Seq);
    let is_tame =
        |entries: &[f64]| entries.iter().fold(true, |all, entry| all & (entry.abs() <= GROWTH));
    if !(backward_rows().all(is_tame)
        && is_tame(&forward[p * p..])
        && max_norm(&forward[..p * p]).is_finite())
    {
        return None;
    }

    if height == n && columns.len() == rows.len() {
        add_product(MatMut::from_row_major_slice_mut(matrix, n, n).get_mut(p.., p..), c, backward);
    } else if !columns.is_empty() {
        let mut change = vec![0.0; rows.len() * columns.len()];
        add_product(
            MatMut::from_row_major_slice_mut(&mut change, rows.len(), columns.len()),
            c,
            backward,
        );
        scatter(matrix, n, [rows, columns], change.chunks_exact(columns.len()));
    }
    Some(Front::new(kept.iter().map(|&i| unknowns[i].0).collect(), p, &forward, backward_rows()))
}
