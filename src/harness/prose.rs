//! Tells the sentences of Markdown from its code, which no rewriting may touch.

use std::ops::Range;

use pulldown_cmark::{Event, Parser, Tag};

use crate::error::Result;

/// The bytes of each code block and each span of code.
fn code(markdown: &str) -> Vec<Range<usize>> {
    let is_code = |event: &Event| matches!(event, Event::Code(_) | Event::Start(Tag::CodeBlock(_)));
    let events = Parser::new(markdown).into_offset_iter();
    events.filter(|(event, _)| is_code(event)).map(|(_, range)| range).collect()
}

/// Each line, and whether it starts inside code.
pub(super) fn lines(markdown: &str) -> impl Iterator<Item = (&str, bool)> {
    let (code, mut start) = (code(markdown), 0);
    markdown.split_inclusive('\n').map(move |line| {
        let is_code = code.iter().any(|range| range.contains(&start));
        start += line.len();
        (line.trim_end_matches(['\n', '\r']), is_code)
    })
}

/// Offers `rewrite` the text from each `mark` on, unless the mark is in code or escaped by a
/// backslash. `rewrite` gives the length of what it replaces and the replacement, or `None`.
pub(super) fn replace(
    markdown: &str,
    mark: &str,
    mut rewrite: impl FnMut(&str) -> Result<Option<(usize, String)>>,
) -> Result<String> {
    let (code, mut text, mut done) = (code(markdown), String::new(), 0);
    for (at, _) in markdown.match_indices(mark) {
        let is_code = code.iter().any(|range| range.contains(&at));
        if at < done || is_code || markdown[..at].ends_with('\\') {
            continue;
        }
        if let Some((length, new)) = rewrite(&markdown[at..])? {
            text.extend([&markdown[done..at], &new]);
            done = at + length;
        }
    }
    Ok(text + &markdown[done..])
}
