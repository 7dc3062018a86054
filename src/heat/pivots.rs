//! The temperatures about which Newton's method linearises the enthalpy h(T) = ∫ c dT.
//!
//! Linearised about the latest T, the method would jump to and fro across a narrow peak of latent
//! heat. So each Gauss point has a *pivot*, which follows the enthalpy that the last iteration
//! predicted, and not its T (Swaminathan and Voller 1993). A point that starts to melt thus stops
//! at the melting temperature. At convergence each pivot is at T, so the answer is the same.

use crate::coefficient::antiderivative::Antiderivative;
use crate::coefficient::local::LocalLaw;
use crate::error::Result;
use crate::fe::field::Field;
use crate::fe::values::CellValues;
use crate::plane::extremes;
use crate::transport::evaluate::{CAPACITY, GivenCoefficients};

/// A pivot moves to the new T if the predicted change of h is short by less than this fraction.
const MAX_LINEARISATION_ERROR: f64 = 0.1;

/// The pivots at the Gauss points of each cell.
pub(crate) struct Pivots {
    pub temperatures: Vec<Vec<f64>>,
    /// Whether any pivot is not at the temperature itself.
    pub lag: bool,
}

impl Pivots {
    pub fn at(temperature: &Field) -> Self {
        let cells = temperature.space().cells();
        let temperatures = cells.map(|cell| temperature.gauss_values(cell).collect()).collect();
        Self { temperatures, lag: false }
    }

    /// Moves each pivot a `fraction` of the way towards a new temperature.
    pub fn follow(
        &self,
        given: GivenCoefficients<'_>,
        temperature: &Field,
        fraction: f64,
    ) -> Result<Self> {
        let space = temperature.space();
        let cells = space.per_cell(|cell| {
            let values = CellValues::without_faces(space, cell);
            let laws = given.laws(&given.heat.capacity, CAPACITY, values.interior_points())?;
            let mut pivots: Vec<f64> = temperature.gauss_values(cell).collect();
            let mut lags = fraction < 1.0;
            for ((new, law), &old) in pivots.iter_mut().zip(laws).zip(&self.temperatures[cell]) {
                *new += (1.0 - fraction) * (old - *new);
                if let Some(short) = stop_short(&law, old, *new) {
                    (*new, lags) = (short, true);
                }
            }
            Ok((pivots, lags))
        })?;
        let lag = cells.iter().any(|cell| cell.1);
        Ok(Self { temperatures: cells.into_iter().map(|cell| cell.0).collect(), lag })
    }
}

/// Returns the T at which h is what the tangent at an `old` pivot predicts for a `new` T, if that
/// is well short of the new T.
fn stop_short(law: &LocalLaw<'_>, old: f64, new: f64) -> Option<f64> {
    let (capacity, change) = (law.at(old)?, new - old);
    let allowed = (1.0 + MAX_LINEARISATION_ERROR) * capacity;
    if law.enclose(extremes([old, new])).is_some_and(|bounds| bounds.range[1] <= allowed) {
        return None;
    }
    let table = Antiderivative::new(law, old, [change; 2]);
    let falls_short = table.at(change).abs() > allowed * change.abs();
    falls_short.then(|| old + table.invert(capacity * change, extremes([0.0, change])))
}

/// Returns the tangent of an integral at a `pivot`, evaluated at an `offset`. Both are measured
/// from the origin of the table.
pub(crate) fn tangent(table: &Antiderivative, slope: f64, pivot: f64, offset: f64) -> f64 {
    table.at(pivot) + slope * (offset - pivot)
}
