//! Block Gauss–Seidel in the order of the flow (Lesaint and Raviart 1974). Each cell solves for all
//! its stress at once.
//!
//! If no streamline closes, one sweep is exact. In a vortex only the inflow across one cut lags,
//! and its error has a whole turn in which to relax. So the number of sweeps depends on We over the
//! period, and hardly on the mesh.

use rayon::prelude::*;

use crate::linalg::dense::solve_rows;
use crate::linalg::downwind::CellRows;
use crate::linalg::vectors::{add_scaled, max_norm, prefetch};
use crate::stress::stretching::{Moment, stretch};

/// The sweeps stop when the largest change is below this fraction of the largest value.
const TOLERANCE: f64 = 1e-10;

/// More sweeps than this would cost about as much as the coupled direct solve.
const MAX_SWEEPS: usize = 100;

/// A cell's data are prefetched this many cells before its turn.
const AHEAD: usize = 4;

/// A cell with a worse condition number is left to the coupled solve, which estimates its error.
const WORST_CONDITION: f64 = 1e9;

/// B⁻¹, where B is a cell's own block of the coupled system. Entry i × 3n + k has the three rows of
/// node i in column k, so that one pass over a node's entries gives its new stress.
#[derive(Debug)]
pub(super) struct Inverse(Vec<[f64; 3]>);

impl Inverse {
    /// Inverts the block of a cell, or returns `None` if it is nearly singular.
    fn new(rows: &CellRows, moments: &[Moment], we: f64) -> Option<Self> {
        let (n, size) = (rows.unknowns.len(), 3 * rows.unknowns.len());
        // Row k of [Bᵀ I] has column k of B. Elimination leaves column k of B⁻¹ in its right half.
        let mut table = vec![0.0; 2 * size * size];
        for (k, row) in table.chunks_exact_mut(2 * size).enumerate() {
            let (j, unit) = (k / 3, [0, 1, 2].map(|c| f64::from(c == k % 3)));
            for (i, entries) in row.as_chunks_mut::<3>().0[..n].iter_mut().enumerate() {
                let (mass, g) = moments[i * n + j];
                let (transport, stretched) = (mass + we * rows.own[i * n + j], stretch(g, unit));
                *entries = [0, 1, 2].map(|c| transport * unit[c] - we * stretched[c]);
            }
            row[size + k] = 1.0;
        }
        let largest = table.chunks(2 * size).map(|row| max_norm(&row[..size])).fold(0.0, f64::max);
        solve_rows(&mut table, 2 * size);
        let (triples, mut entries) = (table.as_chunks::<3>().0, Vec::with_capacity(n * size));
        for i in 0..n {
            entries.extend((0..size).map(|k| triples[2 * n * k + n + i]));
        }
        (largest * max_norm(entries.as_flattened()) <= WORST_CONDITION).then_some(Self(entries))
    }

    /// Sets `sigma` to B⁻¹ `right`, and returns its largest change.
    fn apply(&self, right: &[f64], sigma: &mut [[f64; 3]]) -> f64 {
        let mut change = 0.0;
        for (old, entries) in sigma.iter_mut().zip(self.0.chunks_exact(right.len())) {
            let mut new = [0.0; 3];
            right
                .iter()
                .zip(entries)
                .for_each(|(&factor, column)| add_scaled(&mut new, factor, column));
            change = (0..3).map(|c| (new[c] - old[c]).abs()).fold(change, f64::max);
            *old = new;
        }
        change
    }
}

/// Inverts the diagonal block of each cell, in the order of the flow. Returns `None` if one is
/// nearly singular.
pub(super) fn invert_blocks(
    downwind: &[CellRows],
    moments: &[&[Moment]],
    we: f64,
) -> Option<Vec<Inverse>> {
    downwind.par_iter().map(|rows| Inverse::new(rows, moments[rows.cell], we)).collect()
}

/// Sweeps from zero. Returns the nodal stress and the number of sweeps, or `None` if they do not
/// converge.
pub(super) fn gauss_seidel(
    downwind: &[CellRows],
    inverses: &[Inverse],
    load: &[[f64; 3]],
    we: f64,
) -> Option<(Vec<[f64; 3]>, usize)> {
    let mut sigma = vec![[0.0; 3]; load.len()];
    for count in 1..=MAX_SWEEPS {
        let change = sweep(downwind, inverses, load, we, &mut sigma);
        let largest = max_norm(sigma.as_flattened());
        if largest.is_finite() && change <= TOLERANCE * largest {
            return Some((sigma, count));
        }
    }
    None
}

/// Takes one sweep, and returns the largest change of `sigma`.
pub(super) fn sweep(
    downwind: &[CellRows],
    inverses: &[Inverse],
    load: &[[f64; 3]],
    we: f64,
    sigma: &mut [[f64; 3]],
) -> f64 {
    let mut right = Vec::new();
    let mut change = 0.0_f64;
    for (k, CellRows { unknowns, links, .. }) in downwind.iter().enumerate() {
        // The order of the flow is not that of memory, so the processor cannot foresee these
        // reads.
        if let Some(soon) = downwind.get(k + AHEAD) {
            prefetch(&load[soon.unknowns.clone()]);
            prefetch(&sigma[soon.unknowns.clone()]);
            prefetch(&soon.links);
            prefetch(&inverses[k + AHEAD].0);
        }
        right.clear();
        right.extend_from_slice(&load[unknowns.clone()]);
        for &(row, node, value) in links {
            add_scaled(&mut right[row as usize], -we * value, &sigma[node as usize]);
        }
        change = change.max(inverses[k].apply(right.as_flattened(), &mut sigma[unknowns.clone()]));
    }
    change
}
