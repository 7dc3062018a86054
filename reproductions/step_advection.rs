//! The thesis's §3.3.2: a step, its oscillations, and where they come from.

use dgrepro::figure::{Figure, Panel, Style};
use dgrepro::harness::{Claim, Expect, Reproduction, Section, Table, significant};
use dgrepro::{Continuous, Field, Result, Scheme, Transient};

use crate::shipped::case;
use crate::support::in_place::{against_stone, euler_in_place};
use crate::support::{
    THESIS, against, cases, data, overshoot, peak, round_off, same_scheme, sources,
};

pub const REPRODUCTION: Reproduction = Reproduction {
    name: "step-advection",
    paper: THESIS,
    source: "§3.3.2, §6.1.3, figures 9 and 25",
    prose: include_str!("step_advection.md"),
    data: data!["step-advection.csv", "step-fieldstone.csv", "profiles-fieldstone.csv"],
    compute,
};

/// Courant number 0.1 on 50 elements.
const STEP: f64 = 0.002;
const STEPS: usize = 250;
const END: f64 = 0.5;

/// The heat at the end: 0.25 from the start, and what flows in at u T = 1.
const HEAT: f64 = 0.25 + END;

fn compute(section: &mut Section) -> Result<()> {
    section.sources(sources![
        "reproductions/cases/step-advection.toml",
        "reproductions/step_advection.rs"
    ]);
    let heat = case("step-advection", &[])?.heat()?;
    let initial = Field::interpolate(heat.space(), |x, _| f64::from(x < 0.25))?;
    // ANCHOR: schemes
    let explicit =
        |scheme| Transient::new(&heat, &initial, scheme)?.with_step(STEP)?.advance_to(END);
    let continuous = |theta| Continuous::galerkin(&heat)?.evolve(&initial, theta, STEP, STEPS);
    let runs = [
        ("in place", euler_in_place(&heat, &initial, STEP, STEPS)?),
        ("in place at Courant 0.01", euler_in_place(&heat, &initial, STEP / 10.0, 10 * STEPS)?),
        ("plain Euler", explicit(Scheme::ForwardEuler)?),
        ("SSP-RK3", explicit(Scheme::SspRk3)?),
        ("continuous theta=0", continuous(0.0)?),
        ("continuous theta=0.5", continuous(0.5)?),
        ("continuous theta=1", continuous(1.0)?),
    ];
    // ANCHOR_END: schemes
    let numpy = section.reference("step-advection.csv", &["scheme"])?;
    for (scheme, end) in &runs {
        let [low, high] = end.range();
        let values = [("min", low), ("max", high), ("heat", end.integral())];
        let parts = against(numpy.row(&[scheme])?, "NumPy", values, same_scheme)?;
        section.claim(Claim::worst_of(format!("{scheme}: range and heat"), parts));
    }
    let fieldstone = section.reference("step-fieldstone.csv", &["steps"])?;
    let one_more = euler_in_place(&heat, &initial, STEP, STEPS + 1)?;
    against_stone(section, "step", &one_more)?;
    let range = one_more.range();
    let (row, values) = (fieldstone.row(&[&(STEPS + 1)])?, ["min", "max"].into_iter().zip(range));
    let parts = against(row, "fieldstone, stone 60", values, same_scheme)?;
    section.claim(Claim::worst_of("251 steps in place: range", parts));

    let mut run =
        Transient::limited(&heat, &initial, Scheme::SspRk3, [0.0, 1.0])?.with_step(STEP)?;
    let limited = run.advance_to(END)?;
    let claim = Claim::new("limited: overshoot", "maximum principle", overshoot(limited.range()));
    section.claim(claim.reference(round_off()));
    let budget = Expect::within(HEAT, 1e-9, "the front's far tail has begun to leave");
    section.claim(Claim::new("limited: heat", "heat budget", limited.integral()).reference(budget));

    statements(section, &runs);
    let mut table = Table::new(["Scheme", "min T", "max T", "∫T (exact 0.75)"]);
    let mut panels = Vec::new();
    let limited = [("SSP-RK3, limited", limited)];
    for (scheme, end) in runs[..4].iter().chain(&limited).chain(&runs[4..]) {
        let (name, [low, high]) = (scheme.replace("theta=", "θ = "), end.range());
        table.row(&name, [low, high, end.integral()].map(|x| format!("{:.4}", x + 1e-14)));
        let exact = [[0.5, 1.0], [0.75, 1.0], [0.75, 0.0], [1.0, 0.0]];
        let panel = Panel::new(name, "x", "T").x_range(0.5, 1.0);
        panels.push(panel.series("", Style::Guide, exact).profile("", end));
    }
    section.fill("ranges", table);
    section.figure("continuous", Figure::new(3, panels.split_off(5)));
    section.figure("dg", Figure::new(3, panels));
    Ok(())
}

fn statements(section: &mut Section, runs: &[(&str, Field); 7]) {
    let [published, slow, _, rk3, explicit, _, implicit] =
        runs.each_ref().map(|run| overshoot(run.1.range()));
    let visible = Expect::at_least(0.1, "a tenth of the step");
    let drastic = || Expect::at_most(0.2, "a fivefold fall");
    // How far the wiggles ahead of the front exceed those behind it.
    let lead = |end: &Field| {
        let values = end.nodal_values();
        peak(values[80..].iter().copied()) / peak(values[..70].iter().map(|t| t - 1.0))
    };
    let claims = [
        (
            "overshoot as published",
            "§3.3.2",
            published,
            "the oscillations are not negligible",
            visible,
        ),
        (
            "overshoot ratio of Courant 0.01 to 0.1",
            "§3.3.2",
            slow / published,
            "a lower Courant number lowers them drastically",
            drastic(),
        ),
        (
            "overshoot ratio of theta=1 to theta=0",
            "§6.1.3",
            implicit / explicit,
            "implicit steps suppress them in continuous Galerkin",
            drastic(),
        ),
        (
            "wiggles ahead over behind, DG",
            "§6.1.3",
            lead(&runs[0].1),
            "DG oscillates ahead of the front",
            Expect::at_least(1.0, "more ahead"),
        ),
        (
            "wiggles ahead over behind, continuous",
            "§6.1.3",
            lead(&runs[5].1),
            "continuous Galerkin oscillates behind it",
            Expect::at_most(1.0, "more behind"),
        ),
    ];
    for (name, source, value, statement, expect) in claims {
        section.claim(Claim::new(name, source, value).stated(statement, expect));
    }
    section.fill("published", significant(published, 3));
    section.fill("rk3", significant(rk3, 2));
    section.fill("created", significant(100.0 * (runs[0].1.integral() - HEAT) / END, 2));
}

cases! {
    in_place: "in place: ",
    in_place_251_steps: "251 steps ",
    in_place_at_courant_0_01: "in place at ",
    stone_60: "the profile ",
    plain_euler: "plain Euler",
    ssp_rk3: "SSP-RK3",
    limited: "limited",
    continuous: "continuous ",
}
