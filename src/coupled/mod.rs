//! Non-linear problems, whose coefficients depend on their own solution: flow, heat, composition
//! and stress together.
//!
//! | To learn | Read |
//! | --- | --- |
//! | what one Picard iteration solves | [`picard`] |
//! | when the iteration stops | [`fixed_point`] |
//! | how it is damped and accelerated | [`acceleration`], [`anderson`] |
//! | how a steady state is reached by continuation | [`steady`] |
//! | how a time step is taken and accepted | [`evolution`] |

mod acceleration;
mod anderson;
mod drift;
pub(crate) mod evolution;
mod first_guess;
mod fixed_point;
mod implicit_terms;
mod onset;
mod picard;
pub(crate) mod problem;
pub(crate) mod state;
mod steady;
#[cfg(test)]
mod tests;
