//! The defect f − K T, straight from the equations of [`super::terms`].
//!
//! Each cell works with the differences of T from its first node, and forms q before its
//! divergence. Round-off is then a share of the heat that flows, and not of k T.

use super::terms::Ldg;
use crate::element::Point;
use crate::error::Result;
use crate::fe::{Factors, Points};
use crate::linalg::{Precise, add_scaled, add_times, scale_each};
use crate::mesh::Face;
use crate::mesh::geometry::dot;

/// T in one cell and on its faces.
pub(super) struct Local<'a> {
    ldg: &'a Ldg<'a>,
    pub points: Points,
    /// ∇T inside.
    slopes: Vec<Point>,
    /// ⟦T⟧ on the faces.
    pub jumps: Vec<f64>,
    /// θ q·n on the faces, times their length.
    pub conducted: Vec<f64>,
    /// The coefficients of q along each axis. They are left out where nothing conducts.
    pub flux: Vec<Vec<f64>>,
}

impl Ldg<'_> {
    pub fn defect(&self, temperature: &Precise) -> Result<Vec<f64>> {
        self.defect_in(self.terms.heat.space.cells(), temperature)
    }

    /// f − Gᵀ W b: the defect of T = 0. Only the cells with a condition add to ∫ v H.
    pub fn load(&self) -> Result<Vec<f64>> {
        let heat = self.terms.heat;
        let mut cells: Vec<usize> = heat.rim().chain(heat.heaters()).map(Face::cell).collect();
        cells.sort_unstable();
        cells.dedup();
        self.defect_in(cells, &Precise::new(vec![0.0; heat.space.unknowns()]))
    }

    fn defect_in(
        &self,
        cells: impl IntoIterator<Item = usize>,
        temperature: &Precise,
    ) -> Result<Vec<f64>> {
        let (terms, space) = (self.terms, &self.terms.heat.space);
        let mut defect = match terms.heat.source.is_zero() {
            true => vec![0.0; space.unknowns()],
            false => {
                space.volume_load(|cell, point| terms.source(cell, point.x).map(Factors::value))?
            }
        };
        for cell in cells {
            Local::new(self, temperature, cell)?.add_terms(&mut defect)?;
        }
        Ok(defect)
    }
}

impl<'a> Local<'a> {
    pub fn new(ldg: &'a Ldg<'a>, temperature: &Precise, cell: usize) -> Result<Self> {
        let (terms, space) = (ldg.terms, &ldg.terms.heat.space);
        let (points, reference) = (space.points_of(cell), space.reference(cell));
        let level = temperature.high[space.range(cell).start];
        let nodal: Vec<f64> = space.range(cell).map(|i| temperature.above(i, level)).collect();
        let mut jumps = Vec::with_capacity(points.rim.len());
        for (face, on_face) in points.faces() {
            let other = terms.heat.across(face);
            for (q, &point) in on_face.iter().enumerate() {
                let nodes = space.face_nodes(face).zip(reference.on_face.col_as_slice(q));
                jumps.push(match other {
                    Some(other) => {
                        let pairs = nodes.zip(space.face_nodes(other).rev());
                        pairs.map(|((i, v), j)| v * temperature.gap(j, i)).sum()
                    }
                    None => {
                        let outer = terms.outside(point)?.temperature;
                        nodes.map(|(i, v)| -v * temperature.above(i, outer)).sum()
                    }
                });
            }
        }
        let (slopes, conducted) =
            (points.gradients(&reference.nodal, &nodal), vec![0.0; jumps.len()]);
        let mut local = Self { ldg, points, slopes, jumps, conducted, flux: Vec::new() };
        if ldg.conducts(cell) {
            local.find_flux()?;
        }
        Ok(local)
    }

    /// q = W (G T + b).
    fn find_flux(&mut self) -> Result<()> {
        let Self { ldg, points, slopes, jumps, conducted, flux: fluxes } = self;
        let (space, cell) = (&ldg.terms.heat.space, points.cell);
        let (volume, rim) = (&space.reference(cell).volume, &space.reference(cell).rim);
        let mut conductances = ldg.terms.conductivities(cell, points.within())?;
        conductances.iter_mut().zip(&points.inside).for_each(|(k, point)| *k *= point.weight);
        let mut normals = Vec::with_capacity(jumps.len());
        for (face, on_face) in points.faces() {
            let theta = ldg.theta(face);
            normals.extend(on_face.iter().map(|point| point.normal.map(|n| theta * n)));
        }
        for axis in ldg.terms.axes() {
            let inside =
                points.inside.iter().zip(&*slopes).map(|(point, slope)| point.weight * slope[axis]);
            let on_faces = (0..jumps.len()).map(|k| rim.weights[k] * normals[k][axis] * jumps[k]);
            let mut weak = volume.moments(&Vec::from_iter(inside));
            add_times(&mut weak, rim.values.as_ref(), &Vec::from_iter(on_faces));
            let mut values = volume.evaluate(&space.divide_by_mass(cell, weak));
            scale_each(&mut values, &conductances);
            let flux = space.divide_by_mass(cell, volume.moments(&values));
            for ((sum, q), normal) in conducted.iter_mut().zip(rim.evaluate(&flux)).zip(&normals) {
                *sum += q * normal[axis];
            }
            fluxes.push(flux);
        }
        Ok(())
    }

    fn add_terms(&self, defect: &mut [f64]) -> Result<()> {
        let (terms, points) = (self.ldg.terms, &self.points);
        let (transport, entering) = match terms.heat.advects() {
            true => terms.advection(points)?,
            false => (Vec::new(), vec![0.0; points.rim.len()]),
        };
        self.add_volume_terms(&transport, &mut defect[terms.heat.space.range(points.cell)]);
        self.add_face_terms(&entering, defect)
    }

    /// −∫ (v c u·∇T + ∇v·q).
    fn add_volume_terms(&self, transport: &[Point], defect: &mut [f64]) {
        let (reference, points) =
            (self.ldg.terms.heat.space.reference(self.points.cell), &self.points.inside);
        if !transport.is_empty() {
            let carried =
                (0..points.len()).map(|q| -points[q].weight * dot(transport[q], self.slopes[q]));
            add_times(defect, reference.nodal.values.as_ref(), &Vec::from_iter(carried));
        }
        let flux: Vec<Vec<f64>> =
            self.flux.iter().map(|flux| reference.volume.evaluate(flux)).collect();
        for (along, slopes) in reference.nodal.slopes.iter().enumerate().take(flux.len()) {
            let factor = |q: usize| {
                let normal = points[q].metric.normals[along];
                -reference.nodal.weights[q]
                    * flux.iter().zip(normal).map(|(flux, n)| flux[q] * n).sum::<f64>()
            };
            add_times(defect, slopes.as_ref(), &Vec::from_iter((0..points.len()).map(factor)));
        }
    }

    /// ∮ v (c max(0, −u·n) + ℰ) ⟦T⟧, and this cell's share of q̂·n for both sides.
    fn add_face_terms(&self, entering: &[f64], defect: &mut [f64]) -> Result<()> {
        let (ldg, space) = (self.ldg, &self.ldg.terms.heat.space);
        let values = &space.reference(self.points.cell).on_face;
        // For each node of a face, what it gains and what it takes from the node across.
        let mut shares = vec![[0.0; 2]; values.nrows()];
        for (face, points) in self.points.faces() {
            let (other, penalty) = (ldg.terms.heat.across(face), ldg.penalty(face));
            for (q, &point) in points.iter().enumerate() {
                let k = face.side() * points.len() + q;
                let given = if other.is_some() {
                    ldg.released(point)?
                } else {
                    ldg.terms.outside(point)?.flux
                };
                let gain = self.conducted[k]
                    + (entering[k].max(0.0) + penalty(point)?) * self.jumps[k]
                    + given;
                for (share, v) in shares.iter_mut().zip(values.col_as_slice(q)) {
                    add_scaled(share, point.weight * v, &[gain, self.conducted[k]]);
                }
            }
            if let Some(other) = other {
                space
                    .face_nodes(other)
                    .rev()
                    .zip(&shares)
                    .for_each(|(i, share)| defect[i] -= share[1]);
            }
            space
                .face_nodes(face)
                .zip(&mut shares)
                .for_each(|(i, share)| defect[i] += std::mem::take(share)[0]);
        }
        Ok(())
    }
}
