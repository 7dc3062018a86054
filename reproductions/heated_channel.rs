//! The thesis's §3.7.2: Li's channel, and the gaps between its elements.

mod series;

use std::f64::consts::PI;

use dgrepro::figure::{Contours, Figure, Panel, Style};
use dgrepro::harness::{Claim, Expect, Reproduction, Row, Section, Table, significant};
use dgrepro::{Boundary, Field, Heat, Result};

use crate::shipped::case;
use crate::support::{
    Facts, SHAPES, THESIS, cases, data, extremes, peak, sources, steady, unit_temperature,
};
use series::{Samples, exact};

pub const REPRODUCTION: Reproduction = Reproduction {
    name: "heated-channel",
    paper: THESIS,
    source: "§3.7.2, figures 15–16",
    prose: include_str!("heated_channel.md"),
    data: data!["channel-exact.csv", "channel-ngsolve.csv"],
    compute,
};

const CELLS: u32 = 32;

/// Each η, and the largest error at the probes of an interior-penalty DG of order 1 on squares,
/// rounded up. That is the scheme of reference-data/programs/heat_2d.py.
const RATIOS: [(f64, f64); 4] = [(1.0, 9e-4), (10.0, 9e-4), (100.0, 2.4e-3), (1000.0, 5.4e-3)];

fn channel(eta: f64, shape: &str, order: usize) -> Result<Heat> {
    case(
        "heated-channel",
        &[
            &format!("constants.eta={eta}"),
            &format!("mesh.shape={shape}"),
            &format!("mesh.order={order}"),
        ],
    )?
    .heat()
}

fn compute(section: &mut Section) -> Result<()> {
    section.sources(sources!["reproductions/cases/heated-channel.toml"]);
    let series = section.reference("channel-exact.csv", &["eta"])?;
    let ngsolve =
        section.reference_or_embedded("channel-ngsolve.csv", &["eta", "shape", "order"])?;
    let mut table = Table::new([
        "k",
        "Pe",
        "p",
        "L2 error, squares",
        "L2 error, triangles",
        "Share at the ends",
        "Largest error between them",
    ]);
    let (mut maps, mut cuts, mut facts) = (Vec::new(), Vec::new(), Facts::default());
    let mut linear_errors = Vec::new();
    for (eta, usual) in RATIOS {
        let (probes, samples) = (series.rows(&[&eta], 6)?, Samples::new(eta));
        let parts =
            at_probes(&probes, 1e-10, "ten decimals are recorded", |x, y| Ok(exact(eta, x, y)))?;
        facts.add("our sum of the series", Claim::worst_of(format!("eta={eta}"), parts));
        for order in [1, 3] {
            let mut errors = Vec::new();
            for shape in SHAPES {
                let (field, name) =
                    (steady(&channel(eta, shape, order)?)?, format!("{shape} p={order}"));
                let tolerance = 2.0 * if order == 1 { usual } else { 1e-4 };
                let reason = "twice the error of an interior-penalty DG";
                let parts = at_probes(&probes, tolerance, reason, |x, y| field.at(x, y))?;
                facts.add(&format!("eta={eta} T at the probes"), Claim::worst_of(&name, parts));
                let error = samples.errors(&field)?;
                let theirs = ngsolve.row(&[&eta, &shape, &order])?.number("relative_l2_error")?;
                let expect = Expect::relative(
                    theirs,
                    0.25,
                    "NGSolve's flux is another, so the errors agree in size only",
                );
                let claim = Claim::new(name, "exact series, NGSolve", error.relative);
                facts.add(&format!("eta={eta} relative L2 error"), claim.reference(expect));
                errors.push(error);
                if (shape, order) == ("quad", 1) {
                    maps.push(maps_of(eta, &field));
                    cuts.extend(cuts_of(eta, &field));
                }
            }
            let percent = |share: f64| format!("{}%", significant(100.0 * share, 2));
            let cells = [
                (eta / f64::from(2 * CELLS)).to_string(),
                order.to_string(),
                percent(errors[0].relative),
                percent(errors[1].relative),
                format!("{:.0}%", 100.0 * errors[0].share_at_the_ends),
                significant(errors[0].largest_between, 2),
            ];
            table.row(eta.recip(), cells);
            linear_errors.extend(errors.iter().filter(|_| order == 1).map(|error| error.relative));
        }
    }
    facts.claim(section);
    let [least, most] = extremes(linear_errors).map(|error| significant(100.0 * error, 2));
    section.fill("linear errors", format!("{least}% to {most}%"));
    section.fill("errors", table);
    section.figure("fields", Figure::new(3, maps.concat()));
    section.figure("cuts", Figure::new(2, cuts).same_scales());
    let [printed, formula] =
        [0.15625, 0.015625].map(|peclet| Expect::within(peclet, 1e-12, "round-off"));
    let h = f64::from(CELLS).recip();
    section.claim(
        Claim::new("Péclet number at eta=1", "§3.7.2, equation 25", h * RATIOS[0].0 / 2.0)
            .published(printed)
            .reference(formula)
            .differs_because("The printed Péclet numbers belong to η = 10, 100 and 1000.")
            .counted_apart("it is an input"),
    );
    let why = "We have seen neither the thesis's pictures nor Li's.";
    section.claim(Claim::unchecked("the profiles differ from Li's", "§3.7.2, figure 15", why));
    gaps(section)
}

fn at_probes(
    probes: &[Row<'_>],
    tolerance: f64,
    reason: &str,
    temperature: impl Fn(f64, f64) -> Result<f64>,
) -> Result<Vec<Claim>> {
    let claim = |row: &Row<'_>| {
        let (x, y) = (row.value("x")?, row.value("y")?);
        let claim = Claim::new(format!("T({x}, {y})"), "exact series", temperature(x, y)?);
        Ok(claim.reference(Expect::within(row.number("T")?, tolerance, reason)))
    };
    probes.iter().map(claim).collect()
}

/// The whole channel, and then a few cells at the inlet's upper jump and at the outlet.
fn maps_of(eta: f64, field: &Field) -> [Panel; 3] {
    let sample = |extent| Contours::sample("T", extent, [121; 2], |x, y| field.at(x, y).ok());
    let inlet = sample([[0.0, 0.125], [0.4375, 0.5625]]).range([0.0, 1.0]);
    let outlet = sample([[0.875, 1.0], [0.1875, 0.3125]]);
    let close = |title: &str, bands: Contours| {
        let bands = bands.flag_outside([-0.01, 1.01]);
        Panel::new(title, "x", "y").contours(bands).mesh(field.space().mesh())
    };
    let whole = Panel::new(format!("k = {}", eta.recip()), "x", "y");
    let whole = whole.contours(unit_temperature(field, 161)).to_scale();
    [whole, close("At the inlet", inlet), close("At the outlet", outlet)]
}

/// Across the inlet's column of cells, and along the channel through the last quarter.
fn cuts_of(eta: f64, field: &Field) -> [Panel; 2] {
    const X: f64 = 0.002;
    const Y: f64 = 0.26;
    let across = Panel::new(format!("k = {}, at the inlet, x = {X}", eta.recip()), "y", "T")
        .cut("DG", field, [[X, 0.0], [X, 0.625]])
        .function("exact", [0.0, 0.625], |y| exact(eta, X, y));
    let along = Panel::new(format!("k = {}, to the outlet, y = {Y}", eta.recip()), "x", "T")
        .cut("DG", field, [[0.75, Y], [1.0, Y]])
        .function("exact", [0.75, 1.0], |x| exact(eta, x, Y));
    [across, along]
}

/// The largest jump of T between two squares: anywhere, and three cells or more from the left wall.
fn jumps(field: &Field) -> [f64; 2] {
    let (t, n) = (field.nodal_values(), field.space().mesh().cell_count().isqrt());
    // A square's nodes run row by row: 1 and 3 face right, 2 and 3 face up.
    let of_cell = |k: usize| {
        let right = [(1, 0), (3, 2)]
            .into_iter()
            .filter(move |_| k % n + 1 < n)
            .map(move |(a, b)| (4 * k + a, 4 * (k + 1) + b));
        right.chain(
            [(2, 0), (3, 1)]
                .into_iter()
                .filter(move |_| k / n + 1 < n)
                .map(move |(a, b)| (4 * k + a, 4 * (k + n) + b)),
        )
    };
    [0, 3].map(|from| {
        peak((0..n * n).filter(|k| k % n >= from).flat_map(of_cell).map(|(a, b)| t[a] - t[b]))
    })
}

fn gaps(section: &mut Section) -> Result<()> {
    let mut table = Table::new(["k", "With", "Largest jump", "Away from the inlet"]);
    let mut panel =
        Panel::new("The largest jump, for 𝒞 = 0", "penalty ℰ", "jump of T").log_x().log_y();
    let mut facts = Facts::default();
    for eta in [1.0, 10.0] {
        let heat = channel(eta, "quad", 1)?;
        let with = |penalty: f64| {
            Ok::<_, dgrepro::Error>(jumps(&heat.clone().ldg_flux(penalty, 0.0)?.steady()?))
        };
        let smooth = Boundary::temperature(|_, y: f64| (PI * y / 2.0).sin());
        let runs = [
            ("ℰ = 50 and 𝒞 = ½", jumps(&heat.clone().ldg_flux(50.0, 0.5)?.steady()?)),
            ("the default flux", jumps(&heat.steady()?)),
            ("ℰ = 4000 and 𝒞 = 0", with(4e3)?),
            ("a smooth inlet", jumps(&heat.clone().boundary("left", smooth.clone())?.steady()?)),
        ];
        for (flux, sizes) in runs {
            table.row(
                eta.recip(),
                [flux.into()].into_iter().chain(sizes.map(|jump| significant(jump, 2))),
            );
        }
        let (visible, closed) = (
            Expect::at_least(0.05, "one contour band"),
            Expect::at_most(0.005, "a tenth of a contour band"),
        );
        let claim = |run: usize, k: usize, source: &str| {
            Claim::new(format!("eta={eta}"), source, runs[run].1[k])
        };
        facts.add(
            "gaps with stone 79's flux",
            claim(0, 0, "our own runs").consistent(visible.clone()),
        );
        facts.add("gaps with E=4000", claim(2, 0, "our own runs").consistent(visible));
        facts.add(
            "gaps with E=4000, away from the inlet",
            claim(2, 1, "a continuous solution").reference(closed),
        );
        let finer =
            case("heated-channel", &[&format!("constants.eta={eta}"), "mesh.cells=[64, 64]"])?
                .heat()?;
        let order = (runs[3].1[0] / jumps(&finer.boundary("left", smooth)?.steady()?)[0]).log2();
        let claim = Claim::new(format!("eta={eta}"), "a continuous solution", order);
        facts.add(
            "gaps with a smooth inlet: order in h",
            claim.reference(Expect::at_least(1.5, "they fall with the error, whose order nears 2")),
        );
        let path = (-2..=8)
            .map(|k| 10.0_f64.powf(f64::from(k) / 2.0))
            .map(|penalty| Ok((penalty, with(penalty)?)));
        let path: Vec<(f64, [f64; 2])> = path.collect::<Result<_>>()?;
        for (k, place) in ["anywhere", "away from the inlet"].into_iter().enumerate() {
            panel = panel.series(
                format!("k = {}, {place}", eta.recip()),
                Style::MarkedLine,
                path.iter().map(|&(penalty, sizes)| [penalty, sizes[k]]),
            );
        }
    }
    facts.claim(section);
    section.claim(Claim::unchecked(
        "there are gaps at low Péclet numbers",
        "§3.7.2, figure 15",
        "Any DG has gaps beside the inlet's jumps, so ours do not show that they are the thesis's.",
    ));
    section.fill("gaps", table);
    section.figure("gaps", Figure::new(1, [panel]));
    Ok(())
}

cases! {
    eta_1: "eta=1 ",
    eta_10: "eta=10 ",
    eta_100: "eta=100 ",
    eta_1000: "eta=1000 ",
    series: "our sum ",
    gaps: "gaps ",
}
