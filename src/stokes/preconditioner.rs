//! The augmented Lagrangian preconditioner: the LU factors of A + Bᵀ W B, where B gives the outflow
//! of each cell and W is large.

use std::sync::Arc;

use faer::{Mat, MatMut};

use crate::error::{Error, Result};
use crate::linalg::blocks::{Block, BlockMatrix};
use crate::linalg::dense::{gram, scale_both_sides};
use crate::linalg::lu::Lu;
use crate::linalg::small::Matrix3;
use crate::linalg::vectors::scale_each;
use crate::mesh::geometry::bounding_box;
use crate::plane::extremes;
use crate::stokes::equations::{Equations, Viscosity};
use crate::stokes::layout::Layout;
use crate::stokes::rigid::RigidMode;

/// W is a multiple of a cell's viscosity over its area. The multiple is this number over the
/// contrast of viscosities, which keeps the condition number of the matrix within reach of doubles.
const TARGET_CONDITION: f64 = 1e10;
const MIN_AUGMENTATION: f64 = 1e2;
const MAX_AUGMENTATION: f64 = 1e5;

#[derive(Debug)]
pub(super) struct Preconditioner {
    /// The viscosity that the factors were made for.
    pub viscosity: Arc<[Viscosity]>,
    lu: Lu,
    /// The factor of each row and column that brings the diagonal near one. It is zero for an
    /// unknown that a wall fixes.
    scales: Vec<f64>,
    pub cells: Vec<CellScales>,
}

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct CellScales {
    /// The cell's entry of W.
    augmentation: f64,
    /// This is η/h, the pressure that counts as a speed of one.
    pub pressure_unit: f64,
}

impl Preconditioner {
    pub fn new(equations: &Equations, rigid_modes: &[RigidMode]) -> Result<Self> {
        let layout = &equations.layout;
        let multiple =
            (TARGET_CONDITION / equations.contrast()).clamp(MIN_AUGMENTATION, MAX_AUGMENTATION);
        let cells = layout.per_cell(|cell, _| {
            let eta = equations.viscosity[cell].mean;
            let (mesh, map) = (layout.space.mesh(), layout.space.mesh().map(cell));
            let (area, circumference) = (map.size(), mesh.circumference(map.centre()));
            Ok(CellScales {
                augmentation: multiple * eta / (area * circumference),
                pressure_unit: eta / area.sqrt(),
            })
        })?;
        let diagonals = layout.per_cell(|cell, own| {
            let mut diagonal = vec![0.0; own.unknowns.len()];
            for_each_square(
                equations,
                cell,
                cells[cell].augmentation,
                rigid_modes,
                |weight, form| {
                    diagonal
                        .iter_mut()
                        .zip(form)
                        .for_each(|(sum, entry)| *sum += weight * entry * entry);
                },
            );
            Ok(Some((cell, diagonal)))
        })?;
        let (mut scales, mut blocks, mut cell_of_block) =
            (vec![0.0; layout.size()], Vec::new(), Vec::new());
        for (cell, diagonal) in diagonals.into_iter().flatten() {
            let unknowns = layout.cells[cell].unknowns.clone();
            unknowns.iter().zip(diagonal).for_each(|(&i, entry)| scales[i as usize] += entry);
            let bounds = bounding_box(layout.space.mesh().corners(cell));
            blocks.push(Block { unknowns, matrix: Mat::new(), bounds });
            cell_of_block.push(cell);
        }
        for (scale, &is_fixed) in scales.iter_mut().zip(&layout.is_fixed) {
            *scale = if is_fixed { 0.0 } else { f64::sqrt(*scale).recip() };
        }
        let entries = |block: usize| {
            let cell = cell_of_block[block];
            let mut matrix = element_matrix(equations, cell, cells[cell].augmentation, rigid_modes);
            let own =
                Vec::from_iter(layout.cells[cell].unknowns.iter().map(|&i| scales[i as usize]));
            scale_both_sides(&mut matrix, &own);
            (0..own.len()).filter(|&k| own[k] == 0.0).for_each(|k| matrix[(k, k)] = 1.0);
            matrix
        };
        let lu = match Lu::of_symmetric(&BlockMatrix { size: layout.size(), blocks }, entries) {
            Err(Error::Singular(_)) => Err(Error::Singular(equations.explain_ill_conditioning())),
            other => other,
        }?;
        Ok(Self { viscosity: equations.viscosity.clone(), lu, scales, cells })
    }

    /// Bounds the condition number of the preconditioned matrix for another viscosity. That is the
    /// greatest ratio of the two viscosities over the least, in any direction.
    pub fn condition_number(&self, viscosity: &[Viscosity]) -> f64 {
        let ratios = viscosity.iter().zip(&*self.viscosity).flat_map(|(new, old)| {
            let at_points = new.values.iter().zip(&old.values).enumerate();
            let at_points = at_points.flat_map(move |(q, (new_value, old_value))| {
                let [a, b] =
                    [new, old].map(|cell| cell.tangents.get(q).unwrap_or(&Matrix3::IDENTITY));
                let range = if a == b { [1.0; 2] } else { a.eigenvalue_range(b) };
                range
                    .map(|ratio| if ratio.is_nan() { 0.0 } else { ratio })
                    .map(|ratio| ratio * new_value / old_value)
            });
            at_points.chain([new.mean / old.mean])
        });
        let [least, greatest] = extremes(ratios);
        if least > 0.0 { greatest / least } else { f64::INFINITY }
    }

    /// Takes the residuals rᵤ and rₚ to the corrections δu = (A + Bᵀ W B)⁻¹ (rᵤ + Bᵀ W rₚ) and δp =
    /// W (rₚ − B δu).
    pub fn apply(&self, layout: &Layout, mut residual: Vec<f64>) -> Vec<f64> {
        let mut mass_residual = residual.split_off(layout.size());
        for (cell, r) in mass_residual.iter().enumerate() {
            for (i, scale) in layout.flux_unknowns(cell) {
                residual[i] += scale * self.cells[cell].augmentation * r;
            }
        }
        scale_each(&mut residual, &self.scales);
        let mut correction = self.lu.solve(residual);
        scale_each(&mut correction, &self.scales);

        for piece in &layout.pieces {
            let mut net = 0.0;
            let mut compliance = 0.0;
            for &cell in &piece.cells {
                mass_residual[cell] -= layout.outflow(cell, &correction);
                net += mass_residual[cell];
                compliance += self.cells[cell].augmentation.recip();
            }
            // In a closed piece the net residual is round-off, which would only move the pressure's
            // level.
            let level = if piece.is_closed { net / compliance } else { 0.0 };
            for &cell in &piece.cells {
                let CellScales { augmentation, pressure_unit } = self.cells[cell];
                mass_residual[cell] = (augmentation * mass_residual[cell] - level) / pressure_unit;
            }
        }
        correction.append(&mut mass_residual);
        correction
    }
}

/// Visits the terms of A + Bᵀ W B on one cell, and the springs that hold any rigid motion. Each is
/// a weight times the square of a linear form. The tangents of a non-linear viscosity are left out.
fn for_each_square(
    equations: &Equations,
    cell: usize,
    augmentation: f64,
    rigid_modes: &[RigidMode],
    mut visit: impl FnMut(f64, &[f64]),
) {
    let (layout, viscosity) = (&equations.layout, &equations.viscosity[cell]);
    let own = &layout.cells[cell];
    viscosity
        .weights
        .iter()
        .zip(own.strain.columns())
        .for_each(|(&weight, form)| visit(weight, form));
    for mode in rigid_modes.iter().filter(|mode| mode.cell == cell) {
        visit(viscosity.mean, &mode.spring);
    }
    let mut outflow = vec![0.0; own.unknowns.len()];
    for k in layout.space.mesh().faces(cell).map(|face| layout.on_face(face).start) {
        outflow[k] = own.scales[k];
    }
    visit(augmentation, &outflow);
}

/// Returns the matrix of those terms, with the tangents.
fn element_matrix(
    equations: &Equations,
    cell: usize,
    augmentation: f64,
    rigid_modes: &[RigidMode],
) -> Mat<f64> {
    let (own, viscosity) = (&equations.layout.cells[cell], &equations.viscosity[cell]);
    let mut entries = Vec::with_capacity(own.unknowns.len() * (viscosity.weights.len() + 1));
    for_each_square(equations, cell, augmentation, rigid_modes, |weight, form| {
        let root = weight.sqrt();
        entries.extend(form.iter().map(|entry| root * entry));
    });
    let (rows, columns) = (own.unknowns.len(), entries.len() / own.unknowns.len());
    let mut roots = MatMut::from_column_major_slice_mut(&mut entries, rows, columns);
    // Cholesky's factor of each tangent mixes the forms of the parts of the strain.
    for (q, tangent) in viscosity.tangents.iter().enumerate() {
        let (l, column) = (tangent.cholesky().0, |k: usize| k * own.strain.points + q);
        for k in 0..own.strain.parts {
            for i in 0..roots.nrows() {
                roots[(i, column(k))] =
                    (k..own.strain.parts).map(|j| l[j][k] * roots[(i, column(j))]).sum();
            }
        }
    }
    gram(roots.as_ref())
}
