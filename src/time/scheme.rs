//! Time-stepping schemes and their coefficients.

use crate::error::Result;
use crate::kernel::Operator;
use crate::kernel::update::Update;
use crate::time::driver::Step;

/// A method for advancing in time.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scheme {
    /// First order. Above order 0 in space it is unstable for pure advection at any step.
    ForwardEuler,
    /// The third-order scheme of Shu and Osher (1988). It is strong stability preserving (SSP): a
    /// convex combination of three Euler steps.
    SspRk3,
    /// The fourth-order scheme of Carpenter and Kennedy (1994), with five stages and two registers.
    LowStorageRk4,
    /// The L-stable, second-order, two-stage diagonally implicit Runge–Kutta scheme of Alexander
    /// (1977).
    Implicit,
}

/// The (a, b, c) of each stage of [`Scheme::LowStorageRk4`]:
/// R ← a R + Δt Ṫ(t + c Δt), then T ← T + b R.
pub const LOW_STORAGE_RK4: [[f64; 3]; 5] = [
    [0.0, 1432997174477.0 / 9575080441755.0, 0.0],
    [
        -567301805773.0 / 1357537059087.0,
        5161836677717.0 / 13612068292357.0,
        1432997174477.0 / 9575080441755.0,
    ],
    [
        -2404267990393.0 / 2016746695238.0,
        1720146321549.0 / 2090206949498.0,
        2526269341429.0 / 6820363962896.0,
    ],
    [
        -3550918686646.0 / 2091501179385.0,
        3134564353537.0 / 4481467310338.0,
        2006345519317.0 / 3224310063776.0,
    ],
    [
        -1275806237668.0 / 842570457699.0,
        2277821191437.0 / 14882151754819.0,
        2802321613138.0 / 2924317926251.0,
    ],
];

/// The weight of the step's first state and the time c, for each stage of [`Scheme::SspRk3`].
const SSP_RK3: [[f64; 2]; 3] = [[0.0, 0.0], [0.75, 1.0], [1.0 / 3.0, 0.5]];

impl Scheme {
    pub(super) fn order(self) -> f64 {
        match self {
            Self::ForwardEuler => 1.0,
            Self::Implicit => 2.0,
            Self::SspRk3 => 3.0,
            Self::LowStorageRk4 => 4.0,
        }
    }

    /// Returns how far the region of stability reaches along the negative real axis.
    pub(super) fn stability_limit(self) -> f64 {
        match self {
            Self::ForwardEuler => 2.0,
            Self::SspRk3 => 2.51,
            Self::LowStorageRk4 => 4.65,
            Self::Implicit => f64::INFINITY,
        }
    }

    /// Takes one step of an explicit scheme.
    pub(super) fn step(self, operator: &mut Operator, step: Step) -> Result<()> {
        let Step { start: time, length: step, .. } = step;
        if self == Self::LowStorageRk4 {
            let stage = |[a, b, c]: [f64; 3]| (time + c * step, Update::LowStorage { a, b, step });
            return operator.stages(&LOW_STORAGE_RK4.map(stage));
        }
        let stages = SSP_RK3.map(|[keep, c]| (time + c * step, Update::Convex { keep, step }));
        // Forward Euler is the first stage of SSP-RK3.
        operator.stages(if self == Self::SspRk3 { &stages } else { &stages[..1] })
    }
}
