//! Writes a mesh in Gmsh's format 2.2, with its names, its curves and its periodic links.

use std::collections::BTreeMap;
use std::fmt::Write;

use crate::mesh::{Face, Mesh};
use crate::plane::{Point, difference, length};

/// The text with which each file that this module writes starts.
pub(in crate::case) const START: &str =
    "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Comments\nAn adapted mesh of dgrepro\n";

/// Gmsh's types of the triangle and the quadrilateral with nodes on their edges only, from order 1.
const TYPES: [[u8; 2]; 10] = [
    [2, 3],
    [9, 16],
    [20, 39],
    [22, 40],
    [24, 41],
    [52, 57],
    [53, 58],
    [54, 59],
    [55, 60],
    [56, 61],
];

fn section(text: &mut String, name: &str, lines: &[String]) {
    writeln!(text, "${name}\n{}", lines.len()).ok();
    lines.iter().for_each(|line| text.extend([line, "\n"]));
    writeln!(text, "$End{name}").ok();
}

pub(in crate::case) fn to_text(mesh: &Mesh) -> String {
    let (dimension, order) = (mesh.dimension(), mesh.geometric_order().min(TYPES.len()));
    let mut nodes: Vec<Point> =
        (0..mesh.vertex_count()).map(|vertex| mesh.vertex(vertex)).collect();
    let mut on_edges: BTreeMap<[usize; 2], Vec<usize>> = BTreeMap::new();
    let mut inner_nodes = |face: Face| {
        let [a, b] = mesh.face_vertices(face);
        if let Some(reversed) = on_edges.get(&[b, a]) {
            return reversed.iter().rev().copied().collect();
        }
        let first = nodes.len();
        nodes.extend((1..order).map(|k| mesh.point_at(face, 2.0 * k as f64 / order as f64 - 1.0)));
        on_edges.entry([a, b]).or_insert((first..nodes.len()).collect()).clone()
    };
    let cells: Vec<(u8, Vec<usize>)> = (0..mesh.cell_count())
        .map(|cell| {
            let mut own: Vec<usize> = mesh.cell_vertices(cell).collect();
            let kind = if dimension == 1 { 1 } else { TYPES[order - 1][own.len() - 3] };
            own.extend(mesh.faces(cell).flat_map(&mut inner_nodes).collect::<Vec<usize>>());
            (kind, own)
        })
        .collect();

    let (mut names, mut elements) = (Vec::new(), Vec::new());
    let mut add = |kind: u8, group: usize, nodes: &[usize]| {
        let nodes: String = nodes.iter().map(|node| format!(" {}", node + 1)).collect();
        elements.push(format!("{} {kind} 2 {group} {}{nodes}", elements.len() + 1, group.max(1)));
    };
    for name in mesh.boundary_names() {
        names.push(format!("{} {} \"{name}\"", dimension - 1, names.len() + 1));
        let faces = mesh.boundary(name).unwrap_or_default();
        let is_repeated = |face: Face| {
            mesh.neighbour(face).is_some_and(|other| {
                other < face && !mesh.is_periodic(face) && faces.binary_search(&other).is_ok()
            })
        };
        for &face in faces.iter().filter(|&&face| !is_repeated(face)) {
            add(
                if dimension == 1 { 15 } else { 1 },
                names.len(),
                &mesh.face_vertices(face)[..dimension],
            );
        }
    }
    let mut is_written = vec![false; cells.len()];
    for (name, members) in mesh.regions() {
        names.push(format!("{dimension} {} \"{name}\"", names.len() + 1));
        for &cell in members {
            add(cells[cell].0, names.len(), &cells[cell].1);
            is_written[cell] = true;
        }
    }
    for ((kind, own), _) in cells.iter().zip(is_written).filter(|(_, is_written)| !is_written) {
        add(*kind, 0, own);
    }

    let mut text = format!("{START}$EndComments\n");
    section(&mut text, "PhysicalNames", &names);
    let nodes = (1..).zip(&nodes).map(|(tag, [x, y]): (usize, _)| format!("{tag} {x:e} {y:e} 0"));
    section(&mut text, "Nodes", &Vec::from_iter(nodes));
    section(&mut text, "Elements", &elements);
    let links = periodic_links(mesh);
    if !links.is_empty() {
        section(&mut text, "Periodic", &links);
    }
    text
}

/// Returns one link for each translation that joins two sides.
fn periodic_links(mesh: &Mesh) -> Vec<String> {
    let mut links: Vec<(Point, BTreeMap<usize, usize>)> = Vec::new();
    for (face, other) in mesh.inner_faces().filter(|&(face, _)| mesh.is_periodic(face)) {
        let ([a, b], [c, d]) = (mesh.face_vertices(face), mesh.face_vertices(other));
        let shift = difference(mesh.vertex(a), mesh.vertex(d));
        // Each pair of faces is met twice, with opposite shifts.
        if shift[0] + 0.618 * shift[1] > 0.0 {
            match links
                .iter_mut()
                .find(|link| length(difference(link.0, shift)) < 1e-6 * length(shift))
            {
                Some((_, pairs)) => pairs.extend([(a, d), (b, c)]),
                None => links.push((shift, [(a, d), (b, c)].into())),
            }
        }
    }
    let text = |(k, (_, pairs)): (usize, (Point, BTreeMap<usize, usize>))| {
        let lines: String = pairs.iter().map(|(a, b)| format!("\n{} {}", a + 1, b + 1)).collect();
        format!("{} {} {}\n{}{lines}", mesh.dimension() - 1, 2 * k + 1, 2 * k + 2, pairs.len())
    };
    links.into_iter().enumerate().map(text).collect()
}
