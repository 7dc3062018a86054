use std::f64::consts::PI;

use approx::{assert_abs_diff_eq, assert_relative_eq};
use rstest::rstest;

use crate::coefficient::Coefficient;
use crate::coupled::picard::steady_heat;
use crate::coupled::problem::Coupled;
use crate::coupled::system::System;
use crate::fe::space::Space;
use crate::stokes::problem::Fluid;
use crate::testing::{Cells, bulged, distorted};
use crate::transport::problem::{Boundary, Heat};
use crate::{DiagnosticKind, Diagonal, Error, Grid, Wall, convergence_order};

fn law(text: &str) -> Coefficient {
    Coefficient::formula(text).unwrap()
}

fn rod(cells: usize, order: usize) -> Space {
    Space::new(Grid::interval([0.0, 1.0], cells).build().unwrap(), order).unwrap()
}

fn between(heat: Heat, sides: [&str; 2], values: [f64; 2]) -> Heat {
    let fixed =
        |heat: Heat, k: usize| heat.boundary(sides[k], Boundary::temperature(values[k])).unwrap();
    fixed(fixed(heat, 0), 1)
}

fn channel(cells: [usize; 2], order: usize) -> Fluid {
    let grid = Grid::rectangle([0.0, 1.0], [-1.0, 1.0], cells).triangles(Diagonal::Up).periodic_x();
    let fluid = Fluid::new(&Space::new(grid.build().unwrap(), order).unwrap());
    ["bottom", "top"]
        .iter()
        .fold(fluid, |fluid, side| fluid.boundary(side, Wall::velocity(0.0, 0.0)).unwrap())
}

/// A layer with free slip, as wide as the roll that starts first.
fn layer(rayleigh: f64, initial: &str) -> Coupled {
    let mesh = Grid::rectangle([0.0, 2.0_f64.sqrt()], [0.0, 1.0], [3, 3]).build().unwrap();
    let space = Space::new(mesh, 4).unwrap();
    let heat = between(Heat::new(&space).conductivity(1.0), ["bottom", "top"], [1.0, 0.0]);
    Coupled::new(&space)
        .flow(Fluid::new(&space).density(law("-T")).gravity(0.0, -rayleigh))
        .heat(heat, law(initial))
}

#[test]
fn a_conductivity_in_t_gives_kirchhoffs_solution() {
    let space = rod(24, 8);
    let heat =
        between(Heat::new(&space).conductivity(law("exp(3*T)")), ["left", "right"], [0.0, 1.0]);
    let state = Coupled::new(&space).heat(heat, 0.0).steady().unwrap();
    let exact = |x: f64, _| (x * 3.0_f64.exp_m1()).ln_1p() / 3.0;
    assert!(state.temperature().unwrap().l2_error(exact).unwrap() < 1e-8);
}

/// With k = T, heat enters a cold rod as the wave T = max(0, t − depth).
#[rstest]
fn a_front_enters_what_does_not_conduct(
    #[values("left", "right")] side: &str,
    #[values(1, 3)] order: usize,
) {
    let space = rod(20, order);
    let heat = Heat::new(&space).conductivity(law("max(T, 0)"));
    let heat = heat.boundary(side, Boundary::temperature(law("t"))).unwrap();
    let mut run = Coupled::new(&space).heat(heat, 0.0).evolve(0.62).unwrap();
    let exact = |x: f64, _| (0.62 - if side == "left" { x } else { 1.0 - x }).max(0.0);
    let error = run.advance_to(0.62).unwrap().temperature().unwrap().l2_error(exact).unwrap();
    // The kink leaves about h^1.5 = 0.01, times a small factor. A front that sticks leaves 0.28.
    assert!(error < 0.01, "{error}");
    // A flux that switches to and fro would take a hundred times as many.
    assert!(run.steps() < 5000, "{}", run.steps());
}

/// With k = 1 above T = ½ and none below, this is Stefan's problem with a Stefan number of 1.
/// Neumann's solution has λ exp(λ²) erf λ = 1/√π.
#[test]
fn a_front_moves_where_only_hot_matter_conducts() {
    let (space, lambda) = (rod(32, 2), 0.620_062_633_313_595_5_f64);
    let heat = Heat::new(&space).conductivity(law("max(0, min(1, 0.5 + 25*(T - 0.5)))"));
    let heat = heat.boundary("left", Boundary::temperature(1.0)).unwrap();
    let run = Coupled::new(&space).heat(heat, 0.0).evolve(0.25).unwrap();
    let taken = run
        .with_tolerance(1e-3)
        .unwrap()
        .advance_to(0.25)
        .unwrap()
        .temperature()
        .unwrap()
        .integral();
    // The front may be off by a cell, which holds 3% of the heat.
    assert_relative_eq!(taken, 0.5 / (PI.sqrt() * libm::erf(lambda)), max_relative = 0.03);
}

#[test]
fn a_stiff_sink_settles_with_no_condition_at_all() {
    let space = rod(4, 2);
    let heat = Heat::new(&space).conductivity(1.0).source(law("1e6 * (300^4 - T^4)"));
    let state = Coupled::new(&space).heat(heat, 1000.0).steady().unwrap();
    assert_relative_eq!(state.temperature().unwrap().integral(), 300.0, max_relative = 1e-9);
}

/// T″ + δ eᵀ = 0 has a solution only up to δ = 3.5138.
#[test]
fn bratus_problem_settles_below_its_limit_and_fails_above() {
    let space = rod(8, 6);
    let solve = |delta: f64| {
        let heat = Heat::new(&space).conductivity(1.0).source(law(&format!("{delta} * exp(T)")));
        Coupled::new(&space).heat(between(heat, ["left", "right"], [0.0; 2]), 0.0).steady()
    };
    let theta = 4.5_f64;
    let middle = solve(theta * theta / 2.0 / (theta / 4.0).cosh().powi(2))
        .unwrap()
        .temperature()
        .unwrap()
        .at(0.5, 0.0)
        .unwrap();
    assert_abs_diff_eq!(middle, 2.0 * (theta / 4.0).cosh().ln(), epsilon = 1e-7);
    assert!(matches!(solve(3.52), Err(Error::NoConvergence(why)) if why.contains("first guess")));
}

#[rstest]
fn a_power_law_fluid_has_its_profile_in_any_units(#[values(1.0, 1e-15)] rate: f64) {
    // τ = 2 η ε̇ = y at ε̇ = rate y³, so u = rate (1 − y⁴)/2.
    let fluid = channel([1, 8], 5)
        .viscosity(law(&format!("0.5 * ({rate} * strain_rate^2)^(-1/3)")))
        .force(1.0, 0.0);
    let state = Coupled::new(fluid.space()).flow(fluid.clone()).steady().unwrap();
    assert_relative_eq!(
        state.motion().unwrap().at(0.3, 0.6).unwrap()[0],
        rate * (1.0 - 0.6_f64.powi(4)) / 2.0,
        max_relative = 1e-6,
        epsilon = 0.0
    );
    assert!(fluid.solve().unwrap_err().to_string().contains("depends on strain_rate"));
}

/// The stress is |y|, so the speed in the middle is the integral of twice the strain rate.
#[rstest]
#[case::bingham("1 + 0.5 / (2*strain_rate)", 0.125)]
#[case::thinning("0.5 * strain_rate^(-0.9)", 2.0 / 11.0)]
#[case::thickening("0.5 * strain_rate^2", 1.5)]
fn a_strongly_non_linear_fluid_settles(#[case] viscosity: &str, #[case] middle: f64) {
    let fluid = channel([1, 8], 4).viscosity(law(viscosity)).force(1.0, 0.0);
    let state = Coupled::new(fluid.space()).flow(fluid).tolerance(1e-5).steady().unwrap();
    // The error of the mesh, which is greatest for the cusp |y|^(4/3).
    assert_relative_eq!(
        state.motion().unwrap().at(0.3, 0.0).unwrap()[0],
        middle,
        max_relative = 2e-3
    );
}

/// Just above the onset a pass changes little, and a slight error in T is a large one in the flow.
#[rstest]
fn an_iteration_that_crawls_meets_its_tolerance(
    #[values(1.0005, 1.01)] share: f64,
    #[values(1e-3, 1e-5)] tolerance: f64,
) {
    let [loose, tight] = [tolerance, 1e-11].map(|tolerance| {
        let problem = layer(share * 6.75 * PI.powi(4), "1 - y").tolerance(tolerance);
        problem.steady().unwrap().motion().unwrap().vrms().unwrap()
    });
    assert_relative_eq!(loose, tight, max_relative = tolerance);
}

#[rstest]
fn the_steady_state_convects_above_the_onset_only(
    #[values("0", "1 - y", "1 - y + 0.1*cos(x*pi/sqrt(2))*sin(pi*y)")] initial: &str,
) {
    let critical = 6.75 * PI.powi(4);
    let [below, above] =
        [0.99, 1.01].map(|share| layer(share * critical, initial).steady().unwrap());
    assert!(below.motion().unwrap().vrms().unwrap() < 1e-5);
    // Malkus and Veronis: Nu − 1 = 2 (1 − Ra_c/Ra), to first order in that.
    let flows = above.heat().unwrap().heat_flows(above.temperature().unwrap(), 0.0).unwrap();
    assert_relative_eq!(
        flows[0].1.conducted / 2.0_f64.sqrt() - 1.0,
        2.0 * (1.0 - 1.0 / 1.01),
        max_relative = 0.01
    );
}

/// Rolls that lie askew on the mesh are pushed along by its error. Between walls they cannot slide.
#[rstest]
fn rolls_on_a_periodic_layer_settle(
    #[values(790.0, 900.0)] rayleigh: f64,
    #[values(0.3, 1.1)] phase: f64,
) {
    let speed = |grid: Grid, phase: f64| {
        let space = Space::new(grid.build().unwrap(), 3).unwrap();
        let heat = between(Heat::new(&space).conductivity(1.0), ["bottom", "top"], [1.0, 0.0]);
        let problem = Coupled::new(&space)
            .flow(Fluid::new(&space).density(law("-T")).gravity(0.0, -rayleigh))
            .heat(heat, law(&format!("1 - y + 0.1*cos(pi*x + {phase})*sin(pi*y)")));
        problem.steady().unwrap().motion().unwrap().vrms().unwrap()
    };
    let free = speed(Grid::rectangle([0.0, 2.0], [0.0, 1.0], [8, 4]).periodic_x(), phase);
    // The two differ by the error of the mesh.
    assert_relative_eq!(
        free,
        speed(Grid::rectangle([0.0, 1.0], [0.0, 1.0], [4, 4]), 0.0),
        max_relative = 1e-4
    );
}

#[rstest]
fn a_small_roll_grows_or_decays_at_the_rate_of_linear_theory(
    #[values(300.0, 2000.0)] rayleigh: f64,
) {
    let mut run = layer(rayleigh, "1 - y + 1e-6*cos(x*pi/sqrt(2))*sin(pi*y)").evolve(0.2).unwrap();
    let first = run.state().motion().unwrap().vrms().unwrap();
    let rate = (run.advance_to(0.2).unwrap().motion().unwrap().vrms().unwrap() / first).ln() / 0.2;
    assert_relative_eq!(
        rate,
        rayleigh * 0.5 / (2.25 * PI * PI) - 1.5 * PI * PI,
        max_relative = 5e-4
    );
    assert!(run.steps() < 200, "{}", run.steps());
}

#[test]
fn equal_steps_converge_at_second_order_at_least() {
    let speed = |steps: f64| {
        let run = layer(3000.0, "1 - y + 0.1*cos(x*pi/sqrt(2))*sin(pi*y)").evolve(0.05).unwrap();
        run.with_step(0.05 / steps)
            .unwrap()
            .advance_to(0.05)
            .unwrap()
            .motion()
            .unwrap()
            .vrms()
            .unwrap()
    };
    let [a, b, c] = [160.0, 320.0, 640.0].map(speed);
    assert!(convergence_order([2.0, (a - b).abs()], [1.0, (b - c).abs()]) > 1.8, "{a} {b} {c}");
}

/// T = 1/(1 + t) drives Poiseuille's flow u = T (1 − y²)/2, which shears a wave in C. So the error
/// of C depends on every part of a step: the laws, the implicit solve, and the extrapolated flow.
#[test]
fn chosen_steps_converge_at_third_order() {
    let mesh = Grid::rectangle([0.0, 2.0 * PI], [-1.0, 1.0], [4, 2]).periodic_x().build().unwrap();
    let space = Space::new(mesh, 8).unwrap();
    let still = |fluid: Fluid, side| fluid.boundary(side, Wall::velocity(0.0, 0.0)).unwrap();
    let fluid = ["bottom", "top"].into_iter().fold(Fluid::new(&space).force(law("T"), 0.0), still);
    let problem = Coupled::new(&space)
        .flow(fluid)
        .heat(Heat::new(&space).source(law("-T^2")), 1.0)
        .composition(law("sin(x)"));
    let end = 3.0_f64;
    let [coarse, fine] = [1e-5, 4e-7].map(|tolerance| {
        let mut run = problem.evolve(end).unwrap().with_tolerance(tolerance).unwrap();
        let state = run.advance_to(end).unwrap();
        let sheared = |x: f64, y: f64| (x - (1.0 - y * y) / 2.0 * end.ln_1p()).sin();
        let errors = [
            state.temperature().unwrap().l2_error(|_, _| 1.0 / (1.0 + end)).unwrap(),
            state.carried_composition().unwrap().l2_error(sheared).unwrap(),
        ];
        errors.map(|error| [end / run.steps() as f64, error])
    });
    for (coarse, fine) in coarse.into_iter().zip(fine) {
        // The short first steps are as many in both runs, which raises the observed order a little.
        let order = convergence_order(coarse, fine);
        assert!((2.8..3.6).contains(&order), "{order} from {coarse:?} and {fine:?}");
    }
}

#[test]
fn a_pulse_in_a_law_is_not_missed() {
    let space = rod(2, 1);
    let heat = Heat::new(&space).source(law("T * 1e4 * (abs(t - 3) < 0.5e-4)"));
    let mut run = Coupled::new(&space).heat(heat, 1.0).evolve(10.0).unwrap();
    assert_relative_eq!(
        run.advance_to(10.0).unwrap().temperature().unwrap().integral(),
        1.0_f64.exp(),
        max_relative = 3e-4
    );
}

#[test]
fn a_temperature_that_runs_away_is_an_error() {
    let space = rod(1, 1);
    let mut run =
        Coupled::new(&space).heat(Heat::new(&space).source(law("T^2")), 1.0).evolve(2.0).unwrap();
    assert!(run.advance_to(2.0).is_err());
    assert_abs_diff_eq!(run.state().time(), 1.0, epsilon = 1e-3);
}

#[rstest]
fn a_composition_is_conserved_and_stays_in_bounds(
    #[values(Cells::Triangles, Cells::Mixed)] cells: Cells,
) {
    let space = Space::new(bulged(cells, 6, 3), 2).unwrap();
    let fluid = Fluid::new(&space).density(law("C")).viscosity(law("C^3")).gravity(0.0, -300.0);
    let run =
        Coupled::new(&space).flow(fluid).composition(law("2 + (x + y > 1.1)")).evolve(1.0).unwrap();
    let mut run = run.with_tolerance(0.01).unwrap();
    let first = run.state().composition().unwrap().clone();
    let last = run.advance_to(1.0).unwrap().composition().unwrap();
    assert!(last.plus(-1.0, &first).unwrap().norm() > 0.1);
    assert_abs_diff_eq!(last.integral(), first.integral(), epsilon = 1e-12);
    assert!(last.range()[0] > 2.0 - 1e-12 && last.range()[1] < 3.0 + 1e-12, "{:?}", last.range());
}

#[test]
fn plane_poiseuille_and_couette_flow_of_a_polymer_are_exact() {
    for (force, lid) in [(2.0, 0.0), (0.0, 3.0)] {
        let fluid = channel([2, 2], 2)
            .viscosity(0.25)
            .force(force, 0.0)
            .boundary("top", Wall::velocity(lid, 0.0))
            .unwrap();
        let state = Coupled::new(fluid.space()).flow(fluid).polymer(1.5, 0.75).steady().unwrap();
        let ([s11, s12, s22], shear) = (state.stress().unwrap(), |y: f64| lid / 2.0 - force * y);
        let errors = [
            s11.l2_error(|_, y| 2.25 * shear(y).powi(2)),
            s12.l2_error(|_, y| 0.75 * shear(y)),
            s22.l2_error(|_, _| 0.0),
        ];
        assert!(errors.iter().all(|error| *error.as_ref().unwrap() < 1e-9), "{errors:?}");
        let motion = state.motion().unwrap();
        assert_abs_diff_eq!(motion.force("top").unwrap()[0], -shear(1.0), epsilon = 1e-9);
        assert!(motion.pressure().unwrap().norm() < 1e-8);
    }
}

#[rstest]
fn a_manufactured_polymer_flow_converges_at_its_order(
    #[values(Cells::Triangles, Cells::Quadrilaterals)] cells: Cells,
    #[values(2, 3)] order: usize,
) {
    // In u = (1, sin x), which is steady along x, σ solves three ordinary equations.
    let (we, lambda) = (0.3, 0.5);
    let s12 = move |x: f64, _: f64| lambda * (x.cos() + we * x.sin()) / (1.0 + we * we);
    let wave = move |x: f64| {
        let (a, b, k) = (1.0 - 2.0 * we * we, 3.0 * we, we * lambda / (1.0 + we * we));
        let (sin, cos) = (2.0 * x).sin_cos();
        k + k * (a * cos + b * sin) / (1.0 + 4.0 * we * we)
    };
    let errors = [6, 12].map(|n| {
        let space = Space::new(distorted(cells, n), order).unwrap();
        let fy =
            move |x: f64, _| 0.5 * x.sin() - lambda * (we * x.cos() - x.sin()) / (1.0 + we * we);
        let fluid = Fluid::new(&space)
            .viscosity(0.5)
            .force(0.0, fy)
            .boundary("wall", Wall::velocity(1.0, |x: f64, _| x.sin()))
            .unwrap();
        let inflow = [0.0.into(), s12.into(), Coefficient::from(move |x, _| wave(x))];
        let problem = Coupled::new(&space)
            .flow(fluid)
            .polymer(we, lambda)
            .inflow_stress("wall", inflow)
            .unwrap();
        let state = problem.tolerance(1e-10).steady().unwrap();
        let [_, v] = state.motion().unwrap().fields().unwrap();
        [
            v.l2_error(|x, _| x.sin()).unwrap(),
            state.stress().unwrap()[2].l2_error(|x, _| wave(x)).unwrap(),
        ]
    });
    let [velocity, stress] =
        [0, 1].map(|k| convergence_order([2.0, errors[0][k]], [1.0, errors[1][k]]));
    // The stress follows the velocity's gradient, so it has one order less.
    assert!(
        velocity > order as f64 + 0.6 && stress > order as f64 - 0.3,
        "{velocity} {stress} {errors:?}"
    );
}

/// Newton's inexact solves with old factors lead the way, and must leave no trace in the result.
#[test]
fn a_steady_state_solves_each_equation_with_new_factors() {
    let mut problem = layer(3e3, "1 - y + 0.1*cos(pi*x/sqrt(2))*sin(pi*y)");
    problem.fluid = problem.fluid.map(|fluid| fluid.viscosity(law("exp(-3*T)")));
    let state = problem.steady().unwrap();
    let mut system = System::new(&problem).unwrap();
    let driven = system.solve_linear_flow(state.clone()).unwrap();
    let again = steady_heat(&system, &driven).unwrap();
    let moved = again.distance(state.temperature().unwrap()).unwrap();
    assert!(moved < problem.tolerance, "{moved}");
}

/// The stress is |y|, so the speed in the middle is n/(n + 1) for a power law, and (1 − τ)²/2 for a
/// yield stress τ.
#[rstest]
#[case("(2*strain_rate)^(-0.9)", 1.0 / 11.0)]
#[case("(2*strain_rate)^2", 0.75)]
#[case("(2*strain_rate)^5", 6.0 / 7.0)]
#[case("min(1e9, 1 + 0.75/(2*strain_rate))", 0.031_25)]
#[case("1 + 0.9/(2*strain_rate)", 0.005)]
fn a_channel_takes_at_most_thirty_iterations(#[case] viscosity: &str, #[case] middle: f64) {
    let fluid = channel([1, 40], 3).viscosity(law(viscosity)).force(1.0, 0.0);
    let state = Coupled::new(fluid.space()).flow(fluid).steady().unwrap();
    assert!(state.iterations() <= 30, "{}", state.iterations());
    // The cusp |y|^(7/6) leaves an error of about h^(7/6)/100.
    assert_relative_eq!(
        state.motion().unwrap().at(0.3, 0.0).unwrap()[0],
        middle,
        max_relative = 3e-4
    );
}

/// The edge of the plug cuts the cells in all directions.
#[test]
fn a_cavity_with_a_yield_stress_settles() {
    let space =
        Space::new(Grid::rectangle([0.0, 1.0], [0.0, 1.0], [8, 8]).build().unwrap(), 2).unwrap();
    let wall = |fluid: Fluid, side: &str| {
        let speed = if side == "top" { law("16*x^2*(1 - x)^2") } else { 0.0.into() };
        fluid.boundary(side, Wall::velocity(speed, 0.0)).unwrap()
    };
    let fluid = Fluid::new(&space).viscosity(law("min(1e6, 1 + 5/(2*strain_rate))"));
    let fluid = ["left", "right", "bottom", "top"].into_iter().fold(fluid, wall);
    let state = Coupled::new(&space).flow(fluid).steady().unwrap();
    let motion = state.motion().unwrap();
    let ([left, _], [right, _]) = (motion.at(0.3, 0.6).unwrap(), motion.at(0.7, 0.6).unwrap());
    assert_relative_eq!(left, right, max_relative = 1e-7);
    // The fluid at the bottom has not yielded, and creeps a million times more slowly than the lid.
    assert!(motion.at(0.5, 0.06).unwrap()[0].abs() < 1e-6);
}

/// A heater gives 3 to a body that starts at −1, melts at 0 with a latent heat of 1, and ends at 1.
#[rstest]
fn energy_balances_for_any_peak_and_any_step(
    #[values(0.5, 1e-3, 1e-7)] width: f64,
    #[values(1.0, 7.0, 40.0)] steps: f64,
    #[values(Cells::Triangles, Cells::Quadrilaterals)] cells: Cells,
) {
    let space = Space::new(distorted(cells, 2), 2).unwrap();
    let heat = Heat::new(&space)
        .capacity(law(&format!("1 + (abs(T) < {width}/2)/{width}")))
        .conductivity(law("if(T < 0, 4, 1)"))
        .source(law("6*x"));
    let run = Coupled::new(&space).heat(heat, -1.0).evolve(1.0).unwrap();
    let mut run = run.with_step(1.0 / steps).unwrap();
    let temperature = run.advance_to(1.0).unwrap().temperature().unwrap();
    assert!(temperature.range()[0] > 0.25);
    // Each step may leave 1e-8 of the heat in it.
    assert_abs_diff_eq!(temperature.integral(), 1.0, epsilon = 3e-8 * steps);
}

#[rstest]
fn the_heat_flows_of_a_carried_enthalpy_add_up_to_the_source(
    #[values(
        "1 + T",
        "1/(1 + T)^2",
        "1 + 1e4*(abs(T - 0.5) < 0.5e-4)",
        "if(x < 0.5, 1 + T, 1 + T)"
    )]
    capacity: &str,
    #[values("1", "1 + T^2")] conductivity: &str,
) {
    let space = rod(20, 3);
    let heat = Heat::new(&space).capacity(law(capacity)).conductivity(law(conductivity));
    let heat = between(heat.velocity(2.0, 0.0).source(0.3), ["left", "right"], [1.0, 0.0]);
    let state = Coupled::new(&space).heat_without_guess(heat).steady().unwrap();
    let flows = state.heat().unwrap().heat_flows(state.temperature().unwrap(), 0.0).unwrap();
    let total: f64 = flows.iter().map(|(_, flow)| flow.conducted + flow.advected).sum();
    assert_abs_diff_eq!(total, -0.3, epsilon = 1e-8);
}

#[rstest]
#[case::kirchhoff("400/T", Boundary::temperature(900.0), Boundary::temperature(300.0), 519.615_242)]
#[case::radiation(
    "2",
    Boundary::flux(1000.0),
    Boundary::flux(law("-5.67e-8*(T^4 - 300^4)")),
    650.532_9
)]
fn the_first_guess_comes_from_the_data(
    #[case] conductivity: &str,
    #[case] left: Boundary,
    #[case] right: Boundary,
    #[case] middle: f64,
) {
    let space = rod(10, 5);
    let heat = Heat::new(&space).conductivity(law(conductivity));
    let heat = heat.boundary("left", left).unwrap().boundary("right", right).unwrap();
    let state = Coupled::new(&space).heat_without_guess(heat).steady().unwrap();
    assert_abs_diff_eq!(state.temperature().unwrap().at(0.5, 0.0).unwrap(), middle, epsilon = 1e-4);
    assert_eq!(state.diagnostics(), []);
}

#[test]
fn a_first_guess_at_which_a_law_is_undefined_is_named() {
    let space = rod(4, 2);
    let heat =
        between(Heat::new(&space).conductivity(law("400/T")), ["left", "right"], [900.0, 300.0]);
    let error = Coupled::new(&space).heat(heat, 0.0).steady().unwrap_err().to_string();
    assert!(error.contains("The first guess, T = 0") && error.contains("heat.initial"), "{error}");
}

/// With the source a + b T, the rod is stable for b < π². Bratu's problem has a stable and an
/// unstable state.
#[rstest]
#[case("1 + 9.8*T", "0", false)]
#[case("1 + 9.9*T", "0", true)]
#[case("1 + 400*T", "0", true)]
#[case("3*exp(T)", "0", false)]
#[case("3*exp(T)", "2*sin(pi*x)", true)]
fn an_unstable_state_is_reported(
    #[case] source: &str,
    #[case] guess: &str,
    #[case] is_unstable: bool,
) {
    let space = rod(8, 4);
    let heat = between(
        Heat::new(&space).conductivity(1.0).source(law(source)),
        ["left", "right"],
        [0.0; 2],
    );
    let state = Coupled::new(&space).heat(heat, law(guess)).steady().unwrap();
    let kinds: Vec<_> = state.diagnostics().iter().map(|diagnostic| diagnostic.kind).collect();
    assert_eq!(kinds == [DiagnosticKind::UnstableState], is_unstable);
}

#[test]
fn a_thermostat_fails_at_once_with_its_cause() {
    let space = rod(2, 1);
    let heat = Heat::new(&space).conductivity(1.0).source(law("if(T < 20, 2, 0) - 0.05*T"));
    let mut run = Coupled::new(&space).heat(heat, 0.0).evolve(50.0).unwrap();
    let error = run.advance_to(50.0).unwrap_err().to_string();
    assert!(error.contains("switches at T = 20.0"), "{error}");
    assert!(run.steps() < 2000, "{}", run.steps());
    assert_relative_eq!(run.state().time(), 20.0 * 2_f64.ln(), max_relative = 1e-4);
}
