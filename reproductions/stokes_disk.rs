//! The two forward models of the thesis's §4.1: Stokes flow and gravity of a buoyant disk.

use dgrepro::figure::{Contours, Figure, Panel, Streamlines, Style};
use dgrepro::harness::{Claim, Expect, Reproduction, Row, Section, significant};
use dgrepro::{Flow, Result, Stokes};
use rayon::prelude::*;

use crate::support::disk::{
    Disk, HOST_DENSITY, PENALTY, SIDE, Sampling, TRUTH, measures, stations,
};
use crate::support::{
    MEASURE_COLUMNS, THESIS, against, cases, data, final_order, order_near, peak, recorded_disk,
    sources,
};

pub const REPRODUCTION: Reproduction = Reproduction {
    name: "stokes-disk",
    paper: THESIS,
    source: "§4.1.1–4.1.2, Table 5",
    prose: include_str!("stokes_disk.md"),
    data: data![
        "stokes-fieldstone.csv",
        "stokes-scipy.csv",
        "stokes-series.csv",
        "stokes-ngsolve.csv"
    ],
    compute,
};

const MEASURES: [&str; 3] = ["vrms", "surface vrms", "surface mean speed"];

/// The finest mesh of the thesis.
const FINE: usize = 256;

fn compute(section: &mut Section) -> Result<()> {
    section.sources(sources!["reproductions/cases/stokes-disk.toml"]);
    same_discretisation(section)?;
    let series = section.reference("stokes-series.csv", &["radius_m"])?;
    let ngsolve = section.reference("stokes-ngsolve.csv", &["radius_m"])?;
    let judges = [("Fourier series", series.rows(&[], 4)?), ("NGSolve", ngsolve.rows(&[], 5)?)];
    let (mut panels, sag) = (Vec::new(), sag(section)?);
    for (judge, rows) in &judges {
        let solve =
            |&row: &Row<'_>| recorded_disk(row)?.stokes(FINE, Sampling::Smooth, 0.0)?.solve();
        for (&row, flow) in rows.iter().zip(rows.par_iter().map(solve).collect::<Result<Vec<_>>>()?)
        {
            against_continuum(section, judge, row, &flow)?;
        }
        panels.push(convergence(section, rows[0], sag)?);
    }
    let panels = [0, 1].into_iter().flat_map(|k| panels.iter().map(move |pair| pair[k].clone()));
    section.figure("convergence", Figure::new(2, panels).same_scales());
    let panels = [picture(&TRUTH.stokes(150, Sampling::Smooth, 0.0)?.solve()?), gravity(section)?];
    section.figure("flow", Figure::new(2, panels));
    Ok(())
}

fn same_discretisation(section: &mut Section) -> Result<()> {
    let expect = |number| {
        Expect::relative(number, 1e-7, "the same equations; the penalty amplifies round-off")
    };
    let fieldstone = section.reference("stokes-fieldstone.csv", &["quantity"])?;
    let mut parts = Vec::new();
    for (name, value) in MEASURES
        .into_iter()
        .zip(measures(&TRUTH.as_published(150, Sampling::GaussPoints)?.solve()?))
    {
        let claim = Claim::new(name, "fieldstone, stone 114", value);
        parts.push(claim.reference(expect(fieldstone.row(&[&name])?.number("value")?)));
    }
    section.claim(Claim::worst_of("the thesis's data", parts));
    let mut parts = Vec::new();
    let scipy = section.reference("stokes-scipy.csv", &["sampling"])?;
    for (label, sampling, count) in
        [("quad", Sampling::GaussPoints, 4), ("centre", Sampling::Centres, 5)]
    {
        for row in scipy.rows(&[&label], count)? {
            let (n, contrast, host) =
                (row.value("mesh_n")?, row.value("viscosity_ratio")?, row.value("rho0_kg_per_m3")?);
            let flow = Disk { contrast, ..TRUTH }
                .stokes(n as usize, sampling, host)?
                .penalty(PENALTY)
                .solve()?;
            let values = MEASURE_COLUMNS.into_iter().zip(measures(&flow));
            let name = format!("n={n} {label} contrast={contrast} host={host}");
            parts.push(Claim::worst_of(name, against(row, "SciPy", values, expect)?));
        }
    }
    section.claim(Claim::worst_of("the thesis's scheme", parts));
    Ok(())
}

/// The vrms of the box with no disk. The penalty makes the fluid slightly compressible, so that it
/// sinks at ρ g y (L − y)/(2 (penalty + 2η)) on any mesh.
fn sag(section: &mut Section) -> Result<f64> {
    let exact = HOST_DENSITY * 9.81 * SIDE * SIDE
        / (2.0 * (PENALTY + 2.0 * TRUTH.viscosity) * 30.0_f64.sqrt());
    let empty = Disk { density: 0.0, contrast: 1.0, ..TRUTH };
    let vrms = empty.as_published(64, Sampling::Centres)?.solve()?.vrms();
    let expect =
        Expect::relative(exact, 1.0 / (64.0 * 64.0), "(h/L)², from lines through a parabola");
    section.claim(
        Claim::new("vrms of the box with no disk", "exact solution", vrms).reference(expect),
    );
    Ok(exact)
}

fn against_continuum(section: &mut Section, judge: &str, row: Row<'_>, flow: &Flow) -> Result<()> {
    let disk = recorded_disk(row)?;
    let resolution = SIDE / FINE as f64 / disk.radius;
    let (share, reason) = match disk.contrast {
        1.0 => (resolution.powi(2), "second order: (h/R)² of the centre's speed"),
        _ => {
            (resolution / 4.0, "first order, at the jump in viscosity: h/4R of the centre's speed")
        }
    };
    let [u, v] = flow.at(150e3, 400e3)?;
    let points = [
        ("v_centre_m_per_s", flow.at(0.0, disk.height)?[1]),
        ("u_x250km_top_m_per_s", flow.at(250e3, SIDE)?[0]),
        ("u_x150km_y400km_m_per_s", u),
        ("v_x150km_y400km_m_per_s", v),
    ];
    let mut parts = Vec::new();
    for (column, value) in MEASURE_COLUMNS.into_iter().zip(measures(flow)).chain(points) {
        let scale = row.value(if column.contains("rms") || column.contains("mean") {
            column
        } else {
            points[0].0
        })?;
        let reason = if scale == row.value(column)? {
            &reason.replace(" of the centre's speed", "")
        } else {
            reason
        };
        let name = column.trim_end_matches("_m_per_s");
        parts.push(Claim::new(name, judge, value).reference(Expect::within(
            row.number(column)?,
            share * scale.abs(),
            reason,
        )));
    }
    section.claim(Claim::worst_of(
        format!("R={} contrast={}: flow", disk.radius / 1e3, disk.contrast),
        parts,
    ));
    Ok(())
}

/// The signed error of the thesis's model, and the size of the error of ours.
fn convergence(section: &mut Section, row: Row<'_>, sag: f64) -> Result<[Panel; 2]> {
    let (disk, exact) = (recorded_disk(row)?, row.value(MEASURE_COLUMNS[0])?);
    let kind = if disk.contrast == 1.0 { "equal viscosities" } else { "stiff disk" };
    let error = |stokes: Stokes| stokes.solve().map(|flow| 100.0 * (flow.vrms() / exact - 1.0));
    let path = |meshes: &[usize], model: &(dyn Fn(usize) -> Result<Stokes> + Sync)| {
        let point = |&n: &usize| Ok([SIDE / 1e3 / n as f64, error(model(n)?)?]);
        meshes.par_iter().map(point).collect::<Result<Vec<_>>>()
    };
    let meshes = [32, 48, 64, 80, 96, 112, 128, 150, 180, 216, FINE];
    let published = path(&meshes, &|n| disk.as_published(n, Sampling::Centres))?;
    let smooth = path(&[32, 64, 128, FINE], &|n| disk.stokes(n, Sampling::Smooth, 0.0))?;
    let smooth: Vec<[f64; 2]> = smooth.into_iter().map(|[h, error]| [h, error.abs()]).collect();
    // The sag depends on the height alone, and the disk's flow has no mean at any height.
    let limit = 100.0 * (exact.hypot(sag) / exact - 1.0);
    let order = final_order(&[smooth[0], smooth[3]]);
    // A mesh that does not follow a jump in viscosity loses an order.
    let expected = order_near(if disk.contrast == 1.0 { 2 } else { 1 });
    section.claim(
        Claim::new(format!("order of vrms, {kind}"), "convergence", order).reference(expected),
    );
    if disk.contrast > 1.0 {
        section.fill("limit", significant(limit, 2));
        for (&n, [_, error]) in
            meshes.iter().zip(&published).filter(|mesh| [128, 150].contains(mesh.0))
        {
            section.fill(&format!("error at {n}"), significant(*error, 2));
        }
    }
    let ends = [published[0][0], published[meshes.len() - 1][0]];
    let theirs = (Panel::new(format!("The thesis's model, {kind}"), "h (km)", "error of vrms (%)")
        .log_x())
    .series("", Style::MarkedLine, published)
    .series("the limit, from the sag", Style::Guide, ends.map(|h| [h, limit]));
    let ours = Panel::new(format!("Smooth edge, {kind}"), "h (km)", "size of the error (%)");
    Ok([
        theirs,
        ours.log_x()
            .log_y()
            .series(format!("order {order:.2}"), Style::MarkedLine, smooth)
            .slope_guide(order.round()),
    ])
}

fn picture(flow: &Flow) -> Panel {
    const CM_PER_YEAR: f64 = 100.0 * 365.25 * 86_400.0;
    let at = |x: f64, y: f64| flow.at(1e3 * x, 1e3 * y).map(|u| u.map(|u| u * CM_PER_YEAR));
    let speed = Contours::sample("speed (cm/yr)", [[0.0, 500.0]; 2], [101; 2], |x, y| {
        at(x, y).ok().map(|[u, v]| u.hypot(v))
    });
    let rim = (0..=60)
        .map(|k| (f64::from(k) * 3.0).to_radians().sin_cos())
        .map(|(sin, cos)| [50.0 * sin, 250.0 + 50.0 * cos]);
    let lines = Streamlines::trace([[0.0, 500.0]; 2], |x, y| at(x, y).ok());
    let panel = Panel::new("The flow", "x (km)", "height (km)").contours(speed).to_scale();
    panel.streamlines(&lines).series("the disk", Style::Line, rim)
}

fn gravity(section: &mut Section) -> Result<Panel> {
    let (stations, computed) = (stations(150), TRUTH.gravity(150, Sampling::Smooth)?);
    let exact = TRUTH.exact_gravity(&stations);
    let error = peak(computed.iter().zip(&exact).map(|(a, b)| a / b - 1.0));
    let claim = Claim::new("gravity: largest relative difference", "equation 29", error);
    section.claim(claim.counted_apart("it is a formula").stated(
        "δg = 2πG R² Δρ z/(x² + z²)",
        Expect::at_most(2e-4, "the quadrature of the disk's edge"),
    ));
    let k = computed.iter().take_while(|&&g| g / computed[0] > 0.5).count().clamp(1, 150);
    let beyond = (computed[0] / 2.0 - computed[k - 1]) / (computed[k] - computed[k - 1]);
    let width = 2.0 * (stations[k - 1][0] + beyond * SIDE / 150.0);
    let twice =
        Expect::relative(2.0 * (SIDE - TRUTH.height), 1e-5, "the quadrature of the disk's edge");
    section.claim(
        Claim::new("gravity: width at half the peak", "exact solution", width).reference(twice),
    );
    section.fill("gravity error", significant(error, 1));
    let profile =
        |values: Vec<f64>| stations.iter().zip(values).map(|(at, g)| [at[0] / 1e3, 1e5 * g]);
    Ok(Panel::new("Gravity at the surface", "x (km)", "δg (mGal)")
        .series("quadrature", Style::Marks, profile(computed).step_by(10))
        .series("equation 29", Style::Guide, profile(exact)))
}

cases! {
    thesis_data: "the thesis's data",
    scipy: "the thesis's scheme",
    sag: "vrms of ",
    radius_30_km: "R=30 ",
    radius_50_km: "R=50 ",
    radius_60_km: "R=60 ",
    radius_80_km: "R=80 ",
    orders: "order ",
    gravity: "gravity",
}
