//! A section as a chapter of the report: its prose, and the account of its claims.

use super::claim::Kind;
use super::format::{anchor, literal};
use super::numbering::Numbering;
use super::{Claim, Section, Table, Verdict, prose};
use crate::error::Result;

/// A longer table of printed values is folded away.
const MOST_OPEN_ROWS: usize = 12;

/// A section, with its place in the report.
pub(super) struct Chapter<'a> {
    pub section: &'a Section,
    pub number: usize,
    /// The prose, with its figures, tables and listings numbered.
    pub body: String,
}

impl<'a> Chapter<'a> {
    pub fn new(section: &'a Section, number: usize) -> Result<Self> {
        let demoted = |(line, is_code): (&str, bool)| match line.starts_with("##") && !is_code {
            true => format!("#{line}"),
            false => line.to_owned(),
        };
        let text = prose::lines(&section.body).map(demoted).collect::<Vec<_>>().join("\n");
        let figures = format!("report/{}-", section.name());
        let body = Numbering::new(Some(number)).apply(&text, Some(&figures), &section.sources);
        Ok(Self { section, number, body: body.map_err(|error| error.at(section.name()))? })
    }

    /// The publication, and the place in it.
    pub fn source(&self) -> String {
        let reproduction = self.section.reproduction;
        literal(&format!("{}: {}", reproduction.paper, reproduction.source))
    }

    pub fn link(&self) -> String {
        let title = self.section.reproduction.title();
        format!("[{}](#{})", literal(title), anchor(title))
    }

    /// The whole chapter. It links to the file of its name in the folder `sources`.
    pub fn markdown(&self, sources: &str) -> String {
        let (section, name) = (self.section, self.section.name());
        let file = format!("{sources}/{}.rs", name.replace('-', "_"));
        let blocks = [
            format!("## {}", literal(section.reproduction.title())),
            format!("**Chapter {}.** {}.", self.number, self.source()),
            self.body.clone(),
            "### Claims".into(),
            format!(
                "{}. [claims.csv](report/claims.csv) has each. They are made in [{file}]({file}), \
                 and `cargo run -- run {name}` makes them again.",
                section.tally()
            ),
            self.remarks(),
            self.printed_values().unwrap_or_default(),
            self.statements().unwrap_or_default(),
        ];
        blocks.into_iter().filter(|block| !block.is_empty()).collect::<Vec<_>>().join("\n\n")
    }

    /// A line on each claim that did not simply hold.
    fn remarks(&self) -> String {
        let remark = |claim: &Claim| {
            let [name, source, .., verdict, note] = claim.columns(false).map(|text| literal(&text));
            format!("- *{verdict}*: {name} ({source}). {note}")
        };
        let claims = self.section.claims().iter();
        let notable = claims.filter(|claim| claim.verdict() >= Verdict::Differs);
        notable.map(remark).collect::<Vec<_>>().join("\n")
    }

    fn judged(&self, kind: Kind) -> Option<Vec<&Claim>> {
        let is_wanted = |c: &&Claim| c.kind() == kind && c.verdict() != Verdict::Unchecked;
        let claims: Vec<&Claim> = self.section.claims().iter().filter(is_wanted).collect();
        (!claims.is_empty()).then_some(claims)
    }

    /// Each number that the publication gives as a result, beside ours.
    fn printed_values(&self) -> Option<String> {
        let claims = self.judged(Kind::Result)?;
        let mut table = Table::new(["Quantity", "Printed ± tolerance", "Computed", "Verdict"]);
        for claim in &claims {
            let [name, .., value, _, verdict, _] = claim.columns(false);
            let cells = [claim.published_range(), value, verdict];
            table.row(literal(&name), cells.map(|cell| literal(&cell)));
        }
        Some(table.disclosed("Printed against computed values", claims.len() <= MOST_OPEN_ROWS))
    }

    /// How the publication's words were turned into numbers. That is a choice, so a reader should
    /// see it.
    fn statements(&self) -> Option<String> {
        let mut table = Table::new([
            "Statement, in our words",
            "Source",
            "Measure",
            "Value",
            "Needs",
            "Verdict",
        ]);
        for claim in self.judged(Kind::Statement)? {
            let [name, source, statement, _, value, _, verdict, _] = claim.columns(false);
            let cells = [source, name, value, claim.published_range(), verdict];
            table.row(literal(&statement), cells.map(|cell| literal(&cell)));
        }
        Some(table.folded("How the statements are measured"))
    }
}
