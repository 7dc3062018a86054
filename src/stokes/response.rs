//! How the residual of a flow changes with the temperature and with a polymer's stress.

use std::sync::Arc;

use crate::coefficient::Coefficient;
use crate::error::Result;
use crate::linalg::vectors::{add_matvec, add_scaled, matvec, scale_each};
use crate::plane::{Point, difference};
use crate::stokes::equations::{Equations, Viscosity, add_stress_load, cell_mean, deviator};
use crate::stokes::layout::Layout;
use crate::stokes::motion::Motion;
use crate::stokes::problem::Fluid;

pub(crate) struct Response {
    layout: Arc<Layout>,
    /// This is empty if the flow does not depend on T.
    cells: Vec<CellResponse>,
}

/// The derivatives with respect to T at the Gauss points. Each is empty if it is zero.
#[derive(Default)]
struct CellResponse {
    body_force: Vec<Point>,
    viscosity: Vec<f64>,
    /// The viscosity in the penalty, over the mean of those at the Gauss points.
    penalty_ratio: f64,
    /// Minus the strain on which the viscosity acts.
    strain: Vec<f64>,
}

impl Response {
    /// Makes the response of a flow to a polymer alone.
    pub fn new(motion: &Motion) -> Self {
        Self { layout: motion.equations.layout.clone(), cells: Vec::new() }
    }

    /// Differentiates the laws of a flow, given the same fluid at a T that is higher by an
    /// `increment`.
    pub fn with_temperature(motion: &Motion, warmer: &Fluid, increment: f64) -> Result<Self> {
        let (now, layout) = (&motion.equations, &motion.equations.layout);
        let has_viscosity = warmer.viscosity.depends_on_temperature();
        let has_force = warmer.body_force_coefficients().any(Coefficient::depends_on_temperature);
        let warmer = match has_viscosity {
            true => Equations::new(layout, warmer, now.time, None)?,
            false => Equations { fluid: warmer.clone(), ..Equations::clone(now) },
        };
        let cells = layout.per_cell(|cell, own| {
            let mut response = CellResponse::default();
            if has_force {
                let (before, after) =
                    (now.tabulate_body_force(cell)?.1, warmer.tabulate_body_force(cell)?.1);
                let slope = |(after, before)| difference(after, before).map(|df| df / increment);
                response.body_force = after.into_iter().zip(before).map(slope).collect();
            }
            if has_viscosity {
                let pairs = warmer.viscosity[cell].values.iter().zip(&now.viscosity[cell].values);
                response.viscosity = pairs.map(|(new, old)| (new - old) / increment).collect();
                let Viscosity { values, mean, .. } = &warmer.viscosity[cell];
                response.penalty_ratio = mean / cell_mean(own, values.iter().copied());
                let x = own.gather(motion.unknowns());
                response.strain = matvec(own.strain.viscous().transpose(), &x);
                response.strain.iter_mut().for_each(|strain| *strain = -*strain);
            }
            Ok(response)
        })?;
        Ok(Self { layout: layout.clone(), cells })
    }

    /// Adds to a `residual` what some changes of the nodal values of T and of σ do to it. The three
    /// components of σ follow one another. An empty change counts as zero.
    pub fn add_to(&self, residual: &mut [f64], temperature: &[f64], stress: &[f64]) -> Result<()> {
        let (layout, space) = (&self.layout, &self.layout.space);
        let forces = layout.per_cell(|cell, own| {
            let at_points = |nodal: &[f64]| {
                matvec(
                    space.reference(cell).nodal.values.transpose(),
                    &nodal[space.cell_dofs(cell)],
                )
            };
            let mut forces = vec![0.0; own.unknowns.len()];
            if !stress.is_empty() {
                let components = [0, 1, 2].map(|c| at_points(&stress[c * space.unknowns()..]));
                add_stress_load(&mut forces, own, deviator(components));
            }
            let Some(response) = self.cells.get(cell) else { return Ok(forces) };
            let mut change = at_points(temperature);
            if !response.body_force.is_empty() {
                let pairs = response.body_force.iter().zip(&change);
                let body_force: Vec<Point> = pairs.map(|(f, dt)| f.map(|f| f * dt)).collect();
                let table = &layout.basis(cell).tables[0];
                add_scaled(&mut forces, 1.0, &layout.moments(cell, table, &body_force));
            }
            if !response.viscosity.is_empty() {
                scale_each(&mut change, &response.viscosity);
                let mean = cell_mean(own, change.iter().copied()) * response.penalty_ratio;
                let mut stress = Viscosity::new(own, change, mean).weights;
                scale_each(&mut stress, &response.strain);
                add_matvec(&mut forces, own.strain.viscous(), &stress);
            }
            Ok(forces)
        })?;
        layout.scatter_add(residual, &forces);
        Ok(())
    }
}
