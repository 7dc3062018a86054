//! Samples the coefficients of a problem into a batch, a cell to a lane.

use super::batch::{Batch, Extras, Weights};
use super::lanes::{LANES, Lanes};
use super::tables::Tables;
use crate::element::Point;
use crate::error::Result;
use crate::fe::{FacePoint, Space};
use crate::linalg::{add_scaled, inverse};
use crate::mesh::geometry::dot;
use crate::transport::Parts;
use crate::transport::terms::{Ldg, Terms};

pub(super) struct Sampler<'a> {
    pub terms: &'a Terms<'a>,
    /// Present if conduction or the heat of inner faces is to be sampled.
    pub ldg: Option<&'a Ldg<'a>>,
    pub tables: &'a Tables,
    pub buffer: &'a mut Vec<Lanes>,
    pub cells: [u32; LANES],
}

impl<'a> Sampler<'a> {
    fn space(&self) -> &'a Space {
        &self.terms.heat.space
    }

    pub fn sample(&mut self, batch: &mut Batch, parts: Parts, limited: bool) -> Result<()> {
        let heat = self.terms.heat;
        if parts.capacity {
            self.inverse_mass(&mut batch.inverse_mass)?;
        }
        if parts.advection && heat.advects() {
            self.flow()?;
            batch.set_flow(self.tables, self.buffer);
        }
        if parts.source && (!heat.source.is_zero() || heat.heaters().next().is_some()) {
            self.source(&mut batch.extras.get_or_insert_default().source)?;
        }
        if parts.capacity && limited {
            self.mean(&mut batch.extras.get_or_insert_default().mean)?;
        }
        match self.ldg.filter(|_| parts.conduction && heat.conducts()) {
            Some(ldg) => self.conduction(ldg, batch.extras.get_or_insert_default()),
            None => Ok(()),
        }
    }

    /// Leaves in the buffer what [`Batch::set_flow`] takes. It is linear in the velocity.
    pub fn flow(&mut self) -> Result<()> {
        let (terms, tables, space) = (self.terms, self.tables, self.space());
        self.gather(|cell, values| {
            let points = space.points_of(cell);
            let (transport, entering) = terms.advection(&points)?;
            for a in 0..2 {
                let inside = points.inside.iter().zip(&transport);
                values
                    .extend(inside.map(|(point, &u)| -dot(u, tables.directions(point.metric)[a])));
            }
            values.extend(entering);
            Ok(())
        })
    }

    fn conduction(&mut self, ldg: &Ldg<'_>, extras: &mut Extras) -> Result<()> {
        let (terms, tables, space) = (self.terms, self.tables, self.space());
        extras.conducted.resize(tables.size, Lanes::ZERO);
        self.in_cells(&mut extras.conductivity, |cell, x| terms.conductivity(cell, x))?;
        self.fill(&mut extras.directions, tables.points, |cell, values| {
            for k in 0..4 {
                values.extend(
                    space
                        .volume_points(cell)
                        .map(|point| tables.directions(point.metric)[k / 2][k % 2]),
                );
            }
            Ok(())
        })?;
        self.fill(&mut extras.inverse_jacobian, tables.size, |cell, values| {
            match space.dense_mass(cell) {
                Some([_, inverse]) => values.extend(inverse.row_iter().flat_map(|row| row.iter())),
                None => values.extend(space.diagonal_mass(cell).map(f64::recip)),
            }
            Ok(())
        })?;
        self.fill(&mut extras.penalty, space.points_per_face(), |cell, values| {
            for face in space.mesh().faces(cell) {
                for penalty in space.face_points(face).map(ldg.penalty(face)) {
                    values.push(penalty?);
                }
            }
            Ok(())
        })?;
        self.fill(&mut extras.normals, space.points_per_face(), |cell, values| {
            for (face, axis) in space.mesh().faces(cell).flat_map(|face| [(face, 0), (face, 1)]) {
                let theta = ldg.theta(face);
                values.extend(space.face_points(face).map(|point| theta * point.normal[axis]));
            }
            Ok(())
        })
    }

    /// J H. What an inner face releases counts as the polynomial with the same moments.
    fn source(&mut self, weights: &mut Weights) -> Result<()> {
        let (terms, space) = (self.terms, self.space());
        let ldg = self.ldg.filter(|_| terms.heat.heaters().next().is_some());
        self.fill(weights, self.tables.points, |cell, values| {
            for point in space.volume_points(cell) {
                values.push(point.metric.jacobian * terms.source(cell, point.x)?);
            }
            if let Some(ldg) = ldg {
                let released = |point: FacePoint| Ok(point.weight * ldg.released(point)?);
                let released: Result<Vec<f64>> =
                    space.points_on(space.mesh().faces(cell)).map(released).collect();
                let reference = space.reference(cell);
                add_scaled(
                    values,
                    1.0,
                    &reference.volume.evaluate(&reference.rim.moments(&released?)),
                );
            }
            Ok(())
        })
    }

    fn inverse_mass(&mut self, weights: &mut Weights) -> Result<()> {
        let terms = self.terms;
        self.in_cells(weights, |cell, x| terms.capacity(cell, x))?;
        let basis = &self.space().reference(self.cells[0] as usize).volume;
        if weights.is_uniform() || basis.collocated.is_some() {
            weights.rows.iter_mut().for_each(|row| row.0 = row.0.map(f64::recip));
            return Ok(());
        }
        self.fill(weights, self.tables.size, |cell, values| {
            let inverse = inverse(basis.weighted_products(&capacities(terms, cell)?).as_ref());
            values.extend(inverse.row_iter().flat_map(|row| row.iter()));
            Ok(())
        })
    }

    fn mean(&mut self, weights: &mut Weights) -> Result<()> {
        let (terms, space) = (self.terms, self.space());
        self.fill(weights, self.tables.size, |cell, values| {
            let capacities = capacities(terms, cell)?;
            let total: f64 = capacities.iter().sum();
            values.extend(
                space.reference(cell).volume.moments(&capacities).iter().map(|share| share / total),
            );
            Ok(())
        })
    }

    /// Samples J f.
    fn in_cells(
        &mut self,
        weights: &mut Weights,
        f: impl Fn(usize, Point) -> Result<f64>,
    ) -> Result<()> {
        let space = self.space();
        self.fill(weights, self.tables.points, |cell, values| {
            for point in space.volume_points(cell) {
                values.push(point.metric.jacobian * f(cell, point.x)?);
            }
            Ok(())
        })
    }

    /// `list` gives the values of a cell: those of each function in turn, at so many `points`.
    fn fill(
        &mut self,
        weights: &mut Weights,
        points: usize,
        list: impl Fn(usize, &mut Vec<f64>) -> Result<()>,
    ) -> Result<()> {
        self.gather(list)?;
        weights.set(self.buffer, points);
        Ok(())
    }

    fn gather(&mut self, list: impl Fn(usize, &mut Vec<f64>) -> Result<()>) -> Result<()> {
        let mut values = Vec::with_capacity(self.buffer.len());
        for (lane, &cell) in self.cells.iter().enumerate() {
            values.clear();
            list(cell as usize, &mut values)?;
            self.buffer.resize(values.len(), Lanes::ZERO);
            self.buffer.iter_mut().zip(&values).for_each(|(row, &value)| row.0[lane] = value);
        }
        Ok(())
    }
}

/// c times the weight, at each Gauss point.
fn capacities(terms: &Terms<'_>, cell: usize) -> Result<Vec<f64>> {
    let points = terms.heat.space.volume_points(cell);
    points.map(|point| Ok(point.weight * terms.capacity(cell, point.x)?)).collect()
}
