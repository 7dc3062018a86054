//! The heat operator without a matrix, fused with the Runge–Kutta update.
//!
//! Cells of one shape are grouped in batches, one cell to a SIMD lane, so that every operation is a
//! matrix of the reference element applied to rows of lanes. Batches talk only through their
//! traces on the faces. Each stage reads one array of traces and writes the other, so batches
//! update in place, in any order and on any thread, with the same result. Boundary values sit in
//! extra traces at the end of the arrays.

mod batch;
mod kernel;
mod lanes;
mod tables;
#[cfg(test)]
mod tests;

use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;

use crate::algebra::peak;
use crate::element::Shape;
use crate::error::Result;
use crate::field::{Field, Space};
use crate::heat::terms::Terms;
use crate::heat::{Heat, Parts};
use crate::mesh::Face;
use batch::{Batch, Sampler};
pub(crate) use kernel::Update;
use kernel::{Kernel, Scratch};
use lanes::{LANES, Lanes};
use tables::{Tables, TraceForm};

/// Below this many unknowns per thread, handing out the work costs more than it saves.
const UNKNOWNS_PER_THREAD: usize = 10_000;

#[derive(Debug)]
pub(crate) struct Operator {
    heat: Heat,
    unsteady: Parts,
    sampled_at: f64,
    bounds: Option<[f64; 2]>,
    shared: Shared,
    batches: Vec<Batch>,
    /// The boundary faces, each with the start of its outer trace.
    ghosts: Vec<(Face, usize)>,
    traces: Vec<Lanes>,
    new_traces: Vec<Lanes>,
    /// The traces θ q·n; empty without conduction.
    fluxes: Vec<Lanes>,
    /// One for each thread.
    scratch: Vec<Scratch>,
}

#[derive(Debug)]
struct Shared {
    arch: Arch,
    tables: Vec<Tables>,
    form: TraceForm,
    /// The rows of traces per batch.
    stride: usize,
}

#[derive(Clone, Copy)]
enum Pass<'a> {
    Start { bounds: Option<[f64; 2]> },
    Conduct,
    Advance { fluxes: &'a [Lanes], update: Update, bounds: Option<[f64; 2]> },
}

impl Operator {
    pub fn new(heat: &Heat, state: &Field, time: f64, bounds: Option<[f64; 2]>) -> Result<Self> {
        Self::on(Arch::new(), heat, state, time, bounds)
    }

    fn on(
        arch: Arch,
        heat: &Heat,
        state: &Field,
        time: f64,
        bounds: Option<[f64; 2]>,
    ) -> Result<Self> {
        let space = &heat.space;
        space.expect(state.space())?;
        let references = space.references();
        let triangles = references.iter().all(|r| r.element.shape == Shape::Triangle);
        let form = if triangles && heat.is_uniform_advection() {
            TraceForm::modes(space.points(), space.order())
        } else {
            TraceForm::points(&references[0].faces[0].weights)
        };
        let tables: Vec<Tables> =
            references.iter().map(|r| Tables::new(r, space.points(), &form)).collect();
        let stride = tables.iter().map(|t| t.faces * form.len()).fold(0, usize::max);
        let rows = tables.iter().map(|t| t.points).fold(stride, usize::max);

        let mut batches = group(state);
        let ghosts = link(space, &mut batches, stride, form.len());
        let traces =
            vec![Lanes::ZERO; batches.len() * stride + ghosts.len().div_ceil(LANES) * form.len()];
        let threads =
            (space.unknowns() / UNKNOWNS_PER_THREAD).clamp(1, rayon::current_num_threads());
        let mut operator = Self {
            heat: heat.clone(),
            unsteady: heat.unsteady(),
            sampled_at: time,
            bounds,
            shared: Shared { arch, tables, form, stride },
            batches,
            ghosts,
            fluxes: if heat.conducts() { traces.clone() } else { Vec::new() },
            new_traces: traces.clone(),
            traces,
            scratch: (0..threads).map(|_| Scratch::new(rows)).collect(),
        };
        operator.sample(Parts::ALL)?;
        let Self { shared, batches, traces, scratch, .. } = &mut operator;
        shared.run(Pass::Start { bounds }, &[], batches, traces, scratch);
        Ok(operator)
    }

    /// Evaluates the rate at `time` and applies the update.
    pub fn stage(&mut self, time: f64, update: Update) -> Result<()> {
        if self.unsteady.any() && time != self.sampled_at {
            self.sampled_at = time;
            self.sample(self.unsteady)?;
        }
        let Self { shared, batches, traces, new_traces, fluxes, scratch, bounds, .. } = self;
        if !fluxes.is_empty() {
            shared.run(Pass::Conduct, traces, batches, fluxes, scratch);
        }
        let pass = Pass::Advance { fluxes, update, bounds: *bounds };
        shared.run(pass, traces, batches, new_traces, scratch);
        std::mem::swap(traces, new_traces);
        Ok(())
    }

    pub fn temperature(&self) -> Result<Field> {
        let space = &self.heat.space;
        let mut coefficients = vec![0.0; space.unknowns()];
        for batch in &self.batches {
            for (lane, &cell) in batch.cells.iter().enumerate() {
                let own = &mut coefficients[space.range(cell as usize)];
                own.iter_mut().zip(&batch.temperature).for_each(|(c, row)| *c = row.0[lane]);
            }
        }
        Field::new(space, coefficients)
    }

    /// The largest coefficient, or infinity if any is NaN.
    pub fn peak(&self) -> f64 {
        let peaks = self.batches.iter().map(|b| peak(bytemuck::cast_slice(&b.temperature)));
        peaks.fold(0.0, f64::max)
    }

    pub fn is_parallel(&self) -> bool {
        self.scratch.len() > 1
    }

    fn sample(&mut self, parts: Parts) -> Result<()> {
        let terms = &Terms { heat: &self.heat, time: self.sampled_at };
        let ldg = (parts.conduction && self.heat.conducts()).then(|| terms.ldg()).transpose()?;
        let (tables, limited) = (&self.shared.tables, self.bounds.is_some());
        let sample = |(batches, scratch): (&mut [Batch], &mut Scratch)| {
            batches.iter_mut().try_for_each(|batch| {
                let (tables, buffer) = (&tables[batch.kind], &mut scratch.samples);
                Sampler { terms, ldg: ldg.as_ref(), tables, buffer, cells: batch.cells }
                    .sample(batch, parts, limited)
            })
        };
        let share = self.batches.len().div_ceil(self.scratch.len());
        let tasks = self.batches.par_chunks_mut(share).zip(&mut self.scratch);
        tasks.map(sample).find_first(Result::is_err).unwrap_or(Ok(()))?;
        if parts.boundary { self.sample_boundary() } else { Ok(()) }
    }

    fn sample_boundary(&mut self) -> Result<()> {
        let (terms, form) = (Terms { heat: &self.heat, time: self.sampled_at }, &self.shared.form);
        let [traces, new_traces, fluxes] =
            [&mut self.traces, &mut self.new_traces, &mut self.fluxes]
                .map(|rows| bytemuck::cast_slice_mut::<Lanes, f64>(rows));
        for &(face, start) in &self.ghosts {
            (0..form.len()).for_each(|k| traces[start + k * LANES] = 0.0);
            for (q, x) in self.heat.space.face_points(face).enumerate() {
                let outside = terms.outside(face, x)?;
                for (k, &(place, sign)) in form.reversal.iter().enumerate() {
                    let at = start + place * LANES;
                    traces[at] += sign * form.from_points[(k, q)] * outside.temperature;
                    new_traces[at] = traces[at];
                }
                // With conduction the traces are point values.
                if !fluxes.is_empty() {
                    fluxes[start + form.reversal[q].0 * LANES] = -outside.flux;
                }
            }
        }
        Ok(())
    }
}

impl Shared {
    /// Runs a pass over all batches. Each writes its own rows of `output`.
    fn run(
        &self,
        pass: Pass<'_>,
        traces: &[Lanes],
        batches: &mut [Batch],
        output: &mut [Lanes],
        scratch: &mut [Scratch],
    ) {
        let share = batches.len().div_ceil(scratch.len());
        let run = |(task, ((batches, output), scratch))| {
            let first = task * share;
            self.arch.dispatch(Task {
                shared: self,
                pass,
                traces,
                first,
                batches,
                output,
                scratch,
            });
        };
        let outputs = output.par_chunks_mut(share * self.stride);
        batches.par_chunks_mut(share).zip(outputs).zip(scratch).enumerate().for_each(run);
    }
}

/// One thread's share of a pass.
struct Task<'a> {
    shared: &'a Shared,
    pass: Pass<'a>,
    traces: &'a [Lanes],
    first: usize,
    batches: &'a mut [Batch],
    output: &'a mut [Lanes],
    scratch: &'a mut Scratch,
}

impl WithSimd for Task<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { shared: Shared { tables, form, stride, .. }, traces, scratch, .. } = self;
        let work = self.batches.iter_mut().zip(self.output.chunks_mut(*stride));
        for (number, (batch, output)) in (self.first..).zip(work) {
            let kernel =
                Kernel { simd, tables: &tables[batch.kind], form, traces, own: number * stride };
            match self.pass {
                Pass::Start { bounds } => {
                    if let (Some(bounds), Some(extras)) = (bounds, &batch.extras) {
                        kernel.limit(&mut batch.temperature, &extras.mean, bounds);
                    }
                    kernel.write_traces(batch, output, scratch);
                }
                Pass::Conduct => kernel.conduct(batch, output, scratch),
                Pass::Advance { fluxes, update, bounds } => {
                    kernel.advance(batch, fluxes, update, bounds, output, scratch);
                }
            }
        }
    }
}

/// Deals the cells of a field into batches.
fn group(state: &Field) -> Vec<Batch> {
    let space = state.space();
    let mut order: Vec<u32> = space.cells().map(|cell| cell as u32).collect();
    order.sort_by_key(|&cell| space.kind(cell as usize));
    let shapes = order.chunk_by(|&a, &b| space.kind(a as usize) == space.kind(b as usize));
    let batch = |members: &[u32]| {
        let cells: [u32; LANES] = std::array::from_fn(|lane| members[lane.min(members.len() - 1)]);
        let size = space.range(cells[0] as usize).len();
        let row = |i: usize| Lanes(cells.map(|cell| state.cell(cell as usize)[i]));
        Batch {
            kind: space.kind(cells[0] as usize),
            cells,
            temperature: (0..size).map(row).collect(),
            register: vec![Lanes::ZERO; size],
            ..Batch::default()
        }
    };
    shapes.flat_map(|cells| cells.chunks(LANES)).map(batch).collect()
}

/// Points every face at its outer trace, and returns the places of those on the boundary.
fn link(
    space: &Space,
    batches: &mut [Batch],
    stride: usize,
    per_face: usize,
) -> Vec<(Face, usize)> {
    let mesh = space.mesh();
    let mut start_of = vec![0; mesh.cell_count()];
    for (number, batch) in batches.iter().enumerate() {
        for (lane, &cell) in batch.cells.iter().enumerate().rev() {
            start_of[cell as usize] = number * stride * LANES + lane;
        }
    }
    let end = batches.len() * stride;
    let place = |(g, face): (usize, Face)| (face, (end + g / LANES * per_face) * LANES + g % LANES);
    let ghosts: Vec<(Face, usize)> = mesh.boundary_faces().enumerate().map(place).collect();
    for batch in batches {
        for (lane, &cell) in batch.cells.iter().enumerate() {
            for face in mesh.faces(cell as usize) {
                let start = match mesh.neighbour(face) {
                    Some(other) => start_of[other.cell()] + other.side() * per_face * LANES,
                    None => ghosts[ghosts.partition_point(|&(other, _)| other < face)].1,
                };
                batch.outer[face.side()][lane] = start as u32;
            }
        }
    }
    ghosts
}
