//! The computed fields that laws read, such as the temperature in a viscosity η(T).

use std::fmt;
use std::sync::Arc;

use crate::coefficient::points::Points;
use crate::coefficient::variable::{Ranges, Variable, VariableSet};
/// A function on a mesh that a solver has computed.
pub(crate) trait ComputedField: Send + Sync {
    /// Writes its value at each point, or NaN for a point outside its mesh.
    fn evaluate(&self, points: Points<'_>, values: &mut [f64]);

    /// Returns its least and greatest value.
    fn range(&self) -> [f64; 2];
}

impl ComputedField for f64 {
    fn evaluate(&self, _: Points<'_>, values: &mut [f64]) {
        values.fill(*self);
    }

    fn range(&self) -> [f64; 2] {
        [*self; 2]
    }
}

/// The unknowns that have been computed so far, each under its [`Variable`]. Cloning is cheap.
#[derive(Clone, Default)]
pub(crate) struct Fields(Vec<(Variable, Arc<dyn ComputedField>)>);

static NO_FIELDS: Fields = Fields(Vec::new());

impl Fields {
    /// Adds a field, in place of any that the variable had.
    #[must_use]
    pub fn with(mut self, variable: Variable, field: impl ComputedField + 'static) -> Self {
        self.0.retain(|(other, _)| *other != variable);
        self.0.push((variable, Arc::new(field)));
        self
    }

    /// Replaces the fields of some `variables` by those of `other`.
    #[must_use]
    pub fn with_some_of(mut self, variables: VariableSet, other: &Self) -> Self {
        self.0.retain(|(variable, _)| !variables.contains(*variable));
        self.0
            .extend(other.0.iter().filter(|(variable, _)| variables.contains(*variable)).cloned());
        self
    }

    pub fn get(&self, variable: Variable) -> Option<&dyn ComputedField> {
        self.0.iter().find(|(other, _)| *other == variable).map(|(_, field)| &**field)
    }

    /// Returns the range of each field. A variable with no field has the range [0, 0].
    pub fn ranges(&self) -> Ranges {
        let mut ranges = Ranges::default();
        for (variable, field) in &self.0 {
            ranges[*variable] = field.range();
        }
        ranges
    }

    /// Replaces each field by a constant, the middle of its range.
    pub fn at_midrange(&self) -> Self {
        self.0.iter().fold(Self::default(), |constants, (variable, field)| {
            let [low, high] = field.range();
            constants.with(*variable, low.midpoint(high))
        })
    }
}

impl fmt::Debug for Fields {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_list().entries(self.0.iter().map(|(variable, _)| variable)).finish()
    }
}

/// Everything besides the position that the value of a coefficient may depend on.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Context<'a> {
    pub time: f64,
    pub fields: &'a Fields,
}

impl Context<'_> {
    /// Makes the context of a coefficient that may depend on the time, but on no unknown.
    pub fn at(time: f64) -> Self {
        Self { time, fields: &NO_FIELDS }
    }
}
