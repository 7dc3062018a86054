//! The weak gradient of the velocity in one cell, which counts its jumps on the faces:
//!
//! ```text
//! ∫ w Gᵢⱼ = ∮ w ûᵢ nⱼ − ∫ uᵢ ∂w/∂xⱼ,    for each w of the space.
//! ```
//!
//! It takes no derivative of Piola's map. G has no trace, so three numbers give it: the stretching
//! a = (G₁₁ − G₂₂)/2, the shear b = (G₁₂ + G₂₁)/2 and the spin c = (G₁₂ − G₂₁)/2.

use faer::{Mat, MatRef};

use super::basis::{Basis, Table, Trace, frame};
use crate::element::Point;
use crate::fe::{Factors, Points, Space};
use crate::linalg::{add_scaled, product, scale_each};
use crate::mesh::geometry::{Metric, dot, length};

/// a, b and c, as sums over i and j of a factor times Gᵢⱼ.
const PARTS: [[Point; 2]; 3] =
    [[[0.5, 0.0], [0.0, -0.5]], [[0.0, 0.5], [0.5, 0.0]], [[0.0, 0.5], [-0.5, 0.0]]];

/// What a cell's unknowns do at its quadrature points.
#[derive(Debug, Clone)]
pub(super) struct Strain {
    /// A row per unknown. The columns are a and b at each Gauss point, the slip u − û at the points of
    /// each face, and then c.
    matrix: Mat<f64>,
    /// The energy is Σ η × weight × column², up to the slips.
    pub weights: Vec<f64>,
    pub points: usize,
}

impl Table {
    /// u·direction at point `q`, for each function.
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

    /// Function i has the coefficient `scales[i]` times its unknown.
    pub fn new(space: &Space, cell: usize, basis: &Basis, trace: &Trace, scales: &[f64]) -> Self {
        let (points, volume) = (space.points_of(cell), &space.reference(cell).volume);
        let (mesh, count) = (space.mesh(), points.inside.len());
        let mut matrix = Mat::zeros(basis.size(), 3 * count + points.rim.len());
        let mut weights: Vec<f64> = points.inside.iter().map(|point| 4.0 * point.weight).collect();
        weights.extend_from_within(..);

        let (map, half) = (mesh.map(cell), space.order() + 1);
        for (face, on_face) in points.faces() {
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

        // For each j, the factors of uᵢ at all points in ∫ w Gᵢⱼ; and so Gᵢⱼ at the Gauss points.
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

    /// The columns that take energy.
    pub fn viscous(&self) -> MatRef<'_, f64> {
        self.matrix.subcols(0, self.weights.len())
    }

    pub fn columns(&self) -> impl Iterator<Item = &[f64]> {
        (0..self.matrix.ncols()).map(|j| self.matrix.col_as_slice(j))
    }

    /// The columns of a, b or c.
    pub fn part(&self, k: usize) -> MatRef<'_, f64> {
        self.matrix.subcols([0, self.points, self.weights.len()][k], self.points)
    }

    /// w J at each Gauss point.
    pub fn areas(&self) -> impl Iterator<Item = f64> {
        self.weights[..self.points].iter().map(|weight| weight / 4.0)
    }
}

/// One component of each function: u at the points inside, and then û at those of the faces.
fn velocities(points: &Points, basis: &Basis, trace: &Trace, axis: usize) -> Mat<f64> {
    let (mut matrix, half) = (Mat::zeros(basis.size(), points.x.len()), trace.values.nrows() / 2);
    for (q, point) in points.inside.iter().enumerate() {
        let direction = [0, 1].map(|d| f64::from(d == axis));
        basis.tables[0].add_along(matrix.col_as_slice_mut(q), q, point.metric, direction);
    }
    for (k, point) in points.rim.iter().enumerate() {
        let column =
            &mut matrix.col_as_slice_mut(points.inside.len() + k)[2 * half * point.face.side()..];
        let values = trace.values.col_as_slice(k % trace.rule.len()).chunks(half);
        for ((own, values), direction) in
            column.chunks_mut(half).zip(values).zip(frame(point.normal))
        {
            add_scaled(own, direction[axis] / dot(point.normal, point.normal), values);
        }
    }
    matrix
}

/// For each w, −∂w along an axis at the points inside, and then w n on the faces, with their weights.
fn tests(space: &Space, points: &Points, axis: usize) -> Mat<f64> {
    let reference = space.reference(points.cell);
    let mut matrix = Mat::zeros(reference.element.size(), points.x.len());
    for (q, point) in points.inside.iter().enumerate() {
        let slope = Factors::slope(axis, point.metric).scaled(-point.weight);
        slope.add_to(matrix.col_as_slice_mut(q), &reference.volume, q);
    }
    for (k, point) in points.rim.iter().enumerate() {
        let column = matrix.col_as_slice_mut(points.inside.len() + k);
        add_scaled(column, point.weight * point.normal[axis], reference.rim.at(k));
    }
    matrix
}
