//! The other methods that the papers use or compare with DG. Nothing in the DG core depends on
//! them.

pub(crate) mod continuous;
mod fixed_point;
pub(crate) mod rectangles;
pub(crate) mod stokes;
pub(crate) mod sweeps;
