//! The output folder, which holds the files of one run.

use std::cell::RefCell;
use std::io;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use crate::case::checkpoint;
use crate::case::checkpoint::{Checkpoint, Frame, Stored};
use crate::case::inputs::Inputs;
use crate::case::instance::Case;
use crate::case::journal::Journal;
use crate::case::last_fields;
use crate::case::outcome::Outcome;
use crate::case::picture::Picture;
use crate::case::signatures::{
    FILES_IN_TIME, HISTORY_SO_FAR, LAST_CONVERGED, LAST_FIELDS, SVG_START, WARNINGS, earlier_files,
    starts_with,
};
use crate::case::vtu;
use crate::error::{Result, ensure, input};

use crate::files::Staging;

/// Which files a run writes.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Written {
    Tables,
    TablesAndFields,
}

impl Written {
    /// Whether a file with this name is among them.
    pub fn includes(self, name: &str) -> bool {
        self == Self::TablesAndFields
            || ![".vtu", ".pvd", ".svg"].iter().any(|end| name.ends_with(end))
    }
}

/// Returns the names of the files that `solve` may write. A run in time has a number of
/// `snapshots`.
pub(super) fn file_names(written: Written, snapshots: Option<usize>) -> Vec<String> {
    let always = [
        "results.csv",
        "probes.csv",
        WARNINGS.name,
        "solution.vtu",
        "solution.pvd",
        "solution.svg",
        LAST_FIELDS.name,
    ];
    let in_time = FILES_IN_TIME
        .iter()
        .chain([&HISTORY_SO_FAR])
        .filter(|_| snapshots.is_some())
        .map(|file| file.name);
    let frames = (0..snapshots.unwrap_or(0)).map(frame_name);
    let all = always.into_iter().chain(in_time).map(String::from).chain(frames);
    all.filter(|name| written.includes(name)).collect()
}

fn frame_name(number: usize) -> String {
    format!("solution-{number:04}.vtu")
}

pub(super) struct Output<'a> {
    folder: &'a Path,
    inputs: Inputs,
    /// The text of the file of warnings.
    warnings: Rc<RefCell<String>>,
    staging: Staging,
    frames: Vec<(f64, String)>,
    /// Only a run in time has a journal.
    journal: Option<Journal>,
}

impl<'a> Output<'a> {
    pub fn new(folder: &'a Path, inputs: Inputs) -> Result<Self> {
        let staging = Staging::new(folder)?;
        Ok(Self {
            folder,
            inputs,
            warnings: Rc::default(),
            staging,
            frames: Vec::new(),
            journal: None,
        })
    }

    /// Returns a function that passes each warning on to `warn`, and keeps it for the folder.
    pub fn recording<'w>(&self, warn: &'w dyn Fn(&str)) -> impl Fn(&str) + use<'w> {
        let text = self.warnings.clone();
        move |warning| {
            text.borrow_mut().extend([WARNINGS.start, warning, "\n"]);
            warn(warning);
        }
    }

    /// Starts the journal of a problem with this `identity`, or takes it up from the folder.
    pub fn keep_journal(&mut self, identity: String, resume: bool) -> Result<Journal> {
        let path = self.folder.join(checkpoint::FILE);
        ensure!(!resume || path.exists(), "there is no {} to resume from", path.display());
        let mut stored = resume.then(|| Stored::open(&path, &identity)).transpose()?;
        let (latest, frames) = match &mut stored {
            Some(stored) => {
                (std::mem::take(&mut stored.checkpoint), std::mem::take(&mut stored.frames))
            }
            None => (Checkpoint { identity, ..Checkpoint::default() }, Vec::new()),
        };
        let journal = Journal::new(latest, [path.clone(), self.staging.scratch_file()]);
        self.journal = Some(journal.clone());
        for Frame { time, crc, extent } in frames {
            let file = self.folder.join(frame_name(self.frames.len()));
            let kept = match &mut stored {
                Some(stored) if !extent.is_empty() => {
                    stored.read(extent).map_err(|error| error.at(path.display()))?
                }
                _ => std::fs::read(&file).unwrap_or_default(),
            };
            if crc32fast::hash(&kept) != crc {
                return Err(input!(
                    "{}: its snapshot {} is missing or has changed",
                    path.display(),
                    file.display()
                ));
            }
            self.add_file(time, |file| file.write_all(&kept))?;
        }
        let shared = journal.clone();
        self.staging.on_abandon(move || drop(shared.lock().save()));
        Ok(journal)
    }

    pub fn add(&mut self, name: &str, content: &str) -> Result<()> {
        self.staging.add(name, content)
    }

    fn add_file(
        &mut self,
        time: f64,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        let name = frame_name(self.frames.len());
        self.staging.add_with(&name, write)?;
        self.frames.push((time, name));
        self.journal.iter().for_each(|journal| {
            journal.lock().latest.frames.push((time, self.staging.last_file()))
        });
        Ok(())
    }

    pub fn add_frame(&mut self, frame: &Outcome) -> Result<()> {
        let grid = vtu::Grid::new(frame)?;
        self.add_file(frame.time, |file| grid.write(file))
    }

    /// Adds the profiles of an outcome, and the fields from which another run can start.
    pub fn add_extras(&mut self, outcome: &Outcome, case: &Case, written: Written) -> Result<()> {
        for profile in &case.specification.profiles {
            let ([table, picture], (text, figure)) =
                (profile.files(), profile.tabulate(outcome, case.title())?);
            self.staging.add(&table, &text)?;
            if written == Written::TablesAndFields {
                self.staging.add(&picture, &figure.svg()?)?;
            }
        }
        if let Some(report) = outcome.adaptation() {
            report.add_to(self, case.title(), written)?;
        }
        let adapted = outcome.adaptation().map(|report| &report.space);
        let Some(space) = adapted.or(case.problem.space()) else { return Ok(()) };
        let fields = last_fields::of(outcome, &case.specification)?;
        self.staging.add_with(LAST_FIELDS.name, |file| last_fields::write(&fields, space, file))
    }

    pub fn add_fields(&mut self, outcome: &Outcome, case: &Case) -> Result<()> {
        let title = case.title();
        if self.frames.last().is_none_or(|frame| frame.0 < outcome.time) {
            self.frames.push((outcome.time, "solution.vtu".into()));
        }
        let grid = vtu::Grid::new(outcome)?;
        self.staging.add_with("solution.vtu", |file| grid.write(file))?;
        drop(grid);
        if let Some(history) =
            self.journal.as_ref().map(|journal| journal.lock().latest.history.clone())
        {
            self.staging.add("history.svg", &history.picture(outcome, title)?)?;
        }
        self.staging.add("solution.svg", &case.specification.picture.draw(outcome, title)?)
    }

    /// Writes the last state of a failed continuation at once, under names of its own. The files of
    /// any earlier run stay. Returns the path of its table.
    pub fn keep_last_converged(
        &self,
        outcome: &Outcome,
        title: &str,
        written: Written,
    ) -> Result<PathBuf> {
        let names @ [table, grid, picture] = LAST_CONVERGED.map(|file| file.name);
        names.iter().try_for_each(|name| self.inputs.protect_from(&self.folder.join(name)))?;
        let mut staging = Staging::new(self.folder)?;
        staging.add(table, &outcome.results_csv()?)?;
        if written == Written::TablesAndFields {
            let fields = vtu::Grid::new(outcome)?;
            staging.add_with(grid, |file| fields.write(file))?;
            let title = format!("Not the answer, but the last state that converged: {title}");
            staging.add(picture, &Picture::default().draw(outcome, &title)?)?;
        }
        let mut earlier = earlier_files(self.folder);
        earlier.retain(|path| names.iter().any(|name| path.ends_with(name)));
        staging.replace(&earlier)?;
        Ok(self.folder.join(table))
    }

    /// Adds the tables, and puts all in place.
    pub fn finish(mut self, outcome: Outcome) -> Result<Outcome> {
        self.staging.add("results.csv", &outcome.results_csv()?)?;
        self.staging.add("probes.csv", &outcome.probes_csv()?)?;
        if !self.frames.is_empty() {
            self.staging.add("solution.pvd", &vtu::collection(&self.frames))?;
        }
        if let Some(latest) = self.journal.as_ref().map(|journal| journal.lock().latest.clone()) {
            self.staging.add("history.csv", &latest.history.csv()?)?;
            self.staging.add_with(checkpoint::FILE, |file| latest.write(file, false))?;
            self.staging.sync_last()?;
        }
        if !self.warnings.borrow().is_empty() {
            self.staging.add(WARNINGS.name, &self.warnings.borrow())?;
        }
        let mut earlier = [earlier_fields(self.folder), earlier_files(self.folder)].concat();
        earlier.retain(|path| self.inputs.role_of(path).is_none());
        self.staging.replace(&earlier)?;
        Ok(outcome)
    }
}

/// Returns the field files of the run in a folder. They are those that its collection names, and
/// that start as ours do.
fn earlier_fields(folder: &Path) -> Vec<PathBuf> {
    let collection = std::fs::read_to_string(folder.join("solution.pvd")).unwrap_or_default();
    let Some(frames) = vtu::frames_of(&collection) else { return Vec::new() };
    let is_frame = |name: &&str| {
        let number = name.strip_prefix("solution-").and_then(|rest| rest.strip_suffix(".vtu"));
        number.is_some_and(|number| number.bytes().all(|digit| digit.is_ascii_digit()))
    };
    let is_ours = |(name, start): &(&str, &str)| starts_with(&folder.join(name), start);
    let grids =
        frames.into_iter().filter(is_frame).chain(["solution.vtu"]).map(|name| (name, vtu::START));
    let all = grids.chain([("solution.svg", SVG_START), ("solution.pvd", "")]).filter(is_ours);
    all.map(|(name, _)| folder.join(name))
        .collect::<std::collections::BTreeSet<_>>()
        .into_iter()
        .collect()
}
