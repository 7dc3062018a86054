//! All four parameters at once, from gravity and the three velocity measures, by Gauss–Newton.

use dgrepro::Result;
use dgrepro::figure::{Figure, Panel, Style};
use dgrepro::harness::{Claim, Expect, Section, Table, significant};
use dgrepro::inverse::{Estimate, gauss_newton};
use rayon::prelude::*;

use crate::support::disk::{Disk, Sampling, TRUTH, measures, stations};
use crate::support::{Facts, MEASURE_COLUMNS, recorded_disk};

/// Standard deviations of each datum, as a share of it or, for gravity, of its peak. The first
/// weights the data that have no noise. The second is about 1 mGal and 0.2 mm/yr.
const SLIGHT: f64 = 1e-3;
const NOISE: f64 = 1e-2;
const STATIONS: usize = 25;
/// Where vrms, the one datum that is not at the surface, comes among the data.
const VRMS: usize = STATIONS + 1;
const REALISATIONS: u64 = 30;

/// Far from the truth in every parameter.
const START: Disk = Disk { radius: 70e3, height: 200e3, density: -100.0, viscosity: 3e21, ..TRUTH };

/// Each quantity is a sum of the logarithms of radius, height, |Δρ| and viscosity.
const QUANTITIES: [(&str, [f64; 4]); 6] = [
    ("radius", [1.0, 0.0, 0.0, 0.0]),
    ("height", [0.0, 1.0, 0.0, 0.0]),
    ("Δρ", [0.0, 0.0, 1.0, 0.0]),
    ("η", [0.0, 0.0, 0.0, 1.0]),
    ("R²Δρ", [2.0, 0.0, 1.0, 0.0]),
    ("R²Δρ/η", [2.0, 0.0, 1.0, -1.0]),
];

fn logarithms(disk: Disk) -> [f64; 4] {
    [disk.radius, disk.height, disk.density.abs(), disk.viscosity].map(f64::ln)
}

/// Gravity at the stations, then the three velocity measures.
fn predict(disk: Disk, cells: usize) -> Result<Vec<f64>> {
    let flow = disk.stokes(cells, Sampling::Smooth, 0.0)?.solve()?;
    Ok([disk.exact_gravity(&stations(STATIONS)), measures(&flow).to_vec()].concat())
}

fn deviations(data: &[f64], noise: f64) -> Vec<f64> {
    (0..data.len()).map(|k| noise * data[if k <= STATIONS { 0 } else { k }].abs()).collect()
}

/// Fits the logarithms of the four parameters, so that each stays positive and all have one scale.
fn fit(data: &[f64], deviations: &[f64], cells: usize, start: Disk) -> Result<Estimate<4>> {
    gauss_newton(logarithms(start), |logarithms| {
        let [radius, height, density, viscosity] = logarithms.map(f64::exp);
        let model = predict(
            Disk { radius, height, density: density.copysign(data[0]), viscosity, ..TRUTH },
            cells,
        )?;
        Ok((0..data.len()).map(|k| (model[k] - data[k]) / deviations[k]).collect())
    })
}

/// The error in the logarithm of each quantity, which is its relative error while that is small.
fn errors(estimate: &Estimate<4>, truth: Disk) -> [f64; 6] {
    let truth = logarithms(truth);
    QUANTITIES
        .map(|(_, weights)| (0..4).map(|k| weights[k] * (estimate.parameters[k] - truth[k])).sum())
}

/// Smaller shares would show the round-off of the finite differences.
fn percent(shares: [f64; 6]) -> [String; 6] {
    shares.map(
        |share| if share.abs() < 1e-4 { "< 0.01".into() } else { significant(100.0 * share, 2) },
    )
}

fn table(corner: &str) -> Table {
    Table::new([corner].into_iter().chain(QUANTITIES.map(|quantity| quantity.0)))
}

pub fn invert(section: &mut Section) -> Result<()> {
    let data = predict(TRUTH, 64)?;
    let foreign = without_noise(section, &data)?;
    let fits = with_noise(section, &data)?;
    let point = |disk: Disk| [disk.radius / 1e3, -disk.density];
    let radii = crate::support::extremes(fits.iter().map(|disk| disk.radius / 1e3));
    let panel = Panel::new("What noise of 1% does", "radius (km)", "Δρ (kg/m³)")
        .function("constant R²Δρ", radii, |radius| TRUTH.density * (50.0 / radius).powi(2))
        .series("noisy data", Style::Marks, fits.into_iter().map(point))
        .series("NGSolve's data, no noise", Style::Marks, [point(foreign)])
        .series("truth", Style::Rings, [[50.0, TRUTH.density]]);
    section.figure("noise", Figure::new(1, [panel]));
    Ok(())
}

/// Fits the model's own data and NGSolve's. Returns the fit to NGSolve's data for the true disk.
fn without_noise(section: &mut Section, data: &[f64]) -> Result<Disk> {
    let mut table = table("Error in %, with no noise");
    let clean = fit(data, &deviations(data, SLIGHT), 64, START)?;
    let exact = Expect::at_most(1e-5, "the last step of a quadratic convergence");
    let parts =
        QUANTITIES.into_iter().zip(errors(&clean, TRUTH)).take(4).map(|((name, _), error)| {
            Claim::new(name, "Table 5's disk", error.abs()).consistent(exact.clone())
        });
    section.claim(Claim::worst_of("joint, own data: error", parts));
    section.fill("iterations", clean.iterations);
    table.row("The model's own data", percent(errors(&clean, TRUTH)));

    let ngsolve = section.reference("stokes-ngsolve.csv", &["viscosity_ratio"])?;
    let (mut disks, mut facts) = (Vec::new(), Facts::default());
    for row in ngsolve.rows(&[&1000], 4)?.into_iter().chain(ngsolve.rows(&[&100], 1)?) {
        let truth = recorded_disk(row)?;
        let velocities: Vec<f64> =
            MEASURE_COLUMNS.iter().map(|column| row.value(column)).collect::<Result<_>>()?;
        let data = [truth.exact_gravity(&stations(STATIONS)), velocities].concat();
        let deviations = deviations(&data, SLIGHT);
        let estimate = fit(&data, &deviations, 160, found(&fit(&data, &deviations, 64, START)?))?;
        let (case, disk) =
            (format!("R={} contrast={}", truth.radius / 1e3, truth.contrast), found(&estimate));
        for (name, column, value, tolerance, reason) in [
            ("radius", "radius_m", disk.radius, 500e3 / 160.0, "one cell of the forward model"),
            (
                "height",
                "yc_m",
                disk.height,
                0.1,
                "the gravity is exact, and the flow's error pulls only weakly at the height",
            ),
            (
                "viscosity",
                "eta0_Pa_s",
                disk.viscosity,
                5e-3 * truth.viscosity,
                "the forward model's error in the surface velocity",
            ),
        ] {
            let expect = Expect::within(row.number(column)?, tolerance, reason);
            let claim = Claim::new(&case, "NGSolve's input", value).reference(expect);
            facts.add(&format!("joint, NGSolve's data: {name}"), claim);
        }
        table.row(format!("NGSolve's data: {case}"), percent(errors(&estimate, truth)));
        disks.push(disk);
    }
    facts.claim(section);
    section.fill("without noise", table);
    Ok(disks[0])
}

/// Holds the linearised uncertainties against the scatter of noisy fits, and returns those fits.
fn with_noise(section: &mut Section, data: &[f64]) -> Result<Vec<Disk>> {
    let mut table = table("Standard deviation in %");
    let predict = |deviations: &[f64]| {
        let estimate = fit(data, deviations, 64, TRUTH)?;
        Ok::<_, dgrepro::Error>(QUANTITIES.map(|(_, weights)| estimate.uncertainty(weights)))
    };
    table.row("Predicted, for noise of 0.1%", percent(predict(&deviations(data, SLIGHT))?));
    let mut deviations = deviations(data, NOISE);
    let predicted = predict(&deviations)?;
    table.row("Predicted, for noise of 1%", percent(predicted));
    for (key, k) in
        [("σ radius", 0), ("σ height", 1), ("σ density", 2), ("σ viscosity", 3), ("σ mass", 4)]
    {
        section.fill(key, &percent(predicted)[k]);
    }

    let noisy = |seed: u64| {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut normal = || {
            (-2.0 * (1.0 - random.f64()).ln()).sqrt() * (std::f64::consts::TAU * random.f64()).cos()
        };
        let data: Vec<f64> =
            data.iter().zip(&deviations).map(|(d, sigma)| d + sigma * normal()).collect();
        fit(&data, &deviations, 64, TRUTH)
    };
    let fits: Vec<Estimate<4>> =
        (0..REALISATIONS).into_par_iter().map(noisy).collect::<Result<_>>()?;
    let mean =
        |of: &dyn Fn(&Estimate<4>) -> f64| fits.iter().map(of).sum::<f64>() / fits.len() as f64;
    let scatter: [f64; 6] =
        std::array::from_fn(|k| mean(&|fit| errors(fit, TRUTH)[k].powi(2)).sqrt());
    table.row(format!("Scatter of {REALISATIONS} fits, with noise of 1%"), percent(scatter));
    let (runs, freedom) = (REALISATIONS as f64, (data.len() - 4) as f64);
    let chance =
        Expect::within(1.0, 3.0 / (2.0 * runs).sqrt(), "three standard errors of a scatter");
    let parts = QUANTITIES.into_iter().enumerate().map(|(k, (name, _))| {
        Claim::new(name, "statistics", scatter[k] / predicted[k]).consistent(chance.clone())
    });
    section.claim(Claim::worst_of("joint, noise: scatter over σ", parts));
    let chance = Expect::within(
        freedom,
        3.0 * (2.0 * freedom / runs).sqrt(),
        "three standard errors of the mean",
    );
    section.claim(
        Claim::new("joint, noise: mean χ²", "statistics", mean(&|fit| fit.chi_squared))
            .consistent(chance),
    );

    deviations[VRMS] = f64::INFINITY;
    let surface = predict(&deviations)?;
    let lost = Expect::at_least(1.0, "at the surface, a small disk shows only its mass and height");
    section.claim(
        Claim::new("joint, noise: σ of ln R without vrms", "linearisation", surface[0])
            .consistent(lost),
    );
    let cells = percent(surface).into_iter().zip(surface);
    table.row(
        "Predicted, for 1% and surface data alone",
        cells.map(|(text, share)| if share < 1.0 { text } else { "over 100".into() }),
    );
    section.fill("with noise", table);
    Ok(fits.iter().map(found).collect())
}

/// The disk of an estimate, with |Δρ| for its density.
fn found(estimate: &Estimate<4>) -> Disk {
    let [radius, height, density, viscosity] = estimate.parameters.map(f64::exp);
    Disk { radius, height, density, viscosity, ..TRUTH }
}
