//! Problems stated in a TOML file. The page `docs/case-format.md` describes the format.
//!
//! ```
//! use dgrepro::case::Case;
//!
//! let text = r#"
//!     mesh = { x = [0, 1], cells = 4 }
//!     heat = { conductivity = 1, source = 2 }
//!     boundary = { left.temperature = 0, right.temperature = 0 }
//!     check.exact = "x * (1 - x)"
//! "#;
//! let outcome = Case::parse("rod", text, &[], &["mesh.order=2"])?.solve(|_| ())?;
//! assert!(outcome.quantity("l2_error")? < 1e-12);
//! # Ok::<(), dgrepro::Error>(())
//! ```

// A case goes from text to results in these steps:
//
// `document`       parses the TOML, and knows where the case's files are;
// `specification`  reads it into typed values, none of which is tied to a mesh yet;
// `problem`        puts a specification on a mesh, as a `Heat`, a `Stress` or a `Coupled` problem;
// `review`         warns of likely slips in it;
// `run`            solves that, and gathers an `outcome` of typed `quantity` values;
// `outputs`        adds the user's own results, as `profile` and `picture` do;
// `folder`         writes the files.
//
// `instance` holds the public `Case`. `converge` and `fit` vary its specification, and `adapt` its mesh.

mod adapt;
mod check;
mod checkpoint;
mod converge;
mod data;
mod document;
mod fit;
mod folder;
mod gmsh;
mod history;
mod inputs;
mod instance;
mod journal;
mod last_fields;
mod outcome;
mod outputs;
mod picture;
mod problem;
mod profile;
mod quantity;
mod review;
mod run;
mod settings;
mod signatures;
mod specification;
mod sweep;
mod vtu;

pub use converge::result::{Convergence, ErrorBar};
pub use fit::result::{Fit, Parameter};
pub use instance::Case;
pub use outcome::Outcome;
pub use sweep::Study;
