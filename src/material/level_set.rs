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
use crate::linalg::dense::{inverse, product};
use crate::linalg::vectors::matvec;
use crate::material::roots::clear_sign;
use crate::mesh::geometry::CellMap;
use crate::plane::Point;

#[derive(Debug, Clone)]
pub(super) enum LevelSet {
    /// A material that stays in place keeps the user's own function, and so its exact edge.
    Given(Coefficient),
    Carried(Field),
}

/// The coefficients of a polynomial in one variable, by ascending power or degree.
pub(super) type Coefficients = [f64; MAX_ORDER + 1];

/// For each reference element of a space, the matrices that take a cell's coefficients to those of
/// two other bases, which are far cheaper to evaluate at new points.
#[derive(Debug, Clone)]
pub(super) struct TensorBases {
    /// The products Pᵢ(a) Pⱼ(b) of Legendre's polynomials.
    legendre: Arc<[Mat<f64>]>,
    /// The monomials aⁱ bʲ.
    monomials: Arc<[Mat<f64>]>,
}

pub(super) enum InCell<'a> {
    Given {
        function: &'a Coefficient,
        cell: usize,
        shape: Shape,
        map: CellMap<'a>,
    },
    /// The `coefficients` are those of the monomials, with `count` powers of each variable.
    Polynomial {
        coefficients: Vec<f64>,
        count: usize,
    },
}

/// A level set on a line along one axis of the square.
pub(super) struct OnLine<'a> {
    of: &'a InCell<'a>,
    axis: usize,
    base: f64,
    /// These are the powers of the other coordinate, if it is a polynomial.
    coefficients: Coefficients,
}

/// Returns the point with a `height` along an axis, and a `base` along the other.
#[inline]
pub(super) fn line_point(axis: usize, base: f64, height: f64) -> Point {
    if axis == 0 { [height, base] } else { [base, height] }
}

/// Adds a `weight` times the Legendre polynomials at x to some `sums`, by Bonnet's recurrence.
#[inline]
pub(super) fn add_legendre(sums: &mut [f64], weight: f64, x: f64) {
    const RATIOS: Coefficients = {
        let (mut ratios, mut n) = ([0.0; MAX_ORDER + 1], 0);
        while n <= MAX_ORDER {
            ratios[n] = n as f64 / (n + 1) as f64;
            n += 1;
        }
        ratios
    };
    let (mut before, mut value) = (0.0, weight);
    for (sum, ratio) in sums.iter_mut().zip(&RATIOS) {
        *sum += value;
        (before, value) = (value, x * value + ratio * (x * value - before));
    }
}

#[inline]
fn horner<'a>(coefficients: impl DoubleEndedIterator<Item = &'a f64>, x: f64) -> f64 {
    coefficients.rfold(0.0, |sum, c| sum * x + c)
}

impl TensorBases {
    pub fn new(space: &Space) -> Self {
        let count = space.order() + 1;
        let rule = gauss(count);
        let projection = Mat::from_fn(count, count, |degree, q| {
            let mut values = vec![0.0; count];
            add_legendre(&mut values, rule[q].1, rule[q].0);
            (degree as f64 + 0.5) * values[degree]
        });
        let interpolation =
            inverse(Mat::from_fn(count, count, |q, power| rule[q].0.powi(power as i32)).as_ref());
        // Each matrix acts on the values at the Gauss points of one axis.
        let on_both_axes = |matrix: Mat<f64>| {
            let both = Mat::from_fn(count * count, count * count, |mode, q| {
                matrix[(mode % count, q % count)] * matrix[(mode / count, q / count)]
            });
            let of_element = |element: &Element| {
                let point = |q: usize| element.shape.collapse(rule[q % count].0, rule[q / count].0);
                let points: Vec<Point> = (0..count * count).map(point).collect();
                product(both.as_ref(), element.vandermonde(&points).as_ref())
            };
            space.references().iter().map(|reference| of_element(&reference.element)).collect()
        };
        Self { legendre: on_both_axes(projection), monomials: on_both_axes(interpolation) }
    }

    /// Returns the integrals of a function against a cell's basis, given those against Pᵢ Pⱼ.
    pub fn moments(&self, space: &Space, cell: usize, of_tensor: &[f64]) -> Vec<f64> {
        matvec(self.legendre[space.reference_index(cell)].transpose(), of_tensor)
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
                    bases.monomials[space.reference_index(cell)].as_ref(),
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
                value_or_nan(function, *cell, map.point(shape.collapse(a, b)))
            }
            Self::Polynomial { coefficients, count } => {
                let rows = coefficients.chunks_exact(*count);
                rows.rfold(0.0, |sum, row| sum * b + horner(row.iter(), a))
            }
        }
    }

    /// Restricts it to the line along an axis at which the other coordinate is `base`.
    #[inline]
    pub fn on_line(&self, axis: usize, base: f64) -> OnLine<'_> {
        let mut own = [0.0; MAX_ORDER + 1];
        if let Self::Polynomial { coefficients, count } = self {
            let rows = coefficients.chunks_exact(*count);
            if axis == 0 {
                rows.rev().for_each(|row| {
                    own.iter_mut().zip(row).for_each(|(sum, c)| *sum = *sum * base + c)
                });
            } else {
                own.iter_mut().zip(rows).for_each(|(own, row)| *own = horner(row.iter(), base));
            }
        }
        OnLine { of: self, axis, base, coefficients: own }
    }

    /// Returns its values on a grid, row by row.
    #[inline]
    pub fn on_grid<const N: usize>(&self, [along, up]: [[f64; N]; 2]) -> [[f64; N]; N] {
        up.map(|b| {
            let line = self.on_line(0, b);
            along.map(|a| line.at(a))
        })
    }

    /// Returns whether φ > 0, if that is the same throughout the cell.
    pub fn uniform_sign(&self) -> Option<bool> {
        // No monomial exceeds one.
        if let Self::Polynomial { coefficients, .. } = self
            && coefficients[0].abs() > coefficients[1..].iter().map(|c| c.abs()).sum()
        {
            return Some(coefficients[0] > 0.0);
        }
        clear_sign(self.on_grid([[-1.0, -0.5, 0.0, 0.5, 1.0]; 2]).as_flattened())
    }

    /// Whether it may have corners, which no polynomial has.
    pub fn may_have_corners(&self) -> bool {
        matches!(self, Self::Given { .. })
    }
}

impl OnLine<'_> {
    #[inline]
    pub fn at(&self, height: f64) -> f64 {
        match self.of {
            InCell::Polynomial { count, .. } => horner(self.coefficients[..*count].iter(), height),
            given => given.at(line_point(self.axis, self.base, height)),
        }
    }
}

#[inline(never)]
pub(super) fn value_or_nan(function: &Coefficient, cell: usize, x: Point) -> f64 {
    function.value(Role::finite("a level set"), Context::at(0.0), cell, x).unwrap_or(f64::NAN)
}
