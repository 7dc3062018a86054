//! Iterative refinement, which takes a direct solve beyond the round-off of its matrix.
//!
//! A good conductor among poor ones has large entries that should cancel on a constant. Rounded,
//! they leak as much as its neighbours conduct. So the defect b − A x comes from the equations and
//! not from the matrix, and the factors only turn it into a correction. If they are too poor for
//! that to converge, GMRES finds the few modes that they have wrong.

use super::{add_scaled, extremes, inner, peak};
use crate::error::{Error, Result};

/// Refinement stops at this share of the solution's scale.
const TARGET: f64 = 1e-12;

/// Factors that may be off by more than this share cannot vouch for their own corrections.
const DOUBTFUL: f64 = 1e-3;

/// A solution with a larger relative error has under three digits, and is refused.
const WORST: f64 = 1e-3;

const MOST_CORRECTIONS: usize = 10;

/// GMRES keeps at most this many vectors, and no more than 400 MB of them if that leaves it 20.
const MOST_DIRECTIONS: usize = 200;

/// A solve on the way to a fixed point leaves this share of what it changes.
const ROUGH: f64 = 2e-2;

/// New factors cost about as much as so many steps of GMRES.
const PATIENCE: f64 = 5.0;

/// How far a solve has to go.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Care {
    /// Most of the way from a guess, with old factors if they will do. An iteration goes on from it.
    Rough,
    /// To round-off, with all checks.
    Full,
}

/// Numbers as the sum of two doubles, so that the differences of close ones keep their digits.
#[derive(Debug, Clone)]
pub(crate) struct Precise {
    pub high: Vec<f64>,
    low: Vec<f64>,
}

impl Precise {
    pub fn new(high: Vec<f64>) -> Self {
        Self { low: vec![0.0; high.len()], high }
    }

    /// xᵢ − level.
    #[inline]
    pub fn above(&self, i: usize, level: f64) -> f64 {
        (self.high[i] - level) + self.low[i]
    }

    /// xᵢ − xⱼ.
    #[inline]
    pub fn gap(&self, i: usize, j: usize) -> f64 {
        (self.high[i] - self.high[j]) + (self.low[i] - self.low[j])
    }

    /// Adds a change, and keeps what rounding would drop (Knuth's two-sum).
    fn add(&mut self, change: &[f64]) {
        for ((high, low), change) in self.high.iter_mut().zip(&mut self.low).zip(change) {
            let (a, b) = (*high, *low + change);
            *high = a + b;
            let taken = *high - a;
            *low = (a - (*high - taken)) + (b - taken);
        }
    }
}

/// b − A x, for the x given.
pub(crate) type Defect<'a> = &'a dyn Fn(&Precise) -> Result<Vec<f64>>;

/// What refinement needs of a matrix A.
pub(crate) struct Refiner<'a> {
    /// A⁻¹, by the factors.
    pub solve: &'a dyn Fn(Vec<f64>) -> Vec<f64>,
    /// The defect with b = 0.
    pub unloaded: Defect<'a>,
    /// A bound on the relative error of `solve`.
    pub doubt: f64,
}

/// The size against which the error of a field counts: its range, unless that is next to nothing.
pub(crate) fn scale_of(values: &[f64]) -> f64 {
    let [low, high] = extremes(values.iter().copied());
    (high - low).max(1e-6 * peak(values))
}

impl Refiner<'_> {
    /// Improves x, and returns an estimate of its largest error. `scale` is as [`scale_of`].
    pub fn refine(
        &self,
        x: &mut Precise,
        defect: Defect<'_>,
        scale: &dyn Fn(&[f64]) -> f64,
    ) -> Result<f64> {
        let mut error = f64::INFINITY;
        for _ in 0..MOST_CORRECTIONS {
            let mut correction = (self.solve)(defect(x)?);
            if self.doubt > DOUBTFUL {
                correction = self.gmres(correction, 1e-10)?;
            }
            x.add(&correction);
            let before = std::mem::replace(&mut error, peak(&correction) * self.doubt.min(1.0));
            if !error.is_finite() || error <= TARGET * scale(&x.high) || error > 0.5 * before {
                break;
            }
        }
        Ok(error)
    }

    /// The share of an error that refinement cannot see, as in a singular matrix. The solution of
    /// A x = 0 is known, so this is what is left of a first guess of one.
    pub fn blindness(&self, size: usize) -> Result<f64> {
        if self.doubt <= DOUBTFUL {
            return Ok(0.0);
        }
        let mut x = Precise::new(vec![1.0; size]);
        self.refine(&mut x, self.unloaded, &|_| 1.0)?;
        Ok(peak(&x.high))
    }

    /// Solves P A d = z, where P is `solve`, to a share of z, or as nearly as it can.
    pub fn gmres(&self, z: Vec<f64>, share: f64) -> Result<Vec<f64>> {
        let most = (50_000_000 / z.len()).clamp(20, MOST_DIRECTIONS);
        Ok(self.iterate(z, share, |count, _| count < most)?.0)
    }

    /// As [`Refiner::gmres`], with the factors of another matrix. Nothing if new ones would be quicker.
    pub fn roughly(&self, z: Vec<f64>) -> Result<Option<Vec<f64>>> {
        let is_on_course =
            |count: usize, left: f64| left <= 2.0 * ROUGH.powf(count as f64 / PATIENCE);
        let (solution, left) = self.iterate(z, ROUGH, is_on_course)?;
        Ok((left <= ROUGH).then_some(solution))
    }

    /// GMRES, while it `goes_on` from the count of its steps and the share of z that is left. Returns
    /// that share too.
    fn iterate(
        &self,
        z: Vec<f64>,
        share: f64,
        goes_on: impl Fn(usize, f64) -> bool,
    ) -> Result<(Vec<f64>, f64)> {
        let (size, mut solution, mut left) = (peak(&z), vec![0.0; z.len()], 1.0);
        if !size.is_normal() {
            return Ok((z, size));
        }
        let mut basis = vec![z.iter().map(|z| z / size).collect::<Vec<f64>>()];
        let first = normalise(&mut basis[0]);
        // The Hessenberg matrix by columns, and the right side, both after Givens's rotations.
        let (mut columns, mut rotations, mut right) = (Vec::new(), Vec::new(), vec![-first]);
        while left > share && goes_on(columns.len(), left) {
            let k = columns.len();
            let mut next = (self.solve)((self.unloaded)(&Precise::new(basis[k].clone()))?);
            let mut column = vec![0.0; k + 1];
            // Twice, as one pass loses orthogonality.
            for i in (0..=k).chain(0..=k) {
                let along = inner(&next, &basis[i]);
                add_scaled(&mut next, -along, &basis[i]);
                column[i] += along;
            }
            let below = normalise(&mut next);
            for (i, &(cos, sin)) in rotations.iter().enumerate() {
                let (a, b): (f64, f64) = (column[i], column[i + 1]);
                [column[i], column[i + 1]] = [cos * a + sin * b, cos * b - sin * a];
            }
            let diagonal = column[k].hypot(below);
            if !diagonal.is_normal() {
                break;
            }
            let (cos, sin) = (column[k] / diagonal, below / diagonal);
            right.push(-sin * right[k]);
            (column[k], right[k]) = (diagonal, cos * right[k]);
            rotations.push((cos, sin));
            columns.push(column);
            basis.push(next);
            left = right[k + 1].abs() / first;
        }
        for (k, column) in columns.iter().enumerate().rev() {
            let weight = right[k] / column[k];
            add_scaled(&mut right, -weight, column);
            add_scaled(&mut solution, size * weight, &basis[k]);
        }
        Ok((solution, left))
    }
}

/// Scales a vector to unit length, and returns the length that it had.
fn normalise(vector: &mut [f64]) -> f64 {
    let length = inner(vector, vector).sqrt();
    vector.iter_mut().for_each(|entry| *entry /= length);
    length
}

/// `error` over `scale`, unless that leaves under three digits.
pub(crate) fn accept(error: f64, scale: f64, cause: impl FnOnce() -> String) -> Result<f64> {
    let share = if error == 0.0 { 0.0 } else { error / scale };
    if share <= WORST { Ok(share) } else { Err(Error::RoundOff(digits_left(share, &cause()))) }
}

/// Says what a relative error leaves of a solution, and why.
pub(crate) fn digits_left(share: f64, cause: &str) -> String {
    let digits = match (-share.log10()) as usize {
        0 => "no digit".into(),
        1 => "about 1 digit".into(),
        digits => format!("about {digits} digits"),
    };
    format!("round-off leaves {digits} of the solution; {cause}")
}
