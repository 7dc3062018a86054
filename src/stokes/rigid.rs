//! The null space of a flow: the rigid motions that no wall stops.
//!
//! Each is held by a spring in one cell. If the forces balance, the springs stay slack, and the
//! solution is the flow up to a rigid motion. The solver then projects that out.

use crate::error::{Result, ensure};
use crate::fe::values::VolumePoint;
use crate::linalg::vectors::{add_scaled, inner_product};
use crate::mesh::geometry::bounding_box;
use crate::plane::{Point, difference, dot, length};
use crate::stokes::equations::{Equations, TRACTION};
use crate::stokes::layout::{Layout, Piece};
use crate::stokes::problem::{FaceCondition, Fluid};

/// A motion is free if its mean square speed across the walls is below this fraction of its own.
const FREE: f64 = 1e-10;

/// Forces balance if their sum is below this fraction of the sum of their magnitudes, which leaves
/// room for quadrature error.
const BALANCE: f64 = 1e-4;

/// A translation plus a rotation.
#[derive(Debug, Clone, Copy)]
struct Rigid {
    centre: Point,
    radius: f64,
    /// The speeds along x, along y, and round the centre at the distance `radius`.
    speeds: [f64; 3],
}

impl Rigid {
    fn at(self, x: Point) -> Point {
        let [x, y] = difference(x, self.centre).map(|x| x / self.radius);
        [self.speeds[0] - self.speeds[2] * y, self.speeds[1] + self.speeds[2] * x]
    }
}

/// A rigid motion r of one piece that no wall stops.
#[derive(Debug)]
pub(super) struct RigidMode {
    rigid: Rigid,
    piece: usize,
    /// The cell of the spring.
    pub cell: usize,
    /// The vector s in the spring's energy η (s·u)².
    pub spring: Vec<f64>,
    /// The integral ∫ r·v over the piece, for each unknown.
    pub moments: Vec<f64>,
}

/// Orthogonalises some vectors by Gram–Schmidt with pivoting, in the inner `product`. Returns each
/// with the square of its length. One whose square is at most `least` counts as zero.
fn orthogonal(
    mut rest: Vec<[f64; 3]>,
    product: impl Fn([f64; 3], [f64; 3]) -> f64,
    least: f64,
) -> Vec<([f64; 3], f64)> {
    let mut done = Vec::new();
    loop {
        rest.sort_by(|&a, &b| product(a, a).total_cmp(&product(b, b)));
        let Some(next) = rest.pop() else { return done };
        let square = product(next, next);
        for other in rest.iter_mut().filter(|_| square > least) {
            let along = product(*other, next) / square;
            add_scaled(other, -along, &next);
        }
        done.push((next, square));
    }
}

fn free_motions(fluid: &Fluid, piece: &Piece) -> Vec<Rigid> {
    let mesh = fluid.space.mesh();
    let [low, high] = bounding_box(piece.cells.iter().flat_map(|&cell| mesh.corners(cell)));
    let (centre, radius) =
        ([0, 1].map(|d| low[d].midpoint(high[d])), length(difference(high, low)));
    let units = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
    // Each constraint is a linear form that a free motion must keep at zero.
    let mut constraints: Vec<[f64; 3]> = Vec::new();
    if mesh.is_axisymmetric() {
        constraints.extend([units[0], units[2]]);
    }
    for face in piece.cells.iter().flat_map(|&cell| mesh.faces(cell)) {
        let (ends, normal) = (mesh.face_ends(face), mesh.normal(face));
        let across = |x| {
            units.map(|speeds| dot(Rigid { centre, radius, speeds }.at(x), normal) / length(normal))
        };
        match fluid.condition(face) {
            FaceCondition::Dirichlet(..) => return Vec::new(),
            // No rotation takes a periodic side to its partner.
            FaceCondition::Interior if mesh.is_periodic(face) => constraints.push(units[2]),
            // A circle's own rotation carries nothing through the chord of an arc.
            FaceCondition::FreeSlip if mesh.bulge(face) > 0.0 => {
                constraints.push(across([0, 1].map(|d| ends[0][d].midpoint(ends[1][d]))))
            }
            FaceCondition::FreeSlip => constraints.extend(ends.map(across)),
            _ => {}
        }
    }
    let violation = |a: [f64; 3], b: [f64; 3]| {
        constraints
            .iter()
            .map(|constraint| inner_product(constraint, &a) * inner_product(constraint, &b))
            .sum()
    };
    let least = FREE * constraints.len() as f64;
    let free =
        orthogonal(units.into(), violation, least).into_iter().filter(|motion| motion.1 <= least);
    free.map(|(speeds, _)| Rigid { centre, radius, speeds }).collect()
}

impl RigidMode {
    pub fn find_all(layout: &Layout, fluid: &Fluid) -> Vec<Self> {
        let mut all = Vec::new();
        for (number, piece) in layout.pieces.iter().enumerate() {
            let (motions, cell) = (free_motions(fluid, piece), piece.cells[0]);
            let Some(&any) = motions.first() else { continue };
            let moments = |cell, rigid: Rigid| {
                let table = &layout.basis(cell).fine;
                let positions = table.positions(layout.space.mesh().map(cell));
                layout.moments(
                    cell,
                    table,
                    &Vec::from_iter(positions.into_iter().map(|x| rigid.at(x))),
                )
            };

            let in_cell = |a, b| {
                let [a, b] = [a, b].map(|speeds| Rigid { speeds, ..any });
                VolumePoint::of(&layout.space, cell)
                    .map(|point| point.weight * dot(a.at(point.x), b.at(point.x)))
                    .sum()
            };
            for (speeds, square) in
                orthogonal(motions.iter().map(|rigid| rigid.speeds).collect(), in_cell, 0.0)
            {
                let (rigid, mut sum) = (Rigid { speeds, ..any }, vec![0.0; layout.size()]);
                for &cell in &piece.cells {
                    let local = layout.cells[cell].unknowns.iter().zip(moments(cell, rigid));
                    local.for_each(|(&i, moment)| sum[i as usize] += moment);
                }
                let norm = (square * layout.space.mesh().map(cell).size()).sqrt();
                let spring = moments(cell, rigid).iter().map(|moment| moment / norm).collect();
                all.push(Self { rigid, piece: number, cell, spring, moments: sum });
            }
        }
        all
    }

    /// Fails unless the forces do no work in this motion, which is the condition for a solution to
    /// exist.
    pub fn check_balance(&self, equations: &Equations) -> Result<()> {
        let (layout, mesh) = (&equations.layout, equations.layout.space.mesh());
        let (piece, mut net, mut gross) = (&layout.pieces[self.piece], 0.0, 0.0);
        let mut add = |weight: f64, force: Point, x: Point| {
            net += weight * dot(force, self.rigid.at(x));
            // A force at right angles to the motion adds only its round-off to the scale.
            gross += weight
                * (dot(force, self.rigid.at(x)).abs()
                    + 1e-4 * length(force) * length(self.rigid.at(x)));
        };
        for (&cell, map) in piece.cells.iter().map(|cell| (cell, mesh.map(*cell))) {
            let (table, forces) = equations.tabulate_body_force(cell)?;
            for (&(point, weight), force) in table.rule.iter().zip(forces) {
                add(weight * map.volume_metric(point).jacobian, force, map.point(point));
            }
        }
        for &face in &piece.boundary {
            let FaceCondition::Traction(given) = equations.fluid.condition(face) else { continue };
            for &(t, weight) in &layout.trace.rule {
                let x = mesh.point_at(face, t);
                add(
                    weight * length(mesh.normal_at(face, t)) * mesh.circumference(x),
                    equations.boundary_value(given, TRACTION, face.cell(), x)?,
                    x,
                );
            }
        }
        let [u, v, turning] = self.rigid.speeds;
        let motion =
            if turning.abs() > 1e-4 * u.hypot(v) { "turning" } else { "moving as a whole" };
        ensure!(
            net.abs() <= BALANCE * gross,
            "no wall keeps the fluid round {} from {motion}, and {:.1}% of the forces on it are not \
             balanced, so there is no steady flow; give one side a velocity",
            mesh.describe_cell(self.cell),
            100.0 * net.abs() / gross
        );
        Ok(())
    }
}
