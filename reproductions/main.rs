//! The `dgrepro` command, and the reproductions that it runs.
//!
//! The reproductions belong to the binary, so they see only what any user of the library sees.

mod cli;
mod shipped;
mod support;

mod bending_beam;
mod gaussian_advection;
mod heated_channel;
mod inversion;
mod iteration_counts;
mod outside_benchmarks;
mod peclet_profiles;
mod sine_advection;
mod skew_advection;
mod solve_methods;
mod stabilisation_table;
mod steady_diffusion;
mod step_advection;
mod stokes_disk;
mod subducting_slab;
mod tensorial_transport;
mod transient_diffusion;

/// In the order of the report.
const REPRODUCTIONS: &[dgrepro::harness::Reproduction] = &[
    stabilisation_table::REPRODUCTION,
    iteration_counts::REPRODUCTION,
    solve_methods::REPRODUCTION,
    transient_diffusion::REPRODUCTION,
    sine_advection::REPRODUCTION,
    step_advection::REPRODUCTION,
    peclet_profiles::REPRODUCTION,
    steady_diffusion::REPRODUCTION,
    bending_beam::REPRODUCTION,
    skew_advection::REPRODUCTION,
    heated_channel::REPRODUCTION,
    stokes_disk::REPRODUCTION,
    inversion::REPRODUCTION,
    gaussian_advection::REPRODUCTION,
    tensorial_transport::REPRODUCTION,
    subducting_slab::REPRODUCTION,
    outside_benchmarks::REPRODUCTION,
];

fn main() -> std::process::ExitCode {
    cli::main()
}

#[test]
fn every_reference_file_belongs_to_a_reproduction() {
    let folder = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/reference-data")).unwrap();
    let origins = include_str!("../reference-data/README.md");
    for name in folder.map(|entry| entry.unwrap().file_name().into_string().unwrap()) {
        let embedded = REPRODUCTIONS.iter().flat_map(|r| r.data).any(|file| file.0 == name);
        assert_eq!(embedded, name.ends_with(".csv"), "no reproduction reads {name}");
        assert!(!embedded || origins.contains(&format!("`{name}`")), "{name} has no stated origin");
    }
}
