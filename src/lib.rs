//! A discontinuous Galerkin solver core, and the harness that checks published results with it.
//!
//! A steady problem, in which a flow pushes a boundary layer against a hot wall:
//!
//! ```
//! # #[cfg(feature = "solver")] {
//! use dgrepro::{Boundary, Grid, Heat, Space};
//!
//! let mesh = Grid::rectangle([0.0, 1.0], [0.0, 1.0], [16, 16]).build()?;
//! let space = Space::new(mesh, 4)?;
//! let temperature = Heat::new(&space)
//!     .velocity(1.0, 0.0)
//!     .conductivity(0.1)
//!     .boundary("left", Boundary::temperature(0.0))?
//!     .boundary("right", Boundary::temperature(1.0))?
//!     .steady()?;
//!
//! let exact = |x: f64, _y: f64| (10.0 * x).exp_m1() / 10.0_f64.exp_m1();
//! assert!(temperature.l2_error(exact)? < 1e-6);
//! # }
//! # Ok::<(), dgrepro::Error>(())
//! ```
//!
//! | To | Start at |
//! | --- | --- |
//! | make a mesh | [`Grid`], or [`Mesh`] for any cells |
//! | advect and conduct heat | [`Heat`], and [`Transient`] to step in time |
//! | compare with continuous Galerkin or SUPG | [`Continuous`] |
//! | transport a stress tensor | [`Stress`] |
//! | find a Stokes flow | [`Fluid`], or [`Stokes`] for the thesis's bilinear element |
//! | join flow, heat, composition and stress, or make them non-linear | [`Coupled`] |
//! | carry materials with sharp edges | [`Material`] |
//! | refine a mesh until a tolerance is met | [`Adaptation`] |
//! | fit a model to data | [`inverse`] |
//! | read values, integrals and errors | [`Field`] |
//! | learn what a solver changed to stay stable | [`Diagnostic`] |
//! | run a case file | [`case`] |
//! | check numbers and write a report | [`harness`], [`figure`] |
//!
//! Without the default feature `solver`, only the last row is left, and it builds much sooner.

// Some helpers of the files serve only the solver, and the table above links to it.
#![cfg_attr(not(feature = "solver"), allow(dead_code, rustdoc::broken_intra_doc_links))]

mod error;
pub mod figure;
mod files;
pub mod harness;
mod memory;
mod plane;

pub use error::{Error, ErrorKind, Result};
pub use files::abandon_output;
pub use plane::Point;

#[cfg(feature = "solver")]
mod adapt;
#[cfg(feature = "solver")]
mod baselines;
#[cfg(feature = "solver")]
pub mod case;
#[cfg(feature = "solver")]
mod coefficient;
#[cfg(feature = "solver")]
mod coupled;
#[cfg(feature = "solver")]
mod diagnostic;
#[cfg(feature = "solver")]
mod element;
#[cfg(feature = "solver")]
mod fe;
#[cfg(feature = "solver")]
mod gravity;
#[cfg(feature = "solver")]
mod heat;
#[cfg(feature = "solver")]
pub mod inverse;
#[cfg(feature = "solver")]
mod kernel;
#[cfg(feature = "solver")]
mod linalg;
#[cfg(feature = "solver")]
mod material;
#[cfg(feature = "solver")]
mod measurement;
#[cfg(feature = "solver")]
mod mesh;
#[cfg(feature = "solver")]
mod once;
#[cfg(feature = "solver")]
mod stabilisation;
#[cfg(feature = "solver")]
mod stokes;
#[cfg(feature = "solver")]
mod stress;
#[cfg(feature = "solver")]
mod time;
#[cfg(feature = "solver")]
mod transport;

#[cfg(all(test, feature = "solver"))]
mod testing;

#[cfg(feature = "solver")]
pub use {
    adapt::{Adaptation, Adapted, Estimate, MeshRecord, Sample},
    baselines::continuous::Continuous,
    baselines::stokes::{Phase, Stokes, flow::Flow, inclusion::Inclusion},
    baselines::sweeps::{Iterate, Sweep, Sweeps},
    coefficient::{Coefficient, table::LookupTable, variable::Variable},
    coupled::{evolution::Evolution, problem::Coupled, state::State},
    diagnostic::{Diagnostic, DiagnosticKind},
    element::{Element, MAX_ORDER, shape::Shape},
    fe::field::{Field, convergence_order},
    fe::space::{MAX_UNKNOWNS, Space},
    gravity::{GRAVITATIONAL_CONSTANT, cylinder_gravity, gravity_anomaly},
    heat::{budget::HeatFlow, system::System},
    material::{Material, bodies::Body},
    measurement::{Measurement, Reduction},
    mesh::grid::{Diagonal, Grid},
    mesh::{MAX_CELLS, Mesh},
    stokes::motion::Motion,
    stokes::problem::{Fluid, MAX_FLOW_ORDER, Wall},
    stress::problem::Stress,
    stress::system::{StressSolution, StressSystem},
    time::scheme::{LOW_STORAGE_RK4, Scheme},
    time::{driver::MAX_STEPS, transient::Transient},
    transport::problem::{Boundary, Heat},
};
