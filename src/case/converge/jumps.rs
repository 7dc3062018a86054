//! Two errors that finer meshes may not show: a jump of the data inside cells, and an overshoot.

use super::ErrorBar;
use super::run::Run;
use crate::case::discontinuity::{jump_in_cell, jump_on_face};
use crate::case::formula::Tape;
use crate::case::settings::Setting;
use crate::case::{Case, Outcome, Problem};
use crate::element::Point;
use crate::error::Result;
use crate::time::data_range;
use crate::transport::terms::Terms;

/// A field has a front if it jumps between cells by this share of its range, and if the jump is
/// still `PERSISTENT` times as high on cells a quarter as wide.
const FRONT: f64 = 0.02;
const PERSISTENT: f64 = 0.5;

/// A warning for each formula of a table in which `find` sees a jump.
fn search(
    table: &Setting<'_>,
    find: impl Fn(&dyn Fn(Point) -> f64) -> Option<Point>,
    found: &mut Vec<String>,
) {
    let settings = table.entries().unwrap_or_default();
    for setting in settings.iter().flat_map(|entry| entry.1.items()) {
        // What is no formula in x and y alone cannot be searched.
        let Ok(formula) = setting.formula() else { continue };
        if formula.constant().is_some() {
            continue;
        }
        let tape = Tape::new(&formula);
        let place = find(&|[x, y]| tape.value(&[x, y, 0.0]));
        found.extend(place.map(|[x, y]| {
            format!(
                "{} jumps inside cells, as at ({}, {}); all runs may misplace the jump alike, and \
                 the errors are then too small, so let the cells follow it",
                setting.key, x as f32, y as f32
            )
        }));
    }
}

/// Warns of data that jump inside the cells of the `finest` run. They are seen at the Gauss points
/// only, and a jump near a face stays on it until the cells are smaller than its distance.
pub(super) fn inside_cells(case: &Case, finest: &Outcome) -> Result<Vec<String>> {
    let Some((_, field)) = finest.fields.first() else { return Ok(Vec::new()) };
    let (space, mesh, mut found) = (field.space(), field.space().mesh(), Vec::new());
    case.inspect(|root| {
        let named = |table| root.get(table).and_then(|all| all.entries().ok()).unwrap_or_default();
        for table in ["heat", "stress", "stokes", "composition"].iter().flat_map(|t| root.get(t)) {
            search(
                &table,
                |f| space.cells().find_map(|cell| jump_in_cell(f, space, cell)),
                &mut found,
            );
        }
        for (name, table) in named("region") {
            let cells = mesh.region(name).unwrap_or_default();
            search(
                &table,
                |f| cells.iter().find_map(|&cell| jump_in_cell(f, space, cell)),
                &mut found,
            );
        }
        for (name, table) in named("boundary") {
            let faces = mesh.boundary(name).unwrap_or_default();
            search(
                &table,
                |f| faces.iter().find_map(|&face| jump_on_face(f, mesh, face)),
                &mut found,
            );
        }
        Ok(())
    })?;
    Ok(found)
}

/// At a front, polynomials overshoot by as much on any mesh, so the extremes settle at wrong values.
/// Where the data bound T, the excess is known to be error.
pub(super) fn allow_for_overshoots(
    case: &Case,
    runs: &[Run],
    bars: &mut [ErrorBar],
    warn: &dyn Fn(&str),
) -> Result<()> {
    let [.., coarse, _, fine] = runs else { return Ok(()) };
    for (&(field, before), &(_, jump)) in coarse.jumps.iter().zip(&fine.jumps) {
        if jump < FRONT.max(PERSISTENT * before) {
            continue;
        }
        let allowed = match &case.problem {
            Problem::Heat(case) => match &case.time {
                Some(time) => data_range(&case.heat, &case.initial, time.end).ok(),
                None => Terms::new(&case.heat, 0.0)?.steady_range()?,
            },
            _ => None,
        };
        let suffix = if field == "T" { String::new() } else { format!("_{field}") };
        let names = ["min", "max"].map(|end| format!("{end}{suffix}"));
        for bar in bars.iter_mut().filter(|bar| names.contains(&bar.quantity)) {
            match allowed.filter(|[low, high]| low <= high) {
                Some([low, high]) if !(low..=high).contains(&bar.best) => {
                    bar.best = bar.best.clamp(low, high);
                    bar.error = bar.error.max((bar.value - bar.best).abs());
                }
                Some(_) => {}
                None => warn(&format!(
                    "{} may hold an overshoot that its error leaves out, since {field} has a front \
                     that no run resolves",
                    bar.quantity
                )),
            }
        }
    }
    Ok(())
}
