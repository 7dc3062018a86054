//! Typed access to the TOML of a case, with errors that name the key.

use toml::{Table, Value};

use super::formula::{Formula, Names};
use crate::error::{Error, Result, ensure, input};
use crate::fe::{Coefficient, Known};

/// Parses a case, and applies `KEY=VALUE` changes to it.
pub(super) fn parse(text: &str, changes: &[&str]) -> Result<Table> {
    let mut table: Table = with_plain_spaces(text)
        .parse()
        .map_err(|error: toml::de::Error| input!("{}", error.to_string().trim_end()))?;
    for change in changes {
        let malformed = || input!("--set {change}: write KEY=VALUE, such as mesh.order=4");
        let (key, value) = change.split_once('=').ok_or_else(malformed)?;
        // A shell takes the quotes off a string, so what is no TOML value is one.
        let value = value.trim().parse().unwrap_or_else(|_| Value::from(value.trim()));
        set(&mut table, format!("{key} = 0").parse().map_err(|_| malformed())?, value);
    }
    Ok(table)
}

/// Text from a web page or a PDF has spaces that TOML does not know. Those in quotes stay.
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

/// `path` is a chain of tables with one key each.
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

/// A value, and where it stands.
#[derive(Clone)]
pub(super) struct Setting<'a> {
    pub key: String,
    pub value: &'a Value,
    pub names: &'a Names,
}

impl<'a> Setting<'a> {
    pub fn error(&self, message: impl std::fmt::Display) -> Error {
        input!("{}: {message}", self.key)
    }

    fn wrong(&self, wanted: &str) -> Error {
        let shown: String = self.value.to_string().chars().take(60).collect();
        self.error(format!("expected {wanted}, but found {shown}"))
    }

    fn child(&self, name: &str) -> String {
        let is_bare = name.chars().all(|c| c.is_ascii_alphanumeric() || "_-".contains(c));
        let name = if is_bare { name.into() } else { format!("{name:?}") };
        if self.key.is_empty() { name } else { format!("{}.{name}", self.key) }
    }

    /// The names and values of a table.
    pub fn entries(&self) -> Result<Vec<(&'a str, Self)>> {
        let table = self.value.as_table().ok_or_else(|| self.wrong("a table"))?;
        Ok(table
            .iter()
            .map(|(name, value)| (name.as_str(), Self { key: self.child(name), value, ..*self }))
            .collect())
    }

    /// The values of a table's keys, in the order given. Any other key is an error.
    pub fn keys<const N: usize>(&self, keys: [&str; N]) -> Result<[Option<Self>; N]> {
        self.check_keys(&keys)?;
        Ok(keys.map(|key| self.get(key)))
    }

    pub fn check_keys(&self, keys: &[&str]) -> Result<()> {
        match self.entries()?.into_iter().find(|entry| !keys.contains(&entry.0)) {
            Some((name, setting)) => {
                Err(setting.error(Error::unknown("key", name, keys.iter().copied())))
            }
            None => Ok(()),
        }
    }

    /// The value of a key, if this is a table that has it.
    pub fn get(&self, key: &str) -> Option<Self> {
        Some(Self { key: self.child(key), value: self.value.get(key)?, ..*self })
    }

    /// Insists on one of the values that [`Setting::keys`] gave.
    pub fn require(&self, name: &str, setting: Option<Self>) -> Result<Self> {
        setting.ok_or_else(|| input!("{} is missing", self.child(name)))
    }

    /// The items of a list. Anything else counts as a list of one.
    pub fn items(&self) -> Vec<Self> {
        let item = |(i, value): (usize, &'a Value)| Self {
            key: format!("{}[{}]", self.key, i + 1),
            value,
            ..*self
        };
        self.value.as_array().map_or_else(
            || vec![self.clone()],
            |items| items.iter().enumerate().map(item).collect(),
        )
    }

    pub fn list<T>(&self, count: usize, read: impl Fn(&Self) -> Result<T>) -> Result<Vec<T>> {
        let items = self.items();
        if items.len() != count {
            return Err(self.wrong(&if count == 1 {
                "one value".into()
            } else {
                format!("a list of {count} values")
            }));
        }
        items.iter().map(read).collect()
    }

    pub fn pair<T: Clone>(&self, read: impl Fn(&Self) -> Result<T>) -> Result<[T; 2]> {
        self.list(2, read).map(|both| [both[0].clone(), both[1].clone()])
    }

    pub fn text(&self) -> Result<&'a str> {
        self.value.as_str().ok_or_else(|| self.wrong("text in quotes"))
    }

    pub fn flag(&self) -> Result<bool> {
        self.value.as_bool().ok_or_else(|| self.wrong("true or false"))
    }

    pub fn choice<T: Copy>(&self, choices: &[(&str, T)]) -> Result<T> {
        let text = self.text()?;
        let unknown =
            || self.error(Error::unknown("value", text, choices.iter().map(|choice| choice.0)));
        choices
            .iter()
            .find(|choice| choice.0.eq_ignore_ascii_case(text.trim()))
            .map(|choice| choice.1)
            .ok_or_else(unknown)
    }

    pub fn formula(&self) -> Result<Formula> {
        self.formula_in(&[])
    }

    /// A formula that may depend on some of T, C and the strain rate.
    pub fn formula_in(&self, unknowns: &[&str]) -> Result<Formula> {
        let formula = match self.value {
            Value::Integer(value) => Formula::number(*value as f64),
            Value::Float(value) => Formula::number(*value),
            Value::String(text) => {
                Formula::parse(text, self.names).map_err(|error| self.error(error))?
            }
            _ => return Err(self.wrong("a number, or a formula in quotes")),
        };
        if let Some(name) = formula.needs().find(|name| !unknowns.contains(name)) {
            return Err(self.error(format!(
                "`{name}` is not known here; only materials and heat fluxes may use it, in a case that computes it"
            )));
        }
        match formula.constant() {
            Some(value) if !value.is_finite() => {
                Err(self.error(format!("it is {value}, but must be a finite number")))
            }
            _ => Ok(formula),
        }
    }

    pub fn coefficient(&self) -> Result<Coefficient> {
        self.law(&[])
    }

    /// A coefficient that may depend on some unknowns.
    pub fn law(&self, unknowns: &[&str]) -> Result<Coefficient> {
        Ok(self.formula_in(unknowns)?.coefficient().labelled(&self.key))
    }

    /// A vector with `dimension` components, or the number 0.
    pub fn vector(&self, dimension: usize, unknowns: &[&str]) -> Result<[Coefficient; 2]> {
        let is_zero = !self.value.is_array() && self.number().is_ok_and(|size| size == 0.0);
        let given = if is_zero {
            Vec::new()
        } else {
            self.list(dimension, |component| component.law(unknowns))?
        };
        Ok([0, 1].map(|d| given.get(d).cloned().unwrap_or(0.0.into())))
    }

    /// A number, or a formula of constants.
    pub fn number(&self) -> Result<f64> {
        self.formula()?
            .constant()
            .ok_or_else(|| self.wrong("a number that does not depend on x, y or t"))
    }

    pub fn positive(&self) -> Result<f64> {
        Some(self.number()?)
            .filter(|&number| number > 0.0)
            .ok_or_else(|| self.wrong("a positive number"))
    }

    pub fn not_negative(&self) -> Result<f64> {
        Some(self.number()?)
            .filter(|&number| number >= 0.0)
            .ok_or_else(|| self.wrong("a number that is not negative"))
    }

    /// A whole number from `least` to `most`.
    pub fn count(&self, least: usize, most: usize) -> Result<usize> {
        let number = self.number()?;
        ensure!(number <= most as f64, "{}: {number} is above the limit of {most}", self.key);
        let is_whole = number >= least as f64 && number.fract() == 0.0;
        is_whole
            .then_some(number as usize)
            .ok_or_else(|| self.wrong(&format!("a whole number, {least} or more")))
    }
}

/// Reads an optional setting.
pub(super) fn read<'a, T>(
    setting: &Option<Setting<'a>>,
    read: impl FnOnce(&Setting<'a>) -> Result<T>,
) -> Result<Option<T>> {
    setting.as_ref().map(read).transpose()
}

/// Fails on the first of some settings that is present.
pub(super) fn forbid(settings: &[&Option<Setting<'_>>], why: &str) -> Result<()> {
    settings.iter().copied().flatten().next().map_or(Ok(()), |setting| Err(setting.error(why)))
}

/// The constants of a case. One may use another, wherever that stands.
pub(super) fn constants(table: &Setting<'_>) -> Result<Names> {
    let (mut names, mut waiting) = (Formula::unknowns(), table.entries()?);
    // A constant hides an unknown of its name.
    names.retain(|name, _| waiting.iter().all(|entry| entry.0 != name));
    while !waiting.is_empty() {
        let (count, mut errors) = (waiting.len(), Vec::new());
        for (name, setting) in std::mem::take(&mut waiting) {
            Formula::check_name(name).map_err(|error| setting.error(error))?;
            match (Setting { names: &names, ..setting.clone() }).formula_in(&Known::NAMES) {
                Ok(formula) => drop(names.insert(name.into(), formula)),
                Err(error) => {
                    errors.push(error);
                    waiting.push((name, setting));
                }
            }
        }
        if waiting.len() == count {
            // Blame a constant that is wrong in itself, not one that only waits for it.
            let waits = |error: &Error| {
                waiting
                    .iter()
                    .any(|(name, _)| error.to_string().contains(&format!("unknown name `{name}`")))
            };
            let circle = || waiting[0].1.error("the constants refer to each other in a circle");
            return Err(errors.into_iter().find(|error| !waits(error)).unwrap_or_else(circle));
        }
    }
    Ok(names)
}
