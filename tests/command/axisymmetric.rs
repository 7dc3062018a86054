//! Bodies of revolution, and the other keys of `[mesh]` and `[boundary]` that heat engineers need.

use std::f64::consts::PI;

use approx::assert_relative_eq;
use dgrepro::case::{Case, Outcome};
use dgrepro::{Boundary, Diagonal, Fluid, Grid, Heat, Mesh, Space, Wall, convergence_order};
use rstest::rstest;

use crate::solve_case;

/// The unit square at the axis. If it is curved, its faces bend but its left side stays.
fn square(cells: usize, has_triangles: bool, is_curved: bool) -> Mesh {
    let grid = Grid::rectangle([0.0, 1.0], [0.0, 1.0], [cells; 2]);
    let mut mesh = if has_triangles { grid.triangles(Diagonal::Up) } else { grid }.build().unwrap();
    mesh.name_boundary("wall", |x, _| x > 1e-9).unwrap();
    if is_curved {
        let bend = |x: f64, y: f64| [x * (1.0 + 0.2 * y * y), y + 0.1 * x * x];
        mesh = mesh.bent(3, bend).unwrap();
    }
    mesh.axisymmetric().unwrap()
}

fn observed_order(error: impl Fn(usize) -> f64) -> f64 {
    convergence_order([2.0, error(6)], [1.0, error(12)])
}

#[rstest]
fn heat_converges_at_full_order(
    #[values(false, true)] has_triangles: bool,
    #[values(false, true)] is_curved: bool,
) {
    let exact = |r: f64, z: f64| (-r * r).exp() * z.cos();
    let order = observed_order(|cells| {
        let space = Space::new(square(cells, has_triangles, is_curved), 3).unwrap();
        let source = move |r: f64, z: f64| (5.0 - 4.0 * r * r) * exact(r, z);
        let heat = Heat::new(&space).conductivity(1.0).source(source);
        let heat = heat.boundary("wall", Boundary::temperature(exact)).unwrap();
        heat.steady().unwrap().l2_error(exact).unwrap()
    });
    assert!(order > 3.75, "{order}");
}

/// The flow has the stream function r² exp(z)/2 + r⁴ sin(z)/4, and no pressure.
#[rstest]
fn a_flow_converges_at_full_order_with_no_divergence(
    #[values(false, true)] has_triangles: bool,
    #[values(false, true)] is_curved: bool,
) {
    let u = |r: f64, z: f64| -r * z.exp() / 2.0 - r.powi(3) * z.cos() / 4.0;
    let v = |r: f64, z: f64| z.exp() + r * r * z.sin();
    let order = observed_order(|cells| {
        let space = Space::new(square(cells, has_triangles, is_curved), 4).unwrap();
        let fluid = Fluid::new(&space).force(
            |r: f64, z: f64| r * z.exp() / 2.0 + (2.0 * r - r.powi(3) / 4.0) * z.cos(),
            |r: f64, z: f64| -z.exp() + (r * r - 4.0) * z.sin(),
        );
        let motion = fluid.boundary("wall", Wall::velocity(u, v)).unwrap().solve().unwrap();
        assert!(motion.max_divergence() < 1e-8, "{}", motion.max_divergence());
        let [radial, axial] = motion.fields().unwrap();
        radial.l2_error(u).unwrap().hypot(axial.l2_error(v).unwrap())
    });
    assert!(order > 4.5, "{order}");
}

fn solve(text: &str, changes: &[&str]) -> dgrepro::Result<Outcome> {
    let files = [("layers.msh", include_str!("../meshes/layers.msh"))];
    Case::parse("case", text, &files, changes)?.solve(|warning| panic!("{warning}"))
}

#[rstest]
fn a_line_of_heat_spreads(#[values("lsrk4", "implicit")] scheme: &str) {
    let text = r#"
        constants.exact = "0.01/(0.01 + t) * exp(-x^2/(4*(0.01 + t)))"
        mesh = { x = [0, 1], cells = 8, order = 4, axisymmetric = true }
        heat = { conductivity = 1, initial = "exp(-x^2/0.04)" }
        boundary.right.temperature = "exact"
        check.exact = "exact"
        time = { end = 0.02, tolerance = 1e-6 }
    "#;
    let outcome = solve(text, &[&format!("time.scheme={scheme}")]).unwrap();
    assert!(outcome.quantity("l2_error").unwrap() < 1e-6);
}

const PIPE: &str = r#"
    mesh = { x = [0, 0.01], y = [0, 0.1], cells = [2, 3], order = 3, axisymmetric = true }
    stokes = { viscosity = 1e-3, force = [0, 8], density = 1000, gravity = 9.81 }
    boundary.right.velocity = [0, 0]
"#;

#[test]
fn a_pipe_has_poiseuilles_flow_and_the_force_of_its_whole_wall() {
    let outcome = solve(PIPE, &["mesh.periodic=['y']", "stokes.gravity=0"]).unwrap();
    let [vrms, force] = ["vrms", "force_y_right"].map(|name| outcome.quantity(name).unwrap());
    assert_relative_eq!(vrms, 8.0 * 1e-4 / 4e-3 / 3_f64.sqrt(), max_relative = 1e-10);
    assert_relative_eq!(force, 8.0 * PI * 1e-4 * 0.1, max_relative = 1e-10);
}

#[test]
fn weight_moves_nothing() {
    let (outcome, _) = solve_case(&Case::parse("case", PIPE, &[], &[]).unwrap());
    assert!(outcome.quantity("vrms").unwrap() < 1e-12);
}

#[rstest]
#[case("mesh.x=[-0.01, 0.01]", "axis")]
#[case("stress={weissenberg=1, lambda=1}", "axisymmetric")]
#[case("stokes.element=q1p0", "q1p0")]
fn what_has_no_axisymmetric_form_is_refused(#[case] change: &str, #[case] phrase: &str) {
    let refusal = solve(PIPE, &[change]).unwrap_err().to_string();
    assert!(refusal.contains(phrase), "{refusal}");
}

/// A square of 1 mm, whose halves meet on the curve `moho`.
const CONTACT: &str = r#"
    mesh = { file = "layers.msh", scale = 1e-3, order = 2 }
    heat.conductivity = 20
    boundary.bottom.temperature = 80
    boundary.moho.resistance = 1e-4
    boundary.top = { convection = 5000, ambient = 20, flux = 1e5 }
"#;

#[rstest]
#[case(false, 1e-3)]
#[case(true, PI * 1e-6)]
fn resistances_in_series_add_up(#[case] is_axisymmetric: bool, #[case] area: f64) {
    let outcome = solve(CONTACT, &[&format!("mesh.axisymmetric={is_axisymmetric}")]).unwrap();
    // The given flux acts as an ambient temperature that is higher by flux/convection.
    let flux = (80.0 - 20.0 - 1e5 / 5000.0) / (1e-3 / 20.0 + 1e-4 + 1.0 / 5000.0);
    let flow = outcome.quantity("heat_flow_bottom").unwrap();
    assert_relative_eq!(flow, flux * area, max_relative = 1e-10);
}
