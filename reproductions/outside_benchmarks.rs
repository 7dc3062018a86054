//! Three tests of the core that owe nothing to the papers.

use std::f64::consts::{PI, TAU};

use dgrepro::figure::{Figure, Panel};
use dgrepro::harness::{Claim, Expect, Reference, Reproduction, Section, Table, significant};
use dgrepro::{Field, Grid, Heat, Result, Scheme, Space, Transient};

use crate::shipped::case;
use crate::support::{
    BEYOND, Facts, SHAPES, cases, data, final_order, overshoot, round_off, solve, sources,
    temperature, unit_temperature,
};

pub const REPRODUCTION: Reproduction = Reproduction {
    name: "outside-benchmarks",
    paper: BEYOND,
    source: "NAFEMS T4, Trixi.jl, LeVeque",
    prose: include_str!("outside_benchmarks.md"),
    data: data!["outside-benchmarks.csv"],
    compute,
};

fn compute(section: &mut Section) -> Result<()> {
    section.sources(sources![
        "reproductions/cases/nafems-t4.toml",
        "reproductions/cases/rotation.toml"
    ]);
    let recorded = section.reference("outside-benchmarks.csv", &["benchmark"])?;
    nafems(section, &recorded)?;
    trixi(section, &recorded)?;
    rotation(section)?;
    smooth_rotation(section)
}

fn nafems(section: &mut Section, recorded: &Reference) -> Result<()> {
    let mut facts = Facts::default();
    for shape in SHAPES {
        let outcome = solve(&case("nafems-t4", &[&format!("mesh.shape={shape}")])?, &[])?;
        let value = outcome.field("T")?.at(0.6, 0.2)?;
        let expect = Expect::within(
            recorded.row(&[&"NAFEMS T4"])?.number("value")?,
            0.005,
            "two decimals are printed",
        );
        facts.add(
            "NAFEMS T4: T(0.6, 0.2)",
            Claim::new(shape, "NAFEMS, by FinEtoolsHeatDiff.jl", value).published(expect),
        );
        section.fill(&format!("NAFEMS {shape}"), format!("{value:.4}"));
        let flows =
            || outcome.quantities().filter(|row| row.0.starts_with("heat_flow_")).map(|row| row.1);
        let imbalance = (flows().sum::<f64>() / outcome.quantity("heat_flow_bottom")?).abs();
        let claim = Claim::new(shape, "conservation", imbalance);
        facts.add(
            "NAFEMS T4: imbalance of the heat flows",
            claim.reference(Expect::at_most(1e-10, "round-off in a gradient")),
        );
    }
    facts.claim(section);
    Ok(())
}

fn trixi(section: &mut Section, recorded: &Reference) -> Result<()> {
    const H: f64 = TAU / 16.0;
    let space = Space::new(Grid::interval([-PI, PI], 16).periodic_x().build()?, 3)?;
    // The cubic that equals sin x at the four Gauss points of each cell.
    let initial = Field::project(&space, |x: f64, _| {
        let [inner, outer] =
            [-1.0, 1.0].map(|sign| ((3.0 + sign * 2.0 * 1.2_f64.sqrt()) / 7.0).sqrt());
        let nodes = [-outer, -inner, inner, outer].map(|r| ((x / H).floor() + (1.0 + r) / 2.0) * H);
        let lagrange =
            |a: f64| nodes.iter().filter(|&&b| b != a).map(|b| (x - b) / (a - b)).product::<f64>();
        nodes.iter().map(|&a| a.sin() * lagrange(a)).sum()
    })?;
    let heat = Heat::new(&space).velocity(0.1, 0.0).conductivity(0.5).ldg_flux(0.0, 0.5)?;
    let end =
        Transient::new(&heat, &initial, Scheme::LowStorageRk4)?.with_step(1e-4)?.advance_to(0.4)?;
    let rms = end.l2_error(|x, _| (-0.2_f64).exp() * (x - 0.04).sin())? / TAU.sqrt();
    let reason = "round-off of 1e-12 in T; the other choice of sides is 0.6% away";
    let expect = Expect::relative(recorded.row(&[&"Trixi.jl"])?.number("value")?, 3e-7, reason);
    section.claim(Claim::new("Trixi.jl: rms error", "Trixi.jl's tests", rms).reference(expect));
    section.fill("Trixi", significant(rms, 6));
    Ok(())
}

fn rotation(section: &mut Section) -> Result<()> {
    let (mut table, mut panels) =
        (Table::new(["Cells", "Limiter", "min T", "max T", "L2 error"]), Vec::new());
    let mut facts = Facts::default();
    for shape in SHAPES {
        for limiter in ["none", "bounds"] {
            let turn = case(
                "rotation",
                &[&format!("mesh.shape={shape}"), &format!("time.limiter={limiter}")],
            )?;
            let outcome = solve(&turn, &[])?;
            let (end, name) = (outcome.field("T")?, format!("{shape}, limiter {limiter}"));
            let drift = (end.integral() / turn.initial()?.integral() - 1.0).abs();
            facts.add(
                "rotation: heat drift",
                Claim::new(name, "conservation", drift).reference(round_off()),
            );
            let claim = Claim::new(shape, "maximum principle", overshoot(end.range()));
            facts.add(
                &format!("rotation: overshoot, limiter {limiter}"),
                match limiter {
                    "none" => {
                        claim.consistent(Expect::at_least(0.01, "the limiter has work to do"))
                    }
                    _ => claim.reference(round_off()),
                },
            );
            let numbers = [end.range()[0] + 1e-14, end.range()[1], outcome.quantity("l2_error")?]
                .map(|x| format!("{x:.4}"));
            table.row(shape, [limiter.into()].into_iter().chain(numbers));
            let bands = unit_temperature(end, 161);
            panels.push(
                Panel::new(format!("{shape}s, limiter: {limiter}"), "x", "y")
                    .contours(bands)
                    .to_scale(),
            );
        }
    }
    facts.claim(section);
    section.fill("rotation", table);
    section.figure("rotation", Figure::new(2, panels));
    Ok(())
}

/// A Gaussian that touches both bounds makes a quarter turn.
fn smooth_rotation(section: &mut Section) -> Result<()> {
    let mut table = Table::new(["Cells", "p", "Order without the limiter", "Order with it"]);
    let mut parts = Vec::new();
    let pulse =
        |[a, b]: [f64; 2], x: f64, y: f64| (-200.0 * ((x - a).powi(2) + (y - b).powi(2))).exp();
    for (shape, order) in SHAPES.into_iter().flat_map(|shape| [(shape, 1), (shape, 2)]) {
        let measured = |limiter: &str| -> Result<f64> {
            let error = |n: usize| {
                let mesh = format!(
                    "mesh={{x=[0,1], y=[0,1], cells=[{n},{n}], shape='{shape}', order={order}, periodic=['x','y']}}"
                );
                let time = format!("time={{end='pi/2', scheme='ssprk3', limiter='{limiter}'}}");
                let turn = case(
                    "rotation",
                    &[&mesh, &time, "constants.bodies=exp(-200*((x - 0.35)^2 + (y - 0.5)^2))"],
                )?;
                Ok([1.0 / n as f64, temperature(&turn)?.l1_error(|x, y| pulse([0.5, 0.35], x, y))?])
            };
            Ok(final_order(&[32, 64].into_iter().map(error).collect::<Result<Vec<_>>>()?))
        };
        let orders = [measured("none")?, measured("bounds")?];
        let claim = Claim::new(format!("{shape}, p={order}"), "exact solution", orders[1]);
        parts.push(
            claim.reference(Expect::at_least(order as f64 + 0.8, "p + 1, less 0.2 at finite h")),
        );
        table.row(
            shape,
            [order.to_string(), format!("{:.2}", orders[0]), format!("{:.2}", orders[1])],
        );
    }
    section.claim(Claim::worst_of("smooth rotation: order with the limiter", parts));
    section.fill("orders", table);
    Ok(())
}

cases! {
    nafems_t4: "NAFEMS ",
    trixi: "Trixi.jl",
    rotation: "rotation",
    smooth_rotation: "smooth rotation",
}
