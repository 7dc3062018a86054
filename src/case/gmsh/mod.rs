//! Reads Gmsh's MSH formats 2.2 and 4.1, as text or binary.

pub(super) mod builder;
mod coverage;
mod cursor;
mod kind;
mod sections;
#[cfg(test)]
mod tests;
pub(super) mod write;

use crate::case::gmsh::builder::{Builder, Options};
use crate::case::gmsh::cursor::{Cursor, Encoding};
use crate::error::{Result, ensure, input};
use crate::files::decode;
use crate::mesh::Mesh;

/// The mesh, with its physical curves as boundaries and its physical surfaces as regions, and
/// warnings about what was left out.
pub(super) fn read(bytes: &[u8], options: Options) -> Result<(Mesh, Vec<String>)> {
    // An editor may have saved a text file with a byte-order mark, as UTF-16, or with CR line ends.
    let is_plain = [&b"$MeshFormat\n"[..], b"$MeshFormat\r\n", b"$Comments\n"]
        .iter()
        .any(|start| bytes.starts_with(start));
    let decoded = (!is_plain).then(|| decode(bytes));
    let mut cursor = Cursor::new(decoded.as_ref().map_or(bytes, |text| text.as_bytes()));
    let mut builder = Builder::default();
    read_sections(&mut cursor, &mut builder, options).map_err(|error| error.at(cursor.place()))?;
    builder.finish(options)
}

fn read_sections(cursor: &mut Cursor<'_>, builder: &mut Builder, options: Options) -> Result<()> {
    let (mut legacy, mut groups) = (None, sections::Groups::new());
    loop {
        let word = cursor.word();
        let name = String::from_utf8_lossy(word.strip_prefix(b"$").unwrap_or_default());
        // Like Gmsh, pass over any text between the sections.
        if name.is_empty() && !word.is_empty() {
            cursor.line();
            continue;
        }
        ensure!(
            legacy.is_some() || name == "MeshFormat" || name == "Comments",
            "this is no Gmsh mesh of format 2.2 or 4.1, which starts with $MeshFormat; {REMEDY}"
        );
        if word.is_empty() {
            return Ok(());
        }
        cursor.line();
        let end = [b"$End", &word[1..]].concat();
        match (&*name, legacy) {
            ("MeshFormat", _) => legacy = Some(format(cursor)?),
            ("PhysicalNames", _) => sections::names(cursor, builder)?,
            ("Nodes", Some(true)) => sections::legacy_nodes(cursor, builder, false)?,
            ("ParametricNodes", Some(true)) => sections::legacy_nodes(cursor, builder, true)?,
            ("Elements", Some(true)) => sections::legacy_elements(cursor, builder)?,
            ("Entities", Some(false)) => {
                sections::entities(cursor, &mut groups, &mut builder.coverage, false)?
            }
            ("PartitionedEntities", Some(false)) => {
                sections::entities(cursor, &mut groups, &mut builder.coverage, true)?
            }
            ("Nodes", _) => sections::nodes(cursor, builder)?,
            ("Elements", _) => sections::elements(cursor, builder, &groups)?,
            ("Periodic", Some(legacy)) if options.periodic => {
                sections::periodic(cursor, builder, legacy)?
            }
            (other, _) => {
                builder.has_links |= other == "Periodic";
                cursor.skip_to(&end)?;
            }
        }
        ensure!(
            cursor.word() == end,
            "$End{name} should be here: the file is cut off, or a count is wrong; save it again"
        );
    }
}

const REMEDY: &str = "write one with `gmsh -2 -format msh41 FILE`";

/// Sets the encoding, and returns whether the version is the legacy one.
fn format(cursor: &mut Cursor<'_>) -> Result<bool> {
    let version: f64 = cursor.text()?;
    // Netgen writes 2.0, which has the same layout.
    let legacy = (2.0..=2.2).contains(&version);
    ensure!(legacy || version == 4.1, "the mesh has format {version}, not 2.2 or 4.1; {REMEDY}");
    let (binary, size_width): (u8, usize) = (cursor.text()?, cursor.text()?);
    if binary != 0 {
        cursor.line();
        let big_endian = match (cursor.bits(4, true)?, size_width) {
            (1, 4 | 8) => true,
            (0x0100_0000, 4 | 8) => false,
            _ => {
                return Err(input!(
                    "the binary header is damaged, as by a transfer in text mode; {REMEDY}"
                ));
            }
        };
        cursor.encoding = Encoding::Binary { big_endian, size_width };
    }
    Ok(legacy)
}
