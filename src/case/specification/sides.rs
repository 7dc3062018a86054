//! The boundary conditions of one `[boundary.NAME]` table.

use crate::case::settings::{Entry, Setting, read};
use crate::coefficient::variable::VariableSet;
use crate::error::Result;

pub(super) const THERMAL_KEYS: [&str; 5] =
    ["temperature", "flux", "convection", "ambient", "resistance"];

#[derive(Debug, Clone)]
pub(in crate::case) struct Side {
    pub name: String,
    /// The key of the table, for messages.
    pub key: String,
    pub thermal: Option<ThermalCondition>,
    pub mechanical: Option<MechanicalCondition>,
    /// The composition of the fluid that enters.
    pub composition: Option<Entry>,
    /// The stress of the fluid that enters.
    pub stress: Option<[Entry; 3]>,
}

#[derive(Debug, Clone)]
pub(in crate::case) enum ThermalCondition {
    Dirichlet(Entry),
    Neumann(Entry),
    Robin { coefficient: Entry, ambient: Entry, flux: Option<Entry> },
    Contact(Entry),
}

#[derive(Debug, Clone)]
pub(in crate::case) enum MechanicalCondition {
    Velocity([Entry; 2]),
    Traction([Entry; 2]),
}

impl Side {
    /// Reads a table that may have some `keys`, and whose fluxes may use some `unknowns`.
    pub fn read(
        name: &str,
        table: &Setting<'_>,
        keys: &[&str],
        unknowns: VariableSet,
    ) -> Result<Self> {
        table.check_keys(keys)?;
        if table.entries()?.is_empty() {
            return Err(table.error(format!("give one of {}", keys.join(", "))));
        }
        let stress = read(&table.get("stress"), |list| list.list(3, Setting::boundary_value))?;
        Ok(Self {
            name: name.into(),
            key: table.key.clone(),
            thermal: thermal_condition(table, unknowns.union(VariableSet::NORMAL))?,
            mechanical: mechanical_condition(table)?,
            composition: read(&table.get("composition"), Setting::boundary_value)?,
            stress: stress.map(|components| [0, 1, 2].map(|c| components[c].clone())),
        })
    }

    /// Returns every formula that is given.
    pub fn entries(&self) -> Vec<&Entry> {
        let mut entries = match &self.thermal {
            Some(
                ThermalCondition::Dirichlet(value)
                | ThermalCondition::Neumann(value)
                | ThermalCondition::Contact(value),
            ) => {
                vec![value]
            }
            Some(ThermalCondition::Robin { coefficient, ambient, flux }) => {
                [coefficient, ambient].into_iter().chain(flux).collect()
            }
            None => Vec::new(),
        };
        if let Some(MechanicalCondition::Velocity(vector) | MechanicalCondition::Traction(vector)) =
            &self.mechanical
        {
            entries.extend(vector);
        }
        entries.extend(&self.composition);
        entries.extend(self.stress.iter().flatten());
        entries
    }
}

fn thermal_condition(
    table: &Setting<'_>,
    unknowns: VariableSet,
) -> Result<Option<ThermalCondition>> {
    Ok(Some(match THERMAL_KEYS.map(|key| table.get(key)) {
        [None, None, None, None, None] => return Ok(None),
        [None, None, None, None, Some(resistance)] => {
            ThermalCondition::Contact(resistance.entry()?)
        }
        [Some(temperature), None, None, None, None] => {
            ThermalCondition::Dirichlet(temperature.boundary_value()?)
        }
        [None, Some(flux), None, None, None] => ThermalCondition::Neumann(flux.law(unknowns)?),
        [None, flux, Some(convection), ambient, None] => ThermalCondition::Robin {
            flux: read(&flux, |flux| flux.law(unknowns))?,
            coefficient: convection.law(unknowns)?,
            ambient: table.require("ambient", ambient)?.boundary_value()?,
        },
        _ => {
            return Err(
                table.error("give one of `temperature`, `flux`, `resistance`, or `convection` with `ambient` and any `flux`")
            );
        }
    }))
}

fn mechanical_condition(table: &Setting<'_>) -> Result<Option<MechanicalCondition>> {
    let vector = |key: &str| read(&table.get(key), |given| given.vector(2, VariableSet::NORMAL));
    match (vector("velocity")?, vector("traction")?) {
        (None, None) => Ok(None),
        (Some(velocity), None) => Ok(Some(MechanicalCondition::Velocity(velocity))),
        (None, Some(traction)) => Ok(Some(MechanicalCondition::Traction(traction))),
        (Some(_), Some(_)) => Err(table.error("give `velocity` or `traction`, and not both")),
    }
}
