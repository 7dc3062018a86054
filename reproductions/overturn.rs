//! The Rayleigh–Taylor overturn of van Keken et al. 1997.

use dgrepro::figure::{Contours, Figure, Panel, Style};
use dgrepro::harness::{Claim, Expect, Reproduction, Section, Table, significant};
use dgrepro::{DiagnosticKind, Measurement, Point, Reduction, Result, State};
use rayon::prelude::*;

use crate::shipped::case;
use crate::support::{
    BEYOND, cases, data, extremes, largest_gap, no_warnings, overshoot, peak, sources,
};

pub const REPRODUCTION: Reproduction = Reproduction {
    name: "overturn",
    paper: BEYOND,
    source: "van Keken et al. 1997",
    prose: include_str!("overturn.md"),
    data: data![
        "van-keken-1997.csv",
        "overturn-later.csv",
        "overturn-growth.csv",
        "overturn-ngsolve.csv"
    ],
    compute,
};

/// Three of the paper's codes agree with each other, and we are judged by those.
const AGREEING: [&str; 3] = ["HS", "CND", "PvK C1"];
const OTHERS: [&str; 2] = ["PvK splines", "SK"];

/// The times of the pictures. The last is the benchmark's end.
const TIMES: [f64; 6] = [100.0, 200.0, 500.0, 1000.0, 1500.0, 2000.0];
/// The time at which the jump and the level set are compared.
const COMPARED_AT: f64 = 600.0;
/// The first peak of vrms is over by this time.
const PAST_THE_PEAK: f64 = 230.0;

const AS_COMPOSITION: [&str; 3] = ["material={}", "output={}", "stokes.density=-C"];
const FINE: [&str; 2] = ["mesh.cells=[20, 20]", "mesh.order=4"];
/// A weak plume is narrow, so these cells are small at the left side and at the bottom.
const GRADED: [&str; 3] = [
    "material.light.inside=interface - y",
    "mesh.cells=[14, 14]",
    "mesh.map=['x*(0.4 + 0.6*x/L)', 'y - 0.08*sin(2*pi*y)']",
];

#[derive(Default)]
struct Run {
    /// t and vrms at each step.
    speeds: Vec<Point>,
    /// The least and the greatest value of the carried C at each step, if there is a C.
    ranges: Vec<[f64; 2]>,
    frames: Vec<State>,
}

impl Run {
    /// Runs to the last of some times, with a frame at each.
    fn new(changes: &[&str], times: &[f64], tolerance: f64) -> Result<Self> {
        let evolution = case("overturn", changes)?.coupled()?.evolve(times[times.len() - 1])?;
        let (mut evolution, mut run) = (evolution.with_tolerance(tolerance)?, Self::default());
        for &time in times {
            while evolution.state().time() < time {
                let state = evolution.step_towards(time)?;
                run.speeds.push([state.time(), state.motion()?.vrms()?]);
                run.ranges.extend(state.carried_composition().map(|field| field.range()));
            }
            run.frames.push(evolution.state().clone());
        }
        Ok(run)
    }

    fn last(&self) -> &State {
        &self.frames[self.frames.len() - 1]
    }

    /// The top of the parabola through the greatest speed and its two neighbours.
    fn first_peak(&self) -> Point {
        let triples = self.speeds.array_windows();
        let top = triples.max_by(|[_, a, _], [_, b, _]| a[1].total_cmp(&b[1]));
        top.map_or([f64::NAN; 2], |&[[t0, v0], [t1, v1], [t2, v2]]| {
            let (rising, falling) = ((v1 - v0) / (t1 - t0), (v2 - v1) / (t2 - t1));
            let bend = (falling - rising) / (t2 - t0);
            let time = (t0 + t1 - rising / bend) / 2.0;
            [time, v0 + (time - t0) * (rising + bend * (time - t1))]
        })
    }
}

fn with_composition(initial: &str, end: f64, tolerance: f64) -> Result<Run> {
    let initial = format!("composition.initial={initial}");
    Run::new(&[&AS_COMPOSITION[..], &[&initial]].concat(), &[end], tolerance)
}

fn compute(section: &mut Section) -> Result<()> {
    section.sources(sources!["reproductions/cases/overturn.toml"]);
    let on_the_coarse_mesh = || {
        let jump = with_composition("y < interface", COMPARED_AT, 1e-3)?;
        let smooth = with_composition("(1 + tanh((interface - y)/0.02))/2", PAST_THE_PEAK, 1e-4)?;
        Ok::<_, dgrepro::Error>([jump, smooth, Run::new(&[], &[COMPARED_AT], 3e-4)?])
    };
    let (fine, others) = rayon::join(|| Run::new(&FINE, &TIMES, 1e-3), on_the_coarse_mesh);
    let (fine, [jump, smooth, coarse]) = (fine?, others?);
    jump_in_composition(section, &jump, &coarse)?;
    let ours = [("16 × 16 cells of order 3", &coarse), ("20 × 20 cells of order 4", &fine)];
    let published = first_peaks(section, ours.map(|(mesh, run)| (mesh, run.first_peak())))?;
    smooth_start(section, &smooth)?;
    weak_fluids_and_the_end(section, &fine)?;
    figures(section, &fine, &published)?;
    growth(section)
}

fn light_fluid(title: String, state: &State) -> Result<Panel> {
    let bands = Contours::of("light fluid", state.body("light")?.level_set(), 241).where_positive();
    Ok(Panel::new(title, "x", "y").contours(bands).to_scale())
}

fn jump_in_composition(section: &mut Section, jump: &Run, level_set: &Run) -> Result<()> {
    let range = extremes(jump.ranges.concat());
    let expect = Expect::at_least(0.4, "the prose says that C reaches the limiter's wide bounds");
    let claim = Claim::new("jump: the carried C overshoots", "our own runs", overshoot(range));
    section.claim(claim.consistent(expect));
    section.fill("carried", format!("from −{:.1} to {:.1}", -range[0], range[1]));
    let kinds = jump.last().diagnostics().iter().map(|diagnostic| diagnostic.kind);
    let warnings = kinds.filter(|&kind| kind == DiagnosticKind::CompositionJump).count();
    let claim = Claim::new("jump: the run warns of it", "our own runs", warnings as f64);
    section.claim(claim.consistent(Expect::exactly(1.0)));

    let carried = Contours::of("C", jump.last().carried_composition()?, 161);
    let bands = carried.range([0.0, 1.0]).flag_outside([-0.05, 1.05]);
    let panels = [
        Panel::new("A jump in C", "x", "y").contours(bands).to_scale(),
        light_fluid("A level set".into(), level_set.last())?,
    ];
    section.figure("jump", Figure::new(2, panels));
    Ok(())
}

/// Judges our first peak on two meshes, and returns those of the paper's codes.
fn first_peaks(section: &mut Section, ours: [(&str, Point); 2]) -> Result<Vec<Point>> {
    let codes = section.input_or_embedded("van-keken-1997.csv", &["code"])?;
    let facts = [
        ("time", "its time", 1e-2, "the three codes differ by that much"),
        ("vrms", "the first peak", 2e-3, "twice the spread of the three codes"),
    ];
    for (k, (column, name, tolerance, reason)) in facts.into_iter().enumerate() {
        let (mut parts, mut gap) = (Vec::new(), 0.0_f64);
        for code in AGREEING {
            let number = codes.row(&[&code])?.number(column)?;
            for (mesh, found) in ours {
                gap = gap.max((found[k] / number.value() - 1.0).abs());
                let source = "van Keken et al., by fieldstone";
                let claim = Claim::new(format!("{code}, {mesh}"), source, found[k]);
                parts.push(claim.published(Expect::relative(number.clone(), tolerance, reason)));
            }
        }
        section.claim(Claim::worst_of(format!("level set: {name}"), parts));
        section.fill(&format!("gap in {column}"), significant(100.0 * gap, 2));
    }
    let (mut table, mut published) = (Table::new(["Code", "Time", "vrms"]), Vec::new());
    for (mesh, [time, vrms]) in ours {
        table.row(format!("ours, on {mesh}"), [format!("{time:.1}"), format!("{vrms:.7}")]);
    }
    for code in AGREEING.into_iter().chain(OTHERS) {
        let row = codes.row(&[&code])?;
        table.row(code, [row.text("time")?.to_owned(), row.text("vrms")?.to_owned()]);
        published.push([row.value("time")?, row.value("vrms")?]);
    }
    section.fill("peaks", table);
    Ok(published)
}

fn smooth_start(section: &mut Section, run: &Run) -> Result<()> {
    let ngsolve = section.reference_or_embedded("overturn-ngsolve.csv", &["width"])?;
    let (peer, [time, vrms]) = (ngsolve.row(&[&0.02])?, run.first_peak());
    for (name, column, value) in [("the first peak", "vrms", vrms), ("its time", "time", time)] {
        let reason = "three times the gap between NGSolve's two meshes";
        let expect = Expect::relative(peer.number(column)?, 2e-4, reason);
        let claim = Claim::new(format!("smooth start: {name}"), "NGSolve", value);
        section.claim(claim.reference(expect));
    }
    let gap = largest_gap(section, "smooth start: the") / vrms;
    section.fill("smooth gap", significant(100.0 * gap, 1));
    Ok(())
}

fn weak_fluids_and_the_end(section: &mut Section, fine: &Run) -> Result<()> {
    let recorded = section.input_or_embedded("overturn-later.csv", &["quantity"])?;
    let mut table = Table::new(["Quantity", "Ours", "Recorded"]);
    let mut compare = |name: &str, value: f64| -> Result<_> {
        let row = recorded.row(&[&name])?;
        table.row(name, [significant(value, 3), row.text("value")?.to_owned()]);
        Ok(row)
    };
    let peak_at = |&(viscosity, end): &(f64, f64)| {
        let weak = format!("material.light.viscosity={viscosity}");
        Ok(Run::new(&[&GRADED[..], &[&weak]].concat(), &[end], 1e-2)?.first_peak()[1])
    };
    let weak = [(0.1, 80.0), (0.01, 55.0)];
    let peaks: Vec<f64> = weak.par_iter().map(peak_at).collect::<Result<_>>()?;
    for ((viscosity, _), found) in weak.into_iter().zip(peaks) {
        let name = format!("peak at viscosity {viscosity}");
        let reason = "the value is rounded, and cells with two viscosities are of first order";
        let expect = Expect::relative(compare(&name, found)?.number("value")?, 0.02, reason);
        let claim = Claim::new(format!("weak fluid: {name}"), "Underworld's documentation", found);
        section.claim(claim.reference(expect));
    }

    let (end, initial_area) = (fine.last(), 0.2 * 0.9142);
    let vrms = end.motion()?.vrms()?;
    let expected = compare("vrms at 2000", vrms)?.value("value")?;
    section.fill("late gap", significant(100.0 * (1.0 - vrms / expected), 2));
    let why = "It depends on filaments that are thinner than our mesh resolves.";
    section.claim(Claim::unchecked("the end: vrms", "G-ADOPT's test", why));
    let above = Measurement::new(Reduction::Integral, "fraction1 * (y > 0.2)")?;
    let entrainment = above.of_state(end)? / initial_area;
    let row = compare("entrainment at 2000", entrainment)?;
    let expect =
        Expect::within(row.number("value")?, row.value("spread")?, "what that test allows");
    section
        .claim(Claim::new("the end: entrainment", "G-ADOPT's test", entrainment).reference(expect));
    section.fill("later", table);

    let error_of = |state: &State| Ok(state.body("light")?.area() / initial_area - 1.0);
    let error = peak(fine.frames.iter().map(error_of).collect::<Result<Vec<_>>>()?);
    let expect = Expect::at_most(1e-4, "what one shift of the level set leaves after a step");
    section.claim(Claim::new("the end: the area is kept", "the equation", error).reference(expect));
    section.fill("drift", significant(100.0 * end.body("light")?.drift().abs(), 2));
    Ok(())
}

fn figures(section: &mut Section, run: &Run, published: &[Point]) -> Result<()> {
    let frame = |state: &State| light_fluid(format!("t = {}", state.time()), state);
    let frames: Vec<Panel> = run.frames.iter().map(frame).collect::<Result<_>>()?;
    section.figure("frames", Figure::new(3, frames));
    let scaled =
        |points: &[Point]| points.iter().map(|&[t, vrms]| [t, 1e3 * vrms]).collect::<Vec<_>>();
    let panel = |title| {
        let ours =
            Panel::new(title, "t", "1000 vrms").series("ours", Style::Line, scaled(&run.speeds));
        ours.series("published peaks", Style::Rings, scaled(published))
    };
    let close = panel("The first peak").x_range(195.0, 225.0).y_range(3.04, 3.1);
    section.figure("speed", Figure::new(2, [panel("The whole run"), close]));
    Ok(())
}

/// A small wave on the interface rises at its amplitude times the rate.
fn growth(section: &mut Section) -> Result<()> {
    let theory = section.reference_or_embedded("overturn-growth.csv", &["viscosity"])?;
    let mut table = Table::new(["Lower viscosity", "Growth rate", "Linear theory"]);
    for viscosity in [1.0, 0.1, 0.01] {
        let light =
            format!("material.light={{inside='interface - y', density=-1, viscosity={viscosity}}}");
        let changes = ["constants.a=1e-6", "mesh.cells=[5, 10]", "mesh.order=4", &light];
        let start = case("overturn", &changes)?.coupled()?.evolve(0.0)?;
        no_warnings(start.state().diagnostics())?;
        let rate = start.state().motion()?.at(0.0, 0.2)?[1] / 1e-6;
        let known = theory.row(&[&viscosity])?.number("rate")?;
        table.row(viscosity, [significant(rate, 5), significant(known.value(), 5)]);
        let reason = "the theory leaves out terms of the amplitude over the depth, which is 5e-6";
        let claim = Claim::new(format!("growth at viscosity {viscosity}"), "linear theory", rate);
        section.claim(claim.reference(Expect::relative(known, 1e-5, reason)));
    }
    section.fill("growth", table);
    Ok(())
}

cases! {
    jump: "jump",
    level_set: "level set",
    smooth: "smooth ",
    weak_fluid: "weak fluid",
    the_end: "the end",
    growth: "growth ",
}
