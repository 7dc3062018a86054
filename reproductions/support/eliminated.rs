//! The third iteration of the thesis's Table 4.

use dgrepro::{Field, Heat, Result, Space, System};

/// The iteration "q eliminated": all q from the old T, then all T from that q and the old T.
pub struct Eliminated {
    pub space: Space,
    pub system: System,
    penalty: f64,
}

impl Eliminated {
    pub fn new(heat: &Heat, penalty: f64) -> Result<Self> {
        let heat = heat.clone().ldg_flux(penalty, 0.0)?;
        Ok(Self { space: heat.space().clone(), system: heat.assemble(0.0)?, penalty })
    }

    /// Equation 34 solved for T is T + M Ṫ/ℰ, where M Ṫ is the residual of the core's operator.
    pub fn sweep(&self, t: &[f64]) -> Result<Vec<f64>> {
        let rate = self.system.rate(&Field::from_nodal_values(&self.space, t)?)?.nodal_values();
        let h = 2.0 / t.len() as f64;
        let updated = |i: usize| t[i] + h * (2.0 * rate[i] + rate[i ^ 1]) / (6.0 * self.penalty);
        let inner: Vec<f64> = (1..t.len() - 1).map(updated).collect();
        Ok([&[0.0], &inner[..], &[1.0]].concat())
    }

    /// A sweep on a continuous T, given at the inner nodes. It keeps T continuous, so taking the
    /// mean of the two sides removes nothing but round-off.
    pub fn sweep_continuous(&self, inner: &[f64]) -> Result<Vec<f64>> {
        let new = self.sweep(&element_ends(inner))?;
        Ok(new[1..new.len() - 1].chunks(2).map(|pair| (pair[0] + pair[1]) / 2.0).collect())
    }
}

/// A continuous T at both ends of each element, from its inner nodes.
pub fn element_ends(inner: &[f64]) -> Vec<f64> {
    [0.0].into_iter().chain(inner.iter().flat_map(|&t| [t, t])).chain([1.0]).collect()
}
