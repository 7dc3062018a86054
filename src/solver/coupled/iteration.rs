//! The fixed point of a pass over the equations.
//!
//! Far from it the steps are plain, and damped if they swing. Acceleration there would as soon find an
//! unstable state. It has settled when the change in a pass is small, and so is the accelerated step,
//! which estimates the distance that is left. The first alone is also small in an iteration that crawls.
//!
//! Near it the passes are rough. That moves no fixed point, and only an exact pass can end the iteration.
//! Far from it, the errors of a rough pass could lead the steps astray.

use super::anderson::Anderson;
use super::{Report, State};
use crate::algebra::{Care, add_scaled, peak, scale_of};
use crate::error::{Error, Result};
use crate::field::Field;

/// Acceleration and rough passes start below this change.
const NEAR: f64 = 0.1;

/// Below this change, the iteration no longer turns away from an unstable state.
const SETTLED: f64 = 1e-4;

/// After one pass the rate is unknown, and the distance left counts as so many times the change.
const UNKNOWN_RATE: f64 = 1e3;

/// Passes are rough until the next may be the last, as it is from so many times the tolerance.
const ALMOST: f64 = 4.0;

/// An iteration that takes more passes is a hard one, and goes on with exact ones.
const MOST_ROUGH: usize = 40;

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
    /// The most plain steps, and their greatest share of the change.
    pub plain: (usize, f64),
    /// It has stalled if so many passes do not halve the change.
    pub patience: usize,
    /// It has diverged if a change after the first few is larger.
    pub wild: f64,
    /// Whether to turn away from a fixed point that plain steps would leave.
    pub shuns_unstable: bool,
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
        let mut stepper =
            Stepper { rules: self, anderson: None, mixing: self.plain.1, before: Vec::new() };
        let mut changes = Vec::new();
        loop {
            let [mut residual, weights] = self.vector(&new);
            add_scaled(&mut residual, -1.0, &x);
            let norm = Norm(&weights);
            let change = norm.peak(&residual);
            changes.push(change);
            (self.report)(start.iterations + changes.len(), change);
            let step = stepper.step(&x, residual, norm, changes.len());
            let left = if changes.len() == 1 { UNKNOWN_RATE * change } else { norm.peak(&step) };
            let excess = if change <= ROUND_OFF { 0.0 } else { change.max(left) / self.tolerance };
            if excess <= 1.0 && care == Care::Full {
                return Ok(State { iterations: start.iterations + changes.len(), ..new });
            }
            self.check_progress(&changes)?;
            let may_end = excess <= ALMOST || changes.len() + 1 >= self.most.min(MOST_ROUGH);
            care = if may_end || change >= NEAR { Care::Full } else { Care::Rough };
            new = self
                .advance(new, &mut x, step, &mut |state| pass(state, care))
                .map_err(|error| failure(&changes, &format!("then {error}")))?;
        }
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
        let (earlier, recent) = changes.split_at(changes.len().saturating_sub(self.patience));
        let tolerance = self.tolerance;
        if changes.len() >= self.most {
            return Err(failure(
                changes,
                &format!("that is the limit, and the tolerance is {tolerance:e}"),
            ));
        }
        if changes.iter().skip(3).any(|&change| change > self.wild) {
            return Err(failure(changes, "it diverges"));
        }
        // A start near an unstable state has small changes that must grow first.
        let worst = (0..earlier.len())
            .max_by(|&a, &b| earlier[a].total_cmp(&earlier[b]))
            .filter(|_| self.shuns_unstable);
        if least(recent) > 0.5 * least(&earlier[worst.unwrap_or(0)..]) {
            return Err(failure(
                changes,
                &format!("it has stalled, short of the tolerance of {tolerance:e}"),
            ));
        }
        Ok(())
    }
}

/// Sizes of vectors, with each unknown over the size of its field.
#[derive(Clone, Copy)]
struct Norm<'a>(&'a [f64]);

impl Norm<'_> {
    fn peak(self, a: &[f64]) -> f64 {
        peak(&Vec::from_iter(a.iter().zip(self.0).map(|(a, weight)| a * weight)))
    }

    fn inner(self, a: &[f64], b: &[f64]) -> f64 {
        a.iter().zip(b).zip(self.0).map(|((a, b), weight)| (a * weight) * (b * weight)).sum()
    }
}

/// Chooses each step from the residuals so far.
struct Stepper<'a> {
    rules: &'a Iteration<'a>,
    /// None while the steps are plain.
    anderson: Option<Anderson>,
    /// The share of the residual that a step takes.
    mixing: f64,
    /// The last residual of a plain step.
    before: Vec<f64>,
}

impl Stepper<'_> {
    fn step(&mut self, x: &[f64], residual: Vec<f64>, norm: Norm<'_>, count: usize) -> Vec<f64> {
        let ((most_plain, fullest), change) = (self.rules.plain, norm.peak(&residual));
        if self.anderson.is_none() && change >= NEAR && count <= most_plain {
            return self.plain_step(residual, norm);
        }
        if self.anderson.is_none() && self.mixing == fullest {
            self.mixing = 1.0;
        }
        let step = self.anderson.get_or_insert_default().step(x, &residual, norm.0, self.mixing);
        let cosine = norm.inner(&step, &residual)
            / (norm.inner(&step, &step) * norm.inner(&residual, &residual)).sqrt();
        if !(self.rules.shuns_unstable && change > SETTLED && cosine < -0.5) {
            return step;
        }
        // A step against the residual leads to a state that plain steps would leave. Go the other way.
        self.anderson = Some(Anderson::default());
        let share = (NEAR / norm.peak(&step)).min(1.0);
        step.iter().map(|entry| -share * entry).collect()
    }

    /// Aitken's rule damps a residual that turns round.
    fn plain_step(&mut self, residual: Vec<f64>, norm: Norm<'_>) -> Vec<f64> {
        let turn = norm.inner(&residual, &self.before) / norm.inner(&self.before, &self.before);
        self.mixing = if turn < -0.5 {
            self.mixing / (1.0 - turn)
        } else {
            (1.5 * self.mixing).min(self.rules.plain.1)
        };
        self.before = residual;
        self.before.iter().map(|entry| self.mixing * entry).collect()
    }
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
