//! The gravity of bodies that are infinitely long across the plane. SI units; y points up.

use crate::baselines::rectangles::Rectangles;
use crate::coefficient::Coefficient;
use crate::coefficient::fields::Context;
use crate::coefficient::points::Points;
use crate::coefficient::role::Role;
use crate::element::shape::Shape;
use crate::error::{Result, ensure};
use crate::mesh::Mesh;
use crate::plane::{Point, difference, dot, length, sum};

/// G in m³ kg⁻¹ s⁻² (CODATA 2018).
pub const GRAVITATIONAL_CONSTANT: f64 = 6.6743e-11;

/// The downward pull of a cylinder at a station: 2πG R² Δρ z/(x² + z²), and linear inside it.
pub fn cylinder_gravity(centre: Point, radius: f64, density: f64, station: Point) -> f64 {
    let (x, z) = (station[0] - centre[0], station[1] - centre[1]);
    let fraction = (radius * radius / (x * x + z * z)).min(1.0);
    std::f64::consts::TAU * GRAVITATIONAL_CONSTANT * density * fraction * z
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
        let points = grid.points(cell, Rectangles::GAUSS_POINTS);
        let mut densities = [0.0; 4];
        density.evaluate(
            Role::finite("the density"),
            Context::at(0.0),
            Points::anywhere(cell, &points),
            &mut densities,
        )?;
        for (point, density) in points.into_iter().zip(densities) {
            let line_mass = weight * density;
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

/// A patch is split in four for a station that is nearer its centre than this many times its
/// radius.
const NEAR: f64 = 3.0;

/// Round a station inside the mass, the patches below this fraction of a cell are left out.
const SMALLEST: f64 = 1e-6;

/// The downward pull at some stations of a density on a 2D mesh, by `points` Gauss points per
/// direction. `density` gets the cell, the reference point and the point. The stations may be
/// anywhere.
pub(crate) fn gravity_of_mesh(
    mesh: &Mesh,
    points: usize,
    density: impl Fn(usize, Point, Point) -> Result<f64>,
    stations: &[Point],
) -> Result<Vec<f64>> {
    ensure!(
        !mesh.is_axisymmetric(),
        "gravity is computed for bodies that are long in the third direction, and not for axisymmetric ones; fit other data"
    );
    let rules = [Shape::Triangle, Shape::Quadrilateral].map(|shape| shape.rule(points));
    let mut pulls = vec![0.0; stations.len()];
    for cell in 0..mesh.cell_count() {
        let (shape, map) = (mesh.shape(cell), mesh.map(cell));
        // Each patch is the reference cell shifted and scaled, with the stations that it has yet to
        // be summed for.
        let mut patches = vec![([0.0; 2], 1.0, (0..stations.len()).collect::<Vec<_>>())];
        while let Some((shift, scale, waiting)) = patches.pop() {
            let within = |point: Point| sum(shift, point.map(|x| scale * x));
            let middle = map.point(within(shape.centre()));
            let distance = |to: Point| length(difference(to, middle));
            let radius = shape
                .corners()
                .iter()
                .map(|&corner| distance(map.point(within(corner))))
                .fold(0.0, f64::max);
            let (near, far): (Vec<usize>, Vec<usize>) =
                waiting.iter().partition(|&&k| distance(stations[k]) <= NEAR * radius);
            for &(point, weight) in &rules[usize::from(shape != Shape::Triangle)] {
                let reference = within(point);
                let (point, area) =
                    (map.point(reference), weight * scale * scale * map.metric(reference).jacobian);
                let line_mass = area * density(cell, reference, point)?;
                for &k in far.iter().filter(|_| line_mass != 0.0) {
                    let to = difference(stations[k], point);
                    pulls[k] += 2.0 * GRAVITATIONAL_CONSTANT * line_mass * to[1] / dot(to, to);
                }
            }
            if !near.is_empty() && scale.abs() > SMALLEST {
                // There is a quarter at each corner, and in a triangle a fourth one that is upside
                // down.
                let corners = shape.corners().iter().map(|corner| (corner.map(|x| x / 2.0), 0.5));
                let quarters = corners.chain([([-0.5; 2], -0.5)]).take(4);
                patches.extend(
                    quarters.map(|(at, fraction)| (within(at), fraction * scale, near.clone())),
                );
            }
        }
    }
    Ok(pulls)
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;
    use crate::testing::{Cells, distorted};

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

    /// The integral of z/(x² + z²) over x and z is z atan(x/z) + x ln(x² + z²)/2.
    #[rstest::rstest]
    fn a_block_pulls_exactly_at_stations_on_it_and_in_it(
        #[values(Cells::Quadrilaterals, Cells::Triangles, Cells::Mixed)] cells: Cells,
    ) {
        let primitive = |x: f64, z: f64| match x {
            0.0 => 0.0,
            _ => z * (x / z).atan() + x * x.hypot(z).ln(),
        };
        let stations = [
            [0.5, 1.0],
            [1.0, 1.0],
            [0.0, 1.0],
            [0.0, 0.25],
            [0.31, 0.72],
            [0.2, 1.001],
            [3.0, 2.0],
        ];
        let pulls = gravity_of_mesh(&distorted(cells, 4), 4, |_, _, _| Ok(1.0), &stations).unwrap();
        for (pull, [x, y]) in pulls.into_iter().zip(stations) {
            let across = |z: f64| primitive(x, z) - primitive(x - 1.0, z);
            let exact = 2.0 * GRAVITATIONAL_CONSTANT * (across(y) - across(y - 1.0));
            // What is left out reaches under 1e-6 from the station, and pulls in proportion.
            assert_relative_eq!(pull, exact, epsilon = 0.0, max_relative = 1e-5);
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
