//! Numbers the unknowns of a box, assembles its sparse matrix, and factorises that with faer.

use std::ops::Range;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::perm::PermRef;
use faer::sparse::linalg::cholesky::{
    LltRef, SymbolicCholesky, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par, Side};

use crate::baselines::rectangles::Rectangles;
use crate::baselines::stokes::element::Matrix;
use crate::baselines::stokes::flow::Flow;
use crate::error::{Error, Result};
use crate::linalg::double_double::DoubleDouble;

/// Why the matrix may be nearly singular, for a message.
pub(crate) const STIFF: &str =
    "the viscosities, the penalty or the sides of the cells span too many orders of magnitude";

/// This stands for the number of a velocity that a wall holds at zero.
pub(super) const FIXED: u32 = u32::MAX;

/// Orders the nodes by nested dissection: the two halves of the grid, each in this order, and then
/// the line between them.
pub(super) fn dissection_order(grid: &Rectangles) -> Vec<[usize; 2]> {
    fn visit(ranges: [Range<usize>; 2], order: &mut Vec<[usize; 2]>) {
        let axis = usize::from(ranges[1].len() > ranges[0].len());
        let (Range { start, end }, mut line) = (ranges[axis].clone(), ranges);
        if end - start > 3 {
            let middle = (start + end) / 2;
            for half in [start..middle, middle + 1..end] {
                line[axis] = half;
                visit(line.clone(), order);
            }
            line[axis] = middle..middle + 1;
        }
        line[1].clone().for_each(|j| order.extend(line[0].clone().map(|i| [i, j])));
    }
    let mut order = Vec::with_capacity(grid.node_count());
    visit(grid.cells.map(|n| 0..n + 1), &mut order);
    order
}

pub(super) struct Numbering {
    grid: Rectangles,
    /// The unknown of each component at each node.
    numbers: Vec<[u32; 2]>,
    order: Vec<[usize; 2]>,
    pub count: usize,
}

impl Numbering {
    pub fn new(grid: &Rectangles, order: Vec<[usize; 2]>) -> Self {
        let (mut numbers, mut count) = (vec![[FIXED; 2]; grid.node_count()], 0);
        for &index in &order {
            for d in (0..2).filter(|&d| 0 < index[d] && index[d] < grid.cells[d]) {
                numbers[grid.node(index)][d] = count as u32;
                count += 1;
            }
        }
        Self { grid: *grid, numbers, order, count }
    }

    pub fn unknowns(&self, cell: usize) -> [u32; 8] {
        let nodes = self.grid.nodes_of(cell);
        std::array::from_fn(|i| self.numbers[nodes[i / 2]][i % 2])
    }

    /// Returns the velocities at the corners of a cell, less that at its first corner.
    pub fn relative(&self, cell: usize, velocity: &DoubleDouble) -> [f64; 8] {
        let unknowns = self.unknowns(cell);
        let above = |i: u32, level: f64| {
            if i == FIXED { -level } else { velocity.minus(i as usize, level) }
        };
        let levels =
            [0, 1].map(|d| velocity.high.get(unknowns[d] as usize).copied().unwrap_or(0.0));
        std::array::from_fn(|k| above(unknowns[k], levels[k % 2]))
    }

    pub fn add(&self, cell: usize, local: [f64; 8], vector: &mut [f64]) {
        let free = self.unknowns(cell).into_iter().zip(local).filter(|&(i, _)| i != FIXED);
        free.for_each(|(i, entry)| vector[i as usize] += entry);
    }

    pub fn flow<const R: usize>(&self, vectors: &[[f64; R]], which: usize) -> Result<Flow> {
        let value = |unknown: u32| vectors.get(unknown as usize).map_or(0.0, |row| row[which]);
        Flow::new(self.grid, self.numbers.iter().map(|&[u, v]| [value(u), value(v)]).collect())
    }
}

/// The sparsity pattern of the lower triangle, in compressed columns.
pub(super) struct Pattern<'a> {
    numbering: &'a Numbering,
    starts: Vec<u32>,
    rows: Vec<u32>,
}

impl<'a> Pattern<'a> {
    pub fn new(numbering: &'a Numbering) -> Self {
        let Numbering { grid, numbers, order, count } = numbering;
        let (mut starts, mut rows, mut near) =
            (vec![0], Vec::with_capacity(10 * count), Vec::new());
        for &index in order {
            let [across, up] =
                [0, 1].map(|d| index[d].saturating_sub(1)..=(index[d] + 1).min(grid.cells[d]));
            near.clear();
            for j in up {
                near.extend(
                    across
                        .clone()
                        .flat_map(|i| numbers[grid.node([i, j])])
                        .filter(|&row| row != FIXED),
                );
            }
            near.sort_unstable();
            for column in numbers[grid.node(index)].into_iter().filter(|&column| column != FIXED) {
                rows.extend_from_slice(&near[near.partition_point(|&row| row < column)..]);
                starts.push(rows.len() as u32);
            }
        }
        Self { numbering, starts, rows }
    }

    /// Assembles the element matrices into the entries of the pattern.
    pub fn values(&self, matrix_of: impl Fn(usize) -> Matrix) -> Vec<f64> {
        let mut values = vec![0.0; self.rows.len()];
        for cell in 0..self.numbering.grid.cell_count() {
            let (unknowns, matrix) = (self.numbering.unknowns(cell), matrix_of(cell));
            let mut ascending = [0, 1, 2, 3, 4, 5, 6, 7];
            ascending.sort_unstable_by_key(|&i| unknowns[i]);
            let free = &ascending[..unknowns.iter().filter(|&&i| i != FIXED).count()];
            for (k, &j) in free.iter().enumerate() {
                let mut at = self.starts[unknowns[j] as usize] as usize;
                for &i in &free[k..] {
                    while self.rows[at] != unknowns[i] {
                        at += 1;
                    }
                    values[at] += matrix[j][i];
                }
            }
        }
        values
    }
}

pub(super) struct Cholesky {
    symbolic: SymbolicCholesky<u32>,
    values: Vec<f64>,
}

impl Cholesky {
    pub fn new(pattern: &Pattern<'_>, entries: &[f64]) -> Result<Self> {
        let n = pattern.numbering.count;
        let structure =
            SymbolicSparseColMatRef::new_checked(n, n, &pattern.starts, None, &pattern.rows);
        // The numbering is the ordering. faer 0.24's `Identity` misreads a lower triangle.
        let same: Vec<u32> = (0..n as u32).collect();
        let ordering = SymmetricOrdering::Custom(PermRef::new_checked(&same, &same, n));
        let symbolic =
            factorize_symbolic_cholesky(structure, Side::Lower, ordering, Default::default())
                .map_err(|_| Error::OutOfMemory)?;
        let mut values = Vec::new();
        values.try_reserve_exact(symbolic.len_val()).map_err(|_| Error::OutOfMemory)?;
        values.resize(symbolic.len_val(), 0.0);
        let scratch = symbolic.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default());
        let mut buffer = MemBuffer::try_new(scratch).map_err(|_| Error::OutOfMemory)?;
        let (matrix, stack) =
            (SparseColMatRef::new(structure, entries), MemStack::new(&mut buffer));
        symbolic
            .factorize_numeric_llt(
                &mut values,
                matrix,
                Side::Lower,
                Default::default(),
                Par::Seq,
                stack,
                Default::default(),
            )
            .map_err(|_| Error::Singular(STIFF.into()))?;
        Ok(Self { symbolic, values })
    }

    pub fn solve(&self, mut b: Vec<f64>) -> Vec<f64> {
        let mut buffer = MemBuffer::new(self.symbolic.solve_in_place_scratch::<f64>(1, Par::Seq));
        let right = MatMut::from_column_major_slice_mut(&mut b, self.symbolic.nrows(), 1);
        LltRef::new(&self.symbolic, &self.values).solve_in_place_with_conj(
            Conj::No,
            right,
            Par::Seq,
            MemStack::new(&mut buffer),
        );
        b
    }
}
