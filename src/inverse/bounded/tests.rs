use approx::{assert_abs_diff_eq, assert_relative_eq};
use rstest::rstest;

use crate::inverse::bounded::problem::{Problem, Trial};
use crate::inverse::bounded::uncertainty::{Caveat, Uncertainty};

fn fit(
    guess: &[f64],
    ranges: &[[f64; 2]],
    model: impl Fn(&[f64]) -> Vec<f64> + Sync,
) -> (Vec<f64>, Uncertainty) {
    let residuals = |p: &[f64]| {
        assert!(p.iter().zip(ranges).all(|(p, [low, high])| (low..=high).contains(&p)), "{p:?}");
        Ok(model(p))
    };
    let problem = Problem { ranges, residuals: &residuals, difference: 1e-3, tolerance: 1e-2 };
    let best = problem.search(problem.trial(guess.into())).unwrap();
    let uncertainty = problem.uncertainty(&best, 1.0).unwrap();
    (best.trial.parameters, uncertainty)
}

/// The residuals of a curve at x = 0, 0.1, … 2, against that of the true parameters.
fn curve(f: fn(&[f64], f64) -> f64, truth: &[f64], sigma: f64) -> impl Fn(&[f64]) -> Vec<f64> {
    move |p| (0..=20).map(|i| 0.1 * f64::from(i)).map(|x| (f(p, x) - f(truth, x)) / sigma).collect()
}

/// For a + b x at x = 0, 1, 2 with σ = ½, (Jᵀ J)⁻¹ = [5 −3; −3 3]/24.
#[rstest]
fn a_straight_line_has_the_textbook_fit_on_any_range(
    #[values([-10.0, 10.0], [0.0, 1e9], [1e-6, 1e6])] range: [f64; 2],
    #[values(1e-6, 9.0)] guess: f64,
) {
    let line = |p: &[f64]| {
        [(0.0, 1.0), (1.0, 3.0), (2.0, 2.0)].map(|(x, y)| (p[0] + p[1] * x - y) / 0.5).into()
    };
    let (found, uncertainty) = fit(&[guess; 2], &[range; 2], line);
    assert_abs_diff_eq!(found[..], [1.5, 0.5][..], epsilon = 1e-4);
    let exact = [5.0_f64 / 24.0, 3.0 / 24.0].map(f64::sqrt);
    assert_relative_eq!(uncertainty.deviations[..], exact[..], max_relative = 1e-5);
    assert_relative_eq!(uncertainty.correlations[(0, 1)], -0.6_f64.sqrt(), max_relative = 1e-5);
    assert_eq!(uncertainty.caveats, [None, None]);
}

#[rstest]
fn a_decay_is_found_from_decades_away(
    #[values([1e-12, 1e3], [0.0, 1e3])] range: [f64; 2],
    #[values(1e-12, 1e-3, 1e3)] rate: f64,
    #[values(-1e22, -1e15)] height: f64,
) {
    let truth = [-3e19, 2e-6];
    let decay = curve(|p, x| p[0] * (-1e6 * p[1] * x).exp(), &truth, 1e17);
    let (found, uncertainty) = fit(&[height, rate], &[[-1e25, -1e10], range], decay);
    assert_relative_eq!(found[..], truth[..], epsilon = 0.0, max_relative = 1e-5);
    assert_eq!(uncertainty.caveats, [None, None]);
}

#[test]
fn a_wrong_valley_is_left() {
    let (found, _) = fit(&[1.0], &[[0.5, 30.0]], curve(|p, x| (p[0] * x).sin(), &[17.0], 0.01));
    assert_relative_eq!(found[0], 17.0, max_relative = 1e-6);
}

#[rstest]
#[case::at_the_guess(0.01)]
#[case::on_the_way(50.0)]
#[case::beside_the_guess(0.9)]
fn trials_may_fail(#[case] guess: f64) {
    let root = curve(|p, x| (p[0] - 0.9).sqrt() * x, &[1.0], 1e-3);
    assert_relative_eq!(fit(&[guess], &[[1e-3, 100.0]], root).0[0], 1.0, max_relative = 1e-6);
}

#[rstest]
#[case::product(|p: &[f64], x: f64| p[0] * p[1] * x + p[2])]
#[case::sum(|p: &[f64], x: f64| ((p[0] + p[1]) * x).sqrt() + p[2])]
#[case::nearly(|p: &[f64], x: f64| p[0] * x + p[1] * (x + 1e-3 * x * x) + p[2])]
fn a_pair_that_acts_as_one_is_named_and_spoils_no_other(#[case] f: fn(&[f64], f64) -> f64) {
    let (found, uncertainty) =
        fit(&[1.0; 3], &[[0.01, 100.0]; 3], curve(f, &[2.0, 3.0, 4.0], 0.01));
    let pair = Some(Caveat::Inseparable(vec![0, 1]));
    assert_eq!(uncertainty.caveats, [pair.clone(), pair, None]);
    assert!(
        (found[2] - 4.0).abs() < 0.1 * uncertainty.deviations[2]
            && uncertainty.deviations[2] < 0.01
    );
}

#[rstest]
#[case::unused(|p: &[f64], x: f64| p[1] * x, Caveat::NoEffect)]
#[case::faint(|p: &[f64], x: f64| 1e-7 * p[0] + p[1] * x, Caveat::Loose)]
#[case::bounded_below_only(|p: &[f64], x: f64| 0.01 / p[0] + p[1] * x, Caveat::Loose)]
#[case::lopsided(|p: &[f64], x: f64| 0.03 / p[0] + p[1] * x, Caveat::NonLinear)]
#[case::staircase(|p: &[f64], x: f64| (10.0 * p[0] + 0.5).floor() + p[1] * x, Caveat::NotSmooth)]
fn a_deviation_that_would_mislead_is_doubted(
    #[case] f: fn(&[f64], f64) -> f64,
    #[case] caveat: Caveat,
) {
    let (_, uncertainty) = fit(&[1.5; 2], &[[0.01, 100.0]; 2], curve(f, &[2.0, 3.0], 0.01));
    assert_eq!(uncertainty.caveats[0], Some(caveat));
}

/// With the intercept held 1 too low, the derivative gains Σx/Σx² = 21/28.7.
#[test]
fn a_range_holds_and_the_others_make_up_for_it() {
    let line = curve(|p, x| p[0] + p[1] * x, &[2.0, 3.0], 0.5);
    let (found, uncertainty) = fit(&[0.0; 2], &[[-1.0, 1.0], [-9.0, 9.0]], line);
    assert_eq!(found[0], 1.0);
    assert_relative_eq!(found[1], 3.0 + 21.0 / 28.7, max_relative = 1e-5);
    assert_eq!(uncertainty.caveats, [Some(Caveat::OnBound), Some(Caveat::CompensatesBound)]);
}

/// The values are those of `scipy.stats.chi2.isf`.
#[rstest]
#[case(1, 3.8414588206941285, 0.05)]
#[case(2, 13.815510557964274, 1e-3)]
#[case(7, 6.345811195521515, 0.5)]
#[case(1000, 1143.9170926196791, 1e-3)]
fn the_chance_of_a_larger_misfit_is_that_of_the_tables(
    #[case] freedom: usize,
    #[case] chi_squared: f64,
    #[case] chance: f64,
) {
    let trial = Trial::new(Vec::new(), vec![(chi_squared / freedom as f64).sqrt(); freedom]);
    assert_relative_eq!(trial.unwrap().probability(), chance, max_relative = 1e-9);
}
