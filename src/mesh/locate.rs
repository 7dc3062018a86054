//! Finds the cells that hold a point.

use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};

use crate::mesh::Mesh;
use crate::plane::{Point, difference, length};

/// A curved side only approximates the true one, so a point this far outside it is taken as on it.
const CURVED_TOLERANCE: f64 = 0.02;

impl Mesh {
    /// Returns the cells that contain `x`, in order, each with the point in its reference cell. A
    /// point on a face or a vertex is in all the cells that meet there.
    pub(crate) fn locate(&self, x: Point) -> Vec<(usize, Point)> {
        if !x.iter().all(|x| x.is_finite()) {
            return Vec::new();
        }
        let padded_box = |cell: usize| {
            let [low, high] = self.cell_bounds(cell);
            let pad = self.search_tolerance(cell) * length(difference(high, low));
            let rectangle = Rectangle::from_corners(low.map(|x| x - pad), high.map(|x| x + pad));
            GeomWithData::new(rectangle, cell)
        };
        let tree = self
            .locator
            .get_or_init(|| RTree::bulk_load((0..self.cell_count()).map(padded_box).collect()));
        let mut found: Vec<(usize, Point)> = tree
            .locate_all_at_point(x)
            .map(|entry| (entry.data, self.map(entry.data).inverse(x)))
            .filter(|&(cell, reference)| {
                self.shape(cell).distance_outside(reference) <= self.search_tolerance(cell)
            })
            .collect();
        let is_inside = |&(cell, reference): &(usize, Point)| {
            self.shape(cell).distance_outside(reference) <= self.map(cell).tolerance()
        };
        if found.iter().any(is_inside) {
            found.retain(is_inside);
        }
        found.sort_by_key(|&(cell, _)| cell);
        found
    }

    fn search_tolerance(&self, cell: usize) -> f64 {
        if self.is_curved(cell) { CURVED_TOLERANCE } else { self.map(cell).tolerance() }
    }
}
