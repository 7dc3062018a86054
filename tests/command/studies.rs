//! `--from`, `sweep`, and the manual that the program carries.

use std::f64::consts::E;
use std::fs;

use approx::assert_abs_diff_eq;
use tempfile::tempdir;

use crate::outputs::last_column;
use crate::solve::{result, solve};
use crate::{assert_outcome, dgrepro, read};

const COOLING: &str = r#"
    mesh = { x = [0, "pi"], cells = 6, order = 5 }
    heat = { conductivity = 1, initial = "sin(x)" }
    boundary = { left.temperature = 0, right.temperature = 0 }
    time = { end = 1, tolerance = 1e-7 }
"#;

#[test]
fn a_run_starts_from_another_on_a_different_mesh() {
    let (folder, _) = solve(COOLING, &[]);
    let again = |change: &str| {
        let arguments = ["solve", "case.toml", "--from", "first", "--out", "out", "--set", change];
        dgrepro(folder.path(), &arguments)
    };
    fs::rename(folder.path().join("out"), folder.path().join("first")).unwrap();
    assert_outcome(again("mesh.cells=7"), 0, &[]);
    assert_abs_diff_eq!(result(&folder, "integral"), 2.0 / E / E, epsilon = 1e-6);
    assert_outcome(again("mesh.x=[0, 4]"), 2, &["the earlier run's field, whose mesh must cover"]);

    let path = folder.path().join("first/fields.bin");
    let mut bytes = fs::read(&path).unwrap();
    bytes[100] ^= 1;
    fs::write(path, bytes).unwrap();
    assert_outcome(again("mesh.cells=7"), 2, &["fields.bin", "damaged"]);
}

#[test]
fn version_1_of_the_fields_still_opens() {
    let folder = tempdir().unwrap();
    fs::write(folder.path().join("case.toml"), COOLING).unwrap();
    let sample = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/checkpoints/fields-1");
    let arguments = ["solve", "case.toml", "--from", sample, "--out", "out"];
    assert_outcome(dgrepro(folder.path(), &arguments), 0, &[]);
    assert_abs_diff_eq!(result(&folder, "integral"), 2.0 / E / E, epsilon = 1e-6);
}

#[test]
fn a_sweep_goes_on_after_a_run_that_fails() {
    let folder = tempdir().unwrap();
    fs::write(folder.path().join("case.toml"), COOLING).unwrap();
    let outcome = dgrepro(folder.path(), &["sweep", "case.toml", "heat.conductivity=1,-1,2"]);
    assert_outcome(outcome, 2, &["conductivity"]);
    let table = read(folder.path().join("case/sweep.csv"));
    let rows: Vec<Vec<&str>> = table.lines().map(|row| row.split(',').collect()).collect();
    assert_eq!(rows[0][0], "heat.conductivity");
    let column = rows[0].iter().position(|&name| name == "integral").unwrap();
    assert_eq!(rows[2][column], "");
    assert_abs_diff_eq!(rows[3][column].parse::<f64>().unwrap(), 2.0 / E / E, epsilon = 1e-6);
}

/// The values are those of Blankenbach et al. 1989, to the digits that the page quotes.
#[test]
fn the_convection_study_of_the_manual_works() {
    let folder = tempdir().unwrap();
    assert_outcome(dgrepro(folder.path(), &["solve", "--help"]), 0, &["dgrepro docs case-format"]);
    let (_, page) = dgrepro(folder.path(), &["docs", "convection-study"]);
    let case = page.split("```").nth(1).unwrap().trim_start_matches("toml");
    let case = case.replace("surface_speed = { rms = \"u\", on = \"top\" }", "");
    fs::write(folder.path().join("layer.toml"), case).unwrap();
    let outcome = dgrepro(folder.path(), &["sweep", "layer.toml", "constants.Ra=1e4,1e5"]);
    assert_outcome(outcome, 0, &["Nu"]);
    let nusselt = last_column(&read(folder.path().join("layer/sweep.csv")));
    assert_abs_diff_eq!(nusselt[0], 4.884409, epsilon = 5e-4);
    assert_abs_diff_eq!(nusselt[1], 10.534095, epsilon = 5e-3);
    assert!(read(folder.path().join("layer/sweep.svg")).contains("Nu"));
}
