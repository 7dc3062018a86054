//! The Rayleigh–Taylor overturn of van Keken et al. 1997.

use dgrepro::figure::{Contours, Figure, Panel, Style};
use dgrepro::harness::{Claim, Expect, Reproduction, Section, Table, significant};
use dgrepro::{Field, Point, Result};

use crate::shipped::case;
use crate::support::{
    BEYOND, cases, data, extremes, largest_gap, no_warnings, overshoot, peak, sources,
};

pub const REPRODUCTION: Reproduction = Reproduction {
    name: "overturn",
    paper: BEYOND,
    source: "van Keken et al. 1997",
    prose: include_str!("overturn.md"),
    data: data!["van-keken-1997.csv", "overturn-growth.csv", "overturn-ngsolve.csv"],
    compute,
};

const SOURCE: &str = "van Keken et al., by fieldstone";

/// Three of the paper's codes agree with each other, and we are judged by those.
const AGREEING: [&str; 3] = ["HS", "CND", "PvK C1"];
const OTHERS: [&str; 2] = ["PvK splines", "SK"];

/// The times of the pictures. The last is the benchmark's end.
const TIMES: [f64; 6] = [100.0, 200.0, 500.0, 1000.0, 1500.0, 2000.0];

/// The first peak of vrms is over by this time.
const PAST_THE_PEAK: f64 = 230.0;

const SMOOTH: [&str; 2] = [
    "composition.initial=(1 + tanh((interface - y)/0.02))/2",
    "mesh={x=[0,'L'], y=[0,1], cells=[16,16], order=3}",
];

#[derive(Default)]
struct Run {
    /// t and vrms at each step.
    speeds: Vec<Point>,
    /// The least and the greatest value of the carried C, at each step.
    ranges: Vec<[f64; 2]>,
    /// The most by which the integral of C has changed, as a share of it.
    drift: f64,
    frames: Vec<Field>,
}

/// Runs to the last of some times, with a frame at each.
fn run(changes: &[&str], times: &[f64]) -> Result<Run> {
    let evolution = case("overturn", changes)?.coupled()?.evolve(times[times.len() - 1])?;
    let (mut evolution, mut run) = (evolution, Run::default());
    let first = evolution.state().composition()?.integral();
    for &time in times {
        while evolution.state().time() < time {
            let state = evolution.step_towards(time)?;
            let composition = state.carried_composition()?;
            run.speeds.push([state.time(), state.motion()?.vrms()?]);
            run.ranges.push(composition.range());
            run.drift = peak([run.drift, composition.integral() / first - 1.0]);
        }
        run.frames.push(evolution.state().composition()?.clone());
    }
    no_warnings(evolution.state().diagnostics())?;
    Ok(run)
}

/// The top of the parabola through the greatest speed and its two neighbours.
fn first_peak(speeds: &[Point]) -> Point {
    let top = speeds.array_windows().max_by(|[_, a, _], [_, b, _]| a[1].total_cmp(&b[1]));
    top.map_or([f64::NAN; 2], |&[[t0, v0], [t1, v1], [t2, v2]]| {
        let (rising, falling) = ((v1 - v0) / (t1 - t0), (v2 - v1) / (t2 - t1));
        let bend = (falling - rising) / (t2 - t0);
        let time = (t0 + t1 - rising / bend) / 2.0;
        [time, v0 + (time - t0) * (rising + bend * (time - t1))]
    })
}

fn compute(section: &mut Section) -> Result<()> {
    section.sources(sources!["reproductions/cases/overturn.toml"]);
    let short =
        || Ok::<_, dgrepro::Error>([run(&[], &[PAST_THE_PEAK])?, run(&SMOOTH, &[PAST_THE_PEAK])?]);
    let (fine, short) = rayon::join(|| run(&["mesh.cells=[40, 40]"], &TIMES), short);
    let (fine, [coarse, smooth]) = (fine?, short?);
    let ours = [("25 × 25", &coarse), ("40 × 40", &fine)]
        .map(|(mesh, run)| (mesh, first_peak(&run.speeds)));
    let mut peaks: Vec<(String, Point)> =
        ours.map(|(mesh, peak)| (format!("ours, on {mesh} cells"), peak)).into();
    let published = sharp_start(section, ours)?;
    peaks.extend(published.iter().map(|&(code, peak)| (code.to_owned(), peak)));
    let found = first_peak(&smooth.speeds);
    peaks.push(("ours, from a smooth start".into(), found));
    peaks.push(("NGSolve, from a smooth start".into(), smooth_start(section, found)?));
    let mut table = Table::new(["Code", "Time", "vrms"]);
    for (name, [time, vrms]) in peaks {
        table.row(name, [format!("{time:.2}"), format!("{vrms:.7}")]);
    }
    section.fill("peaks", table);
    section.fill(
        "smooth gap",
        significant(100.0 * largest_gap(section, "smooth start: the") / found[1], 1),
    );

    let expect = Expect::at_most(1e-12, "round-off, over some thousand stages");
    section.claim(
        Claim::new("sharp start: C is conserved", "the equation", fine.drift).reference(expect),
    );
    let [least, greatest] = extremes(fine.ranges.concat());
    let expect =
        Expect::within(0.5, 0.05, "the prose says that C reaches the limiter's wide bounds");
    let claim = Claim::new(
        "sharp start: overshoot of the carried C",
        "our own runs",
        overshoot([least, greatest]),
    );
    section.claim(claim.consistent(expect));
    section.fill("carried", format!("from −{:.1} to {greatest:.1}", -least));
    figures(section, &fine, &published.iter().map(|code| code.1).collect::<Vec<_>>());
    growth(section)
}

/// Judges our first peak on two meshes, and returns those of the paper's codes.
fn sharp_start(
    section: &mut Section,
    ours: [(&str, Point); 2],
) -> Result<Vec<(&'static str, Point)>> {
    let codes = section.input_or_embedded("van-keken-1997.csv", &["code"])?;
    for (k, (column, name)) in
        [("time", "its time"), ("vrms", "the first peak")].into_iter().enumerate()
    {
        let numbers = AGREEING.iter().map(|code| codes.row(&[code])?.number(column));
        let numbers = numbers.collect::<Result<Vec<_>>>()?;
        let [low, high] = extremes(numbers.iter().map(|number| number.value()));
        let (mut parts, mut gap) = (Vec::new(), 0.0_f64);
        for (code, number) in AGREEING.iter().zip(numbers) {
            for (mesh, found) in ours {
                gap = gap.max((found[k] / number.value() - 1.0).abs());
                let expect =
                    Expect::within(number.clone(), high - low, "the spread of these three codes");
                parts.push(
                    Claim::new(format!("{code}, {mesh}"), SOURCE, found[k]).published(expect),
                );
            }
        }
        section.claim(Claim::worst_of(format!("sharp start: {name}"), parts));
        section.fill(&format!("gap in {column}"), significant(100.0 * gap, 2));
    }
    let expect = Expect::relative(ours[1].1[1], 1e-4, "a tenth of the spread of the three codes");
    section.claim(
        Claim::new("sharp start: the peak on two meshes", "our own runs", ours[0].1[1])
            .consistent(expect),
    );
    let peak_of = |code| {
        let row = codes.row(&[&code])?;
        Ok((code, [row.value("time")?, row.value("vrms")?]))
    };
    AGREEING.into_iter().chain(OTHERS).map(peak_of).collect()
}

/// Judges the first peak after a smooth start, and returns NGSolve's.
fn smooth_start(section: &mut Section, [time, vrms]: Point) -> Result<Point> {
    let ngsolve = section.reference_or_embedded("overturn-ngsolve.csv", &["width"])?;
    let peer = ngsolve.row(&[&0.02])?;
    for (name, column, value) in [("the first peak", "vrms", vrms), ("its time", "time", time)] {
        let expect = Expect::relative(
            peer.number(column)?,
            2e-4,
            "three times the gap between NGSolve's two meshes",
        );
        section
            .claim(Claim::new(format!("smooth start: {name}"), "NGSolve", value).reference(expect));
    }
    Ok([peer.value("time")?, peer.value("vrms")?])
}

fn figures(section: &mut Section, run: &Run, published: &[Point]) {
    let frame = |(time, field): (&f64, &Field)| {
        let bands = Contours::of("C", field, 161).range([0.0, 1.0]);
        Panel::new(format!("t = {time}"), "x", "y").contours(bands).to_scale()
    };
    section.figure("frames", Figure::new(3, TIMES.iter().zip(&run.frames).map(frame)));
    let scaled =
        |points: &[Point]| points.iter().map(|&[t, vrms]| [t, 1e3 * vrms]).collect::<Vec<_>>();
    let panel =
        |title| {
            Panel::new(title, "t", "1000 vrms")
                .series("ours", Style::Line, scaled(&run.speeds))
                .series("published peaks", Style::Rings, scaled(published))
        };
    let close = panel("The first peak").x_range(195.0, 225.0).y_range(3.04, 3.1);
    section.figure("speed", Figure::new(2, [panel("The whole run"), close]));
}

/// A small wave on the interface rises at its amplitude times the rate.
fn growth(section: &mut Section) -> Result<()> {
    let theory = section.reference_or_embedded("overturn-growth.csv", &["viscosity"])?;
    let mut table = Table::new(["Lower viscosity", "Growth rate", "Linear theory"]);
    for viscosity in [1.0, 0.1, 0.01] {
        let law = format!("stokes.viscosity={viscosity}^C");
        let start = case("overturn", &["constants.a=1e-5", &law])?.coupled()?.evolve(0.0)?;
        let (rate, known) = (
            start.state().motion()?.at(0.0, 0.2)?[1] / 1e-5,
            theory.row(&[&viscosity])?.number("rate")?,
        );
        table.row(viscosity, [significant(rate, 5), significant(known.value(), 5)]);
        let expect = Expect::relative(
            known,
            1.5e-3,
            "25 straight pieces lower the cosine by (π/25)²/12 = 1.3e-3",
        );
        section.claim(
            Claim::new(format!("growth at viscosity {viscosity}"), "linear theory", rate)
                .reference(expect),
        );
    }
    section.fill("growth", table);
    Ok(())
}

cases! {
    smooth: "smooth ",
    sharp: "sharp ",
    growth: "growth ",
}
