//! The thesis's §3.6: a band is sheared, by pure advection.

use dgrepro::figure::{Contours, Figure, Panel, Style};
use dgrepro::harness::{Claim, Expect, Reproduction, Section, Table, significant};
use dgrepro::{Continuous, Field, Result};

use crate::shipped::case;
use crate::support::{SHAPES, THESIS, cases, data, extremes, overshoot, round_off, temperature};

pub const REPRODUCTION: Reproduction = Reproduction {
    name: "bending-beam",
    paper: THESIS,
    source: "§3.6, figures 11–12",
    prose: include_str!("bending_beam.md"),
    data: data!["bending-beam.csv"],
    compute,
};

const METHODS: [&str; 6] =
    ["DG", "Galerkin", "SUPG", "DG, limited", "Galerkin, soft start", "SUPG, soft start"];

/// 800 km × 600 km.
const BAND: f64 = 480_000.0;

fn exact(x: f64, y: f64) -> f64 {
    f64::from(x <= 800.0 && (y + 0.15 * x - 500.0).abs() <= 300.0)
}

/// The initial field, and the final one of each method.
fn run(shape: &str) -> Result<(Field, [Field; 6])> {
    let shape = format!("mesh.shape={shape}");
    // A step this small leaves only the error in space.
    let beam = case("bending-beam", &[&shape, "time.step=0.1"])?;
    let (heat, initial) = (beam.heat()?, beam.initial()?);
    // Crank–Nicolson at Courant number 0.25.
    let (galerkin, supg) = (Continuous::galerkin(&heat)?, Continuous::supg(&heat)?);
    let evolve = |method: &Continuous, start: &Field| method.evolve(start, 0.5, 0.5, 30);
    let nodal =
        Field::interpolate(heat.space(), |x, y| f64::from(x < 801.0 && (y - 500.0).abs() < 301.0))?;
    let ends = [
        temperature(&beam)?,
        evolve(&galerkin, &nodal)?,
        evolve(&supg, &nodal)?,
        temperature(&case("bending-beam", &[&shape, "time.limiter=bounds"])?)?,
        evolve(&galerkin, &initial)?,
        evolve(&supg, &initial)?,
    ];
    Ok((initial, ends))
}

/// The overshoot; and as shares of the band, the L1 error and the area more than 0.01 out of [0, 1].
fn wiggle(field: &Field) -> Result<[f64; 3]> {
    let polluted = field.integrate(|_, _, t| f64::from((t - 0.5).abs() > 0.51))?;
    Ok([overshoot(field.range()), field.l1_error(exact)? / BAND, polluted / BAND])
}

fn compute(section: &mut Section) -> Result<()> {
    let numpy = section.reference("bending-beam.csv", &["shape"])?;
    let mut table = Table::new(["Cells", "Method", "Overshoot", "L1 error", "Polluted area"]);
    for shape in SHAPES {
        let (initial, ends) = run(shape)?;
        let sizes: Vec<[f64; 3]> = ends.iter().map(wiggle).collect::<Result<_>>()?;
        for (method, &[excess, error, area]) in METHODS.into_iter().zip(&sizes) {
            let percent = |share: f64| format!("{:.1}%", 100.0 * share);
            table
                .row(shape, [method.into(), significant(excess, 3), percent(error), percent(area)]);
        }
        if shape == "quad" {
            let expect = |column| {
                Ok::<_, dgrepro::Error>(Expect::within(
                    numpy.row(&[&shape])?.number(column)?,
                    1e-5,
                    "five decimals are recorded",
                ))
            };
            let [low, high] = ends[0].range();
            section.claim(Claim::new("quad: min", "NumPy", low).reference(expect("min")?));
            let half_of_supg =
                Expect::at_most(1.0 + sizes[2][0] / 2.0, "half the overshoot of SUPG");
            section.claim(
                Claim::new("quad: max", "§3.6", high)
                    .stated(
                        "the wiggle is very small beside those of Galerkin and SUPG",
                        half_of_supg,
                    )
                    .reference(expect("max")?)
                    .differs_because("Not in height. It is narrower."),
            );
        }
        for (k, measure) in [(1, "L1 error"), (2, "polluted area")] {
            let claim = Claim::new(
                format!("{shape}: {measure} of DG over the best continuous one"),
                "§3.6",
                sizes[0][k] / extremes([1, 2, 4, 5].map(|m| sizes[m][k]))[0],
            );
            section.claim(claim.stated("the wiggle is smaller", Expect::at_most(1.0, "a ratio")));
        }
        section.claim(
            Claim::new(
                format!("{shape}: overshoot with the limiter"),
                "maximum principle",
                sizes[3][0],
            )
            .reference(round_off()),
        );
        let budget = Expect::relative(BAND, 1e-6, "the band's far tail reaches the bottom");
        section.claim(
            Claim::new(
                format!("{shape}: heat with the limiter"),
                "conservation",
                ends[3].integral(),
            )
            .reference(budget),
        );

        let picture = |title: &str, field: &Field| {
            Panel::new(title, "x (km)", "y (km)")
                .contours(Contours::of("T", field, 201).range([-0.27, 1.25]))
                .to_scale()
        };
        let mut cut = Panel::new("Along x = 610 km", "y (km)", "T");
        for (method, end) in METHODS.into_iter().zip(&ends[..4]) {
            let profile =
                (0..=200).map(|i| 560.5 + 1.5 * f64::from(i)).map(|y| Ok([y, end.at(610.0, y)?]));
            cut = cut.series(method, Style::Line, profile.collect::<Result<Vec<_>>>()?);
        }
        let panels = [picture("Start", &initial)]
            .into_iter()
            .chain(METHODS.into_iter().zip(&ends[..4]).map(|(method, end)| picture(method, end)));
        section.figure(shape, Figure::new(3, panels.chain([cut])));
    }
    section.fill("wiggles", table);
    Ok(())
}

cases! {
    squares: "quad",
    triangles: "triangle",
}
