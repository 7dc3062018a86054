//! Steady transport of a symmetric stress tensor in a given flow, as in Helal (2016).
//!
//! Each component is advected by the upwind operator of [`crate::transport`], and the stretching
//! terms couple the three within a cell. [`problem`] states the equation, [`system`] assembles and
//! solves it, and [`sweeps`] is its fast solver.

pub(crate) mod newton;
pub(crate) mod problem;
mod stagnation;
pub(crate) mod stretching;
mod sweeps;
pub(crate) mod system;
#[cfg(test)]
mod tests;
