//! Numbers to and from text.

/// A number with a decimal point. The minus sign may be typographic.
pub(crate) fn parse_number(text: &str) -> Option<f64> {
    text.replace('−', "-").parse().ok()
}

/// The shortest text that reads back as the same number.
pub(crate) fn plain(value: f64) -> String {
    if value == 0.0 || (1e-4..1e7).contains(&value.abs()) {
        format!("{}", value + 0.0)
    } else {
        format!("{value:e}")
    }
}

pub(crate) fn round_to_digits(value: f64, digits: usize) -> f64 {
    format!("{value:.0$e}", digits - 1).parse().unwrap_or(value)
}
