//! The shape of a mesh as plain arrays of numbers, for a file. Its names and periodic links are
//! left out.

use crate::error::{Result, ensure};
use crate::mesh::Mesh;
use crate::plane::Point;

impl Mesh {
    /// Returns three arrays. The first has the vertices. The second has each cell's count of
    /// vertices, followed by their numbers. The third has, for each curved face, the numbers of its
    /// two vertices, its count of inner nodes, and those nodes.
    pub(crate) fn to_arrays(&self) -> [Vec<f64>; 3] {
        let (mut cells, mut curves) = (Vec::new(), Vec::new());
        for cell in &self.cells {
            let count = cell.shape.corners().len();
            cells.push(count as f64);
            cells.extend(cell.vertices[..count].iter().map(|&vertex| f64::from(vertex)));
        }
        let order = self.geometric_order();
        for face in self.all_faces().filter(|&face| self.bulge(face) > 0.0) {
            if self.neighbour(face).is_none_or(|other| face < other || self.is_periodic(face)) {
                let [a, b] = self.face_vertices(face);
                curves.extend([a, b, order - 1].map(|number| number as f64));
                curves.extend(
                    (1..order)
                        .flat_map(|k| self.point_at(face, 2.0 * k as f64 / order as f64 - 1.0)),
                );
            }
        }
        [self.vertices.concat(), cells, curves]
    }

    /// Builds the mesh that gave some arrays.
    pub(crate) fn from_arrays([vertices, mut cells, mut curves]: [&[f64]; 3]) -> Result<Self> {
        let points = |flat: &[f64]| -> Vec<Point> { flat.as_chunks().0.to_vec() };
        let (mut lists, mut faces) = (Vec::new(), Vec::new());
        while let [count, rest @ ..] = cells {
            ensure!(*count as usize <= rest.len(), "a cell is cut short");
            let own;
            (own, cells) = rest.split_at(*count as usize);
            lists.push(own.iter().map(|&vertex| vertex as usize).collect::<Vec<usize>>());
        }
        while let [a, b, count, rest @ ..] = curves {
            ensure!(*count as usize <= rest.len() / 2, "a curve is cut short");
            let own;
            (own, curves) = rest.split_at(2 * *count as usize);
            faces.push(([*a as usize, *b as usize], points(own)));
        }
        let mesh = Self::conforming(points(vertices), lists)?;
        if faces.is_empty() { Ok(mesh) } else { mesh.curved(faces) }
    }
}
