//! Writes fields as VTK's XML unstructured grid, for ParaView.
//!
//! Each cell is cut into linear pieces between its nodes, and shares no point with its neighbours.
//! So every reader shows the high order and the jumps.

use std::io;
use std::io::Write;

use base64::engine::general_purpose::STANDARD;
use base64::write::EncoderWriter;

use crate::case::outcome::Outcome;
use crate::case::quantity::Component;
use crate::element::shape::Shape;
use crate::error::{Result, input};
use crate::fe::field::Field;
use crate::fe::space::Space;
use crate::linalg::vectors::matvec;

/// The text with which each grid that this module writes starts.
pub(super) const START: &str =
    "<?xml version=\"1.0\"?>\n<VTKFile type=\"UnstructuredGrid\" version=\"1.0\" byte_order=";

/// Cuts a cell with the nodes of an order into linear pieces, each a list of node numbers.
fn pieces(shape: Shape, order: usize) -> Vec<Vec<usize>> {
    let lattice = shape.lattice(order);
    let patterns: &[&[[usize; 2]]] = match shape {
        Shape::Segment => &[&[[0, 0], [1, 0]]],
        Shape::Triangle => &[&[[0, 0], [1, 0], [0, 1]], &[[1, 0], [1, 1], [0, 1]]],
        Shape::Quadrilateral => &[&[[0, 0], [1, 0], [1, 1], [0, 1]]],
    };
    let piece = |[i, j]: [usize; 2], steps: &[[usize; 2]]| -> Option<Vec<usize>> {
        steps.iter().map(|[a, b]| lattice.iter().position(|&node| node == [i + a, j + b])).collect()
    };
    lattice
        .iter()
        .flat_map(|&node| patterns.iter().filter_map(move |steps| piece(node, steps)))
        .collect()
}

/// The values of an outcome at the nodes of each cell. All are worked out first, so that writing
/// fails only if the disk does.
pub(super) struct Grid<'a> {
    space: &'a Space,
    order: usize,
    /// Each array has a name, a number of components, and its values.
    arrays: Vec<(&'a str, usize, Vec<f64>)>,
}

impl<'a> Grid<'a> {
    pub fn new(outcome: &'a Outcome) -> Result<Self> {
        let space =
            outcome.fields.first().ok_or_else(|| input!("there is no field to write"))?.1.space();
        // A constant is shown at the corners of its cell, and a curve by enough nodes to follow it.
        let order = space.order().max(space.mesh().geometric_order());
        let at_nodes = |field: &Field| -> Vec<f64> {
            let own = field.space();
            let elements = own.references().iter().map(|reference| &reference.element);
            let tables: Vec<_> =
                elements.map(|element| element.vandermonde(&element.shape.nodes(order))).collect();
            own.cells()
                .flat_map(|cell| {
                    matvec(tables[own.reference_index(cell)].as_ref(), field.cell(cell))
                })
                .collect()
        };
        let vectors = |[u, v]: [&Field; 2], sign: f64| {
            at_nodes(u)
                .into_iter()
                .zip(at_nodes(v))
                .flat_map(|(u, v)| [sign * u, sign * v, 0.0])
                .collect()
        };
        let array_name = |component: Component| {
            if component == Component::P { "pressure" } else { component.name() }
        };
        let mut arrays: Vec<_> = outcome
            .fields
            .iter()
            .map(|(component, field)| (array_name(*component), 1, at_nodes(field)))
            .collect();
        if let [Some(u), Some(v)] = Component::VELOCITY.map(|part| outcome.component(part)) {
            arrays.push(("velocity", 3, vectors([u, v], 1.0)));
        }
        if let Some(motion) = &outcome.motion {
            let nodes: Vec<_> =
                space.references().iter().map(|r| r.element.shape.nodes(order)).collect();
            let in_cell = |cell: usize| {
                let map = space.mesh().map(cell);
                nodes[space.reference_index(cell)]
                    .iter()
                    .map(move |&node| motion.viscosity_in(cell, map.point(node)).max(0.0))
            };
            let rates = at_nodes(&motion.strain_rate()?).iter().map(|rate| rate.max(0.0)).collect();

            arrays.extend([
                ("viscosity", 1, space.cells().flat_map(in_cell).collect()),
                ("strain_rate", 1, rates),
            ]);
        }
        if let Some(heat) = outcome.heat.as_ref().filter(|heat| !heat.conductivity.is_zero()) {
            arrays.push((
                "heat_flux",
                3,
                vectors(heat.flux(outcome.field("T")?, outcome.time)?.each_ref(), -1.0),
            ));
        }
        Ok(Self { space, order, arrays })
    }

    pub fn write(&self, file: &mut dyn Write) -> io::Result<()> {
        let (space, order, first) = (self.space, self.order, self.arrays[0].0);
        let shapes = space.references().iter().map(|reference| reference.element.shape);
        let layouts: Vec<_> =
            shapes.map(|shape| (shape.nodes(order), pieces(shape, order))).collect();
        let (mut points, mut connectivity, mut offsets, mut types) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for cell in space.cells() {
            let ((nodes, pieces), map) =
                (&layouts[space.reference_index(cell)], space.mesh().map(cell));
            for piece in pieces {
                connectivity.extend(piece.iter().map(|node| (points.len() + node) as i64));
                offsets.push(connectivity.len() as i64);
                // These are the codes of VTK_LINE, VTK_TRIANGLE and VTK_QUAD.
                types.push([3_u8, 5, 9][piece.len() - 2]);
            }
            points.extend(nodes.iter().map(|&node| map.point(node)).map(|[x, y]| [x, y, 0.0]));
        }
        let byte_order = if cfg!(target_endian = "big") { "BigEndian" } else { "LittleEndian" };
        writeln!(file, r#"{START}"{byte_order}" header_type="UInt64">"#)?;
        writeln!(
            file,
            r#"<UnstructuredGrid><Piece NumberOfPoints="{}" NumberOfCells="{}">"#,
            points.len(),
            types.len()
        )?;
        writeln!(file, r#"<PointData Scalars="{first}">"#)?;
        for (name, components, values) in &self.arrays {
            let vector = if *components > 1 { r#" NumberOfComponents="3""# } else { "" };
            array(file, &format!(r#"type="Float64" Name="{name}"{vector}"#), values)?;
        }
        writeln!(file, "</PointData><Points>")?;
        array(file, r#"type="Float64" Name="Points" NumberOfComponents="3""#, &points)?;
        writeln!(file, "</Points><Cells>")?;
        array(file, r#"type="Int64" Name="connectivity""#, &connectivity)?;
        array(file, r#"type="Int64" Name="offsets""#, &offsets)?;
        array(file, r#"type="UInt8" Name="types""#, &types)?;
        writeln!(file, "</Cells></Piece></UnstructuredGrid></VTKFile>")
    }
}

fn array<T: bytemuck::Pod>(file: &mut dyn Write, attributes: &str, values: &[T]) -> io::Result<()> {
    let bytes: &[u8] = bytemuck::cast_slice(values);
    write!(file, r#"<DataArray {attributes} format="binary">"#)?;
    let mut encoder = EncoderWriter::new(file, &STANDARD);
    encoder.write_all(&(bytes.len() as u64).to_ne_bytes())?;
    encoder.write_all(bytes)?;
    writeln!(encoder.finish()?, "</DataArray>")
}

/// Writes the collection that gives each file its time.
pub(super) fn collection(frames: &[(f64, String)]) -> String {
    let line = |(time, file): &(f64, String)| {
        format!("<DataSet timestep=\"{time}\" part=\"0\" file=\"{file}\"/>\n")
    };
    let lines: String = frames.iter().map(line).collect();
    format!(
        "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"1.0\"><Collection>\n{lines}</Collection></VTKFile>\n"
    )
}

/// Returns the files of a collection, if it is just as [`collection`] writes it.
pub(super) fn frames_of(text: &str) -> Option<Vec<&str>> {
    let quoted = text.lines().filter(|line| line.starts_with("<DataSet")).map(|line| {
        let parts: Vec<&str> = line.split('"').collect();
        Some((parts.get(1)?.parse::<f64>().ok()?, *parts.get(5)?))
    });
    let frames: Vec<(f64, &str)> = quoted.collect::<Option<_>>()?;
    let owned: Vec<(f64, String)> =
        frames.iter().map(|&(time, file)| (time, file.into())).collect();
    (collection(&owned) == text).then(|| frames.into_iter().map(|frame| frame.1).collect())
}
