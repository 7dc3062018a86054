//! Watches a run as it goes: for growth, for the maximum principle, and for a flow that turns at a
//! boundary.

use crate::diagnostic::Diagnostic;
use crate::error::Result;
use crate::fe::values::CellValues;
use crate::heat::range::{UNBOUNDED, range_over_time};
use crate::linalg::vectors::max_norm;
use crate::stabilisation::open_boundary;
use crate::time::dependence::TimeDependence;
use crate::transport::evaluate::GivenCoefficients;
use crate::transport::problem::Heat;

/// Growth by this factor between two checks, twice in a row, suggests an instability.
const SUSPICIOUS_GROWTH: f64 = 10.0;

/// Remembers the size of the solution at the last two checks.
#[derive(Debug)]
pub(super) struct GrowthMonitor([f64; 2]);

impl GrowthMonitor {
    pub fn new() -> Self {
        Self([f64::INFINITY; 2])
    }

    /// Records the present size, and returns whether the solution grows as an unstable one would.
    pub fn grows_exponentially(&mut self, size: f64) -> bool {
        let [older, old] = self.0;
        self.0 = [old, size];
        older > 0.0 && old > SUSPICIOUS_GROWTH * older && size > SUSPICIOUS_GROWTH * old
    }
}

/// The range that the maximum principle allows T, from the start up to some time.
#[derive(Debug)]
pub(super) struct AllowedRange {
    pub range: [f64; 2],
    until: f64,
}

impl AllowedRange {
    pub fn new(initial_range: [f64; 2]) -> Self {
        Self { range: initial_range, until: 0.0 }
    }

    /// Extends the range to a later time, and returns it. It is unbounded if the data cannot be
    /// followed.
    pub fn extend_to(
        &mut self,
        time: f64,
        heat: &Heat,
        dependence: &TimeDependence,
    ) -> Result<[f64; 2]> {
        let times = if dependence.has_closure() {
            None
        } else {
            dependence.resolving_times(self.until, time)
        };
        self.range = match times {
            Some(times) => range_over_time(heat, self.range, &times)?,
            None => UNBOUNDED,
        };
        self.until = time;
        Ok(self.range)
    }
}

/// Looks for inflows with no value and outflows with one, whenever the direction of the flow may
/// have changed.
#[derive(Debug, Default)]
pub(super) struct BoundaryMonitor {
    checked_at: f64,
}

impl BoundaryMonitor {
    pub fn check(&mut self, heat: &Heat, time: f64) -> Result<Vec<Diagnostic>> {
        let may_have_turned = heat.advects()
            && heat.unsteady_terms().advection
            && !heat.velocity_ratio(self.checked_at, time).is_some_and(|ratio| ratio >= 0.0);
        if !may_have_turned {
            return Ok(Vec::new());
        }
        self.checked_at = time;
        let given = GivenCoefficients::new(heat, time);
        let conducts = |cell: usize| {
            let conductivity = || {
                given.conductivity(CellValues::without_faces(&heat.space, cell).interior_points())
            };
            !heat.conductivity.is_zero() && conductivity().is_ok_and(|k| max_norm(&k) > 0.0)
        };
        open_boundary::diagnose(given, "temperature", conducts)
    }
}
