//! The output folder holds one whole run, whatever happens to the next.

use std::fs;
use std::path::Path;

use crate::solve::{solve_in, solved};
use crate::{assert_outcome, dgrepro, read};

const WARMING: &str =
    "mesh = { x = [0, 1], cells = 3 }\nheat.source = 1\ntime = { end = 1, snapshots = 3 }";

fn listing(folder: &Path) -> Vec<String> {
    let names = fs::read_dir(folder.join("out")).unwrap().map(|entry| entry.unwrap().file_name());
    let mut names: Vec<String> = names.map(|name| name.into_string().unwrap()).collect();
    names.sort();
    names
}

#[test]
fn a_run_removes_the_files_of_the_last_one_and_no_others() {
    let folder = solved(WARMING, &[]);
    let (path, out) = (folder.path(), folder.path().join("out"));
    fs::copy(out.join("solution-0001.vtu"), out.join("solution-0077.vtu")).unwrap();
    fs::write(out.join("solution-0003.vtu"), "mine").unwrap();
    assert_outcome(solve_in(path, &["time.snapshots=1"]), 0, &[]);
    assert!(out.join("solution-0001.vtu").exists() && !out.join("solution-0002.vtu").exists());
    assert_outcome(dgrepro(path, &["solve", "case.toml", "--out", "out", "--no-fields"]), 0, &[]);
    assert_eq!(
        listing(path),
        [
            "checkpoint.bin",
            "fields.bin",
            "history.csv",
            "probes.csv",
            "results.csv",
            "solution-0003.vtu",
            "solution-0077.vtu"
        ]
    );
    fs::write(path.join("case.toml"), "mesh = { x = [0, 1], cells = 3 }\nheat.conductivity = 1")
        .unwrap();
    assert_outcome(solve_in(path, &[]), 0, &[]);
    assert!(!out.join("history.csv").exists() && !out.join("checkpoint.bin").exists());
}

#[cfg(unix)]
#[rstest::rstest]
fn an_interrupted_run_leaves_no_partial_results(#[values("-INT", "-TERM", "-KILL")] signal: &str) {
    use std::process::{Command, Stdio};

    let folder = solved(WARMING, &[]);
    let (path, before) = (folder.path(), listing(folder.path()));
    let endless = ["solve", "case.toml", "--out", "out", "--set", "time.step=2e-9"];
    let mut command = Command::new(env!("CARGO_BIN_EXE_dgrepro"));
    let mut run = command.current_dir(path).args(endless).stderr(Stdio::null()).spawn().unwrap();
    let has_a_frame = |name: &String| path.join("out").join(name).join("0").exists();
    while !listing(path).iter().any(has_a_frame) && run.try_wait().unwrap().is_none() {
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    Command::new("sh").args(["-c", &format!("kill {signal} {}", run.id())]).status().unwrap();
    assert_eq!(run.wait().unwrap().code(), None);
    if signal == "-KILL" {
        assert_outcome(solve_in(path, &[]), 0, &[]);
    }
    let mut after = listing(path);
    after.retain(|name| name != "history-so-far.csv" || signal == "-KILL");
    assert_eq!(after, before);
}

#[cfg(target_os = "linux")]
#[rstest::rstest]
#[case::steady("mesh = { x = [0, 1], y = [0, 1], cells = [700, 700] }\nheat.conductivity = 1")]
#[case::mesh(
    "mesh = { x = [0, 1], y = [0, 1], cells = [4000, 4000] }\nheat.velocity = [1, 0]\ntime.end = 1"
)]
#[case::stokes(
    "mesh = { x = [0, 1], y = [0, 1], cells = [2000, 2000] }\nstokes = { viscosity = 1, density = 1, gravity = 1 }"
)]
#[case::flow(
    "mesh = { x = [0, 1], y = [0, 1], cells = [200, 200], order = 3 }\nstokes.viscosity = 1"
)]
#[case::stress(
    "mesh = { x = [0, 1], y = [0, 1], cells = [100, 100], order = 4 }\nstress = { weissenberg = 1, lambda = 1, velocity = [1, 0] }"
)]
fn a_problem_that_would_not_fit_in_memory_is_refused(#[case] case: &str) {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("case.toml"), case).unwrap();
    let mut shell = std::process::Command::new("sh");
    shell.args([
        "-c",
        "ulimit -v 1000000; exec \"$0\" solve case.toml --threads 2",
        env!("CARGO_BIN_EXE_dgrepro"),
    ]);
    let output = shell.current_dir(folder.path()).output().unwrap();
    let outcome = (output.status.code().unwrap(), String::from_utf8(output.stderr).unwrap());
    assert_outcome(outcome, 3, &["needs about", "GB", "is available under `ulimit -v`"]);
}

#[rstest::rstest]
#[case("solve", "probes.csv", "check.probes")]
#[case("solve", "results.csv", "fit.data")]
#[case("converge", "converge.csv", "check.probes")]
#[case("solve", "history.csv", "check.probes")]
fn no_run_writes_over_an_input(#[case] command: &str, #[case] name: &str, #[case] key: &str) {
    let (folder, table) = (tempfile::tempdir().unwrap(), "x,expected\n0.5,1\n");
    fs::write(folder.path().join("case.toml"), WARMING).unwrap();
    fs::write(folder.path().join(name), table).unwrap();
    let arguments = [command, "case.toml", "--out", ".", "--set", &format!("{key}={name}")];
    assert_outcome(dgrepro(folder.path(), &arguments), 2, &["would write over", key]);
    assert_eq!(read(folder.path().join(name)), table);
}

#[test]
fn converge_keeps_the_history_and_the_checkpoint_without_the_fields() {
    let folder = solved(WARMING, &[]);
    let options = ["case.toml", "--out", "out", "--no-fields"];
    assert_outcome(dgrepro(folder.path(), &[&["converge"], &options[..]].concat()), 0, &[]);
    let files = [
        "checkpoint.bin",
        "converge.csv",
        "fields.bin",
        "history.csv",
        "probes.csv",
        "results.csv",
    ];
    assert_eq!(listing(folder.path()), files);
    assert_outcome(
        dgrepro(folder.path(), &[&["solve", "--resume"], &options[..]].concat()),
        0,
        &[],
    );
}

#[test]
fn a_checkpoint_of_a_mesh_with_other_regions_is_refused() {
    let mesh = read(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/meshes/layers.msh"));
    let case = "mesh.file = 'mesh.msh'
        heat = { conductivity = 1, source = 1 }
        region.lower.conductivity = 100
        time = { end = 0.01, scheme = 'implicit' }";
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("case.toml"), case).unwrap();
    fs::write(folder.path().join("mesh.msh"), &mesh).unwrap();
    assert_outcome(solve_in(folder.path(), &[]), 0, &[]);
    let swapped = mesh.replace("1 \"lower\"", "1 \"upper\"").replace("2 \"upper\"", "2 \"lower\"");
    fs::write(folder.path().join("mesh.msh"), swapped).unwrap();
    let resumed = dgrepro(folder.path(), &["solve", "case.toml", "--out", "out", "--resume"]);
    assert_outcome(resumed, 2, &["other regions or sides"]);
}

/// Starts a long run under a shell's `prelude`, sends it some signals once it has some snapshots,
/// and returns the signal that ended it.
#[cfg(target_os = "linux")]
fn interrupt(folder: &Path, prelude: &str, snapshots: usize, signals: &[&str]) -> Option<i32> {
    use std::os::unix::process::ExitStatusExt;
    use std::process::{Command, Stdio};

    let script = format!("{prelude}; exec \"$0\" solve case.toml --out out --threads 1");
    let mut shell = Command::new("sh");
    shell.current_dir(folder).args(["-c", &script, env!("CARGO_BIN_EXE_dgrepro")]);
    let mut run = shell.stderr(Stdio::null()).spawn().unwrap();
    fs::create_dir_all(folder.join("out")).unwrap();
    let is_ready =
        |name: &String| folder.join("out").join(name).join(snapshots.to_string()).exists();
    while !listing(folder).iter().any(is_ready) && run.try_wait().unwrap().is_none() {
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    for signal in signals {
        Command::new("sh").args(["-c", &format!("kill -{signal} {}", run.id())]).status().unwrap();
    }
    run.wait().unwrap().signal()
}

#[cfg(target_os = "linux")]
const LONG_RUN: &str = r#"
    mesh = { x = [0, 1], y = [0, 1], cells = [40, 40], order = 3, periodic = ["x", "y"] }
    heat = { velocity = [1, 0.5], initial = "sin(2 * pi * x)" }
    time = { end = 10, step = 1e-3, snapshots = 1000 }
"#;

#[cfg(target_os = "linux")]
#[rstest::rstest]
#[case::hang_up("true", &["HUP"], 1)]
#[case::ignored("trap '' INT HUP", &["INT", "HUP", "TERM"], 15)]
fn a_signal_leaves_a_checkpoint_unless_the_parent_ignores_it(
    #[case] prelude: &str,
    #[case] signals: &[&str],
    #[case] expected: i32,
) {
    // A test that itself runs under `nohup` cannot be hung up on, so SIGTERM follows.
    let status = read("/proc/self/status");
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:")).unwrap();
    let ignores_hang_up = u128::from_str_radix(mask.trim(), 16).unwrap() & 1 == 1;
    let (signals, expected) =
        if ignores_hang_up { (&["HUP", "TERM"][..], 15) } else { (signals, expected) };
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("case.toml"), LONG_RUN).unwrap();
    assert_eq!(interrupt(folder.path(), prelude, 1, signals), Some(expected));
    assert_eq!(listing(folder.path()), ["checkpoint.bin", "history-so-far.csv"]);
}

#[cfg(target_os = "linux")]
#[test]
fn a_run_resumes_under_the_memory_limit_that_it_ran_in() {
    let (folder, limit) = (tempfile::tempdir().unwrap(), "ulimit -v 600000");
    fs::write(folder.path().join("case.toml"), LONG_RUN).unwrap();
    assert_eq!(interrupt(folder.path(), limit, 35, &["TERM"]), Some(15));
    let script = format!(
        "{limit}; exec \"$0\" solve case.toml --out out --threads 1 --resume --set time.snapshots=0"
    );
    let mut shell = std::process::Command::new("sh");
    shell.current_dir(folder.path()).args(["-c", &script, env!("CARGO_BIN_EXE_dgrepro")]);
    let output = shell.output().unwrap();
    assert!(output.status.success(), "{output:?}");
    assert!(folder.path().join("out/solution-0034.vtu").exists());
}
