//! The fixed point of a pass over the equations.
//!
//! It has settled when the change in a pass is small, and so are two estimates of the distance that is
//! left. One is the accelerated step. The other is the change times the [`Gain`]. The change alone
//! is also small in an iteration that crawls.
//!
//! Near it the passes are rough. That moves no fixed point, and only an exact pass can end the iteration.
//! Far from it, the errors of a rough pass could lead the steps astray.

use super::rest::is_a_slide;
use super::stepper::{Hazard, NEAR, Norm, Stepper};
use super::{Report, State};
use crate::error::{Error, Result};
use crate::fe::Field;
use crate::linalg::{Care, add_scaled, peak, scale_of};
use crate::stokes::Motion;

/// After one pass the rate is unknown, and the distance left counts as so many times the change.
const UNKNOWN_RATE: f64 = 1e3;

/// Passes are rough until the next may be the last, as it is from so many times the tolerance.
const ALMOST: f64 = 4.0;

/// An iteration with more passes, or a higher gain, is a hard one, and goes on with exact passes.
const MOST_ROUGH: usize = 40;
const ROUGH_GAIN: f64 = 30.0;

/// With [`Hazard::Divergence`], it has diverged if a change after the first few is larger.
const WILD: f64 = 0.5;

const ROUND_OFF: f64 = 1e-14;

/// After a pass that fails, the step to it is halved, at most so many times in a row.
const MOST_RETREATS: usize = 8;

type Pass<'a> = &'a mut dyn FnMut(&State, Care) -> Result<State>;

#[derive(Clone, Copy)]
pub(super) struct Iteration<'a> {
    /// Whether the pass reads T, and the flow.
    pub reads: [bool; 2],
    pub tolerance: f64,
    pub most: usize,
    pub hazard: Hazard,
    pub report: Report<'a>,
}

impl Iteration<'_> {
    /// The unknowns that a pass reads, and one over the size of each one's field.
    fn vector(&self, state: &State) -> [Vec<f64>; 2] {
        let (mut x, mut weights) = (Vec::new(), Vec::new());
        if let Some(temperature) = state.temperature.as_ref().filter(|_| self.reads[0]) {
            x = temperature.nodal_values();
            // Round-off is a share of T, and not of its range.
            weights.resize(x.len(), scale_of(&x).max(1e-4 * peak(&x)).max(1e-150).recip());
        }
        if let Some(motion) = state.motion.as_ref().filter(|_| self.reads[1]) {
            x.extend_from_slice(motion.unknowns());
            weights.resize(
                x.len(),
                motion.speed().max(10.0 * motion.noise() / self.tolerance).max(1e-150).recip(),
            );
        }
        [x, weights]
    }

    fn with_vector(&self, mut state: State, mut x: &[f64]) -> Result<State> {
        if let Some(temperature) = state.temperature.as_mut().filter(|_| self.reads[0]) {
            let own;
            (own, x) = x.split_at(temperature.space().unknowns());
            *temperature = Field::from_nodal_values(temperature.space(), own)?;
        }
        if let Some(motion) = state.motion.as_mut().filter(|_| self.reads[1]) {
            *motion = motion.with_unknowns(x, motion.cell_pressures());
        }
        Ok(state)
    }

    /// Iterates from `start`.
    pub fn settle(&self, start: &State, pass: Pass<'_>) -> Result<State> {
        let mut care = Care::Full;
        let (mut new, [mut x, _]) = (pass(start, care)?, self.vector(start));
        let (mut stepper, mut changes) = (Stepper::new(self.hazard), Vec::new());
        let mut gain = Gain::default();
        loop {
            let [mut residual, weights] = self.vector(&new);
            add_scaled(&mut residual, -1.0, &x);
            let norm = Norm(&weights);
            let change = norm.peak(&residual);
            changes.push(change);
            let count = changes.len();
            (self.report)(start.iterations + count, change);
            gain.watch(Self { reads: [true; 2], ..*self }.vector(&new), &residual, norm);
            let (step, excess) = if change <= ROUND_OFF || self.slides(&new, &residual, change)? {
                (residual, 0.0)
            } else {
                let step = stepper.step(&x, &residual, norm, count);
                let left = if count == 1 { UNKNOWN_RATE * change } else { norm.peak(&step) };
                let wanted = (self.tolerance / gain.most).max(noise(&new, norm.peak(&x)));
                (step, (change.max(left) / self.tolerance).max(change / wanted))
            };
            if excess <= 1.0 && care == Care::Full {
                return Ok(State { iterations: start.iterations + count, ..new });
            }
            self.check_progress(&changes)?;
            let may_end = excess <= ALMOST || count + 1 >= self.most;
            let is_hard = change >= NEAR || count + 1 >= MOST_ROUGH || gain.most > ROUGH_GAIN;
            care = if may_end || is_hard { Care::Full } else { Care::Rough };
            new = self
                .advance(new, &mut x, step, &mut |state| pass(state, care))
                .map_err(|error| failure(&changes, &format!("then {error}")))?;
        }
    }

    /// Whether all that is left is a slight slide. A pattern that is free to slide is steady anywhere.
    fn slides(&self, new: &State, residual: &[f64], change: f64) -> Result<bool> {
        if self.hazard != Hazard::UnstableStates || change > self.tolerance {
            return Ok(false);
        }
        let temperature = new.temperature()?;
        is_a_slide(temperature, &residual[..temperature.space().unknowns()])
    }

    /// Takes a step, or a part of it if the laws do not hold that far.
    fn advance(
        &self,
        last: State,
        x: &mut [f64],
        mut step: Vec<f64>,
        pass: &mut dyn FnMut(&State) -> Result<State>,
    ) -> Result<State> {
        add_scaled(x, 1.0, &step);
        let mut retreats = 0..MOST_RETREATS;
        loop {
            match self.with_vector(last.clone(), x).and_then(|state| pass(&state)) {
                Err(_) if retreats.next().is_some() => {
                    step.iter_mut().for_each(|entry| *entry /= 2.0);
                    add_scaled(x, -1.0, &step);
                }
                result => return result,
            }
        }
    }

    fn check_progress(&self, changes: &[f64]) -> Result<()> {
        let least = |changes: &[f64]| changes.iter().copied().fold(f64::INFINITY, f64::min);
        // It has stalled if so many passes do not halve the change.
        let patience = match self.hazard {
            Hazard::UnstableStates => 80,
            Hazard::Kinks => 150,
            Hazard::Divergence => 20,
        };
        let (earlier, recent) = changes.split_at(changes.len().saturating_sub(patience));
        let tolerance = self.tolerance;
        if changes.len() >= self.most {
            return Err(failure(
                changes,
                &format!("that is the limit, and the tolerance is {tolerance:e}"),
            ));
        }
        if self.hazard == Hazard::Divergence && changes.iter().skip(3).any(|&change| change > WILD)
        {
            return Err(failure(changes, "it diverges"));
        }
        // A start near an unstable state has small changes that must grow first.
        let worst = (0..earlier.len())
            .max_by(|&a, &b| earlier[a].total_cmp(&earlier[b]))
            .filter(|_| self.hazard == Hazard::UnstableStates);
        if least(recent) > 0.5 * least(&earlier[worst.unwrap_or(0)..]) {
            return Err(failure(
                changes,
                &format!("it has stalled, short of the tolerance of {tolerance:e}"),
            ));
        }
        Ok(())
    }
}

/// The most that any field has moved from one pass to the next, over how much the residual has.
#[derive(Default)]
struct Gain {
    most: f64,
    /// The fields and the residual of the last pass, if that was near the fixed point.
    last: Option<[Vec<f64>; 2]>,
}

impl Gain {
    fn watch(&mut self, [fields, weights]: [Vec<f64>; 2], residual: &[f64], norm: Norm<'_>) {
        if let Some([old_fields, old_residual]) = &self.last {
            let moved = Norm(&weights).gap(&fields, old_fields);
            self.most = self.most.max(moved / norm.gap(residual, old_residual));
        }
        self.last = (norm.peak(residual) < NEAR).then(|| [fields, residual.to_vec()]);
    }
}

/// A change that round-off alone may make, in unknowns of some `magnitude` over their fields' size.
fn noise(state: &State, magnitude: f64) -> f64 {
    let of_heat = state.temperature.as_ref().map_or(0.0, Field::round_off);
    let of_flow = state.motion.as_ref().map_or(0.0, Motion::round_off);
    10.0 * (ROUND_OFF * magnitude).max(of_heat).max(of_flow)
}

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
