//! Curved faces. They are few, and kept apart, so that straight cells pay nothing for them.
//!
//! A face is its chord plus (1 − t²) q(t), with t from −1 to 1 and q a polynomial. Inside a cell the
//! bulges are blended as by Gordon and Hall on a square, and by Szabó and Babuška on a triangle.
//! The map's k-th derivatives are then of order hᵏ, which the full order of convergence needs.

use std::collections::{BTreeMap, HashMap};

use faer::Mat;

use super::geometry::{cross, difference, dot, length};
use super::{Face, Mesh};
use crate::element::{MAX_ORDER, Point, Shape};
use crate::error::{Result, ensure};
use crate::linalg::solve_dense;

/// For each face of a cell, the coefficients of q by ascending power. A straight face has none.
#[derive(Debug, Clone, Default)]
pub(super) struct Bulges([Vec<Point>; 4]);

#[derive(Debug, Clone, Default)]
pub(super) struct Curves {
    /// For each cell, its place in `bulges`, which is past the end if it is straight. May be empty.
    places: Vec<u32>,
    bulges: Vec<Bulges>,
}

impl Curves {
    #[inline]
    pub fn of(&self, cell: usize) -> Option<&Bulges> {
        self.bulges.get(*self.places.get(cell)? as usize)
    }
}

impl Bulges {
    /// The displacement from the straight cell, and its derivatives along r and s.
    pub fn at(&self, shape: Shape, [r, s]: Point) -> [Point; 3] {
        let mut sums = [[0.0; 2]; 3];
        for (side, coefficients) in self.0.iter().enumerate().filter(|side| !side.1.is_empty()) {
            // The face's parameter and the weight of its q, each with its two derivatives.
            let (t, weight) = if shape == Shape::Triangle {
                let corners = [
                    [-(r + s) / 2.0, -0.5, -0.5],
                    [(1.0 + r) / 2.0, 0.5, 0.0],
                    [(1.0 + s) / 2.0, 0.0, 0.5],
                ];
                let (a, b) = (corners[side], corners[(side + 1) % 3]);
                ([0, 1, 2].map(|k| b[k] - a[k]), times(a, b).map(|x| 4.0 * x))
            } else {
                let [cos, sin] = [[1.0, 0.0], [0.0, 1.0], [-1.0, 0.0], [0.0, -1.0]][side];
                let t = [cos * r + sin * s, cos, sin];
                let nearness = [(1.0 + sin * r - cos * s) / 2.0, sin / 2.0, -cos / 2.0];
                (t, times(nearness, [1.0 - t[0] * t[0], -2.0 * t[0] * cos, -2.0 * t[0] * sin]))
            };
            for d in 0..2 {
                let horner = |[q, slope]: [f64; 2], c: &Point| [q * t[0] + c[d], slope * t[0] + q];
                let [q, slope] = coefficients.iter().rev().fold([0.0; 2], horner);
                let term = times(weight, [q, slope * t[1], slope * t[2]]);
                sums.iter_mut().zip(term).for_each(|(sum, term)| sum[d] += term);
            }
        }
        sums
    }
}

/// The product of two functions, each with its two derivatives.
fn times(a: [f64; 3], b: [f64; 3]) -> [f64; 3] {
    [a[0] * b[0], a[1] * b[0] + a[0] * b[1], a[2] * b[0] + a[0] * b[2]]
}

/// The places of the nodes inside a face of some geometric order.
pub(super) fn inner_parameters(order: usize) -> impl Iterator<Item = f64> {
    (1..order).map(move |k| 2.0 * k as f64 / order as f64 - 1.0)
}

/// q for a face through some evenly spaced `nodes`, or nothing if they lie on its chord.
fn fit([from, to]: [Point; 2], nodes: &[Point]) -> Vec<Point> {
    let (chord, t): (Point, Vec<f64>) =
        (difference(to, from), inner_parameters(nodes.len() + 1).collect());
    let blur = 1e-10 * length(chord) + 16.0 * f64::EPSILON * length(from).max(length(to));
    if nodes.iter().all(|&node| cross(chord, difference(node, from)).abs() <= blur * length(chord))
    {
        return Vec::new();
    }
    let mut q = Mat::from_fn(t.len(), 2, |k, d| {
        (nodes[k][d] - from[d] - (1.0 + t[k]) / 2.0 * chord[d]) / (1.0 - t[k] * t[k])
    });
    solve_dense(
        Mat::from_fn(t.len(), t.len(), |k, power| t[k].powi(power as i32)).as_ref(),
        q.as_mut(),
    );
    (0..t.len()).map(|power| [q[(power, 0)], q[(power, 1)]]).collect()
}

impl Mesh {
    /// Curves some faces. Each is given by its two vertex numbers, and the nodes between them at even
    /// steps of its parameter, as Gmsh gives them. Fails if a cell folds over.
    pub fn curved(self, faces: impl IntoIterator<Item = ([usize; 2], Vec<Point>)>) -> Result<Self> {
        let mut nodes_of = HashMap::new();
        for ([a, b], nodes) in faces {
            ensure!(
                nodes.len() < MAX_ORDER,
                "a curved face has a geometric order above {MAX_ORDER}"
            );
            nodes_of.insert([b, a], nodes.iter().rev().copied().collect());
            nodes_of.insert([a, b], nodes);
        }
        let order = self.geometric_order();
        let nodes = |face| {
            nodes_of
                .get(&self.face_vertices(face))
                .cloned()
                .unwrap_or_else(|| self.nodes_on(face, order))
        };
        let curves = self.curves_through(nodes);
        self.with_curves(curves)
    }

    /// As [`Mesh::mapped`], and every face follows the map as a curve of this geometric order.
    ///
    /// ```
    /// use dgrepro::{Field, Grid, Space};
    /// use std::f64::consts::{PI, TAU};
    ///
    /// let strip = Grid::rectangle([1.0, 2.0], [0.0, TAU], [2, 12]).periodic_y().build()?;
    /// let annulus = strip.bent(6, |r, angle| [r * angle.cos(), r * angle.sin()])?;
    /// let area = Field::project(&Space::new(annulus, 4)?, 1.0)?.integral();
    /// assert!((area - 3.0 * PI).abs() < 1e-8);
    /// # Ok::<(), dgrepro::Error>(())
    /// ```
    pub fn bent(self, order: usize, map: impl Fn(f64, f64) -> Point) -> Result<Self> {
        ensure!(
            (1..=MAX_ORDER).contains(&order),
            "the geometric order {order} is not from 1 to {MAX_ORDER}"
        );
        let moved = |[x, y]: Point| map(x, y);
        let vertices = self.vertices.iter().copied().map(moved).collect();
        let bent = Self {
            vertices,
            curves: Curves::default(),
            locator: Default::default(),
            ..self.clone()
        };
        (0..bent.cell_count()).try_for_each(|cell| bent.check_cell(cell))?;
        let curves =
            bent.curves_through(|face| self.nodes_on(face, order).into_iter().map(moved).collect());
        bent.with_curves(curves)
    }

    fn nodes_on(&self, face: Face, order: usize) -> Vec<Point> {
        inner_parameters(order).map(|t| self.point_at(face, t)).collect()
    }

    pub(super) fn curves_through(&self, nodes: impl Fn(Face) -> Vec<Point>) -> Curves {
        let mut curves = Curves::default();
        for cell in (0..self.cell_count()).filter(|_| self.dimension() == 2) {
            let mut bulges = Bulges::default();
            self.faces(cell)
                .for_each(|face| bulges.0[face.side()] = fit(self.face_ends(face), &nodes(face)));
            if bulges.0.iter().any(|q| !q.is_empty()) {
                curves.places.resize(self.cell_count(), u32::MAX);
                curves.places[cell] = curves.bulges.len() as u32;
                curves.bulges.push(bulges);
            }
        }
        curves
    }

    /// The corners are spared: two faces along one circle meet with no angle, and yet do no harm.
    pub(super) fn with_curves(self, curves: Curves) -> Result<Self> {
        let mesh = Self { curves, locator: Default::default(), ..self };
        let rules = Shape::ALL.map(|shape| {
            let on_faces = (0..shape.faces()).flat_map(|side| shape.face_rule(side, 5));
            on_faces.chain(shape.rule(7)).map(|(point, _)| point).collect::<Vec<_>>()
        });
        (0..mesh.cell_count())
            .try_for_each(|cell| mesh.check_unfolded(cell, &rules[mesh.shape(cell) as usize]))?;
        Ok(mesh)
    }

    /// Fails if a curved cell is inside out at one of some reference points.
    pub(crate) fn check_unfolded(&self, cell: usize, points: &[Point]) -> Result<()> {
        ensure!(
            !self.is_curved(cell)
                || points.iter().all(|&point| self.map(cell).metric(point).jacobian > 0.0),
            "the curved cell at {} folds over; use smaller cells there, or Gmsh's -optimize_ho, or read \
             the corners only with mesh.curved = false",
            self.describe_cell(cell)
        );
        Ok(())
    }

    /// The highest polynomial order of a face: 1 if all are straight.
    pub fn geometric_order(&self) -> usize {
        1 + self.curves.bulges.iter().flat_map(|bulges| &bulges.0).map(Vec::len).fold(0, usize::max)
    }

    pub(crate) fn is_curved(&self, cell: usize) -> bool {
        self.curves.of(cell).is_some()
    }

    /// A bound on how far a face strays from its chord, over the chord's length.
    pub(crate) fn bulge(&self, face: Face) -> f64 {
        let sum = |bulges: &Bulges| bulges.0[face.side()].iter().map(|&q| length(q)).sum::<f64>();
        self.curves.of(face.cell()).map_or(0.0, |bulges| sum(bulges) / length(self.normal(face)))
    }

    /// The point of a face at a parameter from −1 to 1.
    pub(crate) fn point_at(&self, face: Face, t: f64) -> Point {
        self.map(face.cell()).point(self.shape(face.cell()).on_face(face.side(), t))
    }

    /// The outward normal there, times the length that the face would have at that pace.
    pub(crate) fn normal_at(&self, face: Face, t: f64) -> Point {
        self.normal_in(face, self.shape(face.cell()).on_face(face.side(), t))
    }

    /// As [`Mesh::normal_at`], at a point of the reference cell.
    #[inline]
    pub(crate) fn normal_in(&self, face: Face, reference: Point) -> Point {
        if !self.is_curved(face.cell()) {
            return self.normal(face);
        }
        let (normal, [r, s]) = (
            self.shape(face.cell()).normal(face.side()),
            self.map(face.cell()).metric(reference).normals,
        );
        [0, 1].map(|d| dot(normal, [r[d], s[d]]))
    }

    /// Points round a cell, anticlockwise: its corners, and more where it is curved.
    pub(crate) fn outline(&self, cell: usize) -> impl Iterator<Item = Point> {
        self.faces(cell).flat_map(move |face| self.along(face))
    }

    /// Points along a face, without its end.
    fn along(&self, face: Face) -> impl Iterator<Item = Point> {
        let between = inner_parameters(if self.bulge(face) > 0.0 { 8 } else { 1 });
        [self.face_ends(face)[0]].into_iter().chain(between.map(move |t| self.point_at(face, t)))
    }

    /// Closed lines round the mesh and its holes, with the mesh on their left. Periodic sides count.
    pub(crate) fn rims(&self) -> Vec<Vec<Point>> {
        let mut starting: BTreeMap<usize, Vec<Face>> = BTreeMap::new();
        for face in self.all_faces() {
            let touches = |other| self.sorted_vertices(other) == self.sorted_vertices(face);
            if !self.neighbour(face).is_some_and(touches) {
                starting.entry(self.face_vertices(face)[0]).or_default().push(face);
            }
        }
        let mut rims = Vec::new();
        for mut vertex in starting.keys().copied().collect::<Vec<_>>() {
            let mut rim = Vec::new();
            while let Some(face) = starting.get_mut(&vertex).and_then(Vec::pop) {
                rim.extend(self.along(face));
                vertex = self.face_vertices(face)[1];
            }
            if !rim.is_empty() {
                rim.push(self.vertex(vertex));
                rims.push(rim);
            }
        }
        rims
    }
}
