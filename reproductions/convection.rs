//! Steady convection in a box (Blankenbach et al. 1989), and its onset.

use std::f64::consts::{PI, SQRT_2};

use dgrepro::figure::{Contours, Figure, Panel};
use dgrepro::harness::{Claim, Expect, Reproduction, Section, Table, significant};
use dgrepro::{Boundary, Coefficient, Field, Fluid, Grid, Heat, Result, Space, Wall};
use rayon::prelude::*;

use crate::shipped::case;
use crate::support::{self, BEYOND, Facts, cases, data, sources, with_streamlines};

pub const REPRODUCTION: Reproduction = Reproduction {
    name: "convection",
    paper: BEYOND,
    source: "Blankenbach et al. 1989",
    prose: include_str!("convection.md"),
    data: data!["blankenbach.csv", "convection-ngsolve.csv"],
    compute,
};

const SOURCE: &str = "Blankenbach et al., second-hand";

/// That of the roll which starts first between rigid plates.
const RIGID_WAVENUMBER: f64 = 3.1163;

/// The name, the changes to the shipped case, and the agreement with NGSolve.
const CASES: [(&str, &[&str], f64); 5] = [
    ("1a", &[], 2e-7),
    ("1b", &["constants.Ra=1e5"], 2e-7),
    ("1c", &["constants.Ra=1e6", "mesh.order=8", "mesh.cells=[14,14]"], 2e-7),
    ("2a", &["constants.b=ln(1000)", "mesh.order=8"], 2e-6),
    (
        "2b",
        &[
            "constants={Ra=1e4, b='ln(16384)', c='ln(64)', l=2.5}",
            "mesh.cells=[16,10]",
            "mesh.order=7",
        ],
        2e-6,
    ),
];

struct Found {
    nu: f64,
    vrms: f64,
    /// −∂T/∂y at the corners, clockwise from the upper left.
    gradients: Vec<f64>,
    iterations: f64,
    picture: Panel,
}

fn solve(name: &str, changes: &[&str]) -> Result<Found> {
    let outcome = support::solve(&case("convection", &[changes, &["check={}"]].concat())?, &[])?;
    let temperature = outcome.field("T")?;
    let ([_, [width, _]], [_, up]) =
        (temperature.space().mesh().bounds(), outcome.heat()?.flux(temperature, 0.0)?);
    let corners = [[0.0, 1.0], [width, 1.0], [width, 0.0], [0.0, 0.0]];
    Ok(Found {
        nu: -outcome.quantity("heat_flow_top")? / width,
        vrms: outcome.quantity("vrms")?,
        gradients: corners.iter().map(|&[x, y]| Ok(-up.at(x, y)?)).collect::<Result<_>>()?,
        iterations: outcome.quantity("iterations")?,
        picture: with_streamlines(
            format!("Case {name}"),
            Contours::of("T", temperature, 161).range([0.0, 1.0]),
            outcome.motion()?,
        )?,
    })
}

fn compute(section: &mut Section) -> Result<()> {
    section.sources(sources!["reproductions/cases/convection.toml"]);
    let published = section.reference_or_embedded("blankenbach.csv", &["case", "quantity"])?;
    let ngsolve = section.reference_or_embedded("convection-ngsolve.csv", &["case"])?;
    let all: Vec<Found> =
        CASES.par_iter().map(|(name, changes, _)| solve(name, changes)).collect::<Result<_>>()?;
    let mut table = Table::new([
        "Case",
        "Iterations",
        "Nu",
        "published",
        "NGSolve",
        "vrms",
        "published",
        "NGSolve",
    ]);
    let (mut corners, mut facts) =
        (Table::new(["Ours / published", "q₁", "q₂", "q₃", "q₄"]), Facts::default());
    let mut gaps = [0.0_f64; 2];
    for (&(name, _, agreement), found) in CASES.iter().zip(&all) {
        let mut cells = vec![found.iterations.to_string()];
        for (quantity, value) in [("nu", found.nu), ("vrms", found.vrms)] {
            let (theirs, peer) = (
                published.row(&[&name, &quantity])?.number("value")?,
                ngsolve.row(&[&name])?.number(quantity)?,
            );
            for (gap, other) in gaps.iter_mut().zip([&theirs, &peer]) {
                *gap = gap.max((value / other.value() - 1.0).abs());
            }
            cells.extend([
                format!("{value:.*}", 7 - value.log10() as usize),
                theirs.value().to_string(),
                peer.value().to_string(),
            ]);
            let claim = Claim::new(format!("{name} {quantity}"), SOURCE, value)
                .published(match name.starts_with('1') {
                    true => {
                        Expect::relative(theirs, 5e-7, "an extrapolation to seven digits or more")
                    }
                    false => Expect::relative(
                        theirs,
                        5e-5,
                        "an extrapolation that NGSolve misses by up to 3.2e-5",
                    ),
                })
                .reference(Expect::relative(
                    peer,
                    agreement,
                    "about four times the error of our coarser mesh",
                ));
            section.claim(claim);
        }
        table.row(name, cells);
        let mut cells = vec![String::new(); 4];
        // With a constant viscosity, the lower corners mirror the upper ones.
        for (k, &value) in
            found.gradients.iter().enumerate().take(if name.starts_with('1') { 2 } else { 4 })
        {
            let theirs = published.row(&[&name, &format!("q{}", k + 1)])?.number("value")?;
            cells[k] = format!("{value:.4} / {}", theirs.value());
            let expect = Expect::within(
                theirs,
                5e-4 + 5e-5 * value,
                "half of the last digit, and the spread of later codes in Nu",
            );
            facts.add(
                &format!("{name} corner gradients"),
                Claim::new(format!("q{}", k + 1), SOURCE, value).published(expect),
            );
        }
        corners.row(name, cells);
    }
    facts.claim(section);
    section.fill("gap to print", significant(gaps[0], 1));
    section.fill("gap to NGSolve", significant(gaps[1], 1));
    section.fill("measures", table);
    section.fill("corners", corners);
    section.figure("states", Figure::new(2, [0, 2, 3, 4].map(|k| all[k].picture.clone())));

    let rigid = published.row(&[&"rigid", &"critical"])?.number("value")?;
    let free = Expect::relative(6.75 * PI.powi(4), 1e-10, "the error of order 6, and round-off");
    let rigid = Expect::within(rigid, 5e-4, "three decimals are printed");
    for (name, width, known) in
        [("free slip", SQRT_2, free), ("rigid", PI / RIGID_WAVENUMBER, rigid)]
    {
        let found = critical_rayleigh(width, name == "rigid")?;
        section.fill(name, format!("{found:.4}"));
        section.claim(
            Claim::new(format!("onset with {name} plates"), "linear theory", found)
                .reference(known),
        );
    }
    Ok(())
}

/// A disturbance θ drives a flow, and that makes another: −Δθ = v. At the onset the two are the
/// same.
fn critical_rayleigh(width: f64, is_rigid: bool) -> Result<f64> {
    let space = Space::new(Grid::rectangle([0.0, width], [0.0, 1.0], [3, 3]).build()?, 6)?;
    let (mut fluid, mut heat) = (Fluid::new(&space), Heat::new(&space).conductivity(1.0));
    for side in ["bottom", "top"] {
        heat = heat.boundary(side, Boundary::temperature(0.0))?;
        fluid = if is_rigid { fluid.boundary(side, Wall::velocity(0.0, 0.0))? } else { fluid };
    }
    let (mut theta, mut critical) = (
        Field::project(&space, move |x: f64, y: f64| (PI * x / width).cos() * y * (1.0 - y))?,
        f64::NAN,
    );
    for _ in 0..8 {
        let [_, rise] = fluid.clone().force(0.0, Coefficient::from(&theta)).solve()?.velocity();
        let next = heat.clone().source(rise).steady()?;
        (critical, theta) = (theta.norm() / next.norm(), next);
    }
    Ok(critical)
}

cases! {
    case_1a: "1a ",
    case_1b: "1b ",
    case_1c: "1c ",
    case_2a: "2a ",
    case_2b: "2b ",
    onset: "onset ",
}
