//! Ordinary results, each against its exact value.

use std::fs;

use approx::assert_relative_eq;
use rstest::rstest;
use tempfile::{TempDir, tempdir};

use crate::meshes::on;
use crate::solve::{result, solve, solved, vtu_array};
use crate::{assert_outcome, dgrepro, read};

/// Solves a case whose own checks must hold, with no warning.
#[track_caller]
fn holds(case: &str, changes: &[&str]) -> TempDir {
    let (folder, (status, text)) = solve(case, changes);
    assert!(status == 0 && !text.contains("warning"), "{text}");
    folder
}

#[rstest]
fn the_maximum_lies_between_the_nodes(
    #[values(1, 3)] cells: usize,
    #[values(2, 5, 8)] order: usize,
) {
    // T = 400 x (1 − x) is in the space.
    let case = "mesh.x = [0, 1]
        heat = { conductivity = 1, source = 800 }
        boundary = { left.temperature = 0, right.temperature = 0 }
        check.results.max = { expected = 100, tolerance = 1e-9 }";
    holds(case, &[&format!("mesh.cells={cells}"), &format!("mesh.order={order}")]);
}

#[test]
fn heat_is_conducted_through_an_outflow_layer_that_the_mesh_does_not_resolve() {
    // The flow carries out 1 at T = 1, and the total is 0 to within exp(−Pe).
    let case = "mesh = { x = [0, 1], cells = 10, order = 3 }
        heat = { conductivity = 1e-4, velocity = [1] }
        boundary = { left.temperature = 0, right.temperature = 1 }
        check.results.conducted_right = 1";
    holds(case, &[]);
}

#[test]
fn a_smooth_capacity_is_not_averaged() {
    // This is Graetz's pipe with the radius as a weight, and the first term of his series. That
    // neglects axial conduction and has six digits, which the tolerance allows for.
    let case = r#"
        mesh = { x = [0, 1000], y = [0, 1], cells = [20, 4], order = 4, map = ["x^2 / 1000", "y"] }
        heat = { capacity = "y", conductivity = "y", velocity = ["2000 * (1 - y^2)", 0] }
        boundary = { left.temperature = 1, top.temperature = 0 }
        check.probes = [{ at = [500, 0], expected = "1.47644 * exp(-7.31359 / 4)", tolerance = 2e-5 }]
    "#;
    holds(case, &[]);
}

#[rstest]
fn a_capacity_may_vanish_on_a_side(#[values("lsrk4", "implicit")] scheme: &str) {
    // T = x² + 4 t solves the heat equation of a cylinder, and is in the space.
    let case = r#"
        mesh = { x = [0, 1], cells = 3, order = 2 }
        heat = { capacity = "x", conductivity = "x", initial = "x^2" }
        boundary.right.flux = 2
        time.end = 0.1
        check = { exact = "x^2 + 4 * t", max_l2_error = 1e-10 }
    "#;
    holds(case, &[&format!("time.scheme={scheme}")]);
}

#[test]
fn a_region_with_a_given_flow_lends_its_placeholder_to_nothing() {
    let case = r#"
        mesh.order = 2
        stokes = { viscosity = 1, density = 1, gravity = 10 }
        region.lower.velocity = [0, 0]
        boundary.top.traction = [0, 0]
        check.probes = [{ at = [0.4, 0.5], expected = { p = 5 } }, { at = [0.4, 0.2] }]
        check.exact.p = "10 * (1 - y)"
        check.max_l2_error = 1e-10
    "#;
    let folder = holds(&on("layers", case), &[]);
    assert!(read(folder.path().join("out/probes.csv")).ends_with(",NaN\n"));
    let inside = "check.probes=[{ at = [0.4, 0.2], expected = { p = 0 } }]";
    assert_outcome(solve(on("layers", case), &[inside]).1, 2, &["p has no value there"]);
}

#[test]
fn a_given_flow_has_its_own_strain_rate() {
    // Couette's flow u = y heats at the rate 1 everywhere.
    let case = r#"
        mesh.order = 2
        stokes.viscosity = 1
        heat = { conductivity = 1, source = "4 * strain_rate^2" }
        region.lower.velocity = ["y", 0]
        check = { exact.T = "y * (1 - y) / 2", max_l2_error = 1e-9 }
        [boundary]
        bottom = { temperature = 0, velocity = [0, 0] }
        top = { temperature = 0, velocity = [1, 0] }
        left = { velocity = ["y", 0], temperature = "y * (1 - y) / 2" }
        right.velocity = ["y", 0]
    "#;
    holds(&on("layers", case), &[]);
}

#[test]
fn a_law_on_an_inner_curve_takes_the_mean_of_both_sides() {
    // The strain rate is 0.1 below the curve, and 0.9 above it.
    let case = r#"
        constants.u = "if(y < 0.5, 0.2 * y, 0.1 + 1.8 * (y - 0.5))"
        mesh.order = 2
        stokes.viscosity = 1
        heat.conductivity = 1
        region.lower.viscosity = 9
        check.results.heat_flow_moho = 0.5
        [boundary]
        bottom = { temperature = 0, velocity = [0, 0] }
        top = { temperature = 0, velocity = [1, 0] }
        left = { velocity = ["u", 0], temperature = 0 }
        right.velocity = ["u", 0]
        moho.flux = "strain_rate"
    "#;
    holds(&on("layers", case), &[]);
}

/// Couette's flow in 100 m of water, with the lid at 0.1 mm/s.
const DEEP_WATER: &str = r#"
    mesh = { x = [0, 100], y = [0, 100], cells = [4, 4], order = 2, periodic = ["x"] }
    stokes = { viscosity = 1e-3, density = 1000, gravity = 9.81 }
    boundary = { top.velocity = [1e-4, 0], bottom.velocity = [0, 0] }
    check.probes = [{ at = [50, 50], expected = [5e-5, 0], tolerance = 1e-14 }]
"#;

#[rstest]
#[case::lid(&["check.results.force_x_top=-1e-7", "check.results.force_y_top=-4.905e7"])]
#[case::triangles(&["mesh.shape=triangle"])]
#[case::layers(&["stokes.density=if(y < 50, 1030, 1000)"])]
#[case::wind(&["boundary.top={ traction = [1e-9, 0] }"])]
#[case::force(&["boundary.top.velocity=[0, 0]", "stokes.force=[4e-11, 0]"])]
fn the_weight_of_a_fluid_costs_no_digits(#[case] changes: &[&str]) {
    holds(DEEP_WATER, changes);
}

#[test]
fn a_slight_flow_whose_weight_is_not_hydrostatic_gets_a_warning() {
    let tilted = "stokes.density=1000 + 1e-7 * sin(2 * pi * x / 100)";
    let changes = [tilted, "check={}", "mesh.cells=[2, 2]"];
    let (_, outcome) = solve(DEEP_WATER, &changes);
    assert_outcome(outcome, 0, &["of the flow; it is slight beside the weight"]);
}

fn converge(case: &str) -> String {
    let folder = tempdir().unwrap();
    fs::write(folder.path().join("case.toml"), case).unwrap();
    let (status, text) = dgrepro(folder.path(), &["converge", "case.toml", "--no-fields"]);
    assert_eq!(status, 0, "{text}");
    text
}

#[test]
fn converge_finds_an_infinite_result_in_any_units() {
    let mantle = "mesh = { x = [0, 1e5], y = [0, 1e5], cells = [2, 2], order = 2 }
        stokes = { viscosity = 1e21, density = 3300, gravity = 10 }
        heat = { conductivity = 3, capacity = 3e6 }
        boundary = { top.temperature = 273, left.temperature = 1600 }";
    assert!(converge(mantle).contains("heat_flow_top does not settle"));
    let cavity = "mesh = { x = [0, 1e-4], y = [0, 1e-4], cells = [2, 2], order = 2 }
        stokes.viscosity = 1e-3
        heat = { conductivity = 0.6, capacity = 4e6 }
        [boundary]
        top = { velocity = [1e-6, 0], temperature = 300 }
        bottom = { velocity = [0, 0], temperature = 310 }
        left.velocity = [0, 0]
        right.velocity = [0, 0]";
    assert!(converge(cavity).contains("force_x_top does not settle"));
}

#[test]
fn converge_is_quiet_about_the_round_off_of_a_fluid_at_rest() {
    let text = converge(
        r#"
        constants.P = "9.81 * if(y > -50e3, -2800 * y, 2800 * 50e3 - 3300 * (y + 50e3))"
        mesh = { x = [0, 600e3], y = [-200e3, 0], cells = [12, 4], order = 2 }
        stokes = { viscosity = 1e21, density = "if(y > -50e3, 2800, 3300)", gravity = 9.81 }
        boundary = { top.traction = [0, 0], right.traction = ["-P", 0] }
        check.probes = [{ at = [300e3, -100e3] }]
    "#,
    );
    assert!(!text.contains("warning"), "{text}");
}

#[rstest]
#[case("mesh={ x = [0, 1], cells = 3, order = 2, map = '1 - x' }", "x * (3 - x) - 2")]
#[case(
    "mesh={ x = [0, 1], y = [0, 1], cells = [2, 3], order = 2, map = ['x', '-y'], periodic = 'y' }",
    "-x * (1 + x)"
)]
#[case(
    "mesh={ x = [0, 1], y = [0, 1], cells = [2, 3], order = 2, map = ['y', 'x'], shape = 'triangle' }",
    "-y * (1 + y)"
)]
fn a_map_may_mirror_the_grid_and_the_sides_keep_their_names(
    #[case] mesh: &str,
    #[case] exact: &str,
) {
    let case = "heat = { conductivity = 1, source = 2 }
        boundary = { left.temperature = 0, right.temperature = -2 }
        check.max_l2_error = 1e-12";
    holds(case, &[mesh, &format!("check.exact={exact}")]);
}

#[test]
fn a_periodic_side_may_have_several_curves() {
    let case = r#"
        mesh.order = 2
        mesh.periodic = true
        stokes = { viscosity = 1, force = [1, 0] }
        boundary.bottom.velocity = [0, 0]
        check = { exact.u = "y - y^2 / 2", max_l2_error = 1e-12 }
    "#;
    holds(&on("periodic-thin-layer", case), &[]);
}

#[test]
fn a_small_stiff_problem_takes_implicit_steps() {
    // At this Biot number of 2e-4 the slab follows Newton's law of cooling to about 1e-4.
    let case = "mesh = { x = [0, 2e-4], cells = 2, order = 2 }
        heat = { conductivity = 20, capacity = 4e6, initial = 1 }
        boundary.right = { convection = 20, ambient = 0 }
        time.end = 40";
    let folder = holds(case, &[]);
    assert!(result(&folder, "steps") < 1000.0);
    assert_relative_eq!(result(&folder, "max"), (-1.0_f64).exp(), max_relative = 4e-4);
}

#[test]
fn a_vtu_file_has_its_time_and_opens_on_the_temperature() {
    let case = "mesh = { x = [0, 1], y = [0, 1], cells = [1, 1] }
        stokes.viscosity = 1
        heat.source = 1
        time.end = 0.25";
    let text = read(solved(case, &[]).path().join("out/solution.vtu"));
    assert!(text.contains(r#"<PointData Scalars="T" Vectors="velocity">"#));
    assert_eq!(vtu_array(&text, "TimeValue"), [0.25]);
}

#[test]
fn a_fit_prints_the_digits_that_its_deviation_calls_for() {
    let folder = tempdir().unwrap();
    let case = r#"
        constants.level = 5000005
        mesh = { x = [0, 1], cells = 1 }
        heat.conductivity = 1
        boundary.left.temperature = "level"
        fit = { data = "data.csv", parameters.level = [5000000, 5000010] }
    "#;
    fs::write(folder.path().join("case.toml"), case).unwrap();
    fs::write(folder.path().join("data.csv"), "x,quantity,value,sigma\n0.5,T,5000004.3,0.008")
        .unwrap();
    assert_outcome(dgrepro(folder.path(), &["fit", "case.toml"]), 0, &["5.0000043000e6"]);
    // One datum leaves nothing over to test the model with.
    assert!(read(folder.path().join("case/misfit.csv")).contains("probability,\n"));
}
