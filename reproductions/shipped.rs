//! The case files that come with the binary.

use dgrepro::case::Case;
use dgrepro::{Error, Result};

macro_rules! embed {
    ($($file:literal),*) => { &[$(($file, include_str!(concat!("cases/", $file)))),*] };
}

/// Each case, and the files that go with it, which have its name and another extension.
pub const FILES: &[(&str, &str)] = embed![
    "rod.toml",
    "sine-advection.toml",
    "step-advection.toml",
    "peclet-profile.toml",
    "steady-diffusion.toml",
    "bending-beam.toml",
    "skew-advection.toml",
    "heated-channel.toml",
    "stokes-disk.toml",
    "disk-inversion.toml",
    "disk-inversion.csv",
    "soil-diffusivity.toml",
    "soil-diffusivity.csv",
    "freezing-front.toml",
    "gaussian-advection.toml",
    "tensorial-transport.toml",
    "subducting-slab.toml",
    "subducting-slab.geo",
    "subducting-slab.msh",
    "bingham-channel.toml",
    "cavity.toml",
    "sinking-block.toml",
    "convection.toml",
    "mantle-wedge.toml",
    "mantle-wedge.geo",
    "mantle-wedge.msh",
    "subduction-zone.toml",
    "subduction-zone.geo",
    "subduction-zone.msh",
    "topography.toml",
    "adiabatic-convection.toml",
    "overturn.toml",
    "sticky-air.toml",
    "slab-detachment.toml",
    "plume.toml",
    "sphere-in-tube.toml",
    "sphere-in-tube.geo",
    "sphere-in-tube.msh",
    "drop.toml",
    "drop.geo",
    "drop.msh",
    "graetz.toml",
    "l-shape.toml",
    "l-shape.geo",
    "l-shape.msh",
    "wave-front.toml",
    "viscoelastic-cylinder.toml",
    "viscoelastic-cylinder.geo",
    "viscoelastic-cylinder.msh",
    "nafems-t4.toml",
    "rotation.toml"
];

pub fn names() -> impl Iterator<Item = &'static str> {
    FILES.iter().filter_map(|file| file.0.strip_suffix(".toml"))
}

/// The case file, and then its companions.
pub fn files_of(name: &str) -> Result<Vec<(&'static str, &'static str)>> {
    let own = |file: &&(&str, &str)| file.0.split_once('.').is_some_and(|(stem, _)| stem == name);
    let files: Vec<_> = FILES.iter().filter(own).copied().collect();
    if files.is_empty() { Err(Error::unknown("case", name, names())) } else { Ok(files) }
}

/// A shipped case, with changes of the form `KEY=VALUE`.
pub fn case(name: &str, changes: &[&str]) -> Result<Case> {
    let files = files_of(name)?;
    Case::parse(files[0].0, files[0].1, &files, changes)
}
