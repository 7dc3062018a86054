//! Advects a field by explicit steps, with a flow that is known at a few times.

use crate::error::Result;
use crate::fe::field::Field;
use crate::heat::discretisation::Discretisation;
use crate::kernel::Operator;
use crate::time::driver;
use crate::time::driver::{Step, step_count};
use crate::time::scheme::Scheme;
use crate::time::stability::Rates;
use crate::transport::problem::Heat;

/// An advection operator that is kept from one interval of time to the next.
#[derive(Debug, Default)]
pub(crate) struct Carrier(Option<Operator>);

impl Carrier {
    /// Goes from the time of the first flow to that of the last, in as many stable steps as it
    /// takes, each limited to any `bounds`. From call to call the problems may differ only in their
    /// velocity.
    pub fn carry(
        &mut self,
        flows: &[(f64, Heat); 3],
        field: &Field,
        bounds: Option<[f64; 2]>,
    ) -> Result<Field> {
        let [(start, first), _, (end, last)] = flows;
        let stable = |heat, &time| {
            Rates::new(heat, &[time]).map(|rates| rates.stable_step(Scheme::SspRk3, false))
        };
        let count = step_count(end - start, stable(first, start)?.min(stable(last, end)?))?;
        let operator = match &mut self.0 {
            Some(operator) => operator,
            none => none.insert(Operator::new(
                Discretisation::unstabilised(first, *start)?,
                field,
                bounds,
            )?),
        };
        operator.restart(field);
        operator.interpolate_velocity(flows)?;
        driver::equal_steps(Step::between(*start, *end), count, |step| {
            Scheme::SspRk3.step(operator, step)
        })?;
        operator.temperature()
    }
}
