//! The heat equation: upwind advection and local discontinuous Galerkin (LDG) conduction.

mod assemble;
mod budget;
#[cfg(test)]
mod curved_tests;
mod defect;
mod factored;
#[cfg(test)]
mod penalty_tests;
mod posedness;
mod problem;
pub(crate) mod range;
mod repair;
mod system;
pub(crate) mod terms;
#[cfg(test)]
mod tests;

pub use budget::HeatFlow;
pub(crate) use factored::Factored;
pub(crate) use problem::Parts;
pub use problem::{Boundary, Heat};
pub(crate) use repair::Repair;
pub use system::System;
