//! Reads text and tables as people really save them, and replaces files atomically.

mod number;
mod table;

use std::fs;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use tempfile::TempPath;

use crate::error::{Error, Result, input};
pub(crate) use number::{parse_number, plain, round_to_digits};
pub(crate) use table::{Csv, Record, csv_text};

pub(crate) fn read(path: &Path) -> Result<Vec<u8>> {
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

/// Files that are written under temporary names, and take their own only when all are complete.
#[derive(Debug)]
pub(crate) struct Staging {
    folder: PathBuf,
    staged: Vec<(TempPath, PathBuf)>,
}

fn cannot_write(path: &Path, error: impl std::fmt::Display) -> Error {
    input!("cannot write {}: {error}", path.display())
}

impl Staging {
    pub fn new(folder: &Path) -> Result<Self> {
        fs::create_dir_all(folder).map_err(|error| cannot_write(folder, error))?;
        Ok(Self { folder: folder.to_owned(), staged: Vec::new() })
    }

    pub fn add(&mut self, name: &str, content: &str) -> Result<()> {
        self.add_with(name, |file| file.write_all(content.as_bytes()))
    }

    pub fn add_with(
        &mut self,
        name: &str,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        let path = self.folder.join(name);
        let stage = || -> io::Result<TempPath> {
            let folder = path.parent().unwrap_or(&self.folder);
            fs::create_dir_all(folder)?;
            // Unlike the default temporary file, this one gets the user's usual permissions.
            let mut file = tempfile::Builder::new()
                .prefix(".dgrepro-")
                .make_in(folder, |path| fs::File::create_new(path))?;
            let mut buffered = BufWriter::new(file.as_file_mut());
            write(&mut buffered)?;
            buffered.into_inner()?;
            Ok(file.into_temp_path())
        };
        let temporary = stage().map_err(|error| cannot_write(&path, error))?;
        self.staged.push((temporary, path));
        Ok(())
    }

    pub fn commit(self) -> Result<()> {
        self.staged.into_iter().try_for_each(|(temporary, path)| {
            temporary.persist(&path).map_err(|error| cannot_write(&path, error.error))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn files_that_are_not_committed_leave_no_trace() {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("a"), "old").unwrap();
        let mut staging = Staging::new(folder.path()).unwrap();
        staging.add("a", "new").unwrap();
        drop(staging);
        assert_eq!(fs::read_to_string(folder.path().join("a")).unwrap(), "old");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }
}
