//! The term c ∂T/∂t of an implicit step, as a backward difference of the enthalpy h = ∫ c dT. A
//! step that balances h loses no latent heat, however narrow its peak or long the step.

use crate::coefficient::antiderivative::Antiderivative;
use crate::error::Result;
use crate::fe::field::Field;
use crate::fe::space::Space;
use crate::fe::values::{CellValues, VolumePoint};
use crate::heat::discretisation::Discretisation;
use crate::heat::pivots::{Pivots, tangent};
use crate::linalg::vectors::{combination, matvec};
use crate::plane::extremes;
use crate::transport::evaluate::CAPACITY;

/// A backward difference: ∂h/∂t is `rate` times the new h, plus a weight times each past one.
pub(crate) struct BackwardDifference {
    pub rate: f64,
    /// The weights and the temperatures, the latest first. The weights add up to −`rate`.
    pub past: Vec<(f64, Field)>,
}

/// The term ∫ v ∂h/∂t for one temperature.
pub(crate) struct Storage {
    /// The [rate](BackwardDifference::rate) of the step.
    pub rate: f64,
    pub exact: Vec<f64>,
    /// The same, with h linearised about the [`Pivots`].
    pub linearised: Vec<f64>,
    /// The derivative of the linearised ∂h/∂t with respect to T, at each cell's Gauss points.
    pub slopes: Vec<Vec<f64>>,
}

impl BackwardDifference {
    /// Makes the difference of Euler's implicit step.
    pub fn euler(step: f64, from: Field) -> Self {
        Self { rate: step.recip(), past: vec![(-step.recip(), from)] }
    }

    pub fn latest(&self) -> &Field {
        &self.past[0].1
    }

    /// Evaluates the term. The laws of the `discretisation` must have this `temperature`, and there
    /// must be `pivots` if the capacity depends on it.
    pub fn storage(
        &self,
        discretisation: &Discretisation,
        temperature: &Field,
        pivots: Option<&Pivots>,
    ) -> Result<Storage> {
        let space = discretisation.space();
        let cells = space.per_cell(|cell| {
            let values = CellValues::without_faces(space, cell);
            let [exact, linearised, slopes] =
                self.in_cell(discretisation, &values, temperature, pivots)?;
            let basis = values.reference().nodal.values.as_ref();
            Ok(([exact, linearised].map(|rates| matvec(basis, &values.weighted(rates))), slopes))
        })?;
        let (loads, slopes): (Vec<[Vec<f64>; 2]>, _) = cells.into_iter().unzip();
        let [exact, linearised] =
            [0, 1].map(|k| loads.iter().flat_map(|cell| &cell[k]).copied().collect());
        Ok(Storage { rate: self.rate, exact, linearised, slopes })
    }

    /// Returns the exact and the linearised ∂h/∂t at the Gauss points of a cell, and the slopes.
    /// Both T and h are measured from the latest past state.
    fn in_cell(
        &self,
        discretisation: &Discretisation,
        values: &CellValues<'_>,
        temperature: &Field,
        pivots: Option<&Pivots>,
    ) -> Result<[Vec<f64>; 3]> {
        let (cell, points) = (values.cell, values.interior_points());
        let offsets = |field: &Field| {
            let change = combination(&[1.0, -1.0], [field.cell(cell), self.latest().cell(cell)]);
            values.reference().volume.evaluate(&change)
        };
        let new = offsets(temperature);
        let older: Vec<(f64, Vec<f64>)> =
            self.past[1..].iter().map(|(weight, field)| (*weight, offsets(field))).collect();
        let history = |q: usize, enthalpy: &dyn Fn(f64) -> f64| {
            older.iter().map(|(weight, offsets)| weight * enthalpy(offsets[q])).sum::<f64>()
        };
        let capacity = discretisation.capacity(points)?;
        let Some(pivots) = pivots else {
            let rate = |q: usize| capacity[q] * (self.rate * new[q] + history(q, &|offset| offset));
            let rates: Vec<f64> = (0..new.len()).map(rate).collect();
            return Ok([rates.clone(), rates, combination(&[self.rate], [&capacity[..]])]);
        };

        let laws = discretisation.given().laws(&discretisation.heat.capacity, CAPACITY, points)?;
        let [mut exact, mut linearised, mut slopes] = [Vec::new(), Vec::new(), Vec::new()];
        for (q, (law, origin)) in laws.iter().zip(self.latest().gauss_values(cell)).enumerate() {
            let pivot = pivots.temperatures[cell][q];
            let needed =
                older.iter().map(|(_, offsets)| offsets[q]).chain([new[q], pivot - origin]);
            let table = Antiderivative::new(law, origin, extremes(needed));
            let past = history(q, &|offset| table.at(offset));
            let slope = law.at(pivot).unwrap_or(capacity[q]);
            exact.push(self.rate * table.at(new[q]) + past);
            linearised.push(self.rate * tangent(&table, slope, pivot - origin, new[q]) + past);
            slopes.push(self.rate * slope);
        }
        Ok([exact, linearised, slopes])
    }
}

impl Storage {
    /// Returns how the linearised term changes with a change of the nodal values of T.
    pub fn change(&self, space: &Space, change: &[f64]) -> Vec<f64> {
        let in_cell = |cell: usize| {
            let basis = space.reference(cell).nodal.values.as_ref();
            let mut at_points = matvec(basis.transpose(), &change[space.cell_dofs(cell)]);
            let factors = VolumePoint::of(space, cell).zip(&self.slopes[cell]);
            at_points.iter_mut().zip(factors).for_each(|(t, (at, slope))| *t *= at.weight * slope);
            matvec(basis, &at_points)
        };
        space.cells().map(in_cell).collect::<Vec<_>>().concat()
    }

    /// Returns the harmonic mean of the slopes, which a peak of c hardly raises.
    pub fn mean_slope(&self) -> f64 {
        let all = || self.slopes.iter().flatten();
        all().count() as f64 / all().map(|slope| slope.recip()).sum::<f64>()
    }
}
