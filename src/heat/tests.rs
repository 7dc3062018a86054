use std::f64::consts::PI;

use approx::assert_abs_diff_eq;
use proptest::prelude::*;
use rstest::rstest;

use super::*;
use crate::heat::discretisation::Load;
use crate::linalg::vectors::{add_scaled, max_norm};
use crate::testing::{Cells, distorted, every_mesh, periodic, random_field, seeded};
use crate::transport::problem::Boundary;
use crate::{Continuous, Error, Field, Grid, Space, Sweep, convergence_order};

fn space(cells: Cells, n: usize, order: usize) -> Space {
    Space::new(distorted(cells, n), order).unwrap()
}

/// T = sin(3x + 2y) with variable c, u and k, and the source that makes it the solution.
fn manufactured(
    space: &Space,
    conductivity: f64,
) -> (Heat, impl Fn(f64, f64) -> f64 + Copy + use<>) {
    let b = if space.mesh().dimension() == 1 { 0.0 } else { 2.0 };
    let exact = move |x: f64, y: f64| (3.0 * x + b * y).sin();
    let source = move |x: f64, y: f64| {
        let (sin, cos) = (3.0 * x + b * y).sin_cos();
        let advection = (1.0 + x) * (3.0 * (1.0 + y) + b * (0.5 + x)) * cos;
        advection + conductivity * ((1.0 + x * x) * (9.0 + b * b) * sin - 6.0 * x * cos)
    };
    let heat = Heat::new(space)
        .capacity(|x: f64, _| 1.0 + x)
        .velocity(|_, y: f64| 1.0 + y, |x: f64, _| 0.5 + x)
        .conductivity(move |x: f64, _| conductivity * (1.0 + x * x))
        .source(source);
    (heat.boundary("wall", Boundary::temperature(exact)).unwrap(), exact)
}

fn observed_order(error: impl Fn(usize) -> f64) -> f64 {
    convergence_order([2.0, error(12)], [1.0, error(24)])
}

every_mesh! {
    /// T = (0.3 + x − y/2)ᵖ, with a temperature, a flux and a convection boundary.
    fn polynomials_are_solved_exactly(cells: Cells, #[values(1, 2, 3, 6, 10)] order: usize) {
        let (p, b) = (order as i32, if cells == Cells::Segments { 0.0 } else { -0.5 });
        let power = move |x: f64, y: f64, n: i32| (0.3 + x + b * y).powi(n.max(0));
        let exact = move |x, y| power(x, y, p);
        let derivative = move |x, y| f64::from(p) * power(x, y, p - 1);
        let source = move |x, y| {
            3.0 * (0.8 + 0.6 * b) * derivative(x, y)
                - 2.0 * (1.0 + b * b) * f64::from(p * (p - 1)) * power(x, y, p - 2)
        };
        let ambient = move |x, y| exact(x, y) + 2.0 * derivative(x, y) / 5.0;
        let heat = Heat::new(&space(cells, 3, order))
            .capacity(3.0)
            .velocity(0.8, 0.6)
            .conductivity(2.0)
            .source(source)
            .boundary("wall", Boundary::temperature(exact)).unwrap()
            .boundary("left", Boundary::flux(move |x, y| -2.0 * derivative(x, y))).unwrap()
            .boundary("right", Boundary::convection(5.0, ambient)).unwrap();
        let system = heat.assemble(0.0).unwrap();
        let solution = system.solve().unwrap();
        assert!(solution.l2_error(exact).unwrap() < 1e-11);
        let [qx, qy] = system.flux(&solution).unwrap();
        assert!(qx.l2_error(|x, y| 2.0 * derivative(x, y)).unwrap() < 1e-9);
        assert!(qy.l2_error(|x, y| 2.0 * b * derivative(x, y)).unwrap() < 1e-9);
    }

    fn advection_converges_at_order_p_plus_one(cells: Cells, #[values(0, 1, 2, 3, 4)] p: usize) {
        let order = observed_order(|n| {
            let (heat, exact) = manufactured(&space(cells, n, p), 0.0);
            heat.steady().unwrap().l2_error(exact).unwrap()
        });
        assert_abs_diff_eq!(order, p as f64 + 1.0, epsilon = 0.2);
    }

    fn conduction_converges_at_order_p_plus_one(cells: Cells, #[values(1, 2, 3, 4)] p: usize) {
        let order = observed_order(|n| {
            let (heat, exact) = manufactured(&space(cells, n, p), 1.0);
            heat.steady().unwrap().l2_error(exact).unwrap()
        });
        assert_abs_diff_eq!(order, p as f64 + 1.0, epsilon = 0.2);
    }

    fn continuous_galerkin_converges_at_order_p_plus_one(cells: Cells, #[values(1, 3)] p: usize) {
        let order = observed_order(|n| {
            let (heat, exact) = manufactured(&space(cells, n, p), 1.0);
            Continuous::galerkin(&heat).unwrap().steady().unwrap().l2_error(exact).unwrap()
        });
        assert_abs_diff_eq!(order, p as f64 + 1.0, epsilon = 0.2);
    }

    fn conduction_is_symmetric_dissipative_and_conservative(cells: Cells) {
        proptest!(seeded(12), |(order in 0..=4_usize, seed: u64, bias in -0.5..0.5, fixed: bool)| {
            let space = space(cells, 3, order);
            let mut heat = Heat::new(&space).conductivity(|x: f64, y: f64| (3.0 * x - y).exp());
            if fixed {
                heat = heat.ldg_flux(2.0, bias).unwrap();
            }
            let system = heat.assemble(0.0).unwrap();
            let [a, b] = [seed, !seed].map(|seed| random_field(&space, seed));
            let [la, lb] = [&a, &b].map(|field| system.rate(field).unwrap());
            let product = |f: &Field, g: &Field| {
                let g = g.plus(g.norm().recip() - 1.0, g).unwrap();
                let [sum, gap] = [1.0, -1.0].map(|sign| g.plus(sign / f.norm(), f).unwrap().norm());
                (sum * sum - gap * gap) / 4.0
            };
            let [ab, ba] = [(&a, &lb), (&b, &la)].map(|(f, g)| product(f, g) * f.norm() * g.norm());
            prop_assert!((ab - ba).abs() < 1e-12 * la.norm());
            prop_assert!(product(&a, &la) < 0.0);
            prop_assert!(la.integral().abs() < 1e-13 * la.norm());
        });
    }

    /// Refinement rests on this second statement of the equations.
    fn the_residual_of_the_weak_form_is_that_of_the_matrix(cells: Cells, #[values(0, 1, 4)] order: usize) {
        let space = space(cells, 3, order);
        let heat = manufactured(&space, 1.0).0.boundary("left", Boundary::flux(0.7)).unwrap();
        let heat = heat.boundary("right", Boundary::convection(5.0, |_, y| y)).unwrap();
        for heat in [heat.clone(), heat.ldg_flux(3.0, 0.2).unwrap()] {
            let (system, field) = (heat.assemble(0.0).unwrap(), random_field(&space, 4));
            let mut gap = assembly::residual(system.discretisation(), &field.precise(), Load::Included).unwrap();
            let residual = system.equations.stiffness.residual(&field.nodal_values(), &system.equations.load);
            add_scaled(&mut gap, -1.0, &residual);
            assert!(max_norm(&gap) < 1e-12 * max_norm(&residual));
        }
    }

    fn sweeps_reach_the_direct_solution(
        cells: Cells,
        #[values(Sweep::GaussSeidel, Sweep::Jacobi)] method: Sweep
    ) {
        let heat = manufactured(&space(cells, 4, 2), 1.0).0.ldg_flux(80.0, 0.5).unwrap();
        let system = heat.assemble(0.0).unwrap();
        let (last, _) = system.sweeps(method).unwrap().converge(1e-13, 20_000).unwrap();
        let direct = system.solve().unwrap();
        assert!(last.temperature.plus(-1.0, &direct).unwrap().norm() < 1e-9);
        assert!(last.flux[0].plus(-1.0, &system.flux(&direct).unwrap()[0]).unwrap().norm() < 1e-8);
    }

    fn with_no_level_fixed_the_mean_is_zero_or_the_sources_are_refused(cells: Cells) {
        let insulated = Heat::new(&space(cells, 6, 4)).conductivity(1.0);
        let balanced = insulated.clone().source(|x: f64, _| PI * PI * (PI * x).cos());
        assert!(balanced.steady().unwrap().l2_error(|x, _| (PI * x).cos()).unwrap() < 1e-4);
        let message = insulated.source(2.0).steady().unwrap_err().to_string();
        assert!(message.contains("add 2.000000e0 more heat"), "{message}");
    }
}

#[rstest]
fn order_zero_conduction_converges_on_even_grids(
    #[values(Cells::Segments, Cells::Triangles, Cells::Quadrilaterals)] cells: Cells,
) {
    let order = observed_order(|n| {
        let square = Grid::rectangle([0.0, 1.0], [0.0, 1.0], [2 * n, n]);
        let grid = match cells {
            Cells::Segments => Grid::interval([0.0, 1.0], 2 * n),
            Cells::Triangles => square.triangles(crate::Diagonal::Down),
            _ => square,
        };
        let mut mesh = grid.build().unwrap();
        mesh.name_boundary("wall", |_, _| true).unwrap();
        let (heat, exact) = manufactured(&Space::new(mesh, 0).unwrap(), 1.0);
        heat.steady().unwrap().l2_error(exact).unwrap()
    });
    assert_abs_diff_eq!(order, 1.0, epsilon = 0.2);
}

#[rstest]
fn advection_conserves_heat_and_loses_energy(
    #[values(Cells::Segments, Cells::Triangles, Cells::Quadrilaterals)] cells: Cells,
) {
    proptest!(seeded(16), |(order in 0..=5_usize, seed: u64, ux in 0.1..1.0, uy in -1.0..1.0)| {
        let space = Space::new(periodic(cells, 3), order).unwrap();
        let field = random_field(&space, seed);
        let system = Heat::new(&space).velocity(ux, uy).assemble(0.0).unwrap();
        let rate = system.rate(&field).unwrap();
        prop_assert!(rate.integral().abs() < 1e-13 * rate.norm());
        prop_assert!(field.plus(1e-8, &rate).unwrap().norm() < field.norm());
    });
}

/// With the optimal τ, linear SUPG is exact at the nodes in 1D.
#[rstest]
fn supg_is_nodally_exact_in_one_dimension(#[values(0.5, 0.01)] k: f64) {
    let space = Space::new(Grid::interval([0.0, 1.0], 8).build().unwrap(), 1).unwrap();
    let heat = Heat::new(&space).velocity(1.0, 0.0).conductivity(2.0 * k).capacity(2.0);
    let heat = heat.boundary("left", Boundary::temperature(0.0)).unwrap();
    let heat = heat.boundary("right", Boundary::temperature(1.0)).unwrap();
    let solution = Continuous::supg(&heat).unwrap().steady().unwrap();
    for ([x, _], value) in space.nodes().into_iter().zip(solution.nodal_values()) {
        assert_abs_diff_eq!(value, (x / k).exp_m1() / (1.0 / k).exp_m1(), epsilon = 1e-13);
    }
}

/// sin πx is an eigenvector of the linear elements, so each step multiplies it by a known factor.
#[rstest]
fn the_theta_method_damps_a_mode_by_its_amplification_factor(#[values(0.0, 0.5, 1.0)] theta: f64) {
    let (h, step) = (0.125, 1e-3);
    let space = Space::new(Grid::interval([0.0, 1.0], 8).build().unwrap(), 1).unwrap();
    let mut heat = Heat::new(&space).conductivity(1.0);
    for side in ["left", "right"] {
        heat = heat.boundary(side, Boundary::temperature(0.0)).unwrap();
    }
    let mode = Field::interpolate(&space, |x, _| (PI * x).sin()).unwrap();
    let end = Continuous::galerkin(&heat).unwrap().evolve(&mode, theta, step, 50).unwrap();
    let z = step * 6.0 * (1.0 - (PI * h).cos()) / (h * h * (2.0 + (PI * h).cos()));
    let factor = (1.0 - (1.0 - theta) * z) / (1.0 + theta * z);
    assert_abs_diff_eq!(end.at(0.5, 0.0).unwrap(), factor.powi(50), epsilon = 1e-13);
}

#[test]
fn continuous_nodes_are_shared_across_periodic_sides() {
    let heat = Heat::new(&Space::new(periodic(Cells::Triangles, 3), 2).unwrap());
    assert_eq!(Continuous::galerkin(&heat).unwrap().unknowns(), 36);
}

#[test]
fn bad_problems_are_refused_with_their_cause() {
    let heat = Heat::new(&space(Cells::Triangles, 2, 1));
    let message = |heat: Heat| heat.steady().unwrap_err().to_string();
    assert!(message(heat.clone()).contains("needs a conductivity or a velocity"));
    assert!(message(heat.clone().conductivity(-1.0)).starts_with("the conductivity is -1 at x = "));
    let flat = Heat::new(&space(Cells::Triangles, 3, 0)).conductivity(1.0);
    assert!(message(flat).contains("use order 1 or more"));
    assert!(message(heat.clone().velocity(1.0, 0.0).capacity(0.0)).contains("finite and positive"));
    let unknown = heat.clone().boundary("lef", Boundary::flux(0.0)).unwrap_err();
    assert!(unknown.to_string().contains("did you mean `left`"));
    let foreign = Field::zero(&space(Cells::Triangles, 2, 1));
    assert!(heat.assemble(0.0).unwrap().rate(&foreign).is_err());
}

#[test]
fn a_part_that_no_boundary_reaches_is_reported_as_singular() {
    let mut mesh = crate::Mesh::new(
        [0.0, 1.0, 2.0, 2.4, 3.0].map(|x| [x, 0.0]).to_vec(),
        [[0, 1], [2, 3], [3, 4]],
    )
    .unwrap();
    mesh.name_boundary("left", |x, _| x == 0.0).unwrap();
    let heat = Heat::new(&Space::new(mesh, 2).unwrap()).conductivity(1.0).source(1.0);
    let result = heat.boundary("left", Boundary::temperature(0.0)).unwrap().steady();
    assert!(matches!(result, Err(Error::Singular(_))));
}

#[test]
fn sweeps_that_do_not_finish_say_so() {
    let system = manufactured(&space(Cells::Segments, 8, 1), 1.0).0.assemble(0.0).unwrap();
    let result = system.sweeps(Sweep::Jacobi).unwrap().converge(1e-12, 3);
    assert!(matches!(result, Err(Error::NoConvergence(_))));
}

#[rstest]
fn the_heat_flows_balance_the_source(
    #[values(Cells::Segments, Cells::Mixed)] cells: Cells,
    #[values(0, 1, 3)] order: usize,
) {
    let heat = Heat::new(&space(cells, 5, order))
        .capacity(2.0)
        .velocity(0.7, -0.4)
        .conductivity(if order == 0 { 0.03 } else { 0.3 })
        .source(1.5);
    let heat =
        heat.boundary("wall", Boundary::temperature(|x: f64, y: f64| (3.0 * x + y).sin())).unwrap();
    let heat = heat.boundary("right", Boundary::convection(4.0, 2.0)).unwrap();
    let flows = heat.heat_flows(&heat.steady().unwrap(), 0.0).unwrap();
    let wall = flows.iter().find(|flow| flow.0 == "wall").unwrap().1;
    assert_abs_diff_eq!(wall.conducted + wall.advected, -1.5, epsilon = 1e-11);
}
