//! Checks a step that the user gave, before the run starts.

use crate::coefficient::fields::Fields;
use crate::error::{Result, input};
use crate::heat::discretisation::Discretisation;
use crate::kernel::Operator;
use crate::time::driver;
use crate::time::driver::{Step, step_count};
use crate::time::run::Run;
use crate::time::stability::{describe_stable_step, random_field};

/// A step is unstable if noise grows by this factor.
const MAX_GROWTH: f64 = 100.0;

/// The least and the greatest number of steps in each half of a trial on noise.
const MIN_TRIAL_STEPS: u64 = 15;
const MAX_TRIAL_STEPS: u64 = 200;

/// Returns the warnings about equal steps of at most `max_step` from 0 to `end`, and fails if they
/// are unstable.
pub(super) fn warnings(run: &mut Run, max_step: f64, end: f64) -> Result<Vec<String>> {
    let stable = run.stable_step_until(end)?;
    let count = step_count(end, max_step)?;
    let mut warnings = Vec::new();
    if max_step.min(end) > stable {
        if amplifies_noise(run, end, count)? {
            return Err(input!("{max_step} is unstable; {}", describe_stable_step(stable)));
        }
        warnings.push(match stable {
            0.0 => "forward Euler has no stable step here, so errors will grow; use SSP-RK3".into(),
            _ => format!("the step is above the {stable:.3e} that is sure to be stable, but a trial on noise did not blow up"),
        });
    }
    if let Some(name) = run.dependence.unresolved_coefficient(end, count, &Fields::default())? {
        warnings.push(format!(
            "{name} changes faster than a step of {max_step} can follow, so the result may be far \
             off; shorten the step, or leave it out to have it chosen"
        ));
    }
    Ok(warnings)
}

/// Steps the homogeneous problem from random data for a short while. The growth in the second half
/// of that trial is taken to go on for the rest of the `count` steps.
fn amplifies_noise(run: &Run, end: f64, count: u64) -> Result<bool> {
    let half = (count / 2).clamp(MIN_TRIAL_STEPS, MAX_TRIAL_STEPS);
    let length = end / count as f64;
    let noise = random_field(&run.heat.space)?;
    let mut trial =
        Operator::new(Discretisation::new(&run.heat, 0.0)?.homogeneous(), &noise, None)?;
    let limit = MAX_GROWTH * trial.max_norm();
    let mut norms = [noise.norm(); 3];
    for part in 0..2 {
        let duration = half as f64 * length;
        let mut has_grown = false;
        driver::equal_steps(Step::from_length(part as f64 * duration, duration), half, |step| {
            // Every step is looked at, since an outflow can carry the growth away. The data need
            // not be defined after the end.
            if !has_grown {
                run.scheme
                    .step(&mut trial, Step::from_length(step.start.min(end - length), length))?;
                has_grown = trial.max_norm() > limit;
            }
            Ok(())
        })?;
        if has_grown {
            return Ok(true);
        }
        norms[part + 1] = trial.temperature()?.norm();
    }
    let [first, middle, last] = norms;
    let growth_to_come = (last / middle).max(1.0).powf((count as f64 / half as f64 - 2.0).max(0.0));
    Ok(last > first && last * growth_to_come > MAX_GROWTH * first)
}
