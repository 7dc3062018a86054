//! The order in which batches take the stages of a step, and their dealing out to threads.
//!
//! A batch can take a pass as soon as its neighbours have taken the one before. So the passes
//! follow each other closely through the mesh, and find their data still in the cache:
//!
//! ```text
//! batches   0 ─────────────────────────────► last
//! stage 1   ██████████████▒▒▒
//! stage 2   ██████████▒▒▒          █ done    ▒ this turn
//! stage 3   ██████▒▒▒
//! ```
//!
//! Two arrays of traces are enough. A stage overwrites what the stage before it read, and only in
//! batches whose neighbours have all read it.

use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;

use crate::kernel::batch::Batch;
use crate::kernel::lanes::Lanes;
use crate::kernel::stage::{Kernel, Scratch};
use crate::kernel::tables::{Tables, TraceForm};
use crate::kernel::update::Update;

/// No scheme has more stages than this.
pub(super) const MAX_STAGES: usize = 5;

/// A stage goes on for this many unknowns per thread before the next one follows.
pub(super) const UNKNOWNS_PER_TURN: usize = 20_000;

/// What all batches read, and none writes.
#[derive(Debug)]
pub(super) struct Shared {
    pub arch: Arch,
    pub tables: Vec<Tables>,
    pub form: TraceForm,
    /// The number of rows of traces that each batch has.
    pub stride: usize,
}

#[derive(Clone, Copy)]
enum Pass<'a> {
    Start { bounds: Option<[f64; 2]> },
    Conduct,
    Advance { fluxes: &'a [Lanes], update: Update, bounds: Option<[f64; 2]> },
}

/// The batches of a mesh, with the arrays through which they exchange their traces.
#[derive(Debug)]
pub(super) struct Schedule {
    pub shared: Shared,
    pub unknowns: usize,
    /// The limiter's bounds, if it is on.
    pub bounds: Option<[f64; 2]>,
    pub batches: Vec<Batch>,
    /// The traces of T, and the array that the next stage writes.
    pub traces: [Vec<Lanes>; 2],
    /// The traces of θ q·n. This is empty if nothing conducts.
    pub fluxes: Vec<Lanes>,
    /// The work space of each thread.
    pub scratch: Vec<Scratch>,
}

impl Schedule {
    /// Limits the state, and writes its traces.
    pub(super) fn start(&mut self) {
        let Self { shared, batches, traces, scratch, bounds, .. } = self;
        let (pass, all) = (Pass::Start { bounds: *bounds }, 0..batches.len());
        shared.run(pass, all, &[], batches, &mut traces[0], scratch);
    }

    /// Takes all batches through some stages, each of which is one pass, or two with conduction.
    pub(super) fn sweep(&mut self, updates: impl Iterator<Item = Update> + Clone) {
        let Self { unknowns, shared, batches, traces, fluxes, scratch, bounds } = self;
        let count = batches.len();
        let turn = (UNKNOWNS_PER_TURN * scratch.len() * count).div_ceil(*unknowns);
        // This counts, for each stage, the batches that have taken each of its two passes.
        let progress = &mut [[0; 2]; MAX_STAGES][..updates.clone().count()];
        let mut lead = 0;
        while progress.last().is_some_and(|[_, advanced]| *advanced < count) {
            lead = count.min(lead + turn);
            let mut ready = lead;
            // This returns the batches that a pass takes now. The next pass must stop short of any
            // batch with a neighbour that lacks this one.
            let mut due = |done: &mut usize, batches: &[Batch]| {
                let range = std::mem::replace(done, ready)..ready;
                ready = batches.partition_point(|batch| batch.reach < ready);
                range
            };
            let [mut old, mut new] = traces.each_mut();
            for (update, [conducted, advanced]) in updates.clone().zip(&mut *progress) {
                if !fluxes.is_empty() {
                    shared.run(
                        Pass::Conduct,
                        due(conducted, batches),
                        old,
                        batches,
                        fluxes,
                        scratch,
                    );
                }
                let pass = Pass::Advance { fluxes, update, bounds: *bounds };
                shared.run(pass, due(advanced, batches), old, batches, new, scratch);
                std::mem::swap(&mut old, &mut new);
            }
        }
        traces.rotate_left(progress.len() % 2);
    }
}

impl Shared {
    /// Runs a pass over a range of batches. Each writes its own rows of `output`.
    fn run(
        &self,
        pass: Pass<'_>,
        range: Range<usize>,
        traces: &[Lanes],
        batches: &mut [Batch],
        output: &mut [Lanes],
        scratch: &mut [Scratch],
    ) {
        let (first, output) = (range.start, &mut output[range.start * self.stride..]);
        let chunk = range.len().div_ceil(scratch.len()).max(1);
        let run = |(task, ((batches, output), scratch))| {
            let first = first + task * chunk;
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
        let outputs = output.par_chunks_mut(chunk * self.stride);
        batches[range].par_chunks_mut(chunk).zip(outputs).zip(scratch).enumerate().for_each(run);
    }
}

/// The part of a pass that one thread runs.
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
                        kernel.limit(&mut batch.state[..kernel.tables.size], &extras.mean, bounds);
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
