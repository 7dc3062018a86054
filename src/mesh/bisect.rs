//! Refines some cells, and as many others as keep the mesh conforming.
//!
//! The faces to be halved are chosen first. A triangle that has any must have its longest face
//! among them. It is bisected there, and its halves are bisected at their other chosen faces. That
//! keeps the angles away from zero (Rivara 1984), and on a grid of right triangles it is
//! newest-vertex bisection. A quadrilateral is cut into quadrilaterals if its chosen faces lie
//! opposite each other, and otherwise into triangles.

use std::collections::HashMap;

use crate::element::shape::Shape;
use crate::error::{Result, ensure};
use crate::mesh::bulges::inner_parameters;
use crate::mesh::names::extend_set;
use crate::mesh::refine::{children, place};
use crate::mesh::{Face, Mesh};
use crate::plane::length;

impl Mesh {
    /// Splits each of some cells in four, or in two in 1D, and cuts their neighbours to fit.
    /// Curves, names and periodic links carry over. It also returns the cell that each new one came
    /// from.
    pub fn refined_at(&self, cells: &[usize]) -> Result<(Self, Vec<usize>)> {
        for &cell in cells {
            ensure!(cell < self.cell_count(), "the mesh has no cell {cell} to refine");
        }
        self.with_halved(cells.iter().flat_map(|&cell| self.faces(cell)).collect())
    }

    /// Halves some faces, or in 1D their cells, and cuts the cells to fit.
    pub(crate) fn with_halved(&self, faces: Vec<Face>) -> Result<(Self, Vec<usize>)> {
        let is_halved = self.faces_to_halve(faces);
        let mut vertices = self.vertices.clone();
        let (mut corners, mut parents, mut patterns, mut middles) =
            (Vec::new(), Vec::new(), Vec::new(), HashMap::new());
        for (cell, is_halved) in is_halved.iter().enumerate() {
            let shape = self.shape(cell);
            for child in self.pattern(cell, is_halved) {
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
                corners.push(Vec::from_iter(child.iter().map(|&number| vertex(number))));
                parents.push(cell);
                patterns.push(child);
            }
        }
        let mut fine = Self::conforming(vertices, corners)?;
        fine.is_axisymmetric = self.is_axisymmetric;
        self.pass_on_names(&mut fine, &parents, &patterns)?;
        let order = self.geometric_order();
        let curves = fine.curves_through(|face| {
            let (parent, pattern) = (parents[face.cell()], &patterns[face.cell()]);
            let ends = fine.shape(face.cell()).face_corners(face.side());
            let [from, to] = ends.map(|corner| place(self.shape(parent), pattern[corner]));
            let node = |t: f64| {
                self.map(parent)
                    .point([0, 1].map(|d| from[d] + (1.0 + t) / 2.0 * (to[d] - from[d])))
            };
            inner_parameters(if self.is_curved(parent) { order } else { 1 }).map(node).collect()
        });
        Ok((fine.with_curves(curves)?, parents))
    }

    /// Returns a point of a cell, given its number as in [`children`].
    pub(super) fn point_on(&self, cell: usize, number: usize) -> crate::plane::Point {
        let shape = self.shape(cell);
        match number / shape.faces() {
            // The middle of a face on the axis must lie exactly on it.
            1 => self.middle(Face::new(cell, number - shape.faces())),
            _ => self.map(cell).point(place(shape, number)),
        }
    }

    fn longest_side(&self, cell: usize) -> usize {
        let size = |side: usize| length(self.normal(Face::new(cell, side)));
        (1..3).fold(
            0,
            |longest, side| if size(side) > (1.0 + 1e-9) * size(longest) { side } else { longest },
        )
    }

    /// Returns, for each side of each cell, whether it is to be halved.
    fn faces_to_halve(&self, mut waiting: Vec<Face>) -> Vec<[bool; 4]> {
        let mut is_halved = vec![[false; 4]; self.cell_count()];
        while let Some(face) = waiting.pop() {
            let (cell, own) = (face.cell(), &mut is_halved[face.cell()]);
            if std::mem::replace(&mut own[face.side()], true) || self.dimension() == 1 {
                continue;
            }
            waiting.extend(self.neighbour(face));
            if self.shape(cell) == Shape::Triangle {
                waiting.push(Face::new(cell, self.longest_side(cell)));
            } else if own.iter().filter(|&&is_halved| is_halved).count() == 3 {
                waiting.extend(self.faces(cell));
            }
        }
        is_halved
    }

    /// Returns the corners of a cell's children, numbered as in [`children`].
    fn pattern(&self, cell: usize, is_halved: &[bool; 4]) -> Vec<Vec<usize>> {
        let (shape, n) = (self.shape(cell), self.shape(cell).faces());
        let count = is_halved.iter().filter(|&&is_halved| is_halved).count();
        if count == 4 || count > 0 && shape == Shape::Segment {
            return children(shape).iter().map(|child| child.to_vec()).collect();
        }
        if count == 0 {
            return vec![(0..n).collect()];
        }
        // The patterns are written for a cell whose side 0 is halved, and are then turned.
        let starts_run = |&side: &usize| is_halved[side] && !is_halved[(side + 3) % 4];
        let first = match shape {
            Shape::Triangle => self.longest_side(cell),
            _ => (0..4).find(starts_run).unwrap_or(0),
        };
        let [next, after_next] = [1, 2].map(|step| is_halved[(first + step) % n]);
        let pattern: &[&[usize]] = match (shape, next, after_next) {
            (Shape::Triangle, false, false) => &[&[0, 3, 2], &[3, 1, 2]],
            (Shape::Triangle, true, false) => &[&[0, 3, 2], &[3, 1, 4], &[3, 4, 2]],
            (Shape::Triangle, false, true) => &[&[0, 3, 5], &[5, 3, 2], &[3, 1, 2]],
            (Shape::Triangle, true, true) => &[&[0, 3, 5], &[5, 3, 2], &[3, 1, 4], &[3, 4, 2]],
            (_, false, false) => &[&[0, 4, 3], &[4, 2, 3], &[4, 1, 2]],
            (_, false, true) => &[&[0, 4, 6, 3], &[4, 1, 2, 6]],
            (_, true, _) => &[&[0, 4, 3], &[4, 1, 5], &[4, 5, 3], &[5, 2, 3]],
        };
        let turned = |&number: &usize| number / n * n + (number + first) % n;
        pattern.iter().map(|child| child.iter().map(turned).collect()).collect()
    }

    /// Gives a `fine` mesh the names and the periodic links of this one.
    fn pass_on_names(
        &self,
        fine: &mut Self,
        parents: &[usize],
        patterns: &[Vec<usize>],
    ) -> Result<()> {
        // Each old face has the new faces at its start and at its end, which may be the same.
        let mut parts = vec![[[Face::new(0, 0); 2]; 4]; self.cell_count()];
        for face in fine.all_faces() {
            let (parent, pattern) = (parents[face.cell()], &patterns[face.cell()]);
            let shape = self.shape(parent);
            let [from, to] = fine.shape(face.cell()).face_corners(face.side()).map(|k| pattern[k]);
            for (side, own) in parts[parent].iter_mut().enumerate().take(shape.faces()) {
                let ([start, end], middle) = (shape.face_corners(side), shape.faces() + side);
                if from == start && (to == middle || to == end) {
                    own[0] = face;
                }
                if to == end && (from == middle || from == start) {
                    own[1] = face;
                }
            }
        }
        let parts_of = |face: Face| parts[face.cell()][face.side()];
        for (face, other) in self.inner_faces() {
            fine.link(parts_of(face)[0], parts_of(other)[1]);
        }
        for (name, faces) in &self.boundaries {
            extend_set(
                &mut fine.boundaries,
                name,
                faces.iter().copied().flat_map(parts_of).collect(),
            );
        }
        for (name, cells) in &self.regions {
            let is_inside = |&cell: &usize| cells.binary_search(&parents[cell]).is_ok();
            fine.name_region(name, (0..parents.len()).filter(is_inside).collect())?;
        }
        Ok(())
    }
}
