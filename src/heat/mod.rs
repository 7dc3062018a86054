//! The heat equation: upwind advection and local discontinuous Galerkin (LDG) conduction.

mod assemble;
mod budget;
mod continuous;
#[cfg(test)]
mod penalty_tests;
mod problem;
mod sweeps;
mod system;
pub(crate) mod terms;
#[cfg(test)]
mod tests;

pub use budget::HeatFlow;
pub use continuous::Continuous;
pub(crate) use problem::Parts;
pub use problem::{Boundary, Heat};
pub use sweeps::{Iterate, Sweep, Sweeps};
pub use system::System;
