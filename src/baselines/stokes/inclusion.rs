//! The flows round an inclusion at many sizes, for little more than the cost of one.

use faer::Mat;

use crate::baselines::stokes::Stokes;
use crate::baselines::stokes::element::{Material, StokesElement};
use crate::baselines::stokes::flow::{Flow, Wall, wall_measures};
use crate::baselines::stokes::nested::solve_nested;
use crate::baselines::stokes::sparse::{FIXED, Numbering, STIFF, dissection_order};
use crate::error::{Result, ensure};
use crate::linalg::blocks::{Block, BlockMatrix};
use crate::linalg::round_off::check_round_off;

/// The flows round one inclusion, for any contrast Δρ of its density. They are affine in Δρ.
#[derive(Debug, Clone)]
pub struct Inclusion {
    /// The flow of the problem's own density, and that of a unit density in the inclusion.
    parts: [Flow; 2],
    /// The coefficients of vrms², a quadratic in Δρ.
    quadratic: [f64; 3],
}

impl Inclusion {
    fn new(parts: [Flow; 2]) -> Self {
        let quadratic = [[0, 0], [0, 1], [1, 1]].map(|[a, b]| parts[a].mean_product(&parts[b]));
        Self { parts, quadratic }
    }

    /// The whole flow.
    pub fn flow(&self, contrast: f64) -> Result<Flow> {
        self.parts[0].plus(contrast, &self.parts[1])
    }

    /// [`Flow::vrms`], [`Flow::surface_vrms`] and [`Flow::surface_mean_speed`], without forming the
    /// flow; and then the same for the problem that is mirrored from top to bottom.
    pub fn measures(&self, contrast: f64) -> Result<[[f64; 3]; 2]> {
        let [own, mixed, unit] = self.quadratic;
        let square = own + contrast * (2.0 * mixed + contrast * unit);
        ensure!(square.is_finite(), "a density contrast of {contrast} gives no finite flow");
        Ok([Wall::Top, Wall::Bottom].map(|wall| {
            let [own, unit] = self.parts.each_ref().map(|flow| flow.along(wall));
            let speeds: Vec<f64> = own.zip(unit).map(|(own, unit)| own + contrast * unit).collect();
            let [rms, mean] = wall_measures(&speeds);
            [square.max(0.0).sqrt(), rms, mean]
        }))
    }
}

impl Stokes {
    /// Solves for an inclusion of one `viscosity` at each of some ascending `sizes`. It holds the
    /// cells at whose centre `distance` is below its size. The problem needs a [`Stokes::penalty`].
    /// Returns what `measure` makes of each.
    pub fn with_inclusions<T>(
        &self,
        viscosity: f64,
        distance: impl Fn(f64, f64) -> f64,
        sizes: &[f64],
        measure: impl Fn(&Inclusion) -> Result<T>,
    ) -> Result<Vec<T>> {
        ensure!(self.penalty.is_some(), "inclusions need a fixed penalty");
        ensure!(
            viscosity > 0.0 && viscosity.is_finite(),
            "the inclusion's viscosity {viscosity} is not a positive number"
        );
        ensure!(sizes.is_sorted(), "the sizes of the inclusion must ascend");
        let (grid, element) = (&self.grid, StokesElement::new(&self.grid));
        self.reserve_memory(3.0)?;
        let numbering = Numbering::new(grid, dissection_order(grid));
        let (materials, load) = self.sample(&element, &numbering)?;
        // These solves are not refined, so their round-off is judged by its bound.
        let stiffest = Material { viscosity: [viscosity; 4], ..materials[0] };
        check_round_off(self.error_bound(&[&materials[..], &[stiffest]].concat()), 1.0, || {
            STIFF.into()
        })?;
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
            &BlockMatrix { size: numbering.count, blocks },
            &rings,
            &load,
            |k, load| rings[k].iter().for_each(|&(cell, _)| numbering.add(cell, unit_load, load)),
            |pair| measure(&Inclusion::new([numbering.flow(pair, 0)?, numbering.flow(pair, 1)?])),
        )
    }
}
