//! The element matrix of K = A + P + Gᵀ W G, in the notation of the [weak form](super).
//!
//! T and v are in the nodal basis, and q and w in the orthonormal one. The unknown q is eliminated
//! within each cell. A cell's matrix includes the nodes across the faces where θ ≠ 0, since only
//! there does its gradient depend on the neighbour. Where the neighbour's θ is zero, the cell also
//! assembles the neighbour's jump terms, and the neighbour's matrix stays smaller.

use faer::Mat;

use crate::fe::forms::{Patch, PointOperator, add_volume_term, weighted_basis};
use crate::fe::values::CellValues;
use crate::linalg::blocks::Block;
use crate::linalg::dense::{gram, product, scale_columns};
use crate::mesh::geometry::Metric;
use crate::transport::data::{CellData, FaceData};

/// Computes the terms of the weak form on one cell.
pub(crate) struct CellMatrices<'a> {
    values: &'a CellValues<'a>,
    data: &'a CellData,
    pub patch: Patch<'a>,
}

impl<'a> CellMatrices<'a> {
    pub fn new(values: &'a CellValues<'a>, data: &'a CellData) -> Self {
        let coupled = data.faces.iter().filter(|face| face.neighbour.is_some() && face.is_coupled);
        let patch = Patch::new(values.space, values.cell, coupled.map(|face| face.face));
        Self { values, data, patch }
    }

    /// Returns the cell's block of K. See [`CellMatrices::advection_and_penalty`] for
    /// `outer_weights`.
    pub fn stiffness(self, outer_weights: &[f64]) -> Block {
        let mut matrix = self.advection_and_penalty(outer_weights);
        if !self.data.conductivity.is_empty() {
            // Gᵀ W G is ∫ k g(v)·g(T), which is the Gram matrix of √k g.
            let dimension = self.values.space.mesh().dimension();
            let roots: Vec<Mat<f64>> =
                (0..dimension).map(|axis| self.root_of_conduction(axis)).collect();
            matrix += match &roots[..] {
                [x, y] => gram(faer::concat![[x, y]].as_ref()),
                _ => gram(roots[0].as_ref()),
            };
        }
        self.patch.block(matrix)
    }

    /// Returns the cell's metric, if that is the same throughout it.
    fn uniform_metric(&self) -> Option<Metric> {
        let mesh = self.values.space.mesh();
        let is_uniform = mesh.map(self.values.cell).is_affine() && !mesh.is_axisymmetric();
        is_uniform.then(|| self.values.interior[0].metric)
    }

    /// Returns one component of √k g at the interior points, times the roots of their weights. If k
    /// and the metric are uniform, its coefficients have the same Gram matrix, and are fewer.
    fn root_of_conduction(&self, axis: usize) -> Mat<f64> {
        let (gradient, k) = (self.gradient(axis), &self.data.conductivity);
        if let Some(metric) = self.uniform_metric().filter(|_| k.iter().all(|own| *own == k[0])) {
            return scale_columns(gradient, std::iter::repeat((k[0] / metric.jacobian).sqrt()));
        }
        let weights = self.values.weighted(k.clone());
        scale_columns(self.gradient_at_points(gradient), weights.iter().map(|weight| weight.sqrt()))
    }

    /// Returns A + P, which is ∫ v c u·∇T − ∮ v (c max(0, −u·n) + ℰ) ⟦T⟧.
    ///
    /// `outer_weights` has an entry for each face point. It is the neighbour's factor of ⟦T⟧ if the
    /// neighbour's θ is zero, and otherwise zero.
    pub fn advection_and_penalty(&self, outer_weights: &[f64]) -> Mat<f64> {
        let Self { values, data, patch } = self;
        let mut matrix = patch.zeros();
        if !data.advection.is_empty() {
            add_volume_term(&mut matrix, values, |q, metric| {
                PointOperator::along(data.advection[q], metric)
            });
        }
        for &FaceData { face, neighbour, is_coupled, .. } in &data.faces {
            let is_left_to_neighbour = neighbour.is_some() && !is_coupled;
            if !is_left_to_neighbour {
                let own = &data.face_points[values.face_range(face)];
                let outer = &outer_weights[values.face_range(face)];
                patch.add_jump_term(&mut matrix, face, |q| [own[q].jump_weight(), outer[q]]);
            }
        }
        matrix
    }

    /// Returns Gᵀ along one axis, which is ∫ w ∂T + ∮ θ w n ⟦T⟧. It has a row for each node of T
    /// and a column for each w.
    pub fn gradient(&self, axis: usize) -> Mat<f64> {
        let Self { values, data, patch } = self;
        let reference = values.reference();
        let mut jumps = Mat::zeros(patch.unknowns.len(), values.on_faces.len());
        for &FaceData { face, theta, .. } in data.faces.iter().filter(|face| face.theta != 0.0) {
            for (q, column) in values.face_range(face).enumerate() {
                let point = values.on_faces[column];
                let factor = -theta * point.normal[axis] * point.weight;
                patch
                    .inner_minus_outer(face, q)
                    .for_each(|(node, t)| jumps[(node, column)] += factor * t);
            }
        }
        let mut matrix = product(jumps.as_ref(), reference.all_faces.values.transpose());
        let mut own_rows = matrix.subrows_mut(0, reference.element.size());
        if let Some(Metric { normals: [r, s], .. }) = self.uniform_metric() {
            let [by_r, by_s] = reference.derivative_moments();
            faer::zip!(&mut own_rows, by_r, by_s)
                .for_each(|faer::unzip!(sum, a, b)| *sum += r[axis] * a + s[axis] * b);
        } else {
            let derivatives =
                weighted_basis(values, |_, metric| PointOperator::derivative(axis, metric));
            own_rows += reference.volume.moments_of_rows(derivatives);
        }
        matrix
    }

    /// Takes the result of [`CellMatrices::gradient`] to the values of g at the interior points.
    pub fn gradient_at_points(&self, gradient: Mat<f64>) -> Mat<f64> {
        let coefficients = self.values.space.divide_rows_by_mass(self.values.cell, gradient);
        self.values.reference().volume.evaluate_rows(coefficients)
    }
}
