//! Splits every cell in four, or in two in 1D.

use std::collections::HashMap;

use crate::element::shape::Shape;
use crate::error::{Result, ensure};
use crate::memory::reserve;
use crate::mesh::bulges::inner_parameters;
use crate::mesh::names::extend_set;
use crate::mesh::{Face, MAX_CELLS, Mesh};
use crate::plane::Point;

/// Returns the corners of each child. They are numbered among the parent's n corners, the n middles
/// of its faces, and its centre. Child k lies at corner k, so children k and k + 1 each have half
/// of the parent's face k as their own face k.
pub(super) fn children(shape: Shape) -> &'static [&'static [usize]] {
    match shape {
        Shape::Segment => &[&[0, 4], &[4, 1]],
        Shape::Triangle => &[&[0, 3, 5], &[3, 1, 4], &[5, 4, 2], &[4, 5, 3]],
        Shape::Quadrilateral => &[&[0, 4, 8, 7], &[4, 1, 5, 8], &[8, 5, 2, 6], &[7, 8, 6, 3]],
    }
}

/// Returns a point of the reference cell, given its number as in [`children`].
pub(super) fn place(shape: Shape, number: usize) -> Point {
    match number / shape.faces() {
        0 => shape.corners()[number],
        1 => shape.on_face(number - shape.faces(), 0.0),
        _ => shape.centre(),
    }
}

impl Mesh {
    /// Splits every cell in four, or in two in 1D. Curves, names and periodic links carry over.
    pub fn refined(&self) -> Result<Self> {
        let family = 2 * self.dimension();
        let count = family * self.cell_count();
        ensure!(count <= MAX_CELLS, "{count} cells are more than the limit of {MAX_CELLS}");
        reserve(300.0 * count as f64, "the refined mesh")?;
        let (mut vertices, mut cells, mut middles) =
            (self.vertices.clone(), Vec::with_capacity(count), HashMap::new());
        for cell in 0..self.cell_count() {
            let shape = self.shape(cell);
            let mut vertex = |number: usize| {
                let key = match number / shape.faces() {
                    0 => return self.cells[cell].vertices[number] as usize,
                    1 => self.sorted_vertices(Face::new(cell, number - shape.faces())),
                    _ => [usize::MAX, cell],
                };
                *middles.entry(key).or_insert_with(|| {
                    vertices.push(self.point_on(cell, number));
                    vertices.len() - 1
                })
            };
            cells.extend(
                children(shape)
                    .iter()
                    .map(|child| child.iter().map(|&number| vertex(number)).collect::<Vec<_>>()),
            );
        }
        let mut fine = Self::conforming(vertices, cells)?;
        fine.is_axisymmetric = self.is_axisymmetric;
        let halves = |face: Face| {
            self.shape(face.cell())
                .face_corners(face.side())
                .map(|child| Face::new(family * face.cell() + child, face.side()))
        };
        for (face, other) in self.inner_faces() {
            fine.link(halves(face)[0], halves(other)[1]);
        }
        for (name, faces) in &self.boundaries {
            extend_set(
                &mut fine.boundaries,
                name,
                faces.iter().copied().flat_map(halves).collect(),
            );
        }
        for (name, cells) in &self.regions {
            fine.name_region(
                name,
                cells.iter().flat_map(|cell| family * cell..family * (cell + 1)).collect(),
            )?;
        }
        let order = self.geometric_order();
        let curves = fine.curves_through(|face| {
            let (parent, shape) = (face.cell() / family, fine.shape(face.cell()));
            let [from, to] = shape
                .face_corners(face.side())
                .map(|corner| place(shape, children(shape)[face.cell() % family][corner]));
            let node = |t: f64| {
                self.map(parent)
                    .point([0, 1].map(|d| from[d] + (1.0 + t) / 2.0 * (to[d] - from[d])))
            };
            inner_parameters(if self.is_curved(parent) { order } else { 1 }).map(node).collect()
        });
        fine.with_curves(curves)
    }
}
