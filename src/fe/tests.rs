use approx::assert_abs_diff_eq;
use proptest::prelude::*;

use crate::Grid;
use crate::fe::field::Field;
use crate::fe::space::Space;
use crate::testing::{Cells, distorted, every_mesh, seeded};

every_mesh! {
    fn projection_and_interpolation_are_exact_on_polynomials(cells: Cells) {
        for order in 0..=10 {
            let space = Space::new(distorted(cells, 3), order).unwrap();
            let f = move |x: f64, y: f64| (0.2 + 0.7 * x - 0.4 * y).powi(order as i32);
            for field in [Field::project(&space, f), Field::interpolate(&space, f)] {
                let field = field.unwrap();
                assert!(field.l2_error(f).unwrap() < 1e-13, "order {order}");
                assert_abs_diff_eq!(field.at(0.41, 0.0).unwrap(), f(0.41, 0.0), epsilon = 1e-12);
            }
        }
    }

    fn integrals_and_norms_match_closed_forms(cells: Cells) {
        let space = Space::new(distorted(cells, 3), 3).unwrap();
        let field = Field::project(&space, |x: f64, _| x.powi(3)).unwrap();
        assert_abs_diff_eq!(field.integral(), 0.25, epsilon = 1e-14);
        assert_abs_diff_eq!(field.norm(), 7.0_f64.powf(-0.5), epsilon = 1e-14);
        assert_abs_diff_eq!(field.l1_error(|_, _| 1.0).unwrap(), 0.75, epsilon = 1e-14);
        assert_abs_diff_eq!(field.l2_error(|_, _| 0.0).unwrap(), field.norm(), epsilon = 1e-14);
        assert_abs_diff_eq!(field.range()[..], [0.0, 1.0][..], epsilon = 1e-13);
    }

    fn limiting_keeps_the_integral_and_meets_the_bounds(cells: Cells) {
        proptest!(seeded(24), |(order in 0..=6_usize, edge in 0.1..0.9, tilt in -1.0..1.0)| {
            let space = Space::new(distorted(cells, 3), order).unwrap();
            let step = move |x: f64, y: f64| f64::from(x + tilt * y < edge);
            let field = Field::project(&space, step).unwrap();
            let limited = field.limited([0.0, 1.0]).unwrap();
            prop_assert!((limited.integral() - field.integral()).abs() < 1e-14);
            prop_assert!(limited.range()[0] > -1e-13 && limited.range()[1] < 1.0 + 1e-13);
        });
    }
}

#[test]
fn a_point_between_cells_takes_the_mean_of_its_sides() {
    let space = Space::new(Grid::interval([0.0, 2.0], 2).build().unwrap(), 1).unwrap();
    let field = Field::from_nodal_values(&space, &[0.0, 1.0, 3.0, 4.0]).unwrap();
    assert_abs_diff_eq!(field.at(1.0, 0.0).unwrap(), 2.0, epsilon = 1e-14);
    assert!(field.at(2.1, 0.0).unwrap_err().to_string().contains("outside the mesh"));
}

#[test]
fn nan_never_becomes_a_field_or_a_norm() {
    let space = Space::new(distorted(Cells::Segments, 2), 1).unwrap();
    let error = Field::project(&space, |x: f64, _| (x - 0.5).sqrt()).unwrap_err();
    assert!(error.to_string().contains("is NaN at x = "), "{error}");
    assert!(Field::interpolate(&space, |_, _| f64::NAN).is_err());
    assert!(Field::zero(&space).l2_error(|_, _| f64::NAN).is_err());
    assert!(Field::zero(&space).at(f64::NAN, 0.0).is_err());
}
