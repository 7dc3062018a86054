//! The names of sides, inner curves and regions.

use std::collections::{BTreeMap, HashMap};

use crate::error::{Error, Result, ensure, input};
use crate::mesh::{Face, Mesh};

impl Mesh {
    /// Adds to the boundary `name` every boundary face whose midpoint passes `test`.
    pub fn name_boundary(&mut self, name: &str, test: impl Fn(f64, f64) -> bool) -> Result<()> {
        let passes = |&face: &Face| {
            let [x, y] = self.middle(face);
            test(x, y)
        };
        let faces: Vec<Face> = self.boundary_faces().filter(passes).collect();
        ensure!(!faces.is_empty(), "no boundary face passes the test for `{name}`");
        extend_set(&mut self.boundaries, name, faces);
        Ok(())
    }

    /// Names boundary faces by their two vertex numbers (in 1D, the same number twice). Returns
    /// how many of the pairs were no boundary face and so were left out.
    pub fn name_faces<'a>(
        &mut self,
        faces: impl IntoIterator<Item = (&'a str, [usize; 2])>,
    ) -> usize {
        self.name_among(self.boundary_faces().collect(), faces)
    }

    /// As [`Mesh::name_faces`], and also for faces between two cells. A curve of those takes a
    /// condition as a side does.
    pub fn name_curves<'a>(
        &mut self,
        faces: impl IntoIterator<Item = (&'a str, [usize; 2])>,
    ) -> usize {
        self.name_among(self.all_faces().collect(), faces)
    }

    fn name_among<'a>(
        &mut self,
        candidates: Vec<Face>,
        faces: impl IntoIterator<Item = (&'a str, [usize; 2])>,
    ) -> usize {
        let faces: Vec<(&str, [usize; 2])> =
            faces.into_iter().map(|(name, [a, b])| (name, [a.min(b), a.max(b)])).collect();
        let mut by_vertices: HashMap<[usize; 2], Vec<Face>> =
            faces.iter().map(|face| (face.1, Vec::new())).collect();
        for face in candidates {
            by_vertices.entry(self.sorted_vertices(face)).and_modify(|sides| sides.push(face));
        }
        let mut found: BTreeMap<&str, Vec<Face>> = BTreeMap::new();
        let mut left_out = 0;
        for (name, pair) in faces {
            match &by_vertices[&pair][..] {
                [] => left_out += 1,
                sides => found.entry(name).or_default().extend(sides),
            }
        }
        found.into_iter().for_each(|(name, faces)| extend_set(&mut self.boundaries, name, faces));
        left_out
    }

    /// Adds cells, by number, to the region `name`.
    pub fn name_region(&mut self, name: &str, cells: Vec<usize>) -> Result<()> {
        if let Some(cell) = cells.iter().find(|&&cell| cell >= self.cell_count()) {
            return Err(input!("region `{name}` lists cell {cell}, which the mesh lacks"));
        }
        extend_set(&mut self.regions, name, cells);
        Ok(())
    }

    /// The names of the sides and inner curves, in alphabetical order.
    pub fn boundary_names(&self) -> impl Iterator<Item = &str> {
        self.boundaries.keys().map(String::as_str)
    }

    /// Describes the position of a cell, for a message.
    pub(crate) fn describe_cell(&self, cell: usize) -> String {
        let [x, y] = self.map(cell).centre().map(|x| x as f32);
        if self.dimension() == 1 { format!("x = {x}") } else { format!("({x}, {y})") }
    }

    /// Names the boundary that a face is on, for a message.
    pub(crate) fn describe_boundary(&self, face: Face) -> String {
        match self.boundaries.iter().find(|(_, faces)| faces.binary_search(&face).is_ok()) {
            Some((name, _)) => format!("boundary `{name}`"),
            None => "boundary with no name".into(),
        }
    }

    pub(crate) fn boundary(&self, name: &str) -> Result<&[Face]> {
        named(&self.boundaries, "boundary", name)
    }

    pub(crate) fn region(&self, name: &str) -> Result<&[usize]> {
        named(&self.regions, "region", name)
    }
}

pub(super) fn extend_set<T: Ord>(sets: &mut BTreeMap<String, Vec<T>>, name: &str, members: Vec<T>) {
    let set = sets.entry(name.to_owned()).or_default();
    set.extend(members);
    set.sort_unstable();
    set.dedup();
}

fn named<'a, T>(sets: &'a BTreeMap<String, Vec<T>>, kind: &str, name: &str) -> Result<&'a [T]> {
    let unknown = || Error::unknown(kind, name, sets.keys().map(String::as_str));
    sets.get(name).map(Vec::as_slice).ok_or_else(unknown)
}
