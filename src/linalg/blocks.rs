//! A sparse matrix, kept as the sum of one dense block for each cell.

use faer::Mat;

use crate::linalg::vectors::add_matvec;

/// The element matrix of one cell, with its place in the global matrix.
#[derive(Debug, Clone)]
pub(crate) struct Block {
    /// The global degree of freedom (DoF) of each row and column. One may appear twice.
    pub unknowns: Vec<u32>,
    pub matrix: Mat<f64>,
    /// The lower left and upper right corners of the cell, which guide the elimination order.
    pub bounds: [[f64; 2]; 2],
}

/// A square matrix with `size` rows, which is the sum of its blocks.
#[derive(Debug, Clone)]
pub(crate) struct BlockMatrix {
    pub size: usize,
    pub blocks: Vec<Block>,
}

impl BlockMatrix {
    /// Counts the rows of all blocks that belong to each unknown.
    pub fn rows_per_unknown(&self) -> Vec<u32> {
        let mut totals = vec![0; self.size];
        self.blocks.iter().flat_map(|block| &block.unknowns).for_each(|&i| totals[i as usize] += 1);
        totals
    }

    /// Returns b − A x.
    pub fn residual(&self, x: &[f64], b: &[f64]) -> Vec<f64> {
        let mut residual = b.to_vec();
        self.add_product(&mut residual, -1.0, x);
        residual
    }

    /// Adds `factor` times A x to y.
    pub fn add_product(&self, y: &mut [f64], factor: f64, x: &[f64]) {
        let mut local_x = Vec::new();
        let mut local_y = Vec::new();
        for Block { unknowns, matrix, .. } in &self.blocks {
            local_x.clear();
            local_x.extend(unknowns.iter().map(|&j| x[j as usize]));
            local_y.clear();
            local_y.resize(unknowns.len(), 0.0);
            add_matvec(&mut local_y, matrix.as_ref(), &local_x);
            unknowns.iter().zip(&local_y).for_each(|(&i, value)| y[i as usize] += factor * value);
        }
    }

    /// Returns ε |A| |x|, which is the residual that rounding the entries of A can cause.
    pub fn rounding_residual(&self, x: impl Fn(usize) -> f64) -> Vec<f64> {
        let (mut residual, mut sum) = (vec![0.0; self.size], Vec::new());
        for Block { unknowns, matrix, .. } in &self.blocks {
            sum.clear();
            sum.resize(unknowns.len(), 0.0);
            for (k, &j) in unknowns.iter().enumerate() {
                let size = f64::EPSILON * x(j as usize).abs();
                sum.iter_mut()
                    .zip(matrix.col_as_slice(k))
                    .for_each(|(sum, a)| *sum += size * a.abs());
            }
            unknowns.iter().zip(&sum).for_each(|(&i, sum)| residual[i as usize] += sum);
        }
        residual
    }

    /// Adds `factor` times a matrix B. Each block of B must have the first unknowns of the same
    /// block of A, and B may lack the last blocks.
    pub fn add(&mut self, factor: f64, other: &Self) {
        for (block, Block { matrix, .. }) in self.blocks.iter_mut().zip(&other.blocks) {
            let mut corner = block.matrix.submatrix_mut(0, 0, matrix.nrows(), matrix.ncols());
            corner += factor * matrix;
        }
    }

    /// As [`BlockMatrix::add`], in a new matrix.
    pub fn plus(&self, factor: f64, other: &Self) -> Self {
        let mut sum = self.clone();
        sum.add(factor, other);
        sum
    }
}
