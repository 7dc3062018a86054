//! Typed access to the TOML of a case, with errors that name the key.

use toml::Value;

use crate::coefficient::Coefficient;
use crate::coefficient::formula::parse::ParseFailure;
use crate::coefficient::formula::{Formula, Names};
use crate::coefficient::variable::{Variable, VariableSet};
use crate::error::{Error, Result, ensure, input};

/// A formula of a case, with the key that gives it.
#[derive(Debug, Clone)]
pub(super) struct Entry {
    pub key: String,
    pub formula: Formula,
}

impl Entry {
    pub fn coefficient(&self) -> Coefficient {
        Coefficient::from_formula(&self.formula).labelled(&self.key)
    }
}

/// A value of the TOML document, with its key and the names that its formulas may use.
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

    /// Returns the names and values of a table.
    pub fn entries(&self) -> Result<Vec<(&'a str, Self)>> {
        let table = self.value.as_table().ok_or_else(|| self.wrong("a table"))?;
        Ok(table
            .iter()
            .map(|(name, value)| (name.as_str(), Self { key: self.child(name), value, ..*self }))
            .collect())
    }

    /// Returns the values of a table's keys, in the order given. Any other key is an error.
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

    /// Returns the value of a key, if this is a table that has it.
    pub fn get(&self, key: &str) -> Option<Self> {
        Some(Self { key: self.child(key), value: self.value.get(key)?, ..*self })
    }

    /// Fails unless the key `name` of this table, whose `setting` is given, is present.
    pub fn require(&self, name: &str, setting: Option<Self>) -> Result<Self> {
        setting.ok_or_else(|| input!("{} is missing", self.child(name)))
    }

    /// Returns the items of a list. Anything else counts as a list of one.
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

    /// Reads a number or a formula, which may use any variable.
    pub fn parse_formula(&self) -> Result<Formula, ParseFailure> {
        let failure = |error| ParseFailure { error, unknown_name: None };
        let formula = match self.value {
            Value::Integer(value) => Formula::number(*value as f64),
            Value::Float(value) => Formula::number(*value),
            Value::String(text) => Formula::parse(text, self.names)
                .map_err(|failure| ParseFailure { error: self.error(&failure.error), ..failure })?,
            _ => return Err(failure(self.wrong("a number, or a formula in quotes"))),
        };
        match formula.constant() {
            Some(value) if !value.is_finite() => {
                Err(failure(self.error(format!("it is {value}, but must be a finite number"))))
            }
            _ => Ok(formula),
        }
    }

    /// Reads a formula. If a name in it is unknown, the error offers only those that have no
    /// variables but the `allowed` ones.
    fn formula_offering(&self, allowed: VariableSet) -> Result<Formula> {
        self.parse_formula().map_err(|failure| match failure.unknown_name {
            Some(name) => self.error(Formula::unknown_name(&name, self.names, allowed)),
            None => failure.error,
        })
    }

    /// Reads a formula in x, y, t and some `others` of the variables.
    pub fn law(&self, others: VariableSet) -> Result<Entry> {
        let allowed = others.union(VariableSet::INDEPENDENT);
        let formula = self.formula_offering(allowed)?;
        if let Some(variable) = formula.variables().minus(allowed).iter().next() {
            let is_it = |named: &Formula| named.variables() == VariableSet::of(&[variable]);
            let symbol = match self.names.iter().find(|(_, named)| is_it(named)) {
                Some((name, _)) if VariableSet::FRACTIONS.contains(variable) => name,
                _ => variable.symbol(),
            };
            let users = match variable {
                Variable::NormalX | Variable::NormalY => "boundary values, and outputs on a side,",
                _ if Variable::STRESS.contains(&variable)
                    || Variable::POLYMER.contains(&variable) =>
                {
                    "outputs"
                }
                _ => "materials and heat fluxes",
            };
            return Err(self.error(format!(
                "`{symbol}` is not known here; only {users} may use it, in a case that computes it"
            )));
        }
        Ok(Entry { key: self.key.clone(), formula })
    }

    /// Reads a formula in x, y and t.
    pub fn entry(&self) -> Result<Entry> {
        self.law(VariableSet::EMPTY)
    }

    /// Reads a formula in x, y, t and the normal.
    pub fn boundary_value(&self) -> Result<Entry> {
        self.law(VariableSet::NORMAL)
    }

    /// Reads a vector with `dimension` components, or the number 0.
    pub fn vector(&self, dimension: usize, unknowns: VariableSet) -> Result<[Entry; 2]> {
        let is_zero = !self.value.is_array() && self.number().is_ok_and(|size| size == 0.0);
        let given = if is_zero {
            Vec::new()
        } else {
            self.list(dimension, |component| component.law(unknowns))?
        };
        let zero = || Entry { key: self.key.clone(), formula: Formula::number(0.0) };
        Ok([0, 1].map(|d| given.get(d).cloned().unwrap_or_else(zero)))
    }

    /// Reads a number, or a formula of constants.
    pub fn number(&self) -> Result<f64> {
        self.formula_offering(VariableSet::EMPTY)?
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

    /// Reads a whole number from `least` to `most`.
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
