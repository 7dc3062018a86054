//! A crate's reproductions, and the frame of their report.

use std::collections::BTreeSet;
use std::path::Path;

use super::{Report, Reproduction, Section};
use crate::error::{Error, Result, ensure};

/// The reproductions of a crate, and the frame of their report. [`project!`](super::project!) makes
/// one.
///
/// ```no_run
/// use dgrepro::harness::{Reproduction, project};
///
/// const REPRODUCTIONS: &[Reproduction] = &[/* table_1::REPRODUCTION, … */];
///
/// fn main() -> std::process::ExitCode {
///     project!("# My paper, recomputed\n\n{{verdicts}}\n\n{{sections}}", REPRODUCTIONS).main()
/// }
/// ```
#[derive(Debug, Clone, Copy)]
pub struct Project {
    pub(super) name: &'static str,
    pub(super) version: &'static str,
    /// The file of `main`, beside which are those of the reproductions.
    main_file: &'static str,
    frame: &'static str,
    pub(super) reproductions: &'static [Reproduction],
}

impl Project {
    #[doc(hidden)]
    pub const fn new(
        [name, version, main_file]: [&'static str; 3],
        frame: &'static str,
        reproductions: &'static [Reproduction],
    ) -> Self {
        Self { name, version, main_file, frame, reproductions }
    }

    pub(super) fn title(&self) -> &'static str {
        self.frame.lines().find_map(|line| line.strip_prefix("# ")).unwrap_or(self.name)
    }

    /// The names become those of files, which some systems match in any letter case.
    pub(super) fn check_names(&self) -> Result<()> {
        let mut seen = BTreeSet::new();
        for Reproduction { name, .. } in self.reproductions {
            ensure!(
                name.starts_with(char::is_alphanumeric)
                    && name.chars().all(|c| c.is_alphanumeric() || "-_.".contains(c)),
                "a reproduction is named `{name}`; use letters, digits and hyphens, as in `table-1`"
            );
            ensure!(seen.insert(name.to_lowercase()), "two reproductions are named `{name}`");
        }
        Ok(())
    }

    /// The named reproductions, each once, in the order of the report.
    pub(super) fn choose(&self, names: &[String]) -> Result<Vec<Reproduction>> {
        let known = || self.reproductions.iter().map(|r| r.name);
        if let Some(name) = names.iter().find(|&name| !known().any(|known| known == name)) {
            return Err(Error::unknown("reproduction", name, known()));
        }
        let is_named = |r: &&Reproduction| names.iter().any(|name| name == r.name);
        Ok(self.reproductions.iter().filter(is_named).copied().collect())
    }

    pub(super) fn report(&self, sections: &[Section]) -> Result<Report> {
        ensure!(!sections.is_empty(), "{} lists no reproduction", self.main_file);
        self.framed(self.frame, sections)
    }

    /// A report of some sections only, which the frame may not fit.
    pub(super) fn excerpt(&self, sections: &[Section]) -> Result<Report> {
        let frame = include_str!("excerpt.md").replace("NAME", self.name);
        let mut report = self.framed(&frame, sections)?;
        report.is_partial = true;
        Ok(report)
    }

    fn framed(&self, frame: &str, sections: &[Section]) -> Result<Report> {
        // In a workspace the path starts above the crate, so only its last folder counts.
        let folder = Path::new(self.main_file).parent().and_then(Path::file_name);
        Report::with_sources(frame, sections, folder.and_then(|name| name.to_str()).unwrap_or("."))
    }
}
