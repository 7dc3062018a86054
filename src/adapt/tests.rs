use approx::{assert_abs_diff_eq, assert_relative_eq};

use crate::adapt::{Adaptation, Sample};
use crate::fe::field::Field;
use crate::fe::space::Space;
use crate::mesh::Mesh;
use crate::testing::{Cells, bulged, distorted, every_mesh};
use crate::transport::problem::{Boundary, Heat};

/// Refines some cells that a seeded generator picks, several times over.
fn refined_at_random(mut mesh: Mesh) -> Mesh {
    let mut random = fastrand::Rng::with_seed(7);
    for _ in 0..4 {
        let cells: Vec<usize> = (0..mesh.cell_count()).filter(|_| random.f64() < 0.2).collect();
        mesh = mesh.refined_at(&cells).unwrap().0;
    }
    mesh
}

fn volume(mesh: Mesh) -> f64 {
    Field::project(&Space::new(mesh, 4).unwrap(), 1.0).unwrap().integral()
}

fn bump(x: f64, y: f64) -> f64 {
    (-200.0 * ((x - 0.3).powi(2) + y * y)).exp()
}

every_mesh! {
    /// A gap, an overlap or a lost name of a side would spoil this solution.
    fn mixed_orders_on_a_refined_mesh_are_exact_for_a_quadratic(cells: Cells) {
        let mesh = refined_at_random(distorted(cells, 4));
        let orders: Vec<usize> = (0..mesh.cell_count()).map(|cell| 3 + cell % 3).collect();
        let space = Space::with_orders(mesh, &orders).unwrap();
        let exact = |x: f64, y: f64| x * x + x * y;
        let heat = Heat::new(&space).conductivity(1.0).velocity(1.0, 0.0);
        let heat = heat.source(|x: f64, y: f64| 2.0 * x + y - 2.0);
        let temperature = heat.boundary("wall", Boundary::temperature(exact)).unwrap().steady().unwrap();
        assert_abs_diff_eq!(temperature.l2_error(exact).unwrap(), 0.0, epsilon = 1e-11);
    }

    fn the_error_of_a_projection_meets_the_tolerance(cells: Cells, #[values(false, true)] chooses_orders: bool) {
        let adaptation = Adaptation::new(1e-5);
        let adaptation = if chooses_orders { adaptation.with_orders() } else { adaptation };
        let project = |space: &Space, _: Option<&Field>| {
            let field = Field::project(space, bump)?;
            Ok(Sample::new(field.clone()).field(&field).field_target("bump", &[field]))
        };
        let found = adaptation.solve(&Space::new(distorted(cells, 4), 3).unwrap(), project).unwrap();
        let error = found.solution.l2_error(bump).unwrap();
        assert!(found.shortfall.is_none() && error < 1e-5 * found.solution.norm(), "{error}");
        // The change with the order is multiplied by a safety factor of up to ten.
        assert!((0.5..10.5).contains(&(found.estimates[0].error / error)), "{:?}", found.estimates);
    }
}

#[test]
fn refinement_keeps_a_curved_shape() {
    for cells in [Cells::Triangles, Cells::Quadrilaterals, Cells::Mixed] {
        let mesh = bulged(cells, 4, 3);
        let before = volume(mesh.clone());
        assert_relative_eq!(volume(refined_at_random(mesh)), before, max_relative = 1e-12);
    }
}

#[test]
fn a_limit_on_the_unknowns_ends_the_run_with_a_reason() {
    let project = |space: &Space, _: Option<&()>| {
        let field = Field::project(space, bump)?;
        Ok(Sample::new(()).field(&field).field_target("bump", &[field]))
    };
    let coarse = Space::new(distorted(Cells::Triangles, 4), 2).unwrap();
    let found = Adaptation::new(1e-9).max_unknowns(2000).solve(&coarse, project).unwrap();
    assert!(found.space.unknowns() <= 2000);
    assert!(found.shortfall.unwrap().contains("above the limit of 2000"));
}
