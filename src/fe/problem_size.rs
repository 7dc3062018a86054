//! The limits on a problem's size, and the memory that its solvers need.

use crate::element::Element;
use crate::element::shape::Shape;
use crate::error::{Result, ensure};
use crate::fe::space::{MAX_UNKNOWNS, Space};
use crate::memory::reserve;

/// The most entries in the diagonal blocks of an assembled matrix. Its factors have many times
/// more.
const MAX_ENTRIES: usize = 100_000_000;

/// The kinds of direct solve.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum SolverKind {
    Continuous,
    Advection,
    Conduction,
    /// With a central flux each cell is coupled across all of its faces, and not half of them.
    CentralConduction,
    /// The three components of a stress are solved together.
    Stress,
    Flow,
}

/// The numbers on which the memory of a solve depends. They are known before the mesh is built.
#[derive(Debug, Clone, Copy)]
pub(crate) struct ProblemSize {
    pub cells: usize,
    pub shape: Shape,
    pub order: usize,
    /// The number of Gauss points per direction.
    pub points: usize,
    /// The number of cells across the mesh in its shorter direction.
    pub width: f64,
}

impl ProblemSize {
    /// Returns the number of DoFs in a cell.
    pub fn per_cell(self) -> Result<usize> {
        Ok(Element::new(self.shape, self.order)?.size())
    }

    /// Fails above the limits that hold on any machine. `fields` is the number of fields in a
    /// direct solve, or 0 if there is none.
    pub fn check_limits(self, fields: usize) -> Result<()> {
        let (cells, size) = (self.cells, self.per_cell()?);
        ensure!(
            cells * size <= MAX_UNKNOWNS,
            "there are more than the limit of {MAX_UNKNOWNS} unknowns"
        );
        let entries = cells * (fields * size).pow(2);
        ensure!(
            entries <= MAX_ENTRIES,
            "a steady or implicit solve needs {entries} matrix entries within cells, which is above the \
             limit of {MAX_ENTRIES}; use fewer cells or a lower order"
        );
        Ok(())
    }

    fn on_face(self) -> f64 {
        if self.shape == Shape::Segment { 1.0 } else { self.order as f64 + 1.0 }
    }

    /// Estimates the bytes of the mesh, its search tree, and a field with a copy.
    pub fn base_bytes(self) -> Result<f64> {
        Ok(self.cells as f64 * (200.0 + 16.0 * self.per_cell()? as f64))
    }

    /// Estimates the bytes of the assembled matrix.
    pub fn matrix_bytes(self, solver: SolverKind) -> Result<f64> {
        let across = self.shape.faces() as f64 * self.on_face();
        let own = self.per_cell()? as f64;
        let patch = match solver {
            SolverKind::Continuous => own,
            SolverKind::Advection | SolverKind::Conduction => own + across / 2.0,
            SolverKind::CentralConduction => own + across,
            SolverKind::Stress => 3.0 * (own + across / 2.0),
            SolverKind::Flow => own + 1.5 * across,
        };
        // faer pads a column to a whole number of cache lines.
        Ok(self.cells as f64 * (8.0 * patch * (patch + 4.0) + 250.0))
    }

    /// Estimates the bytes of the LU factors. In nested dissection each halving of the mesh adds as
    /// much fill-in as the one before, until the pieces are as long as they are wide. The constants
    /// are fitted to measurements.
    pub fn factor_bytes(self, solver: SolverKind) -> Result<f64> {
        let (own, face) = (self.per_cell()? as f64, self.on_face());
        let (own, face, fill) = match solver {
            SolverKind::Continuous => (own, self.order as f64, 130.0),
            SolverKind::Advection => (own, face, 90.0),
            SolverKind::Conduction => (own, face, 130.0),
            SolverKind::CentralConduction => (own, 2.0 * face, 130.0),
            SolverKind::Stress => (3.0 * own, 3.0 * face, 130.0),
            // Cholesky's method keeps only one triangle.
            SolverKind::Flow => (own, 2.0 * face, 65.0),
        };
        let per_square = if self.shape == Shape::Triangle { 0.5 } else { 1.0 };
        let separators = fill * per_square * face * face * (1.0 + self.width.log2());
        Ok(self.cells as f64 * (8.0 * own * (own + 2.0 * face + 8.0) + separators + 200.0))
    }

    /// Estimates the bytes of a solver that keeps its factors, and two more tables as large as its
    /// matrix.
    pub fn solver_bytes(self, solver: SolverKind) -> Result<f64> {
        Ok(3.0 * self.matrix_bytes(solver)? + self.factor_bytes(solver)?)
    }

    /// Returns the number of Gauss points in a cell.
    pub fn volume_points(self) -> usize {
        if self.shape == Shape::Segment { self.points } else { self.points.pow(2) }
    }

    /// Returns the number of Gauss points on all faces of a cell.
    pub fn face_points(self) -> usize {
        self.shape.faces() * self.volume_points() / self.points
    }
}

impl Space {
    pub(crate) fn size(&self) -> ProblemSize {
        let (mesh, cells) = (self.mesh(), self.cells().len());
        // The size is that of the commonest shape, at the order that gives about as many unknowns.
        let triangles = self.cells().filter(|&cell| mesh.shape(cell) == Shape::Triangle).count();
        let mut others = self.references().iter().map(|reference| reference.element.shape);
        let shape = others.rfind(|_| 2 * triangles < cells).unwrap_or(Shape::Triangle);
        let order =
            (self.orders().map(|order| (order * order) as f64).sum::<f64>() / cells as f64).sqrt();
        // The width is that of a rectangle with the same area and perimeter.
        let half_perimeter = mesh.boundary_faces().count() as f64 / 2.0;
        let width = (cells as f64).sqrt().min(2.0 * cells as f64 / half_perimeter);
        let width = if mesh.dimension() == 1 { 1.0 } else { width.max(1.0) };
        ProblemSize { cells, shape, order: order.ceil() as usize, points: self.points(), width }
    }

    /// Fails at once if a direct solve is above the limits, or would not fit in memory.
    pub(crate) fn check_direct_solve(&self, solver: SolverKind) -> Result<()> {
        let size = self.size();
        size.check_limits(if solver == SolverKind::Stress { 3 } else { 1 })?;
        reserve(size.matrix_bytes(solver)? + size.factor_bytes(solver)?, "a direct solve")
    }
}
