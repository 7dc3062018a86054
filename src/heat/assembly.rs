//! The loops over the cells that give the global matrices and vectors of M ∂T/∂t = f − K T.

use crate::coefficient::points::Points;
use crate::error::Result;
use crate::fe::field::Field;
use crate::fe::forms::{add_volume_load, mass_block};
use crate::fe::problem_size::SolverKind;
use crate::fe::space::Space;
use crate::fe::values::{CellValues, FaceValues};
use crate::heat::discretisation::{Discretisation, Load};
use crate::linalg::blocks::BlockMatrix;
use crate::linalg::double_double::DoubleDouble;
use crate::mesh::Face;
use crate::transport::data::{CellData, FaceData};
use crate::transport::flux::FixedFlux;
use crate::transport::matrix::CellMatrices;
use crate::transport::problem::Heat;
use crate::transport::residual::CellResidual;

/// Returns the kind of direct solve that a problem takes, which decides its memory.
pub(crate) fn solver_kind(heat: &Heat) -> SolverKind {
    match heat.fixed_flux {
        _ if heat.conductivity.is_zero() => SolverKind::Advection,
        Some(FixedFlux { bias, .. }) if bias.abs() != 0.5 => SolverKind::CentralConduction,
        _ => SolverKind::Conduction,
    }
}

/// Assembles the stiffness matrix K.
pub(crate) fn stiffness(discretisation: &Discretisation) -> Result<BlockMatrix> {
    let space = discretisation.space();
    let blocks = space.per_cell(|cell| {
        let values = CellValues::new(space, cell);
        let data = discretisation.cell_data(&values, Load::Omitted)?;
        let outer_weights = outer_jump_weights(discretisation, &values, &data)?;
        Ok(CellMatrices::new(&values, &data).stiffness(&outer_weights))
    })?;
    Ok(BlockMatrix { size: space.unknowns(), blocks })
}

/// Returns the neighbours' factors of ⟦T⟧ on the faces whose terms they leave to this cell. See
/// [`CellMatrices::advection_and_penalty`].
pub(crate) fn outer_jump_weights(
    discretisation: &Discretisation,
    values: &CellValues<'_>,
    data: &CellData,
) -> Result<Vec<f64>> {
    let mut weights = vec![0.0; values.on_faces.len()];
    for &FaceData { face, neighbour, .. } in &data.faces {
        if let Some(other) = neighbour.filter(|&other| !discretisation.is_coupled(other)) {
            let outer =
                discretisation.face_data(&FaceValues::new(values.space, other), Load::Omitted)?;
            // The neighbour runs along the face in the opposite direction.
            for (weight, point) in
                weights[values.face_range(face)].iter_mut().zip(outer.iter().rev())
            {
                *weight = point.jump_weight();
            }
        }
    }
    Ok(weights)
}

/// Assembles the mass matrix M, which is ∫ v c T.
pub(crate) fn mass(discretisation: &Discretisation) -> Result<BlockMatrix> {
    let space = discretisation.space();
    let blocks = space.per_cell(|cell| {
        let values = CellValues::without_faces(space, cell);
        Ok(mass_block(&values, &discretisation.capacity(values.interior_points())?))
    })?;
    Ok(BlockMatrix { size: space.unknowns(), blocks })
}

/// Assembles the load f, which is the residual of T = 0. Beyond the source, only the cells with a
/// boundary condition contribute.
pub(crate) fn load(discretisation: &Discretisation) -> Result<Vec<f64>> {
    let heat = &discretisation.heat;
    let mut cells: Vec<usize> =
        heat.boundary_faces().chain(heat.heated_faces()).map(Face::cell).collect();
    cells.sort_unstable();
    cells.dedup();
    residual_in(
        discretisation,
        cells,
        &DoubleDouble::new(vec![0.0; heat.space.unknowns()]),
        Load::Included,
    )
}

/// Returns the residual f − K T for the nodal values of T, or −K T if the `load` is omitted.
pub(crate) fn residual(
    discretisation: &Discretisation,
    temperature: &DoubleDouble,
    load: Load,
) -> Result<Vec<f64>> {
    residual_in(discretisation, discretisation.space().cells(), temperature, load)
}

fn residual_in(
    discretisation: &Discretisation,
    cells: impl IntoIterator<Item = usize>,
    temperature: &DoubleDouble,
    load: Load,
) -> Result<Vec<f64>> {
    let space = discretisation.space();
    let mut residual = if load == Load::Included && !discretisation.heat.source.is_zero() {
        volume_load(space, |points| discretisation.source(points))?
    } else {
        vec![0.0; space.unknowns()]
    };
    let mut values = CellValues::new(space, 0);
    for cell in cells {
        values.reinit(cell);
        let data = discretisation.cell_data(&values, load)?;
        CellResidual::new(&values, &data, temperature).add_to(&mut residual);
    }
    Ok(residual)
}

/// Assembles ∫ v f, for an f that is given at the interior points of each cell.
pub(crate) fn volume_load(
    space: &Space,
    f: impl Fn(Points<'_>) -> Result<Vec<f64>>,
) -> Result<Vec<f64>> {
    let mut load = vec![0.0; space.unknowns()];
    let mut values = CellValues::without_faces(space, 0);
    for cell in space.cells() {
        values.reinit(cell);
        add_volume_load(&mut load, &values, &f(values.interior_points())?);
    }
    Ok(load)
}

/// Returns the components of q = k g, where g is the weak gradient of a temperature.
pub(crate) fn flux(discretisation: &Discretisation, temperature: &Field) -> Result<[Field; 2]> {
    let space = discretisation.space();
    space.check_same(temperature.space())?;
    let nodal = temperature.precise();
    let mut components = [(); 2].map(|()| vec![0.0; space.unknowns()]);
    let mut values = CellValues::new(space, 0);
    for cell in space.cells().filter(|&cell| discretisation.conducts(cell)) {
        values.reinit(cell);
        let data = discretisation.cell_data(&values, Load::Included)?;
        for (component, own) in
            components.iter_mut().zip(CellResidual::new(&values, &data, &nodal).flux)
        {
            component[space.cell_dofs(cell)].copy_from_slice(&own);
        }
    }
    let [along_x, along_y] = components;
    Ok([Field::new(space, along_x)?, Field::new(space, along_y)?])
}
