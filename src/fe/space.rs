//! The space of piecewise polynomials on a mesh.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use faer::Mat;
use rayon::prelude::*;

use crate::element::Element;
use crate::element::tabulation::Tabulation;
use crate::error::{Result, ensure};
use crate::fe::reference::Reference;
use crate::linalg::dense::{inverse, product, scale_columns};
use crate::linalg::vectors::{inner_product, matvec};
use crate::mesh::{Face, Mesh};
use crate::plane::Point;

/// The most unknowns that a space may have.
pub const MAX_UNKNOWNS: usize = 200_000_000;

/// Polynomials on each cell of a mesh, with no continuity between cells. It numbers
/// the degrees of freedom (DoFs), cell after cell.
///
/// Cloning is cheap: the clones share the mesh.
#[derive(Debug, Clone)]
#[doc(alias = "DoFHandler")]
pub struct Space(Arc<Inner>);

#[derive(Debug)]
struct Inner {
    mesh: Arc<Mesh>,
    /// The highest order of any cell.
    order: usize,
    /// The number of Gauss points on every face, and per direction in a cell of the highest order.
    points: usize,
    /// There is one reference element for each pair of a shape and an order in the mesh.
    references: Vec<Reference>,
    /// The index in `references` for each cell.
    kinds: Vec<u8>,
    /// Cell k owns the coefficients `offsets[k]..offsets[k + 1]`.
    offsets: Vec<u32>,
    /// The mass matrix of each cell in which it is not diagonal.
    masses: HashMap<usize, DenseMass>,
    fine_rules: OnceLock<Vec<Tabulation>>,
}

/// The mass matrix ∫ φᵢ φⱼ of a cell that is curved, or is turned about an axis.
#[derive(Debug)]
pub(crate) struct DenseMass {
    pub matrix: Mat<f64>,
    pub inverse: Mat<f64>,
}

impl Space {
    /// The space of an order from 0 to [`MAX_ORDER`](crate::MAX_ORDER).
    ///
    /// Its operators use order + 1 Gauss points per direction, which is exact for linear
    /// coefficients and keeps the full order of convergence for smooth ones. Cells of a much higher
    /// geometric order get more, so that a uniform flow conserves heat in them.
    pub fn new(mesh: Mesh, order: usize) -> Result<Self> {
        Self::on(mesh.into(), order, None)
    }

    /// As [`Space::new`], with more Gauss points per direction for rough or curved coefficients.
    pub fn with_quadrature(mesh: Mesh, order: usize, points: usize) -> Result<Self> {
        Self::on(mesh.into(), order, Some(points))
    }

    /// A space with an order of 1 or more for each cell. It serves steady and implicit solves of
    /// heat.
    pub fn with_orders(mesh: Mesh, orders: &[usize]) -> Result<Self> {
        Self::of_orders(mesh.into(), orders, None)
    }

    /// As [`Space::on`], with an order for each cell. The `points` are those of the highest order,
    /// and a lower order takes as many fewer.
    pub(crate) fn of_orders(
        mesh: Arc<Mesh>,
        orders: &[usize],
        points: Option<usize>,
    ) -> Result<Self> {
        let (given, cells) = (orders.len(), mesh.cell_count());
        ensure!(given == cells, "the mesh has {cells} cells, but {given} orders were given");
        let highest = orders.iter().copied().fold(0, usize::max);
        ensure!(
            highest == 0 || !orders.contains(&0),
            "order 0 cannot be mixed with others; use 1 or more"
        );
        Self::build(mesh, highest, |cell| orders[cell], points)
    }

    /// The space of another order on the same mesh, which is shared.
    pub fn with_order(&self, order: usize) -> Result<Self> {
        Self::on(self.0.mesh.clone(), order, Some(self.points().max(order.saturating_add(1))))
    }

    /// Makes a space on a shared mesh, with the given or the default number of Gauss points per
    /// direction.
    pub(crate) fn on(mesh: Arc<Mesh>, order: usize, points: Option<usize>) -> Result<Self> {
        Self::build(mesh, order, |_| order, points)
    }

    fn build(
        mesh: Arc<Mesh>,
        order: usize,
        order_of: impl Fn(usize) -> usize,
        given_points: Option<usize>,
    ) -> Result<Self> {
        mesh.check_axis()?;
        let geometric_order = mesh.geometric_order();
        let points_for = |own: usize| match given_points {
            Some(points) => points.saturating_sub(order - own),
            None => own.saturating_add(1).max(own.saturating_add(geometric_order).div_ceil(2)),
        };
        let (points, cells) = (points_for(order), 0..mesh.cell_count());
        let key = |cell: usize| (mesh.shape(cell), order_of(cell));
        let mut keys = Vec::new();
        for key in cells.clone().map(key) {
            if !keys.contains(&key) {
                keys.push(key);
            }
        }
        keys.sort_unstable();
        let elements: Vec<Element> =
            keys.iter().map(|&(shape, own)| Element::new(shape, own)).collect::<Result<_>>()?;
        ensure!(
            order < points && points <= 32,
            "order {order} takes {} to 32 Gauss points per direction, not {points}",
            order + 1
        );
        let kinds: Vec<u8> = cells
            .clone()
            .map(|cell| keys.partition_point(|&other| other < key(cell)) as u8)
            .collect();
        let mut offsets = Vec::with_capacity(cells.len() + 1);
        offsets.push(0);
        for cell in cells {
            let end = offsets[cell] as usize + elements[usize::from(kinds[cell])].size();
            ensure!(
                end <= MAX_UNKNOWNS,
                "there are more than the limit of {MAX_UNKNOWNS} unknowns"
            );
            offsets.push(end as u32);
        }
        let tabulate = |element: Element| {
            let inner_points = points_for(element.order);
            Reference::new(element, inner_points, points)
        };
        let references: Vec<Reference> = elements.into_iter().map(tabulate).collect();
        let mut masses = HashMap::new();
        for cell in (0..mesh.cell_count()).filter(|&cell| mesh.is_warped(cell)) {
            let reference = &references[usize::from(kinds[cell])];
            mesh.check_unfolded(cell, &reference.volume.points)?;
            if reference.volume.collocated.is_none() {
                let (map, rule) = (mesh.map(cell), &reference.volume);
                let weight =
                    |(&point, weight): (&Point, &f64)| weight * map.volume_metric(point).jacobian;
                let weights: Vec<f64> = rule.points.iter().zip(&rule.weights).map(weight).collect();
                let matrix = rule.weighted_products(&weights);
                masses.insert(cell, DenseMass { inverse: inverse(matrix.as_ref()), matrix });
            }
        }

        Ok(Self(Arc::new(Inner {
            mesh,
            order,
            points,
            references,
            kinds,
            offsets,
            masses,
            fine_rules: OnceLock::new(),
        })))
    }

    /// The mesh.
    pub fn mesh(&self) -> &Mesh {
        &self.0.mesh
    }

    pub(crate) fn shared_mesh(&self) -> Arc<Mesh> {
        self.0.mesh.clone()
    }

    /// The polynomial order, or the highest if the cells differ.
    pub fn order(&self) -> usize {
        self.0.order
    }

    /// The order of each cell.
    pub fn orders(&self) -> impl Iterator<Item = usize> {
        self.cells().map(|cell| self.order_in(cell))
    }

    #[inline]
    pub(crate) fn order_in(&self, cell: usize) -> usize {
        self.reference(cell).element.order
    }

    pub(crate) fn has_one_order(&self) -> bool {
        self.references().iter().all(|reference| reference.element.order == self.order())
    }

    /// Fails unless all cells have one order, which some `method` needs.
    pub(crate) fn check_one_order(&self, method: &str) -> Result<()> {
        ensure!(
            self.has_one_order(),
            "{method} cannot take an order for each cell, which only steady and implicit solves of heat can; give the mesh one order"
        );
        Ok(())
    }

    /// The number of coefficients of a field.
    #[doc(alias = "dofs")]
    pub fn unknowns(&self) -> usize {
        self.0.offsets[self.mesh().cell_count()] as usize
    }

    /// The interpolation nodes of each cell in turn, so a vertex appears once per cell.
    pub fn nodes(&self) -> Vec<Point> {
        let nodes: Vec<Vec<Point>> = self.references().iter().map(|r| r.element.nodes()).collect();
        let of_cell = |cell: usize| {
            let map = self.mesh().map(cell);
            nodes[self.reference_index(cell)].iter().map(move |&node| map.point(node))
        };
        self.cells().flat_map(of_cell).collect()
    }

    /// Returns the DoFs of the nodes on a face, from its start to its end.
    pub(crate) fn face_nodes(&self, face: Face) -> impl DoubleEndedIterator<Item = usize> {
        let first = self.cell_dofs(face.cell()).start;
        self.reference(face.cell()).face_nodes[face.side()].iter().map(move |i| first + i)
    }

    /// Fails unless `other` has this very mesh, and the same order and quadrature.
    pub(crate) fn check_same(&self, other: &Self) -> Result<()> {
        let is_alike = (self.order(), self.points()) == (other.order(), other.points());
        ensure!(
            Arc::ptr_eq(&self.0, &other.0)
                || is_alike
                    && Arc::ptr_eq(&self.0.mesh, &other.0.mesh)
                    && self.0.offsets == other.0.offsets,
            "the field belongs to another space"
        );
        Ok(())
    }

    /// Applies `f` to each cell, on all threads. If it fails, the error is that of the first such
    /// cell.
    pub(crate) fn per_cell<T: Send>(
        &self,
        f: impl Fn(usize) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        // A thread is handed no fewer cells than have a few hundred Gauss points.
        let least = 1 + 600 / self.reference(0).volume.points.len();
        let results: Vec<Result<T>> =
            self.cells().into_par_iter().with_min_len(least).map(&f).collect();
        results.into_iter().collect()
    }

    pub(crate) fn cells(&self) -> Range<usize> {
        0..self.mesh().cell_count()
    }

    /// Returns the number of Gauss points per direction.
    pub(crate) fn points(&self) -> usize {
        self.0.points
    }

    /// Returns the numbers of Gauss points per direction in a cell, and on its faces.
    #[inline]
    pub(crate) fn point_counts(&self, cell: usize) -> [usize; 2] {
        [self.reference(cell).points, self.points()]
    }

    pub(crate) fn points_per_face(&self) -> usize {
        self.0.references[0].faces[0].points.len()
    }

    /// Returns the DoFs of a cell.
    pub(crate) fn cell_dofs(&self, cell: usize) -> Range<usize> {
        self.0.offsets[cell] as usize..self.0.offsets[cell + 1] as usize
    }

    pub(crate) fn references(&self) -> &[Reference] {
        &self.0.references
    }

    /// Returns the index of a cell's element in [`Space::references`].
    #[inline]
    pub(crate) fn reference_index(&self, cell: usize) -> usize {
        usize::from(self.0.kinds[cell])
    }

    pub(crate) fn reference(&self, cell: usize) -> &Reference {
        &self.0.references[self.reference_index(cell)]
    }

    /// Returns the basis of a face's cell at the quadrature points of that face.
    pub(crate) fn trace(&self, face: Face) -> &Tabulation {
        &self.reference(face.cell()).faces[face.side()]
    }

    /// Returns a cell's mass matrix, unless it is diagonal.
    pub(crate) fn dense_mass(&self, cell: usize) -> Option<&DenseMass> {
        self.mesh().is_warped(cell).then(|| self.0.masses.get(&cell))?
    }

    /// Returns the diagonal of the mass matrix, for a cell that has no dense one.
    pub(crate) fn diagonal_mass(&self, cell: usize) -> impl Iterator<Item = f64> {
        let (map, element) = (self.mesh().map(cell), &self.reference(cell).element);
        let jacobian = move |i| map.volume_metric(element.mass_point(i)).jacobian;
        let uniform = (map.is_affine() && !self.mesh().is_axisymmetric()).then(|| jacobian(0));
        (0..element.size()).map(move |i| uniform.unwrap_or_else(|| jacobian(i)))
    }

    /// Returns ∫ a b over a cell, from the coefficients of a and b.
    pub(crate) fn l2_product(&self, cell: usize, a: &[f64], b: &[f64]) -> f64 {
        match self.dense_mass(cell) {
            Some(mass) => inner_product(a, &matvec(mass.matrix.as_ref(), b)),
            None => self.diagonal_mass(cell).zip(a).zip(b).map(|((mass, a), b)| a * mass * b).sum(),
        }
    }

    /// Applies a cell's inverse mass matrix, which takes the integrals ∫ φᵢ f to the coefficients
    /// of f.
    pub(crate) fn divide_by_mass(&self, cell: usize, mut moments: Vec<f64>) -> Vec<f64> {
        if let Some(DenseMass { inverse, .. }) = self.dense_mass(cell) {
            return matvec(inverse.as_ref(), &moments);
        }
        moments.iter_mut().zip(self.diagonal_mass(cell)).for_each(|(moment, mass)| *moment /= mass);
        moments
    }

    /// Applies a cell's inverse mass matrix to each row of a matrix.
    pub(crate) fn divide_rows_by_mass(&self, cell: usize, moments: Mat<f64>) -> Mat<f64> {
        match self.dense_mass(cell) {
            Some(DenseMass { inverse, .. }) => product(moments.as_ref(), inverse.as_ref()),
            None => scale_columns(moments, self.diagonal_mass(cell).map(f64::recip)),
        }
    }

    /// Returns the coefficients of the L2 projection of some values at a cell's Gauss points.
    /// Missing values count as zero.
    pub(crate) fn project_values(&self, cell: usize, mut values: Vec<f64>) -> Vec<f64> {
        values.resize(self.reference(cell).volume.points.len(), 0.0);
        let (map, rule) = (self.mesh().map(cell), &self.reference(cell).volume);
        for ((value, &point), weight) in values.iter_mut().zip(&rule.points).zip(&rule.weights) {
            *value *= weight * map.volume_metric(point).jacobian;
        }
        self.divide_by_mass(cell, self.reference(cell).volume.moments(&values))
    }

    /// Tabulates the basis of each shape at a rule with five more points per direction than its
    /// own, for data that are not polynomials. By default its degree is 2p + 11.
    pub(crate) fn fine_rules(&self) -> &[Tabulation] {
        let fine = |Reference { element, points, .. }: &Reference| {
            element.tabulate(element.shape.rule(points + 5))
        };
        self.0.fine_rules.get_or_init(|| self.references().iter().map(fine).collect())
    }
}
