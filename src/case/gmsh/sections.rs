//! The sections of an MSH file, as Gmsh's reference manual lays them out.

use std::collections::HashMap;

use crate::case::gmsh::builder::{Builder, Link};
use crate::case::gmsh::cursor::{Cursor, Encoding};
use crate::case::gmsh::kind::Kind;
use crate::error::{Result, ensure};
use crate::files::decode;

/// The physical tags of each entity, by its dimension and tag.
pub(super) type Groups = HashMap<[i64; 2], Vec<i64>>;

pub(super) fn names(cursor: &mut Cursor<'_>, builder: &mut Builder) -> Result<()> {
    for _ in 0..cursor.count(Cursor::text)? {
        let group = [cursor.text()?, cursor.text()?];
        builder.names.insert(group, decode(cursor.line()).trim_matches('"').into());
    }
    Ok(())
}

fn position(cursor: &mut Cursor<'_>) -> Result<[f64; 3]> {
    Ok([cursor.real()?, cursor.real()?, cursor.real()?])
}

fn list(cursor: &mut Cursor<'_>) -> Result<Vec<i64>> {
    let count = cursor.count(Cursor::size)?;
    cursor.repeat(count, Cursor::int)
}

pub(super) fn entities(
    cursor: &mut Cursor<'_>,
    groups: &mut Groups,
    partitioned: bool,
) -> Result<()> {
    if partitioned {
        let (_partitions, ghosts) = (cursor.size()?, cursor.count(Cursor::size)?);
        cursor.repeat(2 * ghosts, Cursor::int)?;
    }
    for (dimension, count) in (0..).zip(cursor.repeat(4, |cursor| cursor.count(Cursor::size))?) {
        for _ in 0..count {
            let (tag, mut parent_dimension) = (cursor.int()?, dimension);
            if partitioned {
                (parent_dimension, ..) = (cursor.int()?, cursor.int()?, list(cursor)?);
            }
            cursor.repeat(if dimension == 0 { 3 } else { 6 }, Cursor::real)?;
            let physical = list(cursor)?;
            // The border between two partitions carries the tags of the surface that it cuts.
            if parent_dimension == dimension {
                groups.insert([dimension, tag], physical);
            }
            if dimension > 0 {
                list(cursor)?;
            }
        }
    }
    Ok(())
}

/// The number of blocks of $Nodes or $Elements.
fn blocks(cursor: &mut Cursor<'_>) -> Result<usize> {
    let (blocks, _total) = (cursor.count(Cursor::size)?, cursor.count(Cursor::size)?);
    cursor.repeat(2, Cursor::size)?;
    Ok(blocks)
}

pub(super) fn nodes(cursor: &mut Cursor<'_>, builder: &mut Builder) -> Result<()> {
    for _ in 0..blocks(cursor)? {
        let (dimension, _entity, parametric) = (cursor.int()?, cursor.int()?, cursor.int()?);
        let count = cursor.count(Cursor::size)?;
        for tag in cursor.repeat(count, Cursor::size)? {
            builder.node(tag, position(cursor)?)?;
            cursor.repeat(
                if parametric == 0 { 0 } else { dimension.clamp(0, 3) as usize },
                Cursor::real,
            )?;
        }
    }
    Ok(())
}

pub(super) fn elements(
    cursor: &mut Cursor<'_>,
    builder: &mut Builder,
    groups: &Groups,
) -> Result<()> {
    for _ in 0..blocks(cursor)? {
        let physical = groups.get(&[cursor.int()?, cursor.int()?]).map_or(&[][..], Vec::as_slice);
        let kind = Kind::new(cursor.int()?)?;
        for _ in 0..cursor.count(Cursor::size)? {
            let _tag = cursor.size()?;
            builder.element(kind, &cursor.repeat(kind.nodes, Cursor::size)?, physical)?;
        }
    }
    Ok(())
}

pub(super) fn legacy_nodes(
    cursor: &mut Cursor<'_>,
    builder: &mut Builder,
    parametric: bool,
) -> Result<()> {
    let count = cursor.count(Cursor::text)?;
    cursor.line();
    for _ in 0..count {
        builder.node(cursor.int()?, position(cursor)?)?;
        if parametric {
            let (dimension, _entity) = (cursor.int()?, cursor.int()?);
            cursor
                .repeat(if dimension < 3 { dimension.max(0) as usize } else { 0 }, Cursor::real)?;
        }
    }
    Ok(())
}

pub(super) fn legacy_elements(cursor: &mut Cursor<'_>, builder: &mut Builder) -> Result<()> {
    let mut left = cursor.count(Cursor::text)?;
    cursor.line();
    let binary = cursor.encoding != Encoding::Text;
    while left > 0 {
        // As text, each element has its tag, its type and its number of tags. In binary, a run of
        // elements shares the last two.
        let (first, second, tags) = (cursor.int()?, cursor.int()?, cursor.count(Cursor::int)?);
        let (kind, run) = if binary { (first, second) } else { (second, 1) };
        ensure!(
            (1..=left as i64).contains(&run),
            "a run of {run} elements does not fit the count; save the mesh again"
        );
        let kind = Kind::new(kind)?;
        for _ in 0..run {
            let numbers = cursor.repeat(usize::from(binary) + tags + kind.nodes, Cursor::int)?;
            let (tags, nodes) = numbers[usize::from(binary)..].split_at(tags);
            builder.element(kind, nodes, &tags[..tags.len().min(1)])?;
        }
        left -= run as usize;
    }
    Ok(())
}

pub(super) fn periodic(cursor: &mut Cursor<'_>, builder: &mut Builder, legacy: bool) -> Result<()> {
    // In format 2.2 this section is text, even in a binary file.
    let encoding = cursor.encoding;
    cursor.encoding = if legacy { Encoding::Text } else { encoding };
    for _ in 0..cursor.count(Cursor::size)? {
        let (dimension, entities) = (cursor.int()?, [cursor.int()?, cursor.int()?]);
        let affine = if legacy {
            16 * usize::from(cursor.take_word(b"Affine"))
        } else {
            cursor.count(Cursor::size)?
        };
        cursor.repeat(affine, Cursor::real)?;
        let count = cursor.count(Cursor::size)?;
        let nodes = cursor.repeat(count, |cursor| Ok([cursor.size()?, cursor.size()?]))?;
        builder.links.push(Link { dimension, entities, nodes });
    }
    cursor.encoding = encoding;
    Ok(())
}
