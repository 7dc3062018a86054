//! Assembles bilinear and linear forms on a space, one cell's rows at a time.

use rayon::prelude::*;

use super::{Space, VolumePoint};
use crate::algebra::{Rows, Sparse, add_scaled};
use crate::element::{Point, Tabulation};
use crate::error::Result;
use crate::mesh::Face;
use crate::mesh::geometry::{Metric, dot};

/// Cells per parallel task.
const CHUNK: usize = 512;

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
    fn add_to(self, sum: &mut [f64], table: &Tabulation, q: usize) {
        let tables = [&table.values, &table.slopes[0], &table.slopes[1]];
        for (factor, table) in self.0.into_iter().zip(tables).filter(|&(c, _)| c != 0.0) {
            add_scaled(sum, factor, table.col_as_slice(q));
        }
    }
}

/// The rows of one cell's test functions v, as a dense block for each cell that they touch.
pub(crate) struct CellRows<'a> {
    space: &'a Space,
    pub cell: usize,
    /// The cell of each block's columns, and where the block starts in `values`.
    blocks: Vec<(usize, usize)>,
    values: Vec<f64>,
    scratch: Vec<f64>,
}

impl CellRows<'_> {
    /// Adds ∫ test(v) trial(T) over the cell.
    pub fn volume(&mut self, term: impl Fn(VolumePoint) -> Result<[Factors; 2]>) -> Result<()> {
        let (table, n) = (&self.space.reference(self.cell).volume, self.height());
        let start = self.block(self.cell);
        for (q, point) in self.space.volume_points(self.cell).enumerate() {
            let [test_factors, trial_factors] = term(point)?;
            self.scratch.clear();
            self.scratch.resize(2 * n, 0.0);
            let (test, trial) = self.scratch.split_at_mut(n);
            test_factors.add_to(test, table, q);
            trial_factors.add_to(trial, table, q);
            let weight = table.weights[q] * point.metric.jacobian;
            add_outer_product(&mut self.values[start..], weight, test, trial);
        }
        Ok(())
    }

    /// Adds the mean of w v (T − T_outer) over a face. On the boundary T_outer is data, which
    /// belongs to the load.
    pub fn jump(&mut self, face: Face, w: impl Fn(Point) -> Result<f64>) -> Result<()> {
        let (space, own) = (self.space, self.space.trace(face));
        for (q, x) in space.face_points(face).enumerate() {
            let weight = own.weights[q] * w(x)?;
            if weight == 0.0 {
                continue;
            }
            let start = self.block(self.cell);
            add_outer_product(&mut self.values[start..], weight, own.at(q), own.at(q));
            if let Some(other) = space.mesh().neighbour(face) {
                let outer = space.trace(other).at(own.points.len() - 1 - q);
                let start = self.block(other.cell());
                add_outer_product(&mut self.values[start..], -weight, own.at(q), outer);
            }
        }
        Ok(())
    }

    fn height(&self) -> usize {
        self.space.range(self.cell).len()
    }

    fn block(&mut self, cell: usize) -> usize {
        if let Some(&(_, start)) = self.blocks.iter().find(|block| block.0 == cell) {
            return start;
        }
        let start = self.values.len();
        self.values.resize(start + self.height() * self.space.range(cell).len(), 0.0);
        self.blocks.push((cell, start));
        start
    }

    fn move_to(&mut self, rows: &mut Rows) {
        self.blocks.sort_unstable();
        for i in 0..self.height() {
            rows.push(self.blocks.iter().flat_map(|&(cell, start)| {
                let columns = self.space.range(cell);
                let row = &self.values[start + i * columns.len()..];
                columns.zip(row.iter().copied())
            }));
        }
        self.blocks.clear();
        self.values.clear();
    }
}

/// block ← block + weight · test trialᵀ.
fn add_outer_product(block: &mut [f64], weight: f64, test: &[f64], trial: &[f64]) {
    for (row, &v) in block.chunks_exact_mut(trial.len()).zip(test).filter(|(_, v)| **v != 0.0) {
        add_scaled(row, weight * v, trial);
    }
}

impl Space {
    /// The matrix of a bilinear form, which `terms` gives cell by cell.
    pub(crate) fn matrix(
        &self,
        terms: impl Fn(&mut CellRows<'_>) -> Result<()> + Sync,
    ) -> Result<Sparse> {
        let assemble = |cells: Vec<usize>| -> Result<Rows> {
            let (blocks, values, scratch) = (Vec::new(), Vec::new(), Vec::new());
            let mut local = CellRows { space: self, cell: 0, blocks, values, scratch };
            let mut rows = Rows::default();
            for cell in cells {
                local.cell = cell;
                terms(&mut local)?;
                local.move_to(&mut rows);
            }
            Ok(rows)
        };
        let parts: Vec<Result<Rows>> =
            self.cells().into_par_iter().chunks(CHUNK).map(assemble).collect();
        let mut rows = Rows::default();
        for part in parts {
            rows.append(part?);
        }
        Ok(rows.finish(self.unknowns()))
    }

    /// The matrix of ∫ c v T.
    pub(crate) fn mass_matrix(
        &self,
        c: impl Fn(usize, Point) -> Result<f64> + Sync,
    ) -> Result<Sparse> {
        self.matrix(|rows| {
            let cell = rows.cell;
            rows.volume(|point| Ok([Factors::value(1.0), Factors::value(c(cell, point.x)?)]))
        })
    }

    /// The vector of ∫ test(v) over the cells.
    pub(crate) fn volume_load(
        &self,
        test: impl Fn(usize, VolumePoint) -> Result<Factors>,
    ) -> Result<Vec<f64>> {
        let mut load = vec![0.0; self.unknowns()];
        for cell in self.cells() {
            let table = &self.reference(cell).volume;
            for (q, point) in self.volume_points(cell).enumerate() {
                let factors = test(cell, point)?.scaled(table.weights[q] * point.metric.jacobian);
                factors.add_to(&mut load[self.range(cell)], table, q);
            }
        }
        Ok(load)
    }

    /// Adds the mean of w v over each boundary face to a load.
    pub(crate) fn add_boundary_load(
        &self,
        load: &mut [f64],
        w: impl Fn(Face, Point) -> Result<f64>,
    ) -> Result<()> {
        for face in self.mesh().boundary_faces() {
            let (trace, own) = (self.trace(face), &mut load[self.range(face.cell())]);
            for (q, x) in self.face_points(face).enumerate() {
                add_scaled(own, trace.weights[q] * w(face, x)?, trace.at(q));
            }
        }
        Ok(())
    }
}
