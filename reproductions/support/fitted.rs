//! Meshes whose cells follow a circle.

use std::f64::consts::{PI, TAU};

use dgrepro::{Mesh, Point, Result};

/// The arcs are then far more accurate than any of the flows.
const GEOMETRIC_ORDER: usize = 8;

fn polar(centre: Point, radius: f64, angle: f64) -> Point {
    [centre[0] + radius * angle.cos(), centre[1] + radius * angle.sin()]
}

/// Rings of quadrilaterals between some spokes, each with its angle and the radii of its vertices.
/// The `circles` are the rings that are arcs. A `core` of triangles fills the first.
fn web(
    centre: Point,
    spokes: &[(f64, Vec<f64>)],
    is_closed: bool,
    circles: &[usize],
    core: bool,
) -> Result<Mesh> {
    let (count, rings) = (spokes.len(), spokes[0].1.len());
    let on_spokes = spokes
        .iter()
        .flat_map(|(angle, radii)| radii.iter().map(|&radius| polar(centre, radius, *angle)));
    let (mut cells, mut arcs) = (Vec::new(), Vec::new());
    for j in 0..count - usize::from(!is_closed) {
        let (next, (angle, radii)) = ((j + 1) % count, &spokes[j]);
        let ([a, b], turn) = ([j * rings, next * rings], (spokes[next].0 - angle).rem_euclid(TAU));
        cells.extend(core.then(|| vec![count * rings, a, b]));
        cells.extend((1..rings).map(|i| vec![a + i - 1, a + i, b + i, b + i - 1]));
        for &i in circles {
            let node = |k: usize| {
                polar(centre, radii[i], angle + turn * k as f64 / GEOMETRIC_ORDER as f64)
            };
            arcs.push(([a + i, b + i], (1..GEOMETRIC_ORDER).map(node).collect()));
        }
    }
    let mut mesh = Mesh::new(on_spokes.chain([centre]).collect(), cells)?.curved(arcs)?;
    mesh.name_boundary("wall", |_, _| true)?;
    Ok(mesh)
}

/// The annulus between radii 1 and 2.
pub fn annulus() -> Result<Mesh> {
    let spokes: Vec<_> =
        (0..16).map(|j| (TAU * f64::from(j) / 16.0, vec![1.0, 1.5, 2.0])).collect();
    web([0.0; 2], &spokes, true, &[0, 2], false)
}

/// A disk in a polygon with the vertices `rim`, anticlockwise. If the first and the last are in
/// line with the centre, it is half a disk.
pub fn disk(centre: Point, radius: f64, rim: &[Point]) -> Result<Mesh> {
    let spoke = |&[x, y]: &Point| {
        let (dx, dy) = (x - centre[0], y - centre[1]);
        let radii = (0..=3).map(|k| radius * (dx.hypot(dy) / radius).powf(f64::from(k) / 3.0));
        (dy.atan2(dx), radii.collect())
    };
    let spokes: Vec<(f64, Vec<f64>)> = rim.iter().map(spoke).collect();
    let span = (spokes[spokes.len() - 1].0 - spokes[0].0).rem_euclid(TAU);
    web(centre, &spokes, (span - PI).abs() > 1e-9, &[0], true)
}

/// The disk of the thesis's model in the right half of its box, whose side is given.
pub fn half_disk(side: f64, height: f64, radius: f64) -> Result<Mesh> {
    let rim = [0.0, 0.2, 0.5, 1.0].map(|x| [side * x, 0.0]).into_iter().chain([[side, height]]);
    let rim: Vec<Point> = rim.chain([1.0, 0.5, 0.2, 0.0].map(|x| [side * x, side])).collect();
    disk([0.0, height], radius, &rim)
}
