//! Three benchmarks whose case files state their own diagnostics.

use dgrepro::figure::{Contours, Figure, Panel, Style};
use dgrepro::harness::{Claim, Expect, Reproduction, Section, Table};
use dgrepro::{Measurement, Point, Result};
use rayon::prelude::*;

use crate::shipped::case;
use crate::support::{BEYOND, Facts, cases, data, extremes, solve, sources};

pub const REPRODUCTION: Reproduction = Reproduction {
    name: "diagnostics",
    paper: BEYOND,
    source: "Wilson and van Keken 2023, Blankenbach et al. 1989, King et al. 2010",
    prose: include_str!("diagnostics.md"),
    data: data![
        "wilson-van-keken-2023.csv",
        "blankenbach-topography.csv",
        "topography-ngsolve.csv",
        "king-2010.csv"
    ],
    compute,
};

fn compute(section: &mut Section) -> Result<()> {
    section.sources(sources![
        "reproductions/cases/subduction-zone.toml",
        "reproductions/cases/topography.toml",
        "reproductions/cases/adiabatic-convection.toml",
    ]);
    subduction(section)?;
    topography(section)?;
    heating(section)
}

fn subduction(section: &mut Section) -> Result<()> {
    const OUTPUTS: [&str; 4] = ["point_T", "slab_T", "wedge_T", "wedge_speed"];
    const ISOVISCOUS: [&str; 2] = ["stokes.viscosity=1", "boundary.between={traction=[0, 0]}"];
    let recorded = section.input_or_embedded("wilson-van-keken-2023.csv", &["case", "mesh"])?;
    let mut table = Table::new(["Case", "Source", "T at the point", "Slab T", "Wedge T", "Speed"]);
    let (mut facts, mut panels) = (Facts::default(), Vec::new());
    for (name, changes) in [("1", &ISOVISCOUS[..]), ("2", &[])] {
        let outcome = solve(&case("subduction-zone", changes)?, &[])?;
        let meshes = recorded.rows(&[&name], 3)?;
        let finest = recorded.row(&[&name, &"0.5 km"])?;
        let (mut published, mut ours) = (vec!["published".into()], vec!["dgrepro".into()]);
        for output in OUTPUTS {
            let values: Vec<f64> =
                meshes.iter().map(|row| row.value(output)).collect::<Result<_>>()?;
            let [low, high] = extremes(values);
            let expect = Expect::within(
                finest.number(output)?,
                high - low + 0.01,
                "the spread of the three published meshes, and their last digit",
            );
            let value = outcome.quantity(output)?;
            let claim = Claim::new(output, "Wilson and van Keken 2023, by fenics-sz", value);
            facts.add(&format!("subduction: case {name}"), claim.published(expect));
            published.push(finest.text(output)?.to_owned());
            ours.push(format!("{value:.2}"));
        }
        table.row(name, published);
        table.row(name, ours);
        let bands = Contours::of("T in °C", outcome.field("T")?, 161).range([0.0, 1350.0]);
        let panel = Panel::new(format!("Case {name}"), "x in km", "y in km");
        panels.push(panel.contours(bands).to_scale());
    }
    facts.claim(section);
    section.fill("subduction", table);
    section.figure("subduction", Figure::new(2, panels));
    Ok(())
}

fn topography(section: &mut Section) -> Result<()> {
    const CASES: [(&str, &[&str]); 4] = [
        ("1a", &[]),
        ("1b", &["constants.Ra=1e5"]),
        ("1c", &["constants.Ra=1e6"]),
        ("2a", &["constants.b=ln(1000)"]),
    ];
    let recorded = section.reference_or_embedded("blankenbach-topography.csv", &["case"])?;
    let ngsolve = section.reference_or_embedded("topography-ngsolve.csv", &["case"])?;
    let outcomes: Vec<_> = CASES
        .par_iter()
        .map(|(_, changes)| solve(&case("topography", changes)?, &[]))
        .collect::<Result<_>>()?;
    let mut table = Table::new(["Case", "Swell", "Published", "Trough", "Published"]);
    let (mut parts, mut panel) = (Vec::new(), Panel::new("The surface", "x", "height in m"));
    for ((name, _), outcome) in CASES.iter().zip(&outcomes) {
        let (row, mut cells) = (recorded.row(&[name])?, Vec::new());
        for output in ["swell", "trough"] {
            let value = outcome.quantity(output)?;
            let reason = "an extrapolation, whose Nu and Vrms NGSolve misses by up to 3.2e-5";
            let expect = Expect::relative(row.number(output)?, 5e-5, reason);
            let source = "Blankenbach et al. 1989, by ConMan's manual";
            let mut claim = Claim::new(format!("topography of {name}, {output}"), source, value)
                .published(expect);
            if *name == "2a" {
                let peer = ngsolve.row(&[name])?.number(output)?;
                claim = claim.reference(Expect::within(peer, 1e-3, "its last recorded digit"));
            }
            if (*name, output) == ("2a", "swell") {
                section.claim(claim.differs_because(
                    "The recorded height is 0.12 m above both ours and NGSolve's.",
                ));
            } else {
                parts.push(claim);
            }
            cells.extend([format!("{value:.2}"), row.text(output)?.to_owned()]);
        }
        table.row(*name, cells);

        let stress = |x: f64| outcome.measure(&Measurement::value("stress_yy", [x, 1.0])?);
        let metres = outcome.quantity("above_rising")? / stress(0.0)?;
        let level = outcome.quantity("level")?;
        let places = (0..=40).map(|k| f64::from(k) / 40.0);
        let heights: Vec<Point> =
            places.map(|x| Ok([x, metres * stress(x)? - level])).collect::<Result<_>>()?;
        panel = panel.series(*name, Style::Line, heights);
    }
    section.claim(Claim::worst_of("topography: the other seven heights", parts));
    section.fill("topography", table);
    section.figure("topography", Figure::new(1, [panel]));
    Ok(())
}

fn heating(section: &mut Section) -> Result<()> {
    const NUMBERS: [&str; 3] = ["0.25", "0.5", "1"];
    let recorded = section.reference_or_embedded("king-2010.csv", &["Di"])?;
    let study = case("adiabatic-convection", &[])?.sweep("constants.Di", &NUMBERS, |_| ())?;
    let mut table = Table::new(["Di", "Source", "Nu", "Vrms", "Mean T", "Φ"]);
    let mut facts = Facts::default();
    for (run, number) in NUMBERS.into_iter().enumerate() {
        let result = |name: &str| study.column(name)[run].unwrap_or(f64::NAN);
        let row = recorded.row(&[&number])?;
        let (mut published, mut ours) = (vec!["TerraFERMA".into()], vec!["dgrepro".into()]);
        for name in ["nusselt", "vrms", "mean_T", "dissipation"] {
            let expect = Expect::within(row.number(name)?, 1e-3, "one in the last printed digit");
            let claim = Claim::new(format!("Di = {number}, {name}"), "TerraFERMA", result(name));
            facts.add("heating: the four results", claim.reference(expect));
            published.push(row.text(name)?.to_owned());
            ours.push(format!("{:.5}", result(name)));
        }
        table.row(number, published);
        table.row(number, ours);
        let imbalance = (result("dissipation") / result("work") - 1.0).abs();
        let expect = Expect::at_most(1e-6, "the jumps between cells dissipate a little too");
        let claim = Claim::new(format!("Di = {number}"), "the balance of energy", imbalance);
        facts.add("heating: dissipation equals work", claim.reference(expect));
    }
    facts.claim(section);
    section.fill("heating", table);
    Ok(())
}

cases! {
    subduction: "subduction",
    topography: "topography",
    heating: "heating",
}
