//! The augmented Lagrangian preconditioner: the LU factors of A + Bᵀ W B, where B gives the outflow
//! of each cell and W is large.

use std::sync::Arc;

use faer::Mat;

use crate::error::Result;
use crate::linalg::blocks::{Block, BlockMatrix};
use crate::linalg::dense::{gram, scale_both_sides};
use crate::linalg::lu::Lu;
use crate::linalg::small::Matrix3;
use crate::linalg::vectors::{add_scaled, scale_each};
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
    /// The factor of each row and column that makes the diagonal one. It is zero for an unknown
    /// that a wall fixes.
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
        let blocks = layout.per_cell(|cell, _| {
            Ok(Some(element_matrix(equations, cell, cells[cell].augmentation, rigid_modes)))
        })?;
        let mut blocks: Vec<Block> = blocks.into_iter().flatten().collect();

        let mut scales = vec![0.0; layout.size()];
        for Block { unknowns, matrix, .. } in &blocks {
            unknowns.iter().enumerate().for_each(|(k, &i)| scales[i as usize] += matrix[(k, k)]);
        }
        for (scale, &is_fixed) in scales.iter_mut().zip(&layout.is_fixed) {
            *scale = if is_fixed { 0.0 } else { f64::sqrt(*scale).recip() };
        }
        for Block { unknowns, matrix, .. } in &mut blocks {
            let own: Vec<f64> = unknowns.iter().map(|&i| scales[i as usize]).collect();
            scale_both_sides(matrix, &own);
            (0..own.len()).filter(|&k| own[k] == 0.0).for_each(|k| matrix[(k, k)] = 1.0);
        }
        let matrix = BlockMatrix { size: layout.size(), blocks };
        let lu = Lu::with_singular_cause(&matrix, || equations.explain_ill_conditioning())?;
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

/// Returns A + Bᵀ W B on one cell, with the springs that hold any rigid motion. Every term is a
/// weighted square of a linear form.
fn element_matrix(
    equations: &Equations,
    cell: usize,
    augmentation: f64,
    rigid_modes: &[RigidMode],
) -> Block {
    let (layout, viscosity) = (&equations.layout, &equations.viscosity[cell]);
    let own = &layout.cells[cell];
    let mut outflow = vec![0.0; own.unknowns.len()];
    for k in layout.space.mesh().faces(cell).map(|face| layout.on_face(face).start) {
        outflow[k] = own.scales[k];
    }
    let viscous = viscosity.weights.iter().copied().zip(own.strain.columns());
    let springs = rigid_modes
        .iter()
        .filter(|mode| mode.cell == cell)
        .map(|mode| (viscosity.mean, &mode.spring[..]));
    let terms: Vec<(f64, &[f64])> =
        viscous.chain(springs).chain([(augmentation, &outflow[..])]).collect();
    let mut roots = Mat::zeros(own.unknowns.len(), terms.len());
    for (j, (weight, form)) in terms.into_iter().enumerate() {
        add_scaled(roots.col_as_slice_mut(j), weight.sqrt(), form);
    }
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
    let bounds = bounding_box(layout.space.mesh().corners(cell));
    Block { unknowns: own.unknowns.clone(), matrix: gram(roots.as_ref()), bounds }
}
