//! What the tests of [`cases!`](super::cases!) check.

use std::slice::from_ref;
use std::sync::OnceLock;

use super::{Report, Reproduction, Section, Verdict};
use crate::error::{Result, ensure, input};

/// A reproduction that runs once, for all its tests.
#[derive(Debug)]
pub struct SharedRun(Reproduction, OnceLock<Result<Section>>);

impl SharedRun {
    /// It runs when a test first asks.
    pub const fn new(reproduction: Reproduction) -> Self {
        Self(reproduction, OnceLock::new())
    }

    fn section(&self) -> Result<&Section> {
        self.1.get_or_init(|| self.0.run(None)).as_ref().map_err(Clone::clone)
    }

    /// Some claim with this prefix can be checked, and none fails.
    pub fn check_claims(&self, prefix: &str) -> Result<()> {
        let claims = self.section()?.claims().iter().filter(|c| c.name().starts_with(prefix));
        ensure!(
            claims.clone().any(|claim| claim.verdict() != Verdict::Unchecked),
            "no claim that can be checked starts with `{prefix}`"
        );
        let failed = claims.filter(|claim| claim.verdict() == Verdict::Failed);
        let failures: Vec<String> = failed.map(ToString::to_string).collect();
        ensure!(failures.is_empty(), "{}:\n{}", self.0.name, failures.join("\n"));
        Ok(())
    }

    /// No claim fails, no NaN reaches the prose, and the report can be written.
    pub fn check_section(&self) -> Result<()> {
        self.check_claims("")?;
        let section = self.section()?;
        for (key, text) in &section.values {
            let mut words = text.split(|c: char| !c.is_alphanumeric());
            ensure!(!words.any(|word| word == "NaN"), "`{key}` has a NaN: {text}");
        }
        let folder =
            tempfile::tempdir().map_err(|error| input!("no folder to write in: {error}"))?;
        let mut report = Report::new(include_str!("excerpt.md"), from_ref(section))?;
        report.is_partial = true;
        report.write(folder.path())
    }
}
