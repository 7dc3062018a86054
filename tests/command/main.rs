//! Runs the `dgrepro` binary as a user does.

mod adapt;
mod axisymmetric;
mod converge;
mod data;
mod fit;
mod flow;
mod folder;
mod hard;
mod harness;
mod honesty;
mod input;
mod manufactured;
mod materials;
mod meshes;
mod new;
mod nonlinear;
mod outputs;
mod resume;
mod slips;
mod solve;
mod studies;
mod true_values;

use std::cell::RefCell;
use std::path::Path;
use std::process::Command;

use dgrepro::case::{Case, Outcome};

/// The exit status, and standard output followed by standard error.
fn dgrepro(folder: &Path, arguments: &[&str]) -> (i32, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_dgrepro"));
    let output = command.current_dir(folder).args(arguments).output().unwrap();
    let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert!(!text.contains("panicked"), "{text}");
    (output.status.code().unwrap(), text)
}

#[track_caller]
fn assert_outcome((status, text): (i32, String), expected: i32, phrases: &[&str]) {
    assert_eq!(status, expected, "{text}");
    for phrase in phrases {
        assert!(text.contains(phrase), "`{phrase}` is not in:\n{text}");
    }
}

fn read(path: impl AsRef<Path>) -> String {
    std::fs::read_to_string(path).unwrap()
}

/// Solves a case file under `tests/`. Returns its outcome, and its warnings.
fn solve_file(path: impl AsRef<Path>, changes: &[&str]) -> (Outcome, String) {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests").join(path);
    solve_case(&Case::load(&path, changes).unwrap())
}

fn solve_case(case: &Case) -> (Outcome, String) {
    let warnings = RefCell::new(String::new());
    let outcome = case.solve(|warning| *warnings.borrow_mut() += warning);
    (outcome.unwrap(), warnings.into_inner())
}
