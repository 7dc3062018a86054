//! The thesis's §3.6: a band is sheared, by pure advection.

use dgrepro::figure::{Figure, Panel};
use dgrepro::harness::{Claim, Expect, Reproduction, Section, Table, significant};
use dgrepro::{Continuous, Field, Result};

use crate::shipped::case;
use crate::support::{
    Facts, SHAPES, THESIS, against, cases, data, extremes, overshoot, round_off, sources,
    temperature, unit_temperature,
};

pub const REPRODUCTION: Reproduction = Reproduction {
    name: "bending-beam",
    paper: THESIS,
    source: "§3.6, figures 11–12",
    prose: include_str!("bending_beam.md"),
    data: data!["bending-beam.csv", "bending-beam-triangles.csv"],
    compute,
};

const METHODS: [&str; 6] =
    ["DG", "Galerkin", "SUPG", "DG, limited", "Galerkin, soft start", "SUPG, soft start"];

/// 800 km × 600 km.
const BAND: f64 = 480_000.0;

fn exact(x: f64, y: f64) -> f64 {
    f64::from(x <= 800.0 && (y + 0.15 * x - 500.0).abs() <= 300.0)
}

/// The initial field, and the final one of each method.
fn run(shape: &str) -> Result<(Field, [Field; 6])> {
    let shape = format!("mesh.shape={shape}");
    // A step this small leaves only the error in space.
    let beam = case("bending-beam", &[&shape, "time.step=0.1"])?;
    let (heat, initial) = (beam.heat()?, beam.initial()?);
    // Crank–Nicolson at Courant number 0.25.
    let (galerkin, supg) = (Continuous::galerkin(&heat)?, Continuous::supg(&heat)?);
    let evolve = |method: &Continuous, start: &Field| method.evolve(start, 0.5, 0.5, 30);
    let nodal =
        Field::interpolate(heat.space(), |x, y| f64::from(x < 801.0 && (y - 500.0).abs() < 301.0))?;
    let ends = [
        temperature(&beam)?,
        evolve(&galerkin, &nodal)?,
        evolve(&supg, &nodal)?,
        temperature(&case("bending-beam", &[&shape, "time.limiter=bounds"])?)?,
        evolve(&galerkin, &initial)?,
        evolve(&supg, &initial)?,
    ];
    Ok((initial, ends))
}

/// The overshoot; and as shares of the band, the L1 error and the area more than 0.01 out of [0,
/// 1].
fn wiggle(field: &Field) -> Result<[f64; 3]> {
    let polluted = field.integrate(|_, _, t| f64::from((t - 0.5).abs() > 0.51))?;
    Ok([overshoot(field.range()), field.l1_error(exact)? / BAND, polluted / BAND])
}

fn compute(section: &mut Section) -> Result<()> {
    section.sources(sources!["reproductions/cases/bending-beam.toml"]);
    let ranges = [
        section.reference("bending-beam.csv", &["shape"])?,
        section.reference_or_embedded("bending-beam-triangles.csv", &["shape"])?,
    ];
    let mut table = Table::new(["Cells", "Method", "Overshoot", "L1 error", "Polluted area"]);
    let mut facts = Facts::default();
    for (shape, ngsolve) in SHAPES.into_iter().zip(&ranges) {
        let (initial, ends) = run(shape)?;
        let sizes: Vec<[f64; 3]> = ends.iter().map(wiggle).collect::<Result<_>>()?;
        for (method, &[excess, error, area]) in METHODS.into_iter().zip(&sizes) {
            let percent = |share: f64| format!("{:.1}%", 100.0 * share);
            table
                .row(shape, [method.into(), significant(excess, 3), percent(error), percent(area)]);
        }
        let range = ["min", "max"].into_iter().zip(ends[0].range());
        let expect = |number| match shape {
            "quad" => Expect::within(number, 5e-6, "five decimals are recorded"),
            _ => Expect::within(number, 1e-9, "our error in time, and round-off"),
        };
        let parts = against(ngsolve.row(&[&shape])?, "NGSolve", range, expect)?;
        section.claim(Claim::worst_of(format!("range of DG on {shape}s"), parts));
        for (k, measure) in [(1, "L1 error"), (2, "polluted area")] {
            let ratio = sizes[0][k] / extremes([1, 2, 4, 5].map(|m| sizes[m][k]))[0];
            facts.add(
                "extent of DG's wiggle over the least continuous one",
                Claim::new(format!("{shape}: {measure}"), "exact solution", ratio)
                    .consistent(Expect::at_most(1.0, "a ratio")),
            );
        }
        let excess = Claim::new(shape, "maximum principle", sizes[3][0]);
        facts.add("limiter: overshoot", excess.reference(round_off()));
        let budget = Expect::relative(BAND, 1e-6, "the band's far tail reaches the bottom");
        let heat = Claim::new(shape, "conservation", ends[3].integral());
        facts.add("limiter: heat", heat.reference(budget));
        section.figure(shape, figure(&initial, &ends[..4]));
    }
    facts.claim(section);
    section.claim(Claim::unchecked(
        "the wiggle is very small beside those of Galerkin and SUPG",
        "§3.6",
        "It compares pictures that we have not seen. DG's wiggle is the narrowest, but not the lowest.",
    ));
    section.fill("wiggles", table);
    Ok(())
}

fn figure(initial: &Field, ends: &[Field]) -> Figure {
    let picture = |(title, field): (&str, &Field)| {
        Panel::new(title, "x (km)", "y (km)").contours(unit_temperature(field, 201)).to_scale()
    };
    let named = || METHODS.into_iter().zip(ends);
    let maps = [("Start", initial)].into_iter().chain(named()).map(picture);
    let [x, y] = worst_point(&ends[0]);
    let line = [[x, y - 90.0], [x, y + 90.0]];
    let cut = named()
        .fold(Panel::new(format!("Along x = {x:.0} km"), "y (km)", "T"), |panel, (method, end)| {
            panel.cut(method, end, line)
        });
    Figure::new(3, maps.chain([cut]))
}

/// Where a field of order 1 is furthest out of [0, 1], just inside the cell. Of the points that
/// tie, the first counts.
fn worst_point(field: &Field) -> [f64; 2] {
    let (nodes, values) = (field.space().nodes(), field.nodal_values());
    let most = overshoot(field.range());
    let worst = values.iter().position(|&t| overshoot([t; 2]) > 0.999 * most).unwrap_or(0);
    let corners = nodes.len() / field.space().mesh().cell_count();
    let cell = &nodes[worst - worst % corners..][..corners];
    [0, 1].map(|d| {
        let centre = cell.iter().map(|node| node[d]).sum::<f64>() / corners as f64;
        nodes[worst][d] + 0.01 * (centre - nodes[worst][d])
    })
}

cases! {
    squares: "range of DG on quad",
    triangles: "range of DG on triangle",
    extent: "extent ",
    limiter: "limiter",
}
