//! Adaptive runs on problems with known answers, and on those that cannot be solved to a tolerance.

use std::fs;
use std::path::Path;

use approx::assert_relative_eq;
use dgrepro::Estimate;
use dgrepro::case::Case;
use rstest::rstest;
use tempfile::tempdir;

use crate::{assert_outcome, dgrepro, read, solve_case, solve_file};

const CASES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/adaptive");

/// Each case gives its answers in lines of the form `# exact NAME VALUE`, or in `check.exact`.
#[test]
fn every_target_is_within_its_tolerance() {
    let paths = fs::read_dir(CASES).unwrap().map(|entry| entry.unwrap().path());
    let paths: Vec<_> =
        paths.filter(|path| path.extension().is_some_and(|e| e == "toml")).collect();
    assert!(paths.len() >= 20);
    for path in paths {
        let (text, (outcome, warnings)) = (read(&path), solve_file(&path, &[]));
        let after_key = text.rsplit_once("tolerance = ").unwrap().1;
        let tolerance: f64 = after_key.split([',', ' ', '\n']).next().unwrap().parse().unwrap();
        let adapted = outcome.adaptation().unwrap();
        assert!(adapted.shortfall.is_none(), "{path:?}: {warnings}");
        let error_of = |target: &Estimate| {
            let key = format!("# exact {} ", target.name);
            match text.lines().find_map(|line| line.strip_prefix(&key)) {
                Some(exact) => Some((target.value - exact.parse::<f64>().unwrap()).abs()),
                None => outcome.quantity("l2_error").ok(),
            }
        };
        let known =
            adapted.estimates.iter().filter_map(|target| Some(error_of(target)? / target.scale));
        let worst = known.reduce(f64::max).unwrap();
        assert!(worst <= tolerance, "{path:?}: {worst:e} in {:?}", adapted.estimates);
    }
}

#[test]
fn an_infinite_target_is_dropped_and_the_others_are_met() {
    let (outcome, warnings) = solve_file("adaptive/unreachable/infinite-flow.toml", &[]);
    assert!(warnings.contains("heat_flow_top grows without bound"), "{warnings}");
    let adapted = outcome.adaptation().unwrap();
    let probe = adapted.estimates.iter().find(|target| target.name == "T[1]").unwrap();
    assert!(adapted.shortfall.is_none() && (probe.value - 0.25).abs() < 1e-5, "{warnings}");
}

#[rstest]
#[case("unreachable/kellogg.toml", "title=a", "singular at (0, 0)")]
#[case("peak.toml", "adapt.max_unknowns=3000", "above the limit of 3000")]
#[case("sphere.toml", "mesh.curved=false", "is not reached, since")]
fn a_tolerance_out_of_reach_gives_exit_3_and_the_best_results(
    #[case] name: &str,
    #[case] change: &str,
    #[case] phrase: &str,
) {
    let (folder, path) = (tempdir().unwrap(), Path::new(CASES).join(name));
    let arguments =
        ["solve", path.to_str().unwrap(), "--set", change, "--out", "out", "--no-fields"];
    assert_outcome(dgrepro(folder.path(), &arguments), 3, &[phrase]);
    assert!(read(folder.path().join("out/converge.csv")).lines().count() > 1);
}

#[rstest]
fn the_last_mesh_gives_the_same_answer_in_another_case(
    #[values("mixed", "cylinder", "periodic", "wire", "nafems")] name: &str,
) {
    let (folder, path) = (tempdir().unwrap(), Path::new(CASES).join(format!("{name}.toml")));
    let first = Case::load(&path, &[]).unwrap().solve_into(folder.path(), |_| ()).unwrap();
    let text = read(&path);
    let kept: Vec<&str> = text.lines().filter(|line| !line.starts_with("adapt")).collect();
    let mesh = format!(
        "mesh={{file='mesh.msh', order={}, periodic={}, axisymmetric={}}}",
        first.adaptation().unwrap().space.order(),
        name == "periodic",
        matches!(name, "wire" | "cylinder")
    );
    let files = [("mesh.msh", &*read(folder.path().join("mesh.msh")))];
    let (again, _) = solve_case(&Case::parse(name, &kept.join("\n"), &files, &[&mesh]).unwrap());
    for quantity in ["dofs", "integral", "max"] {
        let [first, again] = [&first, &again].map(|outcome| outcome.quantity(quantity).unwrap());
        assert_relative_eq!(first, again, max_relative = 1e-7, epsilon = 1e-10);
    }
}

const LAYERS: &str = r#"
    mesh = { file = "layers.msh", order = 2 }
    region.upper.order = 4
    heat = { conductivity = 1, source = "if(y > 0.5, -12*(y - 0.5)^2, 0)" }
    check.exact = "y + max(y - 0.5, 0)^4"
    boundary = { bottom.temperature = 0, top.temperature = 1.0625 }
"#;

fn layers(changes: &[&str]) -> dgrepro::Result<dgrepro::case::Outcome> {
    let files = [("layers.msh", include_str!("../meshes/layers.msh"))];
    Case::parse("layers", LAYERS, &files, changes)?.solve(|warning| panic!("{warning}"))
}

#[test]
fn a_region_has_its_own_order_in_steady_and_implicit_solves() {
    let error = |changes: &[&str]| layers(changes).unwrap().quantity("l2_error").unwrap();
    assert!(error(&[]) < 1e-12 && error(&["region.upper.order=2"]) > 1e-6);
    assert!(error(&["time={end=5, step=0.05, scheme='implicit'}"]) < 1e-10);
    let refusal = layers(&["time={end=1, scheme='lsrk4'}"]).unwrap_err().to_string();
    assert!(refusal.contains("order"), "{refusal}");
}
