//! `solve` and `cases`: what a case computes and writes.

use std::fs;
use std::path::Path;

use approx::assert_abs_diff_eq;
use base64::Engine;
use rstest::rstest;
use tempfile::{TempDir, tempdir};

use crate::{assert_outcome, dgrepro, read};

/// T = x² − y², with a temperature, a flux and a convection boundary.
pub const SADDLE: &str = r#"
title = "A saddle"
constants = { T = "x^2 - y^2", k = "2 * one", one = 1 }
mesh = { x = [0, 1], y = [0, 1], cells = [3, 2], order = 2 }
heat.conductivity = "k"
[boundary]
left.temperature = "T"
right.flux = "2 * k"
top = { convection = 4, ambient = "T - 1" }
[check]
results.heat_flow_top = { expected = -4, tolerance = 1e-10 }
exact = "T"
probes = [{ at = [1, 0.5], expected = 0.75, tolerance = 1e-10 }, { at = [0.25, 0] }]
"#;

/// Solves a case in a new folder, into `out`.
pub fn solve(case: impl AsRef<[u8]>, changes: &[&str]) -> (TempDir, (i32, String)) {
    let folder = tempdir().unwrap();
    fs::write(folder.path().join("case.toml"), case).unwrap();
    let outcome = solve_in(folder.path(), changes);
    (folder, outcome)
}

pub fn solve_in(folder: &Path, changes: &[&str]) -> (i32, String) {
    let sets = changes.iter().flat_map(|&change| ["--set", change]);
    dgrepro(
        folder,
        &["solve", "case.toml", "--out", "out"].into_iter().chain(sets).collect::<Vec<_>>(),
    )
}

pub fn result(folder: &TempDir, quantity: &str) -> f64 {
    let results = read(folder.path().join("out/results.csv"));
    let value = results.lines().find_map(|line| line.strip_prefix(quantity)?.strip_prefix(','));
    value.unwrap_or_else(|| panic!("no {quantity} in {results}")).parse().unwrap()
}

#[track_caller]
pub fn solved(case: impl AsRef<[u8]>, changes: &[&str]) -> TempDir {
    let (folder, outcome) = solve(case, changes);
    assert_outcome(outcome, 0, &[]);
    folder
}

pub fn vtu_array(text: &str, name: &str) -> Vec<f64> {
    let tag = text.split_once(&format!("Name=\"{name}\"")).unwrap().1;
    let encoded = tag.split_once('>').unwrap().1.split_once('<').unwrap().0;
    let bytes = base64::engine::general_purpose::STANDARD.decode(encoded).unwrap();
    assert_eq!(u64::from_le_bytes(bytes[..8].try_into().unwrap()) as usize, bytes.len() - 8);
    bytes[8..].as_chunks::<8>().0.iter().map(|&word| f64::from_le_bytes(word)).collect()
}

#[rstest]
fn a_steady_case_writes_its_results_probes_and_fields(#[values("quad", "triangle")] shape: &str) {
    let folder = solved(SADDLE, &[&format!("mesh.shape={shape}")]);
    let expected =
        [("l2_error", 0.0), ("min", -1.0), ("max", 1.0), ("integral", 0.0), ("steps", 0.0)];
    let flows = [
        ("heat_flow_left", 0.0),
        ("heat_flow_right", 4.0),
        ("heat_flow_top", -4.0),
        ("heat_flow_bottom", 0.0),
    ];
    for (quantity, value) in expected.into_iter().chain(flows) {
        assert_abs_diff_eq!(result(&folder, quantity), value, epsilon = 1e-11);
    }
    let probes = read(folder.path().join("out/probes.csv"));
    let rows: Vec<&str> = probes.lines().collect();
    assert!(
        rows[0] == "x,y,T"
            && rows[1].starts_with("1,0.5,0.7")
            && rows[2].starts_with("0.25,0,0.062"),
        "{probes}"
    );

    let vtu = read(folder.path().join("out/solution.vtu"));
    let (points, values) = (vtu_array(&vtu, "Points"), vtu_array(&vtu, "T"));
    assert_eq!(values.len() as f64, result(&folder, "dofs"));
    for (point, value) in points.chunks(3).zip(values) {
        assert_abs_diff_eq!(value, point[0].powi(2) - point[1].powi(2), epsilon = 1e-11);
    }
    assert!(read(folder.path().join("out/solution.pvd")).contains("solution.vtu"));
}

#[rstest]
#[case::probe(
    "check.probes=[{at=[1,0.5], expected=0.76, tolerance=1e-3}]",
    "0.76 with tolerance 0.001"
)]
#[case::probe_without_tolerance("check.probes=[{at=[1,0.5], expected=0.7501}]", "none is given")]
#[case::l2_error("check={exact='x', max_l2_error=0.1}", "at most 0.1")]
#[case::result("check.results.heat_flow_right={expected=4.1, tolerance=0.05}", "heat_flow_right")]
#[case::result_without_tolerance("check.results.max=1.00001", "none is given")]
fn a_check_can_fail(#[case] change: &str, #[case] phrase: &str) {
    assert_outcome(solve(SADDLE, &[change]).1, 1, &["failed", phrase]);
}

/// T = e^−t sin(x − t), with boundary values that change.
const WAVE: &str = r#"
constants.T = "exp(-t) * sin(x - t)"
mesh = { x = [0, 2], cells = 4, order = 4 }
heat = { capacity = 2, velocity = 1, conductivity = 2, initial = "T" }
boundary = { left.temperature = "T", right.temperature = "T" }
time.end = 0.3
check.exact = "T"
"#;

#[rstest]
#[case::chosen("time.snapshots=0", 1e-6)]
#[case::lsrk4("time.scheme=lsrk4", 1e-6)]
#[case::ssprk3("time.scheme='ssprk3'", 1e-6)]
#[case::euler("time.scheme=euler", 1e-4)]
#[case::implicit("time.scheme=implicit", 1e-6)]
#[case::chosen_for_a_long_step("time.step=0.007", 1e-5)]
fn every_scheme_ends_at_the_exact_solution(#[case] change: &str, #[case] tolerance: f64) {
    assert!(result(&solved(WAVE, &[change]), "l2_error") < tolerance);
}

#[test]
fn snapshots_form_a_collection() {
    let folder = solved(WAVE, &["time.snapshots=2"]);
    let collection = read(folder.path().join("out/solution.pvd"));
    for (frame, time) in [0.0, 0.15, 0.3_f64].into_iter().enumerate() {
        let name = format!("solution-{frame:04}.vtu");
        assert!(
            collection.contains(&format!("timestep=\"{time}\" part=\"0\" file=\"{name}\"")),
            "{collection}"
        );
        let first = vtu_array(&read(folder.path().join("out").join(name)), "T")[0];
        assert_abs_diff_eq!(first, -(-time).exp() * time.sin(), epsilon = 1e-5);
    }
}

#[test]
fn regions_of_a_gmsh_mesh_take_their_own_values() {
    let case = format!(
        "mesh.file = '{}/tests/meshes/mixed-cells.msh'\nheat.conductivity = 3\nregion.'my rock'.conductivity = 1\n\
         boundary = {{ 'hot wall'.temperature = 1, 'côté froid'.temperature = 0 }}",
        env!("CARGO_MANIFEST_DIR")
    );
    assert_abs_diff_eq!(result(&solved(case, &[]), "heat_flow_hot wall"), 0.75, epsilon = 1e-10);
}

/// In the shear flow u = (y², 0), the steady stress is σ₁₂ = 2λy and σ₁₁ = 8 λ We y².
#[test]
fn stress_takes_its_gradient_from_the_formulas_and_its_inflow_from_the_boundary() {
    let case = r#"
        mesh = { x = [0, 1], y = [0, 1], cells = [3, 3], order = 2, shape = "triangle" }
        stress = { weissenberg = 3, lambda = 0.5, velocity = ["y^2", 0] }
        boundary.left.stress = ["12 * y^2", "y", 0]
        check = { exact = ["12 * y^2", "y", 0], probes = [{ at = [0.5, 0.5], expected = [3, 0.5, 0] , tolerance = 1e-9 }] }
    "#;
    let folder = solved(case, &[]);
    assert!(result(&folder, "l2_error") < 1e-9);
    assert!(read(folder.path().join("out/probes.csv")).starts_with("x,y,s11,s12,s22\n"));
}

/// ρ = cos πx sin πy drives the speed g/(4π²η) along the middle of each wall.
#[test]
fn stokes_flow_matches_a_fourier_mode_under_a_heavy_background() {
    let case = r#"
        mesh = { x = [0, 1], y = [0, 1], cells = [48, 48] }
        stokes = { viscosity = 1e21, density = "3000 + cos(pi*x) * sin(pi*y)", gravity = "4e21 * pi^2" }
        check.probes = [{ at = [0, 0.5], expected = [0, -1], tolerance = 2e-3 }]
    "#;
    let folder = solved(case, &[]);
    for (quantity, exact) in [
        ("vrms", 0.5_f64.sqrt()),
        ("surface_vrms", 0.5_f64.sqrt()),
        ("surface_mean_speed", std::f64::consts::FRAC_2_PI),
    ] {
        assert_abs_diff_eq!(result(&folder, quantity), exact, epsilon = 2e-3);
    }
}

#[test]
fn every_shipped_case_can_be_copied_out_and_solved() {
    let folder = tempdir().unwrap();
    let listing = dgrepro(folder.path(), &["cases"]).1;
    let names: Vec<&str> = listing.lines().map(|line| line.split(' ').next().unwrap()).collect();
    let shipped =
        fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/reproductions/cases")).unwrap();
    assert_outcome(dgrepro(folder.path(), &[&["cases"], &names[..]].concat()), 0, &[]);
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), shipped.count());
    for name in names {
        let (status, text) =
            dgrepro(folder.path(), &["solve", &format!("{name}.toml"), "--no-fields"]);
        assert!(status == 0 && !text.contains("warning"), "{text}");
        let is_timed = read(folder.path().join(format!("{name}.toml"))).contains("[time]");
        let has = |file: &str| folder.path().join(name).join(file).exists();
        assert!(has("results.csv") && has("probes.csv") && !has("solution.vtu"), "{name}");
        assert_eq!([has("history.csv"), has("checkpoint.bin")], [is_timed; 2], "{name}");
    }
    fs::write(folder.path().join("rod.toml"), "mine").unwrap();
    assert_outcome(dgrepro(folder.path(), &["cases", "rod"]), 2, &["exists and differs"]);
}

#[test]
fn a_failed_run_leaves_earlier_results_whole() {
    let folder = solved(WAVE, &["time.snapshots=2"]);
    let contents = || {
        let mut files: Vec<_> =
            fs::read_dir(folder.path().join("out")).unwrap().map(|f| f.unwrap().path()).collect();
        files.sort();
        files.into_iter().map(|path| (fs::read(&path).unwrap(), path)).collect::<Vec<_>>()
    };
    let before = contents();
    let changes = ["time.snapshots=3", "heat.initial=1", "heat.source=sqrt(0.25 - t)"];
    assert_outcome(solve_in(folder.path(), &changes), 2, &["heat.source is NaN"]);
    assert_eq!(contents(), before);
}

#[test]
fn a_users_text_stays_text() {
    let folder = solved(SADDLE, &["title=</text><script>&"]);
    let picture = read(folder.path().join("out/solution.svg"));
    assert!(picture.contains("&lt;/text&gt;&lt;script&gt;&amp;") && !picture.contains("<script"));
}
