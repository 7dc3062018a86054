//! The velocities of order p on a reference cell whose divergence is constant.
//!
//! Most are curls (∂ψ/∂s, −∂ψ/∂r), where the stream function ψ is a Lagrange polynomial of order
//! p + 1 for any node but a corner. The rest are one linear field for each face, which alone
//! carries fluid through it.
//!
//! Each face has 2 (p + 1) unknowns: that flow, ψ at its p inner nodes, and the tangential û at its
//! p + 1 Gauss points. The values of ψ inside the cell come last.

use faer::Mat;

use crate::element::Element;
use crate::element::polynomials::{gauss, lagrange, lobatto};
use crate::element::shape::Shape;
use crate::error::Result;
use crate::fe::reference::Reference;
use crate::linalg::dense::{inverse, product};
use crate::mesh::geometry::CellMap;
use crate::plane::Point;

/// Data are integrated with this many more Gauss points per direction, because any part of a
/// hydrostatic force that the rule misses moves the fluid.
pub(super) const EXTRA_POINTS: usize = 5;

#[derive(Debug, Clone, Copy)]
enum Function {
    /// The linear field that carries fluid through a face.
    Through(usize),
    /// The curl of the Lagrange polynomial of a node.
    Curl(usize),
    /// A tangential velocity û, which exists on a face only.
    Along,
}

#[derive(Debug)]
pub(super) struct Basis {
    stream: Element,
    /// This matrix takes the element's basis to the Lagrange polynomials.
    to_nodal: Mat<f64>,
    functions: Vec<Function>,
    /// The functions at the space's interior points, and then at the points of each face.
    pub tables: Vec<Table>,
    /// The same, joined into one table.
    pub all: Table,
    /// The functions at a finer rule for data.
    pub fine: Table,
}

/// The two components at the points of a rule: a row per function, a column per point.
#[derive(Debug, Default)]
pub(super) struct Table {
    pub rule: Vec<(Point, f64)>,
    pub values: Vec<Mat<f64>>,
}

impl Basis {
    pub fn new(reference: &Reference, points: usize) -> Result<Self> {
        let (shape, p) = (reference.element.shape, reference.element.order);
        let stream = Element::new(shape, p + 1)?;
        let on_faces: Vec<Vec<usize>> =
            (0..shape.faces()).map(|face| shape.face_nodes(face, p + 1)).collect();
        let mut functions = Vec::new();
        for (face, nodes) in on_faces.iter().enumerate() {
            functions.push(Function::Through(face));
            functions.extend(nodes[1..=p].iter().map(|&node| Function::Curl(node)));
            functions.extend(vec![Function::Along; p + 1]);
        }
        let inside =
            (0..stream.size()).filter(|node| !on_faces.iter().any(|nodes| nodes.contains(node)));
        functions.extend(inside.map(Function::Curl));
        let to_nodal = inverse(stream.vandermonde(&stream.nodes()).transpose());
        let (all, fine) = Default::default();
        let bare = Self { stream, to_nodal, functions, tables: Vec::new(), all, fine };
        let on_faces = (0..shape.faces()).map(|face| shape.face_rule(face, points));
        let rules: Vec<_> = [shape.rule(points)].into_iter().chain(on_faces).collect();
        let (all, fine) =
            (bare.table(rules.concat()), bare.table(shape.rule(points + EXTRA_POINTS)));
        Ok(Self {
            tables: rules.into_iter().map(|rule| bare.table(rule)).collect(),
            all,
            fine,
            ..bare
        })
    }

    pub fn size(&self) -> usize {
        self.functions.len()
    }

    pub fn table(&self, rule: Vec<(Point, f64)>) -> Table {
        let shape = self.stream.shape;
        let derivatives = self
            .stream
            .tabulate(rule.clone())
            .derivatives
            .map(|d| product(self.to_nodal.as_ref(), d.as_ref()));
        let value = |i: usize, q: usize| -> Point {
            let [r, s] = rule[q].0;
            match self.functions[i] {
                Function::Curl(node) => [derivatives[1][(node, q)], -derivatives[0][(node, q)]],
                Function::Through(face) if shape == Shape::Triangle => {
                    let opposite = shape.corners()[(face + 2) % 3];
                    [(r - opposite[0]) / 4.0, (s - opposite[1]) / 4.0]
                }
                Function::Through(face) => {
                    let n = shape.normal(face).map(|n| n / 2.0);
                    n.map(|along| along * (1.0 + n[0] * r + n[1] * s) / 4.0)
                }
                Function::Along => [0.0; 2],
            }
        };
        let values = (0..2).map(|d| Mat::from_fn(self.size(), rule.len(), |i, q| value(i, q)[d]));
        Table { values: values.collect(), rule }
    }
}

impl Table {
    pub fn positions(&self, map: CellMap<'_>) -> Vec<Point> {
        self.rule.iter().map(|&(point, _)| map.point(point)).collect()
    }
}

/// The functions of one face at the points of a Gauss rule. Let N be the face's normal, as long as
/// the face, and T the same turned left. The first p + 1 functions give û·N, and the others û·T.
#[derive(Debug)]
pub(super) struct Trace {
    /// The parameter of each point, with weights that sum to one.
    pub rule: Vec<(f64, f64)>,
    pub values: Mat<f64>,
    /// This matrix takes the moments of a velocity to the coefficients of its L2 projection.
    pub inverse_mass: Mat<f64>,
}

impl Trace {
    pub fn new(p: usize, points: usize) -> Self {
        let rule: Vec<(f64, f64)> = gauss(points).into_iter().map(|(t, w)| (t, w / 2.0)).collect();
        let (nodes, along): (_, Vec<f64>) =
            (lobatto(p + 2), gauss(p + 1).iter().map(|node| node.0).collect());
        let values = Mat::from_fn(2 * p + 2, points, |k, q| match k {
            0 => 1.0,
            k if k <= p => 2.0 * lagrange(&nodes, k, rule[q].0)[1],
            k => lagrange(&along, k - p - 1, rule[q].0)[0],
        });
        let gram = Mat::from_fn(2 * p + 2, 2 * p + 2, |i, j| {
            let sum: f64 = (0..points).map(|q| rule[q].1 * values[(i, q)] * values[(j, q)]).sum();
            if (i <= p) == (j <= p) { sum } else { 0.0 }
        });
        Self { rule, inverse_mass: inverse(gram.as_ref()), values }
    }

    /// Returns the means over the face of each function times `f`, which takes a parameter to the
    /// factors of û·N and of û·T.
    pub fn moments(&self, mut f: impl FnMut(f64) -> Result<[f64; 2]>) -> Result<Vec<f64>> {
        let mut moments = vec![0.0; self.values.nrows()];
        let half = moments.len() / 2;
        for (q, &(t, weight)) in self.rule.iter().enumerate() {
            let factors = f(t)?;
            for (k, (moment, value)) in
                moments.iter_mut().zip(self.values.col_as_slice(q)).enumerate()
            {
                *moment += weight * factors[k / half] * value;
            }
        }
        Ok(moments)
    }
}

/// Returns the normal N and the tangent T.
pub(super) fn frame(normal: Point) -> [Point; 2] {
    [normal, [-normal[1], normal[0]]]
}
