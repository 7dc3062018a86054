//! Piecewise polynomial fields: projection, point values, integrals and norms.

mod coefficient;
mod forms;
pub(crate) mod limiter;
mod space;
#[cfg(test)]
mod tests;

use faer::Mat;
use rayon::prelude::*;

use crate::algebra::{add_scaled, extremes, inner};
use crate::element::Point;
use crate::error::{Result, ensure};
pub(crate) use coefficient::Allowed;
pub use coefficient::Coefficient;
pub(crate) use forms::{Factors, Patch};
pub use space::{MAX_UNKNOWNS, Space};
pub(crate) use space::{Reference, VolumePoint, check_size};

/// A function in a [`Space`]. Its coefficients are always finite.
#[derive(Debug, Clone)]
pub struct Field {
    space: Space,
    coefficients: Vec<f64>,
}

impl Field {
    /// The field that is zero everywhere.
    pub fn zero(space: &Space) -> Self {
        Self { space: space.clone(), coefficients: vec![0.0; space.unknowns()] }
    }

    /// The field with these coefficients: cell after cell, each in the order of
    /// [`Element::basis`](crate::Element::basis).
    pub fn new(space: &Space, coefficients: Vec<f64>) -> Result<Self> {
        let (given, wanted) = (coefficients.len(), space.unknowns());
        ensure!(given == wanted, "the space has {wanted} unknowns, but {given} values were given");
        ensure!(coefficients.iter().all(|c| c.is_finite()), "a value of the field is not finite");
        Ok(Self { space: space.clone(), coefficients })
    }

    /// The L2 projection of a function, by a rule of degree 2p + 11.
    pub fn project(space: &Space, f: impl Into<Coefficient>) -> Result<Self> {
        let (f, rules) = (f.into(), space.fine_rules());
        let mut coefficients = vec![0.0; space.unknowns()];
        for cell in space.cells() {
            let (rule, own) = (&rules[space.kind(cell)], &mut coefficients[space.range(cell)]);
            for (q, point) in VolumePoint::of(space.mesh().map(cell), rule).enumerate() {
                let value =
                    f.sample("the projected function", Allowed::Finite, cell, point.x, 0.0)?;
                add_scaled(own, rule.weights[q] * point.metric.jacobian * value, rule.at(q));
            }
            own.iter_mut().zip(space.mass(cell)).for_each(|(c, mass)| *c /= mass);
        }
        Self::new(space, coefficients)
    }

    /// The field that equals a function at the nodes of every cell.
    pub fn interpolate(space: &Space, f: impl Fn(f64, f64) -> f64) -> Result<Self> {
        let values: Vec<f64> = space.nodes().into_iter().map(|[x, y]| f(x, y)).collect();
        Self::from_nodal_values(space, &values)
    }

    /// The field with these values at [`Space::nodes`].
    pub fn from_nodal_values(space: &Space, values: &[f64]) -> Result<Self> {
        let nodal = Self::new(space, values.to_vec())?;
        Self::new(space, nodal.transformed(|reference| reference.interpolation.clone()))
    }

    /// The space of the field.
    pub fn space(&self) -> &Space {
        &self.space
    }

    /// The coefficients, as [`Field::new`] takes them.
    pub fn coefficients(&self) -> &[f64] {
        &self.coefficients
    }

    /// The values at [`Space::nodes`].
    pub fn nodal_values(&self) -> Vec<f64> {
        self.transformed(|reference| reference.vandermonde.clone())
    }

    /// The value at a point. Where cells meet, it is the mean of their values.
    pub fn at(&self, x: f64, y: f64) -> Result<f64> {
        let cells = self.space.mesh().locate([x, y]);
        ensure!(!cells.is_empty(), "the point ({x}, {y}) is outside the mesh");
        let sum: f64 = cells.iter().map(|&(cell, point)| self.in_cell(cell, point)).sum();
        Ok(sum / cells.len() as f64)
    }

    /// The least and greatest value at the check points of all cells: the nodes, the Gauss points
    /// of cells and faces, and Lobatto points between faces. At order 1 these are the true extremes.
    pub fn range(&self) -> [f64; 2] {
        let points = self.space.points();
        extremes(self.transformed(|r| r.element.vandermonde(&r.element.check_points(points))))
    }

    /// ∫ T over the mesh.
    pub fn integral(&self) -> f64 {
        let over_cell = |cell: usize| -> f64 {
            let one = self.space.reference(cell).one.iter().zip(self.space.mass(cell));
            one.zip(self.cell(cell)).map(|((one, mass), c)| one * mass * c).sum()
        };
        self.space.cells().map(over_cell).sum()
    }

    /// The L2 norm.
    pub fn norm(&self) -> f64 {
        let masses = self.space.cells().flat_map(|cell| self.space.mass(cell));
        masses.zip(&self.coefficients).map(|(mass, c)| mass * c * c).sum::<f64>().sqrt()
    }

    /// ∫ f(x, y, T) over the mesh, by a rule of degree 2p + 11.
    pub fn integrate(&self, f: impl Fn(f64, f64, f64) -> f64 + Sync) -> Result<f64> {
        let rules = self.space.fine_rules();
        let over_cell = |cell: usize| -> f64 {
            let rule = &rules[self.space.kind(cell)];
            let term = |(q, VolumePoint { x: [x, y], metric }): (usize, VolumePoint)| {
                rule.weights[q] * metric.jacobian * f(x, y, inner(rule.at(q), self.cell(cell)))
            };
            VolumePoint::of(self.space.mesh().map(cell), rule).enumerate().map(term).sum()
        };
        // Summed in order, so that the result does not depend on the number of threads.
        let parts: Vec<f64> = self.space.cells().into_par_iter().map(over_cell).collect();
        let total: f64 = parts.iter().sum();
        ensure!(total.is_finite(), "the integrand is not finite everywhere on the mesh");
        Ok(total)
    }

    /// The L2 norm of the difference from a function.
    pub fn l2_error(&self, exact: impl Fn(f64, f64) -> f64 + Sync) -> Result<f64> {
        Ok(self.integrate(|x, y, value| (value - exact(x, y)).powi(2))?.sqrt())
    }

    /// The L1 norm of the difference from a function.
    pub fn l1_error(&self, exact: impl Fn(f64, f64) -> f64 + Sync) -> Result<f64> {
        self.integrate(|x, y, value| (value - exact(x, y)).abs())
    }

    /// This field plus a multiple of another in the same space.
    pub fn plus(&self, factor: f64, other: &Self) -> Result<Self> {
        self.space.expect(&other.space)?;
        let mut coefficients = self.coefficients.clone();
        add_scaled(&mut coefficients, factor, &other.coefficients);
        Self::new(&self.space, coefficients)
    }

    pub(crate) fn cell(&self, cell: usize) -> &[f64] {
        &self.coefficients[self.space.range(cell)]
    }

    pub(crate) fn in_cell(&self, cell: usize, reference: Point) -> f64 {
        let basis = self.space.reference(cell).element.basis(reference);
        basis.zip(self.cell(cell)).map(|(phi, c)| phi * c).sum()
    }

    /// Applies a matrix of its element to the coefficients of each cell.
    pub(crate) fn transformed(&self, matrix: impl Fn(&Reference) -> Mat<f64>) -> Vec<f64> {
        let matrices: Vec<Mat<f64>> = self.space.references().iter().map(matrix).collect();
        let mut values = Vec::with_capacity(self.coefficients.len());
        for cell in self.space.cells() {
            let (matrix, start) = (&matrices[self.space.kind(cell)], values.len());
            values.resize(start + matrix.nrows(), 0.0);
            for (j, &c) in self.cell(cell).iter().enumerate() {
                add_scaled(&mut values[start..], c, matrix.col_as_slice(j));
            }
        }
        values
    }
}

/// The order of convergence that two pairs of cell size and error show: log(e₁/e₂) / log(h₁/h₂).
pub fn convergence_order([h1, e1]: [f64; 2], [h2, e2]: [f64; 2]) -> f64 {
    (e1 / e2).ln() / (h1 / h2).ln()
}
