//! The attraction of `stokes.density`, less `fit.background_density`.

use crate::case::Case;
use crate::case::outcome::Outcome;
use crate::case::problem::Problem;
use crate::case::quantity::Component;
use crate::case::settings::{Entry, read};
use crate::coefficient::formula::tape::Tape;
use crate::coefficient::mixture::{Fractions, Partition};
use crate::coefficient::points::Points;
use crate::coefficient::variable::{PerVariable, Variable, VariableSet};
use crate::error::{Result, ensure, input};
use crate::fe::field::Field;
use crate::gravity::gravity_of_mesh;
use crate::material::bodies::Bodies;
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
    let unknowns = fields.iter().map(|&(variable, _)| VariableSet::of(&[variable]));
    let unknowns: VariableSet = unknowns.chain([VariableSet::FRACTIONS]).collect();
    let stated = &case.specification.bodies;
    let bodies = match &outcome.bodies {
        Some(bodies) => bodies.clone(),
        None => Bodies::new(space, &Vec::from_iter(stated.iter().map(|own| own.material())), &[])?,
    };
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
    let mut density_of_part = vec![None];
    for body in stated {
        density_of_part.push(body.properties.density.as_ref().map(compile).transpose()?);
    }
    let contrast = |cell: usize, reference: Point, [x, y]: Point| {
        let mut variables = PerVariable::default();
        variables[Variable::X] = x;
        variables[Variable::Y] = y;
        variables[Variable::Time] = outcome.time;
        for &(variable, field) in &fields {
            variables[variable] = field.in_cell(cell, reference);
        }
        let parts =
            bodies.placement.fractions(Fractions::Projected, Points::anywhere(cell, &[[x, y]]));
        for (part, fraction) in &parts {
            if let Some(variable) = part.checked_sub(1).and_then(|k| stated[k].variable) {
                variables[variable] = fraction[0];
            }
        }
        let value = |tape: Option<&Tape>| tape.map_or(0.0, |tape| tape.value(&variables));
        let of_part = |(part, fraction): &(usize, Vec<f64>)| {
            fraction[0] * value(density_of_part[*part].as_ref().or(density_of_cell[cell]))
        };
        let contrast = parts.iter().map(of_part).sum::<f64>() - value(background.as_ref());
        ensure!(
            contrast.is_finite(),
            "the density less its background is {contrast} at ({x}, {y})"
        );
        Ok(contrast)
    };
    gravity_of_mesh(space.mesh(), space.points().max(space.order() + 2).max(3), contrast, stations)
}
