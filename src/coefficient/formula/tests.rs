use approx::assert_relative_eq;
use proptest::prelude::*;
use rstest::rstest;

use super::*;
use crate::coefficient::Coefficient;
use crate::coefficient::formula::tape::{Derivative, Tape};
use crate::coefficient::law::{Arguments, Law};
use crate::coefficient::variable::{PerVariable, Ranges};
use crate::plane::Point;
use crate::testing::{mutated, seeded};

const AT: [f64; 3] = [3.0, 0.5, 2.0];

fn parse(text: &str) -> Result<Tape> {
    Formula::parse(text, &[("κ_1".into(), Formula::number(4.0))].into())
        .map(|formula| Tape::new(&formula))
        .map_err(|failure| failure.error)
}

fn value(tape: &Tape, [x, y, t]: [f64; 3]) -> f64 {
    tape.at([x, y], t)
}

fn batch(law: &dyn Law, x: &[Point], time: f64) -> Vec<f64> {
    let mut values = vec![0.0; x.len()];
    law.evaluate(&Arguments { x, time, unknowns: &PerVariable::default() }, &mut values);
    values
}

/// Returns the derivative at `AT`, which is put last in a second batch.
fn derivative(tape: &Tape, axis: usize) -> f64 {
    let mut x = [[0.7; 2]; 19];
    x[18] = [AT[0], AT[1]];
    batch(&Derivative { tape: tape.clone(), variable: [Variable::X, Variable::Y][axis] }, &x, AT[2])
        [18]
}

#[rstest]
#[case("-x^2", -9.0)]
#[case("2^3^2", 512.0)]
#[case("2**-1", 0.5)]
#[case("1 - 2 - 3 + +4", 0.0)]
#[case("8 / 4 / 2 * x", 3.0)]
#[case("1 + 2 * (y − t)", -2.0)]
#[case("1.5e+1 + .5 + 2.E-1", 15.7)]
#[case("(x < 3) + 2*(x <= 3) + 4*(x > y) + 8*(y >= x) + 16*(t == 2) + 32*(t != 2)", 22.0)]
#[case("if(x > 1 + 1, κ_1, ln(-1))", 4.0)]
#[case("min(x, t, 7) + max(y, -1) + abs(-2) + floor(-y)", 3.5)]
#[case("atan2(1, -1) / pi + log10(1000) + ln(exp(2)) + sqrt(16)", 9.75)]
#[case("erf(y)", 0.520_499_877_813_046_5)]
#[case("sin(y)/cos(y)/tan(y) + sinh(y)/cosh(y)/tanh(y)", 2.0)]
fn formulas_have_their_usual_meaning(#[case] text: &str, #[case] expected: f64) {
    assert_relative_eq!(value(&parse(text).unwrap(), AT), expected, max_relative = 1e-14);
}

#[rstest]
fn no_function_hides_a_nan(
    #[values("min(#, 1)", "max(1, #)", "# < 1", "if(#, 1, 2)", "#^0", "1^#")] text: &str,
) {
    assert!(value(&parse(&text.replace('#', "sqrt(-x)")).unwrap(), AT).is_nan());
}

#[test]
fn every_derivative_matches_a_difference_quotient() {
    let unary = functions::UNARY.iter().map(|function| format!("{}(x*y - 0.7)", function.name));
    let others = [
        "-x/y + y/x - x",
        "x^y",
        "(-x)^3",
        "min(x, y) * max(x, y^2)",
        "atan2(y, x)",
        "if(x < y, 0, x*y) + (x > y)",
    ];
    for text in unary.chain(others.map(String::from)) {
        let formula = parse(&text).unwrap();
        for axis in 0..2 {
            let moved = |by: f64| {
                value(&formula, std::array::from_fn(|d| AT[d] + by * f64::from(d == axis)))
            };
            let quotient = (moved(1e-6) - moved(-1e-6)) / 2e-6;
            assert_relative_eq!(
                derivative(&formula, axis),
                quotient,
                epsilon = 1e-8,
                max_relative = 1e-8
            );
        }
    }
}

#[test]
fn only_a_formula_with_t_is_sampled_again() {
    let coefficient = |text| Coefficient::formula(text).unwrap();
    assert!(coefficient("2 * pi * 4").is_constant());
    assert!(!coefficient("sin(x)").is_unsteady());
    assert!(coefficient("sin(t)").is_unsteady());
}

#[rstest]
#[case("sine(x)", "unknown function `sine`; did you mean `sin`?")]
#[case("2 * κ1", "unknown name `κ1`; did you mean `κ_1`?")]
#[case("2x", "at `x`: an operator such as `*` is missing")]
#[case("(1 + x", "a `)` or an operator is missing")]
#[case("1 +", "a number, a name or a `(` is missing")]
#[case("1.2.3", "`1.2.3` is not a number")]
#[case("0 < x < 1", "comparisons do not chain")]
#[case("atan2(1)", "`atan2` takes 2 arguments, not 1")]
#[case(&"(".repeat(100_000), "deeper than the limit of 200")]
#[case(&"x+".repeat(200_000).replace("+x+", "+x-").trim_end_matches(['+', '-']).to_owned(), "limit of 100000 operations")]
fn a_bad_formula_is_refused_with_its_cause(#[case] text: &str, #[case] cause: &str) {
    let message = parse(text).unwrap_err().to_string();
    assert!(message.contains(cause), "{message}");
}

#[test]
fn a_long_sum_is_not_a_deep_one() {
    assert_eq!(value(&parse(&["x"; 5000].join(" + ")).unwrap(), AT), 15_000.0);
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn damaged_text_never_panics(bytes in mutated("if(x <= 1.5e-3, -κ_1**2, atan2(y, t)) / (1 − min(x, .5))".as_bytes())) {
        let text = String::from_utf8_lossy(&bytes);
        match parse(&text) {
            Ok(formula) => {
                let twice = parse(&format!("2 * ({text})")).unwrap();
                for [a, b] in [[value(&formula, AT), value(&twice, AT)], [derivative(&formula, 0), derivative(&twice, 0)]] {
                    prop_assert!(2.0 * a == b || a.is_nan());
                }
            }
            Err(error) => prop_assert!(matches!(error, crate::Error::Input(_))),
        }
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn an_enclosure_holds_every_value(low in [-4.0..4.0, -4.0..4.0, -4.0..4.0], widths in [0.0..3.0, 0.0..0.1, 0.0..3.0], seed: u64) {
        let unary = functions::UNARY.iter().map(|function| format!("{}(x*t - y)", function.name));
        let others = ["x/t - t^2", "t^3 + t^-2", "x^t", "abs(t)^0.3", "min(x, t) * max(y, t)", "atan2(t, x)", "if(x < t, y, -t) + (t >= y)"];
        let mut random = fastrand::Rng::with_seed(seed);
        for text in unary.chain(others.map(String::from)) {
            let tape = parse(&text).unwrap();
            let mut ranges = Ranges::default();
            for (d, variable) in Variable::INDEPENDENT.into_iter().enumerate() {
                ranges[variable] = [low[d], low[d] + widths[d]];
            }
            let [least, most] = tape.enclose(ranges).range;
            for value in (0..20).map(|_| value(&tape, [0, 1, 2].map(|d| low[d] + random.f64() * widths[d]))) {
                prop_assert!(value.is_nan() || (least..=most).contains(&value), "{text}: {value} is not in {least}..{most}");
            }
        }
    }
}

#[rstest]
fn a_batch_has_the_values_of_its_points(
    #[values("x", "4", "x*y - t/x", "if(x < y, sqrt(x), exp(-y))^t", "max(x, y) + atan2(y, x)")]
    text: &str,
    #[values(0, 1, 2, 31, 100)] count: i32,
) {
    let tape = parse(text).unwrap();
    let x = Vec::from_iter((0..count).map(f64::from).map(|k| [1.1 + k.sin(), 1.0 + k.cos()]));
    assert_eq!(batch(&tape, &x, 0.3), Vec::from_iter(x.iter().map(|&x| tape.at(x, 0.3))));
}
