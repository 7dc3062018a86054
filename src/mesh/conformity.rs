//! Refuses cells that touch or overlap without being joined. Their faces would act as walls.

use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};

use crate::error::{Result, ensure, input};
use crate::mesh::geometry::bounding_box;
use crate::mesh::{Face, Mesh};
use crate::plane::{Point, difference, dot, length};

/// The advice on how to join surfaces in Gmsh, for a message.
pub(crate) const JOIN: &str = "join the surfaces in Gmsh with `BooleanFragments{ Surface{:}; Delete; }{}`, \
                               or let them share their curves";

impl Mesh {
    /// No boundary face may reach into a cell, and no vertex of one may lie on a cell that lacks
    /// it.
    pub(super) fn check_conformity(&self) -> Result<()> {
        let boxed = |face: Face| {
            let [low, high] = bounding_box(self.face_ends(face));
            GeomWithData::new(Rectangle::from_corners(low, high), face)
        };
        let tree = RTree::bulk_load(self.boundary_faces().map(boxed).collect());
        let mut hanging = None;
        for cell in 0..self.cell_count() {
            let ([low, high], tolerance) =
                (bounding_box(self.corners(cell)), 10.0 * self.map(cell).tolerance());
            let pad = tolerance * length(difference(high, low));
            let near = AABB::from_corners(low.map(|x| x - pad), high.map(|x| x + pad));
            for face in tree.locate_in_envelope_intersecting(near).map(|entry| entry.data) {
                let (ends, vertex) = (self.face_ends(face), self.face_vertices(face)[0]);
                if let Some([x, y]) = self.clip(cell, ends, tolerance) {
                    return Err(input!(
                        "the mesh is not conforming: cells overlap at ({x}, {y}), where a surface lies on \
                         another or a curve is meshed twice; {JOIN}"
                    ));
                }
                let is_shared = self.cells[cell].vertices[..self.shape(cell).faces()]
                    .contains(&(vertex as u32));
                hanging =
                    hanging.or(self.clip(cell, [ends[0]; 2], -tolerance).filter(|_| !is_shared));
            }
        }
        let [x, y] = hanging.unwrap_or_default();
        ensure!(
            hanging.is_none(),
            "the mesh is not conforming: the vertex at ({x}, {y}) lies on a cell that does not share it; {JOIN}"
        );
        Ok(())
    }

    /// Returns the middle of the part of a line that is inside a cell by more than a `margin`,
    /// which is a fraction of the cell's size.
    fn clip(&self, cell: usize, [from, to]: [Point; 2], margin: f64) -> Option<Point> {
        let ([mut enter, mut leave], size) = ([0.0_f64, 1.0_f64], self.map(cell).size());
        for face in self.faces(cell) {
            let beyond =
                |x| dot(difference(x, self.face_ends(face)[0]), self.normal(face)) / size + margin;
            match [beyond(from), beyond(to)] {
                [a, b] if a >= 0.0 && b >= 0.0 => return None,
                [a, b] if a > 0.0 => enter = enter.max(a / (a - b)),
                [a, b] if b > 0.0 => leave = leave.min(a / (a - b)),
                _ => {}
            }
        }
        (enter < leave).then(|| [0, 1].map(|d| from[d] + (enter + leave) / 2.0 * (to[d] - from[d])))
    }

    /// Counts the connected components of the mesh.
    pub(crate) fn pieces(&self) -> usize {
        let mut seen = vec![false; self.cell_count()];
        let found = |&first: &usize| !self.flood_fill(vec![first], &mut seen, |_| true).is_empty();
        (0..self.cell_count()).filter(found).count()
    }

    /// Returns the cells not yet `seen` that can be reached from the `waiting` ones, through faces
    /// that are `open`.
    pub(crate) fn flood_fill(
        &self,
        mut waiting: Vec<usize>,
        seen: &mut [bool],
        mut open: impl FnMut(Face) -> bool,
    ) -> Vec<usize> {
        let mut reached = Vec::new();
        while let Some(cell) = waiting.pop() {
            if !std::mem::replace(&mut seen[cell], true) {
                reached.push(cell);
                let others = self.faces(cell).filter_map(|face| self.neighbour(face));
                waiting.extend(
                    others.filter(|&face| !seen[face.cell()] && open(face)).map(Face::cell),
                );
            }
        }
        reached
    }
}
