//! Reference elements: an orthonormal polynomial basis on each shape, and its operators.
//!
//! Segments use Legendre polynomials, and triangles those of Koornwinder (1975) and Dubiner (1991).
//! Quadrilaterals use Lagrange polynomials through the Gauss points, which stay orthogonal on any
//! bilinear cell. So the mass matrix of every straight cell is diagonal.

pub(crate) mod polynomials;
pub(crate) mod shape;
pub(crate) mod tabulation;
#[cfg(test)]
mod tests;

use std::sync::OnceLock;

use faer::Mat;

use crate::element::polynomials::{gauss, jacobi, jacobi_derivative, lagrange, legendre, lobatto};
use crate::element::shape::Shape;
use crate::element::tabulation::Tabulation;
use crate::error::{Result, ensure};
use crate::linalg::dense::product;
use crate::plane::Point;

/// The highest polynomial order of an element.
pub const MAX_ORDER: usize = 16;

/// The polynomials of one order on one reference shape.
#[derive(Debug, Clone)]
pub struct Element {
    pub(crate) shape: Shape,
    pub(crate) order: usize,
    modes: Vec<[usize; 2]>,
    gauss_points: Vec<f64>,
    gauss_weights: Vec<f64>,
    /// The matrix that takes the Lagrange basis of one direction to Legendre's.
    to_legendre: OnceLock<Mat<f64>>,
}

impl Element {
    /// The element of an order from 0 to [`MAX_ORDER`].
    pub fn new(shape: Shape, order: usize) -> Result<Self> {
        ensure!(order <= MAX_ORDER, "order {order} is above the limit of {MAX_ORDER}");
        let (gauss_points, gauss_weights) = gauss(order + 1).into_iter().unzip();
        let mut modes = shape.lattice(order);
        if shape == Shape::Triangle {
            modes.sort_by_key(|&[i, j]| (i + j, i));
        }
        Ok(Self { shape, order, modes, gauss_points, gauss_weights, to_legendre: OnceLock::new() })
    }

    /// The number of basis functions.
    pub fn size(&self) -> usize {
        self.modes.len()
    }

    /// The interpolation nodes on the reference cell, one per basis function.
    pub fn nodes(&self) -> Vec<Point> {
        self.shape.nodes(self.order)
    }

    /// The values of the orthonormal basis functions at a point of the reference cell. On segments
    /// and triangles they ascend in degree.
    pub fn basis(&self, point: Point) -> impl Iterator<Item = f64> {
        self.functions(point).map(|[value, ..]| value)
    }

    /// Returns φ, ∂φ/∂r and ∂φ/∂s of each basis function.
    fn functions(&self, [r, s]: Point) -> impl Iterator<Item = [f64; 3]> {
        let factor = |k: usize, x: f64| match self.shape {
            Shape::Quadrilateral => {
                lagrange(&self.gauss_points, k, x).map(|l| l / self.gauss_weights[k].sqrt())
            }
            _ => legendre(k, x),
        };
        let factors = |x: f64| Vec::from_iter((0..=self.order).map(|k| factor(k, x)));
        // A triangle is a collapsed square, with h = (1 − s)/2 and a = (1 + r)/h − 1.
        let a = match (self.shape, (1.0 - s) / 2.0) {
            (Shape::Triangle, h) if h.abs() > 1e-14 => (1.0 + r) / h - 1.0,
            (Shape::Triangle, _) => -1.0,
            _ => r,
        };
        let (along, up) = (factors(a), factors(s));
        self.modes.iter().map(move |&[i, j]| {
            let ([f, df], [g, dg]) = (along[i], up[j]);
            match self.shape {
                Shape::Segment => [f, df, 0.0],
                Shape::Quadrilateral => [f * g, df * g, f * dg],
                Shape::Triangle => {
                    let [psi, over_h, derivative] = koornwinder_factor(i, j, s);
                    [f * psi, df * over_h, df * (1.0 + a) / 2.0 * over_h + f * derivative]
                }
            }
        })
    }

    /// Tabulates φ, ∂φ/∂r and ∂φ/∂s, each with a row for each function and a column for each point.
    fn tables(&self, points: &[Point]) -> [Mat<f64>; 3] {
        let all: Vec<[f64; 3]> = points.iter().flat_map(|&point| self.functions(point)).collect();
        [0, 1, 2]
            .map(|k| Mat::from_fn(self.size(), points.len(), |i, q| all[q * self.size() + i][k]))
    }

    /// Returns the point whose Jacobian is entry `i` of the diagonal mass matrix.
    pub(crate) fn mass_point(&self, i: usize) -> Point {
        self.modes[i].map(|k| self.gauss_points[k])
    }

    pub(crate) fn tabulate(&self, rule: Vec<(Point, f64)>) -> Tabulation {
        let (points, weights): (Vec<Point>, Vec<f64>) = rule.into_iter().unzip();
        let [values, dr, ds] = self.tables(&points);
        let is_own = self.shape == Shape::Quadrilateral
            && points.iter().copied().eq((0..self.size()).map(|i| self.mass_point(i)));
        let collocated = is_own.then(|| (0..self.size()).map(|i| values[(i, i)]).collect());
        Tabulation { points, weights, values, derivatives: [dr, ds], collocated }
    }

    /// Returns the Vandermonde matrix V_qi = φᵢ(point q), which takes coefficients to point values.
    pub(crate) fn vandermonde(&self, points: &[Point]) -> Mat<f64> {
        self.tables(points)[0].transpose().to_owned()
    }

    /// Returns D_ij = ∫ φᵢ ∂φⱼ, which takes coefficients to those of ∂/∂r or ∂/∂s.
    pub(crate) fn derivative(&self, axis: usize) -> Mat<f64> {
        let table = self.tabulate(self.shape.rule(self.order + 1));
        product(table.projection().as_ref(), table.derivatives[axis].transpose())
    }

    /// Returns ∫ φᵢ, which are also the coefficients of the constant 1.
    pub(crate) fn one(&self) -> Vec<f64> {
        let projection = self.tabulate(self.shape.rule(self.order + 1)).projection();
        projection.row_iter().map(|row| row.sum()).collect()
    }

    /// Returns the squares of a polynomial's coefficients in an orthonormal basis of ascending
    /// degree, summed for each degree. On a quadrilateral that is the higher of the two degrees.
    pub(crate) fn energy_by_degree(&self, coefficients: &[f64]) -> Vec<f64> {
        let count = self.order + 1;
        let mut energies = vec![0.0; count];
        if self.shape != Shape::Quadrilateral {
            self.modes.iter().zip(coefficients).for_each(|([i, j], c)| energies[i + j] += c * c);
            return energies;
        }
        let to_legendre = self.to_legendre.get_or_init(|| {
            let entry = |degree: usize, q: usize| {
                self.gauss_weights[q].sqrt() * legendre(degree, self.gauss_points[q])[0]
            };
            Mat::from_fn(count, count, entry)
        });
        let values = faer::MatRef::from_column_major_slice(coefficients, count, count);
        let modal =
            product(product(to_legendre.as_ref(), values).as_ref(), to_legendre.transpose());
        self.modes.iter().for_each(|&[i, j]| energies[i.max(j)] += modal[(i, j)].powi(2));
        energies
    }

    /// Returns the number of Lobatto points across the cell in the rule of Zhang and Shu (2010) for
    /// the cell mean. The Jacobian of a bilinear quadrilateral adds one to the degree.
    pub(crate) fn lobatto_points(&self) -> usize {
        (self.order + usize::from(self.shape == Shape::Quadrilateral) + 4) / 2
    }

    /// Returns the points at which extremes are taken and the limiter enforces its bounds: the
    /// nodes, the Gauss points of the cell, and Lobatto points on lines through the Gauss points of
    /// each face.
    pub(crate) fn check_points(&self, face_points: usize) -> Vec<Point> {
        let mut points = self.nodes();
        points.extend(self.shape.rule(face_points).iter().map(|&(point, _)| point));
        for (b, _) in gauss(face_points) {
            for a in lobatto(self.lobatto_points()) {
                let [r, s] = self.shape.collapse(a, b);
                points.push([r, s]);
                match self.shape {
                    Shape::Segment => {}
                    Shape::Triangle => points.extend([[s, -1.0 - r - s], [-1.0 - r - s, r]]),
                    Shape::Quadrilateral => points.push([s, r]),
                }
            }
        }
        let key = |point: &Point| point.map(|x| (x * 1e12).round() as i64);
        points.sort_by_key(key);
        points.dedup_by_key(|point| key(point));
        points
    }
}

/// Koornwinder's function is Lᵢ(a) ψ(s), with ψ = hⁱ Pⱼ^(2i+1,0)(s) scaled to unit norm. This gives
/// ψ, ψ/h and ψ′. The second only ever multiplies Lᵢ′, so for i = 0 it is left finite, and the top
/// corner is no 0/0.
pub(crate) fn koornwinder_factor(i: usize, j: usize, s: f64) -> [f64; 3] {
    let (h, alpha) = ((1.0 - s) / 2.0, 2.0 * i as f64 + 1.0);
    let [g, dg] = [jacobi(j, alpha, 0.0, s), jacobi_derivative(j, alpha, 0.0, s)];
    let [power, lower] = [i, i.saturating_sub(1)].map(|n| h.powi(n as i32));
    [g * power, g * lower, dg * power - i as f64 / 2.0 * g * lower]
        .map(|value| value * ((i + j + 1) as f64).sqrt())
}
