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

mod check;
mod checkpoint;
mod converge;
mod coupled;
mod coupled_run;
mod discontinuity;
mod domain;
mod fit;
mod flow;
mod flow_doubts;
mod formula;
mod gmsh;
mod heat;
mod history;
mod journal;
mod outcome;
mod output;
mod places;
mod reading;
mod settings;
mod stepping;
mod time;
mod vtu;

use std::path::Path;

use crate::baselines::stokes::Stokes;
use crate::coupled::Coupled;
use crate::error::{Error, Result, ensure, input};
use crate::fe::{Field, Space};
use crate::files;
use crate::memory::reserve;
use crate::stress::Stress;
use crate::transport::Heat;
use check::Checks;
use converge::Origin;
pub use converge::{Convergence, ErrorBar};
use coupled::CoupledCase;
pub use fit::{Fit, Parameter};
use flow::StressCase;
use heat::HeatCase;
use journal::Journal;
pub use outcome::Outcome;
use output::Output;
use settings::Setting;

/// A direct solve with a larger relative error gets a warning.
const ROUND_OFF: f64 = 1e-6;

/// A case that has been read and checked, ready to solve.
#[derive(Debug)]
pub struct Case {
    /// What errors call it.
    name: String,
    title: String,
    problem: Problem,
    checks: Checks,
    warnings: Vec<String>,
    origin: Origin,
    /// The settings, for a checkpoint to tell its problem by.
    settings: toml::Value,
    resumes: bool,
}

#[derive(Debug)]
enum Problem {
    Heat(Box<HeatCase>),
    Stress(Box<StressCase>),
    Stokes(Box<Stokes>),
    Coupled(Box<CoupledCase>),
}

/// Those who hear of a run as it goes.
struct Observers<'a> {
    warn: &'a dyn Fn(&str),
    /// Gets each frame that the case asks for.
    snapshot: &'a mut dyn FnMut(&Outcome) -> Result<()>,
    journal: Option<&'a Journal>,
    checks: &'a Checks,
}

/// Where the files that a case names are.
enum Source<'a> {
    Folder(&'a Path),
    Embedded(&'a [(&'a str, &'a str)]),
}

impl Source<'_> {
    fn read(&self, file: &Setting<'_>) -> Result<Vec<u8>> {
        let name = file.text()?;
        let bytes = match self {
            Self::Folder(folder) => files::read(&folder.join(name)),
            Self::Embedded(files) => {
                let unknown = || Error::unknown("file", name, files.iter().map(|file| file.0));
                files
                    .iter()
                    .find(|file| file.0 == name)
                    .map(|file| file.1.into())
                    .ok_or_else(unknown)
            }
        };
        bytes.map_err(|error| error.at(&file.key))
    }
}

impl Case {
    /// Reads a case file, after some `changes` of the form `KEY=VALUE`.
    pub fn load(path: &Path, changes: &[&str]) -> Result<Self> {
        let (name, text) = (path.display().to_string(), files::decode(&files::read(path)?));
        Self::new(&name, &text, &Source::Folder(path.parent().unwrap_or(path)), changes)
            .map_err(|error| error.at(name))
    }

    /// As [`Case::load`], from text. `files` has the name and the text of each file that it names.
    pub fn parse(name: &str, text: &str, files: &[(&str, &str)], changes: &[&str]) -> Result<Self> {
        Self::new(name, text, &Source::Embedded(files), changes).map_err(|error| error.at(name))
    }

    fn new(name: &str, text: &str, source: &Source<'_>, changes: &[&str]) -> Result<Self> {
        let mut warnings = Vec::new();
        match Self::read(name, text, source, changes, &mut warnings) {
            Ok(case) => Ok(Self { warnings, ..case }),
            // What the mesh lacks may be why a name is unknown.
            Err(Error::Input(message)) => {
                Err(Error::Input([vec![message], warnings].concat().join("\nnote: ")))
            }
            Err(other) => Err(other),
        }
    }

    /// Its title, or else its name.
    pub fn title(&self) -> &str {
        &self.title
    }

    /// The problem of a `[heat]` case.
    pub fn heat(&self) -> Result<Heat> {
        Ok(self.heat_case()?.heat.clone())
    }

    /// The projected initial temperature of a `[heat]` case.
    pub fn initial(&self) -> Result<Field> {
        let HeatCase { heat, initial, .. } = self.heat_case()?;
        Field::project(heat.space(), initial.clone()).map_err(|error| error.at(&self.name))
    }

    fn heat_case(&self) -> Result<&HeatCase> {
        match &self.problem {
            Problem::Heat(case) => Ok(case),
            Problem::Coupled(_) => {
                Err(input!("{} is coupled or non-linear; see `Case::coupled`", self.name))
            }
            _ => Err(input!("{} has no [heat]", self.name)),
        }
    }

    /// The problem of a `[stress]` case.
    pub fn stress(&self) -> Result<Stress> {
        match &self.problem {
            Problem::Stress(case) => Ok(case.stress.clone()),
            _ => Err(input!("{} has no [stress]", self.name)),
        }
    }

    /// The problem of a case with a DG flow, or with a law in T.
    pub fn coupled(&self) -> Result<Coupled> {
        match &self.problem {
            Problem::Coupled(case) => Ok(case.problem.clone()),
            _ => Err(input!("{} has no DG flow, and no law in T", self.name)),
        }
    }

    /// Makes [`Case::solve_into`] and [`Case::tabulate_into`] go on from the checkpoint in their folder.
    pub fn resuming(self) -> Result<Self> {
        ensure!(
            self.settings.get("time").is_some(),
            "{}: it has no [time], so there is nothing to resume",
            self.name
        );
        Ok(Self { resumes: true, ..self })
    }

    /// That of any but the bilinear element.
    fn space(&self) -> Option<&Space> {
        match &self.problem {
            Problem::Heat(case) => Some(case.heat.space()),
            Problem::Stress(case) => Some(case.stress.space()),
            Problem::Coupled(case) => Some(&case.problem.space),
            Problem::Stokes(_) => None,
        }
    }

    fn journal(&self, output: &mut Output<'_>) -> Result<Option<Journal>> {
        let space = self.space().filter(|_| self.settings.get("time").is_some());
        space
            .map(|space| {
                output.keep_journal(checkpoint::identity(space, &self.settings), self.resumes)
            })
            .transpose()
    }

    /// Solves and checks it. `warn` hears of each choice that was made for the user.
    pub fn solve(&self, warn: impl Fn(&str)) -> Result<Outcome> {
        self.run(&warn, &mut |_| Ok(()))
    }

    /// As [`Case::solve`], and writes the tables, the picture and the VTU files in `folder`. No
    /// file there is replaced until all are ready. Those of an earlier run are then removed.
    pub fn solve_into(&self, folder: &Path, warn: impl Fn(&str)) -> Result<Outcome> {
        let (output, outcome) = self.stage(folder, &warn)?;
        output.finish(outcome)
    }

    /// Solves it, and writes the fields out of sight.
    fn stage<'a>(&self, folder: &'a Path, warn: &dyn Fn(&str)) -> Result<(Output<'a>, Outcome)> {
        let mut output = Output::new(folder)?;
        reserve(self.output_bytes()?, "writing the fields, which --no-fields skips,")?;
        let journal = self.journal(&mut output)?;
        let outcome =
            self.run_keeping(journal.as_ref(), warn, &mut |frame| output.add_frame(frame))?;
        output.add_fields(&outcome, &self.title)?;
        Ok((output, outcome))
    }

    /// As [`Case::solve_into`], with the tables only.
    pub fn tabulate_into(&self, folder: &Path, warn: impl Fn(&str)) -> Result<Outcome> {
        let mut output = Output::new(folder)?;
        let outcome =
            self.run_keeping(self.journal(&mut output)?.as_ref(), &warn, &mut |_| Ok(()))?;
        output.finish(outcome)
    }

    /// Those of a VTU file in the making, and of the tree that finds the points of the picture.
    fn output_bytes(&self) -> Result<f64> {
        // The factors of the bilinear element take more, and are gone by then.
        let Some(size) = self.space().map(Space::size) else { return Ok(0.0) };
        Ok(size.cells as f64 * (150.0 + 150.0 * size.per_cell()?.max(3) as f64))
    }

    fn run(
        &self,
        warn: &dyn Fn(&str),
        snapshot: &mut dyn FnMut(&Outcome) -> Result<()>,
    ) -> Result<Outcome> {
        self.run_keeping(None, warn, snapshot)
    }

    fn run_keeping(
        &self,
        journal: Option<&Journal>,
        warn: &dyn Fn(&str),
        snapshot: &mut dyn FnMut(&Outcome) -> Result<()>,
    ) -> Result<Outcome> {
        let observers = &mut Observers { warn, snapshot, journal, checks: &self.checks };
        self.warnings.iter().for_each(|warning| warn(warning));
        let mut run = || {
            let mut outcome = match &self.problem {
                Problem::Heat(case) => case.solve(observers)?,
                Problem::Coupled(case) => case.solve(observers)?,
                Problem::Stress(case) => case.solve(warn)?,
                Problem::Stokes(stokes) => flow::solve_stokes(stokes, warn)?,
            };
            self.checks.apply(&mut outcome)?;
            for (name, value) in outcome.quantities() {
                ensure!(value.is_finite(), "{name} overflows; rescale the problem");
            }
            Ok(outcome)
        };
        run().map_err(|error| error.at(&self.name))
    }
}
