//! Stokes flow by hybrid DG, with a velocity that is divergence-free at every point (Lehrenfeld and
//! Schöberl 2016).
//!
//! The velocity u is in H(div): Brezzi–Douglas–Marini elements on triangles, and Raviart–Thomas
//! elements on quadrilaterals ([`basis`]). Its tangential part may jump, and is tied to a further
//! velocity û on the faces. With the weak strain rate E ([`strain`]) and τ = 2 η E(u), the
//! [`equations`] are
//!
//! ```text
//! Σ ∫ τ:E(v) + ∮ 2 η (m + 1)/h (u − û)·(v − v̂) − ∫ p ∇·v = ∫ (ρ g + f)·v + ∮ t·v̂,    ∇·u = 0.
//! ```
//!
//! Here m is the order. That form is positive for any viscosity, so no penalty has to be large
//! enough. The basis has only the velocities whose divergence is constant in each cell, so the
//! [`solver`] finds only the pressure's mean there. The rest of the [`pressure`] is recovered
//! afterwards.
//!
//! In a body of revolution every integral has the factor 2πr, and it is 2πr u that lies in H(div).
//! The flow then still has no divergence at any point, and the strain gains the hoop part u_r/r.
//!
//! Newton's method, in [`crate::coupled`], takes from here the [`residual`] of a flow and its
//! [`jacobian`].

mod basis;
pub(crate) mod equations;
mod hydrostatic;
pub(crate) mod jacobian;
mod layout;
pub(crate) mod motion;
mod preconditioner;
mod pressure;
pub(crate) mod problem;
mod residual;
pub(crate) mod response;
mod rigid;
pub(crate) mod solver;
pub(crate) mod strain;
pub(crate) mod tangent;
#[cfg(test)]
mod tests;
pub(crate) mod walls;

use crate::error::Result;
use crate::stokes::motion::Motion;
use crate::stokes::problem::Fluid;
use crate::stokes::solver::Solver;

impl Fluid {
    /// The flow at t = 0, by a direct solve and iterative refinement. A viscosity in the strain
    /// rate takes [`Coupled`](crate::Coupled).
    ///
    /// It fails if the data admit no flow, or if round-off leaves under three digits.
    pub fn solve(&self) -> Result<Motion> {
        Solver::new(self)?.solve(self, 0.0, None)
    }
}
