//! The matrices of the DG heat operator, cell by cell.
//!
//! T and v are nodal; q and w are in the orthonormal basis. A cell's patch reaches across the faces
//! where θ ≠ 0, and takes over the terms of a neighbour that does not reach back.

use faer::Mat;

use super::terms::{Ldg, Terms};
use crate::error::Result;
use crate::fe::{Factors, Patch};
use crate::linalg::{Block, Blocks, add_product, product, scale_columns};

impl Terms<'_> {
    /// M: ∫ v c T.
    pub fn mass(&self) -> Result<Blocks> {
        self.heat.space.mass_matrix(|cell, x| self.capacity(cell, x))
    }

    /// k times the weight, at each Gauss point of a cell.
    pub(crate) fn conductances(&self, cell: usize) -> Result<Vec<f64>> {
        let points = self.heat.space.volume_points(cell);
        let (places, weights): (Vec<_>, Vec<f64>) =
            points.map(|point| (point.x, point.weight)).unzip();
        Ok(self
            .conductivities(cell, &places)?
            .iter()
            .zip(weights)
            .map(|(k, weight)| k * weight)
            .collect())
    }
}

impl<'a> Ldg<'a> {
    pub(crate) fn patch(&self, cell: usize) -> Patch<'a> {
        let heat = self.terms.heat;
        Patch::new(&heat.space, cell, |face| self.theta(face) != 0.0 && heat.across(face).is_some())
    }

    /// K = A + P + Gᵀ W G. The last term is ∫ k g(v)·g(T), where g is the weak gradient.
    pub fn stiffness(&self) -> Result<Blocks> {
        let space = &self.terms.heat.space;
        let block = |cell: usize| -> Result<Block> {
            let patch = self.patch(cell);
            let mut matrix = self.direct_terms(&patch)?;
            if self.conducts(cell) {
                let (basis, conductances) =
                    (&space.reference(cell).volume, self.terms.conductances(cell)?);
                for axis in self.terms.axes() {
                    let g = basis.evaluate_rows(
                        space.divide_rows_by_mass(cell, self.gradient(&patch, axis)?),
                    );
                    let root = scale_columns(g, conductances.iter().map(|k| k.sqrt()));
                    add_product(matrix.as_mut(), root.as_ref(), root.transpose());
                }
            }
            Ok(patch.block(matrix))
        };
        Ok(Blocks { size: space.unknowns(), blocks: space.per_cell(block)? })
    }

    /// A + P: ∫ v c u·∇T − ∮ v (c max(0, −u·n) + ℰ) ⟦T⟧, the terms that do not pass through q.
    pub(crate) fn direct_terms(&self, patch: &Patch<'_>) -> Result<Mat<f64>> {
        let (terms, space, mut matrix) = (self.terms, &self.terms.heat.space, patch.zeros());
        if terms.heat.advects() {
            patch.add_volume(&mut matrix, |point| {
                Ok(Factors::along(terms.transport(patch.cell, point.x)?, point.metric))
            })?;
        }
        for face in space.mesh().faces(patch.cell) {
            let neighbour = terms.heat.across(face);
            if neighbour.is_some() && self.theta(face) == 0.0 {
                continue;
            }
            let taken_over = neighbour.filter(|&other| self.theta(other) == 0.0);
            let mut theirs = taken_over.map_or(Ok(Vec::new()), |other| self.exchanges(other))?;
            let both =
                self.exchanges(face)?.into_iter().map(|own| [own, theirs.pop().unwrap_or(0.0)]);
            patch.add_jump(&mut matrix, face, &Vec::from_iter(both));
        }
        Ok(matrix)
    }

    /// Gᵀ: ∫ w ∂T + ∮ θ w n ⟦T⟧ along one axis, with a row for each node of T.
    pub(crate) fn gradient(&self, patch: &Patch<'_>, axis: usize) -> Result<Mat<f64>> {
        let space = &self.terms.heat.space;
        let (reference, per_face) = (space.reference(patch.cell), space.points_per_face());
        let mut jumps = Mat::zeros(patch.unknowns.len(), reference.rim.points.len());
        for face in space.mesh().faces(patch.cell) {
            let theta = self.theta(face);
            for (q, point) in space.face_points(face).enumerate().filter(|_| theta != 0.0) {
                let factor = -theta * point.normal[axis] * point.weight;
                let column = jumps.col_as_slice_mut(face.side() * per_face + q);
                patch.jump(face, q).for_each(|(node, t)| column[node] += factor * t);
            }
        }
        let slopes = patch.weighted(|point| Ok(Factors::slope(axis, point.metric)))?;
        let mut matrix = product(jumps.as_ref(), reference.rim.values.transpose());
        let mut own = matrix.subrows_mut(0, slopes.nrows());
        own += reference.volume.moments_of_rows(slopes);
        Ok(matrix)
    }
}
