//! The default tolerance of time stepping, and the rule that loosens it.

use crate::diagnostic::{Diagnostic, DiagnosticKind};

/// The default error from time stepping, as a fraction of the field's range.
pub(crate) const DEFAULT_TOLERANCE: f64 = 1e-4;

/// The default if the data have a jump that moves. Each Gauss point then switches at a time of its
/// own. That alone causes a larger error than this, and following every switch would take a step
/// for each.
const MOVING_JUMP_TOLERANCE: f64 = 5e-3;

/// The default if a material with a viscosity of its own moves. The cells that it shares have a
/// larger error than this, and the flow has a kink whenever its edge enters a subcell.
pub(crate) const MOVING_VISCOSITY_TOLERANCE: f64 = 2e-3;

/// Returns the default tolerance, given the name of any coefficient with a moving jump.
pub(crate) fn default_tolerance(moving_jump: Option<&str>) -> (f64, Option<Diagnostic>) {
    let Some(name) = moving_jump else { return (DEFAULT_TOLERANCE, None) };
    let message = format!(
        "{name} has a jump that moves, which the cells see to first order only, so the tolerance in time \
         is {MOVING_JUMP_TOLERANCE}; smooth the jump over a cell, as by tanh, for more accuracy"
    );
    (MOVING_JUMP_TOLERANCE, Some(Diagnostic::new(DiagnosticKind::LoosenedTolerance, 0.0, message)))
}

/// Reports that a law of the flow jumps at some value of C. The flow then jumps whenever a Gauss
/// point switches, so only the displacement that it causes can meet a tolerance.
pub(crate) fn jump_in_law_of_composition() -> Diagnostic {
    let message = "a law of the flow jumps at some value of C, which the cells see to first order only, so \
                   time.tolerance bounds the displacement of each step as a fraction of a cell; state each \
                   region as a material ([material.NAME]) instead";
    Diagnostic::new(DiagnosticKind::LoosenedTolerance, 0.0, message)
}
