//! The names of the files that a run may write, and how each starts.
//!
//! A new run removes the files of an earlier one, which would not fit its results. It knows them by
//! their first bytes, so that a user's own file of the same name is left alone.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use crate::case::{checkpoint, gmsh, profile, vtu};

/// The name of a file, and the text with which it starts. For a table that is the start of its
/// header.
#[derive(Clone, Copy)]
pub(super) struct Signature {
    pub name: &'static str,
    pub start: &'static str,
}

pub(super) const SVG_START: &str = "<svg ";

pub(super) const CONVERGE_TABLE: Signature =
    Signature { name: "converge.csv", start: "quantity,value,error,best" };
pub(super) const CONVERGE_PICTURE: Signature = Signature { name: "converge.svg", start: SVG_START };

pub(super) const ADAPT_TABLE: Signature =
    Signature { name: "adapt.csv", start: "mesh,cells,dofs,min_order,max_order,error" };
pub(super) const ADAPT_PICTURE: Signature = Signature { name: "mesh.svg", start: SVG_START };
pub(super) const ADAPTED_MESH: Signature =
    Signature { name: "mesh.msh", start: gmsh::write::START };
pub(super) const ADAPT_FILES: [Signature; 3] = [ADAPT_TABLE, ADAPTED_MESH, ADAPT_PICTURE];

pub(super) const FIT_TABLE: Signature =
    Signature { name: "fit.csv", start: "parameter,value,standard_deviation" };
pub(super) const CORRELATIONS: Signature =
    Signature { name: "correlations.csv", start: "parameter" };
pub(super) const MISFIT: Signature = Signature { name: "misfit.csv", start: "quantity,value" };
pub(super) const RESIDUALS: Signature =
    Signature { name: "residuals.csv", start: "x,y,t,quantity,value,sigma,model,residual" };
pub(super) const FIT_PICTURE: Signature = Signature { name: "fit.svg", start: SVG_START };
pub(super) const FIT_FILES: [Signature; 5] =
    [FIT_TABLE, CORRELATIONS, MISFIT, RESIDUALS, FIT_PICTURE];

/// The files of the last state that converged, in a continuation that failed.
pub(super) const LAST_CONVERGED: [Signature; 3] = [
    Signature { name: "last-converged.csv", start: "quantity,value" },
    Signature { name: "last-converged.vtu", start: vtu::START },
    Signature { name: "last-converged.svg", start: SVG_START },
];

/// The history of a run that has not ended.
pub(super) const HISTORY_SO_FAR: Signature =
    Signature { name: "history-so-far.csv", start: "t,dofs," };

pub(super) const LAST_FIELDS: Signature =
    Signature { name: "fields.bin", start: "dgrepro fields " };

pub(super) const WARNINGS: Signature = Signature { name: "warnings.txt", start: "warning: " };

pub(super) const FILES_IN_TIME: [Signature; 3] = [
    Signature { name: checkpoint::FILE, start: checkpoint::START },
    Signature { name: "history.csv", start: "t,dofs," },
    Signature { name: "history.svg", start: SVG_START },
];

impl Signature {
    /// Returns the names of a table's first columns.
    pub fn columns(self) -> Vec<&'static str> {
        self.start.split(',').collect()
    }
}

/// Returns the files in a folder that an earlier run has left, and that not every run writes. In
/// each group, a file counts only if all before it do.
pub(super) fn earlier_files(folder: &Path) -> Vec<PathBuf> {
    let groups: [&[Signature]; 8] = [
        &ADAPT_FILES,
        &[WARNINGS],
        &LAST_CONVERGED,
        &[CONVERGE_TABLE, CONVERGE_PICTURE],
        &FIT_FILES,
        &FILES_IN_TIME,
        &[HISTORY_SO_FAR],
        &[LAST_FIELDS],
    ];
    let is_present = |file: &&Signature| starts_with(&folder.join(file.name), file.start);
    let present = groups.into_iter().flat_map(|group| group.iter().take_while(is_present));
    present.map(|file| folder.join(file.name)).chain(earlier_profiles(folder)).collect()
}

fn earlier_profiles(folder: &Path) -> impl Iterator<Item = PathBuf> {
    let paths = std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    let is_table = |path: &PathBuf| {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        name.starts_with("profile-") && name.ends_with(".csv") && starts_with(path, profile::START)
    };
    paths.filter(is_table).flat_map(|table| {
        let picture = Some(table.with_extension("svg")).filter(|path| starts_with(path, SVG_START));
        picture.into_iter().chain([table])
    })
}

pub(super) fn starts_with(path: &Path, start: &str) -> bool {
    let mut bytes = vec![0; start.len()];
    let read = File::open(path).and_then(|mut file| file.read_exact(&mut bytes));
    read.is_ok() && bytes == start.as_bytes()
}
