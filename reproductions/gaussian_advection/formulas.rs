//! The paper's formulas for its basis, as far as our copy lets us read them.

use dgrepro::harness::{Claim, Expect, Section};

/// The Jacobi polynomial of degree n with the parameters α and 0, from its explicit sum.
fn jacobi(n: u32, alpha: u32, x: f64) -> f64 {
    let binomial =
        |n: u32, k: u32| (1..=k).fold(1.0, |b, i| b * f64::from(n + 1 - i) / f64::from(i));
    let term = |k: u32| {
        let powers = ((x - 1.0) / 2.0).powi(k as i32) * ((x + 1.0) / 2.0).powi((n - k) as i32);
        binomial(n + alpha, n - k) * binomial(n, k) * powers
    };
    (0..=n).map(term).sum()
}

/// Koornwinder's function of equation 17, at a point of the reference triangle.
fn basis([i, j]: [u32; 2], r: f64, s: f64) -> f64 {
    let across = jacobi(i, 0, 2.0 * (1.0 + r) / (1.0 - s) - 1.0);
    across * ((1.0 - s) / 2.0).powi(i as i32) * jacobi(j, 2 * i + 1, s)
}

/// Equation 47 gives the integral of two basis functions along an edge. We hold it against the
/// midpoint rule on the bottom edge, up to order 4.
pub fn judge(section: &mut Section) {
    const POINTS: u32 = 4000;
    let indices = || (0..=4).flat_map(|i| (0..=4 - i).map(move |j| [i, j]));
    let compare = |(a, b): ([u32; 2], [u32; 2])| {
        let places = (0..POINTS).map(|k| f64::from(2 * k + 1) / f64::from(POINTS) - 1.0);
        let sum: f64 = places.map(|r| basis(a, r, -1.0) * basis(b, r, -1.0)).sum();
        let ends = jacobi(a[1], 2 * a[0] + 1, -1.0) * jacobi(b[1], 2 * a[0] + 1, -1.0);
        let printed = if a[0] == b[0] { ends * 2.0 / f64::from(2 * a[0] + 1) } else { 0.0 };
        Claim::new(format!("{a:?} with {b:?}"), "equation 47", 2.0 * sum / f64::from(POINTS))
            .published(Expect::within(printed, 1e-6, "the error of the midpoint rule"))
    };
    let parts = indices().flat_map(|a| indices().map(move |b| (a, b))).map(compare);
    let claim = Claim::worst_of("integrals along the bottom edge", parts);
    section.claim(claim.counted_apart("it is a formula"));
    section.claim(Claim::unchecked(
        "the derivatives of the basis",
        "equations 27 and 28",
        "Our copy has lost the denominators of the first and a line of the second. To restore them \
         by differentiating would test only our own algebra.",
    ));
}
