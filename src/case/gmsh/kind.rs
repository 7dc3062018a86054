//! Gmsh's element types.

use crate::error::{Result, input};

/// An element type. Its corners come first, then the nodes of each edge in turn.
#[derive(Debug, Clone, Copy)]
pub(super) struct Kind {
    pub corners: usize,
    pub order: usize,
    pub nodes: usize,
}

impl Kind {
    pub fn new(number: i64) -> Result<Self> {
        let (corners, order, nodes) = match number {
            15 => (1, 1, 1),
            1..=3 => (number as usize + 1, 1, number as usize + 1),
            8 => (2, 2, 3),
            26..=28 => (2, number as usize - 23, number as usize - 22),
            9 => (3, 2, 6),
            20..=25 => (3, number as usize / 2 - 7, [9, 10, 12, 15, 15, 21][number as usize - 20]),
            10 => (4, 2, 9),
            16 => (4, 2, 8),
            36..=41 => (4, 3 + number as usize % 3, [16, 25, 36, 12, 16, 20][number as usize - 36]),
            42..=66 => {
                let order = 6 + (number as usize - 42) % 5;
                let (triangle, square) = ((order + 1) * (order + 2) / 2, (order + 1).pow(2));
                let kinds =
                    [(3, triangle), (4, square), (3, 3 * order), (4, 4 * order), (2, order + 1)];
                let (corners, nodes) = kinds[(number as usize - 42) / 5];
                (corners, order, nodes)
            }
            4..=7 | 11..=14 | 17..=19 | 29..=33 | 71..=75 | 79..=83 | 90..=132 => {
                return Err(input!(
                    "the mesh has 3D cells (element type {number}); mesh a plane surface with `gmsh -2`"
                ));
            }
            _ => {
                return Err(input!(
                    "element type {number} is not read; mesh with `gmsh -2 -order 1`"
                ));
            }
        };
        Ok(Self { corners, order, nodes })
    }
}
