//! Vectors, matrices that are sums of dense blocks, and their direct solution on faer's kernels.

mod blocks;
mod dense;
mod dissection;
mod downwind;
mod front;
mod lu;
mod refine;
mod substitution;
#[cfg(test)]
mod tests;
mod vectors;

pub(crate) use crate::plane::extremes;
pub(crate) use blocks::{Block, Blocks};
pub(crate) use dense::{
    add_product, gram, inverse, product, scale_both_sides, scale_columns, solve_dense, solve_rows,
    solve_vector,
};
pub(crate) use downwind::{CellRows, downwind};
pub(crate) use lu::Lu;
pub(crate) use refine::{Care, Precise, Refiner, accept, digits_left, scale_of};
pub(crate) use vectors::{
    add_scaled, add_times, combination, inner, joined, peak, prefetch, scale_each, times,
};
pub(crate) use {
    front::Remainder,
    lu::factorise,
    substitution::{Front, Pass},
};
