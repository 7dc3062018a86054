//! The thesis's Tables 2 and 3: how many Gauss–Seidel sweeps the rod needs.

use dgrepro::figure::{Contours, Figure, Panel, Style};
use dgrepro::harness::{Claim, Expect, Reference, Reproduction, Row, Section, Table, significant};
use dgrepro::{Error, Field, Iterate, Result, Sweep};
use rayon::prelude::*;

use crate::support::linear::{affine_parts, spectral_radius};
use crate::support::rod::{Sides, after, history, rod};
use crate::support::{THESIS, cases, data, extremes, final_order, peak, same_scheme, sources};

pub const REPRODUCTION: Reproduction = Reproduction {
    name: "iteration-counts",
    paper: THESIS,
    source: "§3.1.3, Tables 2–3, figures 5–7",
    prose: include_str!("iteration_counts.md"),
    data: data!["thesis-table-2.csv", "thesis-table-3.csv", "stopping-rules.csv", "best-flux.csv"],
    compute,
};

const TOLERANCE: f64 = 1e-8;
const KEYS: [&str; 3] = ["elements", "penalty", "bias"];

/// The thesis's favourite ℰ and 𝒞, and those that Table 3 was made with.
const FAVOURITE: [f64; 2] = [3.0, -0.5];
const TABLE_3: [f64; 2] = [4.0, 0.0];

/// Three measures of one sweep's change: the largest signed one, which the tables use; the largest
/// absolute one; and the relative L2 norm of §2.3.4.
fn changes(old: &Sides, new: &Sides) -> [f64; 3] {
    let change =
        |[old, new]: [&[f64]; 2]| new.iter().zip(old).map(|(a, b)| a - b).collect::<Vec<_>>();
    let norm = |values: &[f64]| values.iter().map(|x| x * x).sum::<f64>().sqrt();
    let [t, q] = [change([&old.t, &new.t]), change([&old.q, &new.q])];
    let all = || t.iter().chain(&q).copied();
    [extremes(all())[1], peak(all()), (norm(&t) / norm(&new.t)).max(norm(&q) / norm(&new.q))]
}

/// The three measures for each sweep, until all have been below the tolerance.
struct Run(Vec<[f64; 3]>);

impl Run {
    fn new(elements: usize, flux: [f64; 2]) -> Result<Self> {
        let (mut run, mut old) = (Self(Vec::new()), Sides::zero(elements));
        for new in history(elements, flux, Sweep::GaussSeidel)?.take(10_000) {
            let new = new?;
            let sizes = changes(&old, &new);
            run.0.push(sizes);
            if sizes.iter().all(|&size| size < TOLERANCE) {
                return Ok(run);
            }
            old = new;
        }
        Err(Error::NoConvergence(format!("the sweeps for {flux:?} do not settle")))
    }

    /// For each measure, the number from zero of the first sweep below the tolerance.
    fn counts(&self) -> [usize; 3] {
        [0, 1, 2].map(|rule| self.0.iter().take_while(|sizes| sizes[rule] >= TOLERANCE).count())
    }
}

/// The factor by which a sweep shrinks the error in the long run. A sweep reads only T and q at
/// the left end of each element from the state before it.
fn contraction(elements: usize, [penalty, bias]: [f64; 2]) -> Result<f64> {
    let heat = rod(elements)?.ldg_flux(penalty, bias)?;
    let (space, mut sweeps) = (heat.space(), heat.assemble(0.0)?.sweeps(Sweep::GaussSeidel)?);
    let field = |left_ends: &[f64]| {
        Field::from_nodal_values(
            space,
            &left_ends.iter().flat_map(|&x| [x, 0.0]).collect::<Vec<_>>(),
        )
    };
    let (matrix, _) = affine_parts(2 * elements, |state| {
        let (t, q) = state.split_at(elements);
        sweeps
            .restart(&Iterate { temperature: field(t)?, flux: [field(q)?, Field::zero(space)] })?;
        let Iterate { temperature, flux: [q, _] } = sweeps.sweep()?;
        Ok([temperature, q].iter().flat_map(Field::nodal_values).step_by(2).collect())
    })?;
    spectral_radius(&matrix)
}

fn compute(section: &mut Section) -> Result<()> {
    section.sources(sources!["reproductions/iteration_counts.rs"]);
    let rules = section.reference("stopping-rules.csv", &KEYS)?;
    let tables = [
        ("Table 2", section.reference("thesis-table-2.csv", &KEYS)?, 13),
        ("Table 3", section.reference("thesis-table-3.csv", &KEYS)?, 5),
    ];
    let (mut runs, mut others) = (Vec::new(), [const { Vec::new() }; 3]);
    for (source, published, rows) in &tables {
        let mut table = Table::new([
            "Elements",
            "ℰ",
            "𝒞",
            "Printed",
            "Signed rule",
            "Absolute rule",
            "Rule of §2.3.4",
            "Spectral radius",
        ]);
        for row in published.rows(&[], *rows)? {
            let (n, flux) =
                (row.value("elements")? as usize, [row.value("penalty")?, row.value("bias")?]);
            let name = format!("{source} n={n} E={} C={}", flux[0], flux[1]);
            let (counts, radius) = (Run::new(n, flux)?.counts(), contraction(n, flux)?);
            section.claim(count_claim(&name, source, counts[0], flux, row)?);
            let other = rules.row(&[&n, &flux[0], &flux[1]])?;
            let expected = [
                (counts[1] as f64, Expect::exactly(other.number("absolute")?)),
                (counts[2] as f64, Expect::exactly(other.number("relative")?)),
                (radius, same_scheme(other.number("radius")?)),
            ];
            for (parts, (value, expect)) in others.iter_mut().zip(expected) {
                parts.push(Claim::new(&name, "NumPy", value).reference(expect));
            }
            let cells = [flux[0], flux[1], row.value("published")?]
                .into_iter()
                .chain(counts.map(|c| c as f64));
            table.row(n, cells.map(|x| x.to_string()).chain([significant(radius, 4)]));
            runs.push((n, flux, counts[0]));
        }
        section.fill(source, table);
    }
    let names = ["sweeps by the absolute rule", "sweeps by the rule of §2.3.4", "spectral radius"];
    for (name, parts) in names.into_iter().zip(others) {
        section.claim(Claim::worst_of(name, parts));
    }
    statements(section, &runs, [&tables[0].1, &tables[1].1])?;
    paths(section)?;
    best_flux(section)
}

fn count_claim(
    name: &str,
    source: &str,
    count: usize,
    flux: [f64; 2],
    row: Row<'_>,
) -> Result<Claim> {
    let claim = Claim::new(format!("{name} sweeps"), source, count as f64)
        .published(Expect::exactly(row.number("published")?))
        .reference(Expect::exactly(row.number("numpy")?));
    Ok(match flux {
        [6.0, 0.0] => claim.differs_because(
            "The other 17 counts match, so this may be a slip in print or in our copy.",
        ),
        _ => claim,
    })
}

fn statements(
    section: &mut Section,
    runs: &[(usize, [f64; 2], usize)],
    [table_2, table_3]: [&Reference; 2],
) -> Result<()> {
    let favourite = Run::new(32, FAVOURITE)?.counts()[0];
    let rank = runs.iter().filter(|run| run.0 == 32 && run.2 <= favourite).count();
    section.claim(
        Claim::new("rank of E=3 C=-0.5 by sweeps", "§3.1.3", rank as f64)
            .stated("ℰ = 3, 𝒞 = −½ needs the fewest sweeps", Expect::exactly(1.0)),
    );
    let growth: Vec<[f64; 2]> = runs
        .iter()
        .filter(|run| run.1 == TABLE_3)
        .map(|run| [run.0 as f64, run.2 as f64])
        .collect();
    let linear = Expect::within(1.0, 0.05, "a count has a constant part as well");
    section.claim(
        Claim::new("exponent of sweeps against elements", "§3.1.3", final_order(&growth))
            .stated("the count grows linearly", linear),
    );
    let printed = table_3.row(&[&32, &TABLE_3[0], &TABLE_3[1]])?.number("published")?;
    let numpy = table_2.row(&[&32, &FAVOURITE[0], &FAVOURITE[1]])?.number("numpy")?;
    section.claim(
        Claim::new("sweeps of E=3 C=-0.5 on 32 elements", "§3.1.3", favourite as f64)
            .stated("Table 3 uses ℰ = 3, 𝒞 = −½", Expect::exactly(printed))
            .reference(Expect::exactly(numpy))
            .differs_because("Table 3's counts are those of ℰ = 4, 𝒞 = 0.")
            .counted_apart("it is an input"),
    );
    let named = [8, 16, 32, 64, 128].map(|n| Ok(Run::new(n, FAVOURITE)?.counts()[0].to_string()));
    section.fill("named counts", named.into_iter().collect::<Result<Vec<_>>>()?.join(", "));
    Ok(())
}

/// Figures 5, 6 and 7.
fn paths(section: &mut Section) -> Result<()> {
    let mut change = Panel::new("Change per sweep", "sweep", "relative L2 change").log_y();
    let mut error =
        Panel::new("Error when the sweeps stop", "x", "|T − x|").log_y().y_range(1e-12, 1e-6);
    let mut final_errors = Vec::new();
    for bias in [-0.5, 0.0, 0.5] {
        let (name, run) = (format!("𝒞 = {bias}"), Run::new(32, [3.0, bias])?);
        let sizes = run.0.iter().zip(1..).map(|(sizes, sweep)| [f64::from(sweep), sizes[2]]);
        change = change.series(&name, Style::Line, sizes);
        let last = after(run.counts()[0] + 1, history(32, [3.0, bias], Sweep::GaussSeidel)?)?;
        let errors = || Sides::means(&last.t).map(|[x, t]| [x, (t - x).abs()]);
        error = error.series(name, Style::MarkedLine, errors().filter(|point| point[1] > 1e-12));
        final_errors.push(peak(errors().map(|point| point[1])));
    }
    let rank = final_errors.iter().filter(|&&error| error <= final_errors[2]).count();
    section.claim(
        Claim::new("rank of E=3 C=0.5 by final error", "§3.1.3", rank as f64)
            .stated("of the three, 𝒞 = ½ has the lowest error", Expect::exactly(1.0)),
    );
    let [mut t, mut q] =
        ["T", "q"].map(|name| Panel::new(format!("The path of {name}"), "x", name));
    for sweeps in [5, 10, 20, 30, 40, 60] {
        let state = after(sweeps, history(32, FAVOURITE, Sweep::GaussSeidel)?)?;
        t = t.series(format!("sweep {sweeps}"), Style::Line, Sides::means(&state.t));
        q = q.series(format!("sweep {sweeps}"), Style::Line, Sides::means(&state.q));
    }
    section.figure("paths", Figure::new(2, [change, error, t, q]));
    Ok(())
}

/// Maps the spectral radius for ℰ = 1, 1.1, …, 8 and 𝒞 = −0.7, −0.65, …, 0.
fn best_flux(section: &mut Section) -> Result<()> {
    const SIZE: [usize; 2] = [71, 15];
    let flux = |k: usize| [(10 + k % SIZE[0]) as f64 / 10.0, ((k / SIZE[0]) as f64 - 14.0) / 20.0];
    let radii: Vec<f64> = (0..SIZE[0] * SIZE[1])
        .into_par_iter()
        .map(|k| contraction(32, flux(k)))
        .collect::<Result<_>>()?;
    let best = (0..radii.len()).min_by(|&a, &b| radii[a].total_cmp(&radii[b])).unwrap_or(0);
    let reference = section.reference("best-flux.csv", &["elements"])?;
    let mut parts = Vec::new();
    for (name, value) in
        [("penalty", flux(best)[0]), ("bias", flux(best)[1]), ("radius", radii[best])]
    {
        let expected = same_scheme(reference.row(&[&32])?.number(name)?);
        parts.push(Claim::new(name, "NumPy", value).reference(expected));
        section.fill(&format!("best {name}"), (value * 1e4).round() / 1e4);
    }
    section.claim(Claim::worst_of("best flux on the grid", parts));
    section.fill("favourite radius", significant(contraction(32, FAVOURITE)?, 4));
    let map = Contours::new("spectral radius", [[1.0, 8.0], [-0.7, 0.0]], SIZE, radii)?
        .range([0.82, 1.0])
        .flag_outside([f64::NEG_INFINITY, 1.0]);
    let panel = Panel::new("Gauss–Seidel on 32 elements", "penalty ℰ", "bias 𝒞")
        .contours(map)
        .series("least radius", Style::Marks, [flux(best)])
        .series("the thesis's choice", Style::Rings, [FAVOURITE]);
    section.figure("radius", Figure::new(1, [panel]));
    Ok(())
}

cases! {
    table_2_e1: "Table 2 n=32 E=1 ",
    table_2_e2: "Table 2 n=32 E=2 ",
    table_2_e3_c_minus_half: "Table 2 n=32 E=3 C=-0.5 ",
    table_2_e3_c_zero: "Table 2 n=32 E=3 C=0 ",
    table_2_e3_c_half: "Table 2 n=32 E=3 C=0.5 ",
    table_2_e4_c_minus_half: "Table 2 n=32 E=4 C=-0.5 ",
    table_2_e4_c_zero: "Table 2 n=32 E=4 C=0 ",
    table_2_e4_c_half: "Table 2 n=32 E=4 C=0.5 ",
    table_2_e5_c_minus_half: "Table 2 n=32 E=5 C=-0.5 ",
    table_2_e5_c_zero: "Table 2 n=32 E=5 C=0 ",
    table_2_e5_c_half: "Table 2 n=32 E=5 C=0.5 ",
    table_2_e6: "Table 2 n=32 E=6 ",
    table_2_e10: "Table 2 n=32 E=10 ",
    table_3_n8: "Table 3 n=8 ",
    table_3_n16: "Table 3 n=16 ",
    table_3_n32: "Table 3 n=32 ",
    table_3_n64: "Table 3 n=64 ",
    table_3_n128: "Table 3 n=128 ",
    other_rules: "sweeps by ",
    best_flux: "best ",
}
