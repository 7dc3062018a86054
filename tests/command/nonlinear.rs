//! Non-linear cases: random ones with a known solution in random units, and those that must warn or
//! fail.

use std::cell::RefCell;

use dgrepro::case::{Case, Outcome};
use fastrand::Rng;
use rstest::rstest;

use crate::{assert_outcome, dgrepro, read};

/// Returns the outcome of a case, and its warnings.
fn solve(text: &str) -> (Outcome, String) {
    let warnings = RefCell::new(String::new());
    let case = Case::parse("case", text, &[], &[]).unwrap();
    let outcome = case.solve(|warning| *warnings.borrow_mut() += warning);
    (outcome.unwrap_or_else(|error| panic!("{error}\n{text}")), warnings.into_inner())
}

fn log_uniform(random: &mut Rng, low: f64, high: f64) -> f64 {
    10_f64.powf(low + (high - low) * random.f64())
}

/// T = T₀ + ΔT f(τ) S with S = ξ (1 + a η), and with k and c as powers of θ = 1 + (T − T₀)/ΔT. The
/// source has a cooling term that vanishes for that T.
const HEAT: &str = r#"
    heat.conductivity = "k * theta^n"
    heat.capacity = "c * theta^m"
    heat.velocity = ["Pe * L / tau0", 0]
    heat.source = "k * dT / L^2 * (exact^m * (df * S + Pe * f * Sx) - n * exact^(n - 1) * f^2 * (Sx^2 + Sy^2) + b * (exact^4 - theta^4))"
    check.exact = "T0 + dT * f * S"
    boundary.left.temperature = "T0"
    boundary.right.flux = "k * dT / L * (exact^n * f * Sx + b * (exact^4 - theta^4))"
    boundary.bottom.flux = "-k * dT / L * exact^n * f * Sy"
    boundary.top.temperature = "T0 + dT * f * S"
    [constants]
    tau0 = "c * L^2 / k"
    S = "x/L * (1 + a * y/L)"
    Sx = "1 + a * y/L"
    Sy = "a * x/L"
    exact = "1 + f * S"
    theta = "1 + (T - T0)/dT"
"#;

#[test]
fn laws_in_t_give_their_manufactured_solution_in_any_units() {
    for seed in 0..40 {
        let random = &mut Rng::with_seed(seed);
        let [length, k, c, rise] = [(-7.0, 7.0), (-6.0, 6.0), (-3.0, 7.0), (-4.0, 4.0)]
            .map(|(low, high)| log_uniform(random, low, high));
        let level = rise * log_uniform(random, -1.0, 3.0);
        let [n, m] = [(); 2].map(|()| 6.0 * random.f64() - 2.0);
        let [peclet, cooling] =
            [(); 2].map(|()| f64::from(random.bool()) * log_uniform(random, -1.0, 1.0));
        let is_transient = seed % 5 == 0;
        let (f, df, time) = match is_transient {
            true => ("sin(t/tau0)", "cos(t/tau0)", "time.end = 'tau0'\nheat.initial = 'T0'"),
            false => ("1", "0", ""),
        };
        let (outcome, warnings) = solve(&format!(
            "mesh = {{ x = [0, {length:e}], y = [0, {length:e}], cells = [2, 2], order = {}, shape = '{}' }}
            {time}\n{HEAT}
            L = {length:e}\nk = {k:e}\nc = {c:e}\ndT = {rise:e}\nT0 = {level:e}\nn = {n}\nm = {m}
            Pe = {peclet:e}\nb = {cooling:e}\na = {}\nf = '{f}'\ndf = '{df}'",
            if is_transient { 5 } else { 8 },
            ["quad", "triangle"][random.usize(..2)],
            random.f64() / 2.0,
        ));
        assert_eq!(warnings, "", "seed {seed}");
        // The potentials are no polynomials. On these cells their series fall tenfold with each
        // order, from about one. A run in time has its own tolerance of 1e-4.
        let error = outcome.quantity("l2_error").unwrap() / length / rise;
        assert!(error < if is_transient { 1e-4 } else { 1e-7 }, "seed {seed}: {error}");
    }
}

/// Between walls at y = L and 2 L, u = U (y/L)² has the strain rate U y/L². The viscosity is a
/// power of that, times a function of the temperature T = y/L.
#[test]
fn laws_in_the_strain_rate_give_their_manufactured_solution_in_any_units() {
    for seed in 0..30 {
        let random = &mut Rng::with_seed(seed);
        let [length, speed, eta] = [(-6.0, 6.0), (-12.0, 2.0), (-4.0, 22.0)]
            .map(|(low, high)| log_uniform(random, low, high));
        let (outcome, warnings) = solve(&format!(
            r#"
            constants = {{ L = {length:e}, U = {speed:e}, eta = {eta:e}, n = {}, b = {} }}
            mesh = {{ x = [0, "L"], y = ["L", "2*L"], cells = [2, 3], order = 8, periodic = ["x"] }}
            stokes.viscosity = "eta * (strain_rate * L/U)^(n - 1) * exp(-b*T)"
            stokes.force = ["-2*eta*U/L^2 * (n - b*y/L) * (y/L)^(n - 1) * exp(-b*y/L)", 0]
            heat.conductivity = "U * L"
            boundary.bottom = {{ velocity = ["U", 0], temperature = 1 }}
            boundary.top = {{ velocity = ["4*U", 0], temperature = 2 }}
            check.exact = ["U * (y/L)^2", 0]"#,
            log_uniform(random, -1.0, 0.78),
            2.0 * random.f64() - 1.0,
        ));
        assert!(!warnings.contains("round-off"), "seed {seed}: {warnings}");
        // The velocity is in the space, so only the solver's tolerance and the quadrature remain.
        let error = outcome.quantity("l2_error").unwrap() / length / speed;
        assert!(error < 4e-8, "seed {seed}: {error}");
        assert!(outcome.quantity("iterations").unwrap() <= 30.0, "seed {seed}");
    }
}

/// The side cools strongly near T = 61.3, so T stops at 61.3 − 0.3 √(ln 2). The second body has a
/// latent heat of 10, and is given 100 in the first 1% of the run.
#[rstest]
#[case(
    "heat = { conductivity = 1000, source = 1 }\nboundary.left.flux = '-2*exp(-((T - 61.3)/0.3)^2)'\ntime.end = 100",
    61.0502
)]
#[case(
    "heat = { capacity = '1 + 100*(abs(T - 85.9) < 0.05)', conductivity = 1, source = '10*(t < 10)' }\ntime.end = 1000",
    90.0
)]
fn no_step_passes_over_a_peak(#[case] case: &str, #[case] expected: f64) {
    let (outcome, warnings) = solve(&format!("mesh = {{ x = [0, 1], cells = 1 }}\n{case}"));
    assert_eq!(warnings, "");
    // The first body is 3e-4 warmer on the whole than at its cooled side.
    assert!((outcome.quantity("integral").unwrap() - expected).abs() < 1e-3);
}

const LAYER: &str = r#"
    stokes = { viscosity = 1, density = "-T", gravity = "Ra" }
    boundary = { bottom.temperature = 1, top.temperature = 0 }
    heat.conductivity = 1
"#;

/// The mode with 28 rolls is the first to grow. Malkus and Veronis give Nu = 1 + 2 (1 − 657.5/Ra),
/// to first order in that difference.
#[test]
fn a_wide_layer_convects_above_the_onset() {
    let (outcome, warnings) = solve(&format!(
        "{LAYER}constants.Ra = 680\nmesh = {{ x = [0, 40], y = [0, 1], cells = [60, 2], order = 3 }}"
    ));
    assert_eq!(warnings, "");
    let excess = outcome.quantity("heat_flow_bottom").unwrap() / 40.0 - 1.0;
    assert!((excess / (2.0 * (1.0 - 657.5 / 680.0)) - 1.0).abs() < 0.034, "{excess}");
}

#[test]
fn a_given_step_is_checked_from_the_first() {
    let (_, warnings) = solve(&format!(
        "{LAYER}constants.Ra = 1e4\nmesh = {{ x = [0, 1], y = [0, 1], cells = [4, 4], order = 2 }}
        heat.initial = '1 - y + 0.01*cos(pi*x)*sin(pi*y)'\ntime = {{ end = 0.01, step = 0.005 }}"
    ));
    assert!(warnings.contains("some steps are off"), "{warnings}");
}

/// Tosi et al. (2015) find case 5a periodic for a yield stress of 4, and steady for one of 3.
#[rstest]
#[case(4.0, true)]
#[case(3.0, false)]
fn a_flow_that_would_oscillate_gets_a_warning(#[case] yield_stress: f64, #[case] oscillates: bool) {
    let (_, warnings) = solve(&format!(
        r#"
        constants = {{ creep = "1e-5^T * 10^(1 - y)", plastic = "1e-3 + {yield_stress}/(sqrt(2)*strain_rate)" }}
        mesh = {{ x = [0, 1], y = [0, 1], cells = [8, 8], order = 4, map = ["x - 0.08*sin(2*pi*x)", "y - 0.08*sin(2*pi*y)"] }}
        stokes = {{ viscosity = "2/(1/creep + 1/plastic)", density = "-T", gravity = 100 }}
        heat = {{ conductivity = 1, initial = "1 - y + 0.01*cos(pi*x)*sin(pi*y)" }}
        boundary = {{ bottom.temperature = 1, top.temperature = 0 }}"#
    ));
    assert_eq!(
        warnings.contains("is unstable") && warnings.contains("oscillates"),
        oscillates,
        "{warnings}"
    );
}

#[test]
fn the_highest_weissenberg_number_does_not_depend_on_the_one_asked_for() {
    let folder = tempfile::tempdir().unwrap();
    let case = r#"
        mesh = { x = [0, 1], y = [0, 1], cells = [4, 4], order = 2 }
        stokes.viscosity = 0.5
        stress = { weissenberg = 1, lambda = 0.5 }
        boundary = { top.velocity = ["16*x^2*(1 - x)^2", 0], bottom.velocity = [0, 0] }"#;
    std::fs::write(folder.path().join("case.toml"), case).unwrap();
    let run = |we: f64| {
        dgrepro(
            folder.path(),
            &["solve", "case.toml", "--set", &format!("stress.weissenberg={we}")],
        )
    };
    let [reached, again] = [100.0, 730.0].map(|target| {
        assert_outcome(run(target), 3, &["the highest We reached", "last-converged.csv"]);
        let table = read(folder.path().join("case/last-converged.csv"));
        table
            .lines()
            .find_map(|row| row.strip_prefix("weissenberg,"))
            .unwrap()
            .parse::<f64>()
            .unwrap()
    });
    assert_eq!(reached, again);
    let exists = |name: &str| folder.path().join("case").join(name).exists();
    assert!(exists("last-converged.vtu") && !exists("results.csv") && !exists("solution.vtu"));
    assert_eq!([0.9, 1.1].map(|factor| run(factor * reached).0), [0, 3]);
    assert_eq!(run(0.1).0, 0);
    assert!(exists("results.csv") && !exists("last-converged.csv"));
}
