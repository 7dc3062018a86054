//! Reads the numbers of a Gmsh file, as text or as binary, and knows where it is.

use std::str::FromStr;

use crate::error::{Error, Result, ensure, input};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Encoding {
    Text,
    /// A binary file also says how many bytes a `size_t` has.
    Binary {
        big_endian: bool,
        size_width: usize,
    },
}

pub(super) struct Cursor<'a> {
    bytes: &'a [u8],
    at: usize,
    pub encoding: Encoding,
}

fn cut_off() -> Error {
    input!("the file is cut off; save it again")
}

impl<'a> Cursor<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, at: 0, encoding: Encoding::Text }
    }

    pub fn place(&self) -> String {
        match self.encoding {
            Encoding::Text => format!(
                "line {}",
                1 + self.bytes[..self.at].iter().filter(|&&b| b == b'\n').count()
            ),
            Encoding::Binary { .. } => format!("byte {}", self.at),
        }
    }

    fn take_while(&mut self, keep: impl Fn(u8) -> bool) -> &'a [u8] {
        let rest = &self.bytes[self.at..];
        let length = rest.iter().position(|&b| !keep(b)).unwrap_or(rest.len());
        self.at += length;
        &rest[..length]
    }

    /// The next run of characters; empty at the end of the file.
    pub fn word(&mut self) -> &'a [u8] {
        self.take_while(|b| b.is_ascii_whitespace());
        self.take_while(|b| !b.is_ascii_whitespace())
    }

    /// Passes the next word if it is this one.
    pub fn take_word(&mut self, word: &[u8]) -> bool {
        let before = self.at;
        let found = self.word() == word;
        self.at = if found { self.at } else { before };
        found
    }

    /// The rest of the line. Binary data start right after it.
    pub fn line(&mut self) -> &'a [u8] {
        let line = self.take_while(|b| b != b'\n');
        self.at = (self.at + 1).min(self.bytes.len());
        line.trim_ascii()
    }

    /// Goes to just before a marker.
    pub fn skip_to(&mut self, marker: &[u8]) -> Result<()> {
        self.at += self.bytes[self.at..]
            .windows(marker.len())
            .position(|w| w == marker)
            .ok_or_else(cut_off)?;
        Ok(())
    }

    /// A number that is text even in a binary file.
    pub fn text<T: FromStr>(&mut self) -> Result<T> {
        let word = self.word();
        if self.at == self.bytes.len() {
            return Err(cut_off());
        }
        str::from_utf8(word).ok().and_then(|word| word.parse().ok()).ok_or_else(|| {
            let shown = String::from_utf8_lossy(&word[..word.len().min(24)]);
            input!("`{}` is not the number that belongs here; a count may be wrong, so save the mesh again", shown.escape_debug())
        })
    }

    /// An unsigned binary number of up to eight bytes.
    pub fn bits(&mut self, width: usize, big_endian: bool) -> Result<u64> {
        let bytes = self.bytes.get(self.at..self.at + width).ok_or_else(cut_off)?;
        self.at += width;
        let push = |sum: u64, &byte: &u8| sum << 8 | u64::from(byte);
        Ok(if big_endian { bytes.iter().fold(0, push) } else { bytes.iter().rev().fold(0, push) })
    }

    pub fn int(&mut self) -> Result<i64> {
        match self.encoding {
            Encoding::Text => self.text(),
            Encoding::Binary { big_endian, .. } => Ok(i64::from(self.bits(4, big_endian)? as i32)),
        }
    }

    pub fn size(&mut self) -> Result<i64> {
        match self.encoding {
            Encoding::Text => self.text(),
            Encoding::Binary { big_endian, size_width } => {
                Ok(self.bits(size_width, big_endian)? as i64)
            }
        }
    }

    pub fn real(&mut self) -> Result<f64> {
        match self.encoding {
            Encoding::Text => self.text(),
            Encoding::Binary { big_endian, .. } => Ok(f64::from_bits(self.bits(8, big_endian)?)),
        }
    }

    /// Reads a number of things to come, each of which takes a byte at least.
    pub fn count(&mut self, read: fn(&mut Self) -> Result<i64>) -> Result<usize> {
        let count = read(self)?;
        ensure!(
            (0..=(self.bytes.len() - self.at) as i64).contains(&count),
            "the count {count} is larger than the rest of the file, which is cut off or damaged; save it again"
        );
        Ok(count as usize)
    }

    pub fn repeat<T>(&mut self, count: usize, read: fn(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        (0..count).map(|_| read(self)).collect()
    }
}
