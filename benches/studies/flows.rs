//! The work of the DG flow solver, alone and coupled.

use std::f64::consts::PI;
use std::time::Instant;

use dgrepro::{Fluid, Grid, Result, Space};

use crate::jobs::{Job, Measured, number};
use crate::shipped::case;
use crate::support::disk::TRUTH;

/// Each race: its name, the shipped case, its changes, and the row of the results that is its answer.
pub const RACES: [(&str, &str, &[&str], &str); 7] = [
    ("1c", "convection", &["constants.Ra=1e6", "solver.tolerance=1e-7"], "vrms"),
    ("2a", "convection", &["constants.b=ln(1000)", "solver.tolerance=1e-7"], "vrms"),
    ("wedge", "mantle-wedge", &["solver.tolerance=1e-4"], "T"),
    (
        "overturn",
        "overturn",
        &[
            "material={}",
            "output={}",
            "stokes.density=-C",
            "composition.initial=(1 + tanh((interface - y)/0.02))/2",
            "time={end=211.45, tolerance=1e-3}",
        ],
        "vrms",
    ),
    (
        "cylinder",
        "viscoelastic-cylinder",
        &["constants.We=0.35", "mesh.order=3", "solver.tolerance=1e-7"],
        "force_x_cylinder",
    ),
    ("materials", "overturn", &["time={end=208.5}", "output={}"], "vrms"),
    ("l-shape", "l-shape", &[], "integral"),
];

pub fn job(words: &str) -> Option<Result<Job>> {
    Some(match words.split(' ').collect::<Vec<_>>()[..] {
        ["flow", n, order] => number(n).and_then(|n| Ok(in_a_box(n, number(order)?))),
        ["fitted-disk", order] => number(order).map(fitted_disk),
        ["race", name, ref more @ ..] => {
            Ok(race(RACES.into_iter().find(|race| race.0 == name)?, more))
        }
        _ => return None,
    })
}

/// Free slip, and the force (0, sin πy cos πx), from the mesh to Vrms.
fn in_a_box(n: usize, order: usize) -> Job {
    Job(Box::new(move || {
        let clock = Instant::now();
        let space = Space::new(Grid::rectangle([0.0, 1.0], [0.0, 1.0], [n, n]).build()?, order)?;
        let vrms = Fluid::new(&space)
            .force(0.0, |x: f64, y: f64| (PI * y).sin() * (PI * x).cos())
            .solve()?
            .vrms()?;
        let unknowns = 2 * n * (n + 1) * (2 * order + 2) + n * n * (order * order + 1);
        Measured::since(clock, move || Ok(vec![("answer", vrms), ("unknowns", unknowns as f64)]))
    }))
}

fn fitted_disk(order: usize) -> Job {
    Job(Box::new(move || {
        let clock = Instant::now();
        let vrms = TRUTH.fitted(order, 0)?.vrms()?;
        Measured::since(clock, move || Ok(vec![("answer", vrms)]))
    }))
}

/// From the text of a case to its tables on the disk.
fn race(
    (_, name, changes, answer): (&str, &'static str, &[&str], &'static str),
    more: &[&str],
) -> Job {
    let changes: Vec<String> =
        changes.iter().chain(more).chain(&["check={}"]).map(ToString::to_string).collect();
    Job(Box::new(move || {
        let (clock, folder) = (
            Instant::now(),
            tempfile::tempdir().map_err(|error| dgrepro::Error::Input(error.to_string()))?,
        );
        let outcome = case(name, &changes.iter().map(String::as_str).collect::<Vec<_>>())?
            .tabulate_into(folder.path(), |_| ())?;
        Measured::since(clock, move || {
            let answer = match answer {
                "T" => outcome.field("T")?.at(60.0, -60.0)?,
                "force_x_cylinder" => 2.0 * outcome.quantity(answer)?,
                _ => outcome.quantity(answer)?,
            };
            Ok(vec![("answer", answer), ("unknowns", outcome.quantity("dofs")?)])
        })
    }))
}
