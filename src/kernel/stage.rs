//! One Runge–Kutta stage on one batch. The equations are those of [`crate::transport`].

use pulp::Simd;

use crate::fe::limiter::scaling;
use crate::kernel::batch::{Batch, Extras, Weights};
use crate::kernel::lanes::{LANES, Lanes};
use crate::kernel::outer::Outer;
use crate::kernel::tables::{Tables, TraceForm};
use crate::kernel::update::Update;
use crate::linalg::vectors::prefetch;

/// The work space of one thread. Each part is long enough for the points of a cell, or of all its
/// faces.
#[derive(Debug)]
pub(super) struct Scratch {
    rate: Vec<Lanes>,
    jumps: Vec<Lanes>,
    on_faces: Vec<Lanes>,
    derivatives: [Vec<Lanes>; 2],
    flux: [Vec<Lanes>; 2],
    points: PointScratch,
    pub samples: Vec<Lanes>,
}

#[derive(Debug)]
struct PointScratch {
    values: Vec<Lanes>,
    sum: Vec<Lanes>,
    spare: [Vec<Lanes>; 2],
}

impl Scratch {
    pub fn new(rows: usize) -> Self {
        let one = || vec![Lanes::ZERO; rows];
        let two = || [one(), one()];
        let points = PointScratch { values: one(), sum: one(), spare: two() };
        let (rate, jumps, on_faces) = (one(), one(), one());
        Self { rate, jumps, on_faces, derivatives: two(), flux: two(), points, samples: Vec::new() }
    }
}

/// What all batches read during a stage.
#[derive(Clone, Copy)]
pub(super) struct Kernel<'a, S> {
    pub simd: S,
    pub tables: &'a Tables,
    pub form: &'a TraceForm,
    /// The traces of T on the whole mesh.
    pub traces: &'a [Lanes],
    /// The row of `traces` at which this batch's own start.
    pub own: usize,
}

impl<S: Simd> Kernel<'_, S> {
    /// Runs the first of the two passes of conduction. It finds q, keeps −∫ ∇v·q, and writes θ q·n
    /// on the faces.
    #[inline(always)]
    pub fn conduct(self, batch: &mut Batch, fluxes: &mut [Lanes], s: &mut Scratch) {
        let (simd, tables, n, m) = (self.simd, self.tables, self.tables.size, self.form.len());
        let Some(e) = batch.extras.as_deref_mut() else { return };
        let axes = tables.derivatives.len();
        self.jumps(&batch.outer, self.traces, &mut s.jumps);
        self.derivatives(&batch.state[..n], &mut s.derivatives);
        fluxes.fill(Lanes::ZERO);
        for axis in 0..axes {
            let gradient = &mut s.rate[..n];
            self.multiply(
                &e.directions,
                [axis, 2 + axis],
                &s.derivatives[..axes],
                gradient,
                &mut s.points,
            );
            for k in 0..tables.faces * m {
                s.on_faces[k] = e.normals.at(2 * (k / m) + axis, k % m) * s.jumps[k];
            }
            tables.lift.apply::<S, true>(simd, &s.on_faces, gradient, &mut s.points.spare);
            self.apply(&e.inverse_jacobian, gradient, &mut s.points.sum);
            let q = &mut s.flux[axis][..n];
            self.multiply(&e.conductivity, [0, 0], std::slice::from_ref(&s.rate), q, &mut s.points);
            self.apply(&e.inverse_jacobian, q, &mut s.points.sum);
            tables.trace.apply::<S, false>(simd, q, &mut s.on_faces, &mut s.points.spare);
            for (k, flux) in fluxes[..tables.faces * m].iter_mut().enumerate() {
                *flux =
                    flux.add_product(simd, e.normals.at(2 * (k / m) + axis, k % m), s.on_faces[k]);
            }
        }
        e.conducted.fill(Lanes::ZERO);
        for (a, derivative) in tables.derivatives_transposed.iter().enumerate() {
            let along = &mut s.rate[..n];
            self.multiply(&e.directions, [2 * a, 2 * a + 1], &s.flux[..axes], along, &mut s.points);
            for (i, conducted) in e.conducted.iter_mut().enumerate() {
                *conducted = *conducted - derivative.add_row(simd, i, along, Lanes::ZERO);
            }
        }
    }

    /// Computes Ṫ, applies the update and the limiter, and writes the new traces.
    #[inline(always)]
    pub fn advance(
        self,
        batch: &mut Batch,
        fluxes: &[Lanes],
        update: Update,
        bounds: Option<[f64; 2]>,
        new_traces: &mut [Lanes],
        s: &mut Scratch,
    ) {
        let (simd, tables, n) = (self.simd, self.tables, self.tables.size);
        self.advect(batch, s);
        if let Some(extras) = &batch.extras {
            self.add_extras(&batch.outer, extras, fluxes, s);
        }
        if tables.uniform_advection().is_none() {
            tables.lift.apply::<S, true>(simd, &s.on_faces, &mut s.rate, &mut s.points.spare);
        }

        let (mass, (temperature, register)) = (&batch.inverse_mass, batch.state.split_at_mut(n));
        if mass.rows.len() == 1 {
            update.apply(simd, temperature, register, &s.rate, mass.rows[0]);
        } else {
            self.apply(mass, &mut s.rate[..n], &mut s.points.sum);
            update.apply(simd, temperature, register, &s.rate, Lanes::splat(1.0));
        }
        if let (Some(bounds), Some(extras)) = (bounds, &batch.extras) {
            self.limit(temperature, &extras.mean, bounds);
        }
        self.write_traces(batch, new_traces, s);
    }

    #[inline(always)]
    pub fn write_traces(self, batch: &Batch, traces: &mut [Lanes], s: &mut Scratch) {
        let (simd, spare) = (self.simd, &mut s.points.spare);
        match &self.tables.by_degree {
            Some(table) => table.traces(simd, batch.temperature(), traces, &mut s.on_faces),
            None => self.tables.trace.apply::<S, false>(simd, batch.temperature(), traces, spare),
        }
    }

    /// Sets the rate to −∫ v c u·∇T, and the face terms to the upwind flux.
    #[inline(always)]
    fn advect(self, batch: &Batch, s: &mut Scratch) {
        let (tables, m) = (self.tables, self.form.len());
        let rate = &mut s.rate[..tables.size];
        if batch.velocity.is_empty() {
            rate.fill(Lanes::ZERO);
            s.on_faces.fill(Lanes::ZERO);
            return;
        }
        for (face, jumps) in s.on_faces.chunks_exact_mut(m).take(tables.faces).enumerate() {
            if batch.has_inflow[face] {
                let weights = batch.inflow.rows.get(face * m..(face + 1) * m).unwrap_or_default();
                prefetch::<f64>(bytemuck::cast_slice(weights));
                self.face_jumps(&batch.outer, face, self.traces, jumps);
            } else {
                jumps.fill(Lanes::ZERO);
            }
        }
        if let Some(table) = tables.uniform_advection() {
            let velocity = [&batch.velocity.rows[0], &batch.velocity.rows[1]];
            return table.advect(
                self.simd,
                velocity,
                batch.temperature(),
                &s.on_faces,
                rate,
                &mut s.jumps,
            );
        }
        for (face, jumps) in s.on_faces.chunks_exact_mut(m).take(tables.faces).enumerate() {
            match (&tables.by_degree, &tables.by_rows) {
                _ if !batch.has_inflow[face] => {}
                (Some(_), Some(table)) if !batch.inflow.is_uniform() => {
                    table.weigh(self.simd, &batch.inflow.rows[face * m..], jumps, &mut s.points.sum)
                }
                _ => scale(jumps, &batch.inflow, face),
            }
        }
        if let Some(table) = tables.by_rows.as_ref().filter(|_| !batch.velocity.is_uniform()) {
            return table.advect(
                self.simd,
                &batch.velocity.rows,
                batch.temperature(),
                rate,
                &mut s.points.spare,
            );
        }
        self.derivatives(batch.temperature(), &mut s.derivatives);
        let derivatives = &s.derivatives[..tables.derivatives.len()];
        self.multiply(&batch.velocity, [0, 1], derivatives, rate, &mut s.points);
    }

    /// Adds the source, and the second pass of conduction.
    #[inline(always)]
    fn add_extras(self, outer: &[Outer], e: &Extras, fluxes: &[Lanes], s: &mut Scratch) {
        let (simd, tables, m) = (self.simd, self.tables, self.form.len());
        if !e.source.is_empty() {
            for (q, value) in s.points.values[..tables.points].iter_mut().enumerate() {
                *value = e.source.at(0, q);
            }
            tables.project.apply::<S, true>(
                simd,
                &s.points.values,
                &mut s.rate,
                &mut s.points.spare,
            );
        }
        if e.conducted.is_empty() {
            return;
        }
        for (rate, &conducted) in s.rate.iter_mut().zip(&e.conducted) {
            *rate = *rate + conducted;
        }
        // The neighbour stored (1 − θ) q·n with its own normal, so q̂·n takes ours minus theirs.
        let [flux_jumps, _] = &mut s.flux;
        self.jumps(outer, fluxes, flux_jumps);
        self.jumps(outer, self.traces, &mut s.jumps);
        for (k, term) in s.on_faces[..tables.faces * m].iter_mut().enumerate() {
            *term =
                (*term - flux_jumps[k]).add_product(simd, e.penalty.at(k / m, k % m), s.jumps[k]);
        }
    }

    /// Computes the outer trace minus the inner one, on every face.
    #[inline(always)]
    fn jumps(self, outer: &[Outer], traces: &[Lanes], jumps: &mut [Lanes]) {
        for (face, jumps) in
            jumps.chunks_exact_mut(self.form.len()).take(self.tables.faces).enumerate()
        {
            self.face_jumps(outer, face, traces, jumps);
        }
    }

    #[inline(always)]
    fn face_jumps(self, outer: &[Outer], face: usize, traces: &[Lanes], jumps: &mut [Lanes]) {
        let (simd, numbers): (S, &[f64]) = (self.simd, bytemuck::cast_slice(traces));
        let ours = &traces[self.own + face * jumps.len()..];
        for ((jump, own), &(place, sign)) in jumps.iter_mut().zip(ours).zip(&self.form.reversal) {
            outer[face].jump(simd, &numbers[place * LANES..], sign, own, jump);
        }
    }

    #[inline(always)]
    fn derivatives(self, temperature: &[Lanes], derivatives: &mut [Vec<Lanes>; 2]) {
        for (stencil, derivative) in self.tables.derivatives.iter().zip(derivatives) {
            stencil.apply::<S, false>(self.simd, temperature, derivative);
        }
    }

    /// Sets `product` to ∫ φ Σₐ wₐ xₐ over the reference cell, where wₐ is function `functions[a]`
    /// of the `weights`.
    #[inline(always)]
    fn multiply(
        self,
        weights: &Weights,
        functions: [usize; 2],
        x: &[Vec<Lanes>],
        product: &mut [Lanes],
        PointScratch { values, sum, spare }: &mut PointScratch,
    ) {
        let (simd, tables) = (self.simd, self.tables);
        if weights.is_uniform() {
            for (i, product) in product.iter_mut().enumerate() {
                let mut total = Lanes::ZERO;
                for (&function, x) in functions.iter().zip(x) {
                    total = total.add_product(simd, weights.rows[function], x[i]);
                }
                *product = total;
            }
            return;
        }
        let sum = &mut sum[..tables.points];
        sum.fill(Lanes::ZERO);
        for (&function, x) in functions.iter().zip(x) {
            tables.evaluate.apply::<S, false>(simd, x, values, spare);
            for (q, sum) in sum.iter_mut().enumerate() {
                *sum = sum.add_product(simd, weights.at(function, q), values[q]);
            }
        }
        tables.project.apply::<S, false>(simd, sum, product, spare);
    }

    /// Multiplies x by a matrix, which is given either by its diagonal or with each row as a
    /// function.
    #[inline(always)]
    fn apply(self, matrix: &Weights, x: &mut [Lanes], spare: &mut [Lanes]) {
        if matrix.rows.len() <= x.len() {
            return scale(x, matrix, 0);
        }
        let given = &mut spare[..x.len()];
        given.copy_from_slice(x);
        for (i, x) in x.iter_mut().enumerate() {
            let mut sum = Lanes::ZERO;
            for (j, &given) in given.iter().enumerate() {
                sum = sum.add_product(self.simd, matrix.at(i, j), given);
            }
            *x = sum;
        }
    }

    /// Applies the [limiter](crate::fe::limiter) to each lane.
    #[inline(always)]
    pub fn limit(self, temperature: &mut [Lanes], mean_weights: &Weights, bounds: [f64; 2]) {
        let (mut least, mut most) = (Lanes::splat(f64::INFINITY), Lanes::splat(f64::NEG_INFINITY));
        for point in 0..self.tables.check.height() {
            let value = self.tables.check.add_row(self.simd, point, temperature, Lanes::ZERO);
            least = least.zip(value, |a, b| if b < a { b } else { a });
            most = most.zip(value, |a, b| if b > a { b } else { a });
        }
        let mut mean = Lanes::ZERO;
        for (i, &t) in temperature.iter().enumerate() {
            mean = mean.add_product(self.simd, mean_weights.at(0, i), t);
        }
        let mut theta = Lanes::ZERO;
        for lane in 0..LANES {
            theta.0[lane] = scaling(mean.0[lane], [least.0[lane], most.0[lane]], bounds);
        }
        let flat = (Lanes::splat(1.0) - theta) * mean;
        for (t, &one) in temperature.iter_mut().zip(&self.tables.one) {
            *t = theta * *t + flat * Lanes::splat(one);
        }
    }
}

#[inline(always)]
fn scale(values: &mut [Lanes], factors: &Weights, function: usize) {
    for (i, value) in values.iter_mut().enumerate() {
        *value = factors.at(function, i) * *value;
    }
}
