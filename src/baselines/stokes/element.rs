//! The matrices of one rectangle. Unknown 2a + d is component d of the velocity at corner a.

use std::array::from_fn;

use crate::baselines::rectangles::Rectangles;
use crate::linalg::vectors::{add_scaled, inner_product};
use crate::plane::Point;

pub(super) type Matrix = [[f64; 8]; 8];

#[derive(Debug, Clone, Copy)]
pub(super) struct Material {
    /// The viscosity at the Gauss points.
    pub viscosity: [f64; 4],
    pub penalty: f64,
}

pub(super) struct StokesElement {
    /// The contribution of each Gauss point to ∫ 2 ε(v) : ε(u).
    viscous: [Matrix; 4],
    /// The gradient of each corner's function at each Gauss point, times half the root of the area.
    derivatives: [[Point; 4]; 4],
    /// The divergence at the centre, times the root of the area. A rule with more points would lock
    /// the flow.
    divergence: [f64; 8],
    /// The contribution of each Gauss point to the integral of each corner's function.
    integrals: [[f64; 4]; 4],
}

impl StokesElement {
    pub fn new(grid: &Rectangles) -> Self {
        let area: f64 = grid.spacing().iter().product();
        let at_points = Rectangles::GAUSS_POINTS.map(|point| grid.shape_functions(point));
        let viscous = at_points.map(|functions| {
            let entry = |i: usize, j: usize| {
                let (v, u) = (functions[i / 2].1, functions[j / 2].1);
                f64::from(i % 2 == j % 2) * inner_product(&v, &u) + v[j % 2] * u[i % 2]
            };
            from_fn(|i| from_fn(|j| area / 4.0 * entry(i, j)))
        });
        let centre = grid.shape_functions([0.5; 2]);
        Self {
            viscous,
            derivatives: at_points.map(|functions| {
                functions.map(|f| f.1.map(|derivative| area.sqrt() / 2.0 * derivative))
            }),
            divergence: from_fn(|i| area.sqrt() * centre[i / 2].1[i % 2]),
            integrals: from_fn(|a| at_points.map(|functions| area / 4.0 * functions[a].0)),
        }
    }

    pub fn matrix(&self, material: &Material) -> Matrix {
        let mut matrix = self.divergence.map(|v| self.divergence.map(|u| material.penalty * v * u));
        for (viscosity, part) in material.viscosity.iter().zip(&self.viscous) {
            add_scaled(matrix.as_flattened_mut(), *viscosity, part.as_flattened());
        }
        matrix
    }

    /// Returns −∫ v·ŷ ρ g, from ρ g at the Gauss points.
    pub fn load(&self, weight: [f64; 4]) -> [f64; 8] {
        from_fn(|i| if i % 2 == 1 { -inner_product(&self.integrals[i / 2], &weight) } else { 0.0 })
    }

    /// Returns the pressure −penalty ∇·u, times the root of the area.
    pub fn pressure(&self, material: &Material, velocity: &[f64; 8]) -> f64 {
        -material.penalty * inner_product(&self.divergence, velocity)
    }

    /// Returns −∫ σ : ε(v), with `pressure` added to that of the penalty. The stress is formed
    /// first, so a stiff cell that moves rigidly feels no force from round-off.
    pub fn forces(&self, material: &Material, velocity: &[f64; 8], pressure: f64) -> [f64; 8] {
        let pressure = pressure + self.pressure(material, velocity);
        let mut forces = self.divergence.map(|v| pressure * v);
        for (derivatives, viscosity) in self.derivatives.iter().zip(material.viscosity) {
            let derivative = |i: usize, j: usize| {
                (0..4).map(|a| velocity[2 * a + i] * derivatives[a][j]).sum::<f64>()
            };
            let shear = derivative(0, 1) + derivative(1, 0);
            let stress = [[2.0 * derivative(0, 0), shear], [shear, 2.0 * derivative(1, 1)]];
            for (k, force) in forces.iter_mut().enumerate() {
                *force -= viscosity * inner_product(&stress[k % 2], &derivatives[k / 2]);
            }
        }
        forces
    }
}
