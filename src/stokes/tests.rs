use std::f64::consts::{PI, TAU};

use approx::{assert_abs_diff_eq, assert_relative_eq};
use rstest::rstest;

use super::*;
use crate::error::ErrorKind;
use crate::stokes::problem::Wall;
use crate::testing::{Cells, bulged, distorted};
use crate::{Boundary, Diagonal, Error, Grid, Heat, Mesh, Space, convergence_order};

type Exact = fn(f64, f64) -> [f64; 2];

fn wall(u: Exact) -> Wall {
    Wall::velocity(move |x, y| u(x, y)[0], move |x, y| u(x, y)[1])
}

fn error(motion: &Motion, u: Exact) -> f64 {
    let [a, b] = motion.fields().unwrap();
    a.l2_error(|x, y| u(x, y)[0]).unwrap().hypot(b.l2_error(|x, y| u(x, y)[1]).unwrap())
}

fn square(n: usize) -> Grid {
    Grid::rectangle([0.0, 1.0], [0.0, 1.0], [n, n])
}

#[rstest]
fn a_polynomial_flow_is_exact_with_its_pressure_and_forces(
    #[values(Cells::Triangles, Cells::Quadrilaterals, Cells::Mixed)] cells: Cells,
    #[values(2, 3, 8)] order: usize,
) {
    let u: Exact = |x, y| [y * y + x, x * x - y];
    let space = Space::new(distorted(cells, 3), order).unwrap();
    let fluid =
        Fluid::new(&space).viscosity(3.0).force(-4.0, -7.0).boundary("wall", wall(u)).unwrap();
    let motion = fluid.solve().unwrap();
    assert!(error(&motion, u) < 1e-11 && motion.max_divergence() < 1e-11, "{}", error(&motion, u));
    assert!(motion.pressure().unwrap().l2_error(|x, y| 2.0 * x - y - 0.5).unwrap() < 1e-8);
    // On the right side, p − 2 η ∂u/∂x and −η (∂u/∂y + ∂v/∂x).
    assert_abs_diff_eq!(motion.force("right").unwrap()[..], [-5.0, -9.0][..], epsilon = 1e-9);
    assert_abs_diff_eq!(motion.volume_flow("right").unwrap(), -4.0 / 3.0, epsilon = 1e-12);

    let traction = Wall::traction(|_, y| 4.5 + y, |_, y| 6.0 * (y + 1.0));
    let open = fluid.boundary("right", traction).unwrap().solve().unwrap();
    assert!(error(&open, u) < 1e-10);
    assert!(open.pressure().unwrap().l2_error(|x, y| 2.0 * x - y - 0.5).unwrap() < 1e-8);
}

#[rstest]
fn the_velocity_converges_at_order_p_plus_one_and_the_pressure_at_p(
    #[values(Cells::Triangles, Cells::Quadrilaterals)] cells: Cells,
    #[values(1, 2, 4)] order: usize,
    #[values(false, true)] curved: bool,
) {
    // η = eˣ, and u is the curl of sin x sin 2y.
    let u: Exact = |x, y| [2.0 * x.sin() * (2.0 * y).cos(), -x.cos() * (2.0 * y).sin()];
    let errors = (if order == 1 { [32, 64] } else { [8, 16] }).map(|n| {
        let mesh = distorted(cells, n)
            .bent(if curved { order + 1 } else { 1 }, |x, y| [x, y + 0.2 * y * (3.0 * x).sin()])
            .unwrap();
        let fx = |x: f64, y: f64| x.exp() * (2.0 * y).cos() * (10.0 * x.sin() - 4.0 * x.cos()) + y;
        let fy = |x: f64, y: f64| x.exp() * (2.0 * y).sin() * (3.0 * x.sin() - 5.0 * x.cos()) + x;
        let fluid = Fluid::new(&Space::new(mesh, order).unwrap()).viscosity(|x: f64, _| x.exp());
        let motion = fluid.force(fx, fy).boundary("wall", wall(u)).unwrap().solve().unwrap();
        let p = motion.pressure().unwrap();
        let mean = p.integrate(|x, y, _| x * y).unwrap() / p.integrate(|_, _, _| 1.0).unwrap();
        [error(&motion, u), p.l2_error(|x, y| x * y - mean).unwrap()]
    });
    let [velocity, pressure] =
        [0, 1].map(|k| convergence_order([2.0, errors[0][k]], [1.0, errors[1][k]]));
    // The orders are limits, measured at finite h.
    assert!(
        velocity > order as f64 + 0.65 && pressure > order as f64 - 0.35,
        "{velocity} {pressure} {errors:?}"
    );
}

#[rstest]
fn a_hydrostatic_force_moves_nothing(#[values(Cells::Triangles, Cells::Mixed)] cells: Cells) {
    let mesh = bulged(cells, 5, 3).mapped(|x, y| [3e6 * x, 1e6 * y]).unwrap();
    let fluid = Fluid::new(&Space::new(mesh, 2).unwrap()).viscosity(1e21).gravity(0.0, -9.81);
    let motion = fluid.density(|_, y: f64| 4000.0 * (-y / 3e6).exp()).solve().unwrap();
    // ρ g L²/η is 4e-5 m/s.
    assert!(motion.vrms().unwrap() < 1e-18 && motion.round_off() < 1e-6, "{}", motion.round_off());
}

#[rstest]
fn a_stiff_or_a_weak_block_tends_to_its_limit(
    #[values(1.0, -1.0)] sign: f64,
    #[values(false, true)] triangles: bool,
) {
    let speed = |decades: f64| {
        let grid = Grid::rectangle([0.0, 512e3], [0.0, 512e3], [16, 16]);
        let mesh = if triangles { grid.triangles(Diagonal::Up) } else { grid }.build().unwrap();
        let inside =
            |x: f64, y: f64| f64::from((x - 256e3).abs() < 64e3 && (y - 384e3).abs() < 64e3);
        let fluid = Fluid::new(&Space::new(mesh, 3).unwrap())
            .viscosity(move |x, y| 1e21 * 10_f64.powf(sign * decades * inside(x, y)))
            .density(move |x, y| {
                3200.0
                    + 100.0 * inside(x, y) * f64::from(sign > 0.0)
                    + 1e-4 * x * (1.0 - inside(x, y)) * f64::from(sign < 0.0 && y < 256e3)
            });
        fluid
            .gravity(0.0, -10.0)
            .solve()
            .map(|motion| (motion.at(100e3, 200e3).unwrap()[1], motion.round_off()))
    };
    // The flow differs from its limit by about one over the contrast.
    let (limit, (found, round_off)) = (speed(6.0).unwrap().0, speed(8.0).unwrap());
    assert_relative_eq!(found, limit, max_relative = 1e-4, epsilon = 0.0);
    assert!(round_off < 1e-6, "{round_off}");
    // At a contrast of 1e8 the flow is within 2e-8 of its limit, and 1e-7 allows for that.
    for decades in [10.0, 12.0, 14.0, 18.0, 30.0] {
        // The augmentation adds two decades to the contrast in the matrix, and a double has
        // sixteen. So a stiff block is solved up to 1e12 and refused from 1e18. At 1e14 the
        // processor's rounding decides, but an answer must be right there too.
        match speed(decades) {
            Ok((speed, _)) => {
                assert!(sign < 0.0 || decades < 18.0);
                assert_relative_eq!(speed, found, max_relative = 1e-7, epsilon = 0.0);
            }
            Err(error) => {
                assert!(sign > 0.0 && decades >= 14.0, "{error}");
                assert_eq!(error.kind(), ErrorKind::RoundOff);
                assert!(error.to_string().contains("viscosities differ"), "{error}");
            }
        }
    }
}

#[test]
fn a_long_thin_channel_carries_poiseuilles_flow() {
    let mesh = Grid::rectangle([0.0, 1e4], [0.0, 1.0], [100, 2]).build().unwrap();
    let (u, mut fluid): (Exact, _) =
        (|_, y| [y * (1.0 - y), 0.0], Fluid::new(&Space::new(mesh, 2).unwrap()));
    for side in ["left", "right", "top", "bottom"] {
        fluid = fluid.boundary(side, wall(u)).unwrap();
    }
    let motion = fluid.solve().unwrap();
    assert_relative_eq!(motion.at(5e3, 0.5).unwrap()[0], 0.25, max_relative = 1e-9);
    assert_relative_eq!(motion.pressure().unwrap().at(0.0, 0.5).unwrap(), 1e4, max_relative = 1e-8);
}

#[test]
fn a_free_translation_is_removed_and_a_net_force_refused() {
    let fluid = Fluid::new(&Space::new(square(4).periodic_x().build().unwrap(), 6).unwrap());
    let motion = fluid.clone().force(|_, y: f64| PI * PI * (PI * y).cos(), 0.0).solve().unwrap();
    assert!(error(&motion, |_, y| [(PI * y).cos(), 0.0]) < 1e-8);
    let message = fluid.force(1.0, 0.0).solve().unwrap_err().to_string();
    assert!(message.contains("moving as a whole, and 100.0%"), "{message}");
}

#[test]
fn a_body_with_tractions_all_round_neither_moves_nor_turns() {
    let mesh = distorted(Cells::Mixed, 3).mapped(|x, y| [x - 0.5, y - 0.5]).unwrap();
    let mut fluid = Fluid::new(&Space::new(mesh, 2).unwrap());
    for (side, [tx, ty]) in
        [("left", [0.0, -2.0]), ("right", [0.0, 2.0]), ("bottom", [-2.0, 0.0]), ("top", [2.0, 0.0])]
    {
        fluid = fluid.boundary(side, Wall::traction(tx, ty)).unwrap();
    }
    assert!(error(&fluid.solve().unwrap(), |x, y| [y, x]) < 1e-10);
}

#[test]
fn an_annulus_with_free_slip_does_not_turn() {
    let (n, vertex) = (24, |k: usize| {
        let (r, angle) = (1.0 + (k % 3) as f64 / 2.0, TAU * (k / 3) as f64 / 24.0);
        [r * angle.cos(), r * angle.sin()]
    });
    let cells = (0..n).flat_map(|j| {
        (0..2).map(move |i| {
            [3 * j + i, 3 * j + i + 1, 3 * ((j + 1) % n) + i + 1, 3 * ((j + 1) % n) + i]
        })
    });
    let arcs = (0..3 * n).map(|k| {
        let node = |m: usize| {
            let ([x, y], (sin, cos)) = (vertex(k), (TAU * m as f64 / (5 * n) as f64).sin_cos());
            [cos * x - sin * y, sin * x + cos * y]
        };
        ([k, (k + 3) % (3 * n)], (1..5).map(node).collect())
    });
    let mesh = Mesh::new((0..3 * n).map(vertex).collect(), cells).unwrap().curved(arcs).unwrap();
    // u_θ = r (r³/3 − 3 r²/2 + 2 r − c) has no shear stress at r = 1 and 2, and c leaves no angular
    // momentum.
    let c = (127.0 / 21.0 - 63.0 / 4.0 + 62.0 / 5.0) / (15.0 / 4.0);
    let push = |x: f64, y: f64| -(5.0 * x.hypot(y) - 12.0 + 6.0 / x.hypot(y));
    let fluid = Fluid::new(&Space::new(mesh, 4).unwrap());
    let motion = fluid
        .clone()
        .force(move |x, y: f64| -y * push(x, y), move |x: f64, y| x * push(x, y))
        .solve()
        .unwrap();
    for r in [1.0, 1.3, 2.0_f64] {
        assert_abs_diff_eq!(
            motion.at(r, 0.0).unwrap()[1],
            r * (r.powi(3) / 3.0 - 1.5 * r * r + 2.0 * r - c),
            epsilon = 1e-6
        );
    }
    assert!(
        fluid.force(|_, y: f64| -y, |x, _| x).solve().unwrap_err().to_string().contains("turning")
    );
}

#[test]
fn an_imbalance_is_refused_unless_it_comes_from_quadrature() {
    let fluid = Fluid::new(&Space::new(square(3).build().unwrap(), 2).unwrap());
    let through = |out: f64| {
        let slot = Wall::velocity(|_, y: f64| f64::from(y < 0.41) / 0.41, 0.0);
        fluid.clone().boundary("left", slot)?.boundary("right", Wall::velocity(out, 0.0))?.solve()
    };
    let motion = through(1.0).unwrap();
    assert!(motion.max_divergence() < 1e-11 && motion.volume_flow("top").unwrap() == 0.0);
    let refused = through(0.9999).unwrap_err();
    assert!(
        matches!(&refused, Error::Input(why) if why.contains("1.000000e-4 more fluid in")),
        "{refused}"
    );
}

#[rstest]
fn a_region_with_a_given_velocity_drags_its_neighbour(#[values(false, true)] is_split: bool) {
    let grid = if is_split { square(4).triangles(crate::Diagonal::Up) } else { square(4) };
    let mut mesh = grid.periodic_x().build().unwrap();
    mesh.name_region("belt", (0..mesh.cell_count() / 4).collect()).unwrap();
    let fluid = Fluid::new(&Space::new(mesh, 1).unwrap()).velocity_in("belt", 3.0, 0.0).unwrap();
    let motion = fluid.boundary("top", Wall::velocity(0.0, 0.0)).unwrap().solve().unwrap();
    assert!(error(&motion, |_, y| [f64::min(3.0, 4.0 - 4.0 * y), 0.0]) < 1e-11);
    assert_abs_diff_eq!(motion.force("top").unwrap()[0], 4.0, epsilon = 1e-10);
    let rate = motion.strain_rate().unwrap();
    assert_eq!(rate.at(0.3, 0.1).unwrap(), 0.0);
    assert_abs_diff_eq!(rate.at(0.3, 0.6).unwrap(), 2.0, epsilon = 1e-10);
    assert_abs_diff_eq!(motion.rms_strain_rate().unwrap(), 2.0, epsilon = 1e-10);
}

#[rstest]
fn a_computed_flow_conserves_heat(#[values(Cells::Triangles, Cells::Mixed)] cells: Cells) {
    let space = Space::new(bulged(cells, 4, 3), 3).unwrap();
    let motion =
        Fluid::new(&space).force(0.0, |x: f64, _| 500.0 * (3.0 * x).cos()).solve().unwrap();
    let heat = Heat::new(&space).carried_by(&motion).conductivity(1.0);
    let heat = heat
        .boundary("bottom", Boundary::flux(1.0))
        .unwrap()
        .boundary("top", Boundary::temperature(0.0))
        .unwrap();
    let flows = heat.heat_flows(&heat.steady().unwrap(), 0.0).unwrap();
    let top = flows.iter().find(|flow| flow.0 == "top").unwrap().1;
    assert_abs_diff_eq!(top.conducted + top.advected, -1.0, epsilon = 1e-11);
}
