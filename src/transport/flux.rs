//! The two parameters of the LDG fluxes on each face: the weight θ and the penalty ℰ.

use std::sync::Arc;

use crate::element::shape::Shape;
use crate::fe::space::Space;
use crate::mesh::Face;
use crate::plane::{Point, dot, length};

/// The switch vector of Cockburn and Dong (2007), whose sign against the normal says from which
/// side of a face T̂ comes. No grid line or diagonal is parallel to it.
const SWITCH: Point = [1.0, 0.618_033_988_749_895];

/// Above this ratio of conductivities, T̂ comes from the better conductor.
const MAX_SWITCH_CONTRAST: f64 = 4.0;

/// A penalty ℰ and a bias 𝒞 that the user has fixed, with θ = ½ − 𝒞 sign(n·`SWITCH`). See
/// [`Heat::ldg_flux`](crate::Heat::ldg_flux).
#[derive(Debug, Clone, Copy)]
pub(crate) struct FixedFlux {
    pub penalty: f64,
    pub bias: f64,
}

/// What θ and ℰ depend on.
#[derive(Debug, Clone)]
pub(crate) struct LdgFlux {
    pub space: Space,
    pub fixed: Option<FixedFlux>,
    /// The greatest conductivity in each cell. It is empty if nothing conducts.
    pub max_conductivity: Arc<[f64]>,
    /// The conductivities that decide θ. For a k(T) they do not depend on the present T.
    pub typical_conductivity: Arc<[f64]>,
    /// Whether the conductivity depends on the solution.
    pub is_nonlinear: bool,
    /// The diameter of the mesh.
    pub diameter: f64,
}

impl LdgFlux {
    /// Returns the greatest conductivity in a cell.
    #[inline]
    pub fn max_conductivity(&self, cell: usize) -> f64 {
        self.max_conductivity.get(cell).copied().unwrap_or(0.0)
    }

    /// Returns θ, the weight of the outer side in T̂, on a face between two cells. The values for
    /// the two sides add up to one.
    ///
    /// By default θ is 0 or 1. These alternating fluxes take T̂ from one side and q̂ from the
    /// other, which gives the smallest stencil and the optimal order.
    pub fn theta(&self, face: Face, other: Face) -> f64 {
        let mesh = self.space.mesh();
        // The face with the lower number decides for both, since a periodic pair need not be
        // exactly parallel.
        let direction = dot(mesh.normal(face.min(other)), SWITCH).signum();
        let side = if face < other { direction } else { -direction };
        if let Some(FixedFlux { bias, .. }) = self.fixed {
            return 0.5 - bias * side;
        }
        // At order 0 the gradient comes from the jumps alone, and between two triangles only the
        // central flux is consistent.
        let is_central = self.space.order() == 0
            && [face, other].map(|face| mesh.shape(face.cell())) == [Shape::Triangle; 2];
        let default = if is_central { 0.5 } else { 0.5 - 0.5 * side };

        let [own, outer] = [face, other]
            .map(|face| self.typical_conductivity.get(face.cell()).copied().unwrap_or(0.0));
        let (poorer, better) = (own.min(outer), own.max(outer));
        if better <= MAX_SWITCH_CONTRAST * poorer {
            return default;
        }
        // If k depends on the solution, a sudden switch would flip to and fro from step to step. So
        // θ then changes gradually with the logarithm of the contrast.
        let blend = if self.is_nonlinear {
            ((better / poorer).log(MAX_SWITCH_CONTRAST) - 1.0).min(1.0)
        } else {
            1.0
        };
        default + blend * (f64::from(outer > own) - default)
    }

    /// Returns ℰ on a face between two cells. By default it is k (p/h + 1/L), where k is the
    /// harmonic mean of the two conductivities, p the higher order, h the length of the smaller
    /// cell (in 2D the square root of its area) and L that of the mesh.
    ///
    /// LDG is stable for any ℰ > 0 (Castillo et al. 2000), so the default only has to scale well. A
    /// larger one, such as p² over a cell's least width, makes thin cells less accurate and lets an
    /// outflow layer oscillate upstream. At order 0 it must stay bounded as h → 0, or the scheme is
    /// inconsistent.
    pub fn interior_penalty(&self, face: Face, other: Face) -> f64 {
        if let Some(FixedFlux { penalty, .. }) = self.fixed {
            return penalty;
        }
        let [own, outer] = [face, other].map(|face| self.max_conductivity(face.cell()));
        let harmonic_mean = 2.0 / (own.recip() + outer.recip());
        harmonic_mean * self.interior_scale(face, other)
    }

    /// Returns the default ℰ between two cells, for a conductivity of one.
    pub fn interior_scale(&self, face: Face, other: Face) -> f64 {
        let mesh = self.space.mesh();
        let smaller = mesh.map(face.cell()).size().min(mesh.map(other.cell()).size());
        let h = if mesh.dimension() == 1 { smaller } else { smaller.sqrt() };
        let p = self.space.order_in(face.cell()).max(self.space.order_in(other.cell())) as f64;
        p / h + self.diameter.recip()
    }

    /// Returns ℰ on a Dirichlet face. By default it is k (p + 1)/h, where h is the cell's size over
    /// the face's.
    pub fn dirichlet_penalty(&self, face: Face) -> f64 {
        if let Some(FixedFlux { penalty, .. }) = self.fixed {
            return penalty;
        }
        self.max_conductivity(face.cell()) * self.dirichlet_scale(face)
    }

    /// Returns the default ℰ on a Dirichlet face, for a conductivity of one.
    pub fn dirichlet_scale(&self, face: Face) -> f64 {
        let mesh = self.space.mesh();
        let p = self.space.order_in(face.cell()) as f64;
        (p + 1.0) * length(mesh.normal(face)) / mesh.map(face.cell()).size()
    }
}
