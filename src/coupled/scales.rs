//! The typical sizes of a state, which keep the units out of every decision.

use crate::coupled::state::State;
use crate::error::Result;
use crate::fe::field::Field;
use crate::fe::values::CellValues;
use crate::linalg::round_off::error_scale;
use crate::linalg::vectors::max_norm;
use crate::mesh::Mesh;
use crate::plane::length;
use crate::transport::evaluate::GivenCoefficients;

/// Returns the size against which a change of T is measured. That is its range, with a floor
/// because round-off is proportional to T itself.
pub(super) fn temperature_scale(temperature: &Field) -> f64 {
    let nodal = &temperature.precise().high;
    error_scale(nodal).max(1e-4 * max_norm(nodal))
}

/// The rates at which heat crosses the width of the domain.
pub(super) struct Rates {
    /// Four times the area over the perimeter, which is the side of a square.
    pub width: f64,
    pub conduction: f64,
    pub advection: f64,
}

impl Rates {
    /// Takes the mean materials and the root mean square speed of some fifty cells.
    pub fn of(state: &State) -> Result<Self> {
        let given = GivenCoefficients::new(state.heat()?, state.time);
        let space = &given.heat.space;
        let (mut capacity, mut conductivity, mut squares, mut count) = (0.0, 0.0, 0.0, 0.0);
        for cell in space.cells().step_by(space.cells().len().div_ceil(50)) {
            let values = CellValues::without_faces(space, cell);
            let points = values.interior_points();
            capacity += given.capacity(points)?.iter().sum::<f64>();
            conductivity += given.conductivity(points)?.iter().sum::<f64>();
            squares += given.velocity(points)?.iter().map(|&u| length(u).powi(2)).sum::<f64>();
            count += points.x.len() as f64;
        }
        let width = width(space.mesh());
        let conduction = conductivity / capacity / (width * width);
        Ok(Self { width, conduction, advection: (squares / count).sqrt() / width })
    }

    pub fn total(&self) -> f64 {
        self.conduction + self.advection
    }
}

/// Returns about the area of a mesh, or the volume that it sweeps out about its axis.
pub(super) fn volume(mesh: &Mesh) -> f64 {
    let maps = (0..mesh.cell_count()).map(|cell| mesh.map(cell));
    maps.map(|map| map.size() * mesh.circumference(map.centre())).sum()
}

fn width(mesh: &Mesh) -> f64 {
    let area = |face| length(mesh.normal(face)) * mesh.circumference(mesh.middle(face));
    let perimeter: f64 = mesh.boundary_faces().map(area).sum();
    (4.0 * volume(mesh) / perimeter).min(mesh.diameter())
}
