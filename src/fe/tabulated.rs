//! A computed function, stored at the quadrature points so that it can be a coefficient of another
//! equation.

use std::fmt;
use std::sync::Arc;

use crate::coefficient::Coefficient;
use crate::coefficient::fields::ComputedField;
use crate::coefficient::points::{Points, Quadrature};
use crate::element::tabulation::Tabulation;
use crate::fe::field::Field;
use crate::fe::reference::Reference;
use crate::fe::space::Space;
use crate::linalg::vectors::combination;
use crate::plane::{Point, extremes};

/// A function on the mesh of a space, with a table of its values at all quadrature points. Cloning
/// is cheap.
#[derive(Clone)]
pub(crate) struct TabulatedField {
    space: Space,
    /// Each cell has `stride` entries, which are padded with NaN if it has fewer points.
    table: Arc<Vec<f64>>,
    stride: usize,
    /// This gives the value anywhere else, from a cell and a point of its reference cell.
    interpolate: Arc<dyn Fn(usize, Point) -> f64 + Send + Sync>,
}

impl TabulatedField {
    /// Makes the table from the values of each cell, at its interior points and then on each face.
    pub fn new(
        space: &Space,
        cells: impl Iterator<Item = impl Iterator<Item = f64>>,
        interpolate: impl Fn(usize, Point) -> f64 + Send + Sync + 'static,
    ) -> Self {
        let count = |reference: &Reference| {
            reference.volume.points.len() + reference.all_faces.points.len()
        };
        let stride = space.references().iter().map(count).fold(1, usize::max);
        let mut table = Vec::with_capacity(space.cells().len() * stride);
        for (cell, values) in cells.enumerate() {
            table.extend(values);
            table.resize((cell + 1) * stride, f64::NAN);
        }
        Self {
            space: space.clone(),
            table: table.into(),
            stride,
            interpolate: Arc::new(interpolate),
        }
    }

    /// Tabulates a function `f` of some fields in one space.
    pub fn function_of<const N: usize>(
        fields: [&Field; N],
        f: impl Fn([f64; N]) -> f64 + Copy + Send + Sync + 'static,
    ) -> Self {
        let space = fields[0].space();
        let at = |rule: &Tabulation, cell: usize| {
            let values = fields.map(|field| rule.evaluate(field.cell(cell)));
            (0..rule.points.len()).map(move |q| f(std::array::from_fn(|k| values[k][q])))
        };
        let cells = space.cells().map(|cell| {
            let reference = space.reference(cell);
            at(&reference.volume, cell).chain(at(&reference.all_faces, cell))
        });
        let owned = fields.map(Field::clone);
        Self::new(space, cells, move |cell, point| {
            f(owned.each_ref().map(|field| field.in_cell(cell, point)))
        })
    }

    /// Returns a linear combination of some functions on the same space.
    pub fn combination(weights: Vec<f64>, terms: Vec<Self>) -> Self {
        let table = combination(&weights, terms.iter().map(|term| &term.table[..])).into();
        let first = terms[0].clone();
        let interpolate = move |cell, point| {
            terms
                .iter()
                .zip(&weights)
                .map(|(term, weight)| weight * (term.interpolate)(cell, point))
                .sum()
        };
        Self { table, interpolate: Arc::new(interpolate), ..first }
    }

    /// Returns the value at x as `cell` sees it. If that is a cell of another mesh, x is searched
    /// for.
    fn value_at(&self, cell: usize, x: Point) -> f64 {
        let mesh = self.space.mesh();
        if cell < mesh.cell_count() {
            let point = mesh.map(cell).inverse(x);
            if mesh.shape(cell).distance_outside(point) <= mesh.map(cell).tolerance() {
                return (self.interpolate)(cell, point);
            }
        }
        mesh.locate(x).first().map_or(f64::NAN, |&(cell, point)| (self.interpolate)(cell, point))
    }
}

impl ComputedField for TabulatedField {
    fn evaluate(&self, points: Points<'_>, values: &mut [f64]) {
        match points.quadrature {
            Some(Quadrature { mesh, counts, first })
                if self.space.mesh().shares_cell(mesh, points.cell)
                    && counts == self.space.point_counts(points.cell) =>
            {
                values.copy_from_slice(
                    &self.table[points.cell * self.stride + first..][..values.len()],
                );
            }
            _ => {
                for (value, &x) in values.iter_mut().zip(points.x) {
                    *value = self.value_at(points.cell, x);
                }
            }
        }
    }

    fn range(&self) -> [f64; 2] {
        extremes(self.table.iter().copied())
    }
}

impl fmt::Debug for TabulatedField {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("<tabulated field>")
    }
}

impl From<&Field> for TabulatedField {
    fn from(field: &Field) -> Self {
        Self::function_of([field], |[value]| value)
    }
}

/// A field can be a coefficient of any equation. That is fastest in its own space, but any mesh
/// that lies within its own will do.
impl From<&Field> for Coefficient {
    fn from(field: &Field) -> Self {
        Self::computed(TabulatedField::from(field))
    }
}

impl Field {
    /// Makes the field of an earlier run a coefficient. Where its mesh is left, the error says so.
    pub(crate) fn as_earlier(&self) -> Coefficient {
        Coefficient::from(self).labelled("the earlier run's field, whose mesh must cover this one,")
    }
}
