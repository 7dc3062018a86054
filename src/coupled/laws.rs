//! The fields that the laws of a state read.

use crate::coefficient::Coefficient;
use crate::coefficient::fields::{ComputedField, Context, Fields};
use crate::coefficient::mixture::Fractions;
use crate::coefficient::points::Points;
use crate::coefficient::role::Role;
use crate::coefficient::variable::{Variable, VariableSet};
use crate::coupled::problem::Coupled;
use crate::coupled::state::State;
use crate::error::Result;
use crate::fe::tabulated::TabulatedField;
use crate::plane::extremes;

/// The coefficients whose values other laws may use.
#[derive(Debug, Default)]
pub(super) struct NamedLaws(Vec<(Variable, Coefficient)>);

/// A coefficient as a field. It is NaN where it cannot be evaluated.
struct LawField {
    law: Coefficient,
    time: f64,
    fields: Fields,
    /// A point of each of some cells, at which its range is estimated.
    samples: Vec<(usize, [[f64; 2]; 1])>,
}

impl ComputedField for LawField {
    fn evaluate(&self, points: Points<'_>, values: &mut [f64]) {
        let context = Context { time: self.time, fields: &self.fields };
        if self.law.evaluate(Role::finite("a law").unchecked(), context, points, values).is_err() {
            values.fill(f64::NAN);
        }
    }

    fn range(&self) -> [f64; 2] {
        extremes(self.samples.iter().map(|(cell, x)| {
            let mut value = [f64::NAN];
            self.evaluate(Points::anywhere(*cell, x), &mut value);
            value[0]
        }))
    }
}

impl NamedLaws {
    pub fn of(problem: &Coupled) -> Self {
        let mut laws = Vec::new();
        if let Some(fluid) = &problem.fluid {
            laws.push((Variable::Viscosity, fluid.only_in_fluid(fluid.viscosity.clone())));
        }
        if let Some((heat, _)) = &problem.heat {
            laws.push((Variable::Conductivity, heat.conductivity.clone()));
            if problem.fluid.is_none() {
                laws.extend(Variable::VELOCITY.into_iter().zip(heat.velocity.clone()));
            }
        }
        Self(laws)
    }

    /// Adds to some variables those on which they depend in turn.
    pub fn closure(&self, mut variables: VariableSet) -> VariableSet {
        for (variable, law) in self.0.iter().rev() {
            if variables.contains(*variable) {
                variables = variables.union(law.variables().unknowns());
            }
        }
        match variables.overlaps(VariableSet::of(&Variable::GRADIENT)) {
            true => variables.union(VariableSet::of(&[Variable::Temperature])),
            false => variables,
        }
    }
}

impl State {
    /// Tabulates the `wanted` unknowns for the laws. One that the problem does not compute is left
    /// out.
    pub(crate) fn fields(&self, wanted: VariableSet) -> Result<Fields> {
        let wanted = self.laws.closure(wanted);
        let mut fields = Fields::default();
        let mut add = |variable: Variable, field: &dyn Fn() -> Result<TabulatedField>| {
            if wanted.contains(variable) {
                fields = std::mem::take(&mut fields).with(variable, field()?);
            }
            Result::<()>::Ok(())
        };
        if let Some(temperature) = &self.temperature {
            add(Variable::Temperature, &|| Ok(temperature.into()))?;
            for (axis, variable) in Variable::GRADIENT.into_iter().enumerate() {
                add(variable, &|| Ok(TabulatedField::from(&temperature.gradient()?[axis])))?;
            }
        }
        if let Some(composition) = &self.composition {
            add(Variable::Composition, &|| Ok(composition.into()))?;
        }
        if let Some(motion) = &self.motion {
            add(Variable::StrainRate, &|| motion.strain_rate_for_laws())?;
        }
        if let Some(bodies) = &self.bodies {
            fields = bodies.add_fractions(Fractions::OfSubcells, fields);
        }
        let mut laws = self.laws.0.clone();
        if let Some(motion) = self
            .motion
            .as_ref()
            .filter(|_| wanted.overlaps(VariableSet::OF_FLOW.without(Variable::StrainRate)))
        {
            laws.splice(..0, Variable::VELOCITY.into_iter().zip(motion.velocity()));
            if wanted.contains(Variable::Pressure) {
                laws.insert(
                    0,
                    (
                        Variable::Pressure,
                        motion.fluid().only_in_fluid((&motion.pressure()?).into()),
                    ),
                );
            }
        }
        let space = self.temperature.as_ref().map(|field| field.space());
        let space = space.or(self.motion.as_ref().map(|motion| motion.fluid().space()));
        for (variable, law) in laws.into_iter().filter(|(variable, _)| wanted.contains(*variable)) {
            let samples = space.iter().flat_map(|space| {
                let cells = space.cells().step_by(space.cells().len().div_ceil(50));
                cells.map(|cell| (cell, [space.mesh().map(cell).centre()]))
            });
            let field = LawField {
                law,
                time: self.time,
                fields: fields.clone(),
                samples: samples.collect(),
            };
            fields = fields.with(variable, field);
        }
        Ok(fields)
    }
}
