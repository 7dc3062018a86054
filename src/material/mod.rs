//! Materials with sharp edges that cut through the cells, carried as level sets (Osher and Sethian
//! 1988).
//!
//! A polynomial overshoots a jump, and an overshoot in density starts a flow of its own. So the
//! flow carries a continuous function φ, the *level set*, and the material is where φ > 0.
//!
//! | File | Job |
//! | --- | --- |
//! | [`level_set`] | evaluates φ in a cell |
//! | [`roots`], [`cut`], [`sums`] | integrate on each side of φ = 0 |
//! | [`placement`] | finds how much of each cell each material fills |
//! | [`bodies`] | holds the materials of a state, and keeps their areas |
//!
//! [`crate::coefficient::mixture`] then turns those fractions into a viscosity or a density.

pub(crate) mod bodies;
mod continuity;
mod cut;
mod level_set;
pub(crate) mod placement;
pub(crate) mod roots;
mod sums;
#[cfg(test)]
mod tests;

use crate::coefficient::Coefficient;
use crate::coefficient::variable::Variable;

/// A region with properties of its own, which moves with the flow and may cut through cells. It
/// takes any property that it does not give from the problem.
///
/// ```
/// use dgrepro::{Coupled, Fluid, Grid, Material, Space};
///
/// let space = Space::new(Grid::rectangle([0.0, 1.0], [0.0, 1.0], [6, 6]).build()?, 3)?;
/// let drop = Material::new("drop", |x: f64, y: f64| 0.04 - (x - 0.5).powi(2) - (y - 0.7).powi(2));
/// let problem =
///     Coupled::new(&space).flow(Fluid::new(&space).gravity(0.0, -1.0)).material(drop.density(1.0));
/// let mut run = problem.evolve(20.0)?;
/// let area = run.advance_to(20.0)?.body("drop")?.area();
/// assert!((area - 0.04 * std::f64::consts::PI).abs() < 1e-6);
/// # Ok::<(), dgrepro::Error>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct Material {
    pub(crate) name: String,
    pub(crate) inside: Coefficient,
    pub(crate) variable: Option<Variable>,
    pub(crate) viscosity: Option<Coefficient>,
    pub(crate) density: Option<Coefficient>,
    pub(crate) capacity: Option<Coefficient>,
    pub(crate) conductivity: Option<Coefficient>,
    pub(crate) source: Option<Coefficient>,
}

impl Material {
    /// The material that starts where a continuous function of x and y is positive. The distance
    /// from its edge is the best choice.
    pub fn new(name: &str, inside: impl Into<Coefficient>) -> Self {
        Self {
            name: name.into(),
            inside: inside.into(),
            variable: None,
            viscosity: None,
            density: None,
            capacity: None,
            conductivity: None,
            source: None,
        }
    }

    /// Makes its volume fraction known to laws and measurements, as [`Variable::Fraction1`] or one
    /// of the seven variables after that.
    pub fn known_as(self, variable: Variable) -> Self {
        Self { variable: Some(variable), ..self }
    }

    /// Sets η > 0.
    pub fn viscosity(self, eta: impl Into<Coefficient>) -> Self {
        Self { viscosity: Some(eta.into()), ..self }
    }

    /// Sets ρ.
    pub fn density(self, rho: impl Into<Coefficient>) -> Self {
        Self { density: Some(rho.into()), ..self }
    }

    /// Sets c > 0, the heat capacity per unit volume.
    pub fn capacity(self, c: impl Into<Coefficient>) -> Self {
        Self { capacity: Some(c.into()), ..self }
    }

    /// Sets k ≥ 0.
    pub fn conductivity(self, k: impl Into<Coefficient>) -> Self {
        Self { conductivity: Some(k.into()), ..self }
    }

    /// Sets H, the heat produced per unit volume.
    pub fn source(self, h: impl Into<Coefficient>) -> Self {
        Self { source: Some(h.into()), ..self }
    }
}
