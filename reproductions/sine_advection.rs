//! The thesis's §3.3.1: half a sine wave crosses the unit interval.

use std::f64::consts::PI;

use dgrepro::figure::{Figure, Panel};
use dgrepro::harness::{Claim, Expect, Reproduction, Section, significant};
use dgrepro::{Field, Heat, Result, Scheme, Transient};

use crate::shipped::case;
use crate::support::in_place::{against_stone, euler_in_place};
use crate::support::{THESIS, cases, data, extremes, overshoot, round_off, same_scheme, sources};

pub const REPRODUCTION: Reproduction = Reproduction {
    name: "sine-advection",
    paper: THESIS,
    source: "§3.3.1, figure 8",
    prose: include_str!("sine_advection.md"),
    data: data!["sine-advection.csv", "profiles-fieldstone.csv"],
    compute,
};

const SPEED: f64 = 0.1;
const STEP: f64 = 1e-4;
const END: f64 = 8.0;

fn wave(x: f64) -> f64 {
    if 0.0 < x && x < 0.1 { (10.0 * PI * x).sin() } else { 0.0 }
}

fn problem(elements: usize, order: usize) -> Result<(Heat, Field)> {
    let (cells, order) = (format!("mesh.cells={elements}"), format!("mesh.order={order}"));
    let heat = case("sine-advection", &[&cells, &order])?.heat()?;
    let initial = Field::interpolate(heat.space(), |x, _| wave(x))?;
    Ok((heat, initial))
}

fn compute(section: &mut Section) -> Result<()> {
    section.sources(sources![
        "reproductions/cases/sine-advection.toml",
        "reproductions/support/in_place.rs"
    ]);
    let numpy = section.reference("sine-advection.csv", &["quantity"])?;
    let claim = |name: &str, source: &str, value: f64| -> Result<Claim> {
        Ok(Claim::new(name, source, value)
            .reference(same_scheme(numpy.row(&[&name])?.number("numpy")?)))
    };
    let exact = |x: f64, _: f64| wave(x - SPEED * END);
    let (heat, initial) = problem(100, 1)?;
    let end = euler_in_place(&heat, &initial, STEP, 80_000)?;

    let (values, error) = (end.nodal_values(), end.l2_error(exact)?);
    // The wave's norm is √0.05.
    let small = Expect::at_most(0.1 * 0.05_f64.sqrt(), "a tenth of the wave's norm");
    section.claim(claim("L2 error", "§3.3.1", error)?.stated("the difference is small", small));
    section.fill("error", significant(100.0 * error / 0.05_f64.sqrt(), 2));
    // The crest, at x = 0.85, follows 170 nodal values.
    let (behind, ahead) = values.split_at(170);
    let mut dips = Vec::new();
    for (name, side) in [("dip behind", behind), ("dip ahead", ahead)] {
        let dip = extremes(side.iter().copied())[0];
        let little =
            Expect::between(-0.1, -0.005, "visible in a plot, and under a tenth of the wave");
        dips.push(
            claim(name, "§3.3.1", dip)?.stated("there are little indents on both sides", little),
        );
        section.fill(name, significant(-dip, 2));
    }
    section.claim(Claim::worst_of("dip beside the wave", dips));
    let sizes = [claim("peak", "NumPy", end.range()[1])?, claim("heat", "NumPy", end.integral())?];
    section.claim(Claim::worst_of("peak and heat", sizes));

    let early = euler_in_place(&heat, &initial, STEP, 8_000)?;
    let centre = early.integrate(|x, _, t| x * t)? / early.integral();
    section.claim(
        claim("centre after 8000 steps", "§3.3.1", centre)?
            .stated("8000 steps reach t = 8", Expect::within(0.85, 0.01, "one element"))
            .differs_because("With δt = 1e-4 it takes 80,000 steps.")
            .counted_apart("it is an input"),
    );

    // The stone has twice the thesis's elements, and it takes one step more than it counts.
    let (heat, start) = problem(200, 1)?;
    against_stone(section, "sine", &euler_in_place(&heat, &start, STEP, 80_001)?)?;

    let (heat, start) = problem(100, 3)?;
    let limited = Transient::limited(&heat, &start, Scheme::SspRk3, [0.0, 1.0])?.advance_to(END)?;
    let (name, excess) = ("overshoot of limited cubics", overshoot(limited.range()));
    section.claim(Claim::new(name, "maximum principle", excess).reference(round_off()));
    section
        .fill("limited error", significant(100.0 * limited.l2_error(exact)? / 0.05_f64.sqrt(), 2));

    let whole = Panel::new("The thesis's scheme", "x", "T")
        .profile("DG at t = 8", &end)
        .profile("start", &initial)
        .function("exact", [0.0, 1.0], |x| exact(x, 0.0));
    let foot = Panel::new("The feet of the wave", "x", "T")
        .x_range(0.74, 0.96)
        .y_range(-0.06, 0.2)
        .profile("the thesis's scheme", &end)
        .profile("order 3, limited", &limited)
        .function("exact", [0.74, 0.96], |x| exact(x, 0.0));
    section.figure("wave", Figure::new(2, [whole, foot]).same_scales());
    Ok(())
}

cases! {
    error: "L2 error",
    dips: "dip ",
    stone_60: "the profile ",
    number_of_steps: "centre ",
    limiter: "overshoot ",
}
