//! The checkpoint file, from which `--resume` goes on.
//!
//! It has a line of text with the format's version; then sections, each with its length in bytes;
//! and last a CRC-32 of all that. Numbers are little-endian: lengths have 64 bits, and the rest are
//! doubles.
//!
//! | Sections | Content |
//! | --- | --- |
//! | 1 | text: the mesh's CRC, and a line for each setting that defines the problem |
//! | 2 | the time, the steps, the stride of the history, and the numbers of arrays and of frames |
//! | 3, 4 | the history: the names of its columns, with a zero byte between them; and its rows, each after its count of steps |
//! | then | the solver's arrays |
//! | then | for each frame, its time and CRC; and its VTU file, or nothing if that is in the folder |

use std::io;
use std::io::Write;
use std::path::PathBuf;

use toml::Value;

use crate::case::history::History;
use crate::error::{Result, ensure, input};
use crate::fe::space::Space;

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
pub(super) struct Frame<'a> {
    pub time: f64,
    pub crc: u32,
    pub bytes: &'a [u8],
}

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
    format!("{:08x} {}\n{}", mesh.finalize(), space.points(), lines.join("\n"))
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

    /// Fails unless it is whole, and of the problem with this `identity`.
    pub fn read<'a>(bytes: &'a [u8], identity: &str) -> Result<(Self, Vec<Frame<'a>>)> {
        let damaged = || input!("it is damaged or cut short; start the run again without --resume");
        let line = bytes.split(|&byte| byte == b'\n').next().unwrap_or_default();
        let version = str::from_utf8(line)
            .ok()
            .and_then(|line| line.strip_prefix(START)?.parse::<u32>().ok());
        let version =
            version.ok_or_else(|| input!("it is damaged, or no checkpoint of dgrepro"))?;
        ensure!(
            version == VERSION,
            "its format has version {version}, and this dgrepro reads version {VERSION}"
        );
        let (body, crc) = bytes.split_last_chunk::<4>().ok_or_else(damaged)?;
        let mut rest = body
            .get(line.len() + 1..)
            .filter(|_| crc32fast::hash(body) == u32::from_le_bytes(*crc))
            .ok_or_else(damaged)?;
        let mut section = || {
            let (length, after) = rest.split_first_chunk::<8>()?;
            rest = after;
            rest.split_off(..usize::try_from(u64::from_le_bytes(*length)).ok()?)
        };
        let mut parse = || {
            let identity = String::from_utf8(section()?.into()).ok()?;
            let [time, steps, stride, arrays, frames] = numbers_of(section()?).try_into().ok()?;
            let columns: Vec<String> =
                str::from_utf8(section()?).ok()?.split('\0').map(Into::into).collect();
            let rows = numbers_of(section()?)
                .chunks_exact(1 + columns.len())
                .map(|row| (row[0] as u64, row[1..].to_vec()))
                .collect();
            let arrays =
                (0..arrays as usize).map(|_| section().map(numbers_of)).collect::<Option<_>>()?;
            let frame = |_| {
                let [time, crc] = numbers_of(section()?).try_into().ok()?;
                Some(Frame { time, crc: crc as u32, bytes: section()? })
            };
            let frames = (0..frames as usize).map(frame).collect::<Option<_>>()?;
            let history = History { columns, rows, stride: (stride as u64).max(1) };
            Some((
                Self { identity, time, steps: steps as u64, history, arrays, frames: Vec::new() },
                frames,
            ))
        };
        let (saved, frames) = parse().ok_or_else(damaged)?;
        let [theirs, ours] =
            [&saved.identity, identity].map(|text| text.lines().collect::<Vec<_>>());
        ensure!(theirs.first() == ours.first(), "it is from another mesh, order or quadrature");
        let only = |a: &[&str], b: &[&str]| {
            a.iter().find(|line| !b.contains(line)).map(ToString::to_string)
        };
        match (only(&theirs, &ours), only(&ours, &theirs)) {
            (Some(line), _) => Err(input!("it is from another problem, which has {line}")),
            (_, Some(line)) => Err(input!("it is from another problem, which lacks {line}")),
            _ => Ok((saved, frames)),
        }
    }
}
