//! Cases 1b to 2b, in which the flow of the wedge is computed.

use dgrepro::Result;
use dgrepro::case::Outcome;
use dgrepro::figure::{Contours, Figure, Panel, Streamlines};
use dgrepro::harness::{Claim, Expect, Reference, Row, Section, Table};
use rayon::prelude::*;

use super::{MEASURES, measures};
use crate::shipped::case;
use crate::support::{self, Facts, extremes, largest_gap};

/// Batchelor's corner flow on the open sides, as in case 1a.
const CORNER_FLOW: [&str; 8] = [
    "stokes.viscosity=1",
    "constants.a=pi/4",
    "constants.theta=atan2(z - 50, x - 50)",
    "constants.f=V*((a - theta)*sin(theta)*sin(a) - a*theta*sin(a - theta)) / (a^2 - sin(a)^2)",
    "constants.df=V*(((a - theta)*cos(theta) - sin(theta))*sin(a) - a*sin(a - theta) + a*theta*cos(a - theta)) / (a^2 - sin(a)^2)",
    "constants.u=df*cos(theta) + f*sin(theta)",
    "boundary.bottom={velocity=['u', 'f*cos(theta) - df*sin(theta)']}",
    "boundary.backarc={temperature='min(26*z, 1300)', velocity=['u', 'f*cos(theta) - df*sin(theta)']}",
];

/// The strain rate is per Myr, which is 3.1536e13 s.
const DISLOCATION: &str =
    "constants.creep=28968.6 * exp(540e3/(3.5*RT)) * (strain_rate/3.1536e13)^(-2.5/3.5)";

/// Order 4 leaves an error of 0.3 °C in case 2b, whose viscosity changes most sharply.
const CASES: [(&str, &[&str]); 4] = [
    ("1b", &CORNER_FLOW),
    ("1c", &["stokes.viscosity=1"]),
    ("2a", &[]),
    ("2b", &[DISLOCATION, "mesh.order=6"]),
];

const CODES: [&str; 3] = ["UM", "PGC", "WHOI"];

/// Case 1b has the flow of 1a, and so its `converged` values.
pub fn compute(section: &mut Section, codes: &Reference, converged: Row<'_>) -> Result<()> {
    let ngsolve = section.input_or_embedded("wedge-ngsolve.csv", &["case"])?;
    let terraferma = section.reference_or_embedded("wedge-terraferma.csv", &["case"])?;
    let solve = |(_, changes): &(&str, &[&str])| {
        support::solve(&case("mantle-wedge", &[changes, &["check={}"][..]].concat())?, &[])
    };
    let outcomes: Vec<Outcome> = CASES.par_iter().map(solve).collect::<Result<_>>()?;
    let mut table =
        Table::new(["In °C", "T at (60, 60) km", "rms along the slab", "rms in the wedge"]);
    let mut facts = Facts::default();
    for ((name, _), outcome) in CASES.iter().zip(&outcomes) {
        let (program, peer) = match *name {
            "1b" => ("scikit-fem", converged),
            "2b" => ("TerraFERMA", terraferma.row(&[name])?),
            _ => ("NGSolve", ngsolve.row(&[name])?),
        };
        let (values, mut theirs, mut spreads) =
            (measures(outcome.field("T")?)?, Vec::new(), Vec::new());
        for (measure, value) in MEASURES.into_iter().zip(values) {
            let (tolerance, reason) = match *name {
                "2b" => (0.13, "TerraFERMA is this far from NGSolve in case 2a"),
                _ => (0.02, "two decimals are recorded, and NGSolve's two meshes differ by 0.01"),
            };
            let expect = Expect::within(peer.number(measure)?, tolerance, reason);
            facts.add(
                &format!("{name} temperatures"),
                Claim::new(measure, program, value).reference(expect),
            );
            let published = CODES.iter().map(|code| codes.row(&[name, code])?.value(measure));
            let [low, high] = extremes(published.collect::<Result<Vec<_>>>()?);
            theirs.push(format!("{:.2}", peer.value(measure)?));
            spreads.push(format!("{low:.2} to {high:.2}"));
        }
        table.row(format!("**{name}**, DG"), values.map(|t| format!("{t:.2}")));
        table.row(program, theirs);
        if *name == "2b" {
            let coarse =
                MEASURES.map(|measure| Ok(format!("{:.2}", ngsolve.row(&[name])?.value(measure)?)));
            table.row("NGSolve, on a coarse mesh", coarse.into_iter().collect::<Result<Vec<_>>>()?);
        }
        table.row("published", spreads);
    }
    facts.claim(section);
    let gap = |cases: &[&str]| extremes(cases.iter().map(|case| largest_gap(section, case)))[1];
    let gaps = [("wedge gap", gap(&["1b", "1c", "2a"])), ("gap in 2b", gap(&["2b"]))];
    gaps.into_iter().for_each(|(key, gap)| section.fill(key, format!("{gap:.3}")));
    section.fill("wedge", table);
    section.fill("wedge cells", outcomes[0].field("T")?.space().mesh().cell_count());
    let panels = [
        picture("Case 2a: diffusion creep", &outcomes[2])?,
        picture("Case 2b: dislocation creep", &outcomes[3])?,
    ];
    section.figure("viscosity", Figure::new(2, panels));
    Ok(())
}

fn picture(title: &str, outcome: &Outcome) -> Result<Panel> {
    let (motion, extent) = (outcome.motion()?, [[40.0, 230.0], [-230.0, -40.0]]);
    // A point on the slab or under the lid belongs to two regions, so it is left out.
    let is_inside = |x: f64, y: f64| x + y > 1e-3 && y < -50.001;
    let bands = Contours::sample("log₁₀ η (Pa s)", extent, [191; 2], |x, y| {
        motion.viscosity(x, y).ok().filter(|_| is_inside(x, y)).map(f64::log10)
    });
    let wedge = vec![[50.0, -50.0], [600.0, -600.0], [600.0, -50.0]];
    let lines = Streamlines::trace(extent, |x, y| motion.at(x, y).ok().filter(|_| is_inside(x, y)));
    Ok(Panel::new(title, "x (km)", "−depth (km)")
        .contours(bands.range([18.0, 26.0]).inside(&[wedge]))
        .streamlines(&lines)
        .to_scale())
}
