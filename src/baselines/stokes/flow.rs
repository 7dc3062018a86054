//! A bilinear velocity field in a box, and its measures.

use crate::baselines::rectangles::Rectangles;
use crate::error::{Result, ensure};
use crate::fe::field::Field;
use crate::fe::space::Space;
use crate::linalg::vectors::add_scaled;
use crate::mesh::grid::Grid;
use crate::plane::{Point, dot};

/// The solution of a [`Stokes`](crate::Stokes) problem. It is always finite.
#[derive(Debug, Clone)]
pub struct Flow {
    grid: Rectangles,
    nodal: Vec<Point>,
    pub(super) round_off: f64,
}

#[derive(Clone, Copy)]
pub(super) enum Wall {
    Top,
    Bottom,
}

/// Returns the root mean square and the mean magnitude of the piecewise linear function through
/// evenly spaced values.
pub(super) fn wall_measures(values: &[f64]) -> [f64; 2] {
    let mean = |over_piece: fn(f64, f64) -> f64| {
        values.array_windows().map(|&[a, b]| over_piece(a, b)).sum::<f64>()
            / (values.len() - 1) as f64
    };
    [
        mean(|a, b| (a * a + a * b + b * b) / 3.0).sqrt(),
        mean(
            |a, b| if a * b < 0.0 { (a * a + b * b) / (a - b).abs() } else { (a + b).abs() } / 2.0,
        ),
    ]
}

impl Flow {
    pub(super) fn new(grid: Rectangles, nodal: Vec<Point>) -> Result<Self> {
        // Squares must stay finite too, for the measures.
        let in_range = nodal.as_flattened().iter().fold(true, |all, u| all & (u.abs() < 1e150));
        ensure!(in_range, "the velocity overflows; rescale the problem");
        Ok(Self { grid, nodal, round_off: 0.0 })
    }

    /// For the result of [`Stokes::solve`](crate::Stokes::solve), an estimate of the error from
    /// round-off, as a fraction of the greatest speed. A solve fails if it is above 1e-3.
    pub fn round_off(&self) -> f64 {
        self.round_off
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
        self.mean_product(self).sqrt()
    }

    /// Returns the mean of the dot product with another flow on the same cells.
    pub(super) fn mean_product(&self, other: &Self) -> f64 {
        let [across, up] = self.grid.cells;
        let (mut sum, mut smoothed) = (0.0, vec![[0.0; 2]; across + 1]);
        // The mass matrix is (1 4 1)/6 in each direction, and (2 1)/6 at a wall.
        for (j, row) in self.nodal.chunks(across + 1).enumerate() {
            smoothed.fill([0.0; 2]);
            for k in j.saturating_sub(1)..=up.min(j + 1) {
                let weight = if k != j {
                    1.0
                } else if j == 0 || j == up {
                    2.0
                } else {
                    4.0
                };
                add_scaled(
                    smoothed.as_flattened_mut(),
                    weight,
                    other.nodal[k * (across + 1)..].as_flattened(),
                );
            }
            let piece = |(&[a, b], &[c, d]): (&[Point; 2], &[Point; 2])| {
                dot([0, 1].map(|k| 2.0 * a[k] + b[k]), c)
                    + dot([0, 1].map(|k| a[k] + 2.0 * b[k]), d)
            };
            sum += row.array_windows().zip(smoothed.array_windows()).map(piece).sum::<f64>();
        }
        sum / (36 * across * up) as f64
    }

    /// The root mean square speed along the top.
    pub fn surface_vrms(&self) -> f64 {
        wall_measures(&self.along(Wall::Top).collect::<Vec<_>>())[0]
    }

    /// The mean speed along the top.
    pub fn surface_mean_speed(&self) -> f64 {
        wall_measures(&self.along(Wall::Top).collect::<Vec<_>>())[1]
    }

    /// Returns the horizontal velocity at the nodes of a wall.
    pub(super) fn along(&self, wall: Wall) -> impl Iterator<Item = f64> {
        let row = match wall {
            Wall::Top => self.grid.cells[1],
            Wall::Bottom => 0,
        };
        self.nodal[self.grid.node([0, row])..][..=self.grid.cells[0]].iter().map(|u| u[0])
    }

    /// This flow plus a multiple of another on the same cells.
    pub fn plus(&self, factor: f64, other: &Self) -> Result<Self> {
        ensure!(self.grid == other.grid, "the two flows are on different cells");
        let sum = |(a, b): (&Point, &Point)| [a[0] + factor * b[0], a[1] + factor * b[1]];
        Self::new(self.grid, self.nodal.iter().zip(&other.nodal).map(sum).collect())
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
