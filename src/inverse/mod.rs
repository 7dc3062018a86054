//! Finds parameters from data: by searching a grid, or by the Gauss–Newton method.

mod gauss_newton;
mod search;
#[cfg(test)]
mod tests;

pub use gauss_newton::{Estimate, gauss_newton};
pub use search::{MisfitMap, Valley};
