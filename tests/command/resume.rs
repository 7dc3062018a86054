//! `history.csv`, checkpoints and `--resume`.

use std::fs;
use std::path::Path;

use approx::assert_relative_eq;
use rstest::rstest;

use crate::solve::{result, solved};
use crate::{assert_outcome, dgrepro, read};

const ROD: &str = r#"
mesh = { x = [0, 1], cells = 6, order = 3 }
heat = { conductivity = 0.1, initial = "sin(pi*x)" }
boundary.left.temperature = 0
time = { end = 0.4, snapshots = [0, 0.1, 0.3] }
"#;

const LAYERS: &str = r#"
mesh = { x = [0, 1], y = [0, 1], cells = [4, 4], order = 2 }
stokes = { viscosity = "2^(C - T)", density = "0.3*C - T", gravity = 300 }
heat = { conductivity = 0.3, initial = "1 - y + 0.2*cos(pi*x)*sin(pi*y)" }
composition.initial = "y^2"
boundary = { bottom.temperature = 1, top.temperature = 0 }
time = { end = 0.4, snapshots = [0, 0.1, 0.3] }
"#;

fn resume(folder: &Path, changes: &[&str]) -> (i32, String) {
    let sets = changes.iter().flat_map(|&change| ["--set", change]);
    dgrepro(
        folder,
        &Vec::from_iter(["solve", "case.toml", "--out", "out", "--resume"].into_iter().chain(sets)),
    )
}

#[test]
fn a_resumed_run_remembers_what_a_source_has_added() {
    let folder = solved(ROD, &["heat={conductivity=1, capacity='1 + T', source=9}", "boundary={}"]);
    let changes =
        ["heat={conductivity=1, capacity='1 + T', source=9}", "boundary={}", "time.end=0.41"];
    let (status, text) = resume(folder.path(), &changes);
    assert!(status == 0 && !text.contains("warning"), "{text}");
    // T + T²/2 = 9 t, to the sum of the steps' tolerances.
    assert_relative_eq!(
        result(&folder, "max"),
        (1.0 + 18.0 * 0.41_f64).sqrt() - 1.0,
        max_relative = 1e-4
    );
}

/// The time and the count of steps of each row.
fn history(folder: &Path) -> Vec<[f64; 2]> {
    let text = read(folder.join("out/history.csv"));
    assert!(text.starts_with("t,dofs,steps,"), "{text}");
    text.lines()
        .skip(1)
        .map(|line| [0, 2].map(|k| line.split(',').nth(k).unwrap().parse().unwrap()))
        .collect()
}

#[rstest]
#[case::explicit(ROD, "title=a")]
#[case::implicit(ROD, "time.scheme=implicit")]
#[case::driven(ROD, "heat.source=cos(9*t)")]
#[case::given_step(ROD, "time.step=2e-4")]
#[case::non_linear(ROD, "heat.conductivity=0.1 + T")]
#[case::coupled(LAYERS, "title=a")]
fn a_run_that_is_resumed_to_a_later_end_agrees_with_an_unbroken_one(
    #[case] case: &str,
    #[case] change: &str,
) {
    let (whole, broken) = (
        solved(case, &[change]),
        solved(case, &[change, "time.end=0.2", "time.snapshots=[0, 0.1]"]),
    );
    assert_outcome(resume(broken.path(), &[change]), 0, &[]);
    // Twice the tolerance of each run.
    assert_relative_eq!(
        result(&broken, "integral"),
        result(&whole, "integral"),
        max_relative = 2e-4
    );
    assert_eq!(
        read(broken.path().join("out/solution.pvd")),
        read(whole.path().join("out/solution.pvd"))
    );
    let rows = history(broken.path());
    assert_eq!((rows[0], rows[rows.len() - 1]), ([0.0; 2], [0.4, result(&broken, "steps")]));
    assert!(
        rows.len() <= 2010
            && rows.array_windows().all(|[a, b]| a[0] < b[0] && b[0] - a[0] < 0.011 && a[1] < b[1]),
        "{rows:?}"
    );
    assert!(broken.path().join("out/history.svg").exists());
}

#[cfg(unix)]
#[rstest]
fn a_run_goes_on_after_ctrl_c_as_if_nothing_had_happened(#[values(ROD, LAYERS)] case: &str) {
    use std::process::{Command, Stdio};

    let step = if case == ROD { "time.step=2e-6" } else { "time.step=1e-3" };
    let (whole, folder) = (solved(case, &[step]), tempfile::tempdir().unwrap());
    fs::write(folder.path().join("case.toml"), case).unwrap();
    let (mut command, out) =
        (Command::new(env!("CARGO_BIN_EXE_dgrepro")), folder.path().join("out"));
    let arguments = ["solve", "case.toml", "--out", "out", "--set", step];
    let mut run =
        command.current_dir(folder.path()).args(arguments).stdout(Stdio::null()).spawn().unwrap();
    let has_two_frames = || {
        fs::read_dir(&out)
            .into_iter()
            .flatten()
            .flatten()
            .any(|entry| entry.path().join("1").exists())
    };
    while !has_two_frames() && run.try_wait().unwrap().is_none() {
        std::thread::sleep(std::time::Duration::from_millis(1));
    }
    Command::new("sh").args(["-c", &format!("kill -INT {}", run.id())]).output().unwrap();
    run.wait().unwrap();
    assert_outcome(resume(folder.path(), &[step]), 0, &[]);
    assert_eq!(result(&folder, "steps"), result(&whole, "steps"));
    assert_relative_eq!(result(&folder, "max"), result(&whole, "max"), max_relative = 1e-9);
    assert_eq!(read(out.join("solution.pvd")), read(whole.path().join("out/solution.pvd")));
    assert_eq!(
        read(out.join("solution-0000.vtu")),
        read(whole.path().join("out/solution-0000.vtu"))
    );
}

#[rstest]
#[case(|bytes: &mut Vec<u8>| bytes[300] ^= 1, "title=a", "damaged")]
#[case(|bytes: &mut Vec<u8>| bytes.truncate(500), "title=a", "cut short")]
#[case(Vec::clear, "title=a", "no checkpoint of dgrepro")]
#[case(|bytes: &mut Vec<u8>| bytes[28] = b'7', "title=a", "version 7")]
#[case(|_: &mut Vec<u8>| (), "mesh.x=[0, 2]", "another mesh")]
#[case(|_: &mut Vec<u8>| (), "mesh.order=2", "another mesh")]
#[case(|_: &mut Vec<u8>| (), "heat.conductivity=0.2", "another problem, which has heat.conductivity = 0.1")]
#[case(|_: &mut Vec<u8>| (), "time.end=0.35", "has reached t = 0.4")]
fn a_checkpoint_that_does_not_fit_is_refused_and_kept(
    #[case] damage: fn(&mut Vec<u8>),
    #[case] change: &str,
    #[case] phrase: &str,
) {
    let folder = solved(ROD, &[]);
    let path = folder.path().join("out/checkpoint.bin");
    let mut bytes = fs::read(&path).unwrap();
    damage(&mut bytes);
    fs::write(&path, &bytes).unwrap();
    assert_outcome(resume(folder.path(), &[change]), 2, &["checkpoint.bin", phrase]);
    assert_eq!(fs::read(&path).unwrap(), bytes);
}

/// These files are of version 1, and every later dgrepro must read them.
#[rstest]
#[case(ROD, include_bytes!("../checkpoints/rod-1.bin"))]
#[case(LAYERS, include_bytes!("../checkpoints/layers-1.bin"))]
fn a_checkpoint_of_version_1_opens(#[case] case: &str, #[case] bytes: &[u8]) {
    let folder = solved(case, &[]);
    let unbroken = result(&folder, "integral");
    fs::write(folder.path().join("out/checkpoint.bin"), bytes).unwrap();
    assert_outcome(resume(folder.path(), &[]), 0, &[]);
    assert_relative_eq!(result(&folder, "integral"), unbroken, max_relative = 2e-4);
}

#[test]
fn an_exact_solution_need_not_be_defined_at_the_start() {
    let folder = solved(ROD, &["check.exact=exp(-x^2/t) / sqrt(t)"]);
    assert!(result(&folder, "l2_error") > 0.0);
    assert!(read(folder.path().join("out/history.csv")).lines().nth(1).unwrap().ends_with(",NaN"));
}
