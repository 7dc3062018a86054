//! The bisection of nested dissection: it cuts a set of cells in two, along a short line.

use crate::linalg::blocks::Block;
use crate::plane::extremes;

/// Reorders two cells or more, and returns where the second part starts.
pub(super) fn bisect(cells: &mut [&Block]) -> usize {
    // This is the mean number of cells that a cut across an axis meets. The length of the cut would
    // mislead on thin cells.
    let met = |axis: usize| {
        let [low, high] = extremes(cells.iter().flat_map(|cell| cell.bounds.map(|x| x[axis])));
        let widths: f64 =
            cells.iter().map(|cell| cell.bounds[1][axis] - cell.bounds[0][axis]).sum();
        widths / (high - low)
    };
    let axis = usize::from(met(1) < met(0));
    let place = |cell: &Block| cell.bounds[0][axis] + cell.bounds[1][axis];
    let half = cells.len() / 2;
    let (lower, median, _) =
        cells.select_nth_unstable_by(half, |a, b| place(a).total_cmp(&place(b)));
    // Keep a column of a grid together, so that the cut is straight.
    let (median, mut below) = (place(median), 0);
    for i in 0..half {
        if place(lower[i]) < median {
            lower.swap(i, below);
            below += 1;
        }
    }
    if 2 * below >= half.max(1) { below } else { half }
}
