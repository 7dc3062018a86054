//! Meshes and settings that the core's tests share.

use std::f64::consts::TAU;

use proptest::prelude::{Strategy, any};
use proptest::test_runner::{Config, RngSeed};

use crate::fe::field::Field;
use crate::fe::space::Space;
use crate::mesh::Mesh;
use crate::mesh::grid::{Diagonal, Grid};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Cells {
    Segments,
    Triangles,
    Quadrilaterals,
    Mixed,
}

/// Makes each function a test with one case per kind of mesh.
macro_rules! every_mesh {
    ($($(#[$doc:meta])* fn $name:ident($cells:ident: Cells $(, $($more:tt)*)?) $body:block)*) => {$(
        $(#[$doc])*
        #[rstest::rstest]
        #[case::segments(Cells::Segments)]
        #[case::triangles(Cells::Triangles)]
        #[case::quadrilaterals(Cells::Quadrilaterals)]
        #[case::mixed(Cells::Mixed)]
        fn $name(#[case] $cells: Cells $(, $($more)*)?) $body
    )*};
}
pub(crate) use every_mesh;

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(2022), failure_persistence: None, ..Config::default() }
}

fn grid(cells: Cells, n: usize) -> Grid {
    let square = Grid::rectangle([0.0, 1.0], [0.0, 1.0], [n, n]);
    match cells {
        Cells::Segments => Grid::interval([0.0, 1.0], n),
        Cells::Triangles => square.triangles(Diagonal::Up),
        Cells::Quadrilaterals | Cells::Mixed => square,
    }
}

/// Leaves the sides of the unit square in place, and no quadrilateral a parallelogram.
fn distort(mesh: Mesh) -> Mesh {
    let flat = mesh.dimension() == 1;
    let moved = |x: f64, y: f64| {
        let (sx, sy) = ((TAU * x).sin(), (TAU * y).sin());
        if flat { [x + 0.06 * sx, 0.0] } else { [x + 0.06 * sx * sy, y + 0.04 * sx * sy] }
    };
    mesh.mapped(moved).unwrap()
}

/// The unit interval or square, with all its sides named `wall` as well.
pub fn distorted(cells: Cells, n: usize) -> Mesh {
    let mut mesh =
        if cells == Cells::Mixed { chequered(n) } else { grid(cells, n).build().unwrap() };
    mesh.name_boundary("wall", |_, _| true).unwrap();
    distort(mesh)
}

/// As [`distorted`], with the upper cells curved at some geometric order.
pub fn bulged(cells: Cells, n: usize, order: usize) -> Mesh {
    let lifted = |x: f64, y: f64| [x, y + 2.0 * (y - 0.7).max(0.0).powi(3) * (3.0 * x).sin()];
    distorted(cells, n).bent(order, lifted).unwrap()
}

/// As [`distorted`], with opposite sides joined. The mixed mesh has no periodic form.
pub fn periodic(cells: Cells, n: usize) -> Mesh {
    let grid = grid(cells, n).periodic_x();
    distort(if cells == Cells::Segments { grid } else { grid.periodic_y() }.build().unwrap())
}

/// Quadrilaterals and pairs of triangles in turn, in both orientations.
fn chequered(n: usize) -> Mesh {
    let vertices =
        (0..(n + 1).pow(2)).map(|v| [v % (n + 1), v / (n + 1)].map(|i| i as f64 / n as f64));
    let cells = (0..n * n).flat_map(|k| {
        let a = k + k / n;
        let [b, c, d] = [a + 1, a + n + 2, a + n + 1];
        if (k % n + k / n).is_multiple_of(2) {
            vec![vec![c, b, a, d]]
        } else {
            vec![vec![a, b, d], vec![b, d, c]]
        }
    });
    let mut mesh = Mesh::new(vertices.collect(), cells).unwrap();
    for (name, axis, at) in
        [("left", 0, 0.0), ("right", 0, 1.0), ("bottom", 1, 0.0), ("top", 1, 1.0)]
    {
        mesh.name_boundary(name, |x, y| [x, y][axis] == at).unwrap();
    }
    mesh
}

pub fn random_field(space: &Space, seed: u64) -> Field {
    let mut random = fastrand::Rng::with_seed(seed);
    Field::new(space, (0..space.unknowns()).map(|_| random.f64() - 0.5).collect()).unwrap()
}

/// The bytes with a few changed, dropped or doubled, and perhaps cut off.
pub fn mutated(original: &[u8]) -> impl Strategy<Value = Vec<u8>> + use<> {
    let original = original.to_vec();
    any::<u64>().prop_map(move |seed| {
        let (mut random, mut bytes) = (fastrand::Rng::with_seed(seed), original.clone());
        for _ in 0..random.usize(1..4) {
            let at = random.usize(..=bytes.len());
            let span = at..(at + random.usize(1..9)).min(bytes.len());
            let replacement = match random.u8(..9) {
                0 => Vec::new(),
                1 => bytes[span.clone()].repeat(2),
                2 | 3 => span.clone().map(|_| random.u8(..)).collect(),
                4..=6 => {
                    span.clone().map(|_| b"0123456789-.e (),;\n\"$"[random.usize(..21)]).collect()
                }
                7 => b" 18446744073709551615 nan "[..random.usize(2..27)].to_vec(),
                _ => {
                    bytes.truncate(at);
                    continue;
                }
            };
            bytes.splice(span, replacement);
        }
        bytes
    })
}
