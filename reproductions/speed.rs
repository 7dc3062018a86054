//! The recorded speed of dgrepro beside other programs. Nothing is timed here.

use dgrepro::Result;
use dgrepro::figure::{Figure, Panel, Style};
use dgrepro::harness::{Claim, Expect, Reproduction, Section};

use crate::support::disk::{Sampling, TRUTH};
use crate::support::timings::{Timing, find, timings};
use crate::support::{BEYOND, cases, data};

pub const REPRODUCTION: Reproduction = Reproduction {
    name: "speed",
    paper: BEYOND,
    source: "recorded timings",
    prose: include_str!("speed.md"),
    data: data![],
    compute,
};

fn compute(section: &mut Section) -> Result<()> {
    let timings = timings()?;
    section.fill("hardware", &find(&timings, ["hardware", "", "", ""])?.work);
    // The record is still about the model that we solve today.
    let mut parts = Vec::new();
    for n in [150, 256] {
        let peer =
            find(&timings, ["stokes", &format!("Stokes forward model, {n} × {n}"), "SciPy", ""])?;
        let vrms = TRUTH.as_published(n, Sampling::Centres)?.solve()?.vrms();
        let expect = Expect::relative(
            peer.answer,
            1e-7,
            "the same equations, with a condition number near 1e9",
        );
        parts.push(Claim::new(format!("n={n}"), "SciPy", vrms).reference(expect));
    }
    section.claim(Claim::worst_of("timed model: vrms", parts));

    let nine = find(&timings, ["stress", "Helal's nine cases", "dgrepro", ""])?;
    let three = find(&timings, ["stress", "", "SciPy", ""])?;
    section.fill("FreeFem++", format!("{:.0}", nine.ratio));
    section.fill("SciPy", format!("{:.0}", 3.0 * three.seconds / nine.seconds));
    peers(section, &timings);
    phases(section, &timings);
    Ok(())
}

fn phases(section: &mut Section, timings: &[Timing]) {
    let rows = || timings.iter().filter(|row| row.study == "phases");
    let mut panel = Panel::new("The thesis's forward model, in dgrepro", "cells", "time (s)");
    for phase in ["assembly", "vrms", "gravity", "solve"] {
        let point = |row: &Timing| [row.work.parse().map_or(f64::NAN, |n: f64| n * n), row.seconds];
        panel = panel.series(
            phase,
            Style::MarkedLine,
            rows().filter(|row| row.method == phase).map(point),
        );
    }
    section.figure("phases", Figure::new(1, [panel.slope_guide(1.5).log_x().log_y()]));
}

fn peers(section: &mut Section, timings: &[Timing]) {
    // The study of threads has no peer, and the inversion's peer is one model times their number.
    let is_race = |row: &&Timing| {
        row.ratio > 0.0 && !["threads", "inversion", "velocities"].contains(&&*row.study)
    };
    let races: Vec<&Timing> = timings.iter().filter(is_race).collect();
    let label = |ours: &Timing| {
        let peers = timings.iter().filter(|row| row.work == ours.work && row.study == ours.study);
        let peers = peers.filter(|row| row.program != ours.program);
        let fastest = peers.min_by(|a, b| a.seconds.total_cmp(&b.seconds));
        format!("{} ({})", ours.work, fastest.map_or("", |row| &row.program))
    };
    let level = [[1.0, 0.5], [1.0, 0.5 - races.len() as f64]];
    let ratios = (Panel::new("Against our scripts for other programs", "times as fast", "")
        .log_x())
    .rows(races.iter().map(|row| label(row)).collect())
    .series("", Style::Marks, (0..).zip(&races).map(|(i, row)| [row.ratio, -f64::from(i)]))
    .series("equally fast", Style::Guide, level);
    let mut rates =
        Panel::new("Upwind DG on triangles", "order", "million unknowns a second, per stage");
    let mut fastest = 0.0_f64;
    for program in ["dgrepro", "NGSolve", "NumPy"] {
        let points = timings.iter().filter(|row| row.program == program).filter_map(|row| {
            let order = row.work.strip_prefix("a million unknowns, order ")?.parse().ok()?;
            fastest = fastest.max(row.rate / 1e6);
            Some([order, row.rate / 1e6])
        });
        rates = rates.series(program, Style::MarkedLine, points);
    }
    section.figure("peers", Figure::new(1, [ratios, rates.y_range(0.0, 1.1 * fastest)]));
}

cases! {
    timed_model: "timed model",
}
