//! The range to which the maximum principle confines T.

use super::Heat;
use super::terms::Terms;
use crate::error::Result;
use crate::linalg::{extremes, joined, peak};

/// A polynomial overshoots a jump by less than the jump. This many times the range is instability.
pub(crate) const WILD: f64 = 10.0;

impl Heat {
    /// Widens the `range` of T at the first of some ascending `times` to one that holds until the
    /// last. A flux leaves a side unbounded.
    pub(crate) fn widen(&self, mut range: [f64; 2], times: &[f64]) -> Result<[f64; 2]> {
        let (unsteady, at) = (self.unsteady(), |time| Terms::plain(self, time));
        let changes = unsteady.boundary || unsteady.operator();
        for &time in times.iter().take(if changes { usize::MAX } else { 1 }) {
            range = at(time).boundary_range()?.into_iter().fold(range, joined);
        }
        let mut before = at(times[0]).heating()?;
        for &[from, to] in times.array_windows() {
            let now = if unsteady.source || unsteady.capacity { at(to).heating()? } else { before };
            range = warmed(range, joined(before, now), to - from);
            before = now;
        }
        Ok(range)
    }
}

/// A range after its ends have moved at some `rates` for a `time`, which may be infinite.
fn warmed(range: [f64; 2], rates: [f64; 2], time: f64) -> [f64; 2] {
    [0, 1].map(|end| if rates[end] == 0.0 { range[end] } else { range[end] + rates[end] * time })
}

impl Terms<'_> {
    /// The range of all that flows or is conducted in, if anything does.
    pub(crate) fn boundary_range(&self) -> Result<Option<[f64; 2]>> {
        let (space, mut values) = (&self.heat.space, Vec::new());
        let unbounded = |gain: f64| (gain != 0.0).then_some(gain * f64::INFINITY);
        if self.heat.heaters().next().is_some() {
            let ldg = self.ldg()?;
            for point in space.points_on(self.heat.heaters()) {
                values.extend(unbounded(ldg.released(point)?));
            }
        }
        for point in space.points_on(self.heat.rim()) {
            let outside = self.outside(point)?;
            values.extend(unbounded(outside.flux));
            let is_conducted = self.fixes_temperature(point.face) && self.heat.conducts();
            if is_conducted || self.inflow(point)? + self.transfer(point)? > 0.0 {
                values.push(outside.temperature);
            }
        }
        Ok((!values.is_empty()).then(|| extremes(values)))
    }

    /// What the maximum principle allows the steady T, if any boundary gives it a value.
    pub(crate) fn steady_range(&self) -> Result<Option<[f64; 2]>> {
        let widened = |range| Ok(warmed(range, self.heating()?, f64::INFINITY));
        self.boundary_range()?.map(widened).transpose()
    }

    /// The range of H/c and zero.
    fn heating(&self) -> Result<[f64; 2]> {
        let mut range = [0.0; 2];
        for (cell, point) in
            self.heat.space.all_points().take_while(|_| !self.heat.source.is_zero())
        {
            range = joined(range, [self.source(cell, point.x)? / self.capacity(cell, point.x)?; 2]);
        }
        Ok(range)
    }
}

/// How far a field that has `reached` some range lies outside the `allowed` one, in widths of that.
pub(crate) fn overshoot(reached: [f64; 2], allowed: [f64; 2]) -> f64 {
    let beyond = (allowed[0] - reached[0]).max(reached[1] - allowed[1]);
    let [low, high] =
        [0, 1].map(|end| if allowed[end].is_finite() { allowed[end] } else { reached[end] });
    // Uniform data have no width, but leave room for round-off.
    if beyond > 0.0 { beyond / (high - low).max(1e-3 * peak(&reached)) } else { 0.0 }
}

/// Says that a field has left the range of its data.
pub(crate) fn out_of_range([low, high]: [f64; 2], [least, most]: [f64; 2]) -> String {
    format!(
        "T runs from {low:.3e} to {high:.3e}, but its data allow only {least:.3e} to {most:.3e}"
    )
}
