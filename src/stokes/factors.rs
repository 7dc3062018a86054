//! The factors of A + Bᵀ W B, where B gives the outflow of each cell and W is stiff.

use std::sync::Arc;

use faer::Mat;

use super::equations::{Equations, Viscosity};
use super::layout::Cell;
use super::rigid::Freedom;
use crate::error::Result;
use crate::linalg::{Block, Blocks, Lu, add_scaled, extremes, gram, scale_both_sides, scale_each};
use crate::mesh::geometry::bounding_box;

/// W is this over the viscosity's contrast, times η over the cell's area, within [`STIFFNESS`].
const CONDITION: f64 = 1e10;
const STIFFNESS: [f64; 2] = [1e2, 1e5];

#[derive(Debug)]
pub(super) struct Factors {
    pub viscosity: Arc<[Viscosity]>,
    lu: Lu,
    /// The factor of each row and column that made the diagonal one. It is zero if a wall gives the unknown.
    scales: Vec<f64>,
    /// W and η/h of each cell.
    pub cells: Vec<[f64; 2]>,
}

impl Equations {
    pub fn contrast(&self) -> f64 {
        let [low, high] = extremes(self.viscosity.iter().flat_map(|cell| &cell.values).copied());
        high / low
    }

    /// What makes the matrix nearly singular.
    pub fn hardships(&self) -> String {
        match (self.contrast(), self.layout.space.mesh().aspect_ratio()) {
            (contrast, aspect) if contrast > aspect * aspect => {
                format!("the viscosities differ by a factor of {contrast:.0e}; cap them")
            }
            (_, aspect) if aspect > 100.0 => {
                format!("some cells are {aspect:.0e} times as long as wide")
            }
            _ => {
                "the flow is slight beside the forces that cancel; take the hydrostatic density out"
                    .into()
            }
        }
    }

    /// A + Bᵀ W B and the springs, on one cell. Each is a sum of squares.
    fn block(&self, cell: usize, own: &Cell, stiffness: f64, freedoms: &[Freedom]) -> Block {
        let (layout, viscosity) = (&self.layout, &self.viscosity[cell]);
        let mut outflow = vec![0.0; own.unknowns.len()];
        for k in layout.space.mesh().faces(cell).map(|face| layout.on_face(face).start) {
            outflow[k] = own.scales[k];
        }
        let springs = freedoms.iter().filter(|freedom| freedom.cell == cell);
        let terms: Vec<(f64, &[f64])> =
            (viscosity.weights.iter().copied().zip(own.strain.columns()))
                .chain(springs.map(|freedom| (viscosity.mean, &freedom.spring[..])))
                .chain([(stiffness, &outflow[..])])
                .collect();
        let mut roots = Mat::zeros(own.unknowns.len(), terms.len());
        for (j, (weight, vector)) in terms.into_iter().enumerate() {
            add_scaled(roots.col_as_slice_mut(j), weight.sqrt(), vector);
        }
        let bounds = bounding_box(layout.space.mesh().corners(cell));
        Block { unknowns: own.unknowns.clone(), matrix: gram(roots.as_ref()), bounds }
    }
}

impl Factors {
    pub fn new(equations: &Equations, freedoms: &[Freedom]) -> Result<Self> {
        let layout = &equations.layout;
        let stiffness = (CONDITION / equations.contrast()).clamp(STIFFNESS[0], STIFFNESS[1]);
        let cells = layout.per_cell(|cell, _| {
            let (eta, area) =
                (equations.viscosity[cell].mean, layout.space.mesh().map(cell).size());
            Ok([stiffness * eta / area, eta / area.sqrt()])
        })?;
        let blocks = layout
            .per_cell(|cell, own| Ok(Some(equations.block(cell, own, cells[cell][0], freedoms))))?;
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
        let lu = Lu::blaming(&Blocks { size: layout.size(), blocks }, || equations.hardships())?;
        Ok(Self { viscosity: equations.viscosity.clone(), lu, scales, cells })
    }

    /// The greatest ratio of a viscosity to the one in the factors, over the least. That bounds the
    /// condition number of the one matrix over the other.
    pub fn spread(&self, viscosity: &[Viscosity]) -> f64 {
        let pairs = viscosity
            .iter()
            .zip(&*self.viscosity)
            .flat_map(|(new, old)| new.values.iter().zip(&old.values));
        let [least, most] = extremes(pairs.map(|(new, old)| new / old));
        most / least
    }

    pub fn solve(&self, mut load: Vec<f64>) -> Vec<f64> {
        scale_each(&mut load, &self.scales);
        let mut solution = self.lu.solve(load);
        scale_each(&mut solution, &self.scales);
        solution
    }
}
