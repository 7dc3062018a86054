//! Arnoldi's iteration (Arnoldi 1951), which builds an orthonormal basis of the Krylov space of a
//! matrix A. GMRES solves a system in that space, and its Ritz values estimate the eigenvalues.

use faer::{Mat, c64};

use crate::error::{Error, Result};
use crate::linalg::vectors::{add_scaled, combination, inner_product, max_norm};

/// A basis has at most this many vectors, and fewer if they would take over 400 MB.
const MAX_VECTORS: usize = 200;
const MIN_VECTORS: usize = 20;
const MAX_ENTRIES: usize = 50_000_000;

pub(crate) struct Arnoldi {
    basis: Vec<Vec<f64>>,
    /// The columns of the Hessenberg matrix, which is A in this basis.
    columns: Vec<Vec<f64>>,
    /// The Euclidean length of the first vector before it was normalised.
    pub start_length: f64,
}

/// An estimate of an eigenvalue, with the real part of its vector in the basis.
pub(crate) struct RitzPair {
    pub value: c64,
    /// The length of A v − `value` v for the unit vector v. If A is normal, an eigenvalue lies
    /// within this distance.
    pub residual: f64,
    coordinates: Vec<f64>,
}

impl Arnoldi {
    /// Starts from a vector that is not zero.
    pub fn new(mut start: Vec<f64>) -> Self {
        // Scaling first keeps the squares from overflowing or underflowing.
        let size = max_norm(&start);
        start.iter_mut().for_each(|entry| *entry /= size);
        let start_length = size * normalise(&mut start);
        Self { basis: vec![start], columns: Vec::new(), start_length }
    }

    pub fn steps(&self) -> usize {
        self.columns.len()
    }

    /// Whether there is room for another vector, and the space is not yet invariant under A.
    pub fn can_extend(&self) -> bool {
        let size = self.basis[0].len();
        let is_open = |column: &Vec<f64>| column[self.steps()] > f64::EPSILON * max_norm(column);
        self.steps() < (MAX_ENTRIES / size).clamp(MIN_VECTORS, MAX_VECTORS).min(size)
            && self.columns.last().is_none_or(is_open)
    }

    /// Applies A to the last vector, and returns the new column of the Hessenberg matrix.
    pub fn extend(&mut self, apply: impl FnOnce(&[f64]) -> Result<Vec<f64>>) -> Result<&[f64]> {
        let k = self.steps();
        let mut next = apply(&self.basis[k])?;
        let mut column = vec![0.0; k + 2];
        // Gram–Schmidt runs twice, because one pass loses orthogonality.
        for i in (0..=k).chain(0..=k) {
            let component = inner_product(&next, &self.basis[i]);
            add_scaled(&mut next, -component, &self.basis[i]);
            column[i] += component;
        }
        column[k + 1] = normalise(&mut next);
        self.basis.push(next);
        self.columns.push(column);
        Ok(&self.columns[k])
    }

    /// Returns the vector that has some coordinates in the basis.
    pub fn combine(&self, coordinates: &[f64]) -> Vec<f64> {
        combination(coordinates, self.basis.iter().map(Vec::as_slice))
    }

    /// Returns the eigenpairs of the Hessenberg matrix. There must have been a step.
    pub fn ritz_pairs(&self) -> Result<Vec<RitzPair>> {
        let n = self.steps();
        let hessenberg = Mat::from_fn(n, n, |i, j| self.columns[j].get(i).copied().unwrap_or(0.0));
        let failure = || Error::NoConvergence("the eigenvalues could not be computed".into());
        if !hessenberg.is_all_finite() {
            return Err(failure());
        }
        let eigen = hessenberg.eigen().map_err(|_| failure())?;
        let pair = |k: usize| {
            let vector = eigen.U().col(k);
            let length = vector.iter().map(|entry| entry.norm_sqr()).sum::<f64>().sqrt();
            RitzPair {
                value: eigen.S()[k],
                residual: self.columns[n - 1][n] * vector[n - 1].norm() / length,
                coordinates: vector.iter().map(|entry| entry.re).collect(),
            }
        };
        Ok((0..n).map(pair).collect())
    }

    /// Returns the real part of a Ritz vector.
    pub fn vector(&self, pair: &RitzPair) -> Vec<f64> {
        self.combine(&pair.coordinates)
    }
}

/// Scales a vector to unit length, and returns the length that it had.
fn normalise(vector: &mut [f64]) -> f64 {
    let length = inner_product(vector, vector).sqrt();
    if length > 0.0 {
        vector.iter_mut().for_each(|entry| *entry /= length);
    }
    length
}
