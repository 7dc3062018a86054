//! Helal's nine cases of steady stress transport.

mod beyond;
mod streamlines;

use dgrepro::figure::{Contours, Figure, Panel, Streamlines};
use dgrepro::harness::{Claim, Expect, Reference, Reproduction, Section, Table, significant};
use dgrepro::{Field, Result, StressSolution, StressSystem};

use crate::shipped::case;
use crate::support::{Facts, HELAL, against, cases, data, extremes, peak, sources};
use streamlines::{Equation, stresses, velocity};

pub const REPRODUCTION: Reproduction = Reproduction {
    name: "tensorial-transport",
    paper: HELAL,
    source: "§5–6, figures 1–10",
    prose: include_str!("tensorial_transport.md"),
    data: data![
        "tensorial-freefem.csv",
        "tensorial-exact-norms.csv",
        "tensorial-exact-probes.csv",
        "tensorial-equation-14.csv"
    ],
    compute,
};

const CELLS: usize = 100;
const LAMBDAS: [f64; 3] = [0.1, 0.5, 0.9];
const COMPONENTS: [&str; 3] = ["s11", "s12", "s22"];

fn system(cells: usize, order: usize) -> Result<StressSystem> {
    let changes = [
        format!("mesh.cells=[{cells}, {cells}]"),
        format!("mesh.order={order}"),
        format!("mesh.quadrature={}", order + 2),
    ];
    case("tensorial-transport", &changes.each_ref().map(String::as_str))?.stress()?.assemble()
}

fn values_at([s11, s12, s22]: &[Field; 3], [x, y]: [f64; 2]) -> Result<[f64; 3]> {
    Ok([s11.at(x, y)?, s12.at(x, y)?, s22.at(x, y)?])
}

/// The exact stress for λ = 1 on a Fibonacci lattice, whose points fall anywhere in the cells.
struct Samples {
    we: f64,
    points: Vec<[f64; 2]>,
    values: Vec<[f64; 3]>,
}

impl Samples {
    fn exact(we: f64) -> Self {
        let points: Vec<_> = (0..4181)
            .map(|k| [k, k * 2584 % 4181].map(|i| (f64::from(i) + 0.5) / 4181.0))
            .collect();
        Self { we, values: stresses(&points, we, Equation::Correct), points }
    }

    /// The relative L2 distance of other values at the same points. σ₁₂ counts twice.
    fn distance(&self, other: &[[f64; 3]]) -> f64 {
        let square = |[s11, s12, s22]: [f64; 3]| s11 * s11 + 2.0 * s12 * s12 + s22 * s22;
        let gaps =
            self.values.iter().zip(other).map(|(a, b)| square([0, 1, 2].map(|c| a[c] - b[c])));
        (gaps.sum::<f64>() / self.values.iter().copied().map(square).sum::<f64>()).sqrt()
    }

    fn relative_error(&self, sigma: &[Field; 3]) -> Result<f64> {
        Ok(self.distance(
            &self
                .points
                .iter()
                .map(|&point| values_at(sigma, point))
                .collect::<Result<Vec<_>>>()?,
        ))
    }
}

fn contours(case: &str, sigma: &[Field; 3]) -> [Panel; 3] {
    [(0, "σ11"), (1, "σ12"), (2, "σ22")].map(|(c, name)| {
        let bands = Contours::of(name, &sigma[c], 101).range(sigma[c].range()).diverging();
        Panel::new(format!("{name}, {case}"), "x", "y").contours(bands).to_scale()
    })
}

fn compute(section: &mut Section) -> Result<()> {
    section.sources(sources!["reproductions/cases/tensorial-transport.toml"]);
    let freefem = section.reference("tensorial-freefem.csv", &["we", "lambda", "quantity"])?;
    let norms = section.reference("tensorial-exact-norms.csv", &["we"])?;
    let misprint = section.reference("tensorial-equation-14.csv", &["we"])?;
    let mut system = system(CELLS, 1)?;
    let mut panels = Vec::new();
    let mut table = Table::new([
        "We",
        "Iterations",
        "Relative error",
        "max σ₁₁/λ",
        "Least eigenvalue",
        "Cost of equation 14",
    ]);
    let (mut facts, mut errors) = (Facts::default(), Vec::new());
    for we in [1.0, 5.0, 10.0] {
        let unit = system.fixed_point(we, 1.0)?;
        for lambda in LAMBDAS {
            let solution = system.fixed_point(we, lambda)?;
            let claim = against_freefem(&freefem, [we, lambda], &solution)?;
            facts.add(&format!("We={we} against FreeFem++"), claim);
        }
        panels.extend(contours(&format!("We = {we}"), &unit.components));

        let sigma = &unit.components;
        let values = COMPONENTS.into_iter().zip(sigma.each_ref().map(Field::norm));
        let expect = |number| Expect::relative(number, 1e-5, "norms converge faster than values");
        let parts = against(norms.row(&[&we])?, "exact solution", values, expect)?;
        facts.add("norms", Claim::worst_of(format!("We={we}"), parts));
        let exact = Samples::exact(we);
        let error = exact.relative_error(sigma)?;
        let small = Expect::at_most(5e-4, "a hundredth of one of the paper's contour bands");
        section.claim(
            Claim::new(format!("We={we} relative error"), "exact solution", error).reference(small),
        );
        errors.push(error);
        let least = least_eigenvalue(we, sigma);
        let claim = Claim::new(format!("We={we}"), "positivity", least);
        facts.add(
            "least eigenvalue of the conformation",
            claim.reference(Expect::between(
                0.0,
                1.0,
                "positive definite, and compressed somewhere",
            )),
        );
        let cost = exact.distance(&stresses(&exact.points, we, Equation::Misprinted));
        let expected = Expect::relative(
            misprint.row(&[&we])?.number("relative_change")?,
            1e-4,
            "SciPy's is a DG solution",
        );
        facts.add(
            "cost of equation 14",
            Claim::new(format!("We={we}"), "SciPy", cost).reference(expected),
        );
        section.fill("largest cost", format!("{:.0}% at We = {we}", 100.0 * cost));
        let numbers =
            [significant(error, 2), significant(sigma[0].range()[1], 3), significant(least, 2)];
        table.row(
            we,
            [unit.iterations.to_string()]
                .into_iter()
                .chain(numbers)
                .chain([format!("{:.0}%", 100.0 * cost)]),
        );
    }
    facts.claim(section);
    section.fill("largest error", significant(100.0 * peak(errors), 2));
    section.fill("cases", table);
    section.figure("stress", Figure::new(3, panels));
    let why =
        "The paper sees them in its figures, which our copy has lost. Our own solutions show none.";
    section.claim(Claim::unchecked(
        "numerical instabilities appear as We grows",
        "§5–6, figures 2–10",
        why,
    ));
    section.claim(Claim::unchecked(
        "the flux with an α other than ½",
        "§4.2",
        "The paper allows any α but computes only with ½, which is the upwind flux and all that we have.",
    ));
    setup(section)?;
    beyond::fixed_point_limit(section, &mut system)?;
    beyond::high_weissenberg(section, &mut system)
}

fn against_freefem(
    freefem: &Reference,
    [we, lambda]: [f64; 2],
    solution: &StressSolution,
) -> Result<Claim> {
    let (sigma, mut parts) = (&solution.components, Vec::new());
    let row = |quantity: &str| freefem.row(&[&we, &lambda, &quantity]);
    let mut claim = |name: String, value: f64, expect: Expect| {
        parts.push(Claim::new(name, "FreeFem++", value).reference(expect));
    };
    let count =
        Expect::within(row("iterations")?.number("s11")?, 1.0, "round-off near the threshold");
    claim("iterations".into(), solution.iterations as f64, count);
    let reason = "the same scheme; only the quadrature differs";
    for (column, field) in COMPONENTS.into_iter().zip(sigma) {
        claim(
            format!("l2 {column}"),
            field.norm(),
            Expect::relative(row("l2")?.number(column)?, 1e-7, reason),
        );
        let [min, max] = field.range();
        for (quantity, value, tolerance) in
            [("integral", field.integral(), 1e-9), ("min", min, 1e-7), ("max", max, 1e-7)]
        {
            let expect = Expect::within(row(quantity)?.number(column)?, tolerance * lambda, reason);
            claim(format!("{quantity} {column}"), value, expect);
        }
        for probe in freefem.rows(&[&we, &lambda, &"probe"], 12)? {
            let (x, y) = (probe.value("x")?, probe.value("y")?);
            let expect = Expect::within(probe.number(column)?, 1e-7 * lambda, reason);
            claim(format!("{column}({x}, {y})"), field.at(x, y)?, expect);
        }
    }
    Ok(Claim::worst_of(format!("lambda={lambda}"), parts))
}

/// Of I + We σ over all vertices, for λ = 1.
fn least_eigenvalue(we: f64, sigma: &[Field; 3]) -> f64 {
    let [s11, s12, s22] = sigma.each_ref().map(Field::nodal_values);
    let least =
        |i: usize| 1.0 + we * ((s11[i] + s22[i]) / 2.0 - ((s11[i] - s22[i]) / 2.0).hypot(s12[i]));
    extremes((0..s11.len()).map(least))[0]
}

/// Figure 1, and the flow.
fn setup(section: &mut Section) -> Result<()> {
    // The whole mesh is too fine to draw, and its corner shows the same pattern.
    let stress = case("tensorial-transport", &[])?.stress()?;
    let grid = Panel::new("A corner of the mesh", "x", "y").x_range(0.0, 0.1).y_range(0.0, 0.1);
    let grid = grid.mesh(stress.space().mesh());
    let speed = |x, y| Some(velocity(x, y)).map(|[u, v]| u.hypot(v));
    let flow = Contours::sample("speed", [[0.0, 1.0]; 2], [81; 2], speed);
    let lines = Streamlines::trace([[0.0, 1.0]; 2], |x, y| Some(velocity(x, y)));
    section.figure(
        "mesh",
        Figure::new(
            2,
            [grid, Panel::new("The flow", "x", "y").contours(flow).streamlines(&lines).to_scale()],
        ),
    );
    Ok(())
}

cases! {
    we1: "We=1 ",
    we5: "We=5 ",
    we10: "We=10 ",
    exact_solution: "streamlines ",
    fixed_point_limit: "fixed point: ",
    coupled_we20: "coupled We=20 ",
    coupled_we50: "coupled We=50 ",
    coupled_we100: "coupled We=100 ",
    orders: "order ",
}
