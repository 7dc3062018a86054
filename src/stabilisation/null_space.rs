//! The rules for problems whose operator has a null space.
//!
//! Such a problem has a solution only if its data meet a compatibility condition, and that solution
//! is not unique. Data that miss the condition only by their quadrature error are corrected, and
//! one solution is chosen.

use faer::Mat;

use crate::diagnostic::{Diagnostic, DiagnosticKind};
use crate::error::{Result, ensure};
use crate::fe::field::Field;
use crate::linalg::dense::solve_vector;
use crate::linalg::vectors::{add_scaled, inner_product};
use crate::mesh::Mesh;

/// Sources balance if their sum is below this fraction of the sum of their magnitudes. That leaves
/// room for the quadrature error of a smooth source on a coarse mesh.
const SOURCE_TOLERANCE: f64 = 1e-4;

/// Beyond its quadrature error, the net flow into a closed domain may be this fraction of all the
/// flow through its sides.
const INFLOW_TOLERANCE: f64 = 1e-8;

/// A relative correction below this is round-off, and is not reported.
const ROUND_OFF: f64 = 1e-12;

/// Accepts the `net` source of a heat problem with only Neumann conditions, which the caller then
/// removes evenly. `gross` is the sum of the magnitudes of the sources, and `largest_load` the
/// largest entry of the load vector.
pub(crate) fn accept_net_source(
    net: f64,
    gross: f64,
    largest_load: f64,
) -> Result<Option<Diagnostic>> {
    let round_off = ROUND_OFF * largest_load;
    ensure!(
        net.abs() <= SOURCE_TOLERANCE * gross + round_off,
        "no boundary fixes the temperature, and the sources and fluxes add {net:.6e} more heat \
         than they remove, so there is no steady state; give some side a temperature or convection"
    );
    Ok((net.abs() > ROUND_OFF * gross + round_off).then(|| {
        let message = format!("the sources and fluxes leave a net heat of {net:.1e}, which is taken for quadrature error and removed");
        Diagnostic::new(DiagnosticKind::BalancedSource, 0.0, message)
    }))
}

/// Chooses the temperature whose mean is zero, among those that differ by a constant.
pub(crate) fn with_zero_mean(temperature: &Field) -> Result<Field> {
    let one = Field::interpolate(temperature.space(), |_, _| 1.0)?;
    let message =
        "no boundary fixes the level of T, and the sources balance, so its mean is set to zero";
    let centred = temperature.plus(-temperature.integral() / one.integral(), &one)?;
    Ok(centred.with_diagnostics(&[Diagnostic::new(DiagnosticKind::ZeroMean, 0.0, message)]))
}

/// The flow that the given velocities let out of a closed domain.
pub(crate) struct NetOutflow {
    pub net: f64,
    /// The sum of the magnitudes of the flows through the outer faces.
    pub gross: f64,
    /// How far quadrature, round-off and the shape of the faces may have changed `net`.
    pub error_estimate: f64,
}

impl NetOutflow {
    /// Accepts the net flow, which the caller then takes from each side in proportion to the flow
    /// through it. `sides` names those sides for an error.
    pub fn accept(&self, time: f64, sides: impl FnOnce() -> String) -> Result<Option<Diagnostic>> {
        let Self { net, gross, error_estimate } = *self;
        let [more, less] = if net < 0.0 { ["in", "out"] } else { ["out", "in"] };
        ensure!(
            net.abs() <= INFLOW_TOLERANCE * gross + error_estimate,
            "the given velocities let {:.6e} more fluid {more} than {less}, so there is no incompressible flow; \
             balance them ({}), or give one side a traction",
            net.abs(),
            sides()
        );
        Ok((gross > 0.0 && net.abs() > ROUND_OFF * gross).then(|| {
            let message = format!(
                "the given velocities let {:.1e} more fluid {more} than {less}, which is taken for quadrature error and removed",
                net.abs()
            );
            Diagnostic::new(DiagnosticKind::BalancedInflow, time, message)
        }))
    }
}

/// Takes from `x` the combination of some null `vectors` that leaves it orthogonal to each of the
/// `tests`.
pub(crate) fn project_out(x: &mut [f64], vectors: &[&[f64]], tests: &[&[f64]]) {
    let n = tests.len();
    let mut amounts: Vec<f64> = tests.iter().map(|test| inner_product(test, x)).collect();
    if n > 0 {
        let overlaps = Mat::from_fn(n, n, |i, j| inner_product(tests[i], vectors[j]));
        solve_vector(overlaps.as_ref(), &mut amounts);
    }
    vectors.iter().zip(amounts).for_each(|(vector, amount)| add_scaled(x, -amount, vector));
}

/// Reports that the rigid motions of the fluid round a `cell` were [projected out](project_out) of
/// a flow.
pub(crate) fn removed_rigid_motion(mesh: &Mesh, cell: usize, time: f64) -> Diagnostic {
    let message = format!(
        "no wall stops a rigid motion of the fluid round {}, so the flow is taken to have none",
        mesh.describe_cell(cell)
    );
    Diagnostic::new(DiagnosticKind::RemovedRigidMotion, time, message).in_cell(cell)
}

/// Reports that a pattern counts as steady although each iteration moves it. `drift` is the change
/// of T in an iteration, over T's range.
pub(crate) fn accepted_drift(drift: f64) -> Diagnostic {
    let message = format!(
        "the pattern is free to slide, and on this mesh it drifts; it is steady only to {drift:.0e} of T's range in an iteration"
    );
    Diagnostic::new(DiagnosticKind::AcceptedDrift, 0.0, message)
}
