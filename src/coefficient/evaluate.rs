//! The one route by which the values of a coefficient reach a solver.

use crate::coefficient::fields::Context;
use crate::coefficient::law::{Arguments, Law};
use crate::coefficient::points::Points;
use crate::coefficient::role::Role;
use crate::coefficient::variable::{PerVariable, Variable, VariableSet};
use crate::coefficient::{Coefficient, Kind};
use crate::error::{Error, Result, input};
use crate::plane::Point;

impl Coefficient {
    /// Writes the value at each of some points of a cell. It fails, and names the point, if a value
    /// is not valid for the coefficient's `role`.
    pub(crate) fn evaluate(
        &self,
        role: Role,
        context: Context<'_>,
        points: Points<'_>,
        values: &mut [f64],
    ) -> Result<()> {
        let foreign_region = || input!("{} has a region from another mesh", role.name);
        let part = self.part_in(points.cell).ok_or_else(foreign_region)?;
        let name = part.label.as_deref().unwrap_or(role.name);
        let mut apply = |law: &dyn Law, uses: VariableSet| {
            let unknowns = &part.evaluate_unknowns(uses, context, points, name)?;
            law.evaluate(&Arguments { x: points.x, time: context.time, unknowns }, values);
            Ok::<(), Error>(())
        };
        match &part.kind {
            Kind::Function { law, uses } => apply(&**law, *uses)?,
            Kind::Formula { tape, uses, .. } => apply(&**tape, *uses)?,
            Kind::Constant(value) => values.fill(*value),
            Kind::Computed(field) => field.evaluate(points, values),
            Kind::Mixture(mixture) => return mixture.evaluate(role, context, points, values),
            Kind::Piecewise(_) => return Err(foreign_region()),
        }
        let Some(q) = values.iter().position(|&value| !role.admits(value)) else { return Ok(()) };
        let [x, y] = points.x[q];
        let mut place = format!("x = {x}, y = {y}, t = {}", context.time);
        let used = part.variables();
        let unknowns = &part.evaluate_unknowns(used, context, points, name)?;
        let variables = Arguments { x: points.x, time: context.time, unknowns }.at(used, q);
        for variable in used.unknowns().iter() {
            place += &format!(", {} = {:.6e}", variable.symbol(), variables[variable]);
        }
        let mut remedy = format!("it must be {}", role.requirement());
        if let Kind::Formula { tape, .. } = &part.kind
            && let Some(why) = tape.explain_missing_data(&variables)
        {
            remedy = why;
        } else if variables[Variable::Pressure].is_nan() || variables[Variable::Viscosity].is_nan()
        {
            remedy = "a region with a given flow has no pressure or viscosity, so give it a law of its own".into();
        }
        Err(input!("{name} is {} at {place}; {remedy}", values[q]))
    }

    /// Calls [`Coefficient::evaluate`] with a new vector.
    pub(crate) fn values(
        &self,
        role: Role,
        context: Context<'_>,
        points: Points<'_>,
    ) -> Result<Vec<f64>> {
        let mut values = Vec::with_capacity(points.x.len());
        values.resize(points.x.len(), f64::NAN);
        self.evaluate(role, context, points, &mut values)?;
        Ok(values)
    }

    /// Calls [`Coefficient::evaluate`] for a single point.
    pub(crate) fn value(
        &self,
        role: Role,
        context: Context<'_>,
        cell: usize,
        x: Point,
    ) -> Result<f64> {
        let mut value = [0.0];
        self.evaluate(role, context, Points::anywhere(cell, &[x]), &mut value)?;
        Ok(value[0])
    }

    /// Calls [`Coefficient::evaluate`] for both components of a vector.
    pub(crate) fn vectors(
        [x, y]: &[Self; 2],
        role: Role,
        context: Context<'_>,
        points: Points<'_>,
    ) -> Result<Vec<Point>> {
        let along_x = x.values(role, context, points)?;
        let along_y = y.values(role, context, points)?;
        Ok(along_x.into_iter().zip(along_y).map(Point::from).collect())
    }

    /// Evaluates the fields of those of some `variables` that are no coordinate or time. The `name`
    /// is that of this coefficient.
    #[inline]
    pub(super) fn evaluate_unknowns(
        &self,
        variables: VariableSet,
        context: Context<'_>,
        points: Points<'_>,
        name: &str,
    ) -> Result<PerVariable<Vec<f64>>> {
        let mut values = PerVariable::<Vec<f64>>::default();
        for variable in variables.minus(VariableSet::INDEPENDENT).iter() {
            let field =
                self.normals.get(variable).or(context.fields.get(variable)).ok_or_else(|| {
                    input!(
                        "{name} depends on {}, which this problem does not compute",
                        variable.symbol()
                    )
                })?;
            values[variable].resize(points.x.len(), f64::NAN);
            field.evaluate(points, &mut values[variable]);
        }
        Ok(values)
    }
}
