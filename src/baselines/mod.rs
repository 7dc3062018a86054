//! What the papers' comparisons need: their own methods, and those that they set against DG.

pub(crate) mod continuous;
mod fixed_point;
pub(crate) mod rectangles;
pub(crate) mod stokes;
pub(crate) mod sweeps;
