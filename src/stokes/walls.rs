//! Given velocities and tractions, as values and loads of the unknowns on the faces.

use std::collections::{BTreeSet, VecDeque};

use super::basis::frame;
use super::equations::{Equations, vector};
use super::layout::{Layout, Piece};
use super::problem::Beyond;
use crate::element::Point;
use crate::error::{Error, Result, ensure};
use crate::linalg::times;
use crate::mesh::Face;
use crate::mesh::geometry::{dot, length};

/// Beyond its quadrature error, the flow into a closed piece may be this share of that through its sides.
const BALANCE: f64 = 1e-8;

/// A curved face is off its true curve by at most this share of its bulge.
const OFF_CURVE: f64 = 1e-2;

/// Of the rule for the flow through one face.
const MOST_SPLITS: usize = 400;

impl Layout {
    /// The means over a face of each of its functions times f·N or f·T, where f takes x and N.
    fn face_moments(
        &self,
        face: Face,
        mut f: impl FnMut(Point, Point) -> Result<Point>,
    ) -> Result<Vec<f64>> {
        let mesh = self.space.mesh();
        self.trace.moments(|t| {
            let normal = mesh.normal_at(face, t);
            let value = f(mesh.point_at(face, t), normal)?;
            Ok(frame(normal).map(|direction| dot(value, direction)))
        })
    }

    /// The unknowns of a face that fit a velocity best.
    pub fn fit(
        &self,
        face: Face,
        mut velocity: impl FnMut(Point) -> Result<Point>,
    ) -> Result<Vec<f64>> {
        let (trace, scales) = (&self.trace, &self.cells[face.cell()].scales[self.on_face(face)]);
        let coefficients = times(trace.fit.as_ref(), &self.face_moments(face, |x, _| velocity(x))?);
        Ok(coefficients.iter().zip(scales).map(|(c, scale)| c / scale).collect())
    }

    /// As [`Layout::outlets`], for one face of the fluid.
    fn outlet(&self, face: Face) -> (usize, f64) {
        self.outlets(face.cell()).nth(face.side()).unwrap_or_default()
    }

    pub fn face_unknowns(&self, face: Face) -> impl Iterator<Item = usize> {
        self.cells[face.cell()].unknowns[self.on_face(face)].iter().map(|&i| i as usize)
    }
}

impl Equations {
    /// Puts the given velocities in `x`, and adds ∮ t·v̂ to the `load`.
    pub fn impose_walls(&self, x: &mut [f64], load: &mut [f64]) -> Result<()> {
        let layout = &self.layout;
        for piece in &layout.pieces {
            let mut doubt = 0.0;
            for &face in &piece.rim {
                match self.fluid.beyond(face) {
                    Beyond::Velocity(given, cell) => {
                        let velocity = |x| vector(given, "the given velocity", cell, x, self.time);
                        let fit = layout.fit(face, velocity)?;
                        layout.face_unknowns(face).zip(&fit).for_each(|(i, &value)| x[i] = value);
                        let ([flow, error], (i, scale)) =
                            (self.flow_through(face, velocity)?, layout.outlet(face));
                        (x[i], doubt) = (flow / scale, doubt + error);
                    }
                    Beyond::Traction(given) => {
                        let moments = layout.face_moments(face, |x, normal| {
                            Ok(vector(given, "the traction", face.cell(), x, self.time)?
                                .map(|t| t / length(normal)))
                        })?;
                        let scales = &layout.cells[face.cell()].scales[layout.on_face(face)];
                        for (i, (moment, scale)) in
                            layout.face_unknowns(face).zip(moments.iter().zip(scales))
                        {
                            load[i] += moment * scale;
                        }
                    }
                    _ => {}
                }
            }
            if piece.is_closed {
                self.balance(piece, x, doubt)?;
            }
        }
        Ok(())
    }

    /// The flow out through a face, and how far quadrature, round-off and the face's shape may take it.
    /// The rule closes in on a jump, such as the edge of a slot.
    fn flow_through(
        &self,
        face: Face,
        velocity: impl Fn(Point) -> Result<Point>,
    ) -> Result<[f64; 2]> {
        let mesh = self.layout.space.mesh();
        // Lobatto's rule of five points. The data may be singular at the very ends.
        let (inner, end) = ((3.0_f64 / 7.0).sqrt(), 1.0 - 1e-9);
        let rule = [(-end, 9.0), (-inner, 49.0), (0.0, 64.0), (inner, 49.0), (end, 9.0)];
        let over = |from: f64, to: f64| {
            rule.iter().try_fold([0.0; 2], |[flow, passing], &(s, weight)| {
                let (t, weight) =
                    (from.midpoint(to) + s * (to - from) / 2.0, weight * (to - from) / 360.0);
                let (u, normal) = (velocity(mesh.point_at(face, t))?, mesh.normal_at(face, t));
                Ok::<_, Error>([
                    flow + weight * dot(u, normal),
                    passing + weight * length(u) * length(normal),
                ])
            })
        };
        let [whole, passing] = over(-1.0, 1.0)?;
        let blur =
            16.0 * f64::EPSILON * (1.0 + length(mesh.middle(face)) / length(mesh.normal(face)));
        let (mut waiting, mut flow, mut error) = (VecDeque::from([[-1.0, 1.0, whole]]), 0.0, 0.0);
        let mut splits = 0..MOST_SPLITS;
        while let Some([from, to, coarse]) = waiting.pop_front() {
            let middle = from.midpoint(to);
            let [[left, _], [right, _]] = [over(from, middle)?, over(middle, to)?];
            let change = (left + right - coarse).abs();
            if change > blur.max(1e-12) * passing && splits.next().is_some() {
                waiting.extend([[from, middle, left], [middle, to, right]]);
            } else {
                (flow, error) = (flow + left + right, error + 4.0 * change);
            }
        }
        Ok([flow, error + passing * (blur + OFF_CURVE * mesh.bulge(face))])
    }

    /// Takes what is left of the net inflow from the sides that fluid crosses, each by its share.
    fn balance(&self, piece: &Piece, x: &mut [f64], doubt: f64) -> Result<()> {
        let (layout, mesh) = (&self.layout, self.layout.space.mesh());
        let outlet = |face: Face| layout.outlet(face);
        let outflow = |&face: &Face| outlet(face).1 * x[outlet(face).0];
        let is_outer = |face: &&Face| {
            mesh.neighbour(**face).is_none_or(|other| !self.fluid.flows_in(other.cell()))
        };
        let net: f64 = piece.rim.iter().map(outflow).sum();
        let gross: f64 = piece.rim.iter().filter(is_outer).map(|face| outflow(face).abs()).sum();
        let crossed = piece
            .rim
            .iter()
            .filter(|face| outflow(face).abs() > 1e-3 * net.abs() / piece.rim.len() as f64);
        let sides = || crossed.map(|&face| mesh.describe_boundary(face)).collect::<BTreeSet<_>>();
        ensure!(
            net.abs() <= BALANCE * gross + doubt,
            "the given velocities let {:.6e} more fluid {} than {}, so there is no incompressible flow; \
             balance them ({}), or give one side a traction",
            net.abs(),
            if net < 0.0 { "in" } else { "out" },
            if net < 0.0 { "out" } else { "in" },
            Vec::from_iter(sides()).join(", ")
        );
        for (i, scale) in
            piece.rim.iter().filter(is_outer).map(|&face| outlet(face)).filter(|_| gross > 0.0)
        {
            x[i] -= net / gross * (scale * x[i]).abs() / scale;
        }
        Ok(())
    }
}
