//! Helal's flow, and the exact stress in it.

use rayon::prelude::*;

pub fn velocity(x: f64, y: f64) -> [f64; 2] {
    let (a, b) = (x * x - x, y * y - y);
    [a * a * b * (2.0 * y - 1.0), -a * b * b * (2.0 * x - 1.0)]
}

fn gradient(x: f64, y: f64) -> [[f64; 2]; 2] {
    let (a, b) = (x * x - x, y * y - y);
    let g11 = 2.0 * a * b * (2.0 * x - 1.0) * (2.0 * y - 1.0);
    [[g11, a * a * (6.0 * b + 1.0)], [-b * b * (6.0 * a + 1.0), -g11]]
}

/// The factor of σ₁₂ in its own stretching term.
#[derive(Clone, Copy, PartialEq)]
pub enum Equation {
    /// Equations 12 and 15: G₁₁ + G₂₂, which is zero.
    Correct,
    /// Equation 14: G₁₂ + G₂₁.
    Misprinted,
}

/// The particle's past position, the propagator Φ by rows, and the stress so far.
type State = [f64; 14];

/// σ₁₁, σ₁₂ and σ₂₂ at a point for λ = 1, by the classical Runge–Kutta scheme back along the
/// streamline. Time runs to 30 We, where the fluid has forgotten all but 1e-13 of its past.
fn stress([x, y]: [f64; 2], we: f64, equation: Equation) -> [f64; 3] {
    let rate = |s: f64, state: State| -> State {
        let ([u, v], [[g11, g12], [g21, g22]]) =
            (velocity(state[0], state[1]), gradient(state[0], state[1]));
        let own = if equation == Equation::Correct { g11 + g22 } else { g12 + g21 };
        let (memory, mut rate) = ((-s / we).exp() / we, [0.0; 14]);
        rate[..2].copy_from_slice(&[-u, -v]);
        for (i, &[a, b, c]) in state[2..11].as_chunks::<3>().0.iter().enumerate() {
            let row = [
                2.0 * a * g11 + b * g21,
                2.0 * (a * g12 + c * g21) + b * own,
                b * g12 + 2.0 * c * g22,
            ];
            rate[2 + 3 * i..][..3].copy_from_slice(&row);
            rate[11 + i] = memory * (2.0 * a * g11 + b * (g12 + g21) + 2.0 * c * g22);
        }
        rate
    };
    let step = (we / 20.0).min(0.5);
    let moved = |state: State, by: f64, rate: State| -> State {
        std::array::from_fn(|i| state[i] + by * rate[i])
    };
    let mut state = [x, y, 1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0];
    for s in (0..(30.0 * we / step) as usize).map(|n| n as f64 * step) {
        let k1 = rate(s, state);
        let k2 = rate(s + step / 2.0, moved(state, step / 2.0, k1));
        let k3 = rate(s + step / 2.0, moved(state, step / 2.0, k2));
        let k4 = rate(s + step, moved(state, step, k3));
        state = moved(
            state,
            step / 6.0,
            std::array::from_fn(|i| k1[i] + 2.0 * (k2[i] + k3[i]) + k4[i]),
        );
    }
    [state[11], state[12], state[13]]
}

pub fn stresses(points: &[[f64; 2]], we: f64, equation: Equation) -> Vec<[f64; 3]> {
    points.par_iter().map(|&point| stress(point, we, equation)).collect()
}
