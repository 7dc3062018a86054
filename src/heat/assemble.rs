//! The matrices and load vectors of the DG heat operator.

use super::terms::{Ldg, Terms};
use crate::algebra::Sparse;
use crate::element::Point;
use crate::error::Result;
use crate::field::{CellRows, Factors};
use crate::mesh::Face;

impl Terms<'_> {
    /// M: ∫ v c T.
    pub fn mass(&self) -> Result<Sparse> {
        self.heat.space.mass_matrix(|cell, x| self.capacity(cell, x))
    }

    /// A: ∫ v c u·∇T − ∮ v c max(0, −u·n) ⟦T⟧.
    pub fn add_advection(&self, rows: &mut CellRows<'_>) -> Result<()> {
        let cell = rows.cell;
        rows.volume(|point| {
            Ok([Factors::value(1.0), Factors::along(self.transport(cell, point.x)?, point.metric)])
        })?;
        let mut faces = self.heat.space.mesh().faces(cell);
        faces.try_for_each(|face| rows.jump(face, |x| self.inflow(face, x)))
    }

    /// A + P, where P is −∮ v ℰ ⟦T⟧: the terms that do not pass through q.
    pub(super) fn direct_terms(&self, ldg: &Ldg<'_>) -> Result<Sparse> {
        let (advects, conducts) = (self.heat.advects(), self.heat.conducts());
        self.heat.space.matrix(|rows| {
            if advects {
                self.add_advection(rows)?;
            }
            let mut faces = self.heat.space.mesh().faces(rows.cell).filter(|_| conducts);
            faces.try_for_each(|face| rows.jump(face, |x| ldg.penalty(face, x)))
        })
    }

    /// G: ∫ w ∂T + ∮ θ w n ⟦T⟧, along one axis.
    pub(super) fn gradient(&self, ldg: &Ldg<'_>, axis: usize) -> Result<Sparse> {
        let mesh = self.heat.space.mesh();
        self.heat.space.matrix(|rows| {
            rows.volume(|point| Ok([Factors::value(1.0), Factors::slope(axis, point.metric)]))?;
            mesh.faces(rows.cell).try_for_each(|face| {
                let weight = -ldg.theta(face) * mesh.normal(face)[axis];
                rows.jump(face, |_| Ok(weight))
            })
        })
    }

    /// W = M₁⁻¹ M_k M₁⁻¹, which takes the weak gradient to the coefficients of q.
    pub(super) fn conduction(&self) -> Result<Sparse> {
        let inverse = Sparse::diagonal(&self.heat.space.inverse_mass());
        let weighted = self.heat.space.mass_matrix(|cell, x| self.conductivity(cell, x))?;
        inverse.times(&weighted)?.times(&inverse)
    }

    /// b: the share of the boundary temperatures in the weak gradient.
    pub(super) fn gradient_load(&self, axis: usize) -> Result<Vec<f64>> {
        let space = &self.heat.space;
        let mut load = vec![0.0; space.unknowns()];
        space.add_boundary_load(&mut load, |face, x| {
            let theta = f64::from(self.fixes_temperature(face));
            Ok(theta * space.mesh().normal(face)[axis] * self.outside(face, x)?.temperature)
        })?;
        Ok(load)
    }

    /// f: ∫ v H, and the share of the boundary values in A + P and in q̂.
    pub(super) fn direct_load(&self, ldg: &Ldg<'_>) -> Result<Vec<f64>> {
        let space = &self.heat.space;
        let mut load =
            space.volume_load(|cell, point| Ok(Factors::value(self.source(cell, point.x)?)))?;
        space.add_boundary_load(&mut load, |face, x| {
            let outside = self.outside(face, x)?;
            Ok(self.exchange(ldg, face, x)? * outside.temperature + outside.flux)
        })?;
        Ok(load)
    }

    /// The whole factor of ⟦T⟧ on a face.
    pub(super) fn exchange(&self, ldg: &Ldg<'_>, face: Face, x: Point) -> Result<f64> {
        let penalty = if self.heat.conducts() { ldg.penalty(face, x)? } else { 0.0 };
        Ok(self.inflow(face, x)? + penalty)
    }
}
