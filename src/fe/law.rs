//! The variables of a coefficient that depends on the solution.

use super::Samples;
use crate::element::Point;

/// What a [law](super::Coefficient::law) may depend on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Variable {
    /// The first coordinate.
    X,
    /// The second coordinate.
    Y,
    /// t.
    Time,
    /// T.
    Temperature,
    /// C.
    Composition,
    /// √(ε:ε/2). It is never exactly zero.
    StrainRate,
}

/// The value of each [`Variable`], or its range.
pub(crate) type State = [f64; 6];
pub(crate) type Ranges = [[f64; 2]; 6];

/// A function of the variables.
pub(crate) trait Law: Send + Sync {
    fn value(&self, state: &State) -> f64;

    fn values(&self, states: &[State]) -> Vec<f64> {
        states.iter().map(|state| self.value(state)).collect()
    }
}

impl<F: Fn(&State) -> f64 + Send + Sync> Law for F {
    fn value(&self, state: &State) -> f64 {
        self(state)
    }
}

/// T, C and the strain rate, as far as they have been computed.
#[derive(Clone, Default)]
pub(crate) struct Known {
    pub fields: [Option<Samples>; 3],
    /// C as it is carried, which may pass its bounds. A force takes it where its law is defined there.
    pub carried: Option<Samples>,
}

impl Known {
    pub const NAMES: [&str; 3] = ["T", "C", "strain_rate"];

    pub fn bounded(&self) -> Self {
        Self { carried: None, ..self.clone() }
    }

    /// With another T or strain rate.
    pub fn with(&self, variable: Variable, samples: Samples) -> Self {
        let mut known = self.clone();
        known.fields[variable as usize - 3] = Some(samples);
        known
    }

    /// The values of a `law` at some places in a cell, or else the first unknown that it `uses` in vain.
    pub(super) fn apply(
        &self,
        law: &dyn Law,
        uses: [bool; 3],
        cell: usize,
        places: &[Point],
        time: f64,
    ) -> Result<Vec<f64>, usize> {
        let mut states: Vec<State> =
            places.iter().map(|&[x, y]| [x, y, time, 0.0, 0.0, 0.0]).collect();
        let carried = self.carried.as_ref().filter(|_| uses[1]);
        for k in (0..3).filter(|&k| uses[k]) {
            let field = carried.filter(|_| k == 1).or(self.fields[k].as_ref()).ok_or(k)?;
            states
                .iter_mut()
                .zip(field.at_all(cell, places))
                .for_each(|(state, value)| state[3 + k] = value);
        }
        let mut values = law.values(&states);
        if carried.is_some() && !values.iter().all(|value| value.is_finite()) {
            let bounded = self.bounded().apply(law, uses, cell, places, time)?;
            let undefined = values.iter_mut().zip(bounded).filter(|(value, _)| !value.is_finite());
            undefined.for_each(|(value, bounded)| *value = bounded);
        }
        Ok(values)
    }
}
