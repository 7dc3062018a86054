//! Estimates the error of each target.
//!
//! The changes from mesh to mesh cost nothing, and tell when the tolerance may be near. Only then
//! is the problem solved at a higher order on the same mesh. The error is the larger of what the
//! two suggest.

use crate::adapt::indicator::modes;
use crate::adapt::{Estimate, Sample, Target};
use crate::error::{Result, ensure};
use crate::fe::field::Field;
use crate::fe::values::VolumePoint;
use crate::linalg::vectors::matvec;

/// The changes still to come are taken to fall by a factor between these two from mesh to mesh.
const FASTEST_FALL: f64 = 0.1;
const SLOWEST_FALL: f64 = 0.7;
/// The error is between these multiples of the change with the order.
const MIN_SAFETY: f64 = 1.5;
const MAX_SAFETY: f64 = 10.0;
/// A target is unbounded if its changes keep this fraction of their size, for so many meshes.
const PERSISTENT: f64 = 0.8;
const PERSISTENT_MESHES: usize = 3;

/// The targets on all meshes so far.
#[derive(Debug, Default)]
pub(super) struct Targets {
    /// The results, followed by the norms of the fields.
    latest: Vec<Target>,
    values: Vec<Vec<f64>>,
    /// The L2 error of each field that its modes suggest.
    modal_errors: Vec<f64>,
    is_dropped: Vec<bool>,
}

fn norm(components: &[Field]) -> f64 {
    components.iter().fold(0.0, |norm, field| field.norm().hypot(norm))
}

fn modal_error(components: &[Field]) -> f64 {
    let space = components[0].space();
    let volume = |cell: usize| {
        space.l2_product(cell, &space.reference(cell).one, &space.reference(cell).one)
    };
    space.cells().map(|cell| volume(cell) * modes(components, cell).error).sum::<f64>().sqrt()
}

/// Returns the L2 norm of the difference of two fields on one mesh.
fn distance(a: &Field, b: &Field) -> f64 {
    let (low, high) = if a.space().unknowns() < b.space().unknowns() { (a, b) } else { (b, a) };
    let mut tables = std::collections::HashMap::new();
    let mut sum = 0.0;
    for cell in high.space().cells() {
        let table = tables
            .entry([low, high].map(|field| field.space().reference_index(cell)))
            .or_insert_with(|| {
                low.space()
                    .reference(cell)
                    .element
                    .vandermonde(&high.space().reference(cell).volume.points)
            });
        let pairs = matvec(table.as_ref(), low.cell(cell)).into_iter().zip(high.gauss_values(cell));
        let terms = VolumePoint::of(high.space(), cell).zip(pairs);
        sum += terms.map(|(point, (low, high))| point.weight * (high - low).powi(2)).sum::<f64>();
    }
    sum.sqrt()
}

/// Returns the error of a solution of some order, over its change with one more order.
///
/// Near a singularity with the `exponent` α, the error falls only as a power of the order, between
/// p^(−2α) and p^(−4α) (Babuška and Suri 1994).
pub(super) fn safety(order: usize, exponent: Option<f64>) -> f64 {
    let remaining =
        |exponent: f64| (order as f64 / (order + 1) as f64).powf(3.0 * exponent.max(0.0));
    exponent.map_or(MIN_SAFETY, |own| (1.0 - remaining(own)).recip().clamp(MIN_SAFETY, MAX_SAFETY))
}

impl Targets {
    /// Takes the results on a new mesh. If some may be unbounded, their scales `stay` as small as
    /// they were.
    pub fn push<S>(&mut self, sample: &Sample<S>, scales_stay: bool) -> Result<()> {
        let mut targets = sample.targets.clone();
        for (name, components, noise) in &sample.norms {
            ensure!(!components.is_empty(), "the target `{name}` has no components");
            let value = norm(components);
            targets.push(Target { name: name.clone(), value, scale: value, noise: *noise });
        }
        ensure!(
            !targets.is_empty() && !sample.monitors.is_empty(),
            "an adaptive solve needs a target, and a field that steers it"
        );
        ensure!(
            self.latest.is_empty() || self.latest.len() == targets.len(),
            "the targets must be the same on every mesh"
        );
        if let Some(Target { name, .. }) =
            targets.iter().find(|own| !(own.value + own.scale).is_finite())
        {
            return Err(crate::error::input!(
                "the target `{name}` or its scale is not a finite number"
            ));
        }
        for (new, old) in targets.iter_mut().zip(&self.latest).filter(|_| scales_stay) {
            new.scale = new.scale.min(old.scale);
        }
        self.modal_errors =
            sample.norms.iter().map(|(_, components, _)| modal_error(components)).collect();
        self.is_dropped.resize(targets.len(), false);
        self.values.push(targets.iter().map(|target| target.value).collect());
        self.latest = targets;
        Ok(())
    }

    /// Returns the changes of a target from mesh to mesh, the latest first.
    fn changes(&self, k: usize) -> impl Iterator<Item = f64> {
        self.values.array_windows().rev().map(move |[old, new]| new[k] - old[k])
    }

    /// Returns the sum of the changes that are still to come, or `None` on the first mesh.
    fn remaining_change(&self, k: usize) -> Option<f64> {
        let mut changes = self.changes(k).map(f64::abs);
        let last = changes.next()?;
        let earlier = changes.next().map(|before| before.max(f64::MIN_POSITIVE));
        let fall = earlier.map_or(0.5, |before| (last / before).clamp(FASTEST_FALL, SLOWEST_FALL));
        Some(last * fall / (1.0 - fall))
    }

    fn estimate(&self, k: usize, error: f64, best: f64) -> Estimate {
        let Target { name, value, scale, .. } = self.latest[k].clone();
        Estimate {
            name,
            value,
            error: if self.is_dropped[k] { f64::INFINITY } else { error },
            best,
            scale,
        }
    }

    /// Estimates the errors with no further solve. On the first mesh they are a `guess` times the
    /// scales.
    pub fn predicted(&self, guess: f64) -> Vec<Estimate> {
        let first_norm = self.latest.len() - self.modal_errors.len();
        let of_target = |(k, target): (usize, &Target)| {
            let error = match k.checked_sub(first_norm) {
                Some(field) => self.modal_errors[field],
                None => self.remaining_change(k).unwrap_or(guess * target.scale),
            };
            self.estimate(k, error, target.value)
        };
        self.latest.iter().enumerate().map(of_target).collect()
    }

    /// Estimates the errors of the `own` sample from one at an `other` order.
    pub fn checked<S>(&self, own: &Sample<S>, other: &Sample<S>, safety: f64) -> Vec<Estimate> {
        let mut estimates = Vec::new();
        for (k, (own, other)) in own.targets.iter().zip(&other.targets).enumerate() {
            let error = (safety * (other.value - own.value).abs())
                .max(self.remaining_change(k).unwrap_or(0.0));
            estimates.push(self.estimate(k, error, other.value));
        }
        for ((_, own, _), (_, other, _)) in own.norms.iter().zip(&other.norms) {
            let change =
                own.iter().zip(other).fold(0.0_f64, |sum, (a, b)| sum.hypot(distance(a, b)));
            estimates.push(self.estimate(estimates.len(), safety * change, norm(other)));
        }
        estimates
    }

    /// Returns the target that is furthest from its `tolerance`, with its error over its scale.
    pub fn worst<'a>(&self, estimates: &'a [Estimate]) -> (Option<&'a Estimate>, f64) {
        let live = estimates
            .iter()
            .zip(&self.latest)
            .zip(&self.is_dropped)
            .filter(|(_, is_dropped)| !**is_dropped);
        let relative = live.map(|((own, target), _)| {
            (Some(own), if own.error <= target.noise { 0.0 } else { own.error / own.scale })
        });
        relative.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((None, 0.0))
    }

    /// Drops the targets that have kept growing while the cells shrank to their least size.
    pub fn drop_unbounded(&mut self, tolerance: f64) {
        for k in 0..self.latest.len() {
            // The last refinement may have been cut short, so its change does not count.
            let changes: Vec<f64> = self.changes(k).skip(1).take(PERSISTENT_MESHES).collect();
            let Target { value, scale, noise, .. } = self.latest[k];
            self.is_dropped[k] |= changes.len() == PERSISTENT_MESHES
                && changes[0].abs() > noise.max(tolerance.min(1e-3) * scale)
                && changes[0] * value > 0.0
                && changes.array_windows().all(|[later, earlier]| later / earlier > PERSISTENT);
        }
    }

    pub fn are_all_dropped(&self) -> bool {
        self.is_dropped.iter().all(|&is_dropped| is_dropped)
    }
}
