//! What a step that the user gave will do.

use crate::error::{Result, input};
use crate::kernel::Operator;
use crate::time::{Transient, step_count};
use crate::time::guard::advice;
use crate::time::stability::noise;
use crate::transport::terms::Terms;

/// A step is unstable if noise grows this many times.
const GROWTH: f64 = 100.0;

/// The least and the most steps in each half of a trial.
const HALF: [f64; 2] = [15.0, 200.0];

impl Transient {
    /// What there is to say against the step of [`Transient::with_step`], for a run from 0 to
    /// `end`.
    ///
    /// A step above the stable one is tried on noise, and is an error if that would grow a
    /// hundredfold. There is a warning if it passes, and one if a formula changes faster than the
    /// step can follow.
    pub fn step_warnings(&mut self, end: f64) -> Result<Vec<String>> {
        let (Some(longest), mut warnings) = (self.step.filter(|_| end > 0.0), Vec::new()) else {
            return Ok(Vec::new());
        };
        let (stable, count) = (self.stable_step(end)?, step_count(end, longest)?);
        if longest.min(end) > stable {
            if self.amplifies_noise(end, count)? {
                return Err(input!("{longest} is unstable; {}", advice(stable)));
            }
            warnings.push(match stable {
                0.0 => "forward Euler has no stable step here, so errors will grow; use \"ssprk3\"".into(),
                _ => format!("the step is above the {stable:.3e} that is sure to be stable, but a trial on noise did not blow up"),
            });
        }
        warnings.extend(self.data.outrunning(end, count)?.map(|name| {
            format!(
                "{name} changes faster than a step of {longest} can follow, so the result may be far \
                 off; shorten the step, or leave it out to have it chosen"
            )
        }));
        Ok(warnings)
    }

    /// The growth in the second half of a short trial is taken to go on for the rest of the run.
    fn amplifies_noise(&self, end: f64, count: u64) -> Result<bool> {
        let (half, step) =
            ((count as f64 / 2.0).clamp(HALF[0], HALF[1]) as u32, end / count as f64);
        let heat = self.heat.homogeneous();
        let terms = Terms { heat: &heat, ..Terms::new(&self.heat, 0.0)? };
        let mut trial = Operator::new(&terms, &noise(&heat.space)?, None)?;
        let (mut norms, start) = ([trial.temperature()?.norm(); 2], trial.peak());
        for n in 1..=2 * half {
            self.scheme.step(&mut trial, (f64::from(n - 1) * step).min(end - step), step)?;
            // Look at every step: an outflow can carry the growth away.
            if trial.peak() > GROWTH * start {
                return Ok(true);
            }
            if n == half {
                norms[1] = trial.temperature()?.norm();
            }
        }
        let ([first, middle], last) = (norms, trial.temperature()?.norm());
        let to_come =
            (last / middle).max(1.0).powf((count as f64 / f64::from(half) - 2.0).max(0.0));
        Ok(last > first && last * to_come > GROWTH * first)
    }
}
