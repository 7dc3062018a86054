//! The files that a case reads, which no run may replace or remove.

use std::path::{Path, PathBuf};

use crate::case::document::{Document, Files};
use crate::error::{Result, input};

/// The tables and the keys that name a file. `solve` does not read the data of a fit, but must keep
/// them too.
const FILE_KEYS: [[&str; 2]; 3] = [["mesh", "file"], ["check", "probes"], ["fit", "data"]];

/// Each file's canonical path, with a phrase that says what it is for.
#[derive(Debug, Default)]
pub(super) struct Inputs(Vec<(PathBuf, String)>);

impl Inputs {
    /// Lists the files of a case that was read from a `document` with this `name`.
    pub fn of(name: &str, document: &Document) -> Self {
        let Files::Folder(folder) = &*document.files else { return Self::default() };
        let named = FILE_KEYS.into_iter().filter_map(|[table, key]| {
            let file = document.value.get(table)?.get(key)?.as_str()?;
            Some((folder.join(file), format!("{table}.{key}")))
        });
        let tables =
            document.value.get("data").and_then(|data| data.as_table()).into_iter().flatten();
        let of_data = tables.filter_map(|(name, entry)| {
            Some((folder.join(entry.get("file")?.as_str()?), format!("data.{name}.file")))
        });
        let all = named.chain(of_data).chain([(name.into(), "its own file".into())]);
        Self(all.filter_map(|(path, role)| Some((path.canonicalize().ok()?, role))).collect())
    }

    /// Returns the purpose of the input at a path, if there is one. Links are followed.
    pub fn role_of(&self, path: &Path) -> Option<&str> {
        let path = path.canonicalize().ok()?;
        self.0.iter().find(|(input, _)| *input == path).map(|(_, role)| role.as_str())
    }

    /// Fails if a run that writes to a path would destroy an input.
    pub fn protect_from(&self, path: &Path) -> Result<()> {
        self.role_of(path).map_or(Ok(()), |role| {
            Err(input!(
                "the run would write over {}, which the case reads as {role}; rename that file, or use another --out",
                path.display()
            ))
        })
    }
}
