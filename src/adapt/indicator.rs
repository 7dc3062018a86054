//! Tells which cells resolve a field poorly. It needs no equation, and so serves every field.
//!
//! The modes of a smooth function fall by a constant factor from degree to degree, the *decay*. So
//! the highest modes of a cell, times that factor, estimate what its polynomial leaves out
//! (Mavriplis 1994). The jumps across its faces show the same from outside.

use crate::coefficient::points::Points;
use crate::error::Result;
use crate::fe::field::Field;
use crate::fe::values::FaceValues;
use crate::linalg::vectors::max_norm;
use crate::mesh::Face;
use crate::plane::extremes;
use crate::stokes::motion::Motion;
use crate::transport::evaluate::GivenCoefficients;
use crate::transport::problem::Heat;

/// A variation below this fraction of a field's magnitude is round-off.
const ROUND_OFF: f64 = 3e-15;

/// What one field shows in one cell. Each square is a mean over the cell.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Modes {
    /// The square of the error that the modes and the jumps suggest.
    pub error: f64,
    /// The square of the field's departure from its mean.
    variation: f64,
    pub decay: f64,
}

#[derive(Debug)]
pub(super) struct Monitor {
    cells: Vec<Modes>,
    /// The conductivity or the viscosity of each cell, which turns a gradient into a flux. The list
    /// may be empty.
    stiffness: Vec<f64>,
    /// Whether the field is itself like a gradient, as the pressure is.
    is_gradient: bool,
}

/// The indicator of one cell.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Indicator {
    /// The square of its error, relative to the fields of the whole mesh.
    pub size: f64,
    /// The decay of the field that contributes most.
    pub decay: f64,
}

/// Analyses the components of a field in one cell.
pub(super) fn modes(components: &[Field], cell: usize) -> Modes {
    let mut energies: Vec<f64> = Vec::new();
    for field in components {
        let reference = field.space().reference(cell);
        let area: f64 = reference.volume.weights.iter().sum();
        let own = reference.element.energy_by_degree(field.cell(cell));
        energies.resize(own.len(), 0.0);
        energies.iter_mut().zip(own).for_each(|(sum, energy)| *sum += energy / area);
    }
    let noise = ROUND_OFF.powi(2) * energies.len().pow(2) as f64 * energies.iter().sum::<f64>();
    let varying = &energies[1..];
    // Two degrees are taken together, since symmetry may leave out every other one.
    let (tail, decay) = match *varying {
        [] => (0.0, 1.0),
        [top] => (0.01 * top, 1.0),
        [second, top] => (top, (top / second).sqrt().min(1.0)),
        [.., third, second, top] => {
            let decay = ((top + second) / (second + third)).sqrt().min(1.0);
            (top + decay * decay * second, decay)
        }
    };
    Modes { error: (tail * decay * decay - noise).max(0.0), variation: varying.iter().sum(), decay }
}

fn mean_square(values: impl Iterator<Item = f64>, weights: &[f64]) -> f64 {
    values.zip(weights).map(|(value, weight)| weight * value * value).sum()
}

impl Monitor {
    /// Analyses a field, which should not jump across the faces that are `continuous`.
    pub fn of(components: &[Field], is_continuous: impl Fn(Face) -> bool) -> Self {
        let space = components[0].space();
        let mut cells: Vec<Modes> = space.cells().map(|cell| modes(components, cell)).collect();
        for field in components {
            let noise = (30.0 * ROUND_OFF * max_norm(&field.nodal_range())).powi(2);
            for (face, other) in space.mesh().inner_faces() {
                if face < other && is_continuous(face) {
                    let square = mean_square(field.jumps(face, other), &space.trace(face).weights);
                    for cell in [face.cell(), other.cell()] {
                        cells[cell].add_jump((square - noise).max(0.0), space.order_in(cell));
                    }
                }
            }
        }
        Self { cells, stiffness: Vec::new(), is_gradient: false }
    }

    pub fn of_temperature(heat: &Heat, temperature: &Field) -> Result<Self> {
        let (space, given) = (heat.space(), GivenCoefficients::new(heat, 0.0));
        space.check_same(temperature.space())?;
        let mut monitor =
            Self::of(std::slice::from_ref(temperature), |face| heat.resistance(face).is_none());
        let conductivity = |cell: usize| {
            let x = space.mesh().map(cell).point(space.reference(cell).volume.points[0]);
            Ok(given.conductivity(Points::anywhere(cell, &[x]))?[0])
        };
        monitor.stiffness = space.cells().map(conductivity).collect::<Result<_>>()?;
        // A layer that is far thinner than its cell shows only in the misfit to the boundary value.
        let noise = (30.0 * ROUND_OFF * max_norm(&temperature.nodal_range())).powi(2);
        for face in heat.boundary_faces().filter(|&face| heat.is_dirichlet(face)) {
            let (cell, trace) = (face.cell(), space.trace(face));
            let outer = given.outer_temperature(face, FaceValues::new(space, face).points())?;
            let pairs = outer.into_iter().flatten().zip(trace.evaluate(temperature.cell(cell)));
            let square = mean_square(pairs.map(|(outer, own)| outer - own), &trace.weights);
            if monitor.stiffness[cell] > 0.0 {
                monitor.cells[cell].add_jump((square - noise).max(0.0), space.order_in(cell));
            }
        }
        Ok(monitor)
    }

    /// Returns the monitors of the velocity, unless the fluid is at rest, and of the pressure.
    pub fn of_flow(motion: &Motion) -> Result<Vec<Self>> {
        let (fluid, mesh) = (motion.fluid(), motion.fluid().space().mesh());
        let pressure = Self { is_gradient: true, ..Self::of(&[motion.pressure()?], |_| false) };
        if motion.is_at_rest() {
            return Ok(vec![pressure]);
        }
        let in_fluid = |face: Face| {
            fluid.flows_in(face.cell())
                && mesh.neighbour(face).is_some_and(|other| fluid.flows_in(other.cell()))
        };
        let mut velocity = Self::of(&motion.fields()?, in_fluid);
        // Where the velocity is given, the viscosity is NaN, and counts as zero.
        let viscosity = |cell: usize| motion.viscosity_in(cell, mesh.map(cell).centre()).max(0.0);
        velocity.stiffness = (0..mesh.cell_count()).map(viscosity).collect();
        Ok(vec![velocity, pressure])
    }

    /// Adds its part to the indicator of each cell. An error counts as that of the gradient for an
    /// `exponent` of 2, and as that of the field for 0.
    pub fn add_to(
        &self,
        indicators: &mut [Indicator],
        sizes: &[f64],
        exponent: f64,
        dimension: usize,
    ) {
        let exponent = if self.is_gradient { 0.0 } else { exponent };
        let weights: Vec<f64> =
            sizes.iter().map(|size| size.powf(1.0 - exponent / dimension as f64)).collect();
        let [least, greatest] = extremes(self.stiffness.iter().copied());
        let has_contrast = greatest > 2.0 * least;
        let total = |factor: &dyn Fn(usize) -> f64| {
            let cells = self.cells.iter().zip(&weights).enumerate();
            cells
                .map(|(k, (modes, weight))| factor(k) * weight * (modes.variation + modes.error))
                .sum::<f64>()
        };
        let plain = total(&|_| 1.0);
        let energy = if has_contrast { total(&|k| self.stiffness[k]) } else { 0.0 };
        for (k, (indicator, modes)) in indicators.iter_mut().zip(&self.cells).enumerate() {
            let for_flux = if energy > 0.0 { self.stiffness[k] / energy } else { 0.0 };
            let own = if plain > 0.0 {
                weights[k] * modes.error * (plain.recip() + for_flux)
            } else {
                0.0
            };
            if own > indicator.size {
                indicator.decay = modes.decay;
            }
            indicator.size += own;
        }
    }
}

impl Modes {
    /// Counts the mean square of a jump on one face. An error is larger there than in the cell, by
    /// about the order.
    fn add_jump(&mut self, square: f64, order: usize) {
        self.error += square / (4 * (order + 1)) as f64;
    }
}
