//! Continuous Galerkin and SUPG, as baselines for DG.
//!
//! A continuous function is a DG field whose shared nodes agree. If P spreads one value per node
//! to the DG coefficients, a cell-wise form K becomes Pᵀ K P.

use super::Heat;
use super::terms::Terms;
use crate::algebra::{Lu, Sparse, add_scaled, peak};
use crate::error::{Error, Result, ensure};
use crate::field::{Factors, Field, Space, VolumePoint};
use crate::mesh::geometry::length;

/// The continuous finite element form of a [`Heat`] problem whose data do not change with time.
///
/// Temperatures are imposed at the nodes, on the whole of their boundary, outflow included.
#[derive(Debug)]
pub struct Continuous {
    space: Space,
    /// The node that each entry of [`Space::nodes`] belongs to.
    node_of: Vec<usize>,
    fixed: Vec<Option<f64>>,
    /// The rows of fixed nodes are empty in these three.
    mass: Sparse,
    stiffness: Sparse,
    load: Vec<f64>,
}

impl Continuous {
    /// Galerkin's method, for order 1 or more.
    pub fn galerkin(heat: &Heat) -> Result<Self> {
        Self::new(heat, |_, _| Ok(Factors::value(1.0)))
    }

    /// Streamline upwind Petrov–Galerkin, for order 1. It tests with v + τ u·∇v, where
    /// τ = h/(2|u|) (coth Pe − 1/Pe) and h is the cell's length along the flow.
    pub fn supg(heat: &Heat) -> Result<Self> {
        ensure!(heat.space.order() == 1, "SUPG is offered at order 1 only");
        let terms = Terms { heat, time: 0.0 };
        Self::new(heat, |cell, VolumePoint { x, metric }| {
            let u = terms.velocity(cell, x)?;
            let Factors([_, ur, us]) = Factors::along(u, metric);
            // The reference cell is 2 long.
            let crossing_time = 2.0 / length([ur, us]);
            if !crossing_time.is_finite() {
                return Ok(Factors::value(1.0));
            }
            let diffusivity = terms.conductivity(cell, x)? / terms.capacity(cell, x)?;
            let peclet = length(u).powi(2) * crossing_time / (2.0 * diffusivity);
            let upwinding =
                if peclet < 1e-4 { peclet / 3.0 } else { peclet.tanh().recip() - peclet.recip() };
            let tau = crossing_time / 2.0 * upwinding;
            Ok(Factors([1.0, tau * ur, tau * us]))
        })
    }

    fn new(
        heat: &Heat,
        test: impl Fn(usize, VolumePoint) -> Result<Factors> + Sync,
    ) -> Result<Self> {
        let (space, terms) = (&heat.space, Terms { heat, time: 0.0 });
        ensure!(space.order() > 0, "continuous elements need order 1 or more");
        ensure!(!heat.unsteady().any(), "the continuous baselines take no time-dependent data");
        let mass = space.matrix(|rows| {
            let cell = rows.cell;
            rows.volume(|p| Ok([test(cell, p)?, Factors::value(terms.capacity(cell, p.x)?)]))
        })?;
        let stiffness = space.matrix(|rows| {
            let cell = rows.cell;
            rows.volume(|p| {
                Ok([test(cell, p)?, Factors::along(terms.transport(cell, p.x)?, p.metric)])
            })?;
            for axis in 0..space.mesh().dimension() {
                rows.volume(|p| {
                    let slope = Factors::slope(axis, p.metric);
                    Ok([slope, slope.scaled(terms.conductivity(cell, p.x)?)])
                })?;
            }
            space
                .mesh()
                .faces(cell)
                .try_for_each(|face| rows.jump(face, |x| terms.transfer(face, x)))
        })?;
        let mut load =
            space.volume_load(|cell, p| Ok(test(cell, p)?.scaled(terms.source(cell, p.x)?)))?;
        space.add_boundary_load(&mut load, |face, x| {
            let outside = terms.outside(face, x)?;
            Ok(terms.transfer(face, x)? * outside.temperature + outside.flux)
        })?;

        let (node_of, count) = number_nodes(space);
        let (positions, mut fixed) = (space.nodes(), vec![None; count]);
        for face in space.mesh().boundary_faces().filter(|&face| terms.fixes_temperature(face)) {
            for i in space.face_nodes(face) {
                fixed[node_of[i]] = Some(terms.outside(face, positions[i])?.temperature);
            }
        }
        let gather = Sparse::from_rows(count, node_of.iter().map(|&node| [(node, 1.0)]));
        let spread = space.interpolation().times(&gather)?;
        let free: Vec<f64> = fixed.iter().map(|value| f64::from(value.is_none())).collect();
        let restrict = Sparse::diagonal(&free).times(&spread.transpose()?)?;
        Ok(Self {
            space: space.clone(),
            node_of,
            fixed,
            mass: restrict.times(&mass.times(&spread)?)?,
            stiffness: restrict.times(&stiffness.times(&spread)?)?,
            load: restrict.apply(&load),
        })
    }

    /// The number of nodes.
    pub fn unknowns(&self) -> usize {
        self.fixed.len()
    }

    /// The steady temperature, by sparse LU.
    pub fn steady(&self) -> Result<Field> {
        let matrix = self.with_fixed_rows(&self.stiffness)?;
        let load = self.with_fixed_values(self.load.clone());
        self.field(&Lu::new(&matrix)?.solve_checked(&matrix, &load)?)
    }

    /// Takes steps of the θ-method: 0 is forward Euler, ½ Crank–Nicolson and 1 backward Euler.
    /// Each node starts from the mean of the values that its cells give it.
    pub fn evolve(&self, initial: &Field, theta: f64, step: f64, steps: usize) -> Result<Field> {
        self.space.expect(initial.space())?;
        ensure!((0.0..=1.0).contains(&theta), "θ = {theta} is not between 0 and 1");
        ensure!(step > 0.0 && step.is_finite(), "the time step {step} is not a positive number");
        let mut sums = vec![[0.0; 2]; self.unknowns()];
        for (&node, value) in self.node_of.iter().zip(initial.nodal_values()) {
            sums[node] = [sums[node][0] + value, sums[node][1] + 1.0];
        }
        let mut values = self.with_fixed_values(sums.iter().map(|[sum, n]| sum / n).collect());
        // (M + θ Δt K) ΔT = Δt (f − K T)
        let lu = Lu::new(&self.with_fixed_rows(&self.mass.plus(theta * step, &self.stiffness)?)?)?;
        for _ in 0..steps {
            let rate = lu.solve(self.stiffness.residual(&values, &self.load));
            add_scaled(&mut values, step, &rate);
        }
        if !peak(&values).is_finite() {
            return Err(Error::BlowUp(format!("θ = {theta} is unstable at the step {step}")));
        }
        self.field(&values)
    }

    fn with_fixed_rows(&self, matrix: &Sparse) -> Result<Sparse> {
        let ones: Vec<f64> = self.fixed.iter().map(|value| f64::from(value.is_some())).collect();
        matrix.plus(1.0, &Sparse::diagonal(&ones))
    }

    fn with_fixed_values(&self, values: Vec<f64>) -> Vec<f64> {
        values.into_iter().zip(&self.fixed).map(|(free, fixed)| fixed.unwrap_or(free)).collect()
    }

    fn field(&self, values: &[f64]) -> Result<Field> {
        let spread: Vec<f64> = self.node_of.iter().map(|&node| values[node]).collect();
        Field::from_nodal_values(&self.space, &spread)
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
