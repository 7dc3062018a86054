//! A two-dimensional field along a line, with a piece for each cell.

use crate::fe::field::Field;
use crate::plane::Point;

/// A cell that is shorter than the line over this number may be missed.
const SAMPLES: u32 = 2048;

/// Pieces stop this share of the line short of a face, so that they have one side's value.
const CLEARANCE: f64 = 1e-7;

pub(super) fn pieces(field: &Field, from: Point, to: Point) -> Vec<Vec<Point>> {
    let point = |s: f64| [0, 1].map(|d| from[d] + s * (to[d] - from[d]));
    let cell = |s: f64| field.space().mesh().locate(point(s)).iter().map(|found| found.0).min();
    let mut faces = vec![0.0];
    for i in 0..SAMPLES {
        let ends = [i, i + 1].map(|i| f64::from(i) / f64::from(SAMPLES));
        let first = cell(ends[0]);
        let halve = |[a, b]: [f64; 2], _| {
            let middle = (a + b) / 2.0;
            if cell(middle) == first { [middle, b] } else { [a, middle] }
        };
        if cell(ends[1]) != first {
            faces.push((0..24).fold(ends, halve)[1]);
        }
    }
    faces.push(1.0);
    let along = usize::from((to[1] - from[1]).abs() > (to[0] - from[0]).abs());
    let steps = 2 * field.space().order().max(1);
    let piece = |ends: &[f64]| {
        let (start, length) = (ends[0] + CLEARANCE, ends[1] - ends[0] - 2.0 * CLEARANCE);
        let points = (0..=steps).map(|i| point(start + length * i as f64 / steps as f64));
        points.filter_map(|at| Some([at[along], field.at(at[0], at[1]).ok()?])).collect()
    };
    faces.windows(2).filter(|ends| ends[1] - ends[0] > 4.0 * CLEARANCE).map(piece).collect()
}
