//! Numbers the figures, tables and listings of a chapter, and resolves the references to them.

use std::collections::BTreeMap;

use super::listing::{Listing, Source};
use super::prose;
use super::section::image;
use crate::error::{Error, Result, ensure};

/// The prefix of a reference, as in Pandoc, and the word that it stands for.
type Kind = (&'static str, &'static str);

const FIGURE: Kind = ("fig:", "Figure");
const TABLE: Kind = ("tbl:", "Table");
const LISTING: Kind = ("lst:", "Listing");

/// The numbers that have been given out in one chapter.
pub(super) struct Numbering {
    /// The frame of the report has none, and so takes letters.
    chapter: Option<usize>,
    /// For each label, such as `fig:errors`, its title, such as `Figure 3.1`.
    titles: BTreeMap<String, String>,
}

impl Numbering {
    pub fn new(chapter: Option<usize>) -> Self {
        Self { chapter, titles: BTreeMap::new() }
    }

    /// The prose with its captions and references written out. `figures` starts the paths of the
    /// chapter's pictures.
    pub fn apply(
        mut self,
        text: &str,
        figures: Option<&str>,
        sources: &[Source],
    ) -> Result<String> {
        let mut lines = Vec::new();
        for (line, is_code) in prose::lines(text) {
            let captioned = if is_code { None } else { self.captioned(line, figures, sources)? };
            lines.push(captioned.unwrap_or_else(|| line.to_owned()));
        }
        let end = if text.ends_with('\n') { "\n" } else { "" };
        prose::replace(&(lines.join("\n") + end), "@", |rest| self.reference(rest))
    }

    fn captioned(
        &mut self,
        line: &str,
        figures: Option<&str>,
        sources: &[Source],
    ) -> Result<Option<String>> {
        if let Some(((caption, name), start)) = image(line).zip(figures) {
            let (title, alt) = (self.title(FIGURE, name)?, alternative_text(caption));
            let picture = format!("![{alt}]({start}{name}.svg)");
            return Ok(Some(format!("{picture}\n\n{title} {caption} ([data]({start}{name}.csv))")));
        }
        let table = line.strip_prefix("Table: ").and_then(|rest| rest.strip_suffix('}'));
        if let Some((caption, name)) = table.and_then(|rest| rest.rsplit_once(" {#")) {
            return Ok(Some(format!("{} {caption}", self.title(TABLE, name)?)));
        }
        let shown = line.strip_prefix("![").and_then(|rest| rest.strip_suffix(')'));
        let Some((caption, target)) = shown.and_then(|rest| rest.rsplit_once("](")) else {
            return Ok(None);
        };
        let Some(Listing { name, path, block }) = Listing::find(target, sources)? else {
            return Ok(None);
        };
        Ok(Some(format!("{} {caption} ([{path}]({path}))\n\n{block}", self.title(LISTING, name)?)))
    }

    /// Takes the next number of a kind, and gives the start of its caption.
    fn title(&mut self, (prefix, word): Kind, name: &str) -> Result<String> {
        let earlier = self.titles.keys().filter(|label| label.starts_with(prefix)).count();
        let label = format!("{prefix}{name}");
        // Releases allowed a figure to be shown twice, and it then keeps its number.
        if let Some(title) = self.titles.get(&label) {
            ensure!(prefix == FIGURE.0, "two captions have the label `{label}`; rename one");
            return Ok(format!("**{title}.**"));
        }
        let title = match (self.chapter, ('A'..='Z').nth(earlier)) {
            (Some(chapter), _) => format!("{word} {chapter}.{}", earlier + 1),
            (None, Some(letter)) => format!("{word} {letter}"),
            (None, None) => format!("{word} Z{earlier}"),
        };
        let start = format!("<a id=\"{}\"></a>**{title}.**", identifier(&title));
        self.titles.insert(label, title);
        Ok(start)
    }

    /// The link for a reference such as `@fig:errors` at the start of `text`, and that one's
    /// length.
    fn reference(&self, text: &str) -> Result<Option<(usize, String)>> {
        let rest = &text[1..];
        let Some(name) = [FIGURE, TABLE, LISTING].iter().find_map(|kind| rest.strip_prefix(kind.0))
        else {
            return Ok(None);
        };
        let after = name.trim_start_matches(|c: char| c.is_alphanumeric() || "-_".contains(c));
        let label = &rest[..rest.len() - after.len()];
        let unknown = || Error::unknown("label", label, self.titles.keys().map(String::as_str));
        let title = self.titles.get(label).ok_or_else(unknown)?;
        Ok(Some((label.len() + 1, format!("[{title}](#{})", identifier(title)))))
    }
}

fn identifier(title: &str) -> String {
    title.to_lowercase().replace([' ', '.'], "-")
}

/// The first sentence of a caption, without its markup, for readers who cannot see the picture.
fn alternative_text(caption: &str) -> String {
    let sentence = caption.split_inclusive(". ").next().unwrap_or(caption);
    sentence.trim_end().replace(['[', ']', '@', '$', '`', '*', '\\'], "")
}
