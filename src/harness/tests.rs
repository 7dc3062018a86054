//! The harness must be able to fail, and must say why.

use rstest::rstest;

use super::*;
use crate::Result;
use Verdict::{Differs, Failed, Reproduced, Unchecked, Verified};

const ROOTS: Reproduction = Reproduction {
    name: "roots",
    paper: "Heron",
    source: "Metrica",
    prose: "# Roots\n\nThere are {{count}}.\n\n- **Erratum.** One\n  slip.\n- Another remark.",
    data: &[("roots.csv", "n,root\n2,1.4142\n3,1.7321\n")],
    compute: |section| {
        let table = section.reference("roots.csv", &["n"])?;
        for n in [2.0_f64, 3.0] {
            let printed = Expect::within(table.row(&[&n])?.number("root")?, 5e-5, "four decimals");
            section.claim(Claim::new(format!("√{n}"), "Table 1", n.sqrt()).published(printed));
        }
        section.fill("count", 2);
        Ok(())
    },
};

fn run_with(data: &str) -> Result<Section> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("roots.csv"), data).unwrap();
    ROOTS.run(Some(folder.path()))
}

#[test]
fn a_changed_number_fails_and_shows_source_values_and_tolerance() {
    let section = run_with("n,root\n2,1.4143\n3,1.7321\n").unwrap();
    assert_eq!(section.tally(), "1 reproduced, 1 failed");
    assert_eq!(
        section.claims()[0].to_string(),
        "failed     √2 (Table 1): the computed value disagrees with the publication\n    \
         computed  1.4142135623730951\n    \
         published 1.4143 with tolerance 5e-5 (four decimals), from roots.csv, line 2"
    );
}

#[test]
fn a_nan_in_the_reference_fails() {
    let claim = &run_with("n,root\n2,NaN\n3,1.7321\n").unwrap().claims()[0].to_string();
    assert!(claim.starts_with("failed     √2 (Table 1): a number is not finite"), "{claim}");
}

#[rstest]
#[case::missing("n,root\n2,1.4142\n", "the row with n = 3 is missing")]
#[case::unused("n,root\n2,1.4142\n3,1.7321\n5,2.2\n", "line 4: no claim uses the row with n = 5")]
#[case::doubled("n,root\n2,1.4142\n2.0,1.4\n3,1.7321\n", "2 rows have n = 2, but 1 should")]
#[case::empty("n,root\n2,\n3,1.7321\n", "line 2, column `root` is empty")]
fn a_wrong_row_is_an_error(#[case] data: &str, #[case] message: &str) {
    assert_eq!(run_with(data).unwrap_err().to_string(), format!("roots: roots.csv: {message}"));
}

#[rstest]
#[case(1.0, Some(1.0), None, false, Reproduced)]
#[case(1.0, Some(1.0), Some(1.0), false, Reproduced)]
#[case(1.0, None, Some(1.0), false, Verified)]
#[case(1.0, Some(2.0), Some(1.0), true, Differs)]
#[case::unexplained(1.0, Some(2.0), Some(1.0), false, Failed)]
#[case::no_independent_reference(1.0, Some(2.0), None, true, Failed)]
#[case::reference_disagrees_too(1.0, Some(2.0), Some(3.0), true, Failed)]
#[case::only_the_reference_disagrees(1.0, Some(1.0), Some(3.0), false, Failed)]
#[case::stale_explanation(1.0, Some(1.0), Some(1.0), true, Failed)]
#[case::nothing_to_compare(1.0, None, None, false, Failed)]
#[case::nan_computed(f64::NAN, None, Some(1.0), false, Failed)]
#[case::nan_published(1.0, Some(f64::NAN), Some(1.0), true, Failed)]
fn the_verdict_follows_from_the_comparisons(
    #[case] computed: f64,
    #[case] published: Option<f64>,
    #[case] reference: Option<f64>,
    #[case] explained: bool,
    #[case] verdict: Verdict,
) {
    let mut claim = Claim::new("x", "here", computed);
    if let Some(value) = published {
        claim = claim.published(Expect::within(value, 0.1, "a test"));
    }
    if let Some(value) = reference {
        claim = claim.reference(Expect::relative(value, 0.1, "a test"));
    }
    assert_eq!(if explained { claim.differs_because("why") } else { claim }.verdict(), verdict);
}

#[test]
fn bounds_hold_only_for_finite_values_inside_them() {
    let verdict =
        |x: f64| Claim::new("x", "here", x).reference(Expect::at_most(1.0, "a test")).verdict();
    assert_eq!(
        [1.0, 1.1, f64::NAN, f64::NEG_INFINITY].map(verdict),
        [Verified, Failed, Failed, Failed]
    );
    assert_eq!(Claim::unchecked("x", "here", "it is lost").verdict(), Unchecked);
}

#[rstest]
#[case("# T\n{{count}} {{other}}", "nothing fills `other`")]
#[case("# T\nnothing", "no place for `count`")]
#[case("# T\n{{count}}\n![A caption](lost.svg)", "shows the figures {\"lost\"}")]
fn prose_and_run_must_match(#[case] prose: &'static str, #[case] cause: &str) {
    let message = Reproduction { prose, ..ROOTS }.run(None).unwrap_err().to_string();
    assert!(message.contains(cause), "{message}");
}

#[test]
fn the_report_holds_the_prose_the_claims_and_the_errata() {
    let folder = tempfile::tempdir().unwrap();
    let frame = "{{verdicts}}\n\n{{contents}}\n\n{{sections}}\n\nEND\n{{errata}}";
    Report::new(frame, &[ROOTS.run(None).unwrap()]).unwrap().write(folder.path()).unwrap();
    let read = |name| std::fs::read_to_string(folder.path().join(name)).unwrap();
    assert!(read("REPORT.md").contains("| Heron | 2 reproduced |  |  |  |"));
    assert!(read("REPORT.md").contains("There are 2."));
    assert!(read("REPORT.md").ends_with(
        "END\n### Errata\n\n- [Roots](#roots) (Heron)\n  - One\n    slip.\n\n### Conventions\n\nNone."
    ));
    assert!(read("report/claims.csv").starts_with(
        "experiment,claim,source,published,reference,computed,tolerance,verdict,note\n\
         roots,√2,Table 1,1.4142,,1.4142135623730951,5e-5,reproduced,Tolerance: four decimals.\n"
    ));
}

fn probe(name: &str, error: f64, tolerance: f64) -> Claim {
    Claim::new(name, "exact", 1.0 + error).reference(Expect::within(1.0, tolerance, "a test"))
}

#[rstest]
#[case::by_share_of_the_tolerance(&[(0.5, 1.0), (-0.08, 0.1), (0.0, 0.1)], Verified, "worst of 3: 1")]
#[case::one_failure_fails_it(&[(0.0, 0.1), (0.2, 0.1), (0.3, 0.1)], Failed, "2 failed; this is the worst of 3: 2")]
#[case::nan_is_not_lost(&[(0.05, 0.1), (f64::NAN, 0.1)], Failed, "worst of 2: 1")]
#[case::round_off_does_not_choose(&[(1e-14, 1e-9), (5e-13, 1e-9)], Verified, "worst of 2: 0")]
#[case::nor_does_it_break_a_tie(&[(0.05, 0.1), (0.05 + 1e-13, 0.1)], Verified, "worst of 2: 0")]
#[case::nothing(&[], Failed, "nothing to compare")]
fn many_comparisons_are_judged_by_the_worst(
    #[case] errors: &[(f64, f64)],
    #[case] verdict: Verdict,
    #[case] phrase: &str,
) {
    let parts = errors.iter().enumerate().map(|(k, part)| probe(&k.to_string(), part.0, part.1));
    let claim = Claim::worst_of("field", parts);
    assert_eq!(claim.verdict(), verdict);
    assert!(claim.to_string().contains(phrase), "{claim}");
}

#[test]
fn the_worst_of_some_bounds_is_the_nearest() {
    let order =
        |x: f64| Claim::new(x.to_string(), "theory", x).reference(Expect::at_least(1.5, "a test"));
    let inner = Claim::worst_of("coarse", [2.0, 1.6].map(order));
    let claim = Claim::worst_of("orders", [order(1.9), inner]).to_string();
    assert!(claim.ends_with("1.600, the worst of 3: coarse: 1.6"), "{claim}");
}

/// The files of the report of one reproduction.
fn written(reproduction: Reproduction) -> impl Fn(&str) -> String {
    let (folder, sections) = (tempfile::tempdir().unwrap(), [reproduction.run(None).unwrap()]);
    let frame = "{{verdicts}}\n\n{{contents}}\n\n{{sections}}\n\n{{errata}}";
    Report::new(frame, &sections).unwrap().write(folder.path()).unwrap();
    move |name| std::fs::read_to_string(folder.path().join(name)).unwrap()
}

#[test]
fn printed_results_are_counted_apart_from_all_else() {
    let compute = |section: &mut Section| {
        let one = |name: &str| Claim::new(name, "§1", 1.0);
        section.claim(one("result").published(Expect::exactly(1.0)));
        section.claim(one("input").published(Expect::exactly(1.0)).counted_apart("an input"));
        section.claim(one("ratio").stated("it is small", Expect::at_most(2.0, "a test")));
        section.claim(Claim::unchecked("picture", "figure 1", "It is lost."));
        section.claim(Claim::worst_of("field", [probe("a", 0.0, 1.0), probe("b", 0.5, 1.0)]));
        Ok(())
    };
    let read = written(Reproduction { prose: "# Kinds\nText.", data: &[], compute, ..ROOTS });
    let counts = "| Heron | 1 reproduced | 1 reproduced, 1 unchecked | 1 reproduced | 1 verified |";
    assert!(read("REPORT.md").contains(counts));
    assert!(
        read("REPORT.md").contains("| it is small | §1 | ratio | 1.000 | at most 2 | reproduced |")
    );
    assert!(
        read("report/claims.csv")
            .contains("roots,field,exact,,1,1.5,1,verified,This is the worst of 2: b.")
    );
    assert_eq!(
        read("report/details.csv"),
        "experiment,claim,part,source,published,reference,computed,tolerance,verdict,note\n\
         roots,field,a,exact,,1,1,1,verified,Tolerance: a test.\n\
         roots,field,b,exact,,1,1.5,1,verified,Tolerance: a test.\n"
    );
}

#[test]
fn titles_and_names_stay_text_in_the_page() {
    const NAME: &str = "<i>*a*\u{1}\u{fffe}\u{ffff} [b](c) &lt; `d` \\|";
    let compute = |section: &mut Section| {
        section.claim(Claim::unchecked(NAME, NAME, NAME));
        section.claim(Claim::new("x", NAME, 1.0).stated(NAME, Expect::exactly(1.0)));
        section.fill("table", Table::new(["a\u{1}"]).folded(NAME));
        Ok(())
    };
    let prose = "# <i>*a*\u{1}\u{fffe}\u{ffff} [b](c) &lt; `d` \\|\n&#1;\u{ffff}\n\n{{table}}";
    let page = written(Reproduction { prose, paper: NAME, data: &[], compute, ..ROOTS })(
        "report/index.html",
    );
    assert!(!page.contains(['\u{1}', '\u{fffe}', '\u{ffff}']) && !page.contains("<i>"), "{page}");
    let page = page.replace("&gt;", ">");
    assert_eq!(
        page.matches("&lt;i>*a* [b](c) &amp;lt; `d` \\|").count(),
        page.matches("&lt;i>").count(),
        "{page}"
    );
    assert_eq!(page.matches("&lt;i>").count(), 13, "{page}");
}

#[test]
fn only_a_file_that_is_newer_than_a_copy_of_the_data_may_be_missing_from_it() {
    let compute = |section: &mut Section| {
        let table = section.reference_or_embedded("roots.csv", &["n"])?;
        let root = Expect::within(table.row(&[&2])?.number("root")?, 5e-5, "four decimals");
        section.claim(Claim::new("√2", "Table 1", 2.0_f64.sqrt()).published(root));
        Ok(())
    };
    let newer = Reproduction {
        prose: "# Root\n",
        data: &[("roots.csv", "n,root\n2,1.4142\n")],
        compute,
        ..ROOTS
    };
    let folder = tempfile::tempdir().unwrap();
    assert!(ROOTS.run(Some(folder.path())).is_err());
    assert!(newer.run(Some(&folder.path().join("gone"))).is_err());
    assert_eq!(newer.run(Some(folder.path())).unwrap().tally(), "1 reproduced");
    std::fs::write(folder.path().join("roots.csv"), "n,root\n2,1.5\n").unwrap();
    assert_eq!(newer.run(Some(folder.path())).unwrap().tally(), "1 failed");
}

#[test]
fn a_stale_report_is_found_out() {
    let (folder, sections) = (tempfile::tempdir().unwrap(), [ROOTS.run(None).unwrap()]);
    let frame =
        "{{roots: count}} roots\n\n{{verdicts}}\n\n{{contents}}\n\n{{sections}}\n{{errata}}";
    let report = Report::new(frame, &sections).unwrap();
    report.write(folder.path()).unwrap();
    assert_eq!(report.differences(folder.path()), [""; 0]);

    let reworded = Report::new(&frame.replace("roots\n", "surds\n"), &sections).unwrap();
    std::fs::rename(folder.path().join("report/claims.csv"), folder.path().join("report/old.csv"))
        .unwrap();
    let [missing, changed, left_over] = &reworded.differences(folder.path())[..] else { panic!() };
    assert!(missing.starts_with("report/claims.csv: cannot read"));
    assert_eq!(changed, "REPORT.md: line 1\n    has     2 roots\n    needs   2 surds");
    assert!(left_over.starts_with("report/old.csv: no section"));
}

#[test]
fn the_rows_of_an_input_need_no_claim() {
    let compute = |section: &mut Section| {
        let table = section.input("roots.csv", &["n"])?;
        let row = table.rows(&[], 2)?[1];
        let square = Claim::new(row.text("n")?, "algebra", row.value("root")?.powi(2));
        section.claim(square.reference(Expect::within(3.0, 2e-4, "four decimals of the root")));
        Ok(())
    };
    let section = Reproduction { prose: "# Squares\n", compute, ..ROOTS }.run(None).unwrap();
    assert_eq!((section.claims()[0].name(), section.tally().as_str()), ("3", "1 verified"));
}

#[test]
fn a_project_links_to_its_own_sources_and_needs_only_the_place_of_the_sections() {
    let (folder, sections) = (tempfile::tempdir().unwrap(), [ROOTS.run(None).unwrap()]);
    let report = project!("# Mine\n\n{{sections}}", &[ROOTS]).report(&sections).unwrap();
    report.write(folder.path()).unwrap();
    let text = std::fs::read_to_string(folder.path().join("REPORT.md")).unwrap();
    assert!(text.starts_with("# Mine\n") && text.contains("(harness/roots.rs)"), "{text}");
    let error = project!("# Mine", &[ROOTS]).report(&sections).unwrap_err();
    assert!(error.to_string().contains("frame: the prose has no place for `sections`"));
}

#[rstest]
#[case(&[ROOTS, Reproduction { name: "Roots", ..ROOTS }], "two reproductions are named")]
#[case(&[Reproduction { name: "../table 1", ..ROOTS }], "use letters, digits and hyphens")]
fn names_that_cannot_be_files_are_refused(
    #[case] all: &'static [Reproduction],
    #[case] cause: &str,
) {
    assert!(project!("", all).check_names().unwrap_err().to_string().contains(cause));
}

#[test]
fn the_tests_of_a_reproduction_fail_on_a_wrong_number_and_on_a_prefix_that_nothing_has() {
    let data = &[("roots.csv", "n,root\n2,1.4142\n3,1.7\n")];
    let run = SharedRun::new(Reproduction { data, ..ROOTS });
    assert_eq!(
        ["√2", "√3", "√5"].map(|prefix| run.check_claims(prefix).is_ok()),
        [true, false, false]
    );
    assert!(run.check_section().is_err() && SharedRun::new(ROOTS).check_section().is_ok());
}

#[rstest]
#[case(0.012345, "0.0123")]
#[case(-9.996, "-10.0")]
#[case(123456.0, "123456")]
#[case(4.56e-7, "4.56e-7")]
#[case(-3e-15, "< 1e-12")]
fn numbers_show_three_significant_digits(#[case] value: f64, #[case] text: &str) {
    assert_eq!(significant(value, 3), text);
}

#[test]
fn a_comparison_of_our_own_runs_has_its_own_label_and_overrules_nobody() {
    let own = || Claim::new("x", "here", 1.0).consistent(Expect::within(1.25, 0.5, "a test"));
    assert_eq!(section::tally(&[own(), probe("y", 0.0, 1.0)]), "1 verified, 1 consistent");
    assert_eq!(Claim::worst_of("z", [probe("y", 0.9, 1.0), own()]).label(), "consistent");
    assert_eq!(own().published(Expect::exactly(2.0)).differs_because("why").verdict(), Failed);
}

#[test]
fn the_gap_is_the_largest_and_not_that_of_the_worst_comparison() {
    let claim = Claim::worst_of("z", [probe("a", 0.25, 0.25), probe("b", -0.5, 4.0)]);
    assert_eq!(claim.gap(), 0.5);
}

/// REPORT.md for a frame, with `ROOTS` and then a chapter of this prose that may quote one file.
fn with_prose(frame: &str, prose: &'static str) -> Result<String> {
    let compute = |section: &mut Section| {
        section.sources(&[("src/a.py", "## {{x}} @fig:no [@No 1]\n")]);
        section.claim(probe("x", 0.0, 1.0));
        let panel = crate::figure::Panel::new("", "x", "y");
        section.figure("p", crate::figure::Figure::new(1, [panel]));
        Ok(())
    };
    let second = Reproduction { name: "two", prose, data: &[], compute, ..ROOTS };
    let folder = tempfile::tempdir().unwrap();
    Report::new(frame, &[ROOTS.run(None)?, second.run(None)?])?.write(folder.path())?;
    Ok(std::fs::read_to_string(folder.path().join("REPORT.md")).unwrap())
}

#[test]
fn captions_are_numbered_citations_are_linked_and_code_is_left_alone() {
    let frame = "{{sections: roots to roots}}\n\n# Part II\n\n{{sections: two to two}}\n\n\
                 Table: Mine. {#t}\n\n- [@Heron 60]: Metrica.\n";
    let prose = "# Two\nSee @tbl:t, @fig:p, @lst:a, `@fig:q` and [@Heron\n60].\n\n\
                 ![A plot. More.](p.svg)\n\nTable: Values. {#t}\n\n![Code.](a.py)";
    let text = with_prose(frame, prose).unwrap();
    for part in [
        "See [Table 2.1](#table-2-1), [Figure 2.1](#figure-2-1), [Listing 2.1](#listing-2-1), \
         `@fig:q` and [Heron (60)](#ref-heron-60).",
        "![A plot.](report/two-p.svg)\n\n<a id=\"figure-2-1\"></a>**Figure 2.1.** A plot. More.",
        "Code. ([src/a.py](src/a.py))\n\n```python\n## {{x}} @fig:no [@No 1]\n```",
        "# Part II\n\n## Two",
        "**Table A.** Mine.",
        "- <a id=\"ref-heron-60\"></a>**Heron (60).** Metrica.",
        "| √2 | 1.4142 ± 5e-5 | 1.414214 | reproduced |",
    ] {
        assert!(text.contains(part), "{part} is not in {text}");
    }
}

#[rstest]
#[case("{{sections}}", "# T\n@fig:q\n\n![c](p.svg)", "two: unknown label `fig:q`")]
#[case("{{sections}}\n\n- [@A 1]: b", "# T\n[@A 2]\n\n![c](p.svg)", "unknown reference `A 2`")]
#[case("{{sections}}", "# T\n![c](p.svg)\nTable: a {#t}\nTable: b {#t}", "two captions")]
#[case("{{sections: roots to roots}}", "# T\n![c](p.svg)", "`two` has no place")]
#[case("{{sections: two to two}}", "# T\n![c](p.svg)", "skips or repeats")]
fn a_loose_end_in_the_prose_is_an_error(
    #[case] frame: &str,
    #[case] prose: &'static str,
    #[case] cause: &str,
) {
    let message = with_prose(frame, prose).unwrap_err().to_string();
    assert!(message.contains(cause), "{message}");
}
