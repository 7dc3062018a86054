//! `[output]`, `[profile]` and `[picture]`, and laws in the fields of a flow.

use std::f64::consts::{E, PI};

use approx::assert_abs_diff_eq;
use rstest::rstest;

use crate::meshes::on;
use crate::solve::{SADDLE, result, solve};
use crate::{assert_outcome, read};

/// u = 1 − y², and the pressure falls by 6 along a unit length.
const CHANNEL: &str = r#"
    mesh = { x = [0, 1], y = [-1, 1], cells = [2, 3], order = 4 }
    stokes.viscosity = 3
    heat = { conductivity = 2, capacity = 1e-30, source = "4*viscosity*strain_rate^2" }
    [boundary]
    left.velocity = ["1 - y^2", 0]
    right.velocity = ["1 - y^2", 0]
    top = { velocity = [0, 0], temperature = 0 }
    bottom = { velocity = [0, 0], temperature = 0 }
"#;

/// Returns the last column of a table.
pub fn last_column(table: &str) -> Vec<f64> {
    table.lines().skip(1).map(|row| row.rsplit(',').next().unwrap().parse().unwrap()).collect()
}

#[rstest]
#[case("{ integral = 'T^2' }", 8.0 / 45.0)]
#[case("{ mean = 'T', on = 'top' }", -2.0 / 3.0)]
#[case("{ rms = 'T_x' }", (4.0_f64 / 3.0).sqrt())]
#[case("{ integral = 'conductivity*(T_x*nx + T_y*ny)', on = ['top', 'right'] }", 0.0)]
#[case("{ max = 'T*(1 - x)', line = [[0, 0], [1, 0]] }", 4.0 / 27.0)]
#[case("{ integral = 'T', line = [[0, 0], [2, 1]] }", 0.25 * 1.25_f64.sqrt())]
#[case("{ value = 'T_y', at = [0.3, 0.4] }", -0.8)]
#[case("'heat_flow_top / k'", -2.0)]
fn an_output_is_exact_on_a_polynomial(
    #[case] output: &str,
    #[case] exact: f64,
    #[values("quad", "triangle")] shape: &str,
) {
    // The saddle has a constant `T`, which would hide the field.
    let case = SADDLE.replace("{ T =", "{ S =").replace("\"T", "\"S");
    let changes = [&format!("output.mine={output}")[..], &format!("mesh.shape={shape}")];
    let (folder, outcome) = solve(case, &changes);
    assert_outcome(outcome, 0, &["mine"]);
    assert_abs_diff_eq!(result(&folder, "mine"), exact, epsilon = 1e-9);
}

#[rstest]
#[case("{ integral = 'stress_xy', on = 'top' }", -6.0)]
#[case("{ integral = 'u*nx', on = 'right' }", 4.0 / 3.0)]
#[case("{ value = 'stress_xx', at = [0, 0.2] }", -3.0)]
#[case("{ max = 'T' }", 0.5)]
#[case("{ integral = '4*viscosity*strain_rate^2' }", 8.0)]
fn friction_heats_a_channel(#[case] output: &str, #[case] exact: f64) {
    let (folder, outcome) = solve(CHANNEL, &[&format!("output.mine={output}")]);
    assert_outcome(outcome, 0, &[]);
    assert_abs_diff_eq!(result(&folder, "mine"), exact, epsilon = 1e-7);
}

/// With the source 2 u, T = 5/12 − y²/2 + y⁴/12.
#[test]
fn a_law_may_use_the_velocity_and_the_pressure() {
    let (folder, outcome) = solve(CHANNEL, &["heat.source=2*u + p - 3 + 6*x"]);
    assert_outcome(outcome, 0, &[]);
    assert_abs_diff_eq!(result(&folder, "max"), 5.0 / 12.0, epsilon = 1e-7);
}

/// The mesh is the ring from r = 1 to 2, and its area also follows from the divergence theorem.
#[test]
fn outputs_follow_curved_cells() {
    let tables = r#"
        heat.conductivity = 1
        boundary = { inner.temperature = 1, outer.temperature = 0 }
        [output]
        area = { integral = "1" }
        flux = { integral = "(x*nx + y*ny)/2", on = ["inner", "outer"] }
        inner = { integral = "T_x*nx + T_y*ny", on = "inner" }
    "#;
    let (folder, outcome) = solve(on("annulus", tables), &["mesh.order=4"]);
    assert_outcome(outcome, 0, &[]);
    assert_abs_diff_eq!(result(&folder, "area"), 3.0 * PI, epsilon = 1e-3);
    assert_abs_diff_eq!(result(&folder, "flux"), result(&folder, "area"), epsilon = 1e-10);
    let flow = result(&folder, "heat_flow_inner");
    assert_abs_diff_eq!(result(&folder, "inner"), flow, epsilon = 1e-9);
}

#[test]
fn outputs_and_probes_are_in_the_history() {
    let case = r#"
        mesh = { x = [0, "pi"], cells = 6, order = 5 }
        heat = { conductivity = 1, initial = "sin(x)" }
        boundary = { left.temperature = 0, right.temperature = 0 }
        time = { end = 1, tolerance = 1e-7 }
        output.mean_T = { mean = "T" }
        check.probes = [{ at = ["pi/2"] }]
    "#;
    let (folder, outcome) = solve(case, &[]);
    assert_outcome(outcome, 0, &["mean_T", "3.67879"]);
    assert_abs_diff_eq!(result(&folder, "mean_T"), 2.0 / PI / E, epsilon = 1e-6);
    let history = read(folder.path().join("out/history.csv"));
    assert!(history.lines().next().unwrap().contains("mean_T"));
    for (row, probe) in history.lines().skip(1).zip(last_column(&history)) {
        let time: f64 = row.split(',').next().unwrap().parse().unwrap();
        assert_abs_diff_eq!(probe, (-time).exp(), epsilon = 1e-5);
    }
    assert!(!folder.path().join("out/history-so-far.csv").exists());
}

#[rstest]
#[case("{ line = [[0.3, -1], [0.3, 1]], points = 3, values = { a = 'u' } }", [0.0, 1.0, 0.0])]
#[case("{ average = 'x', points = 3, values = { a = 'u + 2*x' } }", [1.0, 2.0, 1.0])]
#[case("{ on = 'top', points = 3, values = { a = '-conductivity*T_y' } }", [4.0; 3])]
fn a_profile_has_the_exact_values(#[case] profile: &str, #[case] exact: [f64; 3]) {
    let (folder, outcome) = solve(CHANNEL, &[&format!("profile.mine={profile}")]);
    assert_outcome(outcome, 0, &[]);
    let values = last_column(&read(folder.path().join("out/profile-mine.csv")));
    assert_abs_diff_eq!(values[..], exact[..], epsilon = 1e-6);
    assert!(folder.path().join("out/profile-mine.svg").exists());
}

#[test]
fn the_picture_shows_a_chosen_field_or_a_varying_viscosity() {
    let picture = |change: &str| read(solve(CHANNEL, &[change]).0.path().join("out/solution.svg"));
    assert!(picture("picture={ field = 'u*T', y = [0, 1] }").contains("u*T"));
    assert!(picture("stokes.viscosity=exp(-T)").contains("viscosity"));
    assert!(!picture("stokes.viscosity=1").contains("viscosity"));
}

#[rstest]
#[case("output.a={ mean = 'T', on = 'tpo' }", "top")]
#[case("output.a={ mean = 'T', max = 'T' }", "exactly one of")]
#[case("output.a={ mean = 'nx' }", "only a side has a normal")]
#[case("output.a={ mean = 'C' }", "output.a")]
#[case("output.a={ value = 'T', at = [5, 5] }", "output.a")]
#[case("output.a={ mean = 'ln(-1 - u)' }", "output.a")]
#[case("output.vrms={ mean = 'T' }", "already")]
#[case("output={ a = 'b', b = 'a' }", "circle")]
#[case("profile={ '../a' = { on = 'top' } }", "names a file")]
#[case("picture.x=[3, 4]", "misses the mesh")]
fn a_bad_request_is_refused(#[case] change: &str, #[case] phrase: &str) {
    assert_outcome(solve(CHANNEL, &[change]).1, 2, &[phrase]);
}
