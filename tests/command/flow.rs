//! Cases with a DG flow, alone and coupled.

use approx::{assert_abs_diff_eq, assert_relative_eq};
use rstest::rstest;

use crate::solve::{result, solve, solved};
use crate::{assert_outcome, dgrepro, read};

/// u = 4 y (1 − y) and p = 16 (2 − x), with a traction at the outlet.
const CHANNEL: &str = r#"
mesh = { x = [0, 2], y = [0, 1], cells = [3, 2], order = 2, shape = "triangle" }
stokes.viscosity = 2
[boundary]
left.velocity = ["4*y*(1 - y)", 0]
right.traction = [0, "8 - 16*y"]
top.velocity = [0, 0]
bottom.velocity = [0, 0]
[check]
exact = ["4*y*(1 - y)", 0, "16*(2 - x)"]
probes = [{ at = [1, 0.5], expected = [1, 0] }, { at = [0.5, 0.2], expected = { p = 24 } }]
"#;

/// Case 1a of Blankenbach et al., in SI units and from a uniform T.
const MANTLE: &str = r#"
mesh = { x = [0, 1e6], y = [0, 1e6], cells = [5, 5], order = 5, shape = "triangle" }
stokes = { viscosity = 1e23, density = "4000 * (1 - 2.5e-5*(T - 273))", gravity = 10 }
heat = { conductivity = 5, capacity = 5e6, initial = 773 }
boundary = { top.temperature = 273, bottom.temperature = 1273 }
"#;

const BOX: &str = r#"
mesh = { x = [0, 1], y = [0, 1], cells = [8, 8] }
stokes = { viscosity = 1, density = "cos(pi*x) * sin(pi*y)", gravity = 1 }
"#;

#[test]
fn a_channel_has_its_flow_its_forces_and_its_files() {
    let folder = solved(CHANNEL, &[]);
    for (row, exact) in [
        ("l2_error", 0.0),
        ("l2_error_p", 0.0),
        ("volume_flow_right", -2.0 / 3.0),
        ("force_x_top", 16.0),
        ("force_y_top", 32.0),
        ("force_x_left", -32.0),
    ] {
        assert_abs_diff_eq!(result(&folder, row), exact, epsilon = 1e-9);
    }
    assert!(read(folder.path().join("out/probes.csv")).starts_with("x,y,u,v,p\n"));
    let grid = read(folder.path().join("out/solution.vtu"));
    for name in ["velocity", "pressure", "viscosity", "strain_rate"] {
        assert!(grid.contains(&format!("Name=\"{name}\"")), "{name}");
    }
}

#[rstest]
#[case(&[], true)]
#[case(&["stokes.element=dg"], false)]
#[case(&["mesh.order=2"], false)]
#[case(&["stokes.gravity=[0, -1]"], false)]
#[case(&["boundary.top.traction=[0, 0]"], false)]
fn only_a_case_of_the_release_keeps_the_bilinear_element(
    #[case] changes: &[&str],
    #[case] is_bilinear: bool,
) {
    assert_eq!(
        read(solved(BOX, changes).path().join("out/results.csv")).contains("surface_vrms"),
        is_bilinear
    );
}

#[test]
fn convection_is_found_in_si_units_and_rest_where_it_is_stable() {
    let folder = solved(MANTLE, &[]);
    // The published values, within the error of this coarse mesh.
    assert_relative_eq!(
        result(&folder, "heat_flow_bottom"),
        5000.0 * 4.884409,
        max_relative = 1e-4
    );
    assert_relative_eq!(result(&folder, "vrms"), 42.864947e-12, max_relative = 1e-4, epsilon = 0.0);
    let hot_top = ["boundary.top.temperature=2273", "stokes.viscosity=1e21"];
    for (changes, flow) in [(&["stokes.viscosity=1e25"][..], 5000.0), (&hot_top, -5000.0)] {
        assert_relative_eq!(
            result(&solved(MANTLE, changes), "heat_flow_bottom"),
            flow,
            max_relative = 1e-7
        );
    }
}

/// Case 2 of Tosi et al. 2015 has Nu = 8.559 and Vrms = 140.8.
#[test]
fn a_viscosity_in_t_and_the_strain_rate_with_a_yield_stress_settles() {
    let law = "stokes.viscosity=2 / (1e5^T + 1/(1e-3 + 1/(sqrt(2)*strain_rate)))";
    let case = include_str!("../../reproductions/cases/convection.toml");
    let folder =
        solved(case, &[law, "constants.Ra=100", "mesh.cells=[12,12]", "mesh.order=3", "check={}"]);
    assert_relative_eq!(result(&folder, "heat_flow_bottom"), 8.559, max_relative = 2e-3);
    assert_relative_eq!(result(&folder, "vrms"), 140.8, max_relative = 2e-3);
}

/// `convection_ngsolve.py` gives these on 24 × 24 cells. The tolerance is for our 8 × 8.
#[test]
fn convection_under_a_lid_that_is_1e5_times_as_stiff_settles() {
    let case = include_str!("../../reproductions/cases/convection.toml");
    let folder = solved(case, &["constants.b=ln(1e5)", "check={}"]);
    assert_relative_eq!(result(&folder, "heat_flow_bottom"), 12.9127, max_relative = 2e-3);
    assert_relative_eq!(result(&folder, "vrms"), 7135.1, max_relative = 2e-3);
}

#[test]
fn a_constant_hides_an_unknown_of_its_name() {
    let folder = solved(CHANNEL, &["constants={eta='C - T', T=1, C=3}", "stokes.viscosity=eta"]);
    assert!(result(&folder, "l2_error_p") < 1e-9);
}

#[test]
fn a_composition_enters_with_the_flow() {
    let changes = [
        "composition.initial=0",
        "boundary.left.composition=1",
        "time.end=0.3",
        "check={}",
        "mesh.cells=[12,4]",
    ];
    let folder = solved(CHANNEL, &changes);
    assert_abs_diff_eq!(result(&folder, "integral_C"), 0.2, epsilon = 1e-6);
    assert!(result(&folder, "min_C") > -1e-12 && result(&folder, "max_C") < 1.0 + 1e-12);
}

#[rstest]
#[case(CHANNEL, &["boundary.right={velocity=[1, 0]}"], 2, "3.333333e-1 more fluid out than in")]
#[case(CHANNEL, &["boundary.right.velocity=[1, 0]"], 2, "boundary.right: give `velocity` or `traction`")]
#[case(CHANNEL, &["boundary.top.temperature=1"], 2, "this key belongs to [heat]")]
#[case(CHANNEL, &["stokes.viscosity=exp(-T)"], 2, "stokes.viscosity: `T` is not known here")]
#[case(CHANNEL, &["stokes.viscosity=x - 1"], 2, "stokes.viscosity is -")]
#[case(CHANNEL, &["mesh.order=0"], 2, "an order from 1 to 8")]
#[case(CHANNEL, &["stokes.element=q1p0"], 2, "q1p0")]
#[case(CHANNEL, &["composition.initial=0"], 2, "[composition] needs [time]")]
#[case(CHANNEL, &["stokes.viscosity=if(x < 0.5, 1, 1e4)", "check={}"], 0, "the viscosity jumps inside cells")]
#[case(CHANNEL, &["stokes.viscosity=if(x < 0.47, 1, 1.5)", "check={}"], 0, "the viscosity jumps inside cells")]
#[case(CHANNEL, &["stokes.viscosity=if(x < 0.47, 1, 2)*(1 + strain_rate)^0.1", "check={}"], 0, "the viscosity jumps inside cells")]
#[case(BOX, &["mesh={x=[0,1], y=[0,1], cells=[2,2], order=4}", "stokes.density=(x - 0.25)^2 + (y - 0.4)^2 < 0.05^2"], 0, "the density jumps inside cells")]
#[case(BOX, &["stokes={element='dg', viscosity=1, gravity=10, density='3300 + 20*(y > 0.43 + x/9)'}"], 0, "the density jumps inside cells")]
#[case(CHANNEL, &["stress={weissenberg=0.1, lambda=1}", "check={}"], 0, "the flow enters with no stress given")]
#[case(BOX, &["mesh.periodic=['x']", "stokes.force=[1, 0]"], 2, "moving as a whole")]
#[case(BOX, &["mesh.periodic=['x']", "stokes={viscosity=1, density=3e3, gravity=10, force=[1, 0]}"], 2, "moving as a whole")]
#[case(BOX, &["mesh.map=['x', 'y*(1 + x^2)']"], 0, "free slip is a curve of straight pieces")]
#[case(BOX, &["mesh.periodic=['x']", "stokes={viscosity='1e11^(y > 0.5)'}", "boundary={top.traction=[1, 0], bottom.velocity=0}"], 0, "of the pressure and the forces")]
#[case(ROD, &["heat.source=1e4*(abs(t - 0.55) < 1e-4) - 1e-9*T", "time={end=1, step=0.1}"], 0, "heat.source changes within a step")]
#[case(MANTLE, &["heat.velocity=[1, 0]"], 2, "heat.velocity: the velocity comes from [stokes]")]
#[case(MANTLE, &["solver.max_iterations=2", "heat.initial=773 + x/1e4"], 3, "Newton iterations were")]
#[case(MANTLE, &["time={end=1, scheme='lsrk4'}"], 2, "time.scheme")]
fn what_cannot_be_trusted_is_said(
    #[case] case: &str,
    #[case] changes: &[&str],
    #[case] status: i32,
    #[case] phrase: &str,
) {
    assert_outcome(solve(case, changes).1, status, &[phrase]);
}

#[test]
fn a_weissenberg_number_out_of_reach_gives_the_highest_one_and_no_results() {
    let folder = tempfile::tempdir().unwrap();
    assert_outcome(dgrepro(folder.path(), &["cases", "viscoelastic-cylinder"]), 0, &[]);
    let arguments =
        ["solve", "viscoelastic-cylinder.toml", "--set", "constants.We=5", "--set", "mesh.order=2"];
    assert_outcome(dgrepro(folder.path(), &arguments), 3, &["the highest We reached is "]);
    assert!(!folder.path().join("viscoelastic-cylinder/results.csv").exists());
}

#[test]
fn converge_gives_the_error_of_a_coupled_case() {
    let folder = solved(MANTLE, &[]);
    let arguments =
        ["converge", "case.toml", "--out", "out", "--set", "mesh.order=2", "--no-fields"];
    assert_outcome(dgrepro(folder.path(), &arguments), 0, &[]);
    let table = read(folder.path().join("out/converge.csv"));
    for (name, known) in [("vrms,", 42.864947e-12), ("heat_flow_bottom,", 5000.0 * 4.884409)] {
        let row = table.lines().find_map(|line| line.strip_prefix(name)).unwrap();
        let row: Vec<f64> = row.split(',').map(|cell| cell.parse().unwrap()).collect();
        assert!((0.5..5.0).contains(&(row[1] / (row[0] - known).abs())), "{table}");
    }
}

const ROD: &str = "mesh = { x = [0, 1], cells = 4, order = 4 }\nheat.conductivity = 1";

#[rstest]
#[case::latent_heat(&["heat={capacity='1 + 100*(abs(T - 1) < 0.005)', source=1}", "time.end=3"], "max", 2.0, 1e-3)]
#[case::radiation(&["heat.initial=300", "boundary={left.flux='5.67e-8 * 400^4', right.flux='-5.67e-8 * T^4'}"], "min", 400.0, 1e-6)]
#[case::radiation_from_zero(&["boundary={left.temperature='400 + 5.67e-8 * 400^4', right.flux='-5.67e-8 * T^4'}"], "min", 400.0, 1e-4)]
fn a_sharp_or_stiff_law_in_t_gives_its_value(
    #[case] changes: &[&str],
    #[case] row: &str,
    #[case] exact: f64,
    #[case] tolerance: f64,
) {
    assert_abs_diff_eq!(result(&solved(ROD, changes), row), exact, epsilon = tolerance);
}

#[test]
fn an_inflow_may_stop() {
    let inflow = "boundary.left={velocity=['4*y*(1 - y) * (t < 0.3)', 0], composition=1}";
    let changes = [
        inflow,
        "boundary.right.traction=[0, 0]",
        "composition.initial=0",
        "time.end=1",
        "check={}",
        "mesh.cells=[12,4]",
    ];
    assert_abs_diff_eq!(result(&solved(CHANNEL, &changes), "integral_C"), 0.2, epsilon = 1e-6);
}

#[rstest]
fn rolls_on_a_periodic_layer_are_found_from_rest(#[values("quad", "triangle")] shape: &str) {
    let mesh = format!(
        "mesh={{x=[0,2e6], y=[0,1e6], cells=[7,4], order=4, shape='{shape}', periodic=['x']}}"
    );
    let (folder, outcome) = solve(MANTLE, &[&mesh]);
    assert_outcome(outcome, 0, &[]);
    assert_relative_eq!(result(&folder, "vrms"), 42.864947e-12, max_relative = 1e-3, epsilon = 0.0);
}
