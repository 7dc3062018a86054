//! The coefficients of one cell as plain arrays. They are all that the element matrix and
//! the residual know of a problem.

use crate::mesh::Face;
use crate::plane::Point;

/// The coefficients of the [weak form](super) at the quadrature points of one cell.
#[derive(Debug, Default)]
pub(crate) struct CellData {
    /// c u at the interior points. It is empty if the problem has no flow.
    pub advection: Vec<Point>,
    /// k at the interior points. It is empty if the cell does not conduct.
    pub conductivity: Vec<f64>,
    pub faces: Vec<FaceData>,
    /// The entries follow the order of [`CellValues::on_faces`](crate::fe::values::CellValues).
    pub face_points: Vec<FacePointData>,
}

/// The data that are the same all along a face.
#[derive(Debug, Clone, Copy)]
pub(crate) struct FaceData {
    pub face: Face,
    /// The same face as the neighbour sees it, or `None` where a boundary condition applies.
    pub neighbour: Option<Face>,
    /// θ, the weight of the outer side in T̂.
    pub theta: f64,
    /// Whether the cell's matrix has the nodes across the face. Otherwise the neighbour's matrix
    /// has the jump terms of both.
    pub is_coupled: bool,
}

/// The data at one quadrature point of a face. All but the temperature are multiplied by the length
/// of the face.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct FacePointData {
    /// The upwind weight c max(0, −u·n).
    pub upwind: f64,
    /// The penalty ℰ, which on a Robin boundary is the heat transfer coefficient.
    pub penalty: f64,
    /// T_outer on a Dirichlet or a Robin boundary.
    pub outer_temperature: f64,
    /// The flux of a Neumann boundary, or this cell's part of the heat that an inner face releases.
    pub given_flux: f64,
}

impl FacePointData {
    /// Returns the whole factor of ⟦T⟧ in the weak form.
    #[inline]
    pub fn jump_weight(&self) -> f64 {
        self.upwind + self.penalty
    }
}
