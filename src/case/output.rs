//! The output folder, which holds the files of one run.

use std::io;
use std::io::Write;
use std::path::{Path, PathBuf};

use crate::case::checkpoint;
use crate::case::checkpoint::{Checkpoint, Frame};
use crate::case::journal::Journal;
use crate::case::outcome::Outcome;
use crate::case::signatures::{SVG_START, earlier_files, starts_with};
use crate::case::vtu;
use crate::error::{Result, ensure, input};
use crate::files;
use crate::files::Staging;

pub(super) struct Output<'a> {
    folder: &'a Path,
    staging: Staging,
    frames: Vec<(f64, String)>,
    /// Only a run in time has a journal.
    journal: Option<Journal>,
}

impl<'a> Output<'a> {
    pub fn new(folder: &'a Path) -> Result<Self> {
        Ok(Self { folder, staging: Staging::new(folder)?, frames: Vec::new(), journal: None })
    }

    /// Starts the journal of a problem with this `identity`, or takes it up from the folder.
    pub fn keep_journal(&mut self, identity: String, resume: bool) -> Result<Journal> {
        let path = self.folder.join(checkpoint::FILE);
        ensure!(!resume || path.exists(), "there is no {} to resume from", path.display());
        let bytes = if resume { files::read(&path)? } else { Vec::new() };
        let (latest, frames) = match resume {
            true => {
                Checkpoint::read(&bytes, &identity).map_err(|error| error.at(path.display()))?
            }
            false => (Checkpoint { identity, ..Checkpoint::default() }, Vec::new()),
        };
        let journal = Journal::new(latest, [path.clone(), self.staging.scratch_file()]);
        self.journal = Some(journal.clone());
        for Frame { time, crc, bytes } in frames {
            let file = self.folder.join(self.frame_name());
            let kept = if bytes.is_empty() {
                std::fs::read(&file).unwrap_or_default()
            } else {
                bytes.into()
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

    fn frame_name(&self) -> String {
        format!("solution-{:04}.vtu", self.frames.len())
    }

    fn add_file(
        &mut self,
        time: f64,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        self.staging.add_with(&self.frame_name(), write)?;
        self.frames.push((time, self.frame_name()));
        self.journal.iter().for_each(|journal| {
            journal.lock().latest.frames.push((time, self.staging.last_file()))
        });
        Ok(())
    }

    pub fn add_frame(&mut self, frame: &Outcome) -> Result<()> {
        let grid = vtu::Grid::new(frame)?;
        self.add_file(frame.time, |file| grid.write(file))
    }

    pub fn add_fields(&mut self, outcome: &Outcome, title: &str) -> Result<()> {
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
        self.staging.add("solution.svg", &outcome.picture(title)?)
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
        }
        self.staging
            .replace(&[earlier_fields(self.folder), earlier_files(self.folder)].concat())?;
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
