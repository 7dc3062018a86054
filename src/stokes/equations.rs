//! The equations of a flow at one time, cell by cell.

use std::sync::Arc;

use super::basis::Table;
use super::layout::{Cell, Layout};
use super::{Fluid, Motion};
use crate::element::Point;
use crate::error::Result;
use crate::fe::Allowed::{Finite, Positive};
use crate::fe::{Coefficient, Field};
use crate::linalg::{add_scaled, add_times, prefetch, scale_each, times};

#[derive(Debug)]
pub(super) struct Equations {
    pub layout: Arc<Layout>,
    pub fluid: Fluid,
    pub time: f64,
    pub viscosity: Arc<[Viscosity]>,
    pub elastic: Option<Elastic>,
}

#[derive(Debug, Default, PartialEq)]
pub(super) struct Viscosity {
    /// At the Gauss points of a cell.
    pub values: Vec<f64>,
    /// That of the penalties.
    pub mean: f64,
    /// The weight of each viscous column of the cell's strain, times its η.
    pub weights: Vec<f64>,
}

/// The stress σ of a polymer. Its viscosity λ joins the solvent's in the matrix, and the load has
/// σ − 2 λ E of the flow that σ came from. That keeps the iteration between them fast.
#[derive(Debug, Clone)]
pub(crate) struct Elastic {
    pub stress: [Field; 3],
    viscosity: f64,
    /// A stretched polymer resists as a viscosity We σ would. The penalty on the slips must match that,
    /// or the iteration stalls. This is what is added to its η.
    hold: f64,
    strain: [Field; 2],
}

pub(super) fn vector(
    of: &[Coefficient; 2],
    name: &str,
    cell: usize,
    x: Point,
    time: f64,
) -> Result<Point> {
    Ok([of[0].sample(name, Finite, cell, x, time)?, of[1].sample(name, Finite, cell, x, time)?])
}

impl Elastic {
    pub fn new(stress: [Field; 3], [viscosity, hold]: [f64; 2], of: &Motion) -> Result<Self> {
        Ok(Self { stress, viscosity, hold, strain: of.strain()? })
    }

    /// (τ₁₁ − τ₂₂)/2 at each Gauss point, and then τ₁₂.
    fn excess(&self, cell: usize) -> impl Iterator<Item = f64> {
        let [s11, s12, s22] = self.stress.each_ref().map(|field| field.gauss_values(cell));
        let [a, b] = self.strain.each_ref().map(|field| field.gauss_values(cell));
        let stress = s11.zip(s22).map(|(s11, s22)| (s11 - s22) / 2.0).chain(s12);
        stress.zip(a.chain(b)).map(|(stress, rate)| stress - 2.0 * self.viscosity * rate)
    }
}

impl Equations {
    pub fn new(
        layout: &Arc<Layout>,
        fluid: &Fluid,
        time: f64,
        elastic: Option<Elastic>,
    ) -> Result<Self> {
        let [polymer, hold] =
            elastic.as_ref().map_or([0.0; 2], |elastic| [elastic.viscosity, elastic.hold]);
        let viscosity = layout.per_cell(|cell, own| {
            let places: Vec<Point> =
                layout.space.volume_points(cell).map(|point| point.x).collect();
            let mut values =
                fluid.viscosity.sample_all("the viscosity", Positive, cell, &places, time)?;
            values.iter_mut().for_each(|eta| *eta += polymer);
            let total: f64 = own.strain.areas().zip(&values).map(|(area, eta)| area * eta).sum();
            let mean = hold + total / own.strain.areas().sum::<f64>();
            let mut weights = values.repeat(2);
            weights.resize(own.strain.weights.len(), mean);
            scale_each(&mut weights, &own.strain.weights);
            Ok(Viscosity { values, mean, weights })
        })?;
        let viscosity = viscosity.into();
        Ok(Self { layout: layout.clone(), fluid: fluid.clone(), time, viscosity, elastic })
    }

    /// ρ g + f at some places in a cell.
    pub fn body_forces(&self, cell: usize, places: &[Point]) -> Result<Vec<Point>> {
        let Self { fluid, time, .. } = self;
        let density = fluid.density.sample_all("the density", Finite, cell, places, *time)?;
        let gravity = Coefficient::vectors(&fluid.gravity, "the gravity", cell, places, *time)?;
        let mut forces = Coefficient::vectors(&fluid.force, "the force", cell, places, *time)?;
        forces
            .iter_mut()
            .zip(density)
            .zip(gravity)
            .for_each(|((force, rho), g)| add_scaled(force, rho, &g));
        Ok(forces)
    }

    /// The rule for the body force. A computed field is known best at the space's own points.
    pub fn load_table(&self, cell: usize) -> &Table {
        let (basis, drives) = (self.layout.basis(cell), || self.fluid.drives());
        let is_plain = drives().any(Coefficient::is_law) || drives().all(Coefficient::is_zero);
        if is_plain { &basis.tables[0] } else { &basis.fine }
    }

    /// ∫ (ρ g + f)·v, less the work of the polymer.
    pub fn load(&self, cell: usize, own: &Cell) -> Result<Vec<f64>> {
        let mut load =
            self.layout.moments(cell, self.load_table(cell), |x| self.body_forces(cell, x))?;
        if let Some(elastic) = &self.elastic {
            let stresses = elastic.excess(cell).zip(&own.strain.weights);
            let weighted: Vec<f64> =
                stresses.map(|(stress, weight)| -stress * weight / 2.0).collect();
            add_times(&mut load, own.strain.viscous().subcols(0, weighted.len()), &weighted);
        }
        Ok(load)
    }

    /// What the viscous stress and the mean `pressure` of a cell do to each of its unknowns. The strain
    /// comes first, so that a stiff body's rigid motion leaves no round-off in the sum of its forces.
    pub fn push(&self, cell: usize, own: &Cell, x: &[f64], pressure: f64) -> Vec<f64> {
        own.strain.columns().take(own.strain.weights.len()).for_each(prefetch);
        let mut stress = times(own.strain.viscous().transpose(), &own.gather(x));
        let weights = &self.viscosity[cell].weights;
        stress.iter_mut().zip(weights).for_each(|(stress, weight)| *stress *= -weight);
        let mut push = times(own.strain.viscous(), &stress);
        for k in self.layout.space.mesh().faces(cell).map(|face| self.layout.on_face(face).start) {
            push[k] += pressure * own.scales[k];
        }
        push
    }

    /// (τ₁₁ − τ₂₂)/2 and τ₁₂ at the Gauss points of a cell.
    pub fn deviator(&self, cell: usize, x: &[f64]) -> [Vec<f64>; 2] {
        let own = &self.layout.cells[cell];
        let mut excess = self.elastic.iter().flat_map(|elastic| elastic.excess(cell));
        [0, 1].map(|part| {
            let rates = own.rates(part, x).into_iter().zip(&self.viscosity[cell].values);
            rates.map(|(rate, eta)| 2.0 * eta * rate + excess.next().unwrap_or(0.0)).collect()
        })
    }
}
