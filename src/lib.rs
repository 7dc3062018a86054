//! A discontinuous Galerkin solver core, and the harness that checks published results with it.

mod algebra;
mod element;
mod error;
mod field;
pub mod figure;
mod files;
pub mod harness;
mod heat;
mod matrix_free;
mod mesh;
#[cfg(test)]
mod testing;
mod transient;

pub use element::{Element, MAX_ORDER, Point, Shape};
pub use error::{Error, Result};
pub use field::{Coefficient, Field, MAX_UNKNOWNS, Space, convergence_order};
pub use heat::{Boundary, Continuous, Heat, Iterate, Sweep, Sweeps, System};
pub use mesh::{Diagonal, Grid, MAX_CELLS, Mesh};
pub use transient::{LOW_STORAGE_RK4, MAX_STEPS, Scheme, Transient};
