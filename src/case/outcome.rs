//! What solving a case gives, and its tables and picture.

use crate::case::quantity::{Component, Kind, Measure, PhysicalField, Quantity};
use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::error::{Error, Result};
use crate::fe::field::Field;
use crate::figure::{Contours, Figure, Panel, Streamlines, Style};
use crate::files::{csv_text, plain};
use crate::harness::Claim;
use crate::linalg::vectors::max_norm;
use crate::plane::Point;
use crate::stokes::motion::Motion;
use crate::transport::problem::Heat;

/// Above this many cells, a profile is sampled rather than drawn cell by cell.
const PROFILE_CELLS: usize = 2000;

/// The results of a [`Case`](crate::case::Case), at its final time.
#[derive(Debug, Clone)]
pub struct Outcome {
    pub(super) time: f64,
    pub(super) fields: Vec<(Component, Field)>,
    pub(super) motion: Option<Motion>,
    pub(super) heat: Option<Heat>,
    /// The position of each probe, with the value of each field there.
    pub(super) probes: Vec<(Point, Vec<f64>)>,
    pub(super) claims: Vec<Claim>,
    pub(super) quantities: Vec<Quantity>,
    pub(super) diagnostics: Diagnostics,
}

impl Outcome {
    pub(super) fn new(time: f64) -> Self {
        Self {
            time,
            fields: Vec::new(),
            motion: None,
            heat: None,
            probes: Vec::new(),
            claims: Vec::new(),
            quantities: Vec::new(),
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

    /// Returns the results that tell of the problem and not of the computation, and the probes'
    /// values, each with its kind.
    pub(super) fn physical_quantities(&self) -> impl Iterator<Item = (Kind, Quantity)> {
        let probes = (1..).zip(&self.probes).flat_map(|(number, (_, values))| {
            let columns = self.fields.iter().zip(values);
            columns.map(move |(&(component, _), &value)| {
                Quantity::new(Measure::Probe(component, number), value)
            })
        });
        let all = self.quantities.iter().cloned().chain(probes);
        all.filter_map(|quantity| Some((quantity.measure.kind()?, quantity)))
    }

    /// Returns the size against which a result of some kind is measured, since its own value may be
    /// zero. That is the largest result of the kind, or the size that the fields suggest for it.
    pub(super) fn scale(&self, kind: Kind) -> f64 {
        let Some((_, any)) = self.fields.first() else { return 0.0 };
        let mesh = any.space().mesh();
        let [low, high] = mesh.bounds();
        let area: f64 = (0..mesh.dimension()).map(|d| high[d] - low[d]).product();
        let suggested = match kind {
            Kind::Value(field) => self.magnitude(field),
            Kind::Integral(field) => area * self.magnitude(field),
            Kind::L2Norm(field) => area.sqrt() * self.magnitude(field),
            Kind::VolumeFlow => area.sqrt() * self.magnitude(PhysicalField::Velocity),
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
        let header: Vec<&str> =
            ["x", "y"].into_iter().chain(self.fields.iter().map(|field| field.0.name())).collect();
        csv_text(
            &header,
            self.probes.iter().map(|(at, values)| at.iter().chain(values).copied().map(plain)),
        )
    }

    pub(super) fn picture(&self, title: &str) -> Result<String> {
        let (mut panels, mut fields) = (Vec::new(), &self.fields[..]);
        let mut streamlines = Streamlines::default();
        if let (Some(_), [(_, u), (_, v), rest @ ..]) = (&self.motion, fields) {
            let [low, high] = u.space().mesh().bounds();
            let (extent, velocity) = ([0, 1].map(|d| [low[d], high[d]]), |x, y| {
                Some([u.at(x, y).ok()?, v.at(x, y).ok()?])
            });
            let speed = Contours::sample("speed", extent, [241; 2], |x, y| {
                velocity(x, y).map(|[u, v]| u.hypot(v))
            });
            (streamlines, fields) = (Streamlines::trace(extent, velocity), rest);
            panels.push(
                Panel::new(format!("{title}: the flow"), "x", "y")
                    .contours(speed)
                    .streamlines(&streamlines)
                    .to_scale(),
            );
        }
        for (component, field) in fields {
            let name = component.name();
            let mesh = field.space().mesh();
            let [[left, _], [right, _]] = mesh.bounds();
            let title =
                if self.fields.len() == 1 { title.into() } else { format!("{title}: {name}") };
            panels.push(match mesh.dimension() {
                1 if mesh.cell_count() <= PROFILE_CELLS => {
                    Panel::new(title, "x", name).profile("", field)
                }
                1 => {
                    let xs = (0..PROFILE_CELLS)
                        .map(|i| left + (right - left) * (i as f64 + 0.5) / PROFILE_CELLS as f64);
                    let points =
                        xs.map(|x| Ok([x, field.at(x, 0.0)?])).collect::<Result<Vec<_>>>()?;
                    Panel::new(title, "x", name).series("", Style::Line, points)
                }
                _ if *component == Component::P => Panel::new(title, "x", "y")
                    .contours(Contours::of(name, field, 241).trimmed())
                    .to_scale(),
                _ if *component == Component::T => Panel::new(title, "x", "y")
                    .contours(Contours::of(name, field, 241).range(field.range()))
                    .streamlines(&streamlines)
                    .to_scale(),
                _ => Panel::new(title, "x", "y")
                    .contours(Contours::of(name, field, 241).range(field.range()))
                    .to_scale(),
            });
        }
        Figure::new(1, panels).svg()
    }
}
