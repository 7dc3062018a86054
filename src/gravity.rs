//! The gravity of bodies that are infinitely long across the plane. SI units; y points up.

use crate::element::Point;
use crate::error::{Result, ensure};
use crate::field::{Allowed, Coefficient};
use crate::mesh::Rectangles;

/// G in m³ kg⁻¹ s⁻² (CODATA 2018).
pub const GRAVITATIONAL_CONSTANT: f64 = 6.6743e-11;

/// The downward pull of a cylinder at a station: 2πG R² Δρ z/(x² + z²), and linear inside it.
pub fn cylinder_gravity(centre: Point, radius: f64, density: f64, station: Point) -> f64 {
    let (x, z) = (station[0] - centre[0], station[1] - centre[1]);
    let share = (radius * radius / (x * x + z * z)).min(1.0);
    std::f64::consts::TAU * GRAVITATIONAL_CONSTANT * density * share * z
}

/// The downward pull at some stations of a density field on the rectangle `x` × `y`, by 2 × 2 Gauss
/// points in each of its `cells`. It is accurate a few cells or more away from the mass.
pub fn gravity_anomaly(
    [x, y]: [[f64; 2]; 2],
    cells: [usize; 2],
    density: impl Into<Coefficient>,
    stations: &[Point],
) -> Result<Vec<f64>> {
    let (grid, density) = (Rectangles::new(x, y, cells)?, density.into());
    let weight = 2.0 * GRAVITATIONAL_CONSTANT * grid.spacing().iter().product::<f64>() / 4.0;
    let mut pulls = vec![0.0; stations.len()];
    for cell in 0..grid.cell_count() {
        for point in grid.points(cell, Rectangles::GAUSS_POINTS) {
            let line_mass =
                weight * density.sample("the density", Allowed::Finite, cell, point, 0.0)?;
            if line_mass != 0.0 {
                for (pull, station) in pulls.iter_mut().zip(stations) {
                    let (x, z) = (station[0] - point[0], station[1] - point[1]);
                    *pull += line_mass * z / (x * x + z * z);
                }
            }
        }
    }
    ensure!(
        pulls.iter().all(|pull| pull.is_finite()),
        "a station is not finite, or lies on a Gauss point"
    );
    Ok(pulls)
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;

    /// Outside a round body only its mass counts. That of (1 − r²)⁴ is π/5.
    #[test]
    fn a_round_body_pulls_as_a_cylinder_of_its_mass() {
        let density = |x: f64, y: f64| (1.0 - x * x - y * y).max(0.0).powi(4);
        let stations = [[0.0, 2.0], [3.0, 1.0], [-1.0, -4.0]];
        let pulls = gravity_anomaly([[-1.0, 1.0]; 2], [40, 60], density, &stations).unwrap();
        for (pull, station) in pulls.into_iter().zip(stations) {
            let exact = cylinder_gravity([0.0; 2], 1.0, 0.2, station);
            assert_relative_eq!(pull, exact, epsilon = 0.0, max_relative = 1e-7);
        }
    }

    #[test]
    fn the_pull_of_a_cylinder_vanishes_at_its_centre_and_is_continuous_at_its_edge() {
        let pull = |y: f64| cylinder_gravity([1.0, 0.0], 2.0, 5.0, [1.0, y]);
        assert_eq!(pull(0.0), 0.0);
        assert_relative_eq!(pull(1.0), pull(4.0), epsilon = 0.0);
        assert!(gravity_anomaly([[0.0, 1.0]; 2], [1, 1], 1.0, &[[f64::NAN, 0.0]]).is_err());
    }
}
