//! The weak gradient of the velocity in one cell, which counts its jumps on the faces:
//!
//! ```text
//! ∫ w Gᵢⱼ = ∮ w ûᵢ nⱼ − ∫ uᵢ ∂w/∂xⱼ,    for each w of the space.
//! ```
//!
//! It takes no derivative of Piola's map. In the plane G has no trace, so three numbers give it:
//! the stretching a = (G₁₁ − G₂₂)/2, the shear b = (G₁₂ + G₂₁)/2 and the spin c = (G₁₂ − G₂₁)/2.
//!
//! In a body of revolution, w has the factor 2πr. The trace of G is then minus the hoop strain,
//! since the flow has no divergence. That gives a fourth number, d = √3 (G₁₁ + G₂₂)/2, which is
//! scaled so that ε:ε/2 = a² + b² + d².

use faer::{Mat, MatRef};

use crate::fe::forms::PointOperator;
use crate::fe::space::Space;
use crate::fe::values::{CellValues, FaceValues};
use crate::linalg::dense::product;
use crate::linalg::small::Vector3;
use crate::linalg::vectors::{add_scaled, scale_each};
use crate::mesh::Mesh;
use crate::mesh::geometry::Metric;
use crate::plane::{Point, dot, length};
use crate::stokes::basis::{Basis, Table, Trace, frame};

pub(crate) const SQRT_3: f64 = 1.732_050_807_568_877_2;

/// One of the numbers a, b, d and c.
#[derive(Debug, Clone, Copy)]
pub(super) enum Rate {
    Stretching,
    Shear,
    Hoop,
    Spin,
}

impl Rate {
    /// Returns the parts that dissipate energy.
    pub fn viscous(mesh: &Mesh) -> &'static [Self] {
        &[Self::Stretching, Self::Shear, Self::Hoop][..2 + usize::from(mesh.is_axisymmetric())]
    }

    /// Returns the factors of Gᵢⱼ in it.
    pub fn factors(self) -> [Point; 2] {
        match self {
            Self::Stretching => [[0.5, 0.0], [0.0, -0.5]],
            Self::Shear => [[0.0, 0.5], [0.5, 0.0]],
            Self::Hoop => [[SQRT_3 / 2.0, 0.0], [0.0, SQRT_3 / 2.0]],
            Self::Spin => [[0.0, 0.5], [-0.5, 0.0]],
        }
    }
}

/// The matrix that takes a cell's unknowns to the strain rate at its quadrature points. The
/// stiffness, the residual and the forces all come from it.
#[derive(Debug, Clone)]
pub(super) struct Strain {
    /// There is a row for each unknown. The columns are a, b and any d at each Gauss point, the
    /// tangential jump u − û at the points of each face, and last c. They are stored one
    /// after another, since the padding of a `Mat` would add a sixth to the largest array of a
    /// flow.
    entries: Vec<f64>,
    rows: usize,
    /// The dissipation is the sum of η × weight × column², over the columns before those of c.
    pub weights: Vec<f64>,
    /// The number of Gauss points.
    pub points: usize,
    /// The number of [viscous parts](Rate::viscous).
    pub parts: usize,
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
        Self { entries: Vec::new(), rows: 0, weights: Vec::new(), points: 0, parts: 0 }
    }

    /// Computes the matrix of a cell, in which function i has the coefficient `scales[i]` times its
    /// unknown.
    pub fn new(space: &Space, cell: usize, basis: &Basis, trace: &Trace, scales: &[f64]) -> Self {
        let (points, volume) = (CellValues::new(space, cell), &space.reference(cell).volume);
        let (mesh, count) = (space.mesh(), points.interior.len());
        let parts = Rate::viscous(mesh);
        let mut matrix =
            Mat::zeros(basis.size(), (parts.len() + 1) * count + points.on_faces.len());
        let mut weights = Vec::from_iter(points.interior.iter().map(|point| 4.0 * point.weight))
            .repeat(parts.len());

        let (map, half) = (mesh.map(cell), space.order() + 1);
        for FaceValues { face, on_face, .. } in points.faces() {
            let (table, first) = (&basis.tables[1 + face.side()], (2 * face.side() + 1) * half);
            for (q, point) in on_face.iter().enumerate() {
                let reference = table.rule[q].0;
                let (slip, normal) =
                    (matrix.col_as_slice_mut(weights.len()), mesh.normal_in(face, reference));
                let size = length(normal);
                if !mesh.is_on_axis(face) {
                    table.add_along(
                        slip,
                        q,
                        map.flow_metric(reference),
                        frame(normal)[1].map(|t| t / size),
                    );
                }
                add_scaled(
                    &mut slip[first..],
                    -size.recip(),
                    &trace.values.col_as_slice(q)[half..],
                );
                weights.push(
                    point.weight * length(point.normal) * 2.0 * half as f64
                        / map.depth(mesh.normal(face)),
                );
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
        let columns = parts.iter().zip((0..).step_by(count)).chain([(&Rate::Spin, weights.len())]);
        for (part, first) in columns {
            for (g, &factor) in gradient
                .iter()
                .flatten()
                .zip(part.factors().as_flattened())
                .filter(|term| *term.1 != 0.0)
            {
                (0..count).for_each(|q| {
                    add_scaled(matrix.col_as_slice_mut(first + q), factor, g.col_as_slice(q))
                });
            }
        }
        (0..matrix.ncols()).for_each(|q| scale_each(matrix.col_as_slice_mut(q), scales));
        let entries = Vec::from_iter((0..matrix.ncols()).map(|q| matrix.col_as_slice(q))).concat();
        Self { entries, rows: matrix.nrows(), weights, points: count, parts: parts.len() }
    }

    fn subcols(&self, first: usize, count: usize) -> MatRef<'_, f64> {
        let entries = &self.entries[first * self.rows..][..count * self.rows];
        MatRef::from_column_major_slice(entries, self.rows, count)
    }

    /// Returns the columns that dissipate energy.
    pub fn viscous(&self) -> MatRef<'_, f64> {
        self.subcols(0, self.weights.len())
    }

    pub fn columns(&self) -> impl Iterator<Item = &[f64]> {
        self.entries.chunks_exact(self.rows.max(1))
    }

    /// Returns the columns of one part of G.
    pub fn part(&self, part: Rate) -> MatRef<'_, f64> {
        let first = match part {
            Rate::Stretching => 0,
            Rate::Shear => self.points,
            Rate::Hoop => 2 * self.points,
            Rate::Spin => self.weights.len(),
        };
        self.subcols(first, self.points)
    }

    /// Picks a, b and d at one Gauss point from the values of the viscous `columns`.
    #[inline]
    pub fn at_point(&self, columns: &[f64], q: usize) -> Vector3 {
        [0, 1, 2].map(|k| if k < self.parts { columns[k * self.points + q] } else { 0.0 })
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
    let (mesh, reference) = (points.space.mesh(), points.reference());
    let map = mesh.map(points.cell);
    for (q, &point) in reference.volume.points.iter().enumerate() {
        let direction = [0, 1].map(|d| f64::from(d == axis));
        basis.tables[0].add_along(matrix.col_as_slice_mut(q), q, map.flow_metric(point), direction);
    }
    for face in mesh.faces(points.cell).filter(|&face| !mesh.is_on_axis(face)) {
        for (q, k) in points.face_range(face).enumerate() {
            let point = reference.all_faces.points[k];
            let column =
                &mut matrix.col_as_slice_mut(points.interior.len() + k)[2 * half * face.side()..];
            let normal = mesh.normal_in(face, point);
            // The first half of the functions give the flow through the face, and not the speed.
            let factors =
                [map.circumference(point), 1.0].map(|factor| factor * dot(normal, normal));
            let halves = column.chunks_mut(half).zip(trace.values.col_as_slice(q).chunks(half));
            for (((own, values), direction), factor) in halves.zip(frame(normal)).zip(factors) {
                add_scaled(own, direction[axis] / factor, values);
            }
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
        let mut derivative = PointOperator::derivative(axis, point.metric);
        if axis == 0 && space.mesh().is_axisymmetric() {
            // This comes from differentiating the factor r.
            derivative.0[0] = point.x[0].recip();
        }
        derivative.scaled(-point.weight).add_to(matrix.col_as_slice_mut(q), &reference.volume, q);
    }
    for (k, point) in points.on_faces.iter().enumerate() {
        let column = matrix.col_as_slice_mut(points.interior.len() + k);
        add_scaled(column, point.weight * point.normal[axis], reference.all_faces.at(k));
    }
    matrix
}
