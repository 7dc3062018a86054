//! Equal rectangles, whose nodes and neighbours follow from their numbers.

use crate::error::Result;
use crate::mesh::grid::Grid;
use crate::plane::Point;

/// The corners of a cell, as steps from its lower left node.
const CORNERS: [[usize; 2]; 4] = [[0, 0], [1, 0], [0, 1], [1, 1]];

/// Cells and nodes are numbered row by row from the lower left.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Rectangles {
    pub extent: [[f64; 2]; 2],
    pub cells: [usize; 2],
}

impl Rectangles {
    /// The 2 × 2 Gauss points, as fractions of a cell's sides.
    pub const GAUSS_POINTS: [Point; 4] = {
        let [low, high] = [0.211_324_865_405_187_1, 0.788_675_134_594_812_9];
        [[low, low], [high, low], [low, high], [high, high]]
    };

    pub fn new(x: [f64; 2], y: [f64; 2], cells: [usize; 2]) -> Result<Self> {
        Grid::rectangle(x, y, cells).check()?;
        Ok(Self { extent: [x, y], cells })
    }

    pub fn cell_count(&self) -> usize {
        self.cells[0] * self.cells[1]
    }

    pub fn node_count(&self) -> usize {
        (self.cells[0] + 1) * (self.cells[1] + 1)
    }

    /// The width and the height of a cell.
    pub fn spacing(&self) -> [f64; 2] {
        [0, 1].map(|d| (self.extent[d][1] - self.extent[d][0]) / self.cells[d] as f64)
    }

    pub fn node(&self, [i, j]: [usize; 2]) -> usize {
        j * (self.cells[0] + 1) + i
    }

    pub fn nodes_of(&self, cell: usize) -> [usize; 4] {
        CORNERS.map(|[a, b]| self.node([cell % self.cells[0] + a, cell / self.cells[0] + b]))
    }

    /// Returns the positions at some fractions of a cell's sides.
    pub fn points<const N: usize>(&self, cell: usize, fractions: [Point; N]) -> [Point; N] {
        let (index, spacing) = ([cell % self.cells[0], cell / self.cells[0]], self.spacing());
        fractions.map(|fraction| {
            [0, 1].map(|d| self.extent[d][0] + (index[d] as f64 + fraction[d]) * spacing[d])
        })
    }

    /// Returns the bilinear function of each corner, with its gradient, at fractions of a cell's
    /// sides.
    pub fn shape_functions(&self, fraction: Point) -> [(f64, Point); 4] {
        let spacing = self.spacing();
        CORNERS.map(|corner| {
            let [(f, df), (g, dg)] = [0, 1].map(|d| match corner[d] {
                0 => (1.0 - fraction[d], -1.0 / spacing[d]),
                _ => (fraction[d], 1.0 / spacing[d]),
            });
            (f * g, [df * g, f * dg])
        })
    }
}
