//! The error of a step, from how far T and the flow end from their extrapolations.

use super::{Evolution, ORDER};
use crate::coupled::State;
use crate::coupled::laws::stepped_over;
use crate::coupled::multistep::Levels;
use crate::error::Result;
use crate::linalg::{inner, peak, scale_of};

/// The change of T in a step counts as no less than this share of its range, and the speed as no less
/// than this share of its greatest.
const FADED: f64 = 0.01;

impl Evolution {
    /// How far the flow and T of a new state are from their extrapolations, beyond their round-off.
    pub(super) fn misses(&self, new: &State) -> Result<[f64; 2]> {
        let mut misses = [0.0; 2];
        let guess = Levels(&self.levels[..self.levels.len().min(ORDER)]).at(new.time)?;
        if let (Some(found), Some(guess)) = (&new.motion, &guess.motion) {
            let gaps: Vec<f64> =
                found.unknowns().iter().zip(guess.unknowns()).map(|(a, b)| a - b).collect();
            misses[0] = (rms(&gaps) - 10.0 * found.noise()).max(0.0);
        }
        if let (Some(found), Some(guess)) =
            (&new.temperature, Levels(&self.levels).at(new.time)?.temperature)
        {
            let noise = 100.0 * f64::EPSILON * peak(&found.nodal_values());
            misses[1] = (found.distance(&guess)? - noise).max(0.0);
            misses[1] += (ORDER + 1) as f64
                * (stepped_over(self.state(), new, self.passes.heat_uses)? - noise).max(0.0);
        }
        Ok(misses)
    }

    /// The error of the step to a new state, over what is allowed.
    pub(super) fn excess(&self, new: &State) -> Result<f64> {
        let (old, misses, [speed, range]) = (self.state(), self.misses(new)?, sizes(new));
        // A flow that moves nothing during the run does not matter.
        let idle = 1e-9 * self.passes.problem.space.mesh().diameter() / self.end;
        let (speed, range) =
            (speed.max(FADED * self.greatest[0]).max(idle), range.max(FADED * self.greatest[1]));
        let share = |miss: f64, size: f64| if miss == 0.0 { 0.0 } else { miss / size };
        if self.levels.len() <= ORDER {
            // Too few states for an estimate. The error is about the square of the miss.
            return Ok(share(misses[0], speed).max(share(misses[1], range)).powi(2)
                / (FADED * self.tolerance));
        }
        let change = match (&new.temperature, &old.temperature) {
            (Some(new), Some(old)) => new.distance(old)?,
            _ => 0.0,
        };
        // Milne's factors: the mean miss of a parabola over the step, and the error of BDF3.
        let of_temperature =
            (new.time - old.time) / (new.time - self.levels[ORDER].time) * misses[1];
        Ok(share(0.375 * misses[0], speed).max(share(of_temperature, change + FADED * range))
            / self.tolerance)
    }
}

/// The speed, and the range of T.
pub(super) fn sizes(state: &State) -> [f64; 2] {
    [
        state.motion.as_ref().map_or(0.0, |motion| rms(motion.unknowns())),
        state.temperature.as_ref().map_or(0.0, |field| scale_of(&field.nodal_values())),
    ]
}

fn rms(x: &[f64]) -> f64 {
    (inner(x, x) / x.len() as f64).sqrt()
}
