//! The thesis's §3.4: steady advection and diffusion, at three Péclet numbers.

use dgrepro::figure::{Figure, Panel, Style};
use dgrepro::harness::{Claim, Expect, Reproduction, Section, Table, significant};
use dgrepro::{Continuous, Field, Heat, Result};

use crate::shipped::case;
use crate::support::{
    Facts, THESIS, against, cases, data, final_order, order_near, peak, round_off, same_scheme,
    sources,
};

pub const REPRODUCTION: Reproduction = Reproduction {
    name: "peclet-profiles",
    paper: THESIS,
    source: "§3.4, figure 10",
    prose: include_str!("peclet_profiles.md"),
    data: data!["peclet-profiles.csv"],
    compute,
};

const ELEMENTS: usize = 10;

/// T′ − k T″ = 1 on [0, 1], with T = 0 at both ends.
fn problem(k: f64, elements: usize, order: usize) -> Result<Heat> {
    let (k, cells) = (format!("constants.k={k}"), format!("mesh.cells={elements}"));
    case("peclet-profile", &[&k, &cells, &format!("mesh.order={order}")])?.heat()
}

fn exact(k: f64, x: f64) -> f64 {
    x - (x / k).exp_m1() / k.recip().exp_m1()
}

fn solve(method: &str, heat: Heat) -> Result<Field> {
    match method {
        "DG E=4" => heat.ldg_flux(4.0, 0.0)?.steady(),
        "DG E=0" => heat.ldg_flux(0.0, 0.0)?.steady(),
        "Galerkin" => Continuous::galerkin(&heat)?.steady(),
        "SUPG" => Continuous::supg(&heat)?.steady(),
        _ => heat.steady(),
    }
}

/// The largest error of the nodal means, but for the two ends, which the thesis pins.
fn nodal_error(k: f64, field: &Field) -> Result<f64> {
    let nodes = (1..ELEMENTS).map(|i| i as f64 / ELEMENTS as f64);
    Ok(peak(nodes.map(|x| Ok(field.at(x, 0.0)? - exact(k, x))).collect::<Result<Vec<_>>>()?))
}

fn compute(section: &mut Section) -> Result<()> {
    section.sources(sources![
        "reproductions/cases/peclet-profile.toml",
        "reproductions/peclet_profiles.rs"
    ]);
    let numpy = section.reference("peclet-profiles.csv", &["conductivity", "method"])?;
    let mut table = Table::new(["Pe", "Method", "L2 error", "Largest nodal error", "max T"]);
    let (mut dg_panels, mut continuous_panels) = (Vec::new(), Vec::new());
    let mut facts = Facts::default();
    for k in [0.2, 0.055, 0.01] {
        let peclet = (500.0_f64 / k / ELEMENTS as f64).round() / 1000.0;
        let mut panels = ["DG", "Continuous"].map(|kind| {
            Panel::new(format!("{kind}, Pe = {peclet}"), "x", "T").function(
                "exact",
                [0.0, 1.0],
                |x| exact(k, x),
            )
        });
        for method in ["DG E=4", "DG default", "DG E=0", "Galerkin", "SUPG"] {
            let field = solve(method, problem(k, ELEMENTS, 1)?)?;
            let (error, nodal) = (field.l2_error(|x, _| exact(k, x))?, nodal_error(k, &field)?);
            if method != "DG default" {
                let values = [("l2_error", error), ("max", field.range()[1])];
                let parts = against(numpy.row(&[&k, &method])?, "NumPy", values, same_scheme)?;
                facts.add(&format!("{method}: profiles"), Claim::worst_of(format!("k={k}"), parts));
            }
            let claim = |source: &str| Claim::new(format!("k={k} {method}"), source, nodal);
            match (method, k) {
                ("SUPG", _) => {
                    facts.add("SUPG: nodal error", claim("exact solution").reference(round_off()))
                }
                ("DG E=4" | "DG E=0", 0.2) => facts.add(
                    "DG: nodal error at Pe = 0.25",
                    claim("§3.4").stated(
                        "there is a solid overlap",
                        Expect::at_most(0.025, "a twentieth of the profile's height"),
                    ),
                ),
                _ => {}
            }
            let numbers = [error, nodal, field.range()[1]].map(|x| significant(x, 3));
            table.row(peclet, [method.replace("E=", "with ℰ = ")].into_iter().chain(numbers));
            let panel = &mut panels[usize::from(!method.starts_with("DG"))];
            *panel = panel.clone().profile(method.replace("DG ", "").replace("E=", "ℰ = "), &field);
        }
        let [dg, continuous] = panels;
        dg_panels.push(dg);
        continuous_panels.push(continuous);
    }
    facts.claim(section);
    equation_21(section)?;
    let why = "It depends on ℰ, which the thesis does not give, and our copy has lost the figure.";
    section.claim(Claim::unchecked("overlap at the higher Péclet numbers", "§3.4, figure 10", why));
    section.fill("errors", table);
    section.figure(
        "profiles",
        Figure::new(3, dg_panels.into_iter().chain(continuous_panels)).same_scales(),
    );
    convergence(section)
}

/// Equation 21 as our copy has it, against a fine solution, in the middle of the rod.
fn equation_21(section: &mut Section) -> Result<()> {
    let (k, x) = (0.2, 0.5);
    let [printed, right] = [exact(-k, x), exact(k, x)]
        .map(|t| Expect::within(t, 3e-8, "the error of 40 cubic elements"));
    let claim = Claim::new(
        "equation 21 at x = 0.5, Pe = 0.25",
        "§3.4",
        problem(k, 40, 3)?.steady()?.at(x, 0.0)?,
    );
    section.claim(
        (claim.published(printed).reference(right))
            .differs_because("In our copy both exponents have the wrong sign.")
            .counted_apart("it is a formula"),
    );
    Ok(())
}

fn convergence(section: &mut Section) -> Result<()> {
    const K: f64 = 0.055;
    let mut panel = Panel::new("k = 0.055", "h", "L2 error").log_x().log_y();
    let mut orders = Vec::new();
    for (method, order) in
        [("Galerkin", 1), ("SUPG", 1), ("default DG", 1), ("default DG", 2), ("default DG", 3)]
    {
        let error = |n: usize| -> Result<[f64; 2]> {
            Ok([
                1.0 / n as f64,
                solve(method, problem(K, n, order)?)?.l2_error(|x, _| exact(K, x))?,
            ])
        };
        let errors: Vec<[f64; 2]> =
            [10, 20, 40, 80, 160, 320].into_iter().map(error).collect::<Result<_>>()?;
        let (name, measured) = (format!("{method}, p={order}"), final_order(&errors));
        orders.push(Claim::new(&name, "exact solution", measured).reference(order_near(order + 1)));
        panel = panel.series(format!("{name}: order {measured:.2}"), Style::MarkedLine, errors);
        if method == "default DG" {
            panel = panel.slope_guide(order as f64 + 1.0);
        }
    }
    section.claim(Claim::worst_of("order of convergence", orders));
    section.figure("convergence", Figure::new(1, [panel]));
    Ok(())
}

cases! {
    dg: "DG",
    galerkin: "Galerkin",
    supg: "SUPG",
    equation_21: "equation 21",
    orders: "order ",
}
