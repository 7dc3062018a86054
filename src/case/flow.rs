//! A `[stress]` in a given flow, and a `[stokes]` with the thesis's element.

use super::heat::open_boundary_warnings;
use super::settings::{Setting, read};
use super::{Outcome, ROUND_OFF};
use crate::baselines::stokes::{STIFF, Stokes};
use crate::error::Result;
use crate::fe::{Field, Space};
use crate::linalg::digits_left;
use crate::stress::Stress;

pub(super) const STRESSES: [&str; 3] = ["s11", "s12", "s22"];
pub(super) const VELOCITIES: [&str; 2] = ["u", "v"];

#[derive(Debug)]
pub(super) struct StressCase {
    pub stress: Stress,
    weissenberg: f64,
    lambda: f64,
}

impl StressCase {
    pub fn new(
        space: &Space,
        table: &Setting<'_>,
        boundaries: &Option<Setting<'_>>,
    ) -> Result<Self> {
        let [weissenberg, lambda, velocity] = table.keys(["weissenberg", "lambda", "velocity"])?;
        let velocity = table.require("velocity", velocity)?;
        let gradient = velocity.pair(|component| {
            let (formula, label) =
                (component.formula()?, format!("the gradient of {}", component.key));
            if formula.is_unsteady() {
                return Err(
                    component.error("stress transport is steady, so the flow cannot depend on t")
                );
            }
            Ok([0, 1].map(|axis| formula.slope(axis).labelled(&label)))
        })?;
        let mut stress = Stress::new(space, velocity.pair(Setting::coefficient)?, gradient);
        for (name, side) in read(boundaries, Setting::entries)?.unwrap_or_default() {
            let [values] = side.keys(["stress"])?;
            let values = side.require("stress", values)?.list(3, Setting::coefficient)?;
            stress = stress
                .inflow(name, [0, 1, 2].map(|c| values[c].clone()))
                .map_err(|error| side.error(error))?;
        }
        Ok(Self {
            stress,
            weissenberg: table.require("weissenberg", weissenberg)?.not_negative()?,
            lambda: table.require("lambda", lambda)?.number()?,
        })
    }

    pub fn solve(&self, note: &dyn Fn(&str)) -> Result<Outcome> {
        open_boundary_warnings(self.stress.advection(), 0.0, "stress")?
            .iter()
            .for_each(|warning| note(warning));
        if let Some((limit, [x, y])) = self
            .stress
            .weissenberg_limit()?
            .filter(|limit| limit.0 <= self.weissenberg * (1.0 + 1e-9))
        {
            note(&format!(
                "from We = {limit:.4} on, the stress is unbounded at the stagnation point ({}, {}); the \
                 values there and downstream do not converge as the mesh is refined",
                x as f32, y as f32
            ));
        }
        let solution = self.stress.assemble()?.solve(self.weissenberg, self.lambda)?;
        if solution.components[0].round_off() > ROUND_OFF {
            note(&digits_left(
                solution.components[0].round_off(),
                "the flow stretches the fluid nearly as fast as it relaxes",
            ));
        }
        let mut outcome = Outcome::new(0.0);
        let dofs = 3 * solution.components[0].space().unknowns();
        outcome.add([("dofs", dofs as f64), ("iterations", solution.iterations as f64)]);
        add_stresses(&mut outcome, solution.components);
        Ok(outcome)
    }
}

pub(super) fn add_stresses(outcome: &mut Outcome, components: [Field; 3]) {
    for (name, field) in STRESSES.into_iter().zip(components) {
        let [min, max] = field.range();
        let values =
            [("l2", field.norm()), ("min", min), ("max", max), ("integral", field.integral())];
        outcome.add(values.map(|(quantity, value)| (format!("{quantity}_{name}"), value)));
        outcome.fields.push((name, field));
    }
}

/// Whether a case takes the bilinear element: if it says so, or has only what that element takes.
pub(super) fn is_bilinear(
    root: &Setting<'_>,
    mesh: &Setting<'_>,
    stokes: &Setting<'_>,
) -> Result<bool> {
    if let Some(element) = stokes.get("element") {
        return element.choice(&[("dg", false), ("q1p0", true)]);
    }
    let is_given = |key: &str| stokes.get(key).is_some_and(|value| value.formula().is_ok());
    Ok(stokes.get("penalty").is_some()
        || root.check_keys(&["title", "constants", "mesh", "stokes", "check", "fit"]).is_ok()
            && ["viscosity", "density"].into_iter().all(is_given)
            && stokes.get("gravity").is_some_and(|gravity| gravity.number().is_ok())
            && stokes.get("force").is_none()
            && mesh.get("refine").is_none()
            && super::domain::is_box(mesh).is_ok())
}

pub(super) fn stokes(empty: Stokes, table: &Setting<'_>) -> Result<Stokes> {
    let [viscosity, density, gravity, penalty, _] =
        table.keys(["viscosity", "density", "gravity", "penalty", "element"])?;
    let stokes = empty
        .viscosity(table.require("viscosity", viscosity)?.coefficient()?)
        .density(table.require("density", density)?.coefficient()?)
        .gravity(table.require("gravity", gravity)?.number()?);
    Ok(match read(&penalty, Setting::positive)? {
        Some(penalty) => stokes.penalty(penalty),
        None => stokes,
    })
}

pub(super) fn solve_stokes(stokes: &Stokes, note: &dyn Fn(&str)) -> Result<Outcome> {
    let (flow, mut outcome) = (stokes.solve()?, Outcome::new(0.0));
    if flow.round_off() > ROUND_OFF {
        note(&digits_left(flow.round_off(), STIFF));
    }
    outcome.add([
        ("vrms", flow.vrms()),
        ("surface_vrms", flow.surface_vrms()),
        ("surface_mean_speed", flow.surface_mean_speed()),
    ]);
    outcome.fields.extend(VELOCITIES.into_iter().zip(flow.fields()?));
    Ok(outcome)
}
