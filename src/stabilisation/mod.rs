//! Every rule that changes the user's problem or its answer. Each is reported as a
//! [`Diagnostic`](crate::Diagnostic).
//!
//! | Where | What is changed | File |
//! | --- | --- | --- |
//! | The capacity jumps inside a cell. | The cell takes its mean capacity. | [`capacity`] |
//! | Fluid enters with no Dirichlet condition, and conduction is weak. | The conductivity of the cell is raised. | [`conductivity`] |
//! | Fluid enters with no value given, or leaves where one is given. | A value is assumed, or ignored. | [`open_boundary`] |
//! | A flow nearly follows a curved boundary. | Nothing enters there. | [`open_boundary`] |
//! | No boundary fixes the level of T. | The mean of T is zero, and a slight net source is removed. | [`null_space`] |
//! | No wall stops a rigid motion. | The flow has no such motion. | [`null_space`] |
//! | The walls let a slight net flow into a closed domain. | That flow is removed. | [`null_space`] |
//! | A pattern drifts along a symmetric domain. | It counts as steady. | [`null_space`] |
//! | A limited field has left its bounds. | It is brought back, with its integral unchanged. | [`bounds`] |
//! | Materials share a cell. | Its Gauss points take mean properties. | [`materials`] |
//! | A step changes the area of a material. | Its level set is shifted. | [`materials`] |
//! | The strain rate vanishes. | A law gets a small positive one. | [`flow`] |
//! | A polymer is stretched. | The penalty on the velocity is raised. | [`flow`] |
//! | A jump in the data, or in a law of C, moves through the cells. | The tolerance in time is loosened. | [`tolerance`] |
//!
//! The first two act on the coefficients of the heat equation. [`coefficients`] applies them, and
//! is the one place that says which c, k and H the solvers use.

pub(crate) mod bounds;
mod capacity;
pub(crate) mod coefficients;
mod conductivity;
pub(crate) mod flow;
pub(crate) mod materials;
pub(crate) mod null_space;
pub(crate) mod open_boundary;
#[cfg(test)]
mod tests;
pub(crate) mod tolerance;
