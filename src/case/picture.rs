//! The picture of a solution, and the `[picture]` table that chooses what it shows.

use crate::case::outcome::Outcome;
use crate::case::outputs::OutputScope;
use crate::case::quantity::Component;
use crate::case::settings::{Setting, read};
use crate::coefficient::formula::Formula;
use crate::error::{Result, ensure, input};
use crate::fe::field::Field;
use crate::figure::{Contours, Figure, Panel, Streamlines, Style};
use crate::measurement::sampler::Sampler;
use crate::mesh::Mesh;
use crate::plane::extremes;
use crate::stokes::motion::Motion;

/// Above this many cells, a 1D field is sampled rather than drawn cell by cell.
const PROFILE_CELLS: usize = 2000;

/// A 2D field is sampled at this many points in each direction.
const SAMPLES: usize = 241;

/// The viscosity gets a panel if it varies by more than this factor.
const MIN_CONTRAST: f64 = 1.01;

/// Up to this many materials get a panel each.
const MAX_MATERIALS: usize = 4;

#[derive(Debug, Clone, Default)]
pub(super) struct Picture {
    /// The part of each axis that is shown, if that is not all of it.
    window: [Option<[f64; 2]>; 2],
    /// The one formula to show, with its text.
    field: Option<(String, Formula)>,
    range: Option<[f64; 2]>,
}

/// A picture in the making.
struct Canvas<'a> {
    title: &'a str,
    mesh: &'a Mesh,
    extent: [[f64; 2]; 2],
    is_whole: bool,
}

impl Picture {
    pub fn read(table: &Setting<'_>, scope: OutputScope) -> Result<Self> {
        let [x, y, field, range] = table.keys(["x", "y", "field", "range"])?;
        let interval = |given: &Setting<'_>| {
            let [low, high] = given.pair(Setting::number)?;
            ensure!(low < high, "{}: give [low, high], with low below high", given.key);
            Ok([low, high])
        };
        if range.is_some() {
            table.require("field", field.clone())?;
        }
        Ok(Self {
            window: [read(&x, interval)?, read(&y, interval)?],
            field: read(&field, |given| {
                Ok((given.text()?.into(), given.law(scope.variables)?.formula))
            })?,
            range: read(&range, interval)?,
        })
    }

    /// Fails unless the window overlaps a mesh.
    pub fn check_window(&self, mesh: &Mesh) -> Result<()> {
        let [low, high] = mesh.bounds();
        for (d, name) in ["x", "y"].into_iter().enumerate() {
            ensure!(
                self.window[d].is_none_or(|[from, to]| from < high[d] && to > low[d]),
                "picture.{name}: the window misses the mesh, which runs from {} to {}",
                low[d],
                high[d]
            );
        }
        Ok(())
    }

    pub fn draw(&self, outcome: &Outcome, title: &str) -> Result<String> {
        let (_, any) = outcome.fields.first().ok_or_else(|| input!("there is no field to draw"))?;
        let mesh = any.space().mesh();
        let [low, high] = mesh.bounds();
        let extent = [0, 1].map(|d| self.window[d].unwrap_or([low[d], high[d]]));
        let canvas = Canvas { title, mesh, extent, is_whole: self.window == [None; 2] };
        let mut streamlines = Streamlines::default();
        let (mut panels, mut fields) = (Vec::new(), &outcome.fields[..]);
        if let (Some(motion), [(_, u), (_, v), rest @ ..]) = (&outcome.motion, fields) {
            let velocity = |x, y| Some([u.at(x, y).ok()?, v.at(x, y).ok()?]);
            (streamlines, fields) = (Streamlines::trace(extent, velocity), rest);
            if self.field.is_none() {
                let speed = canvas.sample("speed", |x, y| velocity(x, y).map(|[u, v]| u.hypot(v)));
                panels.push(canvas.panel("the flow", speed).streamlines(&streamlines));
                panels.extend(canvas.viscosity(motion));
            }
        }
        if let Some((text, formula)) = &self.field {
            let sampler = Sampler::new(outcome.solution(), formula)?;
            let value = |x, y| sampler.at([x, y]).ok().filter(|value| value.is_finite());
            let panel = match (mesh.dimension(), self.range) {
                (1, None) => canvas.curve(title, text, value),
                (1, Some([low, high])) => canvas.curve(title, text, value).y_range(low, high),
                (_, range) => {
                    let bands = range.into_iter().fold(canvas.sample(text, value), Contours::range);
                    canvas.panel(text, bands).streamlines(&streamlines)
                }
            };
            return Figure::new(1, [panel]).svg();
        }
        if let Some(bodies) = outcome.bodies.as_ref().filter(|_| mesh.dimension() == 2) {
            for (k, body) in bodies.list.iter().enumerate().take(MAX_MATERIALS) {
                let level_set =
                    |x, y| bodies.visible_level_set(k, [x, y]).filter(|f| f.is_finite());
                panels.push(
                    canvas
                        .panel(body.name(), canvas.sample(body.name(), level_set).where_positive()),
                );
            }
        }
        for (component, field) in fields {
            let name = component.name();
            let title =
                if outcome.fields.len() == 1 { title.into() } else { format!("{title}: {name}") };
            let plain = |bands: Contours| Panel::new(&title, "x", "y").contours(bands).to_scale();
            panels.push(match (component, &outcome.motion) {
                _ if mesh.dimension() == 1
                    && canvas.is_whole
                    && mesh.cell_count() <= PROFILE_CELLS =>
                {
                    Panel::new(&title, "x", name).profile("", field)
                }
                _ if mesh.dimension() == 1 => {
                    canvas.curve(&title, name, |x, y| field.at(x, y).ok())
                }
                (Component::P, Some(motion)) => canvas.pressure(motion, field),
                (Component::T, _) => plain(canvas.bands(name, field)).streamlines(&streamlines),
                _ => plain(canvas.bands(name, field)),
            });
        }
        Figure::new(1, panels).svg()
    }
}

impl Canvas<'_> {
    fn panel(&self, subject: &str, bands: Contours) -> Panel {
        Panel::new(format!("{}: {subject}", self.title), "x", "y").contours(bands).to_scale()
    }

    fn sample(&self, label: &str, f: impl Fn(f64, f64) -> Option<f64> + Sync) -> Contours {
        Contours::sample(label, self.extent, [SAMPLES; 2], f)
    }

    fn bands(&self, label: &str, field: &Field) -> Contours {
        match self.is_whole {
            true => Contours::of(label, field, SAMPLES).range(field.range()),
            false => self.sample(label, |x, y| field.at(x, y).ok()),
        }
    }

    fn curve(&self, title: &str, label: &str, f: impl Fn(f64, f64) -> Option<f64>) -> Panel {
        let [left, right] = self.extent[0];
        let xs = (0..PROFILE_CELLS)
            .map(|i| left + (right - left) * (i as f64 + 0.5) / PROFILE_CELLS as f64);
        Panel::new(title, "x", label).series(
            "",
            Style::Line,
            xs.filter_map(|x| Some([x, f(x, 0.0)?])),
        )
    }

    fn viscosity(&self, motion: &Motion) -> Option<Panel> {
        let in_cells = (0..self.mesh.cell_count())
            .map(|cell| motion.viscosity_in(cell, self.mesh.map(cell).centre()));
        let [least, greatest] = extremes(in_cells);
        let logarithm = |x, y| motion.viscosity(x, y).ok().map(f64::log10);
        (greatest > MIN_CONTRAST * least)
            .then(|| self.panel("the viscosity", self.sample("log₁₀ η", logarithm)))
    }

    /// Draws the pressure. Under a vertical gravity, its mean at each height is taken out, since
    /// that would hide the part which drives the flow.
    fn pressure(&self, motion: &Motion, pressure: &Field) -> Panel {
        let at = |x, y| pressure.at_if_defined([x, y]).ok().flatten();
        let fluid = motion.fluid();
        if !fluid.gravity[0].is_zero() || fluid.gravity[1].is_zero() || fluid.density.is_zero() {
            return self.panel("p", self.sample("p", at).trimmed());
        }
        let ([[left, _], [right, _]], [bottom, top]) = (self.mesh.bounds(), self.extent[1]);
        let fraction = |k: usize| k as f64 / (SAMPLES - 1) as f64;
        let mean_at = |row: usize| {
            let y = bottom + (top - bottom) * fraction(row);
            let values: Vec<f64> =
                (0..SAMPLES).filter_map(|k| at(left + (right - left) * fraction(k), y)).collect();
            values.iter().sum::<f64>() / values.len() as f64
        };
        let means: Vec<f64> = (0..SAMPLES).map(mean_at).collect();
        let dynamic = |x: f64, y: f64| {
            let row = ((y - bottom) / (top - bottom) * (SAMPLES - 1) as f64).round() as usize;
            Some(at(x, y)? - means.get(row)?).filter(|value| value.is_finite())
        };
        self.panel("p, less its mean at each height", self.sample("p − mean", dynamic).trimmed())
    }
}
