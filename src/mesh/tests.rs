use approx::assert_abs_diff_eq;
use proptest::prelude::*;
use rstest::rstest;

use super::*;
use crate::mesh::grid::{Diagonal, Grid};
use crate::testing::{Cells, distorted, every_mesh, seeded};

const SQUARE: [Point; 6] = [[0., 0.], [1., 0.], [1., 1.], [0., 1.], [0.5, 0.5], [2., 0.]];

#[rstest]
#[case::no_cells(&[], "no cells")]
#[case::pentagon(&[&[0, 1, 2, 3, 4][..]], "has 5 vertices")]
#[case::missing_vertex(&[&[0, 1, 9][..]], "uses vertex 9")]
#[case::flat(&[&[0, 1, 5][..]], "(2, 0) is flat")]
#[case::bow_tie(&[&[0, 1, 3, 2][..]], "not convex")]
#[case::doubled(&[&[0, 1, 2][..], &[2, 1, 0]], "overlap")]
#[case::hanging(&[&[0, 1, 2][..], &[0, 4, 3], &[4, 2, 3]], "(0.5, 0.5) lies on a cell")]
#[case::mixed_dimensions(&[&[0, 1, 2][..], &[1, 5]], "another dimension")]
#[case::slanted_segment(&[&[0, 2][..]], "off the x axis")]
fn a_bad_mesh_is_refused_with_its_cause(#[case] cells: &[&[usize]], #[case] cause: &str) {
    let message = Mesh::new(SQUARE.to_vec(), cells).unwrap_err().to_string();
    assert!(message.contains(cause), "{message}");
}

#[rstest]
#[case::reversed(Grid::interval([1.0, 0.0], 4), "x = [1, 0]")]
#[case::nan(Grid::rectangle([0.0, 1.0], [0.0, f64::NAN], [1, 1]), "y = [0, NaN]")]
#[case::empty(Grid::interval([0.0, 1.0], 0), "at least one cell")]
#[case::huge(Grid::rectangle([0.0, 1.0], [0.0, 1.0], [usize::MAX; 2]), "more than the limit")]
fn a_bad_grid_is_refused_with_its_cause(#[case] grid: Grid, #[case] cause: &str) {
    let message = grid.build().unwrap_err().to_string();
    assert!(message.contains(cause), "{message}");
}

#[test]
fn clockwise_cells_are_turned_and_joined() {
    let mesh = Mesh::new(SQUARE.to_vec(), [vec![3, 2, 1, 0], vec![1, 5, 2]]).unwrap();
    assert_eq!([0, 1].map(|cell| mesh.map(cell).size()), [1.0, 0.5]);
    assert_eq!(mesh.boundary_faces().count(), 5);
}

#[test]
fn faces_are_named_by_their_vertices() {
    let mut mesh = Mesh::new(SQUARE.to_vec(), [[0, 1, 2], [0, 2, 3]]).unwrap();
    assert_eq!(mesh.name_faces([("floor", [1, 0]), ("diagonal", [0, 2])]), 1);
    assert_eq!(mesh.normal(mesh.boundary("floor").unwrap()[0]), [0.0, -1.0]);
    assert!(mesh.boundary("flor").unwrap_err().to_string().contains("did you mean `floor`"));
}

#[rstest]
fn periodic_neighbours_lie_a_period_apart(
    #[values(Diagonal::Up, Diagonal::Down)] diagonal: Diagonal,
    #[values(1, 2, 3)] n: usize,
) {
    let grid = Grid::rectangle([0.0, 6.0], [0.0, 6.0], [n, 3]).triangles(diagonal);
    let mesh = grid.periodic_x().periodic_y().build().unwrap();
    for face in mesh.all_faces() {
        let ([from, _], [_, to]) =
            (mesh.face_ends(face), mesh.face_ends(mesh.neighbour(face).unwrap()));
        assert_eq!(difference(from, to).map(|gap| gap % 6.0), [0.0; 2]);
    }
}

every_mesh! {
    fn cells_are_closed_and_fill_the_domain(cells: Cells) {
        let mesh = distorted(cells, 5);
        let area: f64 = (0..mesh.cell_count()).map(|cell| mesh.map(cell).size()).sum();
        assert_abs_diff_eq!(area, 1.0, epsilon = 1e-14);
        for cell in 0..mesh.cell_count() {
            let sum = |d: usize| mesh.faces(cell).map(|face| mesh.normal(face)[d]).sum::<f64>();
            assert_abs_diff_eq!(sum(0).hypot(sum(1)), 0.0, epsilon = 1e-15);
        }
    }

    fn every_point_of_the_domain_is_found(cells: Cells) {
        let mesh = distorted(cells, 5);
        proptest!(seeded(200), |(x in 0.0..=1.0, y in 0.0..=1.0)| {
            let point = [x, if cells == Cells::Segments { 0.0 } else { y }];
            let (cell, reference) = mesh.locate(point)[0];
            prop_assert!(length(difference(mesh.map(cell).point(reference), point)) < 1e-13);
        });
        assert!(mesh.locate([1.001, 0.0]).is_empty());
    }
}
