use Shape::{Quadrilateral, Segment, Triangle};
use approx::assert_abs_diff_eq;
use faer::Col;
use faer::linalg::solvers::Solve;
use rstest::rstest;

use super::*;

fn elements(shape: Shape) -> impl Iterator<Item = Element> {
    (0..=MAX_ORDER).map(move |order| Element::new(shape, order).unwrap())
}

#[rstest]
fn the_basis_is_orthonormal(#[values(Segment, Triangle, Quadrilateral)] shape: Shape) {
    for element in elements(shape) {
        let table = element.tabulate(shape.rule(element.order + 3));
        let mass = table.projection() * table.values.transpose();
        assert!((mass - Mat::<f64>::identity(element.size(), element.size())).norm_max() < 1e-12);
    }
}

#[rstest]
fn interpolation_and_derivatives_are_exact_on_polynomials(
    #[values(Segment, Triangle, Quadrilateral)] shape: Shape,
) {
    let gradient = [0.5, if shape == Segment { 0.0 } else { -0.25 }];
    let linear = |[r, s]: Point| 0.25 + gradient[0] * r + gradient[1] * s;
    for element in elements(shape) {
        let (p, nodes) = (element.order as i32, element.nodes());
        let values = Col::from_fn(nodes.len(), |k| linear(nodes[k]).powi(p));
        let coefficients = element.vandermonde(&element.nodes()).partial_piv_lu().solve(values);
        for axis in [0, 1] {
            let derivative = element.vandermonde(&nodes) * element.derivative(axis) * &coefficients;
            for (k, &node) in nodes.iter().enumerate() {
                let exact = f64::from(p) * gradient[axis] * linear(node).powi((p - 1).max(0));
                assert_abs_diff_eq!(derivative[k], exact, epsilon = 1e-10);
            }
        }
    }
}

/// ∫ φᵢ ∂φⱼ + ∫ ∂φᵢ φⱼ = ∮ φᵢ φⱼ n, on which conservation and stability rest.
#[rstest]
fn derivative_and_face_operators_integrate_by_parts(
    #[values(Segment, Triangle, Quadrilateral)] shape: Shape,
) {
    let normals: &[Point] = match shape {
        Segment => &[[-1.0, 0.0], [1.0, 0.0]],
        Triangle => &[[0.0, -2.0], [2.0, 2.0], [-2.0, 0.0]],
        Quadrilateral => &[[0.0, -2.0], [2.0, 0.0], [0.0, 2.0], [-2.0, 0.0]],
    };
    for element in elements(shape) {
        for axis in [0, 1] {
            let mut residual = element.derivative(axis) + element.derivative(axis).transpose();
            for (face, normal) in normals.iter().enumerate() {
                let trace = element.tabulate(shape.face_rule(face, element.order + 1));
                residual -= normal[axis] * trace.projection() * trace.values.transpose();
            }
            assert!(residual.norm_max() < 1e-10, "order {}", element.order);
        }
    }
}

#[rstest]
fn face_nodes_are_the_lobatto_points_of_the_face(#[values(Triangle, Quadrilateral)] shape: Shape) {
    for order in 1..=MAX_ORDER {
        for face in 0..shape.faces() {
            let [from, to] = shape.face_corners(face).map(|corner| shape.corners()[corner]);
            let nodes = shape.face_nodes(face, order);
            assert_eq!(nodes.len(), order + 1);
            for (node, t) in nodes.into_iter().zip(lobatto(order + 1)) {
                let expected = [0, 1].map(|d| from[d] + (t + 1.0) / 2.0 * (to[d] - from[d]));
                assert_abs_diff_eq!(shape.nodes(order)[node][..], expected[..], epsilon = 1e-14);
            }
        }
    }
}

#[test]
fn an_order_above_the_limit_is_refused() {
    let error = Element::new(Triangle, MAX_ORDER + 1).unwrap_err();
    assert_eq!(error.to_string(), "order 17 is above the limit of 16");
}
