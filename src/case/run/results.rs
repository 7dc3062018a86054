//! The rows of `results.csv` for each field.

use crate::case::outcome::Outcome;
use crate::case::quantity::{Component, Measure, Quantity};
use crate::case::run::observers::Observers;
use crate::error::Result;
use crate::fe::field::Field;
use crate::heat::discretisation::Discretisation;
use crate::heat::posedness::explain_ill_conditioning;
use crate::heat::range::{describe_overshoot, overshoot};
use crate::mesh::Mesh;
use crate::stokes::motion::Motion;
use crate::transport::problem::Heat;

/// An overshoot of this fraction of the data's range is more than a jump causes.
const MAX_QUIET_OVERSHOOT: f64 = 0.6;

/// Returns the results of a linear heat problem at some time.
pub(super) fn of_heat(heat: &Heat, time: f64, steps: u64, temperature: Field) -> Result<Outcome> {
    let mut outcome = Outcome::new(time);
    outcome.add(Measure::Dofs, heat.space().unknowns() as f64);
    outcome.add(Measure::Steps, steps as f64);
    add_temperature(&mut outcome, heat, temperature)?;
    Ok(outcome)
}

pub(super) fn add_temperature(
    outcome: &mut Outcome,
    heat: &Heat,
    temperature: Field,
) -> Result<()> {
    let flows = heat.heat_flows(&temperature, outcome.time)?;
    add_field(outcome, Component::T, temperature);
    for (side, flow) in flows {
        outcome.quantities.push(Quantity::on_side(
            Measure::HeatFlow,
            side,
            flow.conducted + flow.advected,
        ));
        if heat.advects() {
            outcome.quantities.push(Quantity::on_side(
                Measure::ConductedHeat,
                side,
                flow.conducted,
            ));
        }
    }
    outcome.heat = Some(heat.clone());
    Ok(())
}

/// Adds a field, with its extremes and its integral.
pub(super) fn add_field(outcome: &mut Outcome, component: Component, field: Field) {
    let [min, max] = field.range();
    outcome.add(Measure::Min(component), min);
    outcome.add(Measure::Max(component), max);
    outcome.add(Measure::Integral(component), field.integral());
    outcome.fields.push((component, field));
}

pub(super) fn add_stress(outcome: &mut Outcome, components: [Field; 3]) {
    for (component, field) in Component::STRESS.into_iter().zip(components) {
        outcome.add(Measure::L2Norm(component), field.norm());
        add_field(outcome, component, field);
    }
}

/// Adds the rows of a flow, but not its fields, which take work to make.
pub(super) fn add_motion(outcome: &mut Outcome, mesh: &Mesh, motion: &Motion) -> Result<()> {
    outcome.add(Measure::RmsSpeed, motion.vrms()?);
    outcome.add(Measure::MaxDivergence, motion.max_divergence());
    for side in mesh.boundary_names() {
        let [x, y] = motion.force(side)?;
        // Adding zero turns −0 into 0.
        let rows = [
            (Measure::VolumeFlow, motion.volume_flow(side)? + 0.0),
            (Measure::ForceX, x),
            (Measure::ForceY, y),
        ];
        outcome
            .quantities
            .extend(rows.map(|(measure, value)| Quantity::on_side(measure, side, value)));
    }
    outcome.motion = Some(motion.clone());
    Ok(())
}

/// Returns the least and the greatest T of an outcome.
pub(super) fn temperature_range(outcome: &Outcome) -> [f64; 2] {
    [Measure::Min(Component::T), Measure::Max(Component::T)]
        .map(|end| outcome.value_of(end).unwrap_or(f64::NAN))
}

/// Warns if T is far from the range that its data allow, or has lost digits.
pub(super) fn warn_of_temperature(
    outcome: &Outcome,
    allowed: [f64; 2],
    observers: &Observers<'_>,
) -> Result<()> {
    let reached = temperature_range(outcome);
    if overshoot(reached, allowed) > MAX_QUIET_OVERSHOOT {
        (observers.warn)(&format!(
            "{}; the mesh does not resolve it",
            describe_overshoot(reached, allowed)
        ));
    }
    observers
        .report_round_off(outcome.component(Component::T).map_or(0.0, Field::round_off), || {
            Ok(explain_ill_conditioning(&Discretisation::new(outcome.heat()?, outcome.time)?))
        })
}
