//! Replaces several files in a way that can be undone, if one of them turns out to be locked.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

/// The renames that have been made so far.
pub(super) struct Replacement<'a> {
    /// The folder in which the old files are kept.
    backups: &'a Path,
    /// Each has the path from which a file came, and that at which it is now.
    moves: Vec<[PathBuf; 2]>,
}

impl<'a> Replacement<'a> {
    pub fn new(backups: &'a Path) -> Self {
        Self { backups, moves: Vec::new() }
    }

    /// Moves a `new` file to a path, and keeps any old one.
    pub fn put(&mut self, new: PathBuf, path: &Path) -> io::Result<()> {
        if path.is_dir() {
            return Err(io::Error::other("it is a folder"));
        }
        path.parent().map_or(Ok(()), fs::create_dir_all)?;
        // A second link keeps the old file without leaving its place empty, so that even a kill at
        // this moment loses no checkpoint. Not every file system has links.
        let backup = self.next_backup();
        let is_linked = fs::hard_link(path, &backup).is_ok();
        if !is_linked && path.symlink_metadata().is_ok() {
            self.remove(path)?;
        }
        move_file(&new, path)?;
        if is_linked {
            self.moves.push([path.into(), backup]);
        }
        self.moves.push([new, path.into()]);
        Ok(())
    }

    /// Takes a file away, and keeps it.
    pub fn remove(&mut self, path: &Path) -> io::Result<()> {
        let backup = self.next_backup();
        move_file(path, &backup)?;
        self.moves.push([path.into(), backup]);
        Ok(())
    }

    /// Moves every file back. It goes on after a failure, and returns the first.
    pub fn undo(self) -> io::Result<()> {
        let results: Vec<_> =
            self.moves.iter().rev().map(|[from, to]| move_file(to, from)).collect();
        results.into_iter().collect()
    }

    fn next_backup(&self) -> PathBuf {
        self.backups.join(format!("old-{}", self.moves.len()))
    }
}

/// Renames a file. To another file system it is copied first, beside its new place.
fn move_file(from: &Path, to: &Path) -> io::Result<()> {
    match (fs::rename(from, to), to.parent()) {
        (Err(error), Some(folder)) if error.kind() == io::ErrorKind::CrossesDevices => {
            let copy = tempfile::NamedTempFile::new_in(folder)?.into_temp_path();
            fs::copy(from, &copy)?;
            copy.persist(to)?;
            fs::remove_file(from)
        }
        (result, _) => result,
    }
}
