//! `fit`: against SciPy, against the scatter of noisy fits, and where it must not be sure.

use std::collections::BTreeMap;
use std::f64::consts::{PI, TAU};
use std::fs;
use std::path::Path;

use approx::{assert_abs_diff_eq, assert_relative_eq};
use dgrepro::case::{Case, Fit};
use rstest::rstest;
use tempfile::{TempDir, tempdir};

use crate::{assert_outcome, dgrepro, read};

/// A heated wall, held at 20 on the left and cooled on the right. Its quadratic T is solved
/// exactly.
const WALL: &str = r#"
    constants = { k = 10, h = 100, q = 1e4, unused = 1 }
    mesh = { x = [0, 0.1], cells = 2, order = 2 }
    heat = { conductivity = "k", source = "q" }
    boundary = { left.temperature = 20, right = { convection = "h", ambient = 0 } }
    fit = { data = "data.csv", parameters = { k = [0.01, 500], h = [1, 1e4] } }
"#;

/// Its temperatures for k = 2 and h = 30, each plus some `noise` in units of sigma.
fn wall_data(mut noise: impl FnMut() -> f64) -> String {
    let (k, h, q, width) = (2.0, 30.0, 1e4, 0.1);
    let slope = (q * width + h * (q * width * width / (2.0 * k) - 20.0)) / (k + h * width);
    let row = |x: f64| {
        format!("{x},0,T,{},0.05\n", 20.0 + slope * x - q * x * x / (2.0 * k) + 0.05 * noise())
    };
    "x,y,quantity,value,sigma\n".to_owned()
        + &(1..=10).map(|i| f64::from(i) / 100.0).map(row).collect::<String>()
}

fn fit_in(folder: &Path, changes: &[&str]) -> (i32, String) {
    let settings = changes.iter().flat_map(|change| ["--set", change]);
    dgrepro(
        folder,
        &["fit", "case.toml", "--out", "out"].into_iter().chain(settings).collect::<Vec<_>>(),
    )
}

fn folder_with(case: &str, data: impl AsRef<[u8]>) -> TempDir {
    let folder = tempdir().unwrap();
    fs::write(folder.path().join("case.toml"), case).unwrap();
    fs::write(folder.path().join("data.csv"), data).unwrap();
    folder
}

/// The numbers in each row of a table, by the row's name.
fn table(text: &str) -> BTreeMap<String, Vec<f64>> {
    let row = |line: &str| {
        let (name, numbers) = line.split_once(',').unwrap();
        (name.into(), numbers.split(',').map(|number| number.parse().unwrap()).collect())
    };
    text.lines().skip(1).map(row).collect()
}

/// A fit that must give no warning.
fn sure_fit(case: &str, data: &str, changes: &[&str]) -> Fit {
    let case = Case::parse("case", case, &[("data.csv", data)], changes).unwrap();
    case.fit(|warning| panic!("{warning}")).unwrap()
}

/// The files of a shipped example's fit.
fn example(name: &str, options: &[&str]) -> impl Fn(&str) -> String + use<> {
    let folder = tempdir().unwrap();
    assert_outcome(dgrepro(folder.path(), &["cases", name]), 0, &[]);
    let (status, text) = dgrepro(
        folder.path(),
        &[&["fit", &format!("{name}.toml"), "--out", "out"], options].concat(),
    );
    assert!(status == 0 && text.contains("synthetic") && !text.contains("warning"), "{text}");
    move |file| read(folder.path().join("out").join(file))
}

/// SciPy fits the exact solution. The time steps may move a value by a tenth of its deviation,
/// which is 0.03% of it, and the slopes by about as much; χ² moves by twice that tenth.
#[test]
fn the_soil_example_agrees_with_scipy() {
    let (file, scipy) =
        (example("soil-diffusivity", &[]), table(include_str!("../fits/soil-scipy.csv")));
    for (name, found) in table(&file("fit.csv")) {
        let deviation = scipy[&format!("{name}_deviation")][0];
        assert_abs_diff_eq!(found[0], scipy[&name][0], epsilon = 0.1 * deviation);
        assert_relative_eq!(found[1], deviation, epsilon = 0.0, max_relative = 1e-3);
    }
    let (correlations, misfit) = (table(&file("correlations.csv")), table(&file("misfit.csv")));
    assert_abs_diff_eq!(correlations["swing"][0], scipy["correlation"][0], epsilon = 1e-3);
    assert_abs_diff_eq!(misfit["chi_squared"][0], scipy["chi_squared"][0], epsilon = 0.2);
    assert_abs_diff_eq!(misfit["probability"][0], scipy["probability"][0], epsilon = 0.005);
    assert_eq!(file("residuals.csv").lines().count(), 193);
    assert!(file("fit.svg").contains("x = 0.05") && file("solution.svg").starts_with("<svg"));
}

#[test]
fn the_disk_example_finds_the_disk_within_three_deviations() {
    let found = table(&example("disk-inversion", &["--no-fields"])("fit.csv"));
    for (name, truth) in
        [("radius", 50e3), ("height", 250e3), ("contrast", -300.0), ("viscosity", 1e21_f64)]
    {
        assert_abs_diff_eq!(found[name][0], truth, epsilon = 3.0 * found[name][1]);
        assert!(found[name][1] < 0.2 * truth.abs(), "{name}: {:?}", found[name]);
    }
}

/// Each figure may miss by three of its standard errors.
#[test]
fn noisy_fits_scatter_as_their_deviations_say() {
    let (mut random, count) = (fastrand::Rng::with_seed(1), 400);
    let mut normal = || (-2.0 * (1.0 - random.f64()).ln()).sqrt() * (TAU * random.f64()).cos();
    let noisy = |_| {
        let data = wall_data(&mut normal);
        Case::parse("wall", WALL, &[("data.csv", &data)], &[]).unwrap().fit(|_| ()).unwrap()
    };
    let (fits, root): (Vec<Fit>, f64) = ((0..count).map(noisy).collect(), f64::from(count).sqrt());
    let mean = |of: &dyn Fn(&Fit) -> f64| fits.iter().map(of).sum::<f64>() / f64::from(count);
    let miss = |fit: &Fit, j: usize| {
        (fit.parameters()[j].value - [2.0, 30.0][j]) / fit.parameters()[j].standard_deviation
    };
    for j in 0..2 {
        assert_abs_diff_eq!(mean(&|fit| miss(fit, j)), 0.0, epsilon = 3.0 / root);
        assert_abs_diff_eq!(
            mean(&|fit| miss(fit, j).powi(2)),
            1.0,
            epsilon = 3.0 * 2_f64.sqrt() / root
        );
    }
    let correlation = mean(&|fit| fit.parameters()[0].correlations[1]);
    let seen = mean(&|fit| miss(fit, 0) * miss(fit, 1));
    assert_abs_diff_eq!(seen, correlation, epsilon = 3.0 * correlation.hypot(1.0) / root);
    assert_abs_diff_eq!(mean(&Fit::chi_squared), 8.0, epsilon = 3.0 * 4.0 / root);
}

/// The descent ends within a hundredth of a deviation.
#[rstest]
#[case::corner(&["constants.k=500", "constants.h=1"])]
#[case::decades_away(&["constants.k=1e-7", "constants.h=1e9", "fit.parameters={k=[1e-9,1e9],h=[0,1e9]}"])]
#[case::guess_that_fails(&["constants.k=-3", "fit.parameters.k=[-50,50]"])]
#[case::trials_that_fail(&["heat.conductivity=k + 0*sqrt(k - 1.9)", "constants.k=400"])]
fn a_poor_start_finds_the_same_wall(#[case] changes: &[&str]) {
    for (found, truth) in
        sure_fit(WALL, &wall_data(|| 0.0), changes).parameters().iter().zip([2.0, 30.0])
    {
        assert!(found.standard_deviation < 0.1 * truth);
        assert_abs_diff_eq!(found.value, truth, epsilon = 0.01 * found.standard_deviation);
    }
}

/// A flash heats one face of a slab for a thousandth of the run, which equal steps cannot follow.
/// The back face's T is a cosine series, and σ(k) follows from its derivative.
#[rstest]
fn chosen_steps_leave_the_deviation_exact(#[values("implicit", "lsrk4")] scheme: &str) {
    let case = r#"
        constants.k = 0.3
        mesh = { x = [0, 1], cells = 2, order = 4 }
        heat.conductivity = "k"
        boundary.left.flux = "2000 * (t < 5e-4)"
        time.end = 0.5
        fit = { data = "data.csv", parameters.k = [0.1, 10] }
    "#;
    let back = |k: f64, t: f64| {
        let term = |n: i32| {
            let rate = k * (PI * f64::from(n)).powi(2);
            2.0 * (-1_f64).powi(n) * (-rate * t).exp() * (rate * 5e-4).exp_m1() / (rate * 5e-4)
        };
        1.0 + (1..20).map(term).sum::<f64>()
    };
    let times = (2..=10).map(|i| f64::from(i) / 20.0);
    let rows: String = times.clone().map(|t| format!("{t},1,T,{},0.002\n", back(1.0, t))).collect();
    let fit = sure_fit(
        case,
        &format!("t,x,quantity,value,sigma\n{rows}"),
        &[&format!("time.scheme={scheme}")],
    );
    let slopes = times.map(|t| (back(1.0 + 1e-5, t) - back(1.0 - 1e-5, t)) / 2e-5 / 0.002);
    let (k, exact) =
        (&fit.parameters()[0], slopes.map(|slope| slope * slope).sum::<f64>().sqrt().recip());
    assert_abs_diff_eq!(k.value, 1.0, epsilon = 0.1 * exact);
    assert_relative_eq!(k.standard_deviation, exact, max_relative = 1e-3);
}

/// A warm layer at rest has T = 1 − y, and its density is less by α T. The pull at the middle of
/// its top is −2Gα ∫∫ z²/(x² + z²) dx dz, which is −2Gα (atan ½ + ½ − ¼ atan 2). The heat flow
/// gives k.
#[test]
fn a_coupled_case_is_fitted_to_the_gravity_of_its_temperature() {
    let case = r#"
        constants = { alpha = 1, k = 1 }
        mesh = { x = [0, 1], y = [0, 1], cells = [2, 2], order = 2 }
        stokes = { viscosity = 1e3, density = "3000 - alpha*T", gravity = 10 }
        heat = { conductivity = "k", initial = "1 - y" }
        boundary = { bottom.temperature = 1, top.temperature = 0 }
        fit = { data = "data.csv", background_density = 3000, parameters = { alpha = [0, 50], k = [0.1, 10] } }
    "#;
    let unit =
        -2.0 * dgrepro::GRAVITATIONAL_CONSTANT * (0.5_f64.atan() + 0.5 - 0.25 * 2_f64.atan());
    let data = format!(
        "x,y,quantity,value,sigma\n0.5,1,gravity,{},{}\n,,heat_flow_bottom,3,0.01",
        7.0 * unit,
        -0.01 * unit
    );
    for (found, truth) in sure_fit(case, &data, &[]).parameters().iter().zip([7.0, 3.0]) {
        assert_abs_diff_eq!(found.value, truth, epsilon = 0.01 * found.standard_deviation);
        assert_relative_eq!(found.standard_deviation, 0.01, max_relative = 1e-4);
    }
}

#[rstest]
#[case::only_ratios(&["fit.parameters.q=[1, 1e6]"], "cannot tell k, h and q apart", &["h", "k", "q"])]
#[case::no_effect(&["fit.parameters.unused=[0, 2]"], "do not determine unused", &["unused"])]
#[case::bound(&["fit.parameters.h=[30.01, 1e4]"], "h ends on the lower bound", &["h"])]
#[case::wrong_model(&["boundary.left.temperature=22"], "does not fit the data", &["h", "k"])]
#[case::jump_in_cells(&["heat.conductivity=if(x < k/40, 2, 3)", "mesh.cells=20", "constants.k=3"], "no value is determined", &["h", "k"])]
#[case::coarse_mesh(&["mesh.order=1", "mesh.cells=3"], "too coarse for these data", &["h", "k"])]
fn a_doubt_is_said_and_gets_no_deviation(
    #[case] changes: &[&str],
    #[case] doubt: &str,
    #[case] unsure: &[&str],
) {
    let folder = folder_with(WALL, wall_data(|| 0.0));
    let (status, text) = fit_in(folder.path(), changes);
    assert_eq!(
        text.lines()
            .filter(|line| line.starts_with("  ") && line.contains("not determined"))
            .count(),
        unsure.len(),
        "{text}"
    );
    assert_outcome((status, text), 0, &["warning", doubt]);
    let found = table(&read(folder.path().join("out/fit.csv")));
    assert_eq!(
        found.keys().filter(|&name| found[name][1].is_infinite()).collect::<Vec<_>>(),
        unsure
    );
}

/// With one datum the fit is perfect on any mesh, so χ² cannot show that linear cells bias it.
#[test]
fn a_bias_from_the_mesh_is_said() {
    let folder = folder_with(WALL, "x,quantity,value,sigma\n0.025,T,24.1875,0.01");
    let changes = ["constants.h=30", "fit.parameters={k=[1,10]}"];
    assert!(!fit_in(folder.path(), &changes).1.contains("warning"));
    let coarse = fit_in(folder.path(), &[&changes[..], &["mesh.order=1", "mesh.cells=1"]].concat());
    assert_outcome(coarse, 0, &["too coarse for these data: in a finer run, k would move by"]);
}

/// Splitting the cells leaves a polygon a polygon, so only its shape can tell that it biases k.
#[test]
fn a_circle_of_straight_pieces_is_said() {
    let case = r#"
        constants.k = 1
        mesh = { file = "annulus.msh", order = 4 }
        heat.conductivity = "k"
        boundary = { inner.temperature = 1, outer.temperature = 0 }
        fit = { data = "data.csv", parameters.k = [0.1, 10] }
    "#;
    let folder = folder_with(case, "quantity,value,sigma\nheat_flow_inner,20,0.1");
    fs::write(folder.path().join("annulus.msh"), include_bytes!("../meshes/annulus.msh")).unwrap();
    assert!(!fit_in(folder.path(), &[]).1.contains("warning"));
    assert_outcome(
        fit_in(folder.path(), &["mesh.curved=false"]),
        0,
        &["a curve of straight pieces"],
    );
}

#[rstest]
#[case::text("0.05,0,T,warm,1", "line 3, column `value`: `warm` is not a number")]
#[case::gap("0.05,0,T,,1", "line 3, column `value` is empty")]
#[case::nan("0.05,0,T,NaN,1", "line 3, column `value` is not a finite number")]
#[case::no_sigma("0.05,0,T,20,0", "line 3, column `sigma`")]
#[case::outside("5,0,T,20,1", "line 3: the point (5, 0) is outside the mesh")]
#[case::no_place(",,T,20,1", "line 3: `T` needs a place")]
#[case::misspelt(
    ",,heat_flow_lft,20,1",
    "line 3: unknown quantity `heat_flow_lft`; did you mean `heat_flow_left`?"
)]
#[case::placed_row("0,0,max,20,1", "line 3: `max` is a row of results.csv")]
#[case::no_flow("0,1,gravity,1,1", "line 3: `gravity` needs a case with [stokes]")]
#[case::too_few("", "2 parameters need at least as many rows")]
fn a_bad_row_is_named(#[case] row: &str, #[case] cause: &str) {
    let folder = folder_with(WALL, format!("x,y,quantity,value,sigma\n0.02,0,T,25,1\n{row}\n"));
    assert_outcome(fit_in(folder.path(), &[]), 2, &["data.csv", cause]);
    assert!(!folder.path().join("out/fit.csv").exists());
}

#[rstest]
#[case::unknown(&["fit.parameters.kk=[1,2]"], 2, "unknown constant `kk`; did you mean `k`?")]
#[case::backwards(&["fit.parameters.k=[2,1]"], 2, "fit.parameters.k: a range is [low, high]")]
#[case::no_number(&["constants.k=1+x"], 2, "constants.k: expected a number")]
#[case::no_times(&["time.end=1"], 2, "data.csv: the column `t` is missing")]
#[case::never_solves(&["heat.conductivity=-k"], 2, "nor from elsewhere in the ranges")]
#[case::overflow(&["heat.source=1e120*q"], 3, "the misfit overflows")]
fn a_fit_that_cannot_start_says_why(
    #[case] changes: &[&str],
    #[case] status: i32,
    #[case] cause: &str,
) {
    assert_outcome(fit_in(folder_with(WALL, wall_data(|| 0.0)).path(), changes), status, &[cause]);
}

#[test]
fn a_spreadsheets_data_and_any_number_of_threads_give_the_same_files() {
    let plain = wall_data(|| 0.5) + ",,heat_flow_left,-160,5\n";
    let (header, rows) = plain.split_once('\n').unwrap();
    let saved = format!("\u{feff}Wall 3\r\n{}\r\nm,m,,°C,K\r\n\r\n{rows}", header.to_uppercase());
    let saved = saved
        .replace(',', ";")
        .replace('.', ",")
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let [first, second] = [(plain.into_bytes(), "1"), (saved, "3")].map(|(data, threads)| {
        let folder = folder_with(WALL, data);
        assert_outcome(dgrepro(folder.path(), &["fit", "case.toml", "--threads", threads]), 0, &[]);
        ["fit.csv", "residuals.csv"].map(|file| read(folder.path().join("case").join(file)))
    });
    assert_eq!(first, second);
}

#[test]
fn the_folder_holds_one_run_and_the_data_are_never_overwritten() {
    let folder = folder_with(WALL, wall_data(|| 0.0));
    let out = folder.path().join("out");
    assert_outcome(fit_in(folder.path(), &["check.results.max={expected=0}"]), 1, &["failed"]);
    // The greatest T of the best fit, at x = 0.04; with the first guess it is 20.
    assert_abs_diff_eq!(table(&read(out.join("results.csv")))["max"][0], 26.0, epsilon = 1.0);
    assert_outcome(
        dgrepro(folder.path(), &["solve", "case.toml", "--out", "out", "--no-fields"]),
        0,
        &[],
    );
    assert!(!out.join("fit.csv").exists() && !out.join("residuals.csv").exists());
    fs::rename(folder.path().join("data.csv"), out.join("fit.csv")).unwrap();
    assert_outcome(fit_in(folder.path(), &["fit.data=out/fit.csv"]), 2, &["over its data"]);
}
