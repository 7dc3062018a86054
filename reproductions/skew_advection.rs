//! The thesis's §3.7.1: a step that crosses the mesh at an angle.

use dgrepro::figure::{Figure, Panel, Style};
use dgrepro::harness::{Claim, Expect, Reproduction, Section, Table, significant};
use dgrepro::{Continuous, Result};

use crate::shipped::case;
use crate::support::{
    Facts, SHAPES, THESIS, cases, data, overshoot, round_off, solve, sources, steady, temperature,
    unit_temperature,
};

pub const REPRODUCTION: Reproduction = Reproduction {
    name: "skew-advection",
    paper: THESIS,
    source: "§3.7.1, figures 13–14",
    prose: include_str!("skew_advection.md"),
    data: data!["skew-advection.csv"],
    compute,
};

/// The edge of the step, in the limit of no diffusion.
fn edge(x: f64) -> f64 {
    0.2 + x / 3.0_f64.sqrt()
}

fn compute(section: &mut Section) -> Result<()> {
    section.sources(sources!["reproductions/cases/skew-advection.toml"]);
    let ngsolve = section.reference("skew-advection.csv", &["shape"])?;
    let mut table = Table::new(["Cells", "Method", "min T", "max T", "L1 error"]);
    let (mut panels, mut overshoots, mut facts) = (Vec::new(), Vec::new(), Facts::default());
    for shape in SHAPES {
        let cells = format!("mesh.shape={shape}");
        let heat = case("skew-advection", &[&cells])?.heat()?;
        let limited = [&cells, "heat.conductivity=0", "time={end=6, limiter='bounds'}"];
        let marched = solve(&case("skew-advection", &limited)?, &[])?;
        let fields = [
            ("DG", steady(&heat)?),
            ("DG, limited", marched.field("T")?.clone()),
            ("Galerkin", Continuous::galerkin(&heat)?.steady()?),
            ("SUPG", Continuous::supg(&heat)?.steady()?),
        ];
        for (method, field) in &fields {
            let ([low, high], error) =
                (field.range(), field.l1_error(|x, y| f64::from(y > edge(x)))?);
            table.row(
                shape,
                [
                    (*method).into(),
                    format!("{:.3}", low + 1e-14),
                    format!("{high:.3}"),
                    significant(error, 3),
                ],
            );
            let panel = Panel::new(format!("{method}, {shape}s"), "x", "y")
                .contours(unit_temperature(field, 161));
            panels
                .push(panel.series("", Style::Guide, [0.0, 1.0].map(|x| [x, edge(x)])).to_scale());
        }
        let (dg, limited) = (&fields[0].1, &fields[1].1);
        let expect = |column| {
            Ok::<_, dgrepro::Error>(Expect::within(
                ngsolve.row(&[&shape])?.number(column)?,
                5e-4,
                "three decimals are recorded",
            ))
        };
        let negative = Expect::at_most(-0.01, "visible in a plot");
        facts.add(
            "least T",
            Claim::new(shape, "§3.7.1", dg.range()[0])
                .stated("T is negative in places", negative)
                .reference(expect("min")?),
        );
        facts.add(
            "greatest T",
            Claim::new(shape, "NGSolve", dg.range()[1]).reference(expect("max")?),
        );
        let area = Expect::within(1.0 - edge(0.5), 1e-3, "a tenth of a cell's area");
        facts.add("heat", Claim::new(shape, "exact limit", dg.integral()).reference(area));
        let net: f64 = marched
            .quantities()
            .filter(|row| row.0.starts_with("heat_flow_"))
            .map(|row| row.1)
            .sum();
        let claim = Claim::new(shape, "steady state", net.abs());
        facts.add(
            "limiter: net heat flow",
            claim
                .reference(Expect::at_most(1e-8, "what is left of the start after five crossings")),
        );
        facts.add(
            "limiter: overshoot",
            Claim::new(shape, "maximum principle", overshoot(limited.range()))
                .reference(round_off()),
        );
        // Along the mesh lines, the step lies first on a face and then in the middle of a row of
        // cells.
        let aligned = |height: f64| {
            let inlet = format!("boundary.left.temperature=y >= {height}");
            let changes = [&cells, "constants.angle=0", "heat.conductivity=0", &inlet];
            Ok::<_, dgrepro::Error>(overshoot(
                temperature(&case("skew-advection", &changes)?)?.range(),
            ))
        };
        let claim = Claim::new(shape, "exact solution", aligned(0.2)?);
        facts.add("overshoot of a step along a face", claim.reference(round_off()));
        let statement = "the likely cause is that the jump is not in line with the elements";
        let claim = Claim::new(shape, "§3.7.1", aligned(0.25)?);
        facts.add(
            "overshoot of a step through the cells, at no angle",
            claim.stated(statement, Expect::at_least(0.01, "visible in a plot")),
        );
        overshoots.push(overshoot(dg.range()));
    }
    facts.claim(section);
    let claim = Claim::new(
        "overshoot on squares over that on triangles",
        "§3.7.1",
        overshoots[0] / overshoots[1],
    );
    section
        .claim(claim.stated("squares seem a little more stable", Expect::at_most(1.0, "a ratio")));
    section.fill("ranges", table);
    let order = [0, 4, 1, 5, 2, 6, 3, 7].map(|k| panels[k].clone());
    section.figure("dg", Figure::new(2, order[..4].to_vec()));
    section.figure("continuous", Figure::new(2, order[4..].to_vec()));
    Ok(())
}

cases! {
    least: "least T",
    greatest: "greatest T",
    limiter: "limiter",
    aligned: "overshoot of ",
    squares_are_milder: "overshoot on ",
}
