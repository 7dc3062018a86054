use std::f64::consts::PI;

use approx::{assert_abs_diff_eq, assert_relative_eq};
use proptest::proptest;
use rstest::rstest;

use crate::coupled::problem::Coupled;
use crate::diagnostic::DiagnosticKind;
use crate::fe::space::Space;
use crate::material::Material;
use crate::material::bodies::Bodies;
use crate::mesh::grid::Grid;
use crate::stokes::problem::Fluid;
use crate::testing::{Cells, distorted, seeded};

fn disk(name: &str, [a, b]: [f64; 2], radius: f64) -> Material {
    Material::new(name, move |x: f64, y: f64| radius.powi(2) - (x - a).powi(2) - (y - b).powi(2))
}

fn areas(space: &Space, materials: &[Material]) -> Vec<f64> {
    Bodies::new(space, materials, &[]).unwrap().list.iter().map(|body| body.area()).collect()
}

fn unit_square(cells: usize, order: usize) -> Space {
    Space::new(Grid::rectangle([0.0, 1.0], [0.0, 1.0], [cells; 2]).build().unwrap(), order).unwrap()
}

proptest! {
    #![proptest_config(seeded(20))]

    #[test]
    fn a_disk_has_its_area_wherever_it_lies(a in 0.35..0.65, b in 0.35..0.65, radius in 0.1..0.3) {
        for cells in [Cells::Triangles, Cells::Quadrilaterals, Cells::Mixed] {
            let space = Space::new(distorted(cells, 6), 3).unwrap();
            let area = areas(&space, &[disk("disk", [a, b], radius)])[0];
            // Four Gauss points span a subcell, in which the smallest circle turns by half a
            // radian.
            assert_relative_eq!(area, PI * radius * radius, max_relative = 3e-5);
        }
    }
}

#[test]
fn a_later_material_covers_an_earlier_one() {
    let lower = Material::new("lower", |_: f64, y: f64| 0.43 - y);
    let found = areas(&unit_square(7, 3), &[lower, disk("disk", [0.5, 0.43], 0.2)]);
    assert_relative_eq!(found[1], PI * 0.04, max_relative = 1e-6);
    assert_relative_eq!(found[0], 0.43 - PI * 0.02, max_relative = 1e-5);
}

#[test]
fn a_layer_that_is_thinner_than_a_cell_has_its_area() {
    let crust = Material::new("crust", |_: f64, y: f64| (y - 0.931) * (0.943 - y));
    assert_relative_eq!(areas(&unit_square(10, 2), &[crust])[0], 0.012, max_relative = 1e-10);
}

#[test]
fn a_segment_has_its_length() {
    let space = Space::new(distorted(Cells::Segments, 5), 2).unwrap();
    assert_relative_eq!(areas(&space, &[disk("rod", [0.5, 0.0], 0.27)])[0], 0.54, epsilon = 1e-12);
}

#[test]
fn a_body_of_revolution_has_its_volume() {
    let mesh = distorted(Cells::Mixed, 6).axisymmetric().unwrap();
    let volume = areas(&Space::new(mesh, 3).unwrap(), &[disk("ball", [0.0, 0.5], 0.3)])[0];
    assert_relative_eq!(volume, 4.0 / 3.0 * PI * 0.027, max_relative = 1e-6);
}

#[rstest]
fn flat_stable_layers_rest_for_any_time(#[values(0.5, 0.53)] height: f64) {
    let space = unit_square(8, 2);
    let dense = Material::new("dense", move |_: f64, y: f64| height - y).density(1.0);
    let problem = Coupled::new(&space).flow(Fluid::new(&space).gravity(0.0, -1.0)).material(dense);
    let mut run = problem.evolve(1e7).unwrap();
    let state = run.advance_to(1e7).unwrap();
    // A deflection of 0.02 would drive a speed of 7e-4.
    assert!(state.motion().unwrap().vrms().unwrap() < 1e-13);
    assert_abs_diff_eq!(state.body("dense").unwrap().area(), height, epsilon = 1e-12);
    assert!(run.steps() < 200, "{} steps", run.steps());
}

#[test]
fn a_material_that_fills_nothing_is_reported() {
    let space = unit_square(3, 2);
    let problem = Coupled::new(&space).flow(Fluid::new(&space));
    let state = problem.material(disk("far", [5.0, 5.0], 1.0)).steady().unwrap();
    assert!(state.diagnostics().iter().any(|own| own.kind == DiagnosticKind::EmptyMaterial));
}
