//! Runs the steady linear problems.

use crate::baselines::stokes::Stokes;
use crate::baselines::stokes::sparse::STIFF;
use crate::case::outcome::Outcome;
use crate::case::quantity::{Component, Measure};
use crate::case::run::observers::Observers;
use crate::case::run::results;
use crate::case::specification::PolymerSettings;
use crate::error::Result;
use crate::heat::range::{UNBOUNDED, steady_range};
use crate::stress::problem::Stress;
use crate::transport::problem::Heat;

pub(super) fn solve_heat(heat: &Heat, observers: &mut Observers<'_>) -> Result<Outcome> {
    let system = heat.assemble(0.0)?;
    // These are reported before the solve, since they may explain its failure.
    observers.report(&system.discretisation().diagnostics("temperature")?);
    let temperature = system.solve()?;
    observers.report(temperature.diagnostics());
    let allowed = steady_range(system.discretisation())?.unwrap_or(UNBOUNDED);
    drop(system);
    let outcome = results::of_heat(heat, 0.0, 0, temperature)?;
    results::warn_of_temperature(&outcome, allowed, observers)?;
    Ok(outcome)
}

pub(super) fn solve_stress(
    stress: &Stress,
    polymer: PolymerSettings,
    observers: &mut Observers<'_>,
) -> Result<Outcome> {
    let mut system = stress.assemble()?;
    observers.report(&system.diagnostics);
    if let Some((limit, [x, y])) = stress.weissenberg_limit()?
        && limit <= polymer.weissenberg * (1.0 + 1e-9)
    {
        (observers.warn)(&format!(
            "from We = {limit:.4} on, the stress is unbounded at the stagnation point ({}, {}); the \
             values there and downstream do not converge as the mesh is refined",
            x as f32, y as f32
        ));
    }
    let solution = system.solve(polymer.weissenberg, polymer.lambda)?;
    drop(system);
    let cause = || Ok("the flow stretches the fluid nearly as fast as it relaxes".into());
    observers.report_round_off(solution.components[0].round_off(), cause)?;
    let mut outcome = Outcome::new(0.0);
    outcome.add(Measure::Dofs, (3 * stress.space().unknowns()) as f64);
    outcome.add(Measure::Iterations, solution.iterations as f64);
    results::add_stress(&mut outcome, solution.components);
    Ok(outcome)
}

pub(super) fn solve_bilinear_flow(stokes: &Stokes, observers: &Observers<'_>) -> Result<Outcome> {
    let flow = stokes.solve()?;
    observers.report_round_off(flow.round_off(), || Ok(STIFF.into()))?;
    let mut outcome = Outcome::new(0.0);
    outcome.add(Measure::RmsSpeed, flow.vrms());
    outcome.add(Measure::SurfaceRmsSpeed, flow.surface_vrms());
    outcome.add(Measure::SurfaceMeanSpeed, flow.surface_mean_speed());
    outcome.fields.extend(Component::VELOCITY.into_iter().zip(flow.fields()?));
    Ok(outcome)
}
