use approx::assert_abs_diff_eq;
use rstest::rstest;

use super::Reduction::{Integral, Max, Mean, Min, Rms};
use super::{Measurement, Reduction};
use crate::testing::{Cells, bulged, distorted};
use crate::{Boundary, Coefficient, Coupled, Fluid, Heat, Mesh, Space, State, Wall};

fn law(text: &str) -> Coefficient {
    Coefficient::formula(text).unwrap()
}

fn of(reduction: Reduction, formula: &str) -> Measurement {
    Measurement::new(reduction, formula).unwrap()
}

/// In the unit square, u = (y², x²), p = x + y − 1 and T = x (1 − x) + y, with η = 3 and k = 2.
fn manufactured(mesh: Mesh, order: usize) -> State {
    let space = Space::new(mesh, order).unwrap();
    let fluid = Fluid::new(&space).viscosity(3.0).force(-5.0, -5.0);
    let heat = Heat::new(&space).conductivity(2.0).source(law("4 + u*T_x + v*T_y"));
    Coupled::new(&space)
        .flow(fluid.boundary("wall", Wall::velocity(law("y^2"), law("x^2"))).unwrap())
        .heat(heat.boundary("wall", Boundary::temperature(law("x*(1 - x) + y"))).unwrap(), 0.0)
        .tolerance(1e-11)
        .steady()
        .unwrap()
}

#[rstest]
fn what_is_in_the_space_is_measured_exactly(
    #[values(Cells::Triangles, Cells::Mixed)] cells: Cells,
) {
    let state = manufactured(distorted(cells, 3), 4);
    let exact = [
        (of(Integral, "T*v"), 1.0 / 20.0 + 1.0 / 6.0),
        (of(Rms, "u"), 0.2_f64.sqrt()),
        (of(Mean, "viscosity * strain_rate"), 3.0),
        (of(Max, "T - y"), 0.25),
        (of(Min, "(x - 0.31)^2 + (p - 0.1)^2 - 1"), -1.0),
        (of(Mean, "T").along([0.0, 0.0], [2.0, 2.0]), 2.0 / 3.0),
        (of(Max, "T").along([0.0, 0.3], [1.0, 0.3]), 0.55),
        (Measurement::value("stress_xy + stress_yy", [0.2, 0.7]).unwrap(), 5.5),
        (Measurement::value("stress_xx + conductivity*T_x", [0.0, 1.0]).unwrap(), 2.0),
        (of(Integral, "conductivity * (T_x*nx + T_y*ny)").on(&["wall"]), -4.0),
        (of(Integral, "stress_xx*nx + stress_xy*ny").on(&["wall"]), 5.0),
        (of(Integral, "x*nx").on(&["wall"]), 1.0),
    ];
    for (measurement, value) in exact {
        assert_abs_diff_eq!(measurement.of_state(&state).unwrap(), value, epsilon = 1e-8);
    }
}

/// However poor the mesh, the numerical fluxes add up to the heat flow and the force.
#[test]
fn fluxes_on_a_curved_side_are_the_numerical_ones() {
    let state = manufactured(bulged(Cells::Mixed, 2, 3), 2);
    let on_wall = |formula: &str| of(Integral, formula).on(&["wall"]).of_state(&state).unwrap();
    let flows = state.heat().unwrap().heat_flows(state.temperature().unwrap(), 0.0).unwrap();
    let conducted = flows.iter().find(|flow| flow.0 == "wall").unwrap().1.conducted;
    let [force, _] = state.motion().unwrap().force("wall").unwrap();
    // The length of a curved face is no polynomial, so two rules differ a little on it.
    assert_abs_diff_eq!(on_wall("conductivity * (T_x*nx + T_y*ny)"), conducted, epsilon = 1e-4);
    assert_abs_diff_eq!(on_wall("stress_xx*nx + stress_xy*ny"), -force, epsilon = 1e-4);
}

#[test]
fn a_curved_mesh_survives_its_arrays() {
    let mesh = bulged(Cells::Mixed, 3, 4);
    let copy = Mesh::from_arrays(mesh.to_arrays().each_ref().map(Vec::as_slice)).unwrap();
    let [ours, theirs] = [mesh, copy].map(|mesh| Space::new(mesh, 3).unwrap().nodes().concat());
    assert_abs_diff_eq!(&ours[..], &theirs[..], epsilon = 1e-13);
}
