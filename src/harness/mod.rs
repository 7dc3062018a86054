//! Holds computed numbers against published ones, and writes the report.
//!
//! A [`Reproduction`] fills a [`Section`] with [`Claim`]s, figures and numbers for its prose. The
//! tests and the report read the same section, so they cannot disagree. A [`Project`] gives a
//! list of them a command line. `dgrepro new FOLDER` writes a crate to start from.

mod chapter;
mod citations;
mod claim;
mod command;
mod expect;
mod format;
mod html;
mod listing;
mod macros;
mod numbering;
mod progress;
mod project;
mod prose;
mod reference;
mod report;
mod section;
mod signals;
mod stale;
mod testing;
#[cfg(test)]
mod tests;
mod warnings;

#[doc(inline)]
pub use crate::{__cases as cases, __data as data, __project as project, __sources as sources};
pub use claim::{Claim, Verdict};
pub use expect::Expect;
pub use format::{Table, significant};
pub use progress::Progress;
pub use project::Project;
pub use reference::{Number, Reference, Row};
pub use report::Report;
pub use section::{Reproduction, Section};
#[doc(hidden)]
pub use testing::SharedRun;
pub use warnings::expect_warnings;
