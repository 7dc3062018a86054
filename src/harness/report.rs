//! Puts sections together as REPORT.md, report/claims.csv and the figures.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use super::format::anchor;
use super::html::page;
use super::section::{fill_in, image};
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

const VERDICTS: [Verdict; 5] =
    [Verdict::Reproduced, Verdict::Verified, Verdict::Differs, Verdict::Unchecked, Verdict::Failed];

/// The files of a report: REPORT.md, and in report/ the claims, the figures and their data.
#[derive(Debug)]
pub struct Report {
    markdown: String,
    /// The name and the content of each file in report/.
    attachments: BTreeMap<String, String>,
}

impl Report {
    /// Puts the sections in a `frame` of Markdown, which has the places `{{verdicts}}`,
    /// `{{contents}}`, `{{sections}}` and `{{errata}}`. With `{{name: key}}` it quotes what a
    /// section gave to [`Section::fill`].
    pub fn new(frame: &str, sections: &[Section]) -> Result<Self> {
        let mut attachments = BTreeMap::new();
        let mut parts = BTreeMap::from([
            ("verdicts".to_owned(), verdicts(sections).to_string()),
            ("contents".to_owned(), contents(sections).to_string()),
            ("sections".to_owned(), sections.iter().map(markdown).collect::<Vec<_>>().join("\n\n")),
            ("errata".to_owned(), errata(sections)),
        ]);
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
        Ok(Self { markdown: fill_in(frame, &parts)?, attachments })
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

fn verdicts(sections: &[Section]) -> Table {
    let mut papers: Vec<&str> = sections.iter().map(|section| section.reproduction.paper).collect();
    let mut seen = BTreeSet::new();
    papers.retain(|&paper| seen.insert(paper));
    let mut table = Table::new([
        "Publication",
        "Numbers reproduced",
        "Statements reproduced",
        "Verified",
        "Numbers that differ",
        "Statements that differ",
        "Unchecked",
        "Failed",
    ]);
    for paper in papers {
        let own = sections.iter().filter(|section| section.reproduction.paper == paper);
        let count = |verdict: Verdict, statement: Option<bool>| {
            let of_kind = |claim: &&Claim| statement.is_none_or(|s| s == claim.is_statement());
            own.clone()
                .flat_map(Section::claims)
                .filter(of_kind)
                .filter(|c| c.verdict() == verdict)
                .count()
        };
        let counts = VERDICTS.into_iter().flat_map(|verdict| match verdict {
            Verdict::Reproduced | Verdict::Differs => {
                vec![count(verdict, Some(false)), count(verdict, Some(true))]
            }
            _ => vec![count(verdict, None)],
        });
        table.row(paper, counts);
    }
    table
}

fn contents(sections: &[Section]) -> Table {
    let mut table = Table::new(["Section", "Source", "Claims"]);
    for section in sections {
        let source = format!("{}: {}", section.reproduction.paper, section.reproduction.source);
        table.row(link(section), [source, section.tally()]);
    }
    table
}

fn link(section: &Section) -> String {
    let title = section.reproduction.title();
    format!("[{title}](#{})", anchor(title))
}

fn markdown(section: &Section) -> String {
    let (reproduction, name) = (section.reproduction, section.name());
    let line = |line: &str| match image(line) {
        Some((caption, figure)) => {
            let stem = format!("report/{name}-{figure}");
            format!("![{figure}]({stem}.svg)\n\n*{caption}* ([data]({stem}.csv))")
        }
        None if line.starts_with("##") => format!("#{line}"),
        None => line.into(),
    };
    let mut claims = Table::new([
        "Claim",
        "Source",
        "Published",
        "Reference",
        "Computed",
        "Tolerance",
        "Verdict",
    ]);
    for [name, cells @ .., _note] in section.claims().iter().map(|claim| claim.columns(false)) {
        claims.row(name, cells);
    }
    let remarks: Vec<String> = (section.claims().iter())
        .filter(|claim| claim.verdict() >= Verdict::Differs)
        .map(|claim| {
            let [name, source, .., verdict, note] = claim.columns(false);
            format!("- *{verdict}*: {name} ({source}). {note}")
        })
        .collect();
    let file = format!("reproductions/{}.rs", name.replace('-', "_"));
    let blocks = [
        format!("## {}", reproduction.title()),
        format!(
            "{}: {}. Rerun with `cargo run --release -- run {name}`. Source: [{file}]({file}).",
            reproduction.paper, reproduction.source
        ),
        section.body.lines().map(line).collect::<Vec<_>>().join("\n"),
        "### Claims".into(),
        remarks.join("\n"),
        claims.folded(&section.tally()),
    ];
    blocks.into_iter().filter(|block| !block.is_empty()).collect::<Vec<_>>().join("\n\n")
}

/// The marked list items of all sections, each under a link to its own.
fn errata(sections: &[Section]) -> String {
    let mut lines = Vec::new();
    for section in sections {
        let (start, mut inside) = (lines.len(), false);
        for line in section.body.lines() {
            let marked =
                line.starts_with("- **Erratum.**") || line.starts_with("- **Convention.**");
            inside = marked || (inside && line.starts_with("  "));
            if inside {
                lines.push(format!("  {line}"));
            }
        }
        if lines.len() > start {
            lines.insert(start, format!("- {} ({})", link(section), section.reproduction.paper));
        }
    }
    if lines.is_empty() { "None.".into() } else { lines.join("\n") }
}
