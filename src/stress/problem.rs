//! The stress equation of an Oldroyd-B fluid, as the user states it.

use crate::coefficient::Coefficient;
use crate::coefficient::fields::Context;
use crate::coefficient::points::Points;
use crate::coefficient::role::Role;
use crate::error::Result;
use crate::fe::space::Space;
use crate::plane::Point;
use crate::stokes::motion::Motion;
use crate::transport::problem::{Boundary, Heat};

/// The problem σ + We (u·∇)σ = λ (G + Gᵀ) + We (G σ + σ Gᵀ), with Gᵢⱼ = ∂uᵢ/∂xⱼ: the extra stress
/// of an Oldroyd-B fluid. Where fluid enters with no stress given, it enters free of stress.
///
/// ```
/// use dgrepro::{Grid, Space, Stress};
///
/// // Simple shear, u = (y, 0), has σ₁₁ = 2 λ We and σ₁₂ = λ.
/// let mesh = Grid::rectangle([0.0, 1.0], [0.0, 1.0], [4, 4]).periodic_x().build()?;
/// let velocity = [(|_, y| y).into(), 0.0.into()];
/// let gradient = [[0.0, 1.0], [0.0, 0.0]].map(|row| row.map(Into::into));
/// let stress = Stress::new(&Space::new(mesh, 1)?, velocity, gradient);
/// let [s11, s12, _] = stress.assemble()?.solve(3.0, 0.5)?.components;
/// assert!((s11.at(0.3, 0.6)? - 3.0).abs() < 1e-9 && (s12.at(0.3, 0.6)? - 0.5).abs() < 1e-9);
/// # Ok::<(), dgrepro::Error>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct Stress {
    /// Each component is advected as a temperature is. The three differ only in their inflow
    /// values.
    pub(super) advection: [Heat; 3],
    gradient: [[Coefficient; 2]; 2],
}

impl Stress {
    /// The problem for a velocity and its gradient, whose row i is ∇uᵢ.
    pub fn new(space: &Space, [ux, uy]: [Coefficient; 2], gradient: [[Coefficient; 2]; 2]) -> Self {
        let advection = Heat::new(space).velocity(ux, uy);
        Self { advection: std::array::from_fn(|_| advection.clone()), gradient }
    }

    /// Gives σ₁₁, σ₁₂ and σ₂₂ where the flow enters through a named boundary.
    pub fn inflow(mut self, name: &str, stress: [impl Into<Coefficient>; 3]) -> Result<Self> {
        for (heat, value) in self.advection.iter_mut().zip(stress) {
            *heat = heat.clone().boundary(name, Boundary::temperature(value))?;
        }
        Ok(self)
    }

    /// Takes the velocity and its gradient from a computed flow.
    pub fn carried_by(self, motion: &Motion) -> Result<Self> {
        let gradient = motion.gradient()?;
        Ok(Self { advection: self.advection.map(|heat| heat.carried_by(motion)), gradient })
    }

    /// The space of each component.
    pub fn space(&self) -> &Space {
        self.advection[0].space()
    }

    /// Returns each row of G at some points.
    pub(super) fn gradient_at(&self, points: Points<'_>) -> Result<[Vec<Point>; 2]> {
        let role = Role::finite("the velocity gradient");
        let row =
            |i: usize| Coefficient::vectors(&self.gradient[i], role, Context::at(0.0), points);
        Ok([row(0)?, row(1)?])
    }
}

pub(crate) const PLANE_ONLY: &str = "the stress of a polymer has no hoop part here, so it cannot be solved on an axisymmetric mesh; use a plane one";
