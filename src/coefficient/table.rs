//! Functions that are interpolated linearly in a table, or on a rectangular grid.

use std::sync::Arc;

use crate::error::{Result, ensure};
use crate::plane::extremes;

/// An argument may lie outside by this fraction of its range, as after rounding or in a finite
/// difference.
const OVERHANG: f64 = 1e-6;

/// A node this close to the end of an interval, as a fraction of its spacing, is not inside it.
const NEAR_NODE: f64 = 1e-7;

/// A box with more nodes than this takes the bounds of the whole table.
const MAX_SCANNED: usize = 1024;

/// A function of one or two arguments that is given by its values. Cloning is cheap.
///
/// ```
/// use dgrepro::{Coefficient, Field, Grid, LookupTable, Space};
///
/// let profile = LookupTable::new(vec![0.0, 0.5, 1.0], vec![0.0, 4.0, 0.0])?;
/// let initial = Coefficient::formula_with("profile(x)", &[("profile", &profile)])?;
/// let space = Space::new(Grid::interval([0.0, 1.0], 2).build()?, 1)?;
/// assert!((Field::project(&space, initial)?.integral() - 2.0).abs() < 1e-12);
/// # Ok::<(), dgrepro::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct LookupTable {
    /// The nodes along each argument. A table of one argument has a single node along the second.
    axes: Arc<[Vec<f64>; 2]>,
    /// The first argument runs fastest. A missing value is NaN.
    values: Arc<[f64]>,
    range: [f64; 2],
    extends: bool,
    pub(crate) name: Arc<str>,
}

impl LookupTable {
    /// A function of one argument, with a value at each of some ascending nodes.
    pub fn new(nodes: Vec<f64>, values: Vec<f64>) -> Result<Self> {
        Self::with([nodes, vec![0.0]], values, 1)
    }

    /// A function of two arguments. Along the `values` the first argument runs fastest, and NaN
    /// marks one that is missing.
    pub fn grid(nodes: [Vec<f64>; 2], values: Vec<f64>) -> Result<Self> {
        Self::with(nodes, values, 2)
    }

    fn with(axes: [Vec<f64>; 2], values: Vec<f64>, arguments: usize) -> Result<Self> {
        for nodes in &axes[..arguments] {
            ensure!(
                nodes.len() >= 2
                    && nodes.is_sorted_by(|a, b| a < b)
                    && nodes.iter().all(|x| x.is_finite()),
                "a table needs two or more finite nodes along each argument, in ascending order"
            );
        }
        let needed = axes[0].len() * axes[1].len();
        ensure!(values.len() == needed, "the table has {} values for {needed} nodes", values.len());
        let range = extremes(values.iter().copied());
        Ok(Self {
            axes: axes.into(),
            values: values.into(),
            range,
            extends: false,
            name: "".into(),
        })
    }

    /// Takes the nearest value for an argument outside the table, which is otherwise an error.
    #[must_use]
    pub fn extended(self) -> Self {
        Self { extends: true, ..self }
    }

    pub(crate) fn arguments(&self) -> usize {
        1 + usize::from(self.axes[1].len() > 1)
    }

    fn ends(&self, axis: usize) -> [f64; 2] {
        let nodes = &self.axes[axis];
        [nodes[0], nodes[nodes.len() - 1]]
    }

    fn is_outside(&self, axis: usize, x: f64) -> bool {
        let [low, high] = self.ends(axis);
        let slack = OVERHANG * (high - low);
        axis < self.arguments()
            && (x.is_nan() || !self.extends && (x < low - slack || x > high + slack))
    }

    /// Returns the node before an argument, the fraction of the way to the next, and the derivative
    /// of that fraction.
    fn locate(&self, axis: usize, x: f64) -> (usize, f64, f64) {
        let nodes = &self.axes[axis];
        if nodes.len() == 1 {
            return (0, 0.0, 0.0);
        }
        let i = nodes.partition_point(|&node| node <= x).clamp(1, nodes.len() - 1) - 1;
        let spacing = nodes[i + 1] - nodes[i];
        let fraction = (x - nodes[i]) / spacing;
        (i, fraction.clamp(0.0, 1.0), f64::from((0.0..=1.0).contains(&fraction)) / spacing)
    }

    /// Returns the value and its two derivatives. They are NaN where there are no data.
    pub(crate) fn at(&self, [a, b]: [f64; 2]) -> [f64; 3] {
        if self.is_outside(0, a) || self.is_outside(1, b) {
            return [f64::NAN; 3];
        }
        let ((i, s, ds), (j, t, dt)) = (self.locate(0, a), self.locate(1, b));
        // A missing value has no effect where its weight is zero.
        let blend = |f: f64, from: f64, to: f64| match f {
            0.0 => from,
            1.0 => to,
            _ => from + f * (to - from),
        };
        let [lower, upper] =
            [j, j + self.arguments() - 1].map(|j| &self.values[j * self.axes[0].len() + i..]);
        let [below, above] = [lower, upper].map(|row| blend(s, row[0], row[1]));
        [
            blend(t, below, above),
            ds * blend(t, lower[1] - lower[0], upper[1] - upper[0]),
            dt * (above - below),
        ]
    }

    /// Returns bounds on the values in a box, and whether a node lies inside it along each
    /// argument.
    pub(crate) fn bounds(&self, ranges: [[f64; 2]; 2]) -> ([f64; 2], [bool; 2]) {
        let [(first, across), (bottom, up)] = [0, 1].map(|axis| {
            let ((from, start, _), (to, end, _)) =
                (self.locate(axis, ranges[axis][0]), self.locate(axis, ranges[axis][1]));
            let has_node =
                to > from + 1 || (to > from && end > NEAR_NODE && start < 1.0 - NEAR_NODE);
            (from + 1..to + 1, has_node)
        });
        if (first.len() + 2) * (bottom.len() + 2) > MAX_SCANNED {
            return (self.range, [across, up]);
        }
        if self.arguments() == 1 {
            let [low, high] = self.ends(0);
            let ends = ranges[0].map(|x| self.at([x.clamp(low, high), 0.0])[0]);
            let range =
                extremes(self.values.get(first).unwrap_or_default().iter().copied().chain(ends));
            return (if range[0] <= range[1] { range } else { self.range }, [across, up]);
        }
        // The extremes of a bilinear function lie where lines of the grid or sides of the box meet.
        let [xs, ys] = [(0, first), (1, bottom)].map(|(axis, inner)| {
            let [low, high] = self.ends(axis);
            let ends = ranges[axis].map(|x| x.clamp(low, high));
            self.axes[axis].get(inner).unwrap_or_default().iter().copied().chain(ends)
        });

        let range = extremes(ys.flat_map(|y| xs.clone().map(move |x| self.at([x, y])[0])));
        (if range[0] <= range[1] { range } else { self.range }, [across, up])
    }

    /// Says why it has no value for some arguments.
    pub(crate) fn explain_missing(&self, arguments: [f64; 2]) -> Option<String> {
        let name = &self.name;
        if !self.at(arguments)[0].is_nan() || arguments.iter().any(|x| x.is_nan()) {
            return None;
        }
        Some(match (0..2).find(|&axis| self.is_outside(axis, arguments[axis])) {
            Some(axis) => {
                let [low, high] = self.ends(axis);
                format!(
                    "`{name}` is asked for {}, outside its data from {low} to {high}; add data, or set outside = \"nearest\"",
                    arguments[axis]
                )
            }
            None => format!(
                "`{name}` lacks a value beside ({}, {}); fill that gap",
                arguments[0], arguments[1]
            ),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_grid_is_exact_for_a_bilinear_function_and_bounds_it() {
        let f = |x: f64, y: f64| 1.0 + 2.0 * x - y + 3.0 * x * y;
        let (xs, ys) = (vec![0.0, 0.1, 0.5, 2.0], vec![-1.0, 0.0, 4.0]);
        let values = ys.iter().flat_map(|&y| xs.iter().map(move |&x| f(x, y))).collect();
        let table = LookupTable::grid([xs, ys], values).unwrap();
        for (found, exact) in table.at([0.7, 1.5]).into_iter().zip([f(0.7, 1.5), 6.5, 1.1]) {
            assert!((found - exact).abs() < 1e-13);
        }
        let ([low, high], has_nodes) = table.bounds([[0.2, 1.0], [1.0, 2.0]]);
        assert!((low - f(0.2, 2.0)).abs() < 1e-13 && (high - f(1.0, 2.0)).abs() < 1e-13);
        assert_eq!(has_nodes, [true, false]);
        assert!(table.at([2.1, 0.0])[0].is_nan());
        assert_eq!(table.extended().at([9.0, 0.0])[..2], [f(2.0, 0.0), 0.0]);
    }
}
