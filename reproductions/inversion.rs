//! The thesis's §5.1: three grid searches, and the crossings of their valleys.

mod joint;
mod maps;

use dgrepro::figure::{Contours, Figure, Panel, Style};
use dgrepro::harness::{Claim, Expect, Progress, Reference, Reproduction, Section, Table};
use dgrepro::inverse::{MisfitMap, Valley};
use dgrepro::{Point, Result};

use crate::support::disk::{Sampling, TRUTH, gap, stations};
use crate::support::{Facts, THESIS, against, cases, data, sources};
use maps::{PAIRS, Pair, Parameter, velocity_data};

pub const REPRODUCTION: Reproduction = Reproduction {
    name: "inversion",
    paper: THESIS,
    source: "§5.1, Tables 6–7, figures 19–21",
    prose: include_str!("inversion.md"),
    data: data![
        "inversion-tables.csv",
        "inversion-crossings.csv",
        "inversion-stone.csv",
        "inversion-valleys.csv",
        "stokes-ngsolve.csv"
    ],
    compute,
};

fn compute(section: &mut Section) -> Result<()> {
    section.sources(sources!["reproductions/inversion.rs", "reproductions/inversion/joint.rs"]);
    let tables = section.reference("inversion-tables.csv", &["table", "pair", "entry"])?;
    let misfits = section.reference("inversion-crossings.csv", &["pair", "entry"])?;
    let sizes = section.reference_or_embedded("inversion-valleys.csv", &["pair"])?;
    let mut facts = Facts::default();
    let (data, models) = (velocity_data()?, PAIRS.iter().map(|pair| pair.size.pow(2)).sum());
    let progress = Progress::new("inversion: models", models);
    let mut found = Table::new(["Pair", "Table", "Entry", "Printed", "Computed"]);
    let mut judged = Table::new(["Pair", "Crossing", "Gravity off by", "Surface vrms off by"]);
    for pair in PAIRS {
        // ANCHOR: search
        let maps = pair.maps(data, |models| progress.advance(models))?;
        let valley = |k: usize| maps[k].valley(10.0_f64.powf(pair.thresholds[k]), 4);
        let valleys = [valley(0)?, valley(1)?];
        let crossings = valleys[0].crossings(&valleys[1]);
        // ANCHOR_END: search
        let nodes =
            ["gravity", "vrms"].into_iter().zip(valleys.each_ref().map(|v| v.nodes().len() as f64));
        let parts = against(sizes.row(&[&pair.name])?, "SciPy", nodes, Expect::exactly)?;
        facts.add("nodes in the valleys", Claim::worst_of(pair.name, parts));
        let single = pair.name == "radius-density";
        let count = Claim::new(
            format!("{} number of crossings", pair.name),
            "§5.1",
            crossings.len() as f64,
        );
        section.claim(count.stated(
            if single {
                "the lines intersect at one point"
            } else {
                "the lines intersect at two points"
            },
            Expect::exactly(if single { 1.0 } else { 2.0 }),
        ));

        let name =
            |k: usize| if single { "crossing".into() } else { format!("crossing {}", k + 1) };
        let minima = [("gravity minimum", &maps[0]), ("vrms minimum", &maps[1])]
            .map(|(entry, map)| (7, entry.into(), map.minimum()));
        let mut gravity_misfits = Vec::new();
        for (table, entry, point) in
            crossings.iter().enumerate().map(|(k, &point)| (6, name(k), point)).chain(minima)
        {
            let printed = table_claims(section, &tables, pair, (table, &entry), point)?;
            found.row(
                pair.name,
                [
                    table.to_string(),
                    entry.clone(),
                    printed,
                    format!("{:.0}, {:.0}", point[0], point[1]),
                ],
            );
            if table == 6 && !single {
                let shares = misfits_at(pair, point, data)?;
                let expect =
                    |number| Expect::within(number, 1e-4, "round-off moves a shallow crossing");
                let values = ["gravity", "surface_vrms"].into_iter().zip(shares);
                let parts = against(misfits.row(&[&pair.name, &entry])?, "SciPy", values, expect)?;
                section.claim(Claim::worst_of(format!("{} {entry}: misfits", pair.name), parts));
                gravity_misfits.push(shares[0]);
                let cells = [format!("at a height of {:.0} km", point[0] / 1e3)];
                judged.row(
                    pair.name,
                    cells.into_iter().chain(shares.map(|share| format!("{:.1}%", 100.0 * share))),
                );
            }
        }
        if let ("height-density", &[far, near]) = (pair.name, &gravity_misfits[..]) {
            let deeper = Expect::at_least(2.0, "along a level valley it would be about 1");
            let claim = Claim::new(
                "height-density gravity misfit, far crossing over near",
                "§5.1",
                far / near,
            );
            section.claim(claim.stated("gravity tends to a unique solution", deeper));
        }
        section.figure(pair.name, figure(pair, &maps, &valleys, &crossings)?);
    }
    drop(progress);
    facts.claim(section);
    section.fill("models", format!("{},{:03}", models / 1000, models % 1000));
    section.fill("found", found);
    section.fill("judged", judged);
    stone_thresholds(section, data)?;
    joint::invert(section)
}

/// The crossing for radius and Δρ with the thresholds of stone 114, in place of our fitted ones.
/// The stone's trial models have a lower viscosity than Table 5, so we try both.
fn stone_thresholds(section: &mut Section, data: [f64; 3]) -> Result<()> {
    let scipy = section.reference_or_embedded("inversion-stone.csv", &["log_viscosity"])?;
    let mut parts = Vec::new();
    for exponent in [21.0, 20.5] {
        let pair =
            Pair { viscosity: 10.0_f64.powf(exponent), thresholds: [-3.5, -10.0], ..PAIRS[0] };
        let maps = pair.maps(data, |_| ())?;
        let valley = |k: usize| maps[k].valley(10.0_f64.powf(pair.thresholds[k]), 4);
        let [radius, density] = match valley(0)?.crossings(&valley(1)?)[..] {
            [only] => only,
            _ => [f64::NAN; 2],
        };
        let row = scipy.row(&[&exponent])?;
        for (name, value, tolerance) in [("radius", radius, 2.0), ("density", density, 0.05)] {
            let expect =
                Expect::within(row.number(name)?, tolerance, "round-off moves a shallow crossing");
            parts.push(
                Claim::new(format!("{name} at 10^{exponent}"), "SciPy", value).reference(expect),
            );
        }
        let found = format!("{:.1} km and −{:.0} kg/m³", radius / 1e3, -density);
        section.fill(&format!("stone {exponent}"), found);
    }
    section.claim(Claim::worst_of("stone 114's thresholds: the crossing", parts));
    Ok(())
}

/// Claims both parameters of an entry of Table 6 or 7, and returns them as printed.
fn table_claims(
    section: &mut Section,
    tables: &Reference,
    pair: Pair,
    (table, entry): (u8, &str),
    point: Point,
) -> Result<String> {
    let row = tables.row(&[&table, &pair.name, &entry])?;
    for ((parameter, place), value) in
        pair.parameters.into_iter().zip(["first", "second"]).zip(point)
    {
        let (tolerance, reason) = match parameter {
            Parameter::Density => (0.5, "whole numbers are printed"),
            _ => (2.0, "whole metres are printed, and round-off moves a shallow crossing"),
        };
        let expect = |column: &str| {
            Ok::<_, dgrepro::Error>(Expect::within(
                row.number(&format!("{column}_{place}"))?,
                tolerance,
                reason,
            ))
        };
        let name = format!("{} {entry}: {}", pair.name, format!("{parameter:?}").to_lowercase());
        let claim = Claim::new(name, &format!("Table {table}"), value)
            .published(expect("published")?)
            .reference(expect("scipy")?);
        section.claim(match (table, pair.name) {
            (7, "height-radius") => {
                claim.differs_because("The printed value is no node of stone 114's grid, so it may come from another run.")
            }
            (6, "radius-density") => {
                claim.counted_apart("we chose the thresholds to match it")
            }
            _ => claim,
        });
    }
    Ok(format!("{}, {}", row.value("published_first")?, row.value("published_second")?))
}

/// Runs the model at a crossing, and returns its relative misfits in gravity and surface vrms.
fn misfits_at(pair: Pair, point: Point, data: [f64; 3]) -> Result<[f64; 2]> {
    let (disk, observed) = (pair.disk(point), TRUTH.exact_gravity(&stations(pair.size)));
    let gravity = gap(&disk.gravity(pair.size, Sampling::Centres)?, &observed)
        / gap(&observed, &vec![0.0; observed.len()]);
    let surface =
        (disk.as_published(pair.size, Sampling::Centres)?.solve()?.surface_vrms() / data[1] - 1.0)
            .abs();
    Ok([gravity, surface])
}

fn figure(
    pair: Pair,
    maps: &[MisfitMap; 4],
    valleys: &[Valley; 2],
    crossings: &[Point],
) -> Result<Figure> {
    let axes = pair.parameters.map(|parameter| match parameter {
        Parameter::Radius => ("radius (km)", 1e3),
        Parameter::Height => ("height (km)", 1e3),
        Parameter::Density => ("Δρ (kg/m³)", 1.0),
    });
    let shown = |point: Point| [0, 1].map(|d| point[d] / axes[d].1);
    let extent = [0, 1].map(|d| pair.parameters[d].range().map(|x| x / axes[d].1));
    let truth = pair.parameters.map(|parameter| *parameter.of(&mut { TRUTH }));
    let titles = ["Gravity", "vrms", "Surface vrms", "Mean surface speed"];
    let mut panels = Vec::new();
    for (k, (title, map)) in titles.into_iter().zip(maps).enumerate() {
        let (label, levels) = if k == 0 {
            ("log10 misfit (m/s²)", [-4.5, -1.5])
        } else {
            ("log10 misfit (m/s)", [-11.0, -8.5])
        };
        let logarithms = map.nodes().map(|node| node.1.max(1e-15).log10()).collect();
        let contours = Contours::new(label, extent, [pair.size; 2], logarithms)?.range(levels);
        let mut panel = Panel::new(title, axes[0].0, axes[1].0).contours(contours);
        let [low, high] = pair.parameters[0].range();
        for (name, valley) in ["fit to gravity", "fit to vrms"].into_iter().zip(valleys) {
            let firsts = (0..=300).map(|i| low + (high - low) * f64::from(i) / 300.0);
            panel = panel.series(name, Style::Line, firsts.map(|x| shown([x, valley.at(x)])));
        }
        panel = panel.series("crossing", Style::Marks, crossings.iter().copied().map(shown));
        panels.push(panel.series("truth", Style::Rings, [shown(truth)]));
    }
    Ok(Figure::new(2, panels))
}

/// The shortcuts against the plain sparse solve, at random nodes of a smaller search.
#[test]
fn the_maps_match_plain_solves() {
    let (data, mut random) = (velocity_data().unwrap(), fastrand::Rng::with_seed(114));
    for pair in PAIRS.map(|pair| Pair { size: 38, ..pair }) {
        let maps = pair.maps(data, |_| ()).unwrap();
        for k in (0..12).map(|_| random.usize(..pair.size.pow(2))) {
            let [gravity, velocities @ ..] = maps.each_ref().map(|map| map.nodes().nth(k).unwrap());
            let disk = pair.disk(gravity.0);
            let plain = gap(
                &disk.gravity(pair.size, Sampling::Centres).unwrap(),
                &TRUTH.exact_gravity(&stations(pair.size)),
            );
            approx::assert_relative_eq!(
                gravity.1,
                crate::support::disk::THESIS_GRAVITY * plain,
                max_relative = 1e-10
            );
            let flow = disk.as_published(pair.size, Sampling::Centres).unwrap().solve().unwrap();
            for ((node, plain), datum) in
                velocities.into_iter().zip(crate::support::disk::measures(&flow)).zip(data)
            {
                approx::assert_abs_diff_eq!(node.1, (plain - datum).abs(), epsilon = 1e-7 * datum);
            }
        }
    }
}

cases! {
    radius_density_crossing: "radius-density crossing",
    radius_density_gravity_minimum: "radius-density gravity",
    radius_density_vrms_minimum: "radius-density vrms",
    height_density_crossing_1: "height-density crossing 1",
    height_density_crossing_2: "height-density crossing 2",
    height_density_gravity_minimum: "height-density gravity",
    height_density_vrms_minimum: "height-density vrms",
    height_radius_crossing_1: "height-radius crossing 1",
    height_radius_crossing_2: "height-radius crossing 2",
    height_radius_gravity_minimum: "height-radius gravity",
    height_radius_vrms_minimum: "height-radius vrms",
    stone_thresholds: "stone 114",
    joint_own_data: "joint, own data",
    joint_noise: "joint, noise",
    joint_foreign_data: "joint, NGSolve",
}
