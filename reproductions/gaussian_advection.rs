//! The heat-advection paper: a Gaussian on 72 triangles of order 8.

mod formulas;

use std::f64::consts::TAU;

use dgrepro::case::Case;
use dgrepro::figure::{Contours, Figure, Panel, Style};
use dgrepro::harness::{Claim, Expect, Reference, Reproduction, Section, Table, significant};
use dgrepro::{Element, Field, LOW_STORAGE_RK4, Result, Shape};
use faer::{Mat, c64};

use crate::shipped::case;
use crate::support::linear::{affine_parts, eigenvalues};
use crate::support::{
    Facts, HEAT_ADVECTION, cases, data, final_order, peak, round_off, solve, sources, temperature,
};

pub const REPRODUCTION: Reproduction = Reproduction {
    name: "gaussian-advection",
    paper: HEAT_ADVECTION,
    source: "§3, Table 1, figures 4–6",
    prose: include_str!("gaussian_advection.md"),
    data: data!["gaussian-l2.csv", "gaussian-stable-step.csv", "runge-kutta.csv"],
    compute,
};

const VELOCITIES: [[f64; 2]; 2] = [[1.0, 0.0], [-1.0, -1.0]];
const DIAGONALS: [&str; 2] = ["down", "up"];

/// One run. The time step shrinks with the cells.
#[derive(Clone, Copy)]
struct Setup {
    cells: usize,
    order: usize,
    u: [f64; 2],
    diagonal: &'static str,
    end: f64,
}

impl Setup {
    fn published(u: [f64; 2]) -> Self {
        Self { cells: 6, order: 8, u, diagonal: DIAGONALS[0], end: 3.0 }
    }

    fn name(self) -> String {
        let Self { cells, order, u: [ux, uy], diagonal, .. } = self;
        format!("u=({ux},{uy}) {diagonal} n={cells} p={order}")
    }

    fn case(self) -> Result<Case> {
        let Self { cells, order, u: [ux, uy], diagonal, end } = self;
        let changes = [
            format!("mesh.cells=[{cells}, {cells}]"),
            format!("mesh.order={order}"),
            format!("mesh.diagonal={diagonal}"),
            format!("constants.ux={ux}"),
            format!("constants.uy={uy}"),
            format!("time.end={end}"),
            format!("time.step=0.06/{cells}"),
        ];
        case("gaussian-advection", &changes.each_ref().map(String::as_str))
    }

    /// Compares the L2 error, and returns it.
    fn checked_error(self, facts: &mut Facts, errors: &Reference) -> Result<f64> {
        let error = solve(&self.case()?, &[])?.quantity("l2_error")?;
        let Self { cells, order, u: [ux, uy], diagonal, end } = self;
        let row = errors.row(&[&cells, &order, &ux, &uy, &diagonal, &end])?;
        let reason = "the same scheme; only the quadrature of the pulse differs";
        let (source, runs) = match (order, cells) {
            (8, _) => ("NGSolve", "at order 8"),
            (_, 6) => ("NumPy", "at lower orders"),
            _ => ("NumPy", "on finer meshes"),
        };
        let claim = Claim::new(format!("{} t={end}", self.name()), source, error);
        facts.add(
            &format!("u=({ux},{uy}) L2 error {runs}"),
            claim.reference(Expect::relative(row.number("l2_error")?, 1e-6, reason)),
        );
        Ok(error)
    }
}

fn compute(section: &mut Section) -> Result<()> {
    section.sources(sources!["reproductions/cases/gaussian-advection.toml"]);
    runge_kutta(section)?;
    let errors =
        section.reference("gaussian-l2.csv", &["cells", "order", "ux", "uy", "diagonal", "end"])?;
    let steps = section.reference("gaussian-stable-step.csv", &["ux", "uy", "diagonal"])?;
    let mut table =
        Table::new(["u (m/s)", "Diagonals", "L2 error at 3 s (K m)", "Largest stable step (s)"]);
    let mut by_order =
        Panel::new("Raising the order, on 72 triangles", "order p", "L2 error (K m)").log_y();
    let (mut by_size, mut facts) = (Vec::new(), Facts::default());
    for u @ [ux, uy] in VELOCITIES {
        let (paper, label) = (Setup::published(u), format!("u = ({ux}, {uy})"));
        let mut finest = Vec::new();
        for diagonal in DIAGONALS {
            let setup = Setup { diagonal, ..paper };
            let (error, limit) = (setup.checked_error(&mut facts, &errors)?, stable_step(setup)?);
            let expected = steps.row(&[&ux, &uy, &diagonal])?.number("step")?;
            let claim = Claim::new(setup.name(), "NumPy", limit);
            facts.add(
                "stable step",
                claim.reference(Expect::within(expected, 1e-6, "six decimals are recorded")),
            );
            table.row(
                format!("({ux}, {uy})"),
                [diagonal.into(), significant(error, 4), significant(limit, 4)],
            );
            finest.push(error);
        }
        Setup { end: 1.0, ..paper }.checked_error(&mut facts, &errors)?;

        let mut coarse: Vec<f64> = (1..8)
            .map(|order| Setup { order, ..paper }.checked_error(&mut facts, &errors))
            .collect::<Result<_>>()?;
        coarse.push(finest[0]);
        let slowest = peak(coarse.windows(2).map(|pair| pair[1] / pair[0]));
        let claim = Claim::new(&label, "exact solution", slowest);
        facts.add(
            "error ratio of p+1 to p",
            claim.reference(Expect::at_most(1.0, "each order must gain")),
        );
        by_order = by_order.series(
            &label,
            Style::MarkedLine,
            (1..).zip(&coarse).map(|(p, &e)| [f64::from(p), e]),
        );

        let mut panel =
            Panel::new(format!("Refining, {label}"), "h (m)", "L2 error (K m)").log_x().log_y();
        for order in 1..=4 {
            let mut path = vec![[0.5, coarse[order - 1]]];
            for cells in [12, 24, 48] {
                path.push([
                    3.0 / cells as f64,
                    Setup { cells, order, ..paper }.checked_error(&mut facts, &errors)?,
                ]);
            }
            let (measured, least) = (final_order(&path), order as f64 + 0.5);
            let claim = Claim::new(format!("{label}, p={order}"), "exact solution", measured);
            facts.add(
                "order in h",
                claim.reference(Expect::at_least(least, "upwind DG guarantees p + ½")),
            );
            panel = panel.series(format!("p = {order}: {measured:.2}"), Style::MarkedLine, path);
            panel = panel.slope_guide(order as f64 + 1.0);
        }
        by_size.push(panel);
    }
    facts.claim(section);
    section.fill("results", table);
    section
        .figure("convergence", Figure::new(3, [by_order].into_iter().chain(by_size)).same_scales());
    fields(section)?;
    formulas::judge(section);
    nodes(section)
}

/// Figures 5 and 6, and what can be seen in them.
fn fields(section: &mut Section) -> Result<()> {
    let picture = |title: String, field: &Field| {
        let contours = Contours::of("T (K)", field, 121).range([0.0, 300.0]);
        Panel::new(title, "x (m)", "y (m)").contours(contours).mesh(field.space().mesh())
    };
    let (mut final_panels, mut early_panels, mut worst) = (Vec::new(), Vec::new(), Vec::new());
    let mut facts = Facts::default();
    for u @ [ux, uy] in VELOCITIES {
        let paper = Setup::published(u);
        let period = paper.case()?;
        let (initial, end) = (period.initial()?, temperature(&period)?);
        let nodes = end.space().nodes().into_iter().zip(end.nodal_values());
        let error = peak(nodes.map(|([x, y], t)| t - 300.0 * (-8.0 * (x * x + y * y)).exp()));
        facts.add(
            "largest nodal error",
            Claim::new(paper.name(), "exact solution", error).reference(Expect::at_most(
                0.05,
                "about ten times the L2 error, which lies in the few cells under the pulse",
            )),
        );
        let drift = (end.integral() / initial.integral() - 1.0).abs();
        facts.add(
            "heat drift",
            Claim::new(paper.name(), "conservation", drift).reference(round_off()),
        );
        worst.push(error);
        if final_panels.is_empty() {
            final_panels.push(picture("t = 0".into(), &initial));
        }
        final_panels.push(picture(format!("u = ({ux}, {uy}), t = 3 s"), &end));
        early_panels.push(picture(
            format!("u = ({ux}, {uy}), t = 1 s"),
            &temperature(&Setup { end: 1.0, ..paper }.case()?)?,
        ));
    }
    facts.claim(section);
    section.fill("worst", significant(peak(worst), 2));
    let why =
        "Our copy has lost the figures, and the width of the pulse, on which the error depends.";
    section.claim(Claim::unchecked(
        "T agrees very well with the velocity field",
        "§3, figure 6",
        why,
    ));
    section.figure("fields", Figure::new(3, final_panels.into_iter().chain(early_panels)));
    Ok(())
}

fn nodes(section: &mut Section) -> Result<()> {
    let mut panels = Vec::new();
    for order in [1, 4, 6, 8] {
        let nodes = Element::new(Shape::Triangle, order)?.nodes();
        let outline = Shape::Triangle.corners().iter().copied().cycle().take(4);
        let panel = Panel::new(format!("p = {order}"), "r", "s").to_scale();
        panels.push(panel.series("", Style::Faint, outline).series("", Style::Marks, nodes));
    }
    section.figure("nodes", Figure::new(4, panels));
    Ok(())
}

/// Table 1 against Carpenter and Kennedy's fractions, which the core has, and those against the
/// eight conditions of order four.
fn runge_kutta(section: &mut Section) -> Result<()> {
    let table = section.reference("runge-kutta.csv", &["stage"])?;
    // The Butcher tableau: the weights of the five rates in T before each stage, and at the end.
    let (mut rows, mut weights, mut register) = (Vec::new(), [0.0; 5], [0.0; 5]);
    let mut entries = Vec::new();
    for (stage, coefficients @ [a, b, _]) in LOW_STORAGE_RK4.into_iter().enumerate() {
        for (column, value) in ["a", "b", "c"].into_iter().zip(coefficients) {
            let printed = Expect::within(
                table.row(&[&stage])?.number(column)?,
                1e-15,
                "15 decimals or more are printed",
            );
            entries.push(
                Claim::new(format!("stage {stage} RK4{column}"), "Table 1", value)
                    .published(printed),
            );
        }
        rows.push(weights);
        register = std::array::from_fn(|j| a * register[j] + f64::from(j == stage));
        weights = std::array::from_fn(|j| weights[j] + b * register[j]);
    }
    let claim = Claim::worst_of("Runge–Kutta coefficients", entries);
    section.claim(claim.counted_apart("they are inputs"));
    let dot = |u: [f64; 5], v: [f64; 5]| u.iter().zip(v).map(|(u, v)| u * v).sum::<f64>();
    let a = |v: [f64; 5]| -> [f64; 5] { std::array::from_fn(|i| dot(rows[i], v)) };
    let c = LOW_STORAGE_RK4.map(|stage| stage[2]);
    let times_c = |v: [f64; 5]| -> [f64; 5] { std::array::from_fn(|i| c[i] * v[i]) };
    let (one, c2) = ([1.0; 5], times_c(c));
    let trees = [one, c, c2, a(c), times_c(c2), times_c(a(c)), a(c2), a(a(c))];
    let densities = [1.0, 2.0, 3.0, 6.0, 4.0, 8.0, 12.0, 24.0_f64];
    let defects = trees
        .into_iter()
        .zip(densities)
        .map(|(tree, density)| dot(weights, tree) - density.recip());
    let row_sums = a(one).into_iter().zip(c).map(|(sum, c)| sum - c);
    let claim = Claim::new("defect of the order conditions", "§3", peak(defects.chain(row_sums)));
    section.claim(claim.stated("the scheme has order four", round_off()));
    Ok(())
}

/// The operator commutes with shifts by a square, so each wave number has a 90 × 90 block.
fn stable_step(setup: Setup) -> Result<f64> {
    let (heat, n) = (setup.case()?.heat()?, setup.cells);
    let (system, unknowns) = (heat.assemble(0.0)?, heat.space().unknowns());
    let size = unknowns / (n * n);
    let (response, _) = affine_parts(size, |first_square| {
        let field = Field::new(heat.space(), [first_square, &vec![0.0; unknowns - size]].concat())?;
        Ok(system.rate(&field)?.coefficients().to_vec())
    })?;
    let mut spectrum = Vec::new();
    // Opposite wave numbers have conjugate eigenvalues, and the real form of a block has both.
    for wave in 0..n * (n / 2 + 1) {
        let mut block = Mat::<f64>::zeros(2 * size, 2 * size);
        for square in 0..n * n {
            let phase =
                TAU * ((wave % n) * (square % n) + (wave / n) * (square / n)) as f64 / n as f64;
            let (sin, cos) = phase.sin_cos();
            let part = response.subrows(square * size, size);
            for (i, j, factor) in [(0, 0, cos), (0, size, -sin), (size, 0, sin), (size, size, cos)]
            {
                let mut corner = block.submatrix_mut(i, j, size, size);
                corner += factor * part;
            }
        }
        spectrum.extend(eigenvalues(&block)?);
    }
    let growth = |z: c64| {
        let stage =
            |(t, r): (c64, c64), [a, b, _]: [f64; 3]| (t + b * (a * r + z * t), a * r + z * t);
        LOW_STORAGE_RK4.into_iter().fold((1.0.into(), 0.0.into()), stage).0.norm()
    };
    let bisect = |[low, high]: [f64; 2], _| {
        let step = (low + high) / 2.0;
        if spectrum.iter().all(|z| growth(z * step) <= 1.0 + 1e-10) {
            [step, high]
        } else {
            [low, step]
        }
    };
    Ok((0..50).fold([0.0, 0.1], bisect)[0])
}

cases! {
    table_1: "Runge–Kutta ",
    order_conditions: "defect ",
    equation_47: "integrals ",
    along_x: "u=(1,0) ",
    diagonally: "u=(-1,-1) ",
    stable_step: "stable step",
    agreement: "largest nodal error",
    orders: "order in h",
}
