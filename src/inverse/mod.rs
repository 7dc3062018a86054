//! Finds parameters from data: by searching a grid, or by the Gauss–Newton method.

pub(crate) mod bounded;
mod gauss_newton;
mod linear;
mod search;
#[cfg(test)]
mod tests;

pub use gauss_newton::{Estimate, gauss_newton};
pub use search::{MisfitMap, Valley};
