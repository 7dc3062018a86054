//! The coefficients and numerical fluxes of the heat equation, point by point.
//!
//! With ⟦T⟧ = T_outer − T, n the outward normal and q = k g, each cell solves
//!
//! ```text
//! ∫ w·g       = ∫ w·∇T + ∮ θ w·n ⟦T⟧
//! ∫ v c ∂T/∂t = ∫ (v H − v c u·∇T − ∇v·q) + ∮ v (c max(0, −u·n) ⟦T⟧ + q̂·n)
//! q̂·n         = θ q·n + (1 − θ) q_outer·n + ℰ ⟦T⟧
//! ```
//!
//! The assembled and the matrix-free operator both take their weights from here.

use std::sync::Arc;

use super::problem::{Condition, Heat};
use super::repair::Repair;
use crate::element::{Point, Shape};
use crate::error::Result;
use crate::fe::Allowed::{Finite, NonNegative, Positive};
use crate::fe::{Coefficient, FacePoint, Points};
use crate::linalg::extremes;
use crate::mesh::Face;
use crate::mesh::geometry::{dot, length};

/// Says which side of a face is the − side. No grid line or diagonal is parallel to it.
const SWITCH: Point = [1.0, 0.618_033_988_749_895];

/// Above this ratio of conductivities, T̂ comes from the better conductor.
const CONTRAST: f64 = 4.0;

/// In radians.
const GRAZING: f64 = 0.01;

/// A problem at one time.
pub(crate) struct Terms<'a> {
    pub heat: &'a Heat,
    pub time: f64,
    /// For each cell, or empty. They change only when the advection does.
    pub repairs: Arc<[Repair]>,
}

/// The LDG weights of the faces at one time.
pub(crate) struct Ldg<'a> {
    pub(super) terms: &'a Terms<'a>,
    /// The greatest conductivity in each cell.
    conductivity: Arc<[f64]>,
    diameter: f64,
}

/// What lies beyond a point of the boundary.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Outside {
    pub temperature: f64,
    /// q_outer·n, times the length of the face.
    pub flux: f64,
}

impl<'a> Terms<'a> {
    pub fn new(heat: &'a Heat, time: f64) -> Result<Self> {
        let plain = Self::plain(heat, time);
        Ok(Self { repairs: plain.find_repairs()?.into(), ..plain })
    }

    /// The coefficients just as they are given.
    pub fn plain(heat: &'a Heat, time: f64) -> Self {
        Self { heat, time, repairs: Arc::default() }
    }

    #[inline]
    fn repair(&self, cell: usize) -> Repair {
        self.repairs.get(cell).copied().unwrap_or_default()
    }

    #[inline]
    fn given_capacity(&self, cell: usize, x: Point) -> Result<f64> {
        self.heat.capacity.sample("the capacity", Positive, cell, x, self.time)
    }

    /// The c of c ∂T/∂t.
    #[inline]
    pub fn capacity(&self, cell: usize, x: Point) -> Result<f64> {
        self.repair(cell).capacity.map_or_else(|| self.given_capacity(cell, x), |c| Ok(c[0]))
    }

    /// The c of c u·∇T.
    #[inline]
    pub fn carried_capacity(&self, cell: usize, x: Point) -> Result<f64> {
        self.repair(cell).capacity.map_or_else(|| self.given_capacity(cell, x), |c| Ok(c[1]))
    }

    #[inline]
    fn least_conductivity(&self, cell: usize) -> f64 {
        let of_law = self.heat.least_conductivity.get(cell).copied().unwrap_or(0.0);
        of_law.max(self.repair(cell).least_conductivity)
    }

    pub fn conductivity(&self, cell: usize, x: Point) -> Result<f64> {
        let k =
            self.heat.conductivity.sample("the conductivity", NonNegative, cell, x, self.time)?;
        Ok(k.max(self.least_conductivity(cell)))
    }

    /// k at some places in a cell.
    pub fn conductivities(&self, cell: usize, places: &[Point]) -> Result<Vec<f64>> {
        let all = self.heat.conductivity.sample_all(
            "the conductivity",
            NonNegative,
            cell,
            places,
            self.time,
        )?;
        let least = self.least_conductivity(cell);
        Ok(all.into_iter().map(|k| k.max(least)).collect())
    }

    pub fn source(&self, cell: usize, x: Point) -> Result<f64> {
        let source = self.heat.source.sample("the source", Finite, cell, x, self.time)?;
        match self.repair(cell).capacity {
            // With no conduction T gains H/c, whatever capacity the cell takes.
            Some([mean, _]) if self.conductivity(cell, x)? == 0.0 => {
                Ok(source * mean / self.given_capacity(cell, x)?)
            }
            _ => Ok(source),
        }
    }

    pub fn velocity(&self, cell: usize, x: Point) -> Result<Point> {
        let [ux, uy] = &self.heat.velocity;
        let ux = ux.sample("the x velocity", Finite, cell, x, self.time)?;
        if self.heat.space.mesh().dimension() == 1 {
            return Ok([ux, 0.0]);
        }
        Ok([ux, uy.sample("the y velocity", Finite, cell, x, self.time)?])
    }

    /// c u.
    pub fn transport(&self, cell: usize, x: Point) -> Result<Point> {
        self.carried(cell, x, self.velocity(cell, x)?)
    }

    #[inline]
    fn carried(&self, cell: usize, x: Point, velocity: Point) -> Result<Point> {
        let c = self.carried_capacity(cell, x)?;
        Ok(velocity.map(|u| c * u))
    }

    /// u at all points of a cell.
    pub fn velocities(&self, Points { cell, x, .. }: &Points) -> Result<Vec<Point>> {
        let [ux, uy] = &self.heat.velocity;
        let ux = ux.sample_all("the x velocity", Finite, *cell, x, self.time)?.into_iter();
        if self.heat.space.mesh().dimension() == 1 {
            return Ok(ux.map(|ux| [ux, 0.0]).collect());
        }
        Ok(ux
            .zip(uy.sample_all("the y velocity", Finite, *cell, x, self.time)?)
            .map(Point::from)
            .collect())
    }

    /// [`Terms::transport`] inside a cell, and [`Terms::entering`] on its faces.
    pub fn advection(&self, points: &Points) -> Result<(Vec<Point>, Vec<f64>)> {
        let mut transport = self.velocities(points)?;
        let mut entering = Vec::with_capacity(points.rim.len());
        for (&point, u) in points.rim.iter().zip(transport.drain(points.inside.len()..)) {
            entering.push(self.entering(point, u)?);
        }
        for (u, &x) in transport.iter_mut().zip(&points.x) {
            *u = self.carried(points.cell, x, *u)?;
        }
        Ok((transport, entering))
    }

    /// The upwind weight c max(0, −u·n), times the length of the face.
    pub fn inflow(&self, point: FacePoint) -> Result<f64> {
        Ok(self.entering(point, self.velocity(point.face.cell(), point.x)?)?.max(0.0))
    }

    /// −c u·n times the length of the face, or zero on a side that gives the flow no temperature.
    #[inline]
    fn entering(&self, FacePoint { face, x, normal, .. }: FacePoint, u: Point) -> Result<f64> {
        let (mesh, cell) = (self.heat.space.mesh(), face.cell());
        let is_open = !matches!(self.heat.condition(face), None | Some(Condition::Temperature(_)));
        let is_plain = !is_open && self.heat.capacity.is_constant();
        let inside = if is_plain { x } else { mesh.map(cell).just_inside(x) };
        if is_open && (self.grazes(face, u, normal) || self.conductivity(cell, inside)? > 0.0) {
            return Ok(0.0);
        }
        let entering = -dot(u, normal);
        Ok(self.carried_capacity(cell, inside)? * entering)
    }

    /// Whether a flow runs along a curved face, as nearly as that follows the true curve.
    pub fn grazes(&self, face: Face, u: Point, normal: Point) -> bool {
        dot(u, normal).abs() < GRAZING * length(u) * length(normal)
            && self.heat.space.mesh().bulge(face) > 0.0
    }

    pub fn outside(&self, FacePoint { face, x, normal, .. }: FacePoint) -> Result<Outside> {
        let sample =
            |value: &Coefficient, name: &str| value.sample(name, Finite, face.cell(), x, self.time);
        let mut outside = Outside::default();
        match self.heat.condition(face) {
            None => {}
            Some(Condition::Temperature(value) | Condition::Convection { ambient: value, .. }) => {
                outside.temperature = sample(value, "the boundary temperature")?;
            }
            Some(Condition::Flux(value)) => {
                outside.flux = length(normal) * sample(value, "the boundary flux")?;
            }
        }
        Ok(outside)
    }

    /// The heat transfer coefficient of a convection boundary, times the length of the face.
    pub fn transfer(&self, FacePoint { face, x, normal, .. }: FacePoint) -> Result<f64> {
        let Some(Condition::Convection { coefficient, .. }) = self.heat.condition(face) else {
            return Ok(0.0);
        };
        let name = "the convection coefficient";
        let h = coefficient.sample(name, NonNegative, face.cell(), x, self.time)?;
        Ok(h * length(normal))
    }

    pub fn fixes_temperature(&self, face: Face) -> bool {
        matches!(self.heat.condition(face), Some(Condition::Temperature(_)))
    }

    pub fn ldg(&self) -> Result<Ldg<'_>> {
        let space = &self.heat.space;
        let greatest = |cell: usize| {
            let count = if self.heat.conductivity.is_constant() { 1 } else { usize::MAX };
            let places: Vec<Point> =
                space.volume_points(cell).take(count).map(|point| point.x).collect();
            Ok(extremes(self.conductivities(cell, &places)?)[1])
        };
        let conductivity = match self.heat.conductivity.is_zero() {
            true => vec![0.0; space.cells().len()].into(),
            false => space.per_cell(greatest)?.into(),
        };
        Ok(Ldg { terms: self, conductivity, diameter: space.mesh().diameter() })
    }

    /// The axes along which heat is conducted.
    pub fn axes(&self) -> std::ops::Range<usize> {
        0..if self.heat.conductivity.is_zero() { 0 } else { self.heat.space.mesh().dimension() }
    }
}

impl Ldg<'_> {
    /// Does some `work` with the same weights, but no source and zero boundary values.
    pub fn unloaded<T>(&self, work: impl FnOnce(&Ldg<'_>) -> T) -> T {
        let heat = self.terms.heat.homogeneous();
        let terms = Terms { heat: &heat, repairs: self.terms.repairs.clone(), ..*self.terms };
        work(&Ldg { terms: &terms, conductivity: self.conductivity.clone(), ..*self })
    }

    pub fn conducts(&self, cell: usize) -> bool {
        self.conductivity[cell] > 0.0
    }

    /// The ratio of the best conductor to the poorest, among the cells that conduct.
    pub fn contrast(&self) -> f64 {
        let [low, high] = extremes(self.conductivity.iter().copied().filter(|&k| k > 0.0));
        (high / low).max(1.0)
    }

    /// θ, the weight of the outer side in T̂. The two sides of a face add up to one.
    pub fn theta(&self, face: Face) -> f64 {
        let heat = self.terms.heat;
        let Some(other) = heat.across(face) else {
            return f64::from(self.terms.fixes_temperature(face));
        };
        // The lower face decides for both, as a periodic pair need not be exactly parallel.
        let direction = dot(heat.space.mesh().normal(face.min(other)), SWITCH).signum();
        let side = if face < other { direction } else { -direction };
        let [own, outer] = [face, other].map(|face| self.conductivity[face.cell()]);
        let shape = |face: Face| heat.space.mesh().shape(face.cell());
        let plain = match heat.ldg {
            Some([_, bias]) => return 0.5 - bias * side,
            // With no slope inside, only the mean is right on the face between two triangles.
            None if heat.space.order() == 0 && [face, other].map(shape) == [Shape::Triangle; 2] => {
                0.5
            }
            None => 0.5 - 0.5 * side,
        };
        let (poorer, better) = (own.min(outer), own.max(outer));
        if better <= CONTRAST * poorer {
            return plain;
        }
        // If k follows the solution, a sudden switch would flip to and fro from step to step.
        let share = match heat.conductivity.is_law() {
            true => ((better / poorer).log(CONTRAST) - 1.0).min(1.0),
            false => 1.0,
        };
        plain + share * (f64::from(outer > own) - plain)
    }

    /// ℰ, times the length of the face. LDG is stable for any ℰ > 0; the default only has to
    /// scale well. A larger one, such as p² over a cell's least width, makes thin cells less
    /// accurate and lets an outflow layer ring upstream. At order 0 it must stay bounded as h → 0,
    /// or the scheme is inconsistent.
    pub fn penalty(&self, face: Face) -> impl Fn(FacePoint) -> Result<f64> {
        let (heat, mesh) = (self.terms.heat, self.terms.heat.space.mesh());
        let p = heat.space.order() as f64;
        let k = |face: Face| self.conductivity[face.cell()];
        let size = |face: Face| mesh.map(face.cell()).size();
        let penalty = match (heat.across(face), heat.ldg) {
            _ if !heat.conducts() => Some(0.0),
            (None, _) if !self.terms.fixes_temperature(face) => None,
            (_, Some([penalty, _])) => Some(penalty),
            (None, None) => Some(k(face) * (p + 1.0) * length(mesh.normal(face)) / size(face)),
            (Some(other), None) => {
                let harmonic_mean = 2.0 / (k(face).recip() + k(other).recip());
                let smaller = size(face).min(size(other));
                let h = if mesh.dimension() == 1 { smaller } else { smaller.sqrt() };
                Some(harmonic_mean * (p / h + self.diameter.recip()))
            }
        };
        move |point| match penalty {
            Some(penalty) => Ok(length(point.normal) * penalty),
            None => self.terms.transfer(point),
        }
    }

    /// The whole factor of ⟦T⟧ at each point of a face.
    pub fn exchanges(&self, face: Face) -> Result<Vec<f64>> {
        let (penalty, points) = (self.penalty(face), self.terms.heat.space.face_points(face));
        points.map(|point| Ok(self.terms.inflow(point)? + penalty(point)?)).collect()
    }

    /// This cell's share of the heat that an inner face releases, times the length of the face. It
    /// is the part 1 − θ that q̂ takes from the other side; with no conduction, all goes downstream.
    pub fn released(&self, FacePoint { face, x, normal, .. }: FacePoint) -> Result<f64> {
        let (terms, cell) = (self.terms, face.cell());
        let (Some(flux), Some(other)) = (terms.heat.release(face), terms.heat.across(face)) else {
            return Ok(0.0);
        };
        let leaving = dot(terms.velocity(cell, x)?, normal);
        let is_swept = leaving != 0.0 && !self.conducts(cell) && !self.conducts(other.cell());
        let share = if is_swept { f64::from(leaving < 0.0) } else { 1.0 - self.theta(face) };
        Ok(share
            * length(normal)
            * flux.sample("the released heat", Finite, cell, x, terms.time)?)
    }
}
