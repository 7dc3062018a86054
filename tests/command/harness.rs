//! `run` and `list`, and proof that the harness can fail.

use std::fs;
use std::path::Path;

use pulldown_cmark::{Event, Parser, Tag};
use rstest::rstest;
use tempfile::tempdir;

use crate::{assert_outcome, dgrepro, read};

const TABLE: &str = include_str!("../../reference-data/thesis-table-1.csv");
const ROW: &str = "1,-0.5,T,2,0.33333353,0.333333534396\n";

#[rstest]
#[case::untouched(ROW, 0, &["2 differs"])]
#[case::changed_published_number(
    "1,-0.5,T,2,0.33333355,0.333333534396\n", 1,
    &["failed     E=1 C=-0.5 T node 2 (Table 1)", "computed  0.3333335343", "0.33333355 with tolerance 1e-8", "line 3"]
)]
#[case::changed_independent_number(
    "1,-0.5,T,2,0.33333353,0.3333336\n", 1, &["disagrees with the reference"]
)]
#[case::nan("1,-0.5,T,2,NaN,0.333333534396\n", 1, &["not finite"])]
#[case::text("1,-0.5,T,2,third,0.3\n", 2, &["line 3, column `published`: `third` is not a number"])]
#[case::missing_row("", 2, &["penalty = 1, bias = -0.5, quantity = T, node = 2 is missing"])]
#[case::doubled_row(&ROW.repeat(2), 2, &["2 rows have"])]
#[case::unused_row(&format!("{ROW}7,0,T,1,0,0\n"), 2, &["line 4: no claim uses the row"])]
fn a_damaged_reference_says_what_happened(
    #[case] row: &str,
    #[case] status: i32,
    #[case] phrases: &[&str],
) {
    let folder = tempdir().unwrap();
    fs::write(folder.path().join("thesis-table-1.csv"), TABLE.replace(ROW, row)).unwrap();
    let arguments = ["run", "stabilisation-table", "--reference-data", "."];
    assert_outcome(dgrepro(folder.path(), &arguments), status, phrases);
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1, "`run` writes only with --out");
}

#[test]
fn the_tables_of_the_thesis_are_162_claims_of_which_three_differ() {
    let folder = tempdir().unwrap();
    let arguments =
        ["run", "stabilisation-table", "iteration-counts", "solve-methods", "--out", "."];
    assert_outcome(dgrepro(folder.path(), &arguments), 0, &[]);
    let mut claims = csv::Reader::from_path(folder.path().join("report/claims.csv")).unwrap();
    assert_eq!(
        claims.headers().unwrap().iter().collect::<Vec<_>>().join(","),
        "experiment,claim,source,published,reference,computed,tolerance,verdict,note"
    );
    let rows = claims.records().map(Result::unwrap).filter(|row| row[2].starts_with("Table "));
    let verdicts: Vec<String> = rows.map(|row| row[7].to_owned()).collect();
    let count = |verdict: &str| verdicts.iter().filter(|v| *v == verdict).count();
    assert_eq!((verdicts.len(), count("reproduced"), count("differs")), (162, 159, 3));
}

#[test]
fn a_copy_of_the_data_from_before_a_file_was_added_still_serves() {
    let folder = tempdir().unwrap();
    let table = include_str!("../../reference-data/thesis-table-4.csv");
    fs::write(folder.path().join("thesis-table-4.csv"), table).unwrap();
    let arguments = ["run", "solve-methods", "--reference-data", "."];
    assert_outcome(dgrepro(folder.path(), &arguments), 0, &["verified   radius with q eliminated"]);
}

#[test]
fn one_wrong_number_among_many_fails_their_claim_and_is_named() {
    let folder = tempdir().unwrap();
    let table = include_str!("../../reference-data/peclet-profiles.csv");
    let damaged = table.replace("0.852380952381", "0.852381952381");
    fs::write(folder.path().join("peclet-profiles.csv"), damaged).unwrap();
    let arguments = ["run", "peclet-profiles", "--reference-data", "."];
    let phrases = [
        "failed     Galerkin: profiles",
        "1 failed; this is the worst of 6: k=0.055: max",
        "line 8",
    ];
    assert_outcome(dgrepro(folder.path(), &arguments), 1, &phrases);
}

/// Detail belongs in report/, so that the report itself can still be read through.
#[test]
fn the_report_stays_under_300_kb() {
    let bytes = read(concat!(env!("CARGO_MANIFEST_DIR"), "/REPORT.md")).len();
    assert!(bytes < 300_000, "REPORT.md has {bytes} bytes");
}

/// The harness checks the links within the report, but cannot know which files lie beside it.
#[test]
fn the_report_links_only_to_files_that_exist() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let report = read(root.join("REPORT.md"));
    let files: Vec<String> = Parser::new(&report)
        .filter_map(|event| match event {
            Event::Start(Tag::Link { dest_url, .. } | Tag::Image { dest_url, .. }) => {
                dest_url.split('#').next().map(str::to_owned)
            }
            _ => None,
        })
        .collect();
    assert!(files.iter().any(|file| file.starts_with("src/")));
    for file in files {
        assert!(root.join(&file).exists(), "REPORT.md links to {file}");
    }
}

#[test]
fn the_files_do_not_depend_on_the_number_of_threads() {
    let folder = tempdir().unwrap();
    for threads in ["1", "3"] {
        let arguments =
            ["run", "step-advection", "peclet-profiles", "--out", threads, "--threads", threads];
        assert_outcome(dgrepro(folder.path(), &arguments), 0, &[]);
    }
    let files = fs::read_dir(folder.path().join("1/report")).unwrap();
    let names = files.map(|file| format!("report/{}", file.unwrap().file_name().display()));
    for name in names.chain(["REPORT.md".into()]) {
        let [one, three] = ["1", "3"].map(|threads| read(folder.path().join(threads).join(&name)));
        assert!(one == three, "{name} differs");
    }
}

#[rstest]
#[case::list(&["list"], 0, "gaussian-advection")]
#[case::misspelt_name(&["run", "sine-advction"], 2, "did you mean `sine-advection`?")]
#[case::no_threads(&["list", "--threads", "0"], 2, "--threads")]
#[case::no_reference_folder(&["run", "sine-advection", "--reference-data", "gone"], 2, "cannot read gone")]
#[case::output_in_a_file(&["report", "--out", "file/report"], 2, "cannot write file/report")]
fn the_command_line_is_checked(
    #[case] arguments: &[&str],
    #[case] status: i32,
    #[case] phrase: &str,
) {
    let folder = tempdir().unwrap();
    fs::write(folder.path().join("file"), "").unwrap();
    assert_outcome(dgrepro(folder.path(), arguments), status, &[phrase]);
}

#[test]
fn the_case_in_the_readme_prints_what_the_readme_shows() {
    let readme = include_str!("../../README.md");
    let between = |start: &str| readme.split_once(start).unwrap().1.split_once("```").unwrap().0;
    let folder = tempdir().unwrap();
    fs::write(folder.path().join("plate.toml"), between("```toml\n")).unwrap();
    let shown: Vec<&str> = between("$ dgrepro solve plate.toml\n").lines().collect();
    assert!(shown.len() > 3);
    assert_outcome(dgrepro(folder.path(), &["solve", "plate.toml"]), 0, &shown);
}
