//! An attempt in equal steps, whose error is that of one more step, times their number.

use super::{Attempt, Mark, NOISE};
use crate::error::Result;
use crate::linalg::{joined, peak};
use crate::time::{Report, Transient};

impl Transient {
    pub(super) fn in_equal_steps(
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
}
