//! Chooses the cells to refine, and makes the next space.
//!
//! The marked cells are the fewest that hold a fixed share of the indicator (Dörfler 1996). At a
//! singular point that would gain one level for each solve, so a vertex that keeps a large share
//! from mesh to mesh gets several levels at once.

use std::collections::BTreeMap;

use crate::adapt::indicator::Indicator;
use crate::error::Result;
use crate::fe::space::Space;
use crate::mesh::{Face, Mesh};
use crate::plane::{Point, length};

/// The share of the indicator that the marked cells hold.
const BULK: f64 = 0.9;
/// A cell whose modes decay by a smaller factor than this gets a higher order, if orders are
/// chosen.
const SMOOTH_DECAY: f64 = 0.4;
/// No cell is given a higher order. Beyond it, the work grows faster than the error falls.
const MAX_CHOSEN_ORDER: usize = 12;
/// A vertex is watched if its cells hold this share of the indicator.
const LARGE_SHARE: f64 = 0.08;
/// It is singular if the error there falls more slowly than this power of the size of its cells.
const MAX_SINGULAR_EXPONENT: f64 = 1.3;
/// A singular vertex gets this many more levels in each refinement.
const EXTRA_LEVELS: usize = 3;
/// A cell is not split once it is this small beside the mesh and its own coordinates, since those
/// would then keep too few digits of its shape.
const MIN_RELATIVE_SIZE: f64 = 1e-10;

/// A vertex whose cells hold a large share of the indicator.
#[derive(Debug, Clone, Copy)]
struct Watched {
    indicator: f64,
    width: f64,
    /// The error there falls as this power of the width. It is known from the second mesh on.
    exponent: Option<f64>,
}

/// The memory of the refinement. Vertices keep their numbers from mesh to mesh.
#[derive(Debug, Default)]
pub(super) struct Refiner {
    watched: BTreeMap<usize, Watched>,
    /// The least exponent of a vertex whose cells can be split no further, with its place.
    pub exhausted: Option<(f64, Point)>,
    /// The number of meshes on which there has been such a vertex.
    pub exhausted_for: usize,
}

fn width(mesh: &Mesh, cell: usize) -> f64 {
    mesh.map(cell).size().powf((mesh.dimension() as f64).recip())
}

/// Returns a test of whether a cell may be split.
pub(crate) fn may_split(mesh: &Mesh) -> impl Fn(usize) -> bool {
    let diameter = mesh.diameter();
    move |cell| {
        width(mesh, cell) > MIN_RELATIVE_SIZE * diameter.max(length(mesh.map(cell).centre()))
    }
}

/// Makes the space in which some cells are split. Children have the `orders` of their parents.
pub(super) fn split(
    space: &Space,
    cells: &[usize],
    orders: Vec<usize>,
    towards: &[usize],
) -> Result<Space> {
    let touches =
        |mesh: &Mesh, face: Face| mesh.face_vertices(face).iter().any(|own| towards.contains(own));
    // At a singular vertex only the faces that meet there are halved, which adds the fewest cells.
    let faces_of = |mesh: &Mesh, cell: usize| {
        let is_singular = mesh.faces(cell).any(|face| touches(mesh, face));
        Vec::from_iter(mesh.faces(cell).filter(|&face| !is_singular || touches(mesh, face)))
    };
    let faces = cells.iter().flat_map(|&cell| faces_of(space.mesh(), cell)).collect();
    let (mut mesh, mut parents) = space.mesh().with_halved(faces)?;
    let mut orders: Vec<usize> = parents.iter().map(|&parent| orders[parent]).collect();
    for _ in 0..if towards.is_empty() { 0 } else { EXTRA_LEVELS } {
        let may_split = may_split(&mesh);
        let faces = mesh
            .all_faces()
            .filter(|&face| touches(&mesh, face) && may_split(face.cell()))
            .collect();
        drop(may_split);
        (mesh, parents) = mesh.with_halved(faces)?;
        orders = parents.iter().map(|&parent| orders[parent]).collect();
    }
    like(space, mesh.into(), &orders)
}

/// Makes a space that has as many spare Gauss points as another.
pub(super) fn like(space: &Space, mesh: std::sync::Arc<Mesh>, orders: &[usize]) -> Result<Space> {
    let highest = orders.iter().copied().fold(0, usize::max);
    Space::of_orders(mesh, orders, Some((highest + space.points() - space.order()).min(32)))
}

impl Refiner {
    /// Takes note of the indicators of a new mesh, and clears those of the cells that are too small
    /// to split. The root of an indicator falls faster than the error of the gradient, by the
    /// `extra_power` of the width.
    pub fn observe(&mut self, mesh: &Mesh, indicators: &mut [Indicator], extra_power: f64) {
        let may_split = may_split(mesh);
        let mut patches = vec![[0.0, f64::INFINITY]; mesh.vertex_count()];
        for (cell, indicator) in indicators.iter().enumerate() {
            for vertex in mesh.cell_vertices(cell) {
                patches[vertex] = [
                    patches[vertex][0] + indicator.size,
                    patches[vertex][1].min(width(mesh, cell)),
                ];
            }
        }
        let watch = |vertex: usize| {
            let [indicator, width] = patches[vertex];
            let exponent =
                self.watched.get(&vertex).and_then(|old| match width < 0.9 * old.width {
                    true => Some(
                        (indicator / old.indicator).ln() / (width / old.width).ln() / 2.0
                            - extra_power,
                    ),
                    false => old.exponent,
                });
            (vertex, Watched { indicator, width, exponent })
        };
        let of_splittable = |(cell, indicator): (usize, &Indicator)| {
            if may_split(cell) { indicator.size } else { 0.0 }
        };
        let total: f64 = indicators.iter().enumerate().map(of_splittable).sum();
        // Of the corners of a cell, only the one with the largest patch can be the singular one.
        let mut is_peak = vec![true; patches.len()];
        for cell in 0..mesh.cell_count() {
            let greatest =
                mesh.cell_vertices(cell).map(|vertex| patches[vertex][0]).fold(0.0, f64::max);
            mesh.cell_vertices(cell)
                .for_each(|vertex| is_peak[vertex] &= patches[vertex][0] > 0.7 * greatest);
        }
        let large = (0..patches.len())
            .filter(|&vertex| is_peak[vertex] && patches[vertex][0] > LARGE_SHARE * total);
        self.watched = large.map(watch).collect();
        for cell in (0..mesh.cell_count()).filter(|&cell| !may_split(cell)) {
            for vertex in mesh.cell_vertices(cell) {
                if let Some(Watched { exponent: Some(exponent), .. }) = self.watched.remove(&vertex)
                    && self.exhausted.is_none_or(|(least, _)| exponent < least)
                {
                    self.exhausted = Some((exponent, mesh.vertex(vertex)));
                }
            }
            indicators[cell].size = 0.0;
        }
        self.exhausted_for += usize::from(self.exhausted.is_some());
    }

    fn singular(&self) -> impl Iterator<Item = (usize, f64)> {
        let known = self.watched.iter().filter_map(|(&vertex, own)| Some((vertex, own.exponent?)));
        known.filter(|&(_, exponent)| exponent < MAX_SINGULAR_EXPONENT)
    }

    /// Returns the exponent of the strongest singularity that matters now, if there is one.
    pub fn least_exponent(&self) -> Option<f64> {
        self.singular()
            .map(|(_, exponent)| exponent)
            .chain(self.exhausted.map(|own| own.0))
            .reduce(f64::min)
    }

    /// Returns the next space, or `None` if nothing is left to refine. The `forced` cells are split
    /// in any case.
    pub fn refine(
        &self,
        space: &Space,
        indicators: &[Indicator],
        forced: &[usize],
        chooses_orders: bool,
    ) -> Result<Option<Space>> {
        let mut ranked: Vec<usize> =
            space.cells().filter(|&cell| indicators[cell].size > 0.0).collect();
        ranked.sort_by(|&a, &b| indicators[b].size.total_cmp(&indicators[a].size));
        let mut wanted = BULK * indicators.iter().map(|indicator| indicator.size).sum::<f64>();
        let (mut to_split, mut orders) = (forced.to_vec(), Vec::from_iter(space.orders()));
        if ranked.is_empty() && forced.is_empty() {
            return Ok(None);
        }
        let singular: Vec<usize> = self.singular().map(|(vertex, _)| vertex).collect();
        let mut last = f64::INFINITY;
        for cell in ranked {
            let Indicator { size, decay } = indicators[cell];
            // Cells that tie are marked together, which keeps a symmetric mesh symmetric.
            if wanted <= 0.0 && size < 0.999 * last {
                break;
            }
            last = if wanted > 0.0 { size } else { last };
            wanted -= size;
            let is_regular =
                !space.mesh().cell_vertices(cell).any(|vertex| singular.contains(&vertex));
            if chooses_orders
                && is_regular
                && decay < SMOOTH_DECAY
                && orders[cell] < MAX_CHOSEN_ORDER
            {
                orders[cell] += 1 + usize::from(
                    decay < SMOOTH_DECAY / 2.0 && orders[cell] + 1 < MAX_CHOSEN_ORDER,
                );
            } else {
                to_split.push(cell);
            }
        }
        // An error that grows under refinement is that of a layer which is coming into view.
        let towards =
            self.singular().filter(|&(_, exponent)| exponent > -0.1).map(|(vertex, _)| vertex);
        split(space, &to_split, orders, &Vec::from_iter(towards)).map(Some)
    }
}
