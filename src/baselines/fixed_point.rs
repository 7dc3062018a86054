//! The fixed-point iteration of Helal (2016), which lags the stretching terms: (M + We A) σ_new =
//! f + We S σ.

use crate::error::{Error, Result};
use crate::fe::problem_size::SolverKind;
use crate::linalg::blocks::{Block, BlockMatrix};
use crate::linalg::lu::Lu;
use crate::stress::stretching::stretch;
use crate::stress::system::{StressSolution, StressSystem, check_parameters};

/// The iteration stops when the relative L2 change of the tensor is below this.
const TOLERANCE: f64 = 1e-10;

const MAX_ITERATIONS: usize = 1000;

/// The iteration has diverged if a change is this many times the least so far.
const DIVERGENCE: f64 = 1e4;

/// The components σ₁₁, σ₁₂ and σ₂₂, padded with a zero to fill a SIMD register.
type Padded = [f64; 4];

impl StressSystem {
    /// Helal's iteration, from zero until the relative L2 change is below 1e-10. Each step solves
    /// three scalar transport equations. It diverges at high We, and then fails with
    /// [`Error::NoConvergence`].
    pub fn fixed_point(&mut self, weissenberg: f64, lambda: f64) -> Result<StressSolution> {
        check_parameters(weissenberg, lambda)?;
        self.factorise(weissenberg)?;
        let load = self.load(weissenberg, lambda);
        let [mut old, mut new] = [(); 2].map(|()| vec![[0.0; 4]; load.len()]);
        let (mut least, mut outcome) =
            (f64::INFINITY, format!("has not settled after {MAX_ITERATIONS} iterations"));
        for iteration in 1..=MAX_ITERATIONS {
            let [change, norm] = self.step(weissenberg, &load, &old, &mut new);
            if !change.is_finite() || change > DIVERGENCE * least {
                outcome = "diverges".into();
                break;
            }
            if change <= TOLERANCE * norm {
                return self.solution(&new, iteration);
            }
            least = least.min(change);
            std::mem::swap(&mut old, &mut new);
        }
        Err(Error::NoConvergence(format!(
            "the fixed point {outcome} at We = {weissenberg}; use the coupled solver, `StressSystem::coupled`"
        )))
    }

    /// The spectral radius of [`StressSystem::fixed_point`], which converges if this is below one.
    /// It is the mean growth over the second half of 300 power iterations.
    pub fn fixed_point_rate(&mut self, weissenberg: f64) -> Result<f64> {
        check_parameters(weissenberg, 0.0)?;
        self.factorise(weissenberg)?;
        let mut random = fastrand::Rng::with_seed(1);
        let mut noise = || random.f64() - 0.5;
        let mut old: Vec<Padded> =
            self.inflow.iter().map(|_| [noise(), noise(), noise(), 0.0]).collect();
        let (mut new, no_load, mut logarithm) = (old.clone(), vec![[0.0; 3]; old.len()], 0.0);
        for iteration in 0..300 {
            let [_, norm] = self.step(weissenberg, &no_load, &old, &mut new);
            if norm == 0.0 {
                return Ok(0.0);
            }
            logarithm += if iteration < 150 { 0.0 } else { norm.ln() / 150.0 };
            old.iter_mut().zip(&new).for_each(|(old, new)| *old = new.map(|s| s / norm));
        }
        Ok(logarithm.exp())
    }

    fn factorise(&mut self, weissenberg: f64) -> Result<()> {
        self.transport.take_if(|(_, factored)| *factored != weissenberg);
        if self.transport.is_some() {
            return Ok(());
        }
        self.space.check_direct_solve(SolverKind::Advection)?;
        let mut matrix: BlockMatrix = self.advection.clone();
        for (Block { matrix, .. }, (nodes, moments)) in matrix.blocks.iter_mut().zip(self.cells()) {
            *matrix *= weissenberg;
            for (i, row) in moments.chunks(nodes.len()).enumerate() {
                row.iter().enumerate().for_each(|(j, (mass, _))| matrix[(i, j)] += mass);
            }
        }
        self.transport = Some((Lu::new(&matrix)?, weissenberg));
        Ok(())
    }

    /// Takes one iteration, and returns the L2 norms of the change and of the new tensor.
    fn step(
        &self,
        weissenberg: f64,
        load: &[[f64; 3]],
        old: &[Padded],
        new: &mut [Padded],
    ) -> [f64; 2] {
        for (nodes, moments) in self.cells() {
            for (i, row) in nodes.clone().zip(moments.chunks_exact(nodes.len())) {
                let mut sum = [0.0; 3];
                for (&(_, g), &[s11, s12, s22, _]) in row.iter().zip(&old[nodes.clone()]) {
                    let term = stretch(g, [s11, s12, s22]);
                    sum = [0, 1, 2].map(|c| sum[c] + term[c]);
                }
                let [s11, s12, s22] = [0, 1, 2].map(|c| load[i][c] + weissenberg * sum[c]);
                new[i] = [s11, s12, s22, 0.0];
            }
        }
        self.transport.iter().for_each(|(lu, _)| lu.solve_many(new));
        let (mut changes, mut norms) = ([0.0; 4], [0.0; 4]);
        for (nodes, moments) in self.cells() {
            for (i, row) in nodes.clone().zip(moments.chunks_exact(nodes.len())) {
                for (j, (mass, _)) in nodes.clone().zip(row) {
                    for c in 0..4 {
                        changes[c] += mass * (new[i][c] - old[i][c]) * (new[j][c] - old[j][c]);
                        norms[c] += mass * new[i][c] * new[j][c];
                    }
                }
            }
        }
        [changes, norms].map(|[s11, s12, s22, _]| (s11 + 2.0 * s12 + s22).sqrt())
    }
}
