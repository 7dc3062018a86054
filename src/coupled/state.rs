//! The fields of a coupled problem.

use super::pass::uses;
use crate::error::{Result, input};
use crate::fe::{Coefficient, Field, Known, Samples};
use crate::linalg::extremes;
use crate::stokes::Motion;
use crate::transport::Heat;

/// The solution of a [`Coupled`](super::Coupled) problem at one time. Cloning is cheap.
#[derive(Debug, Clone, Default)]
pub struct State {
    pub(super) time: f64,
    pub(super) iterations: usize,
    pub(super) temperature: Option<Field>,
    pub(super) composition: Option<Field>,
    /// C as it is carried, before it is brought within its bounds.
    pub(super) carried: Option<Field>,
    pub(super) motion: Option<Motion>,
    pub(super) stress: Option<[Field; 3]>,
    pub(super) heat: Option<Heat>,
    /// The relaxation time and the viscosity of the polymer that has this stress.
    pub(super) polymer: [f64; 2],
    pub(super) drift: f64,
}

pub(super) fn needed<T>(part: Option<T>, name: &str) -> Result<T> {
    part.ok_or_else(|| input!("the problem has no {name}"))
}

impl State {
    /// The time.
    pub fn time(&self) -> f64 {
        self.time
    }

    /// The passes over the equations that it took to get here.
    pub fn iterations(&self) -> usize {
        self.iterations
    }

    /// Zero, unless this steady pattern is free to slide, as rolls in an annulus are, and the mesh's own
    /// error moves it. It is then the change of T in a pass, over T's range.
    pub fn drift(&self) -> f64 {
        self.drift
    }

    /// T.
    pub fn temperature(&self) -> Result<&Field> {
        needed(self.temperature.as_ref(), "temperature")
    }

    /// C.
    pub fn composition(&self) -> Result<&Field> {
        needed(self.composition.as_ref(), "composition")
    }

    /// The flow. Its forces include the polymer's stress.
    pub fn motion(&self) -> Result<&Motion> {
        needed(self.motion.as_ref(), "flow")
    }

    /// The polymer's σ₁₁, σ₁₂ and σ₂₂.
    pub fn stress(&self) -> Result<&[Field; 3]> {
        needed(self.stress.as_ref(), "polymer")
    }

    /// The heat problem with its velocity and its coefficients as they are now, for its heat flows.
    pub fn heat(&self) -> Result<&Heat> {
        needed(self.heat.as_ref(), "heat problem")
    }

    /// The least eigenvalue of the conformation tensor I + We σ/λ at the Gauss points. In the true
    /// solution it is positive.
    pub fn least_conformation(&self) -> Result<f64> {
        let (stress, [weissenberg, lambda]) = (self.stress()?, self.polymer);
        let least = stress[0].space().cells().flat_map(|cell| {
            let [s11, s12, s22] = stress.each_ref().map(|field| field.gauss_values(cell));
            s11.zip(s12)
                .zip(s22)
                .map(|((s11, s12), s22)| (s11 + s22) / 2.0 - s12.hypot((s11 - s22) / 2.0))
        });
        Ok(if lambda == 0.0 { 1.0 } else { 1.0 + weissenberg / lambda * extremes(least)[0] })
    }

    pub(super) fn with_composition(self, carried: Field, bounds: [f64; 2]) -> Result<Self> {
        let composition =
            carried.with_means_in(bounds, [true; 2], |_, _| Ok(1.0))?.limited(bounds)?;
        Ok(Self { composition: Some(composition), carried: Some(carried), ..self })
    }

    /// Those of T, C and the strain rate that are `wanted`, for the laws.
    pub(super) fn known(&self, wanted: [bool; 3]) -> Result<Known> {
        let of = |field: &Option<Field>, k: usize| {
            field.as_ref().filter(|_| wanted[k]).map(Field::samples)
        };
        let rate =
            self.motion.as_ref().filter(|_| wanted[2]).map(Motion::rate_samples).transpose()?;
        let fields = [of(&self.temperature, 0), of(&self.composition, 1), rate];
        Ok(Known { fields, carried: of(&self.carried, 1) })
    }

    /// What some `laws` use, each at one value from within its range.
    pub(crate) fn typical<'a>(&self, laws: impl Iterator<Item = &'a Coefficient>) -> Result<Known> {
        let fields =
            self.known(uses(laws))?.fields.map(|field| field.as_ref().map(Samples::typical));
        Ok(Known { fields, carried: None })
    }
}
