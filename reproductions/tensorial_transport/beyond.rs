//! What the paper leaves for further work: the fixed point's limit, and the solution past it.

use dgrepro::figure::{Figure, Panel, Style};
use dgrepro::harness::{Claim, Expect, Section, Table, significant};
use dgrepro::{Error, Field, Result, StressSystem};

use super::streamlines::{Equation, stresses};
use super::{COMPONENTS, Samples, contours, system, values_at};
use crate::support::{Facts, against, final_order};

pub fn fixed_point_limit(section: &mut Section, system: &mut StressSystem) -> Result<()> {
    let (mut rates, mut facts) = (Vec::new(), Facts::default());
    for we in [1.0, 5.0, 10.0, 15.0, 17.0, 20.0] {
        let rate = system.fixed_point_rate(we)?;
        let theory = Expect::relative(
            we / 16.0,
            0.03,
            "the mesh damps the mode at the vortex's centre a little",
        );
        facts.add(
            "fixed point: rate",
            Claim::new(format!("We={we}"), "rigid rotation", rate).reference(theory),
        );
        rates.push([we, rate]);
    }
    let mut counts = Vec::new();
    for we in [1.0, 5.0, 10.0, 12.0, 14.0, 15.0] {
        counts.push([we, system.fixed_point(we, 1.0)?.iterations as f64]);
    }
    for we in [17.0, 20.0] {
        let refused = matches!(system.fixed_point(we, 1.0), Err(Error::NoConvergence(_)));
        let claim = Claim::new(format!("We={we}"), "§6", f64::from(refused));
        facts.add(
            "fixed point: runs that diverge at We = 17 and 20",
            claim.stated("a high We can make the algorithm diverge", Expect::exactly(1.0)),
        );
    }
    facts.claim(section);
    let rate = Panel::new("Spectral radius", "We", "growth per iteration")
        .series("measured", Style::Marks, rates)
        .function("We/16", [0.0, 20.0], |we| we / 16.0);
    let count =
        Panel::new("Iterations to 1e-10", "We", "iterations").series("", Style::MarkedLine, counts);
    section.figure("fixed-point", Figure::new(2, [rate, count]));
    Ok(())
}

pub fn high_weissenberg(section: &mut Section, system: &mut StressSystem) -> Result<()> {
    let probes = section.reference("tensorial-exact-probes.csv", &["we", "x", "y"])?;
    let (mut errors, mut panels, mut facts) = (Vec::new(), Vec::new(), Facts::default());
    let mut table = Table::new(["We", "Relative error on the paper's mesh", "Sweeps"]);
    // The tolerances are the discretisation error of linear elements, which grows with We.
    for (we, tolerance) in
        [(1.0, 3e-5), (5.0, 5e-5), (10.0, 8e-5), (20.0, 2e-4), (50.0, 2e-3), (100.0, 0.0)]
    {
        let sigma = system.coupled(we, 1.0)?.components;
        for row in if we < 100.0 { probes.rows(&[&we], 12)? } else { Vec::new() } {
            let point @ [x, y] = [row.value("x")?, row.value("y")?];
            let methods = [
                (
                    format!("coupled We={we} at the probes"),
                    values_at(&sigma, point)?,
                    tolerance,
                    "the error of linear elements on this mesh",
                ),
                (
                    "streamlines at the probes".into(),
                    stresses(&[point], we, Equation::Correct)[0],
                    1e-8,
                    "the Runge–Kutta error",
                ),
            ];
            for (fact, values, tolerance, reason) in methods {
                let expect = |number| Expect::within(number, tolerance, reason);
                let parts =
                    against(row, "exact solution", COMPONENTS.into_iter().zip(values), expect)?;
                facts.add(&fact, Claim::worst_of(format!("We={we} ({x}, {y})"), parts));
            }
        }
        let error = Samples::exact(we).relative_error(&sigma)?;
        let swept = system.solve(we, 1.0)?;
        let gap = swept.components[0].plus(-1.0, &sigma[0])?.norm() / sigma[0].norm();
        let claim = Claim::new(format!("We={we}"), "the same equations", gap);
        facts.add(
            "coupled s11 against the sweeps",
            claim.consistent(Expect::at_most(1e-9, "the sweeps stop at a change of 1e-10")),
        );
        table.row(we, [significant(error, 2), swept.iterations.to_string()]);
        errors.push([we, error]);
        if we >= 20.0 {
            panels.extend(contours(&format!("We = {we}"), &sigma));
        }
        if we == 100.0 {
            let claim = Claim::new("coupled We=100 relative error", "exact solution", error);
            section.claim(claim.reference(Expect::at_most(0.01, "a fifth of a contour band")));
            on_the_wall(section, we, &sigma[0])?;
        }
    }
    facts.claim(section);
    section.fill("errors", table);
    section.figure("high", Figure::new(3, panels));
    let by_we = Panel::new("The paper's mesh", "We", "relative error").log_x().log_y();
    convergence(section, by_we.series("", Style::MarkedLine, errors))
}

/// The layer on the wall is too thin for the paper's linear elements, but not for a high order.
fn on_the_wall(section: &mut Section, we: f64, linear: &Field) -> Result<()> {
    let [quintic, ..] = system(20, 5)?.coupled(we, 1.0)?.components;
    let exact = we / 128.0;
    for (key, s11) in [("wall, linear", linear), ("wall, quintic", &quintic)] {
        section.fill(key, format!("{:.1}", 100.0 * (s11.at(0.5, 0.0)? / exact - 1.0).abs()));
    }
    let name = format!("coupled We={we} s11(0.5, 0) at order 5");
    let claim = Claim::new(name, "λ We/128", quintic.at(0.5, 0.0)?);
    section.claim(claim.reference(Expect::relative(exact, 0.01, "a fifth of a contour band")));
    Ok(())
}

fn convergence(section: &mut Section, by_we: Panel) -> Result<()> {
    let empty = |title: &str| Panel::new(title, "h", "relative error").log_x().log_y();
    let (mut linear, mut higher) = (empty("Order 1"), empty("We = 10"));
    let error = |cells: usize, order: usize, exact: &Samples| -> Result<[f64; 2]> {
        let sigma = system(cells, order)?.solve(exact.we, 1.0)?.components;
        Ok([1.0 / cells as f64, exact.relative_error(&sigma)?])
    };
    let mut facts = Facts::default();
    for we in [1.0, 5.0, 10.0] {
        let exact = Samples::exact(we);
        for (order, meshes) in [(1, [25, 50, 100]), (2, [12, 24, 48]), (3, [8, 16, 32])] {
            if order > 1 && we < 10.0 {
                continue;
            }
            let path: Vec<[f64; 2]> =
                meshes.iter().map(|&n| error(n, order, &exact)).collect::<Result<_>>()?;
            let measured = final_order(&path[..2]).min(final_order(&path));
            let least = match order {
                1 => Expect::at_least(1.8, "near the optimal 2; 1.5 is guaranteed"),
                _ => Expect::at_least(order as f64 + 0.5, "upwind DG guarantees p + ½"),
            };
            facts.add(
                &format!("order at p={order}"),
                Claim::new(format!("We={we}"), "exact solution", measured).reference(least),
            );
            if order == 1 {
                linear = linear.series(
                    format!("We = {we}: {measured:.2}"),
                    Style::MarkedLine,
                    path.clone(),
                );
            }
            if we == 10.0 {
                higher = higher
                    .series(format!("p = {order}: {measured:.2}"), Style::MarkedLine, path)
                    .slope_guide(order as f64 + 1.0);
            }
        }
    }
    facts.claim(section);
    section.figure(
        "convergence",
        Figure::new(3, [by_we, linear.slope_guide(2.0), higher]).same_scales(),
    );
    Ok(())
}
