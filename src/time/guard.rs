//! Stops a run that blows up, or that leaves the range which its data allow.

use super::Transient;
use crate::error::{Error, Result};
use crate::fe::Field;
use crate::transport::range::{WILD, out_of_range, overshoot};
use crate::transport::terms::Terms;

/// Growth by this factor between two looks, twice in a row, is a blow-up if the step is unstable.
const SOARING: f64 = 10.0;

/// The range that the data allow, up to some time.
#[derive(Debug)]
pub(super) struct Allowed {
    pub range: [f64; 2],
    pub until: f64,
}

impl Transient {
    /// Fails if T is far out of range, and brings a limited one within its bounds.
    pub(super) fn guard(&mut self, temperature: Field) -> Result<Field> {
        let reached = temperature.nodal_range();
        if overshoot(reached, self.allowed.range) > WILD
            && overshoot(reached, self.data_range()?) > WILD
        {
            let (time, wild) = (self.time, out_of_range(reached, self.allowed.range));
            let remedy = self.remedy(time)?;
            return Err(Error::BlowUp(format!("at t = {time:.6e}, {wild}; {remedy}")));
        }
        match self.bounds {
            Some(bounds) if reached[0] < bounds[0] || reached[1] > bounds[1] => {
                // LDG has no maximum principle. A bound that the data themselves break is left broken.
                let (allowed, terms) = (self.data_range()?, Terms::new(&self.heat, self.time)?);
                let holds = [allowed[0] >= bounds[0], allowed[1] <= bounds[1]];
                temperature.with_means_in(bounds, holds, |cell, x| terms.capacity(cell, x))
            }
            _ => Ok(temperature),
        }
    }

    /// What the maximum principle allows T up to now.
    pub(crate) fn data_range(&mut self) -> Result<[f64; 2]> {
        let Allowed { range, until } = &mut self.allowed;
        *range = match self.data.times(*until, self.time).filter(|_| !self.data.is_opaque()) {
            Some(times) => self.heat.widen(*range, &times)?,
            None => [f64::NEG_INFINITY, f64::INFINITY],
        };
        *until = self.time;
        Ok(*range)
    }

    pub(super) fn watch(&mut self, step: f64, end: f64) -> Result<()> {
        let ([older, old], Some(peak)) = (self.peaks, self.engine.peak()) else { return Ok(()) };
        self.peaks = [old, peak];
        let soaring = older > 0.0 && old > SOARING * older && peak > SOARING * old;
        if !peak.is_finite() || (soaring && step > self.stable_step(end)?) {
            return Err(self.blow_up(end));
        }
        Ok(())
    }

    pub(super) fn blow_up(&mut self, end: f64) -> Error {
        match self.remedy(end) {
            Ok(remedy) => Error::BlowUp(format!(
                "by t = {:.6e}, after {} steps; {remedy}",
                self.time, self.steps
            )),
            Err(error) => error,
        }
    }

    /// What to do about an instability.
    fn remedy(&mut self, end: f64) -> Result<String> {
        let stable = self.stable_step(end)?;
        Ok(match self.step {
            Some(step) if step > stable => advice(stable),
            _ => "the step is not the cause; let the cells follow the jumps of the velocity and the materials, or use the limiter".into(),
        })
    }
}

pub(super) fn advice(stable: f64) -> String {
    match stable {
        0.0 => "forward Euler has no stable step here; use SSP-RK3".into(),
        _ => format!("a stable step is {stable:.3e}"),
    }
}
