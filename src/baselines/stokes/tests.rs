use std::f64::consts::{PI, TAU};

use approx::{assert_abs_diff_eq, assert_relative_eq};
use proptest::prelude::*;

use super::*;
use crate::convergence_order;
use crate::testing::seeded;

fn distance(a: &Flow, b: &Flow) -> f64 {
    a.plus(-1.0, b).unwrap().vrms() / b.vrms()
}

/// With η = e^{2y}, the stream function ψ = sin πx sin πy needs ρ = r(y) cos πx. From the curl of
/// the momentum equation, r = −[(D² + π²) η (D² + π²) − 4π² D η D] sin πy / π, with D = d/dy.
#[test]
fn a_variable_viscosity_converges_at_order_two() {
    let density = |x: f64, y: f64| {
        4.0 * PI
            * PI
            * (2.0 * y).exp()
            * (2.0 * (PI * y).cos() - PI * (PI * y).sin())
            * (PI * x).cos()
    };
    let error = |n: usize| {
        let stokes = Stokes::new([0.0, 2.0], [0.0, 1.0], [3 * n, n]).unwrap();
        let flow = stokes.viscosity(|_, y: f64| (2.0 * y).exp()).density(density).solve().unwrap();
        let [u, v] = flow.fields().unwrap();
        assert_relative_eq!(
            flow.vrms(),
            u.norm().hypot(v.norm()) / 2.0_f64.sqrt(),
            max_relative = 1e-12
        );
        assert_abs_diff_eq!(
            flow.at(0.37, 0.81).unwrap()[1],
            v.at(0.37, 0.81).unwrap(),
            epsilon = 1e-12
        );
        let exact_u = |x: f64, y: f64| -PI * (PI * x).sin() * (PI * y).cos();
        let exact_v = |x: f64, y: f64| PI * (PI * x).cos() * (PI * y).sin();
        u.l2_error(exact_u).unwrap().hypot(v.l2_error(exact_v).unwrap())
    };
    assert_abs_diff_eq!(convergence_order([2.0, error(16)], [1.0, error(32)]), 2.0, epsilon = 0.05);
}

#[test]
fn surface_measures_are_exact_across_a_change_of_sign() {
    let grid = Rectangles::new([0.0, 1.0], [0.0, 1.0], [1, 1]).unwrap();
    let flow = Flow::new(grid, vec![[9.0; 2], [9.0; 2], [-1.0, 0.0], [3.0, 0.0]]).unwrap();
    assert_relative_eq!(flow.surface_mean_speed(), 1.25);
    assert_relative_eq!(flow.surface_vrms(), (7.0_f64 / 3.0).sqrt());
}

#[test]
fn layers_at_rest_stay_at_rest_whatever_the_viscosity() {
    let viscosity = |x: f64, y: f64| if (x - 0.3).hypot(y - 0.5) < 0.2 { 1e6 } else { 1.0 };
    let stokes = Stokes::new([0.0, 1.0], [0.0, 1.0], [20, 24]).unwrap().viscosity(viscosity);
    assert!(stokes.density(|_, y: f64| 3.0 - y).solve().unwrap().vrms() < 1e-11);
}

proptest! {
    #![proptest_config(seeded(10))]

    /// Nested elimination, and the flow's being affine in the density, against the plain solve.
    #[test]
    fn inclusions_match_plain_solves(
        cells in [8..30_usize, 8..30_usize],
        centre in [0.0..1.0_f64, 0.0..1.0],
        mut sizes in prop::collection::vec(0.0..0.9, 1..20),
        contrast in -3.0..3.0_f64,
        density in -1.0..1.0,
    ) {
        sizes.sort_by(f64::total_cmp);
        let from_centre = move |x: f64, y: f64| (x - centre[0]).hypot(y - centre[1]);
        let host = |x: f64, _: f64| 3.0 + (TAU * x).cos();
        let stokes = Stokes::new([0.0, 1.0], [0.0, 1.0], cells).unwrap().density(host).gravity(2.0).penalty(1e4);
        let viscosity = 10.0_f64.powf(contrast);
        let flows = stokes.with_inclusions(viscosity, from_centre, &sizes, |inclusion| Ok((inclusion.flow(density)?, inclusion.measures(density)?)));
        for ((flow, measures), size) in flows.unwrap().iter().zip(sizes) {
            let snap = |x: f64, n: usize| ((x * n as f64).floor() + 0.5) / n as f64;
            let inside = move |x, y| from_centre(snap(x, cells[0]), snap(y, cells[1])) < size;
            let plain = |flip: fn(f64) -> f64| {
                let stokes = stokes.clone().viscosity(move |x, y| if inside(x, flip(y)) { viscosity } else { 1.0 });
                stokes.density(move |x, y| host(x, y) + density * f64::from(inside(x, flip(y)))).solve().unwrap()
            };
            let both = [plain(|y| y), plain(|y| 1.0 - y)];
            prop_assert!(distance(flow, &both[0]) < 1e-7);
            for (measures, plain) in measures.iter().zip(both) {
                let expected = [plain.vrms(), plain.surface_vrms(), plain.surface_mean_speed()];
                prop_assert!((0..3).all(|k| (measures[k] - expected[k]).abs() < 1e-7 * expected[0]));
            }
        }
    }
}

#[test]
fn bad_problems_are_refused_with_their_cause() {
    let stokes = Stokes::new([0.0, 1.0], [0.0, 1.0], [4, 4]).unwrap();
    let message = |stokes: Stokes| stokes.solve().unwrap_err().to_string();
    assert!(message(stokes.clone().viscosity(0.0)).starts_with("the viscosity is 0 at x = "));
    assert!(message(stokes.clone().gravity(f64::NAN)).contains("gravity is NaN"));
    assert!(message(stokes.clone().penalty(-1.0)).contains("penalty is -1"));
    assert!(stokes.solve().unwrap().at(1.1, 0.0).is_err());
    assert!(Stokes::new([0.0, 1.0], [0.0, 1.0], [4000, 4000]).is_err());
}
