//! The kernel against the assembled operator, which is written plainly and shares only its weights.

use super::*;
use crate::testing::{Cells, bulged, distorted, every_mesh, random_field};
use crate::{Boundary, Coefficient, Space};

/// All that the kernel is compiled for and this processor has.
fn instruction_sets() -> Vec<Arch> {
    #[cfg(target_arch = "x86_64")]
    let wide = [pulp::x86::V3::try_new().map(Arch::V3), pulp::x86::V4::try_new().map(Arch::V4)];
    #[cfg(not(target_arch = "x86_64"))]
    let wide = [Some(Arch::new())];
    wide.into_iter().flatten().chain([Arch::Scalar]).collect()
}

fn problems(space: &Space) -> Vec<(&'static str, Heat)> {
    let wave = |k: f64| Coefficient::unsteady(move |x, y, t| 1.5 + (k * x + 2.0 * y + t).sin());
    let uniform = Heat::new(space).velocity(0.7, -0.4).capacity(2.0);
    let uniform = uniform.boundary("wall", Boundary::temperature(wave(1.0))).unwrap();
    let swirl = uniform.clone().velocity(|x: f64, y: f64| 0.4 - y + x * x, wave(3.0));
    let all = swirl.clone().capacity(wave(2.0)).conductivity(wave(4.0)).source(wave(5.0));
    let all = all.boundary("left", Boundary::flux(wave(6.0))).unwrap();
    let all = all.boundary("right", Boundary::convection(wave(7.0), wave(8.0))).unwrap();
    let central = uniform.clone().conductivity(0.3).ldg_flux(4.0, 0.1).unwrap();
    let front = Coefficient::unsteady(|x, y, t| if x + 0.3 * y < 0.4 + t { 50.0 } else { 1.0 });
    let repaired = uniform
        .clone()
        .capacity(front)
        .conductivity(1e-4)
        .boundary("left", Boundary::flux(0.0))
        .unwrap();
    let with_velocity = |u, v| {
        Heat::new(space)
            .velocity(Coefficient::formula(u).unwrap(), Coefficient::formula(v).unwrap())
    };
    let paced = with_velocity("(1 + y) * cos(t)", "-x * cos(t) / 2");
    vec![
        ("paced", paced.clone()),
        ("paced and conducting", paced.conductivity(0.1)),
        ("reversed", with_velocity("(1 + y) * cos(9*t)", "-x * cos(9*t) / 2")),
        ("two paces", with_velocity("(1 + y) * cos(t)", "x / (1 + t)")),
        ("uniform", uniform),
        ("swirl", swirl),
        ("all", all),
        ("central", central),
        ("repaired", repaired),
    ]
}

every_mesh! {
    fn the_kernel_gives_the_rate_of_the_assembled_operator(
        cells: Cells,
        #[values(0, 1, 2, 5, 10)] order: usize
    ) {
        for (extra_points, geometry) in [(0, 1), (2, 1), (0, 3), (1, 3)] {
            let n = if order > 2 { 2 } else { 6 };
            let mesh = if geometry == 1 || cells == Cells::Segments { distorted(cells, n) } else { bulged(cells, n, geometry) };
            let space = Space::with_quadrature(mesh, order, order + 1 + extra_points).unwrap();
            let state = random_field(&space, 7);
            for (name, heat) in problems(&space) {
                let expected = heat.assemble(0.3).unwrap().rate(&state).unwrap();
                for arch in instruction_sets() {
                    let mut operator = Operator::on(arch, Discretisation::new(&heat, 0.0).unwrap(), &state, None).unwrap();
                    operator.stages(&[(0.3, Update::Rate { factor: 1.0 })]).unwrap();
                    let gap = operator.temperature().unwrap().plus(-1.0, &expected).unwrap();
                    assert!(gap.norm() <= 1e-12 * expected.norm(), "{name} on {arch:?}");
                }
            }
        }
    }

    /// A parabola in t is its own interpolant. It turns round, and so do the upwind sides.
    fn an_interpolated_flow_has_the_rate_of_the_true_one(cells: Cells, #[values(1, 4)] order: usize) {
        let space = Space::new(distorted(cells, 4), order).unwrap();
        let at = |t: f64| {
            let heat = Heat::new(&space).velocity(move |_: f64, y: f64| (1.0 + y) * (t - 0.4), move |x: f64, _: f64| x - t * t);
            (t, heat.boundary("wall", Boundary::temperature(0.5)).unwrap())
        };
        let (state, flows) = (random_field(&space, 5), [0.0, 0.5, 1.0].map(at));
        for time in [0.1, 0.8] {
            let mut operator = Operator::new(Discretisation::new(&flows[0].1, 0.0).unwrap(), &state, None).unwrap();
            operator.interpolate_velocity(&flows).unwrap();
            operator.stages(&[(time, Update::Rate { factor: 1.0 })]).unwrap();
            let expected = at(time).1.assemble(0.0).unwrap().rate(&state).unwrap();
            let gap = operator.temperature().unwrap().plus(-1.0, &expected).unwrap();
            assert!(gap.norm() <= 1e-12 * expected.norm(), "at t = {time}");
        }
    }

    fn the_kernel_limits_like_the_plain_limiter(cells: Cells, #[values(1, 4)] order: usize) {
        let mesh = if cells == Cells::Segments { distorted(cells, 6) } else { bulged(cells, 6, 3) };
        let space = Space::new(mesh, order).unwrap();
        let (state, bounds) = (random_field(&space, 3), [-0.2, 0.3]);
        for arch in instruction_sets() {
            let fused = Operator::on(arch, Discretisation::new(&Heat::new(&space), 0.0).unwrap(), &state, Some(bounds)).unwrap();
            let gap = fused.temperature().unwrap().plus(-1.0, &state.limited(bounds).unwrap()).unwrap();
            assert!(gap.norm() < 1e-13, "{arch:?}");
        }
    }
}

#[test]
fn the_number_of_threads_does_not_change_a_bit() {
    let space = Space::new(distorted(Cells::Mixed, 50), 3).unwrap();
    let (state, heat) = (
        random_field(&space, 1),
        problems(&space).into_iter().find(|problem| problem.0 == "all").unwrap().1,
    );
    let [one, three] = [1, 3].map(|threads| {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
            let mut operator =
                Operator::new(Discretisation::new(&heat, 0.0).unwrap(), &state, None).unwrap();
            assert_eq!(operator.schedule.scratch.len(), threads);
            for time in [0.1, 0.2] {
                operator.stages(&[(time, Update::Convex { keep: 0.0, step: 1e-9 })]).unwrap();
            }
            operator.temperature().unwrap()
        })
    });
    assert_eq!(one.coefficients(), three.coefficients());
}

#[rstest::rstest]
fn stages_that_chase_each_other_give_the_same_bits(
    #[values(Cells::Triangles, Cells::Mixed)] cells: Cells,
    #[values(0.0, 0.1)] conductivity: f64,
) {
    let space = Space::new(distorted(cells, 110), 3).unwrap();
    assert!(space.unknowns() > 5 * schedule::UNKNOWNS_PER_TURN);
    let heat = Heat::new(&space).velocity(0.7, -0.4).conductivity(conductivity);
    let stages =
        [0.0, -0.4, -1.2, -1.7, -1.5].map(|a| (0.0, Update::LowStorage { a, b: 0.3, step: 1e-7 }));
    let [together, apart] = [5, 1].map(|at_once| {
        rayon::ThreadPoolBuilder::new().num_threads(2).build().unwrap().install(|| {
            let mut operator = Operator::new(
                Discretisation::new(&heat, 0.0).unwrap(),
                &random_field(&space, 1),
                None,
            )
            .unwrap();
            stages.repeat(2).chunks(at_once).for_each(|some| operator.stages(some).unwrap());
            operator.temperature().unwrap()
        })
    });
    assert!(together.coefficients() == apart.coefficients());
}
