//! Solves a family of systems in which a growing set of cells takes other blocks.
//!
//! The cells inside the set are eliminated outwards, and those outside it inwards, one ring after
//! another. Each system then costs one dense solve on the interface where the two meet.

use crate::error::Result;
use crate::linalg::blocks::{Block, BlockMatrix};
use crate::linalg::front::SchurComplement;
use crate::linalg::lu::factorise;
use crate::linalg::substitution::{Front, Pass};

/// This many systems go through the factors of the outer cells together.
const BATCH: usize = 6;

/// Solves system k = 0, 1, … for two loads, and hands each pair of solutions to `finish`.
///
/// System k is `matrix` with the blocks of `rings[..=k]` in place of those of their cells. The
/// first load is `common`. The second is the sum of `ring_load` over those rings, and has no entry
/// outside them.
pub(super) fn solve_nested<T>(
    matrix: &BlockMatrix,
    rings: &[Vec<(usize, Block)>],
    common: &[f64],
    ring_load: impl Fn(usize, &mut [f64]),
    finish: impl Fn(&[[f64; 2]]) -> Result<T>,
) -> Result<Vec<T>> {
    let (totals, mut is_outer) = (matrix.rows_per_unknown(), vec![true; matrix.blocks.len()]);
    rings.iter().flatten().for_each(|&(cell, _)| is_outer[cell] = false);
    let mut outer: Vec<&Block> =
        matrix.blocks.iter().zip(is_outer).filter(|b| b.1).map(|b| b.0).collect();
    let mut far: Vec<Front> = Vec::new();
    let mut outside = factorise(&mut outer, &totals, &mut far)?;
    let mut start: Vec<[f64; 1]> = common.iter().map(|&b| [b]).collect();
    Pass::Forward.run(&far, &mut start);

    // This goes from the last system to the first, and keeps for each the Schur complement outside
    // its interface, with the number of fronts that make it.
    let (mut inwards, mut outsides) = (Vec::new(), Vec::new());
    for ring in rings.iter().rev() {
        let cells: Vec<&Block> = ring.iter().map(|&(cell, _)| &matrix.blocks[cell]).collect();
        let count = inwards.len();
        let next = SchurComplement::merge(&[&outside], &cells, &totals, &mut inwards)?;
        outsides.push((std::mem::replace(&mut outside, next), count));
    }

    let (mut outwards, mut inside, mut load) =
        (Vec::new(), SchurComplement::default(), vec![0.0; matrix.size]);
    let (mut results, mut x, mut batch) =
        (Vec::new(), Vec::new(), vec![[0.0; 2 * BATCH]; matrix.size]);
    for (k, (ring, (outside, count))) in rings.iter().zip(outsides.iter().rev()).enumerate() {
        let cells: Vec<&Block> = ring.iter().map(|(_, block)| block).collect();
        inside = SchurComplement::merge(&[&inside], &cells, &totals, &mut outwards)?;
        let mut interface = Vec::new();
        SchurComplement::merge(&[&inside, outside], &[], &totals, &mut interface)?.expect_none()?;
        ring_load(k, &mut load);
        x.clear();
        x.extend(start.iter().zip(&load).map(|(&[a], &b)| [a, b]));
        let near = [&inwards[..*count], &outwards, &interface];
        near.iter().for_each(|fronts| Pass::Forward.run(fronts, &mut x));
        near.iter().rev().for_each(|fronts| Pass::Backward.run(fronts, &mut x));

        let slot = k % BATCH;
        batch.iter_mut().zip(&x).for_each(|(row, x)| row[2 * slot..][..2].copy_from_slice(x));
        if slot + 1 == BATCH || k + 1 == rings.len() {
            Pass::Backward.run(&far, &mut batch);
            for slot in 0..=slot {
                x.iter_mut()
                    .zip(&batch)
                    .for_each(|(x, row)| x.copy_from_slice(&row[2 * slot..][..2]));
                results.push(finish(&x)?);
            }
        }
    }
    Ok(results)
}
