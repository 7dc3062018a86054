//! The capacity, conductivity and source that the solvers use: the given ones, as the rules change
//! them.

use crate::coefficient::points::Points;
use crate::diagnostic::Diagnostic;
use crate::error::Result;
use crate::stabilisation::capacity;
use crate::stabilisation::capacity::MeanCapacity;
use crate::stabilisation::conductivity;
use crate::transport::evaluate::GivenCoefficients;

/// The changes to the coefficients of a heat problem at one time.
#[derive(Debug)]
pub(crate) struct Stabilisation {
    /// This has an entry for each cell, or is empty if no cell takes its mean capacity.
    mean_capacity: Vec<Option<MeanCapacity>>,
    /// This has an entry for each cell, or is empty if no conductivity is raised.
    min_conductivity: Vec<f64>,
    pub diagnostics: Vec<Diagnostic>,
}

impl Stabilisation {
    /// This changes nothing.
    pub const NONE: Self =
        Self { mean_capacity: Vec::new(), min_conductivity: Vec::new(), diagnostics: Vec::new() };

    /// Applies the rules in turn. Most problems need none of them.
    pub fn new(given: GivenCoefficients<'_>) -> Result<Self> {
        let (mean_capacity, at_jumps) = capacity::average_at_jumps(given)?;
        let (min_conductivity, at_inflows) = conductivity::raise_at_open_inflows(given)?;
        let diagnostics = [at_jumps, at_inflows].into_iter().flatten().collect();
        Ok(Self { mean_capacity, min_conductivity, diagnostics })
    }

    /// Whether the two make the same changes.
    pub fn has_same_effect(&self, other: &Self) -> bool {
        self.mean_capacity == other.mean_capacity && self.min_conductivity == other.min_conductivity
    }

    /// Returns the k that the solvers use. It is the given one, but no less than the cell's
    /// minimum.
    pub fn conductivity(
        &self,
        given: GivenCoefficients<'_>,
        points: Points<'_>,
    ) -> Result<Vec<f64>> {
        conductivity::at_least(given, &self.min_conductivity, points)
    }

    /// Returns the c of the term c ∂T/∂t.
    pub fn capacity(&self, given: GivenCoefficients<'_>, points: Points<'_>) -> Result<Vec<f64>> {
        match self.mean_capacity(points.cell) {
            Some(mean) => Ok(vec![mean.stored; points.x.len()]),
            None => given.capacity(points),
        }
    }

    /// Returns the c of the term c u·∇T.
    pub fn advected_capacity(
        &self,
        given: GivenCoefficients<'_>,
        points: Points<'_>,
    ) -> Result<Vec<f64>> {
        match self.mean_capacity(points.cell) {
            Some(mean) => Ok(vec![mean.advected; points.x.len()]),
            None => given.capacity(points),
        }
    }

    /// Returns the source H. Where nothing conducts, T rises at the rate H/c. So there a cell that
    /// takes its mean capacity scales H to keep that rate.
    pub fn source(&self, given: GivenCoefficients<'_>, points: Points<'_>) -> Result<Vec<f64>> {
        let mut source = given.source(points)?;
        if let Some(mean) = self.mean_capacity(points.cell) {
            let materials =
                self.conductivity(given, points)?.into_iter().zip(given.capacity(points)?);
            for (h, (k, c)) in source.iter_mut().zip(materials) {
                if k == 0.0 {
                    *h = *h * mean.stored / c;
                }
            }
        }
        Ok(source)
    }

    #[inline]
    fn mean_capacity(&self, cell: usize) -> Option<MeanCapacity> {
        self.mean_capacity.get(cell).copied().flatten()
    }
}
