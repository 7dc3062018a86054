//! What an attempt to reach an output time starts from, and what it gives.

use crate::fe::field::Field;
use crate::time::restart::{ControlState, RestartPoint};

/// Where an attempt is heading.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Target {
    /// The output time at which the attempt ends.
    pub end: f64,
    /// The time at which the whole run ends.
    pub final_time: f64,
}

/// The round-off of one step, as a fraction of T. No error estimate can see below it.
pub(super) const STEP_ROUND_OFF: f64 = 1e-14;

/// All that is needed to go on from some time, and to estimate the error since the start of the
/// run.
#[derive(Debug, Clone)]
pub(super) struct Snapshot {
    pub time: f64,
    pub steps: u64,
    pub solution: Field,
    /// For step doubling, the solution with steps twice as long.
    pub coarse: Field,
    /// For equal steps, the longest step so far.
    pub longest_step: f64,
    /// For equal steps, the number of steps of that length that would make the same error as all
    /// the steps so far.
    pub equivalent_steps: f64,
    /// The least and greatest value of T so far.
    pub range_so_far: [f64; 2],
}

impl Snapshot {
    /// Makes a snapshot that has no error yet.
    pub fn exact(time: f64, steps: u64, solution: Field) -> Self {
        Self {
            time,
            steps,
            range_so_far: solution.nodal_range(),
            coarse: solution.clone(),
            solution,
            longest_step: 0.0,
            equivalent_steps: 0.0,
        }
    }

    pub fn restart_point(&self, control: ControlState) -> RestartPoint {
        RestartPoint { solution: self.solution.clone(), coarse: Some(self.coarse.clone()), control }
    }
}

/// The result of one attempt.
pub(super) struct Attempt {
    pub end: Snapshot,
    /// An estimate of the largest error from time stepping at the end.
    pub error: f64,
    /// The least and greatest value of T towards the end.
    pub recent_range: [f64; 2],
    /// The tightest state of the control under which the attempt would have taken the same steps.
    pub effective_state: ControlState,
}
