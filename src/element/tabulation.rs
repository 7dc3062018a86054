//! A basis at the points of a rule, and the sums over them.

use faer::{Mat, MatRef};

use crate::linalg::dense::{product, scale_columns};
use crate::linalg::vectors::matvec;
use crate::plane::Point;

/// The basis at the points of a quadrature rule: a row per function, a column per point.
#[derive(Debug, Clone)]
pub(crate) struct Tabulation {
    pub points: Vec<Point>,
    pub weights: Vec<f64>,
    pub values: Mat<f64>,
    /// The derivatives ∂φ/∂r and ∂φ/∂s, laid out as `values` is.
    pub derivatives: [Mat<f64>; 2],
    /// The diagonal of `values`, if each function is zero at all points but its own.
    pub collocated: Option<Vec<f64>>,
}

impl Tabulation {
    /// Returns the matrix that takes values at the points to their integrals against the basis.
    pub fn projection(&self) -> Mat<f64> {
        scale_columns(self.values.clone(), self.weights.iter().copied())
    }

    /// Returns the values at the points of the polynomial with these coefficients.
    pub fn evaluate(&self, coefficients: &[f64]) -> Vec<f64> {
        self.apply(self.values.transpose(), coefficients)
    }

    /// Returns the sum of φᵢ × value over the points, for each i. If the values include the
    /// weights, those are integrals.
    pub fn moments(&self, values: &[f64]) -> Vec<f64> {
        self.apply(self.values.as_ref(), values)
    }

    fn apply(&self, matrix: MatRef<'_, f64>, x: &[f64]) -> Vec<f64> {
        match &self.collocated {
            Some(diagonal) => diagonal.iter().zip(x).map(|(phi, x)| phi * x).collect(),
            None => matvec(matrix, x),
        }
    }

    /// As [`Tabulation::evaluate`], for each row of a matrix.
    pub fn evaluate_rows(&self, rows: Mat<f64>) -> Mat<f64> {
        self.apply_to_rows(rows, self.values.as_ref())
    }

    /// As [`Tabulation::moments`], for each row of a matrix.
    pub fn moments_of_rows(&self, rows: Mat<f64>) -> Mat<f64> {
        self.apply_to_rows(rows, self.values.transpose())
    }

    fn apply_to_rows(&self, rows: Mat<f64>, matrix: MatRef<'_, f64>) -> Mat<f64> {
        match &self.collocated {
            Some(diagonal) => scale_columns(rows, diagonal.iter().copied()),
            None => product(rows.as_ref(), matrix),
        }
    }

    /// Returns the matrix of the sums of weight × φᵢ φⱼ over the points.
    pub fn weighted_products(&self, weights: &[f64]) -> Mat<f64> {
        product(
            self.values.as_ref(),
            scale_columns(self.values.clone(), weights.iter().copied()).transpose(),
        )
    }

    /// Returns all basis functions at point `q`.
    pub fn at(&self, q: usize) -> &[f64] {
        self.values.col_as_slice(q)
    }
}
