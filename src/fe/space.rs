//! The space of piecewise polynomials on a mesh.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use faer::Mat;

use super::MAX_UNKNOWNS;
use super::reference::{Reference, mass_matrix};
use super::samples::Sites;
use crate::element::{Element, Point, Shape, Tabulation};
use crate::error::{Result, ensure};
use crate::linalg::{inner, inverse, product, scale_columns, times};
use crate::mesh::{Face, Mesh};

/// Polynomials of one order on each cell of a mesh, with no continuity between cells.
///
/// Cloning is cheap: the clones share the mesh.
#[derive(Debug, Clone)]
pub struct Space(Arc<Inner>);

#[derive(Debug)]
struct Inner {
    mesh: Arc<Mesh>,
    order: usize,
    points: usize,
    /// One for each shape in the mesh.
    references: Vec<Reference>,
    /// Cell k owns the coefficients `offsets[k]..offsets[k + 1]`.
    offsets: Vec<u32>,
    /// For each cell whose mass matrix is not diagonal, that matrix and its inverse.
    masses: HashMap<usize, [Mat<f64>; 2]>,
    sites: OnceLock<Sites>,
}

impl Space {
    /// The space of an order from 0 to [`MAX_ORDER`](crate::MAX_ORDER).
    ///
    /// Its operators use order + 1 Gauss points per direction, which is exact for linear
    /// coefficients and keeps the full order of convergence for smooth ones. Cells of a much higher
    /// geometric order get more, so that a uniform flow conserves heat in them.
    pub fn new(mesh: Mesh, order: usize) -> Result<Self> {
        let points =
            order.saturating_add(1).max(order.saturating_add(mesh.geometric_order()).div_ceil(2));
        Self::with_quadrature(mesh, order, points)
    }

    /// As [`Space::new`], with more Gauss points per direction for rough or curved coefficients.
    pub fn with_quadrature(mesh: Mesh, order: usize, points: usize) -> Result<Self> {
        Self::on(mesh.into(), order, points)
    }

    /// The space of another order on the same mesh, which is shared.
    pub fn with_order(&self, order: usize) -> Result<Self> {
        Self::on(self.0.mesh.clone(), order, self.points().max(order.saturating_add(1)))
    }

    fn on(mesh: Arc<Mesh>, order: usize, points: usize) -> Result<Self> {
        let cells = 0..mesh.cell_count();
        let mut references = Vec::new();
        let mut sizes = [0; Shape::ALL.len()];
        for shape in Shape::ALL.into_iter().filter(|&s| cells.clone().any(|k| mesh.shape(k) == s)) {
            let element = Element::new(shape, order)?;
            ensure!(
                order < points && points <= 32,
                "order {order} takes {} to 32 Gauss points per direction, not {points}",
                order + 1
            );
            sizes[shape as usize] = element.size();
            references.push(Reference::new(element, points));
        }
        let mut offsets = Vec::with_capacity(cells.len() + 1);
        offsets.push(0);
        for cell in cells {
            let end = offsets[cell] as usize + sizes[mesh.shape(cell) as usize];
            ensure!(
                end <= MAX_UNKNOWNS,
                "there are more than the limit of {MAX_UNKNOWNS} unknowns"
            );
            offsets.push(end as u32);
        }
        let mut masses = HashMap::new();
        for cell in (0..mesh.cell_count()).filter(|&cell| mesh.is_curved(cell)) {
            let reference =
                &references[usize::from(mesh.shape(cell) != references[0].element.shape)];
            mesh.check_unfolded(cell, &reference.volume.points)?;
            if reference.volume.collocated.is_none() {
                let mass = mass_matrix(mesh.map(cell), &reference.volume);
                masses.insert(cell, [mass.clone(), inverse(mass.as_ref())]);
            }
        }
        let sites = OnceLock::new();
        Ok(Self(Arc::new(Inner { mesh, order, points, references, offsets, masses, sites })))
    }

    /// The mesh.
    pub fn mesh(&self) -> &Mesh {
        &self.0.mesh
    }

    /// The polynomial order.
    pub fn order(&self) -> usize {
        self.0.order
    }

    /// The number of coefficients of a field.
    pub fn unknowns(&self) -> usize {
        self.0.offsets[self.mesh().cell_count()] as usize
    }

    /// The interpolation nodes of each cell in turn, so a vertex appears once per cell.
    pub fn nodes(&self) -> Vec<Point> {
        let nodes: Vec<Vec<Point>> = self.references().iter().map(|r| r.element.nodes()).collect();
        let of_cell = |cell: usize| {
            let map = self.mesh().map(cell);
            nodes[self.kind(cell)].iter().map(move |&node| map.point(node))
        };
        self.cells().flat_map(of_cell).collect()
    }

    /// Where the nodes of a face are in [`Space::nodes`], from its start to its end.
    pub(crate) fn face_nodes(&self, face: Face) -> impl DoubleEndedIterator<Item = usize> {
        let first = self.range(face.cell()).start;
        self.reference(face.cell()).face_nodes[face.side()].iter().map(move |i| first + i)
    }

    /// Fails unless `other` has this very mesh, and the same order and quadrature.
    pub(crate) fn expect(&self, other: &Self) -> Result<()> {
        let is_alike = (self.order(), self.points()) == (other.order(), other.points());
        ensure!(
            is_alike && Arc::ptr_eq(&self.0.mesh, &other.0.mesh),
            "the field belongs to another space"
        );
        Ok(())
    }

    pub(super) fn sites(&self) -> &Sites {
        self.0.sites.get_or_init(|| Sites::new(self))
    }

    pub(crate) fn cells(&self) -> Range<usize> {
        0..self.mesh().cell_count()
    }

    /// The Gauss points per direction.
    pub(crate) fn points(&self) -> usize {
        self.0.points
    }

    pub(crate) fn points_per_face(&self) -> usize {
        self.0.references[0].faces[0].points.len()
    }

    /// Where the coefficients of a cell are.
    pub(crate) fn range(&self, cell: usize) -> Range<usize> {
        self.0.offsets[cell] as usize..self.0.offsets[cell + 1] as usize
    }

    pub(crate) fn references(&self) -> &[Reference] {
        &self.0.references
    }

    /// The place of a cell's shape in [`Space::references`]. A mesh has one shape or two.
    pub(crate) fn kind(&self, cell: usize) -> usize {
        usize::from(self.mesh().shape(cell) != self.0.references[0].element.shape)
    }

    pub(crate) fn reference(&self, cell: usize) -> &Reference {
        &self.0.references[self.kind(cell)]
    }

    /// The basis of a face's cell, at the quadrature points of that face.
    pub(crate) fn trace(&self, face: Face) -> &Tabulation {
        &self.reference(face.cell()).faces[face.side()]
    }

    /// A cell's mass matrix and its inverse, unless they are diagonal.
    pub(crate) fn dense_mass(&self, cell: usize) -> Option<&[Mat<f64>; 2]> {
        self.mesh().is_curved(cell).then(|| self.0.masses.get(&cell))?
    }

    /// The mass matrix of a cell that has no dense one.
    pub(crate) fn diagonal_mass(&self, cell: usize) -> impl Iterator<Item = f64> {
        let (map, element) = (self.mesh().map(cell), &self.reference(cell).element);
        let jacobian = move |i| map.metric(element.mass_point(i)).jacobian;
        let uniform = map.is_affine().then(|| jacobian(0));
        (0..element.size()).map(move |i| uniform.unwrap_or_else(|| jacobian(i)))
    }

    /// ∫ a b over a cell, from the coefficients of each.
    pub(crate) fn product(&self, cell: usize, a: &[f64], b: &[f64]) -> f64 {
        match self.dense_mass(cell) {
            Some([mass, _]) => inner(a, &times(mass.as_ref(), b)),
            None => self.diagonal_mass(cell).zip(a).zip(b).map(|((mass, a), b)| a * mass * b).sum(),
        }
    }

    /// Takes the integrals of a function against a cell's basis to its coefficients.
    pub(crate) fn divide_by_mass(&self, cell: usize, mut moments: Vec<f64>) -> Vec<f64> {
        if let Some([_, inverse]) = self.dense_mass(cell) {
            return times(inverse.as_ref(), &moments);
        }
        moments.iter_mut().zip(self.diagonal_mass(cell)).for_each(|(moment, mass)| *moment /= mass);
        moments
    }

    /// The same for each row of a matrix.
    pub(crate) fn divide_rows_by_mass(&self, cell: usize, moments: Mat<f64>) -> Mat<f64> {
        match self.dense_mass(cell) {
            Some([_, inverse]) => product(moments.as_ref(), inverse.as_ref()),
            None => scale_columns(moments, self.diagonal_mass(cell).map(f64::recip)),
        }
    }

    /// The coefficients of the L2 projection of some values at a cell's Gauss points. Missing ones are zero.
    pub(crate) fn project_values(&self, cell: usize, mut values: Vec<f64>) -> Vec<f64> {
        values.resize(self.reference(cell).volume.points.len(), 0.0);
        values
            .iter_mut()
            .zip(self.volume_points(cell))
            .for_each(|(value, point)| *value *= point.weight);
        self.divide_by_mass(cell, self.reference(cell).volume.moments(&values))
    }

    /// For each shape, the basis at a rule of degree 2p + 11, for data that are no polynomials.
    pub(crate) fn fine_rules(&self) -> Vec<Tabulation> {
        let fine = |Reference { element, .. }: &Reference| {
            element.tabulate(element.shape.rule(element.order + 6))
        };
        self.references().iter().map(fine).collect()
    }
}
