//! What solving a case gives, and its tables and picture.

use std::sync::Arc;

use crate::adapt::Adapted;
use crate::case::quantity::{Component, Kind, Measure, PhysicalField, Quantity};
use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::error::{Error, Result, input};
use crate::fe::field::Field;
use crate::files::{csv_text, plain};
use crate::harness::Claim;
use crate::linalg::vectors::max_norm;
use crate::material::bodies::{Bodies, Body};
use crate::measurement::Measurement;
use crate::measurement::sampler::Solution;
use crate::plane::Point;
use crate::stokes::motion::Motion;
use crate::transport::problem::Heat;

/// The results of a [`Case`](crate::case::Case), at its final time.
#[derive(Debug, Clone)]
pub struct Outcome {
    pub(super) time: f64,
    pub(super) fields: Vec<(Component, Field)>,
    pub(super) motion: Option<Motion>,
    pub(super) heat: Option<Heat>,
    pub(super) bodies: Option<Bodies>,
    /// The position of each probe, with the value there of each field and then of each material.
    /// That is NaN if the field has none.
    pub(super) probes: Vec<(Point, Vec<f64>)>,
    pub(super) claims: Vec<Claim>,
    pub(super) quantities: Vec<Quantity>,
    /// The size against which each of the user's outputs is measured.
    pub(super) output_sizes: Vec<f64>,
    pub(super) diagnostics: Diagnostics,
    pub(super) adaptation: Option<Arc<Adapted<()>>>,
}

/// Says why a field has no value at a point.
pub(super) fn undefined(component: Component) -> Error {
    input!(
        "{} has no value there, since the velocity of that region is given; move the point into the fluid",
        component.name()
    )
}

impl Outcome {
    pub(super) fn new(time: f64) -> Self {
        Self {
            time,
            fields: Vec::new(),
            motion: None,
            heat: None,
            bodies: None,
            adaptation: None,
            probes: Vec::new(),
            claims: Vec::new(),
            quantities: Vec::new(),
            output_sizes: Vec::new(),
            diagnostics: Diagnostics::default(),
        }
    }

    pub(super) fn add(&mut self, measure: Measure, value: f64) {
        self.quantities.push(Quantity::new(measure, value));
    }

    /// Returns the result that measures something, if there is one.
    pub(super) fn value_of(&self, measure: Measure) -> Option<f64> {
        self.quantities
            .iter()
            .find(|quantity| quantity.measure == measure)
            .map(|quantity| quantity.value)
    }

    pub(super) fn component(&self, wanted: Component) -> Option<&Field> {
        self.fields.iter().find(|(component, _)| *component == wanted).map(|(_, field)| field)
    }

    /// Returns the value of a field at a point, if it has one there. A limited field is cut off at
    /// its bounds, which its least and greatest value allow for.
    pub(super) fn value_at(&self, component: Component, x: Point) -> Result<Option<f64>> {
        let Some(field) = self.component(component) else { return Ok(None) };
        let min = self.value_of(Measure::Min(component)).unwrap_or(f64::MIN);
        let max = self.value_of(Measure::Max(component)).unwrap_or(f64::MAX);
        Ok(field.at_if_defined(x)?.map(|value| value.max(min).min(max)))
    }

    /// Returns the results that tell of the problem and not of the computation, and the probes'
    /// values, each with its kind.
    pub(super) fn physical_quantities(&self) -> impl Iterator<Item = (Kind, Quantity)> {
        let all = self.quantities.iter().cloned().chain(self.probe_quantities());
        all.filter_map(|quantity| Some((quantity.measure.kind()?, quantity)))
    }

    /// Returns the size against which a result of some kind is measured, since its own value may be
    /// zero. That is the largest result of the kind, or the size that the fields suggest for it.
    pub(super) fn scale(&self, kind: Kind) -> f64 {
        let Some((_, any)) = self.fields.first() else { return 0.0 };
        let mesh = any.space().mesh();
        let [low, high] = mesh.bounds();
        let area: f64 = (0..mesh.dimension()).map(|d| high[d] - low[d]).product();
        let circumference = mesh.circumference([low[0].midpoint(high[0]), 0.0]);
        let suggested = match kind {
            Kind::Value(field) => self.magnitude(field),
            Kind::Integral(field) => area * circumference * self.magnitude(field),
            Kind::L2Norm(field) => (area * circumference).sqrt() * self.magnitude(field),
            Kind::VolumeFlow => {
                area.sqrt() * circumference * self.magnitude(PhysicalField::Velocity)
            }
            Kind::Area => 0.0,
            Kind::Output(number) => self.output_sizes[number],
            Kind::Conformation | Kind::HeatFlow | Kind::Force => 0.0,
        };
        let alike = self.physical_quantities().filter(|(other, _)| *other == kind);
        alike.map(|(_, quantity)| quantity.value.abs()).fold(suggested, f64::max)
    }

    /// Returns the largest magnitude of any component of a field.
    pub(super) fn magnitude(&self, of: PhysicalField) -> f64 {
        let components =
            self.fields.iter().filter(|(component, _)| component.physical_field() == of);
        components.map(|(_, field)| max_norm(&field.range())).fold(0.0, f64::max)
    }

    /// The stabilisation rules that acted at any time of the run. The `warn` of
    /// [`Case::solve`](crate::case::Case::solve) has heard those that are
    /// [warnings](Diagnostic::is_warning).
    pub fn diagnostics(&self) -> &[Diagnostic] {
        self.diagnostics.as_slice()
    }

    /// The rows of `results.csv`.
    pub fn quantities(&self) -> impl Iterator<Item = (&str, f64)> {
        self.quantities.iter().map(|quantity| (quantity.name.as_str(), quantity.value))
    }

    /// One row of `results.csv`.
    pub fn quantity(&self, name: &str) -> Result<f64> {
        let unknown = || Error::unknown("quantity", name, self.quantities().map(|row| row.0));
        self.quantities().find(|row| row.0 == name).map(|row| row.1).ok_or_else(unknown)
    }

    /// A column of `probes.csv`: `u`, `v`, `p`, `T`, `C`, `s11`, `s12` or `s22`.
    pub fn field(&self, name: &str) -> Result<&Field> {
        let unknown =
            || Error::unknown("field", name, self.fields.iter().map(|field| field.0.name()));
        self.fields
            .iter()
            .find(|field| field.0.name() == name)
            .map(|field| &field.1)
            .ok_or_else(unknown)
    }

    /// The flow of a case with the DG element.
    pub fn motion(&self) -> Result<&Motion> {
        self.motion.as_ref().ok_or_else(|| Error::Input("the case has no DG flow".into()))
    }

    /// The heat problem of a case, with its velocity and its coefficients as they were at the end.
    pub fn heat(&self) -> Result<&Heat> {
        self.heat.as_ref().ok_or_else(|| Error::Input("the case has no [heat]".into()))
    }

    /// The materials of the case, where they are at the end.
    pub fn bodies(&self) -> &[Body] {
        self.bodies.as_ref().map_or(&[], |bodies| &bodies.list)
    }

    pub(super) fn probe_columns(&self) -> impl Iterator<Item = &str> {
        self.fields.iter().map(|field| field.0.name()).chain(self.bodies().iter().map(Body::name))
    }

    /// The last mesh and the errors of a case with `[adapt]`. Its [shortfall](Adapted::shortfall)
    /// tells whether the tolerance was reached.
    pub fn adaptation(&self) -> Option<&Adapted<()>> {
        self.adaptation.as_deref()
    }

    /// The checks of the case.
    pub fn claims(&self) -> &[Claim] {
        &self.claims
    }

    pub(super) fn results_csv(&self) -> Result<String> {
        csv_text(
            &["quantity", "value"],
            self.quantities().map(|(name, value)| [name.into(), plain(value)]),
        )
    }

    pub(super) fn probes_csv(&self) -> Result<String> {
        let header: Vec<&str> = ["x", "y"].into_iter().chain(self.probe_columns()).collect();
        csv_text(
            &header,
            self.probes.iter().map(|(at, values)| at.iter().chain(values).copied().map(plain)),
        )
    }

    /// Measures a formula in its fields, as an `[output]` would.
    pub fn measure(&self, measurement: &Measurement) -> Result<f64> {
        measurement.finite(self.solution())
    }

    pub(super) fn solution(&self) -> Solution<'_> {
        let [u, v] = Component::VELOCITY.map(|component| self.component(component));
        let [s11, s12, s22] = Component::STRESS.map(|component| self.component(component));
        Solution {
            time: self.time,
            temperature: self.component(Component::T),
            heat: self.heat.as_ref(),
            motion: self.motion.as_ref(),
            velocity: u.zip(v).map(<[_; 2]>::from),
            composition: self.component(Component::C),
            bodies: self.bodies.as_ref(),
            stress: s11.zip(s12).zip(s22).map(|((s11, s12), s22)| [s11, s12, s22]),
        }
    }

    /// The place of each probe, with the name and the value of each field that it has.
    pub fn probes(&self) -> impl Iterator<Item = (Point, Vec<(&str, f64)>)> {
        self.probes.iter().map(|(at, values)| {
            let named = self.probe_columns().zip(values.iter().copied());
            (*at, named.filter(|(_, value)| !value.is_nan()).collect())
        })
    }

    /// Returns the value of each field at each probe, as results.
    pub(super) fn probe_quantities(&self) -> impl Iterator<Item = Quantity> {
        (1..).zip(&self.probes).flat_map(|(number, (_, values))| {
            let columns = self.fields.iter().zip(values).filter(|(_, value)| !value.is_nan());
            columns.map(move |(&(component, _), &value)| {
                Quantity::new(Measure::Probe(component, number), value)
            })
        })
    }

    /// Returns the results that say most about a run: the user's own, or else the usual ones.
    pub(super) fn main_quantities(&self) -> Vec<&Quantity> {
        let with = |test: fn(Measure) -> bool| {
            self.quantities.iter().filter(move |quantity| test(quantity.measure))
        };
        let own: Vec<&Quantity> = with(|measure| matches!(measure, Measure::Output(_))).collect();
        let is_usual =
            |measure| matches!(measure, Measure::RmsSpeed | Measure::Min(_) | Measure::Max(_));
        if own.is_empty() { with(is_usual).collect() } else { own }
    }
}
