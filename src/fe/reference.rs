//! An element, tabulated at the points that the operators of a space use.

use std::sync::OnceLock;

use faer::Mat;

use crate::element::Element;
use crate::element::polynomials::{gauss, lagrange, lobatto};
use crate::element::shape::Shape;
use crate::element::tabulation::Tabulation;
use crate::fe::bernstein::bernstein_matrix;
use crate::linalg::dense::{inverse, product};

/// An element with its basis tabulated. There are two bases of the same polynomials: the
/// orthonormal one, in which a field is stored, and the nodal one, in which matrices are assembled.
#[derive(Debug)]
pub(crate) struct Reference {
    pub element: Element,
    /// The orthonormal basis at the interior quadrature points.
    pub volume: Tabulation,
    /// The orthonormal basis at the quadrature points of each face.
    pub faces: Vec<Tabulation>,
    /// The same as `faces`, joined into one table.
    pub all_faces: Tabulation,
    /// This matrix takes coefficients to nodal values.
    pub vandermonde: Mat<f64>,
    /// This matrix takes nodal values to coefficients.
    pub inverse_vandermonde: Mat<f64>,
    /// The nodal basis at the interior quadrature points.
    pub nodal: Tabulation,
    /// The numbers of the nodes on each face.
    pub face_nodes: Vec<Vec<usize>>,
    /// The nodal basis of a face at its quadrature points, with a row for each node.
    pub face_basis: Mat<f64>,
    /// The coefficients of the constant 1.
    pub one: Vec<f64>,
    /// The number of interior Gauss points per direction.
    pub points: usize,
    derivatives: OnceLock<[Mat<f64>; 2]>,
    check: OnceLock<Mat<f64>>,
    bernstein: OnceLock<Mat<f64>>,
}

impl Reference {
    /// Tabulates an element at so many Gauss points per direction inside it, and on each face.
    pub(super) fn new(element: Element, inner_points: usize, points: usize) -> Self {
        let (shape, order) = (element.shape, element.order);
        let volume = element.tabulate(shape.rule(inner_points));
        let vandermonde = element.vandermonde(&element.nodes());
        let inverse_vandermonde = inverse(vandermonde.as_ref());
        let to_nodal = |table: &Mat<f64>| product(inverse_vandermonde.transpose(), table.as_ref());
        let nodal = Tabulation {
            values: to_nodal(&volume.values),
            derivatives: volume.derivatives.each_ref().map(to_nodal),
            collocated: None,
            ..volume.clone()
        };
        let is_point = order == 0 || shape == Shape::Segment;
        let (nodes, rule) = (if is_point { vec![0.0] } else { lobatto(order + 1) }, gauss(points));
        let face_rules = || (0..shape.faces()).map(|face| shape.face_rule(face, points));
        Self {
            faces: face_rules().map(|rule| element.tabulate(rule)).collect(),
            all_faces: element.tabulate(face_rules().flatten().collect()),
            face_nodes: (0..shape.faces()).map(|face| shape.face_nodes(face, order)).collect(),
            face_basis: Mat::from_fn(nodes.len(), points, |k, q| lagrange(&nodes, k, rule[q].0)[0]),
            one: element.one(),
            points: inner_points,
            derivatives: OnceLock::new(),
            check: OnceLock::new(),
            bernstein: OnceLock::new(),
            element,
            volume,
            vandermonde,
            inverse_vandermonde,
            nodal,
        }
    }

    /// Returns ∫ w ∂v/∂r and ∫ w ∂v/∂s, with a row for each nodal v and a column for each
    /// orthonormal w.
    pub fn derivative_moments(&self) -> &[Mat<f64>; 2] {
        let moments =
            |table: &Mat<f64>| product(table.as_ref(), self.volume.projection().transpose());
        self.derivatives.get_or_init(|| self.nodal.derivatives.each_ref().map(moments))
    }

    /// Returns the matrix that takes coefficients to the values at [`Element::check_points`].
    pub fn check_point_values(&self) -> &Mat<f64> {
        let points = || self.element.check_points(self.face_basis.ncols());
        self.check.get_or_init(|| self.element.vandermonde(&points()))
    }

    /// Returns the matrix that takes coefficients to those in the Bernstein basis.
    pub(super) fn to_bernstein(&self) -> &Mat<f64> {
        self.bernstein.get_or_init(|| bernstein_matrix(&self.element))
    }
}
