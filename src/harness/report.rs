//! Puts sections together as REPORT.md, the tables of claims and the figures.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use super::claim::Kind;
use super::format::{anchor, literal};
use super::html::page;
use super::section::{fill_in, image, tally};
use super::stale::first_change;
use super::{Claim, Section, Table, Verdict};
use crate::error::Result;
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
}

impl Report {
    /// Puts the sections in a `frame` of Markdown, which has the place `{{sections}}`, and may have
    /// `{{verdicts}}`, `{{contents}}` and `{{errata}}`. With `{{name: key}}` it quotes what a
    /// section gave to [`Section::fill`].
    pub fn new(frame: &str, sections: &[Section]) -> Result<Self> {
        Self::with_sources(frame, sections, "reproductions")
    }

    /// Each section links to the file of its name in the folder `sources`.
    pub(super) fn with_sources(frame: &str, sections: &[Section], sources: &str) -> Result<Self> {
        let texts: Vec<String> =
            sections.iter().map(|section| markdown(section, sources)).collect();
        let mut attachments = BTreeMap::new();
        let mut parts = BTreeMap::from([
            ("verdicts".to_owned(), verdicts(sections).to_string()),
            ("contents".to_owned(), contents(sections).to_string()),
            ("sections".to_owned(), texts.join("\n\n")),
            ("errata".to_owned(), errata(sections)),
        ]);
        parts.retain(|key, _| key == "sections" || frame.contains(&format!("{{{{{key}}}}}")));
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
        let markdown = fill_in(frame, &parts).map_err(|error| error.at("the report's frame"))?;
        Ok(Self { markdown, attachments })
    }

    /// Writes the files in `folder`, with report/index.html. None is replaced until all are ready.
    pub fn write(&self, folder: &Path) -> Result<()> {
        let mut staging = Staging::new(folder)?;
        self.files().try_for_each(|(name, content)| staging.add(&name, content))?;
        staging.add("report/index.html", &page(&self.markdown)?)?;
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

fn contents(sections: &[Section]) -> Table {
    let mut table = Table::new(["Section", "Source"].into_iter().chain(KINDS.map(|kind| kind.1)));
    for section in sections {
        let counts = tallies(section.claims().iter());
        table.row(link(section), [source(section)].into_iter().chain(counts));
    }
    table
}

fn source(section: &Section) -> String {
    literal(&format!("{}: {}", section.reproduction.paper, section.reproduction.source))
}

fn link(section: &Section) -> String {
    let title = section.reproduction.title();
    format!("[{}](#{})", literal(title), anchor(title))
}

fn markdown(section: &Section, sources: &str) -> String {
    let name = section.name();
    let line = |line: &str| match image(line) {
        Some((caption, figure)) => {
            let stem = format!("report/{name}-{figure}");
            format!("![{figure}]({stem}.svg)\n\n*{caption}* ([data]({stem}.csv))")
        }
        None if line.starts_with("##") => format!("#{line}"),
        None => line.into(),
    };
    let remarks: Vec<String> = (section.claims().iter())
        .filter(|claim| claim.verdict() >= Verdict::Differs)
        .map(|claim| {
            let [name, source, .., verdict, note] = claim.columns(false).map(|text| literal(&text));
            format!("- *{verdict}*: {name} ({source}). {note}")
        })
        .collect();
    let file = format!("{sources}/{}.rs", name.replace('-', "_"));
    let blocks = [
        format!("## {}", literal(section.reproduction.title())),
        format!(
            "{}. Rerun with `cargo run -- run {name}`. Source: [{file}]({file}).",
            source(section)
        ),
        section.body.lines().map(line).collect::<Vec<_>>().join("\n"),
        "### Claims".into(),
        format!("{}. [claims.csv](report/claims.csv) has each.", section.tally()),
        remarks.join("\n"),
        statements(section).unwrap_or_default(),
    ];
    blocks.into_iter().filter(|block| !block.is_empty()).collect::<Vec<_>>().join("\n\n")
}

/// How the publication's words were turned into numbers. That is a choice, so a reader should see it.
fn statements(section: &Section) -> Option<String> {
    let is_measured =
        |claim: &&Claim| claim.kind() == Kind::Statement && claim.verdict() != Verdict::Unchecked;
    let mut claims = section.claims().iter().filter(is_measured).peekable();
    claims.peek()?;
    let mut table =
        Table::new(["Statement, in our words", "Source", "Measure", "Value", "Needs", "Verdict"]);
    for claim in claims {
        let [name, source, statement, _, value, _, verdict, _] = claim.columns(false);
        let cells = [source, name, value, claim.published_range(), verdict];
        table.row(literal(&statement), cells.map(|cell| literal(&cell)));
    }
    Some(table.folded("How the statements are measured"))
}

/// The errata of all sections, and then their conventions.
fn errata(sections: &[Section]) -> String {
    let [errata, conventions] =
        ["- **Erratum.** ", "- **Convention.** "].map(|mark| gathered(sections, mark));
    format!("### Errata\n\n{errata}\n\n### Conventions\n\n{conventions}")
}

/// The list items with a mark, each under a link to its section.
fn gathered(sections: &[Section], mark: &str) -> String {
    let mut lines = Vec::new();
    for section in sections {
        let (start, mut inside) = (lines.len(), false);
        for line in section.body.lines() {
            inside = line.starts_with(mark) || (inside && line.starts_with("  "));
            if inside {
                lines.push(format!("  {}", line.replacen(mark, "- ", 1)));
            }
        }
        if lines.len() > start {
            let paper = literal(section.reproduction.paper);
            lines.insert(start, format!("- {} ({paper})", link(section)));
        }
    }
    if lines.is_empty() { "None.".into() } else { lines.join("\n") }
}
