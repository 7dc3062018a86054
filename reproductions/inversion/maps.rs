//! The misfits of all models on the thesis's three grids.
//!
//! Three exact shortcuts save nearly all of the work. The disks at one height are nested, so they
//! share their factorisation. The flow is affine in Δρ. And a disk mirrored in height has the same
//! flow, upside down.

use dgrepro::Result;
use dgrepro::inverse::MisfitMap;
use rayon::prelude::*;

use crate::support::disk::{
    Disk, HOST_DENSITY, PENALTY, SIDE, Sampling, THESIS_GRAVITY, TRUTH, gap, host, measures,
    mirrored_gravity, stations,
};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Parameter {
    Radius,
    Height,
    Density,
}

/// Two parameters, each at `size` values, on a mesh of `size` × `size` cells.
#[derive(Debug, Clone, Copy)]
pub struct Pair {
    pub name: &'static str,
    pub parameters: [Parameter; 2],
    pub size: usize,
    /// That of the host in the trial models.
    pub viscosity: f64,
    /// The decimal logarithms of the gravity and vrms misfits below which a node is in the valley.
    pub thresholds: [f64; 2],
}

pub const PAIRS: [Pair; 3] = {
    use Parameter::{Density, Height, Radius};
    [
        Pair {
            name: "radius-density",
            parameters: [Radius, Density],
            size: 150,
            viscosity: TRUTH.viscosity,
            thresholds: [-4.0, -10.5],
        },
        Pair {
            name: "height-density",
            parameters: [Height, Density],
            size: 128,
            viscosity: TRUTH.viscosity,
            thresholds: [-3.25, -10.5],
        },
        Pair {
            name: "height-radius",
            parameters: [Height, Radius],
            size: 128,
            viscosity: TRUTH.viscosity,
            thresholds: [-3.0, -9.75],
        },
    ]
};

impl Parameter {
    pub fn range(self) -> [f64; 2] {
        match self {
            Self::Radius => [10e3, 100e3],
            Self::Height => [100e3, 400e3],
            Self::Density => [-500.0, -50.0],
        }
    }

    pub fn of(self, disk: &mut Disk) -> &mut f64 {
        match self {
            Self::Radius => &mut disk.radius,
            Self::Height => &mut disk.height,
            Self::Density => &mut disk.density,
        }
    }
}

/// The thesis's three velocity data.
pub fn velocity_data() -> Result<[f64; 3]> {
    Ok(measures(&TRUTH.as_published(150, Sampling::GaussPoints)?.solve()?))
}

impl Pair {
    /// The true disk, but for the two parameters.
    pub fn disk(self, values: [f64; 2]) -> Disk {
        let mut disk = Disk { viscosity: self.viscosity, ..TRUTH };
        self.parameters
            .into_iter()
            .zip(values)
            .for_each(|(parameter, value)| *parameter.of(&mut disk) = value);
        disk
    }

    /// The grid of a parameter, or its true value alone.
    fn values(self, parameter: Parameter) -> Vec<f64> {
        if !self.parameters.contains(&parameter) {
            return vec![*parameter.of(&mut { TRUTH })];
        }
        let [low, high] = parameter.range();
        (0..self.size).map(|i| low + (high - low) * i as f64 / (self.size - 1) as f64).collect()
    }

    /// The misfits of gravity and of the three velocity measures. `done` counts finished models.
    pub fn maps(self, data: [f64; 3], done: impl Fn(usize) + Sync) -> Result<[MisfitMap; 4]> {
        let heights = self.values(Parameter::Height);
        let lower = |&height: &f64| {
            let both = self.velocities(height)?;
            done(both.len() * heights.len().min(2));
            Ok(both)
        };
        let half = &heights[..heights.len().div_ceil(2)];
        let velocities: Vec<Vec<[[f64; 3]; 2]>> =
            half.par_iter().with_max_len(1).map(lower).collect::<Result<_>>()?;
        let kernel = self.gravity_kernel()?;
        let gravity: Vec<Vec<f64>> =
            heights.par_iter().map(|&height| self.gravity_misfits(height, &kernel)).collect();

        // Where a node's height is in `heights`, and where the rest of its model is at that height.
        let place =
            |i: usize, j: usize| if heights.len() == 1 { (0, i * self.size + j) } else { (i, j) };
        let map = |misfit: &dyn Fn(usize, usize) -> f64| {
            MisfitMap::new(self.parameters.map(Parameter::range), [self.size; 2], |i, j| {
                let (height, model) = place(i, j);
                misfit(height, model)
            })
        };
        let velocity_map = |measure: usize| {
            map(&|height, model| {
                let mirrored = height >= half.len();
                let height = if mirrored { heights.len() - 1 - height } else { height };
                (velocities[height][model][usize::from(mirrored)][measure] - data[measure]).abs()
            })
        };
        Ok([
            map(&|height, model| gravity[height][model])?,
            velocity_map(0)?,
            velocity_map(1)?,
            velocity_map(2)?,
        ])
    }

    /// For each radius and each Δρ at a height: the measures, and those at the mirrored height.
    fn velocities(self, height: f64) -> Result<Vec<[[f64; 3]; 2]>> {
        let disk = Disk { height, viscosity: self.viscosity, ..TRUTH };
        let densities = self.values(Parameter::Density);
        let stokes =
            host(self.size)?.viscosity(disk.viscosity).density(HOST_DENSITY).penalty(PENALTY);
        let radii = self.values(Parameter::Radius);
        let by_radius = stokes.with_inclusions(
            disk.contrast * disk.viscosity,
            |x, y| disk.distance(x, y),
            &radii,
            |inclusion| {
                densities
                    .iter()
                    .map(|&density| inclusion.measures(density))
                    .collect::<Result<Vec<_>>>()
            },
        )?;
        Ok(by_radius.concat())
    }

    /// The centre of each cell that a disk can reach, and its gravity at unit density.
    fn gravity_kernel(self) -> Result<Vec<([f64; 2], Vec<f64>)>> {
        let (h, stations) = (SIDE / self.size as f64, stations(self.size));
        let of_cell = |cell: usize| {
            let corner = [cell / self.size, cell % self.size].map(|i| i as f64 * h);
            Ok((
                corner.map(|x| x + h / 2.0),
                mirrored_gravity(corner.map(|x| [x, x + h]), [1; 2], 1.0, &stations)?,
            ))
        };
        (0..self.size * (Parameter::Radius.range()[1] / h).ceil() as usize).map(of_cell).collect()
    }

    /// For each radius and each Δρ at a height, in the thesis's units.
    fn gravity_misfits(self, height: f64, kernel: &[([f64; 2], Vec<f64>)]) -> Vec<f64> {
        let (data, disk) = (TRUTH.exact_gravity(&stations(self.size)), Disk { height, ..TRUTH });
        let (mut unit, mut inner, mut misfits) = (vec![0.0; data.len()], 0.0, Vec::new());
        for radius in self.values(Parameter::Radius) {
            for (_, pull) in
                kernel.iter().filter(|([x, y], _)| (inner..radius).contains(&disk.distance(*x, *y)))
            {
                unit.iter_mut().zip(pull).for_each(|(sum, pull)| *sum += pull);
            }
            inner = radius;
            for density in self.values(Parameter::Density) {
                misfits.push(
                    THESIS_GRAVITY
                        * gap(&unit.iter().map(|g| density * g).collect::<Vec<_>>(), &data),
                );
            }
        }
        misfits
    }
}
