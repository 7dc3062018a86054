//! A case that has been read and put on its mesh.

use std::path::Path;

use crate::case::adapt;
use crate::case::checkpoint;
use crate::case::document::{Document, Files};
use crate::case::folder::{Output, Written, file_names};
use crate::case::inputs::Inputs;
use crate::case::journal::Journal;
use crate::case::last_fields;
use crate::case::outcome::Outcome;
use crate::case::problem::{HeatProblem, Problem};
use crate::case::profile::Profile;
use crate::case::review;
use crate::case::run;
use crate::case::run::observers::Observers;
use crate::case::signatures::{ADAPT_FILES, CONVERGE_TABLE, Signature};
use crate::case::specification::Specification;
use crate::coupled::problem::Coupled;
use crate::coupled::start::Start;
use crate::diagnostic::Diagnostics;
use crate::error::{Error, Result, ensure, input};
use crate::fe::field::Field;
use crate::fe::space::Space;
use crate::files;
use crate::memory::reserve;
use crate::stress::problem::Stress;
use crate::transport::problem::Heat;

/// A case that has been read and checked, ready to solve.
#[derive(Debug)]
pub struct Case {
    /// The name that errors give it.
    pub(super) name: String,
    title: String,
    /// The TOML from which it was read. A checkpoint tells its problem by that.
    pub(super) document: Document,
    pub(super) specification: Specification,
    pub(super) problem: Problem,
    /// The warnings from reading it, which each run repeats.
    warnings: Vec<String>,
    resumes: bool,
    /// The fields of an earlier run that it starts from.
    pub(super) start: Option<Start>,
}

impl Case {
    /// Reads a case file, after some `changes` of the form `KEY=VALUE`.
    pub fn load(path: &Path, changes: &[&str]) -> Result<Self> {
        let text = files::decode(&files::read(path)?);
        let folder = path.parent().unwrap_or(path);
        Self::from_text(&path.display().to_string(), &text, Files::Folder(folder.into()), changes)
    }

    /// As [`Case::load`], from text. `files` has the name and the text of each file that it names.
    pub fn parse(name: &str, text: &str, files: &[(&str, &str)], changes: &[&str]) -> Result<Self> {
        let files = files.iter().map(|&(name, text)| (name.into(), text.into())).collect();
        Self::from_text(name, text, Files::Embedded(files), changes)
    }

    fn from_text(name: &str, text: &str, files: Files, changes: &[&str]) -> Result<Self> {
        let document = Document::parse(text, changes, files).map_err(|error| error.at(name))?;
        Self::from_document(name, document, |_| ())
    }

    /// Reads a document, and lets `adjust` change its specification before that is put on the mesh.
    fn from_document(
        name: &str,
        document: Document,
        adjust: impl FnOnce(&mut Specification),
    ) -> Result<Self> {
        let mut warnings = document.data.warnings.clone();
        let read = Specification::read(&document, &mut warnings).and_then(|mut specification| {
            adjust(&mut specification);
            Ok((Problem::new(&specification)?, specification))
        });
        let (problem, specification) = read.map_err(|error| match error {
            // A note on what the mesh lacks may explain why a name is unknown.
            Error::Input(message) => {
                Error::Input([&[message], &warnings[..]].concat().join("\nnote: ")).at(name)
            }
            other => other,
        })?;
        let stem =
            || Path::new(name).file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let title = specification.title.clone().unwrap_or_else(stem);
        Ok(Self {
            name: name.into(),
            title,
            document,
            specification,
            problem,
            warnings,
            resumes: false,
            start: None,
        })
    }

    /// Makes it start from the last fields of the run in a folder. They are its initial state, or
    /// the first guess of its steady state. The mesh, the order and the constants may differ.
    pub fn starting_from(mut self, folder: &Path) -> Result<Self> {
        let start = last_fields::read(folder)?;
        let equations = &self.specification.equations;
        let needed = [
            ("temperature", equations.heat.is_some(), &start.temperature),
            ("composition", equations.has_composition, &start.composition),
        ];
        for (name, ..) in needed.iter().filter(|(_, is_used, field)| *is_used && field.is_none()) {
            self.warnings.push(format!(
                "the run in {} has no {name}, so the case starts from its own; give another folder if that is not meant",
                folder.display()
            ));
        }
        Ok(self.with_start(start))
    }

    pub(super) fn with_start(self, start: Start) -> Self {
        Self { problem: self.problem.starting_from(&start), start: Some(start), ..self }
    }

    /// Gives a variant of this case the same start.
    fn pass_start_to(&self, variant: Self) -> Self {
        self.start.clone().into_iter().fold(variant, Self::with_start)
    }

    /// Returns the same case after a `change` of the form `KEY=VALUE`.
    pub(super) fn with_change(&self, change: &str) -> Result<Self> {
        let document = self.document.with_change(change).map_err(|error| error.at(&self.name))?;
        Ok(self.pass_start_to(Self::from_document(&self.name, document, |_| ())?))
    }

    /// Returns the same case with another specification, such as one with a finer mesh.
    pub(super) fn with_specification(&self, specification: Specification) -> Result<Self> {
        let warnings = self.warnings.clone();
        let problem = Problem::new(&specification).map_err(|error| error.at(&self.name))?;
        let (name, title) = (self.name.clone(), self.title.clone());
        let document = self.document.clone();
        Ok(self.pass_start_to(Self {
            name,
            title,
            document,
            specification,
            problem,
            warnings,
            resumes: false,
            start: None,
        }))
    }

    /// Returns the same case with other values for some of its constants, and its specification
    /// then changed by `adjust`.
    pub(super) fn with_constants(
        &self,
        constants: &[(&str, f64)],
        adjust: impl FnOnce(&mut Specification),
    ) -> Result<Self> {
        let variant =
            Self::from_document(&self.name, self.document.with_constants(constants), adjust)?;
        Ok(self.pass_start_to(variant))
    }

    /// Its title, or else its name.
    pub fn title(&self) -> &str {
        &self.title
    }

    /// The problem of a `[heat]` case.
    pub fn heat(&self) -> Result<Heat> {
        Ok(self.heat_problem()?.heat.clone())
    }

    /// The projected initial temperature of a `[heat]` case.
    pub fn initial(&self) -> Result<Field> {
        let HeatProblem { heat, initial } = self.heat_problem()?;
        Field::project(heat.space(), initial.clone()).map_err(|error| error.at(&self.name))
    }

    fn heat_problem(&self) -> Result<&HeatProblem> {
        match &self.problem {
            Problem::Heat(problem) => Ok(problem),
            Problem::Coupled(_) => {
                Err(input!("{} is coupled or non-linear; see `Case::coupled`", self.name))
            }
            _ => Err(input!("{} has no [heat]", self.name)),
        }
    }

    /// The problem of a `[stress]` case.
    pub fn stress(&self) -> Result<Stress> {
        match &self.problem {
            Problem::Stress(stress, _) => Ok(Stress::clone(stress)),
            _ => Err(input!("{} has no [stress]", self.name)),
        }
    }

    /// The problem of a case with a DG flow, or with a law in T.
    pub fn coupled(&self) -> Result<Coupled> {
        match &self.problem {
            Problem::Coupled(problem) => Ok(Coupled::clone(problem)),
            _ => Err(input!("{} has no DG flow, and no law in T", self.name)),
        }
    }

    /// Makes [`Case::solve_into`] and [`Case::tabulate_into`] go on from the checkpoint in their
    /// folder.
    pub fn resuming(self) -> Result<Self> {
        ensure!(
            self.specification.time.is_some(),
            "{}: it has no [time], so there is nothing to resume",
            self.name
        );
        Ok(Self { resumes: true, ..self })
    }

    /// Solves and checks it. `warn` hears of each likely slip in the case, and of each reason to
    /// doubt the results. [`Outcome::diagnostics`] has the choices that were made for the user.
    pub fn solve(&self, warn: impl Fn(&str)) -> Result<Outcome> {
        self.check_solvable()?;
        self.review_and_run(&warn)
    }

    pub(super) fn review_and_run(&self, warn: &dyn Fn(&str)) -> Result<Outcome> {
        self.review(warn)?;
        self.run(None, warn, &mut |_| Ok(()))
    }

    /// Fails if the case has only a density, which is all that a fit to gravity needs.
    pub(super) fn check_solvable(&self) -> Result<()> {
        ensure!(
            !matches!(self.problem, Problem::Density(_)),
            "{}: stokes.viscosity is missing",
            self.name
        );
        Ok(())
    }

    /// As [`Case::solve`], and writes the tables, the picture and the VTU files in `folder`. No
    /// file there is replaced until all are ready. Those of an earlier run are then removed.
    pub fn solve_into(&self, folder: &Path, warn: impl Fn(&str)) -> Result<Outcome> {
        self.solve_and_write(folder, Written::TablesAndFields, &warn)
    }

    /// As [`Case::solve_into`], with the tables only.
    pub fn tabulate_into(&self, folder: &Path, warn: impl Fn(&str)) -> Result<Outcome> {
        self.solve_and_write(folder, Written::Tables, &warn)
    }

    fn solve_and_write(
        &self,
        folder: &Path,
        written: Written,
        warn: &dyn Fn(&str),
    ) -> Result<Outcome> {
        self.check_solvable()?;
        let mut output = self.open_output(folder, written, &[])?;
        let warn = output.recording(warn);
        let outcome = self.run_into(&mut output, written, &warn)?;
        output.finish(outcome)
    }

    /// Prepares a folder for the files of a run, and for some `more`. It fails before any work is
    /// done if one of them would replace an input.
    pub(super) fn open_output<'a>(
        &self,
        folder: &'a Path,
        written: Written,
        more: &[Signature],
    ) -> Result<Output<'a>> {
        let inputs = Inputs::of(&self.name, &self.document);
        let time = self.specification.time.as_ref();
        let mut own = file_names(written, time.map(|time| time.snapshots.len()));
        own.extend(self.specification.profiles.iter().flat_map(Profile::files));
        let of_adapt = ADAPT_FILES
            .iter()
            .chain([&CONVERGE_TABLE])
            .filter(|_| self.specification.adapt.is_some());
        let more =
            more.iter().chain(of_adapt).map(|file| file.name).filter(|name| written.includes(name));
        for name in own.iter().map(String::as_str).chain(more) {
            inputs.protect_from(&folder.join(name))?;
        }
        Output::new(folder, inputs)
    }

    /// Gives the warnings that need no solution.
    fn review(&self, warn: &dyn Fn(&str)) -> Result<()> {
        let found = review::warnings(&self.specification, &self.problem)
            .map_err(|error| error.at(&self.name))?;
        self.warnings.iter().chain(&found).for_each(|warning| warn(warning));
        Ok(())
    }

    /// Solves it with a journal, and stages its files in an `output` that the caller then finishes.
    pub(super) fn run_into(
        &self,
        output: &mut Output<'_>,
        written: Written,
        warn: &dyn Fn(&str),
    ) -> Result<Outcome> {
        self.review(warn)?;
        if written == Written::TablesAndFields {
            reserve(self.output_bytes()?, "writing the fields, which --no-fields skips,")?;
        }
        let journal =
            match self.problem.space() {
                Some(space) if self.specification.time.is_some() => Some(output.keep_journal(
                    checkpoint::identity(space, &self.document.value),
                    self.resumes,
                )?),
                _ => None,
            };
        let mut kept = None;
        let result = self.run(journal.as_ref(), warn, &mut |frame| {
            if self.specification.time.is_none() {
                kept = Some(output.keep_last_converged(frame, &self.title, written)?);
            } else if written == Written::TablesAndFields {
                output.add_frame(frame)?;
            }
            Ok(())
        });
        let outcome = result.map_err(|error| match kept {
            Some(path) => error.map_message(|why| {
                format!("{why}. The last state that converged is in {}", path.display())
            }),
            None => error,
        })?;
        if !outcome.fields.is_empty() {
            output.add_extras(&outcome, self, written).map_err(|error| error.at(&self.name))?;
            if written == Written::TablesAndFields {
                output.add_fields(&outcome, self)?;
            }
        }
        Ok(outcome)
    }

    /// Estimates the memory of a VTU file in the making, and of the tree that finds the points of
    /// the picture.
    fn output_bytes(&self) -> Result<f64> {
        // The factors of the bilinear element take more than its output, and are gone by then.
        let Some(size) = self.problem.space().map(Space::size) else { return Ok(0.0) };
        Ok(size.cells as f64 * (150.0 + 150.0 * size.per_cell()?.max(3) as f64))
    }

    /// Solves it, and gives `snapshot` the results at each time that the case asks for.
    pub(super) fn run(
        &self,
        journal: Option<&Journal>,
        warn: &dyn Fn(&str),
        snapshot: &mut dyn FnMut(&Outcome) -> Result<()>,
    ) -> Result<Outcome> {
        let specification = &self.specification;
        if let (Some(settings), Some(space)) = (&specification.adapt, self.problem.space()) {
            return adapt::solve(self, settings, space, warn).map_err(|error| error.at(&self.name));
        }
        let observers = Observers {
            warn,
            snapshot,
            journal,
            specification,
            diagnostics: Diagnostics::default(),
        };
        run::solve(&self.specification, &self.problem, observers)
            .map_err(|error| error.at(&self.name))
    }
}
