//! Helal's equation at work: an Oldroyd-B fluid past a cylinder in a channel.

use dgrepro::figure::{Contours, Figure, Panel, Style};
use dgrepro::harness::{Claim, Expect, Number, Reproduction, Section, Table};
use dgrepro::{Error, Point, Result, State};
use rayon::prelude::*;

use crate::shipped::case;
use crate::support::{BEYOND, cases, data, extremes, largest_gap, no_warnings, peak, sources};

pub const REPRODUCTION: Reproduction = Reproduction {
    name: "viscoelastic-cylinder",
    paper: BEYOND,
    source: "the drag on a confined cylinder",
    prose: include_str!("viscoelastic_cylinder.md"),
    data: data!["cylinder-drags.csv", "cylinder-ngsolve.csv"],
    compute,
};

/// The order whose drags are judged, and the others at which the wake is drawn.
const ORDER: usize = 5;
const OTHER_ORDERS: [usize; 3] = [3, 4, 6];

/// In tenths: the highest We that is judged, and the highest that is tried.
const JUDGED: u32 = 7;
const HIGHEST: u32 = 10;

const CODES: [&str; 4] = ["Claus and Phillips", "Hulsen et al.", "Alves et al.", "Fan et al."];

fn solve(tenths: u32, order: usize, guess: Option<&State>) -> Result<State> {
    let changes =
        [format!("constants.We={}", f64::from(tenths) / 10.0), format!("mesh.order={order}")];
    let problem =
        case("viscoelastic-cylinder", &changes.each_ref().map(String::as_str))?.coupled()?;
    let state = problem.tolerance(1e-6).steady_from(guess, |_, _| ())?;
    no_warnings(state.diagnostics())?;
    Ok(state)
}

/// The states at We = 0, 0.1 and so on, as far as the solver gets. The report says where it fails.
fn sweep() -> Result<Vec<State>> {
    let mut states = Vec::new();
    for tenths in 0..=HIGHEST {
        match solve(tenths, ORDER, states.last()) {
            Err(Error::NoConvergence(_)) if tenths > JUDGED => break,
            state => states.push(state?),
        }
    }
    Ok(states)
}

/// On the whole cylinder.
fn drag(state: &State) -> Result<f64> {
    Ok(2.0 * state.motion()?.force("cylinder")?[0])
}

/// σ₁₁ along the axis behind the cylinder.
fn wake(state: &State) -> Result<Vec<Point>> {
    (0..=300)
        .map(|k| 1.0 + f64::from(k) / 100.0)
        .map(|x| Ok([x, state.stress()?[0].at(x, 0.0)?]))
        .collect()
}

fn compute(section: &mut Section) -> Result<()> {
    section.sources(sources!["reproductions/cases/viscoelastic-cylinder.toml"]);
    let others = || {
        OTHER_ORDERS.par_iter().map(|&order| solve(JUDGED, order, None)).collect::<Result<Vec<_>>>()
    };
    let (states, others) = rayon::join(sweep, others);
    let (states, mut others) = (states?, others?);
    let drags = drags(section, &states)?;
    others.insert(2, states[JUDGED as usize].clone());

    let (mut along, mut table) = (
        Panel::new("The wake at We = 0.7", "x", "σ₁₁ on the axis"),
        Table::new(["At We = 0.7", "Drag", "Greatest σ₁₁ in the wake"]),
    );
    let mut found = Vec::new();
    for (order, state) in (OTHER_ORDERS[0]..).zip(&others) {
        let (drag, wake) = (drag(state)?, wake(state)?);
        let greatest = extremes(wake.iter().map(|point| point[1]))[1];
        table.row(format!("order {order}"), [format!("{drag:.4}"), format!("{greatest:.2}")]);
        along = along.series(format!("order {order}"), Style::Line, wake);
        found.push([drag, greatest]);
    }
    let [of_drag, of_wake] = [0, 1].map(|k| peak([found[3][k] / found[2][k] - 1.0]));
    let expect = Expect::at_least(100.0, "two digits fewer");
    section.claim(
        Claim::new(
            "wake: it changes far more than the drag from order 5 to 6",
            "our own runs",
            of_wake / of_drag,
        )
        .consistent(expect),
    );
    section.fill("wake", table);
    section.figure("drag", Figure::new(3, drags.into_iter().chain([along])));

    let stress = &states[JUDGED as usize].stress()?[0];
    let logarithm = |x, y| Some((1.0 + stress.at(x, y).ok()?.max(0.0)).log10());
    let whole =
        Contours::sample("log₁₀ (1 + σ₁₁)", [[-2.5, 4.5], [0.0, 2.0]], [351, 101], logarithm);
    let wake = Contours::sample("σ₁₁", [[0.8, 3.2], [0.0, 0.6]], [321, 121], |x, y| {
        stress.at(x, y).ok()
    });
    let panels = [("The upper half of the channel", whole), ("Behind the cylinder", wake)].map(
        |(title, bands)| {
            Panel::new(title, "x", "y").contours(bands.on_mesh(stress.space().mesh())).to_scale()
        },
    );
    section.figure("stress", Figure::new(1, panels));
    Ok(())
}

/// Judges the drags, and draws them and their distances from those of other codes.
fn drags(section: &mut Section, states: &[State]) -> Result<[Panel; 2]> {
    let ngsolve = section.reference_or_embedded("cylinder-ngsolve.csv", &["we"])?;
    let published = section.input_or_embedded("cylinder-drags.csv", &["we", "code"])?;
    let mut table = Table::new(["We", "Ours", "NGSolve"].into_iter().chain(CODES));
    let (mut ours, mut theirs, mut gaps) = (Vec::new(), Vec::new(), CODES.map(|_| Vec::new()));
    for tenths in 0..=HIGHEST {
        let we = f64::from(tenths) / 10.0;
        let found = states.get(tenths as usize).map(drag).transpose()?;
        let mut cells =
            vec![found.map_or("fails".into(), |drag| format!("{drag:.4}")), String::new()];
        ours.extend(found.map(|drag| [we, drag]));
        if let Some(found) = found.filter(|_| tenths <= JUDGED) {
            let peer = ngsolve.row(&[&we])?.number("drag")?;
            cells[1] = format!("{:.4}", peer.value());
            let printed = published.row(&[&we, &CODES[0]]).ok().map(|row| row.number("drag"));
            section.claim(drag_claim(we, found, peer, printed.transpose()?));
        }
        for (code, gaps) in CODES.iter().zip(&mut gaps) {
            let other =
                published.row(&[&we, code]).ok().map(|row| row.value("drag")).transpose()?;
            theirs.extend(other.map(|drag| [we, drag]));
            gaps.extend(other.zip(found).map(|(other, found)| [we, other - found]));
            cells.push(other.map_or_else(String::new, |drag| format!("{drag:.3}")));
        }
        table.row(we, cells);
    }
    section.fill("drags", table);
    section.fill("gap to NGSolve", format!("{:.4}", largest_gap(section, "drag at")));
    let gap = peak(gaps[0].iter().take(JUDGED as usize).map(|point| point[1]));
    section.fill("gap to print", format!("{gap:.4}"));
    limits(section, states)?;
    let whole = Panel::new("The drag", "We", "drag")
        .series("ours", Style::MarkedLine, ours)
        .series("published", Style::Rings, theirs);
    let close = Panel::new("Published drags minus ours", "We", "difference");
    let close = close.series("", Style::Guide, [[0.0, 0.0], [0.8, 0.0]]);
    let add = |panel: Panel, (code, gaps): (&str, Vec<Point>)| {
        panel.series(code, Style::MarkedLine, gaps)
    };
    Ok([whole, CODES.into_iter().zip(gaps).fold(close, add)])
}

fn drag_claim(we: f64, found: f64, peer: Number, printed: Option<Number>) -> Claim {
    let peer = match we {
        ..=0.3 => Expect::within(peer, 3e-4, "NGSolve's two meshes differ by this at We = 0.3"),
        _ => Expect::within(peer, 3.1e-3, "NGSolve's two meshes differ by this at We = 0.7"),
    };
    let name = format!("drag at We = {we}");
    let Some(printed) = printed else { return Claim::new(name, "NGSolve", found).reference(peer) };
    let reason = "the gap between NGSolve's two meshes, and half a unit in the last printed digit";
    Claim::new(name, "Claus and Phillips, second-hand", found)
        .published(Expect::within(printed, 3.6e-3, reason))
        .reference(peer)
}

/// How far the solver gets, and whether its stress is still possible there.
fn limits(section: &mut Section, states: &[State]) -> Result<()> {
    let least = states.iter().map(State::least_conformation).collect::<Result<Vec<_>>>()?;
    let [least, _] = extremes(least);
    let expect = Expect::at_least(0.0, "the true tensor is positive definite");
    section.claim(Claim::new("conformation: it is positive", "the model", least).reference(expect));
    section.fill("least eigenvalue", format!("{least:.2}"));
    let reached = (states.len() - 1) as f64 / 10.0;
    let expect = Expect::within(0.8, 0.05, "the prose tells of a failure between We = 0.8 and 0.9");
    section.claim(
        Claim::new("limit: the highest We reached", "our own runs", reached).consistent(expect),
    );
    section.claim(Claim::unchecked(
        "drag above We = 0.7",
        "three published codes",
        "At We = 0.8 our drag is below all three, with no finer run to settle it, and at 0.9 and 1 our solver gives none.",
    ));
    Ok(())
}

cases! {
    drag: "drag at ",
    conformation: "conformation",
    wake: "wake",
    limit: "limit",
}
