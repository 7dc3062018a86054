//! Random cases with a known solution, in random units. Each is right, or says that it is not.

use std::cell::Cell;

use dgrepro::case::Case;
use fastrand::Rng;

/// With ξ and η from 0 to 1, and κ jumping at ξ = ½, T = T₀ + ΔT f(τ) S with
/// S = ((ξ − ½)(1 + a η) + b (ξ − ½)²)/κ. It lies in the space, and its flux is continuous.
const TEMPLATE: &str = r#"
    heat.conductivity = "k * kappa"
    heat.capacity = "c * rho"
    heat.initial = "T"
    heat.velocity = ["Pe * L / tau0", 0]
    heat.source = "k * dT / L^2 * (rho * (df * S + f * Pe * q / kappa) - 2 * b * f + rough * sin(9 * xi + 5 * eta))"
    [constants]
    xi = "(x - x0) / L"
    eta = "(y - y0) / H"
    tau0 = "c * L^2 / k"
    tau = "t / tau0"
    kappa = "if(xi < 0.5, contrast, 1)"
    rho = "if(xi < 0.5, heavy, 1)"
    q = "1 + a * eta + 2 * b * (xi - 0.5)"
    S = "((xi - 0.5) * (1 + a * eta) + b * (xi - 0.5)^2) / kappa"
    T = "T0 + dT * f * S"
    in_left = "-k * dT * f * q / L"
    in_right = "-in_left"
    in_top = "k * dT * f * a * (xi - 0.5) / H"
    in_bottom = "-in_top"
"#;

/// f and df/dτ.
const HISTORIES: [[&str; 2]; 3] = [
    ["1 + sin(20 * tau) / 2", "10 * cos(20 * tau)"],
    ["2 + tanh(1e3 * (tau - 0.3))", "1e3 / cosh(1e3 * (tau - 0.3))^2"],
    ["1 + exp(-(100 * (tau - 0.49))^2)", "-2e4 * (tau - 0.49) * exp(-(100 * (tau - 0.49))^2)"],
];

struct Solved {
    /// (T − T₀)/ΔT at some points.
    values: Vec<f64>,
    /// The root mean square error, over ΔT.
    error: f64,
    is_transient: bool,
}

/// The problem comes from `seed`, and its units from `units`. Nothing if the run owns up to a
/// fault.
fn solve(seed: u64, units: u64, rough: f64) -> Option<Solved> {
    let (mut random, mut units) = (Rng::with_seed(seed), Rng::with_seed(units));
    let power =
        |random: &mut Rng, low: f64, high: f64| 10.0_f64.powf(low + (high - low) * random.f64());
    let mut maybe = |low, high| if random.bool() { power(&mut random, low, high) } else { 1.0 };
    let [contrast, heavy, aspect, peclet, far] =
        [(0.0, 13.0), (-3.0, 3.0), (-3.0, 2.0), (-1.0, 2.0), (0.0, 5.0)]
            .map(|(low, high)| maybe(low, high));
    let [length, k, c, rise] = [(-7.0, 7.0), (-6.0, 6.0), (-3.0, 7.0), (-4.0, 4.0)]
        .map(|(low, high)| power(&mut units, low, high));
    let (order, is_transient, height) = (random.usize(1..=4), random.u8(..5) == 0, aspect * length);
    let ([x0, y0], level) = ([far * length, -far * height], rise * power(&mut units, -1.0, 3.0));
    let [f, df] = if is_transient { HISTORIES[random.usize(..3)] } else { ["1", "0"] };
    let curved = f64::from(order > 1) * random.f64();
    let peclet = if peclet == 1.0 { 0.0 } else { peclet };
    let mut text = format!(
        "mesh = {{ x = [{x0:e}, {:e}], y = [{y0:e}, {:e}], cells = [{}, {}], order = {order}, shape = '{}' }}\n{TEMPLATE}
        L = {length:e}\nH = {height:e}\nx0 = {x0:e}\ny0 = {y0:e}\nk = {k:e}\nc = {c:e}\ndT = {rise:e}\nT0 = {level:e}
        contrast = {contrast:e}\nheavy = {heavy:e}\nPe = {peclet:e}\na = {curved}\nb = {curved}\nf = '{f}'\ndf = '{df}'
        rough = {rough}\n[check]\nexact = 'T'\n[boundary]\n",
        x0 + length,
        y0 + height,
        2 * random.usize(1..4),
        random.usize(1..4),
        ["quad", "triangle"][random.usize(..2)],
    );
    for side in ["left", "right", "bottom", "top"] {
        let h = power(&mut random, -3.0, 3.0) * k / length;
        text += &match if side == "left" && peclet > 0.0 {
            0
        } else {
            random.u8(..if side == "right" { 2 } else { 3 })
        } {
            0 => format!("{side}.temperature = 'T'\n"),
            1 => format!("{side} = {{ convection = {h:e}, ambient = 'T + in_{side} / {h:e}' }}\n"),
            _ => format!("{side}.flux = 'in_{side}'\n"),
        };
    }
    text += if is_transient { "[time]\nend = '0.5 * tau0'\nscheme = 'implicit'" } else { "" };
    let owns_up = Cell::new(false);
    let outcome = Case::parse("random", &text, &[], &[])
        .unwrap()
        .solve(|warning| owns_up.set(owns_up.get() | warning.contains("round-off")));
    let outcome =
        outcome.inspect_err(|error| println!("{seed}: {error}")).ok().filter(|_| !owns_up.get())?;
    let at = |[xi, eta]: [f64; 2]| {
        outcome.field("T").unwrap().at(x0 + xi * length, y0 + eta * height).unwrap()
    };
    Some(Solved {
        values: [[0.0, 0.0], [0.3, 0.7], [0.5, 0.5], [0.9, 0.2], [1.0, 1.0]]
            .map(|point| (at(point) - level) / rise)
            .into(),
        error: outcome.quantity("l2_error").unwrap() / (length * height).sqrt() / rise,
        is_transient,
    })
}

/// What a run promises, over ΔT. The range of T is up to 4 ΔT.
fn promised(is_transient: bool) -> f64 {
    if is_transient { 4e-4 } else { 4e-6 }
}

#[test]
fn every_answer_is_right_to_the_stated_accuracy() {
    let solved: Vec<(u64, Solved)> =
        (0..150).filter_map(|seed| Some((seed, solve(seed, !seed, 0.0)?))).collect();
    assert!(solved.len() >= 145, "only {} gave an answer", solved.len());
    for (seed, Solved { error, is_transient, .. }) in solved {
        assert!(error < promised(is_transient), "seed {seed}: {error}");
    }
}

/// With a source whose solution is no polynomial, so that the mesh's own error must scale too.
#[test]
fn the_units_do_not_change_the_answer() {
    let pairs = (1000..1040)
        .filter_map(|seed| Some((seed, solve(seed, seed, 1.0)?, solve(seed, !seed, 1.0)?)));
    let mut count = 0;
    for (seed, one, other) in pairs {
        for (a, b) in one.values.iter().zip(other.values) {
            assert!(
                (a - b).abs() < promised(one.is_transient) * a.abs().max(1.0),
                "seed {seed}: {a} and {b}"
            );
        }
        count += 1;
    }
    assert!(count >= 38, "only {count} gave an answer");
}
