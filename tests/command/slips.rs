//! Likely slips get a warning with a remedy, and the same cases without the slip get none.

use rstest::rstest;

use crate::meshes::on;
use crate::solve::solve;
use crate::{assert_outcome, read};

const ROD: &str = r#"
    mesh = { x = [0, 0.02], cells = 20, order = 2 }
    heat.conductivity = 200
    boundary = { left.temperature = 100, right.temperature = 0 }
"#;

const PLATE: &str = r#"
    mesh = { x = [0, 1], y = [0, 1], cells = [8, 8], order = 2, shape = "triangle" }
    heat.conductivity = 1
    boundary = { bottom.temperature = 1, top.temperature = 0 }
"#;

const WARMED_FROM_ABOVE: &str = r#"
    mesh = { x = [0, 1], y = [0, 1], cells = [4, 4], order = 3 }
    stokes = { viscosity = 1, density = "-T", gravity = 3e8 }
    heat = { conductivity = 1, initial = 0 }
    boundary = { bottom.temperature = 0, top.temperature = 1 }
    time.end = 3e-5
"#;

const PUMP: &str = r#"
    mesh = { x = [0, 1], y = [0, 1], cells = [10, 1], order = 2 }
    stokes.viscosity = 1
    heat.initial = 300
    boundary = { left.velocity = ["t < 0.3", 0], right.traction = [0, 0] }
    time.end = 0.31
"#;

fn layers(tables: &str) -> String {
    on(
        "layers",
        &format!(
            "mesh.order = 2\nboundary = {{ bottom.temperature = 1, top.temperature = 0 }}\n{tables}"
        ),
    )
}

/// Solves a case, and returns its file of warnings, which must match what was printed.
#[track_caller]
fn warnings(case: &str, changes: &[&str]) -> String {
    let (folder, (status, text)) = solve(case, changes);
    assert_eq!(status, 0, "{text}");
    let printed: String =
        text.split_inclusive('\n').filter(|line| line.starts_with("warning: ")).collect();
    let path = folder.path().join("out/warnings.txt");
    assert_eq!(if path.exists() { read(path) } else { String::new() }, printed);
    printed
}

#[rstest]
#[case::conductivity(
    layers("heat = {}\nregion.lower.conductivity = 1\ntime.end = 0.01"),
    "heat.conductivity=2",
    "the region `upper` has no conductivity"
)]
#[case::capacity(
    layers("heat.conductivity = 1\nregion.upper.capacity = 4e6\ntime.end = 0.01"),
    "region.lower.capacity=1",
    "the region `lower` has no capacity"
)]
#[case::density(
    layers(
        "heat.conductivity = 1\nstokes = { viscosity = 1, gravity = 1 }\nregion.lower.density = 3"
    ),
    "stokes.density=0",
    "the region `upper` has no density"
)]
#[case::flow_into_a_region(
    layers("heat.conductivity = 1\nregion.lower.velocity = [0, 5]"),
    "heat.velocity=[0, 5]",
    "the given flow across the face"
)]
#[case::flow_half_a_degree_off(
    layers(
        "heat.conductivity = 1\nregion.lower.velocity = ['x * (1 - x)', '0.008 * x * (1 - x)']"
    ),
    "region.lower.velocity=['x * (1 - x)', 0]",
    "the given flow across the face"
)]
#[case::sides(
    on(
        "overlapping-sides",
        "mesh.order = 2\nstokes.viscosity = 1\nboundary = { lid.velocity = [1, 0], walls.velocity = [0, 0] }"
    ),
    "boundary={lid.velocity = [1, 0]}",
    "the sides `lid` and `walls` both set"
)]
#[case::time(ROD.replace("heat.", "heat.source = 'exp(-t)'\nheat."), "time.end=1e-9", "heat.source depends on t")]
#[case::inflow_that_has_stopped(PUMP.into(), "boundary.left.temperature=300", "enters with no temperature given")]
#[case::false_buoyancy(WARMED_FROM_ABOVE.into(), "heat.initial=y", "can drive a false flow")]
fn a_slip_gets_a_warning_and_its_remedy_ends_that(
    #[case] case: String,
    #[case] remedy: &str,
    #[case] phrase: &str,
) {
    let found = warnings(&case, &[]);
    assert!(found.contains(phrase), "{found}");
    assert_eq!(warnings(&case, &[remedy]), "");
}

#[rstest]
#[case("forgotten-surface", "boundary.hot.temperature = 1", "Gmsh saved no cells of Surface 2")]
#[case("split_1", "boundary.bottom.temperature = 1", "only one partition of a split mesh")]
fn a_mesh_that_lacks_a_part_gets_a_warning(
    #[case] mesh: &str,
    #[case] side: &str,
    #[case] phrase: &str,
) {
    let found = warnings(&on(mesh, &format!("heat.conductivity = 1\n{side}")), &[]);
    assert!(found.contains(phrase), "{found}");
}

#[rstest]
#[case::contact_layer_at_a_face(ROD, "heat.conductivity=if(abs(x - 0.0100005) < 5e-7, 0.01, 200)")]
#[case::layer_between_two_materials(
    ROD,
    "heat.conductivity=if(x < 0.01, 200, if(x < 0.010001, 0.01, 1))"
)]
#[case::layer_in_a_law(ROD, "heat.conductivity=(200 + T) * if(abs(x - 0.0123) < 1e-7, 1e-4, 1)")]
#[case::narrow_source(ROD, "heat.source=1e9 * exp(-((x - 0.0123) / 1e-6)^2)")]
#[case::oblique_crack(PLATE, "heat.conductivity=if(abs(y - 0.3 * x - 0.37) < 1e-5, 1e-6, 1)")]
#[case::point_source(PLATE, "heat.source=1 + 1e6 * exp(-((x - 0.33)^2 + (y - 0.71)^2) / 1e-7)")]
#[case::laser_spot(PLATE, "boundary.left.flux=1e4 * (abs(y - 0.41) < 1e-4)")]
fn a_feature_between_the_gauss_points_gets_a_warning(#[case] case: &str, #[case] change: &str) {
    let (found, key) = (warnings(case, &[change]), change.split_once('=').unwrap().0);
    assert!(found.contains(&format!("{key} has a feature at")), "{found}");
}

#[rstest]
#[case::jump_on_faces("heat.conductivity=if(y < 0.5, 1, 1000)")]
#[case::layer_of_whole_cells("heat.conductivity=if(abs(y - 0.5625) <= 0.0625, 1e-3, 1)")]
#[case::disk("heat.source=((x - 0.5)^2 + (y - 0.5)^2 < 0.09)")]
#[case::exponential("heat.conductivity=exp(9 * y)")]
#[case::vanishes_on_a_side("heat.conductivity=x * if(y < 0.5, 1, 2)")]
#[case::gaussian("heat.source=exp(-((x - 0.33)^2 + (y - 0.71)^2) / 0.01)")]
fn a_feature_that_the_mesh_sees_gets_none(#[case] change: &str) {
    assert_eq!(warnings(PLATE, &[change]), "");
}

#[test]
fn a_jump_in_the_given_velocity_is_in_order_if_the_capacity_makes_up_for_it() {
    let jump = "heat.velocity=[0, 'if(y < 0.5, 1, 4)']";
    assert!(warnings(PLATE, &[jump]).contains("the given flow across the face"));
    assert_eq!(warnings(PLATE, &[jump, "heat.capacity=if(y < 0.5, 4, 1)"]), "");
}

#[rstest]
#[case("heat.source=2 * w", "`w`. The choices are: x, y, t, pi, T, T_x, T_y, conductivity, u, v\n")]
#[case("heat.initial=2 * U", "`U`. The choices are: x, y, t, pi\n")]
#[case("mesh.cells=n", "`n`. The choices are: pi\n")]
#[case("mesh.spherical=true", "`spherical`. The choices")]
#[case("heat.conductivty=1", "did you mean `conductivity`?")]
#[case("boundary.left.temp=1", "did you mean `temperature`?")]
fn a_name_is_suggested_only_if_it_is_near_and_valid(#[case] change: &str, #[case] phrase: &str) {
    assert_outcome(solve(ROD, &[change]).1, 2, &[phrase]);
}
