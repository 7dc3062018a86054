//! Vectors and symmetric matrices of size three, for the laws at one point.

use std::array::from_fn;

pub(crate) type Vector3 = [f64; 3];

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Matrix3(pub [Vector3; 3]);

#[inline]
pub(crate) fn dot3(a: Vector3, b: Vector3) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

#[inline]
pub(crate) fn length3(a: Vector3) -> f64 {
    dot3(a, a).sqrt()
}

impl Matrix3 {
    pub const IDENTITY: Self = Self([[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]]);

    #[inline]
    pub fn from_fn(entry: impl Fn(usize, usize) -> f64) -> Self {
        Self(from_fn(|i| from_fn(|j| entry(i, j))))
    }

    #[inline]
    pub fn times(&self, x: Vector3) -> Vector3 {
        self.0.map(|row| dot3(row, x))
    }

    /// Returns the lower triangular L with L Lᵀ equal to this matrix. A pivot that round-off has
    /// made negative counts as zero.
    pub fn cholesky(&self) -> Self {
        let mut l = [[0.0; 3]; 3];
        for j in 0..3 {
            let pivot = (self.0[j][j] - dot3(l[j], l[j])).max(0.0).sqrt();
            for i in (j + 1..3).filter(|_| pivot > 0.0) {
                l[i][j] = (self.0[i][j] - dot3(l[i], l[j])) / pivot;
            }
            l[j][j] = pivot;
        }
        Self(l)
    }

    /// Returns the least and the greatest root λ of det(A − λ B), for this A and a positive
    /// definite B.
    pub fn eigenvalue_range(&self, b: &Self) -> [f64; 2] {
        let l = b.cholesky().0;
        let solve = |y: Vector3| {
            let mut x = [0.0; 3];
            (0..3).for_each(|i| x[i] = (y[i] - dot3(l[i], x)) / l[i][i]);
            x
        };
        // The roots are the eigenvalues of C = L⁻¹ A L⁻ᵀ, which have a closed form (Smith 1961).
        let half = self.0.map(solve);
        let c: [Vector3; 3] = from_fn(|j| solve(from_fn(|i| half[i][j])));
        let mean = (c[0][0] + c[1][1] + c[2][2]) / 3.0;
        let [x, y, z] = Self::from_fn(|i, j| c[i][j] - mean * Self::IDENTITY.0[i][j]).0;
        let spread = ((dot3(x, x) + dot3(y, y) + dot3(z, z)) / 6.0).sqrt();
        if spread == 0.0 {
            return [mean; 2];
        }
        let determinant =
            dot3(x, from_fn(|k| y[(k + 1) % 3] * z[(k + 2) % 3] - y[(k + 2) % 3] * z[(k + 1) % 3]));
        let angle = (determinant / (2.0 * spread.powi(3))).clamp(-1.0, 1.0).acos() / 3.0;
        [angle + std::f64::consts::TAU / 3.0, angle].map(|angle| mean + 2.0 * spread * angle.cos())
    }
}
