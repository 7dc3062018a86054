//! How the data of a problem change with time, and which steps can follow them.
//!
//! No error estimate sees a pulse that lies between its samples. A formula can tell, by interval
//! arithmetic, whether it is smooth throughout a cell and a step.

use crate::element::Point;
use crate::error::Result;
use crate::fe::{Allowed, Coefficient, Known};
use crate::mesh::geometry::bounding_box;
use crate::mesh::{Face, Mesh};
use crate::transport::Heat;

/// Data are followed through at most this many smooth pieces when they are only looked at.
const MOST_PIECES: usize = 100_000;

/// A given step is too long if its samples miss this share of what the data do.
const MISSED: f64 = 0.01;

/// The coefficients that depend on time, each with the cells or faces on which it acts.
#[derive(Debug, Default)]
pub(crate) struct Data {
    all: Vec<(Coefficient, Vec<Place>)>,
    /// The ranges of T, C and the strain rate, for data that depend on them.
    pub unknowns: [[f64; 2]; 3],
}

#[derive(Debug, Clone, Copy)]
struct Place {
    cell: usize,
    /// The lower left and upper right corners.
    corners: [Point; 2],
    centre: Point,
}

/// A step this short may cross anything: it is the resolution of the clock.
pub(super) fn instant(time: f64, horizon: f64) -> f64 {
    64.0 * f64::EPSILON * time + 1e-24 * horizon
}

impl Data {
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
            let ([from, to], centre) = (mesh.face_ends(face), mesh.middle(face));
            Place { cell: face.cell(), corners: bounding_box([from, centre, to]), centre }
        };
        for datum in in_cells.into_iter().filter(|datum| datum.is_unsteady()) {
            // A factor in t alone does the same in every cell.
            let (datum, cells) =
                datum.pace().map_or((datum.clone(), mesh.cell_count()), |pace| (pace, 1));
            self.all.push((datum, (0..cells).map(of_cell).collect()));
        }
        for (datum, faces) in on_faces.filter(|(datum, _)| datum.is_unsteady()) {
            self.all.push((datum.clone(), faces.into_iter().map(of_face).collect()));
        }
        self
    }

    /// With their laws evaluated in some state.
    pub fn knowing(&self, known: &Known) -> Self {
        Self {
            all: self
                .all
                .iter()
                .map(|(datum, places)| (datum.knowing(known), places.clone()))
                .collect(),
            ..*self
        }
    }

    pub fn is_empty(&self) -> bool {
        self.all.is_empty()
    }

    /// Whether some are closures, of which nothing is known between their samples.
    pub fn is_opaque(&self) -> bool {
        self.all.iter().any(|(datum, _)| datum.is_opaque())
    }

    /// The name of a datum with a jump that moves through the mesh.
    pub fn moving_jump(&self) -> Option<&str> {
        self.all.iter().find(|(datum, _)| datum.has_moving_jump()).map(|(datum, _)| datum.label())
    }

    /// The longest step from `time`, up to `step`, in which all data are smooth. It ends just short
    /// of a jump. The next one is then `least`, and crosses it.
    pub fn smooth_step(&self, time: f64, step: f64, least: f64) -> f64 {
        let all = self
            .all
            .iter()
            .flat_map(|(datum, places)| places.iter().map(move |place| (datum, place)));
        all.fold(step, |step, (datum, place)| self.step_at(place, datum, time, step, least))
    }

    /// Times at which samples show all that the data do from `start` to `end`, unless that takes
    /// too many.
    pub fn times(&self, start: f64, end: f64) -> Option<Vec<f64>> {
        // 97 is prime, so the samples do not beat with a whole number of periods.
        let (longest, mut times) =
            ((end - start) / if self.all.is_empty() { 1.0 } else { 97.0 }, vec![start]);
        for _ in 0..MOST_PIECES {
            let time = times[times.len() - 1];
            if time >= end {
                return Some(times);
            }
            let step = self.smooth_step(time, longest.max(instant(time, end)), instant(time, end));
            let parts = if step < longest { 4 } else { 1 };
            times.extend(
                (1..=parts).map(|k| end.min(time + step * f64::from(k) / f64::from(parts))),
            );
        }
        None
    }

    /// As [`Data::times`], with even ones if those are too many, and thinned to a few thousand.
    pub fn samples(&self, start: f64, end: f64) -> Vec<f64> {
        let even = || (0..=997).map(|k| start + (end - start) * f64::from(k) / 997.0).collect();
        let times: Vec<f64> = self.times(start, end).unwrap_or_else(even);
        times.iter().copied().step_by(times.len().div_ceil(4000) | 1).chain([end]).collect()
    }

    /// The name of a datum that `count` equal steps to `end` cannot follow. The chord over
    /// each step is held against the means of its smooth pieces.
    pub fn outrunning(&self, end: f64, count: u64) -> Result<Option<&str>> {
        for (datum, places) in &self.all {
            // The integral that is missed, and those of the departure from the first and last value.
            let mut sums = [0.0; 3];
            for place in places {
                let value = |time| {
                    datum.sample("a coefficient", Allowed::Finite, place.cell, place.centre, time)
                };
                let (levels, step) = ([value(0.0)?, value(end)?], end / count as f64);
                for n in 0..count {
                    let [from, to] = [n, n + 1].map(|n| (step * n as f64).min(end));
                    let (mut time, mut missed, mut pieces) = (from, 0.0, 0);
                    let (first, last) = (value(from)?, value(to)?);
                    while time < to && pieces < MOST_PIECES / 100 {
                        let piece = self.step_at(place, datum, time, to - time, instant(time, end));
                        let next = if piece == to - time { to } else { time + piece };
                        let mean =
                            (value(time)? + 4.0 * value(time + piece / 2.0)? + value(next)?) / 6.0;
                        (1..3).for_each(|k| sums[k] += piece * (mean - levels[k - 1]).abs());
                        let chord = first + (last - first) * (time + piece / 2.0 - from) / step;
                        (time, missed, pieces) =
                            (next, missed + piece * (mean - chord).abs(), pieces + 1);
                    }
                    if time < to {
                        return Ok(Some(datum.label()));
                    }
                    if pieces > 1 {
                        sums[0] += missed;
                    }
                }
            }
            if sums[0] > MISSED * sums[1].min(sums[2]) && sums[1].max(sums[2]) > 0.0 {
                return Ok(Some(datum.label()));
            }
        }
        Ok(None)
    }

    fn step_at(&self, place: &Place, datum: &Coefficient, time: f64, step: f64, least: f64) -> f64 {
        let [low, high] = place.corners;
        let is_smooth = |step: f64| {
            // A stage's time may be rounded up.
            let until = (time + step) * (1.0 + 4.0 * f64::EPSILON);
            let ([x, y], [t, c, rate]) = ([0, 1].map(|d| [low[d], high[d]]), self.unknowns);
            datum.is_smooth(place.cell, [x, y, [time, until], t, c, rate])
        };
        if step <= least || is_smooth(step) {
            return step;
        }
        let (mut good, mut bad) = (0.0, step);
        while bad - good > (least / 4.0).max(4.0 * f64::EPSILON * bad) && bad > least {
            let middle = good.midpoint(bad);
            *(if is_smooth(middle) { &mut good } else { &mut bad }) = middle;
        }
        good.max(least)
    }
}
