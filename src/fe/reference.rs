//! An element, tabulated at the points that the operators of a space use.

use std::sync::OnceLock;

use faer::Mat;

use super::VolumePoint;
use crate::element::polynomials::{gauss, lagrange, lobatto};
use crate::element::{Element, Shape, Tabulation};
use crate::linalg::{inverse, product};
use crate::mesh::geometry::CellMap;

#[derive(Debug)]
pub(crate) struct Reference {
    pub element: Element,
    pub volume: Tabulation,
    pub faces: Vec<Tabulation>,
    /// The points of each face in turn.
    pub rim: Tabulation,
    /// Takes coefficients to nodal values, and back.
    pub vandermonde: Mat<f64>,
    pub interpolation: Mat<f64>,
    /// As `volume`, for the Lagrange polynomials of the nodes.
    pub nodal: Tabulation,
    /// The nodes on each face, and their Lagrange polynomials at its quadrature points.
    pub face_nodes: Vec<Vec<usize>>,
    pub on_face: Mat<f64>,
    /// The coefficients of the constant 1.
    pub one: Vec<f64>,
    check: OnceLock<Mat<f64>>,
}

impl Reference {
    pub(super) fn new(element: Element, points: usize) -> Self {
        let (shape, order) = (element.shape, element.order);
        let volume = element.tabulate(shape.rule(points));
        let vandermonde = element.vandermonde(&element.nodes());
        let interpolation = inverse(vandermonde.as_ref());
        let to_nodal = |table: &Mat<f64>| product(interpolation.transpose(), table.as_ref());
        let nodal = Tabulation {
            values: to_nodal(&volume.values),
            slopes: volume.slopes.each_ref().map(to_nodal),
            collocated: None,
            ..volume.clone()
        };
        let is_point = order == 0 || shape == Shape::Segment;
        let (nodes, rule) = (if is_point { vec![0.0] } else { lobatto(order + 1) }, gauss(points));
        let face_rules = || (0..shape.faces()).map(|face| shape.face_rule(face, points));
        Self {
            faces: face_rules().map(|rule| element.tabulate(rule)).collect(),
            rim: element.tabulate(face_rules().flatten().collect()),
            face_nodes: (0..shape.faces()).map(|face| shape.face_nodes(face, order)).collect(),
            on_face: Mat::from_fn(nodes.len(), points, |k, q| lagrange(&nodes, k, rule[q].0)[0]),
            one: element.one(),
            check: OnceLock::new(),
            element,
            volume,
            vandermonde,
            interpolation,
            nodal,
        }
    }

    /// Takes coefficients to the values at [`Element::check_points`].
    pub fn check(&self) -> &Mat<f64> {
        let points = || self.element.check_points(self.on_face.ncols());
        self.check.get_or_init(|| self.element.vandermonde(&points()))
    }
}

/// ∫ φᵢ φⱼ over a cell, by some rule.
pub(super) fn mass_matrix(map: CellMap<'_>, rule: &Tabulation) -> Mat<f64> {
    let weights: Vec<f64> = VolumePoint::of(map, rule).map(|point| point.weight).collect();
    rule.weighted_products(&weights)
}
