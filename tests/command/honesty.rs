//! The errors that `converge` estimates, against the true ones of cases with exact solutions.

use std::cell::RefCell;
use std::f64::consts::{E, FRAC_1_SQRT_2, LN_2, PI, TAU};

use dgrepro::case::Case;
use rayon::prelude::*;

use crate::meshes::on;

/// A case, and the exact values of some of its quantities.
#[derive(Clone)]
struct Known {
    name: String,
    text: String,
    changes: Vec<String>,
    exact: Vec<(String, f64)>,
}

impl Known {
    fn new(name: &str, text: impl Into<String>, rows: &[(&str, f64)]) -> Self {
        let exact = rows.iter().map(|&(row, value)| (row.into(), value)).collect();
        Self { name: name.into(), text: text.into(), changes: Vec::new(), exact }
    }

    fn probes(mut self, field: &str, at: &[[f64; 2]], exact: impl Fn(f64, f64) -> f64) -> Self {
        let place = |&[x, y]: &[f64; 2]| match y == 0.0 {
            true => format!("{{ at = {x} }}"),
            false => format!("{{ at = [{x}, {y}] }}"),
        };
        let places: Vec<String> = at.iter().map(place).collect();
        self.changes.push(format!("check.probes=[{}]", places.join(", ")));
        self.exact.extend((1..).zip(at).map(|(k, &[x, y])| (format!("{field}[{k}]"), exact(x, y))));
        self
    }

    fn with(&self, changes: &[&str]) -> Self {
        let mut other = self.clone();
        other.name += &format!(", {}", changes.join(", "));
        other.changes.extend(changes.iter().map(|&change| change.into()));
        other
    }
}

const ROD: [[f64; 2]; 3] = [[0.13, 0.0], [0.58, 0.0], [0.94, 0.0]];
const PLATE: [[f64; 2]; 3] = [[0.23, 0.31], [0.58, 0.77], [0.94, 0.45]];
const RING: [[f64; 2]; 3] = [[1.1, 0.3], [-0.9, 1.3], [0.2, -1.8]];

fn smooth() -> Vec<Known> {
    let text = "mesh = { x = [0, 1], cells = 3 }\nheat.conductivity = '1 + x'
        boundary = { left.temperature = 0, right = { convection = 1, ambient = '1 + ln(2)' } }";
    let rows = [("integral", 2.0 * LN_2 - 1.0), ("heat_flow_left", -1.0), ("max", LN_2)];
    let rod = Known::new("tapered rod", text, &rows).probes("T", &ROD, |x, _| x.ln_1p());

    let text = "mesh = { x = [0, 1], y = [0, 1], cells = [4, 4] }\nheat.conductivity = 1
        [boundary]\nleft.temperature = 0\nright.temperature = 0\nbottom.temperature = 0
        top.temperature = 'sin(pi*x)'";
    let half = (PI / 2.0).tanh();
    let rows = [
        ("integral", 2.0 * half / (PI * PI)),
        ("heat_flow_top", 2.0 / PI.tanh()),
        ("heat_flow_bottom", -2.0 / PI.sinh()),
        ("heat_flow_left", -half),
        ("max", 1.0),
    ];
    let plate = Known::new("plate", text, &rows)
        .probes("T", &PLATE, |x, y| (PI * x).sin() * (PI * y).sinh() / PI.sinh());

    let text = "mesh = { x = [0, 1], y = [0, 1], cells = [5, 5], shape = 'triangle', order = 2 }
        heat.velocity = [1, 0.5]\nconstants.T = 'exp(2*y - x)'
        boundary = { left.temperature = 'T', bottom.temperature = 'T' }";
    let through = (E * E - 1.0) / 2.0;
    let rows = [("integral", through * (1.0 - 1.0 / E)), ("heat_flow_right", -through / E)];
    let stream = Known::new("stream", text, &rows).probes("T", &PLATE, |x, y| (2.0 * y - x).exp());
    vec![
        rod.with(&["mesh.order=3"]),
        plate.with(&["mesh.order=0", "mesh.cells=[8, 8]"]),
        plate.with(&["mesh.shape=triangle"]),
        plate.with(&["mesh.order=2"]),
        plate.with(&["mesh.order=5", "mesh.cells=[2, 2]"]),
        rod,
        stream,
    ]
}

fn rough() -> Vec<Known> {
    let layer = |peclet: f64| {
        let text = format!(
            "mesh = {{ x = [0, 1], cells = 10, order = 2 }}\nheat = {{ velocity = {peclet}, conductivity = 1 }}
            boundary = {{ left.temperature = 0, right.temperature = 1 }}"
        );
        let tail = peclet.exp_m1().recip();
        let rows = [("integral", peclet.recip() - tail), ("conducted_right", peclet), ("max", 1.0)];
        let at = [[0.91, 0.0], [0.97, 0.0], [0.995, 0.0]];
        Known::new(&format!("layer at Pe = {peclet}"), text, &rows)
            .probes("T", &at, |x, _| (peclet * x).exp_m1() * tail)
    };

    // The heat that leaves along each leg of the notch is ∫ ⅔ r^(−1/3) dr = 1.
    let text = "heat.conductivity = 1\nboundary.notch.temperature = 0
        boundary.rim.temperature = 'r^(2/3) * sin(2/3 * (atan2(-x - y, y - x) + 3*pi/4))'";
    let at = [[-0.05, 0.04], [0.6, 0.3], [-0.7, -0.4]];
    let corner = Known::new("re-entrant corner", on("corner", text), &[("heat_flow_notch", -2.0)])
        .probes("T", &at, |x, y| {
            x.hypot(y).powf(2.0 / 3.0) * (2.0 / 3.0 * y.atan2(x).rem_euclid(TAU)).sin()
        });

    // The flux is cos x, so T = sin x up to the jump, and rises a tenth as fast beyond it.
    let wall = |at: f64| {
        let text = format!(
            "mesh = {{ x = [0, 1], cells = 4 }}\nheat = {{ conductivity = 'if(x < {at}, 1, 10)', source = 'sin(x)' }}
            boundary = {{ left.temperature = 0, right.flux = 'cos(1)' }}"
        );
        let exact = |x: f64, _| x.min(at).sin() + (x.max(at).sin() - at.sin()) / 10.0;
        Known::new(&format!("jump at {at}"), text, &[("max", exact(1.0, 0.0))])
            .probes("T", &ROD, exact)
    };
    vec![
        layer(40.0),
        layer(300.0),
        layer(300.0).with(&["mesh.map=1 - (1 - x)^3"]),
        corner.with(&["mesh.order=2"]),
        corner,
        wall(0.5),
        wall(0.37),
    ]
}

fn curved() -> Vec<Known> {
    let text = "heat.conductivity = 1\nboundary = { inner.temperature = 0, outer.temperature = 1 }";
    let rows = [("heat_flow_outer", TAU / LN_2), ("integral", PI * (4.0 - 1.5 / LN_2))];
    let ring =
        |mesh| Known::new(mesh, on(mesh, text), &rows).probes("T", &RING, |x, y| x.hypot(y).log2());
    vec![
        ring("annulus"),
        ring("annulus-quadrilaterals").with(&["mesh.order=2"]),
        ring("annulus").with(&["mesh.curved=false"]),
    ]
}

fn transient() -> Vec<Known> {
    let text = "mesh = { x = [0, 1], cells = 6, order = 3 }\ntime.end = 0.2
        heat = { conductivity = 1, initial = 'sin(pi*x)' }
        boundary = { left.temperature = 0, right.temperature = 0 }";
    let left = (-0.2 * PI * PI).exp();
    let rows = [("max", left), ("integral", 2.0 * left / PI), ("heat_flow_left", -PI * left)];
    let decay = Known::new("decay", text, &rows).probes("T", &ROD, |x, _| left * (PI * x).sin());

    let text = "mesh = { x = [0, 1], cells = 8, order = 2, periodic = 'x' }\ntime.end = 1.3
        heat = { velocity = 1, initial = 'sin(2*pi*x)' }";
    let wave =
        Known::new("wave", text, &[("max", 1.0), ("integral", 0.0)])
            .probes("T", &ROD, |x, _| (TAU * (x - 1.3)).sin());

    let text = "mesh = { x = [0, 1], cells = 5, order = 2 }\ntime.end = 1
        constants.T = 'exp(-3*x) * cos(18*t - 3*x)'\nheat = { conductivity = 1, initial = 'T' }
        boundary = { left.temperature = 'T', right.temperature = 'T' }";
    let rows = [("heat_flow_left", 3.0 * (18_f64.cos() - 18_f64.sin()))];
    let cycle = Known::new("daily cycle", text, &rows)
        .probes("T", &ROD, |x, _| (-3.0 * x).exp() * (18.0 - 3.0 * x).cos());

    let text = "mesh = { x = [0, 2], cells = 8, order = 2 }\ntime.end = 0.02
        heat.conductivity = 1\nboundary.left.temperature = 1";
    let depth = (0.02 * PI).sqrt();
    let rows = [("heat_flow_left", depth.recip()), ("integral", 2.0 * depth / PI)];
    let quench =
        Known::new("quench", text, &rows).probes("T", &ROD, |x, _| libm::erfc(x / 0.08_f64.sqrt()));

    let text = "mesh = { x = [0, 1], cells = 20 }\ntime = { end = 0.55, limiter = 'bounds' }
        heat.velocity = 1\nboundary.left.temperature = 1";
    let front = Known::new("front", text, &[("integral", 0.55), ("max", 1.0)]).probes(
        "T",
        &[[0.47, 0.0], [0.61, 0.0]],
        |x, _| f64::from(x < 0.55),
    );

    let text = "mesh = { x = [0, 1], y = [0, 1], cells = [4, 4], order = 2, periodic = ['x', 'y'] }
        heat = { velocity = [1, 0.5], conductivity = 0.01, initial = 'sin(2*pi*(x + y))' }\ntime.end = 0.2";
    let left = (-0.004 * TAU * TAU).exp();
    let drift = Known::new("drift", text, &[("max", left)])
        .probes("T", &PLATE, |x, y| left * (TAU * (x + y - 0.3)).sin());
    vec![
        decay.with(&["time.step=0.05"]),
        decay.with(&["time.scheme=implicit", "time.tolerance=1e-2"]),
        decay.with(&["time.scheme=euler", "mesh.order=1"]),
        wave.with(&["time.scheme=implicit", "time.step=0.05"]),
        cycle.with(&["time.step=0.04"]),
        decay,
        wave,
        cycle,
        quench,
        front,
        drift,
    ]
}

fn flows() -> Vec<Known> {
    let text = "mesh = { x = [0, 1], y = [0, 1], cells = [8, 8] }
        stokes = { viscosity = 1, density = 'cos(pi*x) * sin(pi*y)', gravity = '4 * pi^2' }";
    let rows = [
        ("vrms", FRAC_1_SQRT_2),
        ("surface_vrms", FRAC_1_SQRT_2),
        ("surface_mean_speed", 2.0 / PI),
    ];
    let roll = Known::new("roll", text, &rows)
        .probes("u", &PLATE, |x, y| (PI * x).sin() * (PI * y).cos())
        .probes("v", &PLATE, |x, y| -(PI * x).cos() * (PI * y).sin());

    // A fluid that enters a uniform shear with no stress.
    let text = "mesh = { x = [0, 1], y = [0, 1], cells = [4, 4] }
        stress = { weissenberg = 0.5, lambda = 1, velocity = ['1 + y', 0] }";
    let age = |x: f64, y: f64| 2.0 * x / (1.0 + y);
    let shear = Known::new("shear", text, &[("max_s12", 1.0 - (-2_f64).exp())])
        .probes("s12", &PLATE, |x, y| 1.0 - (-age(x, y)).exp())
        .probes("s11", &PLATE, |x, y| 1.0 - (1.0 + age(x, y)) * (-age(x, y)).exp());
    vec![roll, shear]
}

fn dg_flows() -> Vec<Known> {
    let text = "mesh = { x = [0, 1], y = [0, 1], cells = [4, 4], order = 2 }
        stokes = { element = 'dg', viscosity = 1, density = 'cos(pi*x) * sin(pi*y)', gravity = '4 * pi^2' }";
    let roll = Known::new("DG roll", text, &[("vrms", FRAC_1_SQRT_2)])
        .probes("u", &PLATE, |x, y| (PI * x).sin() * (PI * y).cos())
        .probes("p", &PLATE, |x, y| 2.0 * PI * (PI * x).cos() * (PI * y).cos());

    // The shear stress is (1 + y) du/dy = 1/ln 2 throughout.
    let text = "mesh = { x = [0, 1], y = [0, 1], cells = [2, 3], order = 2, periodic = 'x' }
        stokes.viscosity = '1 + y'\nboundary = { bottom.velocity = 0, top.velocity = [1, 0] }";
    let couette = Known::new("Couette flow", text, &[("force_x_bottom", LN_2.recip())]).probes(
        "u",
        &PLATE,
        |_, y| y.ln_1p() / LN_2,
    );
    vec![roll.with(&["mesh.shape=triangle", "mesh.order=3"]), roll, couette]
}

fn non_linear() -> Vec<Known> {
    // Kirchhoff's transform T + T²/2 is linear in x.
    let text = "mesh = { x = [0, 1], cells = 3, order = 2 }\nheat.conductivity = '1 + T'
        boundary = { left.temperature = 0, right.temperature = 1 }";
    let rod = Known::new("k(T)", text, &[("heat_flow_left", -1.5), ("integral", 5.0 / 9.0)])
        .probes("T", &ROD, |x, _| (1.0 + 3.0 * x).sqrt() - 1.0);

    // The travelling wave of Fisher's equation (Ablowitz and Zeppetella 1979).
    let text = "mesh = { x = [0, 1], cells = 3, order = 2 }\ntime.end = 0.1
        constants.wave = '(1 + exp(2*x - 20*t))^-2'
        heat = { conductivity = 1, source = '24 * T * (1 - T)', initial = 'wave' }
        boundary = { left.temperature = 'wave', right.temperature = 'wave' }";
    let fisher = Known::new("Fisher's wave", text, &[])
        .probes("T", &ROD, |x, _| (1.0 + (2.0 * x - 2.0).exp()).powi(-2));

    // The stress 2 η ε̇ = 2 √ε̇ balances the force when it is 2 y, so du/dy = −2 y².
    let text = "mesh = { x = [0, 1], y = [0, 1], cells = [2, 3], order = 2, periodic = 'x' }
        stokes = { viscosity = 'strain_rate^-0.5', force = [2, 0] }\nboundary.top.velocity = 0";
    let power_law = Known::new("power law", text, &[("vrms", (2.0_f64 / 7.0).sqrt())]).probes(
        "u",
        &PLATE,
        |_, y| 2.0 / 3.0 * (1.0 - y.powi(3)),
    );
    vec![rod.with(&["mesh.order=1"]), rod, fisher, power_law]
}

/// Whether a warning says that the estimate of a quantity may be too small. It must name the
/// quantity as a word of its own, in the place where that warning lists its quantities.
fn casts_doubt(warning: &str, name: &str) -> bool {
    let rough_guesses =
        warning.strip_prefix("the error of ").and_then(|rest| rest.split_once(" is a rough guess"));
    rough_guesses.is_some_and(|(names, _)| names.split(", ").any(|listed| listed == name))
        || warning.starts_with(&format!("{name} does not settle"))
        || warning.starts_with(&format!("{name} may hold an overshoot"))
        || warning.starts_with("the mesh's geometry limits the answer")
        || warning.contains("all runs may misplace the jump alike")
}

#[test]
fn a_warning_excuses_only_the_quantities_that_it_lists() {
    let warning = "the error of min_C, T[12] is a rough guess, since the runs converge slowly";
    assert!(casts_doubt(warning, "min_C") && casts_doubt(warning, "T[12]"));
    assert!(!casts_doubt(warning, "min") && !casts_doubt("k is not determined", "min"));
}

/// Returns, for each quantity, the estimated error over the true one, and whether a warning casts
/// doubt on it.
fn judge(known: &Known) -> Vec<(String, f64, bool)> {
    let changes: Vec<&str> = known.changes.iter().map(String::as_str).collect();
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("case.toml"), &known.text).unwrap();
    let case = Case::load(&folder.path().join("case.toml"), &changes).unwrap();
    let warnings = RefCell::new(Vec::new());
    let found = case.converge(|warning| warnings.borrow_mut().push(warning.to_string())).unwrap();
    let judge = |(name, exact): &(String, f64)| {
        let bar = found.error_bars().iter().find(|bar| bar.quantity == *name).unwrap();
        let error = (bar.value - exact).abs();
        // All these cases have values near 1, and their finest runs lose up to six digits.
        let ratio = if error.max(bar.error) < 1e-10 { 1.0 } else { bar.error / error };
        let is_doubted = warnings.borrow().iter().any(|warning| casts_doubt(warning, name));
        (format!("{}: {name}", known.name), ratio, is_doubted)
    };
    known.exact.iter().map(judge).collect()
}

/// The bounds are those that docs/converge.md promises. `--nocapture` shows each ratio.
#[test]
fn the_estimates_are_honest() {
    let cases =
        [smooth(), rough(), curved(), transient(), flows(), dg_flows(), non_linear()].concat();
    let ratios: Vec<_> = cases.par_iter().with_max_len(1).flat_map(judge).collect();
    for (name, ratio, is_doubted) in &ratios {
        println!("{ratio:9.2} {name}{}", if *is_doubted { " (with a warning)" } else { "" });
    }
    let fair = ratios.iter().filter(|row| (0.5..=5.0).contains(&row.1)).count();
    println!("{fair} of {} quantities of {} cases are fair", ratios.len(), cases.len());
    assert!(10 * fair >= 9 * ratios.len());
    for (name, ratio, is_doubted) in ratios {
        assert!(ratio >= 0.2 || is_doubted, "{name} has {ratio} times its true error");
    }
}
