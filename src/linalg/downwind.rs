//! Splits an upwind operator into its cells, and puts them in the order of the flow.

use std::collections::VecDeque;
use std::ops::Range;

use crate::linalg::blocks::{Block, BlockMatrix};

/// The rows of one cell.
#[derive(Debug)]
pub(crate) struct CellRows {
    pub cell: usize,
    pub unknowns: Range<usize>,
    /// The diagonal block, which couples the cell's own unknowns, stored by rows.
    pub own: Vec<f64>,
    /// Every other entry: its row within the cell, its column and its value.
    pub links: Vec<(u32, u32, f64)>,
}

/// Returns the rows of the cells that own the consecutive `ranges`. Each cell comes after those
/// upstream of it, except along one cut through every vortex.
pub(crate) fn downwind(
    matrix: &BlockMatrix,
    ranges: impl Iterator<Item = Range<usize>>,
) -> Vec<CellRows> {
    let empty = |(cell, unknowns): (usize, Range<usize>)| CellRows {
        cell,
        own: vec![0.0; unknowns.len().pow(2)],
        unknowns,
        links: Vec::new(),
    };
    let mut cells: Vec<CellRows> = ranges.enumerate().map(empty).collect();
    let owners: Vec<usize> =
        cells.iter().flat_map(|c| c.unknowns.clone().map(|_| c.cell)).collect();
    for Block { unknowns, matrix, .. } in &matrix.blocks {
        for (k, &j) in unknowns.iter().enumerate() {
            for (&i, &value) in unknowns.iter().zip(matrix.col_as_slice(k)).filter(|e| *e.1 != 0.0)
            {
                let CellRows { unknowns, own, links, .. } = &mut cells[owners[i as usize]];
                let row = i as usize - unknowns.start;
                if unknowns.contains(&(j as usize)) {
                    own[row * unknowns.len() + j as usize - unknowns.start] += value;
                } else {
                    links.push((row as u32, j, value));
                }
            }
        }
    }
    let places = places(&cells, &owners);
    cells.sort_unstable_by_key(|rows| places[rows.cell]);
    cells
}

/// Orders the cells by the topological sort of Kahn (1962). In a cycle, the cell that has waited
/// longest goes first, so that the cut spreads from where it began.
fn places(cells: &[CellRows], owners: &[usize]) -> Vec<usize> {
    // The nodal functions add up to one, so the links between two cells add up to minus the inflow.
    let inflow = |to: usize, from: usize| -> f64 {
        cells[to].links.iter().filter(|link| owners[link.1 as usize] == from).map(|l| -l.2).sum()
    };
    let (mut downstream, mut awaited) = (vec![Vec::new(); cells.len()], vec![0; cells.len()]);
    for (cell, rows) in cells.iter().enumerate() {
        for other in rows.links.iter().map(|link| owners[link.1 as usize]) {
            if downstream[other].last() != Some(&cell) && inflow(cell, other) > inflow(other, cell)
            {
                downstream[other].push(cell);
                awaited[cell] += 1;
            }
        }
    }
    let mut ready: VecDeque<usize> = (0..cells.len()).filter(|&cell| awaited[cell] == 0).collect();
    let (mut waiting, mut any) = (VecDeque::new(), 0..cells.len());
    let (mut places, mut count) = (vec![None; cells.len()], 0);
    while let Some(cell) = ready.pop_front().or_else(|| waiting.pop_front()).or_else(|| any.next())
    {
        if places[cell].is_some() {
            continue;
        }
        places[cell] = Some(count);
        count += 1;
        for &next in &downstream[cell] {
            awaited[next] -= 1;
            if awaited[next] == 0 { &mut ready } else { &mut waiting }.push_back(next);
        }
    }
    places.into_iter().flatten().collect()
}
