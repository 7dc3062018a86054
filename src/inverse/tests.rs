use approx::assert_abs_diff_eq;

use super::*;
use crate::Error;

/// The distance from a curve, on the whole numbers of [−10, 10] × [−200, 200].
fn map(curve: impl Fn(f64) -> f64) -> MisfitMap {
    let misfit = |i: usize, j: usize| (j as f64 - 200.0 - curve(i as f64 - 10.0)).abs();
    MisfitMap::new([[-10.0, 10.0], [-200.0, 200.0]], [21, 401], misfit).unwrap()
}

#[test]
fn valleys_are_recovered_and_cross_where_their_curves_do() {
    let [parabola, line] =
        [map(|x| x * x), map(|x| x + 1.0)].map(|map| map.valley(1.5, 4).unwrap());
    assert_abs_diff_eq!(parabola.at(2.5), 6.25, epsilon = 1e-10);
    assert_eq!(line.nodes().len(), 63);
    let golden = [-1.0, 1.0].map(|sign| (1.0 + sign * 5.0_f64.sqrt()) / 2.0).map(|x| [x, x + 1.0]);
    assert_abs_diff_eq!(
        parabola.crossings(&line).as_flattened(),
        golden.as_flattened(),
        epsilon = 1e-9
    );
}

#[test]
fn a_search_reports_its_first_minimum_and_refuses_what_it_cannot_use() {
    assert_eq!(map(|x| x * x + 3.0).minimum(), [0.0, 3.0]);
    assert!(map(|_| 0.5).valley(0.1, 4).unwrap_err().to_string().contains("too few"));
    assert!(MisfitMap::new([[0.0, 1.0]; 2], [2, 2], |_, _| f64::NAN).is_err());
}

/// For a + b x at x = 0, 1, 2 with σ = ½, (Jᵀ J)⁻¹ = [5 −3; −3 3]/24.
#[test]
fn a_straight_line_has_the_textbook_fit_and_covariance() {
    let data = [(0.0, 1.0), (1.0, 3.0), (2.0, 2.0)];
    let fit =
        gauss_newton([0.0; 2], |[a, b]| Ok(data.map(|(x, y)| (a + b * x - y) / 0.5).to_vec()))
            .unwrap();
    assert_abs_diff_eq!(fit.parameters[..], [1.5, 0.5][..], epsilon = 1e-10);
    assert_abs_diff_eq!(
        fit.covariance.as_flattened(),
        &[5.0, -3.0, -3.0, 3.0].map(|c| c / 24.0)[..],
        epsilon = 1e-10
    );
    assert_abs_diff_eq!(fit.uncertainty([1.0, 1.0]), (1.0_f64 / 12.0).sqrt(), epsilon = 1e-10);
    assert_abs_diff_eq!(fit.chi_squared, 6.0, epsilon = 1e-10);
}

#[test]
fn rosenbrocks_valley_is_followed_to_its_end() {
    let fit =
        gauss_newton([-1.2, 1.0], |[x, y]| Ok(vec![1e3 * (y - x * x), 1e2 * (1.0 - x)])).unwrap();
    assert_abs_diff_eq!(fit.parameters[..], [1.0; 2][..], epsilon = 1e-7);
}

#[test]
fn parameters_that_the_data_cannot_separate_are_an_error() {
    let result = gauss_newton([0.0; 2], |[a, b]| Ok(vec![a + b - 1.0, 2.0 * (a + b)]));
    assert!(matches!(result, Err(Error::Singular(_))));
    assert!(gauss_newton([0.0], |_| Ok(vec![f64::NAN])).is_err());
}
