//! Jacobi polynomials and the Gauss rules built on them, all on [−1, 1].

use std::f64::consts::PI;

/// The Jacobi polynomial Pₙ^(α,β)(x), by its three-term recurrence.
pub(crate) fn jacobi(n: usize, alpha: f64, beta: f64, x: f64) -> f64 {
    if n == 0 {
        return 1.0;
    }
    let mut previous = 1.0;
    let mut current = alpha + 1.0 + (alpha + beta + 2.0) * (x - 1.0) / 2.0;
    for k in (1..n).map(|k| k as f64) {
        let s = 2.0 * k + alpha + beta;
        let next = ((s + 1.0) * (alpha * alpha - beta * beta + s * (s + 2.0) * x) * current
            - 2.0 * (k + alpha) * (k + beta) * (s + 2.0) * previous)
            / (2.0 * (k + 1.0) * (k + alpha + beta + 1.0) * s);
        (previous, current) = (current, next);
    }
    current
}

/// d/dx Pₙ^(α,β) = ½ (n + α + β + 1) Pₙ₋₁^(α+1,β+1).
pub(crate) fn jacobi_derivative(n: usize, alpha: f64, beta: f64, x: f64) -> f64 {
    match n {
        0 => 0.0,
        _ => (n as f64 + alpha + beta + 1.0) / 2.0 * jacobi(n - 1, alpha + 1.0, beta + 1.0, x),
    }
}

/// The Legendre polynomial of unit L2 norm, and its derivative.
pub(crate) fn legendre(n: usize, x: f64) -> [f64; 2] {
    [jacobi(n, 0.0, 0.0, x), jacobi_derivative(n, 0.0, 0.0, x)].map(|p| p * (n as f64 + 0.5).sqrt())
}

/// The Lagrange polynomial that is one at `nodes[i]`, and its derivative. It is exactly zero at the
/// other nodes, which keeps the operators of quadrilaterals sparse.
pub(crate) fn lagrange(nodes: &[f64], i: usize, x: f64) -> [f64; 2] {
    let others = nodes.iter().enumerate().filter(|&(j, _)| j != i);
    others.fold([1.0, 0.0], |[value, derivative], (_, &node)| {
        let gap = nodes[i] - node;
        [value * ((x - node) / gap), (derivative * (x - node) + value) / gap]
    })
}

/// Returns the weight of each node's value in the interpolating polynomial at x.
pub(crate) fn lagrange_weights(nodes: &[f64], x: f64) -> Vec<f64> {
    (0..nodes.len()).map(|i| lagrange(nodes, i, x)[0]).collect()
}

/// Finds the zeros of Pₙ^(α,β) in ascending order, by Newton's method with deflation (Karniadakis
/// and Sherwin 2005, appendix B).
fn jacobi_zeros(n: usize, alpha: f64, beta: f64) -> Vec<f64> {
    let mut zeros: Vec<f64> = Vec::with_capacity(n);
    for k in 0..n {
        let chebyshev = -((k as f64 + 0.5) * PI / n as f64).cos();
        let mut x = zeros.last().map_or(chebyshev, |last| (last + chebyshev) / 2.0);
        for _ in 0..100 {
            let value = jacobi(n, alpha, beta, x);
            let found: f64 = zeros.iter().map(|zero| 1.0 / (x - zero)).sum();
            let change = value / (jacobi_derivative(n, alpha, beta, x) - value * found);
            x -= change;
            if change.abs() < 1e-15 {
                break;
            }
        }
        zeros.push(x);
    }
    if alpha == beta {
        // Exact symmetry makes the two cells at a face agree on its points.
        zeros = (0..n).map(|k| (zeros[k] - zeros[n - 1 - k]) / 2.0).collect();
    }
    zeros
}

/// Points and weights of the n-point Gauss rule for the weight (1 − x)^α, exact to degree 2n − 1.
pub(crate) fn gauss_jacobi(n: usize, alpha: f64) -> Vec<(f64, f64)> {
    let weight = |x: f64| {
        (alpha + 1.0).exp2() / ((1.0 - x * x) * jacobi_derivative(n, alpha, 0.0, x).powi(2))
    };
    jacobi_zeros(n, alpha, 0.0).into_iter().map(|x| (x, weight(x))).collect()
}

/// Points and weights of the n-point Gauss–Legendre rule.
pub(crate) fn gauss(n: usize) -> Vec<(f64, f64)> {
    gauss_jacobi(n, 0.0)
}

/// The n ≥ 2 Gauss–Lobatto points.
pub(crate) fn lobatto(n: usize) -> Vec<f64> {
    [vec![-1.0], jacobi_zeros(n - 2, 1.0, 1.0), vec![1.0]].concat()
}

#[cfg(test)]
mod tests {
    use super::*;
    use approx::assert_abs_diff_eq;

    #[test]
    fn gauss_rules_are_exact_to_their_degree() {
        let moment = |k: i32| if k % 2 == 0 { 2.0 / f64::from(k + 1) } else { 0.0 };
        for n in 1..=32 {
            for k in 0..2 * n as i32 {
                let sum = |alpha| gauss_jacobi(n, alpha).iter().map(|(x, w)| w * x.powi(k)).sum();
                assert_abs_diff_eq!(moment(k), sum(0.0), epsilon = 1e-13);
                assert_abs_diff_eq!(moment(k) - moment(k + 1), sum(1.0), epsilon = 1e-13);
            }
        }
    }

    #[test]
    fn five_lobatto_points_have_their_closed_form() {
        let inner = (3.0_f64 / 7.0).sqrt();
        assert_abs_diff_eq!(lobatto(5)[..], [-1.0, -inner, 0.0, inner, 1.0][..], epsilon = 1e-15);
    }
}
