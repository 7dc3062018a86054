//! The order in which batches take the stages of a step, and their dealing out to threads.
//!
//! A batch can take a pass as soon as its neighbours have taken the one before. So the passes follow
//! each other closely through the mesh, and find their data still in the cache:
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

use super::Operator;
use super::batch::Batch;
use super::kernel::{Kernel, Scratch, Update};
use super::lanes::Lanes;
use super::tables::{Tables, TraceForm};

/// Of any scheme.
pub(super) const MOST_STAGES: usize = 5;

/// A stage goes on for this many unknowns per thread before the next one follows.
pub(super) const UNKNOWNS_PER_TURN: usize = 20_000;

#[derive(Debug)]
pub(super) struct Shared {
    pub arch: Arch,
    pub tables: Vec<Tables>,
    pub form: TraceForm,
    /// The rows of traces per batch.
    pub stride: usize,
}

#[derive(Clone, Copy)]
enum Pass<'a> {
    Start { bounds: Option<[f64; 2]> },
    Conduct,
    Advance { fluxes: &'a [Lanes], update: Update, bounds: Option<[f64; 2]> },
}

impl Operator {
    /// Limits the state, and writes its traces.
    pub(super) fn start(&mut self) {
        let Self { shared, batches, traces, scratch, bounds, .. } = self;
        let (pass, all) = (Pass::Start { bounds: *bounds }, 0..batches.len());
        shared.run(pass, all, &[], batches, &mut traces[0], scratch);
    }

    /// Takes all batches through some stages, each of which is one pass, or two with conduction.
    pub(super) fn sweep(&mut self, updates: impl Iterator<Item = Update> + Clone) {
        let Self { heat, shared, batches, traces, fluxes, scratch, bounds, .. } = self;
        let count = batches.len();
        let turn = (UNKNOWNS_PER_TURN * scratch.len() * count).div_ceil(heat.space.unknowns());
        // For each stage, how many batches have taken each of its passes.
        let progress = &mut [[0; 2]; MOST_STAGES][..updates.clone().count()];
        let mut lead = 0;
        while progress.last().is_some_and(|[_, advanced]| *advanced < count) {
            lead = count.min(lead + turn);
            let mut ready = lead;
            // The batches for a pass to take now. The next pass stays clear of those that lack it.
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
        let share = range.len().div_ceil(scratch.len()).max(1);
        let run = |(task, ((batches, output), scratch))| {
            let first = first + task * share;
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
        batches[range].par_chunks_mut(share).zip(outputs).zip(scratch).enumerate().for_each(run);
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
