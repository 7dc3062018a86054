//! Turns Gmsh's nodes, elements, physical groups and periodic links into a mesh.

use std::collections::{BTreeMap, HashMap, HashSet};

use crate::case::gmsh::kind::Kind;
use crate::error::{Result, ensure, input};
use crate::mesh::Mesh;
use crate::mesh::conformity::JOIN;
use crate::plane::{Point, cross, difference, extremes, length, sum};

/// What to take from a file.
#[derive(Debug, Clone, Copy)]
pub(in crate::case) struct Options {
    /// Whether the nodes along the edges curve the cells.
    pub curved: bool,
    /// Whether periodic sides are joined.
    pub periodic: bool,
}

/// A periodic link between two entities of one dimension.
pub(super) struct Link {
    pub dimension: i64,
    pub entities: [i64; 2],
    /// The linked pairs of nodes, given by their tags.
    pub nodes: Vec<[i64; 2]>,
}

/// An element's corners, the nodes along its edges, and its physical groups.
struct Element {
    kind: Kind,
    nodes: Vec<usize>,
    groups: Vec<i64>,
}

#[derive(Default)]
pub(super) struct Builder {
    /// The name of each physical group, under its dimension and its tag.
    pub names: HashMap<[i64; 2], String>,
    /// The periodic links, which are read only if they are to be joined.
    pub links: Vec<Link>,
    pub has_links: bool,
    /// Whether the geometry has a surface, meshed or not.
    pub has_surface: bool,
    places: Vec<[f64; 3]>,
    node_of_tag: HashMap<i64, usize>,
    /// The elements of each dimension.
    elements: [Vec<Element>; 3],
}

impl Builder {
    pub fn node(&mut self, tag: i64, place: [f64; 3]) -> Result<()> {
        ensure!(place.iter().all(|x| x.is_finite()), "node {tag} is not at a finite place");
        let node = *self.node_of_tag.entry(tag).or_insert(self.places.len());
        if node == self.places.len() {
            self.places.push(place);
        }
        ensure!(self.places[node] == place, "two nodes have the tag {tag}; save the mesh again");
        Ok(())
    }

    pub fn element(&mut self, kind: Kind, tags: &[i64], groups: &[i64]) -> Result<()> {
        let node = |tag: &i64| {
            let missing = || {
                input!("an element uses node {tag}, which is not in $Nodes; save the mesh again")
            };
            self.node_of_tag.get(tag).copied().ok_or_else(missing)
        };
        let mut nodes: Vec<usize> = tags.iter().map(node).collect::<Result<_>>()?;
        // The nodes inside a cell move no face, and are not needed.
        nodes.truncate(kind.corners * kind.order);
        // A negative tag only reverses the orientation, and zero is no group.
        let groups = groups
            .iter()
            .filter(|&&group| group != 0)
            .map(|group| group.saturating_abs())
            .collect();
        self.elements[(kind.corners - 1).min(2)].push(Element { kind, nodes, groups });
        Ok(())
    }

    pub fn finish(self, options: Options) -> Result<(Mesh, Vec<String>)> {
        let (dimension, mut warnings) =
            (if self.elements[2].is_empty() { 1 } else { 2 }, Vec::new());
        let mut vertices = self.flattened(dimension, &mut warnings)?;
        self.align(&mut vertices);
        let name = |dimension: usize, tag: i64| {
            self.names.get(&[dimension as i64, tag]).cloned().unwrap_or_else(|| tag.to_string())
        };

        // Format 2.2 repeats a cell for each of its groups.
        let (mut cells, mut numbers, mut regions) =
            (Vec::new(), HashMap::new(), BTreeMap::<_, Vec<usize>>::new());
        for Element { kind, nodes, groups } in &self.elements[dimension] {
            let cell = *numbers
                .entry(in_order(&nodes[..kind.corners], &vertices))
                .or_insert_with_key(|corners| {
                    cells.push(corners.clone());
                    cells.len() - 1
                });
            groups.iter().for_each(|&group| regions.entry(group).or_default().push(cell));
        }
        let curves = self.curves(&vertices);
        let mut mesh = Mesh::new(vertices, &cells)?;
        if options.curved {
            mesh = mesh.curved(curves).map_err(|error| {
                error
                    .map_message(|why| format!("{why}; mesh.curved = false reads the corners only"))
            })?;
        }
        for (tag, cells) in &regions {
            mesh.name_region(&name(dimension, *tag), cells.clone())?;
        }
        let faces =
            self.elements[dimension - 1].iter().flat_map(|Element { nodes, groups, .. }| {
                groups
                    .iter()
                    .map(|&tag| (name(dimension - 1, tag), [nodes[0], nodes[dimension - 1]]))
            });
        let faces: Vec<(String, [usize; 2])> = faces.collect();
        let astray = mesh.name_curves(faces.iter().map(|(name, ends)| (name.as_str(), *ends)));
        if options.periodic {
            self.join(&mut mesh, dimension as i64 - 1)?;
        }

        let pieces = mesh.pieces();
        let notes = [
            (
                regions.is_empty() && faces.is_empty() && self.names.keys().any(|group| group[0] > 0),
                "the file names physical groups, but no element is in one. Format 2.2 loses them with \
                 -save_all (Mesh.SaveAll): save without that, or with `-format msh41`".into(),
            ),
            (pieces > 1, format!("the mesh is in {pieces} separate pieces. If they should touch, {JOIN}")),
            (
                astray > 0,
                format!("{astray} elements of physical curves or points are no face of a cell, and take no condition; \
                         embed a curve with `Curve{{…}} In Surface{{…}}`"),
            ),
            (
                self.has_links,
                "the file's periodic links are not used, so those sides are ordinary boundaries; join them \
                 with mesh.periodic = true".into(),
            ),
        ];
        warnings.extend(notes.into_iter().filter(|note| note.0).map(|note| note.1));
        Ok((mesh, warnings))
    }

    /// The nodes in the coordinate plane of the cells, or on their axis.
    fn flattened(&self, dimension: usize, warnings: &mut Vec<String>) -> Result<Vec<Point>> {
        let used = || self.elements[dimension].iter().flat_map(|element| &element.nodes);
        let ranges = [0, 1, 2].map(|d| extremes(used().map(|&node| self.places[node][d])));
        let size = ranges.iter().map(|[low, high]| high - low).fold(0.0, f64::max);
        let mut axes: Vec<usize> =
            (0..3).filter(|&d| ranges[d][1] - ranges[d][0] > 1e-9 * size).collect();
        ensure!(
            dimension == 2 || (axes.len() == 1 && !self.has_surface),
            "the mesh has no triangles or quadrilaterals, and is no line along an axis. Once there is a physical \
             group, Gmsh saves only what is in one: add a `Physical Surface`, and mesh with `gmsh -2`"
        );
        let [low, high] = ranges[2];
        ensure!(
            axes.len() < 3,
            "z runs from {low} to {high}; draw the surface in the x–y, x–z or y–z plane"
        );
        if axes.len() < dimension {
            axes = vec![0, 1];
        }
        if axes.iter().enumerate().any(|(d, &axis)| d != axis) {
            let names: Vec<&str> = axes.iter().map(|&axis| ["x", "y", "z"][axis]).collect();
            warnings.push(format!(
                "the mesh's {} is called {} in the case and the results",
                names.join(", "),
                ["x", "x, y"][dimension - 1]
            ));
        }
        Ok(self
            .places
            .iter()
            .map(|place| [0, 1].map(|d| axes.get(d).map_or(0.0, |&axis| place[axis])))
            .collect())
    }

    /// The ends and the inner nodes of each edge of a higher order.
    fn curves(&self, vertices: &[Point]) -> Vec<([usize; 2], Vec<Point>)> {
        let mut curves = Vec::new();
        for Element { kind, nodes, .. } in
            self.elements[2].iter().filter(|cell| cell.kind.order > 1)
        {
            let (corners, inner) = nodes.split_at(kind.corners);
            for (side, along) in inner.chunks(kind.order - 1).enumerate() {
                let ends = [corners[side], corners[(side + 1) % kind.corners]];
                curves.push((ends, along.iter().map(|&node| vertices[node]).collect()));
            }
        }
        curves
    }

    fn pairs(&self, link: &Link) -> Vec<[usize; 2]> {
        let node = |tag: &i64| self.node_of_tag.get(tag).copied();
        link.nodes.iter().filter_map(|[a, b]| Some([node(a)?, node(b)?])).collect()
    }

    /// Makes linked nodes exact translates, where the file has rounded their places. Joined faces
    /// must match, or heat is lost between them.
    fn align(&self, vertices: &mut [Point]) {
        let (mut shifts, mut moves) = (Vec::<Point>::new(), Vec::new());
        for [a, b] in self.links.iter().flat_map(|link| self.pairs(link)) {
            let shift = difference(vertices[a], vertices[b]);
            match shifts.iter().find(|&&known| is_alike(shift, known)) {
                Some(&known) => moves.push((a, b, known)),
                None => shifts.push(shift),
            }
        }
        // A corner may be the image of an image.
        for (a, b, shift) in moves.repeat(2) {
            vertices[a] = sum(vertices[b], shift);
        }
    }

    fn join(&self, mesh: &mut Mesh, dimension: i64) -> Result<()> {
        let pairs = |link: &Link| self.pairs(link);
        let ends: Vec<[usize; 2]> =
            self.links.iter().filter(|end| end.dimension < dimension).flat_map(pairs).collect();
        // The ends of a curve may be linked only as points.
        let with_ends = |mesh: &Mesh, own: &[[usize; 2]]| {
            let shift = |[a, b]: [usize; 2]| difference(mesh.vertex(a), mesh.vertex(b));
            let first = shift(own[0]);
            let alike = |&&pair: &&_| is_alike(shift(pair), first);
            own.iter().chain(ends.iter().filter(alike)).copied().collect::<Vec<_>>()
        };
        let sides = self.links.iter().filter(|link| link.dimension == dimension);
        let (bare, listed): (Vec<_>, Vec<_>) =
            sides.map(|link| (link.entities, pairs(link))).partition(|side| side.1.is_empty());
        ensure!(
            !(bare.is_empty() && listed.is_empty()),
            "mesh.periodic is true, but the file links no sides; add a `Periodic Curve` in Gmsh. \
             Format 2.2 saves it only if both curves are in a `Physical Curve`"
        );
        let name = |[a, b]: [i64; 2]| format!("the periodic link of curves {a} and {b}");
        for (entities, own) in listed {
            mesh.join(&with_ends(mesh, &own)).map_err(|error| error.at(name(entities)))?;
        }
        // A curve of one face has no nodes but its ends, so try the shift of each pair of points.
        let Some(&(entities, _)) = bare.first() else { return Ok(()) };
        let (open, mut tried) = (mesh.boundary_faces().count(), HashSet::new());
        for &end in &ends {
            if !tried.contains(&end) {
                let alike = with_ends(mesh, &[end]);
                mesh.join(&alike).ok();
                tried.extend(alike);
            }
        }
        ensure!(
            open - mesh.boundary_faces().count() >= 2 * bare.len(),
            "{}, or another with no nodes, is no translation of its ends, and cannot be joined",
            name(entities)
        );
        Ok(())
    }
}

/// Whether two shifts differ only as coordinates of five or six digits do.
fn is_alike(shift: Point, other: Point) -> bool {
    length(difference(shift, other)) <= 1e-4 * length(other)
}

/// A cell's corners, anticlockwise from the leftmost, so that its quadrature points do not depend
/// on how the file lists it.
fn in_order(corners: &[usize], vertices: &[Point]) -> Vec<usize> {
    let (mut corners, last) = (corners.to_vec(), corners.len() - 1);
    let across = |a: usize, b: usize| difference(vertices[corners[a]], vertices[corners[b]]);
    if last > 1 && cross(across(2, 0), across(last, 1)) < 0.0 {
        corners.reverse();
    }
    let first =
        (0..=last).fold(
            0,
            |first, i| if vertices[corners[i]] < vertices[corners[first]] { i } else { first },
        );
    corners.rotate_left(first);
    corners
}
