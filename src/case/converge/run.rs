//! What is kept of each run: its physical quantities, their scales, and its cost.

use std::collections::BTreeMap;

use crate::case::converge::time_steps::TimeSteps;
use crate::case::instance::Case;
use crate::case::outcome::Outcome;
use crate::case::quantity::{Component, Kind, Measure, PhysicalField, Quantity};
use crate::error::Result;
use crate::fe::field::Field;
use crate::fe::values::CellValues;
use crate::heat::discretisation::Discretisation;
use crate::linalg::vectors::max_norm;
use crate::plane;
use crate::stokes::motion::Motion;

/// A change below this fraction of its scale may be round-off.
const ROUND_OFF: f64 = 1e-11;

/// A change below this fraction of its scale may come from the tolerance of an iteration.
const ITERATION_ERROR: f64 = 1e-8;

/// A run takes a second or so if it has no more than this many unknowns, and unknowns times steps.
const CHEAP_UNKNOWNS: f64 = 6e4;
const CHEAP_WORK: f64 = 3e7;

#[derive(Debug)]
pub(super) struct Row {
    pub quantity: Quantity,
    /// The size of quantities of its kind.
    pub scale: f64,
    /// A change below this has no meaning.
    pub noise: f64,
}

#[derive(Debug)]
pub(super) struct Run {
    pub rows: Vec<Row>,

    /// The largest jump of each field between cells, over its range.
    pub jumps: Vec<(Component, f64)>,
    pub time_steps: TimeSteps,
    unknowns: f64,
}

impl Run {
    pub fn new(case: &Case, outcome: &Outcome) -> Result<Self> {
        let is_continuous = |face| outcome.heat.iter().all(|heat| heat.resistance(face).is_none());
        let relative_jump = |(component, field): &(Component, Field)| {
            let [min, max] = field.range();
            let is_flat =
                max - min <= ITERATION_ERROR * outcome.magnitude(component.physical_field());
            (
                *component,
                if is_flat { 0.0 } else { field.largest_jump(is_continuous) / (max - min) },
            )
        };
        let fields = || outcome.fields.iter().map(|(_, field)| field);
        let iterates = outcome.value_of(Measure::Iterations).is_some_and(|count| count > 1.0);
        let least_noise = if iterates { ITERATION_ERROR } else { ROUND_OFF };
        let relative_noise = fields().map(Field::round_off).fold(least_noise, f64::max);
        let mut sizes = BTreeMap::new();
        let mut rows = Vec::new();
        for (kind, quantity) in outcome.physical_quantities() {
            let [scale, noise] = match sizes.get(&kind) {
                Some(&known) => known,
                None => {
                    let scale = outcome.scale(kind);
                    [
                        scale,
                        (relative_noise * scale).max(ROUND_OFF * cancelling_terms(outcome, kind)?),
                    ]
                }
            };
            sizes.insert(kind, [scale, noise]);
            rows.push(Row { quantity, scale, noise });
        }
        Ok(Self {
            rows,
            jumps: outcome.fields.iter().map(relative_jump).collect(),
            time_steps: TimeSteps::of(case, outcome)?,
            unknowns: fields().map(|field| field.space().unknowns() as f64).sum(),
        })
    }

    /// Whether the next run is cheap, if the cost grows as it did from the one `before`.
    pub fn has_cheap_successor(&self, before: &Self) -> bool {
        let next = |cost: fn(&Self) -> f64| cost(self).powi(2) / cost(before);
        next(|run| run.unknowns) <= CHEAP_UNKNOWNS
            && next(|run| run.unknowns * run.time_steps.work_per_unknown()) <= CHEAP_WORK
    }
}

/// Returns the values that the runs give for one row.
pub(super) fn values(runs: &[Run], row: usize) -> Vec<f64> {
    runs.iter().filter_map(|run| Some(run.rows.get(row)?.quantity.value)).collect()
}

/// Returns the size of the terms that cancel in results of a kind, in the units of those results.
/// Their round-off is a fraction of this, even if they are all zero, as the heat flows are at a
/// constant T.
pub(in crate::case) fn cancelling_terms(outcome: &Outcome, kind: Kind) -> Result<f64> {
    let Some((_, any)) = outcome.fields.first() else { return Ok(0.0) };
    let mesh = any.space().mesh();
    let length = mesh.diameter();
    let side = length.powi(mesh.dimension() as i32 - 1) * mesh.circumference(mesh.bounds()[1]);
    let viscous_stress = |motion: &Motion| {
        motion.min_viscosity() * outcome.magnitude(PhysicalField::Velocity) / length
    };
    Ok(match (kind, &outcome.motion, &outcome.heat) {
        (Kind::Value(PhysicalField::Velocity), Some(motion), _) => motion.pressure_speed(),
        (Kind::VolumeFlow, Some(motion), _) => side * motion.pressure_speed(),
        (Kind::Value(PhysicalField::Pressure), Some(motion), _) => viscous_stress(motion),
        (Kind::Force, Some(motion), _) => {
            side * (viscous_stress(motion) + outcome.magnitude(PhysicalField::Pressure))
        }
        (Kind::HeatFlow, _, Some(heat)) => {
            let discretisation = Discretisation::new(heat, outcome.time)?;
            let mut advected = 0.0;
            for face in heat.boundary_faces() {
                let values = CellValues::without_faces(heat.space(), face.cell());
                let carried = discretisation.capacity_times_velocity(values.interior_points())?;
                advected += plane::length(mesh.normal(face))
                    * mesh.circumference(mesh.middle(face))
                    * max_norm(carried.as_flattened());
            }
            let conducted = side * discretisation.conductivity_range()[0] / length;
            (conducted + advected) * outcome.magnitude(PhysicalField::Temperature)
        }
        _ => 0.0,
    })
}
