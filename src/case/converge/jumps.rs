//! Two errors that finer meshes may not show: a jump of the data inside cells, and an overshoot.

use crate::case::Case;
use crate::case::converge::result::ErrorBar;
use crate::case::converge::run::Run;
use crate::case::outcome::Outcome;
use crate::case::problem::Problem;
use crate::case::quantity::Measure;
use crate::case::settings::Entry;
use crate::case::specification::{FlowElement, Specification};
use crate::coefficient::formula::tape::Tape;
use crate::error::{Result, recover};
use crate::fe::discontinuity::{jump_in_cell, jump_on_face};
use crate::heat::discretisation::Discretisation;
use crate::heat::range::steady_range;
use crate::plane::Point;
use crate::time::bounds::DataRange;

/// A field has a front if it jumps between cells by this fraction of its range, and if the jump is
/// still `PERSISTENT` times as high on cells a quarter as wide.
const FRONT: f64 = 0.02;
const PERSISTENT: f64 = 0.5;

/// Returns a warning for each of some formulas in which `find` sees a jump.
fn search<'a>(
    entries: impl IntoIterator<Item = &'a Entry>,
    find: impl Fn(&dyn Fn(Point) -> f64) -> Option<Point>,
) -> Vec<String> {
    let warning = |Entry { key, formula }: &Entry| {
        // A constant has no jump, and a formula in the unknowns cannot be searched.
        if formula.constant().is_some() || !formula.variables().unknowns().is_empty() {
            return None;
        }
        let tape = Tape::new(formula);
        let [x, y] = find(&|x| tape.at(x, 0.0))?;
        Some(format!(
            "{key} jumps inside cells, as at ({}, {}); all runs may misplace the jump alike, and \
             the errors are then too small, so let the cells follow it",
            x as f32, y as f32
        ))
    };
    entries.into_iter().filter_map(warning).collect()
}

/// Returns warnings of data that jump inside the cells of the `finest` run. Data are seen at the
/// Gauss points only, so a jump near a face seems to lie on it until the cells are smaller than its
/// distance.
pub(super) fn inside_cells(specification: &Specification, finest: &Outcome) -> Vec<String> {
    let Some((_, field)) = finest.fields.first() else { return Vec::new() };
    let (space, mesh) = (field.space(), field.space().mesh());
    let gravity = match &specification.equations.flow {
        Some(FlowElement::Dg { gravity }) => &gravity[..],
        _ => &[],
    };
    let everywhere = specification.materials.entries().chain(gravity);
    let mut warnings =
        search(everywhere, |f| space.cells().find_map(|cell| jump_in_cell(f, space, cell)));
    for region in &specification.regions {
        let cells = mesh.region(&region.name).unwrap_or_default();
        warnings.extend(search(region.materials.entries(), |f| {
            cells.iter().find_map(|&cell| jump_in_cell(f, space, cell))
        }));
    }
    for side in &specification.sides {
        let faces = mesh.boundary(&side.name).unwrap_or_default();
        warnings.extend(search(side.entries(), |f| {
            faces.iter().find_map(|&face| jump_on_face(f, mesh, face))
        }));
    }
    warnings
}

/// At a front, polynomials overshoot by as much on any mesh, so the extremes settle at wrong
/// values. Where the data bound T, the excess is known to be error.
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
        let allowed = match (&case.problem, &case.specification.time) {
            (Problem::Heat(problem), Some(time)) => {
                recover(DataRange::find(&problem.heat, &problem.initial, time.end))?
                    .and_then(|range| range.bounds().ok())
            }
            (Problem::Heat(problem), None) => {
                steady_range(&Discretisation::new(&problem.heat, 0.0)?)?
            }
            _ => None,
        };
        let extremes = [Measure::Min(field), Measure::Max(field)].map(Some);
        for bar in bars.iter_mut().filter(|bar| extremes.contains(&bar.measure)) {
            match allowed.filter(|[low, high]| low <= high) {
                Some([low, high]) if !(low..=high).contains(&bar.best) => {
                    bar.best = bar.best.clamp(low, high);
                    bar.error = bar.error.max((bar.value - bar.best).abs());
                }
                Some(_) => {}
                None => warn(&format!(
                    "{} may hold an overshoot that its error leaves out, since {} has a front \
                     that no run resolves; smooth the front, or use the limiter",
                    bar.quantity,
                    field.name()
                )),
            }
        }
    }
    Ok(())
}
