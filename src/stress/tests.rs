use approx::assert_abs_diff_eq;
use faer::Mat;
use rstest::rstest;

use crate::fe::space::Space;
use crate::stress::problem::Stress;
use crate::stress::stretching::Gradient;
use crate::testing::{Cells, distorted};
use crate::{Error, convergence_order};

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
    for solution in
        [system.fixed_point(we, lambda), system.coupled(we, lambda), system.solve(we, lambda)]
    {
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
}

/// A turn takes 2π. So a sweep gains e^(−2π/We), which at We = 1000 is too little.
#[rstest]
fn sweeps_through_a_vortex_agree_with_the_coupled_solve(
    #[values(Cells::Triangles, Cells::Quadrilaterals, Cells::Mixed)] cells: Cells,
    #[values(0, 2)] order: usize,
) {
    let stress = linear_flow(cells, 12, order, [0.5, -0.6], [[0.0, -1.0], [1.2, 0.0]]);
    let mut system = stress.inflow("wall", [1.0, 0.2, 0.0]).unwrap().assemble().unwrap();
    for (we, lambda) in [(1.0, 1.0), (1.0, 0.3), (3.0, 1.0), (1000.0, 1.0)] {
        let (swept, direct) =
            (system.solve(we, lambda).unwrap(), system.coupled(we, lambda).unwrap());
        for (swept, direct) in swept.components.iter().zip(&direct.components) {
            assert!(swept.plus(-1.0, direct).unwrap().norm() < 1e-9 * direct.norm());
        }
        if we < 1000.0 {
            assert!((2..60).contains(&swept.iterations), "{} sweeps", swept.iterations);
        } else if order == 2 {
            assert_eq!(swept.iterations, 1);
        }
    }
}

/// One sweep solves the problem, and the second finds no change.
#[test]
fn a_flow_without_a_vortex_needs_one_sweep() {
    let stress = linear_flow(Cells::Mixed, 12, 2, [-1.0, 0.3], [[0.0; 2]; 2]);
    let mut system = stress.inflow("wall", [1.0, 0.2, 0.0]).unwrap().assemble().unwrap();
    assert_eq!(system.solve(2.0, 1.0).unwrap().iterations, 2);
}

#[test]
fn bad_problems_are_refused() {
    let still = [[0.0; 2]; 2];
    assert!(linear_flow(Cells::Segments, 2, 1, [1.0, 0.0], still).assemble().is_err());
    let mut system = linear_flow(Cells::Triangles, 2, 1, [1.0, 0.0], still).assemble().unwrap();
    assert!(system.solve(-1.0, 1.0).unwrap_err().to_string().contains("Weissenberg number is -1"));
    assert!(system.coupled(1.0, f64::NAN).is_err());
}
