//! Meshes as people make them: curved, periodic, graded, refined, and with curves inside.

use std::f64::consts::{LN_2, PI, TAU};

use approx::assert_abs_diff_eq;
use rstest::rstest;

use crate::solve::{result, solve, solved, vtu_array};
use crate::{assert_outcome, read};

pub fn on(mesh: &str, case: &str) -> String {
    format!(
        "mesh.file = '{}/tests/meshes/{mesh}.msh'\nconstants.r = 'sqrt(x^2 + y^2)'\n{case}",
        env!("CARGO_MANIFEST_DIR")
    )
}

const RING: &str = r#"
heat.conductivity = 1
boundary = { inner.temperature = 0, outer.temperature = 1 }
check = { exact = "ln(r) / ln(2)", probes = [{ at = ["2*cos(1)", "2*sin(1)"], expected = 1, tolerance = 0.05 }] }
"#;

/// The boundary values are constants, so they are right only where the sides follow the circles.
#[rstest]
fn an_annulus_converges_at_order_p_plus_one(
    #[values("annulus", "annulus-quadrilaterals")] mesh: &str,
    #[values(1, 2, 3, 4, 5)] p: usize,
) {
    let error = |splits: usize| {
        result(
            &solved(
                on(mesh, RING),
                &[&format!("mesh.order={p}"), &format!("mesh.refine={splits}")],
            ),
            "l2_error",
        )
    };
    assert_abs_diff_eq!((error(1) / error(2)).log2(), p as f64 + 1.0, epsilon = 0.25);
}

#[test]
fn the_output_follows_the_curves_unless_they_are_switched_off() {
    let folder = solved(on("annulus", RING), &["mesh.order=5"]);
    assert_abs_diff_eq!(result(&folder, "heat_flow_outer"), TAU / LN_2, epsilon = 1e-7);
    let points = vtu_array(&read(folder.path().join("out/solution.vtu")), "Points");
    assert!(points.chunks(3).all(|point| point[0].hypot(point[1]) > 1.0 - 1e-8));
    let straight =
        solved(on("annulus", RING), &["mesh.order=5", "mesh.curved=false", "check.probes=[]"]);
    assert!(result(&straight, "l2_error") > 1e-3);
}

/// A rigid rotation: T = 3 + x turns into 3 + y, and decays as little as the conduction lets it.
#[rstest]
#[case::explicit(&[])]
#[case::limited(&["time.limiter=bounds"])]
#[case::conducting(&["heat.conductivity=1e-9"])]
#[case::implicit(&["time.scheme=implicit"])]
fn curved_cells_carry_heat_round(
    #[case] changes: &[&str],
    #[values("annulus", "annulus-quadrilaterals")] mesh: &str,
) {
    let case = "mesh.order = 4\nheat = { velocity = ['-y', 'x'], initial = '3 + x' }\ntime.end = 'pi/2'\ncheck.exact = '3 + y'";
    let (folder, (status, text)) = solve(on(mesh, case), changes);
    assert!(status == 0 && !text.contains("warning"), "{text}");
    // The tolerance in time is 1e-4 of a range of 4, and the root of the area is 3.
    assert!(result(&folder, "l2_error") < 1.2e-3, "{text}");
    assert_abs_diff_eq!(result(&folder, "integral"), 9.0 * PI, epsilon = 1e-6);
}

#[test]
fn a_wall_that_turns_is_no_inflow() {
    let case = "mesh.order = 3\nstokes.viscosity = 1\ncomposition.initial = 'x'\nboundary.inner.velocity = ['-y', 'x']\ntime.end = 0.01";
    let (_, (status, text)) =
        solve(on("annulus-quadrilaterals", case), &["boundary.outer.velocity=[0, 0]"]);
    assert!(status == 0 && !text.contains("warning"), "{text}");
}

/// The cells follow the circle r = 1.5. The circle r = 1.02 lies wholly in curved ones.
#[rstest]
fn a_jump_inside_a_curved_cell_gets_a_warning(
    #[values("annulus", "annulus-quadrilaterals")] mesh: &str,
    #[values(1.02, 1.5)] radius: f64,
) {
    let case = format!(
        "mesh.order = 3\nstokes.viscosity = 'if(r < {radius}, 1, 5)'\nboundary = {{ inner.velocity = ['-y', 'x'], outer.velocity = [0, 0] }}"
    );
    let (_, (status, text)) = solve(on(mesh, &case), &[]);
    assert_eq!(
        (status, text.contains("viscosity jumps inside cells")),
        (0, radius != 1.5),
        "{text}"
    );
}

/// Heat that is released on the middle circle leaves through the outer one, where T = 0.
#[rstest]
#[case::held("boundary.middle.temperature='3 * ln(2 / 1.5)'")]
#[case::heated("boundary.middle.flux=2")]
fn an_inner_curve_takes_a_condition(#[case] condition: &str) {
    let case = "mesh.order = 5\nheat.conductivity = 1\nboundary.outer.temperature = 0\ncheck.exact = '3 * ln(2 / max(r, 1.5))'";
    let folder = solved(on("annulus", case), &[condition]);
    assert!(result(&folder, "l2_error") < 1e-6);
    assert_abs_diff_eq!(result(&folder, "heat_flow_middle"), 6.0 * PI, epsilon = 1e-6);
    assert_abs_diff_eq!(
        result(&folder, "heat_flow_middle"),
        -result(&folder, "heat_flow_outer"),
        epsilon = 1e-10
    );
}

#[rstest]
#[case::steady(&[], 0.75)]
#[case::explicit(&["time.end=25", "time.scheme=lsrk4"], 0.75)]
#[case::refined(&["mesh.refine=2"], 0.75)]
#[case::held(&["boundary.joint={temperature=2}", "time={end=25, scheme='lsrk4'}"], 2.0)]
#[case::swept(&["heat={velocity=1}", "region={}", "boundary.joint.flux=3*(t > 1)", "time.end=25", "check.probes=[{at=1.5}]"], 3.0)]
fn a_rod_has_points_for_sides(
    #[case] changes: &[&str],
    #[case] expected: f64,
    #[values("rod", "rod-upright")] mesh: &str,
) {
    let case = "heat.conductivity = 1\nregion.copper.conductivity = 3\ncheck.probes = [{ at = 1 }]\n\
                boundary = { left.temperature = 0, joint.flux = 3, right.temperature = 0 }";
    let probes = read(solved(on(mesh, case), changes).path().join("out/probes.csv"));
    assert_abs_diff_eq!(
        probes.trim().rsplit(',').next().unwrap().parse::<f64>().unwrap(),
        expected,
        epsilon = 1e-9
    );
}

/// The solution is linear in each half, so it is exact.
#[test]
fn a_straight_inner_line_holds_a_temperature() {
    let case = "heat.conductivity = 1\ncheck.exact = '1 - abs(x - 1)'\n\
                boundary = { left.temperature = 0, mid.temperature = 1, right.temperature = 0 }";
    let folder = solved(on("halves", case), &[]);
    assert!(result(&folder, "l2_error") < 1e-13);
    assert_abs_diff_eq!(result(&folder, "heat_flow_mid"), 2.0, epsilon = 1e-12);
}

#[rstest]
fn a_rod_from_gmsh_has_a_linear_profile(#[values("rod", "rod-upright")] mesh: &str) {
    let case = "heat.conductivity = 1\ncheck.exact = 'x'\n\
                boundary = { left.temperature = 0, right.temperature = 2 }";
    assert!(result(&solved(on(mesh, case), &[]), "l2_error") < 1e-13);
}

#[test]
fn a_plate_may_stand_in_the_x_z_plane() {
    let case = "heat = { conductivity = 1, initial = 'x * y' }\ntime.end = 0\nmesh.order = 2";
    let (folder, outcome) = solve(on("upright", case), &[]);
    assert_outcome(outcome, 0, &["x, z is called x, y"]);
    assert_abs_diff_eq!(result(&folder, "integral"), 1.0, epsilon = 1e-12);
}

const WAVE: &str = r#"
mesh.order = 4
mesh.periodic = true
heat = { velocity = [1, 2], initial = "sin(2*pi*(x + y))" }
time.end = 0.4
check = { exact = "sin(2*pi*(x + y - 3*t))", max_l2_error = 1e-3 }
"#;

#[rstest]
fn periodic_links_are_joined(
    #[values("periodic-2.2", "periodic-4.1")] mesh: &str,
    #[values(0, 1)] splits: usize,
) {
    let (folder, (status, text)) = solve(on(mesh, WAVE), &[&format!("mesh.refine={splits}")]);
    assert!(status == 0 && !text.contains("warning"), "{text}");
    assert_abs_diff_eq!(result(&folder, "integral"), 0.0, epsilon = 1e-12);
}

#[rstest]
#[case(
    "periodic-turned",
    "mesh.periodic=true",
    2,
    "the periodic link of curves 4 and 1: it is a rotation"
)]
#[case("periodic-4.1", "mesh.periodic=false", 1, "join them with mesh.periodic = true")]
#[case("annulus", "mesh.periodic=true", 2, "the file links no sides")]
#[case("periodic-4.1", "mesh.refine=20", 2, "more than the limit of 20000000")]
#[case("annulus", "mesh.map=['x', 'y']", 2, "mesh.map: this key is for a generated mesh")]
fn what_cannot_be_done_is_named(
    #[case] mesh: &str,
    #[case] change: &str,
    #[case] status: i32,
    #[case] phrase: &str,
) {
    assert_outcome(solve(on(mesh, WAVE), &[change]).1, status, &[phrase]);
}

#[test]
fn a_map_grades_a_grid_towards_a_layer() {
    let case = r#"
        mesh = { x = [0, 1], cells = 12, order = 4, map = "x^4" }
        heat = { velocity = -1000, conductivity = 1 }
        boundary = { left.temperature = 1, right.temperature = 0 }
        check = { exact = "exp(-1000 * x)", max_l2_error = 1e-4 }
    "#;
    assert_outcome(solve(case, &[]).1, 0, &[]);
    assert_outcome(solve(case, &["mesh.map=x"]).1, 1, &["l2_error"]);
    assert_outcome(
        solve(case, &["mesh.map=sin(4*x)"]).1,
        2,
        &["mesh.map: the cell with corners", "folded"],
    );
    let torn = "mesh={x=[0,1], y=[0,1], cells=[2,2], periodic='x', map=['x', 'y*(1+x)']}";
    assert_outcome(
        solve(case, &[torn, "heat.velocity=[-1000, 0]"]).1,
        2,
        &["moves two periodic sides differently"],
    );
}

#[test]
fn stress_follows_a_curved_couette_flow() {
    // With the shear rate g = -2/r², σ_rθ = λ g and σ_θθ = 2 λ We g².
    let case = r#"
        constants.c = "x / r"
        constants.s = "y / r"
        constants.g = "-2 / r^2"
        mesh.order = 5
        stress = { weissenberg = 0.5, lambda = 1, velocity = ["-y / r^2", "x / r^2"] }
        check.exact = ["g^2 * s^2 - 2*g*s*c", "g * (c^2 - s^2) - g^2 * s*c", "g^2 * c^2 + 2*g*s*c"]
    "#;
    let error = |splits| result(&solved(on("annulus", case), &[splits]), "l2_error");
    assert!(error("mesh.refine=0") > 40.0 * error("mesh.refine=1"));
}
