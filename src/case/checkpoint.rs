//! The checkpoint file, from which `--resume` goes on.
//!
//! It has a line of text with the format's version; then sections, each with its length in bytes;
//! and last a CRC-32 of all that. Numbers are little-endian: lengths have 64 bits, and the rest are
//! doubles.
//!
//! | Sections | Content |
//! | --- | --- |
//! | 1 | text: the mesh's CRC, a line for each setting that defines the problem, and a line with the CRC of the mesh's regions and sides, which may be absent |
//! | 2 | the time, the steps, the stride of the history, and the numbers of arrays and of frames |
//! | 3, 4 | the history: the names of its columns, with a zero byte between them; and its rows, each after its count of steps |
//! | then | the solver's arrays |
//! | then | for each frame, its time and CRC; and its VTU file, or nothing if that is in the folder |

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use toml::Value;

use crate::case::history::History;
use crate::error::{Error, Result, ensure, input};
use crate::fe::space::Space;
use crate::memory::reserve;
use crate::mesh::Mesh;

pub(super) const FILE: &str = "checkpoint.bin";
pub(super) const START: &str = "dgrepro checkpoint, version ";
const VERSION: u32 = 1;

/// The settings that may change between a run and its resumption.
const FREE: [&str; 9] = [
    "title",
    "check",
    "fit",
    "solver",
    "mesh",
    "time.end",
    "time.snapshots",
    "time.step",
    "time.tolerance",
];

#[derive(Debug, Clone, Default)]
pub(super) struct Checkpoint {
    /// See [`identity`].
    pub identity: String,
    pub time: f64,
    pub steps: u64,
    pub history: History,
    pub arrays: Vec<Vec<f64>>,
    /// The time of each snapshot, and where its file is.
    pub frames: Vec<(f64, PathBuf)>,
}

/// A frame as it was stored.
pub(super) struct Frame {
    pub time: f64,
    pub crc: u32,
    /// The bytes of the checkpoint that hold its file. There are none if that is in the folder.
    pub extent: Range<u64>,
}

/// The line of an identity that tells of the mesh's names starts with this.
const NAMES: &str = "# regions and sides ";

/// Returns a text that tells one problem from another.
pub(super) fn identity(space: &Space, case: &Value) -> String {
    fn flatten(key: &str, value: &Value, lines: &mut Vec<String>) {
        match value {
            _ if FREE.contains(&key) => {}
            Value::Table(table) => table.iter().for_each(|(name, value)| {
                flatten(
                    format!("{key}.{}", name.escape_debug()).trim_start_matches('.'),
                    value,
                    lines,
                );
            }),
            Value::Integer(number) => flatten(key, &Value::Float(*number as f64), lines),
            _ => lines
                .push(format!("{key} = {}", value.to_string().replace(char::is_whitespace, ""))),
        }
    }
    let (mut lines, mut mesh) = (Vec::new(), crc32fast::Hasher::new());
    flatten("", case, &mut lines);
    lines.extend(space.mesh().is_axisymmetric().then(|| "mesh.axisymmetric = true".into()));
    lines.sort();
    // Coordinates are rounded to seven digits of the mesh's size, so that another machine's sine
    // function gives the same identity.
    let size = space.mesh().diameter();
    let place = |x: f64| (x / size * 1e7 + 0.31).floor() as i64;
    let numbers = space
        .nodes()
        .into_iter()
        .flatten()
        .map(place)
        .chain([(size.ln() * 1e7 + 0.31).floor() as i64]);
    numbers.for_each(|number| mesh.update(&number.to_le_bytes()));
    for face in space.mesh().all_faces() {
        mesh.update(
            &space.mesh().neighbour(face).map_or(0, |other| 1 + other.cell() as u64).to_le_bytes(),
        );
    }
    lines.push(format!("{NAMES}{:08x}", names_crc(space.mesh())));
    format!("{:08x} {}\n{}", mesh.finalize(), space.points(), lines.join("\n"))
}

/// Returns the CRC of the name and the members of every region and every side.
fn names_crc(mesh: &Mesh) -> u32 {
    let mut crc = crc32fast::Hasher::new();
    let mut add = |name: &str, members: &mut dyn Iterator<Item = usize>| {
        crc.update(name.as_bytes());
        members.for_each(|member| crc.update(&(member as u64).to_le_bytes()));
    };
    for (name, cells) in mesh.regions() {
        add(name, &mut cells.iter().copied());
    }
    for name in mesh.boundary_names() {
        let faces = mesh.boundary(name).unwrap_or_default();
        add(name, &mut faces.iter().flat_map(|face| [face.cell(), face.side()]));
    }
    crc.finalize()
}

/// Fails unless the identity that a checkpoint has `stored` is that of the problem.
fn check_identity(stored: &str, identity: &str) -> Result<()> {
    let [(their_names, theirs), (our_names, ours)] = [stored, identity]
        .map(|text| text.lines().partition::<Vec<_>, _>(|line| line.starts_with(NAMES)));
    ensure!(theirs.first() == ours.first(), "it is from another mesh, order or quadrature");
    ensure!(
        their_names.is_empty() || their_names == our_names,
        "it is from a mesh with other regions or sides; use that mesh, or start again without --resume"
    );
    let only =
        |a: &[&str], b: &[&str]| a.iter().find(|line| !b.contains(line)).map(ToString::to_string);
    match (only(&theirs, &ours), only(&ours, &theirs)) {
        (Some(line), _) => Err(input!("it is from another problem, which has {line}")),
        (_, Some(line)) => Err(input!("it is from another problem, which lacks {line}")),
        _ => Ok(()),
    }
}

fn bytes_of(numbers: &[f64]) -> Vec<u8> {
    numbers.iter().flat_map(|number| number.to_le_bytes()).collect()
}

fn numbers_of(bytes: &[u8]) -> Vec<f64> {
    bytes.as_chunks::<8>().0.iter().map(|&bytes| f64::from_le_bytes(bytes)).collect()
}

impl Checkpoint {
    /// Writes the checkpoint. If it is to `hold` the snapshots, their files are copied into it.
    pub fn write(&self, file: &mut dyn Write, hold: bool) -> io::Result<()> {
        let (mut crc, line) = (crc32fast::Hasher::new(), format!("{START}{VERSION}\n"));
        crc.update(line.as_bytes());
        file.write_all(line.as_bytes())?;
        let mut section = |bytes: &[u8]| {
            [&(bytes.len() as u64).to_le_bytes(), bytes].iter().try_for_each(|part| {
                crc.update(part);
                file.write_all(part)
            })
        };
        let History { columns, rows, stride } = &self.history;
        let counts = [self.steps, *stride, self.arrays.len() as u64, self.frames.len() as u64];
        section(self.identity.as_bytes())?;
        section(&bytes_of(&[&[self.time], &counts.map(|count| count as f64)[..]].concat()))?;
        section(columns.join("\0").as_bytes())?;
        section(&bytes_of(
            &rows
                .iter()
                .flat_map(|(steps, row)| [&[*steps as f64], &row[..]].concat())
                .collect::<Vec<_>>(),
        ))?;
        self.arrays.iter().try_for_each(|array| section(&bytes_of(array)))?;
        for (time, path) in &self.frames {
            let bytes = std::fs::read(path)?;
            section(&bytes_of(&[*time, crc32fast::hash(&bytes).into()]))?;
            section(if hold { &bytes } else { &[] })?;
        }
        file.write_all(&crc.finalize().to_le_bytes())
    }
}

/// A checkpoint in its file. The snapshots may be far larger than the solver's state, so they stay
/// there until they are asked for.
pub(super) struct Stored {
    pub checkpoint: Checkpoint,
    pub frames: Vec<Frame>,
    sections: Sections,
}

impl Stored {
    /// Fails unless the file is whole, and of the problem with this `identity`.
    pub fn open(path: &Path, identity: &str) -> Result<Self> {
        let file =
            File::open(path).map_err(|error| input!("cannot read {}: {error}", path.display()))?;
        let read = || {
            let mut stored = Self::parse(Sections::new(file)?)?;
            check_identity(&stored.checkpoint.identity, identity)?;
            stored.checkpoint.identity = identity.into();
            Ok(stored)
        };
        read().map_err(|error: Error| error.at(path.display()))
    }

    /// Reads the file of one frame.
    pub fn read(&mut self, extent: Range<u64>) -> Result<Vec<u8>> {
        self.sections.read(extent)
    }

    fn parse(mut sections: Sections) -> Result<Self> {
        let identity = sections.text()?;
        let [time, steps, stride, arrays, frames] =
            sections.numbers()?.try_into().map_err(damaged)?;
        let columns: Vec<String> = sections.text()?.split('\0').map(Into::into).collect();
        let row = |row: &[f64]| (row[0] as u64, row[1..].to_vec());
        let rows = sections.numbers()?.chunks_exact(1 + columns.len()).map(row).collect();
        let arrays = (0..arrays as usize).map(|_| sections.numbers()).collect::<Result<_>>()?;
        let frame = |_| {
            let [time, crc] = sections.numbers()?.try_into().map_err(damaged)?;
            Ok(Frame { time, crc: crc as u32, extent: sections.skip()? })
        };
        let frames = (0..frames as usize).map(frame).collect::<Result<_>>()?;
        let history = History { columns, rows, stride: (stride as u64).max(1) };
        let checkpoint =
            Checkpoint { identity, time, steps: steps as u64, history, arrays, frames: Vec::new() };
        Ok(Self { checkpoint, frames, sections })
    }
}

fn damaged<Cause>(_: Cause) -> Error {
    input!("it is damaged or cut short; start the run again without --resume")
}

/// Reads the sections of a file one by one.
struct Sections {
    file: File,
    /// The bytes from the next section to the CRC.
    rest: Range<u64>,
}

impl Sections {
    /// Checks the version and the CRC.
    fn new(mut file: File) -> Result<Self> {
        let mut line = String::new();
        let first_line = BufReader::new((&file).take(64)).read_line(&mut line).ok();
        let version =
            first_line.and_then(|_| line.strip_prefix(START)?.trim_end().parse::<u32>().ok());
        let version =
            version.ok_or_else(|| input!("it is damaged, or no checkpoint of dgrepro"))?;
        ensure!(
            version == VERSION,
            "its format has version {version}, and this dgrepro reads version {VERSION}"
        );

        let end = file.seek(SeekFrom::End(-4)).map_err(damaged)?;
        let mut sections = Self { file, rest: line.len() as u64..end };
        let mut crc = crc32fast::Hasher::new();
        const CHUNK: u64 = 1 << 20;
        for start in (0..end).step_by(CHUNK as usize) {
            crc.update(&sections.read(start..end.min(start + CHUNK))?);
        }
        let is_whole = sections.read(end..end + 4)? == crc.finalize().to_le_bytes();
        if is_whole { Ok(sections) } else { Err(damaged(())) }
    }

    fn read(&mut self, extent: Range<u64>) -> Result<Vec<u8>> {
        let size = extent.end - extent.start;
        reserve(size as f64, "reading the checkpoint")?;
        let mut bytes = vec![0; usize::try_from(size).map_err(damaged)?];
        self.file.seek(SeekFrom::Start(extent.start)).map_err(damaged)?;
        self.file.read_exact(&mut bytes).map_err(damaged)?;
        Ok(bytes)
    }

    /// Passes over the next section, and returns where it is.
    fn skip(&mut self) -> Result<Range<u64>> {
        let start = self.rest.start + 8;
        let length =
            u64::from_le_bytes(self.read(self.rest.start..start)?.try_into().map_err(damaged)?);
        let end = start.checked_add(length).filter(|&end| end <= self.rest.end);
        self.rest.start = end.ok_or_else(|| damaged(()))?;
        Ok(start..self.rest.start)
    }

    fn text(&mut self) -> Result<String> {
        let extent = self.skip()?;
        String::from_utf8(self.read(extent)?).map_err(damaged)
    }

    fn numbers(&mut self) -> Result<Vec<f64>> {
        let extent = self.skip()?;
        Ok(numbers_of(&self.read(extent)?))
    }
}
