//! The flow solver to which the thesis looks ahead, against exact solutions and the thesis's own
//! disk.

mod disk;
mod exact;

use dgrepro::figure::{Contours, Figure, Panel, Style};
use dgrepro::harness::{Claim, Expect, Reproduction, Section, Table, significant};
use dgrepro::{Diagonal, Field, Fluid, Grid, Mesh, Motion, Point, Result, Space, Wall};

use crate::support::{
    BEYOND, Facts, SHAPES, cases, data, final_order, fitted, peak, sources, with_streamlines,
};
use exact::{INCLUSION_RADIUS, INCLUSION_VISCOSITY};

pub const REPRODUCTION: Reproduction = Reproduction {
    name: "stokes-flow",
    paper: BEYOND,
    source: "exact flows, and the thesis's disk",
    prose: include_str!("stokes_flow.md"),
    data: data!["solcx.csv", "stokes-ngsolve.csv"],
    compute,
};

fn compute(section: &mut Section) -> Result<()> {
    section.sources(sources!["reproductions/stokes_flow.rs"]);
    donea_huerta(section)?;
    solcx(section)?;
    curved(section)?;
    disk::compute(section)
}

fn square(side: [f64; 2], cells: usize, shape: &str) -> Result<Mesh> {
    let grid = Grid::rectangle(side, side, [cells; 2]);
    let mut mesh = if shape == "quad" { grid } else { grid.triangles(Diagonal::Up) }.build()?;
    mesh.name_boundary("wall", |_, _| true)?;
    Ok(mesh)
}

/// The L2 errors of the velocity and of the pressure.
fn errors(motion: &Motion, exact: impl Fn(f64, f64) -> [f64; 3] + Sync) -> Result<[f64; 2]> {
    let [u, v] = motion.fields()?;
    let velocity = u.l2_error(|x, y| exact(x, y)[0])?.hypot(v.l2_error(|x, y| exact(x, y)[1])?);
    Ok([velocity, motion.pressure()?.l2_error(|x, y| exact(x, y)[2])?])
}

/// Gathers the orders that the errors on meshes of halving size show, and returns them.
fn orders(facts: &mut Facts, flow: &str, variant: &str, p: usize, errors: &[[f64; 2]]) -> [f64; 2] {
    let found = [0, 1].map(|k| final_order(&by_size(errors, k)));
    for (k, field) in ["velocity", "pressure"].into_iter().enumerate() {
        let expect = Expect::at_least(
            (p + 1 - k) as f64 - 0.25,
            "the order is a limit as h → 0, measured at finite h",
        );
        let fact = format!("{flow}: the {field} has order {}", ["p + 1", "p"][k]);
        facts.add(
            &fact,
            Claim::new(format!("{variant} p={p}"), "the exact solution", found[k])
                .reference(expect),
        );
    }
    found
}

fn by_size(errors: &[[f64; 2]], field: usize) -> Vec<Point> {
    (0..).zip(errors).map(|(level, error)| [0.5_f64.powi(level), error[field]]).collect()
}

fn donea_huerta(section: &mut Section) -> Result<()> {
    let solve = |cells, shape, order, scale: f64| {
        let force = |d: usize| {
            move |x: f64, y| exact::donea_huerta(x, y)[1][d] + [scale * (1.0 - 2.0 * x), 0.0][d]
        };
        let fluid = Fluid::new(&Space::new(square([0.0, 1.0], cells, shape)?, order)?)
            .force(force(0), force(1));
        fluid.boundary("wall", Wall::velocity(0.0, 0.0))?.solve()
    };
    let exact = |x: f64, y| {
        let [u, v] = exact::donea_huerta(x, y)[0];
        [u, v, x * (1.0 - x) - 1.0 / 6.0]
    };
    let (mut facts, mut table) = (
        Facts::default(),
        Table::new(["Cells", "p", "Error of u", "Its order", "Error of P", "Its order"]),
    );
    for (shape, order) in
        SHAPES.into_iter().flat_map(|shape| (1..=4).map(move |order| (shape, order)))
    {
        let cells = if order == 1 { 32 } else { 12 };
        let (coarse, fine) =
            (solve(cells, shape, order, 1.0)?, solve(2 * cells, shape, order, 1.0)?);
        let found = [errors(&coarse, exact)?, errors(&fine, exact)?];
        if shape == "quad" && order == 4 {
            let expect =
                Expect::at_most(1e-12, "round-off, since the velocity has degree 4 in x and in y");
            facts.add(
                "Donea–Huerta: quadrilaterals hold the velocity at p = 4",
                Claim::new(format!("p={order}"), "the exact solution", found[1][0])
                    .reference(expect),
            );
            continue;
        }
        let rates = orders(&mut facts, "Donea–Huerta", shape, order, &found);
        let columns =
            [0, 1].map(|k| [significant(found[1][k], 2), format!("{:.2}", rates[k])]).concat();
        table.row(
            format!("{0} × {0}, {shape}", 2 * cells),
            [order.to_string()].into_iter().chain(columns),
        );

        // The divergence comes from the fields, and so not from the solver's own account of it.
        let ([u, v], name) = (coarse.fields()?, format!("{shape} p={order}"));
        let divergence = peak(u.gradient()?[0].plus(1.0, &v.gradient()?[1])?.range());
        let expect = Expect::at_most(
            1e-11,
            "round-off in gradients of 0.06, with some digits lost to their cancelling",
        );
        facts.add(
            "Donea–Huerta: no divergence",
            Claim::new(&name, "incompressibility", divergence).reference(expect),
        );
        let [heavy_u, heavy_v] = solve(cells, shape, order, 1e8)?.fields()?;
        let gap = |heavy: &Field, light: &Field| {
            Field::new(light.space(), heavy.coefficients().to_vec())?.plus(-1.0, light)
        };
        let change = gap(&heavy_u, &u)?.norm().hypot(gap(&heavy_v, &v)?.norm());
        let expect = Expect::at_most(1e-8, "the round-off of a force of 1e8");
        facts.add(
            "Donea–Huerta: 1e8 times the pressure moves nothing",
            Claim::new(&name, "the exact solution", change).reference(expect),
        );
    }
    facts.claim(section);
    section.fill("donea-huerta", table);
    Ok(())
}

fn solcx(section: &mut Section) -> Result<()> {
    let exact = section
        .reference_or_embedded("solcx.csv", &["contrast"])?
        .row(&[&1_000_000])?
        .number("vrms")?;
    let fluid =
        Fluid::new(&Space::new(square([0.0, 1.0], 8, "quad")?, 6)?).force(0.0, exact::solcx_force);
    let vrms = fluid.viscosity(|x, _| if x < 0.5 { 1.0 } else { 1e6 }).solve()?.vrms()?;
    section.fill("solcx", format!("{vrms:.8e}"));
    let expect = Expect::relative(
        exact,
        1e-9,
        "round-off, at a contrast that costs six of the sixteen digits",
    );
    section.claim(Claim::new("SolCx: Vrms", "the exact solution", vrms).reference(expect));
    Ok(())
}

/// A stiff disk in pure shear. The exact velocity is given on the outer wall.
fn inclusion(mesh: Mesh, order: usize) -> Result<Motion> {
    let viscosity =
        |x: f64, y| if x.hypot(y) < INCLUSION_RADIUS { INCLUSION_VISCOSITY } else { 1.0 };
    let wall = Wall::velocity(|x, y| exact::inclusion(x, y)[0], |x, y| exact::inclusion(x, y)[1]);
    Fluid::new(&Space::new(mesh, order)?).viscosity(viscosity).boundary("wall", wall)?.solve()
}

fn annulus(mesh: Mesh, order: usize) -> Result<Motion> {
    let wall = Wall::velocity(|x, y| exact::annulus(x, y)[0], |x, y| exact::annulus(x, y)[1]);
    let fluid = Fluid::new(&Space::new(mesh, order)?).density(|x, y| exact::annulus(x, y)[3]);
    fluid
        .gravity(|x: f64, y| -x / x.hypot(y), |x: f64, y: f64| -y / x.hypot(y))
        .boundary("wall", wall)?
        .solve()
}

fn halvings(mesh: Mesh, count: usize) -> Result<Vec<Mesh>> {
    (0..count).try_fold(vec![mesh], |mut meshes, k| {
        meshes.push(meshes[k].refined()?);
        Ok(meshes)
    })
}

fn curved(section: &mut Section) -> Result<()> {
    let corners = [[1.0, 0.0], [1.0, 1.0], [0.0, 1.0], [-1.0, 1.0]];
    let rim: Vec<Point> =
        [1.0, -1.0].into_iter().flat_map(|sign| corners.map(|x| x.map(|x| sign * x))).collect();
    let (disks, rings) = (
        halvings(fitted::disk([0.0; 2], INCLUSION_RADIUS, &rim)?, 3)?,
        halvings(fitted::annulus()?, 3)?,
    );
    let panel = |title| {
        Panel::new(title, "cell size, over the coarsest", "L2 error of the velocity")
            .log_x()
            .log_y()
    };
    let (mut facts, mut of_disk, mut of_ring) =
        (Facts::default(), panel("The inclusion"), panel("The annulus"));
    let in_annulus = |x, y| std::array::from_fn(|k| exact::annulus(x, y)[k]);
    let mut least = f64::NAN;
    for order in 2..=4 {
        let found = disks
            .iter()
            .map(|mesh| errors(&inclusion(mesh.clone(), order)?, exact::inclusion))
            .collect::<Result<Vec<_>>>()?;
        orders(&mut facts, "inclusion", "fitted", order, &found);
        (of_disk, least) = (
            of_disk
                .series(format!("p = {order}"), Style::MarkedLine, by_size(&found, 0))
                .slope_guide(order as f64 + 1.0),
            found[3][0],
        );
        let found = rings
            .iter()
            .map(|mesh| errors(&annulus(mesh.clone(), order)?, in_annulus))
            .collect::<Result<Vec<_>>>()?;
        orders(&mut facts, "annulus", "curved", order, &found);
        of_ring = of_ring
            .series(format!("p = {order}"), Style::MarkedLine, by_size(&found, 0))
            .slope_guide(order as f64 + 1.0);
    }
    let grids = halvings(square([-1.0, 1.0], 6, "quad")?, 3)?;
    let cut = grids
        .iter()
        .map(|mesh| errors(&inclusion(mesh.clone(), 4)?, exact::inclusion))
        .collect::<Result<Vec<_>>>()?;
    let expect = Expect::at_least(1e3, "an error of first order, against one of fifth");
    section.claim(
        Claim::new(
            "inclusion: a grid that cuts it is far worse",
            "the exact solution",
            cut[3][0] / least,
        )
        .consistent(expect),
    );
    section.fill("fitted", format!("{} on {} cells", significant(least, 2), disks[3].cell_count()));
    section
        .fill("cut", format!("{} on {} cells", significant(cut[3][0], 2), grids[3].cell_count()));
    facts.claim(section);

    let [round_disk, in_ring] = [inclusion(disks[2].clone(), 4)?, annulus(rings[1].clone(), 4)?];
    for (flow, motion) in [("inclusion", &round_disk), ("annulus", &in_ring)] {
        let expect = Expect::at_most(1e-10, "round-off in gradients of size one or more");
        let name = format!("{flow}: no divergence on curved cells");
        section.claim(
            Claim::new(name, "the solver's own account", motion.max_divergence())
                .consistent(expect),
        );
    }
    let bands = |motion: &Motion| {
        Ok::<_, dgrepro::Error>(Contours::of("P", &motion.pressure()?, 201).diverging())
    };
    let pictures = [
        Panel::new("The inclusion's pressure, and its coarsest mesh", "x", "y")
            .contours(bands(&round_disk)?)
            .mesh(&disks[0]),
        with_streamlines("The annulus's pressure and flow", bands(&in_ring)?, &in_ring)?,
    ];
    let of_disk = of_disk.series("p = 4, cut by a grid", Style::MarkedLine, by_size(&cut, 0));
    section.figure("curved", Figure::new(2, pictures.into_iter().chain([of_disk, of_ring])));
    Ok(())
}

cases! {
    donea_huerta: "Donea",
    solcx: "SolCx",
    inclusion: "inclusion",
    annulus: "annulus",
    disk: "disk",
}
