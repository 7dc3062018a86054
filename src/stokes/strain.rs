//! The weak gradient of the velocity in one cell, which counts its jumps on the faces:
//!
//! ```text
//! ∫ w Gᵢⱼ = ∮ w ûᵢ nⱼ − ∫ uᵢ ∂w/∂xⱼ,    for each w of the space.
//! ```
//!
//! It takes no derivative of Piola's map. G has no trace, so three numbers give it: the stretching
//! a = (G₁₁ − G₂₂)/2, the shear b = (G₁₂ + G₂₁)/2 and the spin c = (G₁₂ − G₂₁)/2.

use faer::{Mat, MatRef};

use crate::fe::forms::PointOperator;
use crate::fe::space::Space;
use crate::fe::values::{CellValues, FaceValues};
use crate::linalg::dense::product;
use crate::linalg::vectors::{add_scaled, scale_each};
use crate::mesh::geometry::Metric;
use crate::plane::{Point, dot, length};
use crate::stokes::basis::{Basis, Table, Trace, frame};

/// One of the three numbers that give G = [[a, b + c], [b − c, −a]].
#[derive(Debug, Clone, Copy)]
pub(super) enum Rate {
    Stretching,
    Shear,
    Spin,
}

/// The factors of Gᵢⱼ in the stretching a, the shear b and the spin c.
const PARTS: [[Point; 2]; 3] =
    [[[0.5, 0.0], [0.0, -0.5]], [[0.0, 0.5], [0.5, 0.0]], [[0.0, 0.5], [-0.5, 0.0]]];

/// The matrix that takes a cell's unknowns to the strain rate at its quadrature points. The
/// stiffness, the residual and the forces all come from it.
#[derive(Debug, Clone)]
pub(super) struct Strain {
    /// There is a row for each unknown. The columns are a and then b at each Gauss point, the
    /// tangential jump u − û at the points of each face, and last c.
    matrix: Mat<f64>,
    /// The dissipation is the sum of η × weight × column², over the columns before those of c.
    pub weights: Vec<f64>,
    /// The number of Gauss points.
    pub points: usize,
}

impl Table {
    /// Adds u·`direction` at point `q` to `sum`, for each basis function u.
    fn add_along(&self, sum: &mut [f64], q: usize, metric: Metric, direction: Point) {
        for (values, tangent) in self.values.iter().zip(metric.tangents()) {
            add_scaled(sum, dot(tangent, direction) / metric.jacobian, values.col_as_slice(q));
        }
    }
}

impl Strain {
    pub fn none() -> Self {
        Self { matrix: Mat::new(), weights: Vec::new(), points: 0 }
    }

    /// Computes the matrix of a cell, in which function i has the coefficient `scales[i]` times its
    /// unknown.
    pub fn new(space: &Space, cell: usize, basis: &Basis, trace: &Trace, scales: &[f64]) -> Self {
        let (points, volume) = (CellValues::new(space, cell), &space.reference(cell).volume);
        let (mesh, count) = (space.mesh(), points.interior.len());
        let mut matrix = Mat::zeros(basis.size(), 3 * count + points.on_faces.len());
        let mut weights: Vec<f64> =
            points.interior.iter().map(|point| 4.0 * point.weight).collect();
        weights.extend_from_within(..);

        let (map, half) = (mesh.map(cell), space.order() + 1);
        for FaceValues { face, on_face, .. } in points.faces() {
            let (table, first) = (&basis.tables[1 + face.side()], (2 * face.side() + 1) * half);
            for (q, point) in on_face.iter().enumerate() {
                let (slip, size) = (matrix.col_as_slice_mut(weights.len()), length(point.normal));
                let along = frame(point.normal)[1].map(|t| t / size);
                table.add_along(slip, q, map.metric(table.rule[q].0), along);
                add_scaled(
                    &mut slip[first..],
                    -size.recip(),
                    &trace.values.col_as_slice(q)[half..],
                );
                weights
                    .push(point.weight * size * 2.0 * half as f64 / map.depth(mesh.normal(face)));
            }
        }

        // The test matrices give the factors of uᵢ in ∫ w Gᵢⱼ. Dividing by the mass then gives Gᵢⱼ
        // at the Gauss points.
        let tests = [0, 1].map(|j| tests(space, &points, j));
        let gradient = [0, 1].map(|i| {
            let velocities = velocities(&points, basis, trace, i);
            tests.each_ref().map(|tests| {
                let moments = product(velocities.as_ref(), tests.transpose());
                volume.evaluate_rows(space.divide_rows_by_mass(cell, moments))
            })
        });
        for (part, first) in PARTS.iter().zip([0, count, weights.len()]) {
            for (g, &factor) in
                gradient.iter().flatten().zip(part.as_flattened()).filter(|term| *term.1 != 0.0)
            {
                (0..count).for_each(|q| {
                    add_scaled(matrix.col_as_slice_mut(first + q), factor, g.col_as_slice(q))
                });
            }
        }
        (0..matrix.ncols()).for_each(|q| scale_each(matrix.col_as_slice_mut(q), scales));
        Self { matrix, weights, points: count }
    }

    /// Returns the columns that dissipate energy.
    pub fn viscous(&self) -> MatRef<'_, f64> {
        self.matrix.subcols(0, self.weights.len())
    }

    pub fn columns(&self) -> impl Iterator<Item = &[f64]> {
        (0..self.matrix.ncols()).map(|j| self.matrix.col_as_slice(j))
    }

    /// Returns the columns of one part of G.
    pub fn part(&self, part: Rate) -> MatRef<'_, f64> {
        let first = match part {
            Rate::Stretching => 0,
            Rate::Shear => self.points,
            Rate::Spin => self.weights.len(),
        };
        self.matrix.subcols(first, self.points)
    }

    /// Returns the quadrature weight times the Jacobian at each Gauss point.
    pub fn areas(&self) -> impl Iterator<Item = f64> {
        self.weights[..self.points].iter().map(|weight| weight / 4.0)
    }
}

/// Tabulates one component of each basis function: u at the interior points, and then û at the face
/// points.
fn velocities(points: &CellValues<'_>, basis: &Basis, trace: &Trace, axis: usize) -> Mat<f64> {
    let (mut matrix, half) = (
        Mat::zeros(basis.size(), points.interior.len() + points.on_faces.len()),
        trace.values.nrows() / 2,
    );
    for (q, point) in points.interior.iter().enumerate() {
        let direction = [0, 1].map(|d| f64::from(d == axis));
        basis.tables[0].add_along(matrix.col_as_slice_mut(q), q, point.metric, direction);
    }
    for (k, point) in points.on_faces.iter().enumerate() {
        let column = &mut matrix.col_as_slice_mut(points.interior.len() + k)
            [2 * half * (k / trace.rule.len())..];
        let values = trace.values.col_as_slice(k % trace.rule.len()).chunks(half);
        for ((own, values), direction) in
            column.chunks_mut(half).zip(values).zip(frame(point.normal))
        {
            add_scaled(own, direction[axis] / dot(point.normal, point.normal), values);
        }
    }
    matrix
}

/// Tabulates, for each test function w, its derivative −∂w along an axis at the interior points,
/// and then w n at the face points. All include their quadrature weights.
fn tests(space: &Space, points: &CellValues<'_>, axis: usize) -> Mat<f64> {
    let reference = space.reference(points.cell);
    let mut matrix =
        Mat::zeros(reference.element.size(), points.interior.len() + points.on_faces.len());
    for (q, point) in points.interior.iter().enumerate() {
        let derivative = PointOperator::derivative(axis, point.metric).scaled(-point.weight);
        derivative.add_to(matrix.col_as_slice_mut(q), &reference.volume, q);
    }
    for (k, point) in points.on_faces.iter().enumerate() {
        let column = matrix.col_as_slice_mut(points.interior.len() + k);
        add_scaled(column, point.weight * point.normal[axis], reference.all_faces.at(k));
    }
    matrix
}
