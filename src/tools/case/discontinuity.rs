//! Finds where data jump inside a cell or a face.

use crate::element::Point;
use crate::field::{Allowed, Coefficient};
use crate::mesh::{Face, Mesh};

/// A jump within this share of a cell's size from its side counts as lying on it.
const MARGIN: f64 = 1e-5;

fn between(a: Point, b: Point, share: f64) -> Point {
    [0, 1].map(|d| a[d] + share * (b[d] - a[d]))
}

/// Where f jumps along a line. Halving it keeps a jump whole, and halves a smooth change.
pub(super) fn jump(f: impl Fn(Point) -> f64, mut ends: [Point; 2]) -> Option<Point> {
    let mut values = ends.map(&f);
    let whole = (values[1] - values[0]).abs();
    for _ in 0..40 {
        let change = (values[1] - values[0]).abs();
        let is_alive = change > 0.2 * whole && change > 1e-9 * values[0].abs();
        is_alive.then_some(())?;
        let middle = between(ends[0], ends[1], 0.5);
        let value = f(middle);
        let calm = usize::from((value - values[0]).abs() > (value - values[1]).abs());
        (ends[calm], values[calm]) = (middle, value);
    }
    Some(ends[0])
}

/// From the middle of a cell to nearly each corner.
pub(super) fn spokes(mesh: &Mesh, cell: usize) -> impl Iterator<Item = [Point; 2]> {
    let centre = mesh.map(cell).centre();
    mesh.corners(cell).map(move |corner| [centre, between(corner, centre, MARGIN)])
}

/// Nearly from end to end of a face.
pub(super) fn along(mesh: &Mesh, face: Face) -> [Point; 2] {
    let [a, b] = mesh.face_ends(face);
    [between(a, b, MARGIN), between(b, a, MARGIN)]
}

/// Whether a coefficient jumps inside a cell at some time.
pub(super) fn jumps_in(coefficient: &Coefficient, mesh: &Mesh, cell: usize, time: f64) -> bool {
    let at = |x| coefficient.sample("", Allowed::Finite, cell, x, time).unwrap_or(f64::NAN);
    // A straight spoke may leave a curved cell.
    !coefficient.is_constant()
        && !mesh.is_curved(cell)
        && spokes(mesh, cell).any(|ends| jump(at, ends).is_some())
}
