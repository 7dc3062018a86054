//! The fields of a coupled problem.

use std::sync::Arc;

use crate::coefficient::fields::Fields;
use crate::coefficient::mixture::Fractions;
use crate::coefficient::points::Points;
use crate::coefficient::variable::{Variable, VariableSet};
use crate::coupled::laws::NamedLaws;
use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::error::{Result, input};
use crate::fe::field::Field;
use crate::fe::tabulated::TabulatedField;
use crate::linalg::vectors::combination;
use crate::material::bodies::{Bodies, Body};
use crate::plane::extremes;
use crate::stabilisation::bounds::restore_means;
use crate::stokes::motion::Motion;
use crate::stokes::problem::Fluid;
use crate::transport::problem::Heat;

/// The solution of a [`Coupled`](crate::Coupled) problem at one time. Cloning is cheap.
#[derive(Debug, Clone, Default)]
pub struct State {
    pub(super) time: f64,
    pub(super) iterations: usize,
    pub(super) temperature: Option<Field>,
    pub(super) composition: Option<Field>,
    /// The composition as it is carried, before it is brought within its bounds.
    pub(super) carried: Option<Field>,
    /// The range of the composition's data.
    pub(crate) composition_bounds: Option<[f64; 2]>,
    pub(crate) bodies: Option<Bodies>,
    pub(super) motion: Option<Motion>,
    /// The unknowns of the flow that has carried C and the materials here, as a mean over the last
    /// step. It is empty at the start of a run.
    pub(super) mean_flow: Arc<[f64]>,
    pub(super) stress: Option<[Field; 3]>,
    pub(super) heat: Option<Heat>,
    /// The relaxation time We of the polymer that has this stress.
    pub(super) weissenberg: f64,
    /// The viscosity of that polymer, which is λ in the notation of Helal (2016).
    pub(super) lambda: f64,
    pub(super) drift: f64,
    pub(super) laws: Arc<NamedLaws>,
    pub(super) diagnostics: Diagnostics,
}

/// A residual or a correction, as its parts for T, for the stress and for the flow. A part is empty
/// if its field is not solved for.
pub(super) type Parts = [Vec<f64>; 3];

/// Returns a part of a problem, or an error that gives its `name`.
pub(super) fn needed<T>(part: Option<T>, name: &str) -> Result<T> {
    part.ok_or_else(|| input!("the problem has no {name}"))
}

impl State {
    /// The time.
    pub fn time(&self) -> f64 {
        self.time
    }

    /// The number of non-linear iterations that it took to get here.
    pub fn iterations(&self) -> usize {
        self.iterations
    }

    /// Zero, unless this steady pattern is free to slide, as rolls in an annulus are, and the
    /// mesh's own error moves it. It is then the change of T in an iteration, over T's range.
    pub fn drift(&self) -> f64 {
        self.drift
    }

    /// The stabilisation rules that acted on the way to this state. For a problem in time they
    /// cover all steps so far.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        self.diagnostics.as_slice()
    }

    /// The temperature T.
    pub fn temperature(&self) -> Result<&Field> {
        needed(self.temperature.as_ref(), "temperature")
    }

    /// The composition as the flow carries it, which may overshoot the range of its data. It drives
    /// the flow.
    pub fn carried_composition(&self) -> Result<&Field> {
        needed(self.carried.as_ref(), "composition")
    }

    /// The composition C, brought within the range of its data.
    pub fn composition(&self) -> Result<&Field> {
        needed(self.composition.as_ref(), "composition")
    }

    /// The materials where they now are, in the order in which they were added.
    pub fn bodies(&self) -> &[Body] {
        self.bodies.as_ref().map_or(&[], |bodies| &bodies.list)
    }

    /// The material with this name, where it now is.
    pub fn body(&self, name: &str) -> Result<&Body> {
        needed(self.bodies.as_ref(), "material")?.get(name)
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
        let stress = self.stress()?;
        let Self { weissenberg, lambda, .. } = *self;
        let least = stress[0].space().cells().flat_map(|cell| {
            let [s11, s12, s22] = stress.each_ref().map(|field| field.gauss_values(cell));
            s11.zip(s12)
                .zip(s22)
                .map(|((s11, s12), s22)| (s11 + s22) / 2.0 - s12.hypot((s11 - s22) / 2.0))
        });
        Ok(if lambda == 0.0 { 1.0 } else { 1.0 + weissenberg / lambda * extremes(least)[0] })
    }

    /// Returns the Weissenberg number of the polymer that has this stress.
    pub(crate) fn weissenberg(&self) -> f64 {
        self.weissenberg
    }

    /// Adds a multiple of a correction to T, to the stress and to the flow. An empty part leaves
    /// its field as it is.
    pub(super) fn corrected(&self, factor: f64, correction: &Parts) -> Result<Self> {
        let add = |field: &Field, change: &[f64]| {
            let mut nodal = field.precise().into_owned();
            nodal.add(&combination(&[factor], [change]));
            Field::from_precise(field.space(), nodal)
        };
        let [temperature, stress, flow] = correction;
        let mut state = self.clone();
        if !temperature.is_empty() {
            state.temperature = Some(add(self.temperature()?, temperature)?);
        }
        if !stress.is_empty() {
            let changes = stress.chunks(stress.len() / 3);
            for (field, change) in state.stress.iter_mut().flatten().zip(changes) {
                *field = add(field, change)?;
            }
        }
        if !flow.is_empty() {
            state.motion = Some(self.motion()?.corrected(factor, flow));
        }
        Ok(state)
    }

    /// Sets the composition as it is carried, and derives the one within its `bounds`.
    pub(super) fn with_composition(self, carried: Field, bounds: [f64; 2]) -> Result<Self> {
        let unit_capacity = |points: Points<'_>| Ok(vec![1.0; points.x.len()]);
        let composition =
            restore_means(&carried, bounds, [true; 2], unit_capacity)?.limited(bounds)?;
        Ok(Self {
            composition: Some(composition),
            carried: Some(carried),
            composition_bounds: Some(bounds),
            ..self
        })
    }

    /// Returns the linear flow problem whose laws are evaluated in this state.
    pub(super) fn linearise_fluid(&self, fluid: &Fluid) -> Result<Fluid> {
        Ok(self.fluid_with(fluid, self.fields(fluid.unknowns_used())?))
    }

    /// Gives a fluid some `fields`. Its body force takes the composition as it is carried, and the
    /// projected fractions of the materials.
    pub(super) fn fluid_with(&self, fluid: &Fluid, fields: Fields) -> Fluid {
        let (used, mut unbounded) = (fluid.unknowns_used(), None);
        if let Some(carried) =
            self.carried.as_ref().filter(|_| used.contains(Variable::Composition))
        {
            unbounded =
                Some(fields.clone().with(Variable::Composition, TabulatedField::from(carried)));
        }
        if let Some(bodies) = self.bodies.as_ref().filter(|_| used.overlaps(VariableSet::FRACTIONS))
        {
            let others = unbounded.unwrap_or_else(|| fields.clone());
            unbounded = Some(bodies.add_fractions(Fractions::Projected, others));
        }
        fluid.with_fields(fields, unbounded)
    }
}
