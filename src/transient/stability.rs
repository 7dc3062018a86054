//! Estimates the largest stable time step of an explicit scheme.

use super::Scheme;
use crate::element::Shape;
use crate::error::Result;
use crate::field::{Field, Space};
use crate::heat::Heat;
use crate::heat::terms::Terms;
use crate::matrix_free::{Operator, Update};
use crate::mesh::geometry::dot;

/// The share of the estimated limit that the default step takes.
const SAFETY: f64 = 0.8;

/// Enough for an eigenvalue 15% above the rest to stand out among a million.
const POWER_ITERATIONS: usize = 60;

/// The rates, in 1/time, that limit the step.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Rates {
    /// The flow into a cell, over its size: |u|/h in 1D.
    pub crossing: f64,
    /// A bound on the spectral radius of advection.
    advection: f64,
    /// One over the longest Euler step that keeps cell means in bounds.
    bounded: f64,
    /// |u|²/κ. Forward Euler amplifies waves, and conduction must damp them at least as fast.
    undamped: f64,
    /// The spectral radius of conduction.
    conduction: f64,
}

impl Rates {
    /// The greatest rates between two times. Coefficients that change are sampled at 34 times.
    pub fn new(heat: &Heat, scheme: Scheme, [start, end]: [f64; 2]) -> Result<Self> {
        let (mut rates, unsteady) = (Self::default(), heat.unsteady());
        // Multiples of the golden ratio do not beat with any period.
        let fractions = (0..=32).map(|k| (f64::from(k) * 0.618_033_988_749_895).fract());
        let times = |unsteady: bool| {
            let all = fractions.clone().chain([1.0]).map(move |f| start + f * (end - start));
            all.take(if unsteady { usize::MAX } else { 1 })
        };
        if heat.advects() {
            for time in times(unsteady.advection) {
                rates.include_advection(&Terms { heat, time }, scheme)?;
            }
        }
        if heat.conducts() && scheme != Scheme::Implicit {
            for time in times(unsteady.conduction || unsteady.capacity) {
                rates.conduction = rates.conduction.max(conduction_radius(heat, time)?);
            }
        }
        Ok(rates)
    }

    /// Zero if no step is stable, and infinite if all are.
    pub fn stable_step(self, scheme: Scheme, limited: bool) -> f64 {
        if limited {
            let euler = Scheme::ForwardEuler.reach() * SAFETY;
            let linear = scheme.reach() * SAFETY / (self.advection + self.conduction);
            return linear.min((self.bounded + self.conduction / euler).recip());
        }
        scheme.reach() * SAFETY / (self.advection + self.conduction + self.undamped)
    }

    fn include_advection(&mut self, terms: &Terms<'_>, scheme: Scheme) -> Result<()> {
        let space = &terms.heat.space;
        let p = space.order() as f64;
        for cell in space.cells() {
            let (map, reference) = (space.mesh().map(cell), space.reference(cell));
            let n = reference.element.lobatto_points() as f64;
            // The spectral radius in units of the crossing rate, and the weight of a face in
            // Zhang and Shu's rule for the cell mean.
            let (radius, face_weight) = match reference.element.shape {
                Shape::Triangle => ((p + 1.0) * (p + 2.0) / 2.0 + 1.0, 2.0 / (3.0 * n * (n - 1.0))),
                _ => ((p + 1.0) * (p + 2.0), 1.0 / (n * (n - 1.0))),
            };
            let tables = reference.faces.iter().chain([&reference.volume]);
            for &point in tables.flat_map(|table| &table.points) {
                let (x, metric) = (map.point(point), map.metric(point));
                let u = terms.velocity(cell, x)?;
                let [a, b] = metric.normals.map(|normal| dot(u, normal) / metric.jacobian);
                let third = if reference.element.shape == Shape::Triangle { a + b } else { 0.0 };
                let crossing = (a.abs() + b.abs() + third.abs()) / 2.0;
                self.crossing = self.crossing.max(crossing);
                self.advection = self.advection.max(radius * crossing);
                self.bounded = self.bounded.max(crossing / face_weight);
                if scheme == Scheme::ForwardEuler && p > 0.0 && crossing > 0.0 {
                    let diffusivity = terms.conductivity(cell, x)? / terms.capacity(cell, x)?;
                    self.undamped = self.undamped.max(dot(u, u) / diffusivity);
                }
            }
        }
        Ok(())
    }
}

/// By power iteration, which suits a symmetric operator.
fn conduction_radius(heat: &Heat, time: f64) -> Result<f64> {
    let heat = heat.homogeneous().velocity(0.0, 0.0);
    let mut operator = Operator::new(&heat, &noise(&heat.space)?, time, None)?;
    let mut radius = 0.0;
    for _ in 0..POWER_ITERATIONS {
        let norm = operator.temperature()?.norm();
        if norm == 0.0 {
            return Ok(0.0);
        }
        radius = norm;
        operator.stages(&[(time, Update::Rate { factor: norm.recip() })])?;
    }
    Ok(radius)
}

/// A field with a share of every mode, the same on every run.
pub(super) fn noise(space: &Space) -> Result<Field> {
    let mut random = fastrand::Rng::with_seed(1);
    Field::new(space, (0..space.unknowns()).map(|_| random.f64() - 0.5).collect())
}
