//! A property that has another law in each of several materials, which may share a cell.

use std::sync::Arc;

use crate::coefficient::fields::Context;
use crate::coefficient::points::Points;
use crate::coefficient::role::Role;
use crate::coefficient::{Coefficient, Kind};
use crate::error::Result;

/// The two forms of a volume fraction. [`crate::material::placement`] explains them.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Fractions {
    OfSubcells,
    Projected,
}

/// A division of a mesh into numbered parts.
pub(crate) trait Partition: Send + Sync {
    /// Returns the part that fills a cell, or `None` if several share it.
    fn owner(&self, cell: usize) -> Option<usize>;

    /// Returns each part that is in a cell, with its volume fraction at some points there.
    fn fractions(&self, form: Fractions, points: Points<'_>) -> Vec<(usize, Vec<f64>)>;
}

/// How the values of the parts at one point are combined.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Mean {
    /// The arithmetic mean with the projected fractions. It integrates a load exactly.
    Projected,
    Arithmetic,
    /// This lies between the two means that are exact along layers and across them.
    Geometric,
    Harmonic,
}

pub(super) struct Mixture {
    pub parts: Vec<Coefficient>,
    pub mean: Mean,
    pub partition: Arc<dyn Partition>,
}

impl Mean {
    pub(super) fn form(self) -> Fractions {
        if self == Self::Projected { Fractions::Projected } else { Fractions::OfSubcells }
    }

    /// Combines some pairs of a fraction and a value. Equal values give that very value.
    pub(super) fn of(self, pairs: impl Iterator<Item = [f64; 2]>) -> f64 {
        let mut pairs = pairs.filter(|[fraction, _]| *fraction != 0.0);
        let Some([_, first]) = pairs.next() else { return f64::NAN };
        match self {
            Self::Projected | Self::Arithmetic => {
                first + pairs.map(|[fraction, value]| fraction * (value - first)).sum::<f64>()
            }
            _ if first == 0.0 => 0.0,
            Self::Geometric => {
                first * pairs.map(|[f, value]| (value / first).powf(f)).product::<f64>()
            }
            Self::Harmonic => {
                first / (1.0 + pairs.map(|[f, value]| f * (first / value - 1.0)).sum::<f64>())
            }
        }
    }
}

impl Mixture {
    /// Writes its value at some points of a cell that several parts share.
    pub fn evaluate(
        &self,
        role: Role,
        context: Context<'_>,
        points: Points<'_>,
        values: &mut [f64],
    ) -> Result<()> {
        let mut columns = Vec::new();
        for (part, fractions) in self.partition.fractions(self.mean.form(), points) {
            columns.push([fractions, self.parts[part].values(role, context, points)?]);
        }
        for (q, value) in values.iter_mut().enumerate() {
            *value = self.mean.of(columns.iter().map(|[fractions, own]| [fractions[q], own[q]]));
        }
        Ok(())
    }
}

impl Coefficient {
    /// Takes this value in part 0 of a partition, and in each later part that has none of its own.
    pub(crate) fn mixed_with<'a>(
        &self,
        others: impl Iterator<Item = &'a Option<Self>> + Clone,
        mean: Mean,
        partition: Arc<dyn Partition>,
    ) -> Self {
        if others.clone().all(Option::is_none) {
            return self.clone();
        }
        let others = others.map(|other| other.as_ref().unwrap_or(self));
        let parts = [self].into_iter().chain(others).cloned().collect();
        Self::new(Kind::Mixture(Mixture { parts, mean, partition }.into()))
    }

    /// Whether several materials share a cell, and each may have its own value.
    pub(crate) fn is_mixed_in(&self, cell: usize) -> bool {
        self.part_in(cell).is_some_and(|part| matches!(part.kind, Kind::Mixture(_)))
    }
}
