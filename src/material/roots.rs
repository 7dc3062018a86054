//! Finds where a continuous function of one variable changes sign.

/// An interval is halved at most this often in the search for two roots that lie close together.
const MAX_HALVINGS: u32 = 8;

/// Returns whether some samples of a function are positive, if they are further from zero than from
/// each other. The function is then taken to have no root between them.
#[inline]
pub(super) fn clear_sign(samples: &[f64]) -> Option<bool> {
    let (mut low, mut high) = (f64::INFINITY, f64::NEG_INFINITY);
    for &sample in samples {
        (low, high) =
            (if sample < low { sample } else { low }, if sample > high { sample } else { high });
    }
    if low > 0.0 && low >= high - low {
        Some(true)
    } else {
        (high <= 0.0 && -high >= high - low).then_some(false)
    }
}

/// Appends, in ascending order, the points of an interval at which f becomes positive or stops
/// being so.
pub(crate) fn find_roots(f: &impl Fn(f64) -> f64, ends: [f64; 2], roots: &mut Vec<f64>) {
    isolate(f, ends, ends.map(f), MAX_HALVINGS, roots);
}

fn isolate(
    f: &impl Fn(f64) -> f64,
    [a, b]: [f64; 2],
    [at_a, at_b]: [f64; 2],
    halvings: u32,
    roots: &mut Vec<f64>,
) {
    let middle = a.midpoint(b);
    let at_middle = f(middle);
    if clear_sign(&[at_a, at_middle, at_b]).is_some() {
        return;
    }
    // The parabola through the three values is monotone if its two rises are within a factor of 3.
    let is_monotone = (1.0 / 3.0..=3.0).contains(&((at_b - at_middle) / (at_middle - at_a)));
    for (ends, values) in [([a, middle], [at_a, at_middle]), ([middle, b], [at_middle, at_b])] {
        if !is_monotone && halvings > 0 {
            isolate(f, ends, values, halvings - 1, roots);
        } else if (values[0] > 0.0) != (values[1] > 0.0) {
            roots.push(bracketed_root(f, ends, values));
        }
    }
}

/// Finds a root between two points by the Illinois method (Dowell and Jarratt 1971), to round-off.
fn bracketed_root(
    f: &impl Fn(f64) -> f64,
    [mut old, mut new]: [f64; 2],
    [mut at_old, mut at_new]: [f64; 2],
) -> f64 {
    for _ in 0..60 {
        let secant = new - at_new * (new - old) / (at_new - at_old);
        let next = if secant.is_finite() { secant } else { old.midpoint(new) };
        if (next - new).abs() <= 1e-14 {
            return next;
        }
        let at_next = f(next);
        if (at_next > 0.0) == (at_new > 0.0) {
            at_old /= 2.0;
        } else {
            (old, at_old) = (new, at_new);
        }
        (new, at_new) = (next, at_next);
    }
    new
}
