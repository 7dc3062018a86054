//! The preconditioner of a non-linear heat problem: the factors of its matrix with the laws held
//! fixed, plus the storage and the cooling. The advection of an enthalpy is differentiated exactly,
//! since a peak of c would otherwise make the factors useless.

use faer::Mat;

use crate::error::Result;
use crate::fe::field::Field;
use crate::fe::forms::mass_block;
use crate::fe::values::CellValues;
use crate::heat::assembly;
use crate::heat::discretisation::{Discretisation, Load};
use crate::heat::heating::Heating;
use crate::heat::pivots::Pivots;
use crate::heat::posedness::{check_consistency, explain_ill_conditioning, fixes_level};
use crate::heat::system::spring;
use crate::linalg::blocks::Block;
use crate::linalg::dense::{product, solve_dense};
use crate::linalg::lu::Lu;
use crate::linalg::vectors::{add_scaled, inner_product};
use crate::plane::extremes;
use crate::transport::evaluate::CAPACITY;
use crate::transport::matrix::CellMatrices;

/// If the capacity of a cell varies by less than this factor, its neighbours take it as uniform.
/// That keeps the matrix as sparse as a linear problem's.
const NEARLY_UNIFORM: f64 = 2.0;

#[derive(Debug)]
pub(crate) struct HeatPreconditioner {
    lu: Lu,
    /// The sum of the residuals that a relative change of ε in each value of T can cause, per unit
    /// of T.
    pub rounding_residual: f64,
    /// This is present if nothing fixes the level of T.
    free_level: Option<FreeLevel>,
}

/// The load of a uniform source, and the response to it when a spring holds the first node.
#[derive(Debug)]
struct FreeLevel {
    uniform: Vec<f64>,
    response: Vec<f64>,
}

impl HeatPreconditioner {
    /// Factorises the matrix at some temperature. A time step adds the `slopes` of its storage.
    pub fn new(
        discretisation: &Discretisation,
        temperature: &Field,
        slopes: Option<&[Vec<f64>]>,
        pivots: Option<&Pivots>,
    ) -> Result<Self> {
        check_consistency(discretisation)?;
        let heat = &discretisation.heat;
        let mut matrix;
        if let Some(pivots) = pivots.filter(|_| heat.advects()) {
            matrix =
                assembly::stiffness(&discretisation.with_heat(heat.clone().velocity(0.0, 0.0)))?;
            let unit_capacity = discretisation.with_heat(heat.clone().capacity(1.0));
            let block = |cell| enthalpy_advection(discretisation, &unit_capacity, pivots, cell);
            matrix.blocks.extend(heat.space.per_cell(block)?);
        } else {
            matrix = assembly::stiffness(discretisation)?;
        }
        let mut is_free = false;
        match Heating::new(discretisation.given())?.cooling_matrix(temperature, slopes)? {
            Some(shift) => matrix.add(1.0, &shift),
            None if fixes_level(discretisation)? => {}
            None => {
                let (stiffness, unit) = spring(&matrix);
                matrix.add(stiffness, &unit);
                is_free = !discretisation.heat.heating_depends_on_temperature();
            }
        }
        let lu = Lu::with_singular_cause(&matrix, || explain_ill_conditioning(discretisation))?;
        let mut free_level = None;
        if is_free {
            let space = discretisation.space();
            let uniform = assembly::volume_load(space, |points| Ok(vec![1.0; points.x.len()]))?;
            free_level = Some(FreeLevel { response: lu.solve(uniform.clone()), uniform });
        }
        let rounding_residual = matrix.rounding_residual(|_| 1.0).iter().sum();
        Ok(Self { lu, rounding_residual, free_level })
    }

    /// Turns a residual into a correction of T. If the level of T is free, a uniform sink takes up
    /// any net source, and the correction has a mean of zero.
    pub fn apply(&self, residual: Vec<f64>) -> Vec<f64> {
        let mut correction = self.lu.solve(residual);
        if let Some(FreeLevel { uniform, response }) = &self.free_level {
            let sink = correction[0] / response[0];
            add_scaled(&mut correction, -sink, response);
            let mean = inner_product(&correction, uniform) / uniform.iter().sum::<f64>();
            correction.iter_mut().for_each(|value| *value -= mean);
        }
        correction
    }

    /// Takes from a residual the uniform sink that [`HeatPreconditioner::apply`] allows.
    pub fn remove_net_source(&self, residual: &mut [f64]) {
        if let Some(FreeLevel { uniform, response }) = &self.free_level {
            let sink = self.lu.solve(residual.to_vec())[0] / response[0];
            add_scaled(residual, -sink, uniform);
        }
    }
}

/// Returns the derivative of a cell's [advection of enthalpy](crate::heat::conservation). It is the
/// matrix for a capacity of one, times the derivative of the projected enthalpy.
fn enthalpy_advection(
    discretisation: &Discretisation,
    unit_capacity: &Discretisation,
    pivots: &Pivots,
    cell: usize,
) -> Result<Block> {
    let space = discretisation.space();
    let values = CellValues::new(space, cell);
    let law = discretisation.given().cell_law(&discretisation.heat.capacity, CAPACITY, &values)?;
    let capacity_in = |cell: usize| -> Vec<f64> {
        pivots.temperatures[cell].iter().map(|&pivot| law.at(pivot).unwrap_or(0.0)).collect()
    };
    // This takes a change of T to that of the projected enthalpy, both as nodal values.
    let projection = |cell: usize| {
        let values = CellValues::without_faces(space, cell);
        let mut weighted = mass_block(&values, &capacity_in(cell)).matrix;
        solve_dense(
            mass_block(&values, &vec![1.0; values.interior.len()]).matrix.as_ref(),
            weighted.as_mut(),
        );
        weighted
    };

    let mut data = unit_capacity.cell_data(&values, Load::Omitted)?;
    data.face_points.iter_mut().for_each(|point| point.penalty = 0.0);
    // Only the faces at which fluid enters couple the cell to its neighbours.
    for face in &mut data.faces {
        let points = &data.face_points[values.face_range(face.face)];
        face.is_coupled = points.iter().any(|point| point.upwind > 0.0);
    }
    let matrices = CellMatrices::new(&values, &data);
    let advection = matrices.advection_and_penalty(&vec![0.0; values.on_faces.len()]);

    let size = space.cell_dofs(cell).len();
    let mut unknowns: Vec<usize> = space.cell_dofs(cell).collect();
    let mut parts = vec![product(advection.get(..size, ..size), projection(cell).as_ref())];
    let mut column = size;
    let upwind = data.faces.iter().filter(|face| face.is_coupled).filter_map(|face| face.neighbour);
    for other in upwind {
        let on_face: Vec<usize> = space.face_nodes(other).rev().collect();
        let coupling = advection.get(..size, column..column + on_face.len());
        column += on_face.len();
        let [low, high] = extremes(capacity_in(other.cell()));
        if high <= NEARLY_UNIFORM * low {
            parts.push(low.midpoint(high) * coupling);
            unknowns.extend(on_face);
        } else {
            let (nodes, all) = (space.cell_dofs(other.cell()), projection(other.cell()));
            let rows =
                Mat::from_fn(on_face.len(), nodes.len(), |i, j| all[(on_face[i] - nodes.start, j)]);
            parts.push(product(coupling, rows.as_ref()));
            unknowns.extend(nodes);
        }
    }
    let mut matrix = Mat::zeros(unknowns.len(), unknowns.len());
    for (j, entries) in parts.iter().flat_map(|part| part.col_iter()).enumerate() {
        matrix.col_mut(j).subrows_mut(0, size).copy_from(entries);
    }
    let unknowns = unknowns.into_iter().map(|i| i as u32).collect();
    Ok(Block { unknowns, ..matrices.patch.block(matrix) })
}
