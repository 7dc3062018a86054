//! The heat operator without a matrix, fused with the Runge–Kutta update. Explicit time steps use
//! it.
//!
//! Cells of one shape are grouped in batches, one cell to a SIMD lane, so that every operation is a
//! matrix of the reference element applied to rows of lanes. Batches exchange data only through
//! their traces, which are their values on the faces. Each stage reads one array of traces and
//! writes the other. So batches are updated in place, in any order and on any thread, with the same
//! result. Boundary values sit in ghost traces at the end of the arrays.
//!
//! [`stage`] has the equations, [`sampler`] packs the coefficients for it, and [`schedule`] runs it
//! over the mesh.

mod batch;
mod by_degree;
mod by_rows;
mod lanes;
mod order;
mod outer;
mod resample;
mod sampler;
mod schedule;
mod stage;
mod tables;
#[cfg(test)]
mod tests;
pub(crate) mod update;

use pulp::Arch;

use crate::coefficient::Coefficient;
use crate::diagnostic::Diagnostic;
use crate::element::shape::Shape;
use crate::error::Result;
use crate::fe::field::Field;
use crate::heat::discretisation::Discretisation;
use crate::kernel::lanes::{LANES, Lanes};
use crate::kernel::order::{group, link};
use crate::kernel::resample::Resampler;
use crate::kernel::schedule::{MAX_STAGES, Schedule, Shared};
use crate::kernel::stage::Scratch;
use crate::kernel::tables::{Tables, TraceForm};
use crate::kernel::update::Update;
use crate::linalg::vectors::max_norm;
use crate::memory::reserve;
use crate::transport::problem::Heat;

/// Below this many unknowns per thread, handing out the work costs more than it saves.
const UNKNOWNS_PER_THREAD: usize = 10_000;

/// A temperature, with all that is needed to advance it by explicit stages.
#[derive(Debug)]
pub(crate) struct Operator {
    schedule: Schedule,
    resampler: Resampler,
}

impl Operator {
    /// Starts from `state`. With `bounds`, every stage is limited to them.
    pub fn new(
        discretisation: Discretisation,
        state: &Field,
        bounds: Option<[f64; 2]>,
    ) -> Result<Self> {
        Self::on(Arch::new(), discretisation, state, bounds)
    }

    fn on(
        arch: Arch,
        discretisation: Discretisation,
        state: &Field,
        bounds: Option<[f64; 2]>,
    ) -> Result<Self> {
        let (heat, space) = (&discretisation.heat, discretisation.space());
        space.check_same(state.space())?;
        space.check_one_order("an explicit time scheme")?;
        reserve(bytes_needed(heat, bounds.is_some())?, "explicit stepping")?;
        let references = space.references();
        let triangles = references.iter().all(|r| r.element.shape == Shape::Triangle);
        // Traces can be stored as Legendre coefficients up to degree p, unless a curved face or a
        // variable flow weighs each point differently and so sees higher degrees.
        let is_uniform = heat.is_uniform_advection();
        let fits_modes = is_uniform && !space.mesh().has_warped_cells()
            || !heat.conducts() && space.points() == space.order() + 1;
        let form = if triangles && fits_modes {
            TraceForm::modes(space.points(), space.order())
        } else {
            TraceForm::points(&references[0].faces[0].weights)
        };
        let curvatures =
            [false, true].into_iter().take(1 + usize::from(space.mesh().has_warped_cells()));
        let kinds = curvatures
            .flat_map(|curved| references.iter().map(move |reference| (reference, curved)));
        let tables: Vec<Tables> = kinds
            .map(|(r, curved)| Tables::new(r, space.points(), &form, is_uniform && !curved))
            .collect();
        let stride = tables.iter().map(|t| t.faces * form.len()).fold(0, usize::max);
        let rows = tables.iter().map(|t| t.points).fold(stride, usize::max);
        let rows = rows.max(3 * space.points() + 1);

        let mut batches = group(state);
        let ghosts = link(heat, &mut batches, stride, form.len());
        let used = batches.len() * stride + ghosts.len().div_ceil(LANES) * form.len();
        // One more row is allocated because `Outer::jump` reads past the end.
        let traces = vec![Lanes::ZERO; used + 1];
        let threads =
            (space.unknowns() / UNKNOWNS_PER_THREAD).clamp(1, rayon::current_num_threads());
        let mut schedule = Schedule {
            shared: Shared { arch, tables, form, stride },
            unknowns: space.unknowns(),
            bounds,
            batches,
            fluxes: if heat.conducts() { traces.clone() } else { Vec::new() },
            traces: [traces.clone(), traces],
            scratch: (0..threads).map(|_| Scratch::new(rows)).collect(),
        };
        let resampler = Resampler::new(discretisation, ghosts, &mut schedule)?;
        schedule.start();
        Ok(Self { schedule, resampler })
    }

    /// Goes on from another state of the same space.
    pub fn restart(&mut self, state: &Field) {
        self.schedule.batches.iter_mut().for_each(|batch| batch.load(state));
        self.schedule.start();
    }

    /// Switches the limiter off, or on again.
    pub fn set_bounds(&mut self, bounds: Option<[f64; 2]>) {
        self.schedule.bounds = bounds;
    }

    /// From now on, the velocity is the polynomial in t through those of some problems, each at its
    /// time. They must differ from the operator's own problem in nothing else.
    pub fn interpolate_velocity(&mut self, flows: &[(f64, Heat)]) -> Result<()> {
        self.resampler.interpolate_velocity(flows, &mut self.schedule)
    }

    /// For each stage in turn, evaluates ∂T/∂t at its time and applies its update.
    pub fn stages(&mut self, stages: &[(f64, Update)]) -> Result<()> {
        // If no stage needs new coefficients, all of them run in one sweep through the cache.
        let mut updates = [None; MAX_STAGES];
        for (scaled, &(time, update)) in updates.iter_mut().zip(stages) {
            *scaled = self.resampler.rate_ratio(time).map(|ratio| update.scaled(ratio));
        }
        if updates[..stages.len()].iter().all(Option::is_some) {
            self.schedule.sweep(updates.into_iter().flatten());
            return Ok(());
        }
        for &(time, update) in stages {
            self.resampler.sample_at(time, &mut self.schedule)?;
            self.schedule.sweep([update].into_iter());
        }
        Ok(())
    }

    pub fn temperature(&self) -> Result<Field> {
        let space = self.resampler.space();
        let mut coefficients = vec![0.0; space.unknowns()];
        for batch in &self.schedule.batches {
            for (lane, &cell) in batch.cells.iter().enumerate() {
                let own = &mut coefficients[space.cell_dofs(cell as usize)];
                own.iter_mut().zip(batch.temperature()).for_each(|(c, row)| *c = row.0[lane]);
            }
        }
        Field::new(space, coefficients)
    }

    /// Returns the magnitude of T's largest coefficient, or infinity if any is NaN.
    pub fn max_norm(&self) -> f64 {
        let batches = self.schedule.batches.iter();
        batches.map(|batch| max_norm(bytemuck::cast_slice(batch.temperature()))).fold(0.0, f64::max)
    }

    /// Returns the changes that the stabilisation has made to the coefficients at any stage so far.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        self.resampler.diagnostics.as_slice()
    }

    pub fn is_parallel(&self) -> bool {
        self.schedule.scratch.len() > 1
    }
}

/// Estimates the bytes of the state, a copy of it for the caller, the traces, and each coefficient
/// that varies within a cell.
fn bytes_needed(heat: &Heat, limited: bool) -> Result<f64> {
    let (size, mesh) = (heat.space.size(), heat.space.mesh());
    let (own, points, on_faces) = (size.per_cell()?, size.volume_points(), size.face_points());
    let is_twisted = mesh.is_axisymmetric()
        || 2 * heat.space.cells().filter(|&cell| !mesh.map(cell).is_affine()).count() > size.cells;
    let varies = |datum: &Coefficient| !datum.is_zero() && (is_twisted || !datum.is_constant());
    let [capacity, ux, uy, conductivity, source] = heat.materials().map(varies);
    let is_dense = (capacity || mesh.is_axisymmetric())
        && !heat.space.references().iter().all(|r| r.volume.collocated.is_some());
    let parts = [
        (true, 3 * own + 2 * on_faces + 10),
        (ux || uy || (capacity && heat.advects()), 2 * points + on_faces),
        (capacity || is_dense, if is_dense { own * own } else { own }),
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
