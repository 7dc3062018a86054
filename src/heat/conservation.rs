//! The heat equation in conservation form, for a capacity or a conductivity that depends on T.
//!
//! The flow then carries the enthalpy h = ∫ c dT, and heat is conducted down the gradient of
//! Kirchhoff's potential φ = ∫ k dT:
//!
//! ```text
//! c u·∇T = u·∇h,    k ∇T = ∇φ.
//! ```
//!
//! Each potential is projected on the polynomials of a cell, and takes the place of T in the
//! [weak form](crate::transport), with a coefficient of one. No peak of c can then fall between the
//! Gauss points. A jump of k in T leaves the residual continuous, and a front enters a cell in
//! which k is still zero.
//!
//! A cell measures its neighbours' T with its own law, so the jump of a potential vanishes with
//! that of T, also between two materials. If a law varies within a cell, the potential is that of
//! [one point](GivenCoefficients::cell_law), and the rest of the coefficient acts on T itself.

use crate::coefficient::Coefficient;
use crate::coefficient::antiderivative::Antiderivative;
use crate::coefficient::local::LocalLaw;
use crate::coefficient::points::Points;
use crate::coefficient::variable::Variable;
use crate::error::Result;
use crate::fe::values::CellValues;
use crate::heat::assembly::volume_load;
use crate::heat::discretisation::{Discretisation, Load};
use crate::heat::pivots::{Pivots, tangent};
use crate::linalg::double_double::DoubleDouble;
use crate::linalg::vectors::{matvec, max_norm};
use crate::mesh::Face;
use crate::plane::{Point, extremes, length};
use crate::transport::data::{CellData, FaceData, FacePointData};
use crate::transport::evaluate::{CAPACITY, CONDUCTIVITY, GivenCoefficients};
use crate::transport::residual::CellResidual;

/// A temperature, with the problem whose laws have been evaluated at that temperature.
pub(crate) struct ConservationForm<'a> {
    discretisation: &'a Discretisation,
    /// If the flow carries an enthalpy, this is the same problem with a capacity of one.
    unit_capacity: Option<Discretisation>,
    nodal: &'a DoubleDouble,
    /// If these are present, both potentials are linearised about them.
    pivots: Option<&'a Pivots>,
}

/// The quantity on which one term of a cell's residual acts.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Quantity {
    Temperature,
    Enthalpy,
    KirchhoffPotential,
}

/// The projection of a potential on one cell. It is measured from the T of the cell's first node.
struct Potential {
    coefficients: Vec<f64>,
    jumps: Vec<f64>,
}

impl<'a> ConservationForm<'a> {
    pub fn new(discretisation: &'a Discretisation, nodal: &'a DoubleDouble) -> Self {
        let heat = &discretisation.heat;
        let unit_capacity = (heat.advects() && heat.capacity.depends_on_temperature())
            .then(|| discretisation.with_heat(heat.clone().capacity(1.0)));
        Self { discretisation, unit_capacity, nodal, pivots: None }
    }

    pub fn linearised_about(self, pivots: Option<&'a Pivots>) -> Self {
        Self { pivots, ..self }
    }

    fn given(&self) -> GivenCoefficients<'a> {
        self.discretisation.given()
    }

    /// Returns the steady residual, and the sum of the magnitudes of the heat flows in it.
    pub fn residual(&self) -> Result<(Vec<f64>, f64)> {
        let space = self.discretisation.space();
        let mut residual = if self.discretisation.heat.source.is_zero() {
            vec![0.0; space.unknowns()]
        } else {
            volume_load(space, |points| self.discretisation.source(points))?
        };
        let mut gross: f64 = residual.iter().map(|source| source.abs()).sum();
        let mut values = CellValues::new(space, 0);
        for cell in space.cells() {
            values.reinit(cell);
            self.for_each_term(&values, |_, _, term| {
                term.add_to(&mut residual);
                gross += term.gross_flow();
            })?;
        }
        Ok((residual, gross))
    }

    /// Gives `visit` each term of a cell's residual but the source. A linear problem has only one.
    pub fn for_each_term(
        &self,
        values: &CellValues<'_>,
        mut visit: impl FnMut(Quantity, &CellData, &CellResidual<'_>),
    ) -> Result<()> {
        let discretisation = self.unit_capacity.as_ref().unwrap_or(self.discretisation);
        let mut data = discretisation.cell_data(values, Load::Included)?;
        if self.unit_capacity.is_some() {
            self.split_off_enthalpy(values, &mut data, &mut visit)?;
        }
        let mut penalties = Vec::new();
        if discretisation.heat.conductivity.depends_on_temperature() {
            penalties = self.split_off_kirchhoff_potential(values, &mut data, &mut visit)?;
        }
        let mut rest = CellResidual::new(values, &data, self.nodal);
        rest.add_shared_penalty(penalties.into_iter());
        visit(Quantity::Temperature, &data, &rest);
        Ok(())
    }

    /// Visits the advection of the enthalpy. The `data` come with a capacity of one, and are left
    /// with what the cell's law misses of the capacity.
    fn split_off_enthalpy(
        &self,
        values: &CellValues<'_>,
        data: &mut CellData,
        visit: &mut impl FnMut(Quantity, &CellData, &CellResidual<'_>),
    ) -> Result<()> {
        let capacity = &self.discretisation.heat.capacity;
        let law = self.given().cell_law(capacity, CAPACITY, values)?;
        let needs_jump = |face: &FaceData| {
            let points = &data.face_points[values.face_range(face.face)];
            self.discretisation.heat.is_dirichlet(face.face)
                || points.iter().any(|point| point.upwind > 0.0)
        };
        let enthalpy = self.potential(&law, self.pivots, values, data, needs_jump);
        let upwind_only =
            |point: &FacePointData| FacePointData { upwind: point.upwind, ..Default::default() };
        let carried = CellData {
            advection: std::mem::take(&mut data.advection),
            conductivity: Vec::new(),
            faces: data.faces.clone(),
            face_points: data.face_points.iter().map(upwind_only).collect(),
        };
        visit(Quantity::Enthalpy, &carried, &enthalpy.residual(values, &carried));

        if capacity.is_uniform_in(values.cell, Variable::Temperature) {
            data.face_points.iter_mut().for_each(|point| point.upwind = 0.0);
            return Ok(());
        }
        let rest =
            self.rest_in_cell(self.given().capacity(values.interior_points())?, &law, values);
        let scaled = |(u, c): (&Point, f64)| u.map(|u| c * u);
        data.advection = carried.advection.iter().zip(rest).map(scaled).collect();
        for face in values.faces() {
            let own = self.face_laws(capacity, values, face.face)?;
            let points = data.face_points[values.face_range(face.face)].iter_mut();
            for ((point, own), t) in points.zip(own).zip(self.on_face(values, face.face)) {
                point.upwind *= own.at(t).unwrap_or(0.0) - law.at(t).unwrap_or(0.0);
            }
        }
        Ok(())
    }

    /// Visits the conduction of Kirchhoff's potential. The `data` are left with what the cell's law
    /// misses of the conductivity, and the penalties for that are returned.
    ///
    /// Two laws give two different jumps across a face. So the penalty is that of the side from
    /// which q̂ comes, and acts on both.
    fn split_off_kirchhoff_potential(
        &self,
        values: &CellValues<'_>,
        data: &mut CellData,
        visit: &mut impl FnMut(Quantity, &CellData, &CellResidual<'_>),
    ) -> Result<Vec<f64>> {
        let law =
            self.given().cell_law(&self.discretisation.heat.conductivity, CONDUCTIVITY, values)?;
        let mut penalties = vec![0.0; values.on_faces.len()];
        for &FaceData { face, theta, .. } in &data.faces {
            let Some(penalty) = self.discretisation.unit_penalty(face) else { continue };
            for i in values.face_range(face) {
                penalties[i] = theta * penalty * length(values.on_faces[i].normal);
                data.face_points[i].penalty = 0.0;
            }
        }
        let potential = self.potential(&law, self.pivots, values, data, |face| face.theta != 0.0);
        let conducted = CellData {
            advection: Vec::new(),
            conductivity: vec![1.0; values.interior.len()],
            faces: data.faces.clone(),
            face_points: vec![FacePointData::default(); values.on_faces.len()],
        };
        let mut term = potential.residual(values, &conducted);
        term.add_shared_penalty(penalties.iter().copied());
        visit(Quantity::KirchhoffPotential, &conducted, &term);

        let whole = std::mem::take(&mut data.conductivity);
        let negligible = f64::EPSILON.sqrt() * max_norm(&whole);
        let rest = self.rest_in_cell(whole, &law, values);
        if max_norm(&rest) <= negligible {
            return Ok(Vec::new());
        }
        let greatest = rest.iter().copied().fold(0.0, f64::max);
        data.conductivity = rest;
        Ok(penalties.into_iter().map(|penalty| greatest * penalty).collect())
    }

    /// Takes a cell's `law` from a material at the interior points.
    fn rest_in_cell(
        &self,
        mut material: Vec<f64>,
        law: &LocalLaw<'_>,
        values: &CellValues<'_>,
    ) -> Vec<f64> {
        for (value, t) in material.iter_mut().zip(self.offsets(values.cell, 0.0)) {
            *value -= law.at(t).unwrap_or(0.0);
        }
        material
    }

    /// Projects the integral of a law on a cell, and finds its jumps on the faces that are
    /// `wanted`.
    fn potential(
        &self,
        law: &LocalLaw<'_>,
        pivots: Option<&Pivots>,
        values: &CellValues<'_>,
        data: &CellData,
        wanted: impl Fn(&FaceData) -> bool,
    ) -> Potential {
        let (space, level) = (values.space, self.level(values.cell));
        let outer_offsets = |face: &FaceData| match face.neighbour {
            Some(other) => self.offsets(other.cell(), level),
            None => {
                let points = &data.face_points[values.face_range(face.face)];
                points.iter().map(|point| point.outer_temperature - level).collect()
            }
        };
        let own = self.offsets(values.cell, level);
        let faces = data.faces.iter().filter(|face| wanted(face));
        let outer: Vec<(&FaceData, Vec<f64>)> =
            faces.map(|face| (face, outer_offsets(face))).collect();
        let all = outer.iter().flat_map(|(_, offsets)| offsets).chain(&own);
        let pivots_in = |cell: Option<usize>| Some(&pivots?.temperatures[cell?]);
        let cells = outer.iter().map(|(face, _)| face.neighbour.map(Face::cell));
        let of_pivots = cells.chain([Some(values.cell)]).filter_map(pivots_in).flatten();
        let range = extremes(all.copied().chain(of_pivots.map(|pivot| pivot - level)));
        let table = Antiderivative::new(law, level, range);
        let integrals = |cell: Option<usize>, offsets: Vec<f64>| -> Vec<f64> {
            let Some(pivots) = pivots_in(cell) else {
                return offsets.into_iter().map(|offset| table.at(offset)).collect();
            };
            let linearised = |(offset, &pivot): (f64, &f64)| {
                tangent(&table, law.at(pivot).unwrap_or(0.0), pivot - level, offset)
            };
            offsets.into_iter().zip(pivots).map(linearised).collect()
        };

        let coefficients = space.project_values(values.cell, integrals(Some(values.cell), own));
        let mut jumps = vec![0.0; values.on_faces.len()];
        for (&FaceData { face, neighbour, .. }, offsets) in outer {
            let mut outside = integrals(neighbour.map(Face::cell), offsets);
            if let Some(other) = neighbour {
                outside = space.trace(other).evaluate(&space.project_values(other.cell(), outside));
                // The neighbour runs along the face in the opposite direction.
                outside.reverse();
            }
            let inside = space.trace(face).evaluate(&coefficients);
            for (q, i) in values.face_range(face).enumerate() {
                jumps[i] = outside[q] - inside[q];
            }
        }
        Potential { coefficients, jumps }
    }

    /// Returns the enthalpy that the flow carries at the points of a face, if c depends on T. It is
    /// measured from T = 0, or from the least T of the data if c is not defined at zero.
    pub fn carried_enthalpy(
        &self,
        values: &CellValues<'_>,
        face: Face,
    ) -> Result<Option<Vec<f64>>> {
        if self.unit_capacity.is_none() {
            return Ok(None);
        }
        let heat = &self.discretisation.heat;
        let law = self.given().cell_law(&heat.capacity, CAPACITY, values)?;
        let projected = self.potential(&law, None, values, &CellData::default(), |_| false);
        let mut enthalpy = values.space.trace(face).evaluate(&projected.coefficients);
        let own_laws = self.face_laws(&heat.capacity, values, face)?;
        for ((h, own), t) in enthalpy.iter_mut().zip(own_laws).zip(self.on_face(values, face)) {
            let datum = if own.is_finite_at(0.0) { 0.0 } else { heat.data_range[0] };
            *h += Antiderivative::between(&own, datum, t)
                - Antiderivative::between(&law, self.level(values.cell), t);
        }
        Ok(Some(enthalpy))
    }

    fn face_laws(
        &self,
        capacity: &'a Coefficient,
        values: &CellValues<'_>,
        face: Face,
    ) -> Result<Vec<LocalLaw<'a>>> {
        let inside = values.face(face).just_inside();
        self.given().laws(capacity, CAPACITY, Points::anywhere(values.cell, &inside))
    }

    fn level(&self, cell: usize) -> f64 {
        self.nodal.high[self.discretisation.space().cell_dofs(cell).start]
    }

    /// Returns T − `level` at the Gauss points of a cell.
    fn offsets(&self, cell: usize, level: f64) -> Vec<f64> {
        let space = self.discretisation.space();
        let nodal: Vec<f64> = space.cell_dofs(cell).map(|i| self.nodal.minus(i, level)).collect();
        matvec(space.reference(cell).nodal.values.transpose(), &nodal)
    }

    /// Returns T at the points of a face.
    fn on_face(&self, values: &CellValues<'_>, face: Face) -> Vec<f64> {
        let nodal: Vec<f64> = values.space.face_nodes(face).map(|i| self.nodal.high[i]).collect();
        matvec(values.reference().face_basis.transpose(), &nodal)
    }
}

impl Potential {
    fn residual<'a>(self, values: &'a CellValues<'a>, data: &'a CellData) -> CellResidual<'a> {
        let gradient = values.gradients(&values.reference().volume, &self.coefficients);
        CellResidual::of_gradient(values, data, gradient, self.jumps)
    }
}
