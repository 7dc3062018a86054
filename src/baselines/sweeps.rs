//! Block Gauss–Seidel and Jacobi sweeps over the steady equations for T and q.

use faer::{Mat, MatRef};

use crate::error::{Error, Result};
use crate::fe::field::Field;
use crate::fe::space::Space;
use crate::fe::values::CellValues;
use crate::heat::assembly::outer_jump_weights;
use crate::heat::discretisation::Load;
use crate::heat::posedness::check_consistency;
use crate::heat::system::System;
use crate::linalg::dense::{inverse, product, scale_columns};
use crate::linalg::vectors::{matvec, max_norm};
use crate::transport::matrix::CellMatrices;

/// Which values of its neighbours a cell sees during a sweep.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sweep {
    /// The newest values. Cells take their turns in the order of the mesh.
    GaussSeidel,
    /// The values from before the sweep.
    Jacobi,
}

/// The unknowns of the mixed equations.
#[derive(Debug, Clone)]
pub struct Iterate {
    /// T.
    pub temperature: Field,
    /// The components of q = k ∇T.
    pub flux: [Field; 2],
}

/// An endless iterator over sweeps. In each, every cell solves its own equations for T and q.
#[derive(Debug)]
pub struct Sweeps {
    space: Space,
    method: Sweep,
    /// The columns and entries of each row. They act on nodal T, then q_x, then q_y.
    rows: Vec<Vec<(usize, f64)>>,
    load: Vec<f64>,
    /// For each cell, its unknowns and the inverse of their block.
    blocks: Vec<(Vec<usize>, Mat<f64>)>,
    state: Vec<f64>,
}

impl System {
    /// Sweeps that start from zero. They can diverge if the penalty is small, above all on
    /// triangles; see [`Heat::ldg_flux`](crate::Heat::ldg_flux).
    pub fn sweeps(&self, method: Sweep) -> Result<Sweeps> {
        self.discretisation().space().check_one_order("the sweeps")?;
        let discretisation = self.discretisation();
        let space = discretisation.space().clone();
        check_consistency(discretisation)?;
        let axes =
            if discretisation.heat.conductivity.is_zero() { 0 } else { space.mesh().dimension() };
        let (n, fields) = (space.unknowns(), 1 + axes);
        let mut rows = vec![Vec::new(); fields * n];
        let mut load = self.equations.load.clone();
        let lifted = self.flux(&Field::zero(&space))?;
        load.resize(fields * n, 0.0);
        let mut add = |down: &[usize], across: &[usize], part: MatRef<'_, f64>| {
            for (&i, row) in down.iter().zip(part.row_iter()) {
                rows[i].extend(
                    across.iter().copied().zip(row.iter().copied()).filter(|entry| entry.1 != 0.0),
                );
            }
        };
        // The mixed equations are (A + P) T + Gᵀ q = f and q − W G T = W b.
        for cell in space.cells() {
            let values = CellValues::new(&space, cell);
            let data = discretisation.cell_data(&values, Load::Omitted)?;
            let matrices = CellMatrices::new(&values, &data);
            let t: Vec<usize> = matrices.patch.unknowns.iter().map(|&i| i as usize).collect();
            let outer_weights = outer_jump_weights(discretisation, &values, &data)?;
            add(&t, &t, matrices.advection_and_penalty(&outer_weights).as_ref());
            let weights = values.weighted(discretisation.conductivity(values.interior_points())?);
            for axis in 0..axes {
                let q: Vec<usize> = space.cell_dofs(cell).map(|i| (1 + axis) * n + i).collect();
                let g = matrices.gradient(axis);
                let weighted =
                    scale_columns(matrices.gradient_at_points(g.clone()), weights.iter().copied());
                let moments = values.reference().volume.moments_of_rows(weighted);
                add(&t, &q, g.as_ref());
                add(&q, &t, (-space.divide_rows_by_mass(cell, moments)).transpose());
                add(&q, &q, Mat::identity(q.len(), q.len()).as_ref());
                // The system's load is f − Gᵀ W b, so Gᵀ W b is added back.
                let lifted = lifted[axis].cell(cell);
                t.iter().zip(matvec(g.as_ref(), lifted)).for_each(|(&i, term)| load[i] += term);
                q.iter().zip(lifted).for_each(|(&i, &value)| load[i] = value);
            }
        }
        let invert = |cell: usize| {
            let unknowns: Vec<usize> = (0..fields)
                .flat_map(|field| space.cell_dofs(cell).map(move |i| field * n + i))
                .collect();
            let mut block = Mat::<f64>::zeros(unknowns.len(), unknowns.len());
            for (i, &row) in unknowns.iter().enumerate() {
                for &(column, value) in &rows[row] {
                    if let Ok(j) = unknowns.binary_search(&column) {
                        block[(i, j)] += value;
                    }
                }
            }
            let inverse = inverse(block.as_ref());
            if !inverse.is_all_finite() {
                return Err(Error::Singular(format!("cell {cell} has no solution of its own")));
            }
            Ok((unknowns, inverse))
        };
        let blocks = space.cells().map(invert).collect::<Result<_>>()?;
        Ok(Sweeps { space, method, rows, load, blocks, state: vec![0.0; fields * n] })
    }
}

impl Sweeps {
    /// Continues from another state.
    pub fn restart(&mut self, from: &Iterate) -> Result<()> {
        let Iterate { temperature, flux: [qx, qy] } = from;
        [temperature, qx, qy].iter().try_for_each(|field| self.space.check_same(field.space()))?;
        let values = [&temperature.nodal_values(), qx.coefficients(), qy.coefficients()].concat();
        self.state.iter_mut().zip(values).for_each(|(own, value)| *own = value);
        Ok(())
    }

    /// Sweeps until the largest change of T at a node is at most `tolerance` times the
    /// largest value. Returns the last iterate and the number of sweeps.
    ///
    /// The error is larger than the change, by 1/(1 − ρ) for a convergence factor ρ.
    pub fn converge(mut self, tolerance: f64, limit: usize) -> Result<(Iterate, usize)> {
        let n = self.space.unknowns();
        for count in 1..=limit {
            let mut change = self.state[..n].to_vec();
            self.update()?;
            change.iter_mut().zip(&self.state).for_each(|(old, new)| *old -= new);
            if max_norm(&change) <= tolerance * max_norm(&self.state[..n]) {
                return Ok((self.current()?, count));
            }
        }
        Err(Error::NoConvergence(format!("{limit} sweeps were not enough; use a direct solve")))
    }

    /// Sweeps once. This is [`Iterator::next`] without its `Option`.
    pub fn sweep(&mut self) -> Result<Iterate> {
        self.update()?;
        self.current()
    }

    fn update(&mut self) -> Result<()> {
        let before = (self.method == Sweep::Jacobi).then(|| self.state.clone());
        for (unknowns, inverse) in &self.blocks {
            let seen = before.as_ref().unwrap_or(&self.state);
            let residual = Mat::from_fn(unknowns.len(), 1, |i, _| {
                let row = self.rows[unknowns[i]].iter();
                self.load[unknowns[i]] - row.map(|&(j, value)| value * seen[j]).sum::<f64>()
            });
            let changes = product(inverse.as_ref(), residual.as_ref());
            for (&i, change) in unknowns.iter().zip(changes.col_as_slice(0)) {
                self.state[i] += change;
            }
        }
        if max_norm(&self.state) > 1e100 {
            return Err(Error::NoConvergence("the sweeps diverge; use a direct solve".into()));
        }
        Ok(())
    }

    fn current(&self) -> Result<Iterate> {
        let (nodal, fluxes) = self.state.split_at(self.space.unknowns());
        let mut parts = fluxes.chunks(nodal.len());
        let mut next = || match parts.next() {
            Some(part) => Field::new(&self.space, part.to_vec()),
            None => Ok(Field::zero(&self.space)),
        };
        Ok(Iterate {
            temperature: Field::from_nodal_values(&self.space, nodal)?,
            flux: [next()?, next()?],
        })
    }
}

impl Iterator for Sweeps {
    type Item = Result<Iterate>;

    fn next(&mut self) -> Option<Self::Item> {
        Some(self.sweep())
    }
}
