//! `[data]`, and fits to the file of a logger.

use std::f64::consts::PI;
use std::fmt::Write;
use std::fs;

use approx::{assert_abs_diff_eq, assert_relative_eq};
use dgrepro::case::Case;
use rstest::rstest;
use tempfile::{TempDir, tempdir};

use crate::solve::result;
use crate::{assert_outcome, dgrepro, read};

/// An insulated rod of unit capacity, whose mean T is the integral of the flux.
const HEATED: &str = r#"
    mesh = { x = [0, 1], cells = 2, order = 2 }
    heat.conductivity = 1
    boundary.left.flux = "sun(t)"
    time.end = 7200
    data.sun = { file = "data.csv", of = "Date", value = "Sun (W/m²)" }
"#;

fn run(command: &str, case: &str, data: &str, changes: &[&str]) -> (TempDir, (i32, String)) {
    let folder = tempdir().unwrap();
    fs::write(folder.path().join("case.toml"), case).unwrap();
    fs::write(folder.path().join("data.csv"), data).unwrap();
    let sets = changes.iter().flat_map(|&change| ["--set", change]);
    let arguments: Vec<_> =
        [command, "case.toml", "--out", "out"].into_iter().chain(sets).collect();
    let outcome = dgrepro(folder.path(), &arguments);
    (folder, outcome)
}

fn fitted(folder: &TempDir) -> [f64; 2] {
    let table = read(folder.path().join("out/fit.csv"));
    let row: Vec<_> = table.lines().nth(1).unwrap().split(',').collect();
    [row[1], row[2]].map(|number| number.parse().unwrap())
}

#[rstest]
#[case("Date,Sun (W/m²)\n2024-02-29 23:00,0\n2024-03-01,2\n2024-03-01T01:00:00,0\n", "")]
#[case("Date;Sun (W/m²)\n31.12.2023 23:00;0,0\n01.01.2024 00:00;2,0\n01.01.2024 01:00;0\n", "")]
#[case("Date,Sun (W/m²)\n7200,0\n0,0\n1800,NaN\n3600,2\n", "1 of 4 rows lack a number")]
fn a_series_gives_its_integral(#[case] data: &str, #[case] phrase: &str) {
    let (folder, outcome) = run("solve", HEATED, data, &[]);
    assert_outcome(outcome, 0, &[phrase]);
    assert_relative_eq!(result(&folder, "integral"), 7200.0, max_relative = 1e-4);
}

#[test]
fn a_short_peak_in_a_table_is_not_missed() {
    let data = "Date,Sun (W/m²)\n0,0\n5000,0\n5001,3\n5002,0\n7200,0\n";
    let (folder, outcome) = run("solve", HEATED, data, &[]);
    assert_outcome(outcome, 0, &[]);
    assert_relative_eq!(result(&folder, "integral"), 3.0, max_relative = 1e-3);
}

#[rstest]
#[case("Date,Sun (W/m²)\n0,0\n3600,much\n7200,0\n", &["data.csv", "line 3", "much"])]
#[case("Date,Sun\n0,0\n7200,0\n", &["data.csv", "Sun (W/m²)"])]
#[case("Date,Sun (W/m²)\n0,0\n0,1\n7200,0\n", &["lines 2 and 3"])]
#[case("Date,Sun (W/m²)\n0,0\n3600,1\n", &["sun", "nearest"])]
#[case("Date,Sun (W/m²)\n01/02/2024,0\n02/02/2024,1\n", &["date_format"])]
fn bad_data_are_refused_with_their_place(#[case] data: &str, #[case] phrases: &[&str]) {
    assert_outcome(run("solve", HEATED, data, &[]).1, 2, phrases);
}

/// With k = 1 + T, the heat flow is the integral of k from 0 to 2.
#[test]
fn a_table_is_a_law() {
    let case = r#"
        mesh = { x = [0, 1], cells = 8, order = 4 }
        heat.conductivity = "k_of(T)"
        boundary = { left.temperature = 2, right.temperature = 0 }
        data.k_of = { file = "data.csv", of = "T", value = "k" }
    "#;
    let (folder, outcome) = run("solve", case, "T,k\n0,1\n0.5,1.5\n2,3\n", &[]);
    assert_outcome(outcome, 0, &[]);
    assert_abs_diff_eq!(result(&folder, "heat_flow_left"), 4.0, epsilon = 1e-6);
}

#[test]
fn a_grid_is_bilinear() {
    let case = r#"
        mesh = { x = [0, 1], y = [0, 2], cells = [2, 2], order = 2 }
        heat = { conductivity = 1, source = "H(x, y)" }
        boundary.left.temperature = 0
        data.H = { file = "data.csv", of = ["x", "y"], value = "H" }
    "#;
    let data = "y,x,H\n0,0,0\n2,0,0\n0,1,0\n2,1,2\n0,0.3,0\n2,0.3,0.6\n";
    let (folder, outcome) = run("solve", case, data, &[]);
    assert_outcome(outcome, 0, &[]);
    assert_abs_diff_eq!(result(&folder, "heat_flow_left"), -1.0, epsilon = 1e-10);
}

/// T = exp(−k t) sin x, with an error of 0.001 whose sign alternates.
#[test]
fn a_logger_needs_no_sigma_and_may_have_gaps() {
    let case = r#"
        constants.k = 3e-4
        mesh = { x = [0, "pi"], cells = 4, order = 4 }
        heat = { conductivity = "k", initial = "sin(x)" }
        boundary = { left.temperature = 0, right.temperature = 0 }
        time.end = 7200
        [fit]
        data = "data.csv"
        parameters.k = [1e-5, 1e-3]
        time = "Date"
        columns."=T, middle" = { quantity = "T", at = ["pi/2"] }
        columns."T in mK" = { quantity = "T", at = [1], scale = 1e-3 }
    "#;
    let (mut data, mut squared_slopes) = ("Date,\"=T, middle\",T in mK\n".to_owned(), 0.0);
    for minute in 0..120 {
        let time = f64::from(60 * minute);
        let (decay, error) = ((-1e-4 * time).exp(), 1e-3 * f64::from(1 - minute % 2 * 2));
        let second = 1e3 * (decay * 1_f64.sin() - error);
        let second = if minute / 2 == 7 { String::new() } else { second.to_string() };
        let date = format!("2024-06-01 {:02}:{:02}", minute / 60, minute % 60);
        writeln!(data, "{date},{},{second}", decay + error).unwrap();
        squared_slopes += (time * decay).powi(2) * (1.0 + 1_f64.sin().powi(2));
    }
    let (folder, outcome) = run("fit", case, &data, &[]);
    assert_outcome(outcome, 0, &["estimated"]);
    let [value, deviation] = fitted(&folder);
    assert_relative_eq!(deviation, 1e-3 / squared_slopes.sqrt(), max_relative = 0.01);
    assert_abs_diff_eq!(value, 1e-4, epsilon = deviation);
}

/// Far from a square, its attraction is that of a line with the same mass.
#[test]
fn gravity_data_need_no_viscosity() {
    let case = r#"
        constants.rho = 100
        mesh = { x = [-50, 50], y = [-50, 50], cells = [2, 2], order = 2 }
        stokes.density = "rho"
        fit = { data = "data.csv", parameters.rho = [1, 1000] }
    "#;
    let mut data = "x,y,quantity,value,sigma\n".to_owned();
    for angle in [PI / 2.0, PI / 4.0] {
        let (x, y) = (1e4 * angle.cos(), 1e4 * angle.sin());
        let value = 2.0 * 6.6743e-11 * 300.0 * 1e4 * y / 1e8;
        writeln!(data, "{x},{y},gravity,{value},{}", 1e-3 * value).unwrap();
    }
    let (folder, outcome) = run("fit", case, &data, &[]);
    assert_outcome(outcome, 0, &[]);
    assert_relative_eq!(fitted(&folder)[0], 300.0, max_relative = 1e-4);
}

/// Steps that end on the rows need no short ones to reach them.
#[test]
fn implicit_steps_through_hourly_data_are_few() {
    let row = |hour: i32| format!("{},{:.1}\n", 3600 * hour, 4.0 * (f64::from(hour) / 3.82).sin());
    let table = format!("t,T\n{}", String::from_iter((0..=240).map(row)));
    let text = r#"
        mesh = { x = [0, 2], cells = 10, order = 3 }
        heat = { conductivity = 1.2, capacity = 2.4e6 }
        boundary.left.temperature = "air(t)"
        time = { end = "240*3600", scheme = "implicit" }
        data.air = { file = "air.csv", of = "t", value = "T" }
    "#;
    let case = Case::parse("soil", text, &[("air.csv", &table)], &[]).unwrap();
    let steps = case.solve(|warning| panic!("{warning}")).unwrap().quantity("steps").unwrap();
    assert!(steps < 15.0 * 240.0, "{steps}");
}
