//! A level set in one cell, as a function on the square that [`Shape::collapse`] maps to that cell.

use std::sync::Arc;

use faer::Mat;

use crate::coefficient::Coefficient;
use crate::coefficient::fields::Context;
use crate::coefficient::role::Role;
use crate::element::polynomials::gauss;
use crate::element::shape::Shape;
use crate::element::{Element, MAX_ORDER};
use crate::fe::field::Field;
use crate::fe::space::Space;
use crate::linalg::dense::product;
use crate::linalg::vectors::matvec;
use crate::mesh::geometry::CellMap;
use crate::plane::Point;

#[derive(Debug, Clone)]
pub(super) enum LevelSet {
    /// A material that stays in place keeps the user's own function, and so its exact edge.
    Given(Coefficient),
    Carried(Field),
}

/// For each reference element of a space, the matrix that takes a cell's coefficients to those of
/// Pᵢ(a) Pⱼ(b), with Legendre's polynomials P. That form is far cheaper to evaluate at new points.
#[derive(Debug, Clone)]
pub(super) struct TensorBases(Arc<[Mat<f64>]>);

pub(super) enum InCell<'a> {
    Given { function: &'a Coefficient, cell: usize, shape: Shape, map: CellMap<'a> },
    Polynomial { coefficients: Vec<f64>, count: usize },
}

/// Returns the first `count` Legendre polynomials at x, by Bonnet's recurrence.
#[inline]
pub(super) fn legendre_values(count: usize, x: f64) -> [f64; MAX_ORDER + 1] {
    const RATIOS: [f64; MAX_ORDER + 1] = {
        let (mut ratios, mut n) = ([0.0; MAX_ORDER + 1], 1);
        while n <= MAX_ORDER {
            ratios[n] = (n - 1) as f64 / n as f64;
            n += 1;
        }
        ratios
    };
    let mut values = [1.0; MAX_ORDER + 1];
    values[1] = x;
    for n in 2..count {
        let scaled = x * values[n - 1];
        values[n] = scaled + RATIOS[n] * (scaled - values[n - 2]);
    }
    values
}

impl TensorBases {
    pub fn new(space: &Space) -> Self {
        let matrix = |element: &Element| {
            let count = element.order + 1;
            let rule = gauss(count);
            let node = |q: usize| [rule[q % count], rule[q / count]];
            let points: Vec<Point> = (0..count * count)
                .map(|q| element.shape.collapse(node(q)[0].0, node(q)[1].0))
                .collect();
            let factor = |degree: usize, (x, weight): (f64, f64)| {
                (degree as f64 + 0.5) * weight * legendre_values(count, x)[degree]
            };
            let projection = Mat::from_fn(count * count, count * count, |mode, q| {
                factor(mode % count, node(q)[0]) * factor(mode / count, node(q)[1])
            });
            product(projection.as_ref(), element.vandermonde(&points).as_ref())
        };
        Self(space.references().iter().map(|reference| matrix(&reference.element)).collect())
    }

    /// Returns the integrals of a function against a cell's basis, given those against Pᵢ Pⱼ.
    pub fn moments(&self, space: &Space, cell: usize, of_tensor: &[f64]) -> Vec<f64> {
        matvec(self.0[space.reference_index(cell)].transpose(), of_tensor)
    }
}

impl LevelSet {
    pub fn in_cell<'a>(&'a self, space: &'a Space, bases: &TensorBases, cell: usize) -> InCell<'a> {
        let mesh = space.mesh();
        match self {
            Self::Given(function) => {
                InCell::Given { function, cell, shape: mesh.shape(cell), map: mesh.map(cell) }
            }
            Self::Carried(field) => InCell::Polynomial {
                coefficients: matvec(
                    bases.0[space.reference_index(cell)].as_ref(),
                    field.cell(cell),
                ),
                count: space.order() + 1,
            },
        }
    }
}

impl InCell<'_> {
    /// Returns φ at a point of the square. It is NaN where the user's function is undefined.
    #[inline]
    pub fn at(&self, [a, b]: Point) -> f64 {
        match self {
            Self::Given { function, cell, shape, map } => {
                let (role, x) = (Role::finite("a level set"), map.point(shape.collapse(a, b)));
                function.value(role, Context::at(0.0), *cell, x).unwrap_or(f64::NAN)
            }
            Self::Polynomial { coefficients, count } => {
                let (along, up) = (legendre_values(*count, a), legendre_values(*count, b));
                let row = |row: &[f64]| row.iter().zip(&along).map(|(c, p)| c * p).sum::<f64>();
                coefficients.chunks_exact(*count).zip(&up).map(|(own, p)| row(own) * p).sum()
            }
        }
    }

    /// Returns whether φ > 0, if that is the same throughout the cell.
    pub fn uniform_sign(&self) -> Option<bool> {
        // No Legendre polynomial exceeds one.
        if let Self::Polynomial { coefficients, .. } = self
            && coefficients[0].abs() > coefficients[1..].iter().map(|c| c.abs()).sum()
        {
            return Some(coefficients[0] > 0.0);
        }
        let place = |k: usize| [k % 5, k / 5].map(|i| i as f64 / 2.0 - 1.0);
        super::roots::clear_sign(&std::array::from_fn::<_, 25, _>(|k| self.at(place(k))))
    }
}
