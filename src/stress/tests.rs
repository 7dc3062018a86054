use approx::assert_abs_diff_eq;
use rstest::rstest;

use super::*;
use crate::convergence_order;
use crate::testing::{Cells, distorted};

/// u = u₀ + G x.
fn linear_flow(cells: Cells, n: usize, order: usize, start: [f64; 2], g: Gradient) -> Stress {
    let velocity =
        [0, 1].map(|i| (move |x: f64, y: f64| start[i] + g[i][0] * x + g[i][1] * y).into());
    Stress::new(
        &Space::new(distorted(cells, n), order).unwrap(),
        velocity,
        g.map(|row| row.map(Into::into)),
    )
}

/// In a linear flow, the uniform σ that solves the 3 × 3 algebraic system solves the whole problem.
#[rstest]
fn a_uniform_stress_is_exact(
    #[values(Cells::Triangles, Cells::Quadrilaterals, Cells::Mixed)] cells: Cells,
    #[values(0, 1, 4)] order: usize,
) {
    let (we, lambda, g) = (0.7, 0.4, [[0.1, 0.3], [-0.2, 0.05]]);
    let (gradient, identity) = (Mat::from_fn(2, 2, |i, j| g[i][j]), Mat::<f64>::identity(2, 2));
    let sigma = (0..200).fold(Mat::<f64>::zeros(2, 2), |sigma, _| {
        let c = lambda * &identity + we * sigma;
        &gradient * &c + &c * gradient.transpose()
    });
    let exact = [sigma[(0, 0)], sigma[(0, 1)], sigma[(1, 1)]];
    let stress = linear_flow(cells, 3, order, [0.5, -0.1], g).inflow("wall", exact).unwrap();
    let mut system = stress.assemble().unwrap();
    for solution in [system.fixed_point(we, lambda), system.coupled(we, lambda)] {
        for (field, exact) in solution.unwrap().components.iter().zip(exact) {
            assert!(field.l2_error(|_, _| exact).unwrap() < 1e-10);
        }
    }
}

/// Fluid free of stress enters the shear flow (1 + y, 0), and relaxes over s = x/(We (1 + y)).
#[rstest]
fn start_up_of_shear_converges_at_order_p_plus_one(
    #[values(Cells::Triangles, Cells::Quadrilaterals, Cells::Mixed)] cells: Cells,
    #[values(1, 2, 3)] order: usize,
) {
    let exact = |x: f64, y: f64| {
        let s = x / (0.5 * (1.0 + y));
        2.0 * 0.5 * 0.3 * (1.0 - (1.0 + s) * (-s).exp())
    };
    let error = |n: usize| {
        let stress = linear_flow(cells, n, order, [1.0, 0.0], [[0.0, 1.0], [0.0, 0.0]]);
        stress.assemble().unwrap().solve(0.5, 0.3).unwrap().components[0].l2_error(exact).unwrap()
    };
    let measured = convergence_order([2.0, error(12)], [1.0, error(24)]);
    assert_abs_diff_eq!(measured, order as f64 + 1.0, epsilon = 0.2);
}

/// Rigid rotation at the rate ω turns σ at 2ω, so the iteration has the factor 2 ω We.
#[test]
fn divergence_is_an_error_that_names_the_remedy() {
    let stress = linear_flow(Cells::Triangles, 8, 1, [0.5, -0.5], [[0.0, -1.0], [1.0, 0.0]]);
    let mut system = stress.inflow("wall", [1.0, 0.0, 0.0]).unwrap().assemble().unwrap();
    assert_abs_diff_eq!(system.fixed_point_rate(1.0).unwrap(), 2.0, epsilon = 0.02);
    let error = system.fixed_point(1.0, 1.0).unwrap_err();
    assert!(matches!(error, Error::NoConvergence(_)));
    assert!(error.to_string().contains("diverges at We = 1; use the coupled solver"), "{error}");
    assert_eq!(system.solve(1.0, 1.0).unwrap().iterations, 1);
    assert!(system.solve(0.1, 1.0).unwrap().iterations > 1);
}

#[test]
fn bad_problems_are_refused() {
    let still = [[0.0; 2]; 2];
    assert!(linear_flow(Cells::Segments, 2, 1, [1.0, 0.0], still).assemble().is_err());
    let mut system = linear_flow(Cells::Triangles, 2, 1, [1.0, 0.0], still).assemble().unwrap();
    assert!(system.solve(-1.0, 1.0).unwrap_err().to_string().contains("Weissenberg number is -1"));
    assert!(system.coupled(1.0, f64::NAN).is_err());
}
