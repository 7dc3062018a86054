//! Files that are written out of sight, and take their places only when all are complete.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use tempfile::TempDir;

use crate::error::{Error, Result, input};

/// The hidden folder of a run has this name and six random characters.
const PREFIX: &str = ".dgrepro-";

/// The hidden folders of this process. The lock is held while a file is made or all are moved.
static UNFINISHED: Mutex<Vec<(PathBuf, Option<SaveHook>)>> = Mutex::new(Vec::new());

/// A function that saves a run's checkpoint when the run is interrupted.
type SaveHook = Box<dyn Fn() + Send>;

fn unfinished() -> MutexGuard<'static, Vec<(PathBuf, Option<SaveHook>)>> {
    UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// For a handler of Ctrl-C: writes the checkpoints of the runs under way, removes all output that
/// is not complete, and then calls `exit`. Output that is just being put in place is finished
/// first, so a folder always holds one whole run.
pub fn abandon_output<T>(exit: impl FnOnce() -> T) -> T {
    let folders = unfinished();
    for (folder, last_words) in folders.iter() {
        last_words.iter().for_each(|save| save());
        fs::remove_dir_all(folder).ok();
    }
    exit()
}

#[derive(Debug)]
pub(crate) struct Staging {
    folder: PathBuf,
    /// Locked while this run lives, which tells its hidden folder from that of a killed one.
    _lock: File,
    hidden: TempDir,
    /// The places of the hidden files 0, 1 and so on.
    staged: Vec<PathBuf>,
}

fn cannot_write(path: &Path, error: impl std::fmt::Display) -> Error {
    input!("cannot write {}: {error}", path.display())
}

impl Staging {
    pub fn new(folder: &Path) -> Result<Self> {
        let mut all = unfinished();
        let mut start = || -> io::Result<Self> {
            fs::create_dir_all(folder)?;
            remove_abandoned(folder);
            let hidden = tempfile::Builder::new().prefix(PREFIX).tempdir_in(folder)?;
            let lock = File::create_new(hidden.path().join("lock"))?;
            // Where files cannot be locked, no other run can take this one for dead either.
            lock.lock().ok();
            all.push((hidden.path().into(), None));
            Ok(Self { folder: folder.into(), _lock: lock, hidden, staged: Vec::new() })
        };
        start().map_err(|error| cannot_write(folder, error))
    }

    pub fn add(&mut self, name: &str, content: &str) -> Result<()> {
        self.add_with(name, |file| file.write_all(content.as_bytes()))
    }

    pub fn add_with(
        &mut self,
        name: &str,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        let (path, hidden) = (self.folder.join(name), self.hidden_file(self.staged.len()));
        let file = {
            let _all = unfinished();
            File::create(hidden)
        };
        let stage = || -> io::Result<()> {
            let mut buffered = BufWriter::new(file?);
            write(&mut buffered)?;
            buffered.flush()
        };
        stage().map_err(|error| cannot_write(&path, error))?;
        self.staged.push(path);
        Ok(())
    }

    /// Where the file that was added last is kept.
    pub fn last_file(&self) -> PathBuf {
        self.hidden_file(self.staged.len().saturating_sub(1))
    }

    /// A place for one more file, which is never moved.
    pub fn scratch_file(&self) -> PathBuf {
        self.hidden.path().join("scratch")
    }

    /// Has [`abandon_output`] call `save` first.
    pub fn on_abandon(&self, save: impl Fn() + Send + 'static) {
        if let Some(own) = unfinished().iter_mut().find(|entry| entry.0 == self.hidden.path()) {
            own.1 = Some(Box::new(save));
        }
    }

    fn hidden_file(&self, number: usize) -> PathBuf {
        self.hidden.path().join(number.to_string())
    }

    pub fn commit(self) -> Result<()> {
        self.replace(&[])
    }

    /// Puts the files in place, and removes those of an `earlier` run that are left.
    pub fn replace(self, earlier: &[PathBuf]) -> Result<()> {
        let _all = unfinished();
        for path in &self.staged {
            if path.is_dir() {
                return Err(cannot_write(path, "it is a folder"));
            }
            path.parent()
                .map_or(Ok(()), fs::create_dir_all)
                .map_err(|error| cannot_write(path, error))?;
        }
        for (number, path) in self.staged.iter().enumerate() {
            fs::rename(self.hidden_file(number), path)
                .map_err(|error| cannot_write(path, error))?;
        }
        let written: std::collections::HashSet<&PathBuf> = self.staged.iter().collect();
        let mut left = earlier.iter().filter(|path| !written.contains(path));
        left.try_for_each(|path| {
            fs::remove_file(path)
                .map_err(|error| input!("cannot remove {}: {error}", path.display()))
        })
    }
}

impl Drop for Staging {
    fn drop(&mut self) {
        let mut all = unfinished();
        fs::remove_dir_all(self.hidden.path()).ok();
        all.retain(|entry| entry.0 != self.hidden.path());
    }
}

/// Removes the hidden folders of runs that were killed outright.
fn remove_abandoned(folder: &Path) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let is_ours = entry
            .file_name()
            .to_str()
            .is_some_and(|name| name.starts_with(PREFIX) && name.len() == PREFIX.len() + 6);
        if is_ours
            && File::open(entry.path().join("lock")).is_ok_and(|lock| lock.try_lock().is_ok())
        {
            fs::remove_dir_all(entry.path()).ok();
        }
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

    #[test]
    fn a_living_run_keeps_its_files_and_a_blocked_one_replaces_none() {
        let folder = tempfile::tempdir().unwrap();
        let mut first = Staging::new(folder.path()).unwrap();
        first.add("a", "first").unwrap();
        let mut second = Staging::new(folder.path()).unwrap();
        first.commit().unwrap();
        fs::create_dir(folder.path().join("b")).unwrap();
        ["a", "b"].iter().for_each(|name| second.add(name, "second").unwrap());
        assert!(second.commit().unwrap_err().to_string().contains("it is a folder"));
        assert_eq!(fs::read_to_string(folder.path().join("a")).unwrap(), "first");
    }
}
