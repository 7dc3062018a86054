//! A discontinuous Galerkin solver core, and the harness that checks published results with it.

mod algebra;
pub mod case;
mod element;
mod error;
mod field;
pub mod figure;
mod files;
mod gravity;
pub mod harness;
mod heat;
pub mod inverse;
mod matrix_free;
mod mesh;
mod stokes;
mod stress;
#[cfg(test)]
mod testing;
mod transient;

pub use element::{Element, MAX_ORDER, Point, Shape};
pub use error::{Error, Result};
pub use field::{Coefficient, Field, MAX_UNKNOWNS, Space, convergence_order};
pub use gravity::{GRAVITATIONAL_CONSTANT, cylinder_gravity, gravity_anomaly};
pub use heat::{Boundary, Continuous, Heat, HeatFlow, Iterate, Sweep, Sweeps, System};
pub use mesh::{Diagonal, Grid, MAX_CELLS, Mesh};
pub use stokes::{Flow, Inclusion, Phase, Stokes};
pub use stress::{Stress, StressSolution, StressSystem};
pub use transient::{LOW_STORAGE_RK4, MAX_STEPS, Scheme, Transient};
