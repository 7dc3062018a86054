//! Numbers the unknowns (DoFs) of a flow, and keeps all that does not depend on its coefficients.

use std::ops::Range;

use rayon::prelude::*;

use crate::error::{Result, ensure};
use crate::fe::problem_size::SolverKind;
use crate::fe::space::Space;
use crate::linalg::vectors::{add_matvec, matvec, scale_each};
use crate::memory::reserve;
use crate::mesh::Face;
use crate::plane::{Point, dot, length};
use crate::stokes::basis::{Basis, EXTRA_POINTS, Table, Trace, frame};
use crate::stokes::problem::{FaceCondition, Fluid, MAX_FLOW_ORDER};
use crate::stokes::strain::{Rate, Strain};

#[derive(Debug)]
pub(super) struct Layout {
    pub space: Space,
    /// The basis on each shape in the mesh.
    pub bases: Vec<Basis>,
    /// The basis on a face, at a fine rule for boundary data.
    pub trace: Trace,
    /// A cell with a given velocity has an entry with no unknowns.
    pub cells: Vec<Cell>,
    /// Whether a wall fixes it, for each unknown of the velocity.
    pub is_fixed: Vec<bool>,
    pub pieces: Vec<Piece>,
}

#[derive(Debug)]
pub(super) struct Cell {
    pub unknowns: Vec<u32>,
    /// The coefficient of a basis function is its unknown times this length or area, so that each
    /// unknown is a speed. The sign makes the two sides of a face agree.
    pub scales: Vec<f64>,
    pub strain: Strain,
}

/// A connected body of fluid.
#[derive(Debug)]
pub(super) struct Piece {
    pub cells: Vec<usize>,
    /// The faces on which a boundary condition applies.
    pub boundary: Vec<Face>,
    /// Whether no side has a traction. The flows in and out must then balance, and the pressure has
    /// no level.
    pub is_closed: bool,
}

impl Layout {
    pub fn new(fluid: &Fluid) -> Result<Self> {
        let (space, mesh, p) = (&fluid.space, fluid.space.mesh(), fluid.space.order());
        ensure!(mesh.dimension() == 2, "Stokes flow needs a two-dimensional mesh");
        space.check_one_order("Stokes flow")?;
        ensure!(
            (1..=MAX_FLOW_ORDER).contains(&p),
            "Stokes flow takes an order from 1 to {MAX_FLOW_ORDER}, not {p}"
        );
        ensure!(
            space.cells().any(|cell| fluid.flows_in(cell)),
            "every cell has a given velocity, so there is no flow to find"
        );
        reserve(space.size().solver_bytes(SolverKind::Flow)?, "Stokes flow")?;
        let bases =
            space.references().iter().map(|reference| Basis::new(reference, space.points()));
        let bases: Vec<Basis> = bases.collect::<Result<_>>()?;
        let (mut cells, is_fixed) = number(fluid, &bases);
        let trace = Trace::new(p, space.points());
        cells.par_iter_mut().enumerate().filter(|(cell, _)| fluid.flows_in(*cell)).for_each(
            |(cell, own)| {
                own.strain = Strain::new(
                    space,
                    cell,
                    &bases[space.reference_index(cell)],
                    &trace,
                    &own.scales,
                );
            },
        );
        let trace = Trace::new(p, space.points() + EXTRA_POINTS);
        Ok(Self { space: space.clone(), bases, trace, cells, is_fixed, pieces: pieces(fluid) })
    }

    /// Returns the number of unknowns of the velocity.
    pub fn size(&self) -> usize {
        self.is_fixed.len()
    }

    pub fn basis(&self, cell: usize) -> &Basis {
        &self.bases[self.space.reference_index(cell)]
    }

    pub fn fluid_cells(&self) -> impl Iterator<Item = usize> {
        self.space.cells().filter(|&cell| !self.cells[cell].unknowns.is_empty())
    }

    /// Applies `f` to each cell of fluid, on all threads. Any other cell gets the default value.
    pub fn per_cell<T: Send + Default>(
        &self,
        f: impl Fn(usize, &Cell) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let of_cell = |(cell, own): (usize, &Cell)| {
            if own.unknowns.is_empty() { Ok(T::default()) } else { f(cell, own) }
        };
        let least = 1 + 200_000 / self.bases[0].size().pow(2);
        let results: Vec<Result<T>> =
            self.cells.par_iter().enumerate().with_min_len(least).map(of_cell).collect();
        results.into_iter().collect()
    }

    /// Returns a `load` plus the `forces` of all cells, followed by the flow of x into each cell.
    pub fn assemble_residual(&self, load: &[f64], forces: &[Vec<f64>], x: &[f64]) -> Vec<f64> {
        let mut residual = load.to_vec();
        residual.resize(self.size() + self.cells.len(), 0.0);
        self.scatter_add(&mut residual, forces);
        self.fluid_cells().for_each(|cell| residual[self.size() + cell] = -self.outflow(cell, x));
        residual
    }

    /// Returns where the unknowns of a face are among those of its cell.
    pub fn on_face(&self, face: Face) -> Range<usize> {
        let count = 2 * self.space.order() + 2;
        count * face.side()..count * (face.side() + 1)
    }

    /// Returns, for each face of a cell, the unknown that carries fluid out through it and the flow
    /// per unit of that unknown.
    pub fn flux_unknowns(&self, cell: usize) -> impl Iterator<Item = (usize, f64)> {
        let own = &self.cells[cell];
        let places = self.space.mesh().faces(cell).map(|face| self.on_face(face).start);
        places.filter_map(|k| Some((*own.unknowns.get(k)? as usize, own.scales[k])))
    }

    pub fn outflow(&self, cell: usize, x: &[f64]) -> f64 {
        self.flux_unknowns(cell).map(|(i, scale)| scale * x[i]).sum()
    }

    /// Adds a local vector of each cell to a global vector.
    pub fn scatter_add(&self, sum: &mut [f64], locals: &[Vec<f64>]) {
        for (cell, local) in self.cells.iter().zip(locals) {
            cell.unknowns.iter().zip(local).for_each(|(&i, local)| sum[i as usize] += local);
        }
    }

    /// Returns ∫ f·v for each function v of a cell, given the `forces` f at the points of a table.
    pub fn moments(&self, cell: usize, table: &Table, forces: &[Point]) -> Vec<f64> {
        let (map, scales) = (self.space.mesh().map(cell), &self.cells[cell].scales);
        let mut moments = vec![0.0; scales.len()];
        for (d, values) in table.values.iter().enumerate() {
            let along =
                |(&(point, weight), &force)| weight * dot(force, map.metric(point).tangents()[d]);
            let factors: Vec<f64> = table.rule.iter().zip(forces).map(along).collect();
            add_matvec(&mut moments, values.as_ref(), &factors);
        }
        scale_each(&mut moments, scales);
        moments
    }

    /// Returns the means over a face of each of its functions times f·N or f·T. The function f
    /// takes the position and the normal N. The product with number `revolved` has the factor 2πr.
    pub fn face_moments(
        &self,
        face: Face,
        revolved: usize,
        mut f: impl FnMut(Point, Point) -> Result<Point>,
    ) -> Result<Vec<f64>> {
        let mesh = self.space.mesh();
        self.trace.moments(|t| {
            let normal = mesh.normal_at(face, t);
            let x = mesh.point_at(face, t);
            let value = f(x, normal)?;
            let mut products = frame(normal).map(|direction| dot(value, direction));
            products[revolved] *= mesh.circumference(x);
            Ok(products)
        })
    }

    /// Returns the unknowns of a face for the L2 projection of a velocity.
    pub fn project_on_face(
        &self,
        face: Face,
        mut velocity: impl FnMut(Point) -> Result<Point>,
    ) -> Result<Vec<f64>> {
        let scales = &self.cells[face.cell()].scales[self.on_face(face)];
        let coefficients = matvec(
            self.trace.inverse_mass.as_ref(),
            &self.face_moments(face, 0, |x, _| velocity(x))?,
        );
        Ok(coefficients.iter().zip(scales).map(|(c, scale)| c / scale).collect())
    }

    /// Returns the entry of [`Layout::flux_unknowns`] for one face of the fluid.
    pub fn flux_unknown(&self, face: Face) -> (usize, f64) {
        self.flux_unknowns(face.cell()).nth(face.side()).unwrap_or_default()
    }

    pub fn face_unknowns(&self, face: Face) -> impl Iterator<Item = usize> {
        self.cells[face.cell()].unknowns[self.on_face(face)].iter().map(|&i| i as usize)
    }

    /// Returns the velocity at the points of a table. The result is empty for a cell with a given
    /// velocity.
    pub fn velocities(&self, cell: usize, table: &Table, x: &[f64]) -> Vec<Point> {
        let (map, own) = (self.space.mesh().map(cell), &self.cells[cell]);
        if own.unknowns.is_empty() {
            return Vec::new();
        }
        let mut coefficients = own.gather(x);
        scale_each(&mut coefficients, &own.scales);
        let [r, s] = [0, 1].map(|d| matvec(table.values[d].transpose(), &coefficients));
        let mut velocities: Vec<Point> =
            (0..r.len()).map(|q| map.flow_metric(table.rule[q].0).piola([r[q], s[q]])).collect();
        if self.space.mesh().touches_axis(cell) {
            // On the axis this is 0/0, and no integral needs it.
            let least = 1e-12 * map.centre()[0];
            let points = velocities.iter_mut().zip(&table.rule);
            points.filter(|(_, at)| map.point(at.0)[0] <= least).for_each(|(u, _)| *u = [0.0; 2]);
        }
        velocities
    }
}

/// Numbers the unknowns of each cell. Also returns, for each unknown, whether a wall fixes it.
fn number(fluid: &Fluid, bases: &[Basis]) -> (Vec<Cell>, Vec<bool>) {
    let (space, mesh, p) = (&fluid.space, fluid.space.mesh(), fluid.space.order());
    let (mut cells, mut is_fixed) = (Vec::<Cell>::new(), Vec::new());
    let mut new = |fixed: bool| {
        is_fixed.push(fixed);
        is_fixed.len() as u32 - 1
    };
    let scale = |face: Face, k: usize| {
        let is_flow = k <= p && !mesh.is_on_axis(face);
        length(mesh.normal(face))
            * if is_flow { mesh.circumference(mesh.middle(face)) } else { 1.0 }
    };
    for cell in space.cells() {
        let mut own: Vec<(u32, f64)> = Vec::new();
        for face in mesh.faces(cell).filter(|_| fluid.flows_in(cell)) {
            let Some(other) =
                mesh.neighbour(face).filter(|&other| other < face && fluid.flows_in(other.cell()))
            else {
                let fixed = match fluid.condition(face) {
                    _ if mesh.is_on_axis(face) => 2 * p + 2,
                    FaceCondition::Dirichlet(..) => 2 * p + 2,
                    FaceCondition::FreeSlip => p + 1,
                    _ => 0,
                };
                own.extend((0..2 * p + 2).map(|k| (new(k < fixed), scale(face, k))));
                continue;
            };
            // The neighbour runs along the face in the opposite direction, and its N and T point
            // the other way.
            let curls = (1..=p).rev().map(|k| (k, 1.0));
            for (k, sign) in [(0, -1.0)]
                .into_iter()
                .chain(curls)
                .chain((p + 1..2 * p + 2).rev().map(|k| (k, -1.0)))
            {
                let size = scale(other, k);
                let k = other.side() * (2 * p + 2) + k;
                let unknown =
                    cells.get(other.cell()).map_or_else(|| own[k].0, |cell| cell.unknowns[k]);
                own.push((unknown, sign * size));
            }
        }
        if fluid.flows_in(cell) {
            own.resize_with(bases[space.reference_index(cell)].size(), || {
                (
                    new(false),
                    mesh.map(cell).size().sqrt() * mesh.circumference(mesh.map(cell).centre()),
                )
            });
        }
        let (unknowns, scales) = own.into_iter().unzip();
        cells.push(Cell { unknowns, scales, strain: Strain::none() });
    }
    (cells, is_fixed)
}

impl Cell {
    pub fn gather(&self, x: &[f64]) -> Vec<f64> {
        self.unknowns.iter().map(|&i| x[i as usize]).collect()
    }

    /// Returns one part of the velocity's gradient at the Gauss points.
    pub fn rates(&self, part: Rate, x: &[f64]) -> Vec<f64> {
        matvec(self.strain.part(part).transpose(), &self.gather(x))
    }
}

fn pieces(fluid: &Fluid) -> Vec<Piece> {
    let (mesh, mut seen) = (fluid.space.mesh(), vec![false; fluid.space.cells().len()]);
    let is_inner = |face: Face| matches!(fluid.condition(face), FaceCondition::Interior);
    let piece = |start: usize| {
        let cells = mesh.flood_fill(vec![start], &mut seen, |face| {
            fluid.flows_in(face.cell()) && is_inner(face)
        });
        let faces = cells.iter().flat_map(|&cell| mesh.faces(cell));
        let boundary: Vec<Face> = faces.filter(|&face| !is_inner(face)).collect();
        let is_closed = !boundary
            .iter()
            .any(|&face| matches!(fluid.condition(face), FaceCondition::Traction(_)));
        (!cells.is_empty()).then_some(Piece { cells, boundary, is_closed })
    };
    fluid.space.cells().filter(|&cell| fluid.flows_in(cell)).filter_map(piece).collect()
}
