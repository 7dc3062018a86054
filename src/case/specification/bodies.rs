//! The `[material.NAME]` tables.

use toml::Value;

use crate::case::settings::{Entry, Setting, read};
use crate::case::specification::materials::{Materials, Scope};
use crate::coefficient::formula::{Formula, Names};
use crate::coefficient::variable::Variable;
use crate::error::{Result, ensure};
use crate::material::Material;

/// The arrays of a VTU file that are no variables of a formula.
const RESERVED: [&str; 7] = ["x", "y", "t", "pi", "velocity", "pressure", "heat_flux"];

#[derive(Debug, Clone)]
pub(in crate::case) struct BodySpecification {
    pub name: String,
    pub inside: Entry,
    /// The variable that its name stands for in formulas.
    pub variable: Option<Variable>,
    pub properties: Materials,
}

/// Whether any text in a TOML value has a name as a whole word.
fn mentions(value: &Value, name: &str) -> bool {
    match value {
        Value::String(text) => {
            text.split(|c: char| !c.is_alphanumeric() && c != '_').any(|word| word == name)
        }
        Value::Array(items) => items.iter().any(|item| mentions(item, name)),
        Value::Table(table) => table.iter().any(|(key, own)| key != "title" && mentions(own, name)),
        _ => false,
    }
}

/// Returns the names of the materials of a case, as formulas. There are only a few variables for
/// them, which go first to those that the case uses.
pub(in crate::case) fn fraction_names(root: &Setting<'_>) -> Result<Names> {
    let mut tables = read(&root.get("material"), Setting::entries)?.unwrap_or_default();
    for (name, table) in &tables {
        let is_constant = root.get("constants").is_some_and(|all| all.get(name).is_some());
        ensure!(
            !is_constant && !RESERVED.contains(name) && !root.names.contains_key(*name),
            "{}: `{name}` has a meaning already, as a variable or a constant; choose another name",
            table.key
        );
    }
    tables.retain(|(name, _)| Formula::check_name(name).is_ok());
    tables.sort_by_key(|(name, _)| !mentions(root.value, name));
    let limit = Variable::FRACTIONS.len();
    if let Some((_, table)) = tables.get(limit).filter(|(name, _)| mentions(root.value, name)) {
        return Err(table.error(format!(
            "formulas may name up to {limit} materials; give the others their properties in their own tables"
        )));
    }
    let named = tables.iter().zip(Variable::FRACTIONS);
    Ok(named.map(|((name, _), variable)| ((*name).into(), Formula::variable(variable))).collect())
}

impl BodySpecification {
    /// Reads a table that may have some `keys` of properties.
    pub fn read(name: &str, table: &Setting<'_>, keys: &[&str], scope: Scope) -> Result<Self> {
        table.check_keys(&[&["inside"], keys].concat())?;
        let inside = table.require("inside", table.get("inside"))?.entry()?;
        ensure!(
            !inside.formula.is_unsteady(),
            "{}: it says where the material starts, so it cannot depend on t",
            inside.key
        );
        let mut properties = Materials::default();
        properties.read(table, scope)?;
        let variable = table.names.get(name).and_then(|formula| formula.variables().iter().next());
        Ok(Self { name: name.into(), inside, variable, properties })
    }

    pub fn material(&self) -> Material {
        let Materials { viscosity, density, capacity, conductivity, source, .. } = &self.properties;
        let [viscosity, density, capacity, conductivity, source] =
            [viscosity, density, capacity, conductivity, source]
                .map(|entry| entry.as_ref().map(Entry::coefficient));
        let plain = Material::new(&self.name, self.inside.coefficient());
        Material {
            variable: self.variable,
            viscosity,
            density,
            capacity,
            conductivity,
            source,
            ..plain
        }
    }
}

/// Puts in the place of each material's name, in a formula for t = 0, one that is 1 where that
/// material starts and 0 elsewhere.
pub(super) fn at_start(entry: &mut Entry, bodies: &[BodySpecification]) -> Result<()> {
    let mut uncovered = Formula::number(1.0);
    for body in bodies.iter().rev() {
        let names = [("inside", &body.inside.formula), ("uncovered", &uncovered)];
        let names: Names = names.map(|(name, formula)| (name.into(), formula.clone())).into();
        let parse = |text| Formula::parse(text, &names).map_err(|failure| failure.error);
        if let Some(variable) = body.variable {
            entry.formula =
                entry.formula.substituted(variable, &parse("uncovered * (inside > 0)")?)?;
        }
        uncovered = parse("uncovered * (inside <= 0)")?;
    }
    Ok(())
}
