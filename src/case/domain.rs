//! The `[mesh]` table.

use super::formula::Tape;
use super::settings::{Setting, forbid, read};
use super::{Source, gmsh};
use crate::baselines::stokes::Stokes;
use crate::element::{MAX_ORDER, Shape};
use crate::error::{Result, ensure};
use crate::fe::{Size, Space};
use crate::memory::reserve;
use crate::mesh::{Diagonal, Grid, MAX_CELLS, Mesh};

const KEYS: [&str; 12] = [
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
];

/// Even a single segment cannot be split more often.
const MOST_SPLITS: usize = 24;

/// `assembled` is the number of fields in a direct solve, or zero for explicit stepping.
pub(super) fn space(
    table: &Setting<'_>,
    source: &Source<'_>,
    assembled: usize,
    warnings: &mut Vec<String>,
) -> Result<Space> {
    let [x, y, cells, shape, diagonal, map, periodic, order, quadrature, refine, file, curved] =
        table.keys(KEYS)?;
    let order = read(&order, |order| order.count(0, MAX_ORDER))?.unwrap_or(1);
    let points = read(&quadrature, |points| points.count(order + 1, 32))?;
    let splits = read(&refine, |splits| splits.count(0, MOST_SPLITS))?.unwrap_or(0);
    let check_size = |cells: usize, shape: Shape| {
        let cells = cells.saturating_mul(if shape == Shape::Segment {
            1 << splits
        } else {
            1 << (2 * splits)
        });
        ensure!(cells <= MAX_CELLS, "{cells} cells are more than the limit of {MAX_CELLS}");
        let size = Size { cells, shape, order, points: points.unwrap_or(order + 1), width: 1.0 };
        size.check_limits(assembled)?;
        reserve(size.least_bytes()?, "the mesh")
    };
    let mut mesh = if let Some(file) = file {
        forbid(
            &[&x, &y, &cells, &shape, &diagonal, &map],
            "this key is for a generated mesh; leave it out beside `file`",
        )?;
        let periodic = periodic.filter(|axes| !axes.items().is_empty());
        let options = gmsh::Options {
            curved: read(&curved, Setting::flag)?.unwrap_or(true),
            periodic: read(&periodic, Setting::flag)?.unwrap_or(false),
        };
        let (name, bytes) = (file.text()?, source.read(&file)?);
        let (mesh, notes) = gmsh::read(&bytes, options).map_err(|error| error.at(name))?;
        warnings.extend(notes.iter().map(|note| format!("{name}: {note}")));
        let smallest =
            (0..mesh.cell_count()).map(|cell| mesh.shape(cell)).min().unwrap_or(Shape::Segment);
        check_size(mesh.cell_count(), smallest).map_err(|error| error.at(&table.key))?;
        mesh
    } else {
        forbid(&[&curved], "only a mesh from a file has curved cells")?;
        let (grid, shape) = grid(table, [x, y, cells, shape, diagonal, periodic])?;
        let mesh =
            grid.check().and_then(|cells| check_size(cells, shape)).and_then(|()| grid.build());
        let mesh = mesh.map_err(|error| error.at(&table.key))?;
        match map {
            Some(map) => mapped(mesh, &map)?,
            None => mesh,
        }
    };
    for _ in 0..splits {
        mesh = mesh.refined().map_err(|error| error.at("mesh.refine"))?;
    }
    match points {
        Some(points) => Space::with_quadrature(mesh, order, points),
        None => Space::new(mesh, order),
    }
    .map_err(|error| error.at(&table.key))
}

fn grid(
    table: &Setting<'_>,
    [x, y, cells, shape, diagonal, periodic]: [Option<Setting<'_>>; 6],
) -> Result<(Grid, Shape)> {
    let (x, cells) =
        (table.require("x", x)?.pair(Setting::number)?, table.require("cells", cells)?);
    let counts = cells.list(1 + usize::from(y.is_some()), |count| count.count(1, MAX_CELLS))?;
    let (mut grid, mut cell) = match read(&y, |y| y.pair(Setting::number))? {
        Some(y) => (Grid::rectangle(x, y, [counts[0], counts[1]]), Shape::Quadrilateral),
        None => {
            forbid(&[&shape, &diagonal], "a one-dimensional mesh has segments only; add `y`")?;
            (Grid::interval(x, counts[0]), Shape::Segment)
        }
    };
    let diagonal =
        read(&diagonal, |d| d.choice(&[("up", Diagonal::Up), ("down", Diagonal::Down)]))?;
    if read(&shape, |shape| shape.choice(&[("quad", false), ("triangle", true)]))? == Some(true) {
        (grid, cell) = (grid.triangles(diagonal.unwrap_or(Diagonal::Up)), Shape::Triangle);
    }
    for axis in periodic.iter().flat_map(Setting::items) {
        grid = axis.choice(&[("x", grid.periodic_x()), ("y", grid.periodic_y())])?;
    }
    Ok((grid, cell))
}

fn mapped(mesh: Mesh, map: &Setting<'_>) -> Result<Mesh> {
    let tapes = map.list(mesh.dimension(), |component| match component.formula()? {
        formula if formula.is_unsteady() => Err(component.error("the mesh cannot depend on t")),
        formula => Ok(Tape::new(&formula)),
    })?;
    let moved = |x, y| [0, 1].map(|d| tapes.get(d).map_or(0.0, |tape| tape.value(&[x, y, 0.0])));
    let mesh = mesh.mapped(moved).map_err(|error| error.at(&map.key))?;
    let is_torn =
        |&face: &_| mesh.neighbour(face).is_some_and(|other| !mesh.is_translate(face, other));
    if let Some(face) = mesh.all_faces().find(is_torn) {
        let place = mesh.describe_cell(face.cell());
        return Err(map.error(format!("it moves two periodic sides differently, near {place}")));
    }
    Ok(mesh)
}

/// Fails unless the mesh is one for the bilinear element.
pub(super) fn is_box(table: &Setting<'_>) -> Result<()> {
    let [_, _, _, shape, _, map, periodic, order, quadrature, _, file, curved] =
        table.keys(KEYS)?;
    let unusual = [
        (
            read(&shape, Setting::text)?
                .is_some_and(|shape| !shape.trim().eq_ignore_ascii_case("quad")),
            &shape,
        ),
        (read(&order, Setting::number)?.is_some_and(|order| order != 1.0), &order),
        (periodic.as_ref().is_some_and(|axes| !axes.items().is_empty()), &periodic),
        (true, &quadrature),
        (true, &file),
        (true, &map),
        (true, &curved),
    ];
    let unusual: Vec<_> =
        unusual.into_iter().filter(|entry| entry.0).map(|entry| entry.1).collect();
    forbid(
        &unusual,
        "the element \"q1p0\" takes a rectangle of quadrilaterals of order 1, with free slip; leave this key out",
    )
}

pub(super) fn stokes_box(table: &Setting<'_>) -> Result<(Stokes, [[f64; 2]; 2])> {
    is_box(table)?;
    let [x, y, cells, refine] = ["x", "y", "cells", "refine"].map(|key| table.get(key));
    let [x, y] = [
        table.require("x", x)?.pair(Setting::number)?,
        table.require("y", y)?.pair(Setting::number)?,
    ];
    let splits = read(&refine, |splits| splits.count(0, MOST_SPLITS))?.unwrap_or(0);
    let cells =
        table.require("cells", cells)?.pair(|count| Ok(count.count(1, MAX_CELLS)? << splits))?;
    Ok((Stokes::new(x, y, cells).map_err(|error| table.error(error))?, [x, y]))
}
