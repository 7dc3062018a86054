//! A state, and a scheme that steps it.

use super::Scheme;
use super::implicit::Implicit;
use crate::error::{Error, Result};
use crate::fe::Field;
use crate::kernel::Operator;
use crate::transport::Heat;
use crate::transport::terms::Terms;

#[derive(Debug)]
pub(super) enum Engine {
    Explicit(Box<Operator>, Scheme),
    Implicit(Box<Implicit>),
}

impl Engine {
    pub fn new(
        heat: &Heat,
        initial: &Field,
        scheme: Scheme,
        bounds: Option<[f64; 2]>,
    ) -> Result<Self> {
        let terms = Terms::new(heat, 0.0)?;
        if heat.space.order() == 0 {
            terms.ldg()?.check_consistency()?;
        }
        Ok(match scheme {
            Scheme::Implicit => Self::Implicit(Implicit::new(heat, initial)?.into()),
            _ => Self::Explicit(Operator::new(&terms, initial, bounds)?.into(), scheme),
        })
    }

    pub fn step(&mut self, time: f64, step: f64) -> Result<()> {
        match self {
            Self::Explicit(operator, scheme) => scheme.step(operator, time, step),
            Self::Implicit(implicit) => implicit.step(time, step),
        }
    }

    pub fn temperature(&self) -> Result<Field> {
        let temperature = match self {
            Self::Explicit(operator, _) => operator.temperature(),
            Self::Implicit(implicit) => implicit.temperature(),
        };
        temperature.map_err(|_| Error::BlowUp("T is no longer finite".into()))
    }

    pub fn restart(&mut self, state: &Field) {
        match self {
            Self::Explicit(operator, _) => operator.restart(state),
            Self::Implicit(implicit) => implicit.restart(state),
        }
    }

    /// The state after a `span` of time from another, in some equal steps.
    pub fn stepped(&mut self, from: &Field, time: f64, span: f64, steps: u32) -> Result<Field> {
        let step = span / f64::from(steps);
        self.restart(from);
        (0..steps).try_for_each(|n| self.step(time + f64::from(n) * step, step))?;
        self.temperature()
    }

    /// Switches the limiter off, or on again.
    pub fn limit_to(&mut self, bounds: Option<[f64; 2]>) {
        if let Self::Explicit(operator, _) = self {
            operator.bounds = bounds;
        }
    }

    /// The largest coefficient, for a scheme that can be unstable.
    pub fn peak(&self) -> Option<f64> {
        match self {
            Self::Explicit(operator, _) => Some(operator.peak()),
            Self::Implicit(_) => None,
        }
    }

    pub fn is_parallel(&self) -> bool {
        matches!(self, Self::Explicit(operator, _) if operator.is_parallel())
    }
}
