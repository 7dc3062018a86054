//! The attraction of `stokes.density`, less `fit.background_density`.

use crate::case::Case;
use crate::case::outcome::Outcome;
use crate::case::problem::Problem;
use crate::case::quantity::Component;
use crate::case::settings::{Entry, read};
use crate::coefficient::formula::tape::Tape;
use crate::coefficient::variable::{PerVariable, Variable, VariableSet};
use crate::error::{Result, ensure, input};
use crate::fe::field::Field;
use crate::gravity::gravity_of_mesh;
use crate::plane::Point;

/// Returns the downward pull at some stations, for an outcome of a case with `[stokes]`.
pub(super) fn pulls(case: &Case, outcome: &Outcome, stations: &[Point]) -> Result<Vec<f64>> {
    let space = match &case.problem {
        Problem::Density(space) => space,
        _ => outcome.field("u")?.space(),
    };
    let available = [(Variable::Temperature, Component::T), (Variable::Composition, Component::C)];
    let fields: Vec<(Variable, &Field)> = available
        .into_iter()
        .filter_map(|(variable, of)| Some((variable, outcome.component(of)?)))
        .collect();
    let unknowns: VariableSet =
        fields.iter().map(|&(variable, _)| VariableSet::of(&[variable])).collect();
    let compile = |Entry { key, formula }: &Entry| {
        if let Some(other) = formula.variables().unknowns().minus(unknowns).iter().next() {
            return Err(input!(
                "{key}: a density that depends on `{}` cannot be fitted to gravity",
                other.symbol()
            ));
        }
        Ok(Tape::new(formula))
    };
    let background = case.document.read(|root| {
        let given = root.get("fit").and_then(|table| table.get("background_density"));
        read(&given, |given| compile(&given.law(unknowns)?))
    })?;
    let whole = case.specification.materials.density.as_ref().map(compile).transpose()?;
    let mut regions = Vec::new();
    for region in &case.specification.regions {
        if let Some(density) = &region.materials.density {
            regions.push((space.mesh().region(&region.name)?, compile(density)?));
        }
    }
    let mut density_of_cell = vec![whole.as_ref(); space.cells().len()];
    for (cells, density) in &regions {
        cells.iter().for_each(|&cell| density_of_cell[cell] = Some(density));
    }
    let contrast = |cell: usize, reference: Point, [x, y]: Point| {
        let mut variables = PerVariable::default();
        variables[Variable::X] = x;
        variables[Variable::Y] = y;
        variables[Variable::Time] = outcome.time;
        for &(variable, field) in &fields {
            variables[variable] = field.in_cell(cell, reference);
        }
        let [density, background] = [density_of_cell[cell], background.as_ref()]
            .map(|tape| tape.map_or(0.0, |tape| tape.value(&variables)));
        let contrast = density - background;
        ensure!(
            contrast.is_finite(),
            "the density less its background is {contrast} at ({x}, {y})"
        );
        Ok(contrast)
    };
    gravity_of_mesh(space.mesh(), space.points().max(space.order() + 2).max(3), contrast, stations)
}
