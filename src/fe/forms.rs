//! Element matrices and load vectors.
//!
//! Matrices act on the values at [`Space::nodes`]. The trace on a face then depends only on that
//! face's nodes, so a direct solver can eliminate all other nodes within their cell.

use faer::Mat;

use crate::element::tabulation::Tabulation;
use crate::fe::space::Space;
use crate::fe::values::CellValues;
use crate::linalg::blocks::Block;
use crate::linalg::dense::add_product;
use crate::linalg::vectors::add_scaled;
use crate::mesh::Face;
use crate::mesh::geometry::{Metric, bounding_box};
use crate::plane::{Point, dot};

/// A differential operator of first order at one point: a φ + b ∂φ/∂r + c ∂φ/∂s, where r and s are
/// the coordinates of the reference cell. It is one side of an integrand.
#[derive(Debug, Clone, Copy)]
pub(crate) struct PointOperator(pub [f64; 3]);

impl PointOperator {
    /// Makes the operator c φ.
    pub fn value(c: f64) -> Self {
        Self([c, 0.0, 0.0])
    }

    /// Makes the operator u·∇φ.
    pub fn along(u: Point, metric: Metric) -> Self {
        let [r, s] = metric.normals.map(|normal| dot(u, normal) / metric.jacobian);
        Self([0.0, r, s])
    }

    /// Makes the operator ∂φ/∂x or ∂φ/∂y.
    pub fn derivative(axis: usize, metric: Metric) -> Self {
        Self::along([0, 1].map(|d| f64::from(d == axis)), metric)
    }

    pub fn scaled(self, factor: f64) -> Self {
        Self(self.0.map(|c| factor * c))
    }

    /// Applies the operator to each function of a `basis` at point `q`, and adds the results to
    /// `sum`.
    pub fn add_to(self, sum: &mut [f64], basis: &Tabulation, q: usize) {
        let tables = [&basis.values, &basis.derivatives[0], &basis.derivatives[1]];
        for (factor, table) in self.0.into_iter().zip(tables) {
            if factor != 0.0 {
                add_scaled(sum, factor, table.col_as_slice(q));
            }
        }
    }
}

/// Tabulates an operator on the nodal basis, times the quadrature weight. There is a row for each
/// node and a column for each interior point `q`.
pub(crate) fn weighted_basis(
    values: &CellValues<'_>,
    operator: impl Fn(usize, Metric) -> PointOperator,
) -> Mat<f64> {
    let basis = &values.reference().nodal;
    let mut columns = Mat::zeros(basis.values.nrows(), basis.points.len());
    for (q, point) in values.interior.iter().enumerate() {
        operator(q, point.metric).scaled(point.weight).add_to(
            columns.col_as_slice_mut(q),
            basis,
            q,
        );
    }
    columns
}

/// Adds ∫ v L(T) over a cell to the top left corner of its element matrix, where L is the `trial`
/// operator.
pub(crate) fn add_volume_term(
    matrix: &mut Mat<f64>,
    values: &CellValues<'_>,
    trial: impl Fn(usize, Metric) -> PointOperator,
) {
    let test = &values.reference().nodal.values;
    let n = test.nrows();
    add_product(matrix.get_mut(..n, ..n), test.as_ref(), weighted_basis(values, trial).transpose());
}

/// Returns the mass matrix ∫ v w T of a cell, for a weight w at its interior points.
pub(crate) fn mass_block(values: &CellValues<'_>, w: &[f64]) -> Block {
    let patch = Patch::new(values.space, values.cell, []);
    let mut matrix = patch.zeros();
    add_volume_term(&mut matrix, values, |q, _| PointOperator::value(w[q]));
    patch.block(matrix)
}

/// Adds ∫ v f over a cell to a global load vector, for an f at its interior points.
pub(crate) fn add_volume_load(load: &mut [f64], values: &CellValues<'_>, f: &[f64]) {
    let own = &mut load[values.space.cell_dofs(values.cell)];
    for (q, (point, f)) in values.interior.iter().zip(f).enumerate() {
        add_scaled(own, point.weight * f, values.reference().nodal.at(q));
    }
}

/// Adds ∮ v g over a face to a global load vector. `g(q)` must include the length of the face.
pub(crate) fn add_face_load(load: &mut [f64], space: &Space, face: Face, g: impl Fn(usize) -> f64) {
    for (q, weight) in space.trace(face).weights.iter().enumerate() {
        let basis = space.reference(face.cell()).face_basis.col_as_slice(q);
        let weighted = weight * g(q);
        space.face_nodes(face).zip(basis).for_each(|(i, v)| load[i] += weighted * v);
    }
}

/// The DoFs of an element matrix: the nodes of a cell, followed by the nodes across some of its
/// faces.
pub(crate) struct Patch<'a> {
    space: &'a Space,
    cell: usize,
    pub unknowns: Vec<u32>,
    /// Where the nodes across each face start. They are listed in the direction of the cell's own.
    outer_start: [Option<usize>; 4],
}

impl<'a> Patch<'a> {
    /// Makes the patch of a cell that is coupled to its neighbours across some `faces`.
    pub fn new(space: &'a Space, cell: usize, faces: impl IntoIterator<Item = Face>) -> Self {
        let mut unknowns: Vec<u32> = space.cell_dofs(cell).map(|i| i as u32).collect();
        let mut outer_start = [None; 4];
        for face in faces {
            if let Some(other) = space.mesh().neighbour(face) {
                outer_start[face.side()] = Some(unknowns.len());
                unknowns.extend(space.face_nodes(other).rev().map(|i| i as u32));
            }
        }
        Self { space, cell, unknowns, outer_start }
    }

    pub fn zeros(&self) -> Mat<f64> {
        Mat::zeros(self.unknowns.len(), self.unknowns.len())
    }

    /// Pairs an element matrix with its DoFs.
    pub fn block(self, matrix: Mat<f64>) -> Block {
        let bounds = bounding_box(self.space.mesh().corners(self.cell));
        Block { unknowns: self.unknowns, matrix, bounds }
    }

    /// Returns where the nodes across a face start, and their basis at its points. Nodes and points
    /// are symmetric, so that basis is the same in both directions.
    fn outer(&self, face: Face) -> Option<(usize, &'a Mat<f64>)> {
        let (start, other) = (self.outer_start[face.side()]?, self.space.mesh().neighbour(face)?);
        Some((start, &self.space.reference(other.cell()).face_basis))
    }

    /// Returns T − T_outer at point `q` of a face, as pairs of a local DoF and its factor. On the
    /// boundary T_outer is data, and belongs to the load.
    pub fn inner_minus_outer(
        &self,
        face: Face,
        q: usize,
    ) -> impl Iterator<Item = (usize, f64)> + Clone {
        let reference = self.space.reference(self.cell);
        let basis = reference.face_basis.col_as_slice(q);
        let own = reference.face_nodes[face.side()].iter().copied().zip(basis.iter().copied());
        let outer = self.outer(face).into_iter();
        let outer = outer.flat_map(move |(start, basis)| (start..).zip(basis.col_as_slice(q)));
        own.chain(outer.map(|(node, value)| (node, -value)))
    }

    /// Adds ∮ (w₀ v − w₁ v_outer) (T − T_outer) over a face, where `weights(q)` is [w₀, w₁] times
    /// the length of the face.
    pub fn add_jump_term(
        &self,
        matrix: &mut Mat<f64>,
        face: Face,
        weights: impl Fn(usize) -> [f64; 2],
    ) {
        let reference = self.space.reference(self.cell);
        let nodes = &reference.face_nodes[face.side()];
        let (own, outer) = (&reference.face_basis, self.outer(face));
        for (q, weight) in self.space.trace(face).weights.iter().enumerate() {
            let [for_own, for_outer] = weights(q).map(|factor| weight * factor);
            let own = own.col_as_slice(q);
            let (start, outer) =
                outer.map_or((0, &[][..]), |(start, basis)| (start, basis.col_as_slice(q)));
            let mut add_column = |node: usize, jump: f64| {
                let column = matrix.col_as_slice_mut(node);
                nodes.iter().zip(own).for_each(|(&i, v)| column[i] += for_own * jump * v);
                add_scaled(&mut column[start..], -for_outer * jump, outer);
            };
            nodes.iter().zip(own).for_each(|(&node, &t)| add_column(node, t));
            (start..).zip(outer).for_each(|(node, &t)| add_column(node, -t));
        }
    }
}
