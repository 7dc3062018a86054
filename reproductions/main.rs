//! The `dgrepro` command, and the reproductions that it runs.
//!
//! The reproductions belong to the binary, so they see only what any user of the library sees.

mod cli;
mod manual;
mod new;
mod shipped;
mod support;

mod adaptive_meshes;
mod axisymmetry;
mod bending_beam;
mod convection;
mod diagnostics;
mod gaussian_advection;
mod heated_channel;
mod inversion;
mod iteration_counts;
mod method;
mod nonlinear_laws;
mod outside_benchmarks;
mod overturn;
mod peclet_profiles;
mod sharp_materials;
mod sine_advection;
mod skew_advection;
mod solve_methods;
mod speed;
mod stabilisation_table;
mod steady_diffusion;
mod step_advection;
mod stokes_disk;
mod stokes_flow;
mod subducting_slab;
mod tensorial_transport;
mod timing_study;
mod transient_diffusion;
mod tutorial;
mod viscoelastic_cylinder;

/// In the order of the report.
const REPRODUCTIONS: &[dgrepro::harness::Reproduction] = &[
    tutorial::REPRODUCTION,
    method::REPRODUCTION,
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
    timing_study::REPRODUCTION,
    gaussian_advection::REPRODUCTION,
    adaptive_meshes::REPRODUCTION,
    tensorial_transport::REPRODUCTION,
    stokes_flow::REPRODUCTION,
    nonlinear_laws::REPRODUCTION,
    convection::REPRODUCTION,
    subducting_slab::REPRODUCTION,
    diagnostics::REPRODUCTION,
    overturn::REPRODUCTION,
    sharp_materials::REPRODUCTION,
    axisymmetry::REPRODUCTION,
    viscoelastic_cylinder::REPRODUCTION,
    outside_benchmarks::REPRODUCTION,
    speed::REPRODUCTION,
];

fn main() -> std::process::ExitCode {
    let project = dgrepro::harness::project!(include_str!("report.md"), REPRODUCTIONS);
    project.main_with(cli::execute)
}

#[test]
fn every_reference_file_belongs_to_a_reproduction() {
    let folder = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/reference-data")).unwrap();
    let origins = include_str!("../reference-data/README.md");
    let programs = include_str!("../reference-data/programs/check.py");
    for name in folder.map(|entry| entry.unwrap().file_name().into_string().unwrap()) {
        let embedded = REPRODUCTIONS.iter().flat_map(|r| r.data).any(|file| file.0 == name);
        assert_eq!(embedded, name.ends_with(".csv"), "no reproduction reads {name}");
        assert!(!embedded || origins.contains(&format!("`{name}`")), "{name} has no stated origin");
        let is_known = programs.contains(&format!("\"{name}\""));
        assert!(!embedded || is_known, "check.py neither reruns {name} nor lists it as quoted");
    }
}

#[test]
fn the_coverage_table_has_every_table_and_figure_once() {
    let frame = include_str!("report.md");
    let coverage = frame.split("\n## ").find(|chapter| chapter.starts_with("Coverage")).unwrap();
    let mut listed = Vec::new();
    for row in coverage.lines().filter(|line| line.starts_with("| ")).skip(2) {
        let cells: Vec<&str> = row.split(" | ").collect();
        let (kind, numbers) = cells[1].split_once(' ').unwrap();
        for part in numbers.split(", ") {
            let ends: Vec<u32> = part.split('–').map(|end| end.parse().unwrap()).collect();
            let items = ends[0]..=ends[ends.len() - 1];
            listed.extend(items.map(|n| (&cells[0][2..], kind.trim_end_matches('s'), n)));
        }
    }
    let counts = [
        ("heat advection", "Table", 1),
        ("heat advection", "figure", 6),
        ("Helal", "figure", 10),
        ("thesis", "Table", 7),
        ("thesis", "figure", 25),
    ];
    let mut all: Vec<_> = counts
        .iter()
        .flat_map(|&(paper, kind, last)| (1..=last).map(move |n| (paper, kind, n)))
        .collect();
    listed.sort_unstable();
    all.sort_unstable();
    assert_eq!(listed, all);
}
