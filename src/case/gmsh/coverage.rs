//! Finds the parts of a geometry that a mesh file lists, but has no cells for.

use std::collections::{BTreeSet, HashMap};

/// The dimension and the tag of a point, curve or surface.
pub(super) type Entity = [i64; 2];

#[derive(Default)]
pub(super) struct Coverage {
    /// The entities of the geometry. Format 2.2 lists none.
    pub geometry: BTreeSet<Entity>,
    /// The number of partitions, if format 4.1 gives it.
    pub partition_count: Option<usize>,
    /// Each entity of a partitioned mesh has the entity that it is a piece of, and its partitions.
    pub pieces: HashMap<Entity, (Entity, Vec<i64>)>,
    meshed: BTreeSet<Entity>,
    /// The partitions that have elements, under the dimension of those.
    partitions: BTreeSet<[i64; 2]>,
}

impl Coverage {
    /// Records that an entity has elements.
    pub fn add_entity(&mut self, entity: Entity) {
        self.meshed.insert(entity);
        if let Some((parent, partitions)) = self.pieces.get(&entity)
            && parent[0] == entity[0]
        {
            self.meshed.insert(*parent);
            self.partitions.extend(partitions.iter().map(|&partition| [entity[0], partition]));
        }
    }

    /// Records that a partition has an element of some dimension.
    pub fn add_partition(&mut self, dimension: usize, partition: i64) {
        self.partitions.insert([dimension as i64, partition]);
    }

    pub fn has_surface(&self) -> bool {
        self.geometry.iter().any(|entity| entity[0] == 2)
    }

    /// Says what a mesh with cells of this `dimension` lacks, if anything.
    pub fn warning(&self, dimension: usize) -> Option<String> {
        let is_of_cells = |key: &&[i64; 2]| key[0] == dimension as i64;
        // Format 2.2 does not count the partitions, but nobody splits a mesh into one.
        if self.partitions.iter().filter(is_of_cells).count() == 1
            && self.partition_count.is_none_or(|count| count > 1)
        {
            return Some(
                "the file has only one partition of a split mesh, which is solved as if it were the \
                 whole; save the mesh as one file, without -part_split"
                    .into(),
            );
        }
        let empty = self.geometry.difference(&self.meshed).filter(is_of_cells);
        let tags: Vec<String> = empty.take(10).map(|entity| entity[1].to_string()).collect();
        let kind = if dimension == 2 { "Surface" } else { "Curve" };
        (!tags.is_empty()).then(|| {
            format!(
                "Gmsh saved no cells of {kind} {}, so the mesh has a gap there; put it in a \
                 `Physical {kind}`, or delete it from the geometry if the gap is meant",
                tags.join(", ")
            )
        })
    }
}
