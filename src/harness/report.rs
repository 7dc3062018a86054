//! Puts sections together as REPORT.md, report/claims.csv and the figures.

use std::collections::BTreeSet;
use std::path::Path;

use super::section::{fill_in, image};
use super::{Claim, Section, Table, Verdict};
use crate::error::Result;
use crate::files::{Staging, csv_text};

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

/// Writes `folder`/REPORT.md and `folder`/report/. No file is replaced until all are ready.
///
/// `frame` is the Markdown round the sections. It has the places `{{verdicts}}`, `{{contents}}`,
/// `{{sections}}` and `{{errata}}`.
pub fn write_report(folder: &Path, frame: &str, sections: &[Section]) -> Result<()> {
    let mut staging = Staging::new(folder)?;
    for section in sections {
        for (name, figure) in &section.figures {
            let stem = format!("report/{}-{name}", section.name());
            staging.add(&format!("{stem}.svg"), &figure.svg().map_err(|error| error.at(&stem))?)?;
            staging.add(&format!("{stem}.csv"), &figure.csv()?)?;
        }
    }
    let rows = sections.iter().flat_map(|section| {
        let row =
            |claim: &Claim| [section.name().to_owned()].into_iter().chain(claim.columns(true));
        section.claims().iter().map(row)
    });
    staging.add("report/claims.csv", &csv_text(&CLAIM_COLUMNS, rows)?)?;
    let parts = [
        ("verdicts", verdicts(sections).to_string()),
        ("contents", contents(sections).to_string()),
        ("sections", sections.iter().map(markdown).collect::<Vec<_>>().join("\n\n")),
        ("errata", errata(sections)),
    ];
    let report =
        fill_in(frame, &parts.into_iter().map(|(key, text)| (key.into(), text)).collect())?;
    staging.add("REPORT.md", &report)?;
    staging.commit()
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

/// The anchor that GitHub gives a heading.
pub(super) fn anchor(heading: &str) -> String {
    let kept = heading.chars().filter(|&c| c.is_alphanumeric() || " -_".contains(c));
    kept.collect::<String>().to_lowercase().replace(' ', "-")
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
    lines.join("\n")
}
