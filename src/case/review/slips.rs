//! Settings that are valid, but are probably slips.

use crate::case::specification::Specification;
use crate::case::specification::materials::{Materials, Region};
use crate::case::specification::sides::{Side, ThermalCondition};
use crate::error::Result;
use crate::mesh::Mesh;

/// The materials that every body has, each with its table and its default. A source or a velocity
/// is often meant to be zero outside one region, and is not among them.
const ESSENTIAL: [(&str, &str, f64); 3] =
    [("conductivity", "heat", 0.0), ("capacity", "heat", 1.0), ("density", "stokes", 0.0)];

pub(super) fn time_in_steady_case(specification: &Specification) -> Option<String> {
    let entry = specification.entries().find(|entry| entry.formula.is_unsteady())?;
    specification.time.is_none().then(|| {
        format!(
            "{} depends on t, which is taken as 0, since the case has no [time]; add that table, or take t out",
            entry.key
        )
    })
}

/// Counts the members that two sorted lists share.
fn count_shared<T: Ord>(first: &[T], second: &[T]) -> usize {
    first.iter().filter(|member| second.binary_search(member).is_ok()).count()
}

fn sets(materials: &Materials, key: &str) -> bool {
    materials.by_key().any(|(given, _)| given == key)
}

pub(super) fn overlapping_regions(
    specification: &Specification,
    mesh: &Mesh,
) -> Result<Vec<String>> {
    let mut warnings = Vec::new();
    for (k, Region { name, materials, .. }) in specification.regions.iter().enumerate() {
        for earlier in &specification.regions[..k] {
            let shared = count_shared(mesh.region(&earlier.name)?, mesh.region(name)?);
            let clashes = |key: &&str| shared > 0 && sets(&earlier.materials, key);
            for key in materials.by_key().map(|(key, _)| key).filter(clashes) {
                warnings.push(format!(
                    "the regions `{}` and `{name}` both set the {key} of {shared} cells; the later one, \
                     `{name}`, holds, so swap them if the other should",
                    earlier.name
                ));
            }
        }
    }
    Ok(warnings)
}

pub(super) fn overlapping_sides(specification: &Specification, mesh: &Mesh) -> Result<Vec<String>> {
    let conditions = |side: &Side| {
        [
            ("thermal condition", side.thermal.is_some()),
            ("velocity or traction", side.mechanical.is_some()),
            ("composition", side.composition.is_some()),
            ("stress", side.stress.is_some()),
        ]
    };
    let mut warnings = Vec::new();
    for (k, side) in specification.sides.iter().enumerate() {
        for earlier in &specification.sides[..k] {
            let shared = count_shared(mesh.boundary(&earlier.name)?, mesh.boundary(&side.name)?);
            for ((what, is_set), (_, was_set)) in
                conditions(side).into_iter().zip(conditions(earlier))
            {
                if shared > 0 && is_set && was_set {
                    warnings.push(format!(
                        "the sides `{}` and `{1}` both set the {what} of {shared} faces; the later one, \
                         `{1}`, holds, so swap them if the other should",
                        earlier.name, side.name
                    ));
                }
            }
        }
    }
    Ok(warnings)
}

/// Warns of each material that some regions have, and that is left at its default elsewhere.
pub(super) fn forgotten_materials(
    specification: &Specification,
    mesh: &Mesh,
) -> Result<Vec<String>> {
    let mut warnings = Vec::new();
    for (key, table, default) in ESSENTIAL {
        if specification.regions.iter().any(|region| sets(&region.materials, key))
            && let Some(cell) = specification.cell_without(key, mesh)?
        {
            warnings.push(format!(
                "{} has no {key}, so it takes {default}; give it one, or set {table}.{key} = {default} if that is meant",
                mesh.describe_region(cell)
            ));
        }
    }
    Ok(warnings)
}

/// Warns of a condition on a side that lies on the axis, unless it only says what holds there
/// anyway.
pub(super) fn conditions_on_axis(
    specification: &Specification,
    mesh: &Mesh,
) -> Result<Vec<String>> {
    let mut warnings = Vec::new();
    for side in &specification.sides {
        let is_insulated = |condition: &ThermalCondition| matches!(condition, ThermalCondition::Neumann(flux) if flux.formula.constant() == Some(0.0));
        let is_harmless = side.mechanical.is_none() && side.thermal.iter().all(is_insulated);
        if !is_harmless && mesh.boundary(&side.name)?.iter().all(|&face| mesh.is_on_axis(face)) {
            warnings.push(format!(
                "{}: this side is the axis, which has no area, so its condition is ignored; leave it out, \
                 or start the mesh at the radius of a thin rod",
                side.key
            ));
        }
    }
    Ok(warnings)
}
