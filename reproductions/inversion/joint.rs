//! All four parameters at once, from gravity and the three velocity measures, by Gauss–Newton.

use dgrepro::Result;
use dgrepro::figure::{Figure, Panel, Style};
use dgrepro::harness::{Claim, Expect, Section, Table, significant};
use dgrepro::inverse::{Estimate, gauss_newton};
use rayon::prelude::*;

use crate::support::disk::{Disk, Sampling, TRUTH, measures, stations};
use crate::support::{MEASURE_COLUMNS, recorded_disk};

/// The standard deviation of each datum, as a share of it or, for gravity, of its peak.
const NOISE: f64 = 1e-3;
const STATIONS: usize = 25;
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

fn deviation(data: &[f64], k: usize) -> f64 {
    NOISE * data[if k <= STATIONS { 0 } else { k }].abs()
}

fn fit(data: &[f64], cells: usize, start: Disk) -> Result<Estimate<4>> {
    gauss_newton(logarithms(start), |logarithms| {
        let [radius, height, density, viscosity] = logarithms.map(f64::exp);
        let model = predict(
            Disk { radius, height, density: density.copysign(data[0]), viscosity, ..TRUTH },
            cells,
        )?;
        Ok((0..data.len()).map(|k| (model[k] - data[k]) / deviation(data, k)).collect())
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

pub fn invert(section: &mut Section) -> Result<()> {
    let mut table = Table::new(["In %"].into_iter().chain(QUANTITIES.map(|quantity| quantity.0)));
    let data = predict(TRUTH, 64)?;
    let clean = fit(&data, 64, START)?;
    for ((name, _), error) in QUANTITIES.into_iter().zip(errors(&clean, TRUTH)).take(4) {
        let exact = Expect::at_most(1e-5, "the last step of a quadratic convergence");
        section.claim(
            Claim::new(format!("joint, own data: error of {name}"), "Table 5's disk", error.abs())
                .reference(exact),
        );
    }
    section.fill("iterations", clean.iterations);
    table.row("Error, from the model's own data", percent(errors(&clean, TRUTH)));
    let predicted = QUANTITIES.map(|(_, weights)| clean.uncertainty(weights));
    table.row("Predicted σ, with noise", percent(predicted));

    let noisy = |seed: u64| {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut normal = || {
            (-2.0 * (1.0 - random.f64()).ln()).sqrt() * (std::f64::consts::TAU * random.f64()).cos()
        };
        fit(
            &(0..data.len()).map(|k| data[k] + deviation(&data, k) * normal()).collect::<Vec<_>>(),
            64,
            TRUTH,
        )
    };
    let fits: Vec<Estimate<4>> =
        (0..REALISATIONS).into_par_iter().map(noisy).collect::<Result<_>>()?;
    let mean =
        |of: &dyn Fn(&Estimate<4>) -> f64| fits.iter().map(of).sum::<f64>() / fits.len() as f64;
    let scatter: [f64; 6] =
        std::array::from_fn(|k| mean(&|fit| errors(fit, TRUTH)[k].powi(2)).sqrt());
    table.row(format!("Scatter of {REALISATIONS} noisy fits"), percent(scatter));
    let (runs, freedom) = (REALISATIONS as f64, (data.len() - 4) as f64);
    for (k, (name, _)) in QUANTITIES.into_iter().enumerate() {
        let chance =
            Expect::within(1.0, 3.0 / (2.0 * runs).sqrt(), "three standard errors of a scatter");
        section.claim(
            Claim::new(
                format!("joint, noise: scatter of {name} over σ"),
                "statistics",
                scatter[k] / predicted[k],
            )
            .reference(chance),
        );
    }
    let chance = Expect::within(
        freedom,
        3.0 * (2.0 * freedom / runs).sqrt(),
        "three standard errors of the mean",
    );
    section.claim(
        Claim::new("joint, noise: mean χ²", "statistics", mean(&|fit| fit.chi_squared))
            .reference(chance),
    );

    let ngsolve = section.reference("stokes-ngsolve.csv", &["viscosity_ratio"])?;
    let (mut foreign, mut worst) = (Vec::new(), 0.0);
    for row in ngsolve.rows(&[&1000], 4)?.into_iter().chain(ngsolve.rows(&[&100], 1)?) {
        let truth = recorded_disk(row)?;
        let velocities: Vec<f64> =
            MEASURE_COLUMNS.iter().map(|column| row.value(column)).collect::<Result<_>>()?;
        let data = [truth.exact_gravity(&stations(STATIONS)), velocities].concat();
        let coarse = fit(&data, 64, START)?;
        let estimate = fit(&data, 160, found(&coarse))?;
        let case = format!("R={} contrast={}", truth.radius / 1e3, truth.contrast);
        let [radius, height, ..] = estimate.parameters.map(f64::exp);
        let viscosity = estimate.parameters[3].exp();
        for (column, value, tolerance, reason) in [
            ("radius_m", radius, 500e3 / 160.0, "one cell of the forward model"),
            ("yc_m", height, 1e-3 * truth.height, "the noise that the data are weighted by"),
            (
                "eta0_Pa_s",
                viscosity,
                5e-3 * truth.viscosity,
                "the forward model's error in the surface velocity",
            ),
        ] {
            let claim = Claim::new(
                format!("joint, NGSolve's data {case}: {column}"),
                "NGSolve's input",
                value,
            );
            section.claim(claim.reference(Expect::within(row.number(column)?, tolerance, reason)));
        }
        let errors = errors(&estimate, truth);
        worst = errors[..4].iter().fold(worst, |worst: f64, error| worst.max(error.abs()));
        table.row(format!("Error, from NGSolve's data: {case}"), percent(errors));
        foreign.push(estimate);
    }
    section.fill("joint", table);
    section.fill("worst", format!("{:.0}", (100.0 * worst).ceil()));

    let point = |fit: &Estimate<4>| [found(fit).radius / 1e3, -found(fit).density];
    let panel = Panel::new("What noise of 0.1% does", "radius (km)", "Δρ (kg/m³)")
        .function("constant R²Δρ", [48.0, 52.0], |radius| {
            TRUTH.density * (50.0 / radius).powi(2)
        })
        .series("noisy data", Style::Marks, fits.iter().map(point))
        .series("NGSolve's data", Style::Marks, foreign.first().map(point))
        .series("truth", Style::Rings, [[50.0, TRUTH.density]]);
    section.figure("noise", Figure::new(1, [panel]));
    Ok(())
}

/// The disk of an estimate, with |Δρ| for its density.
fn found(estimate: &Estimate<4>) -> Disk {
    let [radius, height, density, viscosity] = estimate.parameters.map(f64::exp);
    Disk { radius, height, density, viscosity, ..TRUTH }
}
