//! A sparse matrix, kept as the sum of one dense block for each cell.

use faer::Mat;

/// One cell's share of a matrix.
#[derive(Debug, Clone)]
pub(crate) struct Block {
    /// The unknown of each row and column. One may appear twice.
    pub unknowns: Vec<u32>,
    pub matrix: Mat<f64>,
    /// The lower left and upper right corners of the cell, which guide the elimination order.
    pub bounds: [[f64; 2]; 2],
}

#[derive(Debug, Clone)]
pub(crate) struct Blocks {
    pub size: usize,
    pub blocks: Vec<Block>,
}

impl Blocks {
    /// How many rows of the blocks belong to each unknown.
    pub fn rows_per_unknown(&self) -> Vec<u32> {
        let mut totals = vec![0; self.size];
        self.blocks.iter().flat_map(|block| &block.unknowns).for_each(|&i| totals[i as usize] += 1);
        totals
    }

    /// b − A x.
    pub fn residual(&self, x: &[f64], b: &[f64]) -> Vec<f64> {
        let (mut residual, mut given, mut sum) = (b.to_vec(), Vec::new(), Vec::new());
        for Block { unknowns, matrix, .. } in &self.blocks {
            given.clear();
            given.extend(unknowns.iter().map(|&j| x[j as usize]));
            sum.clear();
            sum.resize(unknowns.len(), 0.0);
            super::add_times(&mut sum, matrix.as_ref(), &given);
            unknowns.iter().zip(&sum).for_each(|(&i, sum)| residual[i as usize] -= sum);
        }
        residual
    }

    /// ε |A| |x|: the defect that the rounding of the entries can cause.
    pub fn noise(&self, x: impl Fn(usize) -> f64) -> Vec<f64> {
        let (mut noise, mut sum) = (vec![0.0; self.size], Vec::new());
        for Block { unknowns, matrix, .. } in &self.blocks {
            sum.clear();
            sum.resize(unknowns.len(), 0.0);
            for (k, &j) in unknowns.iter().enumerate() {
                let size = f64::EPSILON * x(j as usize).abs();
                sum.iter_mut()
                    .zip(matrix.col_as_slice(k))
                    .for_each(|(sum, a)| *sum += size * a.abs());
            }
            unknowns.iter().zip(&sum).for_each(|(&i, sum)| noise[i as usize] += sum);
        }
        noise
    }

    /// A + factor B, where each block of B has the first unknowns of the same block of A.
    pub fn plus(&self, factor: f64, other: &Self) -> Self {
        let sum = |(a, b): (&Block, &Block)| {
            let mut block = a.clone();
            let mut corner = block.matrix.submatrix_mut(0, 0, b.matrix.nrows(), b.matrix.ncols());
            corner += factor * &b.matrix;
            block
        };
        Self { size: self.size, blocks: self.blocks.iter().zip(&other.blocks).map(sum).collect() }
    }
}
