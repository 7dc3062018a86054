//! The thesis's buoyant disk, on cells that follow it.

use dgrepro::figure::{Figure, Panel, Style};
use dgrepro::harness::{Claim, Expect, Section, significant};
use dgrepro::{Motion, Result};

use crate::support::disk::{SIDE, TRUTH};
use crate::support::timings::timings;
use crate::support::{Facts, MEASURE_COLUMNS, recorded_disk};

const POINT_COLUMNS: [&str; 4] = [
    "v_centre_m_per_s",
    "u_x250km_top_m_per_s",
    "u_x150km_y400km_m_per_s",
    "v_x150km_y400km_m_per_s",
];

/// The values of the reference's columns. The surface's means are by the midpoint rule, which is
/// very accurate since the flow is symmetric about both ends.
fn measures(motion: &Motion, height: f64) -> Result<[f64; 7]> {
    let surface = (0..4000).map(|k| Ok(motion.at(SIDE * (f64::from(k) + 0.5) / 4000.0, SIDE)?[0]));
    let speeds = surface.collect::<Result<Vec<f64>>>()?;
    let mean = |f: fn(f64) -> f64| speeds.iter().map(|&u| f(u)).sum::<f64>() / speeds.len() as f64;
    let [u, v] = motion.at(150e3, 400e3)?;
    Ok([
        motion.vrms()?,
        mean(|u| u * u).sqrt(),
        mean(f64::abs),
        motion.at(0.0, height)?[1],
        motion.at(250e3, SIDE)?[0],
        u,
        v,
    ])
}

pub fn compute(section: &mut Section) -> Result<()> {
    let ngsolve = section.reference("stokes-ngsolve.csv", &["radius_m"])?;
    let (mut facts, mut worst, mut truth) = (Facts::default(), 0.0_f64, f64::NAN);
    for (number, row) in (1..).zip(ngsolve.rows(&[], 5)?) {
        let (disk, vrms) = (recorded_disk(row)?, row.value(MEASURE_COLUMNS[0])?);
        let values = measures(&disk.fitted(7, 1)?, disk.height)?;
        for (column, value) in MEASURE_COLUMNS.into_iter().chain(POINT_COLUMNS).zip(values) {
            // One component may be nearly zero.
            let size = row.value(column)?.abs().max(vrms);
            let expect = Expect::within(
                row.number(column)?,
                2e-7 * size,
                "a fifth of the gap between NGSolve's orders 6 and 8, of which we have the latter",
            );
            facts.add(
                "disk: the flow of five models",
                Claim::new(format!("{column} of model {number}"), "NGSolve", value)
                    .reference(expect),
            );
            worst = worst.max((value - row.value(column)?).abs() / size);
        }
        if (disk.radius, disk.contrast) == (TRUTH.radius, TRUTH.contrast) {
            truth = vrms;
        }
    }
    facts.claim(section);
    section.fill("disk", significant(worst, 1));
    let (recorded, mut panel) = (
        timings()?,
        Panel::new("The thesis's disk", "seconds, on one thread", "relative error of vrms")
            .log_x()
            .log_y(),
    );
    for (method, name) in [
        ("q1p0", "bilinear, on a grid of 16 to 512 cells a side"),
        ("dg", "DG on 32 fitted cells, at orders 2 to 6"),
    ] {
        let runs = recorded.iter().filter(|run| run.study == "disk" && run.method == method);
        panel = panel.series(
            name,
            Style::MarkedLine,
            runs.map(|run| [run.seconds, (run.answer / truth - 1.0).abs()]),
        );
    }
    section.figure("disk", Figure::new(1, [panel]));
    Ok(())
}
