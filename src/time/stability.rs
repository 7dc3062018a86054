//! The CFL condition: an estimate of the longest stable step of an explicit scheme.

use crate::coefficient::points::Points;
use crate::element::shape::Shape;
use crate::error::Result;
use crate::fe::field::Field;
use crate::fe::space::Space;
use crate::fe::values::CellValues;
use crate::heat::discretisation::Discretisation;
use crate::kernel::Operator;
use crate::kernel::update::Update;
use crate::mesh::geometry::Metric;
use crate::plane::{Point, dot, extremes};
use crate::time::scheme::Scheme;
use crate::transport::problem::Heat;

/// The default step is this fraction of the estimated limit.
const SAFETY: f64 = 0.8;

/// This many power iterations let an eigenvalue that is 15% above the rest stand out among a
/// million.
const POWER_ITERATIONS: usize = 60;

/// The spectral radius of conduction is costly, and is computed at no more times than this.
const MAX_RADII: usize = 34;

/// Finds the stable step of one scheme, and remembers what it can.
#[derive(Debug)]
pub(super) struct StabilityLimit {
    scheme: Scheme,
    is_limited: bool,
    /// The rates at some time. They hold for ever if the operator is steady.
    known: Option<(f64, Rates)>,
}

impl StabilityLimit {
    pub fn new(scheme: Scheme, is_limited: bool) -> Self {
        Self { scheme, is_limited, known: None }
    }

    /// Returns the stable step at one time. It is zero if no step is stable, and infinite if all
    /// are.
    pub fn at(&mut self, heat: &Heat, time: f64) -> Result<f64> {
        if self.scheme == Scheme::Implicit {
            return Ok(f64::INFINITY);
        }
        let reused = self.known.and_then(|(known_at, rates)| {
            if !heat.unsteady_terms().affect_operator() {
                return Some(rates);
            }
            // A much faster or a reversed flow may need another stabilisation, so its rates are
            // found anew.
            let ratio = heat.velocity_ratio(known_at, time)?;
            (0.0..2.0).contains(&ratio).then(|| rates.with_velocity_scaled(ratio))
        });
        let rates = match reused {
            Some(rates) => rates,
            None => self.known.insert((time, Rates::new(heat, &[time])?)).1,
        };
        Ok(rates.stable_step(self.scheme, self.is_limited))
    }

    /// Returns a step that is stable at all of some `times`, which are asked for only if the
    /// operator changes.
    pub fn over(&mut self, heat: &Heat, times: impl FnOnce() -> Vec<f64>) -> Result<f64> {
        if self.scheme == Scheme::Implicit || !heat.unsteady_terms().affect_operator() {
            return self.at(heat, 0.0);
        }
        Ok(Rates::new(heat, &times())?.stable_step(self.scheme, self.is_limited))
    }
}

/// Tells the user which step is stable.
pub(super) fn describe_stable_step(stable: f64) -> String {
    match stable {
        0.0 => "forward Euler has no stable step here; use SSP-RK3".into(),
        _ => format!("a stable step is {stable:.3e}"),
    }
}

/// The rates, in units of 1/time, that limit the step.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Rates {
    /// A bound on the spectral radius of advection.
    advection: f64,
    /// One over the longest Euler step that keeps the cell means within bounds (Zhang and Shu
    /// 2010).
    bounded: f64,
    /// This is |u|²/κ, for the diffusivity κ. Forward Euler amplifies waves, and conduction must
    /// damp them at least as fast.
    undamped: f64,
    /// The spectral radius of conduction.
    conduction: f64,
}

impl Rates {
    /// Finds the greatest rates at some times.
    pub fn new(heat: &Heat, times: &[f64]) -> Result<Self> {
        let unsteady = heat.unsteady_terms();
        let radius_changes = unsteady.conduction || unsteady.capacity;
        let stride = if radius_changes { times.len().div_ceil(MAX_RADII) } else { usize::MAX };
        let mut rates = Self::default();
        let mut discretisation = Discretisation::new(heat, times[0])?;
        for (k, &time) in times.iter().enumerate() {
            if k > 0 {
                discretisation.set_time(time)?;
            }
            if heat.advects() {
                rates.include_advection(&discretisation)?;
            }
            if heat.conducts() && k % stride == 0 {
                rates.conduction = rates.conduction.max(conduction_radius(&discretisation)?);
            }
        }
        Ok(rates)
    }

    fn with_velocity_scaled(self, ratio: f64) -> Self {
        let Self { advection, bounded, undamped, conduction } = self;
        Self {
            advection: ratio * advection,
            bounded: ratio * bounded,
            undamped: ratio * ratio * undamped,
            conduction,
        }
    }

    /// Returns the stable step of a scheme. It is zero if no step is stable, and infinite if all
    /// are.
    pub fn stable_step(self, scheme: Scheme, is_limited: bool) -> f64 {
        let limit = scheme.stability_limit() * SAFETY;
        if is_limited {
            let euler_limit = Scheme::ForwardEuler.stability_limit() * SAFETY;
            let linear = limit / (self.advection + self.conduction);
            return linear.min((self.bounded + self.conduction / euler_limit).recip());
        }
        let undamped = if scheme == Scheme::ForwardEuler { self.undamped } else { 0.0 };
        limit / (self.advection + self.conduction + undamped)
    }

    fn include_advection(&mut self, discretisation: &Discretisation) -> Result<()> {
        let space = discretisation.space();
        let p = space.order() as f64;
        let mut values = CellValues::new(space, 0);
        for cell in space.cells() {
            values.reinit(cell);
            let (map, reference) = (space.mesh().map(cell), values.reference());
            let is_triangle = reference.element.shape == Shape::Triangle;
            // The spectral radius is in units of the rate at which the flow crosses the cell. The
            // weight is that of a face in Zhang and Shu's rule for the cell mean.
            let n = reference.element.lobatto_points() as f64;
            let (radius, face_weight) = if is_triangle {
                ((p + 1.0) * (p + 2.0) / 2.0 + 1.0, 2.0 / (3.0 * n * (n - 1.0)))
            } else {
                ((p + 1.0) * (p + 2.0), 1.0 / (n * (n - 1.0)))
            };
            let velocity = wave_velocity(discretisation, &values)?;
            let on_faces = reference.all_faces.points.iter().map(|&point| map.metric(point));
            let metrics = values.interior.iter().map(|point| point.metric).chain(on_faces);
            // The crossing rate is the flow into the cell over its size, which in 1D is |u|/h.
            let crossing_rate = |(&u, metric): (&Point, Metric)| {
                let [a, b] = metric.normals.map(|normal| dot(u, normal));
                let third = if is_triangle { a + b } else { 0.0 };
                (a.abs() + b.abs() + third.abs()) / (2.0 * metric.jacobian)
            };
            let fastest = velocity.iter().zip(metrics).map(crossing_rate).fold(0.0, f64::max);
            // Next to the axis, the outer face has twice the area that the cell's volume suggests.
            let fastest = if space.mesh().touches_axis(cell) { 2.0 * fastest } else { fastest };
            self.advection = self.advection.max(radius * fastest);
            self.bounded = self.bounded.max(fastest / face_weight);

            if p > 0.0 && fastest > 0.0 && self.undamped.is_finite() {
                let conductivity = discretisation.conductivity(values.interior_points())?;
                let capacity = discretisation.capacity(values.interior_points())?;
                for ((&u, k), c) in velocity.iter().zip(conductivity).zip(capacity) {
                    // Where both u and k are zero this is NaN, which `max` ignores.
                    self.undamped = self.undamped.max(dot(u, u) / (k / c));
                }
            }
        }
        Ok(())
    }
}

/// Returns the velocity at which T travels, at all points of a cell. It is the flow's velocity
/// times the advected capacity over the stored one. The heat that a face lets in may all go to the
/// least capacity in the cell.
fn wave_velocity(discretisation: &Discretisation, values: &CellValues<'_>) -> Result<Vec<Point>> {
    let mut velocity = discretisation.given().velocity(values.all_points())?;
    if discretisation.heat.capacity.is_constant() {
        return Ok(velocity);
    }
    let mut stored = discretisation.capacity(values.interior_points())?;
    let [least, _] = extremes(stored.iter().copied());
    stored.resize(velocity.len(), least);
    let inside_faces: Vec<Point> = values.faces().flat_map(|face| face.just_inside()).collect();
    let mut advected = discretisation.advected_capacity(values.interior_points())?;
    advected
        .extend(discretisation.advected_capacity(Points::anywhere(values.cell, &inside_faces))?);
    for ((u, advected), stored) in velocity.iter_mut().zip(advected).zip(stored) {
        *u = u.map(|u| advected / stored * u);
    }
    Ok(velocity)
}

/// Finds the spectral radius of conduction by power iteration, which suits a symmetric operator.
fn conduction_radius(discretisation: &Discretisation) -> Result<f64> {
    let mut at_rest = discretisation.homogeneous();
    at_rest.heat = at_rest.heat.velocity(0.0, 0.0);
    let mut operator = Operator::new(at_rest, &random_field(discretisation.space())?, None)?;
    let mut radius = 0.0;
    for _ in 0..POWER_ITERATIONS {
        radius = operator.temperature()?.norm();
        if radius == 0.0 {
            break;
        }
        operator.stages(&[(discretisation.time(), Update::Rate { factor: radius.recip() })])?;
    }
    Ok(radius)
}

/// Returns a field that has a component in every mode. It is the same on every run.
pub(super) fn random_field(space: &Space) -> Result<Field> {
    let mut random = fastrand::Rng::with_seed(1);
    Field::new(space, (0..space.unknowns()).map(|_| random.f64() - 0.5).collect())
}
