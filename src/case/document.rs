//! A case as parsed TOML, with the files that it names.

use std::path::PathBuf;
use std::sync::Arc;

use toml::{Table, Value};

use crate::case::data::Data;
use crate::case::settings::Setting;
use crate::case::specification::bodies::fraction_names;
use crate::coefficient::formula::parse::ParseFailure;
use crate::coefficient::formula::{Formula, Names};
use crate::coefficient::variable::VariableSet;
use crate::error::{Error, Result, input};
use crate::files;

/// Where the files that a case names are.
#[derive(Debug)]
pub(super) enum Files {
    Folder(PathBuf),
    /// Each file's name, with its text.
    Embedded(Vec<(String, String)>),
}

impl Files {
    /// Reads the file that a setting names.
    pub fn read(&self, file: &Setting<'_>) -> Result<Vec<u8>> {
        let name = file.text()?;
        let bytes = match self {
            Self::Folder(folder) => files::read(&folder.join(name)),
            Self::Embedded(files) => match files.iter().find(|(known, _)| known == name) {
                Some((_, text)) => Ok(text.clone().into()),
                None => {
                    Err(Error::unknown("file", name, files.iter().map(|(known, _)| known.as_str())))
                }
            },
        };
        bytes.map_err(|error| error.at(&file.key))
    }
}

#[derive(Debug, Clone)]
pub(super) struct Document {
    pub value: Value,
    pub files: Arc<Files>,
    /// The files of `[data]`, which are read only once.
    pub data: Arc<Data>,
}

impl Document {
    /// Parses the text of a case, and applies the user's `changes` of the form `KEY=VALUE`.
    pub fn parse(text: &str, changes: &[&str], files: Files) -> Result<Self> {
        let table = with_plain_spaces(text)
            .parse()
            .map_err(|error: toml::de::Error| input!("{}", error.to_string().trim_end()))?;
        Self::new(apply_changes(table, changes)?.into(), files.into())
    }

    fn new(value: Value, files: Arc<Files>) -> Result<Self> {
        let root = Setting { key: String::new(), value: &value, names: &Names::new() };
        let data = root.get("data").map(|table| Data::read(&table, &files)).transpose()?;
        Ok(Self { value, files, data: data.unwrap_or_default().into() })
    }

    /// Returns the same document after one more `change` of the form `KEY=VALUE`.
    pub fn with_change(&self, change: &str) -> Result<Self> {
        let value: Value =
            apply_changes(self.value.as_table().cloned().unwrap_or_default(), &[change])?.into();
        match value.get("data") == self.value.get("data") {
            true => Ok(Self { value, ..self.clone() }),
            false => Self::new(value, self.files.clone()),
        }
    }

    /// Returns the same document with other values for some of its `[constants]`.
    pub fn with_constants(&self, constants: &[(&str, f64)]) -> Self {
        let mut document = self.clone();
        if let Some(Value::Table(table)) = document.value.get_mut("constants") {
            table.extend(
                constants.iter().map(|&(name, value)| (name.to_owned(), Value::Float(value))),
            );
        }
        document
    }

    /// Evaluates the constants, and lets `read` read the root table.
    pub fn read<T>(&self, read: impl FnOnce(&Setting<'_>) -> Result<T>) -> Result<T> {
        let mut names = Formula::unknowns();
        names.retain(|_, formula| !formula.variables().overlaps(VariableSet::FRACTIONS));
        names.extend(self.data.functions.clone());
        names.extend(fraction_names(&Setting {
            key: String::new(),
            value: &self.value,
            names: &names,
        })?);
        let root = Setting { key: String::new(), value: &self.value, names: &names };
        match root.get("constants") {
            Some(table) => read(&Setting { names: &constants(&table)?, ..root }),
            None => read(&root),
        }
    }
}

fn apply_changes(mut table: Table, changes: &[&str]) -> Result<Table> {
    for change in changes {
        let malformed = || input!("--set {change}: write KEY=VALUE, such as mesh.order=4");
        let (key, value) = change.split_once('=').ok_or_else(malformed)?;
        // A shell takes the quotes off a string, so anything that is not a TOML value is taken as a
        // string.
        let value = value.trim().parse().unwrap_or_else(|_| Value::from(value.trim()));
        set(&mut table, format!("{key} = 0").parse().map_err(|_| malformed())?, value);
    }
    Ok(table)
}

/// Replaces the unusual spaces that text from a web page or a PDF has, and that TOML does not
/// accept. Those in quotes stay.
fn with_plain_spaces(text: &str) -> String {
    let (mut plain, mut rest, mut closing) = (String::with_capacity(text.len()), text, "");
    while let Some(c) = rest.chars().next() {
        let mut taken = &rest[..c.len_utf8()];
        if closing.is_empty() {
            let marks =
                [("\"\"\"", "\"\"\""), ("'''", "'''"), ("\"", "\""), ("'", "'"), ("#", "\n")];
            if let Some(mark) = marks.into_iter().find(|mark| rest.starts_with(mark.0)) {
                (taken, closing) = mark;
            }
        } else if rest.starts_with(closing) {
            taken = std::mem::take(&mut closing);
        } else if closing.starts_with('"') && (rest.starts_with("\\\"") || rest.starts_with("\\\\"))
        {
            taken = &rest[..2];
        }
        let is_space = !c.is_ascii() && (c.is_whitespace() || "\u{200b}\u{feff}".contains(c));
        plain += if is_space && closing.is_empty() { " " } else { taken };
        rest = &rest[taken.len()..];
    }
    plain
}

/// Sets a value in a table. The `path` to it is a chain of tables with one key each.
fn set(table: &mut Table, path: Table, value: Value) {
    let Some((key, rest)) = path.into_iter().next() else { return };
    let Value::Table(rest) = rest else {
        table.insert(key, value);
        return;
    };
    let mut inner = table.get(&key).and_then(Value::as_table).cloned().unwrap_or_default();
    set(&mut inner, rest, value);
    table.insert(key, inner.into());
}

/// Evaluates the constants of a case. One may use another, wherever that stands.
fn constants(table: &Setting<'_>) -> Result<Names> {
    let mut waiting = table.entries()?;
    let mut names = table.names.clone();
    // A constant hides an unknown of the same name.
    names.retain(|name, _| waiting.iter().all(|(constant, _)| constant != name));
    while !waiting.is_empty() {
        let count = waiting.len();
        let mut failures = Vec::new();
        for (name, setting) in std::mem::take(&mut waiting) {
            Formula::check_name(name).map_err(|error| setting.error(error))?;
            match (Setting { names: &names, ..setting.clone() }).parse_formula() {
                Ok(formula) => drop(names.insert(name.into(), formula)),
                Err(failure) => {
                    failures.push(failure);
                    waiting.push((name, setting));
                }
            }
        }
        if waiting.len() == count {
            // The error to report is that of a constant that is wrong in itself, and not one that
            // only waits for another.
            let only_waits = |failure: &ParseFailure| {
                waiting.iter().any(|(name, _)| failure.unknown_name.as_deref() == Some(name))
            };
            let circle = || waiting[0].1.error("the constants refer to each other in a circle");
            return Err(failures
                .into_iter()
                .find(|failure| !only_waits(failure))
                .map_or_else(circle, |failure| failure.error));
        }
    }
    Ok(names)
}
