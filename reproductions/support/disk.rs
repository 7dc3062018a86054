//! The buoyant disk of the thesis's §4, in the right half of its box. SI units.

use dgrepro::{
    Flow, Fluid, GRAVITATIONAL_CONSTANT, Mesh, Motion, Point, Result, Space, Stokes,
    cylinder_gravity, gravity_anomaly,
};

use super::fitted::half_disk;

/// The side of the half box.
pub const SIDE: f64 = 500e3;
pub const HOST_DENSITY: f64 = 3000.0;
pub const PENALTY: f64 = 1e25;

/// Takes true gravity to the thesis's, which has G = 6.67e-11 and lacks the factor 2.
pub const THESIS_GRAVITY: f64 = 6.67e-11 / GRAVITATIONAL_CONSTANT / 2.0;

#[derive(Debug, Clone, Copy)]
pub struct Disk {
    pub radius: f64,
    /// Of the centre, above the bottom.
    pub height: f64,
    /// Δρ.
    pub density: f64,
    /// Of the host.
    pub viscosity: f64,
    /// The disk's viscosity over the host's.
    pub contrast: f64,
}

/// How the mesh sees the edge of the disk.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Sampling {
    /// A cell is in or out as a whole: the thesis's trial models.
    Centres,
    /// A Gauss point is in or out: the thesis's data.
    GaussPoints,
    /// The edge fades over two cells, so that the flow is smooth in the parameters.
    Smooth,
}

/// Table 5.
pub const TRUTH: Disk =
    Disk { radius: 50e3, height: 250e3, density: -300.0, viscosity: 1e21, contrast: 1e3 };

/// The empty box.
pub fn host(cells: usize) -> Result<Stokes> {
    Ok(Stokes::new([0.0, SIDE], [0.0, SIDE], [cells; 2])?.gravity(9.81))
}

/// vrms, surface vrms and mean surface speed.
pub fn measures(flow: &Flow) -> [f64; 3] {
    [flow.vrms(), flow.surface_vrms(), flow.surface_mean_speed()]
}

/// The surface nodes of a mesh.
pub fn stations(cells: usize) -> Vec<Point> {
    (0..=cells).map(|i| [SIDE * i as f64 / cells as f64, SIDE]).collect()
}

/// The gravity at the stations of a density on a rectangle, and of its mirror image.
pub fn mirrored_gravity(
    extent: [[f64; 2]; 2],
    cells: [usize; 2],
    density: impl Into<dgrepro::Coefficient>,
    stations: &[Point],
) -> Result<Vec<f64>> {
    let both: Vec<Point> = stations.iter().flat_map(|&[x, y]| [[x, y], [-x, y]]).collect();
    Ok(gravity_anomaly(extent, cells, density, &both)?
        .chunks(2)
        .map(|pair| pair[0] + pair[1])
        .collect())
}

impl Disk {
    pub fn distance(self, x: f64, y: f64) -> f64 {
        (x * x + (y - self.height).powi(2)).sqrt()
    }

    /// How much of the disk there is at a point, from 0 to 1.
    fn fraction(self, cells: usize, sampling: Sampling) -> impl Fn(f64, f64) -> f64 + Copy + use<> {
        let h = SIDE / cells as f64;
        let centre = move |x: f64| (f64::from((x / h) as u32) + 0.5) * h;
        move |x, y| match sampling {
            Sampling::Centres => f64::from(self.distance(centre(x), centre(y)) < self.radius),
            Sampling::GaussPoints => f64::from(self.distance(x, y) < self.radius),
            Sampling::Smooth => {
                // A ramp that is odd in r² − R² keeps the area πR².
                let t = ((self.radius.powi(2) - self.distance(x, y).powi(2))
                    / (2.0 * self.radius * h))
                    .clamp(-1.0, 1.0);
                0.5 + t * (15.0 - 10.0 * t * t + 3.0 * t.powi(4)) / 16.0
            }
        }
    }

    /// The incompressible problem. Viscosities mix by their harmonic mean.
    pub fn stokes(self, cells: usize, sampling: Sampling, host_density: f64) -> Result<Stokes> {
        let fraction = self.fraction(cells, sampling);
        Ok(host(cells)?
            .viscosity(move |x, y| {
                self.viscosity / (1.0 + fraction(x, y) * (self.contrast.recip() - 1.0))
            })
            .density(move |x, y| host_density + self.density * fraction(x, y)))
    }

    /// The problem as the thesis poses it.
    pub fn as_published(self, cells: usize, sampling: Sampling) -> Result<Stokes> {
        Ok(self.stokes(cells, sampling, HOST_DENSITY)?.penalty(PENALTY))
    }

    /// By DG, on cells that follow the disk.
    pub fn fitted(self, order: usize, splits: usize) -> Result<Motion> {
        let mesh = (0..splits)
            .try_fold(half_disk(SIDE, self.height, self.radius)?, |mesh, _| mesh.refined())?;
        self.flow_on(mesh, order)
    }

    /// As [`Disk::fitted`], for a sphere on the axis of a cylindrical box.
    pub fn as_sphere(self, order: usize) -> Result<Motion> {
        self.flow_on(half_disk(SIDE, self.height, self.radius)?.axisymmetric()?, order)
    }

    fn flow_on(self, mesh: Mesh, order: usize) -> Result<Motion> {
        let inside = move |x, y| f64::from(self.distance(x, y) < self.radius);
        Fluid::new(&Space::new(mesh, order)?)
            .viscosity(move |x, y| self.viscosity * self.contrast.powf(inside(x, y)))
            .density(move |x, y| HOST_DENSITY + self.density * inside(x, y))
            .gravity(0.0, -9.81)
            .solve()
    }

    /// By quadrature over the mesh, at its surface nodes.
    pub fn gravity(self, cells: usize, sampling: Sampling) -> Result<Vec<f64>> {
        let fraction = self.fraction(cells, sampling);
        mirrored_gravity(
            [[0.0, SIDE]; 2],
            [cells; 2],
            move |x, y| self.density * fraction(x, y),
            &stations(cells),
        )
    }

    /// By equation 29.
    pub fn exact_gravity(self, stations: &[Point]) -> Vec<f64> {
        stations
            .iter()
            .map(|&at| cylinder_gravity([0.0, self.height], self.radius, self.density, at))
            .collect()
    }
}

/// The L2 distance of two profiles.
pub fn gap(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
}
