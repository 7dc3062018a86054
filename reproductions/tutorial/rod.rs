//! A whole DG solver for T″ = 0 on [0, 1], with T(0) = 0 and T(1) = 1. It uses no library.

// ANCHOR: solver
pub const ELEMENTS: usize = 3;
const H: f64 = 1.0 / ELEMENTS as f64;

/// For each node, the value on its left side (−) and the value on its right side (+).
pub type Sides = [[f64; 2]; ELEMENTS + 1];

/// The element's four equations, for the penalty e and the biases a and b of its two nodes.
/// The unknowns are q at its left and right end, and then T at its left and right end.
pub fn element_matrix(e: f64, [a, b]: [f64; 2]) -> [[f64; 4]; 4] {
    [
        [H / 3.0, H / 6.0, -a, -0.5], // q = T′, tested with N₁
        [H / 6.0, H / 3.0, 0.5, -b],  // q = T′, tested with N₂
        [a, -0.5, e, 0.0],            // −q′ = 0, tested with N₁
        [0.5, b, 0.0, e],             // −q′ = 0, tested with N₂
    ]
}

/// T and q after some sweeps from zero, for the penalty e and the bias c.
pub fn solve(e: f64, c: f64, sweeps: usize) -> (Sides, Sides) {
    let (mut t, mut q): (Sides, Sides) = Default::default();
    t[ELEMENTS][1] = 1.0; // The boundary values stand on the outer sides of the end nodes.
    let mut bias = [c; ELEMENTS + 1];
    (bias[0], bias[ELEMENTS]) = (0.5, -0.5); // This makes T̂ the boundary value at both ends.
    for _ in 0..sweeps {
        // No equation uses the outer q. It holds q̂, since the thesis prints the mean of both
        // sides.
        q[0][0] = q[0][1] - e * (t[0][0] - t[0][1]);
        q[ELEMENTS][1] = q[ELEMENTS][0] - e * (t[ELEMENTS][0] - t[ELEMENTS][1]);
        for i in 0..ELEMENTS {
            // Element i lies between nodes i and i + 1. It takes its neighbours' values as known.
            let (a, b) = (bias[i], bias[i + 1]);
            let known = [
                -(0.5 + a) * t[i][0],
                (0.5 - b) * t[i + 1][1],
                e * t[i][0] - (0.5 - a) * q[i][0],
                e * t[i + 1][1] + (0.5 + b) * q[i + 1][1],
            ];
            let own = gauss_jordan(element_matrix(e, [a, b]), known);
            [q[i][1], q[i + 1][0], t[i][1], t[i + 1][0]] = own;
        }
    }
    (t, q)
}

/// Solves four equations. With a positive penalty, no pivot can be zero.
fn gauss_jordan(mut matrix: [[f64; 4]; 4], mut known: [f64; 4]) -> [f64; 4] {
    for pivot in 0..4 {
        for row in (0..4).filter(|&row| row != pivot) {
            let factor = matrix[row][pivot] / matrix[pivot][pivot];
            matrix[row] = std::array::from_fn(|j| matrix[row][j] - factor * matrix[pivot][j]);
            known[row] -= factor * known[pivot];
        }
    }
    std::array::from_fn(|i| known[i] / matrix[i][i])
}
// ANCHOR_END: solver
