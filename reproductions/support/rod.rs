//! The rod of the thesis's §3.1 and §3.2, and the way in which the thesis prints its values.

use dgrepro::harness::{Claim, Expect, Row};
use dgrepro::{Error, Heat, Result, Sweep};

use super::{peak, same_scheme};
use crate::shipped::case;

/// Unit conductivity on [0, 1], with T(0) = 0 and T(1) = 1, on linear elements.
pub fn rod(elements: usize) -> Result<Heat> {
    case("rod", &[&format!("mesh.cells={elements}")])?.heat()
}

/// T and q on the left and the right side of each node. The first and the last lie outside.
#[derive(Debug, Clone)]
pub struct Sides {
    pub t: Vec<f64>,
    pub q: Vec<f64>,
}

impl Sides {
    pub fn new(t: &[f64], q: &[f64], [left_q, right_q]: [f64; 2]) -> Self {
        Self { t: [&[0.0], t, &[1.0]].concat(), q: [&[left_q], q, &[right_q]].concat() }
    }

    pub fn zero(elements: usize) -> Self {
        let zeros = vec![0.0; 2 * elements];
        Self::new(&zeros, &zeros, [0.0; 2])
    }

    /// The position of each node, and the mean of its two sides.
    pub fn means(sides: &[f64]) -> impl Iterator<Item = [f64; 2]> {
        let elements = (sides.len() / 2 - 1) as f64;
        let mean =
            move |(k, pair): (usize, &[f64])| [k as f64 / elements, (pair[0] + pair[1]) / 2.0];
        sides.chunks(2).enumerate().map(mean)
    }

    /// The largest distance of a nodal mean from the solution T = x, q = 1.
    pub fn error(&self) -> f64 {
        let t = Self::means(&self.t).map(|[x, t]| t - x);
        peak(t.chain(Self::means(&self.q).map(|[_, q]| q - 1.0)))
    }

    /// The numbers of one row of Table 1 or 4: the quantity, the node from 1, and the value.
    pub fn printed(&self) -> impl Iterator<Item = (&'static str, usize, f64)> {
        [("T", &self.t), ("q", &self.q)].into_iter().flat_map(|(quantity, sides)| {
            (1..).zip(Self::means(sides)).map(move |(node, [_, value])| (quantity, node, value))
        })
    }

    /// Equation 31's q̂ at the two ends.
    fn boundary_fluxes(&self, penalty: f64) -> [f64; 2] {
        let (t, q, last) = (&self.t, &self.q, self.t.len() - 1);
        [q[1] - penalty * (t[0] - t[1]), q[last - 1] - penalty * (t[last - 1] - t[last])]
    }
}

/// The state after each sweep. The outer q is that of the state before the sweep.
pub fn history(
    elements: usize,
    [penalty, bias]: [f64; 2],
    method: Sweep,
) -> Result<impl Iterator<Item = Result<Sides>>> {
    let sweeps = rod(elements)?.ldg_flux(penalty, bias)?.assemble(0.0)?.sweeps(method)?;
    let mut state = Sides::zero(elements);
    Ok(sweeps.map(move |iterate| {
        let (iterate, outer) = (iterate?, state.boundary_fluxes(penalty));
        state =
            Sides::new(&iterate.temperature.nodal_values(), &iterate.flux[0].nodal_values(), outer);
        Ok(state.clone())
    }))
}

/// The last of a number of states.
pub fn after(sweeps: usize, history: impl Iterator<Item = Result<Sides>>) -> Result<Sides> {
    history
        .take(sweeps)
        .last()
        .unwrap_or_else(|| Err(Error::Input("no sweep was asked for".into())))
}

/// A value of Table 1 or 4, against print and against NumPy.
pub fn table_claim(name: String, table: &str, value: f64, row: Row<'_>) -> Result<Claim> {
    Ok(Claim::new(name, table, value)
        .published(Expect::within(row.number("published")?, 1e-8, "eight decimals are printed"))
        .reference(same_scheme(row.number("numpy")?)))
}
