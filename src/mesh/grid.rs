//! Evenly divided intervals and rectangles.

use crate::element::shape::Shape;
use crate::error::{Result, ensure};
use crate::memory::reserve;
use crate::mesh::{Face, MAX_CELLS, Mesh};

/// The memory that each cell takes while a grid is being built.
const BYTES_PER_CELL: f64 = 160.0;

/// How each rectangle of a [`Grid`] is cut into two triangles.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Diagonal {
    /// `/`, from lower left to upper right.
    Up,
    /// `\`, from upper left to lower right.
    Down,
}

/// The recipe for an evenly divided interval or rectangle.
///
/// Its sides are named `left`, `right`, `bottom` and `top`. Cells are numbered row by row from the
/// lower left, and the two triangles of a rectangle follow each other.
#[derive(Debug, Clone, Copy)]
#[must_use]
pub struct Grid {
    pub(crate) dimension: usize,
    pub(crate) extent: [[f64; 2]; 2],
    pub(crate) cells: [usize; 2],
    diagonal: Option<Diagonal>,
    periodic: [bool; 2],
}

impl Grid {
    /// The interval `x`, in equal segments.
    pub fn interval(x: [f64; 2], cells: usize) -> Self {
        Self { dimension: 1, ..Self::rectangle(x, [0.0; 2], [cells, 1]) }
    }

    /// The rectangle `x` × `y`, in equal quadrilaterals.
    pub fn rectangle(x: [f64; 2], y: [f64; 2], cells: [usize; 2]) -> Self {
        Self { dimension: 2, extent: [x, y], cells, diagonal: None, periodic: [false; 2] }
    }

    /// Cuts each quadrilateral into two triangles.
    pub fn triangles(self, diagonal: Diagonal) -> Self {
        Self { diagonal: Some(diagonal), ..self }
    }

    /// Joins the left side to the right.
    pub fn periodic_x(self) -> Self {
        Self { periodic: [true, self.periodic[1]], ..self }
    }

    /// Joins the bottom to the top.
    pub fn periodic_y(self) -> Self {
        Self { periodic: [self.periodic[0], true], ..self }
    }

    /// Builds the mesh.
    pub fn build(self) -> Result<Mesh> {
        reserve(BYTES_PER_CELL * self.check()? as f64, "the mesh")?;
        let [nx, ny] = self.cells;
        let coordinate = |axis: usize, i: usize| match (self.extent[axis], self.cells[axis]) {
            ([_, high], n) if i == n => high,
            ([low, high], n) => low + (high - low) * i as f64 / n as f64,
        };
        let rows = if self.dimension == 1 { 0 } else { ny };
        let vertices = (0..=rows)
            .flat_map(|j| (0..=nx).map(move |i| [coordinate(0, i), coordinate(1, j)]))
            .collect();
        let quads = (0..ny)
            .flat_map(|j| (0..nx).map(move |i| j * (nx + 1) + i))
            .map(|a| [a, a + 1, a + nx + 2, a + nx + 1]);
        let mut mesh = match self.diagonal {
            None if self.dimension == 1 => {
                Mesh::conforming(vertices, quads.map(|[a, b, ..]| [a, b]))
            }
            None => Mesh::conforming(vertices, quads),
            Some(Diagonal::Up) => {
                Mesh::conforming(vertices, quads.flat_map(|[a, b, c, d]| [[b, c, a], [d, a, c]]))
            }
            Some(Diagonal::Down) => {
                Mesh::conforming(vertices, quads.flat_map(|[a, b, c, d]| [[a, b, d], [c, d, b]]))
            }
        }?;
        let names = [["left", "right"], ["bottom", "top"]];
        for (axis, names) in names.iter().enumerate().take(self.dimension) {
            let sides: [Vec<Face>; 2] = [-1.0, 1.0].map(|sign| {
                mesh.boundary_faces().filter(|&face| sign * mesh.normal(face)[axis] > 0.0).collect()
            });
            if self.periodic[axis] {
                sides[0].iter().zip(&sides[1]).for_each(|(&a, &b)| mesh.link(a, b));
            } else {
                mesh.boundaries.extend(names.map(String::from).into_iter().zip(sides));
            }
        }
        Ok(mesh)
    }

    pub(crate) fn shape(&self) -> Shape {
        match (self.dimension, self.diagonal) {
            (1, _) => Shape::Segment,
            (_, Some(_)) => Shape::Triangle,
            (_, None) => Shape::Quadrilateral,
        }
    }

    /// Returns the number of cells, and fails if the grid is not valid.
    pub(crate) fn check(&self) -> Result<usize> {
        for (name, [low, high]) in ["x", "y"].iter().zip(self.extent).take(self.dimension) {
            ensure!(
                low < high && (high - low).is_finite(),
                "{name} = [{low}, {high}] must run from a lower to a higher finite value"
            );
        }
        ensure!(
            self.dimension == 2 || (self.diagonal.is_none() && !self.periodic[1]),
            "an interval has neither triangles nor a y direction"
        );
        let per_rectangle = if self.diagonal.is_some() { 2 } else { 1 };
        let count = self.cells[0].saturating_mul(self.cells[1]).saturating_mul(per_rectangle);
        ensure!(count > 0, "a grid needs at least one cell in each direction");
        ensure!(count <= MAX_CELLS, "{count} cells are more than the limit of {MAX_CELLS}");
        Ok(count)
    }
}
