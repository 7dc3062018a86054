//! Tests whether a steady state is stable, by Arnoldi's iteration.
//!
//! A small disturbance obeys M ∂v/∂t = −J v, where M is the mass matrix and J the Jacobian. The
//! state is unstable if some mode exp(λ t) has an eigenvalue λ with a positive real part.
//!
//! - Where no flow couples the modes, an instability starts without oscillating. It is then found
//!   as an eigenvalue above one of I − P J, with P the preconditioner, which takes no linear solves.
//!   For a layer at rest that eigenvalue is the Rayleigh number over its critical value.
//! - In a flow, a mode may oscillate as it grows. The eigenvalues of (J + s M)⁻¹ s M are μ = s/(s −
//!   λ), so the stable ones lie inside the circle |μ − ½| = ½. Arnoldi's iteration finds those
//!   outside it first (Meerbergen, Spence and Roose 1994).
//!
//! A polymer is not tested. Its equations have a continuous spectrum, which a mesh turns into modes
//! that grow even where the flow is exact and stable, as in a plane channel.

use std::f64::consts::PI;

use crate::coupled::drift::is_rigid_shift;
use crate::coupled::jacobian::{Blocks, Jacobian};
use crate::coupled::residual::{Equations, Unknowns};
use crate::coupled::scales::Rates;
use crate::coupled::state::State;
use crate::coupled::system::System;
use crate::diagnostic::{Diagnostic, DiagnosticKind};
use crate::error::Result;
use crate::fe::space::Space;
use crate::heat::storage::BackwardDifference;
use crate::linalg::arnoldi::{Arnoldi, RitzPair};
use crate::linalg::vectors::add_scaled;
use crate::stokes::jacobian::Linearisation;
use crate::transport::problem::Heat;

/// An eigenvalue of I − P J must exceed one by this much. One that only shifts a pattern is one.
const STATIONARY_MARGIN: f64 = 1e-4;

/// The relative tolerance of each solve with J + s M. An eigenvalue must be outside the circle by
/// the margin.
const SOLVE_TOLERANCE: f64 = 1e-2;
const OSCILLATION_MARGIN: f64 = 1e-3;

/// The eigenvalues are looked at after this many steps, and then every few.
const MIN_STEPS: usize = 6;

/// The search for an oscillation ends after this many steps, unless it has a suspect.
const OSCILLATION_STEPS: usize = 11;

pub(super) enum Instability {
    /// A fluid at rest would start to convect. These are the nodal values of T in the mode that
    /// does so first.
    Onset(Vec<f64>),
    /// A disturbance grows without oscillating.
    Stationary,
    /// A disturbance grows at some rate, and turns at some angular frequency.
    Growing { rate: f64, frequency: f64 },
    /// The stress in a cell falls as its strain rate rises.
    Softening(usize),
}

/// Returns the instability of a steady state, if it has one.
pub(super) fn instability(system: &mut System, state: &State) -> Result<Option<Instability>> {
    if let Some(motion) = &state.motion
        && let Some(cell) = motion.softening_cell()?
    {
        return Ok(Some(Instability::Softening(cell)));
    }
    if state.stress.is_some() {
        return Ok(None);
    }
    if !system.is_two_way() {
        // With no feedback through the flow or a source, the maximum principle makes T stable.
        return match state.heat.as_ref().is_some_and(Heat::heating_depends_on_temperature) {
            true => stationary(system, state, Unknowns::Heat),
            false => Ok(None),
        };
    }
    let Rates { conduction, advection, .. } = Rates::of(state)?;
    if advection <= 0.5 * conduction {
        return stationary(system, state, Unknowns::HeatAndFlow);
    }
    // The shift is about the angular frequency of a cell's overturn.
    oscillatory(system, state, PI * PI * conduction + PI * advection)
}

/// Gives `test` the Jacobian of a steady state, with `shift` times the mass matrix added.
fn with_jacobian<T>(
    system: &mut System,
    state: &State,
    unknowns: Unknowns,
    shift: f64,
    test: impl FnOnce(&Jacobian<'_>) -> Result<T>,
) -> Result<T> {
    let temperature = state.temperature.clone().filter(|_| shift > 0.0);
    let difference = temperature.map(|from| BackwardDifference::euler(shift.recip(), from));
    let mut state = state.clone();
    let equations = Equations::new(unknowns, difference.as_ref(), &mut state)?;
    let iterate = equations.evaluate(system, state, None)?;
    let blocks = Blocks::new(system, &iterate, None, Linearisation::Newton(None))?;
    test(&Jacobian::new(system, &iterate, &blocks, None)?)
}

fn stationary(
    system: &mut System,
    state: &State,
    unknowns: Unknowns,
) -> Result<Option<Instability>> {
    let (space, is_buoyant) = (system.problem.space.clone(), system.is_buoyant());
    let mode = with_jacobian(system, state, unknowns, 0.0, |jacobian| {
        let apply = |v: &[f64]| {
            let mut image = v.to_vec();
            add_scaled(
                &mut image,
                -1.0,
                &jacobian.to_scaled(&jacobian.apply(&jacobian.to_parts(v))?),
            );
            Ok(image)
        };
        let mut arnoldi = Arnoldi::new(noise(&space, jacobian));
        loop {
            let pairs = advance(&mut arnoldi, apply)?;
            let Some(leading) = pairs.iter().max_by(|a, b| a.value.re.total_cmp(&b.value.re))
            else {
                return Ok(None);
            };
            // An unstable mode is found to many digits, so that it is free of its neighbours.
            let excess = leading.value.re - 1.0 - STATIONARY_MARGIN;
            let needed = if excess > 0.0 { 1e-4 * excess } else { -0.02 * excess };
            if leading.residual <= needed || !arnoldi.can_extend() {
                return Ok((excess > 0.0).then(|| jacobian.to_parts(&arnoldi.vector(leading))));
            }
        }
    })?;
    Ok(mode.map(|[temperature, ..]| match is_buoyant {
        true => Instability::Onset(temperature),
        false => Instability::Stationary,
    }))
}

fn oscillatory(system: &mut System, state: &State, shift: f64) -> Result<Option<Instability>> {
    let space = system.problem.space.clone();
    with_jacobian(system, state, Unknowns::HeatAndFlow, shift, |jacobian| {
        let apply = |v: &[f64]| {
            // The flow has no time derivative, so it is no part of a disturbance.
            let [heat, _, flow] = jacobian.to_parts(v);
            let only = |heat: Vec<f64>| [heat, Vec::new(), vec![0.0; flow.len()]];
            let load = jacobian.precondition(only(jacobian.stored_heat(&heat)))?;
            let [heat, ..] = jacobian.solve(&load, SOLVE_TOLERANCE)?;
            Ok(jacobian.to_scaled(&only(heat)))
        };
        // One step first damps the noise's roughest modes, which are of no interest.
        let mut arnoldi = Arnoldi::new(apply(&noise(&space, jacobian))?);
        let excess = |pair: &RitzPair| (pair.value - 0.5).norm() - 0.5 - OSCILLATION_MARGIN;
        loop {
            let mut suspects = advance(&mut arnoldi, apply)?;
            suspects.retain(|pair| excess(pair) > 0.0);
            suspects.sort_by(|a, b| excess(b).total_cmp(&excess(a)));
            let mut is_open = arnoldi.steps() < OSCILLATION_STEPS;
            for pair in &suspects {
                let [mode, ..] = jacobian.to_parts(&arnoldi.vector(pair));
                let is_real = pair.value.im.abs() < OSCILLATION_MARGIN;
                if is_real && is_rigid_shift(state.temperature()?, &mode)? {
                    continue;
                }
                if pair.residual <= 0.1 * excess(pair) {
                    let eigenvalue = shift * (1.0 - pair.value.inv());
                    let frequency = if is_real { 0.0 } else { eigenvalue.im.abs() };
                    return Ok(Some(Instability::Growing { rate: eigenvalue.re, frequency }));
                }
                is_open = true;
            }
            if !is_open || !arnoldi.can_extend() {
                return Ok(None);
            }
        }
    })
}

/// Takes a few more steps, and returns the Ritz pairs.
fn advance(
    arnoldi: &mut Arnoldi,
    apply: impl Fn(&[f64]) -> Result<Vec<f64>>,
) -> Result<Vec<RitzPair>> {
    let goal = MIN_STEPS.max(arnoldi.steps() + 2 + arnoldi.steps() / 8);
    while arnoldi.steps() < goal && arnoldi.can_extend() {
        arnoldi.extend(&apply)?;
    }
    arnoldi.ritz_pairs()
}

/// Returns a disturbance of T that has a part of every mode. On a periodic mesh it is nearly
/// even about the left side, so that new rolls line up with the grid.
fn noise(space: &Space, jacobian: &Jacobian<'_>) -> Vec<f64> {
    let mesh = space.mesh();
    let [[left, bottom], [right, top]] = mesh.bounds();
    let is_periodic = mesh.all_faces().any(|face| mesh.is_periodic(face));
    let mut random = fastrand::Rng::with_seed(1);
    let at = |[x, y]: [f64; 2]| {
        let (x, y) =
            ((x - left) / (right - left), (y - bottom) / (top - bottom).max(f64::MIN_POSITIVE));
        let x = if is_periodic { x.min(1.0 - x) } else { x };
        // The phase of this wave changes so fast that its values at the nodes are as good as
        // random.
        (1e5 * (x + 1.0) * (x + y + 2.0)).sin() + 1e-6 * random.f64()
    };
    let of_flow = vec![0.0; jacobian.iterate.steady[2].len()];
    space.nodes().into_iter().map(at).chain(of_flow).collect()
}

impl Instability {
    pub fn diagnostic(&self, space: &Space) -> Diagnostic {
        let remedy = "step in time to see what happens, or try another first guess";
        let message = match *self {
            Self::Onset(_) | Self::Stationary => {
                format!("a small disturbance of T grows; {remedy}")
            }
            Self::Growing { rate, frequency: 0.0 } => {
                format!(
                    "a small disturbance grows by a factor of e in a time of {:.1e}; {remedy}",
                    rate.recip()
                )
            }
            Self::Growing { rate, frequency } => format!(
                "a small disturbance oscillates with a period of {:.2e}, and grows by a factor of e \
                 in a time of {:.1e}; {remedy}",
                2.0 * PI / frequency,
                rate.recip()
            ),
            Self::Softening(cell) => format!(
                "the stress falls as the strain rate rises near {}, so the flow there breaks into \
                 bands; use a law whose stress does not fall",
                space.mesh().describe_cell(cell)
            ),
        };
        let message = format!("this steady state is unstable, and would not be seen: {message}");
        Diagnostic::new(DiagnosticKind::UnstableState, 0.0, message)
    }
}
