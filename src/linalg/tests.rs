//! The multifrontal solver against faer's dense LU.

use faer::linalg::solvers::Solve;
use faer::{Col, Mat};
use proptest::prelude::*;

use crate::Error;
use crate::linalg::blocks::{Block, BlockMatrix};
use crate::linalg::lu::Lu;
use crate::linalg::vectors::add_matvec;
use crate::plane::extremes;
use crate::testing::seeded;

/// A block on the four corners of each square of an n × n grid.
fn grid(n: usize, mut entry: impl FnMut(usize, usize) -> f64) -> BlockMatrix {
    let block = |k: usize| {
        let (first, [x, y]) = (k + k / n, [(k % n) as f64, (k / n) as f64]);
        Block {
            unknowns: [0, 1, n + 1, n + 2].map(|i| (first + i) as u32).to_vec(),
            matrix: Mat::from_fn(4, 4, &mut entry),
            bounds: [[x, y], [x + 1.0, y + 1.0]],
        }
    };
    BlockMatrix { size: (n + 1) * (n + 1), blocks: (0..n * n).map(block).collect() }
}

fn distance_from_dense(matrix: &BlockMatrix) -> f64 {
    let mut dense = Mat::<f64>::zeros(matrix.size, matrix.size);
    for Block { unknowns, matrix, .. } in &matrix.blocks {
        for (k, value) in matrix.col_iter().flat_map(|column| column.iter()).enumerate() {
            dense[(unknowns[k % 4] as usize, unknowns[k / 4] as usize)] += value;
        }
    }
    let b: Vec<f64> = (0..matrix.size).map(|i| (i as f64).sin()).collect();
    let expected = dense.partial_piv_lu().solve(Col::from_fn(b.len(), |i| b[i]));
    let x = Lu::new(matrix).unwrap().solve(b);
    (Col::from_fn(x.len(), |i| x[i]) - &expected).norm_max() / expected.norm_max()
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn unsymmetric_blocks_with_zeros_are_solved(n in 1..14_usize, seed: u64, sparsity in 0.0..0.9) {
        let mut random = fastrand::Rng::with_seed(seed);
        let entry = |i, j| if i == j { 2.0 } else { (random.f64() - 0.5) * f64::from(random.f64() > sparsity) };
        prop_assert!(distance_from_dense(&grid(n, entry)) < 1e-13);
    }

    /// Small integers keep every sum exact, in any order.
    #[test]
    fn small_products_are_exact_at_every_size(rows in 1..23_usize, columns in 1..23_usize, seed: u64) {
        let mut random = fastrand::Rng::with_seed(seed);
        let a = Mat::from_fn(rows, columns, |_, _| f64::from(random.i8(..)));
        for a in [a.as_ref(), a.transpose()] {
            let x = Col::from_fn(a.ncols(), |_| f64::from(random.i8(..)));
            let mut y = vec![1.0; a.nrows()];
            add_matvec(&mut y, a, &Vec::from_iter(x.iter().copied()));
            prop_assert_eq!(y, Vec::from_iter((a * x).iter().map(|sum| sum + 1.0)));
        }
    }

    /// Any odd set of unknowns of a skew matrix is a singular pivot.
    #[test]
    fn singular_pivots_wait_for_a_larger_front(half in 1..6_usize, seed: u64) {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut matrix = grid(2 * half + 1, |_, _| random.f64());
        matrix.blocks.iter_mut().for_each(|b| b.matrix = &b.matrix - b.matrix.transpose());
        let distance = distance_from_dense(&matrix);
        prop_assert!(distance < 1e-7, "{distance}");
    }
}

#[test]
fn a_singular_matrix_is_refused() {
    let laplacian = grid(9, |i, j| if i == j { 0.3 } else { -0.1 });
    let result = Lu::new(&laplacian).and_then(|lu| lu.solve_checked(&laplacian, &[1.0; 100], ""));
    assert!(matches!(result, Err(Error::RoundOff(_))));
    assert!(matches!(Lu::new(&grid(9, |_, _| 0.0)), Err(Error::Singular(_))));
}

#[test]
fn rows_of_any_size_are_solved() {
    let size = |i: u32| 1e9_f64.powi((i + i / 101) as i32 % 7 - 3);
    let mut matrix = grid(100, |i, j| if i == j { 2.0 } else { 0.1 * i as f64 - 0.2 * j as f64 });
    for Block { unknowns, matrix, .. } in &mut matrix.blocks {
        *matrix = Mat::from_fn(4, 4, |i, j| size(unknowns[i]) * matrix[(i, j)]);
    }
    let load = matrix.residual(&vec![-1.0; matrix.size], &vec![0.0; matrix.size]);
    let lu = Lu::new(&matrix).unwrap();
    assert!(!lu.scales.is_empty());
    let [low, high] = extremes(lu.solve(load));
    assert!(low > 1.0 - 1e-12 && high < 1.0 + 1e-12, "{low} {high}");
}
