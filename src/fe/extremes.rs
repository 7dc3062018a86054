//! The true least and greatest value of a field. The [Bernstein coefficients](super::bernstein)
//! bound it in each cell, and only the cells that may hold an extreme are searched.

use crate::fe::bernstein::{Peak, Piece};
use crate::fe::field::Field;
use crate::linalg::vectors::{add_matvec, matvec, max_norm};
use crate::plane::extremes;

/// An extreme is found to the first of these fractions of the field's range, plus the second of its
/// magnitude.
const TOLERANCE: f64 = 1e-12;
const ROUND_OFF: f64 = 1e-14;

impl Field {
    /// The least and the greatest value anywhere in the mesh.
    ///
    /// ```
    /// use dgrepro::{Field, Grid, Space};
    ///
    /// let space = Space::new(Grid::interval([0.0, 1.0], 1).build()?, 3)?;
    /// let [min, max] = Field::interpolate(&space, |x, _| x - x * x * x)?.extremes();
    /// assert!(min.abs() < 1e-12 && (max - 2.0 / 27.0_f64.sqrt()).abs() < 1e-12);
    /// # Ok::<(), dgrepro::Error>(())
    /// ```
    pub fn extremes(&self) -> [f64; 2] {
        let space = self.space();
        if space.order() <= 1 {
            return self.nodal_range();
        }
        let to_bernstein = |cell: usize| space.reference(cell).to_bernstein().as_ref();
        let mut coefficients = Vec::new();
        let enclose = |cell: usize| {
            coefficients.clear();
            coefficients.resize(to_bernstein(cell).nrows(), 0.0);
            add_matvec(&mut coefficients, to_bernstein(cell), self.cell(cell));
            extremes(coefficients.iter().copied())
        };
        let enclosures: Vec<[f64; 2]> = space.cells().map(enclose).collect();
        let whole @ [low, high] = extremes(enclosures.iter().flatten().copied());
        let tolerance = TOLERANCE * (high - low) + ROUND_OFF * max_norm(&whole);

        // The minimum is the maximum of the negative.
        [(0, -1.0), (1, 1.0)].map(|(end, sign)| {
            let bound = |cell: usize| sign * enclosures[cell][end];
            let most_promising = space.cells().max_by(|&a, &b| bound(a).total_cmp(&bound(b)));
            let mut best = Peak { value: f64::NEG_INFINITY, at: [0.0; 2] };
            let mut best_cell = 0;
            for cell in most_promising.into_iter().chain(space.cells()) {
                if bound(cell) > best.value + tolerance {
                    let mut coefficients = matvec(to_bernstein(cell), self.cell(cell));
                    coefficients.iter_mut().for_each(|b| *b *= sign);
                    let whole_cell =
                        Piece::new(coefficients, space.order_in(cell) + 1, [[-1.0, 1.0]; 2]);
                    if let Some(peak) = whole_cell.find_peak_above(best.value, tolerance) {
                        (best, best_cell) = (peak, cell);
                    }
                }
            }
            // At a high order the Bernstein coefficients have lost digits, which the field has not.
            let [a, b] = best.at;
            self.in_cell(best_cell, space.mesh().shape(best_cell).collapse(a, b))
        })
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_abs_diff_eq;
    use rstest::rstest;

    use crate::testing::{Cells, distorted};
    use crate::{Diagonal, Field, Grid, Space};

    #[rstest]
    fn a_peak_and_an_oblique_ridge_between_the_nodes_are_found(
        #[values(Cells::Triangles, Cells::Mixed)] cells: Cells,
        #[values(2, 3, 5, 10)] order: usize,
    ) {
        let space = Space::new(distorted(cells, 3), order).unwrap();
        let peak = |x: f64, y: f64| 7.0 - (x - 0.41).powi(2) - 3.0 * (y - 0.57).powi(2);
        let valley = |x: f64, y: f64| (x + 0.3 * y - 0.61).powi(2) - 2.0;
        // Both are in the space, so only round-off is left.
        assert_abs_diff_eq!(
            Field::interpolate(&space, peak).unwrap().extremes()[1],
            7.0,
            epsilon = 1e-9
        );
        assert_abs_diff_eq!(
            Field::interpolate(&space, valley).unwrap().extremes()[0],
            -2.0,
            epsilon = 1e-9
        );
    }

    #[rstest]
    fn no_point_of_a_random_field_lies_beyond_its_extremes(
        #[values(false, true)] triangles: bool,
        #[values(0, 1, 2, 4, 7)] order: usize,
    ) {
        let grid = Grid::rectangle([0.0, 1.0], [0.0, 1.0], [1, 1]);
        let mesh = if triangles { grid.triangles(Diagonal::Up) } else { grid }.build().unwrap();
        let space = Space::new(mesh, order).unwrap();
        let mut random = fastrand::Rng::with_seed(order as u64);
        for _ in 0..5 {
            let nodal: Vec<f64> = (0..space.unknowns()).map(|_| random.f64()).collect();
            let field = Field::from_nodal_values(&space, &nodal).unwrap();
            let [min, max] = field.extremes();
            let samples = (0..2000).map(|_| field.at(random.f64(), random.f64()).unwrap());
            for value in samples.chain(field.range()) {
                assert!(min - 1e-10 <= value && value <= max + 1e-10, "{min} {value} {max}");
            }
        }
    }
}
