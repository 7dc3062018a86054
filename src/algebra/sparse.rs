//! Sparse matrices, stored by rows.

use faer::Par;
use faer::sparse::linalg::matmul::sparse_sparse_matmul;
use faer::sparse::{FaerError, SparseRowMat, SymbolicSparseRowMat, ops};

use crate::error::{Error, Result};

impl From<FaerError> for Error {
    fn from(_: FaerError) -> Self {
        Self::OutOfMemory
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Sparse(pub(super) SparseRowMat<usize, f64>);

/// A [`Sparse`] matrix under construction.
#[derive(Debug, Default)]
pub(crate) struct Rows {
    ends: Vec<usize>,
    columns: Vec<usize>,
    values: Vec<f64>,
}

impl Rows {
    /// Appends a row, given in ascending columns. Exact zeros are left out.
    pub fn push(&mut self, entries: impl IntoIterator<Item = (usize, f64)>) {
        entries.into_iter().filter(|&(_, value)| value != 0.0).for_each(|(column, value)| {
            self.columns.push(column);
            self.values.push(value);
        });
        self.ends.push(self.values.len());
    }

    pub fn append(&mut self, mut below: Self) {
        self.ends.extend(below.ends.iter().map(|end| end + self.values.len()));
        self.columns.append(&mut below.columns);
        self.values.append(&mut below.values);
    }

    pub fn finish(mut self, width: usize) -> Sparse {
        let height = self.ends.len();
        self.ends.insert(0, 0);
        let pattern =
            SymbolicSparseRowMat::new_checked(height, width, self.ends, None, self.columns);
        Sparse(SparseRowMat::new(pattern, self.values))
    }
}

impl Sparse {
    pub fn from_rows(
        width: usize,
        rows: impl IntoIterator<Item = impl IntoIterator<Item = (usize, f64)>>,
    ) -> Self {
        let mut built = Rows::default();
        rows.into_iter().for_each(|row| built.push(row));
        built.finish(width)
    }

    pub fn diagonal(values: &[f64]) -> Self {
        Self::from_rows(values.len(), values.iter().enumerate().map(|(i, &value)| [(i, value)]))
    }

    /// Joins a square table of n × n matrices, each times a factor; `None` is a zero block.
    pub fn from_blocks(n: usize, blocks: &[Vec<Option<(f64, &Self)>>]) -> Self {
        let rows = blocks.iter().flat_map(|band| {
            (0..n).map(move |i| {
                let present = band.iter().enumerate().filter_map(|(b, block)| Some((b, (*block)?)));
                present.flat_map(move |(b, (factor, block))| {
                    block.row(i).map(move |(j, value)| (b * n + j, factor * value))
                })
            })
        });
        Self::from_rows(n * blocks.len(), rows)
    }

    pub fn height(&self) -> usize {
        self.0.nrows()
    }

    pub fn row(&self, i: usize) -> impl Iterator<Item = (usize, f64)> {
        let columns = self.0.symbolic().col_idx_of_row_raw(i);
        columns.iter().copied().zip(self.0.val_of_row(i).iter().copied())
    }

    /// (A x)ᵢ.
    pub fn row_times(&self, i: usize, x: &[f64]) -> f64 {
        self.row(i).map(|(j, value)| value * x[j]).sum()
    }

    /// A x.
    pub fn apply(&self, x: &[f64]) -> Vec<f64> {
        (0..self.height()).map(|i| self.row_times(i, x)).collect()
    }

    /// Aᵀ x.
    pub fn apply_transpose(&self, x: &[f64]) -> Vec<f64> {
        let mut y = vec![0.0; self.0.ncols()];
        for (i, x) in x.iter().enumerate() {
            self.row(i).for_each(|(j, value)| y[j] += value * x);
        }
        y
    }

    /// b − A x.
    pub fn residual(&self, x: &[f64], b: &[f64]) -> Vec<f64> {
        b.iter().enumerate().map(|(i, b)| b - self.row_times(i, x)).collect()
    }

    pub fn transpose(&self) -> Result<Self> {
        Ok(Self(self.0.to_col_major()?.into_transpose()))
    }

    /// A B.
    pub fn times(&self, other: &Self) -> Result<Self> {
        let transposed =
            sparse_sparse_matmul(other.0.transpose(), self.0.transpose(), 1.0, Par::Seq)?;
        Ok(Self(transposed.into_transpose()))
    }

    /// A + factor B.
    pub fn plus(&self, factor: f64, other: &Self) -> Result<Self> {
        let sum = |a: Option<&f64>, b: Option<&f64>| a.unwrap_or(&0.0) + factor * b.unwrap_or(&0.0);
        Ok(Self(ops::binary_op(self.0.transpose(), other.0.transpose(), sum)?.into_transpose()))
    }
}
