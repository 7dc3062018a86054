//! The `[region]` and `[boundary]` tables, whose keys belong to several equations.

use super::settings::{Setting, read};
use crate::error::Result;
use crate::fe::Coefficient;
use crate::mesh::Mesh;

pub(super) struct Places<'a> {
    pub mesh: &'a Mesh,
    pub regions: Vec<(&'a str, Setting<'a>)>,
    pub sides: Vec<(&'a str, Setting<'a>)>,
    /// Those of T, C and the strain rate that the case computes.
    pub unknowns: Vec<&'static str>,
}

impl<'a> Places<'a> {
    /// Fails on an unknown name, and on any but the `keys` of a region and of a side.
    pub fn new(
        mesh: &'a Mesh,
        tables: [&Option<Setting<'a>>; 2],
        keys: [&[&str]; 2],
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let [regions, sides] =
            tables.map(|table| read(table, Setting::entries).map(Option::unwrap_or_default));
        let (regions, sides) = (regions?, sides?);
        for (k, (name, region)) in regions.iter().enumerate() {
            let cells = mesh.region(name).map_err(|error| region.error(error))?;
            region.check_keys(keys[0])?;
            for (other, earlier) in &regions[..k] {
                let shared = mesh
                    .region(other)?
                    .iter()
                    .filter(|cell| cells.binary_search(cell).is_ok())
                    .count();
                let in_both = |key: &&&str| {
                    shared > 0 && region.get(key).is_some() && earlier.get(key).is_some()
                };
                warnings.extend(keys[0].iter().filter(in_both).map(|key| {
                    format!("the regions `{other}` and `{name}` both set the {key} of {shared} cells; the later one, `{name}`, holds")
                }));
            }
        }
        for (name, side) in &sides {
            side.check_keys(keys[1])?;
            mesh.boundary(name).map_err(|error| side.error(error))?;
            if side.entries()?.is_empty() {
                return Err(side.error(format!("give one of {}", keys[1].join(", "))));
            }
        }
        Ok(Self { mesh, regions, sides, unknowns: Vec::new() })
    }

    /// `whole`, or else `default`, with the `key` of each region that has it.
    pub fn vector<const N: usize>(
        &self,
        key: &str,
        whole: Option<Setting<'_>>,
        default: f64,
        parse: impl Fn(&Setting<'_>) -> Result<[Coefficient; N]>,
    ) -> Result<[Coefficient; N]> {
        let mut values = read(&whole, &parse)?.unwrap_or_else(|| [default; N].map(Into::into));
        for (name, given) in
            self.regions.iter().filter_map(|(name, region)| Some((name, region.get(key)?)))
        {
            for (value, given) in values.iter_mut().zip(parse(&given)?) {
                *value = value.clone().except_in(self.mesh, name, given)?;
            }
        }
        Ok(values)
    }

    /// A material of some `table`, which may depend on the unknowns.
    pub fn law(&self, table: &Setting<'_>, key: &str, default: f64) -> Result<Coefficient> {
        let [law] =
            self.vector(key, table.get(key), default, |given| Ok([given.law(&self.unknowns)?]))?;
        Ok(law)
    }

    /// The `initial` of some table, which a region calls `key`.
    pub fn initial(&self, table: &Setting<'_>, key: &str) -> Result<Coefficient> {
        let [initial] =
            self.vector(key, table.get("initial"), 0.0, |given| Ok([given.coefficient()?]))?;
        Ok(initial)
    }

    /// The sides that have a key, with its value.
    pub fn sides_with(&self, key: &str) -> impl Iterator<Item = (&'a str, Setting<'a>)> {
        self.sides.iter().filter_map(move |(name, side)| Some((*name, side.get(key)?)))
    }
}
