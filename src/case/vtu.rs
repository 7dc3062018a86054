//! Writes fields as VTK's XML unstructured grid, for ParaView.
//!
//! Each cell is cut into linear pieces between its nodes, and shares no point with its neighbours.
//! So every reader shows the high order and the jumps.

use std::io;
use std::io::Write;

use base64::engine::general_purpose::STANDARD;
use base64::write::EncoderWriter;

use crate::case::outcome::Outcome;
use crate::case::quantity::{Component, Measure};
use crate::coefficient::mixture::Fractions;
use crate::coefficient::points::Points;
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
    arrays: Vec<(String, usize, Vec<f64>)>,
    time: f64,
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
        // A limited field is cut off at its bounds, which its least and greatest value allow for.
        let within_extremes = |component: Component, field: &Field| {
            let min = outcome.value_of(Measure::Min(component)).unwrap_or(f64::MIN);
            let max = outcome.value_of(Measure::Max(component)).unwrap_or(f64::MAX);
            at_nodes(field).into_iter().map(|value| value.max(min).min(max)).collect()
        };
        let mut arrays: Vec<(&str, usize, Vec<f64>)> = outcome
            .fields
            .iter()
            .map(|(component, field)| {
                (array_name(*component), 1, within_extremes(*component, field))
            })
            .collect();
        let nodes: Vec<_> =
            space.references().iter().map(|r| r.element.shape.nodes(order)).collect();
        let places = |cell: usize| {
            let map = space.mesh().map(cell);
            nodes[space.reference_index(cell)].iter().map(move |&node| map.point(node))
        };
        if let [Some(u), Some(v)] = Component::VELOCITY.map(|part| outcome.component(part)) {
            arrays.push(("velocity", 3, vectors([u, v], 1.0)));
        }
        if let Some(motion) = &outcome.motion {
            let in_cell =
                |cell: usize| places(cell).map(move |x| motion.viscosity_in(cell, x).max(0.0));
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
        let mut arrays: Vec<(String, usize, Vec<f64>)> =
            arrays.into_iter().map(|(name, size, values)| (name.into(), size, values)).collect();
        for bodies in outcome.bodies.iter() {
            for (k, body) in bodies.list.iter().enumerate() {
                let in_cell = |cell: usize| {
                    let x = Vec::from_iter(places(cell));
                    bodies.fractions(k, Fractions::OfSubcells, Points::anywhere(cell, &x))
                };
                let name = escaped(body.name());
                arrays.push((format!("{name} (level set)"), 1, at_nodes(body.level_set())));
                arrays.push((name, 1, space.cells().flat_map(in_cell).collect()));
            }
        }
        Ok(Self { space, order, arrays, time: outcome.time })
    }

    /// Returns the attributes that tell a viewer which scalar and which vector to show first.
    fn active_arrays(&self) -> String {
        let first_of = |names: &[&'static str]| {
            names.iter().copied().find(|name| self.arrays.iter().any(|array| array.0 == *name))
        };
        let scalar = first_of(&["T", "C", "s11", "pressure"]).unwrap_or(&self.arrays[0].0);
        let vector =
            first_of(&["velocity", "heat_flux"]).map(|name| format!(r#" Vectors="{name}""#));
        format!(r#"Scalars="{scalar}"{}"#, vector.unwrap_or_default())
    }

    pub fn write(&self, file: &mut dyn Write) -> io::Result<()> {
        let (space, order) = (self.space, self.order);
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
        writeln!(file, "<UnstructuredGrid><FieldData>")?;
        array(file, r#"type="Float64" Name="TimeValue" NumberOfTuples="1""#, &[self.time])?;
        writeln!(
            file,
            r#"</FieldData><Piece NumberOfPoints="{}" NumberOfCells="{}">"#,
            points.len(),
            types.len()
        )?;
        writeln!(file, "<PointData {}>", self.active_arrays())?;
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

/// Makes a user's text fit for an attribute. XML has no way to write most control characters.
fn escaped(text: &str) -> String {
    let escape = |c: char| match c {
        '&' | '<' | '>' | '"' | '\t' | '\n' | '\r' => format!("&#{};", u32::from(c)),
        _ if c.is_control() => char::REPLACEMENT_CHARACTER.into(),
        _ => c.into(),
    };
    text.chars().map(escape).collect()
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
