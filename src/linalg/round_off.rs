//! Judges the round-off error of a solution, and describes it to the user.

use crate::error::{Error, Result};
use crate::linalg::vectors::max_norm;
use crate::plane::extremes;

/// A solution with a larger relative error has under three digits, and is refused.
const MAX_RELATIVE_ERROR: f64 = 1e-3;

/// Returns the size against which the error of a field is measured. That is its range, or a
/// millionth of its magnitude if the field is nearly constant.
pub(crate) fn error_scale(values: &[f64]) -> f64 {
    let [low, high] = extremes(values.iter().copied());
    (high - low).max(1e-6 * max_norm(values))
}

/// Returns `error` over `scale`. It fails, and names the `cause`, if that leaves under three
/// digits.
pub(crate) fn check_round_off(
    error: f64,
    scale: f64,
    cause: impl FnOnce() -> String,
) -> Result<f64> {
    let relative_error = if error == 0.0 { 0.0 } else { error / scale };
    if relative_error <= MAX_RELATIVE_ERROR {
        Ok(relative_error)
    } else {
        Err(Error::RoundOff(describe_round_off(relative_error, "the solution", &cause())))
    }
}

/// Says how many digits a relative error leaves of some `result`, and why.
pub(crate) fn describe_round_off(relative_error: f64, result: &str, cause: &str) -> String {
    let digits = match (-relative_error.log10()) as usize {
        0 => "no digit".into(),
        1 => "about 1 digit".into(),
        digits => format!("about {digits} digits"),
    };
    format!("round-off leaves {digits} of {result}; {cause}")
}
