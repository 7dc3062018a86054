//! Block Gauss–Seidel and Jacobi sweeps over the steady equations for T and q.

use faer::linalg::solvers::DenseSolveCore;
use faer::{Col, Mat};

use super::System;
use crate::algebra::{Sparse, peak};
use crate::error::{Error, Result};
use crate::field::{Field, Space};

/// Which values of its neighbours a cell sees during a sweep.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sweep {
    /// The newest. Cells take their turns in the order of the mesh.
    GaussSeidel,
    /// Those from before the sweep.
    Jacobi,
}

/// The unknowns of the mixed equations.
#[derive(Debug, Clone)]
pub struct Iterate {
    /// T.
    pub temperature: Field,
    /// The components of q = k ∇T.
    pub flux: [Field; 2],
}

/// An endless iterator over sweeps. In each, every cell solves its own equations for T and q.
#[derive(Debug)]
pub struct Sweeps {
    space: Space,
    method: Sweep,
    /// Acts on T, q_x and q_y, one after another.
    matrix: Sparse,
    load: Vec<f64>,
    /// For each cell, its unknowns and the inverse of their block.
    blocks: Vec<(Vec<usize>, Mat<f64>)>,
    state: Vec<f64>,
}

impl System {
    /// Sweeps that start from zero.
    pub fn sweeps(&self, method: Sweep) -> Result<Sweeps> {
        let space = self.heat.space.clone();
        let (n, fields) = (space.unknowns(), 1 + self.gradients.len());
        let identity = Sparse::diagonal(&vec![1.0; n]);
        let mut load = self.direct_load.clone();
        let mut couplings = Vec::new();
        for (gradient, b) in self.gradients.iter().zip(&self.gradient_loads) {
            couplings.push((gradient.transpose()?, self.conduction.times(gradient)?));
            load.extend(self.conduction.apply(b));
        }
        // (A + P) T + Gᵀ q = f and q − W G T = W b.
        let mut table = vec![vec![None; fields]; fields];
        table[0][0] = Some((1.0, &self.direct));
        for (d, (divergence, flux)) in (1..).zip(&couplings) {
            table[0][d] = Some((1.0, divergence));
            table[d][0] = Some((-1.0, flux));
            table[d][d] = Some((1.0, &identity));
        }
        let matrix = Sparse::from_blocks(n, &table);
        let invert = |cell: usize| {
            let unknowns: Vec<usize> = (0..fields)
                .flat_map(|field| space.range(cell).map(move |i| field * n + i))
                .collect();
            let mut block = Mat::<f64>::zeros(unknowns.len(), unknowns.len());
            for (i, &row) in unknowns.iter().enumerate() {
                for (column, value) in matrix.row(row) {
                    if let Ok(j) = unknowns.binary_search(&column) {
                        block[(i, j)] = value;
                    }
                }
            }
            let inverse = block.partial_piv_lu().inverse();
            if !inverse.is_all_finite() {
                return Err(Error::Singular(format!("cell {cell} has no solution of its own")));
            }
            Ok((unknowns, inverse))
        };
        let blocks = space.cells().map(invert).collect::<Result<_>>()?;
        Ok(Sweeps { space, method, matrix, load, blocks, state: vec![0.0; fields * n] })
    }
}

impl Sweeps {
    /// Continues from another state.
    pub fn restart(&mut self, from: &Iterate) -> Result<()> {
        let fields = [&from.temperature, &from.flux[0], &from.flux[1]];
        for (own, field) in self.state.chunks_mut(self.space.unknowns()).zip(fields) {
            self.space.expect(field.space())?;
            own.copy_from_slice(field.coefficients());
        }
        Ok(())
    }

    /// Sweeps until the largest change of T's coefficients is at most `tolerance` times the
    /// largest coefficient. Returns the last iterate and the number of sweeps.
    ///
    /// The error is larger than the change, by 1/(1 − ρ) for a convergence factor ρ.
    pub fn converge(mut self, tolerance: f64, limit: usize) -> Result<(Iterate, usize)> {
        let n = self.space.unknowns();
        for count in 1..=limit {
            let mut change = self.state[..n].to_vec();
            self.update()?;
            change.iter_mut().zip(&self.state).for_each(|(old, new)| *old -= new);
            if peak(&change) <= tolerance * peak(&self.state[..n]) {
                return Ok((self.current()?, count));
            }
        }
        Err(Error::NoConvergence(format!("{limit} sweeps were not enough; use a direct solve")))
    }

    /// Sweeps once. This is [`Iterator::next`] without its `Option`.
    pub fn sweep(&mut self) -> Result<Iterate> {
        self.update()?;
        self.current()
    }

    fn update(&mut self) -> Result<()> {
        let before = (self.method == Sweep::Jacobi).then(|| self.state.clone());
        for (unknowns, inverse) in &self.blocks {
            let seen = before.as_ref().unwrap_or(&self.state);
            let residual = Col::from_fn(unknowns.len(), |i| {
                self.load[unknowns[i]] - self.matrix.row_times(unknowns[i], seen)
            });
            for (&i, change) in unknowns.iter().zip((inverse * residual).iter()) {
                self.state[i] += change;
            }
        }
        if peak(&self.state) > 1e100 {
            return Err(Error::NoConvergence("the sweeps diverge; use a direct solve".into()));
        }
        Ok(())
    }

    fn current(&self) -> Result<Iterate> {
        let mut parts = self.state.chunks(self.space.unknowns());
        let mut next = || match parts.next() {
            Some(part) => Field::new(&self.space, part.to_vec()),
            None => Ok(Field::zero(&self.space)),
        };
        Ok(Iterate { temperature: next()?, flux: [next()?, next()?] })
    }
}

impl Iterator for Sweeps {
    type Item = Result<Iterate>;

    fn next(&mut self) -> Option<Self::Item> {
        Some(self.sweep())
    }
}
