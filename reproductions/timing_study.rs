//! The thesis's statements on speed, against recorded timings. Nothing is timed here.

mod fits;

use dgrepro::figure::{Figure, Panel, Style};
use dgrepro::harness::{Claim, Expect, Reproduction, Section, Table, significant};
use dgrepro::{Point, Result, convergence_order};

use crate::support::disk::{Sampling, TRUTH};
use crate::support::timings::{Timing, find, timings};
use crate::support::{THESIS, cases, data, sources};

pub const REPRODUCTION: Reproduction = Reproduction {
    name: "timing-study",
    paper: THESIS,
    source: "§5.2, §6.3, figures 22–24, appendix G",
    prose: include_str!("timing_study.md"),
    data: data!["thesis-timing.csv"],
    compute,
};

const PROGRAMS: [&str; 4] = ["Python", "Julia with entries", "Julia with triplets", "dgrepro"];

/// The cells per side of the timed meshes. The thesis stops at 256.
const SIDES: [usize; 6] = [32, 64, 128, 181, 256, 358];

/// The phases that take any time, and then those that set up the mesh.
const PHASES: [&str; 7] =
    ["assembly", "solve", "vrms", "gravity", "mesh", "connectivity", "boundary-conditions"];

/// The recorded runs of one program.
struct Record<'a> {
    program: &'static str,
    rows: Vec<&'a Timing>,
}

impl Record<'_> {
    /// The row of a phase, or of the whole `process`.
    fn row(&self, side: usize, phase: &str) -> Option<&Timing> {
        self.rows.iter().copied().find(|row| row.work == side.to_string() && row.method == phase)
    }

    /// A time that is not recorded is NaN, which fails any claim.
    fn seconds(&self, side: usize, phase: &str) -> f64 {
        self.row(side, phase).map_or(f64::NAN, |row| row.seconds)
    }

    fn total(&self, side: usize) -> f64 {
        PHASES.iter().map(|phase| self.seconds(side, phase)).sum()
    }

    fn share(&self, side: usize, phase: &str) -> f64 {
        self.seconds(side, phase) / self.total(side)
    }

    /// The power of the number of cells with which the time grows, from 128 to 358 cells a side.
    fn exponent(&self) -> f64 {
        let [small, large] = [128, 358].map(|side| [cells(side), self.total(side)]);
        convergence_order(small, large)
    }
}

fn cells(side: usize) -> f64 {
    (side * side) as f64
}

fn by_mesh(value: impl Fn(usize) -> f64) -> [Point; 6] {
    SIDES.map(|side| [cells(side), value(side)])
}

fn compute(section: &mut Section) -> Result<()> {
    section.sources(sources!["benches/peers/forward_model.jl"]);
    let timings = timings()?;
    let records = PROGRAMS.map(|program| {
        let is_own = |row: &&Timing| row.study == "languages" && row.program == program;
        Record { program, rows: timings.iter().filter(is_own).collect() }
    });
    section.fill("machine", &find(&timings, ["languages", "machine", "", ""])?.method);
    let mut table = Table::new(["Cells"].into_iter().chain(PROGRAMS));
    for side in SIDES {
        table
            .row(format!("{side} × {side}"), records.iter().map(|r| significant(r.total(side), 2)));
    }
    section.fill("totals", table);
    answers(section, &records[..3])?;
    growth(section, &records);
    phases(section, &records);
    fits::judge(section)?;
    figures(section, &records);
    other_costs(section, &timings)
}

/// The timed programs must solve the problem that we solve today.
fn answers(section: &mut Section, peers: &[Record<'_>]) -> Result<()> {
    let mut parts = Vec::new();
    for side in SIDES {
        let vrms = TRUTH.as_published(side, Sampling::Centres)?.solve()?.vrms();
        for peer in peers {
            let answer = peer.row(side, "process").map_or(f64::NAN, |row| row.answer);
            let expect = Expect::relative(
                answer,
                1e-7,
                "the same equations; the penalty amplifies round-off",
            );
            parts.push(
                Claim::new(format!("{}, n={side}", peer.program), "our scripts", vrms)
                    .reference(expect),
            );
        }
    }
    section.claim(Claim::worst_of("answers: vrms of the timed programs", parts));
    Ok(())
}

fn growth(section: &mut Section, [python, julia, triplets, _]: &[Record<'_>; 4]) {
    let lead = |side| python.total(side) / julia.total(side);
    // The thesis's inversion has 128 and 150 cells a side, and 152 is midway between 128 and 181.
    let typical = (lead(128) * lead(181)).sqrt();
    // Between the last two meshes the lead is taken to be a power of the side.
    let crossing = 256.0 * (358.0 / 256.0_f64).powf(lead(256).ln() / (lead(256) / lead(358)).ln());
    let start = julia.seconds(32, "process") - julia.total(32);
    let statements = [
        (
            "Python's time over Julia's, near 150 × 150",
            "§6.3, §7",
            typical,
            "Julia is three to four times as fast",
            Expect::between(2.0, 5.3, "3 to 4, and a third for the machine's noise"),
        ),
        (
            "that ratio at 256 × 256 over the one at 64 × 64",
            "§6.3",
            lead(256) / lead(64),
            "its lead falls as the cells grow in number",
            Expect::at_most(0.67, "more than the machine's noise"),
        ),
        (
            "exponent of Python's time",
            "§5.2",
            python.exponent(),
            "Python's time grows linearly",
            Expect::within(1.0, 0.2, "noise of a third in both times"),
        ),
        (
            "exponent of Julia's time",
            "§5.2",
            julia.exponent(),
            "Julia's time is more quadratic",
            Expect::at_least(1.5, "nearer to 2 than to 1"),
        ),
        (
            "cells a side at which the times cross",
            "§5.2",
            crossing,
            "Python overtakes Julia near 358 × 358",
            Expect::relative(358.0, 0.2, "noise of a third in the ratio of the times"),
        ),
        (
            "seconds that Julia takes before it computes",
            "§6.3",
            start,
            "Julia has a fixed cost of compiling",
            Expect::at_least(1.0, "long enough to notice"),
        ),
    ];
    for (name, source, value, statement, expect) in statements {
        section
            .claim(Claim::new(format!("growth: {name}"), source, value).stated(statement, expect));
    }
    let linear =
        Expect::at_most(1.3, "a linear time with noise, and a solve that grows a little faster");
    section.claim(
        Claim::new("triplets: exponent of Julia's time", "our own runs", triplets.exponent())
            .consistent(linear),
    );
    let gain = python.total(358) / triplets.total(358);
    let ahead = Expect::at_least(4.0, "the lead that the thesis finds on coarser meshes");
    section.claim(
        Claim::new("triplets: Python's time over Julia's at 358 × 358", "our own runs", gain)
            .consistent(ahead),
    );
    for (key, value) in [
        ("lead", typical),
        ("first lead", lead(32)),
        ("lead with triplets", gain),
        ("start", start),
        ("Python's exponent", python.exponent()),
        ("Julia's exponent", julia.exponent()),
        ("exponent with triplets", triplets.exponent()),
    ] {
        section.fill(key, significant(value, 2));
    }
    section.fill("crossing", format!("{:.0}", (crossing / 10.0).round() * 10.0));
    let why =
        "We have no C program of the same loops to time beside it, and ease is a matter of taste.";
    section.claim(Claim::unchecked(
        "Julia is easy to use, and about as fast as C",
        "appendix G",
        why,
    ));
}

fn phases(section: &mut Section, [python, julia, ..]: &[Record<'_>; 4]) {
    const SIDE: usize = 128;
    let ratio = |phase| python.share(SIDE, phase) / julia.share(SIDE, phase);
    let least = [python, julia]
        .iter()
        .flat_map(|record| SIDES.map(|side| record.share(side, "assembly")))
        .fold(1.0, f64::min);
    let statements = [
        (
            "share of assembly in Julia",
            julia.share(SIDE, "assembly"),
            "Julia's time is mainly assembly",
            Expect::at_least(0.5, "more than half"),
        ),
        (
            "share of vrms, Python's over Julia's",
            ratio("vrms"),
            "vrms takes much time in Python, and hardly shows in Julia",
            Expect::at_least(10.0, "an order of magnitude"),
        ),
        (
            "share of the solve, Python's over Julia's",
            ratio("solve"),
            "the solve is relatively faster in Python",
            Expect::at_most(0.67, "more than the machine's noise"),
        ),
        (
            "least share of assembly on any mesh",
            least,
            "each language is consistent in where its time goes",
            Expect::at_least(0.5, "one phase always takes most of the time"),
        ),
    ];
    for (name, value, statement, expect) in statements {
        section
            .claim(Claim::new(format!("phases: {name}"), "§5.2", value).stated(statement, expect));
    }
    for (key, record, phase) in [
        ("assembly in Julia", julia, "assembly"),
        ("vrms in Julia", julia, "vrms"),
        ("vrms in Python", python, "vrms"),
    ] {
        section.fill(key, significant(100.0 * record.share(SIDE, phase), 2));
    }
}

/// The thesis's figures 22, 23 and 24.
fn figures(section: &mut Section, records: &[Record<'_>; 4]) {
    let by_phase = |record: &Record<'_>, label: &str, value: &dyn Fn(usize, &str) -> f64| {
        PHASES[..4].iter().fold(
            Panel::new(record.program, "cells", label).log_x(),
            |panel, &phase| {
                panel.series(phase, Style::MarkedLine, by_mesh(|side| value(side, phase)))
            },
        )
    };
    let shares = records[..3]
        .iter()
        .map(|r| by_phase(r, "share of the time (%)", &|side, phase| 100.0 * r.share(side, phase)));
    let times = records[..3]
        .iter()
        .map(|r| by_phase(r, "time (s)", &|side, phase| r.seconds(side, phase)).log_y());
    section.figure("phases", Figure::new(3, shares.chain(times)).same_scales());

    let empty = |title| Panel::new(title, "cells", "time (s)").log_x().log_y();
    let ours = records.iter().fold(empty("Our programs"), |panel, record| {
        panel.series(record.program, Style::MarkedLine, by_mesh(|side| record.total(side)))
    });
    let fit = |line| {
        (64..=400).step_by(8).map(move |side| [cells(side), fits::seconds(line, cells(side))])
    };
    let theirs = empty("The thesis's fits, on its machine")
        .series("Python", Style::Line, fit(fits::PYTHON))
        .series("Julia", Style::Line, fit(fits::JULIA));
    section.figure("totals", Figure::new(2, [ours, theirs]).same_scales());
}

/// What eliminating q saves, and what DG costs beside continuous elements.
fn other_costs(section: &mut Section, timings: &[Timing]) -> Result<()> {
    let ratio = |work: &str, [first, second]: [&str; 2]| -> Result<f64> {
        let seconds =
            |method| find(timings, ["thesis_costs", work, "", method]).map(|row| row.seconds);
        Ok(seconds(first)? / seconds(second)?)
    };
    let methods = ["q-eliminated", "successive"];
    let (short, long) =
        (ratio("rod of 3 elements", methods)?, ratio("rod of 32 elements", methods)?);
    section.fill("eliminated on 3", significant(short, 2));
    section.fill("eliminated on 32", significant(long, 2));
    let why = "On three elements our two times agree within the machine's noise, and on 32 we find a loss. \
               The thesis does not say what it timed.";
    section.claim(Claim::unchecked("eliminating q speeds up the calculation", "§6.1", why));
    let cost = ratio("128 × 128 linear cells", ["dg", "continuous"])?;
    section.fill("cost of DG", significant(cost, 2));
    let longer = Expect::at_least(1.5, "more than the machine's noise");
    let claim = Claim::new("cost: time of DG over that of continuous Galerkin", "§6.1.3", cost);
    section.claim(claim.stated("DG takes quite a bit longer in 2D", longer));
    Ok(())
}

cases! {
    answers: "answers",
    growth: "growth",
    triplets: "triplets",
    phases: "phases",
    crossings: "crossings ",
    cost: "cost",
}
