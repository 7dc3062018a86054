//! The range of a problem's data, which gives the limiter its default bounds.
//!
//! A bound that clipped a peak would cost accuracy. So the extremes are searched for, and not just
//! sampled.

use crate::coefficient::Coefficient;
use crate::coefficient::fields::Context;
use crate::coefficient::points::Points;
use crate::coefficient::role::Role;
use crate::error::{Error, Result};
use crate::fe::space::Space;
use crate::heat::discretisation::Discretisation;
use crate::heat::range::boundary_range;
use crate::plane::{Point, extremes};
use crate::time::dependence::TimeDependence;
use crate::transport::problem::Heat;

/// The range of the data, or the reason why there is none.
pub(crate) enum DataRange {
    Bounded([f64; 2]),
    /// A source or a flux can take T anywhere.
    Unbounded,
    /// The data change too often to be searched.
    Unknown,
}

impl DataRange {
    /// Finds the range of the initial data, and of all that is advected or conducted in up to the
    /// time `end`.
    pub fn find(heat: &Heat, initial: &Coefficient, end: f64) -> Result<Self> {
        let Some(times) = TimeDependence::new(heat).resolving_times(0.0, end) else {
            return Ok(Self::Unknown);
        };
        let mut discretisation = Discretisation::unstabilised(heat, 0.0)?;
        let mut values = Vec::new();
        // The minimum of f is found as the maximum of −f.
        for (side, sign) in [-1.0, 1.0].into_iter().enumerate() {
            let on_boundary = maximum_in_time(&times, |time| {
                discretisation.set_time(time)?;
                Ok(boundary_range(&discretisation)?
                    .map_or(f64::NEG_INFINITY, |range| sign * range[side]))
            })?;
            values.push(sign * maximum_in_space(heat.space(), initial, sign)?.max(on_boundary));
        }
        let is_bounded = heat.source.is_zero() && values.iter().all(|value| value.is_finite());
        Ok(if is_bounded { Self::Bounded(extremes(values)) } else { Self::Unbounded })
    }

    /// Returns the range, or else a clause that says why there is none.
    pub fn bounds(self) -> Result<[f64; 2], &'static str> {
        match self {
            Self::Bounded(range) => Ok(range),
            Self::Unbounded => Err("with a source or a flux, the data do not bound T"),
            Self::Unknown => Err("the data change too often to be searched"),
        }
    }
}

/// Finds the maximum of f, by sampling ever more finely round the best sample so far.
fn maximum_in_time(times: &[f64], mut f: impl FnMut(f64) -> Result<f64>) -> Result<f64> {
    let mut times = times.to_vec();
    let mut maximum = f64::NEG_INFINITY;
    for _ in 0..20 {
        let values: Vec<f64> = times.iter().map(|&time| f(time)).collect::<Result<_>>()?;
        let best =
            (0..times.len()).fold(0, |best, k| if values[k] > values[best] { k } else { best });
        let [from, to] =
            [best.saturating_sub(1), (best + 1).min(times.len() - 1)].map(|k| times[k]);
        maximum = maximum.max(values[best]);
        times = (0..=6).map(|k| from + (to - from) * f64::from(k) / 6.0).collect();
    }
    Ok(maximum)
}

/// The highest value found so far, with its cell and its point in the reference cell.
#[derive(Clone, Copy)]
struct Best {
    value: f64,
    cell: usize,
    point: Point,
}

/// Finds the maximum of `sign` f, by a pattern search from the best quadrature point.
fn maximum_in_space(space: &Space, f: &Coefficient, sign: f64) -> Result<f64> {
    let mesh = space.mesh();
    let improve = |mut best: Best, cell: usize, points: &[Point]| {
        let x: Vec<Point> = points.iter().map(|&point| mesh.map(cell).point(point)).collect();
        let values = f.values(
            Role::finite("the initial temperature"),
            Context::at(0.0),
            Points::anywhere(cell, &x),
        )?;
        for (value, &point) in values.into_iter().zip(points) {
            if sign * value > best.value {
                best = Best { value: sign * value, cell, point };
            }
        }
        Ok::<Best, Error>(best)
    };
    let rules = space.fine_rules();
    let mut best = Best { value: f64::NEG_INFINITY, cell: 0, point: [0.0; 2] };
    for cell in space.cells() {
        best = improve(best, cell, &rules[space.reference_index(cell)].points)?;
    }
    for spacing in (0..40).map(|k| 0.25 * 0.6_f64.powi(k)) {
        let Best { cell, point: [r, s], .. } = best;
        let lattice = (0..25)
            .map(|k| [r + spacing * f64::from(k % 5 - 2), s + spacing * f64::from(k / 5 - 2)]);
        let is_inside = |point: &Point| {
            mesh.shape(cell).distance_outside(*point) < 0.0
                && (mesh.dimension() == 2 || point[1] == 0.0)
        };
        best = improve(best, cell, &Vec::from_iter(lattice.filter(is_inside)))?;
    }
    Ok(best.value)
}
