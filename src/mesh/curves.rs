//! Curves the faces of a mesh, and gives the points and normals of curved faces. See
//! [`super::bulges`] for the map.

use std::collections::{BTreeMap, HashMap};

use crate::element::MAX_ORDER;
use crate::element::shape::Shape;
use crate::error::{Result, ensure};
use crate::mesh::bulges::{Bulges, Curves, fit_bulge, inner_parameters};
use crate::mesh::{Face, Mesh};
use crate::plane::{Point, difference, dot, length};

impl Mesh {
    /// Curves some faces. Each is given by its two vertex numbers, and the nodes between them at
    /// even steps of its parameter, as Gmsh gives them. Fails if a cell folds over.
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
        let mut bent = Self {
            vertices,
            curves: Curves::default(),
            locator: Default::default(),
            ..self.clone()
        };
        // A map that mirrors the mesh turns every cell clockwise. One that turns only some has
        // folded it.
        let is_mirrored = (0..bent.cell_count()).all(|cell| bent.map(cell).size() < 0.0);
        if is_mirrored {
            bent.reverse_cells();
        }
        (0..bent.cell_count()).try_for_each(|cell| bent.check_cell(cell))?;
        let curves = bent.curves_through(|face| match is_mirrored {
            true => {
                self.nodes_on(self.reversed(face), order).into_iter().rev().map(moved).collect()
            }
            false => self.nodes_on(face, order).into_iter().map(moved).collect(),
        });
        bent.with_curves(curves)
    }

    fn nodes_on(&self, face: Face, order: usize) -> Vec<Point> {
        inner_parameters(order).map(|t| self.point_at(face, t)).collect()
    }

    pub(super) fn curves_through(&self, nodes: impl Fn(Face) -> Vec<Point>) -> Curves {
        let mut curves = Curves::default();
        for cell in (0..self.cell_count()).filter(|_| self.dimension() == 2) {
            let mut bulges = Bulges::default();
            self.faces(cell).for_each(|face| {
                bulges.0[face.side()] = fit_bulge(self.face_ends(face), &nodes(face))
            });
            if bulges.0.iter().any(|q| !q.is_empty()) {
                curves.places.resize(self.cell_count(), u32::MAX);
                curves.places[cell] = curves.bulges.len() as u32;
                curves.bulges.push(bulges);
            }
        }
        curves
    }

    /// Gives the mesh its curves, and fails if a cell folds. The corners are not tested: two faces
    /// along one circle meet at a straight angle, which does no harm.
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
            "the curved cell at {} folds over; use smaller cells there, or Gmsh's -optimize_ho",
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

    /// Bounds how far a face strays from its chord, over the chord's length.
    pub(crate) fn bulge(&self, face: Face) -> f64 {
        let sum = |bulges: &Bulges| bulges.0[face.side()].iter().map(|&q| length(q)).sum::<f64>();
        self.curves.of(face.cell()).map_or(0.0, |bulges| sum(bulges) / length(self.normal(face)))
    }

    /// Returns the point of a face at a parameter from −1 to 1.
    pub(crate) fn point_at(&self, face: Face, t: f64) -> Point {
        self.map(face.cell()).point(self.shape(face.cell()).on_face(face.side(), t))
    }

    /// Returns the parameter of a face at a point of the reference cell.
    pub(crate) fn face_parameter(&self, face: Face, reference: Point) -> f64 {
        let [middle, end] = [0.0, 1.0].map(|t| self.shape(face.cell()).on_face(face.side(), t));
        let along = difference(end, middle);
        if self.dimension() == 1 {
            0.0
        } else {
            dot(difference(reference, middle), along) / dot(along, along)
        }
    }

    /// Returns the outward normal at a parameter, times twice the derivative of the arc length. On
    /// a straight face that is the face's length.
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

    /// Returns points round a cell, anticlockwise: its corners, and more where it is curved.
    pub(crate) fn outline(&self, cell: usize) -> impl Iterator<Item = Point> {
        self.faces(cell).flat_map(move |face| self.along(face))
    }

    /// Returns points along a face, without its end.
    fn along(&self, face: Face) -> impl Iterator<Item = Point> {
        let between = inner_parameters(if self.bulge(face) > 0.0 { 8 } else { 1 });
        [self.face_ends(face)[0]].into_iter().chain(between.map(move |t| self.point_at(face, t)))
    }

    /// Returns the closed lines round the mesh and its holes, with the mesh on their left. Periodic
    /// sides are included.
    pub(crate) fn boundary_loops(&self) -> Vec<Vec<Point>> {
        let mut starting: BTreeMap<usize, Vec<Face>> = BTreeMap::new();
        for face in self.all_faces() {
            let touches = |other| self.sorted_vertices(other) == self.sorted_vertices(face);
            if !self.neighbour(face).is_some_and(touches) {
                starting.entry(self.face_vertices(face)[0]).or_default().push(face);
            }
        }
        let mut loops = Vec::new();
        for mut vertex in starting.keys().copied().collect::<Vec<_>>() {
            let mut points = Vec::new();
            while let Some(face) = starting.get_mut(&vertex).and_then(Vec::pop) {
                points.extend(self.along(face));
                vertex = self.face_vertices(face)[1];
            }
            if !points.is_empty() {
                points.push(self.vertex(vertex));
                loops.push(points);
            }
        }
        loops
    }
}
