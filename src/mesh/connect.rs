//! Orients cells, finds their neighbours, and refuses those that DG cannot use.

use std::collections::HashMap;

use crate::element::shape::Shape;
use crate::error::{Result, ensure, input};
use crate::mesh::{Cell, Face, MAX_CELLS, Mesh};
use crate::plane::{dot, length, sum};

/// Lengths below this fraction of a cell's size count as zero.
const FLAT: f64 = 1e-10;

impl Mesh {
    pub(super) fn push_cell(&mut self, corners: &[usize]) -> Result<()> {
        let cell = self.cells.len();
        ensure!(cell < MAX_CELLS, "the mesh has more than the limit of {MAX_CELLS} cells");
        let shape = Shape::ALL.into_iter().find(|shape| shape.faces() == corners.len());
        let shape = shape.ok_or_else(|| {
            input!("cell {cell} has {} vertices; a cell has 2, 3 or 4", corners.len())
        })?;
        ensure!(
            cell == 0 || (shape == Shape::Segment) == (self.dimension() == 1),
            "cell {cell} has another dimension than cell 0"
        );
        let mut vertices = [corners[0] as u32; 4];
        for (slot, &vertex) in vertices.iter_mut().zip(corners) {
            let count = self.vertices.len().min(u32::MAX as usize);
            ensure!(vertex < count, "cell {cell} uses vertex {vertex}, but there are only {count}");
            *slot = vertex as u32;
        }
        let across = [0, 1, 2, 3].map(|side| Face::new(cell, side));
        self.cells.push(Cell { shape, vertices, across });
        if self.map(cell).size() < 0.0 {
            self.cells[cell].vertices[..corners.len()].reverse();
        }
        self.check_cell(cell)
    }

    pub(super) fn check_cell(&self, cell: usize) -> Result<()> {
        let (shape, map) = (self.shape(cell), self.map(cell));
        let describe = || {
            let corners: Vec<String> =
                self.corners(cell).map(|[x, y]| format!("({x}, {y})")).collect();
            format!("the cell with corners {}", corners.join(", "))
        };
        ensure!(self.corners(cell).flatten().all(f64::is_finite), "{} is not finite", describe());
        ensure!(
            shape != Shape::Segment || self.corners(cell).all(|[_, y]| y == 0.0),
            "{} is a segment off the x axis",
            describe()
        );
        for &corner in shape.corners() {
            let metric = map.metric(corner);
            let scale = length(metric.normals[0]) * length(metric.normals[1]);
            ensure!(
                metric.jacobian.is_normal() && metric.jacobian > FLAT * scale,
                "{} is flat, folded or not convex; remesh it",
                describe()
            );
        }
        Ok(())
    }

    /// Pairs the faces that have the same vertices.
    pub(super) fn connect(&mut self) -> Result<()> {
        let key = |face: Face| {
            let [a, b] = self.sorted_vertices(face).map(|vertex| vertex as u32);
            (a, b, face)
        };
        let mut faces: Vec<(u32, u32, Face)> = self.all_faces().map(key).collect();
        faces.sort_unstable();
        for group in faces.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
            match *group {
                [_] => {}
                [(.., a), (.., b)] if dot(self.normal(a), self.normal(b)) < 0.0 => self.link(a, b),
                _ => {
                    let [[x0, y0], [x1, y1]] = self.face_ends(group[0].2);
                    return Err(input!(
                        "cells overlap at the face from ({x0}, {y0}) to ({x1}, {y1}); remove the \
                         doubled or folded cell"
                    ));
                }
            }
        }
        Ok(())
    }

    /// Makes the mesh periodic. Each pair is a vertex and its image under one translation, and
    /// every boundary face whose ends both have one is joined to its image.
    pub fn join(&mut self, pairs: &[[usize; 2]]) -> Result<()> {
        let image: HashMap<usize, usize> = pairs.iter().map(|&[from, to]| (from, to)).collect();
        let by_vertices: HashMap<[usize; 2], Face> =
            self.boundary_faces().map(|face| (self.sorted_vertices(face), face)).collect();
        let partner = |face: Face| {
            let [a, b] = self.face_vertices(face).map(|vertex| image.get(&vertex).copied());
            Some([face, *by_vertices.get(&[a?.min(b?), a?.max(b?)])?])
                .filter(|[face, other]| face != other)
        };
        let joined: Vec<[Face; 2]> = self.boundary_faces().filter_map(partner).collect();
        ensure!(!joined.is_empty(), "it joins no faces on the boundary");
        for &[face, other] in &joined {
            let follows = self.dimension() == 1
                || image[&self.face_vertices(face)[0]] == self.face_vertices(other)[1];
            ensure!(
                follows && self.is_translate(face, other),
                "it is a rotation or a reflection near {}, and only a translation can be joined",
                self.describe_cell(face.cell())
            );
        }
        joined.into_iter().for_each(|[face, other]| self.link(face, other));
        Ok(())
    }

    /// Whether two faces have one shape and face each other.
    pub(crate) fn is_translate(&self, face: Face, other: Face) -> bool {
        let gap = |t: f64| length(sum(self.normal_at(face, t), self.normal_at(other, -t)));
        [-0.7, 0.2].into_iter().all(|t| gap(t) <= 1e-6 * length(self.normal(face)))
    }

    pub(super) fn link(&mut self, a: Face, b: Face) {
        self.cells[a.cell()].across[a.side()] = b;
        self.cells[b.cell()].across[b.side()] = a;
    }
}
