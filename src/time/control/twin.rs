//! An attempt beside a twin, which takes one step for each two. Their difference gives the error.

use super::pace::Pace;
use super::{Attempt, Control, Mark, NOISE};
use crate::error::{Result, ensure};
use crate::linalg::{joined, peak};
use crate::time::data::instant;
use crate::time::{MAX_STEPS, Report, Transient};

/// A run has at least this many pairs of steps, or the second number if it only finds the scale.
const LEAST_PAIRS: f64 = 100.0;
const SCOUTING_PAIRS: f64 = 8.0;

/// The range is looked at so often in a stretch, and after each unusually short step.
const LOOKS: f64 = 500.0;

/// The range is that of the last tenth of the run, since a field may pass through a constant.
const RECENT: f64 = 0.9;

/// The projected number of steps is held against the limit after this many.
const AUDIT: u64 = 1 << 16;

/// The factor of a step whose error is `room` times less than is allowed. It is a power of two, so that
/// the implicit scheme can keep its factors.
fn step_factor(room: f64, order: f64) -> f64 {
    (0.8 * room.powf((order + 1.0).recip())).log2().floor().clamp(-4.0, 2.0).exp2()
}

impl Transient {
    pub(super) fn with_twin(
        &mut self,
        mut mark: Mark,
        control: &mut Control,
        [end, horizon]: [f64; 2],
        report: Report<'_>,
    ) -> Result<Attempt> {
        let (order, start) = (self.scheme.order(), mark.time);
        // Stiffness and jumps in the data lower the order of any scheme to two or so.
        let richardson = 2.0_f64.powf(order.min(2.0)) - 1.0;
        let is_scouting = self.scouts() && control.care.is_infinite();
        let longest = horizon
            / if is_scouting && !self.data.is_opaque() { SCOUTING_PAIRS } else { LEAST_PAIRS };
        let mut pace = Pace::new(self.step_to_take(start)?);
        let mut recent = [f64::INFINITY, f64::NEG_INFINITY];
        let (mut worst, mut looked_at, mut audited_at) = (0.0_f64, start, start);
        while mark.time < end {
            let (time, left) = (mark.time, end - mark.time);
            control.wish = control.wish.min(longest);
            let step = self.next_step(&mut pace, [time, end, horizon], control.wish)?;
            let solution = self.engine.stepped(&mark.solution, time, step, 2)?;
            if control.care.is_finite() {
                let at_once = self.engine.stepped(&mark.solution, time, step, 1)?;
                let local = solution.distance(&at_once)? / richardson;
                let care = control.care.max(NOISE * peak(&mark.history));
                let factor = step_factor(care / local, order);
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
            let care = if is_scouting { f64::NAN } else { control.care };
            report(mark.time, mark.steps, &|| Ok(mark.waypoint(care)))?;

            let is_short = step < pace.stable.min(longest) / 2.0;
            if is_short || mark.time - looked_at > (end - start) / LOOKS || mark.time >= end {
                let range = mark.solution.nodal_range();
                (mark.history, looked_at) = (joined(mark.history, range), mark.time);
                recent = if mark.time >= RECENT * end { joined(recent, range) } else { recent };
            }
            if mark.steps.is_multiple_of(AUDIT) {
                let covered = mark.time - std::mem::replace(&mut audited_at, mark.time);
                ensure!(
                    AUDIT as f64 * left / covered <= MAX_STEPS as f64,
                    "steps of {step:.3e} to t = {end} are more than the limit of {MAX_STEPS}"
                );
            }
        }
        let error = mark.solution.distance(&mark.twin)? / richardson;
        Ok(Attempt { mark, error, recent, care: if worst > 0.0 { worst } else { control.care } })
    }
}
