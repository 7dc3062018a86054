//! Finite elements: the DG space on a mesh, the functions in it, and the tools to integrate over
//! its cells.
//!
//! | File | Holds | In deal.II |
//! | --- | --- | --- |
//! | [`space`] | the mesh, the order, and the numbering of the degrees of freedom (DoFs) | `DoFHandler` |
//! | [`reference`](mod@reference) | the basis at the quadrature points of a reference cell | `FiniteElement` |
//! | [`values`] | the quadrature points, weights and normals of one cell | `FEValues` |
//! | [`field`] | a function in the space | `Vector` |
//! | [`extremes`] | the true least and greatest value of a field | |
//! | [`bernstein`] | the basis in which those are found | |
//! | [`discontinuity`] | the search for a jump of the data inside a cell | |
//! | [`forms`] | element matrices and load vectors | |
//! | [`tabulated`] | a computed function, stored at the quadrature points | |
//! | [`limiter`] | the bound-preserving limiter | |
//! | [`problem_size`] | the memory that a solve will need | |

mod bernstein;
pub(crate) mod discontinuity;
mod extremes;
pub(crate) mod field;
pub(crate) mod forms;
pub(crate) mod limiter;
mod normals;
pub(crate) mod problem_size;
pub(crate) mod reference;
pub(crate) mod space;
pub(crate) mod tabulated;
#[cfg(test)]
mod tests;
pub(crate) mod values;
