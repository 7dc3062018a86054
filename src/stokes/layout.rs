//! Numbers the unknowns of a flow, and keeps all that its coefficients do not change.

use std::ops::Range;

use rayon::prelude::*;

use super::basis::{Basis, FINER, Table, Trace};
use super::problem::{Beyond, Fluid, MAX_FLOW_ORDER};
use super::strain::Strain;
use crate::element::Point;
use crate::error::{Result, ensure};
use crate::fe::{Space, Work};
use crate::linalg::{add_times, scale_each, times};
use crate::memory::reserve;
use crate::mesh::Face;
use crate::mesh::geometry::{dot, length};

#[derive(Debug)]
pub(super) struct Layout {
    pub space: Space,
    pub bases: Vec<Basis>,
    /// For data on a face.
    pub trace: Trace,
    /// One with a given velocity has no unknowns.
    pub cells: Vec<Cell>,
    /// For each unknown of the velocity, whether a wall gives it.
    pub is_fixed: Vec<bool>,
    pub pieces: Vec<Piece>,
}

#[derive(Debug)]
pub(super) struct Cell {
    pub unknowns: Vec<u32>,
    /// A length, so that each unknown is a speed. Its sign makes the two sides of a face agree.
    pub scales: Vec<f64>,
    pub strain: Strain,
}

/// A connected body of fluid.
#[derive(Debug)]
pub(super) struct Piece {
    pub cells: Vec<usize>,
    /// The faces with no fluid of its own beyond them.
    pub rim: Vec<Face>,
    /// No side has a traction, so no fluid can make room for more, and the pressure has no level.
    pub is_closed: bool,
}

impl Layout {
    pub fn new(fluid: &Fluid) -> Result<Self> {
        let (space, mesh, p) = (&fluid.space, fluid.space.mesh(), fluid.space.order());
        ensure!(mesh.dimension() == 2, "Stokes flow needs a two-dimensional mesh");
        ensure!(
            (1..=MAX_FLOW_ORDER).contains(&p),
            "Stokes flow takes an order from 1 to {MAX_FLOW_ORDER}, not {p}"
        );
        ensure!(
            space.cells().any(|cell| fluid.flows_in(cell)),
            "every cell has a given velocity, so there is no flow to find"
        );
        reserve(space.size().solver_bytes(Work::Flow)?, "Stokes flow")?;
        let bases =
            space.references().iter().map(|reference| Basis::new(reference, space.points()));
        let bases: Vec<Basis> = bases.collect::<Result<_>>()?;
        let (mut cells, is_fixed) = number(fluid, &bases);
        let trace = Trace::new(p, space.points());
        cells.par_iter_mut().enumerate().filter(|(cell, _)| fluid.flows_in(*cell)).for_each(
            |(cell, own)| {
                own.strain =
                    Strain::new(space, cell, &bases[space.kind(cell)], &trace, &own.scales);
            },
        );
        let trace = Trace::new(p, space.points() + FINER);
        Ok(Self { space: space.clone(), bases, trace, cells, is_fixed, pieces: pieces(fluid) })
    }

    pub fn size(&self) -> usize {
        self.is_fixed.len()
    }

    pub fn basis(&self, cell: usize) -> &Basis {
        &self.bases[self.space.kind(cell)]
    }

    pub fn fluid_cells(&self) -> impl Iterator<Item = usize> {
        self.space.cells().filter(|&cell| !self.cells[cell].unknowns.is_empty())
    }

    /// What `f` gives for each cell of fluid, on all threads. Any other cell has the default.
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

    /// Where the unknowns of a face are among those of its cell.
    pub fn on_face(&self, face: Face) -> Range<usize> {
        let count = 2 * self.space.order() + 2;
        count * face.side()..count * (face.side() + 1)
    }

    /// The unknown that carries fluid out through each face of a cell, and how much.
    pub fn outlets(&self, cell: usize) -> impl Iterator<Item = (usize, f64)> {
        let own = &self.cells[cell];
        let places = self.space.mesh().faces(cell).map(|face| self.on_face(face).start);
        places.filter_map(|k| Some((*own.unknowns.get(k)? as usize, own.scales[k])))
    }

    pub fn outflow(&self, cell: usize, x: &[f64]) -> f64 {
        self.outlets(cell).map(|(i, scale)| scale * x[i]).sum()
    }

    /// Adds up the shares of the cells.
    pub fn add_up(&self, sum: &mut [f64], shares: &[Vec<f64>]) {
        for (cell, share) in self.cells.iter().zip(shares) {
            cell.unknowns.iter().zip(share).for_each(|(&i, share)| sum[i as usize] += share);
        }
    }

    /// ∫ f·v for each function of a cell. `f` gives the force at some places.
    pub fn moments(
        &self,
        cell: usize,
        table: &Table,
        f: impl FnOnce(&[Point]) -> Result<Vec<Point>>,
    ) -> Result<Vec<f64>> {
        let (map, scales) = (self.space.mesh().map(cell), &self.cells[cell].scales);
        let (forces, mut moments) = (f(&table.places(map))?, vec![0.0; scales.len()]);
        for (d, values) in table.values.iter().enumerate() {
            let along =
                |(&(point, weight), &force)| weight * dot(force, map.metric(point).tangents()[d]);
            let factors: Vec<f64> = table.rule.iter().zip(&forces).map(along).collect();
            add_times(&mut moments, values.as_ref(), &factors);
        }
        scale_each(&mut moments, scales);
        Ok(moments)
    }

    /// The velocity at the points of a table. A cell with a given velocity has none.
    pub fn velocities(&self, cell: usize, table: &Table, x: &[f64]) -> Vec<Point> {
        let (map, own) = (self.space.mesh().map(cell), &self.cells[cell]);
        if own.unknowns.is_empty() {
            return Vec::new();
        }
        let mut coefficients = own.gather(x);
        scale_each(&mut coefficients, &own.scales);
        let [r, s] = [0, 1].map(|d| times(table.values[d].transpose(), &coefficients));
        (0..r.len()).map(|q| map.metric(table.rule[q].0).piola([r[q], s[q]])).collect()
    }
}

/// The unknowns of each cell, and whether a wall gives each of all.
fn number(fluid: &Fluid, bases: &[Basis]) -> (Vec<Cell>, Vec<bool>) {
    let (space, mesh, p) = (&fluid.space, fluid.space.mesh(), fluid.space.order());
    let (mut cells, mut is_fixed) = (Vec::<Cell>::new(), Vec::new());
    let mut new = |fixed: bool| {
        is_fixed.push(fixed);
        is_fixed.len() as u32 - 1
    };
    for cell in space.cells() {
        let mut own: Vec<(u32, f64)> = Vec::new();
        for face in mesh.faces(cell).filter(|_| fluid.flows_in(cell)) {
            let Some(other) =
                mesh.neighbour(face).filter(|&other| other < face && fluid.flows_in(other.cell()))
            else {
                let fixed = match fluid.beyond(face) {
                    Beyond::Velocity(..) => 2 * p + 2,
                    Beyond::Slip => p + 1,
                    _ => 0,
                };
                own.extend((0..2 * p + 2).map(|k| (new(k < fixed), length(mesh.normal(face)))));
                continue;
            };
            // The other side runs backwards, and its N and T point the other way.
            let curls = (1..=p).rev().map(|k| (k, 1.0));
            for (k, sign) in [(0, -1.0)]
                .into_iter()
                .chain(curls)
                .chain((p + 1..2 * p + 2).rev().map(|k| (k, -1.0)))
            {
                let k = other.side() * (2 * p + 2) + k;
                let unknown =
                    cells.get(other.cell()).map_or_else(|| own[k].0, |cell| cell.unknowns[k]);
                own.push((unknown, sign * length(mesh.normal(other))));
            }
        }
        if fluid.flows_in(cell) {
            own.resize_with(bases[space.kind(cell)].size(), || {
                (new(false), mesh.map(cell).size().sqrt())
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

    /// a, b or c at the Gauss points.
    pub fn rates(&self, part: usize, x: &[f64]) -> Vec<f64> {
        times(self.strain.part(part).transpose(), &self.gather(x))
    }
}

fn pieces(fluid: &Fluid) -> Vec<Piece> {
    let (mesh, mut seen) = (fluid.space.mesh(), vec![false; fluid.space.cells().len()]);
    let is_inner = |face: Face| matches!(fluid.beyond(face), Beyond::Fluid);
    let piece = |start: usize| {
        let cells = mesh
            .spread(vec![start], &mut seen, |face| fluid.flows_in(face.cell()) && is_inner(face));
        let faces = cells.iter().flat_map(|&cell| mesh.faces(cell));
        let rim: Vec<Face> = faces.filter(|&face| !is_inner(face)).collect();
        let is_closed = !rim.iter().any(|&face| matches!(fluid.beyond(face), Beyond::Traction(_)));
        (!cells.is_empty()).then_some(Piece { cells, rim, is_closed })
    };
    fluid.space.cells().filter(|&cell| fluid.flows_in(cell)).filter_map(piece).collect()
}
