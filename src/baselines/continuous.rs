//! Continuous Galerkin and SUPG, as baselines for DG.
//!
//! A continuous function is a DG field whose shared nodes agree. So its matrices are the cell-wise
//! blocks of DG, with one number for the nodes that coincide.

use faer::Mat;

use crate::coefficient::points::Points;
use crate::error::{Error, Result, ensure};
use crate::fe::field::Field;
use crate::fe::forms::{Patch, PointOperator, add_face_load, weighted_basis};
use crate::fe::problem_size::SolverKind;
use crate::fe::space::Space;
use crate::fe::values::{CellValues, FaceValues, VolumePoint};
use crate::heat::discretisation::{Discretisation, Load};
use crate::linalg::blocks::{Block, BlockMatrix};
use crate::linalg::dense::product;
use crate::linalg::lu::Lu;
use crate::linalg::vectors::{add_scaled, matvec, max_norm};
use crate::mesh::geometry::{Metric, bounding_box};
use crate::plane::{Point, length};
use crate::time::driver::{Step, equal_steps};
use crate::transport::evaluate::GivenCoefficients;
use crate::transport::problem::Heat;

/// The continuous finite element form of a [`Heat`] problem whose data do not change with time.
///
/// Temperatures are imposed at the nodes, on the whole of their boundary, outflow included.
#[derive(Debug)]
pub struct Continuous {
    space: Space,
    /// The global node that each entry of [`Space::nodes`] belongs to.
    node_of: Vec<usize>,
    /// The Dirichlet value of each node that has one.
    fixed: Vec<Option<f64>>,
    mass: BlockMatrix,
    stiffness: BlockMatrix,
    load: Vec<f64>,
}

impl Continuous {
    /// Galerkin's method, for order 1 or more.
    pub fn galerkin(heat: &Heat) -> Result<Self> {
        Self::new(heat, |values| Ok(vec![PointOperator::value(1.0); values.interior.len()]))
    }

    /// Streamline upwind Petrov–Galerkin (Brooks and Hughes 1982), for order 1. It tests with v + τ
    /// u·∇v, where τ = h/(2|u|) (coth Pe − 1/Pe) and h is the cell's length along the flow.
    pub fn supg(heat: &Heat) -> Result<Self> {
        ensure!(heat.space.order() == 1, "SUPG is offered at order 1 only");
        let given = GivenCoefficients::new(heat, 0.0);
        Self::new(heat, |values| {
            let points = values.interior_points();
            let velocity = given.velocity(points)?;
            let conductivity = given.conductivity(points)?;
            let capacity = given.capacity(points)?;
            let test = |(q, point): (usize, &VolumePoint)| {
                supg_test(velocity[q], conductivity[q] / capacity[q], point.metric)
            };
            Ok(values.interior.iter().enumerate().map(test).collect())
        })
    }

    /// Assembles a Petrov–Galerkin method. `test` gives the operator that is applied to the test
    /// functions, at each interior point of a cell.
    fn new(
        heat: &Heat,
        test: impl Fn(&CellValues<'_>) -> Result<Vec<PointOperator>> + Sync,
    ) -> Result<Self> {
        let space = &heat.space;
        ensure!(space.order() > 0, "continuous elements need order 1 or more");
        space.check_one_order("continuous elements")?;
        ensure!(
            space.mesh().all_faces().all(|face| heat.resistance(face).is_none()),
            "continuous elements cannot jump at a contact resistance; use DG"
        );
        ensure!(
            !heat.unsteady_terms().any(),
            "the continuous baselines take no time-dependent data"
        );
        space.check_direct_solve(SolverKind::Continuous)?;
        let discretisation = Discretisation::unstabilised(heat, 0.0)?;
        let (node_of, count) = number_nodes(space);
        let cells = space.per_cell(|cell| {
            let values = CellValues::without_faces(space, cell);
            ElementSystem::new(&discretisation, &values, &test(&values)?)
        })?;
        let mut mass = BlockMatrix { size: count, blocks: Vec::with_capacity(cells.len()) };
        let mut stiffness = mass.clone();
        let mut discontinuous_load = Vec::with_capacity(space.unknowns());
        for (cell, element) in cells.into_iter().enumerate() {
            let unknowns: Vec<u32> =
                node_of[space.cell_dofs(cell)].iter().map(|&node| node as u32).collect();
            let bounds = bounding_box(space.mesh().corners(cell));
            mass.blocks.push(Block { unknowns: unknowns.clone(), matrix: element.mass, bounds });
            stiffness.blocks.push(Block { unknowns, matrix: element.stiffness, bounds });
            discontinuous_load.extend(element.load);
        }

        let positions = space.nodes();
        let mut fixed = vec![None; count];
        for face in heat.heated_faces().chain(heat.boundary_faces()) {
            if heat.is_dirichlet(face) {
                let x: Vec<Point> = space.face_nodes(face).map(|i| positions[i]).collect();
                let values = discretisation
                    .given()
                    .outer_temperature(face, Points::anywhere(face.cell(), &x))?;
                space
                    .face_nodes(face)
                    .zip(values.unwrap_or_default())
                    .for_each(|(i, value)| fixed[node_of[i]] = Some(value));
                continue;
            }
            let data = discretisation.face_data(&FaceValues::new(space, face), Load::Included)?;
            let is_boundary = heat.neighbour(face).is_none();
            let transfer = |q: usize| if is_boundary { data[q].penalty } else { 0.0 };
            let matrix = &mut stiffness.blocks[face.cell()].matrix;
            Patch::new(space, face.cell(), []).add_jump_term(matrix, face, |q| [transfer(q), 0.0]);
            add_face_load(&mut discontinuous_load, space, face, |q| {
                transfer(q) * data[q].outer_temperature + data[q].given_flux
            });
        }
        let mut load = vec![0.0; count];
        node_of.iter().zip(discontinuous_load).for_each(|(&node, part)| load[node] += part);
        Ok(Self { space: space.clone(), node_of, fixed, mass, stiffness, load })
    }

    /// The number of nodes.
    pub fn unknowns(&self) -> usize {
        self.fixed.len()
    }

    /// The steady temperature, by sparse LU.
    pub fn steady(&self) -> Result<Field> {
        let matrix = self.without_fixed_nodes(self.stiffness.clone());
        let mut values = self.with_fixed_values(vec![0.0; self.unknowns()]);
        let cause =
            "the conductivities or the sides of the cells differ too much, or no condition fixes T";
        let (change, error) =
            Lu::new(&matrix)?.solve_checked(&matrix, &self.residual(&values), cause)?;
        add_scaled(&mut values, 1.0, &change);
        Ok(self.field(&values)?.with_round_off(error))
    }

    /// Takes steps of the θ-method: 0 is forward Euler, ½ Crank–Nicolson and 1 backward Euler.
    /// Each node starts from the mean of the values that its cells give it.
    pub fn evolve(&self, initial: &Field, theta: f64, step: f64, steps: usize) -> Result<Field> {
        self.space.check_same(initial.space())?;
        ensure!((0.0..=1.0).contains(&theta), "θ = {theta} is not between 0 and 1");
        ensure!(step > 0.0 && step.is_finite(), "the time step {step} is not a positive number");
        let mut sums = vec![[0.0; 2]; self.unknowns()];
        for (&node, value) in self.node_of.iter().zip(initial.nodal_values()) {
            sums[node] = [sums[node][0] + value, sums[node][1] + 1.0];
        }
        let mut values = self.with_fixed_values(sums.iter().map(|[sum, n]| sum / n).collect());
        // Each step solves (M + θ Δt K) ΔT = Δt (f − K T).
        let lu = Lu::new(&self.without_fixed_nodes(self.mass.plus(theta * step, &self.stiffness)))?;
        equal_steps(Step::from_length(0.0, steps as f64 * step), steps as u64, |_| {
            let rate = lu.solve(self.residual(&values));
            add_scaled(&mut values, step, &rate);
            Ok(())
        })?;
        if !max_norm(&values).is_finite() {
            return Err(Error::BlowUp(format!("θ = {theta} is unstable at the step {step}")));
        }
        self.field(&values)
    }

    /// Returns f − K T, with zero at the Dirichlet nodes.
    fn residual(&self, values: &[f64]) -> Vec<f64> {
        let rows = self.stiffness.residual(values, &self.load).into_iter().zip(&self.fixed);
        rows.map(|(residual, fixed)| if fixed.is_some() { 0.0 } else { residual }).collect()
    }

    /// Replaces the rows and columns of the Dirichlet nodes by those of the identity, so that their
    /// change is zero.
    fn without_fixed_nodes(&self, mut matrix: BlockMatrix) -> BlockMatrix {
        for block in &mut matrix.blocks {
            for i in (0..block.unknowns.len())
                .filter(|&i| self.fixed[block.unknowns[i] as usize].is_some())
            {
                block.matrix.row_mut(i).fill(0.0);
                block.matrix.col_mut(i).fill(0.0);
                block.matrix[(i, i)] = 1.0;
            }
        }
        matrix
    }

    fn with_fixed_values(&self, values: Vec<f64>) -> Vec<f64> {
        values.into_iter().zip(&self.fixed).map(|(free, fixed)| fixed.unwrap_or(free)).collect()
    }

    fn field(&self, values: &[f64]) -> Result<Field> {
        let spread: Vec<f64> = self.node_of.iter().map(|&node| values[node]).collect();
        Field::from_nodal_values(&self.space, &spread)
    }
}

/// Returns the test operator v + τ u·∇v of SUPG at one point.
fn supg_test(u: Point, diffusivity: f64, metric: Metric) -> PointOperator {
    let PointOperator([_, ur, us]) = PointOperator::along(u, metric);
    // The reference cell has the length 2.
    let crossing_time = 2.0 / length([ur, us]);
    if !crossing_time.is_finite() {
        return PointOperator::value(1.0);
    }
    let peclet = length(u).powi(2) * crossing_time / (2.0 * diffusivity);
    let upwinding =
        if peclet < 1e-4 { peclet / 3.0 } else { peclet.tanh().recip() - peclet.recip() };
    let tau = crossing_time / 2.0 * upwinding;
    PointOperator([1.0, tau * ur, tau * us])
}

/// The volume terms of one cell.
struct ElementSystem {
    mass: Mat<f64>,
    stiffness: Mat<f64>,
    load: Vec<f64>,
}

impl ElementSystem {
    fn new(
        discretisation: &Discretisation,
        values: &CellValues<'_>,
        test: &[PointOperator],
    ) -> Result<Self> {
        let points = values.interior_points();
        // A product of two weighted tables has the quadrature weight twice, so the test side
        // divides it out.
        let unweighted = |operator: &dyn Fn(usize, Metric) -> PointOperator| {
            weighted_basis(values, |q, metric| {
                operator(q, metric).scaled(values.interior[q].weight.recip())
            })
        };
        let tested = unweighted(&|q, _| test[q]);
        let capacity = discretisation.capacity(points)?;
        let advection = discretisation.capacity_times_velocity(points)?;
        let stored = weighted_basis(values, |q, _| PointOperator::value(capacity[q]));
        let advected =
            weighted_basis(values, |q, metric| PointOperator::along(advection[q], metric));
        let mut stiffness = product(tested.as_ref(), advected.transpose());
        if discretisation.conducts(values.cell) {
            let k = discretisation.conductivity(points)?;
            for axis in 0..values.space.mesh().dimension() {
                let derivative = unweighted(&|_, metric| PointOperator::derivative(axis, metric));
                let flux = weighted_basis(values, |q, metric| {
                    PointOperator::derivative(axis, metric).scaled(k[q])
                });
                stiffness += product(derivative.as_ref(), flux.transpose());
            }
        }
        let load = matvec(tested.as_ref(), &values.weighted(discretisation.source(points)?));
        Ok(Self { mass: product(tested.as_ref(), stored.transpose()), stiffness, load })
    }
}

/// Gives the nodes that meet across faces one number, by union–find. Also returns their count.
fn number_nodes(space: &Space) -> (Vec<usize>, usize) {
    fn root(parent: &[usize], mut i: usize) -> usize {
        while parent[i] != i {
            i = parent[i];
        }
        i
    }
    let mut parent: Vec<usize> = (0..space.unknowns()).collect();
    for face in space.mesh().all_faces() {
        let Some(other) = space.mesh().neighbour(face).filter(|&other| other > face) else {
            continue;
        };
        for (a, b) in space.face_nodes(face).zip(space.face_nodes(other).rev()) {
            let [a, b] = [a, b].map(|i| root(&parent, i));
            parent[a.max(b)] = a.min(b);
        }
    }
    let (mut numbers, mut count) = (vec![0; parent.len()], 0);
    for i in 0..parent.len() {
        numbers[i] = if parent[i] == i { count } else { numbers[parent[i]] };
        count += usize::from(parent[i] == i);
    }
    (numbers, count)
}
