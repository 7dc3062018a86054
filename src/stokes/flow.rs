//! A bilinear velocity field in a box, and its measures.

use crate::element::Point;
use crate::error::{Result, ensure};
use crate::field::{Field, Space};
use crate::mesh::geometry::dot;
use crate::mesh::{Grid, Rectangles};

/// The solution of a [`Stokes`](crate::Stokes) problem. It is always finite.
#[derive(Debug, Clone)]
pub struct Flow {
    grid: Rectangles,
    nodal: Vec<Point>,
}

impl Flow {
    pub(super) fn new(grid: Rectangles, nodal: Vec<Point>) -> Result<Self> {
        // Squares must stay finite too, for the measures.
        let in_range = nodal.as_flattened().iter().fold(true, |all, u| all & (u.abs() < 1e150));
        ensure!(in_range, "the velocity overflows; rescale the problem");
        Ok(Self { grid, nodal })
    }

    /// The velocity at a point.
    pub fn at(&self, x: f64, y: f64) -> Result<Point> {
        let Rectangles { extent, cells } = self.grid;
        let place = [0, 1].map(|d| ([x, y][d] - extent[d][0]) / self.grid.spacing()[d]);
        let inside = (0..2).all(|d| (-1e-9..=cells[d] as f64 + 1e-9).contains(&place[d]));
        ensure!(inside, "the point ({x}, {y}) is outside the mesh");
        let index = [0, 1].map(|d| (place[d] as usize).min(cells[d] - 1));
        let functions = self.grid.shape_functions([0, 1].map(|d| place[d] - index[d] as f64));
        let corners =
            self.grid.nodes_of(index[1] * cells[0] + index[0]).map(|node| self.nodal[node]);
        Ok([0, 1]
            .map(|d| corners.iter().zip(functions).map(|(u, (weight, _))| weight * u[d]).sum()))
    }

    /// The root mean square speed over the box.
    pub fn vrms(&self) -> f64 {
        // The mean of a·b along a row of linear pieces.
        let mean = |a: &[Point], b: &[Point]| {
            let piece = |(a, b): (&[Point], &[Point])| {
                2.0 * (dot(a[0], b[0]) + dot(a[1], b[1])) + dot(a[0], b[1]) + dot(a[1], b[0])
            };
            a.windows(2).zip(b.windows(2)).map(piece).sum::<f64>() / (6 * self.grid.cells[0]) as f64
        };
        let rows: Vec<&[Point]> = self.nodal.chunks(self.grid.cells[0] + 1).collect();
        let squares: Vec<f64> = rows.iter().map(|row| mean(row, row)).collect();
        let strip = |j: usize| squares[j] + mean(rows[j], rows[j + 1]) + squares[j + 1];
        ((0..self.grid.cells[1]).map(strip).sum::<f64>() / (3 * self.grid.cells[1]) as f64).sqrt()
    }

    /// The root mean square speed along the top.
    pub fn surface_vrms(&self) -> f64 {
        self.surface_mean(|a, b| (a * a + a * b + b * b) / 3.0).sqrt()
    }

    /// The mean speed along the top.
    pub fn surface_mean_speed(&self) -> f64 {
        self.surface_mean(
            |a, b| if a * b < 0.0 { (a * a + b * b) / (a - b).abs() } else { (a + b).abs() } / 2.0,
        )
    }

    fn surface_mean(&self, over_piece: impl Fn(f64, f64) -> f64) -> f64 {
        let top = &self.nodal[self.grid.node([0, self.grid.cells[1]])..];
        top.windows(2).map(|ends| over_piece(ends[0][0], ends[1][0])).sum::<f64>()
            / self.grid.cells[0] as f64
    }

    /// This flow plus a multiple of another on the same cells.
    pub fn plus(&self, factor: f64, other: &Self) -> Result<Self> {
        ensure!(self.grid == other.grid, "the two flows are on different cells");
        let sum = |(a, b): (&Point, &Point)| [a[0] + factor * b[0], a[1] + factor * b[1]];
        Self::new(self.grid, self.nodal.iter().zip(&other.nodal).map(sum).collect())
    }

    /// The flow of the problem whose viscosity and density are mirrored from top to bottom.
    #[must_use]
    pub fn upside_down(&self) -> Self {
        let rows = self.nodal.chunks(self.grid.cells[0] + 1).rev();
        Self { grid: self.grid, nodal: rows.flatten().map(|&[u, v]| [-u, v]).collect() }
    }

    /// The two components as fields of order 1.
    pub fn fields(&self) -> Result<[Field; 2]> {
        let Rectangles { extent: [x, y], cells } = self.grid;
        let space = Space::new(Grid::rectangle(x, y, cells).build()?, 1)?;
        let component = |d: usize| {
            let values = space
                .cells()
                .flat_map(|cell| self.grid.nodes_of(cell))
                .map(|node| self.nodal[node][d]);
            Field::from_nodal_values(&space, &values.collect::<Vec<_>>())
        };
        Ok([component(0)?, component(1)?])
    }
}
