//! Excerpts of source files. They are cut from the text that was compiled, so they cannot go stale.

use std::ops::Range;

use crate::error::{Result, ensure, input};

/// The path of a file from the root of its crate, and its text.
pub(super) type Source = (&'static str, &'static str);

/// The extensions of source files, and the names by which Markdown knows their languages.
const LANGUAGES: [(&str, &str); 4] =
    [("rs", "rust"), ("toml", "toml"), ("py", "python"), ("jl", "julia")];

const KEYWORDS: [&str; 7] = ["fn", "struct", "enum", "const", "static", "type", "trait"];

/// Some lines of a source file.
#[derive(Debug)]
pub(super) struct Listing<'a> {
    /// The name by which the prose refers to it: that of the part, or else the file's stem.
    pub name: &'a str,
    pub path: &'static str,
    /// A fenced block of Markdown.
    pub block: String,
}

impl<'a> Listing<'a> {
    /// The lines for a `target` of the form `FILE` or `FILE#PART`, where `FILE` is the end of the
    /// path of one of the `sources`. A target that is no source file, such as a photograph, gives
    /// `None`.
    pub fn find(target: &'a str, sources: &[Source]) -> Result<Option<Self>> {
        let (file, part) = target.split_once('#').map_or((target, None), |(f, p)| (f, Some(p)));
        let (stem, extension) = file.rsplit_once('.').unwrap_or((file, ""));
        let language = LANGUAGES.iter().find(|known| known.0 == extension).map(|known| known.1);
        let is_meant = |(path, _): &&Source| *path == file || path.ends_with(&format!("/{file}"));
        let (path, text) = match sources.iter().filter(is_meant).collect::<Vec<_>>()[..] {
            [&source] => source,
            [] if language.is_none() => return Ok(None),
            [] => return Err(input!("the prose shows `{file}`; give it to `Section::sources`")),
            _ => return Err(input!("several sources end in `{file}`; write more of its path")),
        };
        let lines: Vec<&str> = text.lines().collect();
        let range = part.map_or(Ok(0..lines.len()), |part| locate(&lines, part));
        let block = fenced(&lines[range.map_err(|error| error.at(path))?], language.unwrap_or(""));
        let name = part.unwrap_or_else(|| stem.rsplit('/').next().unwrap_or(stem));
        Ok(Some(Self { name, path, block }))
    }
}

/// The lines between the comments `ANCHOR: name` and `ANCHOR_END: name`, as in mdBook, or else the
/// Rust item of that name.
fn locate(lines: &[&str], name: &str) -> Result<Range<usize>> {
    let marked = |word: &str| {
        lines.iter().position(|line| line.trim_end().ends_with(&format!(" {word}: {name}")))
    };
    match (marked("ANCHOR"), marked("ANCHOR_END")) {
        (Some(start), Some(end)) if start < end => Ok(start + 1..end),
        (None, None) => item(lines, name),
        _ => Err(input!("write `ANCHOR: {name}` above the lines, and `ANCHOR_END: {name}` below")),
    }
}

/// An item with its comment and attributes. In rustfmt's layout, it ends on the first line that is
/// no further indented than its start and closes a block or a statement.
fn item(lines: &[&str], name: &str) -> Result<Range<usize>> {
    let starts: Vec<usize> = (0..lines.len()).filter(|&i| declares(lines[i], name)).collect();
    ensure!(!starts.is_empty(), "there is no item and no `ANCHOR:` comment named `{name}`");
    ensure!(
        starts.len() == 1,
        "several items are named `{name}`; mark one with `ANCHOR:` comments"
    );
    let (start, depth) = (starts[0], indentation(lines[starts[0]]));
    let is_preamble = |line: &&&str| ["///", "#["].iter().any(|s| line.trim_start().starts_with(s));
    let first = start - lines[..start].iter().rev().take_while(is_preamble).count();
    let ends = |line: &&str| indentation(line) <= depth && line.trim_end().ends_with(['}', ';']);
    let wraps = lines[start].trim_end().ends_with('=');
    let last = lines[start..].iter().position(|line| match wraps {
        true => line.trim_end().ends_with(';'),
        false => ends(line),
    });
    Ok(first..start + 1 + last.ok_or_else(|| input!("`{name}` has no end; run `cargo fmt`"))?)
}

fn declares(line: &str, name: &str) -> bool {
    let mut words = line.split_whitespace().skip_while(|word| word.starts_with("pub")).peekable();
    let mut has_keyword = false;
    while words.next_if(|word| KEYWORDS.contains(word)).is_some() {
        has_keyword = true;
    }
    let rest = words.next().and_then(|word| word.strip_prefix(name));
    has_keyword
        && rest.is_some_and(|rest| !rest.starts_with(|c: char| c.is_alphanumeric() || c == '_'))
}

fn indentation(line: &str) -> usize {
    line.len() - line.trim_start_matches(' ').len()
}

/// The lines without their common indentation and their marker comments, in a fence that is longer
/// than any among them.
fn fenced(lines: &[&str], language: &str) -> String {
    let is_marker = |line: &&str| line.contains(" ANCHOR: ") || line.contains(" ANCHOR_END: ");
    let kept = || lines.iter().copied().filter(|line| !is_marker(line));
    let depth = kept().filter(|line| !line.trim().is_empty()).map(indentation).min().unwrap_or(0);
    let code: Vec<&str> = kept().map(|line| line.get(depth..).unwrap_or("")).collect();
    let code = code.join("\n");
    let longest = code.split(|c| c != '`').map(str::len).max().unwrap_or(0);
    let fence = "`".repeat(longest.max(2) + 1);
    format!("{fence}{language}\n{}\n{fence}", code.trim_matches('\n'))
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::Listing;

    const CODE: &str = "\
const LONG: f64 =
    1.0;

impl Rod {
    /// Sweeps ``` once.
    pub(crate) const fn sweep(
        &self,
    ) {
        // ANCHOR: inner
        if true {
            let sweep = 1;
        }
        // ANCHOR_END: inner
    }

    fn sweeps() {}
    fn twice() {}
    fn twice() {}
    // ANCHOR: open
}";

    fn find(target: &str) -> crate::Result<Option<String>> {
        let sources = [("src/rod.rs", CODE), ("a/mod.rs", ""), ("b/mod.rs", ""), ("c.txt", "c\n")];
        Ok(Listing::find(target, &sources)?.map(|listing| listing.block))
    }

    #[rstest]
    #[case("rod.rs#LONG", "```rust\nconst LONG: f64 =\n    1.0;\n```")]
    #[case("rod.rs#sweeps", "```rust\nfn sweeps() {}\n```")]
    #[case("src/rod.rs#inner", "```rust\nif true {\n    let sweep = 1;\n}\n```")]
    #[case(
        "rod.rs#sweep",
        "````rust\n/// Sweeps ``` once.\npub(crate) const fn sweep(\n    &self,\n) {\n    \
         if true {\n        let sweep = 1;\n    }\n}\n````"
    )]
    #[case("c.txt", "```\nc\n```")]
    fn an_item_a_marked_part_or_a_file_is_cut_out(#[case] target: &str, #[case] block: &str) {
        assert_eq!(find(target).unwrap().unwrap(), block);
    }

    #[rstest]
    #[case("rod.rs#gone", "src/rod.rs: there is no item")]
    #[case("rod.rs#twice", "several items")]
    #[case("rod.rs#open", "`ANCHOR_END: open` below")]
    #[case("od.rs", "give it to `Section::sources`")]
    #[case("mod.rs", "more of its path")]
    fn a_part_that_is_lost_or_ambiguous_is_an_error(#[case] target: &str, #[case] cause: &str) {
        assert!(find(target).unwrap_err().to_string().contains(cause));
    }

    #[test]
    fn a_photograph_is_no_listing() {
        assert_eq!(find("rod.png").unwrap(), None);
    }
}
