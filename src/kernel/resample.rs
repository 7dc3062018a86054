//! Keeps the coefficients in the batches up to date as time passes, and evaluates as few of them as
//! it can.

use std::ops::Range;

use rayon::prelude::*;

use crate::diagnostic::Diagnostics;
use crate::element::polynomials::lagrange_weights;
use crate::error::Result;
use crate::fe::space::Space;
use crate::fe::values::FaceValues;
use crate::heat::discretisation::Discretisation;
use crate::kernel::batch::Batch;
use crate::kernel::lanes::{LANES, Lanes};
use crate::kernel::sampler::Sampler;
use crate::kernel::schedule::{Schedule, Shared};
use crate::kernel::stage::Scratch;
use crate::linalg::vectors::add_scaled;
use crate::mesh::Face;
use crate::transport::data::FacePointData;
use crate::transport::problem::{Heat, Terms};

/// A velocity is rescaled, and not evaluated again, if it has changed by a factor in this range. A
/// negative factor would swap the upwind sides.
const RESCALING: Range<f64> = 1e-6..1e6;

#[derive(Debug)]
pub(super) struct Resampler {
    discretisation: Discretisation,
    /// The terms that must be evaluated again at a new time.
    unsteady: Terms,
    /// The time of the coefficients in the batches, or `None` if they are out of date.
    sampled_at: Option<f64>,
    /// The times between which the velocity is interpolated. It is empty if the velocity is
    /// evaluated.
    knots: Vec<f64>,
    /// The boundary faces, each with the start of its ghost trace.
    ghosts: Vec<(Face, usize)>,
    pub diagnostics: Diagnostics,
}

impl Resampler {
    /// Fills the batches with all coefficients at the time of the `discretisation`.
    pub fn new(
        discretisation: Discretisation,
        ghosts: Vec<(Face, usize)>,
        schedule: &mut Schedule,
    ) -> Result<Self> {
        let mut resampler = Self {
            unsteady: discretisation.heat.unsteady_terms(),
            sampled_at: Some(discretisation.time()),
            knots: Vec::new(),
            ghosts,
            diagnostics: Diagnostics::default(),
            discretisation,
        };
        resampler.sample_everything(schedule)?;
        Ok(resampler)
    }

    pub fn space(&self) -> &Space {
        self.discretisation.space()
    }

    /// Stores the velocity of each of some problems, to interpolate between their times.
    pub fn interpolate_velocity(
        &mut self,
        flows: &[(f64, Heat)],
        schedule: &mut Schedule,
    ) -> Result<()> {
        for (k, (time, heat)) in flows.iter().enumerate() {
            self.discretisation.heat = heat.clone();
            self.discretisation.set_time(*time)?;
            self.for_each_batch(schedule, |sampler, batch| {
                sampler.flow()?;
                let stored = &mut batch.extras.get_or_insert_default().flows;
                stored.resize(flows.len(), Vec::new());
                std::mem::swap(&mut stored[k], sampler.buffer);
                Ok(())
            })?;
        }
        self.knots = flows.iter().map(|&(time, _)| time).collect();
        self.unsteady.advection = false;
        self.sampled_at = None;
        Ok(())
    }

    /// Returns ∂T/∂t at some time over ∂T/∂t with the coefficients in the batches, if that is one
    /// number. Pure advection is proportional to the speed, so a longer step can stand for a faster
    /// flow.
    pub fn rate_ratio(&self, time: f64) -> Option<f64> {
        if !self.unsteady.any() && self.knots.is_empty() {
            return Some(1.0);
        }
        let heat = &self.discretisation.heat;
        let is_pure_advection = !heat.conducts()
            && heat.source.is_zero()
            && !self.unsteady.source
            && !self.unsteady.boundary;
        if is_pure_advection { self.velocity_ratio(time) } else { None }
    }

    fn velocity_ratio(&self, time: f64) -> Option<f64> {
        let ratio = self.discretisation.heat.velocity_ratio(self.sampled_at?, time)?;
        RESCALING.contains(&ratio).then_some(ratio)
    }

    /// Brings the coefficients in the batches to another time.
    pub fn sample_at(&mut self, time: f64, schedule: &mut Schedule) -> Result<()> {
        if self.sampled_at == Some(time) {
            return Ok(());
        }
        let velocity_ratio = self.velocity_ratio(time);
        self.sampled_at = Some(time);
        let stabilisation_has_changed = self.discretisation.set_time(time)?;
        if stabilisation_has_changed {
            return self.sample_everything(schedule);
        }
        if !self.knots.is_empty() {
            self.blend_velocities(&lagrange_weights(&self.knots, time), schedule)?;
        }
        let Some(ratio) = velocity_ratio else { return self.sample(self.unsteady, schedule) };
        for Batch { velocity, inflow, .. } in &mut schedule.batches {
            for row in velocity.rows.iter_mut().chain(&mut inflow.rows) {
                *row = *row * Lanes::splat(ratio);
            }
        }
        self.sample(Terms { advection: false, ..self.unsteady }, schedule)
    }

    /// Sets the velocity to a linear combination of the stored ones.
    fn blend_velocities(&self, weights: &[f64], schedule: &mut Schedule) -> Result<()> {
        self.for_each_batch(schedule, |Sampler { tables, buffer, .. }, batch| {
            buffer.clear();
            for (flow, &weight) in batch.extras.iter().flat_map(|extras| &extras.flows).zip(weights)
            {
                buffer.resize(flow.len(), Lanes::ZERO);
                add_scaled(bytemuck::cast_slice_mut(buffer), weight, bytemuck::cast_slice(flow));
            }
            batch.set_flow(tables, buffer);
            Ok(())
        })
    }

    fn sample_everything(&mut self, schedule: &mut Schedule) -> Result<()> {
        self.diagnostics.extend_from_slice(&self.discretisation.stabilisation().diagnostics);
        self.sample(Terms::ALL, schedule)
    }

    fn sample(&self, terms: Terms, schedule: &mut Schedule) -> Result<()> {
        if terms.affect_operator() || terms.source {
            let is_limited = schedule.bounds.is_some();
            self.for_each_batch(schedule, |sampler, batch| {
                sampler.sample(batch, terms, is_limited)
            })?;
        }
        if terms.boundary { self.sample_boundary(schedule) } else { Ok(()) }
    }

    fn for_each_batch(
        &self,
        schedule: &mut Schedule,
        work: impl Fn(&mut Sampler<'_>, &mut Batch) -> Result<()> + Sync,
    ) -> Result<()> {
        let Schedule { shared, batches, scratch, .. } = schedule;
        let discretisation = &self.discretisation;
        let task = |(batches, scratch): (&mut [Batch], &mut Scratch)| {
            batches.iter_mut().try_for_each(|batch| {
                let tables = &shared.tables[batch.kind];
                let buffer = &mut scratch.samples;
                work(&mut Sampler { discretisation, tables, buffer, cells: batch.cells }, batch)
            })
        };
        let chunk = batches.len().div_ceil(scratch.len());
        let tasks = batches.par_chunks_mut(chunk).zip(scratch);
        tasks.map(task).find_first(Result::is_err).unwrap_or(Ok(()))
    }

    /// Writes the boundary values into the ghost traces, in the form that a neighbour would give
    /// them.
    fn sample_boundary(&self, schedule: &mut Schedule) -> Result<()> {
        let Schedule { shared: Shared { form, .. }, traces: [traces, new_traces], fluxes, .. } =
            schedule;
        let [traces, new_traces, fluxes] =
            [traces, new_traces, fluxes].map(|rows| bytemuck::cast_slice_mut::<Lanes, f64>(rows));
        let mut points = vec![FacePointData::default(); self.space().points_per_face()];
        for &(face, start) in &self.ghosts {
            points.fill(FacePointData::default());
            self.discretisation
                .set_boundary_values(&FaceValues::new(self.space(), face), &mut points)?;
            for (k, &(place, sign)) in form.reversal.iter().enumerate() {
                let term = |(q, point): (usize, &FacePointData)| {
                    sign * form.from_points[(k, q)] * point.outer_temperature
                };
                let at = start + place * LANES;
                traces[at] = points.iter().enumerate().map(term).sum();
                new_traces[at] = traces[at];
                // A problem with conduction always stores its traces as point values.
                if !fluxes.is_empty() {
                    fluxes[at] = -points[k].given_flux;
                }
            }
        }
        Ok(())
    }
}
