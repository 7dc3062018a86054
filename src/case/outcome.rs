//! What solving a case gives, and its tables and picture.

use crate::element::Point;
use crate::error::{Error, Result};
use crate::fe::Field;
use crate::figure::{Contours, Figure, Panel, Streamlines, Style};
use crate::files::{csv_text, plain};
use crate::harness::Claim;
use crate::stokes::Motion;
use crate::transport::Heat;

/// Above this many cells, a profile is sampled rather than drawn cell by cell.
const PROFILE_CELLS: usize = 2000;

/// The results of a [`Case`](super::Case), at its final time.
#[derive(Debug, Clone)]
pub struct Outcome {
    pub(super) time: f64,
    pub(super) fields: Vec<(&'static str, Field)>,
    pub(super) motion: Option<Motion>,
    pub(super) heat: Option<Heat>,
    pub(super) probes: Vec<(Point, Vec<f64>)>,
    pub(super) claims: Vec<Claim>,
    quantities: Vec<(String, f64)>,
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
        }
    }

    pub(super) fn add(&mut self, quantities: impl IntoIterator<Item = (impl Into<String>, f64)>) {
        self.quantities.extend(quantities.into_iter().map(|(name, value)| (name.into(), value)));
    }

    /// The rows of `results.csv`.
    pub fn quantities(&self) -> impl Iterator<Item = (&str, f64)> {
        self.quantities.iter().map(|(name, value)| (name.as_str(), *value))
    }

    /// One row of `results.csv`.
    pub fn quantity(&self, name: &str) -> Result<f64> {
        let unknown = || Error::unknown("quantity", name, self.quantities().map(|row| row.0));
        self.quantities().find(|row| row.0 == name).map(|row| row.1).ok_or_else(unknown)
    }

    /// A column of `probes.csv`: `u`, `v`, `p`, `T`, `C`, `s11`, `s12` or `s22`.
    pub fn field(&self, name: &str) -> Result<&Field> {
        let unknown = || Error::unknown("field", name, self.fields.iter().map(|field| field.0));
        self.fields.iter().find(|field| field.0 == name).map(|field| &field.1).ok_or_else(unknown)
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
            ["x", "y"].into_iter().chain(self.fields.iter().map(|field| field.0)).collect();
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
        for (name, field) in fields {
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
                _ if *name == "p" => Panel::new(title, "x", "y")
                    .contours(Contours::of(name, field, 241).trimmed())
                    .to_scale(),
                _ if *name == "T" => Panel::new(title, "x", "y")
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
