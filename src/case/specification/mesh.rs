//! The `[mesh]` table.

use std::sync::Arc;

use crate::case::document::Files;
use crate::case::gmsh;
use crate::case::gmsh::builder::Options;
use crate::case::settings::{Setting, forbid, read};
use crate::coefficient::formula::Formula;
use crate::coefficient::formula::tape::Tape;
use crate::element::MAX_ORDER;
use crate::element::shape::Shape;
use crate::error::{Error, Result, ensure, input};
use crate::fe::problem_size::ProblemSize;
use crate::fe::space::Space;
use crate::memory::reserve;
use crate::mesh::grid::{Diagonal, Grid};
use crate::mesh::{MAX_CELLS, Mesh};

const KEYS: [&str; 14] = [
    "x",
    "y",
    "cells",
    "shape",
    "diagonal",
    "map",
    "periodic",
    "order",
    "quadrature",
    "refine",
    "file",
    "curved",
    "scale",
    "axisymmetric",
];

/// Even a single segment cannot be split more often than this.
const MAX_SPLITS: usize = 24;

/// A mesh, and the space on it.
#[derive(Debug, Clone)]
pub(in crate::case) struct MeshSpecification {
    base: BaseMesh,
    pub is_axisymmetric: bool,
    pub order: usize,
    /// The number of Gauss points per direction, if it is not the default.
    pub quadrature: Option<usize>,
    /// The number of times that every cell of the base mesh is split.
    pub refine: usize,
}

#[derive(Debug, Clone)]
enum BaseMesh {
    /// A grid, whose vertices a map may move.
    Generated {
        grid: Grid,
        map: Option<Vec<Formula>>,
    },
    Read(Arc<Mesh>),
}

impl MeshSpecification {
    /// Reads the table, and any mesh file. Notes on that file are added to the `warnings`.
    pub fn read(
        table: &Setting<'_>,
        files: &Files,
        default_order: usize,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let [
            x,
            y,
            cells,
            shape,
            diagonal,
            map,
            periodic,
            order,
            quadrature,
            refine,
            file,
            curved,
            scale,
            axisymmetric,
        ] = table.keys(KEYS)?;
        let order = read(&order, |order| order.count(0, MAX_ORDER))?.unwrap_or(default_order);
        let quadrature = read(&quadrature, |points| points.count(order + 1, 32))?;
        let refine = read(&refine, |splits| splits.count(0, MAX_SPLITS))?.unwrap_or(0);
        let base = if let Some(file) = file {
            forbid(
                &[&x, &y, &cells, &shape, &diagonal, &map],
                "this key is for a generated mesh; leave it out beside `file`",
            )?;
            let periodic = periodic.filter(|axes| !axes.items().is_empty());
            let options = Options {
                curved: read(&curved, Setting::flag)?.unwrap_or(true),
                periodic: read(&periodic, Setting::flag)?.unwrap_or(false),
            };
            let name = file.text()?;
            let (mesh, notes) =
                gmsh::read(&files.read(&file)?, options).map_err(|error| error.at(name))?;
            warnings.extend(notes.iter().map(|note| format!("{name}: {note}")));
            BaseMesh::Read(match read(&scale, Setting::positive)? {
                Some(scale) => mesh
                    .mapped(|x, y| [scale * x, scale * y])
                    .map_err(|error| error.at("mesh.scale"))?
                    .into(),
                None => mesh.into(),
            })
        } else {
            forbid(&[&curved], "only a mesh from a file has curved cells")?;
            forbid(
                &[&scale],
                "it scales a mesh from a file; give `x` and `y` in the right unit instead",
            )?;
            let grid = read_grid(table)?;
            let component = |given: &Setting<'_>| match given.entry()?.formula {
                formula if formula.is_unsteady() => Err(given.error("the mesh cannot depend on t")),
                formula => Ok(formula),
            };
            BaseMesh::Generated {
                grid,
                map: read(&map, |map| map.list(grid.dimension, component))?,
            }
        };
        let is_axisymmetric = read(&axisymmetric, Setting::flag)?.unwrap_or(false);
        Ok(Self { base, is_axisymmetric, order, quadrature, refine })
    }

    pub fn dimension(&self) -> usize {
        match &self.base {
            BaseMesh::Generated { grid, .. } => grid.dimension,
            BaseMesh::Read(mesh) => mesh.dimension(),
        }
    }

    /// Builds the mesh and its space. It fails early if they would be too large for a direct solve
    /// of so many `fields`, which is zero for explicit steps.
    pub fn space(&self, fields: usize) -> Result<Space> {
        let in_table = |error: Error| error.at("mesh");
        self.check_size(fields).map_err(in_table)?;
        let mut mesh = self.base_mesh()?;
        for _ in 0..self.refine {
            mesh = mesh.refined().map_err(|error| error.at("mesh.refine"))?.into();
        }
        Space::on(mesh, self.order, self.quadrature).map_err(in_table)
    }

    /// Builds the mesh as it is before its cells are split.
    pub fn base_mesh(&self) -> Result<Arc<Mesh>> {
        let mesh = self.section()?;
        if !self.is_axisymmetric || mesh.is_axisymmetric() {
            return Ok(mesh);
        }
        let revolved = Arc::unwrap_or_clone(mesh).axisymmetric();
        Ok(revolved.map_err(|error| error.at("mesh.axisymmetric"))?.into())
    }

    fn section(&self) -> Result<Arc<Mesh>> {
        match &self.base {
            BaseMesh::Read(mesh) => Ok(mesh.clone()),
            BaseMesh::Generated { grid, map } => {
                let mesh = grid.build().map_err(|error| error.at("mesh"))?;
                match map {
                    Some(map) => {
                        Ok(apply_map(mesh, map).map_err(|error| error.at("mesh.map"))?.into())
                    }
                    None => Ok(mesh.into()),
                }
            }
        }
    }

    /// Returns the extent and the numbers of cells of the rectangle that the bilinear element
    /// takes.
    pub fn plain_box(&self) -> Result<([[f64; 2]; 2], [usize; 2])> {
        match &self.base {
            BaseMesh::Generated { grid, .. } => {
                Ok((grid.extent, grid.cells.map(|count| count << self.refine)))
            }
            BaseMesh::Read(_) => Err(input!("the bilinear element takes no mesh from a file")),
        }
    }

    fn check_size(&self, fields: usize) -> Result<()> {
        let (cells, shape) = match &self.base {
            BaseMesh::Generated { grid, .. } => (grid.check()?, grid.shape()),
            BaseMesh::Read(mesh) => {
                let smallest = (0..mesh.cell_count()).map(|cell| mesh.shape(cell)).min();
                (mesh.cell_count(), smallest.unwrap_or(Shape::Segment))
            }
        };
        let cells = cells.saturating_mul(1 << (self.dimension() * self.refine));
        ensure!(cells <= MAX_CELLS, "{cells} cells are more than the limit of {MAX_CELLS}");
        let points = self.quadrature.unwrap_or(self.order + 1);
        let size = ProblemSize { cells, shape, order: self.order, points, width: 1.0 };
        size.check_limits(fields)?;
        reserve(size.base_bytes()?, "the mesh")
    }
}

fn read_grid(table: &Setting<'_>) -> Result<Grid> {
    let [x, y, cells, shape, diagonal, periodic] =
        ["x", "y", "cells", "shape", "diagonal", "periodic"].map(|key| table.get(key));
    let x = table.require("x", x)?.pair(Setting::number)?;
    let dimension = if y.is_some() { 2 } else { 1 };
    let counts =
        table.require("cells", cells)?.list(dimension, |count| count.count(1, MAX_CELLS))?;
    let mut grid = match read(&y, |y| y.pair(Setting::number))? {
        Some(y) => Grid::rectangle(x, y, [counts[0], counts[1]]),
        None => {
            forbid(&[&shape, &diagonal], "a one-dimensional mesh has segments only; add `y`")?;
            Grid::interval(x, counts[0])
        }
    };
    let diagonal =
        read(&diagonal, |d| d.choice(&[("up", Diagonal::Up), ("down", Diagonal::Down)]))?;
    if read(&shape, |shape| shape.choice(&[("quad", false), ("triangle", true)]))? == Some(true) {
        grid = grid.triangles(diagonal.unwrap_or(Diagonal::Up));
    }
    for axis in periodic.iter().flat_map(Setting::items) {
        grid = axis.choice(&[("x", grid.periodic_x()), ("y", grid.periodic_y())])?;
    }
    Ok(grid)
}

fn apply_map(mesh: Mesh, map: &[Formula]) -> Result<Mesh> {
    let tapes: Vec<Tape> = map.iter().map(Tape::new).collect();
    let mesh =
        mesh.mapped(|x, y| [0, 1].map(|d| tapes.get(d).map_or(0.0, |tape| tape.at([x, y], 0.0))))?;
    if let Some((face, _)) =
        mesh.inner_faces().find(|&(face, other)| !mesh.is_translate(face, other))
    {
        return Err(input!(
            "it moves two periodic sides differently, near {}",
            mesh.describe_cell(face.cell())
        ));
    }
    Ok(mesh)
}

/// Fails unless the table states a mesh for the bilinear element.
pub(super) fn check_plain_box(table: &Setting<'_>) -> Result<()> {
    let [_, _, _, shape, _, map, periodic, order, quadrature, _, file, curved, scale, axisymmetric] =
        table.keys(KEYS)?;
    let axisymmetric = axisymmetric.filter(|flag| flag.value.as_bool() != Some(false));
    let is_quad =
        read(&shape, Setting::text)?.is_none_or(|shape| shape.trim().eq_ignore_ascii_case("quad"));
    let is_linear = read(&order, Setting::number)?.is_none_or(|order| order == 1.0);
    let shape = if is_quad { None } else { shape };
    let order = if is_linear { None } else { order };
    let periodic = periodic.filter(|axes| !axes.items().is_empty());
    forbid(
        &[&shape, &order, &periodic, &quadrature, &file, &map, &curved, &scale, &axisymmetric],
        "the element \"q1p0\" takes a plane rectangle of quadrilaterals of order 1, with free slip; leave this key out",
    )
}
