//! Continuous Galerkin and SUPG, as baselines for DG.
//!
//! A continuous function is a DG field whose shared nodes agree. So its matrices are the cell-wise
//! blocks of DG, with one number for the nodes that coincide.

use faer::Mat;

use crate::error::{Error, Result, ensure};
use crate::fe::{FacePoint, Factors, Field, Patch, Space, VolumePoint, Work};
use crate::linalg::{Blocks, Lu, add_scaled, peak, product};
use crate::mesh::geometry::length;
use crate::transport::Heat;
use crate::transport::terms::Terms;

/// The continuous finite element form of a [`Heat`] problem whose data do not change with time.
///
/// Temperatures are imposed at the nodes, on the whole of their boundary, outflow included.
#[derive(Debug)]
pub struct Continuous {
    space: Space,
    /// The node that each entry of [`Space::nodes`] belongs to.
    node_of: Vec<usize>,
    fixed: Vec<Option<f64>>,
    mass: Blocks,
    stiffness: Blocks,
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
        let terms = Terms::plain(heat, 0.0);
        Self::new(heat, |cell, VolumePoint { x, metric, .. }| {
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
        let (space, terms) = (&heat.space, Terms::plain(heat, 0.0));
        ensure!(space.order() > 0, "continuous elements need order 1 or more");
        ensure!(!heat.unsteady().any(), "the continuous baselines take no time-dependent data");
        space.check_direct_solve(Work::Continuous)?;
        let (node_of, count) = number_nodes(space);
        let joined = |mut matrix: Blocks| {
            let unknowns = matrix.blocks.iter_mut().flat_map(|block| &mut block.unknowns);
            unknowns.for_each(|i| *i = node_of[*i as usize] as u32);
            Blocks { size: count, ..matrix }
        };
        let mass = space.per_cell(|cell| {
            let patch = Patch::new(space, cell, |_| false);
            let stored = patch.weighted(|p| terms.capacity(cell, p.x).map(Factors::value))?;
            let matrix = integral(&patch, |p| test(cell, p), &stored)?;
            Ok(patch.block(matrix))
        })?;
        let mass = Blocks { size: count, blocks: mass };
        let blocks = space.per_cell(|cell| {
            let patch = Patch::new(space, cell, |_| false);
            let carried =
                patch.weighted(|p| Ok(Factors::along(terms.transport(cell, p.x)?, p.metric)))?;
            let mut matrix = integral(&patch, |p| test(cell, p), &carried)?;
            for axis in terms.axes() {
                let slope = |p: VolumePoint| Factors::slope(axis, p.metric);
                let flux =
                    patch.weighted(|p| Ok(slope(p).scaled(terms.conductivity(cell, p.x)?)))?;
                matrix += integral(&patch, |p| Ok(slope(p)), &flux)?;
            }
            for face in
                space.mesh().faces(cell).filter(|&face| space.mesh().neighbour(face).is_none())
            {
                let w: Result<Vec<_>> =
                    space.face_points(face).map(|x| Ok([terms.transfer(x)?, 0.0])).collect();
                patch.add_jump(&mut matrix, face, &w?);
            }
            Ok(patch.block(matrix))
        })?;
        let (mass, stiffness) = (joined(mass), joined(Blocks { size: count, blocks }));
        let mut load =
            space.volume_load(|cell, p| Ok(test(cell, p)?.scaled(terms.source(cell, p.x)?)))?;
        let ldg = terms.ldg()?;
        space.add_face_load(&mut load, heat.heaters(), |x| ldg.released(x))?;
        space.add_face_load(&mut load, heat.rim(), |x| {
            let outside = terms.outside(x)?;
            Ok(terms.transfer(x)? * outside.temperature + outside.flux)
        })?;

        let (positions, mut fixed) = (space.nodes(), vec![None; count]);
        for face in heat.rim().filter(|&face| terms.fixes_temperature(face)) {
            for i in space.face_nodes(face) {
                let node = FacePoint {
                    face,
                    x: positions[i],
                    normal: space.mesh().normal(face),
                    weight: 0.0,
                };
                fixed[node_of[i]] = Some(terms.outside(node)?.temperature);
            }
        }
        let mut joined_load = vec![0.0; count];
        node_of.iter().zip(load).for_each(|(&node, share)| joined_load[node] += share);
        Ok(Self { space: space.clone(), node_of, fixed, mass, stiffness, load: joined_load })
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
        self.space.expect(initial.space())?;
        ensure!((0.0..=1.0).contains(&theta), "θ = {theta} is not between 0 and 1");
        ensure!(step > 0.0 && step.is_finite(), "the time step {step} is not a positive number");
        let mut sums = vec![[0.0; 2]; self.unknowns()];
        for (&node, value) in self.node_of.iter().zip(initial.nodal_values()) {
            sums[node] = [sums[node][0] + value, sums[node][1] + 1.0];
        }
        let mut values = self.with_fixed_values(sums.iter().map(|[sum, n]| sum / n).collect());
        // (M + θ Δt K) ΔT = Δt (f − K T)
        let lu = Lu::new(&self.without_fixed_nodes(self.mass.plus(theta * step, &self.stiffness)))?;
        for _ in 0..steps {
            let rate = lu.solve(self.residual(&values));
            add_scaled(&mut values, step, &rate);
        }
        if !peak(&values).is_finite() {
            return Err(Error::BlowUp(format!("θ = {theta} is unstable at the step {step}")));
        }
        self.field(&values)
    }

    /// f − K T, and zero at the fixed nodes.
    fn residual(&self, values: &[f64]) -> Vec<f64> {
        let rows = self.stiffness.residual(values, &self.load).into_iter().zip(&self.fixed);
        rows.map(|(residual, fixed)| if fixed.is_some() { 0.0 } else { residual }).collect()
    }

    /// Cuts the fixed nodes loose from the others, so that a change there is zero.
    fn without_fixed_nodes(&self, mut matrix: Blocks) -> Blocks {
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

/// ∫ test(v) trial(T) over a cell, where `trial` is [weighted](Patch::weighted).
fn integral(
    patch: &Patch<'_>,
    test: impl Fn(VolumePoint) -> Result<Factors>,
    trial: &Mat<f64>,
) -> Result<Mat<f64>> {
    let test = patch.weighted(|point| Ok(test(point)?.scaled(point.weight.recip())))?;
    Ok(product(test.as_ref(), trial.transpose()))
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
