//! Time stepping for the linear heat equation, and the driver that every time loop shares.
//!
//! | To learn | Read |
//! | --- | --- |
//! | the loop that proposes, attempts and accepts a step | [`driver`] |
//! | the Runge–Kutta schemes | [`scheme`], [`implicit`] |
//! | how steps are chosen to meet a tolerance | [`control`] |
//! | the CFL condition | [`stability`] |
//! | why no pulse in the data is missed | [`dependence`] |
//! | the public type | [`transient`] |

pub(crate) mod bounds;
pub(crate) mod carrier;
pub(crate) mod control;
pub(crate) mod dependence;
pub(crate) mod driver;
mod given_step;
mod implicit;
mod integrator;
mod monitor;
pub(crate) mod restart;
mod run;
pub(crate) mod scheme;
mod stability;
#[cfg(test)]
mod tests;
pub(crate) mod transient;
