//! Four problems on bodies of revolution, and the thesis's body as a sphere.

use std::f64::consts::PI;

use dgrepro::figure::{Contours, Figure, Panel, Style};
use dgrepro::harness::{Claim, Expect, Number, Reproduction, Section, Table, significant};
use dgrepro::{Boundary, Field, Fluid, Grid, Heat, Motion, Point, Result, Space};

use crate::shipped::case;
use crate::support::disk::{SIDE, TRUTH};
use crate::support::{BEYOND, cases, data, peak, solve, sources, steady, with_streamlines};

pub const REPRODUCTION: Reproduction = Reproduction {
    name: "axisymmetry",
    paper: BEYOND,
    source: "exact solutions and independent programs",
    prose: include_str!("axisymmetry.md"),
    data: data!["sphere-in-tube.csv", "graetz.csv", "shell-onset.csv"],
    compute,
};

/// The radii of the shell, whose gap is 1 and whose ratio is 0.55.
const RADII: [f64; 2] = [0.55 / 0.45, 1.0 / 0.45];

/// The exact speed of the drop, 2 Δρ g a²/(9 η K), with K = 640/159 for its size and viscosity.
const DROP_SPEED: f64 = 2.0 * 0.25 / 9.0 * 159.0 / 640.0;

fn compute(section: &mut Section) -> Result<()> {
    section.sources(sources![
        "reproductions/cases/sphere-in-tube.toml",
        "reproductions/cases/graetz.toml"
    ]);
    let drags = section.reference_or_embedded("sphere-in-tube.csv", &["ratio"])?;
    let pipes = section.input_or_embedded("graetz.csv", &["peclet"])?;
    let shells = section.reference_or_embedded("shell-onset.csv", &["degree"])?;
    let drop = solve(&case("drop", &[])?, &[])?;
    let result = |name: &str, quantity: &str| solve(&case(name, &[])?, &[])?.quantity(quantity);
    let mut table = Table::new(["Quantity", "Ours", "Reference", "Source"]);
    let mut compare = |name: &str, value: f64, known: Number, source: &str| {
        let digits = [value, known.value()].map(|value| significant(value, 8));
        table.row(name, digits.into_iter().chain([source.to_owned()]));
        let expect = Expect::relative(known, 1e-6, "six digits, for which the meshes were chosen");
        section.claim(Claim::new(name, source, value).reference(expect));
    };
    let drag = drags.row(&[&0.5])?.number("drag")?;
    compare("drag on the sphere", result("sphere-in-tube", "drag")?, drag, "NGSolve");
    compare("speed of the drop", drop.quantity("speed")?, DROP_SPEED.into(), "the exact solution");
    let nusselt = pipes.row(&[&10])?.number("nusselt")?;
    compare("Nusselt number of the pipe", result("graetz", "nusselt")?, nusselt, "collocation");
    for degree in [3, 4] {
        let (name, known) = (format!("onset at degree {degree}"), shells.row(&[&degree])?);
        compare(&name, critical_rayleigh(degree)?.0, known.number("rayleigh")?, "collocation");
    }
    section.fill("results", table);

    let rise = Contours::of("v", drop.field("v")?, 121).diverging();
    let (_, temperature, motion) = critical_rayleigh(3)?;
    let disturbance = Contours::of("disturbance of T", &temperature, 121).diverging();
    let panels = [
        with_streamlines("The drop", rise, drop.motion()?)?,
        with_streamlines("The shell", disturbance, &motion)?,
    ];
    section.figure("flows", Figure::new(2, panels));
    sphere_and_cylinder(section)
}

/// Finds the Rayleigh number at which a disturbance of some spherical degree neither grows nor
/// decays, by power iteration. Also returns the disturbance and its flow.
fn critical_rayleigh(degree: i32) -> Result<(f64, Field, Motion)> {
    let [inner, outer] = RADII;
    let strip = Grid::rectangle(RADII, [0.0, PI], [2, 8]).build()?;
    let shell = strip.bent(8, |r, angle| [r * angle.sin(), -r * angle.cos()])?.axisymmetric()?;
    let space = Space::new(shell, 6)?;
    let fluid = Fluid::new(&space)
        .gravity(|x: f64, y: f64| x / x.hypot(y), |x: f64, y: f64| y / x.hypot(y));
    let heat = Heat::new(&space).conductivity(1.0).boundary("left", Boundary::temperature(0.0))?;
    let heat = heat.boundary("right", Boundary::temperature(0.0))?;
    let mut disturbance = Field::project(&space, move |x: f64, y: f64| {
        let r = x.hypot(y);
        legendre(degree, y / r) * (r - inner) * (outer - r)
    })?;
    let (mut critical, mut motion) = (f64::NAN, fluid.clone().density(&disturbance).solve()?);
    for _ in 0..6 {
        // The conducted temperature falls outwards as inner × outer / r².
        let carried = Field::project(&space, move |x: f64, y: f64| {
            let [u, v] = motion.at(x, y).unwrap_or([f64::NAN; 2]);
            (u * x + v * y) * inner * outer / x.hypot(y).powi(3)
        })?;
        let next = steady(&heat.clone().source(&carried))?;
        critical = disturbance.norm() / next.norm();
        disturbance = Field::zero(&space).plus(critical, &next)?;
        motion = fluid.clone().density(&disturbance).solve()?;
    }
    Ok((critical, disturbance, motion))
}

fn legendre(degree: i32, x: f64) -> f64 {
    let next = |[before, last]: [f64; 2], n: f64| {
        [last, ((2.0 * n + 1.0) * x * last - n * before) / (n + 1.0)]
    };
    (0..degree).map(f64::from).fold([0.0, 1.0], next)[1]
}

/// Returns the distance from the axis in km and the speed in mm/yr, along the surface.
fn surface_flow(motion: &Motion) -> Result<Vec<Point>> {
    let places = (0..=100).map(|k| SIDE * f64::from(k) / 100.0);
    places.map(|x| Ok([x / 1e3, motion.at(x, SIDE)?[0] * 3.15576e10])).collect()
}

fn sphere_and_cylinder(section: &mut Section) -> Result<()> {
    let cylinder = surface_flow(&TRUTH.fitted(6, 0)?)?;
    let (sphere, coarser) =
        (surface_flow(&TRUTH.as_sphere(6)?)?, surface_flow(&TRUTH.as_sphere(5)?)?);
    let greatest = |flow: &[Point]| peak(flow.iter().map(|point| point[1]));
    let expect = Expect::relative(greatest(&sphere), 5e-3, "the prose gives two digits");
    let claim =
        Claim::new("sphere: its surface flow at two orders", "our own runs", greatest(&coarser));
    section.claim(claim.consistent(expect));
    section.fill("cylinder", significant(greatest(&cylinder), 2));
    section.fill("sphere", significant(greatest(&sphere), 2));
    section.fill("ratio", significant(greatest(&cylinder) / greatest(&sphere), 2));
    let panel =
        Panel::new("The flow at the surface", "distance from the body in km", "speed in mm/yr")
            .series("a cylinder", Style::Line, cylinder)
            .series("a sphere", Style::Line, sphere);
    section.figure("surface", Figure::new(1, [panel]));
    Ok(())
}

cases! {
    drag: "drag",
    drop: "speed of the drop",
    pipe: "Nusselt",
    onset: "onset",
    sphere: "sphere",
}
