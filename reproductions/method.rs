//! The second chapter of the tutorial: the library's terms, in 2D, in time and with the limiter.

use dgrepro::figure::{Contours, Figure, Panel, Style};
use dgrepro::harness::{Claim, Expect, Reproduction, Section, significant};
use dgrepro::{Boundary, Field, Grid, Heat, Result, Scheme, Space, Transient};

use crate::support::{
    TUTORIAL, cases, data, final_order, order_near, overshoot, round_off, sources,
};

pub const REPRODUCTION: Reproduction = Reproduction {
    name: "method",
    paper: TUTORIAL,
    source: "any order, two dimensions, time steps and the limiter",
    prose: include_str!("method.md"),
    data: data![],
    compute,
};

/// A flow pushes a layer of heat against the hot right wall of the unit square.
fn boundary_layer(cells: usize, order: usize) -> Result<Field> {
    let mesh = Grid::rectangle([0.0, 1.0], [0.0, 1.0], [cells, cells]).build()?;
    Heat::new(&Space::new(mesh, order)?)
        .velocity(1.0, 0.0)
        .conductivity(0.1)
        .boundary("left", Boundary::temperature(0.0))?
        .boundary("right", Boundary::temperature(1.0))?
        .steady()
}

/// A square pulse goes once round a ring of 20 quadratic cells, without and with the limiter.
fn pulse() -> Result<[Field; 2]> {
    let space = Space::new(Grid::interval([0.0, 1.0], 20).periodic_x().build()?, 2)?;
    let heat = Heat::new(&space).velocity(1.0, 0.0);
    let start = Field::project(&space, |x: f64, _| f64::from((0.3..0.7).contains(&x)))?;
    let mut plain = Transient::new(&heat, &start, Scheme::SspRk3)?;
    let mut limited = Transient::limited(&heat, &start, Scheme::SspRk3, [0.0, 1.0])?;
    Ok([plain.advance_to(1.0)?, limited.advance_to(1.0)?])
}

fn compute(section: &mut Section) -> Result<()> {
    section.sources(sources![
        "reproductions/method.rs",
        "src/transport/residual.rs",
        "src/time/scheme.rs",
        "src/fe/limiter.rs"
    ]);
    convergence(section)?;
    limiter(section)
}

fn convergence(section: &mut Section) -> Result<()> {
    let exact = |x: f64, _: f64| (10.0 * x).exp_m1() / 10.0_f64.exp_m1();
    let mut panel = Panel::new("The error", "h", "L2 error").log_x().log_y();
    let mut orders = Vec::new();
    for order in 1..=3 {
        let error = |n: usize| Ok([1.0 / n as f64, boundary_layer(n, order)?.l2_error(exact)?]);
        let errors: Vec<_> = [4, 8, 16, 32, 64].into_iter().map(error).collect::<Result<_>>()?;
        let claim = Claim::new(format!("p={order}"), "exact solution", final_order(&errors));
        orders.push(claim.reference(order_near(order + 1)));
        panel = panel.series(format!("p = {order}"), Style::MarkedLine, errors);
        panel = panel.slope_guide(order as f64 + 1.0);
    }
    section.claim(Claim::worst_of("order of convergence", orders));
    let (linear, cubic, line) =
        (boundary_layer(4, 1)?, boundary_layer(4, 3)?, [[0.0, 0.6], [1.0, 0.6]]);
    let map =
        Panel::new("4 × 4 cells of order 3", "x", "y").contours(Contours::of("T", &cubic, 81));
    let cut = Panel::new("Along y = 0.6", "x", "T")
        .cut("p = 1", &linear, line)
        .cut("p = 3", &cubic, line)
        .function("exact", [0.0, 1.0], |x| exact(x, 0.0));
    section.figure("layer", Figure::new(3, [map.mesh(cubic.space().mesh()), cut, panel]));
    Ok(())
}

fn limiter(section: &mut Section) -> Result<()> {
    let [plain, limited] = pulse()?;
    section.fill("overshoot", significant(overshoot(plain.range()), 2));
    let claim = Claim::new("limiter: overshoot", "maximum principle", overshoot(limited.range()));
    section.claim(claim.reference(round_off()));
    let claim = Claim::new("limiter: heat", "conservation", limited.integral());
    section.claim(claim.reference(Expect::within(0.4, 1e-12, "round-off")));
    let panel = |(title, field): (&str, Field)| {
        let exact = [[0.0, 0.0], [0.3, 0.0], [0.3, 1.0], [0.7, 1.0], [0.7, 0.0], [1.0, 0.0]];
        Panel::new(title, "x", "T").profile("DG", &field).series("exact", Style::Guide, exact)
    };
    let panels = [("Without the limiter", plain), ("With the limiter", limited)].map(panel);
    section.figure("pulse", Figure::new(2, panels).same_scales());
    Ok(())
}

cases! {
    orders: "order ",
    limiter: "limiter",
}
