//! The heat operator without a matrix, fused with the Runge–Kutta update.
//!
//! Cells of one shape are grouped in batches, one cell to a SIMD lane, so that every operation is a
//! matrix of the reference element applied to rows of lanes. Batches talk only through their
//! traces on the faces. Each stage reads one array of traces and writes the other, so batches
//! update in place, in any order and on any thread, with the same result. Boundary values sit in
//! extra traces at the end of the arrays.

mod batch;
mod by_degree;
mod by_rows;
mod kernel;
mod lanes;
mod order;
mod outer;
mod resample;
mod sampler;
mod schedule;
mod tables;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use pulp::Arch;

use crate::element::Shape;
use crate::error::Result;
use crate::fe::{Coefficient, Field};
use crate::linalg::peak;
use crate::memory::reserve;
use crate::mesh::Face;
use crate::transport::terms::Terms;
use crate::transport::{Heat, Parts, Repair};
use batch::Batch;
use kernel::Scratch;
pub(crate) use kernel::Update;
use lanes::{LANES, Lanes};
use order::{group, link};
use schedule::{MOST_STAGES, Shared};
use tables::{Tables, TraceForm};

/// Below this many unknowns per thread, handing out the work costs more than it saves.
const UNKNOWNS_PER_THREAD: usize = 10_000;

#[derive(Debug)]
pub(crate) struct Operator {
    heat: Heat,
    unsteady: Parts,
    sampled_at: f64,
    /// The times between which the flow is interpolated, if it is.
    knots: Vec<f64>,
    repairs: Arc<[Repair]>,
    pub bounds: Option<[f64; 2]>,
    shared: Shared,
    batches: Vec<Batch>,
    /// The boundary faces, each with the start of its outer trace.
    ghosts: Vec<(Face, usize)>,
    /// The traces of T, and the array that the next stage writes.
    traces: [Vec<Lanes>; 2],
    /// The traces θ q·n; empty without conduction.
    fluxes: Vec<Lanes>,
    /// One for each thread.
    scratch: Vec<Scratch>,
}

impl Operator {
    pub fn new(terms: &Terms<'_>, state: &Field, bounds: Option<[f64; 2]>) -> Result<Self> {
        Self::on(Arch::new(), terms, state, bounds)
    }

    fn on(arch: Arch, terms: &Terms<'_>, state: &Field, bounds: Option<[f64; 2]>) -> Result<Self> {
        let (heat, space) = (terms.heat, &terms.heat.space);
        space.expect(state.space())?;
        reserve(bytes_needed(heat, bounds.is_some())?, "explicit stepping")?;
        let references = space.references();
        let triangles = references.iter().all(|r| r.element.shape == Shape::Triangle);
        // A curved face or a variable flow weighs each point differently, and so sees data beyond degree p.
        let is_uniform = heat.is_uniform_advection();
        let fits_modes = is_uniform && space.mesh().geometric_order() == 1
            || !heat.conducts() && space.points() == space.order() + 1;
        let form = if triangles && fits_modes {
            TraceForm::modes(space.points(), space.order())
        } else {
            TraceForm::points(&references[0].faces[0].weights)
        };
        let bends = [false, true].into_iter().take(space.mesh().geometric_order());
        let kinds =
            bends.flat_map(|curved| references.iter().map(move |reference| (reference, curved)));
        let tables: Vec<Tables> = kinds
            .map(|(r, curved)| Tables::new(r, space.points(), &form, is_uniform && !curved))
            .collect();
        let stride = tables.iter().map(|t| t.faces * form.len()).fold(0, usize::max);
        let rows = tables.iter().map(|t| t.points).fold(stride, usize::max);
        let rows = rows.max(3 * space.points() + 1);

        let mut batches = group(state);
        let ghosts = link(heat, &mut batches, stride, form.len());
        let used = batches.len() * stride + ghosts.len().div_ceil(LANES) * form.len();
        // `Outer::jump` reads past the end.
        let traces = vec![Lanes::ZERO; used + 1];
        let threads =
            (space.unknowns() / UNKNOWNS_PER_THREAD).clamp(1, rayon::current_num_threads());
        let mut operator = Self {
            heat: heat.clone(),
            unsteady: heat.unsteady(),
            sampled_at: terms.time,
            knots: Vec::new(),
            repairs: terms.repairs.clone(),
            bounds,
            shared: Shared { arch, tables, form, stride },
            batches,
            ghosts,
            fluxes: if heat.conducts() { traces.clone() } else { Vec::new() },
            traces: [traces.clone(), traces],
            scratch: (0..threads).map(|_| Scratch::new(rows)).collect(),
        };
        operator.sample(Parts::ALL)?;
        operator.start();
        Ok(operator)
    }

    /// Goes on from another state of the same space.
    pub fn restart(&mut self, state: &Field) {
        self.batches.iter_mut().for_each(|batch| batch.load(state));
        self.start();
    }

    /// For each stage in turn, evaluates the rate at its time and applies its update.
    pub fn stages(&mut self, stages: &[(f64, Update)]) -> Result<()> {
        let mut updates = [None; MOST_STAGES];
        for (scaled, &(time, update)) in updates.iter_mut().zip(stages) {
            *scaled = self.pure_speedup(time).map(|ratio| update.times(ratio));
        }
        if updates[..stages.len()].iter().all(Option::is_some) {
            self.sweep(updates.into_iter().flatten());
            return Ok(());
        }
        for &(time, update) in stages {
            self.sample_at(time)?;
            self.sweep([update].into_iter());
        }
        Ok(())
    }

    pub fn temperature(&self) -> Result<Field> {
        let space = &self.heat.space;
        let mut coefficients = vec![0.0; space.unknowns()];
        for batch in &self.batches {
            for (lane, &cell) in batch.cells.iter().enumerate() {
                let own = &mut coefficients[space.range(cell as usize)];
                own.iter_mut().zip(batch.temperature()).for_each(|(c, row)| *c = row.0[lane]);
            }
        }
        Field::new(space, coefficients)
    }

    /// The largest coefficient, or infinity if any is NaN.
    pub fn peak(&self) -> f64 {
        let peaks = self.batches.iter().map(|b| peak(bytemuck::cast_slice(b.temperature())));
        peaks.fold(0.0, f64::max)
    }

    pub fn is_parallel(&self) -> bool {
        self.scratch.len() > 1
    }
}

/// The state, a copy of it for the caller, the traces, and each coefficient that varies in a cell.
fn bytes_needed(heat: &Heat, limited: bool) -> Result<f64> {
    let (size, mesh) = (heat.space.size(), heat.space.mesh());
    let (own, points, on_faces) = (size.per_cell()?, size.volume_points(), size.face_points());
    let is_twisted =
        2 * heat.space.cells().filter(|&cell| !mesh.map(cell).is_affine()).count() > size.cells;
    let varies = |datum: &Coefficient| !datum.is_zero() && (is_twisted || !datum.is_constant());
    let [capacity, ux, uy, conductivity, source] = heat.materials().map(varies);
    let is_dense =
        capacity && !heat.space.references().iter().all(|r| r.volume.collocated.is_some());
    let parts = [
        (true, 3 * own + 2 * on_faces + 10),
        (ux || uy || (capacity && heat.advects()), 2 * points + on_faces),
        (capacity, if is_dense { own * own } else { own }),
        (heat.conducts(), own + on_faces + 20),
        (heat.conducts() && is_twisted, 4 * points + own),
        (conductivity, points + on_faces),
        (source, points),
        (limited, own),
    ];
    Ok(8.0
        * size.cells as f64
        * parts.iter().filter(|part| part.0).map(|part| part.1 as f64).sum::<f64>())
}
