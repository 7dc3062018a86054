//! The flows round an inclusion at many sizes, for little more than the cost of one.

use faer::Mat;

use super::element::{Material, StokesElement};
use super::sparse::{FIXED, Numbering, dissection_order};
use super::{Flow, Stokes};
use crate::algebra::{Block, Blocks, solve_nested};
use crate::error::{Result, ensure};

impl Stokes {
    /// Solves for an inclusion of one `viscosity` at each of some ascending `sizes`. It holds the
    /// cells at whose centre `distance` is below its size. The problem needs a [`Stokes::penalty`].
    ///
    /// For each size, `measure` gets two flows: that of the problem's own density, and that of a
    /// unit density in the inclusion. So a density contrast Δρ has the flow `own.plus(Δρ, &unit)`.
    pub fn with_inclusions<T>(
        &self,
        viscosity: f64,
        distance: impl Fn(f64, f64) -> f64,
        sizes: &[f64],
        measure: impl Fn([Flow; 2]) -> Result<T>,
    ) -> Result<Vec<T>> {
        ensure!(self.penalty.is_some(), "inclusions need a fixed penalty");
        ensure!(
            viscosity > 0.0 && viscosity.is_finite(),
            "the inclusion's viscosity {viscosity} is not a positive number"
        );
        ensure!(sizes.is_sorted(), "the sizes of the inclusion must ascend");
        let (grid, element) = (&self.grid, StokesElement::new(&self.grid));
        let numbering = Numbering::new(grid, dissection_order(grid));
        let (materials, load) = self.sample(&element, &numbering)?;
        let block = |cell: usize, material: &Material| {
            let (all, matrix) = (numbering.unknowns(cell), element.matrix(material));
            let free: Vec<usize> = (0..8).filter(|&i| all[i] != FIXED).collect();
            Block {
                unknowns: free.iter().map(|&i| all[i]).collect(),
                matrix: Mat::from_fn(free.len(), free.len(), |i, j| matrix[free[i]][free[j]]),
                bounds: grid.points(cell, [[0.0; 2], [1.0; 2]]),
            }
        };
        let mut rings = vec![Vec::new(); sizes.len()];
        for (cell, material) in materials.iter().enumerate() {
            let [[x, y]] = grid.points(cell, [[0.5; 2]]);
            let distance = distance(x, y);
            ensure!(!distance.is_nan(), "the distance is NaN at x = {x}, y = {y}");
            if let Some(ring) = rings.get_mut(sizes.partition_point(|&size| size <= distance)) {
                ring.push((
                    cell,
                    block(cell, &Material { viscosity: [viscosity; 4], ..*material }),
                ));
            }
        }
        let blocks =
            materials.iter().enumerate().map(|(cell, material)| block(cell, material)).collect();
        let unit_load = element.load([self.gravity; 4]);
        solve_nested(
            &Blocks { size: numbering.count, blocks },
            &rings,
            &load,
            |k, load| rings[k].iter().for_each(|&(cell, _)| numbering.add(cell, unit_load, load)),
            |[own, unit]| measure([numbering.flow(&own)?, numbering.flow(&unit)?]),
        )
    }
}
