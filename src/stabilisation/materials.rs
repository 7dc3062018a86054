//! Reports what the mesh cannot resolve of the materials, and the corrections of their areas.

use crate::coefficient::mixture::Partition;
use crate::diagnostic::{Diagnostic, DiagnosticKind};
use crate::material::Material;
use crate::material::bodies::Bodies;

/// A larger correction of an area than this fraction gets a warning.
const MAX_QUIET_DRIFT: f64 = 0.05;
/// A material gets a warning if it is too thin along more than this fraction of its edge. The tips
/// of its corners are less.
const MAX_QUIET_THIN_FRACTION: f64 = 0.1;

fn about(name: &str, kind: DiagnosticKind, time: f64, message: String) -> Diagnostic {
    Diagnostic::new(kind, time, format!("the material `{name}` {message}")).about(name)
}

pub(crate) fn diagnose(materials: &[Material], bodies: &Bodies, time: f64) -> Vec<Diagnostic> {
    let mut found = Vec::new();
    for (k, (material, body)) in materials.iter().zip(bodies.list.iter()).enumerate() {
        let mut report =
            |kind, message: String| found.push(about(body.name(), kind, time, message));
        let is_averaged = [&material.viscosity, &material.conductivity, &material.capacity]
            .iter()
            .any(|property| property.is_some());
        let mut cells = body.level_set().space().cells();
        let is_cut = |cell: usize| {
            bodies.placement.owner(cell).is_none() && bodies.placement.has(cell, k + 1)
        };
        if is_averaged && cells.any(is_cut) {
            report(
                DiagnosticKind::MixedCells,
                "shares cells with another, whose Gauss points take a mean of the two viscosities or \
                 thermal properties; that is accurate to first order in the size of the cells"
                    .into(),
            );
        }
        if time == 0.0 && body.area() == 0.0 {
            report(
                DiagnosticKind::EmptyMaterial,
                "fills no part of the mesh; make its function positive where it should be, and see \
                 that no later material covers it"
                    .into(),
            );
        }
        if (is_averaged || bodies.are_carried())
            && bodies.thin_fraction(k) > MAX_QUIET_THIN_FRACTION
        {
            report(
                DiagnosticKind::ThinMaterial,
                "has a filament or a gap that is too thin for the mesh, being narrower than the \
                 distance between two Gauss points; refine the mesh if that part matters"
                    .into(),
            );
        }
        if body.drift().abs() > MAX_QUIET_DRIFT {
            report(
                DiagnosticKind::RestoredArea,
                format!(
                    "has had its area corrected by over {}%, because parts of it are too thin for the \
                     mesh; the area is kept, but what those parts lose goes to the others, so refine the mesh, or let its function level off at the same height on both sides, as tanh does",
                    100.0 * MAX_QUIET_DRIFT
                ),
            );
        }
    }
    found
}

/// Reports a level set whose projection would have changed its area by a large fraction, the
/// `error`.
pub(crate) fn diagnose_projection(name: &str, error: f64) -> Option<Diagnostic> {
    (error.abs() > MAX_QUIET_DRIFT).then(|| {
        let message = format!(
            "has a shape that the cells' polynomials miss by {:.0}% of its area; the area is restored, but \
             not the shape, so refine the mesh, or state a thin layer by a smooth function such as \
             (y - a)*(b - y)",
            100.0 * error.abs()
        );
        about(name, DiagnosticKind::RestoredArea, 0.0, message)
    })
}

/// Reports that a composition with a jump acts on the flow.
pub(crate) fn composition_jump(time: f64) -> Diagnostic {
    let message = "C has a jump, or a front that the cells do not resolve, and it acts on the flow; the \
                   polynomials overshoot there, which can drive a false flow, so state each region as a \
                   material ([material.NAME]) instead";
    Diagnostic::new(DiagnosticKind::CompositionJump, time, message)
}
