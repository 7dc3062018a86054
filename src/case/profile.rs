//! The `[profile]` table: formulas along a line or a side, or their means across the mesh.

use crate::case::outcome::Outcome;
use crate::case::outputs::OutputScope;
use crate::case::settings::{Setting, read};
use crate::coefficient::formula::Formula;
use crate::coefficient::variable::Variable;
use crate::coefficient::variable::VariableSet;
use crate::element::polynomials::gauss;
use crate::error::{Result, ensure};
use crate::figure::{Figure, Panel, Style};
use crate::files::{csv_text, plain};
use crate::measurement::pieces::{Piece, Place, Step, between, curve};
use crate::measurement::sampler::Sampler;
use crate::measurement::{Measurement, Reduction};
use crate::mesh::Mesh;
use crate::plane::{Point, difference, length};

const DEFAULT_POINTS: usize = 101;
const MAX_POINTS: usize = 100_000;

/// The text with which the table of a profile starts.
pub(super) const START: &str = "s,x,y,";

#[derive(Debug, Clone)]
pub(super) struct Profile {
    name: String,
    key: String,
    path: Path,
    points: usize,
    columns: Vec<(String, Formula)>,
}

#[derive(Debug, Clone)]
enum Path {
    Line([Point; 2]),
    Curve(Vec<String>),
    /// The mean is taken along this axis.
    Average(usize),
}

/// One row of a profile.
struct Station {
    arc_length: f64,
    x: Point,
    /// Each piece, with the point of its reference shape. A mean has a line instead.
    site: Site,
}

enum Site {
    On(Piece, Point),
    Across([Point; 2]),
}

impl Profile {
    /// Reads one profile. Its columns are some named variables, the `defaults`, unless it names
    /// others.
    pub fn read(
        name: &str,
        table: &Setting<'_>,
        scope: OutputScope,
        defaults: &[(&str, Variable)],
    ) -> Result<Self> {
        let [_, _, average, points, values] =
            table.keys(["line", "on", "average", "points", "values"])?;
        ensure!(
            !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || "_-".contains(c)),
            "{}: this names a file, so use only letters, digits, `_` and `-`",
            table.key
        );
        let axis = read(&average, |axis| axis.choice(&[("x", 0), ("y", 1)]))?;
        let path = match (scope.place(table)?, axis) {
            (Some(Place::Line(ends)), None) => Path::Line(ends),
            (Some(Place::Named(names)), None) => Path::Curve(names),
            (None, Some(axis)) => Path::Average(axis),
            _ => return Err(table.error("give exactly one of `line`, `on` and `average`")),
        };
        ensure!(
            scope.dimension == 2 || matches!(path, Path::Line(_)),
            "{}: in 1D, give a `line`",
            table.key
        );
        let mut columns = Vec::new();
        for (name, given) in read(&values, Setting::entries)?.unwrap_or_default() {
            ensure!(
                !["s", "x", "y"].contains(&name),
                "{}: the profile has a column `{name}` already",
                given.key
            );
            let formula = scope.formula(&given)?;
            let has_normal = formula.variables().overlaps(VariableSet::NORMAL);
            ensure!(
                !has_normal || matches!(path, Path::Curve(_)),
                "{}: only a side has a normal",
                given.key
            );
            columns.push((name.into(), formula));
        }
        if columns.is_empty() {
            columns.extend(
                defaults.iter().map(|&(name, variable)| (name.into(), Formula::variable(variable))),
            );
        }
        let points = read(&points, |count| count.count(2, MAX_POINTS))?.unwrap_or(DEFAULT_POINTS);
        Ok(Self { name: name.into(), key: table.key.clone(), path, points, columns })
    }

    /// Returns the names of its table and its picture.
    pub fn files(&self) -> [String; 2] {
        ["csv", "svg"].map(|extension| format!("profile-{}.{extension}", self.name))
    }

    /// Fails unless its path lies in a mesh.
    pub fn check_place(&self, mesh: &Mesh) -> Result<()> {
        let place = match &self.path {
            Path::Line(ends) => Place::Line(*ends).pieces(mesh).map(drop),
            Path::Curve(names) => curve(mesh, names).map(drop),
            Path::Average(_) => Ok(()),
        };
        place.map_err(|error| error.at(&self.key))
    }

    fn stations(&self, mesh: &Mesh) -> Result<Vec<Station>> {
        let fractions = (0..self.points).map(|k| k as f64 / (self.points - 1) as f64);
        let along = |ends: [Point; 2], site: &dyn Fn(Point) -> Site| {
            let station = |fraction: f64| {
                let x = between(ends, fraction);
                Station {
                    arc_length: fraction * length(difference(ends[1], ends[0])),
                    x,
                    site: site(x),
                }
            };
            fractions.clone().map(station).collect()
        };
        let [low, high] = mesh.bounds();
        let with = |mut x: Point, axis: usize, value: f64| {
            x[axis] = value;
            x
        };
        Ok(match &self.path {
            Path::Line(ends) => along(*ends, &|x| Site::On(Piece::Point(x), [0.0; 2])),
            &Path::Average(axis) => {
                let ends = [low, high].map(|x| with(x, axis, low[axis].midpoint(high[axis])));
                along(ends, &|x| Site::Across([low, high].map(|end| with(x, axis, end[axis]))))
            }
            Path::Curve(names) => on_curve(mesh, &curve(mesh, names)?, fractions),
        })
    }

    /// Returns its table, in which a value that does not exist is empty, and its picture.
    pub fn tabulate(&self, outcome: &Outcome, title: &str) -> Result<(String, Figure)> {
        let (mut rows, mut panels): (Vec<Vec<f64>>, _) = (Vec::new(), Vec::new());
        for (name, formula) in &self.columns {
            let sampler =
                Sampler::new(outcome.solution(), formula).map_err(|error| error.at(&self.key))?;
            let stations = self.stations(sampler.mesh())?;
            rows.resize(stations.len(), Vec::new());
            let mut runs = vec![Vec::new()];
            for (row, Station { arc_length, x, site }) in rows.iter_mut().zip(stations) {
                let value = match site {
                    Site::On(piece, point) => sampler.on_piece(&piece, &[point], None)?[0],
                    Site::Across(ends) => {
                        let mean = Measurement {
                            reduction: Reduction::Mean,
                            formula: formula.clone(),
                            place: Place::Line(ends),
                        };
                        match mean.pieces(sampler.mesh()) {
                            Ok(pieces) => mean.reduce(&sampler, &pieces)?.value,
                            Err(_) => f64::NAN,
                        }
                    }
                };
                if row.is_empty() {
                    row.extend([arc_length, x[0], x[1]]);
                }
                row.push(value);
                match (runs.last_mut(), &self.path) {
                    (Some(run), Path::Average(0)) if value.is_finite() => run.push([value, x[1]]),
                    (Some(run), Path::Average(_)) if value.is_finite() => run.push([x[0], value]),
                    (Some(run), _) if value.is_finite() => run.push([arc_length, value]),
                    _ => runs.push(Vec::new()),
                }
            }
            let [across, up] = match self.path {
                Path::Average(0) => [name, "y"],
                Path::Average(_) => ["x", name],
                _ => ["arc length s", name],
            };
            let panel = Panel::new(format!("{title}: {}", self.name), across, up);
            runs.retain(|run| !run.is_empty());
            panels.push(match runs.len() {
                1 => panel.series("", Style::Line, runs.concat()),
                _ => panel.broken_line("", runs),
            });
        }
        let header: Vec<&str> =
            ["s", "x", "y"].into_iter().chain(self.columns.iter().map(|c| c.0.as_str())).collect();
        let text = |value: f64| if value.is_finite() { plain(value) } else { String::new() };
        let table = csv_text(&header, rows.into_iter().map(|row| row.into_iter().map(text)))?;
        Ok((table, Figure::new(panels.len().min(2), panels)))
    }
}

/// Returns the stations at some fractions of a curve's length.
fn on_curve(mesh: &Mesh, steps: &[Step], fractions: impl Iterator<Item = f64>) -> Vec<Station> {
    let rule = gauss(8);
    let speed = |step: &Step, t: f64| {
        length(mesh.normal_at(step.face, if step.is_reversed { -t } else { t })) / 2.0
    };
    let length_to = |step: &Step, end: f64| {
        let half = (end + 1.0) / 2.0;
        rule.iter()
            .map(|&(t, weight)| half * weight * speed(step, half * (t + 1.0) - 1.0))
            .sum::<f64>()
    };
    let mut starts = vec![0.0];
    steps.iter().for_each(|step| starts.push(starts[starts.len() - 1] + length_to(step, 1.0)));
    let station = |fraction: f64| {
        let arc_length = fraction * starts[steps.len()];
        let k = starts.partition_point(|&start| start <= arc_length).clamp(1, steps.len()) - 1;
        let (step, rest) = (steps[k], arc_length - starts[k]);
        // Newton's method finds the parameter at that length.
        let t = (0..6).fold(0.0, |t: f64, _| {
            (t - (length_to(&step, t) - rest) / speed(&step, t)).clamp(-1.0, 1.0)
        });
        let t = if step.is_reversed { -t } else { t };
        Station {
            arc_length,
            x: mesh.point_at(step.face, t),
            site: Site::On(Piece::Face(step), [t, 0.0]),
        }
    };
    fractions.filter(|_| !steps.is_empty()).map(station).collect()
}
