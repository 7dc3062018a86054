//! `new`. The crate that it writes is built and run by `.ci/new-crate`.

use std::fs;

use rstest::rstest;
use tempfile::tempdir;

use crate::{assert_outcome, dgrepro, read};

fn manifest(folder: &str, options: &[&str]) -> toml::Table {
    let parent = tempdir().unwrap();
    assert_outcome(
        dgrepro(parent.path(), &[&["new", folder], options].concat()),
        0,
        &["cargo test"],
    );
    read(parent.path().join(folder).join("Cargo.toml")).parse().unwrap()
}

#[rstest]
#[case("my_paper", "my_paper")]
#[case("deep/Smith & 'Jones' (2020)", "smith-jones-2020")]
#[case("2020", "paper-2020")]
#[case("dgrepro", "paper-dgrepro")]
#[case("论文", "paper")]
fn any_folder_gives_a_name_that_cargo_takes(#[case] folder: &str, #[case] name: &str) {
    assert_eq!(manifest(folder, &[])["package"]["name"].as_str(), Some(name));
}

#[test]
fn the_crate_depends_on_a_path_or_a_repository_and_on_the_solver_only_if_asked() {
    let source = fs::canonicalize(env!("CARGO_MANIFEST_DIR")).unwrap();
    let path = source.to_str().unwrap();
    let url = "file:///a \"b\"/dgrepro.git";
    for (options, expected) in [
        (&[][..], toml::toml! { path = path default-features = false }),
        (&["--path", path, "--solver"], toml::toml! { path = path }),
        (
            &["--git", url, "--rev", "v1"],
            toml::toml! { git = url rev = "v1" default-features = false },
        ),
    ] {
        assert_eq!(
            manifest("paper", options)["dependencies"]["dgrepro"].as_table(),
            Some(&expected)
        );
    }
}

#[rstest]
#[case::files_in_it(&["."], "has files in it")]
#[case::a_file(&["notes"], "cannot write notes")]
#[case::wrong_path(&["paper", "--path", "."], "does not hold dgrepro's Cargo.toml")]
#[case::no_url(&["paper", "--git", "dgrepro"], "needs a whole URL")]
#[case::both(&["paper", "--git", "file:///a", "--path", "."], "cannot be used with")]
fn a_refusal_writes_nothing(#[case] arguments: &[&str], #[case] cause: &str) {
    let folder = tempdir().unwrap();
    fs::write(folder.path().join("notes"), "mine").unwrap();
    assert_outcome(dgrepro(folder.path(), &[&["new"], arguments].concat()), 2, &[cause]);
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    assert_eq!(read(folder.path().join("notes")), "mine");
}
