//! Packs the coefficients of a problem into a batch, a cell to a lane.

use crate::coefficient::points::Points;
use crate::error::Result;
use crate::fe::values::CellValues;
use crate::heat::discretisation::{Advection, Discretisation};
use crate::kernel::batch::{Batch, Extras, Weights};
use crate::kernel::lanes::{LANES, Lanes};
use crate::kernel::tables::Tables;
use crate::linalg::dense::inverse;
use crate::linalg::vectors::add_scaled;
use crate::plane::dot;
use crate::transport::data::FacePointData;
use crate::transport::problem::Terms;

/// Fills the arrays of one batch. J is the Jacobian of a cell's map.
pub(super) struct Sampler<'a> {
    pub discretisation: &'a Discretisation,
    pub tables: &'a Tables,
    pub buffer: &'a mut Vec<Lanes>,
    pub cells: [u32; LANES],
}

impl<'a> Sampler<'a> {
    /// Fills the arrays of some `terms`. The limiter needs one more, if it `is_limited`.
    pub fn sample(&mut self, batch: &mut Batch, terms: Terms, is_limited: bool) -> Result<()> {
        let heat = &self.discretisation.heat;
        if terms.capacity {
            self.inverse_mass(&mut batch.inverse_mass)?;
        }
        if terms.advection && heat.advects() {
            self.flow()?;
            batch.set_flow(self.tables, self.buffer);
        }
        if terms.source && (!heat.source.is_zero() || heat.has_heated_faces()) {
            self.source(&mut batch.extras.get_or_insert_default().source)?;
        }
        if terms.capacity && is_limited {
            self.mean(&mut batch.extras.get_or_insert_default().mean)?;
        }
        if terms.conduction && heat.conducts() {
            self.conduction(batch.extras.get_or_insert_default())?;
        }
        Ok(())
    }

    /// Leaves in the buffer the argument of [`Batch::set_flow`], which is linear in the velocity.
    pub fn flow(&mut self) -> Result<()> {
        let (discretisation, tables) = (self.discretisation, self.tables);
        self.gather(self.with_faces(), |values, column| {
            let Advection { interior, inflow } = discretisation.advection(values)?;
            for a in 0..2 {
                let points = values.interior.iter().zip(&interior);
                column
                    .extend(points.map(|(point, &u)| -dot(u, tables.directions(point.metric)[a])));
            }
            column.extend(inflow);
            Ok(())
        })
    }

    fn conduction(&mut self, extras: &mut Extras) -> Result<()> {
        let (discretisation, tables, space) =
            (self.discretisation, self.tables, self.discretisation.space());
        extras.conducted.resize(tables.size, Lanes::ZERO);
        self.times_jacobian(&mut extras.conductivity, |points| {
            discretisation.conductivity(points)
        })?;

        self.gather(self.without_faces(), |values, column| {
            for (a, axis) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                column.extend(
                    values.interior.iter().map(|point| tables.directions(point.metric)[a][axis]),
                );
            }
            Ok(())
        })?;
        extras.directions.set(self.buffer, tables.points);

        self.gather(self.without_faces(), |values, column| {
            match space.dense_mass(values.cell) {
                Some(mass) => column.extend(mass.inverse.row_iter().flat_map(|row| row.iter())),
                None => column.extend(space.diagonal_mass(values.cell).map(f64::recip)),
            }
            Ok(())
        })?;
        extras.inverse_jacobian.set(self.buffer, tables.size);

        self.gather(self.with_faces(), |values, column| {
            let mut points = vec![FacePointData::default(); values.on_faces.len()];
            for face in values.faces() {
                discretisation.set_penalties(&face, &mut points[values.face_range(face.face)])?;
            }
            column.extend(points.iter().map(|point| point.penalty));
            Ok(())
        })?;
        extras.penalty.set(self.buffer, space.points_per_face());

        self.gather(self.with_faces(), |values, column| {
            for face in values.faces() {
                let theta = discretisation.theta(face.face);
                for axis in 0..2 {
                    column.extend(face.on_face.iter().map(|point| theta * point.normal[axis]));
                }
            }
            Ok(())
        })?;
        extras.normals.set(self.buffer, space.points_per_face());
        Ok(())
    }

    /// Packs J H. The heat that an inner face releases counts as the polynomial with the same
    /// moments.
    fn source(&mut self, weights: &mut Weights) -> Result<()> {
        let discretisation = self.discretisation;
        let heat = &discretisation.heat;
        if !heat.has_heated_faces() {
            return self.times_jacobian(weights, |points| discretisation.source(points));
        }
        self.gather(self.with_faces(), |values, column| {
            append_times_jacobian(column, values, discretisation.source(values.interior_points())?);
            let mut points = vec![FacePointData::default(); values.on_faces.len()];
            for face in values.faces().filter(|face| heat.released_heat(face.face).is_some()) {
                discretisation
                    .set_boundary_values(&face, &mut points[values.face_range(face.face)])?;
            }
            let released: Vec<f64> = points
                .iter()
                .zip(&values.on_faces)
                .map(|(data, point)| point.weight * data.given_flux)
                .collect();
            let reference = values.reference();
            add_scaled(
                column,
                1.0,
                &reference.volume.evaluate(&reference.all_faces.moments(&released)),
            );
            Ok(())
        })?;
        weights.set(self.buffer, self.tables.points);
        Ok(())
    }

    fn inverse_mass(&mut self, weights: &mut Weights) -> Result<()> {
        let discretisation = self.discretisation;
        self.times_jacobian(weights, |points| discretisation.capacity(points))?;
        let basis = &discretisation.space().reference(self.cells[0] as usize).volume;
        let is_diagonal = weights.is_uniform() || basis.collocated.is_some();
        if is_diagonal {
            weights.rows.iter_mut().for_each(|row| row.0 = row.0.map(f64::recip));
            return Ok(());
        }
        self.gather(self.without_faces(), |values, column| {
            let capacity = values.weighted(discretisation.capacity(values.interior_points())?);
            let inverse = inverse(basis.weighted_products(&capacity).as_ref());
            column.extend(inverse.row_iter().flat_map(|row| row.iter()));
            Ok(())
        })?;
        weights.set(self.buffer, self.tables.size);
        Ok(())
    }

    /// Packs the factors that take the coefficients of T to its capacity-weighted mean.
    fn mean(&mut self, weights: &mut Weights) -> Result<()> {
        let discretisation = self.discretisation;
        self.gather(self.without_faces(), |values, column| {
            let capacity = values.weighted(discretisation.capacity(values.interior_points())?);
            let total: f64 = capacity.iter().sum();
            column.extend(
                values.reference().volume.moments(&capacity).iter().map(|moment| moment / total),
            );
            Ok(())
        })?;
        weights.set(self.buffer, self.tables.size);
        Ok(())
    }

    /// Packs J f at the interior points.
    fn times_jacobian(
        &mut self,
        weights: &mut Weights,
        f: impl Fn(Points<'_>) -> Result<Vec<f64>>,
    ) -> Result<()> {
        self.gather(self.without_faces(), |values, column| {
            append_times_jacobian(column, values, f(values.interior_points())?);
            Ok(())
        })?;
        weights.set(self.buffer, self.tables.points);
        Ok(())
    }

    fn with_faces(&self) -> CellValues<'a> {
        CellValues::new(self.discretisation.space(), self.cells[0] as usize)
    }

    fn without_faces(&self) -> CellValues<'a> {
        CellValues::without_faces(self.discretisation.space(), self.cells[0] as usize)
    }

    /// Fills each lane of the buffer with the column of numbers that `list` appends for its cell.
    /// The `values` start at the first cell.
    fn gather(
        &mut self,
        mut values: CellValues<'_>,
        list: impl Fn(&CellValues<'_>, &mut Vec<f64>) -> Result<()>,
    ) -> Result<()> {
        let mut column = Vec::with_capacity(self.buffer.len());
        list(&values, &mut column)?;
        self.buffer.resize(column.len(), Lanes::ZERO);
        for (lane, &cell) in self.cells.iter().enumerate() {
            if cell as usize != values.cell {
                values.reinit(cell as usize);
                column.clear();
                list(&values, &mut column)?;
            }
            self.buffer.iter_mut().zip(&column).for_each(|(row, &value)| row.0[lane] = value);
        }
        Ok(())
    }
}

fn append_times_jacobian(column: &mut Vec<f64>, values: &CellValues<'_>, f: Vec<f64>) {
    column.extend(values.interior.iter().zip(f).map(|(point, f)| point.metric.jacobian * f));
}
