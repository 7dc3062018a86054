//! Solves the problem of a case, and gathers its results and its warnings.

mod coupled;
mod false_buoyancy;
mod flow_warnings;
pub(super) mod observers;
mod results;
mod steady;
pub(super) mod transient;

use crate::case::outcome::Outcome;
use crate::case::problem::Problem;
use crate::case::run::observers::Observers;
use crate::case::specification::{FlowElement, Specification};
use crate::diagnostic::{Diagnostic, DiagnosticKind};
use crate::error::{ErrorKind, Result, ensure};

const BILINEAR_BY_DEFAULT: &str = "this case takes the bilinear element q1p0, which gives no pressure and no forces; set stokes.element = \"dg\" for those";

/// Solves a problem, and applies the checks of its specification.
pub(super) fn solve(
    specification: &Specification,
    problem: &Problem,
    mut observers: Observers<'_>,
) -> Result<Outcome> {
    let time = specification.time.as_ref();
    let solved = match (problem, time) {
        (Problem::Heat(problem), Some(time)) => transient::solve(problem, time, &mut observers),
        (Problem::Heat(problem), None) => steady::solve_heat(&problem.heat, &mut observers),
        (Problem::Stress(stress, polymer), _) => {
            steady::solve_stress(stress, *polymer, &mut observers)
        }
        (Problem::BilinearFlow(stokes), _) => {
            if let Some(FlowElement::Bilinear { is_default: true, .. }) =
                specification.equations.flow
            {
                observers.report(&[Diagnostic::new(
                    DiagnosticKind::BilinearElement,
                    0.0,
                    BILINEAR_BY_DEFAULT,
                )]);
            }
            steady::solve_bilinear_flow(stokes, &observers)
        }
        (Problem::Density(_), _) => return Ok(Outcome::new(0.0)),
        (Problem::Coupled(problem), _) => coupled::solve(problem, time, &mut observers),
    };
    // The core knows no keys, so the one that may be at fault is named here.
    let fixes_flux = specification.equations.heat.is_some_and(|heat| heat.fixed_flux.is_some());
    let mut outcome = solved.map_err(|error| match error.kind() {
        ErrorKind::Singular | ErrorKind::RoundOff if fixes_flux => {
            error.map_message(|why| format!("{why} (this case gives heat.penalty)"))
        }
        _ => error,
    })?;
    outcome.diagnostics = observers.diagnostics;
    specification.checks.measure(&mut outcome, usize::MAX)?;
    specification.outputs.add_to(&mut outcome)?;
    specification.outputs.check_values(&outcome)?;
    specification.checks.judge(&mut outcome)?;
    for (name, value) in outcome.quantities() {
        ensure!(value.is_finite(), "{name} overflows; rescale the problem");
    }
    Ok(outcome)
}
