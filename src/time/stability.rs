//! Estimates the largest stable time step of an explicit scheme.

use super::Scheme;
use crate::element::Shape;
use crate::error::Result;
use crate::fe::{Field, Points, Space};
use crate::kernel::{Operator, Update};
use crate::linalg::extremes;
use crate::mesh::geometry::dot;
use crate::transport::Heat;
use crate::transport::terms::Terms;

/// The share of the estimated limit that the default step takes.
const SAFETY: f64 = 0.8;

/// Enough for an eigenvalue 15% above the rest to stand out among a million.
const POWER_ITERATIONS: usize = 60;

/// The most times at which the radius of conduction is found.
const MOST_RADII: usize = 34;

/// The rates, in 1/time, that limit the step.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Rates {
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
    /// The greatest rates at some times. Conduction is dear, and is looked at in few of them.
    pub fn new(heat: &Heat, times: &[f64]) -> Result<Self> {
        let (mut rates, unsteady) = (Self::default(), heat.unsteady());
        let stride = if unsteady.conduction || unsteady.capacity {
            times.len().div_ceil(MOST_RADII)
        } else {
            usize::MAX
        };
        for (k, &time) in
            times.iter().enumerate().take(if unsteady.operator() { usize::MAX } else { 1 })
        {
            let terms = Terms::new(heat, time)?;
            if heat.advects() {
                rates.include_advection(&terms)?;
            }
            if heat.conducts() && k % stride == 0 {
                rates.conduction = rates.conduction.max(conduction_radius(&terms)?);
            }
        }
        Ok(rates)
    }

    /// The rates when the velocity is so many times as high.
    pub fn sped_up(self, ratio: f64) -> Self {
        let Self { advection, bounded, undamped, conduction } = self;
        Self {
            advection: ratio * advection,
            bounded: ratio * bounded,
            undamped: ratio * ratio * undamped,
            conduction,
        }
    }

    /// Zero if no step is stable, and infinite if all are.
    pub fn stable_step(self, scheme: Scheme, limited: bool) -> f64 {
        if limited {
            let euler = Scheme::ForwardEuler.reach() * SAFETY;
            let linear = scheme.reach() * SAFETY / (self.advection + self.conduction);
            return linear.min((self.bounded + self.conduction / euler).recip());
        }
        let undamped = if scheme == Scheme::ForwardEuler { self.undamped } else { 0.0 };
        scheme.reach() * SAFETY / (self.advection + self.conduction + undamped)
    }

    fn include_advection(&mut self, terms: &Terms<'_>) -> Result<()> {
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
            let points = space.points_of(cell);
            let (ratios, mut fastest) = (capacity_ratios(terms, &points)?, 0.0_f64);
            let on_faces = reference.rim.points.iter().map(|&point| map.metric(point));
            let metrics = points.inside.iter().map(|point| point.metric).chain(on_faces);
            for (q, (u, metric)) in terms.velocities(&points)?.into_iter().zip(metrics).enumerate()
            {
                let u = [ratios[q] * u[0], ratios[q] * u[1]];
                let [a, b] = [dot(u, metric.normals[0]), dot(u, metric.normals[1])];
                let third = if reference.element.shape == Shape::Triangle { a + b } else { 0.0 };
                // The flow into the cell, over its size: |u|/h in 1D.
                let crossing = (a.abs() + b.abs() + third.abs()) / (2.0 * metric.jacobian);
                fastest = fastest.max(crossing);
                if p > 0.0 && crossing > 0.0 && q < points.inside.len() && self.undamped.is_finite()
                {
                    let diffusivity = terms.conductivity(cell, points.x[q])?
                        / terms.capacity(cell, points.x[q])?;
                    self.undamped = self.undamped.max(dot(u, u) / diffusivity);
                }
            }
            self.advection = self.advection.max(radius * fastest);
            self.bounded = self.bounded.max(fastest / face_weight);
        }
        Ok(())
    }
}

/// At each point, how much faster than the flow T moves. What a face lets in may all go to the least
/// capacity in the cell.
fn capacity_ratios(terms: &Terms<'_>, points: &Points) -> Result<Vec<f64>> {
    if terms.heat.capacity.is_constant() {
        return Ok(vec![1.0; points.x.len()]);
    }
    let (cell, map) = (points.cell, terms.heat.space.mesh().map(points.cell));
    let stored: Vec<f64> =
        points.within().iter().map(|&x| terms.capacity(cell, x)).collect::<Result<_>>()?;
    let least = extremes(stored.iter().copied())[0];
    let on_faces = points.rim.iter().map(|point| (map.just_inside(point.x), least));
    let all = points.within().iter().copied().zip(stored).chain(on_faces);
    all.map(|(x, stored)| Ok(terms.carried_capacity(cell, x)? / stored)).collect()
}

/// By power iteration, which suits a symmetric operator.
fn conduction_radius(terms: &Terms<'_>) -> Result<f64> {
    let (heat, time) = (terms.heat.homogeneous().velocity(0.0, 0.0), terms.time);
    let still = Terms { heat: &heat, time, repairs: terms.repairs.clone() };
    let mut operator = Operator::new(&still, &noise(&heat.space)?, None)?;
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
