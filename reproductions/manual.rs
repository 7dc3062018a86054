//! The pages of the manual, which the program carries with it.

use dgrepro::{Error, Result};

use crate::cli::print;

macro_rules! pages {
    ($($name:literal),+ $(,)?) => { [$(($name, include_str!(concat!("../docs/", $name, ".md")))),+] };
}

const PAGES: [(&str, &str); 11] = pages![
    "case-format",
    "adapt",
    "flow",
    "materials",
    "axisymmetry",
    "outputs",
    "data",
    "converge",
    "fit",
    "walk-through",
    "convection-study"
];

/// Prints a page, or lists them all with their titles.
pub fn show(page: Option<&str>) -> Result<()> {
    let Some(page) = page else {
        for (name, text) in PAGES {
            print(format_args!(
                "{name:<18} {}",
                text.lines().next().unwrap_or_default().trim_start_matches("# ")
            ));
        }
        return Ok(());
    };
    let found = PAGES.iter().find(|(name, _)| *name == page.trim_end_matches(".md"));
    print(
        found
            .ok_or_else(|| Error::unknown("page", page, PAGES.map(|(name, _)| name)))?
            .1
            .trim_end(),
    );
    Ok(())
}
