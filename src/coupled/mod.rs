//! Non-linear problems, whose coefficients depend on their own solution: flow, heat, composition
//! and stress together.
//!
//! | To learn | Read |
//! | --- | --- |
//! | what the equations are | [`residual`] |
//! | how they are linearised and preconditioned | [`jacobian`] |
//! | how Newton's method steps, and when it stops | [`newton`], [`line_search`] |
//! | how a steady state is approached | [`steady`], [`first_guess`], [`picard`], [`continuation`] |
//! | whether a steady state is stable | [`stability`] |
//! | how a time step is taken and accepted | [`evolution`] |

mod continuation;
mod drift;
pub(crate) mod evolution;
mod first_guess;
mod jacobian;
mod laws;
mod line_search;
mod materials;
mod newton;
mod picard;
pub(crate) mod problem;
mod residual;
mod scales;
mod stability;
pub(crate) mod start;
pub(crate) mod state;
mod steady;
mod system;
#[cfg(test)]
mod tests;
