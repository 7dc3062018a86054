//! The report as one web page, with no script and nothing from the network.

use std::collections::BTreeSet;

use math_core::{LatexToMathML, MathCoreConfig, MathDisplay};
use pulldown_cmark::html::push_html;
use pulldown_cmark::{CodeBlockKind, CowStr, Event, HeadingLevel, Options, Parser, Tag};

use super::format::anchor;
use crate::error::{Result, ensure, input};
use crate::figure::is_printable;

/// The page report/index.html for the text of REPORT.md. A link to no heading is an error.
pub(super) fn page(markdown: &str) -> Result<String> {
    let mut parsed = Parser::new_ext(markdown, Options::ENABLE_TABLES);
    let (mut events, mut title, mut contents) = (Vec::new(), String::new(), String::new());
    let (mut anchors, mut targets) = (BTreeSet::new(), Vec::new());
    while let Some(mut event) = parsed.next() {
        match &mut event {
            Event::Start(Tag::CodeBlock(CodeBlockKind::Fenced(kind))) if &**kind == "math" => {
                event = Event::Html(mathml(&rest_of_block(&mut parsed))?.into());
            }
            Event::Start(Tag::Heading { level, .. }) => {
                let heading = rest_of_block(&mut parsed);
                let (id, text) = (unique(&anchor(&heading), &mut anchors), escaped(&heading));
                match level {
                    HeadingLevel::H1 => title.clone_from(&text),
                    HeadingLevel::H2 => {
                        contents += &format!("<li><a href=\"#{id}\">{text}</a></li>\n")
                    }
                    _ => {}
                }
                event = Event::Html(format!("<{level} id=\"{id}\">{text}</{level}>\n").into());
            }
            Event::Start(Tag::Link { dest_url, .. } | Tag::Image { dest_url, .. }) => {
                match dest_url.strip_prefix('#') {
                    Some(target) => targets.push(target.to_owned()),
                    None => *dest_url = from_report_folder(dest_url),
                }
            }
            _ => {}
        }
        events.push(event);
    }
    for target in targets {
        ensure!(anchors.contains(&target), "the report links to `#{target}`, which is no heading");
    }
    let mut body = String::new();
    push_html(&mut body, events.into_iter());
    let mut page = format!(
        include_str!("page.html"),
        title = title,
        style = include_str!("page.css"),
        contents = contents,
        body = body
    );
    page.retain(|c| is_printable(c) || matches!(c, '\n' | '\t'));
    Ok(page)
}

/// The text up to the end of the block that has just started.
fn rest_of_block(events: &mut Parser<'_>) -> String {
    let (mut text, mut depth) = (String::new(), 0);
    for event in events {
        match event {
            Event::Text(part) | Event::Code(part) => text += &part,
            Event::Start(_) => depth += 1,
            Event::End(_) if depth == 0 => break,
            Event::End(_) => depth -= 1,
            _ => {}
        }
    }
    text
}

/// Repeated anchors are numbered, as on GitHub.
fn unique(anchor: &str, taken: &mut BTreeSet<String>) -> String {
    let mut candidates =
        [anchor.to_owned()].into_iter().chain((1..).map(|n| format!("{anchor}-{n}")));
    candidates.find(|id| taken.insert(id.clone())).unwrap_or_default()
}

fn escaped(text: &str) -> String {
    let mut html = String::new();
    push_html(&mut html, [Event::Text(text.into())].into_iter());
    html
}

fn from_report_folder(address: &str) -> CowStr<'static> {
    match address.strip_prefix("report/") {
        Some(beside) => beside.to_owned().into(),
        None if address.contains("://") => address.to_owned().into(),
        None => format!("../{address}").into(),
    }
}

fn mathml(latex: &str) -> Result<String> {
    let bad = |cause: String| input!("cannot typeset `{}`: {cause}", latex.trim());
    let converter =
        LatexToMathML::new(MathCoreConfig::default()).map_err(|error| bad(error.0.to_string()))?;
    let converted = converter.convert_with_local_state(latex, MathDisplay::Block);
    Ok(converted.map_err(|error| bad(error.to_string()))?.mathml)
}

#[cfg(test)]
mod tests {
    use super::page;

    #[test]
    fn the_page_has_contents_mathematics_and_links_from_its_own_folder() {
        let markdown = "# A < B\n## One\n[a](#one-1) ![b](report/b.svg) [c](src/c.rs)\n## One\n```math\nx^2\n```";
        let html = page(markdown).unwrap();
        for part in [
            "<title>A &lt; B",
            "<li><a href=\"#one-1\">",
            "src=\"b.svg\"",
            "href=\"../src/c.rs\"",
            "<msup>",
        ] {
            assert!(html.contains(part), "{part} is not in {html}");
        }
    }

    #[test]
    fn broken_links_and_formulas_are_errors() {
        assert!(page("[a](#gone)").unwrap_err().to_string().contains("`#gone`"));
        assert!(page("```math\n\\fraq{1}\n```").unwrap_err().to_string().contains("fraq"));
    }
}
