use std::f64::consts::TAU;

use approx::assert_abs_diff_eq;
use rstest::rstest;

use super::*;
use crate::plane::cross;
use crate::testing::{Cells, bulged};
use crate::transport::problem::Boundary;
use crate::{Field, Mesh, Scheme, Space, Transient};

#[rstest]
fn curved_cells_keep_a_constant_and_conserve_heat(
    #[values(Cells::Triangles, Cells::Quadrilaterals, Cells::Mixed)] cells: Cells,
    #[values(1, 2, 4)] order: usize,
    #[values(2, 6)] geometry: usize,
) {
    let space = Space::new(bulged(cells, 4, geometry), order).unwrap();
    let insulated = Heat::new(&space).conductivity(0.1);
    let moving =
        insulated.clone().velocity(0.7, 0.4).boundary("wall", Boundary::temperature(3.0)).unwrap();
    for scheme in [Scheme::LowStorageRk4, Scheme::Implicit] {
        let run = |heat: &Heat, start: &Field| {
            Transient::new(heat, start, scheme).unwrap().advance_to(0.02).unwrap()
        };
        let [low, high] = run(&moving, &Field::project(&space, 3.0).unwrap()).range();
        assert!(3.0 - low < 1e-11 && high - 3.0 < 1e-11, "{low} {high}");
        let start = Field::project(&space, |x: f64, y: f64| (4.0 * x * y).sin()).unwrap();
        assert_abs_diff_eq!(run(&insulated, &start).integral(), start.integral(), epsilon = 1e-13);
    }
    let heat = moving.boundary("left", Boundary::temperature(|_, y| y)).unwrap();
    let flows = heat.heat_flows(&heat.steady().unwrap(), 0.0).unwrap();
    let wall = flows.iter().find(|flow| flow.0 == "wall").unwrap().1;
    assert_abs_diff_eq!(wall.conducted + wall.advected, 0.0, epsilon = 1e-12);
}

#[rstest]
fn refinement_keeps_the_shape_and_the_names(
    #[values(Cells::Triangles, Cells::Mixed)] cells: Cells,
) {
    let measures = |mesh: Mesh| {
        let space = Space::with_quadrature(mesh, 0, 12).unwrap();
        let moment = Field::project(&space, 1.0).unwrap().integrate(|x, _, one| x * one).unwrap();
        let heat = Heat::new(&space).boundary("top", Boundary::flux(1.0)).unwrap();
        let flows = heat.heat_flows(&Field::zero(&space), 0.0).unwrap();
        [moment, flows.iter().find(|flow| flow.0 == "top").unwrap().1.conducted]
    };
    let mesh = bulged(cells, 3, 3);
    for (fine, coarse) in
        measures(mesh.refined().unwrap().refined().unwrap()).into_iter().zip(measures(mesh))
    {
        assert_abs_diff_eq!(fine, coarse, epsilon = 1e-12);
    }
}

#[test]
fn a_cell_that_folds_over_is_refused_with_its_place() {
    let mesh = Mesh::new(vec![[0.0, 0.0], [3.0, 0.0], [0.0, 3.0]], [[0, 1, 2]]).unwrap();
    assert!(mesh.clone().curved([([0, 1], vec![[1.5, 0.3]])]).is_ok());
    let message = mesh.curved([([0, 1], vec![[1.5, 1.4]])]).unwrap_err().to_string();
    assert!(
        message.starts_with("the curved cell at (") && message.contains("folds over"),
        "{message}"
    );
}

/// The signed areas are those of circles, less what 96 chords cut off: (2π/96)²/6, or 0.07%.
#[test]
fn the_rims_of_a_picture_follow_the_curves() {
    let strip =
        crate::Grid::rectangle([1.0, 2.0], [0.0, TAU], [2, 12]).periodic_y().build().unwrap();
    let loops =
        strip.bent(6, |r, angle| [r * angle.cos(), r * angle.sin()]).unwrap().boundary_loops();
    let steps = loops.iter().flat_map(|points| points.windows(2));
    let area: f64 = steps.map(|step| cross(step[0], step[1]) / 2.0).sum();
    approx::assert_relative_eq!(area, 1.5 * TAU, max_relative = 1e-3);
}
