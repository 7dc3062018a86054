//! Materials that cut through the cells, at rest and in motion.

use std::f64::consts::PI;

use approx::{assert_abs_diff_eq, assert_relative_eq};
use dgrepro::case::Case;
use tempfile::tempdir;

use crate::{assert_outcome, dgrepro, read, solve_case, solve_file};

#[test]
fn three_materials_keep_their_areas() {
    let (outcome, warnings) = solve_file("materials/three.toml", &[]);
    assert_eq!(warnings, "");
    for (name, area) in [("area_band", 0.2), ("area_heavy", 0.0625)] {
        assert_relative_eq!(outcome.quantity(name).unwrap(), area, max_relative = 1e-5);
    }
}

/// Explicit steps would have to be some thousand times as many.
#[test]
fn a_stratified_fluid_comes_to_rest_in_long_steps() {
    for name in ["stable-layers", "stable-temperature"] {
        let (outcome, warnings) = solve_file(format!("materials/{name}.toml"), &[]);
        let [steps, vrms] = ["steps", "vrms"].map(|name| outcome.quantity(name).unwrap());
        assert!(warnings.is_empty() && steps < 400.0 && vrms < 1e-9, "{name}: {steps}, {vrms}");
    }
}

#[test]
fn conductors_in_series_converge_though_they_share_a_cell() {
    for cells in [40, 400] {
        let (outcome, _) =
            solve_file("materials/wall.toml", &[&format!("mesh.cells={}", cells + 1)]);
        let flow = outcome.quantity("heat_flow_left").unwrap();
        // The edge may be misplaced by a part of the distance between two Gauss points.
        assert_relative_eq!(flow, 1.0 / (0.037 + 0.63), max_relative = 0.2 / f64::from(cells));
    }
}

#[test]
fn a_source_in_a_moving_material_moves_with_it() {
    let text = r#"
        mesh = { x = [-1, 1], y = [-1, 1], cells = [10, 10], order = 4, periodic = ["x"] }
        heat.velocity = [1, 0]
        material.hot = { inside = "cos(pi*x) - 8*y^2", source = 1 }
        time.end = 0.5
        output.first = { integral = "hot * sin(pi*x)" }
        output.second = { integral = "hot * cos(pi*x)" }
    "#;
    let (outcome, _) = solve_case(&Case::parse("case", text, &[], &[]).unwrap());
    let result = |name: &str| outcome.quantity(name).unwrap();
    assert_abs_diff_eq!(result("first").atan2(result("second")) / PI, 0.5, epsilon = 1e-4);
    assert_relative_eq!(result("integral"), 0.5 * result("area_hot"), max_relative = 1e-4);
}

#[test]
fn a_resumed_run_goes_on_with_its_materials() {
    let (folder, path) = (tempdir().unwrap(), "/tests/materials/three.toml");
    let path = format!("{}{path}", env!("CARGO_MANIFEST_DIR"));
    let run = |more: &[&str]| {
        let arguments = [&["solve", &path, "--no-fields", "--set", "time.step=1"], more].concat();
        assert_outcome(dgrepro(folder.path(), &arguments), 0, &[]);
    };
    run(&["--out", "whole", "--set", "time.end=20"]);
    run(&["--out", "parts", "--set", "time.end=10"]);
    run(&["--out", "parts", "--set", "time.end=20", "--resume"]);
    let [whole, parts] = ["whole", "parts"].map(|out| {
        let results = read(folder.path().join(out).join("results.csv"));
        results.lines().find_map(|line| line.strip_prefix("vrms,")).unwrap().parse::<f64>().unwrap()
    });
    assert_relative_eq!(whole, parts, max_relative = 1e-7);
}

#[test]
fn a_law_that_jumps_in_c_runs_and_points_to_materials() {
    let text = r#"
        mesh = { x = [0, 1], y = [0, 1], cells = [8, 8], order = 2 }
        stokes = { viscosity = 1, density = "if(C > 1.5, 1, if(C > 0.5, -1, 0))", gravity = 1 }
        composition.initial = "2*(abs(x - 0.5) < 0.125)*(abs(y - 0.625) < 0.125)"
        time.end = 20
    "#;
    let (outcome, warnings) = solve_case(&Case::parse("case", text, &[], &[]).unwrap());
    assert!(warnings.contains("jumps at some value of C") && warnings.contains("[material.NAME]"));
    assert_relative_eq!(outcome.quantity("integral_C").unwrap(), 0.125, max_relative = 1e-10);
}

#[test]
fn the_first_composition_follows_the_quadrature() {
    let text = r#"
        mesh = { x = [0, 1], y = [0, 1], cells = [1, 8], order = 2, quadrature = 32 }
        stokes.viscosity = 1
        composition.initial = "y < 0.53"
        time.end = 1
    "#;
    let (outcome, _) = solve_case(&Case::parse("case", text, &[], &[]).unwrap());
    // The jump is misplaced by at most half the widest gap between the points.
    assert_abs_diff_eq!(outcome.quantity("integral_C").unwrap(), 0.53, epsilon = 3e-3);
}
