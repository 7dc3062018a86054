//! The default flux where it is hardest to choose. Each error is held against the best that the
//! space can do, the L2 projection of the exact solution.

use rstest::rstest;

use super::*;
use crate::testing::{Cells, distorted};
use crate::transport::problem::Boundary;
use crate::{Diagonal, Field, Grid, Space};

/// The error of the steady solution over that of the projection, with T given on the whole wall.
fn excess(heat: Heat, exact: impl Fn(f64, f64) -> f64 + Copy + Send + Sync + 'static) -> f64 {
    let best = Field::project(heat.space(), exact).unwrap().l2_error(exact).unwrap();
    let solution = heat.boundary("wall", Boundary::temperature(exact)).unwrap().steady().unwrap();
    solution.l2_error(exact).unwrap() / best
}

/// LDG is quasi-optimal. A penalty that is far off loses an order, or locks, and exceeds this.
const QUASI_OPTIMAL: f64 = 3.0;

#[rstest]
fn every_order_and_peclet_number(
    #[values(Cells::Segments, Cells::Triangles, Cells::Quadrilaterals)] cells: Cells,
    #[values(0.0, 1e-2, 1.0, 1e2, 1e4, 1e6)] peclet: f64,
) {
    let b = if cells == Cells::Segments { 0.0 } else { 3.0 };
    for order in 1..=8 {
        // On cells of a sixth, Pe = |u| h/2k.
        let (space, speed) = (Space::new(distorted(cells, 6), order).unwrap(), 12.0 * peclet);
        let source = move |x: f64, y: f64| {
            let (sin, cos) = (7.0 * x + b * y).sin_cos();
            speed * (0.8 * 7.0 + 0.6 * b) * cos + (49.0 + b * b) * sin
        };
        let heat =
            Heat::new(&space).conductivity(1.0).velocity(0.8 * speed, 0.6 * speed).source(source);
        let ratio = excess(heat, move |x, y| (7.0 * x + b * y).sin());
        assert!(ratio < QUASI_OPTIMAL, "order {order}: {ratio}");
    }
}

#[rstest]
fn cells_stretched_a_hundredfold(
    #[values(Cells::Triangles, Cells::Quadrilaterals)] cells: Cells,
    #[values([100.0, 1.0], [1.0, 100.0])] stretch: [f64; 2],
) {
    let [a, b] = [7.0 / stretch[0], 3.0 / stretch[1]];
    for order in 1..=8 {
        let mesh = distorted(cells, 6).mapped(|x, y| [stretch[0] * x, stretch[1] * y]).unwrap();
        let exact = move |x: f64, y: f64| (a * x + b * y).sin();
        let heat = Heat::new(&Space::new(mesh, order).unwrap()).conductivity(1.0);
        let ratio = excess(heat.source(move |x, y| (a * a + b * b) * exact(x, y)), exact);
        assert!(ratio < QUASI_OPTIMAL, "order {order}: {ratio}");
    }
}

/// On a chequerboard of four, T = sin 2πx sin 2πy / k is continuous and so is its flux.
#[rstest]
fn conductivity_jumps_of_a_million(
    #[values(false, true)] triangles: bool,
    #[values(1e-6, 1e6)] contrast: f64,
) {
    use std::f64::consts::TAU;
    let k = move |x: f64, y: f64| if (x < 0.5) == (y < 0.5) { contrast } else { 1.0 };
    let wave = |x: f64, y: f64| (TAU * x).sin() * (TAU * y).sin();
    for order in 1..=8 {
        let grid = Grid::rectangle([0.0, 1.0], [0.0, 1.0], [6, 6]);
        let mut mesh = if triangles { grid.triangles(Diagonal::Up) } else { grid }.build().unwrap();
        mesh.name_boundary("wall", |_, _| true).unwrap();
        let heat = Heat::new(&Space::new(mesh, order).unwrap())
            .conductivity(k)
            .source(move |x, y| 2.0 * TAU * TAU * wave(x, y));
        let ratio = excess(heat.clone(), move |x, y| wave(x, y) / k(x, y));
        assert!(ratio < QUASI_OPTIMAL, "order {order}: {ratio}");

        // The good conductor's T is a millionth of the other's, and must be right in its own terms.
        let solution = heat.boundary("wall", Boundary::temperature(0.0)).unwrap().steady().unwrap();
        let scaled =
            solution.integrate(|x, y, t| (k(x, y) * t - wave(x, y)).powi(2)).unwrap().sqrt();
        assert!(scaled < 0.2 * 0.3_f64.powi(order as i32 - 1), "order {order}: {scaled}");
    }
}
