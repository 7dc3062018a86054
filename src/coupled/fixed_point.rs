//! Repeats a Picard iteration x ← G(x) until it has converged, or has failed.
//!
//! The residual of an iterate is G(x) − x, and its *change* is the largest entry of that, divided
//! by the range of T or by the speed of the flow. A small change alone proves little, since an
//! iteration that crawls has one too. So the iteration stops when all of these hold:
//!
//! 1. The change is below the tolerance.
//! 2. So is the damped or Anderson update, which estimates the distance to the fixed point.
//! 3. So is the change times the [norm of the inverse Jacobian](InverseJacobianNorm), unless the
//!    change is round-off.
//! 4. The linear systems of the last iteration were solved exactly.
//!
//! Conditions 2 and 3 are waived if the change is round-off, or only a rigid shift of a pattern
//! that is free to slide. The iteration fails if it reaches its limit, diverges or stalls. A
//! stalled pattern may still be accepted as drifting, in `drift.rs`.
//!
//! Near the fixed point the linear solves are otherwise inexact, which does not move it. Far from
//! it their errors could lead the acceleration astray, so they are exact there.

use crate::coupled::acceleration::{
    ACCELERATION_THRESHOLD, Accelerator, Nonlinearity, WeightedNorm,
};
use crate::coupled::state::State;
use crate::error::{Error, Result};
use crate::fe::field::Field;
use crate::linalg::refine::Accuracy;
use crate::linalg::round_off::error_scale;
use crate::linalg::vectors::{add_scaled, inner_product, max_norm};
use crate::stokes::motion::Motion;

/// After one iteration the rate of convergence is unknown, and the distance to the fixed point
/// counts as this many times the change.
const FIRST_DISTANCE_FACTOR: f64 = 1e3;

/// Solves are exact once the error is within this many times the tolerance, since the next
/// iteration may be the last.
const NEARLY_CONVERGED: f64 = 4.0;

/// Solves are also exact after this many iterations, and above this norm of the inverse Jacobian.
const MAX_INEXACT_ITERATIONS: usize = 40;
const MAX_INEXACT_INVERSE_NORM: f64 = 30.0;

/// A viscoelastic iteration has diverged if a change after the first few is larger than this.
const DIVERGENT_CHANGE: f64 = 0.5;

const ROUND_OFF: f64 = 1e-14;

/// If an iteration fails, as where a law is not defined, the step to it is halved up to this many
/// times.
const MAX_BACKTRACKS: usize = 8;

/// A function that is told the number and the change of each iteration.
pub(super) type IterationObserver<'a> = &'a dyn Fn(usize, f64);

/// The fields that G takes from the previous iterate. They make up the vector x.
#[derive(Clone, Copy)]
pub(super) struct Lagged {
    pub temperature: bool,
    pub flow: bool,
}

/// The settings of an iteration.
#[derive(Clone, Copy)]
pub(super) struct FixedPoint<'a> {
    pub lagged: Lagged,
    pub tolerance: f64,
    pub max_iterations: usize,
    pub nonlinearity: Nonlinearity,
    pub observer: IterationObserver<'a>,
}

/// Some fields of a state as one vector.
struct Packed {
    values: Vec<f64>,
    /// One over the size of its field, for each entry.
    weights: Vec<f64>,
}

impl FixedPoint<'_> {
    /// Iterates the `map` G from `start`.
    pub fn solve(
        &self,
        start: &State,
        map: &mut dyn FnMut(&State, Accuracy) -> Result<State>,
    ) -> Result<State> {
        let mut accuracy = Accuracy::Exact;
        let mut image = map(start, accuracy)?;
        let mut x = self.pack(start, self.lagged).values;
        let mut accelerator = Accelerator::new(self.nonlinearity);
        let mut inverse_norm = InverseJacobianNorm::default();
        let mut changes = Vec::new();
        loop {
            let Packed { values: mut residual, weights } = self.pack(&image, self.lagged);
            add_scaled(&mut residual, -1.0, &x);
            let norm = WeightedNorm(&weights);
            let change = norm.max(&residual);
            changes.push(change);
            let count = changes.len();
            (self.observer)(start.iterations + count, change);
            inverse_norm.update(
                self.pack(&image, Lagged { temperature: true, flow: true }),
                &residual,
                norm,
            );

            let (step, error_ratio) =
                if change <= ROUND_OFF || self.is_only_rigid_shift(&image, &residual, change)? {
                    (residual, 0.0)
                } else {
                    let step = accelerator.step(&x, &residual, norm, count);
                    let distance =
                        if count == 1 { FIRST_DISTANCE_FACTOR * change } else { norm.max(&step) };
                    let allowed_change = (self.tolerance / inverse_norm.estimate)
                        .max(round_off_change(&image, norm.max(&x)));
                    (step, (change.max(distance) / self.tolerance).max(change / allowed_change))
                };
            if error_ratio <= 1.0 && accuracy == Accuracy::Exact {
                return Ok(State { iterations: start.iterations + count, ..image });
            }
            self.check_progress(&changes)?;

            let may_be_last = error_ratio <= NEARLY_CONVERGED || count + 1 >= self.max_iterations;
            let is_hard = change >= ACCELERATION_THRESHOLD
                || count + 1 >= MAX_INEXACT_ITERATIONS
                || inverse_norm.estimate > MAX_INEXACT_INVERSE_NORM;
            accuracy = if may_be_last || is_hard { Accuracy::Exact } else { Accuracy::Inexact };
            image = match self
                .step_with_backtracking(&image, &mut x, step, &mut |state| map(state, accuracy))
            {
                Err(error) if error.is_recoverable() => {
                    return Err(failure(&changes, &format!("then {error}")));
                }
                result => result?,
            };
        }
    }

    fn pack(&self, state: &State, fields: Lagged) -> Packed {
        let mut packed = Packed { values: Vec::new(), weights: Vec::new() };
        let mut append = |values: &[f64], size: f64| {
            packed.values.extend_from_slice(values);
            packed.weights.resize(packed.values.len(), size.max(1e-150).recip());
        };
        if fields.temperature
            && let Some(temperature) = &state.temperature
        {
            let nodal = temperature.nodal_values();
            // Round-off is proportional to T and not to its range, so the size has a floor.
            append(&nodal, error_scale(&nodal).max(1e-4 * max_norm(&nodal)));
        }
        if fields.flow
            && let Some(motion) = &state.motion
        {
            append(
                motion.unknowns(),
                motion.speed().max(10.0 * motion.absolute_round_off() / self.tolerance),
            );
        }
        packed
    }

    /// Returns a state with its lagged fields replaced by those in `x`.
    fn unpack(&self, mut state: State, mut x: &[f64]) -> Result<State> {
        if self.lagged.temperature
            && let Some(temperature) = &mut state.temperature
        {
            let nodal;
            (nodal, x) = x.split_at(temperature.space().unknowns());
            *temperature = Field::from_nodal_values(temperature.space(), nodal)?;
        }
        if self.lagged.flow
            && let Some(motion) = &mut state.motion
        {
            *motion = motion.with_unknowns(x, motion.cell_pressures());
        }
        Ok(state)
    }

    /// Whether a change within the tolerance is only a rigid shift of the pattern. A pattern that
    /// is free to slide is steady wherever it lies.
    fn is_only_rigid_shift(&self, image: &State, residual: &[f64], change: f64) -> Result<bool> {
        if self.nonlinearity != Nonlinearity::Buoyancy || change > self.tolerance {
            return Ok(false);
        }
        let temperature = image.temperature()?;
        is_rigid_shift(temperature, &residual[..temperature.space().unknowns()])
    }

    /// Adds a step to x and applies the map. While that fails, the step is halved.
    fn step_with_backtracking(
        &self,
        previous: &State,
        x: &mut [f64],
        mut step: Vec<f64>,
        map: &mut dyn FnMut(&State) -> Result<State>,
    ) -> Result<State> {
        add_scaled(x, 1.0, &step);
        let mut backtracks = 0;
        loop {
            match self.unpack(previous.clone(), x).and_then(|state| map(&state)) {
                Err(error) if error.is_recoverable() && backtracks < MAX_BACKTRACKS => {
                    backtracks += 1;
                    step.iter_mut().for_each(|entry| *entry /= 2.0);
                    add_scaled(x, -1.0, &step);
                }
                result => return result,
            }
        }
    }

    /// Fails if the iteration has reached its limit, diverges, or has stalled.
    fn check_progress(&self, changes: &[f64]) -> Result<()> {
        let tolerance = self.tolerance;
        if changes.len() >= self.max_iterations {
            return Err(failure(
                changes,
                &format!("that is the limit, and the tolerance is {tolerance:e}"),
            ));
        }
        if self.nonlinearity == Nonlinearity::Viscoelastic
            && changes.iter().skip(3).any(|&change| change > DIVERGENT_CHANGE)
        {
            return Err(failure(changes, "it diverges"));
        }
        // The iteration has stalled if this many iterations do not halve the change.
        let window = match self.nonlinearity {
            Nonlinearity::Buoyancy => 80,
            Nonlinearity::MaterialLaws => 150,
            Nonlinearity::Viscoelastic => 20,
        };
        let (mut earlier, recent) = changes.split_at(changes.len().saturating_sub(window));
        if self.nonlinearity == Nonlinearity::Buoyancy {
            // A start near an unstable state has small changes that must grow first, so those
            // before the largest do not count.
            let largest = (0..earlier.len()).max_by(|&a, &b| earlier[a].total_cmp(&earlier[b]));
            earlier = &earlier[largest.unwrap_or(0)..];
        }
        let least = |changes: &[f64]| changes.iter().copied().fold(f64::INFINITY, f64::min);
        if least(recent) > 0.5 * least(earlier) {
            return Err(failure(
                changes,
                &format!("it has stalled, short of the tolerance of {tolerance:e}"),
            ));
        }
        Ok(())
    }
}

/// A lower bound on the norm of the inverse Jacobian of the residual. It is the most that any field
/// has moved from one iteration to the next, over how much the residual has. The error of an
/// iterate is about this times its residual.
#[derive(Default)]
struct InverseJacobianNorm {
    estimate: f64,
    /// The fields and the residual of the previous iteration, if that was near the fixed point.
    previous: Option<(Vec<f64>, Vec<f64>)>,
}

impl InverseJacobianNorm {
    fn update(&mut self, fields: Packed, residual: &[f64], norm: WeightedNorm<'_>) {
        if let Some((old_fields, old_residual)) = &self.previous {
            let moved = WeightedNorm(&fields.weights).distance(&fields.values, old_fields);
            self.estimate = self.estimate.max(moved / norm.distance(residual, old_residual));
        }
        self.previous = (norm.max(residual) < ACCELERATION_THRESHOLD)
            .then(|| (fields.values, residual.to_vec()));
    }
}

/// Whether a translation and a rotation of T explain a `change` of its nodal values, all but 30% of
/// it.
pub(super) fn is_rigid_shift(temperature: &Field, change: &[f64]) -> Result<bool> {
    const UNEXPLAINED: f64 = 0.3;
    let [along_x, along_y] = temperature.gradient()?.map(|derivative| derivative.nodal_values());
    let points = temperature.space().nodes().into_iter().zip(&along_x).zip(&along_y);
    let rotation = points.map(|(([x, y], dx), dy)| x * dy - y * dx).collect();
    // Gram–Schmidt removes each of the three motions from the change in turn.
    let mut motions = vec![rotation, along_y, along_x];
    let mut rest = change.to_vec();
    while let Some(motion) = motions.pop() {
        for other in motions.iter_mut().chain([&mut rest]) {
            let component = inner_product(other, &motion) / inner_product(&motion, &motion);
            add_scaled(other, -component, &motion);
        }
    }
    Ok(inner_product(&rest, &rest) < UNEXPLAINED.powi(2) * inner_product(change, change))
}

/// Returns the change that round-off alone may cause, where the unknowns have this `magnitude` over
/// the size of their fields.
fn round_off_change(state: &State, magnitude: f64) -> f64 {
    let of_heat = state.temperature.as_ref().map_or(0.0, Field::round_off);
    let of_flow = state.motion.as_ref().map_or(0.0, Motion::round_off);
    10.0 * (ROUND_OFF * magnitude).max(of_heat).max(of_flow)
}

/// Makes an error that lists up to 16 of the changes, and says `why` the iteration ended.
fn failure(changes: &[f64], why: &str) -> Error {
    let stride = changes.len().div_ceil(16);
    let shown: Vec<String> =
        changes.iter().rev().step_by(stride).rev().map(|change| format!("{change:.1e}")).collect();
    let which = if stride > 1 { format!("one in {stride} of ") } else { String::new() };
    Error::NoConvergence(format!(
        "{which}the changes of {} iterations were {}; {why}",
        changes.len(),
        shown.join(", ")
    ))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{ErrorKind, Grid, Space};

    /// A shorter step may cure a law that is out of range, but not a lack of memory.
    #[rstest::rstest]
    #[case(Error::Input("k is negative".into()), ErrorKind::NoConvergence, 2 + MAX_BACKTRACKS)]
    #[case(Error::TooLarge("it needs 40 GB".into()), ErrorKind::OutOfMemory, 2)]
    fn only_a_recoverable_failure_is_tried_again(
        #[case] error: Error,
        #[case] kind: ErrorKind,
        #[case] calls: usize,
    ) {
        let space = Space::new(Grid::interval([0.0, 1.0], 2).build().unwrap(), 1).unwrap();
        let state = |slope: f64| State {
            temperature: Field::interpolate(&space, |x, _| slope * x).ok(),
            ..State::default()
        };
        let iteration = FixedPoint {
            lagged: Lagged { temperature: true, flow: false },
            tolerance: 1e-8,
            max_iterations: 100,
            nonlinearity: Nonlinearity::MaterialLaws,
            observer: &|_, _| (),
        };
        let mut count = 0;
        let result = iteration.solve(&state(1.0), &mut |_, _| {
            count += 1;
            if count == 1 { Ok(state(2.0)) } else { Err(error.clone()) }
        });
        assert_eq!((result.unwrap_err().kind(), count), (kind, calls));
    }
}
