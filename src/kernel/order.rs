//! Deals cells into batches that lie near their neighbours in memory, and links their faces.

use crate::fe::field::Field;
use crate::kernel::batch::Batch;
use crate::kernel::lanes::LANES;
use crate::kernel::outer::Outer;
use crate::mesh::{Face, Mesh};
use crate::transport::problem::Heat;

/// Returns the cells in breadth-first order, whatever order the mesh has. Going round each cell
/// from the side by which it was entered keeps every front in order along its length.
fn breadth_first(mesh: &Mesh) -> Vec<u32> {
    let (mut order, mut entries) =
        (Vec::with_capacity(mesh.cell_count()), vec![None; mesh.cell_count()]);
    let mut roots = 0..mesh.cell_count();
    for next in 0..mesh.cell_count() {
        if next == order.len()
            && let Some(root) = roots.find(|&cell| entries[cell].is_none())
        {
            entries[root] = Some(0_u8);
            order.push(root as u32);
        }
        let cell = order[next] as usize;
        let entry = entries[cell].map_or(0, usize::from);
        let faces = mesh.faces(cell).skip(entry).chain(mesh.faces(cell).take(entry));
        for other in faces.filter_map(|face| mesh.neighbour(face)) {
            if entries[other.cell()].is_none() {
                entries[other.cell()] = Some(other.side() as u8);
                order.push(other.cell() as u32);
            }
        }
    }
    order
}

/// Deals the cells into batches of one shape, with curved cells apart, and loads a state into them.
pub(super) fn group(state: &Field) -> Vec<Batch> {
    let space = state.space();
    let kind = |cell: u32| {
        space.reference_index(cell as usize)
            + space.references().len() * usize::from(space.mesh().is_warped(cell as usize))
    };
    let batch = |members: &[u32]| {
        let cells: [u32; LANES] = std::array::from_fn(|lane| members[lane.min(members.len() - 1)]);
        let mut batch = Batch { kind: kind(cells[0]), cells, ..Batch::default() };
        batch.load(state);
        batch
    };
    let (mut batches, mut waiting) =
        (Vec::with_capacity(space.cells().len() / LANES + 2), [const { Vec::new() }; 4]);
    for cell in breadth_first(space.mesh()) {
        let members = &mut waiting[kind(cell)];
        members.push(cell);
        if members.len() == LANES {
            batches.push(batch(members));
            members.clear();
        }
    }
    batches.extend(waiting.iter().filter(|rest| !rest.is_empty()).map(|rest| batch(rest)));
    batches
}

/// Points every face at its outer trace. Returns the boundary faces, each with the start of its
/// ghost trace.
pub(super) fn link(
    heat: &Heat,
    batches: &mut [Batch],
    stride: usize,
    per_face: usize,
) -> Vec<(Face, usize)> {
    let mesh = heat.space.mesh();
    let mut start_of = vec![0; mesh.cell_count()];
    for (number, batch) in batches.iter().enumerate() {
        for (lane, &cell) in batch.cells.iter().enumerate().rev() {
            start_of[cell as usize] = number * stride * LANES + lane;
        }
    }
    let end = batches.len() * stride;
    let place = |(g, face): (usize, Face)| (face, (end + g / LANES * per_face) * LANES + g % LANES);
    let ghosts: Vec<(Face, usize)> = heat.boundary_faces().enumerate().map(place).collect();
    let mut reach = 0;
    for batch in batches {
        let mut places = [[0; LANES]; 4];
        for (lane, &cell) in batch.cells.iter().enumerate() {
            reach = reach.max(start_of[cell as usize]);
            for face in mesh.faces(cell as usize) {
                let start = match heat.neighbour(face) {
                    Some(other) => {
                        reach = reach.max(start_of[other.cell()]);
                        start_of[other.cell()] + other.side() * per_face * LANES
                    }
                    None => ghosts[ghosts.partition_point(|&(other, _)| other < face)].1,
                };
                places[face.side()][lane] = start as u32;
            }
        }
        for face in mesh.faces(batch.cells[0] as usize) {
            batch.outer[face.side()] = Outer::new(places[face.side()]);
        }
        batch.reach = reach / (stride * LANES);
    }
    ghosts
}
