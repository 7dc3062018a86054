//! Turns the claims of a reproduction into assertions.

use std::sync::OnceLock;

use dgrepro::Result;
use dgrepro::harness::{Report, Reproduction, Section, Verdict};

pub struct Run(Reproduction, OnceLock<Result<Section>>);

impl Run {
    pub const fn new(reproduction: Reproduction) -> Self {
        Self(reproduction, OnceLock::new())
    }

    fn section(&self) -> &Section {
        self.1.get_or_init(|| self.0.run(None)).as_ref().unwrap_or_else(|error| panic!("{error}"))
    }

    pub fn assert_claims(&self, prefix: &str) {
        let claims = || self.section().claims().iter().filter(|c| c.name().starts_with(prefix));
        assert!(
            claims().any(|claim| claim.verdict() != Verdict::Unchecked),
            "no claim that can be checked starts with `{prefix}`"
        );
        let failed = claims().filter(|claim| claim.verdict() == Verdict::Failed);
        let failures: Vec<String> = failed.map(ToString::to_string).collect();
        assert!(failures.is_empty(), "{}:\n{}", self.0.name, failures.join("\n"));
    }

    /// Every figure can be drawn, and no NaN reaches the prose.
    pub fn assert_report(&self) {
        let folder = tempfile::tempdir().unwrap();
        let sections = std::slice::from_ref(self.section());
        Report::new(include_str!("../excerpt.md"), sections).unwrap().write(folder.path()).unwrap();
        let report = std::fs::read_to_string(folder.path().join("REPORT.md")).unwrap();
        assert!(!report.contains("NaN"), "{report}");
    }
}
