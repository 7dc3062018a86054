//! One step of multifrontal elimination, and its part in a solve.

use faer::linalg::matmul::matmul;
use faer::linalg::solvers::Solve;
use faer::{Accum, Mat, MatMut, MatRef, Par};
use pulp::{Arch, Simd, WithSimd};

use super::Block;
use crate::error::{Error, Result};

/// Rows are exchanged only within a front. With a larger multiplier, the next front takes over.
const GROWTH: f64 = 1e4;

/// The most pivots that a front may hand on: more means a singular matrix, not bad luck.
const LARGEST_TAKEOVER: usize = 4096;

/// One elimination in the front [A B; C D]. Zero rows of C and zero columns of B are left out.
#[derive(Debug)]
pub(super) struct Front {
    /// The unknowns of A, then those of the rows of C, then those of the columns of B.
    unknowns: Vec<u32>,
    pivots: usize,
    rows: usize,
    /// [A⁻¹; −C A⁻¹] and then −A⁻¹ B, by columns.
    values: Vec<f64>,
}

/// What a set of cells leaves for the others: the last rows and columns of `matrix`.
#[derive(Debug, Clone)]
pub(super) struct Remainder {
    /// Each unknown, and how many rows of the set's blocks it has.
    unknowns: Vec<(u32, u32)>,
    matrix: Mat<f64>,
}

pub(super) fn singular() -> Error {
    Error::Singular(
        "the boundary conditions do not determine the solution in some part of the mesh".into(),
    )
}

impl Remainder {
    pub fn empty() -> Self {
        Self { unknowns: Vec::new(), matrix: Mat::new() }
    }

    pub fn is_empty(&self) -> bool {
        self.unknowns.is_empty()
    }

    /// Adds up some remainders and blocks, and eliminates each unknown that has all of its
    /// `totals` of rows among them.
    pub fn merge(
        rests: &[&Self],
        cells: &[&Block],
        totals: &[u32],
        fronts: &mut Vec<Front>,
    ) -> Result<Self> {
        let mut all: Vec<(u32, u32)> =
            rests.iter().flat_map(|rest| &rest.unknowns).copied().collect();
        all.extend(cells.iter().flat_map(|cell| &cell.unknowns).map(|&i| (i, 1)));
        all.sort();
        let merged =
            all.chunk_by(|a, b| a.0 == b.0).map(|same| (same[0].0, same.iter().map(|u| u.1).sum()));
        let (mut unknowns, shared): (Vec<_>, Vec<_>) =
            merged.partition(|&(i, seen)| seen == totals[i as usize]);
        let pivots = unknowns.len();
        unknowns.extend(shared);

        let mut matrix = Mat::new();
        matrix.try_reserve(unknowns.len(), unknowns.len()).map_err(|_| Error::OutOfMemory)?;
        matrix.resize_with(unknowns.len(), unknowns.len(), |_, _| 0.0);
        let place = |i: u32| {
            let found = unknowns[..pivots].binary_search_by_key(&i, |u| u.0);
            found.unwrap_or_else(|_| pivots + unknowns[pivots..].partition_point(|u| u.0 < i))
        };
        for rest in rests {
            let places: Vec<usize> = rest.unknowns.iter().map(|u| place(u.0)).collect();
            let gone = rest.matrix.nrows() - places.len();
            scatter(&mut matrix, &places, &places, rest.matrix.get(gone.., gone..));
        }
        for cell in cells {
            let places: Vec<usize> = cell.unknowns.iter().map(|&i| place(i)).collect();
            scatter(&mut matrix, &places, &places, cell.matrix.as_ref());
        }
        if pivots > 0 {
            match Front::new(&unknowns, pivots, &mut matrix) {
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
}

/// matrix[rows, columns] += part.
fn scatter(matrix: &mut Mat<f64>, rows: &[usize], columns: &[usize], part: MatRef<'_, f64>) {
    for (&j, source) in columns.iter().zip(part.col_iter()) {
        let target = matrix.col_as_slice_mut(j);
        rows.iter().zip(source.iter()).for_each(|(&i, value)| target[i] += value);
    }
}

impl Front {
    /// Eliminates the first `p` unknowns of `matrix`, unless that would be unstable.
    fn new(unknowns: &[(u32, u32)], p: usize, matrix: &mut Mat<f64>) -> Option<Self> {
        let rest = p..unknowns.len();
        let rows: Vec<usize> =
            rest.clone().filter(|&i| (0..p).any(|j| matrix[(i, j)] != 0.0)).collect();
        let columns: Vec<usize> = rest.filter(|&j| (0..p).any(|i| matrix[(i, j)] != 0.0)).collect();
        let c = Mat::from_fn(rows.len(), p, |i, j| matrix[(rows[i], j)]);
        // A⁻¹ [I −B] by substitution: a product with the inverse would spoil the Schur complement.
        let mut solved = Mat::from_fn(p, p + columns.len(), |i, j| {
            j.checked_sub(p).map_or(f64::from(i == j), |j| -matrix[(i, columns[j])])
        });
        matrix.get(..p, ..p).partial_piv_lu().solve_in_place(&mut solved);
        let (inverse, backward) = solved.split_at_col(p);

        let mut values = vec![0.0; p * (p + rows.len() + columns.len())];
        let (first, second) = values.split_at_mut(p * (p + rows.len()));
        let forward = MatMut::from_column_major_slice_mut(first, p + rows.len(), p);
        let (mut top, mut multipliers) = forward.split_at_row_mut(p);
        top.copy_from(inverse);
        matmul(&mut multipliers, Accum::Replace, &c, inverse, -1.0, Par::Seq);
        MatMut::from_column_major_slice_mut(second, p, columns.len()).copy_from(backward);
        if !solved.is_all_finite() || multipliers.norm_max().max(backward.norm_max()) > GROWTH {
            return None;
        }
        if rows.len() == unknowns.len() - p && columns.len() == rows.len() {
            matmul(matrix.get_mut(p.., p..), Accum::Add, &c, backward, 1.0, Par::Seq);
        } else {
            scatter(matrix, &rows, &columns, (&c * backward).as_ref());
        }
        let kept = (0..p).chain(rows.iter().copied()).chain(columns).map(|i| unknowns[i].0);
        Some(Self { unknowns: kept.collect(), pivots: p, rows: rows.len(), values })
    }
}

/// The two halves of a solve. Backward substitution takes the fronts in reverse.
#[derive(Clone, Copy)]
pub(super) enum Pass {
    Forward,
    Backward,
}

impl Pass {
    /// Acts on R right-hand sides in place.
    pub fn run<const R: usize>(self, fronts: &[Front], x: &mut [[f64; R]]) {
        Arch::new().dispatch(Substitution { pass: self, fronts, x });
    }
}

struct Substitution<'a, const R: usize> {
    pass: Pass,
    fronts: &'a [Front],
    x: &'a mut [[f64; R]],
}

impl<const R: usize> WithSimd for Substitution<'_, R> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        let Self { pass, fronts, x } = self;
        let (mut given, mut sums) = (Vec::new(), Vec::new());
        for k in 0..fronts.len() {
            let forward = matches!(pass, Pass::Forward);
            let Front { unknowns, pivots, rows, values } =
                &fronts[if forward { k } else { fronts.len() - 1 - k }];
            let (touched, columns) = unknowns.split_at(pivots + rows);
            let (first, second) = values.split_at(touched.len() * pivots);
            let pivots = &touched[..*pivots];
            let (rows, matrix, columns) =
                if forward { (touched, first, pivots) } else { (pivots, second, columns) };
            given.clear();
            for &i in columns {
                given.push(x[i as usize]);
                if forward {
                    x[i as usize] = [0.0; R];
                }
            }
            sums.clear();
            sums.resize(rows.len(), [0.0; R]);
            for (column, given) in matrix.chunks_exact(rows.len()).zip(&given) {
                for (sum, entry) in sums.iter_mut().zip(column) {
                    for r in 0..R {
                        sum[r] += entry * given[r];
                    }
                }
            }
            for (&i, sum) in rows.iter().zip(&sums) {
                for (x, sum) in x[i as usize].iter_mut().zip(sum) {
                    *x += sum;
                }
            }
        }
    }
}
