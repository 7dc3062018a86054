//! The rigid motions that no wall stops.
//!
//! Each is held by a spring in one cell. If the forces balance, the springs stay slack, and the solution
//! is the flow up to a rigid motion. That is then taken out.

use faer::Mat;

use super::equations::{Equations, vector};
use super::layout::{Layout, Piece};
use super::problem::{Beyond, Fluid};
use crate::element::Point;
use crate::error::{Result, ensure};
use crate::linalg::{add_scaled, inner, solve_vector};
use crate::mesh::geometry::{bounding_box, difference, dot, length};

/// A motion is free if it crosses the walls at under 1e-5 of its speed, in the mean square.
const FREE: f64 = 1e-10;

/// Forces balance if their sum is below this share of their gross size, which leaves room for quadrature.
const BALANCE: f64 = 1e-4;

/// A translation plus a rotation.
#[derive(Debug, Clone, Copy)]
struct Rigid {
    centre: Point,
    radius: f64,
    /// Along x, along y and round the centre.
    speeds: [f64; 3],
}

impl Rigid {
    fn at(self, x: Point) -> Point {
        let [x, y] = difference(x, self.centre).map(|x| x / self.radius);
        [self.speeds[0] - self.speeds[2] * y, self.speeds[1] + self.speeds[2] * x]
    }
}

/// A free motion r of one piece.
#[derive(Debug)]
pub(super) struct Freedom {
    rigid: Rigid,
    piece: usize,
    /// The cell of the spring, and the vector s of its energy η (s·u)².
    pub cell: usize,
    pub spring: Vec<f64>,
    /// ∫ r·v over the piece, for each unknown.
    pub moments: Vec<f64>,
}

/// Takes from each vector its parts along the earlier ones, in some inner product, with the largest first.
/// Returns them, with the square of their lengths.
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
    // Each is something that a free motion must keep at zero.
    let mut holds: Vec<[f64; 3]> = Vec::new();
    for face in piece.cells.iter().flat_map(|&cell| mesh.faces(cell)) {
        let (ends, normal) = (mesh.face_ends(face), mesh.normal(face));
        let across = |x| {
            units.map(|speeds| dot(Rigid { centre, radius, speeds }.at(x), normal) / length(normal))
        };
        match fluid.beyond(face) {
            Beyond::Velocity(..) => return Vec::new(),
            // No rotation takes a periodic side to its twin.
            Beyond::Fluid if mesh.is_periodic(face) => holds.push(units[2]),
            // A circle's own rotation carries nothing through the chord of an arc.
            Beyond::Slip if mesh.bulge(face) > 0.0 => {
                holds.push(across([0, 1].map(|d| ends[0][d].midpoint(ends[1][d]))))
            }
            Beyond::Slip => holds.extend(ends.map(across)),
            _ => {}
        }
    }
    let held =
        |a: [f64; 3], b: [f64; 3]| holds.iter().map(|hold| inner(hold, &a) * inner(hold, &b)).sum();
    let least = FREE * holds.len() as f64;
    let free = orthogonal(units.into(), held, least).into_iter().filter(|motion| motion.1 <= least);
    free.map(|(speeds, _)| Rigid { centre, radius, speeds }).collect()
}

impl Freedom {
    pub fn all(layout: &Layout, fluid: &Fluid) -> Result<Vec<Self>> {
        let mut all = Vec::new();
        for (number, piece) in layout.pieces.iter().enumerate() {
            let (motions, cell) = (free_motions(fluid, piece), piece.cells[0]);
            let Some(&any) = motions.first() else { continue };
            let moments = |cell, rigid: Rigid| {
                layout.moments(cell, &layout.basis(cell).fine, |places| {
                    Ok(places.iter().map(|&x| rigid.at(x)).collect())
                })
            };

            let in_cell = |a, b| {
                let [a, b] = [a, b].map(|speeds| Rigid { speeds, ..any });
                layout
                    .space
                    .volume_points(cell)
                    .map(|point| point.weight * dot(a.at(point.x), b.at(point.x)))
                    .sum()
            };
            for (speeds, square) in
                orthogonal(motions.iter().map(|rigid| rigid.speeds).collect(), in_cell, 0.0)
            {
                let (rigid, mut sum) = (Rigid { speeds, ..any }, vec![0.0; layout.size()]);
                for &cell in &piece.cells {
                    let shares = layout.cells[cell].unknowns.iter().zip(moments(cell, rigid)?);
                    shares.for_each(|(&i, share)| sum[i as usize] += share);
                }
                let norm = (square * layout.space.mesh().map(cell).size()).sqrt();
                let spring = moments(cell, rigid)?.iter().map(|moment| moment / norm).collect();
                all.push(Self { rigid, piece: number, cell, spring, moments: sum });
            }
        }
        Ok(all)
    }

    /// Fails unless the forces leave this motion alone.
    pub fn check_balance(&self, equations: &Equations) -> Result<()> {
        let (layout, mesh) = (&equations.layout, equations.layout.space.mesh());
        let (piece, mut net, mut gross) = (&layout.pieces[self.piece], 0.0, 0.0);
        let mut add = |weight: f64, force: Point, x: Point| {
            net += weight * dot(force, self.rigid.at(x));
            // A weight across the motion only adds its round-off.
            gross += weight
                * (dot(force, self.rigid.at(x)).abs()
                    + 1e-4 * length(force) * length(self.rigid.at(x)));
        };
        for (&cell, map) in piece.cells.iter().map(|cell| (cell, mesh.map(*cell))) {
            let table = equations.load_table(cell);
            for (&(point, weight), force) in
                table.rule.iter().zip(equations.body_forces(cell, &table.places(map))?)
            {
                add(weight * map.metric(point).jacobian, force, map.point(point));
            }
        }
        for &face in &piece.rim {
            let Beyond::Traction(given) = equations.fluid.beyond(face) else { continue };
            for &(t, weight) in &layout.trace.rule {
                let x = mesh.point_at(face, t);
                add(
                    weight * length(mesh.normal_at(face, t)),
                    vector(given, "the traction", face.cell(), x, equations.time)?,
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

/// Takes from `x` the sum of some `vectors` that leaves it orthogonal to each of the `tests`.
pub(super) fn remove(x: &mut [f64], vectors: &[&[f64]], tests: &[&[f64]]) {
    let n = tests.len();
    let mut amounts: Vec<f64> = tests.iter().map(|test| inner(test, x)).collect();
    if n > 0 {
        let overlaps = Mat::from_fn(n, n, |i, j| inner(tests[i], vectors[j]));
        solve_vector(overlaps.as_ref(), &mut amounts);
    }
    vectors.iter().zip(amounts).for_each(|(vector, amount)| add_scaled(x, -amount, vector));
}
