//! The pressure within each cell. The solver gives its mean, and ∇p = ρ g + f + ∇·τ the rest.

use std::sync::OnceLock;

use faer::Mat;

use super::Motion;
use crate::error::Result;
use crate::fe::{Factors, Field};
use crate::linalg::{add_scaled, extremes, gram, inner, peak, solve_vector};

/// What has been asked for so far.
#[derive(Debug, Default)]
pub(super) struct Recovered {
    field: OnceLock<Result<Field>>,
    levels: OnceLock<Result<Vec<f64>>>,
}

impl Motion {
    /// The pressure. It converges at the space's order, and is zero in a region with a given velocity.
    pub fn pressure(&self) -> Result<Field> {
        self.pressure.field.get_or_init(|| self.recover()).clone()
    }

    /// An estimate of the round-off in the pressure and the forces, as a share of the greatest stress. The
    /// strain of a stiff body is a small difference of speeds, so this can be far above the velocity's.
    pub fn stress_round_off(&self) -> Result<f64> {
        let (equations, layout) = (&self.equations, &self.equations.layout);
        let sizes = layout.per_cell(|cell, own| {
            let (strain, x) = (own.strain.part(1), own.gather(self.unknowns()));
            let square = |q: usize| {
                strain.col(q).iter().zip(&x).map(|(entry, x)| (entry * x).powi(2)).sum::<f64>()
            };
            let noise = equations.viscosity[cell]
                .values
                .iter()
                .enumerate()
                .map(|(q, eta)| 2.0 * eta * square(q).sqrt());
            Ok([
                f64::EPSILON * noise.fold(0.0, f64::max),
                peak(&equations.deviator(cell, self.unknowns()).concat()),
            ])
        })?;
        let [noise, stress] = [0, 1].map(|k| sizes.iter().map(|cell| cell[k]).fold(0.0, f64::max));
        // A rigid motion has no stress. Shearing the softest fluid would.
        let softest =
            extremes(equations.viscosity.iter().flat_map(|cell| &cell.values).copied())[0];
        let least = softest * self.speed() / layout.space.mesh().diameter();
        Ok(if noise == 0.0 {
            0.0
        } else {
            noise / stress.max(least).max(peak(&self.pressure()?.nodal_values()))
        })
    }

    /// For each cell, what is taken from the solver's pressure to make the mean zero.
    pub(super) fn levels(&self) -> Result<&[f64]> {
        self.pressure.levels.get_or_init(|| self.find_levels()).as_deref().map_err(Clone::clone)
    }

    fn find_levels(&self) -> Result<Vec<f64>> {
        let (layout, space) = (&self.equations.layout, &self.equations.layout.space);
        let sums = layout.per_cell(|cell, own| {
            let area: f64 = own.strain.areas().sum();
            if space.mesh().map(cell).is_affine() && self.equations.elastic.is_none() {
                return Ok([area * self.pressures[cell], area]);
            }
            Ok([space.product(cell, &space.reference(cell).one, &self.pressure_in(cell)?), area])
        })?;
        let mut levels = vec![0.0; sums.len()];
        for piece in layout.pieces.iter().filter(|piece| piece.is_closed) {
            let [total, area] =
                [0, 1].map(|k| piece.cells.iter().map(|&cell| sums[cell][k]).sum::<f64>());
            piece.cells.iter().for_each(|&cell| levels[cell] = total / area);
        }
        Ok(levels)
    }

    fn recover(&self) -> Result<Field> {
        let (layout, space) = (&self.equations.layout, &self.equations.layout.space);
        let mut cells = layout.per_cell(|cell, _| self.pressure_in(cell))?;
        for (cell, (own, level)) in cells.iter_mut().zip(self.levels()?).enumerate() {
            own.resize(space.range(cell).len(), 0.0);
            add_scaled(own, -level, &space.reference(cell).one);
        }
        Field::new(space, cells.concat())
    }

    /// ∫ ∇w·∇p = ∫ ∇w·(ρ g + f + ∇·τ), by least squares at the Gauss points.
    fn pressure_in(&self, cell: usize) -> Result<Vec<f64>> {
        let (equations, space) = (&self.equations, &self.equations.layout.space);
        let (basis, one) = (&space.reference(cell).volume, &space.reference(cell).one);
        let points = space.points_of(cell);
        let deviator = equations.deviator(cell, self.unknowns());
        let [a, b] =
            deviator.map(|values| points.gradients(basis, &space.project_values(cell, values)));
        let forces = equations.body_forces(cell, points.within())?;
        let (mut slopes, mut right) =
            (Mat::zeros(one.len(), 2 * forces.len() + 1), vec![0.0; one.len()]);
        for (q, (point, force)) in points.inside.iter().zip(&forces).enumerate() {
            let pulls = [force[0] + a[q][0] + b[q][1], force[1] + b[q][0] - a[q][1]];
            for (d, pull) in pulls.into_iter().enumerate() {
                let (column, root) = (slopes.col_as_slice_mut(2 * q + d), point.weight.sqrt());
                Factors::slope(d, point.metric).scaled(root).add_to(column, basis, q);
                add_scaled(&mut right, root * pull, column);
            }
        }
        slopes.col_as_slice_mut(2 * forces.len()).copy_from_slice(one);
        solve_vector(gram(slopes.as_ref()).as_ref(), &mut right);
        let level = self.pressures[cell] - inner(one, &right) / inner(one, one);
        add_scaled(&mut right, level, one);
        // The solver's pressure holds the polymer's mean stress too.
        for stress in
            equations.elastic.iter().flat_map(|elastic| [&elastic.stress[0], &elastic.stress[2]])
        {
            add_scaled(&mut right, 0.5, stress.cell(cell));
        }
        Ok(right)
    }
}
