//! One interface to the explicit and the implicit schemes.

use crate::diagnostic::Diagnostic;
use crate::error::{Error, Result};
use crate::fe::field::Field;
use crate::heat::discretisation::Discretisation;
use crate::kernel::Operator;
use crate::time::driver;
use crate::time::driver::Step;
use crate::time::implicit::Implicit;
use crate::time::scheme::Scheme;

/// A temperature, and a scheme that advances it by a given step.
#[derive(Debug)]
pub(super) enum Integrator {
    Explicit(Box<Operator>, Scheme),
    Implicit(Box<Implicit>),
}

impl Integrator {
    pub fn new(
        discretisation: Discretisation,
        initial: &Field,
        scheme: Scheme,
        bounds: Option<[f64; 2]>,
    ) -> Result<Self> {
        Ok(match scheme {
            Scheme::Implicit => Self::Implicit(Implicit::new(discretisation, initial)?.into()),
            _ => Self::Explicit(Operator::new(discretisation, initial, bounds)?.into(), scheme),
        })
    }

    pub fn step(&mut self, step: Step) -> Result<()> {
        match self {
            Self::Explicit(operator, scheme) => scheme.step(operator, step),
            Self::Implicit(implicit) => implicit.step(step),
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

    /// Returns the temperature at the end of an interval, reached in `count` equal steps from the
    /// one at its `start`.
    pub fn integrate(&mut self, start: &Field, interval: Step, count: u64) -> Result<Field> {
        self.restart(start);
        driver::equal_steps(interval, count, |step| self.step(step))?;
        self.temperature()
    }

    /// Switches the limiter off, or on again.
    pub fn set_bounds(&mut self, bounds: Option<[f64; 2]>) {
        if let Self::Explicit(operator, _) = self {
            operator.set_bounds(bounds);
        }
    }

    /// Returns the magnitude of T's largest coefficient, if the scheme is one that can be unstable.
    pub fn max_norm(&self) -> Option<f64> {
        match self {
            Self::Explicit(operator, _) => Some(operator.max_norm()),
            Self::Implicit(_) => None,
        }
    }

    /// Returns the changes that the stabilisation has made to the coefficients in any step so far.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        match self {
            Self::Explicit(operator, _) => operator.diagnostics(),
            Self::Implicit(implicit) => implicit.diagnostics.as_slice(),
        }
    }

    pub fn is_parallel(&self) -> bool {
        matches!(self, Self::Explicit(operator, _) if operator.is_parallel())
    }
}
