//! Two benchmarks of materials with very different viscosities.

use dgrepro::figure::{Contours, Figure, Panel, Style};
use dgrepro::harness::{Claim, Expect, Reproduction, Section, Table, significant};
use dgrepro::{Field, Point, Result, State};

use crate::shipped::case;
use crate::support::{BEYOND, cases, data, no_warnings, sources};

pub const REPRODUCTION: Reproduction = Reproduction {
    name: "sharp-materials",
    paper: BEYOND,
    source: "Crameri et al. 2012, Schmalholz 2011",
    prose: include_str!("sharp_materials.md"),
    data: data!["sticky-air.csv", "schmalholz-2011.csv"],
    compute,
};

const KYR: f64 = 3.15576e10;
/// The unit of time of the slab's benchmark.
const NECKING_TIME: f64 = 22_548.0 * KYR;
const HALF_WIDTH: f64 = 40e3;

/// The same surface as a jump in C.
const AS_COMPOSITION: [&str; 5] = [
    "material={}",
    "output={}",
    "composition.initial=y > 700e3 + height*cos(2*pi*x/2800e3)",
    "stokes.viscosity=1e18^C * if(y > 600e3, 1e23, 1e21)^(1 - C)",
    "stokes.density=3300*(1 - C)",
];

fn compute(section: &mut Section) -> Result<()> {
    section.sources(sources![
        "reproductions/cases/sticky-air.toml",
        "reproductions/cases/slab-detachment.toml"
    ]);
    let (necking, air) = rayon::join(Necking::new, || sticky_air(section));
    air?;
    slab(section, &necking?)
}

/// Finds where a level set changes its sign on a line, by bisection. Returns the fraction of the
/// way.
fn crossing(level_set: &Field, [from, to]: [Point; 2]) -> Result<f64> {
    let is_inside = |fraction: f64| -> Result<bool> {
        let [x, y] = [0, 1].map(|d| from[d] + fraction * (to[d] - from[d]));
        Ok(level_set.at(x, y)? > 0.0)
    };
    let (mut bracket, at_start) = ([0.0_f64, 1.0], is_inside(0.0)?);
    for _ in 0..40 {
        let middle = bracket[0].midpoint(bracket[1]);
        bracket[usize::from(is_inside(middle)? != at_start)] = middle;
    }
    Ok(bracket[0])
}

/// Returns the time in kyr and vrms at each step, with the last state.
fn relaxation(changes: &[&str]) -> Result<(Vec<Point>, State)> {
    let end = 100.0 * KYR;
    let mut run = case("sticky-air", changes)?.coupled()?.evolve(end)?.with_tolerance(2e-3)?;
    let mut speeds = vec![[0.0, run.state().motion()?.vrms()?]];
    while run.state().time() < end {
        let state = run.step_towards(end)?;
        speeds.push([state.time() / KYR, state.motion()?.vrms()?]);
    }
    Ok((speeds, run.state().clone()))
}

fn sticky_air(section: &mut Section) -> Result<()> {
    let theory = section.reference_or_embedded("sticky-air.csv", &["air_viscosity"])?;
    let known = theory.row(&[&"1e18"])?.number("time_kyr")?;
    let (_, low) = relaxation(&["constants.height=70"])?;
    let crest = 2e3 * crossing(low.body("air")?.level_set(), [[0.0, 699e3], [0.0, 701e3]])? - 1e3;
    let decay_time = 100.0 / (70.0 / crest).ln();
    section.fill("decay time", format!("{decay_time:.2}"));
    section.fill("theory", format!("{:.2}", known.value()));

    let (speeds, high) = relaxation(&[])?;
    no_warnings(high.diagnostics())?;
    let (with_jump, _) = relaxation(&[&AS_COMPOSITION[..], &["mesh.cells=[8, 16]"]].concat())?;
    let (first, known_time) = (speeds[0][1], known.value());
    let decayed = move |time: f64| first * (-time / known_time).exp();
    let excess = |speeds: &[Point]| speeds[speeds.len() - 1][1] / decayed(100.0);
    let source = "linear theory";
    let reason = "the cells that rock and air share are of first order";
    let claim = Claim::new("sticky air: the decay time", source, decay_time);
    section.claim(claim.reference(Expect::relative(known, 0.02, reason)));
    let expect = Expect::within(1.0, 0.14, "2% in the decay time, over 6.5 such times");
    section
        .claim(Claim::new("sticky air: no late growth", source, excess(&speeds)).reference(expect));
    let expect = Expect::at_least(10.0, "the prose says that the flow is far too fast");
    let claim = Claim::new("sticky air: a jump in C fails", "our own runs", excess(&with_jump));
    section.claim(claim.consistent(expect));
    section.fill("excess", significant(excess(&with_jump), 1));
    let panel = Panel::new("The flow under a hill of 7 km", "time in kyr", "vrms in m/s")
        .log_y()
        .series("a jump in C", Style::Line, with_jump)
        .series("level sets", Style::Line, speeds)
        .series("linear theory", Style::Guide, [0.0, 100.0].map(|time| [time, decayed(time)]));
    section.figure("air", Figure::new(1, [panel]));
    Ok(())
}

/// The course of the slab's necking.
struct Necking {
    /// The time and the least width over the first, at each step.
    widths: Vec<Point>,
    last: State,
}

impl Necking {
    fn new() -> Result<Self> {
        let end = NECKING_TIME;
        let mut run = case("slab-detachment", &[])?.coupled()?.evolve(end)?.with_tolerance(1e-2)?;
        let (mut widths, mut least) = (vec![[0.0, 1.0]], 1.0);
        while least > 0.2 && run.state().time() < end {
            let state = run.step_towards(end)?;
            for y in (86..=114).map(|k| 5e3 * f64::from(k)) {
                let across = [[0.0, y], [2.0 * HALF_WIDTH, y]];
                least = (2.0 * crossing(state.body("slab")?.level_set(), across)?).min(least);
            }
            widths.push([state.time() / NECKING_TIME, least]);
        }
        no_warnings(run.state().diagnostics())?;
        Ok(Self { widths, last: run.state().clone() })
    }

    fn time_at(&self, width: f64) -> f64 {
        let step = self.widths.array_windows().find(|[_, after]| after[1] <= width);
        step.map_or(f64::NAN, |&[[t0, w0], [t1, w1]]| t0 + (t1 - t0) * (width - w0) / (w1 - w0))
    }
}

fn slab(section: &mut Section, necking: &Necking) -> Result<()> {
    let recorded = section.input_or_embedded("schmalholz-2011.csv", &["width"])?;
    let (mut table, mut published) = (Table::new(["Width", "Our time", "Schmalholz"]), Vec::new());
    for width in [0.9, 0.8, 0.6, 0.4, 0.2] {
        let row = recorded.row(&[&width])?;
        table.row(width, [format!("{:.3}", necking.time_at(width)), row.text("time")?.to_owned()]);
        published.push([row.value("time")?, width]);
    }
    section.fill("widths", table);
    let (time, known) = (necking.time_at(0.2), recorded.row(&[&0.2])?.number("time")?);
    section.fill("early", significant(100.0 * (1.0 - time / known.value()), 1));
    let reason = "the neck is then half a cell wide, and G-ADOPT's own time is 2% early";
    let claim = Claim::new("slab: the time at a width of 0.2", "Schmalholz 2011, by G-ADOPT", time);
    section.claim(claim.published(Expect::relative(known, 0.05, reason)));

    let level_set = necking.last.body("slab")?.level_set();
    let mirrored = |x: f64, y: f64| level_set.at(1e3 * x.abs(), 1e3 * y).ok();
    let bands = Contours::sample("slab", [[-330.0, 330.0], [0.0, 660.0]], [221; 2], mirrored);
    let shape = Panel::new("The slab as it detaches", "x in km", "y in km");
    let course = Panel::new("The neck", "time", "least width over 80 km")
        .series("ours", Style::Line, necking.widths.clone())
        .series("Schmalholz", Style::Rings, published);
    section.figure(
        "slab",
        Figure::new(2, [shape.contours(bands.where_positive()).to_scale(), course]),
    );
    Ok(())
}

cases! {
    sticky_air: "sticky air",
    slab: "slab",
}
