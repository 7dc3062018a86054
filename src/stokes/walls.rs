//! Boundary conditions of a flow: given velocities fix the unknowns on a face, and tractions load
//! them.

use std::collections::{BTreeSet, VecDeque};

use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::error::{Error, Result};
use crate::mesh::{Face, Mesh};
use crate::plane::{Point, dot, length};
use crate::stabilisation::null_space::NetOutflow;
use crate::stokes::equations::{Equations, GIVEN_VELOCITY, TRACTION};
use crate::stokes::layout::Piece;
use crate::stokes::problem::FaceCondition;

/// A curved face is taken to be off its true curve by at most this fraction of its bulge.
const GEOMETRIC_ERROR: f64 = 1e-2;

/// The adaptive quadrature on one face splits no more intervals than this.
const MAX_SPLITS: usize = 400;

/// What the boundary conditions give at one time, besides the velocities.
pub(crate) struct Walls {
    /// The load ∮ t·v̂.
    pub(super) tractions: Vec<f64>,
    pub(super) diagnostics: Diagnostics,
}

/// Puts the given velocities in `x`.
pub(super) fn impose_walls(equations: &Equations, x: &mut [f64]) -> Result<Walls> {
    let layout = &equations.layout;
    let mut load = vec![0.0; layout.size()];
    let mut diagnostics = Diagnostics::default();
    for piece in &layout.pieces {
        let mut error_estimate = 0.0;
        for &face in &piece.boundary {
            match equations.fluid.condition(face) {
                FaceCondition::Dirichlet(given, cell) => {
                    let velocity = |x| equations.boundary_value(given, GIVEN_VELOCITY, cell, x);
                    let projection = layout.project_on_face(face, velocity)?;
                    layout.face_unknowns(face).zip(projection).for_each(|(i, value)| x[i] = value);
                    // The flow through the face is integrated more accurately than the rest, since
                    // the flows must balance.
                    let (outflow, error) = outflow_through(layout.space.mesh(), face, velocity)?;
                    let (i, scale) = layout.flux_unknown(face);
                    x[i] = outflow / scale;
                    error_estimate += error;
                }
                FaceCondition::Traction(given) => {
                    let moments = layout.face_moments(face, 1, |x, normal| {
                        Ok(equations
                            .boundary_value(given, TRACTION, face.cell(), x)?
                            .map(|t| t / length(normal)))
                    })?;
                    let scales = &layout.cells[face.cell()].scales[layout.on_face(face)];
                    for (i, (moment, scale)) in
                        layout.face_unknowns(face).zip(moments.iter().zip(scales))
                    {
                        load[i] += moment * scale;
                    }
                }
                FaceCondition::Interior | FaceCondition::FreeSlip => {}
            }
        }
        if piece.is_closed {
            diagnostics.extend(balance(equations, piece, x, error_estimate)?);
        }
    }
    Ok(Walls { tractions: load, diagnostics })
}

/// Returns the flow out through a face, and an estimate of its error from quadrature, round-off and
/// the face's shape. The quadrature is adaptive, so that it closes in on a jump such as the edge of
/// a slot.
fn outflow_through(
    mesh: &Mesh,
    face: Face,
    velocity: impl Fn(Point) -> Result<Point>,
) -> Result<(f64, f64)> {
    // This is Lobatto's rule of five points. Its ends are moved in a little, since the data may be
    // singular there.
    let inner = (3.0_f64 / 7.0).sqrt();
    let end = 1.0 - 1e-9;
    let rule = [(-end, 9.0), (-inner, 49.0), (0.0, 64.0), (inner, 49.0), (end, 9.0)];
    // This integrates both u·n and |u| over an interval of the face's parameter.
    let integrate = |from: f64, to: f64| {
        let mut integrals = [0.0; 2];
        for (s, weight) in rule {
            let t = from.midpoint(to) + s * (to - from) / 2.0;
            let weight = weight * (to - from) / 360.0 * mesh.circumference(mesh.point_at(face, t));
            let u = velocity(mesh.point_at(face, t))?;
            let normal = mesh.normal_at(face, t);
            integrals[0] += weight * dot(u, normal);
            integrals[1] += weight * length(u) * length(normal);
        }
        Ok::<[f64; 2], Error>(integrals)
    };
    let [whole, scale] = integrate(-1.0, 1.0)?;
    let round_off =
        16.0 * f64::EPSILON * (1.0 + length(mesh.middle(face)) / length(mesh.normal(face)));
    let mut intervals = VecDeque::from([(-1.0_f64, 1.0, whole)]);
    let (mut outflow, mut error) = (0.0, 0.0);
    let mut splits = 0;
    while let Some((from, to, coarse)) = intervals.pop_front() {
        let middle = from.midpoint(to);
        let [[left, _], [right, _]] = [integrate(from, middle)?, integrate(middle, to)?];
        let change = (left + right - coarse).abs();
        if change > round_off.max(1e-12) * scale && splits < MAX_SPLITS {
            splits += 1;
            intervals.extend([(from, middle, left), (middle, to, right)]);
        } else {
            outflow = outflow + left + right;
            error += 4.0 * change;
        }
    }
    Ok((outflow, error + scale * (round_off + GEOMETRIC_ERROR * mesh.bulge(face))))
}

/// Removes the net flow out of a closed piece, if that is slight. Each outer face takes a part of
/// it, in proportion to its own flow.
fn balance(
    equations: &Equations,
    piece: &Piece,
    x: &mut [f64],
    error_estimate: f64,
) -> Result<Option<Diagnostic>> {
    let (layout, mesh) = (&equations.layout, equations.layout.space.mesh());
    let outflow = |&face: &Face| {
        let (i, scale) = layout.flux_unknown(face);
        scale * x[i]
    };
    let is_outer = |face: &&Face| {
        mesh.neighbour(**face).is_none_or(|other| !equations.fluid.flows_in(other.cell()))
    };
    let net: f64 = piece.boundary.iter().map(outflow).sum();
    let gross: f64 = piece.boundary.iter().filter(is_outer).map(|face| outflow(face).abs()).sum();
    let crossed_sides = || {
        let least = 1e-3 * net.abs() / piece.boundary.len() as f64;
        let crossed = piece.boundary.iter().filter(|face| outflow(face).abs() > least);
        let names: BTreeSet<String> = crossed.map(|&face| mesh.describe_boundary(face)).collect();
        Vec::from_iter(names).join(", ")
    };
    let diagnostic =
        NetOutflow { net, gross, error_estimate }.accept(equations.time, crossed_sides)?;
    if gross > 0.0 {
        for &face in piece.boundary.iter().filter(is_outer) {
            let (i, scale) = layout.flux_unknown(face);
            x[i] -= net / gross * (scale * x[i]).abs() / scale;
        }
    }
    Ok(diagnostic)
}
