//! Vectors in double-double arithmetic (Dekker 1971), with about 32 digits.

/// A vector whose entries are each the sum of two doubles, so that the difference of two close
/// entries keeps its digits.
#[derive(Debug, Clone)]
pub(crate) struct DoubleDouble {
    pub high: Vec<f64>,
    low: Vec<f64>,
}

impl DoubleDouble {
    pub fn new(high: Vec<f64>) -> Self {
        Self { low: vec![0.0; high.len()], high }
    }

    /// Returns xᵢ − `level`.
    #[inline]
    pub fn minus(&self, i: usize, level: f64) -> f64 {
        (self.high[i] - level) + self.low[i]
    }

    /// Returns xᵢ − xⱼ.
    #[inline]
    pub fn difference(&self, i: usize, j: usize) -> f64 {
        (self.high[i] - self.high[j]) + (self.low[i] - self.low[j])
    }

    /// Adds a vector, and keeps what rounding would drop, by Knuth's two-sum algorithm.
    pub fn add(&mut self, change: &[f64]) {
        for ((high, low), change) in self.high.iter_mut().zip(&mut self.low).zip(change) {
            let (a, b) = (*high, *low + change);
            *high = a + b;
            let rounded_b = *high - a;
            *low = (a - (*high - rounded_b)) + (b - rounded_b);
        }
    }
}
