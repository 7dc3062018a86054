//! How the data of a problem change with time, and which steps can follow them.
//!
//! No error estimate sees a pulse that lies between its samples. But a formula can tell, by
//! interval arithmetic, whether it is smooth throughout a cell and a step.

use crate::coefficient::Coefficient;
use crate::coefficient::fields::{Context, Fields};
use crate::coefficient::role::Role;
use crate::coefficient::variable::{Ranges, Variable};
use crate::error::Result;
use crate::linalg::vectors::add_scaled;
use crate::mesh::geometry::bounding_box;
use crate::mesh::{Face, Mesh};
use crate::plane::{Point, extremes};
use crate::transport::problem::Heat;

/// A search through time gives up after this many smooth pieces.
const MAX_PIECES: usize = 100_000;

/// A given step is too long if its samples miss this fraction of the change in the data.
const MAX_MISSED_FRACTION: f64 = 0.01;

/// The coefficients of a problem that depend on time.
#[derive(Debug, Default)]
pub(crate) struct TimeDependence {
    coefficients: Vec<Unsteady>,
    /// The present ranges of the unknowns, for coefficients that depend on them too.
    pub unknown_ranges: Ranges,
}

/// A coefficient, with the cells or faces on which it acts.
#[derive(Debug)]
struct Unsteady {
    coefficient: Coefficient,
    places: Vec<Place>,
}

#[derive(Debug, Clone, Copy)]
struct Place {
    cell: usize,
    /// The lower left and upper right corners of its bounding box.
    corners: [Point; 2],
    centre: Point,
}

/// Returns the shortest step that the clock can resolve. A step this short may cross any jump.
pub(super) fn clock_resolution(time: f64, final_time: f64) -> f64 {
    64.0 * f64::EPSILON * time + 1e-24 * final_time
}

impl TimeDependence {
    pub fn new(heat: &Heat) -> Self {
        Self::default().with(heat.space.mesh(), heat.materials(), heat.boundary_data())
    }

    /// Adds coefficients that act in all cells, and others that act on some faces.
    pub fn with<'a>(
        mut self,
        mesh: &Mesh,
        in_cells: impl IntoIterator<Item = &'a Coefficient>,
        on_faces: impl Iterator<Item = (&'a Coefficient, Vec<Face>)>,
    ) -> Self {
        let of_cell =
            |cell| Place { cell, corners: mesh.cell_bounds(cell), centre: mesh.map(cell).centre() };
        let of_face = |face: Face| {
            let [from, to] = mesh.face_ends(face);
            let centre = mesh.middle(face);
            Place { cell: face.cell(), corners: bounding_box([from, centre, to]), centre }
        };
        for coefficient in in_cells.into_iter().filter(|coefficient| coefficient.is_unsteady()) {
            // A product f(x, y) g(t) changes in the same way everywhere, so g is watched in one
            // cell only.
            let (coefficient, cells) = match coefficient.time_factor() {
                Some(factor) => (factor, 1),
                None => (coefficient.clone(), mesh.cell_count()),
            };
            self.coefficients
                .push(Unsteady { coefficient, places: (0..cells).map(of_cell).collect() });
        }
        for (coefficient, faces) in on_faces.filter(|(coefficient, _)| coefficient.is_unsteady()) {
            let places = faces.into_iter().map(of_face).collect();
            self.coefficients.push(Unsteady { coefficient: coefficient.clone(), places });
        }
        self
    }

    pub fn is_empty(&self) -> bool {
        self.coefficients.is_empty()
    }

    /// Whether any is a closure, of which nothing is known between its samples.
    pub fn has_closure(&self) -> bool {
        self.coefficients.iter().any(|unsteady| unsteady.coefficient.is_unsteady_closure())
    }

    /// Returns the name of a coefficient with a jump that moves through the mesh.
    pub fn moving_jump(&self) -> Option<&str> {
        let mut coefficients = self.coefficients.iter().map(|unsteady| &unsteady.coefficient);
        coefficients.find(|coefficient| coefficient.has_moving_jump()).map(Coefficient::label)
    }

    /// Returns the longest step from `time`, up to `step`, in which all data are smooth. It ends
    /// just short of a jump. The next one then has the `shortest` length, and crosses the jump.
    pub fn smooth_step(&self, time: f64, mut step: f64, shortest: f64) -> f64 {
        for Unsteady { coefficient, places } in &self.coefficients {
            for place in places {
                step = self.smooth_step_at(place, coefficient, time, step, shortest);
            }
        }
        step
    }

    /// Returns times at which samples show all that the data do from `start` to `end`, or `None` if
    /// that takes too many.
    pub fn resolving_times(&self, start: f64, end: f64) -> Option<Vec<f64>> {
        // The number 97 is prime, so that the samples do not alias a whole number of periods.
        let longest = (end - start) / if self.is_empty() { 1.0 } else { 97.0 };
        let mut times = vec![start];
        for _ in 0..MAX_PIECES {
            let time = times[times.len() - 1];
            if time >= end {
                return Some(times);
            }
            let shortest = clock_resolution(time, end);
            let step = self.smooth_step(time, longest.max(shortest), shortest);
            let parts = if step < longest { 4 } else { 1 };
            times.extend(
                (1..=parts).map(|k| end.min(time + step * f64::from(k) / f64::from(parts))),
            );
        }
        None
    }

    /// Returns the [resolving times](Self::resolving_times) thinned to a few thousand, or evenly
    /// spaced times if there are too many to find.
    pub fn sample_times(&self, start: f64, end: f64) -> Vec<f64> {
        let even = || (0..=997).map(|k| start + (end - start) * f64::from(k) / 997.0).collect();
        let times: Vec<f64> = self.resolving_times(start, end).unwrap_or_else(even);
        times.iter().copied().step_by(times.len().div_ceil(4000) | 1).chain([end]).collect()
    }

    /// Returns the name of a coefficient that `count` equal steps from 0 to `end` cannot follow.
    /// Any unknowns that it uses are held at their `fields`.
    pub fn unresolved_coefficient(
        &self,
        end: f64,
        count: u64,
        fields: &Fields,
    ) -> Result<Option<&str>> {
        for unsteady in &self.coefficients {
            if !self.is_resolved(unsteady, end, count, fields)? {
                return Ok(Some(unsteady.coefficient.label()));
            }
        }
        Ok(None)
    }

    /// Compares the chord of a coefficient over each step with the means of its smooth pieces in
    /// that step.
    fn is_resolved(
        &self,
        unsteady: &Unsteady,
        end: f64,
        count: u64,
        fields: &Fields,
    ) -> Result<bool> {
        let Unsteady { coefficient, places } = unsteady;
        let step = end / count as f64;
        // These are integrals over time: of the distance from the chords, and from the first and
        // the last value of the run.
        let mut missed = 0.0;
        let mut departures = [0.0; 2];
        for place in places {
            let value = |time| {
                coefficient.value(
                    Role::finite("a coefficient"),
                    Context { time, fields },
                    place.cell,
                    place.centre,
                )
            };
            let levels = [value(0.0)?, value(end)?];
            for n in 0..count {
                let [from, to] = [n, n + 1].map(|n| (step * n as f64).min(end));
                let [first, last] = [value(from)?, value(to)?];
                let mut time = from;
                let mut missed_in_step = 0.0;
                let mut pieces = 0;
                while time < to {
                    if pieces == MAX_PIECES / 100 {
                        return Ok(false);
                    }
                    let piece = self.smooth_step_at(
                        place,
                        coefficient,
                        time,
                        to - time,
                        clock_resolution(time, end),
                    );
                    let next = if piece == to - time { to } else { time + piece };
                    // Simpson's rule gives the mean of a smooth piece.
                    let mean =
                        (value(time)? + 4.0 * value(time + piece / 2.0)? + value(next)?) / 6.0;
                    let chord = first + (last - first) * (time + piece / 2.0 - from) / step;
                    add_scaled(&mut departures, piece, &levels.map(|level| (mean - level).abs()));
                    missed_in_step += piece * (mean - chord).abs();
                    pieces += 1;
                    time = next;
                }
                if pieces > 1 {
                    missed += missed_in_step;
                }
            }
        }
        let [least, greatest] = extremes(departures);
        Ok(missed <= MAX_MISSED_FRACTION * least || greatest == 0.0)
    }

    /// Finds the longest smooth step of one coefficient in one place, by bisection.
    fn smooth_step_at(
        &self,
        place: &Place,
        coefficient: &Coefficient,
        time: f64,
        step: f64,
        shortest: f64,
    ) -> f64 {
        let [low, high] = place.corners;
        let is_smooth = |step: f64| {
            let mut ranges = self.unknown_ranges;
            ranges[Variable::X] = [low[0], high[0]];
            ranges[Variable::Y] = [low[1], high[1]];
            // The time of a stage may be rounded up.
            ranges[Variable::Time] = [time, (time + step) * (1.0 + 4.0 * f64::EPSILON)];
            coefficient.is_smooth_in_time(place.cell, ranges)
        };
        if step <= shortest || is_smooth(step) {
            return step;
        }
        let (mut smooth, mut rough) = (0.0, step);
        while rough - smooth > (shortest / 4.0).max(4.0 * f64::EPSILON * rough) && rough > shortest
        {
            let middle = smooth.midpoint(rough);
            if is_smooth(middle) {
                smooth = middle;
            } else {
                rough = middle;
            }
        }
        smooth.max(shortest)
    }
}
