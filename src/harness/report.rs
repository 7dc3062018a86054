//! Puts sections together as REPORT.md, the tables of claims and the figures.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use super::chapter::Chapter;
use super::claim::Kind;
use super::format::literal;
use super::html::page;
use super::numbering::Numbering;
use super::section::{fill_in, tally};
use super::stale::first_change;
use super::{Claim, Section, Table, citations};
use crate::error::{Error, Result, ensure};
use crate::files::{Staging, csv_text, decode, read};

const CLAIM_COLUMNS: [&str; 9] = [
    "experiment",
    "claim",
    "source",
    "published",
    "reference",
    "computed",
    "tolerance",
    "verdict",
    "note",
];

/// The columns in which claims are counted.
const KINDS: [(Kind, &str); 4] = [
    (Kind::Result, "Printed results"),
    (Kind::Statement, "Statements"),
    (Kind::Apart, "Inputs, formulas and fits"),
    (Kind::Check, "Our own checks"),
];

/// The files of a report: REPORT.md, and in report/ the claims, their details, the figures and
/// their data.
#[derive(Debug)]
pub struct Report {
    markdown: String,
    /// The name and the content of each file in report/.
    attachments: BTreeMap<String, String>,
    /// A report of some chapters only may link to the others, which it lacks.
    pub(super) is_partial: bool,
}

impl Report {
    /// Puts the sections in a `frame` of Markdown, which has the place `{{sections}}`, and may have
    /// `{{verdicts}}`, `{{contents}}` and `{{errata}}`. With `{{name: key}}` it quotes what a
    /// section gave to [`Section::fill`].
    ///
    /// A report in parts has several places `{{sections: first to last}}` instead, with the names
    /// of reproductions. A list item `- [@Author 2020]: title` is an entry that the prose can cite.
    pub fn new(frame: &str, sections: &[Section]) -> Result<Self> {
        Self::with_sources(frame, sections, "reproductions")
    }

    /// Each section links to the file of its name in the folder `sources`.
    pub(super) fn with_sources(frame: &str, sections: &[Section], sources: &str) -> Result<Self> {
        let chapters = (1..).zip(sections).map(|(number, section)| Chapter::new(section, number));
        let chapters = chapters.collect::<Result<Vec<_>>>()?;
        let mut attachments = BTreeMap::new();
        let mut parts = BTreeMap::from([
            ("verdicts".to_owned(), verdicts(sections).to_string()),
            ("contents".to_owned(), contents(&chapters).to_string()),
            ("errata".to_owned(), errata(&chapters)),
        ]);
        parts.retain(|key, _| frame.contains(&format!("{{{{{key}}}}}")));
        let in_frame = |error: Error| error.at("the report's frame");
        for (key, placed) in places(frame, &chapters).map_err(in_frame)? {
            let texts: Vec<String> =
                placed.iter().map(|chapter| chapter.markdown(sources)).collect();
            parts.insert(key, texts.join("\n\n"));
        }
        for section in sections {
            for (name, figure) in &section.figures {
                let stem = format!("{}-{name}", section.name());
                attachments
                    .insert(format!("{stem}.svg"), figure.svg().map_err(|error| error.at(&stem))?);
                attachments.insert(format!("{stem}.csv"), figure.csv()?);
            }
            let quotable = section
                .values
                .iter()
                .map(|(key, text)| (format!("{}: {key}", section.name()), text.clone()));
            parts.extend(quotable.filter(|(key, _)| frame.contains(&format!("{{{{{key}}}}}"))));
        }
        let rows = sections.iter().flat_map(|section| {
            let row =
                |claim: &Claim| [section.name().to_owned()].into_iter().chain(claim.columns(true));
            section.claims().iter().map(row)
        });
        attachments.insert("claims.csv".into(), csv_text(&CLAIM_COLUMNS, rows)?);
        attachments.insert("details.csv".into(), details(sections)?);
        let numbered = Numbering::new(None).apply(frame, None, &[]);
        let filled = numbered.and_then(|frame| fill_in(&frame, &parts)).map_err(in_frame)?;
        Ok(Self { markdown: citations::resolve(&filled)?, attachments, is_partial: false })
    }

    /// Writes the files in `folder`, with report/index.html. None is replaced until all are ready.
    pub fn write(&self, folder: &Path) -> Result<()> {
        let mut staging = Staging::new(folder)?;
        self.files().try_for_each(|(name, content)| staging.add(&name, content))?;
        staging.add("report/index.html", &page(&self.markdown, self.is_partial)?)?;
        staging.commit()
    }

    /// How the report in `folder` differs from this one by more than round-off: a line for each
    /// file that is out of date, missing or left over.
    pub fn differences(&self, folder: &Path) -> Vec<String> {
        let changed = self.files().filter_map(|(name, new)| {
            let old = read(&folder.join(&name)).map(|bytes| decode(&bytes));
            let change = old
                .map_or_else(|error| Some(error.to_string()), |old| first_change(&name, &old, new));
            change.map(|change| format!("{name}: {change}"))
        });
        let found = std::fs::read_dir(folder.join("report")).into_iter().flatten().flatten();
        let names: BTreeSet<String> =
            found.map(|entry| entry.file_name().display().to_string()).collect();
        let left_over = (names.into_iter())
            .filter(|name| {
                (name.ends_with(".svg") || name.ends_with(".csv"))
                    && !self.attachments.contains_key(name)
            })
            .map(|name| format!("report/{name}: no section makes this file; delete it"));
        changed.chain(left_over).collect()
    }

    fn files(&self) -> impl Iterator<Item = (String, &str)> {
        let attached =
            self.attachments.iter().map(|(name, text)| (format!("report/{name}"), text.as_str()));
        attached.chain([("REPORT.md".into(), self.markdown.as_str())])
    }
}

/// Every comparison behind the claims that take many. Each has its own name in the column `part`.
fn details(sections: &[Section]) -> Result<String> {
    let mut rows = Vec::new();
    for section in sections {
        for claim in section.claims() {
            let start = [section.name(), claim.name()].map(str::to_owned);
            rows.extend(
                claim.parts().iter().map(|part| [&start[..], &part.columns(true)].concat()),
            );
        }
    }
    csv_text(&[&CLAIM_COLUMNS[..2], &["part"], &CLAIM_COLUMNS[2..]].concat(), rows)
}

fn tallies<'a>(claims: impl Iterator<Item = &'a Claim> + Clone) -> [String; 4] {
    KINDS.map(|(kind, _)| tally(claims.clone().filter(|claim| claim.kind() == kind)))
}

fn verdicts(sections: &[Section]) -> Table {
    let mut papers: Vec<&str> = sections.iter().map(|section| section.reproduction.paper).collect();
    let mut seen = BTreeSet::new();
    papers.retain(|&paper| seen.insert(paper));
    let mut table = Table::new(["Publication"].into_iter().chain(KINDS.map(|kind| kind.1)));
    for paper in papers {
        let own = sections.iter().filter(|section| section.reproduction.paper == paper);
        table.row(literal(paper), tallies(own.flat_map(Section::claims)));
    }
    table
}

fn contents(chapters: &[Chapter<'_>]) -> Table {
    let mut table = Table::new(["", "Chapter", "Source", "Claims"]);
    for chapter in chapters {
        table.row(chapter.number, [chapter.link(), chapter.source(), chapter.section.tally()]);
    }
    table
}

/// The key of each place for sections in the frame, and the chapters that go there.
fn places<'a>(
    frame: &str,
    chapters: &'a [Chapter<'a>],
) -> Result<Vec<(String, &'a [Chapter<'a>])>> {
    let names = || chapters.iter().map(|chapter| chapter.section.name());
    let index = |name: &str| {
        let unknown = || Error::unknown("reproduction", name, names());
        names().position(|known| known == name).ok_or_else(unknown)
    };
    let ranges = frame.split("{{sections: ").skip(1).filter_map(|rest| rest.split_once("}}"));
    let (mut places, mut next) = (Vec::new(), 0);
    for (first, last) in ranges.filter_map(|(range, _)| range.split_once(" to ")) {
        let (start, end) = (index(first)?, index(last)?);
        ensure!(
            start == next && start <= end,
            "`{first} to {last}` skips or repeats a section; follow the list of reproductions"
        );
        places.push((format!("sections: {first} to {last}"), &chapters[start..=end]));
        next = end + 1;
    }
    if places.is_empty() {
        return Ok(vec![("sections".into(), chapters)]);
    }
    let left = names().nth(next).unwrap_or_default();
    ensure!(
        next == chapters.len(),
        "`{left}` has no place; let the last range of sections reach it"
    );
    Ok(places)
}

/// The errata of all chapters, and then their conventions.
fn errata(chapters: &[Chapter<'_>]) -> String {
    let [errata, conventions] =
        ["- **Erratum.** ", "- **Convention.** "].map(|mark| gathered(chapters, mark));
    format!("### Errata\n\n{errata}\n\n### Conventions\n\n{conventions}")
}

/// The list items with a mark, each under a link to its chapter.
fn gathered(chapters: &[Chapter<'_>], mark: &str) -> String {
    let mut lines = Vec::new();
    for chapter in chapters {
        let (start, mut inside) = (lines.len(), false);
        for line in chapter.body.lines() {
            inside = line.starts_with(mark) || (inside && line.starts_with("  "));
            if inside {
                lines.push(format!("  {}", line.replacen(mark, "- ", 1)));
            }
        }
        if lines.len() > start {
            let paper = literal(chapter.section.reproduction.paper);
            lines.insert(start, format!("- {} ({paper})", chapter.link()));
        }
    }
    if lines.is_empty() { "None.".into() } else { lines.join("\n") }
}
