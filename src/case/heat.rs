//! The `[heat]`, `[region]` and `[boundary]` tables of a heat problem, and its results.

use std::collections::BTreeSet;

use super::places::Places;
use super::settings::{Setting, forbid, read};
use super::time::Time;
use super::{Observers, Outcome};
use crate::error::Result;
use crate::fe::{Coefficient, Field, Space};
use crate::linalg::digits_left;
use crate::mesh::geometry::{dot, length};
use crate::time::Data;
use crate::transport::range::{out_of_range, overshoot};
use crate::transport::terms::Terms;
use crate::transport::{Boundary, Heat};

pub(super) const REGION_KEYS: [&str; 5] =
    ["capacity", "conductivity", "source", "initial", "velocity"];
pub(super) const SIDE_KEYS: [&str; 4] = ["temperature", "flux", "convection", "ambient"];

/// An overshoot of this share of the data's range is more than a jump causes.
const OVERSHOOT: f64 = 0.6;

#[derive(Debug)]
pub(super) struct HeatCase {
    pub heat: Heat,
    pub initial: Coefficient,
    pub time: Option<Time>,
}

/// The problem and its initial T. If a flow `carries` it, the velocity is that of the flow.
pub(super) fn problem(
    space: &Space,
    table: &Setting<'_>,
    places: &Places<'_>,
    carries: bool,
) -> Result<(Heat, Coefficient)> {
    let [.., velocity, penalty, bias] = table.keys([
        "capacity",
        "conductivity",
        "source",
        "initial",
        "velocity",
        "penalty",
        "bias",
    ])?;
    let mut heat = Heat::new(space)
        .capacity(places.law(table, "capacity", 1.0)?)
        .conductivity(places.law(table, "conductivity", 0.0)?)
        .source(places.law(table, "source", 0.0)?);
    if carries {
        forbid(&[&velocity], "the velocity comes from [stokes]; leave this key out")?;
    } else {
        let [ux, uy] = places.vector("velocity", velocity, 0.0, |given| {
            given.vector(space.mesh().dimension(), &[])
        })?;
        heat = heat.velocity(ux, uy);
    }
    if penalty.is_some() || bias.is_some() {
        heat = heat.ldg_flux(
            table.require("penalty", penalty)?.not_negative()?,
            read(&bias, Setting::number)?.unwrap_or(0.0),
        )?;
    }
    for (name, side) in &places.sides {
        if let Some(condition) = condition(side, &places.unknowns)? {
            heat = heat.boundary(name, condition).map_err(|error| side.error(error))?;
        }
    }
    Ok((heat, places.initial(table, "initial")?))
}

impl HeatCase {
    pub fn solve(&self, observers: &mut Observers<'_>) -> Result<Outcome> {
        let (heat, end, note) =
            (&self.heat, self.time.as_ref().map_or(0.0, |time| time.end), observers.warn);
        note_inflows(heat, end, note)?;
        let (outcome, allowed) = match &self.time {
            Some(time) => time.run(heat, &self.initial, observers)?,
            None => (outcome(heat, 0.0, 0, heat.steady()?)?, steady_range(heat, note)?),
        };
        note_doubts(&outcome, allowed, note)?;
        Ok(outcome)
    }
}

pub(super) fn note_inflows(heat: &Heat, end: f64, note: &dyn Fn(&str)) -> Result<()> {
    open_boundary_warnings(heat, end, "temperature")?.iter().for_each(|warning| note(warning));
    note_repairs(&Terms::new(heat, 0.0)?, note)
}

/// The range that the data allow a steady T.
pub(super) fn steady_range(heat: &Heat, note: &dyn Fn(&str)) -> Result<[f64; 2]> {
    let terms = Terms::new(heat, 0.0)?;
    if !terms.ldg()?.fixes_level()? {
        note(
            "no boundary fixes the level of T, and the sources balance, so its mean is set to zero",
        );
    }
    Ok(terms.steady_range()?.unwrap_or([f64::NEG_INFINITY, f64::INFINITY]))
}

/// Says if T is far from the `allowed` range, or has lost digits.
pub(super) fn note_doubts(outcome: &Outcome, allowed: [f64; 2], note: &dyn Fn(&str)) -> Result<()> {
    let (temperature, reached) =
        (outcome.field("T")?, [outcome.quantity("min")?, outcome.quantity("max")?]);
    if overshoot(reached, allowed) > OVERSHOOT {
        note(&format!("{}; the mesh does not resolve it", out_of_range(reached, allowed)));
    }
    if temperature.round_off() > super::ROUND_OFF {
        note(&digits_left(
            temperature.round_off(),
            &Terms::new(outcome.heat()?, outcome.time)?.ldg()?.hardships(),
        ));
    }
    Ok(())
}

pub(super) fn outcome(heat: &Heat, time: f64, steps: u64, temperature: Field) -> Result<Outcome> {
    let mut outcome = Outcome::new(time);
    outcome.add([("dofs", heat.space().unknowns() as f64), ("steps", steps as f64)]);
    add_results(&mut outcome, heat, temperature)?;
    Ok(outcome)
}

pub(super) fn add_results(outcome: &mut Outcome, heat: &Heat, temperature: Field) -> Result<()> {
    let [min, max] = temperature.range();
    outcome.add([("min", min), ("max", max), ("integral", temperature.integral())]);
    for (name, flow) in heat.heat_flows(&temperature, outcome.time)? {
        outcome.add([(format!("heat_flow_{name}"), flow.conducted + flow.advected)]);
        if heat.advects() {
            outcome.add([(format!("conducted_{name}"), flow.conducted)]);
        }
    }
    outcome.fields.push(("T", temperature));
    outcome.heat = Some(heat.clone());
    Ok(())
}

/// Says where the scheme has changed a coefficient to stay stable, if that changes the answer.
fn note_repairs(terms: &Terms<'_>, note: &dyn Fn(&str)) -> Result<()> {
    let (mesh, ldg) = (terms.heat.space().mesh(), terms.ldg()?);
    let cells = || terms.repairs.iter().enumerate();
    if let Some((cell, _)) =
        cells().find(|(cell, repair)| repair.capacity.is_some() && ldg.conducts(*cell))
    {
        note(&format!(
            "the capacity jumps inside cells such as the one at {}; they take its mean, which is \
             accurate to first order only, so let the cells follow the jump",
            mesh.describe_cell(cell)
        ));
    }
    if let Some((cell, _)) = cells().find(|(_, repair)| repair.least_conductivity > 0.0) {
        note(&format!(
            "cells such as the one at {} are given a higher conductivity, or T would run away where \
             the flow enters; that is accurate to first order only, so give the side a temperature",
            mesh.describe_cell(cell)
        ));
    }
    Ok(())
}

fn condition(side: &Setting<'_>, unknowns: &[&str]) -> Result<Option<Boundary>> {
    Ok(Some(match SIDE_KEYS.map(|key| side.get(key)) {
        [None, None, None, None] => return Ok(None),
        [Some(temperature), None, None, None] => Boundary::temperature(temperature.coefficient()?),
        [None, Some(flux), None, None] => Boundary::flux(flux.law(unknowns)?),
        [None, None, Some(convection), ambient] => Boundary::convection(
            convection.law(unknowns)?,
            side.require("ambient", ambient)?.coefficient()?,
        ),
        _ => {
            return Err(
                side.error("give one of `temperature`, `flux`, or `convection` with `ambient`")
            );
        }
    }))
}

/// Says what happens where a given `quantity` meets an outflow, or an inflow has none.
pub(super) fn open_boundary_warnings(heat: &Heat, end: f64, quantity: &str) -> Result<Vec<String>> {
    let mesh = heat.space().mesh();
    let mut found = BTreeSet::new();
    let times =
        if heat.unsteady().advection { Data::new(heat).samples(0.0, end) } else { vec![0.0] };
    for time in times {
        let terms = Terms::plain(heat, time);
        let speed = |cell: usize| terms.velocity(cell, mesh.map(cell).centre()).map(length);
        let mut speeds = heat.space().cells().filter(|_| heat.advects()).map(speed);
        let fastest = speeds.try_fold(0.0, |most, speed| speed.map(|speed| speed.max(most)))?;
        for face in heat.rim().filter(|_| heat.advects()) {
            let (cell, normal) = (face.cell(), mesh.normal(face));
            let negligible = (1e-9 * speed(cell)?).max(1e-12 * fastest) * length(normal);
            let conducts = terms.conductivity(cell, mesh.map(cell).centre())? > 0.0;
            for x in heat.space().face_points(face) {
                let u = terms.velocity(cell, x.x)?;
                let outflow = if terms.grazes(face, u, x.normal) { 0.0 } else { dot(u, x.normal) };
                let what = match (terms.fixes_temperature(face), conducts) {
                    (true, false) if outflow > negligible => format!(
                        "the {quantity} is ignored where the flow leaves, since nothing conducts"
                    ),
                    (false, true) if -outflow > negligible => format!(
                        "the flow enters with no {quantity} given; it takes the one just inside"
                    ),
                    (false, false) if -outflow > negligible => {
                        let value = if terms.transfer(x)? > 0.0 { "the ambient one" } else { "0" };
                        format!("the flow enters with no {quantity} given; it enters with {value}")
                    }
                    _ => continue,
                };
                found.insert(format!("{}: {what}", mesh.describe_boundary(face)));
            }
        }
    }
    Ok(found.into_iter().collect())
}
