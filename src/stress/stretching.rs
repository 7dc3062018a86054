//! The terms of the upper-convected derivative that stretch a stress.

/// A velocity gradient G, with Gᵢⱼ = ∂uᵢ/∂xⱼ.
pub(crate) type Gradient = [[f64; 2]; 2];

/// The integrals ∫ v T and ∫ v G T, where v and T are the basis functions of two nodes of a cell.
pub(crate) type Moment = (f64, Gradient);

/// Returns G σ + σ Gᵀ, where a symmetric tensor is stored as its components 11, 12 and 22.
#[inline(always)]
pub(crate) fn stretch([[g11, g12], [g21, g22]]: Gradient, [s11, s12, s22]: [f64; 3]) -> [f64; 3] {
    [
        2.0 * (g11 * s11 + g12 * s12),
        g21 * s11 + (g11 + g22) * s12 + g12 * s22,
        2.0 * (g21 * s12 + g22 * s22),
    ]
}
