//! The thesis's §3.2: the rod warms up, by forward Euler and without a penalty.

use std::f64::consts::PI;

use dgrepro::figure::{Figure, Panel, Style};
use dgrepro::harness::{Claim, Expect, Reference, Reproduction, Section, significant};
use dgrepro::{Error, Field, Heat, Result, Scheme, Transient};

use crate::support::linear::{eigenvalues, nodal_operator};
use crate::support::rod::rod;
use crate::support::{THESIS, cases, data, final_order, order_near, peak, same_scheme, sources};

pub const REPRODUCTION: Reproduction = Reproduction {
    name: "transient-diffusion",
    paper: THESIS,
    source: "§3.2, appendix B",
    prose: include_str!("transient_diffusion.md"),
    data: data!["transient-diffusion.csv"],
    compute,
};

/// δt/h², from equation 12.
const COURANT: f64 = 0.1;
const END: f64 = 0.1;

fn exact(x: f64, t: f64) -> f64 {
    let mode = |k: f64| 2.0 * k.cos() / k * (k * x).sin() * (-k * k * t).exp();
    x + (1..=40).map(|j| mode(PI * f64::from(j))).sum::<f64>()
}

// ANCHOR: scheme
fn euler(heat: &Heat) -> Result<Transient> {
    Transient::new(heat, &Field::zero(heat.space()), Scheme::ForwardEuler)
}

fn as_published(elements: usize, bias: f64) -> Result<Transient> {
    euler(&rod(elements)?.ldg_flux(0.0, bias)?)?.with_step(COURANT / (elements as f64).powi(2))
}
// ANCHOR_END: scheme

fn compute(section: &mut Section) -> Result<()> {
    section.sources(sources!["reproductions/transient_diffusion.rs"]);
    let numpy = section.reference("transient-diffusion.csv", &["quantity"])?;
    stability(section, &numpy)?;

    let (mut published, mut sound, mut parts) = (Vec::new(), Vec::new(), Vec::new());
    for n in [10, 20, 40, 80] {
        let error = |mut run: Transient| run.advance_to(END)?.l2_error(|x, _| exact(x, END));
        let (name, unpenalised) = (format!("L2 error n={n}"), error(as_published(n, 0.0)?)?);
        let expected = same_scheme(numpy.row(&[&name])?.number("numpy")?);
        parts.push(Claim::new(name, "Fourier series, NumPy", unpenalised).reference(expected));
        published.push([1.0 / n as f64, unpenalised]);
        sound.push([1.0 / n as f64, error(euler(&rod(n)?)?)?]);
    }
    section.claim(Claim::worst_of("L2 error without penalty", parts));
    for (name, errors, order) in [("without penalty", &published, 1), ("with penalty", &sound, 2)] {
        let measured = final_order(errors);
        section.claim(
            Claim::new(format!("order {name}"), "Fourier series", measured)
                .reference(order_near(order)),
        );
        section.fill(name, significant(measured, 3));
    }

    let mut panels = Vec::new();
    for (title, mut run) in
        [("No penalty, 𝒞 = 0", as_published(10, 0.0)?), ("Default flux", euler(&rod(10)?)?)]
    {
        let mut panel = Panel::new(title, "x", "T").y_range(-0.1, 1.1);
        for (t, name) in [(0.01, ""), (END, ""), (1.0, "exact")] {
            panel = panel.profile(format!("t = {t}"), &run.advance_to(t)?).function(
                name,
                [0.0, 1.0],
                |x| exact(x, t),
            );
        }
        panels.push(panel);
    }
    let convergence = Panel::new("Error at t = 0.1", "h", "L2 error")
        .log_x()
        .log_y()
        .series("no penalty", Style::MarkedLine, published)
        .slope_guide(1.0)
        .series("default flux", Style::MarkedLine, sound)
        .slope_guide(2.0);
    section.figure("profiles", Figure::new(3, panels.into_iter().chain([convergence])));
    Ok(())
}

/// The operator is symmetric, so Euler is stable up to 2/|λ| of its largest eigenvalue.
fn stability(section: &mut Section, numpy: &Reference) -> Result<()> {
    const N: usize = 20;
    let (mut one_sided, mut frozen_modes) = (Vec::new(), Vec::new());
    for bias in [-0.5, 0.0, 0.5] {
        let spectrum = eigenvalues(&nodal_operator(&rod(N)?.ldg_flux(0.0, bias)?)?.0)?;
        let largest = peak(spectrum.iter().map(|z| z.norm()));
        let (name, limit) = (format!("stable step C={bias}"), 2.0 / largest * (N * N) as f64);
        let expected = same_scheme(numpy.row(&[&name])?.number("numpy")?);
        if bias == 0.0 {
            let enough = Expect::at_least(COURANT, "the thesis's step, in h²");
            let claim = Claim::new(name, "§2.4, §3.2", limit).reference(expected);
            section.claim(claim.stated("δt = 0.1 h² is stable", enough));
        } else {
            one_sided.push(Claim::new(name, "NumPy", limit).reference(expected));
        }
        if bias >= 0.0 {
            section.fill(&format!("limit {bias}"), significant(limit, 3));
        }
        let frozen = spectrum.iter().filter(|z| z.norm() < 1e-10 * largest).count();
        let claim = Claim::new(format!("C={bias}"), "the gradient's null vector", frozen as f64);
        frozen_modes.push(claim.reference(Expect::exactly(1.0)));
    }
    let blows_up = matches!(as_published(N, -0.5)?.advance_to(END), Err(Error::BlowUp(_)));
    let claim = Claim::new("runs that blow up at C=-0.5", "the stable step", f64::from(blows_up));
    one_sided.push(claim.reference(Expect::exactly(1.0)));
    section.claim(Claim::worst_of("stable step with one-sided fluxes", one_sided));
    section.claim(Claim::worst_of("modes that never decay", frozen_modes));
    Ok(())
}

cases! {
    stable_step: "stable step ",
    frozen_mode: "modes ",
    errors: "L2 error ",
    orders: "order ",
}
