use std::f64::consts::TAU;

use Cells::{Quadrilaterals, Segments, Triangles};
use Scheme::{ForwardEuler, Implicit, LowStorageRk4, SspRk3};
use approx::assert_abs_diff_eq;
use rstest::rstest;

use crate::fe::field::Field;
use crate::testing::{Cells, distorted, every_mesh, periodic, random_field};
use crate::time::scheme::Scheme;
use crate::time::transient::Transient;
use crate::transport::problem::Heat;
use crate::{Boundary, Coefficient, Error, Space, convergence_order};

/// T = 1 + x sin t + t² lies in the space at all times, so only the time error is left.
#[rstest]
#[case(ForwardEuler, 1.0)]
#[case(SspRk3, 3.0)]
#[case(LowStorageRk4, 4.0)]
#[case(Implicit, 2.0)]
fn each_scheme_has_its_order_in_time(#[case] scheme: Scheme, #[case] expected: f64) {
    let space = Space::new(distorted(Segments, 2), 1).unwrap();
    let exact = |x: f64, _: f64, t: f64| 1.0 + x * t.sin() + t * t;
    let heat = Heat::new(&space)
        .capacity(Coefficient::unsteady(|x, _, t| 1.0 + x * t))
        .velocity(Coefficient::unsteady(|_, _, t| 0.5 + t), 0.0)
        .conductivity(0.01)
        .source(Coefficient::unsteady(|x, _, t| {
            (1.0 + x * t) * (x * t.cos() + 2.0 * t + (0.5 + t) * t.sin())
        }))
        .boundary("wall", Boundary::temperature(Coefficient::unsteady(exact)))
        .unwrap();
    let error = |step: f64| {
        let run = Transient::new(&heat, &Field::project(&space, 1.0).unwrap(), scheme).unwrap();
        let end = run.with_step(step).unwrap().advance_to(1.0).unwrap();
        [step, end.l2_error(|x, y| exact(x, y, 1.0)).unwrap()]
    };
    assert_abs_diff_eq!(convergence_order(error(0.005), error(0.0025)), expected, epsilon = 0.1);
}

#[rstest]
fn a_travelling_wave_converges_at_order_p_plus_one_and_keeps_its_heat(
    #[values(Segments, Triangles, Quadrilaterals)] cells: Cells,
    #[values(1, 2, 3)] p: usize,
) {
    let b = f64::from(cells != Segments);
    let exact = move |x: f64, y: f64, t: f64| {
        let decay = (-0.002 * TAU * TAU * (1.0 + b) * t).exp();
        1.0 + decay * (TAU * (x - t + b * (y - 0.5 * t))).sin()
    };
    let error = |n: usize| {
        let space = Space::new(periodic(cells, n), p).unwrap();
        let heat = Heat::new(&space).velocity(1.0, 0.5).conductivity(0.002);
        let start = Field::project(&space, move |x, y| exact(x, y, 0.0)).unwrap();
        let end = Transient::new(&heat, &start, LowStorageRk4).unwrap().advance_to(0.2).unwrap();
        assert_abs_diff_eq!(end.integral(), start.integral(), epsilon = 1e-13);
        [1.0 / n as f64, end.l2_error(|x, y| exact(x, y, 0.2)).unwrap()]
    };
    assert_abs_diff_eq!(convergence_order(error(16), error(32)), p as f64 + 1.0, epsilon = 0.3);
}

/// Noise must not grow at the default step, and must at three times that step.
#[rstest]
fn the_default_step_is_stable_and_not_timid(
    #[values(Segments, Triangles, Quadrilaterals)] cells: Cells,
    #[values(SspRk3, LowStorageRk4)] scheme: Scheme,
    #[values(0, 1, 2, 4, 10)] order: usize,
) {
    let space = Space::new(periodic(cells, 3), order).unwrap();
    let noise = random_field(&space, 5);
    let flows = [(1.0, 0.0, 0.0), (1.0, -1.0, 0.0), (0.6, 1.0, 0.01), (0.0, 0.0, 1.0)];
    // Distorted cells of order 0 cannot conduct on their own.
    for &(ux, uy, k) in &flows[..if order == 0 && cells != Segments { 3 } else { 4 }] {
        let heat = Heat::new(&space).velocity(ux, uy).conductivity(k);
        let start = || Transient::new(&heat, &noise, scheme).unwrap();
        let stable = start().stable_step(1.0).unwrap();
        let run = |step: f64| start().with_step(step).unwrap().advance_to(300.0 * step);
        assert!(run(stable).unwrap().norm() <= noise.norm(), "{ux} {uy} {k}");
        assert!(matches!(run(3.0 * stable), Err(Error::BlowUp(_))), "{ux} {uy} {k}");
    }
}

every_mesh! {
    /// The flow is not even divergence-free, and carries a step in through the boundary.
    fn the_limiter_keeps_its_bounds(cells: Cells, #[values(0, 1, 2, 3, 6)] order: usize) {
        let space = Space::new(distorted(cells, 6), order).unwrap();
        let heat = Heat::new(&space)
            .velocity(|x: f64, y: f64| 1.0 + 0.5 * (4.0 * x + y).sin(), |x: f64, _| x - 0.5)
            .boundary("left", Boundary::temperature(|_, y: f64| f64::from(y < 0.45)))
            .unwrap();
        let start = Field::project(&space, |x: f64, y: f64| f64::from(x + y > 0.7)).unwrap();
        let mut run = Transient::limited(&heat, &start, SspRk3, [0.0, 1.0]).unwrap();
        for end in [0.01, 0.1, 0.25] {
            let [low, high] = run.advance_to(end).unwrap().range();
            assert!(low > -1e-12 && high < 1.0 + 1e-12 && high - low > 0.3, "{low} {high}");
        }
    }

    fn the_limiter_conserves_heat_with_a_variable_capacity(cells: Cells) {
        let space = Space::with_quadrature(distorted(cells, 5), 2, 4).unwrap();
        let heat = Heat::new(&space).capacity(|x: f64, _| 1.0 + 5.0 * x).conductivity(0.01);
        let start = Field::project(&space, |x: f64, _| f64::from(x > 0.43)).unwrap();
        let end = Transient::limited(&heat, &start, SspRk3, [0.0, 1.0]).unwrap().advance_to(0.1);
        let stored = |field: &Field| field.integrate(|x, _, t| (1.0 + 5.0 * x) * t).unwrap();
        let (end, [low, high]) = end.map(|end| (end.clone(), end.range())).unwrap();
        assert_abs_diff_eq!(stored(&end), stored(&start), epsilon = 1e-13);
        assert!(low > -1e-13 && high < 1.0 + 1e-13, "{low} {high}");
    }
}

#[test]
fn forward_euler_has_a_default_step_only_where_one_is_stable() {
    let space = Space::new(periodic(Segments, 20), 1).unwrap();
    let (heat, noise) = (Heat::new(&space).velocity(1.0, 0.0), random_field(&space, 2));
    let run = |heat: &Heat| Transient::new(heat, &noise, ForwardEuler).unwrap().advance_to(5.0);
    assert!(run(&heat).unwrap_err().to_string().contains("no stable step"));
    assert!(run(&heat.conductivity(1e-3)).unwrap().norm() < noise.norm());
}

#[test]
fn the_implicit_scheme_damps_noise_in_one_long_step() {
    let space = Space::new(distorted(Triangles, 4), 3).unwrap();
    let heat = Heat::new(&space).conductivity(1.0).boundary("wall", Boundary::temperature(2.0));
    let run = Transient::new(&heat.unwrap(), &random_field(&space, 1), Implicit).unwrap();
    let end = run.with_step(1e9).unwrap().advance_to(1e9).unwrap();
    assert!(end.l2_error(|_, _| 2.0).unwrap() < 1e-8);
}

#[test]
fn a_run_ends_exactly_and_refuses_bad_times() {
    let space = Space::new(periodic(Segments, 2), 0).unwrap();
    let start = || Transient::new(&Heat::new(&space).source(1.0), &Field::zero(&space), SspRk3);
    let mut run = start().unwrap().with_step(0.1).unwrap();
    assert_abs_diff_eq!(run.advance_to(0.3).unwrap().integral(), 0.3, epsilon = 1e-15);
    assert_eq!(run.steps(), 3);
    assert_abs_diff_eq!(run.advance_to(0.45).unwrap().integral(), 0.45, epsilon = 1e-15);
    for end in [0.1, f64::NAN, 1e300] {
        assert!(matches!(run.advance_to(end), Err(Error::Input(_))));
    }
    assert!(start().unwrap().with_step(0.0).is_err());
}

/// Long implicit steps would damp the wave away, and stable explicit ones let it lag.
#[rstest]
fn the_error_in_time_follows_the_tolerance(
    #[values(SspRk3, LowStorageRk4, Implicit)] scheme: Scheme,
    #[values(1e-3, 1e-6)] tolerance: f64,
) {
    let space = Space::new(periodic(Segments, 3), 10).unwrap();
    let wave = |x: f64, t: f64| (TAU * (x - t)).sin();
    let start = Field::project(&space, move |x, _| wave(x, 0.0)).unwrap();
    let run = Transient::new(&Heat::new(&space).velocity(1.0, 0.0), &start, scheme).unwrap();
    let mut run = run.with_tolerance(tolerance).unwrap();
    for end in [0.3, 5.0, 5.1, 9.0] {
        let error = run.advance_to(end).unwrap().l2_error(|x, _| wave(x, end)).unwrap();
        assert!(error < 2.0 * tolerance, "{error} at t = {end}");
    }
}

#[test]
fn uniform_advection_keeps_the_stable_step() {
    let space = Space::new(periodic(Quadrilaterals, 8), 4).unwrap();
    let heat = Heat::new(&space).velocity(1.0, 0.5);
    let shapes: [fn(f64, f64) -> f64; 2] = [|x, _| (TAU * x).sin(), |x, y| f64::from(x + y < 0.7)];
    for shape in shapes {
        let mut run =
            Transient::new(&heat, &Field::project(&space, shape).unwrap(), LowStorageRk4).unwrap();
        run.advance_to(1.0).unwrap();
        assert_eq!(run.steps() as f64, run.stable_step(1.0).unwrap().recip().ceil());
    }
}

/// With no conduction, T is the integral of the source.
#[rstest]
#[case::weak_beside_strong("1e9 * (abs(t - 1) < 5e-10) + (abs(t - 70) < 0.5)", 2.0)]
#[case::on_a_wave("100 * cos(pi * t / 10) + 1e3 * (abs(t - 33) < 5e-4)", 1.0)]
#[case::gaussian("exp(-((t - 41) / 1e-3)^2) / 1e-3 / sqrt(pi)", 1.0)]
#[case::lorentzian("1e-6 / pi / (1e-12 + (t - 41)^2)", 1.0)]
#[case::tent("1e3 * max(0, 1 - 1e3 * abs(t - 41))", 1.0)]
#[case::solitary("500 / cosh(1e3 * (t - 41))^2", 1.0)]
#[case::two_edges("500 * (tanh(1e4 * (t - 41)) - tanh(1e4 * (t - 41.001)))", 1.0)]
#[case::train("t - floor(t) < 0.01", 1.0)]
#[case::crests("0.1 * (sin(pi * t) > cos(pi / 10))", 1.0)]
#[case::singular("0.0015 * sqrt(t)", 1.0)]
#[case::fading("if(t < 1e-2, 50 * pi * sin(100 * pi * t), 0)", 1.0)]
#[case::never_smooth("0.01 * (t == t)", 1.0)]
#[case::sweeping("1e3 * (abs(t - 41 - x) < 0.05) / 100", 1.0)]
fn no_pulse_is_missed(
    #[case] source: &str,
    #[case] gain: f64,
    #[values(LowStorageRk4, Implicit)] scheme: Scheme,
) {
    let space = Space::new(periodic(Segments, 3), 1).unwrap();
    let heat = Heat::new(&space).source(Coefficient::formula(source).unwrap());
    let end =
        Transient::new(&heat, &Field::zero(&space), scheme).unwrap().advance_to(100.0).unwrap();
    let allowed = match source {
        // The tolerance is a share of the wave's range, 640.
        _ if source.starts_with("100 * cos") => 0.1,
        // A jump that moves is not located. A step of a tenth of a cell can miss a seventh of
        // itself.
        _ if source.contains("- x") => 0.05,
        _ => 3e-4,
    };
    assert_abs_diff_eq!(end.integral(), gain, epsilon = allowed);
}

#[test]
fn a_run_that_leaves_its_range_fails() {
    let space = Space::new(periodic(Segments, 20), 1).unwrap();
    let run =
        Transient::new(&Heat::new(&space).velocity(1.0, 0.0), &random_field(&space, 2), SspRk3);
    let message = run.unwrap().with_step(0.1).unwrap().advance_to(0.3).unwrap_err().to_string();
    assert!(
        message.contains("its data allow only") && message.contains("a stable step is"),
        "{message}"
    );
}
