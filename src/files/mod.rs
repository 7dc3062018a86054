//! Reads text and tables as people really save them, and replaces files atomically.

mod number;
mod replacement;
mod staging;
mod table;

use std::fs;
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::{Result, input};
use crate::memory::reserve;
pub(crate) use number::{parse_number, plain, round_to_digits};
pub(crate) use staging::Staging;
pub use staging::abandon_output;
pub(crate) use table::{Csv, Record, csv_text};

/// What is made of a file takes up to this many times its size.
const EXPANSION: f64 = 12.0;

pub(crate) fn read(path: &Path) -> Result<Vec<u8>> {
    let size = fs::metadata(path).map_or(0, |file| file.len());
    reserve(EXPANSION * size as f64, &format!("reading {}", path.display()))?;
    fs::read(path).map_err(|error| input!("cannot read {}: {error}", path.display()))
}

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark, or else Windows-1252. Every kind of
/// line end becomes `\n`.
pub(crate) fn decode(bytes: &[u8]) -> String {
    let (encoding, mark) = match (Encoding::for_bom(bytes), bytes) {
        (Some(marked), _) => marked,
        (None, [0, _, ..]) => (UTF_16BE, 0),
        (None, [_, 0, ..]) => (UTF_16LE, 0),
        (None, _) if str::from_utf8(bytes).is_ok() => (encoding_rs::UTF_8, 0),
        (None, _) => (WINDOWS_1252, 0),
    };
    let text = encoding.decode_without_bom_handling(&bytes[mark..]).0;
    text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n")
}
