//! The state and the sampled coefficients of a batch of cells of one shape.

use super::lanes::{LANES, Lanes};
use super::outer::Outer;
use super::tables::Tables;
use crate::fe::Field;

/// Some functions at some points. If each has one value at all its points, only that is kept.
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
    /// The place in the list of tables: by shape, and straight cells before curved ones.
    pub kind: usize,
    /// The last batch of a shape repeats its last cell.
    pub cells: [u32; LANES],
    pub outer: [Outer; 4],
    /// The last batch that this one or an earlier one touches.
    pub reach: usize,
    /// The coefficients of T, and then the second register of the Runge–Kutta scheme.
    pub state: Vec<Lanes>,
    /// −c u·dₐ for each direction.
    pub velocity: Weights,
    /// The upwind weight on each face, unless advection goes by degree.
    pub inflow: Weights,
    /// Whether that weight is anywhere above zero.
    pub has_inflow: [bool; 4],
    /// The diagonal of the inverse mass matrix as one function, or else each row as one.
    pub inverse_mass: Weights,
    pub extras: Option<Box<Extras>>,
}

impl Batch {
    /// Takes the velocity, and then −c u·n on each face.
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
        if tables.shortcut().is_none() {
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

/// What pure advection does without. Each part is empty unless the problem needs it.
#[derive(Debug, Default)]
pub(super) struct Extras {
    /// J H.
    pub source: Weights,
    /// The factors of the coefficients in the capacity-weighted cell mean.
    pub mean: Weights,
    /// dₐ: function 2a + axis.
    pub directions: Weights,
    /// J k.
    pub conductivity: Weights,
    /// As `inverse_mass`, without the capacity.
    pub inverse_jacobian: Weights,
    /// θ times the normal: function 2 face + axis.
    pub normals: Weights,
    /// ℰ on each face.
    pub penalty: Weights,
    /// −∫ ∇v·q, from the first pass of a stage.
    pub conducted: Vec<Lanes>,
    /// The flow at each of the times between which it is interpolated.
    pub flows: Vec<Vec<Lanes>>,
}
