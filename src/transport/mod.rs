//! The DG method for the advection–diffusion equation c (∂T/∂t + u·∇T) = ∇·(k ∇T) + H.
//!
//! Advection takes the upwind flux (Reed and Hill 1973), and conduction the local discontinuous
//! Galerkin (LDG) fluxes of Cockburn and Shu (1998). Let n be the outward normal, ⟦T⟧ = T_outer − T
//! the jump across a face, g the weak gradient of T, and q the L2 projection of k g, which is minus
//! the heat flux. For all polynomials v and w, each cell then solves
//!
//! ```text
//! ∫ w·g       = ∫ w·∇T + ∮ θ w·n ⟦T⟧
//! ∫ v c ∂T/∂t = ∫ (v H − v c u·∇T − ∇v·q) + ∮ v (c max(0, −u·n) ⟦T⟧ + q̂·n)
//! q̂·n         = θ q·n + (1 − θ) q_outer·n + ℰ ⟦T⟧
//! ```
//!
//! Here ℰ is the penalty, and θ the weight of the outer side in the value T̂ = T + θ ⟦T⟧ on a face.
//! The boundary conditions are special cases of the same fluxes:
//!
//! | Condition | θ | ℰ | T_outer | q_outer·n |
//! | --- | --- | --- | --- | --- |
//! | Dirichlet | 1 | the penalty | the given temperature | |
//! | Neumann | 0 | 0 | | the given flux |
//! | Robin | 0 | the heat transfer coefficient | the ambient temperature | any given flux |
//! | a contact resistance R | 0 on both sides | 1/R | the neighbour's | 0 |
//!
//! In a body of revolution the same form holds, with the factor 2πr in every integral.
//!
//! In matrices this is q = W (G T + b) and M ∂T/∂t = f − (A + P) T − Gᵀ q, where A is advection, P
//! the penalty, G the weak gradient and W takes the moments of g to q.
//!
//! [`problem`] states the problem, and [`evaluate`] gives its coefficients at the points of a cell.
//! [`flux`] chooses θ and ℰ. All of those end up in the plain arrays of [`data`], from which
//! [`matrix`] and [`residual`] compute the terms above. Nothing in this module changes the problem
//! or solves it: see [`crate::stabilisation`] and [`crate::heat`].

pub(crate) mod data;
pub(crate) mod evaluate;
pub(crate) mod flux;
pub(crate) mod matrix;
pub(crate) mod problem;
pub(crate) mod residual;
