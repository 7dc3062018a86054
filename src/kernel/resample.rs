//! Keeps the operator's coefficients up with the time, by sampling as little as it can.

use rayon::prelude::*;

use super::Operator;
use super::batch::Batch;
use super::kernel::Scratch;
use super::lanes::{LANES, Lanes};
use super::sampler::Sampler;
use crate::element::polynomials::lagrange_weights;
use crate::error::Result;
use crate::linalg::add_scaled;
use crate::transport::terms::Terms;
use crate::transport::{Heat, Parts};

impl Operator {
    /// From now on the velocity is the polynomial in t through those of some problems, each at its time.
    /// They differ from the operator's own in nothing else.
    pub fn interpolate(&mut self, flows: &[(f64, Heat)]) -> Result<()> {
        for (k, (time, heat)) in flows.iter().enumerate() {
            (self.heat, self.sampled_at) = (heat.clone(), *time);
            self.for_each_batch(false, |sampler, batch| {
                sampler.flow()?;
                let kept = &mut batch.extras.get_or_insert_default().flows;
                kept.resize(flows.len(), Vec::new());
                std::mem::swap(&mut kept[k], sampler.buffer);
                Ok(())
            })?;
        }
        self.knots = flows.iter().map(|flow| flow.0).collect();
        (self.unsteady.advection, self.sampled_at) = (false, f64::NAN);
        Ok(())
    }

    /// The rate at some time over that of the sampled coefficients, if that is one number. Pure
    /// advection is proportional to the speed, so a longer step does for a faster flow.
    pub(super) fn pure_speedup(&self, time: f64) -> Option<f64> {
        if !self.unsteady.any() && self.knots.is_empty() {
            return Some(1.0);
        }
        let is_pure = !self.heat.conducts() && self.heat.source.is_zero();
        self.speedup(time).filter(|_| is_pure && !self.unsteady.source && !self.unsteady.boundary)
    }

    /// The velocity over the sampled one, if that is a number which leaves the upwind sides as they are.
    fn speedup(&self, time: f64) -> Option<f64> {
        self.heat.speedup(self.sampled_at, time).filter(|ratio| (1e-6..1e6).contains(ratio))
    }

    pub(super) fn sample_at(&mut self, time: f64) -> Result<()> {
        if time == self.sampled_at {
            return Ok(());
        }
        let speedup = self.speedup(time);
        self.sampled_at = time;
        if self.unsteady.advection || self.unsteady.conduction {
            let repairs = Terms::new(&self.heat, time)?.repairs;
            // A repair can change any part.
            if std::mem::replace(&mut self.repairs, repairs) != self.repairs {
                return self.sample(Parts::ALL);
            }
        }
        if !self.knots.is_empty() {
            self.blend_flows(lagrange_weights(&self.knots, time))?;
        }
        let Some(ratio) = speedup else { return self.sample(self.unsteady) };
        for Batch { velocity, inflow, .. } in &mut self.batches {
            velocity
                .rows
                .iter_mut()
                .chain(&mut inflow.rows)
                .for_each(|row| *row = *row * Lanes::splat(ratio));
        }
        self.sample(Parts { advection: false, ..self.unsteady })
    }

    fn blend_flows(&mut self, weights: Vec<f64>) -> Result<()> {
        self.for_each_batch(false, |Sampler { tables, buffer, .. }, batch| {
            buffer.clear();
            for (flow, &weight) in
                batch.extras.iter().flat_map(|extras| &extras.flows).zip(&weights)
            {
                buffer.resize(flow.len(), Lanes::ZERO);
                add_scaled(bytemuck::cast_slice_mut(buffer), weight, bytemuck::cast_slice(flow));
            }
            batch.set_flow(tables, buffer);
            Ok(())
        })
    }

    pub(super) fn sample(&mut self, parts: Parts) -> Result<()> {
        let is_heated = parts.source && self.heat.heaters().next().is_some();
        let (needs_ldg, limited) =
            (parts.conduction && self.heat.conducts() || is_heated, self.bounds.is_some());
        if parts.operator() || parts.source {
            self.for_each_batch(needs_ldg, |sampler, batch| sampler.sample(batch, parts, limited))?;
        }
        if parts.boundary { self.sample_boundary() } else { Ok(()) }
    }

    fn for_each_batch(
        &mut self,
        needs_ldg: bool,
        work: impl Fn(&mut Sampler<'_>, &mut Batch) -> Result<()> + Sync,
    ) -> Result<()> {
        let terms =
            &Terms { heat: &self.heat, time: self.sampled_at, repairs: self.repairs.clone() };
        let (ldg, tables) = (needs_ldg.then(|| terms.ldg()).transpose()?, &self.shared.tables);
        let task = |(batches, scratch): (&mut [Batch], &mut Scratch)| {
            batches.iter_mut().try_for_each(|batch| {
                let (tables, buffer) = (&tables[batch.kind], &mut scratch.samples);
                work(
                    &mut Sampler { terms, ldg: ldg.as_ref(), tables, buffer, cells: batch.cells },
                    batch,
                )
            })
        };
        let share = self.batches.len().div_ceil(self.scratch.len());
        let tasks = self.batches.par_chunks_mut(share).zip(&mut self.scratch);
        tasks.map(task).find_first(Result::is_err).unwrap_or(Ok(()))
    }

    fn sample_boundary(&mut self) -> Result<()> {
        let (terms, form) = (Terms::plain(&self.heat, self.sampled_at), &self.shared.form);
        let [traces, new_traces] = &mut self.traces;
        let [traces, new_traces, fluxes] = [traces, new_traces, &mut self.fluxes]
            .map(|rows| bytemuck::cast_slice_mut::<Lanes, f64>(rows));
        for &(face, start) in &self.ghosts {
            (0..form.len()).for_each(|k| traces[start + k * LANES] = 0.0);
            for (q, x) in self.heat.space.face_points(face).enumerate() {
                let outside = terms.outside(x)?;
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
