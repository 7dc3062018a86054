//! Stokes flow by hybrid DG, with a velocity that is divergence-free at every point.
//!
//! The velocity u is in H(div): BDM on triangles and Raviart–Thomas on quadrilaterals (`basis`). Its
//! tangential part may jump, and is tied to a further velocity û on the faces. With the weak strain
//! rate E (`strain`), and τ = 2 η E(u),
//!
//! ```text
//! Σ ∫ τ:E(v) + ∮ 2 η (p + 1)/h (u − û)·(v − v̂) − ∫ p ∇·v = ∫ (ρ g + f)·v + ∮ t·v̂,    ∇·u = 0.
//! ```
//!
//! That is positive for any viscosity, so no penalty has to be large enough. Only velocities with one
//! divergence in each cell take part, and so only the pressure's mean there. The rest of it is found
//! afterwards (`pressure`).

mod basis;
mod equations;
mod factors;
mod layout;
mod motion;
mod pressure;
mod problem;
mod rigid;
mod solver;
mod strain;
#[cfg(test)]
mod tests;
mod walls;

pub(crate) use equations::Elastic;
pub use motion::Motion;
pub use problem::{Fluid, MAX_FLOW_ORDER, Wall};
pub(crate) use solver::Solver;
