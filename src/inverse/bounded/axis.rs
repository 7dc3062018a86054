//! The coordinate in which a parameter moves, such that 1 is a large change.
//!
//! A conductivity may be wrong by decades, and an offset may pass through zero. asinh(p/knee)
//! serves both: it is the logarithm well above the knee, and linear below it.

/// A survey of a range that contains zero goes down to this fraction of its far end.
const DEPTH: f64 = 1e-9;

#[derive(Debug, Clone, Copy)]
pub(super) struct Axis {
    /// The parameter at the coordinate 0.
    pub value: f64,
    pub range: [f64; 2],
    knee: f64,
}

/// Returns a knee below the whole of a range that has one sign, which is then logarithmic
/// throughout.
fn knee_below([low, high]: [f64; 2]) -> Option<f64> {
    let (near, far) = (low.abs().min(high.abs()), low.abs().max(high.abs()));
    (low > 0.0 || high < 0.0).then(|| (1e-3 * near).max(1e-200 * far))
}

/// Returns the value at a fraction of a range. A range that contains zero is divided either
/// `evenly` or by decades.
pub(super) fn across(range: [f64; 2], fraction: f64, evenly: bool) -> f64 {
    let far = range[0].abs().max(range[1].abs());
    let knee = knee_below(range).unwrap_or(if evenly { far } else { DEPTH * far });
    let [low, high] = range.map(|end| (end / knee).asinh());
    (knee * (low + fraction * (high - low)).sinh()).clamp(range[0], range[1])
}

impl Axis {
    /// Makes the axis through a `value`. A `sensitive_change` is one that shows in the residuals,
    /// and a smaller value is as good as zero.
    pub fn new(value: f64, range: [f64; 2], sensitive_change: f64) -> Self {
        let width = range[1] - range[0];
        Self {
            value,
            range,
            knee: knee_below(range).unwrap_or(sensitive_change.clamp(1e-30 * width, width)),
        }
    }

    /// The change of the parameter for a unit of the coordinate.
    pub fn unit(&self) -> f64 {
        self.value.hypot(self.knee).min((self.range[1] - self.range[0]) / 2.0)
    }

    /// The change of asinh(p/knee) for a unit of the coordinate.
    fn stretch(&self) -> f64 {
        self.unit() / self.value.hypot(self.knee)
    }

    pub fn coordinate(&self, parameter: f64) -> f64 {
        ((parameter / self.knee).asinh() - (self.value / self.knee).asinh()) / self.stretch()
    }

    /// The coordinates of the ends of the range.
    pub fn limits(&self) -> [f64; 2] {
        self.range.map(|end| self.coordinate(end))
    }

    /// Returns the parameter at a coordinate. At or beyond a limit, that is exactly the end of the
    /// range.
    pub fn parameter(&self, coordinate: f64) -> f64 {
        let ([below, above], [low, high]) = (self.limits(), self.range);
        match coordinate {
            0.0 => self.value,
            _ if coordinate <= below => low,
            _ if coordinate >= above => high,
            _ => {
                let angle = (self.value / self.knee).asinh() + coordinate * self.stretch();
                (self.knee * angle.sinh()).clamp(low, high)
            }
        }
    }
}
