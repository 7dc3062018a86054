//! A law is a function of the variables. Closures and formulas are both laws.

use crate::coefficient::variable::{PerVariable, Variable, VariableSet};
use crate::plane::Point;

/// The values of the variables at some points.
pub(crate) struct Arguments<'a> {
    pub x: &'a [Point],
    pub time: f64,
    /// The values of each unknown that the law uses. The other entries are empty.
    pub unknowns: &'a PerVariable<Vec<f64>>,
}

impl Arguments<'_> {
    /// Returns a variable at point `q`, or zero for an unknown that the law does not use.
    #[inline]
    pub fn get(&self, variable: Variable, q: usize) -> f64 {
        match variable {
            Variable::X => self.x[q][0],
            Variable::Y => self.x[q][1],
            Variable::Time => self.time,
            _ => self.unknowns[variable].get(q).copied().unwrap_or(0.0),
        }
    }

    /// Returns some of the variables at point `q`. The others are zero.
    #[inline]
    pub fn at(&self, wanted: VariableSet, q: usize) -> PerVariable<f64> {
        let mut values = PerVariable::default();
        wanted.iter().for_each(|variable| values[variable] = self.get(variable, q));
        values
    }
}

/// A function of the variables, which is evaluated for many points at once.
pub(crate) trait Law: Send + Sync {
    /// Writes its value at each point.
    fn evaluate(&self, arguments: &Arguments<'_>, values: &mut [f64]);

    /// Returns its value for one set of variables.
    fn value(&self, variables: &PerVariable<f64>) -> f64 {
        let x = &[[variables[Variable::X], variables[Variable::Y]]];
        let unknowns = &PerVariable(variables.0.map(|value| vec![value]));
        let mut value = [f64::NAN];
        self.evaluate(&Arguments { x, time: variables[Variable::Time], unknowns }, &mut value);
        value[0]
    }
}

/// A closure, with the variables that are passed to it.
pub(super) struct Closure<F, const N: usize> {
    pub variables: [Variable; N],
    pub function: F,
}

impl<F: Fn([f64; N]) -> f64 + Send + Sync, const N: usize> Law for Closure<F, N> {
    fn evaluate(&self, arguments: &Arguments<'_>, values: &mut [f64]) {
        for (q, value) in values.iter_mut().enumerate() {
            *value = (self.function)(std::array::from_fn(|k| arguments.get(self.variables[k], q)));
        }
    }

    fn value(&self, variables: &PerVariable<f64>) -> f64 {
        (self.function)(self.variables.map(|variable| variables[variable]))
    }
}
