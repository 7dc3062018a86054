//! A coefficient at one point, as a function of a single unknown.

use std::sync::Arc;

use crate::coefficient::fields::Context;
use crate::coefficient::formula::enclosure::Enclosure;
use crate::coefficient::formula::tape::Tape;
use crate::coefficient::law::{Arguments, Law};
use crate::coefficient::mixture::Mean;
use crate::coefficient::points::Points;
use crate::coefficient::role::Role;
use crate::coefficient::variable::{PerVariable, Variable};
use crate::coefficient::{Coefficient, Kind};
use crate::error::Result;

/// A law in which all variables but one are held fixed, such as k(T) at one Gauss point.
#[derive(Clone)]
pub(crate) struct LocalLaw<'a> {
    form: Form<'a>,
    role: Role,
    variable: Variable,
    fixed: PerVariable<f64>,
}

#[derive(Clone)]
enum Form<'a> {
    Constant(f64),
    Closure(&'a dyn Law),
    Formula(&'a Tape),
    /// The laws of several materials, each with its volume fraction.
    Mixture(Mean, Arc<[(f64, LocalLaw<'a>)]>),
}

impl Coefficient {
    /// Returns the coefficient at each of some points, as a function of one `variable`.
    pub(crate) fn local_laws(
        &self,
        variable: Variable,
        role: Role,
        context: Context<'_>,
        points: Points<'_>,
    ) -> Result<Vec<LocalLaw<'_>>> {
        let law = |form, fixed| LocalLaw { form, role, variable, fixed };
        let (form, uses) = match self.part_in(points.cell).map(|part| &part.kind) {
            Some(Kind::Function { law, uses }) if uses.contains(variable) => {
                (Form::Closure(&**law), uses)
            }
            Some(Kind::Formula { tape, uses, .. }) if uses.contains(variable) => {
                (Form::Formula(tape), uses)
            }
            Some(Kind::Mixture(mixture)) if self.depends_on(variable) => {
                let mut columns = Vec::new();
                for (part, fractions) in mixture.partition.fractions(mixture.mean.form(), points) {
                    let laws = mixture.parts[part].local_laws(variable, role, context, points)?;
                    columns.push((fractions, laws));
                }
                let at_point = |q: usize| {
                    let present = columns.iter().filter(|(fractions, _)| fractions[q] != 0.0);
                    let parts = present.map(|(fractions, laws)| (fractions[q], laws[q].clone()));
                    law(Form::Mixture(mixture.mean, parts.collect()), PerVariable::default())
                };
                return Ok((0..points.x.len()).map(at_point).collect());
            }
            _ => {
                let values = self.values(role, context, points)?.into_iter();
                return Ok(values
                    .map(|v| law(Form::Constant(v), PerVariable::default()))
                    .collect());
            }
        };
        let others = uses.without(variable);
        let part = self.part_in(points.cell).unwrap_or(self);
        let unknowns = &part.evaluate_unknowns(others, context, points, role.name)?;
        let arguments = Arguments { x: points.x, time: context.time, unknowns };
        Ok((0..points.x.len()).map(|q| law(form.clone(), arguments.at(others, q))).collect())
    }

    /// Whether it is the same function of a `variable` at all points of a cell.
    pub(crate) fn is_uniform_in(&self, cell: usize, variable: Variable) -> bool {
        self.part_in(cell).is_some_and(|part| {
            let others = part.variables().without(variable).without(Variable::Time);
            others.is_empty() && !matches!(part.kind, Kind::Computed(_) | Kind::Mixture(_))
        })
    }
}

impl LocalLaw<'_> {
    /// Returns the value, or `None` if that is not valid for the coefficient's role.
    pub fn at(&self, argument: f64) -> Option<f64> {
        Some(self.unchecked(argument)).filter(|&value| self.role.admits(value))
    }

    pub fn is_finite_at(&self, argument: f64) -> bool {
        self.unchecked(argument).is_finite()
    }

    fn unchecked(&self, argument: f64) -> f64 {
        let mut variables = self.fixed;
        variables[self.variable] = argument;
        match &self.form {
            Form::Constant(value) => *value,
            Form::Mixture(mean, parts) => {
                mean.of(parts.iter().map(|(fraction, law)| [*fraction, law.unchecked(argument)]))
            }
            Form::Closure(law) => law.value(&variables),
            Form::Formula(tape) => tape.value(&variables),
        }
    }

    /// Bounds the law on an interval. Nothing is known of a closure between its values.
    pub fn enclose(&self, interval: [f64; 2]) -> Option<Enclosure> {
        match &self.form {
            Form::Constant(value) => Some(Enclosure::steady([*value; 2])),
            Form::Mixture(mean, parts) => {
                let all: Vec<Enclosure> =
                    parts.iter().map(|(_, law)| law.enclose(interval)).collect::<Option<_>>()?;
                let end = |end: usize| {
                    mean.of(parts.iter().zip(&all).map(|(&(fraction, _), own)| {
                        [fraction, own.range[if fraction < 0.0 { 1 - end } else { end }]]
                    }))
                };
                Some(Enclosure::of_combination([end(0), end(1)], &all))
            }
            Form::Closure(_) => None,
            Form::Formula(tape) => {
                let mut ranges = PerVariable(self.fixed.0.map(|value| [value; 2]));
                ranges[self.variable] = interval;
                Some(tape.enclose_along(self.variable, ranges))
            }
        }
    }
}
