//! Linear algebra: vectors, sparse matrices that are sums of dense blocks, and their solvers.
//!
//! A system is solved by a multifrontal LU factorisation ([`lu`]). The factors then serve as the
//! preconditioner of iterative refinement ([`refine`]) and of GMRES ([`gmres`]). [`round_off`]
//! judges what is left.

pub(crate) mod arnoldi;
pub(crate) mod blocks;
pub(crate) mod dense;
mod dissection;
pub(crate) mod double_double;
pub(crate) mod downwind;
pub(crate) mod front;
pub(crate) mod gmres;
pub(crate) mod line_search;
pub(crate) mod lu;
pub(crate) mod refine;
pub(crate) mod round_off;
pub(crate) mod small;
pub(crate) mod substitution;
mod symmetric;
#[cfg(test)]
mod tests;
pub(crate) mod vectors;
