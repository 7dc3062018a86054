//! A picture of a mesh with the orders of its cells.

use crate::fe::space::Space;
use crate::figure::{Contours, Panel, Style};

/// The orders are sampled at this many points in each direction.
const SAMPLES: usize = 301;

impl Panel {
    /// Draws the cells of a space, coloured by their orders if those differ. In 1D it plots their
    /// lengths.
    pub fn of_space(title: impl Into<String>, space: &Space) -> Self {
        let mesh = space.mesh();
        if mesh.dimension() == 1 {
            let panel = Self::new(title, "x", "length of the cell").log_y();
            return (0..=space.order()).fold(panel, |panel, order| {
                let cells = space.cells().filter(|&cell| space.order_in(cell) == order);
                let points: Vec<_> =
                    cells.map(|cell| [mesh.map(cell).centre()[0], mesh.map(cell).size()]).collect();
                if points.is_empty() {
                    panel
                } else {
                    panel.series(format!("order {order}"), Style::Marks, points)
                }
            });
        }
        let mut panel = Self::new(title, "x", "y");
        if !space.has_one_order() {
            let [low, high] = mesh.bounds();
            let order = |x, y| Some(space.order_in(mesh.locate([x, y]).first()?.0) as f64);
            let extent = [0, 1].map(|d| [low[d], high[d]]);
            panel = panel
                .contours(Contours::sample("order", extent, [SAMPLES; 2], order).on_mesh(mesh));
        }
        panel.mesh(mesh)
    }
}
