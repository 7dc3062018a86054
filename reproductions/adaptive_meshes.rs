//! Cells of their own size and order, with which the heat-advection paper ends.

use dgrepro::case::{Case, Outcome};
use dgrepro::figure::{Figure, Panel, Style};
use dgrepro::harness::{Claim, Expect, Reproduction, Section, Table, significant};
use dgrepro::{Adapted, Error, Point, Result};

use crate::shipped::{case, files_of};
use crate::support::timings::timings;
use crate::support::{HEAT_ADVECTION, cases, data, solve, sources};

pub const REPRODUCTION: Reproduction = Reproduction {
    name: "adaptive-meshes",
    paper: HEAT_ADVECTION,
    source: "its conclusion",
    prose: include_str!("adaptive_meshes.md"),
    data: data!["l-shape.csv"],
    compute,
};

/// The three ways to refine, as the legends and the recorded timings name them.
const WAYS: [&str; 3] = ["uniform, order 4", "local, order 4", "an order for each cell"];
const WITH_ORDERS: &str = "adapt.orders=true";

fn adaptation(outcome: &Outcome) -> Result<&Adapted<()>> {
    outcome.adaptation().ok_or_else(|| Error::Input("the case has no [adapt] table".into()))
}

fn compute(section: &mut Section) -> Result<()> {
    section.sources(sources!["reproductions/cases/l-shape.toml"]);
    let corner = corner(section)?;
    let [local, with_orders] = front(section)?;
    section.figure("meshes", Figure::new(3, [corner, local, with_orders]));
    Ok(())
}

/// Returns the slope of the least-squares line through some points, and their rms distance from it.
fn fitted_line(points: &[Point]) -> [f64; 2] {
    let count = points.len() as f64;
    let mean = [0, 1].map(|d| points.iter().map(|point| point[d]).sum::<f64>() / count);
    let moment = |i: usize, j: usize| {
        points.iter().map(|point| (point[i] - mean[i]) * (point[j] - mean[j])).sum::<f64>() / count
    };
    let slope = moment(0, 1) / moment(0, 0);
    [slope, (moment(1, 1) - slope * moment(0, 1)).sqrt()]
}

/// Fits the logarithm of some errors by a line in a function of the unknowns.
fn fitted_decay(errors: &[Point], abscissa: fn(f64) -> f64) -> [f64; 2] {
    fitted_line(&Vec::from_iter(errors.iter().map(|&[n, error]| [abscissa(n), error.ln()])))
}

/// The unknowns and the error of the integral, on the L-shape with all cells split again and again.
fn uniform_errors(exact: f64) -> Result<Vec<Point>> {
    let text = |times: i32| {
        format!(
            "mesh = {{ file = 'l-shape.msh', order = 4, refine = {times} }}
             heat = {{ conductivity = 1, source = 1 }}
             boundary.rim.temperature = 0"
        )
    };
    let files = files_of("l-shape")?;
    let error = |times: i32| {
        let outcome = solve(&Case::parse("uniform", &text(times), &files, &[])?, &[])?;
        Ok([outcome.quantity("dofs")?, (outcome.quantity("integral")? - exact).abs()])
    };
    (0..5).map(error).collect()
}

/// Judges the L-shape, and returns the picture of a mesh with orders.
fn corner(section: &mut Section) -> Result<Panel> {
    let recorded = section.reference_or_embedded("l-shape.csv", &["quantity"])?;
    let known = recorded.row(&[&"integral"])?.number("value")?;
    let exact = known.value();
    let adapted = |changes: &[&str]| solve(&case("l-shape", changes)?, &[]);
    let errors_of = |outcome: &Outcome| -> Result<Vec<Point>> {
        let meshes = adaptation(outcome)?.meshes.iter();
        let errors = meshes.map(|mesh| [mesh.unknowns as f64, (mesh.values[0] - exact).abs()]);
        // The reference has thirteen decimals.
        Ok(errors.filter(|[_, error]| *error > 1e-13).collect())
    };
    let outcome = adapted(&[])?;
    let expect = Expect::relative(known, 1e-10, "the tolerance that the case asks for");
    let claim = Claim::new("corner: the integral", "NGSolve", outcome.quantity("integral")?);
    section.claim(claim.reference(expect));
    section.fill("unknowns", outcome.quantity("dofs")?);

    let uniform = uniform_errors(exact)?;
    let local = errors_of(&adapted(&["mesh.order=4"])?)?;
    let with_orders = errors_of(&adapted(&[WITH_ORDERS])?)?;
    let rate = -fitted_decay(&uniform[2..], f64::ln)[0];
    let expect = Expect::within(2.0 / 3.0, 0.05, "the rate is a limit, measured on finite meshes");
    let claim = Claim::new("corner: the rate of uniform meshes", "the theory", rate);
    section.claim(claim.reference(expect));
    let ([slope, misfit], [_, of_power]) =
        (fitted_decay(&with_orders, f64::cbrt), fitted_decay(&with_orders, f64::ln));
    let expect = Expect::at_most(1.0, "the exponential must fit better than any power");
    let name = "corner: the error with orders is exponential";
    section.claim(Claim::new(name, "Guo and Babuška 1986", misfit / of_power).reference(expect));
    section.fill("b", significant(-slope, 2));

    let label = "error of the integral";
    let mut by_unknowns = Panel::new("Against the unknowns", "unknowns", label).log_x().log_y();
    let mut by_root =
        Panel::new("Against their cube root", "cube root of the unknowns", label).log_y();
    let mut by_time = Panel::new("Against the time", "time in s", label).log_x().log_y();
    let timings = timings()?;
    for (way, errors) in WAYS.into_iter().zip([uniform, local, with_orders]) {
        by_root =
            by_root.series(way, Style::MarkedLine, errors.iter().map(|&[n, e]| [n.cbrt(), e]));
        by_unknowns = by_unknowns.series(way, Style::MarkedLine, errors);
        let rows = timings.iter().filter(|row| row.study == "refinement" && row.method == way);
        let points = rows.map(|row| [row.seconds, row.answer.abs()]);
        by_time = by_time.series(way, Style::MarkedLine, points);
    }
    section.figure("errors", Figure::new(2, [by_unknowns, by_root, by_time]));
    let shown = adapted(&[WITH_ORDERS, "adapt.tolerance=1e-6", "check={}"])?;
    Ok(Panel::of_space("The corner, with orders", &adaptation(&shown)?.space))
}

/// Judges the wave front, and returns the pictures of its meshes with one order and with many.
fn front(section: &mut Section) -> Result<[Panel; 2]> {
    let mut table = Table::new(["Refinement", "Unknowns", "Estimated error", "True error"]);
    let (mut parts, mut unknowns) = (Vec::new(), Vec::new());
    let mut run = |name: &str, changes: &[&str]| -> Result<Panel> {
        let outcome = solve(&case("wave-front", changes)?, &[])?;
        let Adapted { space, estimates, .. } = adaptation(&outcome)?;
        let errors = [estimates[0].error, outcome.quantity("l2_error")?];
        let [estimated, error] = errors.map(|error| error / estimates[0].value);
        let cells =
            [space.unknowns().to_string(), format!("{estimated:.1e}"), format!("{error:.1e}")];
        table.row(name, cells);
        let expect = Expect::at_most(1e-6, "the tolerance that the case asks for");
        parts.push(Claim::new(name, "the exact solution", error).reference(expect));
        unknowns.push(space.unknowns() as f64);
        Ok(Panel::of_space(format!("The front, {name}"), space))
    };
    let panels = [run("at order 8", &[])?, run("with orders", &[WITH_ORDERS])?];
    section.claim(Claim::worst_of("front: the error is within the tolerance", parts));
    let expect = Expect::at_least(1.0, "the prose says that the orders save no unknowns");
    let claim =
        Claim::new("front: the orders gain nothing", "our own runs", unknowns[1] / unknowns[0]);
    section.claim(claim.consistent(expect));
    section.fill("front", table);
    Ok(panels)
}

cases! {
    corner: "corner",
    front: "front",
}
