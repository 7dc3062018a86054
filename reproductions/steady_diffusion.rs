//! The thesis's §3.5: conduction in a square, and what it costs.

mod appendices;

use dgrepro::figure::{Figure, Panel, Style};
use dgrepro::harness::{Claim, Expect, Reproduction, Section, Table};
use dgrepro::{Continuous, Error, Heat, Result, Sweep};

use crate::shipped::case;
use crate::support::rod::rod;
use crate::support::{
    Facts, SHAPES, THESIS, cases, data, final_order, order_near, round_off, sources,
};

pub const REPRODUCTION: Reproduction = Reproduction {
    name: "steady-diffusion",
    paper: THESIS,
    source: "§3.5, §6.1.3–6.1.4, appendices D–F",
    prose: include_str!("steady_diffusion.md"),
    data: data![],
    compute,
};

fn square(shape: &str, n: usize, order: usize, wave: f64) -> Result<Heat> {
    let (mesh, wave) = (
        format!("mesh={{x=[0,1], y=[0,1], cells=[{n},{n}], shape='{shape}', order={order}}}"),
        format!("constants.wave={wave}"),
    );
    case("steady-diffusion", &[&mesh, &wave])?.heat()
}

fn compute(section: &mut Section) -> Result<()> {
    section.sources(sources!["reproductions/cases/steady-diffusion.toml"]);
    let mut direct = Vec::new();
    for shape in SHAPES {
        let heat = square(shape, 32, 1, 0.0)?;
        for (flux, heat) in [("default flux", heat.clone()), ("E=4 C=0", heat.ldg_flux(4.0, 0.0)?)]
        {
            let claim =
                Claim::new(format!("{shape}, {flux}"), "T = x", heat.steady()?.l2_error(|x, _| x)?);
            direct.push(claim.reference(round_off()));
        }
    }
    section.claim(Claim::worst_of("error of a direct solve", direct));
    sweeps(section)?;
    convergence(section)?;
    appendices::judge(section)
}

/// The Gauss–Seidel sweeps that bring the change below 1e-10, or nothing if they diverge.
fn count(heat: &Heat, name: String, facts: &mut Facts) -> Result<Option<usize>> {
    let (last, count) =
        match heat.assemble(0.0)?.sweeps(Sweep::GaussSeidel)?.converge(1e-10, 50_000) {
            Err(Error::NoConvergence(why)) if why.contains("diverge") => return Ok(None),
            other => other?,
        };
    let expect = Expect::at_most(1e-7, "the last change, over one minus the spectral radius");
    let claim = Claim::new(name, "T = x", last.temperature.l2_error(|x, _| x)?);
    facts.add("error of the sweeps that converge", claim.reference(expect));
    Ok(Some(count))
}

fn sweeps(section: &mut Section) -> Result<()> {
    let mut table = Table::new(["Cells per side", "ℰ", "𝒞", "1D", "Squares", "Triangles"]);
    let mut facts = Facts::default();
    // First the flux of the thesis's Table 4, and then that of stone 79, whose own mesh is the
    // last.
    for ([penalty, bias], n) in
        [[4.0, 0.0], [50.0, 0.5]].into_iter().flat_map(|flux| [5, 10, 20].map(|n| (flux, n)))
    {
        let heats = [rod(n)?, square("quad", n, 1, 0.0)?, square("triangle", n, 1, 0.0)?];
        let mut counts = Vec::new();
        for (shape, heat) in ["1D", "quad", "triangle"].into_iter().zip(heats) {
            let name = format!("{shape}, E={penalty}, n={n}");
            counts.push(count(&heat.ldg_flux(penalty, bias)?, name, &mut facts)?);
        }
        if (penalty, n) == (50.0, 20) {
            let [rod, squares] = [0, 1].map(|k| counts[k].map_or(f64::NAN, |count| count as f64));
            section.fill("more sweeps", format!("{:.1}", squares / rod));
            let more = Expect::at_least(1.5, "half as many again");
            let claim = Claim::new("sweeps in 2D over those in 1D", "§6.1.4", squares / rod);
            section.claim(claim.stated("2D needs significantly more iterations", more));
        }
        let shown = |count: Option<usize>| count.map_or("diverges".into(), |n| n.to_string());
        let flux = [penalty, bias].map(|x| x.to_string());
        table.row(n, flux.into_iter().chain(counts.into_iter().map(shown)));
    }
    facts.claim(section);
    section.claim(Claim::unchecked(
        "the history of sweeps in alternating directions",
        "fieldstone, stone 79",
        "The stone's text prints it without its mesh or its flux, and our sweeps go one way only.",
    ));
    section.fill("sweeps", table);
    Ok(())
}

fn convergence(section: &mut Section) -> Result<()> {
    let exact =
        |x: f64, y: f64| x + (std::f64::consts::PI * x).sin() * (std::f64::consts::PI * y).cos();
    let mut table = Table::new([
        "Cells",
        "p",
        "Order of DG",
        "Unknowns, DG over continuous",
        "Error, DG over continuous",
    ]);
    let (mut panels, mut orders) = (Vec::new(), Vec::new());
    for shape in SHAPES {
        let mut panel = Panel::new(format!("{shape}s; dashed: continuous"), "unknowns", "L2 error")
            .log_x()
            .log_y();
        for order in 1..=4 {
            let (mut dg, mut continuous) = (Vec::new(), Vec::new());
            for n in [4, 8, 16, 32] {
                let heat = square(shape, n, order, 1.0)?;
                let galerkin = Continuous::galerkin(&heat)?;
                dg.push([heat.space().unknowns() as f64, heat.steady()?.l2_error(exact)?]);
                continuous.push([galerkin.unknowns() as f64, galerkin.steady()?.l2_error(exact)?]);
            }
            let measured = final_order(
                &dg.iter()
                    .map(|&[unknowns, error]| [unknowns.sqrt().recip(), error])
                    .collect::<Vec<_>>(),
            );
            orders.push(
                Claim::new(format!("{shape}, p={order}"), "manufactured solution", measured)
                    .reference(order_near(order + 1)),
            );
            let ratios = [0, 1].map(|k| dg[3][k] / continuous[3][k]);
            if (shape, order) == ("quad", 1) {
                let claim =
                    Claim::new("unknowns over those of continuous Galerkin", "§6.1.3", ratios[0]);
                section.claim(claim.stated(
                    "DG has nearly four times the unknowns",
                    Expect::between(3.5, 4.0, "it rounds to four"),
                ));
            }
            table.row(
                shape,
                [order.to_string()]
                    .into_iter()
                    .chain([measured, ratios[0], ratios[1]].map(|x| format!("{x:.2}"))),
            );
            panel = panel
                .series(format!("DG, p = {order}: order {measured:.2}"), Style::MarkedLine, dg)
                .series("", Style::Guide, continuous);
        }
        panels.push(panel);
    }
    section.claim(Claim::worst_of("order of convergence", orders));
    section.fill("orders", table);
    section.figure("cost", Figure::new(2, panels).same_scales());
    Ok(())
}

cases! {
    errors: "error of ",
    sweeps: "sweeps ",
    unknowns: "unknowns ",
    orders: "order ",
    appendix_d: "element matri",
    appendix_e: "flux through",
}
