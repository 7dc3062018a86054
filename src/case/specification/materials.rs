//! The coefficients that act in the cells, of the whole domain or of one `[region]`.

use crate::case::settings::{Entry, Setting, forbid, read};
use crate::coefficient::variable::VariableSet;
use crate::element::MAX_ORDER;
use crate::error::Result;

/// What the formulas of a case may use.
#[derive(Debug, Clone, Copy)]
pub(in crate::case) struct Scope {
    /// The number of components of a vector.
    pub dimension: usize,
    /// The unknowns that the case computes.
    pub unknowns: VariableSet,
}

/// The coefficients that a table gives. A region takes any others from the whole domain.
#[derive(Debug, Clone, Default)]
pub(in crate::case) struct Materials {
    pub capacity: Option<Entry>,
    pub conductivity: Option<Entry>,
    pub source: Option<Entry>,
    /// The initial temperature.
    pub initial: Option<Entry>,
    /// The initial composition.
    pub composition: Option<Entry>,
    pub viscosity: Option<Entry>,
    pub density: Option<Entry>,
    pub velocity: Option<[Entry; 2]>,
    pub force: Option<[Entry; 2]>,
}

impl Materials {
    /// Adds the materials of a table, whose keys have been checked.
    pub fn read(&mut self, table: &Setting<'_>, scope: Scope) -> Result<()> {
        let Scope { dimension, unknowns } = scope;
        let fractions = unknowns.minus(VariableSet::ALL.minus(VariableSet::FRACTIONS));
        let scalars = [
            ("capacity", &mut self.capacity, unknowns),
            ("conductivity", &mut self.conductivity, unknowns),
            ("source", &mut self.source, unknowns),
            ("initial", &mut self.initial, fractions),
            ("composition", &mut self.composition, fractions),
            ("viscosity", &mut self.viscosity, unknowns),
            ("density", &mut self.density, unknowns),
        ];
        for (key, entry, unknowns) in scalars {
            if let Some(given) = table.get(key) {
                *entry = Some(given.law(unknowns)?);
            }
        }
        for (key, entry, unknowns) in [
            ("velocity", &mut self.velocity, VariableSet::EMPTY),
            ("force", &mut self.force, unknowns),
        ] {
            if let Some(given) = table.get(key) {
                *entry = Some(given.vector(dimension, unknowns)?);
            }
        }
        Ok(())
    }

    /// Returns each material that is given, under its key in a region, with its components.
    pub fn by_key(&self) -> impl Iterator<Item = (&'static str, &[Entry])> {
        let [velocity, force] =
            [&self.velocity, &self.force].map(|vector| vector.as_slice().as_flattened());
        let all = [
            ("viscosity", self.viscosity.as_slice()),
            ("density", self.density.as_slice()),
            ("force", force),
            ("velocity", velocity),
            ("capacity", self.capacity.as_slice()),
            ("conductivity", self.conductivity.as_slice()),
            ("source", self.source.as_slice()),
            ("initial", self.initial.as_slice()),
            ("composition", self.composition.as_slice()),
        ];
        all.into_iter().filter(|(_, components)| !components.is_empty())
    }

    /// Returns every formula that is given.
    pub fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.by_key().flat_map(|(_, components)| components)
    }
}

/// One `[region.NAME]` table.
#[derive(Debug, Clone)]
pub(in crate::case) struct Region {
    pub name: String,
    /// The key of the table, for messages.
    pub key: String,
    pub materials: Materials,
    pub order: Option<usize>,
}

impl Region {
    pub fn read(name: &str, table: &Setting<'_>, scope: Scope, has_flow: bool) -> Result<Self> {
        let mut materials = Materials::default();
        materials.read(table, scope)?;
        if has_flow && materials.velocity.is_some() {
            let of_fluid = ["viscosity", "density", "force"].map(|key| table.get(key));
            forbid(
                &of_fluid.each_ref(),
                "the region's velocity is given, so this key would do nothing",
            )?;
        }
        let order = table.get("order");
        if has_flow {
            forbid(
                &[&order],
                "only a case of heat alone can have an order for each region; use mesh.order",
            )?;
        }
        let order = read(&order, |order| order.count(1, MAX_ORDER))?;
        Ok(Self { name: name.into(), key: table.key.clone(), materials, order })
    }
}
