//! The `[heat]`, `[region]` and `[boundary]` tables of a heat problem, and its results.

use std::collections::BTreeSet;

use super::Outcome;
use super::settings::{Setting, read};
use super::time::{Time, sample_times};
use crate::error::Result;
use crate::field::{Coefficient, Field, Space};
use crate::heat::terms::Terms;
use crate::heat::{Boundary, Heat};
use crate::mesh::geometry::{dot, length};

const KEYS: [&str; 7] =
    ["capacity", "conductivity", "source", "initial", "velocity", "penalty", "bias"];

#[derive(Debug)]
pub(super) struct HeatCase {
    pub heat: Heat,
    pub initial: Coefficient,
    pub time: Option<Time>,
}

/// Capacity, conductivity, source, initial temperature and the two velocities, where given.
fn properties(
    settings: &[Option<Setting<'_>>],
    dimension: usize,
) -> Result<Vec<Option<Coefficient>>> {
    let mut values: Vec<_> = settings[..4]
        .iter()
        .map(|setting| read(setting, Setting::coefficient))
        .collect::<Result<_>>()?;
    if let Some(velocity) = &settings[4] {
        let is_zero = velocity.number().is_ok_and(|speed| speed == 0.0);
        let components = if is_zero {
            vec![0.0.into(); 2]
        } else {
            velocity.list(dimension, Setting::coefficient)?
        };
        values.extend(components.into_iter().map(Some));
    }
    Ok(values)
}

impl HeatCase {
    pub fn new(
        space: &Space,
        table: &Setting<'_>,
        [regions, boundaries]: [&Option<Setting<'_>>; 2],
        time: Option<Time>,
    ) -> Result<Self> {
        let (mesh, settings) = (space.mesh(), table.keys(KEYS)?);
        let mut values = [1.0, 0.0, 0.0, 0.0, 0.0, 0.0].map(Coefficient::from);
        for (value, given) in values.iter_mut().zip(properties(&settings, mesh.dimension())?) {
            *value = given.unwrap_or_else(|| value.clone());
        }
        for (name, region) in read(regions, Setting::entries)?.unwrap_or_default() {
            mesh.region(name).map_err(|error| region.error(error))?;
            let overrides = region.keys([KEYS[0], KEYS[1], KEYS[2], KEYS[3], KEYS[4]])?;
            for (value, given) in values.iter_mut().zip(properties(&overrides, mesh.dimension())?) {
                *value = given.map_or_else(
                    || Ok(value.clone()),
                    |given| value.clone().except_in(mesh, name, given),
                )?;
            }
        }
        let [capacity, conductivity, source, initial, ux, uy] = values;
        let mut heat = Heat::new(space)
            .capacity(capacity)
            .conductivity(conductivity)
            .source(source)
            .velocity(ux, uy);
        if let [.., penalty, bias] = settings
            && (penalty.is_some() || bias.is_some())
        {
            heat = heat.ldg_flux(
                table.require("penalty", penalty)?.not_negative()?,
                read(&bias, Setting::number)?.unwrap_or(0.0),
            )?;
        }
        for (name, side) in read(boundaries, Setting::entries)?.unwrap_or_default() {
            heat = heat.boundary(name, condition(&side)?).map_err(|error| side.error(error))?;
        }
        Ok(Self { heat, initial, time })
    }

    /// `snapshot` gets the time and the temperature of each frame that the case asks for.
    pub fn solve(
        &self,
        note: &dyn Fn(&str),
        snapshot: &mut dyn FnMut(f64, &Field) -> Result<()>,
    ) -> Result<Outcome> {
        let (heat, end) = (&self.heat, self.time.as_ref().map_or(0.0, |time| time.end));
        open_boundary_warnings(heat, end, "temperature")?.iter().for_each(|warning| note(warning));
        let (temperature, steps) = match &self.time {
            Some(time) => time.run(heat, &self.initial, note, snapshot)?,
            None => {
                let system = heat.assemble(0.0)?;
                let temperature = system.solve()?;
                if !system.fixes_level()? {
                    note(
                        "no boundary fixes the level of T, and the sources balance, so its mean is set to zero",
                    );
                }
                (temperature, 0)
            }
        };
        let [min, max] = temperature.range();
        let mut outcome = Outcome::new(end);
        outcome.add([
            ("dofs", heat.space().unknowns() as f64),
            ("steps", steps as f64),
            ("min", min),
            ("max", max),
        ]);
        outcome.add([("integral", temperature.integral())]);
        for (name, flow) in heat.heat_flows(&temperature, end)? {
            outcome.add([(format!("heat_flow_{name}"), flow.conducted + flow.advected)]);
            if heat.advects() {
                outcome.add([(format!("conducted_{name}"), flow.conducted)]);
            }
        }
        outcome.fields.push(("T", temperature));
        Ok(outcome)
    }
}

fn condition(side: &Setting<'_>) -> Result<Boundary> {
    match side.keys(["temperature", "flux", "convection", "ambient"])? {
        [Some(temperature), None, None, None] => {
            Ok(Boundary::temperature(temperature.coefficient()?))
        }
        [None, Some(flux), None, None] => Ok(Boundary::flux(flux.coefficient()?)),
        [None, None, Some(convection), ambient] => Ok(Boundary::convection(
            convection.coefficient()?,
            side.require("ambient", ambient)?.coefficient()?,
        )),
        _ => Err(side.error("give one of `temperature`, `flux`, or `convection` with `ambient`")),
    }
}

/// Says what happens where a given `quantity` meets an outflow, or an inflow has none.
pub(super) fn open_boundary_warnings(heat: &Heat, end: f64, quantity: &str) -> Result<Vec<String>> {
    let mesh = heat.space().mesh();
    let mut found = BTreeSet::new();
    for time in sample_times(end, heat.unsteady().advection) {
        let terms = Terms { heat, time };
        let speed = |cell: usize| terms.velocity(cell, mesh.map(cell).centre()).map(length);
        for face in mesh.boundary_faces().filter(|_| heat.advects()) {
            let (cell, normal) = (face.cell(), mesh.normal(face));
            let negligible = 1e-9 * speed(cell)? * length(normal);
            let conducts = terms.conductivity(cell, mesh.map(cell).centre())? > 0.0;
            for x in heat.space().face_points(face) {
                let outflow = dot(terms.velocity(cell, x)?, normal);
                let what = match (terms.fixes_temperature(face), conducts) {
                    (true, false) if outflow > negligible => format!(
                        "the {quantity} is ignored where the flow leaves, since nothing conducts"
                    ),
                    (false, true) if -outflow > negligible => format!(
                        "the flow enters with no {quantity} given; it takes the one just inside"
                    ),
                    (false, false) if -outflow > negligible => {
                        let value =
                            if terms.transfer(face, x)? > 0.0 { "the ambient one" } else { "0" };
                        format!("the flow enters with no {quantity} given; it enters with {value}")
                    }
                    _ => continue,
                };
                let names = mesh.boundary_names().filter(|name| {
                    mesh.boundary(name).is_ok_and(|faces| faces.binary_search(&face).is_ok())
                });
                found.insert(format!(
                    "boundary {}: {what}",
                    names.map(|name| format!("`{name}`")).next().unwrap_or("with no name".into())
                ));
            }
        }
    }
    Ok(found.into_iter().collect())
}
