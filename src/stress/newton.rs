//! What Newton's method needs of the stress equation: its residual, and a preconditioner.
//!
//! A vector has the nodal values of σ₁₁, followed by those of σ₁₂ and of σ₂₂.

use crate::diagnostic::Diagnostic;
use crate::error::{Error, Result};
use crate::fe::field::Field;
use crate::fe::values::CellValues;
use crate::heat::discretisation::{Discretisation, Load};
use crate::linalg::vectors::{add_matvec, matvec, max_norm};
use crate::stress::problem::Stress;
use crate::stress::stretching::{Moment, stretch};
use crate::stress::sweeps::{Inverse, invert_blocks, sweep};
use crate::stress::system::StressSystem;
use crate::transport::residual::CellResidual;

/// The preconditioner takes this many sweeps. One would be exact if no streamline closed and no
/// face had both inflow and outflow.
const SWEEPS: usize = 2;

impl Stress {
    /// Returns the residual of a stress, and the largest of the terms that went into it.
    pub(crate) fn residual(
        &self,
        stress: &[Field; 3],
        weissenberg: f64,
        lambda: f64,
    ) -> Result<(Vec<f64>, f64)> {
        let space = self.space();
        let first = Discretisation::unstabilised(&self.advection[0], 0.0)?;
        let equations = self.advection.each_ref().map(|heat| first.with_heat(heat.clone()));
        let nodal = stress.each_ref().map(Field::precise);
        let mut advected = [(); 3].map(|()| vec![0.0; space.unknowns()]);
        let mut local = advected.clone();
        let mut largest = 0.0_f64;
        let mut values = CellValues::new(space, 0);
        for cell in space.cells() {
            values.reinit(cell);
            let (basis, nodes) = (&values.reference().nodal.values, space.cell_dofs(cell));
            let mut data = first.cell_data(&values, Load::Included)?;
            for (c, equation) in equations.iter().enumerate() {
                // The components differ only in their inflow values.
                if c > 0 && data.faces.iter().any(|face| face.neighbour.is_none()) {
                    data = equation.cell_data(&values, Load::Included)?;
                }
                CellResidual::new(&values, &data, &nodal[c]).add_to(&mut advected[c]);
            }
            let sigma = [0, 1, 2].map(|c| matvec(basis.transpose(), &nodal[c].high[nodes.clone()]));
            let [upper, lower] = self.gradient_at(values.interior_points())?;
            let sources: Vec<[f64; 3]> = (0..upper.len())
                .map(|q| {
                    let identity = [lambda, 0.0, lambda];
                    let strained = [0, 1, 2].map(|c| identity[c] + weissenberg * sigma[c][q]);
                    stretch([upper[q], lower[q]], strained)
                })
                .collect();
            for (c, sigma) in sigma.into_iter().enumerate() {
                let net = sources.iter().zip(&sigma).map(|(source, sigma)| source[c] - sigma);
                let net = values.weighted(net.collect());
                add_matvec(&mut local[c][nodes.clone()], basis.as_ref(), &net);
                largest = largest.max(max_norm(&values.weighted(sigma)));
            }
        }
        let terms = local.iter().flatten().zip(advected.iter().flatten());
        let residual = terms.map(|(local, advected)| local + weissenberg * advected).collect();
        Ok((residual, largest.max(weissenberg * max_norm(&advected.concat()))))
    }
}

/// A few Gauss–Seidel sweeps for the stress equation in a fixed flow.
pub(crate) struct StressPreconditioner {
    system: StressSystem,
    inverses: Vec<Inverse>,
    weissenberg: f64,
}

impl StressPreconditioner {
    pub fn new(stress: &Stress, weissenberg: f64) -> Result<Self> {
        let system = stress.assemble()?;
        let moments: Vec<&[Moment]> = system.cells().map(|(_, moments)| moments).collect();
        let inverses = invert_blocks(&system.downwind, &moments, weissenberg).ok_or_else(|| {
            Error::Singular("the flow stretches the polymer as fast as it relaxes; lower We".into())
        })?;
        Ok(Self { system, inverses, weissenberg })
    }

    /// Turns a residual into a correction.
    pub fn apply(&self, residual: &[f64]) -> Vec<f64> {
        let n = residual.len() / 3;
        let load: Vec<[f64; 3]> = (0..n).map(|i| [0, 1, 2].map(|c| residual[c * n + i])).collect();
        let mut sigma = vec![[0.0; 3]; n];
        for _ in 0..SWEEPS {
            sweep(&self.system.downwind, &self.inverses, &load, self.weissenberg, &mut sigma);
        }
        (0..3).flat_map(|c| sigma.iter().map(move |node| node[c])).collect()
    }

    /// Returns what was assumed at the inflows.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        &self.system.diagnostics
    }
}
