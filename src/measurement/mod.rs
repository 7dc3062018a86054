//! Integrals, means, extremes and values of a formula in the fields of a solution.
//!
//! [`sampler`] gives the fields at any points of a cell, [`pieces`] cuts a place into cells, faces
//! or segments, and this file reduces the formula over those.

mod edges;
pub(crate) mod pieces;
pub(crate) mod sampler;
#[cfg(test)]
mod tests;

use crate::coefficient::formula::Formula;
use crate::coefficient::variable::VariableSet;
use crate::coupled::state::State;
use crate::element::shape::Shape;
use crate::error::{Result, ensure};
use crate::fe::field::Field;
use crate::measurement::pieces::{Piece, Place};
use crate::measurement::sampler::{Rule, Sampler, Solution};
use crate::mesh::Mesh;
use crate::plane::{Point, extremes};
use crate::transport::problem::Heat;

/// An extreme is searched for in up to this many pieces. They are those whose best node is within
/// the fraction below of the range from the best of all.
const MAX_CANDIDATES: usize = 6;
const NEAR_BEST: f64 = 0.05;

/// The search ends at this step in the reference cell. The error in the value is about its square.
const FINEST_STEP: f64 = 1e-6;

/// How a formula is reduced to one number.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reduction {
    /// Its integral.
    Integral,
    /// Its integral, over the area or the length.
    Mean,
    /// The root of the mean of its square.
    Rms,
    /// Its least value.
    Min,
    /// Its greatest value.
    Max,
}

/// A number that is measured in a solution, as in the table `[output]` of a case.
///
/// ```
/// use dgrepro::{Boundary, Grid, Heat, Measurement, Reduction, Space};
///
/// let space = Space::new(Grid::rectangle([0.0, 1.0], [0.0, 1.0], [2, 2]).build()?, 2)?;
/// let heat = Heat::new(&space).conductivity(3.0).source(6.0);
/// let heat = heat.boundary("left", Boundary::temperature(0.0))?;
/// let temperature = heat.steady()?;
/// let loss = Measurement::new(Reduction::Integral, "conductivity * T_x")?.on(&["left"]);
/// assert!((loss.of_heat(&heat, &temperature, 0.0)? - 6.0).abs() < 1e-12);
/// # Ok::<(), dgrepro::Error>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct Measurement {
    pub(crate) reduction: Reduction,
    pub(crate) formula: Formula,
    pub(crate) place: Place,
}

/// A measured number, with the size against which its error should be judged.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Measured {
    pub value: f64,
    pub size: f64,
}

impl Measurement {
    /// Reduces a formula over the whole mesh. The formula may use any
    /// [`Variable`](crate::Variable) that the solution has.
    pub fn new(reduction: Reduction, formula: &str) -> Result<Self> {
        let parsed = Formula::parse(formula, &Formula::unknowns());
        let formula = parsed.map_err(|failure| failure.error.at(format!("`{formula}`")))?;
        Ok(Self { reduction, formula, place: Place::Everywhere })
    }

    /// Takes the value of a formula at a point. Where cells meet, that is the mean of theirs.
    pub fn value(formula: &str, at: Point) -> Result<Self> {
        Ok(Self { place: Place::Point(at), ..Self::new(Reduction::Mean, formula)? })
    }

    /// Reduces it over some regions, or else over some sides and inner curves. On those, the heat
    /// flux and the traction are the numerical ones.
    pub fn on(self, names: &[&str]) -> Self {
        Self { place: Place::Named(names.iter().map(|&name| name.into()).collect()), ..self }
    }

    /// Reduces it along a straight line, as far as that lies in the mesh.
    pub fn along(self, from: Point, to: Point) -> Self {
        Self { place: Place::Line([from, to]), ..self }
    }

    /// Measures it in the state of a coupled problem.
    pub fn of_state(&self, state: &State) -> Result<f64> {
        self.finite(Solution {
            time: state.time(),
            temperature: state.temperature().ok(),
            heat: state.heat().ok(),
            motion: state.motion().ok(),
            composition: state.composition().ok(),
            bodies: state.bodies.as_ref(),
            stress: state.stress().ok().map(<[Field; 3]>::each_ref),
            ..Solution::default()
        })
    }

    /// Measures it in the temperature of a heat problem at some time.
    pub fn of_heat(&self, heat: &Heat, temperature: &Field, time: f64) -> Result<f64> {
        heat.space().check_same(temperature.space())?;
        self.finite(Solution {
            time,
            temperature: Some(temperature),
            heat: Some(heat),
            ..Solution::default()
        })
    }

    pub(crate) fn finite(&self, solution: Solution<'_>) -> Result<f64> {
        let value = self.measure(solution)?.value;
        check_finite(value)?;
        Ok(value)
    }

    /// Cuts its place into pieces. It fails if the mesh has no such place.
    pub(crate) fn pieces(&self, mesh: &Mesh) -> Result<Vec<Piece>> {
        let pieces = self.place.pieces(mesh)?;
        ensure!(
            !self.formula.variables().overlaps(VariableSet::NORMAL)
                || matches!(pieces[..], [Piece::Face(_), ..]),
            "only a side has a normal; give one with `on`"
        );
        Ok(pieces)
    }

    /// The value is NaN if the formula is undefined anywhere.
    pub(crate) fn measure(&self, solution: Solution<'_>) -> Result<Measured> {
        let sampler = Sampler::new(solution, &self.formula)?;
        self.reduce(&sampler, &self.pieces(sampler.mesh())?)
    }

    /// Reduces the formula of a `sampler` over some pieces.
    pub(crate) fn reduce(&self, sampler: &Sampler<'_>, pieces: &[Piece]) -> Result<Measured> {
        let [mut integral, mut of_magnitude, mut of_square, mut extent] = [0.0; 4];
        let mut best = Vec::new();
        let sign = if self.reduction == Reduction::Min { -1.0 } else { 1.0 };
        let is_extreme = matches!(self.reduction, Reduction::Min | Reduction::Max);
        let mut range = [f64::INFINITY, f64::NEG_INFINITY];
        // A place that lies wholly on the axis has no area, and is measured by its length.
        let mesh = sampler.mesh();
        let is_revolved = pieces.iter().any(|piece| piece.is_revolved(mesh));
        for piece in pieces {
            let rule = sampler.rule(piece, if is_extreme { Rule::Nodes } else { Rule::Gauss });
            let values = sampler.on_piece(piece, &rule.points, rule.kind)?;
            for ((&point, weight), &value) in rule.points.iter().zip(&rule.weights).zip(&values) {
                let mut weight = weight * piece.jacobian(mesh, point);
                if is_revolved {
                    weight *= mesh.circumference(piece.point(mesh, point));
                }
                integral += weight * value;
                of_magnitude += weight * value.abs();
                of_square += weight * value * value;
                extent += weight;
            }
            range = extremes(values.iter().copied().chain(range).filter(|value| value.is_finite()));
            let nodes = values.iter().map(|value| sign * value).zip(rule.points.iter().copied());
            best.extend(
                nodes.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(value, at)| (value, at, piece)),
            );
        }
        let rms = (of_square / extent).sqrt();
        Ok(match self.reduction {
            Reduction::Integral => Measured { value: integral, size: of_magnitude },
            Reduction::Mean => Measured { value: integral / extent, size: of_magnitude / extent },
            Reduction::Rms => Measured { value: rms, size: rms },
            _ if !integral.is_finite() => Measured { value: f64::NAN, size: f64::NAN },
            Reduction::Min | Reduction::Max => {
                best.sort_by(|a, b| b.0.total_cmp(&a.0));
                let least = best[0].0 - NEAR_BEST * (range[1] - range[0]);
                let mut greatest = best[0].0;
                for &(value, at, piece) in
                    best.iter().take(MAX_CANDIDATES).filter(|near| near.0 >= least)
                {
                    greatest = greatest.max(climb(sampler, piece, sign, at, value)?);
                }
                Measured { value: sign * greatest, size: range[0].abs().max(range[1].abs()) }
            }
        })
    }
}

pub(crate) fn check_finite(value: f64) -> Result<()> {
    ensure!(
        value.is_finite(),
        "it is {value}; check that its formula is defined everywhere, and note that a region with a \
         given flow has no pressure, viscosity or stress"
    );
    Ok(())
}

/// Climbs to a maximum of `sign` times the formula in a piece, by compass search from a point with
/// some `value`.
fn climb(
    sampler: &Sampler<'_>,
    piece: &Piece,
    sign: f64,
    mut at: Point,
    mut value: f64,
) -> Result<f64> {
    const DIRECTIONS: [Point; 8] = [
        [1.0, 0.0],
        [-1.0, 0.0],
        [0.0, 1.0],
        [0.0, -1.0],
        [1.0, -1.0],
        [-1.0, 1.0],
        [1.0, 1.0],
        [-1.0, -1.0],
    ];
    let shape = piece.shape(sampler.mesh());
    let directions = &DIRECTIONS[..if shape == Shape::Segment { 2 } else { 8 }];
    let inside = |[r, s]: Point| {
        let excess = if shape == Shape::Triangle { (r + s).max(0.0) / 2.0 } else { 0.0 };
        [r, s].map(|x| (x - excess).clamp(-1.0, 1.0))
    };
    let mut step = 0.125;
    // The limit ends a crawl along a narrow ridge.
    for _ in 0..200 {
        let trials: Vec<Point> =
            directions.iter().map(|d| inside([at[0] + step * d[0], at[1] + step * d[1]])).collect();
        let values = sampler.on_piece(piece, &trials, None)?.into_iter().map(|value| sign * value);
        match values.zip(trials).filter(|trial| trial.0 > value).max_by(|a, b| a.0.total_cmp(&b.0))
        {
            Some(better) => (value, at) = better,
            None if step < FINEST_STEP => break,
            None => step /= 4.0,
        }
    }
    Ok(value)
}
