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
    assert!(read("REPORT.md").contains("| Heron | 2 | 0 | 0 | 0 | 0 | 0 | 0 |"));
    assert!(read("REPORT.md").contains("There are 2."));
    assert!(
        read("REPORT.md")
            .ends_with("END\n- [Roots](#roots) (Heron)\n  - **Erratum.** One\n    slip.")
    );
    assert!(read("report/claims.csv").starts_with(
        "experiment,claim,source,published,reference,computed,tolerance,verdict,note\n\
         roots,√2,Table 1,1.4142,,1.4142135623730951,5e-5,reproduced,Tolerance: four decimals.\n"
    ));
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

#[rstest]
#[case(0.012345, "0.0123")]
#[case(-9.996, "-10.0")]
#[case(123456.0, "123456")]
#[case(4.56e-7, "4.56e-7")]
#[case(-3e-15, "< 1e-12")]
fn numbers_show_three_significant_digits(#[case] value: f64, #[case] text: &str) {
    assert_eq!(significant(value, 3), text);
}
