//! The residual f − K T on one cell, straight from the [weak form](super) and with no matrix.
//!
//! A cell works with the differences of T from its first node, and forms q before its divergence.
//! The round-off is then a small fraction of the heat that flows, and not of k T. Iterative
//! refinement and the heat flows through the boundary both rely on that.

use faer::Mat;

use crate::fe::reference::Reference;
use crate::fe::values::CellValues;
use crate::linalg::double_double::DoubleDouble;
use crate::linalg::vectors::add_matvec;
use crate::plane::{Point, dot};
use crate::transport::data::{CellData, FaceData};

/// A temperature on one cell, with its jumps and its heat flux.
pub(crate) struct CellResidual<'a> {
    values: &'a CellValues<'a>,
    data: &'a CellData,
    /// ∇T at the interior points.
    gradient: Vec<Point>,
    /// ⟦T⟧ at the face points.
    pub jumps: Vec<f64>,
    /// θ q·n at the face points, times the length of the face.
    pub normal_flux: Vec<f64>,
    /// The coefficients of q along each axis. It is empty if the cell does not conduct.
    pub flux: Vec<Vec<f64>>,
}

impl<'a> CellResidual<'a> {
    /// Takes the nodal values of T on the whole mesh.
    pub fn new(values: &'a CellValues<'a>, data: &'a CellData, temperature: &DoubleDouble) -> Self {
        let nodes = values.space.cell_dofs(values.cell);
        let level = temperature.high[nodes.start];
        let differences: Vec<f64> = nodes.map(|i| temperature.minus(i, level)).collect();
        let gradient = values.gradients(&values.reference().nodal, &differences);
        Self::of_gradient(values, data, gradient, jumps(values, data, temperature))
    }

    /// Takes the gradient and the jumps of T, or of a function of T that takes its place.
    pub fn of_gradient(
        values: &'a CellValues<'a>,
        data: &'a CellData,
        gradient: Vec<Point>,
        jumps: Vec<f64>,
    ) -> Self {
        let mut cell = Self {
            values,
            data,
            gradient,
            jumps,
            normal_flux: vec![0.0; values.on_faces.len()],
            flux: Vec::new(),
        };
        if !data.conductivity.is_empty() {
            (0..values.space.mesh().dimension()).for_each(|axis| cell.compute_flux(axis));
        }
        cell
    }

    /// Computes q = k g along one axis, where ∫ w g = ∫ w ∂T + ∮ θ w n ⟦T⟧.
    fn compute_flux(&mut self, axis: usize) {
        let (values, data) = (self.values, self.data);
        let (space, cell) = (values.space, values.cell);
        let Reference { volume, all_faces, .. } = values.reference();
        let mut theta_n = Vec::with_capacity(values.on_faces.len());
        for face in &data.faces {
            let points = &values.on_faces[values.face_range(face.face)];
            theta_n.extend(points.iter().map(|point| face.theta * point.normal[axis]));
        }
        let derivative =
            values.weighted(self.gradient.iter().map(|gradient| gradient[axis]).collect());
        let lifted_jumps: Vec<f64> =
            (0..theta_n.len()).map(|i| all_faces.weights[i] * theta_n[i] * self.jumps[i]).collect();
        let mut moments = volume.moments(&derivative);
        add_matvec(&mut moments, all_faces.values.as_ref(), &lifted_jumps);

        let mut k_g = volume.evaluate(&space.divide_by_mass(cell, moments));
        for ((g, k), point) in k_g.iter_mut().zip(&data.conductivity).zip(&values.interior) {
            *g *= k * point.weight;
        }
        let flux = space.divide_by_mass(cell, volume.moments(&k_g));
        for ((sum, q), theta_n) in
            self.normal_flux.iter_mut().zip(all_faces.evaluate(&flux)).zip(theta_n)
        {
            *sum += q * theta_n;
        }
        self.flux.push(flux);
    }

    /// Adds a penalty that this cell computes for both sides of a face, with a weight for each face
    /// point.
    pub fn add_shared_penalty(&mut self, weights: impl Iterator<Item = f64>) {
        for ((flux, jump), weight) in self.normal_flux.iter_mut().zip(&self.jumps).zip(weights) {
            *flux += weight * jump;
        }
    }

    /// Returns the sum of the magnitudes of the heat that is advected in the cell and that crosses
    /// its faces.
    pub fn gross_flow(&self) -> f64 {
        let interior = self.data.advection.iter().zip(&self.gradient).zip(&self.values.interior);
        let advected = interior.map(|((&cu, &g), point)| point.weight * dot(cu, g).abs());
        let crossing = self.values.on_faces.iter().enumerate().map(|(i, point)| {
            let upwind = self.data.face_points[i].upwind * self.jumps[i];
            point.weight * (self.own_numerical_flux(i).abs() + upwind.abs())
        });
        advected.chain(crossing).sum()
    }

    /// Returns the part of q̂·n that this cell knows, at face point `i` and times the length of the
    /// face. On the boundary that is all of it. Between two cells the neighbour adds (1 − θ)
    /// q_outer·n.
    pub fn own_numerical_flux(&self, i: usize) -> f64 {
        let point = &self.data.face_points[i];
        self.normal_flux[i] + point.penalty * self.jumps[i] + point.given_flux
    }

    /// Adds all of the cell's terms but the source to the global `residual`.
    pub fn add_to(&self, residual: &mut [f64]) {
        self.add_volume_terms(&mut residual[self.values.space.cell_dofs(self.values.cell)]);
        self.add_face_terms(residual);
    }

    /// Adds −∫ (v c u·∇T + ∇v·q).
    fn add_volume_terms(&self, residual: &mut [f64]) {
        let Reference { nodal, volume, .. } = self.values.reference();
        let points = &self.values.interior;
        if !self.data.advection.is_empty() {
            let advected =
                |i: usize| -points[i].weight * dot(self.data.advection[i], self.gradient[i]);
            add_matvec(
                residual,
                nodal.values.as_ref(),
                &Vec::from_iter((0..points.len()).map(advected)),
            );
        }
        let flux: Vec<Vec<f64>> = self.flux.iter().map(|flux| volume.evaluate(flux)).collect();
        // ∇v·q J is the sum of ∂v/∂r q·(J ∇r) over the coordinates r of the reference cell.
        for (r, derivatives) in nodal.derivatives.iter().enumerate().take(flux.len()) {
            let conducted = |i: usize| {
                let direction = points[i].metric.normals[r];
                -nodal.weights[i]
                    * flux.iter().zip(direction).map(|(flux, d)| flux[i] * d).sum::<f64>()
            };
            add_matvec(
                residual,
                derivatives.as_ref(),
                &Vec::from_iter((0..points.len()).map(conducted)),
            );
        }
    }

    /// Adds ∮ v (c max(0, −u·n) ⟦T⟧ + q̂·n). The term θ q·n also leaves the neighbour, which makes
    /// the scheme conservative.
    fn add_face_terms(&self, residual: &mut [f64]) {
        let space = self.values.space;
        let mut add = |nodes: &mut dyn Iterator<Item = usize>, cell: usize, flows: &[f64]| {
            let basis = &space.reference(cell).face_basis;
            for (node, row) in nodes.zip(basis.row_iter()) {
                residual[node] += row.iter().zip(flows).map(|(v, flow)| v * flow).sum::<f64>();
            }
        };
        let mut flows = Vec::with_capacity(space.points_per_face());
        for &FaceData { face, neighbour, .. } in &self.data.faces {
            let points =
                || self.values.face_range(face).map(|i| (i, self.values.on_faces[i].weight));
            flows.clear();
            flows.extend(points().map(|(i, weight)| {
                let point = &self.data.face_points[i];
                weight
                    * (self.normal_flux[i] + point.jump_weight() * self.jumps[i] + point.given_flux)
            }));
            add(&mut space.face_nodes(face), face.cell(), &flows);
            if let Some(other) =
                neighbour.filter(|_| points().any(|(i, _)| self.normal_flux[i] != 0.0))
            {
                flows.clear();
                flows.extend(points().map(|(i, weight)| -weight * self.normal_flux[i]));
                add(&mut space.face_nodes(other).rev(), other.cell(), &flows);
            }
        }
    }
}

/// Returns ⟦T⟧ = T_outer − T at each face point of a cell.
fn jumps(values: &CellValues<'_>, data: &CellData, temperature: &DoubleDouble) -> Vec<f64> {
    let space = values.space;
    let mut jumps = Vec::with_capacity(values.on_faces.len());
    for &FaceData { face, neighbour, .. } in &data.faces {
        let (basis, range) = (&values.reference().face_basis, values.face_range(face));
        let Some(other) = neighbour else {
            for (on_face, point) in data.face_points[range].iter().enumerate() {
                let nodes = space.face_nodes(face).zip(basis.col_as_slice(on_face));
                jumps.push(
                    nodes
                        .map(|(node, v)| -v * temperature.minus(node, point.outer_temperature))
                        .sum(),
                );
            }
            continue;
        };
        let mut add = |basis: &Mat<f64>, node: usize, difference: f64| {
            jumps.resize(range.end, 0.0);
            let sums = jumps[range.clone()].iter_mut();
            sums.zip(basis.row(node).iter()).for_each(|(jump, v)| *jump += v * difference);
        };
        let outer_basis = &space.reference(other.cell()).face_basis;
        let (own, outer) = (space.face_nodes(face), space.face_nodes(other).rev());
        if outer_basis.nrows() == basis.nrows() {
            own.zip(outer)
                .enumerate()
                .for_each(|(k, (own, outer))| add(basis, k, temperature.difference(outer, own)));
        } else {
            let level = temperature.high[space.cell_dofs(values.cell).start];
            own.enumerate().for_each(|(k, node)| add(basis, k, -temperature.minus(node, level)));
            outer
                .enumerate()
                .for_each(|(k, node)| add(outer_basis, k, temperature.minus(node, level)));
        }
    }
    jumps
}
