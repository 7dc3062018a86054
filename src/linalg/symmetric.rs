//! One step of multifrontal elimination in a symmetric positive definite matrix, by Cholesky's
//! method. It takes half the work and the memory of [`super::front`], and needs no pivoting.
//!
//! A front [A Cᵀ; C D] is stored by columns, and only its lower triangle is filled.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{Accum, MatMut, MatRef, Par};
use pulp::Arch;

use crate::error::{Error, Result};
use crate::linalg::blocks::Block;
use crate::linalg::dense::product;
use crate::linalg::front::{SchurComplement, number, singular};
use crate::linalg::substitution::Front;

/// Up to this many pivots, plain elimination is faster than a call to faer.
const FEW: usize = 40;

impl Block {
    /// Whether its matrix is symmetric but for round-off.
    pub(super) fn is_symmetric(&self) -> bool {
        let matrix = &self.matrix;
        (0..matrix.ncols()).all(|j| {
            let below = matrix.col_as_slice(j).iter().zip(matrix.row(j).iter()).skip(j + 1);
            below.zip(j + 1..).all(|((a, b), i)| {
                (a - b).powi(2) <= (8.0 * f64::EPSILON).powi(2) * matrix[(i, i)] * matrix[(j, j)]
            })
        })
    }
}

/// As [`SchurComplement::merge`]. It fails as singular if a pivot is not positive.
pub(super) fn merge(
    rests: &[&SchurComplement],
    cells: &[&Block],
    totals: &[u32],
    fronts: &mut Vec<Front>,
) -> Result<SchurComplement> {
    let of_rests = rests.iter().flat_map(|rest| rest.unknowns.iter().copied());
    let of_cells = cells.iter().flat_map(|cell| &cell.unknowns).map(|&i| (i, 1));
    let (mut unknowns, pivots, places) = number(of_rests.chain(of_cells), totals);
    let (n, mut matrix, mut places) = (unknowns.len(), Vec::new(), &places[..]);
    matrix.try_reserve_exact(n * n).map_err(|_| Error::OutOfMemory)?;
    matrix.resize(n * n, 0.0);
    for rest in rests {
        let own = places.split_off(..rest.unknowns.len()).unwrap_or_default();
        scatter_lower(&mut matrix, n, own, rest.rows());
    }
    for cell in cells {
        let own = places.split_off(..cell.unknowns.len()).unwrap_or_default();
        // A block has both triangles, so each entry above the diagonal may as well be added too.
        for (k, &j) in own.iter().enumerate() {
            let target = &mut matrix[j * n..][..n];
            own.iter().zip(cell.matrix.col_as_slice(k)).for_each(|(&i, entry)| target[i] += entry);
        }
    }
    if pivots > 0 {
        let forward = eliminate(&mut matrix, n, pivots).ok_or_else(singular)?;
        fronts.push(Front::symmetric(unknowns.iter().map(|own| own.0).collect(), forward.as_ref()));
        unknowns.drain(..pivots);
    }
    Ok(SchurComplement { unknowns, matrix })
}

/// Adds the lower triangle of a part, given by its `columns`, at some `places` of a front.
fn scatter_lower<'a>(
    matrix: &mut [f64],
    n: usize,
    places: &[usize],
    columns: impl Iterator<Item = &'a [f64]>,
) {
    // The unknowns of a face stay together, so most places follow one another.
    let mut runs = Vec::new();
    for run in places.chunk_by(|a, b| a + 1 == *b) {
        let start = runs.last().map_or(0, |&(_, end)| end);
        runs.push((start, start + run.len()));
    }
    let mut runs = &runs[..];
    for (k, (column, &j)) in columns.zip(places).enumerate() {
        if runs[0].1 <= k {
            runs = &runs[1..];
        }
        for &(start, end) in runs {
            let (entries, i) = (&column[start.max(k)..end], places[start.max(k)]);
            if i >= j {
                matrix[j * n + i..].iter_mut().zip(entries).for_each(|(sum, entry)| *sum += entry);
            } else {
                matrix[i * n + j..]
                    .iter_mut()
                    .step_by(n)
                    .zip(entries)
                    .for_each(|(sum, entry)| *sum += entry);
            }
        }
    }
}

/// Eliminates the first `p` unknowns of a front of size n. Returns [A⁻¹; −C A⁻¹].
fn eliminate(matrix: &mut [f64], n: usize, p: usize) -> Option<faer::Mat<f64>> {
    // Multiplying by L⁻ᵀ takes the panel [A; I; −C] to [L; L⁻ᵀ; −C L⁻ᵀ], where A = L Lᵀ.
    let height = n + p;
    let mut panel = Vec::with_capacity(height * p);
    for (j, column) in matrix.chunks_exact(n).take(p).enumerate() {
        panel.extend_from_slice(&column[..p]);
        panel.extend((0..p).map(|i| f64::from(i == j)));
        panel.extend(column[p..].iter().map(|entry| -entry));
    }
    if p <= FEW {
        Arch::new().dispatch(
            #[inline(always)]
            || factorise_panel(&mut panel, height),
        )?;
    } else {
        let (mut a, below) =
            MatMut::from_column_major_slice_mut(&mut panel, height, p).split_at_row_mut(p);
        let mut buffer =
            MemBuffer::new(cholesky_in_place_scratch::<f64>(p, Par::Seq, Default::default()));
        let stack = MemStack::new(&mut buffer);
        cholesky_in_place(a.as_mut(), Default::default(), Par::Seq, stack, Default::default())
            .ok()?;
        solve_lower_triangular_in_place(a.as_ref(), below.transpose_mut(), Par::Seq);
    }
    let below = MatRef::from_column_major_slice(&panel, height, p).subrows(p, n);
    let (inverse, coupling) = below.split_at_row(p);
    let rest = MatMut::from_column_major_slice_mut(matrix, n, n).get_mut(p.., p..);
    let (lower, full) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
    matmul(rest, lower, Accum::Add, coupling, full, coupling.transpose(), full, -1.0, Par::Seq);
    Some(product(below, inverse.transpose()))
}

/// Takes each column of a panel in turn, and subtracts the earlier ones from it, four at a time.
#[inline(always)]
fn factorise_panel(panel: &mut [f64], height: usize) -> Option<()> {
    for j in 0..panel.len() / height {
        let (done, rest) = panel.split_at_mut(j * height);
        let column = &mut rest[j..height];
        let mut groups = done.chunks_exact(4 * height);
        for group in &mut groups {
            let [a, b, c, d] = [0, 1, 2, 3].map(|k| &group[k * height..][j..height]);
            let factors = [a[0], b[0], c[0], d[0]];
            for ((((sum, a), b), c), d) in column.iter_mut().zip(a).zip(b).zip(c).zip(d) {
                *sum -= (factors[0] * a + factors[1] * b) + (factors[2] * c + factors[3] * d);
            }
        }
        for earlier in groups.remainder().chunks_exact(height) {
            let factor = earlier[j];
            column.iter_mut().zip(&earlier[j..]).for_each(|(sum, entry)| *sum -= factor * entry);
        }
        let scale = Some(column[0].sqrt().recip()).filter(|scale| scale.is_normal())?;
        column.iter_mut().for_each(|entry| *entry *= scale);
    }
    Some(())
}
