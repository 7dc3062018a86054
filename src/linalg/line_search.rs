//! The length of a Newton step for a monotone problem, such as one that minimises a convex energy.

/// A step is long enough once the slope has fallen to this fraction of its first value.
const SLOPE_FRACTION: f64 = 0.1;

/// Returns the fraction of a step that should be taken. `power` gives the product of the step with
/// the residual at some fraction of it, which is minus the slope of the energy. It gives `None`
/// where a law is not defined.
///
/// The whole step is taken unless it overshoots the minimum by far. The minimum is then bracketed,
/// and bisected on a logarithmic scale, since a step can be too long by many orders of magnitude.
pub(crate) fn step_length(mut power: impl FnMut(f64) -> Option<f64>) -> f64 {
    let Some(first) = power(0.0).filter(|&first| first > 0.0) else { return 1.0 };
    if power(1.0).is_some_and(|last| last > -0.5 * first) {
        return 1.0;
    }
    let [mut short, mut long] = [0.0_f64, 1.0];
    for _ in 0..f64::MANTISSA_DIGITS {
        let trial = if short > 0.0 { (short * long).sqrt() } else { long / 4.0 };
        match power(trial) {
            Some(power) if power.abs() <= SLOPE_FRACTION * first => return trial,
            Some(power) if power > 0.0 => short = trial,
            _ => long = trial,
        }
    }
    short.midpoint(long)
}
