//! A piecewise polynomial field, and its values, integrals and norms.

use std::borrow::Cow;
use std::sync::Arc;

use faer::Mat;
use rayon::prelude::*;

use crate::coefficient::Coefficient;
use crate::coefficient::fields::Context;
use crate::coefficient::points::Points;
use crate::coefficient::role::Role;
use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::error::{Result, ensure};
use crate::fe::reference::Reference;
use crate::fe::space::Space;
use crate::fe::values::{CellValues, VolumePoint};
use crate::linalg::dense::solve_vector;
use crate::linalg::double_double::DoubleDouble;
use crate::linalg::vectors::{add_matvec, add_scaled, max_norm, range_union, scale_each};
use crate::mesh::Face;
use crate::plane::{Point, extremes};

/// A function in a [`Space`]. Its coefficients are always finite, and cloning is cheap.
#[derive(Debug, Clone)]
pub struct Field {
    space: Space,
    coefficients: Arc<Vec<f64>>,
    /// The nodal values of a refined solve, in double-double. The heat flow through a good
    /// conductor needs those digits.
    precise: Option<Arc<DoubleDouble>>,
    round_off: f64,
    diagnostics: Diagnostics,
    /// This is true for each cell in which the field has no meaning, and is stored as zero. It is
    /// empty if there is none.
    is_undefined: Arc<[bool]>,
}

impl Field {
    /// The field that is zero everywhere.
    pub fn zero(space: &Space) -> Self {
        Self::unchecked(space, vec![0.0; space.unknowns()])
    }

    fn unchecked(space: &Space, coefficients: Vec<f64>) -> Self {
        let (space, coefficients) = (space.clone(), coefficients.into());
        Self {
            space,
            coefficients,
            precise: None,
            round_off: 0.0,
            diagnostics: Diagnostics::default(),
            is_undefined: Arc::default(),
        }
    }

    /// The field with these coefficients: cell after cell, each in the order of
    /// [`Element::basis`](crate::Element::basis).
    pub fn new(space: &Space, coefficients: Vec<f64>) -> Result<Self> {
        let (given, wanted) = (coefficients.len(), space.unknowns());
        ensure!(given == wanted, "the space has {wanted} unknowns, but {given} values were given");
        ensure!(coefficients.iter().all(|c| c.is_finite()), "a value of the field is not finite");
        Ok(Self::unchecked(space, coefficients))
    }

    /// The L2 projection of a function, by a rule of degree 2p + 11.
    pub fn project(space: &Space, f: impl Into<Coefficient>) -> Result<Self> {
        let (f, rules) = (f.into(), space.fine_rules());
        let mut coefficients = Vec::with_capacity(space.unknowns());
        for cell in space.cells() {
            let (rule, map) = (&rules[space.reference_index(cell)], space.mesh().map(cell));
            let (places, weights): (Vec<Point>, Vec<f64>) =
                VolumePoint::mapped(map, rule).map(|point| (point.x, point.weight)).unzip();
            let mut values = f.values(
                Role::finite("the projected function"),
                Context::at(0.0),
                Points::anywhere(cell, &places),
            )?;
            scale_each(&mut values, &weights);
            let mut moments = rule.moments(&values);
            if space.mesh().is_warped(cell) {
                // The mass matrix is computed by the same rule as the moments, so that a constant
                // is projected exactly.
                solve_vector(rule.weighted_products(&weights).as_ref(), &mut moments);
                coefficients.extend(moments);
            } else {
                coefficients.extend(space.divide_by_mass(cell, moments));
            }
        }
        Self::new(space, coefficients)
    }

    /// The field that equals a function at the nodes of every cell.
    pub fn interpolate(space: &Space, f: impl Fn(f64, f64) -> f64) -> Result<Self> {
        let values: Vec<f64> = space.nodes().into_iter().map(|[x, y]| f(x, y)).collect();
        Self::from_nodal_values(space, &values)
    }

    /// The field with these values at [`Space::nodes`].
    pub fn from_nodal_values(space: &Space, values: &[f64]) -> Result<Self> {
        let nodal = Self::new(space, values.to_vec())?;
        Self::new(space, nodal.transformed(|reference| &reference.inverse_vandermonde))
    }

    pub(crate) fn from_precise(space: &Space, nodal: DoubleDouble) -> Result<Self> {
        let field = Self::from_nodal_values(space, &nodal.high)?;
        Ok(Self { precise: Some(Arc::new(nodal)), ..field })
    }

    /// Raises [`Field::round_off`] to at least `relative_error`.
    pub(crate) fn with_round_off(self, relative_error: f64) -> Self {
        Self { round_off: self.round_off.max(relative_error), ..self }
    }

    pub(crate) fn with_diagnostics(mut self, diagnostics: &[Diagnostic]) -> Self {
        self.diagnostics.extend_from_slice(diagnostics);
        self
    }

    /// Marks the cells in which the field has no meaning, as a pressure has none where the flow is
    /// given.
    pub(crate) fn undefined_where(self, is_undefined: impl Fn(usize) -> bool) -> Self {
        Self { is_undefined: self.space.cells().map(is_undefined).collect(), ..self }
    }

    fn is_defined_in(&self, cell: usize) -> bool {
        self.is_undefined.get(cell) != Some(&true)
    }

    /// For the result of a solver, the stabilisation rules that acted on the way to it. For any
    /// other field the list is empty.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        self.diagnostics.as_slice()
    }

    /// For the result of a direct solve, an estimate of the error from round-off, as a fraction of
    /// the field's range. A solve fails if it is above 1e-3. For any other field it is zero.
    pub fn round_off(&self) -> f64 {
        self.round_off
    }

    /// Returns the values at [`Space::nodes`], with all the digits that are known.
    pub(crate) fn precise(&self) -> Cow<'_, DoubleDouble> {
        let plain = || Cow::Owned(DoubleDouble::new(self.nodal_values()));
        self.precise.as_deref().map_or_else(plain, Cow::Borrowed)
    }

    /// The space of the field.
    pub fn space(&self) -> &Space {
        &self.space
    }

    /// The coefficients, as [`Field::new`] takes them.
    pub fn coefficients(&self) -> &[f64] {
        &self.coefficients
    }

    /// The values at [`Space::nodes`].
    pub fn nodal_values(&self) -> Vec<f64> {
        self.transformed(|reference| &reference.vandermonde)
    }

    /// The value at a point. Where cells meet, it is the mean of their values.
    pub fn at(&self, x: f64, y: f64) -> Result<f64> {
        Ok(self.at_if_defined([x, y])?.unwrap_or(0.0))
    }

    /// Returns the mean of the values at a point, over the cells in which the field is defined.
    pub(crate) fn at_if_defined(&self, [x, y]: Point) -> Result<Option<f64>> {
        let mut cells = self.space.mesh().locate([x, y]);
        ensure!(!cells.is_empty(), "the point ({x}, {y}) is outside the mesh");
        cells.retain(|&(cell, _)| self.is_defined_in(cell));
        let sum: f64 = cells.iter().map(|&(cell, point)| self.in_cell(cell, point)).sum();
        Ok((!cells.is_empty()).then(|| sum / cells.len() as f64))
    }

    /// The least and greatest value at the check points of all cells: the nodes, the Gauss points
    /// of cells and faces, and Lobatto points between faces. The limiter acts at these points.
    /// [`Field::extremes`] gives the true extremes.
    pub fn range(&self) -> [f64; 2] {
        self.range_by(Reference::check_point_values)
    }

    /// Returns the least and greatest value at the nodes.
    pub(crate) fn nodal_range(&self) -> [f64; 2] {
        self.range_by(|reference| &reference.vandermonde)
    }

    fn range_by(&self, matrix: impl Fn(&Reference) -> &Mat<f64>) -> [f64; 2] {
        let mut range = [f64::INFINITY, f64::NEG_INFINITY];
        self.for_each_cell(matrix, |values| {
            range = range_union(range, extremes(values.iter().copied()))
        });
        range
    }

    /// Returns the largest difference from another field at a node.
    pub(crate) fn distance(&self, other: &Self) -> Result<f64> {
        Ok(max_norm(&self.plus(-1.0, other)?.nodal_range()))
    }

    /// Returns the jumps across a face between two cells, at its Gauss points.
    pub(crate) fn jumps(&self, face: Face, other: Face) -> impl Iterator<Item = f64> + use<> {
        let [own, outer] =
            [face, other].map(|face| self.space.trace(face).evaluate(self.cell(face.cell())));
        outer.into_iter().rev().zip(own).map(|(outer, own)| outer - own)
    }

    /// Returns the largest jump across the inner faces that pass a test.
    pub(crate) fn largest_jump(&self, counts: impl Fn(Face) -> bool) -> f64 {
        let faces =
            self.space.mesh().inner_faces().filter(|&(face, other)| face < other && counts(face));
        faces
            .flat_map(|(face, other)| self.jumps(face, other))
            .fold(0.0, |max, jump| max.max(jump.abs()))
    }

    /// ∫ T over the mesh.
    pub fn integral(&self) -> f64 {
        let over_cell =
            |cell| self.space.l2_product(cell, &self.space.reference(cell).one, self.cell(cell));
        self.space.cells().map(over_cell).sum()
    }

    /// The L2 norm.
    pub fn norm(&self) -> f64 {
        let over_cell = |cell| self.space.l2_product(cell, self.cell(cell), self.cell(cell));
        self.space.cells().map(over_cell).sum::<f64>().sqrt()
    }

    /// ∫ f(x, y, T) over the mesh, by a rule of degree 2p + 11.
    pub fn integrate(&self, f: impl Fn(f64, f64, f64) -> f64 + Sync) -> Result<f64> {
        self.integrate_by_cell(|_, places, values| {
            places.iter().zip(values).for_each(|(&[x, y], value)| *value = f(x, y, *value));
            Ok(())
        })
    }

    /// As [`Field::l2_error`], for a coefficient at some time. A formula is then evaluated in
    /// batches.
    pub(crate) fn l2_distance(&self, exact: &Coefficient, time: f64) -> Result<f64> {
        let square = self.integrate_by_cell(|cell, places, values| {
            let role = Role::finite("the exact solution");
            let exact = exact.values(role, Context::at(time), Points::anywhere(cell, places))?;
            values
                .iter_mut()
                .zip(exact)
                .for_each(|(value, exact)| *value = (*value - exact).powi(2));
            Ok(())
        });
        Ok(square?.sqrt())
    }

    /// Integrates what `transform` makes of the values at the points of each cell.
    fn integrate_by_cell(
        &self,
        transform: impl Fn(usize, &[Point], &mut [f64]) -> Result<()> + Sync,
    ) -> Result<f64> {
        let rules = self.space.fine_rules();
        let over_cell = |cell: usize| {
            if !self.is_defined_in(cell) {
                return Ok(0.0);
            }
            let rule = &rules[self.space.reference_index(cell)];
            let points = VolumePoint::mapped(self.space.mesh().map(cell), rule);
            let (places, weights): (Vec<Point>, Vec<f64>) =
                points.map(|point| (point.x, point.weight)).unzip();
            let mut values = rule.evaluate(self.cell(cell));
            transform(cell, &places, &mut values)?;
            Ok(weights.iter().zip(values).map(|(weight, value)| weight * value).sum())
        };
        // The cells are summed in order, so that the result does not depend on the number of
        // threads.
        let parts: Vec<f64> =
            self.space.cells().into_par_iter().map(over_cell).collect::<Result<_>>()?;
        let total: f64 = parts.iter().sum();
        ensure!(total.is_finite(), "the integrand is not finite everywhere on the mesh");
        Ok(total)
    }

    /// The L2 norm of the difference from a function.
    pub fn l2_error(&self, exact: impl Fn(f64, f64) -> f64 + Sync) -> Result<f64> {
        Ok(self.integrate(|x, y, value| (value - exact(x, y)).powi(2))?.sqrt())
    }

    /// The L1 norm of the difference from a function.
    pub fn l1_error(&self, exact: impl Fn(f64, f64) -> f64 + Sync) -> Result<f64> {
        self.integrate(|x, y, value| (value - exact(x, y)).abs())
    }

    /// ∂/∂x and ∂/∂y within each cell. The jumps between cells do not count.
    pub fn gradient(&self) -> Result<[Self; 2]> {
        let along = |axis: usize| {
            Self::from_gauss_values(&self.space, |cell| {
                let basis = &self.space.reference(cell).volume;
                let derivatives =
                    CellValues::without_faces(&self.space, cell).gradients(basis, self.cell(cell));
                Ok(derivatives.iter().map(|derivative| derivative[axis]).collect())
            })
        };
        Ok([along(0)?, along(1)?])
    }

    /// Makes the L2 projection of some `values` at each cell's Gauss points.
    pub(crate) fn from_gauss_values(
        space: &Space,
        values: impl Fn(usize) -> Result<Vec<f64>> + Sync,
    ) -> Result<Self> {
        let cells = space.per_cell(|cell| Ok(space.project_values(cell, values(cell)?)))?;
        Self::new(space, cells.concat())
    }

    pub(crate) fn gauss_values(&self, cell: usize) -> impl Iterator<Item = f64> + use<> {
        self.space.reference(cell).volume.evaluate(self.cell(cell)).into_iter()
    }

    /// This field plus a multiple of another in the same space.
    pub fn plus(&self, factor: f64, other: &Self) -> Result<Self> {
        self.space.check_same(&other.space)?;
        let mut coefficients = self.coefficients.to_vec();
        add_scaled(&mut coefficients, factor, &other.coefficients);
        Self::new(&self.space, coefficients)
    }

    /// Returns the coefficients of one cell.
    pub(crate) fn cell(&self, cell: usize) -> &[f64] {
        &self.coefficients[self.space.cell_dofs(cell)]
    }

    /// Returns the value in a cell, at a point of its reference cell.
    pub(crate) fn in_cell(&self, cell: usize, reference: Point) -> f64 {
        let basis = self.space.reference(cell).element.basis(reference);
        basis.zip(self.cell(cell)).map(|(phi, c)| phi * c).sum()
    }

    /// Applies a matrix of its element to the coefficients of each cell.
    fn transformed(&self, matrix: impl Fn(&Reference) -> &Mat<f64>) -> Vec<f64> {
        let mut all = Vec::with_capacity(self.coefficients.len());
        self.for_each_cell(matrix, |values| all.extend_from_slice(values));
        all
    }

    fn for_each_cell(
        &self,
        matrix: impl Fn(&Reference) -> &Mat<f64>,
        mut take: impl FnMut(&[f64]),
    ) {
        let mut values = Vec::new();
        for cell in self.space.cells() {
            let matrix = matrix(self.space.reference(cell));
            values.clear();
            values.resize(matrix.nrows(), 0.0);
            add_matvec(&mut values, matrix.as_ref(), self.cell(cell));
            take(&values);
        }
    }
}

/// The order of convergence that two pairs of cell size and error show: log(e₁/e₂) / log(h₁/h₂).
pub fn convergence_order([h1, e1]: [f64; 2], [h2, e2]: [f64; 2]) -> f64 {
    (e1 / e2).ln() / (h1 / h2).ln()
}
