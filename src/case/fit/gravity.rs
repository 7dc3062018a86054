//! The attraction of `stokes.density`, less `fit.background_density`.

use crate::case::formula::Tape;
use crate::case::settings::{Setting, read};
use crate::case::{Case, Outcome};
use crate::element::Point;
use crate::error::{Result, ensure};
use crate::gravity::gravity_of_mesh;

/// The fields that a density may use, in the order of a formula's variables.
const FIELDS: [&str; 2] = ["T", "C"];

/// The pull at some stations, in an outcome of a case with `[stokes]`.
pub(super) fn pulls(case: &Case, outcome: &Outcome, stations: &[Point]) -> Result<Vec<f64>> {
    let (space, fields) =
        (outcome.field("u")?.space(), FIELDS.map(|name| outcome.field(name).ok()));
    let known: Vec<&str> = FIELDS.into_iter().filter(|name| outcome.field(name).is_ok()).collect();
    let tape = |table: Option<Setting<'_>>, key: &str| {
        read(&table.and_then(|table| table.get(key)), |given| {
            Ok(Tape::new(&given.formula_in(&known)?))
        })
    };
    case.inspect(|root| {
        let (whole, background) =
            (tape(root.get("stokes"), "density")?, tape(root.get("fit"), "background_density")?);
        let mut regions = Vec::new();
        for (name, table) in read(&root.get("region"), Setting::entries)?.unwrap_or_default() {
            regions.extend(tape(Some(table), "density")?.map(|tape| (name, tape)));
        }
        let mut of_cell = vec![whole.as_ref(); space.cells().len()];
        for (name, tape) in &regions {
            space.mesh().region(name)?.iter().for_each(|&cell| of_cell[cell] = Some(tape));
        }
        let contrast = |cell: usize, reference: Point, [x, y]: Point| {
            let [temperature, composition] =
                fields.map(|field| field.map_or(0.0, |field| field.in_cell(cell, reference)));
            let state = [x, y, outcome.time, temperature, composition];
            let [density, background] = [of_cell[cell], background.as_ref()]
                .map(|tape| tape.map_or(0.0, |tape| tape.value(&state)));
            let contrast = density - background;
            ensure!(
                contrast.is_finite(),
                "the density less its background is {contrast} at ({x}, {y})"
            );
            Ok(contrast)
        };
        gravity_of_mesh(
            space.mesh(),
            space.points().max(space.order() + 2).max(3),
            contrast,
            stations,
        )
    })
}
