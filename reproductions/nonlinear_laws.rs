//! Newton's method on a fluid with a yield stress, and the enthalpy at a freezing front.

use std::cell::RefCell;
use std::f64::consts::PI;

use dgrepro::figure::{Figure, Panel, Style};
use dgrepro::harness::{Claim, Expect, Reproduction, Section, significant};
use dgrepro::{Coupled, ErrorKind, Point, Result, State};
use libm::{erf, erfc};

use crate::shipped::case;
use crate::support::{BEYOND, cases, no_warnings, peak, sources, temperature};

pub const REPRODUCTION: Reproduction = Reproduction {
    name: "nonlinear-laws",
    paper: BEYOND,
    source: "Bingham's channel and Neumann's front",
    prose: include_str!("nonlinear_laws.md"),
    data: &[],
    compute,
};

const YIELD_STRESS: f64 = 0.6;

/// Picard's method is stopped after this many iterations.
const PICARD_LIMIT: usize = 60;

/// The time at which the front is looked at.
const END: f64 = 3.0 * 86400.0;

fn compute(section: &mut Section) -> Result<()> {
    section.sources(sources![
        "reproductions/cases/bingham-channel.toml",
        "reproductions/cases/freezing-front.toml",
    ]);
    channel(section)?;
    front(section)?;
    energy(section)
}

/// Solves a problem, and returns the residual of each iteration too.
fn with_residuals(problem: &Coupled) -> (Result<State>, Vec<Point>) {
    let residuals = RefCell::new(Vec::new());
    let record =
        |count: usize, residual: f64| residuals.borrow_mut().push([count as f64, residual]);
    (problem.steady_from(None, record), residuals.into_inner())
}

fn channel(section: &mut Section) -> Result<()> {
    let problem = case("bingham-channel", &[])?.coupled()?;
    let (state, newton) = with_residuals(&problem);
    let state = state?;
    no_warnings(state.diagnostics())?;
    let (unfinished, picard) =
        with_residuals(&problem.lagged_viscosity().max_iterations(PICARD_LIMIT));
    if let Err(error) = unfinished
        && error.kind() != ErrorKind::NoConvergence
    {
        return Err(error);
    }

    let exact =
        |y: f64| ((1.0 - YIELD_STRESS).powi(2) - (y.abs() - YIELD_STRESS).max(0.0).powi(2)) / 2.0;
    let heights = (0..=40).map(|k| f64::from(k) / 20.0 - 1.0);
    let profile: Vec<Point> =
        heights.map(|y| Ok([y, state.motion()?.at(0.25, y)?[0]])).collect::<Result<_>>()?;
    let error = peak(profile.iter().map(|&[y, u]| u - exact(y)));
    let expect = Expect::at_most(1e-6, "the cap of 1e6 lets the plug creep, by under one over it");
    section
        .claim(Claim::new("channel: the velocity", "the exact solution", error).reference(expect));
    section.fill("channel error", significant(error, 1));

    let last = |residuals: &[Point]| residuals.last().map_or([f64::NAN; 2], |&last| last);
    let ([iterations, _], [_, left]) = (last(&newton), last(&picard));
    let expect = Expect::at_most(15.0, "our scikit-fem script takes 12 on such a channel");
    section.claim(
        Claim::new("channel: Newton's iterations", "our own runs", iterations).consistent(expect),
    );
    let expect =
        Expect::at_least(1e-4, "the prose says that Picard's method is far from converged");
    section.claim(
        Claim::new("channel: Picard's last residual", "our own runs", left).consistent(expect),
    );
    section.fill("iterations", iterations.to_string());
    section.fill("left", significant(left, 1));

    let velocity = Panel::new("The velocity", "y", "u")
        .function("exact", [-1.0, 1.0], exact)
        .series("computed", Style::Rings, profile);
    // A residual below the tolerance is round-off, and is drawn at the tolerance.
    let floored =
        |points: Vec<Point>| points.into_iter().map(|[k, r]| [k, r.max(1e-8)]).collect::<Vec<_>>();
    let convergence = Panel::new("The convergence", "iteration", "residual")
        .log_y()
        .series("Picard", Style::Line, floored(picard))
        .series("Newton", Style::MarkedLine, floored(newton));
    section.figure("channel", Figure::new(2, [velocity, convergence]));
    Ok(())
}

/// Returns the place of the front in Neumann's solution, and T as a function of x.
fn neumann() -> (f64, impl Fn(f64) -> f64) {
    let ([k_ice, k_water], [cold, warm], latent) = ([2.2, 0.6], [10.0, 5.0], 3e8);
    // These are the lengths 2 √(κ t) over which heat has spread in each phase.
    let [in_ice, in_water] =
        [k_ice / 2e6, k_water / 4.2e6].map(|kappa: f64| 2.0 * (kappa * END).sqrt());
    let slope = |x: f64, length: f64| 2.0 / PI.sqrt() * (-(x / length).powi(2)).exp() / length;
    // The heat that leaves the front into the ice, less that which comes from the water, is the
    // latent heat times the front's speed x/(2 t).
    let surplus = |x: f64| {
        k_ice * cold * slope(x, in_ice) / erf(x / in_ice)
            - k_water * warm * slope(x, in_water) / erfc(x / in_water)
            - latent * x / (2.0 * END)
    };
    let [front, _] = (0..60).fold([0.0_f64, 1.0], |[low, high], _| {
        let middle = low.midpoint(high);
        if surplus(middle) > 0.0 { [middle, high] } else { [low, middle] }
    });
    let temperature = move |x: f64| match x < front {
        true => cold * (erf(x / in_ice) / erf(front / in_ice) - 1.0),
        false => warm * (1.0 - erfc(x / in_water) / erfc(front / in_water)),
    };
    (front, temperature)
}

fn front(section: &mut Section) -> Result<()> {
    let (front, exact) = neumann();
    let field = temperature(&case("freezing-front", &[])?)?;
    let places = (0..=500).map(|k| f64::from(k) / 1000.0);
    let errors: Vec<Point> =
        places.map(|x| Ok([x, field.at(x, 0.0)? - exact(x)])).collect::<Result<_>>()?;
    let error = peak(errors.iter().map(|point| point[1]));
    // The computed front rests on a Gauss point while the true one crosses that point's part of the
    // cell, which is up to 4/9 of it.
    let bound = 10.0 / front * (4.0 / 9.0 * 0.025) / 2.0;
    let expect = Expect::at_most(
        bound,
        "the slope of T in the ice, times half of one Gauss point's part of a cell",
    );
    section
        .claim(Claim::new("front: the temperature", "Neumann's solution", error).reference(expect));
    section.fill("front error", significant(error, 2));
    section.fill("front", significant(front, 3));
    let profile = Panel::new("After three days", "x in m", "T in °C")
        .function("exact", [0.0, 0.5], exact)
        .profile("computed", &field)
        .x_range(0.0, 0.5);
    let difference =
        Panel::new("Computed minus exact", "x in m", "K").series("", Style::Line, errors);
    section.figure("front", Figure::new(2, [profile, difference]));
    Ok(())
}

/// A heater melts a sheet of ice 10 cm thick, and warms the water, in a single step.
fn energy(section: &mut Section) -> Result<()> {
    let changes =
        ["mesh.x=[0, 0.1]", "heat.initial=-5", "constants.width=1e-6", "boundary={left.flux=200}"];
    let problem = case("freezing-front", &changes)?.coupled()?;
    let mut run = problem.evolve(END)?.with_step(END)?;
    let mean = run.advance_to(END)?.temperature()?.integral() / 0.1;
    let exact = (200.0 * END / 0.1 - 5.0 * 2e6 - 3e8) / 4.2e6;
    let expect = Expect::relative(
        exact,
        1e-7,
        "the solver's tolerance of 1e-8, on a heat that is mostly latent",
    );
    section.claim(
        Claim::new("energy: one step melts the ice", "the balance of energy", mean)
            .reference(expect),
    );
    Ok(())
}

cases! {
    channel: "channel",
    front: "front",
    energy: "energy",
}
