//! The points at which a coefficient is evaluated.

use crate::mesh::Mesh;
use crate::plane::Point;

/// Some points in one cell.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Points<'a> {
    pub cell: usize,
    pub x: &'a [Point],
    /// This is present if they are consecutive quadrature points. A computed field then reads its
    /// values from a table, and does not have to search for the points.
    pub quadrature: Option<Quadrature<'a>>,
}

/// Identifies a run of the quadrature points of a cell. Those are numbered with the interior points
/// first, followed by those of each face in turn.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Quadrature<'a> {
    pub mesh: &'a Mesh,
    /// The numbers of points per direction in the cell, and on each face.
    pub counts: [usize; 2],
    /// The number of the first point in the run.
    pub first: usize,
}

impl<'a> Points<'a> {
    /// Makes a set of points that need not be quadrature points.
    pub fn anywhere(cell: usize, x: &'a [Point]) -> Self {
        Self { cell, x, quadrature: None }
    }
}
