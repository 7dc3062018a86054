//! Chooses the steps so that the error from time stepping stays within a tolerance.
//!
//! Errors in single steps say little of the error at the end: they may add up or die away. So the
//! error at the end is estimated itself, and if it is too large the run is repeated with more care.
//!
//! - If nothing changes with time, a step's error commutes with the later steps. The whole error is
//!   then that of one more step, times their number. Explicit schemes take equal steps on this ground.
//! - Otherwise a second solution takes one step for each two, and their difference gives the error.

use super::data::instant;
use super::stability::Rates;
use super::{MAX_STEPS, Report, Scheme, Transient, Waypoint};
use crate::algebra::{joined, peak};
use crate::error::{Error, Result, ensure};
use crate::field::Field;
use crate::memory::reserve;

pub(crate) const DEFAULT_TOLERANCE: f64 = 1e-4;

/// The default if data have a jump that moves. Each Gauss point switches at a time of its own, so
/// they flicker by more than this, and following every switch would take a step for each.
pub(crate) const ROUGH_TOLERANCE: f64 = 5e-3;

/// The round-off of one step, as a share of T.
const NOISE: f64 = 1e-14;

/// A repeated run aims at this share of the error that is allowed.
const AIM: f64 = 0.4;

/// A run has at least this many pairs of steps, unless they are equal.
const LEAST_PAIRS: f64 = 100.0;

const MOST_ATTEMPTS: usize = 12;

/// The range of a field that dies away counts as no less than this share of its greatest.
const FADED: f64 = 0.01;

/// The range is that of the last tenth of the run, since a field may pass through a constant.
const RECENT: f64 = 0.9;

/// A field that jumps by this share of its range has a front that the mesh does not resolve.
const FRONT: f64 = 0.01;

/// The projected number of steps is held against the limit after this many.
const AUDIT: u64 = 1 << 16;

/// All that is needed to go on from some time.
#[derive(Debug, Clone)]
struct Mark {
    time: f64,
    steps: u64,
    solution: Field,
    /// The solution with steps twice as long.
    twin: Field,
    /// Σ Δt^(order + 1) of equal steps, in units of the longest; and that one.
    weight: [f64; 2],
    /// The least and greatest value so far.
    history: [f64; 2],
}

#[derive(Debug)]
pub(super) struct Control {
    origin: Mark,
    last: Mark,
    /// The longest of equal steps, or else the error allowed in one step. It starts infinite.
    care: f64,
    /// When `care` was last changed.
    changed_at: f64,
    /// The step that the error of the last one suggests.
    wish: f64,
}

/// What one attempt gives.
struct Attempt {
    mark: Mark,
    error: f64,
    /// The least and greatest value of late.
    recent: [f64; 2],
    /// What `care` would have had to be, to make no difference.
    care: f64,
}

impl Control {
    fn new(time: f64, steps: u64, solution: Field) -> Self {
        let history = solution.nodal_range();
        let origin =
            Mark { time, steps, twin: solution.clone(), solution, weight: [0.0; 2], history };
        Self {
            last: origin.clone(),
            origin,
            care: f64::INFINITY,
            changed_at: time,
            wish: f64::INFINITY,
        }
    }

    /// The error made before the waypoint still counts, so a run may yet start again from `initial`.
    pub fn resumed(
        initial: Field,
        time: f64,
        steps: u64,
        Waypoint { solution, twin, care }: Waypoint,
    ) -> Self {
        let fresh = Self::new(0.0, 0, initial);
        let history = joined(fresh.origin.history, solution.nodal_range());
        let (twin, weight) =
            (twin.unwrap_or_else(|| solution.clone()), [steps as f64, time / steps.max(1) as f64]);
        Self {
            last: Mark { time, steps, solution, twin, weight, history },
            care,
            changed_at: time,
            ..fresh
        }
    }

    pub fn waypoint(&self) -> Waypoint {
        Waypoint {
            solution: self.last.solution.clone(),
            twin: Some(self.last.twin.clone()),
            care: self.care,
        }
    }
}

impl Transient {
    /// Advances to `end`, on the way to `horizon`.
    pub(super) fn advance_within_tolerance(
        &mut self,
        end: f64,
        horizon: f64,
        report: Report<'_>,
    ) -> Result<Field> {
        let mut control = match self.control.take() {
            Some(control) => control,
            None => {
                let fields = if self.takes_equal_steps() { 6.0 } else { 10.0 };
                reserve(
                    8.0 * fields * self.heat.space.unknowns() as f64,
                    "choosing the time steps",
                )?;
                Control::new(self.time, self.steps, self.engine.temperature()?)
            }
        };
        let result = self.attempts(&mut control, end, horizon, report);
        (self.time, self.steps) = (control.last.time, control.last.steps);
        self.engine.restart(&control.last.solution);
        self.control = Some(control);
        result
    }

    fn takes_equal_steps(&self) -> bool {
        self.scheme != Scheme::Implicit && !self.heat.unsteady().any()
    }

    /// Long implicit steps can damp a wave out of both solutions, so a first attempt only finds the
    /// scale. A jump that moves keeps the steps short anyway.
    fn scouts(&self) -> bool {
        self.scheme == Scheme::Implicit && self.data.moving_jump().is_none()
    }

    fn attempts(
        &mut self,
        control: &mut Control,
        end: f64,
        horizon: f64,
        report: Report<'_>,
    ) -> Result<Field> {
        let (is_implicit, equal) = (self.scheme == Scheme::Implicit, self.takes_equal_steps());
        // The error goes as Δt^order, and that of one step as Δt^(order + 1).
        let exponent = self.scheme.order().recip() + if equal { 0.0 } else { 1.0 };
        let (mut excess, mut failures) = (f64::INFINITY, 0);
        for _ in 0..MOST_ATTEMPTS {
            // The first failure may be of this stretch alone. A second is inherited.
            let from = if failures < 2 { control.last.clone() } else { control.origin.clone() };
            let Attempt { mark, error, recent, care } = match equal {
                true => self.in_equal_steps(from, control.care, end, report)?,
                false => self.with_twin(from, control, [end, horizon], report)?,
            };
            let allowed = self.allowed_error(&mark, recent);
            excess = if error == 0.0 { 0.0 } else { error / allowed };
            let change = (AIM / excess).powf(exponent);
            if control.care.is_infinite()
                && !equal
                && (self.scouts() && allowed > 0.0 || excess > 1.0)
            {
                let steps = (mark.steps - control.origin.steps) as f64;
                control.care = allowed / if is_implicit { 4.0 } else { steps.clamp(4.0, 300.0) };
            } else if excess > 1.0 {
                (control.care, failures) = (care * change.max(1e-4), failures + 1);
            } else {
                // Easing off no more than once as the time doubles keeps repeats few.
                if change > 1.0
                    && end - control.origin.time > 2.0 * (control.changed_at - control.origin.time)
                {
                    let most = if equal { f64::INFINITY } else { allowed.max(control.care) };
                    (control.care, control.changed_at) = ((control.care * change).min(most), end);
                }
                control.last = mark;
                return Ok(control.last.solution.clone());
            }
            (control.changed_at, control.wish) = (end, f64::INFINITY);
        }
        Err(Error::NoConvergence(format!(
            "at t = {end} the error from time stepping is still {excess:.1e} times the tolerance, \
             after {MOST_ATTEMPTS} attempts; raise the tolerance, or give a step"
        )))
    }

    fn allowed_error(&self, mark: &Mark, [low, high]: [f64; 2]) -> f64 {
        let default =
            if self.data.moving_jump().is_some() { ROUGH_TOLERANCE } else { DEFAULT_TOLERANCE };
        let (tolerance, size) = (self.tolerance.unwrap_or(default), peak(&mark.history));
        let scale = (high - low).max(FADED * (mark.history[1] - mark.history[0])).max(1e-5 * size);
        let allowed = (tolerance * scale).max(1e-13 * size);
        let is_plain = self.takes_equal_steps() && self.tolerance.is_none();
        if !(self.bounds.is_some() || is_plain && self.heat.is_uniform_advection()) {
            return allowed;
        }
        // The limiter changes T by as much as its jumps, however short the step. Nor is uniform
        // advection slowed down, unasked, for an error that is lost in that of the mesh.
        match mark.solution.largest_jump() {
            jump if is_plain && jump > FRONT * scale => f64::INFINITY,
            jump => allowed.max(jump),
        }
    }

    fn in_equal_steps(
        &mut self,
        from: Mark,
        longest: f64,
        end: f64,
        report: Report<'_>,
    ) -> Result<Attempt> {
        (self.time, self.steps) = (from.time, from.steps);
        self.engine.restart(&from.solution);
        let longest = longest.min(self.step_to_take(self.time)?);
        let step = self.march(end, longest, report)?;
        let (solution, order) = (self.engine.temperature()?, self.scheme.order());
        let unit = step.max(from.weight[1]);
        let runs = [from.weight, [(self.steps - from.steps) as f64, step]];
        let weight: f64 =
            runs.iter().map(|[count, step]| count * (step / unit).powf(order + 1.0)).sum();
        self.engine.limit_to(None);
        let [one, two] = [1, 2].map(|steps| self.engine.stepped(&solution, end, unit, steps));
        self.engine.limit_to(self.bounds);
        let recent = solution.nodal_range();
        let in_one_step =
            (one?.distance(&two?)? - NOISE * peak(&recent)).max(0.0) / (1.0 - 0.5_f64.powf(order));
        let history = joined(from.history, recent);
        let mark = Mark {
            time: end,
            steps: self.steps,
            solution,
            weight: [weight, unit],
            history,
            ..from
        };
        Ok(Attempt { mark, error: weight * in_one_step, recent, care: unit })
    }

    fn with_twin(
        &mut self,
        mut mark: Mark,
        control: &mut Control,
        [end, horizon]: [f64; 2],
        report: Report<'_>,
    ) -> Result<Attempt> {
        // Stiffness and jumps in the data lower the order of any scheme to two or so.
        let (order, start) = (self.scheme.order(), mark.time);
        let richardson = 2.0_f64.powf(order.min(2.0)) - 1.0;
        let is_scouting = self.scouts() && control.care.is_infinite() && !self.data.is_opaque();
        let longest = horizon / if is_scouting { 8.0 } else { LEAST_PAIRS };
        let (mut recent, mut worst, mut looked_at) =
            ([f64::INFINITY, f64::NEG_INFINITY], 0.0_f64, start);
        let (mut pace, mut audited_at) =
            (Pace { stable: self.step_to_take(start)?, last: 0.0, forced: 0 }, start);
        while mark.time < end {
            let (time, left) = (mark.time, end - mark.time);
            control.wish = control.wish.min(longest);
            let step = self.next_step(&mut pace, [time, end, horizon], control.wish)?;
            let solution = self.engine.stepped(&mark.solution, time, step, 2)?;
            if control.care.is_finite() {
                let local =
                    solution.distance(&self.engine.stepped(&mark.solution, time, step, 1)?)?
                        / richardson;
                let care = control.care.max(NOISE * peak(&mark.history));
                // Powers of two let the implicit scheme keep its factors.
                let factor = (0.8 * (care / local).powf((order + 1.0).recip()))
                    .log2()
                    .floor()
                    .clamp(-4.0, 2.0)
                    .exp2();
                if local > care && step > instant(time, horizon) {
                    control.wish = step * factor.min(0.5);
                    continue;
                }
                control.wish *= if step > control.wish / 2.0 { factor.max(1.0) } else { 1.0 };
                worst = worst.max(local);
            }
            mark.twin = self.engine.stepped(&mark.twin, time, step, 1)?;
            (mark.solution, mark.steps) = (solution, mark.steps + 2);
            mark.time = if step < left { time + step } else { end };
            let care =
                if self.scouts() && control.care.is_infinite() { f64::NAN } else { control.care };
            report(mark.time, mark.steps, &|| {
                Ok(Waypoint {
                    solution: mark.solution.clone(),
                    twin: Some(mark.twin.clone()),
                    care,
                })
            })?;
            if mark.time - looked_at > (end - start) / 500.0
                || mark.time >= end
                || step < pace.stable.min(longest) / 2.0
            {
                let range = mark.solution.nodal_range();
                (mark.history, looked_at) = (joined(mark.history, range), mark.time);
                recent = if mark.time >= RECENT * end { joined(recent, range) } else { recent };
            }
            if mark.steps.is_multiple_of(AUDIT) {
                let to_come = AUDIT as f64 * left
                    / (mark.time - std::mem::replace(&mut audited_at, mark.time));
                ensure!(
                    to_come <= MAX_STEPS as f64,
                    "steps of {step:.3e} to t = {end} are more than the limit of {MAX_STEPS}"
                );
            }
        }
        let error = mark.solution.distance(&mark.twin)? / richardson;
        Ok(Attempt { mark, error, recent, care: if worst > 0.0 { worst } else { control.care } })
    }

    /// A step of at most `wish` that is stable, and in which the data are smooth.
    fn next_step(
        &mut self,
        pace: &mut Pace,
        [time, end, horizon]: [f64; 3],
        wish: f64,
    ) -> Result<f64> {
        // A formula such as `t == t` never looks smooth, and must not stop the clock.
        let least = instant(time, horizon) * 2.0_f64.powi(pace.forced / 4);
        let (left, mut longest) = (end - time, wish.min(pace.stable).max(least));
        loop {
            let even = left / (left / longest * (1.0 - 1e-12)).ceil();
            let smooth = self.data.smooth_step(time, even, least);
            // Go right up to a jump. Otherwise keep to few sizes, whose factors can be kept.
            let is_at_jump =
                || self.data.smooth_step(time + smooth, smooth / 8.0, least) < smooth / 8.0;
            let step = match smooth {
                _ if smooth == even
                    || smooth <= least
                    || self.scheme != Scheme::Implicit
                    || is_at_jump() =>
                {
                    smooth
                }
                _ if (pace.last..3.0 * pace.last).contains(&smooth) && pace.last > least => {
                    pace.last
                }
                _ => horizon * (smooth / horizon).log2().floor().exp2(),
            };
            if self.heat.unsteady().operator() {
                pace.stable = self.step_to_take(time + step)?;
            }
            if step <= pace.stable * (1.0 + 1e-9) || step <= least {
                pace.forced = if step <= least { pace.forced + 1 } else { 0 };
                pace.last = step;
                return Ok(step);
            }
            longest = (0.95 * pace.stable).max(step / 8.0).min(0.95 * step).max(least);
        }
    }

    /// The stable step at one time.
    fn step_to_take(&mut self, time: f64) -> Result<f64> {
        let stable = match self.scheme {
            Scheme::Implicit => f64::INFINITY,
            _ if self.heat.unsteady().operator() => {
                // A faster or a reversed flow may need other repairs.
                let scaled = |(at, rates): (f64, Rates)| {
                    Some(rates.sped_up(
                        self.heat.speedup(at, time).filter(|ratio| (0.0..2.0).contains(ratio))?,
                    ))
                };
                let rates = match self.paced.and_then(scaled) {
                    Some(rates) => rates,
                    None => self.paced.insert((time, Rates::new(&self.heat, &[time])?)).1,
                };
                rates.stable_step(self.scheme, self.bounds.is_some())
            }
            _ => self.stable_step(time)?,
        };
        ensure!(
            stable > 0.0,
            "forward Euler has no stable step for pure advection above order 0; use SSP-RK3"
        );
        Ok(stable)
    }
}

/// What one step tells the next.
struct Pace {
    stable: f64,
    last: f64,
    /// How many steps in a row were the least that there is.
    forced: i32,
}

pub(crate) fn check_tolerance(tolerance: f64) -> Result<()> {
    ensure!(
        (1e-12..=0.1).contains(&tolerance),
        "the tolerance {tolerance} is not between 1e-12 and 0.1"
    );
    Ok(())
}
