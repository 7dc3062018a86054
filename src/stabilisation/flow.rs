//! The rules that keep the iteration for a non-Newtonian flow well defined, and the warning of an
//! order that is too low for a flow.

use crate::diagnostic::{Diagnostic, DiagnosticKind};
use crate::fe::space::Space;
use crate::mesh::Mesh;

/// A law gets a strain rate of at least this fraction of its root mean square.
const MIN_RELATIVE_STRAIN_RATE: f64 = 1e-8;

/// The polymer's viscosity is multiplied by at most this in the penalty.
const MAX_POLYMER_PENALTY: f64 = 300.0;

/// Returns the least strain rate that a law is given, in a flow with this root mean square. A power
/// law would be infinite at zero.
pub(crate) fn min_strain_rate(rms_strain_rate: f64) -> f64 {
    (MIN_RELATIVE_STRAIN_RATE * rms_strain_rate).max(1e-30)
}

/// Reports that the strain rate in a `cell` is below the `minimum`.
pub(crate) fn raised_strain_rate(mesh: &Mesh, cell: usize, minimum: f64, time: f64) -> Diagnostic {
    let message = format!(
        "the strain rate nearly vanishes in cells such as the one at {}, so the laws are given {minimum:.1e} there",
        mesh.describe_cell(cell)
    );
    Diagnostic::new(DiagnosticKind::StrainRateFloor, time, message).in_cell(cell)
}

/// Returns the viscosity that is added in the penalty on the velocity's tangential jumps.
///
/// A stretched polymer resists as a viscosity We σ₁₁ would, and the jumps grow unless the penalty
/// matches that. In simple shear We σ₁₁ is 2 λ (We γ)², for a shear rate γ. That has no
/// bound at a corner, so it is capped. The scheme stays consistent, since the exact velocity has no
/// jumps.
pub(crate) fn polymer_penalty(
    weissenberg: f64,
    lambda: f64,
    max_shear_rate: f64,
) -> (f64, Option<Diagnostic>) {
    let added = lambda * (2.0 * (weissenberg * max_shear_rate).powi(2)).min(MAX_POLYMER_PENALTY);
    let diagnostic = (added > 0.0).then(|| {
        let message = format!("the penalty on the velocity's jumps is that of a viscosity higher by {added:.2e}, to match the stretched polymer");
        Diagnostic::new(DiagnosticKind::PolymerPenalty, 0.0, message)
    });
    (added, diagnostic)
}

/// Reports a flow of order 1 that touches the axis. Its polynomials stand for r u, and so cannot
/// hold even a linear u.
pub(crate) fn diagnose_order_at_axis(space: &Space) -> Option<Diagnostic> {
    let cell = space.cells().find(|&cell| space.order() == 1 && space.mesh().touches_axis(cell))?;
    let message =
        "an axisymmetric flow of order 1 is poor near the axis, on any mesh; use order 2 or more";
    Some(Diagnostic::new(DiagnosticKind::LowOrderAtAxis, 0.0, message).in_cell(cell))
}
