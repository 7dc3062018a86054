//! Meshes of segments, or of triangles and quadrilaterals, with named boundaries and regions.

mod arrays;
mod axis;
mod bisect;
mod bulges;
pub(crate) mod conformity;
pub(crate) mod connect;
pub(crate) mod curves;
pub(crate) mod geometry;
pub(crate) mod grid;
pub(crate) mod kinks;
mod locate;
pub(crate) mod names;
pub(crate) mod refine;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::sync::OnceLock;

use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};

use crate::element::shape::Shape;
use crate::error::{Result, ensure};
use crate::mesh::bulges::Curves;
use crate::mesh::geometry::{CellMap, bounding_box};
use crate::plane::{Point, difference, length};

/// The most cells that a mesh may have.
pub const MAX_CELLS: usize = 20_000_000;

/// A conforming mesh. Its cells have straight sides, unless it is [curved](Mesh::curved).
///
/// ```
/// use dgrepro::Mesh;
///
/// let vertices = vec![[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0], [2.0, 0.5]];
/// let mut mesh = Mesh::new(vertices, [vec![0, 1, 2, 3], vec![1, 4, 2]])?;
/// mesh.name_boundary("inlet", |x, _| x == 0.0)?;
/// assert_eq!(mesh.cell_count(), 2);
/// # Ok::<(), dgrepro::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Mesh {
    vertices: Vec<Point>,
    cells: Vec<Cell>,
    curves: Curves,
    is_axisymmetric: bool,
    boundaries: BTreeMap<String, Vec<Face>>,
    regions: BTreeMap<String, Vec<usize>>,
    /// The bounding boxes of the cells in an R-tree, which is built when a point is first searched
    /// for.
    locator: OnceLock<RTree<GeomWithData<Rectangle<Point>, usize>>>,
}

#[derive(Debug, Clone, Copy)]
struct Cell {
    shape: Shape,
    vertices: [u32; 4],
    /// The face across each face. A boundary face points to itself.
    across: [Face; 4],
}

/// One side of one cell.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Face(u32);

impl Face {
    pub fn new(cell: usize, side: usize) -> Self {
        Self((4 * cell + side) as u32)
    }

    pub fn cell(self) -> usize {
        self.0 as usize / 4
    }

    pub fn side(self) -> usize {
        self.0 as usize % 4
    }
}

impl Mesh {
    /// Builds a mesh from cells of two, three or four vertex numbers, in either orientation.
    ///
    /// Fails on a flat or non-convex cell, on cells that overlap and on a hanging vertex.
    pub fn new(
        vertices: Vec<Point>,
        cells: impl IntoIterator<Item = impl AsRef<[usize]>>,
    ) -> Result<Self> {
        let mesh = Self::conforming(vertices, cells)?;
        mesh.check_conformity()?;
        Ok(mesh)
    }

    /// Builds a mesh from cells that are known to conform.
    fn conforming(
        vertices: Vec<Point>,
        cells: impl IntoIterator<Item = impl AsRef<[usize]>>,
    ) -> Result<Self> {
        let mut mesh = Self {
            vertices,
            cells: Vec::new(),
            curves: Curves::default(),
            is_axisymmetric: false,
            boundaries: BTreeMap::new(),
            regions: BTreeMap::new(),
            locator: OnceLock::new(),
        };
        for cell in cells {
            mesh.push_cell(cell.as_ref())?;
        }
        ensure!(!mesh.cells.is_empty(), "the mesh has no cells");
        mesh.cells.shrink_to_fit();
        mesh.connect()?;
        Ok(mesh)
    }

    /// Moves every vertex, to grade or distort the mesh. Names and periodic links stay, and so does
    /// the geometric order.
    pub fn mapped(self, map: impl Fn(f64, f64) -> Point) -> Result<Self> {
        let order = self.geometric_order();
        self.bent(order, map)
    }

    /// The number of cells.
    pub fn cell_count(&self) -> usize {
        self.cells.len()
    }

    /// 1 for segments, 2 for triangles and quadrilaterals.
    pub fn dimension(&self) -> usize {
        if self.shape(0) == Shape::Segment { 1 } else { 2 }
    }

    /// The corners of each cell, anticlockwise, with points between them along a curved face.
    pub fn polygons(&self) -> impl Iterator<Item = Vec<Point>> {
        (0..self.cell_count()).map(|cell| self.outline(cell).collect())
    }

    /// The lower left and upper right corners of the box round the mesh.
    pub fn bounds(&self) -> [Point; 2] {
        bounding_box((0..self.cell_count()).flat_map(|cell| self.cell_bounds(cell)))
    }

    pub(crate) fn cell_bounds(&self, cell: usize) -> [Point; 2] {
        if self.is_curved(cell) {
            bounding_box(self.outline(cell))
        } else {
            bounding_box(self.corners(cell))
        }
    }

    pub(crate) fn vertex(&self, number: usize) -> Point {
        self.vertices[number]
    }

    pub(crate) fn diameter(&self) -> f64 {
        let [low, high] = self.bounds();
        length(difference(high, low))
    }

    /// Returns the greatest length of a face over the depth of its cell.
    pub(crate) fn aspect_ratio(&self) -> f64 {
        let ratio =
            |face: Face| length(self.normal(face)) / self.map(face.cell()).depth(self.normal(face));
        self.all_faces().filter(|_| self.dimension() == 2).map(ratio).fold(1.0, f64::max)
    }

    pub(crate) fn shape(&self, cell: usize) -> Shape {
        self.cells[cell].shape
    }

    pub(crate) fn corners(&self, cell: usize) -> impl Iterator<Item = Point> {
        let Cell { shape, vertices, .. } = &self.cells[cell];
        vertices[..shape.faces()].iter().map(|&vertex| self.vertices[vertex as usize])
    }

    pub(crate) fn map(&self, cell: usize) -> CellMap<'_> {
        let Cell { shape, vertices, .. } = self.cells[cell];
        CellMap::new(
            shape,
            vertices.map(|vertex| self.vertices[vertex as usize]),
            self.curves.of(cell),
            self.is_axisymmetric,
        )
    }

    /// Whether another mesh has the very same cell under this number.
    pub(crate) fn shares_cell(&self, other: &Self, cell: usize) -> bool {
        std::ptr::eq(self, other) || (cell < self.cell_count() && self.map(cell) == other.map(cell))
    }

    pub(crate) fn faces(&self, cell: usize) -> impl Iterator<Item = Face> + use<> {
        (0..self.shape(cell).faces()).map(move |side| Face::new(cell, side))
    }

    pub(crate) fn all_faces(&self) -> impl Iterator<Item = Face> {
        (0..self.cell_count()).flat_map(|cell| self.faces(cell))
    }

    pub(crate) fn boundary_faces(&self) -> impl Iterator<Item = Face> {
        self.all_faces().filter(|&face| self.neighbour(face).is_none())
    }

    /// Returns each face between two cells, from both sides, with the same face as the neighbour
    /// sees it.
    pub(crate) fn inner_faces(&self) -> impl Iterator<Item = (Face, Face)> {
        self.all_faces().filter_map(|face| Some((face, self.neighbour(face)?)))
    }

    /// Whether a face's neighbour lies elsewhere, across a periodic side.
    pub(crate) fn is_periodic(&self, face: Face) -> bool {
        self.neighbour(face)
            .is_some_and(|other| self.face_ends(other)[1] != self.face_ends(face)[0])
    }

    /// Returns the same face as the neighbouring cell sees it, which runs in the opposite
    /// direction.
    pub(crate) fn neighbour(&self, face: Face) -> Option<Face> {
        Some(self.cells[face.cell()].across[face.side()]).filter(|&other| other != face)
    }

    pub(crate) fn vertex_count(&self) -> usize {
        self.vertices.len()
    }

    pub(crate) fn cell_vertices(&self, cell: usize) -> impl Iterator<Item = usize> {
        let Cell { shape, vertices, .. } = &self.cells[cell];
        vertices[..shape.faces()].iter().map(|&vertex| vertex as usize)
    }

    pub(crate) fn face_vertices(&self, face: Face) -> [usize; 2] {
        let Cell { shape, vertices, .. } = &self.cells[face.cell()];
        shape.face_corners(face.side()).map(|corner| vertices[corner] as usize)
    }

    fn sorted_vertices(&self, face: Face) -> [usize; 2] {
        let [a, b] = self.face_vertices(face);
        [a.min(b), a.max(b)]
    }

    /// Returns the point halfway along a face.
    pub(crate) fn middle(&self, face: Face) -> Point {
        let [from, to] = self.face_ends(face);
        if self.bulge(face) > 0.0 {
            self.point_at(face, 0.0)
        } else {
            [0, 1].map(|d| (from[d] + to[d]) / 2.0)
        }
    }

    pub(crate) fn face_ends(&self, face: Face) -> [Point; 2] {
        self.face_vertices(face).map(|vertex| self.vertices[vertex])
    }

    /// Returns the outward normal of a face's chord, times its length.
    pub(crate) fn normal(&self, face: Face) -> Point {
        let [from, to] = self.face_ends(face);
        match self.shape(face.cell()) {
            Shape::Segment => Shape::Segment.corners()[face.side()],
            _ => [to[1] - from[1], from[0] - to[0]],
        }
    }
}
