//! Keeps the weight of a fluid from costing digits in a slow flow that something else drives.
//!
//! The weight and the pressure cancel only up to round-off, which leaves a flow of about ε p h/η.
//! In 100 m of water that is a micron per second. The equations are linear, so the weight can be
//! solved for by itself. If the pressure alone carries it, its flow is exactly zero, and the flow
//! of the other loads keeps all its digits.

use crate::diagnostic::{Diagnostic, DiagnosticKind};
use crate::error::{Result, recover};
use crate::linalg::round_off::describe_round_off;
use crate::linalg::vectors::{combination, max_norm};
use crate::stokes::equations::Equations;
use crate::stokes::motion::Motion;
use crate::stokes::problem::{Fluid, Tractions};

/// A state is hydrostatic if its viscous forces are below this fraction of those of its load and
/// its pressure. Leaving them out then changes the load by no more than round-off does.
const HYDROSTATIC: f64 = 1e-12;

/// The flow from round-off is about this fraction of the greatest p h/η.
const SPURIOUS_FLOW: f64 = 0.1 * f64::EPSILON;

/// A larger relative error than this gets a warning.
const MAX_QUIET_ERROR: f64 = 1e-6;

/// A function that solves for some of the loads of a flow.
type SolvePart<'a> = &'a mut dyn FnMut(&Fluid) -> Result<Motion>;

/// Returns a flow as it is, unless it is driven and yet slow enough to count as rest. That flow is
/// found again without the hydrostatic load, or else gets a warning if it has lost digits.
pub(super) fn recover_digits(motion: Motion, solve: SolvePart<'_>) -> Result<Motion> {
    let fluid = &motion.equations.fluid;
    if !may_have_lost_digits(&motion) {
        return Ok(motion);
    }
    // A traction may drive the flow, or it may be the pressure on an open side.
    for tractions in [Tractions::Drive, Tractions::Support] {
        let [weight, others] = fluid.split_off_weight(tractions);
        let Some(at_rest) = recover(solve(&weight))? else { continue };
        if !is_hydrostatic(&at_rest)? {
            continue;
        }
        let Some(flow) = recover(solve(&others))? else { continue };
        if max_norm(flow.unknowns()) == 0.0 {
            return Ok(motion);
        }
        if !is_slow(&flow) {
            let pressures =
                combination(&[1.0; 2], [at_rest.cell_pressures(), flow.cell_pressures()]);
            let mut sum = motion.with_unknowns(flow.unknowns(), &pressures);
            sum.quality = flow.quality;
            return Ok(sum);
        }
    }
    warn_of_lost_digits(motion)
}

/// Whether a flow is driven, and yet slow enough to count as rest.
pub(super) fn may_have_lost_digits(motion: &Motion) -> bool {
    is_slow(motion) && motion.equations.fluid.is_driven_besides_weight()
}

pub(super) fn warn_of_lost_digits(mut motion: Motion) -> Result<Motion> {
    let Equations { fluid, time, .. } = &*motion.equations.clone();
    let error = SPURIOUS_FLOW * motion.pressure_speed() / max_norm(motion.unknowns());
    if error > MAX_QUIET_ERROR && (fluid.has_moving_wall() || !is_hydrostatic(&motion)?) {
        let cause = "it is slight beside the weight and the pressure that cancel, so subtract a \
                     reference density and its pressure from the data";
        let message = describe_round_off(error, "the flow", cause);
        motion.quality.diagnostics.insert(Diagnostic::new(
            DiagnosticKind::SlightFlow,
            *time,
            message,
        ));
    }
    Ok(motion)
}

fn is_slow(motion: &Motion) -> bool {
    max_norm(motion.unknowns()) < motion.rest_speed()
}

fn is_hydrostatic(motion: &Motion) -> Result<bool> {
    let equations = &motion.equations;
    let sizes = equations.layout.per_cell(|cell, own| {
        let forces = |pressure: f64| {
            max_norm(&equations.internal_forces(cell, own, motion.unknowns(), pressure))
        };
        let of_load = max_norm(&equations.load(cell, own)?);
        Ok([forces(0.0), forces(motion.cell_pressures()[cell]).max(of_load)])
    })?;
    let [viscous, total] = [0, 1].map(|k| sizes.iter().map(|cell| cell[k]).fold(0.0, f64::max));
    Ok(viscous <= HYDROSTATIC * total)
}
