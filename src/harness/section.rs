//! One reproduction, and the section of the report that running it fills.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Display;
use std::path::{Path, PathBuf};

use super::listing::Source;
use super::{Claim, Reference, Verdict};
use crate::error::{Error, Result, ensure, input};
use crate::figure::Figure;
use crate::files;

/// An experiment: its prose, its reference data and the code that recomputes it.
#[derive(Debug, Clone, Copy)]
pub struct Reproduction {
    /// Its name on the command line.
    pub name: &'static str,
    /// The short name of the publication.
    pub paper: &'static str,
    /// The place in the publication.
    pub source: &'static str,
    /// Markdown that starts with a `#` title. `{{key}}` stands for what [`Section::fill`] gives,
    /// and a line `![caption](name.svg)` for a figure. The list items that start with
    /// `**Erratum.**` or `**Convention.**` are also gathered at the end of the report.
    ///
    /// A line `Table: caption {#name}` heads a table, and [`Section::sources`] describes listings.
    /// All three are numbered, and `@fig:name`, `@tbl:name` and `@lst:name` refer to them.
    /// `[@Author 2020]` cites an entry of the frame.
    pub prose: &'static str,
    /// The names and contents of its reference files.
    pub data: &'static [(&'static str, &'static str)],
    /// The computation.
    pub compute: fn(&mut Section) -> Result<()>,
}

/// The claims, figures and prose of one run of a [`Reproduction`].
#[derive(Debug)]
pub struct Section {
    pub(super) reproduction: Reproduction,
    pub(super) figures: BTreeMap<String, Figure>,
    /// The prose below the title, filled in.
    pub(super) body: String,
    pub(super) sources: Vec<Source>,
    data_folder: Option<PathBuf>,
    references: Vec<Reference>,
    /// The number of files opened whose rows need no claim.
    inputs: usize,
    claims: Vec<Claim>,
    pub(super) values: BTreeMap<String, String>,
}

impl Reproduction {
    /// The title of its prose.
    pub fn title(&self) -> &'static str {
        self.prose.lines().next().unwrap_or_default().trim_start_matches("# ")
    }

    /// Runs it, with the reference files in `data_folder` or else the embedded ones.
    ///
    /// A claim that fails is no error. A reference row that is missing or unused is one, and so is
    /// a gap in the prose that nothing fills.
    pub fn run(&self, data_folder: Option<&Path>) -> Result<Section> {
        let mut section = Section {
            reproduction: *self,
            figures: BTreeMap::new(),
            body: String::new(),
            sources: Vec::new(),
            data_folder: data_folder.map(Path::to_owned),
            references: Vec::new(),
            inputs: 0,
            claims: Vec::new(),
            values: BTreeMap::new(),
        };
        let finished = (self.compute)(&mut section).and_then(|()| section.finish());
        finished.map_err(|error| error.at(self.name))?;
        Ok(section)
    }
}

impl Section {
    /// Opens one of the reproduction's reference files, whose rows differ in the `keys` columns.
    pub fn reference(&mut self, file: &str, keys: &[&str]) -> Result<Reference> {
        self.open(file, keys, self.data_folder.clone())
    }

    /// The same for a file that older copies of the reference data lack. If the folder has no such
    /// file, the embedded one serves.
    pub fn reference_or_embedded(&mut self, file: &str, keys: &[&str]) -> Result<Reference> {
        let lacks_it = |folder: &Path| folder.is_dir() && !folder.join(file).exists();
        self.open(file, keys, self.data_folder.clone().filter(|folder| !lacks_it(folder)))
    }

    /// As [`Section::reference`], for a file that is computed from and not compared with, such as a
    /// paper's raw data. Its rows need not be used by claims.
    pub fn input(&mut self, file: &str, keys: &[&str]) -> Result<Reference> {
        let table = self.reference(file, keys)?;
        self.references.pop();
        self.inputs += 1;
        Ok(table)
    }

    /// As [`Section::input`], for a file that older copies of the reference data lack.
    pub fn input_or_embedded(&mut self, file: &str, keys: &[&str]) -> Result<Reference> {
        let table = self.reference_or_embedded(file, keys)?;
        self.references.pop();
        self.inputs += 1;
        Ok(table)
    }

    fn open(&mut self, file: &str, keys: &[&str], folder: Option<PathBuf>) -> Result<Reference> {
        let data = self.reproduction.data;
        let unknown = || Error::unknown("reference file", file, data.iter().map(|entry| entry.0));
        let &(file, embedded) = data.iter().find(|entry| entry.0 == file).ok_or_else(unknown)?;
        let reference = match folder {
            Some(folder) => Reference::parse(file, &files::read(&folder.join(file))?, keys)?,
            None => Reference::parse(file, embedded.as_bytes(), keys)?,
        };
        self.references.push(reference.clone());
        Ok(reference)
    }

    /// Records a claim.
    pub fn claim(&mut self, claim: Claim) {
        self.claims.push(claim);
    }

    /// Gives the text for `{{key}}` in the prose.
    pub fn fill(&mut self, key: &str, value: impl Display) {
        self.values.insert(key.into(), value.to_string());
    }

    /// Gives the figure for `name.svg` in the prose.
    pub fn figure(&mut self, name: &str, figure: Figure) {
        self.figures.insert(name.into(), figure);
    }

    /// Gives the files that the prose may quote, from [`sources!`](super::sources!). A line
    /// `![caption](rod.toml)` shows a whole file. `![caption](rod.rs#sweep)` shows the Rust item
    /// `sweep`, or the lines between the comments `ANCHOR: sweep` and `ANCHOR_END: sweep`.
    pub fn sources(&mut self, files: &[(&'static str, &'static str)]) {
        self.sources.extend(files);
    }

    /// The name of the reproduction.
    pub fn name(&self) -> &'static str {
        self.reproduction.name
    }

    /// The claims, in the order in which they were made.
    pub fn claims(&self) -> &[Claim] {
        &self.claims
    }

    /// How many claims have each verdict, in words.
    pub fn tally(&self) -> String {
        tally(&self.claims)
    }

    fn finish(&mut self) -> Result<()> {
        ensure!(!self.claims.is_empty(), "it makes no claim");
        let mut names = BTreeSet::new();
        for claim in &self.claims {
            ensure!(names.insert(claim.name()), "two claims are named `{}`", claim.name());
        }
        ensure!(
            self.references.len() + self.inputs == self.reproduction.data.len(),
            "it must open each of its reference files once"
        );
        let used: BTreeSet<_> = self.claims.iter().flat_map(Claim::origins).collect();
        self.references.iter().try_for_each(|file| file.check_use(|row| used.contains(&row)))?;

        let body = self.reproduction.prose.split_once('\n').unwrap_or_default().1;
        self.body = fill_in(body.trim(), &self.values)?;
        let shown: BTreeSet<&str> =
            self.body.lines().filter_map(image).map(|image| image.1).collect();
        let drawn: BTreeSet<&str> = self.figures.keys().map(String::as_str).collect();
        ensure!(shown == drawn, "the prose shows the figures {shown:?}, but {drawn:?} are drawn");
        Ok(())
    }
}

pub(super) fn tally<'a>(claims: impl IntoIterator<Item = &'a Claim>) -> String {
    let mut counts: BTreeMap<(Verdict, Reverse<String>), usize> = BTreeMap::new();
    for claim in claims {
        // Of the two labels of one verdict, "verified" comes before "consistent".
        *counts.entry((claim.verdict(), Reverse(claim.label()))).or_default() += 1;
    }
    counts
        .iter()
        .map(|((_, Reverse(label)), n)| format!("{n} {label}"))
        .collect::<Vec<_>>()
        .join(", ")
}

/// The caption and the name of the figure that a line shows.
pub(super) fn image(line: &str) -> Option<(&str, &str)> {
    line.strip_prefix("![")?.strip_suffix(".svg)")?.rsplit_once("](")
}

/// Replaces each `{{key}}`. Every key must have a value, and every value a key.
pub(super) fn fill_in(prose: &str, values: &BTreeMap<String, String>) -> Result<String> {
    for key in values.keys() {
        ensure!(prose.contains(&format!("{{{{{key}}}}}")), "the prose has no place for `{key}`");
    }
    let mut pieces = prose.split("{{");
    let mut text = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let (key, rest) = piece.split_once("}}").unwrap_or((piece, ""));
        text += values.get(key).ok_or_else(|| input!("nothing fills `{key}` in the prose"))?;
        text += rest;
    }
    Ok(text)
}
