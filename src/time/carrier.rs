//! Carries a field with a flow that is known at a few times.

use super::stability::Rates;
use super::{Scheme, step_count};
use crate::error::Result;
use crate::fe::Field;
use crate::kernel::Operator;
use crate::transport::Heat;
use crate::transport::terms::Terms;

/// Keeps its operator from one span of time to the next.
#[derive(Debug, Default)]
pub(crate) struct Carrier(Option<Operator>);

impl Carrier {
    /// Goes from the time of the first flow to that of the last, in as many stable steps as it takes,
    /// each limited to `bounds`. The problems differ from call to call only in their velocity.
    pub fn carry(
        &mut self,
        flows: &[(f64, Heat); 3],
        field: &Field,
        bounds: [f64; 2],
    ) -> Result<Field> {
        let [(from, first), _, (to, last)] = flows;
        let stable = |heat, &time| {
            Rates::new(heat, &[time]).map(|rates| rates.stable_step(Scheme::SspRk3, false))
        };
        let count = step_count(to - from, stable(first, from)?.min(stable(last, to)?))?;
        let operator = match &mut self.0 {
            Some(operator) => operator,
            none => none.insert(Operator::new(&Terms::plain(first, *from), field, Some(bounds))?),
        };
        operator.restart(field);
        operator.interpolate(flows)?;
        let step = (to - from) / count as f64;
        (0..count).try_for_each(|n| Scheme::SspRk3.step(operator, from + n as f64 * step, step))?;
        operator.temperature()
    }
}
