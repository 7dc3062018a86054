//! The state and the sampled coefficients of a batch of cells of one shape.

use crate::fe::field::Field;
use crate::kernel::lanes::{LANES, Lanes};
use crate::kernel::outer::Outer;
use crate::kernel::tables::Tables;

/// The values of some functions at some points, for each lane. If each function is constant, only
/// one row is kept for it.
#[derive(Debug, Default)]
pub(super) struct Weights {
    pub rows: Vec<Lanes>,
    points: usize,
}

impl Weights {
    /// Takes the values of each function in turn, at so many `points`.
    pub fn set(&mut self, rows: &[Lanes], points: usize) {
        let is_uniform = rows.chunks(points).all(|f| f.iter().all(|row| row.0 == f[0].0));
        self.points = if is_uniform { 1 } else { points };
        self.rows.clear();
        self.rows.reserve_exact(rows.len() / points * self.points);
        self.rows.extend(rows.iter().step_by(points / self.points));
    }

    #[inline(always)]
    pub fn is_uniform(&self) -> bool {
        self.points == 1
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    #[inline(always)]
    pub fn at(&self, function: usize, point: usize) -> Lanes {
        self.rows[if self.is_uniform() { function } else { function * self.points + point }]
    }
}

#[derive(Debug, Default)]
pub(super) struct Batch {
    /// The index of its tables. They are ordered by shape, with straight cells before curved ones.
    pub kind: usize,
    /// The cell of each lane. The last batch of a shape fills up by repeating its last cell.
    pub cells: [u32; LANES],
    /// Where the neighbours' traces are, for each face.
    pub outer: [Outer; 4],
    /// The number of the last batch that this one or an earlier one touches.
    pub reach: usize,
    /// The coefficients of T, and then the second register of the Runge–Kutta scheme.
    pub state: Vec<Lanes>,
    /// The functions −c u·dₐ, for each of the [directions](Tables::directions) dₐ.
    pub velocity: Weights,
    /// The upwind weight on each face. It is empty if the flow is uniform and needs none.
    pub inflow: Weights,
    /// Whether the upwind weight is anywhere above zero, for each face.
    pub has_inflow: [bool; 4],
    /// The inverse mass matrix. A diagonal one is one function, and a dense one has a function for
    /// each row.
    pub inverse_mass: Weights,
    pub extras: Option<Box<Extras>>,
}

impl Batch {
    /// Takes −c u·dₐ at the interior points, followed by −c u·n on each face.
    pub fn set_flow(&mut self, tables: &Tables, flow: &mut [Lanes]) {
        let (velocity, entering) = flow.split_at_mut(2 * tables.points);
        let per_face = entering.len() / tables.faces;
        entering
            .iter_mut()
            .for_each(|row| *row = row.zip(Lanes::ZERO, |a, b| if a > b { a } else { b }));
        for (has_inflow, rows) in self.has_inflow.iter_mut().zip(entering.chunks(per_face)) {
            *has_inflow = rows.iter().any(|row| row.0 != [0.0; LANES]);
        }
        self.velocity.set(velocity, tables.points);
        if tables.uniform_advection().is_none() {
            self.inflow.set(entering, per_face);
        }
    }

    /// Takes its cells' coefficients from a field, and clears the second register.
    pub fn load(&mut self, state: &Field) {
        let size = state.cell(self.cells[0] as usize).len();
        self.state.clear();
        self.state.resize(2 * size, Lanes::ZERO);
        for (lane, &cell) in self.cells.iter().enumerate() {
            self.state
                .iter_mut()
                .zip(state.cell(cell as usize))
                .for_each(|(row, &c)| row.0[lane] = c);
        }
    }

    #[inline(always)]
    pub fn temperature(&self) -> &[Lanes] {
        &self.state[..self.state.len() / 2]
    }
}

/// The data that pure advection does not need. Each part is empty unless the problem uses it. J is
/// the Jacobian.
#[derive(Debug, Default)]
pub(super) struct Extras {
    /// The function J H.
    pub source: Weights,
    /// The factors of the coefficients in the capacity-weighted cell mean.
    pub mean: Weights,
    /// The components of the directions dₐ. Function 2a + axis is that component of dₐ.
    pub directions: Weights,
    /// The function J k.
    pub conductivity: Weights,
    /// The inverse mass matrix without the capacity, stored as [`Batch::inverse_mass`] is.
    pub inverse_jacobian: Weights,
    /// θ times the normal. Function 2 face + axis is that component on that face.
    pub normals: Weights,
    /// The penalty ℰ on each face.
    pub penalty: Weights,
    /// The term −∫ ∇v·q, which the first pass of a stage leaves for the second.
    pub conducted: Vec<Lanes>,
    /// The flow at each of the times between which it is interpolated.
    pub flows: Vec<Vec<Lanes>>,
}
