//! The report as one web page, with no script and nothing from the network.

use std::collections::BTreeSet;

use math_core::{LatexToMathML, MathCoreConfig, MathDisplay};
use pulldown_cmark::html::push_html;
use pulldown_cmark::{
    CodeBlockKind, CowStr, Event, HeadingLevel, LinkType, Options, Parser, Tag, TagEnd,
};

use super::format::anchor;
use crate::error::{Result, ensure, input};
use crate::figure::is_printable;

/// The page report/index.html for the text of REPORT.md. A link to no heading, caption or reference
/// is an error, unless the report `is_partial`.
pub(super) fn page(markdown: &str, is_partial: bool) -> Result<String> {
    let mut parsed = Parser::new_ext(markdown, Options::ENABLE_TABLES);
    let (mut events, mut title, mut contents) = (Vec::new(), None, String::new());
    let (mut anchors, mut targets) = (BTreeSet::new(), Vec::new());
    while let Some(mut event) = parsed.next() {
        match &mut event {
            Event::Start(Tag::CodeBlock(CodeBlockKind::Fenced(kind))) if &**kind == "math" => {
                event =
                    Event::Html(mathml(&rest_of_block(&mut parsed), MathDisplay::Block)?.into());
            }
            Event::Start(Tag::Heading { level, .. }) => {
                let heading = rest_of_block(&mut parsed);
                let (id, text) = (unique(&anchor(&heading), &mut anchors), escaped(&heading));
                let link = format!("<a href=\"#{id}\">{text}</a>");
                match level {
                    HeadingLevel::H1 if title.is_none() => title = Some(text.clone()),
                    HeadingLevel::H1 => contents += &format!("<li class=\"part\">{link}</li>\n"),
                    HeadingLevel::H2 => contents += &format!("<li>{link}</li>\n"),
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
            Event::InlineHtml(tag) => {
                let id = tag.strip_prefix("<a id=\"").and_then(|rest| rest.strip_suffix("\">"));
                anchors.extend(id.map(str::to_owned));
            }
            _ => {}
        }
        events.push(event);
    }
    for target in targets.iter().filter(|_| !is_partial) {
        ensure!(anchors.contains(target), "the report links to `#{target}`, which is no heading");
    }
    typeset_inline(&mut events)?;
    let mut body = String::new();
    push_html(&mut body, link_pictures(events).into_iter());
    let mut page = format!(
        include_str!("page.html"),
        title = title.unwrap_or_default(),
        style = include_str!("page.css"),
        contents = contents,
        body = body
    );
    page.retain(|c| is_printable(c) || matches!(c, '\n' | '\t'));
    Ok(page)
}

/// Typesets each span of code that stands between two dollar signs, which is GitHub's way to write
/// mathematics in a line. A price in dollars therefore stays a price.
fn typeset_inline(events: &mut [Event<'_>]) -> Result<()> {
    for start in 0..events.len().saturating_sub(2) {
        if let [Event::Text(before), Event::Code(latex), Event::Text(after)] = &events[start..][..3]
            && let Some((before, after)) = before.strip_suffix('$').zip(after.strip_prefix('$'))
        {
            let formula = Event::InlineHtml(mathml(latex, MathDisplay::Inline)?.into());
            let [before, after] = [before, after].map(|text| Event::Text(text.to_owned().into()));
            events[start..][..3].clone_from_slice(&[before, formula, after]);
        }
    }
    Ok(())
}

/// Makes a picture that stands alone a link to its file, so that a phone can show it in full size.
fn link_pictures(events: Vec<Event<'_>>) -> Vec<Event<'_>> {
    let (mut linked, mut is_open) = (Vec::new(), false);
    for event in events {
        if let Event::Start(Tag::Image { dest_url, .. }) = &event
            && matches!(linked.last(), Some(Event::Start(Tag::Paragraph)))
        {
            let (dest_url, title, id) = (dest_url.clone(), "".into(), "".into());
            linked.push(Event::Start(Tag::Link {
                link_type: LinkType::Inline,
                dest_url,
                title,
                id,
            }));
            is_open = true;
        }
        let closes = event == Event::End(TagEnd::Image) && std::mem::take(&mut is_open);
        linked.push(event);
        linked.extend(closes.then_some(Event::End(TagEnd::Link)));
    }
    linked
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

fn mathml(latex: &str, display: MathDisplay) -> Result<String> {
    let bad = |cause: String| input!("cannot typeset `{}`: {cause}", latex.trim());
    let converter =
        LatexToMathML::new(MathCoreConfig::default()).map_err(|error| bad(error.0.to_string()))?;
    let converted = converter.convert_with_local_state(latex, display);
    Ok(converted.map_err(|error| bad(error.to_string()))?.mathml)
}

#[cfg(test)]
mod tests {
    use super::page;

    #[test]
    fn the_page_has_contents_mathematics_and_links_from_its_own_folder() {
        let markdown = "# A < B\n## One\n[a](#one-1) ![b](report/b.svg) [c](src/c.rs)\n## One\n```math\nx^2\n```";
        let html = page(markdown, false).unwrap();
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
    fn only_code_between_dollars_is_mathematics_in_a_line() {
        let html = page("It costs $5-$6, `a_1`, $`x_1`$ and $`y^2`$.", false).unwrap();
        assert!(html.contains("$5-$6, <code>a_1</code>, <math><msub>"), "{html}");
        assert!(html.contains("</math> and <math><msup>") && html.contains("</math>."), "{html}");
    }

    #[test]
    fn a_part_of_a_report_may_link_to_the_rest() {
        assert!(page("[a](#gone)", true).is_ok());
    }

    #[test]
    fn broken_links_and_formulas_are_errors() {
        assert!(page("[a](#gone)", false).unwrap_err().to_string().contains("`#gone`"));
        assert!(page("```math\n\\fraq{1}\n```", false).unwrap_err().to_string().contains("fraq"));
    }
}
