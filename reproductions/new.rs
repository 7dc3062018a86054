//! `dgrepro new`: a crate that checks a paper of the user's own.

use std::fs;
use std::path::{Path, PathBuf};

use clap::Args;
use dgrepro::{Error, Result};
use toml::{Table, Value};

use crate::cli::{cannot_write, print};

/// The place and the text of each file. `CRATE` stands for the crate's name.
const FILES: [(&str, &str); 8] = [
    ("README.md", include_str!("template/README.md")),
    (".gitignore", "/target\n/report/index.html\n"),
    ("src/main.rs", include_str!("template/main.rs")),
    ("src/report.md", include_str!("template/report.md")),
    ("src/horse_kicks.rs", include_str!("template/horse_kicks.rs")),
    ("src/horse_kicks.md", include_str!("template/horse_kicks.md")),
    ("reference-data/horse-kicks.csv", include_str!("template/horse-kicks.csv")),
    ("reference-data/README.md", include_str!("template/origins.md")),
];

/// Cargo refuses a program with one of these names, or confuses it with another.
const TAKEN: [&str; 6] = ["dgrepro", "build", "deps", "examples", "incremental", "test"];

#[derive(Args)]
pub struct New {
    /// A new or empty folder, which gives the crate its name
    folder: PathBuf,
    /// Depend on the dgrepro in this folder [default: the one that this program was built from]
    #[arg(long, value_name = "DIR")]
    path: Option<PathBuf>,
    /// Depend on the dgrepro in this git repository
    #[arg(long, value_name = "URL", conflicts_with = "path")]
    git: Option<String>,
    /// With --git: a commit or a tag
    #[arg(long, requires = "git")]
    rev: Option<String>,
    /// Also depend on the DG solver, which takes minutes to build
    #[arg(long)]
    solver: bool,
}

impl New {
    pub fn write(&self) -> Result<()> {
        let (folder, dependency) = (&self.folder, self.dependency()?);
        fs::create_dir_all(folder).map_err(cannot_write(folder))?;
        if fs::read_dir(folder).map_err(cannot_write(folder))?.next().is_some() {
            let folder = folder.display();
            return Err(Error::Input(format!(
                "{folder} has files in it; name a new or empty folder"
            )));
        }
        let name = crate_name(&folder.canonicalize().map_err(cannot_write(folder))?);
        let mut manifest =
            format!(include_str!("template/manifest.toml"), name = name, dependency = dependency);
        if self.solver {
            manifest +=
                "\n# Unoptimised, the solver is far too slow.\n[profile.dev]\nopt-level = 3\n";
        }
        // Cargo drops from the lock file what is not needed, and keeps the tested versions of the
        // rest.
        let own = [("Cargo.toml", manifest), ("Cargo.lock", include_str!("../Cargo.lock").into())];
        for (file, text) in
            FILES.map(|(file, text)| (file, text.replace("CRATE", &name))).into_iter().chain(own)
        {
            let path = folder.join(file);
            fs::create_dir_all(path.parent().unwrap_or(folder))
                .and_then(|()| fs::write(&path, text))
                .map_err(cannot_write(&path))?;
        }
        print(format_args!("wrote the crate `{name}` in {}", folder.display()));
        print("there, `cargo test` checks its claims, and `cargo run -- report` writes REPORT.md");
        Ok(())
    }

    /// The value of `dgrepro` under `[dependencies]`.
    fn dependency(&self) -> Result<Value> {
        let mut table = Table::new();
        match &self.git {
            Some(url) => table.insert("git".into(), repository(url)?.into()),
            None => table.insert("path".into(), checkout(self.path.as_deref())?.into()),
        };
        table.extend(self.rev.clone().map(|rev| ("rev".into(), rev.into())));
        table.extend((!self.solver).then(|| ("default-features".into(), false.into())));
        Ok(table.into())
    }
}

fn repository(url: &str) -> Result<&str> {
    url.contains("://").then_some(url).ok_or_else(|| {
        Error::Input(format!(
            "--git {url}: Cargo needs a whole URL, which starts with https://, ssh:// or file://"
        ))
    })
}

/// The whole path of dgrepro's source, since the crate will be built from another folder.
fn checkout(given: Option<&Path>) -> Result<String> {
    let folder = given.unwrap_or(Path::new(env!("CARGO_MANIFEST_DIR")));
    let found = || {
        let manifest: Table = fs::read_to_string(folder.join("Cargo.toml")).ok()?.parse().ok()?;
        (manifest.get("package")?.get("name")?.as_str()? == "dgrepro").then_some(())?;
        // On Windows a canonical path starts with `\\?\`, which Cargo does not accept.
        let path = if cfg!(windows) { std::path::absolute(folder) } else { folder.canonicalize() };
        Some(path.ok()?.to_str()?.to_owned())
    };
    found().ok_or_else(|| {
        Error::Input(format!(
            "{} does not hold dgrepro's Cargo.toml; say where it is with --path DIR or --git URL",
            folder.display()
        ))
    })
}

/// The folder's name, as far as Cargo allows.
fn crate_name(folder: &Path) -> String {
    let given = folder.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let mut words: Vec<&str> = given
        .split(|c: char| !c.is_ascii_alphanumeric() && c != '_')
        .filter(|word| !word.is_empty())
        .collect();
    let name = words.join("-");
    if !name.starts_with(|c: char| c.is_ascii_alphabetic()) || TAKEN.contains(&name.as_str()) {
        words.insert(0, "paper");
    }
    words.join("-")
}
