//! The states of the step control, and the point from which a run can be resumed.

use crate::error::{Result, input};
use crate::fe::field::Field;
use crate::fe::space::Space;

/// What the step control does to keep the error within the tolerance. In every state the steps are
/// also stable, and follow the data.
///
/// ```text
/// equal steps:    Unrestricted ──error too large──► MaxStep
/// step doubling:  Unrestricted ──error too large──► LocalTolerance
///                 Calibrating  ──scale found──────► LocalTolerance
/// ```
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum ControlState {
    /// A first attempt with few steps finds the scale of the solution, and is then discarded. Long
    /// implicit steps can damp a wave out of both solutions that are compared, so their error
    /// estimate cannot be trusted.
    Calibrating,
    /// The error has not yet asked for shorter steps.
    Unrestricted,
    /// The steps are equal, and no longer than this.
    MaxStep(f64),
    /// Each step is chosen so that its own error is below this.
    LocalTolerance(f64),
}

/// A state from which a run can go on.
#[derive(Debug, Clone)]
pub(crate) struct RestartPoint {
    pub solution: Field,
    /// The solution with steps twice as long, if the error is estimated from that.
    pub coarse: Option<Field>,
    pub control: ControlState,
}

/// A function that is called after each step with the time and the number of steps. Its third
/// argument computes the state there.
pub(crate) type Observer<'a> =
    &'a (dyn Fn(f64, u64, &dyn Fn() -> Result<RestartPoint>) -> Result<()> + Sync);

impl RestartPoint {
    /// Returns the arrays of a checkpoint: the number in the control's state, the solution, and the
    /// coarse solution. There are none while the control is calibrating, since that attempt will be
    /// discarded.
    pub fn to_arrays(&self) -> Vec<Vec<f64>> {
        let limit = match self.control {
            ControlState::Calibrating => return Vec::new(),
            ControlState::Unrestricted => f64::INFINITY,
            ControlState::MaxStep(limit) | ControlState::LocalTolerance(limit) => limit,
        };
        let coarse = self.coarse.as_ref().map(|field| field.coefficients().to_vec());
        vec![vec![limit], self.solution.coefficients().to_vec(), coarse.unwrap_or_default()]
    }

    /// Reads the result of [`RestartPoint::to_arrays`], for a run that takes equal steps or not.
    pub fn from_arrays(
        space: &Space,
        arrays: &[Vec<f64>],
        takes_equal_steps: bool,
    ) -> Result<Self> {
        let [limit, solution, coarse] = arrays else {
            return Err(input!("it holds the fields of another problem"));
        };
        let coarse =
            if coarse.is_empty() { None } else { Some(Field::new(space, coarse.clone())?) };
        let control = match limit[..] {
            [limit] if limit.is_finite() && takes_equal_steps => ControlState::MaxStep(limit),
            // With no coarse solution the number is a step that the user gave, and says nothing of
            // the error.
            [limit] if limit.is_finite() && coarse.is_some() => ControlState::LocalTolerance(limit),
            _ => ControlState::Unrestricted,
        };
        Ok(Self { solution: Field::new(space, solution.clone())?, coarse, control })
    }
}
