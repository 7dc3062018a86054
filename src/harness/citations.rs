//! Links each citation, such as `[@Zhang and Shu 2010]`, to its entry in the list of references.

use std::collections::BTreeSet;

use super::format::anchor;
use super::prose;
use crate::error::{Error, Result};

/// Rewrites the citations and the entries, which are list items that start with `[@key]: `. A
/// report with no entries, such as one of a few chapters, shows its citations as plain text.
pub(super) fn resolve(markdown: &str) -> Result<String> {
    let entries = prose::lines(markdown).filter(|line| !line.1);
    let keys: BTreeSet<&str> = entries
        .filter_map(|(line, _)| Some(line.strip_prefix("- [@")?.split_once("]: ")?.0))
        .collect();
    prose::replace(markdown, "[@", |text| {
        let Some((written, after)) = text[2..].split_once(']') else { return Ok(None) };
        // A key may be broken over two lines. What a bracket follows is an ordinary link.
        let key = written.split_whitespace().collect::<Vec<_>>().join(" ");
        if after.starts_with(['(', '[']) {
            return Ok(None);
        }
        let (length, id, name) = (written.len() + 3, format!("ref-{}", anchor(&key)), named(&key));
        let before = &markdown[..markdown.len() - text.len()];
        if after.starts_with(": ") && (before.ends_with("\n- ") || before == "- ") {
            return Ok(Some((length + 1, format!("<a id=\"{id}\"></a>**{name}.**"))));
        }
        match keys.contains(key.as_str()) {
            true => Ok(Some((length, format!("[{name}](#{id})")))),
            false if keys.is_empty() => Ok((name != key).then_some((length, name))),
            false => Err(Error::unknown("reference", &key, keys.iter().copied())),
        }
    })
}

/// A key with its year in brackets.
fn named(key: &str) -> String {
    match key.rsplit_once(' ') {
        Some((authors, year)) if year.starts_with(|c: char| c.is_ascii_digit()) => {
            format!("{authors} ({year})")
        }
        _ => key.to_owned(),
    }
}
