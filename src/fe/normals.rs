//! The outward normal, as a field that boundary values can use.

use crate::coefficient::Coefficient;
use crate::coefficient::fields::{ComputedField, Fields};
use crate::coefficient::points::Points;
use crate::coefficient::variable::{Variable, VariableSet};
use crate::fe::space::Space;
use crate::mesh::Face;
use crate::plane::{difference, dot, length};

/// One component of the normal of that face of a cell which is nearest to a point.
struct Normal {
    space: Space,
    axis: usize,
}

impl ComputedField for Normal {
    fn evaluate(&self, points: Points<'_>, values: &mut [f64]) {
        let (mesh, cell) = (self.space.mesh(), points.cell);
        let shape = mesh.shape(cell);
        for (value, &x) in values.iter_mut().zip(points.x) {
            let point = mesh.map(cell).inverse(x);
            let distance = |face: &Face| {
                dot(difference(point, shape.on_face(face.side(), 0.0)), shape.normal(face.side()))
                    .abs()
            };
            let nearest = mesh.faces(cell).min_by(|a, b| distance(a).total_cmp(&distance(b)));
            let normal = nearest.map_or([f64::NAN; 2], |face| mesh.normal_in(face, point));
            *value = normal[self.axis] / length(normal);
        }
    }

    fn range(&self) -> [f64; 2] {
        [-1.0, 1.0]
    }
}

impl Coefficient {
    /// Gives a boundary value the outward normal of a space's mesh, which a formula calls `nx` and
    /// `ny`.
    #[must_use]
    pub fn with_normals(mut self, space: &Space) -> Self {
        if self.variables().overlaps(VariableSet::NORMAL) {
            let add = |fields: Fields, axis: usize| {
                fields.with(Variable::NORMAL[axis], Normal { space: space.clone(), axis })
            };
            self.normals = (0..2).fold(Fields::default(), add);
        }
        self
    }
}
