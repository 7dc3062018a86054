//! Bilinear and linear forms on a space, cell by cell.
//!
//! Matrices act on the values at [`Space::nodes`]. The trace on a face then depends only on that
//! face's nodes, so a direct solver can eliminate all others within their cell.

use faer::Mat;
use rayon::prelude::*;

use super::{FacePoint, Space, VolumePoint};
use crate::element::{Point, Tabulation};
use crate::error::Result;
use crate::linalg::{Block, Blocks, add_product, add_scaled};
use crate::mesh::Face;
use crate::mesh::geometry::{Metric, bounding_box, dot};

/// The factors of φ, ∂φ/∂r and ∂φ/∂s in one side of an integrand.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Factors(pub [f64; 3]);

impl Factors {
    /// c φ.
    pub fn value(c: f64) -> Self {
        Self([c, 0.0, 0.0])
    }

    /// u·∇φ.
    pub fn along(u: Point, metric: Metric) -> Self {
        let [r, s] = metric.normals.map(|normal| dot(u, normal) / metric.jacobian);
        Self([0.0, r, s])
    }

    /// ∂φ/∂x or ∂φ/∂y.
    pub fn slope(axis: usize, metric: Metric) -> Self {
        Self::along([0, 1].map(|d| f64::from(d == axis)), metric)
    }

    pub fn scaled(self, factor: f64) -> Self {
        Self(self.0.map(|c| factor * c))
    }

    /// Adds the combination at point `q` to `sum`, for each basis function.
    pub fn add_to(self, sum: &mut [f64], table: &Tabulation, q: usize) {
        let tables = [&table.values, &table.slopes[0], &table.slopes[1]];
        for (factor, table) in self.0.into_iter().zip(tables).filter(|&(c, _)| c != 0.0) {
            add_scaled(sum, factor, table.col_as_slice(q));
        }
    }
}

/// The nodes of a cell, followed by the nodes across some of its faces.
pub(crate) struct Patch<'a> {
    space: &'a Space,
    pub cell: usize,
    pub unknowns: Vec<u32>,
    /// Where the nodes across each face start. They run the way that the cell's own do.
    outer: [Option<usize>; 4],
}

impl<'a> Patch<'a> {
    pub fn new(space: &'a Space, cell: usize, reaches_across: impl Fn(Face) -> bool) -> Self {
        let mut unknowns: Vec<u32> = space.range(cell).map(|i| i as u32).collect();
        let mut outer = [None; 4];
        for face in space.mesh().faces(cell) {
            if let Some(other) = space.mesh().neighbour(face).filter(|_| reaches_across(face)) {
                outer[face.side()] = Some(unknowns.len());
                unknowns.extend(space.face_nodes(other).rev().map(|i| i as u32));
            }
        }
        Self { space, cell, unknowns, outer }
    }

    pub fn zeros(&self) -> Mat<f64> {
        Mat::zeros(self.unknowns.len(), self.unknowns.len())
    }

    pub fn block(self, matrix: Mat<f64>) -> Block {
        let bounds = bounding_box(self.space.mesh().corners(self.cell));
        Block { unknowns: self.unknowns, matrix, bounds }
    }

    /// Adds ∫ v trial(T) over the cell.
    pub fn add_volume(
        &self,
        matrix: &mut Mat<f64>,
        trial: impl Fn(VolumePoint) -> Result<Factors>,
    ) -> Result<()> {
        let (nodal, n) =
            (&self.space.reference(self.cell).nodal, self.space.range(self.cell).len());
        add_product(
            matrix.get_mut(..n, ..n),
            nodal.values.as_ref(),
            self.weighted(trial)?.transpose(),
        );
        Ok(())
    }

    /// The weight of each point times one side of an integrand: a row per node, a column per point.
    pub fn weighted(&self, side: impl Fn(VolumePoint) -> Result<Factors>) -> Result<Mat<f64>> {
        let nodal = &self.space.reference(self.cell).nodal;
        let mut columns = Mat::zeros(nodal.values.nrows(), nodal.points.len());
        for (q, point) in self.space.volume_points(self.cell).enumerate() {
            side(point)?.scaled(point.weight).add_to(columns.col_as_slice_mut(q), nodal, q);
        }
        Ok(columns)
    }

    /// The nodes in T − T_outer at point `q` of a face, and their factors. On the boundary T_outer
    /// is data, which belongs to the load.
    pub fn jump(&self, face: Face, q: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        let reference = self.space.reference(self.cell);
        let values = reference.on_face.col_as_slice(q);
        let own = reference.face_nodes[face.side()].iter().copied().zip(values.iter().copied());
        let outer =
            self.outer[face.side()].into_iter().flat_map(move |start| (start..).zip(values));
        own.chain(outer.map(|(node, value)| (node, -value)))
    }

    /// Adds the mean of (w₀ v − w₁ v_outer) (T − T_outer) over a face, for the `w` of each point.
    pub fn add_jump(&self, matrix: &mut Mat<f64>, face: Face, w: &[[f64; 2]]) {
        let reference = self.space.reference(self.cell);
        let (own, values) = (&reference.face_nodes[face.side()], &reference.on_face);
        let weights = &self.space.trace(face).weights;
        for (a, b) in (0..own.len()).flat_map(|b| (0..own.len()).map(move |a| (a, b))) {
            let mut means = [0.0; 2];
            for (q, (w, weight)) in w.iter().zip(weights).enumerate() {
                add_scaled(&mut means, weight * values[(a, q)] * values[(b, q)], w);
            }
            matrix[(own[a], own[b])] += means[0];
            if let Some(outer) = self.outer[face.side()] {
                matrix[(own[a], outer + b)] -= means[0];
                matrix[(outer + a, own[b])] -= means[1];
                matrix[(outer + a, outer + b)] += means[1];
            }
        }
    }
}

impl Space {
    /// What `f` gives for each cell, on all threads; or the error of the first cell that has one.
    pub(crate) fn per_cell<T: Send>(
        &self,
        f: impl Fn(usize) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let results: Vec<Result<T>> =
            self.cells().into_par_iter().with_min_len(256).map(&f).collect();
        results.into_iter().collect()
    }

    /// The matrix of ∫ v w T.
    pub(crate) fn mass_matrix(
        &self,
        w: impl Fn(usize, Point) -> Result<f64> + Sync,
    ) -> Result<Blocks> {
        let block = |cell: usize| {
            let patch = Patch::new(self, cell, |_| false);
            let mut matrix = patch.zeros();
            patch.add_volume(&mut matrix, |point| w(cell, point.x).map(Factors::value))?;
            Ok(patch.block(matrix))
        };
        Ok(Blocks { size: self.unknowns(), blocks: self.per_cell(block)? })
    }

    /// The vector of ∫ test(v) over the cells.
    pub(crate) fn volume_load(
        &self,
        test: impl Fn(usize, VolumePoint) -> Result<Factors>,
    ) -> Result<Vec<f64>> {
        let mut load = vec![0.0; self.unknowns()];
        for cell in self.cells() {
            let table = &self.reference(cell).nodal;
            for (q, point) in self.volume_points(cell).enumerate() {
                test(cell, point)?.scaled(point.weight).add_to(
                    &mut load[self.range(cell)],
                    table,
                    q,
                );
            }
        }
        Ok(load)
    }

    /// Adds the mean of w v over each of some faces to a load.
    pub(crate) fn add_face_load(
        &self,
        load: &mut [f64],
        faces: impl Iterator<Item = Face>,
        w: impl Fn(FacePoint) -> Result<f64>,
    ) -> Result<()> {
        for face in faces {
            for (q, point) in self.face_points(face).enumerate() {
                let weight = point.weight * w(point)?;
                let values = self.reference(face.cell()).on_face.col_as_slice(q);
                self.face_nodes(face).zip(values).for_each(|(i, v)| load[i] += weight * v);
            }
        }
        Ok(())
    }
}
