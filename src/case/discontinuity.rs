//! Finds where data jump inside a cell or a face. Lines are drawn in the reference cell, since a
//! straight one may leave a curved cell.

use crate::fe::space::Space;
use crate::mesh::{Face, Mesh};
use crate::plane::Point;

/// A jump within this fraction of a cell's size from its side counts as lying on it.
const MARGIN: f64 = 1e-5;

fn between(a: Point, b: Point, fraction: f64) -> Point {
    [0, 1].map(|d| a[d] + fraction * (b[d] - a[d]))
}

/// Finds where f jumps along a line, by bisection. Halving the line keeps a jump whole, but halves
/// a smooth change.
fn jump(f: impl Fn(Point) -> f64, mut ends: [Point; 2]) -> Option<Point> {
    let mut values = ends.map(&f);
    let whole = (values[1] - values[0]).abs();
    for _ in 0..40 {
        let change = (values[1] - values[0]).abs();
        let persists = change > 0.2 * whole && change > 1e-9 * values[0].abs();
        if !persists {
            return None;
        }
        let middle = between(ends[0], ends[1], 0.5);
        let value = f(middle);
        let smoother_end = usize::from((value - values[0]).abs() > (value - values[1]).abs());
        (ends[smoother_end], values[smoother_end]) = (middle, value);
    }
    Some(ends[0])
}

/// Looks from the middle of a cell to nearly each corner, and from the Gauss point with the least f
/// to that with the greatest.
pub(super) fn jump_in_cell(f: impl Fn(Point) -> f64, space: &Space, cell: usize) -> Option<Point> {
    let (map, shape) = (space.mesh().map(cell), space.mesh().shape(cell));
    let (f, centre) = (|point| f(map.point(point)), shape.centre());
    let spokes = shape.corners().iter().map(|&corner| [centre, between(corner, centre, MARGIN)]);
    let mut seen = Vec::from_iter(space.reference(cell).volume.points.iter().map(|&x| (f(x), x)));
    seen.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let mut lines = spokes.chain([[seen.first()?.1, seen.last()?.1]]);
    lines.find_map(|ends| jump(f, ends)).map(|point| map.point(point))
}

/// Looks nearly from end to end of a face.
pub(super) fn jump_on_face(f: impl Fn(Point) -> f64, mesh: &Mesh, face: Face) -> Option<Point> {
    let (map, shape) = (mesh.map(face.cell()), mesh.shape(face.cell()));
    let ends = [-1.0, 1.0].map(|end| shape.on_face(face.side(), end * (1.0 - 2.0 * MARGIN)));
    jump(|point| f(map.point(point)), ends).map(|point| map.point(point))
}
