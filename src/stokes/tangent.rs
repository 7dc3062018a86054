//! The derivative of the stress, for a viscosity that depends on the strain rate.
//!
//! Let e be the vector of the viscous parts of the strain, N = e/|e| its direction, and m = d ln
//! η/d ln |e|. The derivative of η e is then η (I + m N Nᵀ). With a yield stress m is nearly −1,
//! and Newton's method crawls, since N turns quickly where e is small. The *stress–velocity* form
//! keeps the stress as an unknown of its own (Chan, Golub and Mulet 1999; Rudi, Shih and Stadler
//! 2020). With S for that stress over its size by the law, the derivative becomes
//!
//! ```text
//! η (I + m (S Nᵀ + N Sᵀ)/2),    |S| ≤ 1.
//! ```
//!
//! S tends to N as the iteration converges, so the answer is the same.

use crate::coefficient::fields::Context;
use crate::coefficient::local::LocalLaw;
use crate::coefficient::variable::Variable;
use crate::error::Result;
use crate::fe::values::quadrature_points;
use crate::linalg::line_search::step_length;
use crate::linalg::small::{Matrix3, Vector3, dot3, length3};
use crate::linalg::vectors::{add_matvec, matvec};
use crate::plane::extremes;
use crate::stabilisation::flow::min_strain_rate;
use crate::stokes::equations::{Equations, VISCOSITY, Viscosity, cell_mean, mean_at_rate};
use crate::stokes::layout::Cell;
use crate::stokes::motion::Motion;

/// The relative change of the strain rate in the central difference that gives m.
const INCREMENT: f64 = 1e-4;

/// To stay invertible, the Jacobian is never softer than this fraction of the viscosity. The
/// residual is not changed.
const MIN_STIFFNESS: f64 = 1e-10;

/// The stress unknown η e at each Gauss point of each cell.
pub(crate) struct DualStress(Vec<Vec<Vector3>>);

/// The law, linearised at each Gauss point of each cell.
pub(super) struct Tangent {
    cells: Vec<Vec<TangentPoint>>,
    /// The derivative of the viscosity in each cell's penalty, with respect to half the cell's mean
    /// of |e|².
    penalty_slopes: Vec<f64>,
    /// The least strain rate that a law is given.
    min_rate: f64,
}

#[derive(Clone, Copy)]
struct TangentPoint {
    strain: Vector3,
    viscosity: f64,
    /// The exponent m.
    exponent: f64,
    /// The direction N.
    direction: Vector3,
    /// The scaled stress S.
    dual: Vector3,
}

impl DualStress {
    /// Returns the stress of a flow by the viscosity that it was solved with.
    pub fn of(motion: &Motion) -> Result<Self> {
        let equations = &motion.equations;
        let cells = equations.layout.per_cell(|cell, own| {
            let points = strains(own, motion.unknowns()).zip(&equations.viscosity[cell].values);
            Ok(points.map(|(strain, eta)| strain.map(|e| eta * e)).collect())
        });
        cells.map(Self)
    }
}

fn strains(own: &Cell, x: &[f64]) -> impl Iterator<Item = Vector3> + use<> {
    let strain = &own.strain;
    let parts = strain.viscous().subcols(0, strain.parts * strain.points);
    let columns = matvec(parts.transpose(), &own.gather(x));
    Vec::from_iter((0..strain.points).map(|q| strain.at_point(&columns, q))).into_iter()
}

fn laws(equations: &Equations, cell: usize) -> Result<Vec<LocalLaw<'_>>> {
    let Equations { layout, fluid, time, .. } = equations;
    let x = layout.basis(cell).tables[0].positions(layout.space.mesh().map(cell));
    let context = Context { time: *time, fields: &fluid.fields };
    let points = quadrature_points(&layout.space, cell, &x, 0);
    fluid.viscosity.local_laws(Variable::StrainRate, VISCOSITY, context, points)
}

impl Tangent {
    /// Linearises the law about a flow. With no `stress`, this is the plain Newton method.
    pub fn new(motion: &Motion, stress: Option<&DualStress>) -> Result<Self> {
        let equations = &motion.equations;
        let min_rate = min_strain_rate(motion.rms_strain_rate()?);
        let cells = equations.layout.per_cell(|cell, own| {
            let laws = laws(equations, cell)?;
            let points = strains(own, motion.unknowns()).zip(&laws).enumerate();
            let linearise = |(q, (strain, law)): (usize, (Vector3, &LocalLaw<'_>))| {
                let (viscosity, rate) = (equations.viscosity[cell].values[q], length3(strain));
                let at = |factor: f64| Some(factor * law.at(factor * rate)?);
                let exponent = match (at(1.0 - INCREMENT), at(1.0 + INCREMENT)) {
                    (Some(below), Some(above)) if rate > min_rate => {
                        (above - below) / (2.0 * INCREMENT * viscosity) - 1.0
                    }
                    _ => 0.0,
                };
                let direction = strain.map(|e| e / rate.max(min_rate));
                let dual = match stress.map(|stress| stress.0[cell][q]) {
                    Some(stress) if exponent < 0.0 => {
                        let size = length3(stress).max(viscosity * rate);
                        stress.map(|component| component / size)
                    }
                    _ => direction,
                };
                TangentPoint { strain, viscosity, exponent, direction, dual }
            };
            let points: Vec<TangentPoint> = points.map(linearise).collect();
            let square =
                cell_mean(own, points.iter().map(|point| dot3(point.strain, point.strain)));
            let at = |factor: f64| mean_at_rate(own, &laws, factor * square.sqrt());
            let slope = match (at(1.0 - INCREMENT), at(1.0 + INCREMENT)) {
                (Some(below), Some(above)) if square.sqrt() > min_rate => {
                    (above - below) / (2.0 * INCREMENT * square)
                }
                _ => 0.0,
            };
            Ok((points, slope))
        })?;
        let (cells, penalty_slopes) = cells.into_iter().unzip();
        Ok(Self { cells, penalty_slopes, min_rate })
    }

    /// Adds to a cell's `forces` what a correction does to them by changing the penalty.
    pub fn add_change_of_penalty(
        &self,
        motion: &Motion,
        cell: usize,
        correction: &[f64],
        forces: &mut [f64],
    ) {
        let (own, points) = (&motion.equations.layout.cells[cell], &self.cells[cell]);
        let products =
            points.iter().zip(strains(own, correction)).map(|(at, de)| dot3(at.strain, de));
        let change = self.penalty_slopes[cell] * cell_mean(own, products);
        let first = own.strain.parts * points.len();
        let jumps = own.strain.viscous().subcols(first, own.strain.weights.len() - first);
        let mut stress = matvec(jumps.transpose(), &own.gather(motion.unknowns()));
        stress
            .iter_mut()
            .zip(&own.strain.weights[first..])
            .for_each(|(jump, w)| *jump *= -change * w);
        add_matvec(forces, jumps, &stress);
    }

    /// Returns the viscosity of the Jacobian.
    pub fn viscosity(&self, equations: &Equations) -> Result<Vec<Viscosity>> {
        // A fluid that thickens has no viscosity at all where it is not sheared.
        let thickening = self.cells.iter().flatten().filter(|point| point.exponent > 0.1);
        let [_, stiffest] = extremes(thickening.map(|point| point.viscosity));
        let floor = (MIN_STIFFNESS * stiffest).max(0.0);
        equations.layout.per_cell(|cell, own| {
            let points = &self.cells[cell];
            let values = points.iter().map(|point| point.viscosity.max(floor)).collect();
            let mean = equations.viscosity[cell].mean.max(floor);
            let tangents = points.iter().map(TangentPoint::matrix).collect();
            Ok(Viscosity { tangents, ..Viscosity::new(own, values, mean) })
        })
    }

    /// Finds a cell in which the stress falls as the strain rate rises.
    pub fn softening_cell(&self) -> Option<usize> {
        let softens = |point: &TangentPoint| point.exponent < -1.0 - INCREMENT;
        self.cells.iter().position(|points| points.iter().any(softens))
    }

    /// Returns the stress that the linearised law gives after a multiple of a correction.
    pub fn stress_after(
        &self,
        equations: &Equations,
        factor: f64,
        correction: &[f64],
    ) -> Result<DualStress> {
        let cells = equations.layout.per_cell(|cell, own| {
            let stress = |(point, change): (&TangentPoint, Vector3)| {
                let along = point.stable_exponent() * dot3(point.direction, change);
                let linear = |d: usize| factor * (change[d] + along * point.dual[d]);
                [0, 1, 2].map(|d| point.viscosity * (point.strain[d] + linear(d)))
            };
            Ok(self.cells[cell].iter().zip(strains(own, correction)).map(stress).collect())
        });
        cells.map(DualStress)
    }

    /// Returns the fraction of a correction that about minimises the dissipation potential, less
    /// the work of the loads. `first_power` is the product of the correction with the residual.
    pub fn step_length(
        &self,
        equations: &Equations,
        correction: &[f64],
        first_power: f64,
    ) -> Result<f64> {
        let layout = &equations.layout;
        let cells = layout.per_cell(|cell, own| {
            let changes = matvec(own.strain.viscous().transpose(), &own.gather(correction));
            Ok((laws(equations, cell)?, changes))
        })?;
        let resistance = |cell: usize, factor: f64| {
            let ((laws, changes), strain) = (&cells[cell], &layout.cells[cell].strain);
            let jumps = changes.iter().zip(&equations.viscosity[cell].weights);
            let mut sum: f64 =
                jumps.skip(strain.parts * laws.len()).map(|(x, w)| factor * w * x * x).sum();
            for (q, (point, law)) in self.cells[cell].iter().zip(laws).enumerate() {
                let change = strain.at_point(changes, q);
                let moved = [0, 1, 2].map(|d| point.strain[d] + factor * change[d]);
                let [before, after] =
                    [point.strain, moved].map(|strain| law.at(length3(strain).max(self.min_rate)));
                let (before, after) = (before?, after?);
                sum += strain.weights[q]
                    * ((after - before) * dot3(point.strain, change)
                        + after * factor * dot3(change, change));
            }
            Some(sum)
        };
        Ok(step_length(|factor| {
            let total: Option<f64> =
                layout.fluid_cells().map(|cell| resistance(cell, factor)).sum();
            Some(first_power - total?).filter(|power| power.is_finite())
        }))
    }
}

impl TangentPoint {
    /// Returns m, or just over −1 where the law softens.
    fn stable_exponent(&self) -> f64 {
        self.exponent.max(MIN_STIFFNESS - 1.0)
    }

    /// Returns I + m (S Nᵀ + N Sᵀ)/2.
    fn matrix(&self) -> Matrix3 {
        let (m, s, n) = (self.stable_exponent(), self.dual, self.direction);
        Matrix3::from_fn(|i, j| f64::from(i == j) + m * (s[i] * n[j] + s[j] * n[i]) / 2.0)
    }
}
