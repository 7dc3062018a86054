//! Solves a case with an `[adapt]` table, on ever finer meshes.

mod files;

use std::cell::RefCell;
use std::collections::BTreeMap;

use crate::adapt::driver::{self, Model, Unseen};
use crate::adapt::{Adaptation, Adapted, Estimate, MeshRecord, Sample};
use crate::case::converge::geometry::rough_curves;
use crate::case::converge::run::cancelling_terms;
use crate::case::instance::Case;
use crate::case::last_fields;
use crate::case::outcome::Outcome;
use crate::case::problem::Problem;
use crate::case::quantity::{Component, Kind, PhysicalField};
use crate::case::review::thin_features;
use crate::case::run;
use crate::case::run::observers::Observers;
use crate::case::specification::adapt::{AdaptSettings, FIELD};
use crate::case::specification::{ProblemKind, Specification};
use crate::coupled::start::Start;
use crate::diagnostic::{DiagnosticKind, Diagnostics};
use crate::error::{Error, Result, recover};
use crate::fe::field::Field;
use crate::fe::space::Space;
use crate::harness::Progress;

/// A result is round-off below this fraction of the terms that cancel in it.
const ROUND_OFF: f64 = 1e-13;

/// The stability of a steady state is tested on the first mesh, and on any with up to this many
/// unknowns in a field. A finer one takes the verdict of the last.
const MAX_TESTED_UNKNOWNS: usize = 2500;

/// What an adaptive run has found, besides its results.
pub(super) type Report = Adapted<()>;

/// The solution on one mesh. Its warnings are held back, since most are cured by the next.
struct Solved {
    outcome: Outcome,
    warnings: Vec<String>,
}

struct CaseModel<'a> {
    specification: Specification,
    settings: &'a AdaptSettings,
    start: Option<&'a Start>,
    progress: Progress,
}

pub(super) fn solve(
    case: &Case,
    settings: &AdaptSettings,
    space: &Space,
    warn: &dyn Fn(&str),
) -> Result<Outcome> {
    let (mut specification, tolerance) =
        (case.specification.clone(), settings.adaptation.tolerance);
    specification.solver.tolerance.get_or_insert((0.01 * tolerance).clamp(1e-12, 1e-6));
    // No refinement mends the shape of the mesh, so it is futile to go far below its error.
    let mut rough = rough_curves(&specification)?;
    rough.retain(|curve| curve.relative_gap > tolerance);
    let reachable = rough.iter().map(|curve| 0.3 * curve.relative_gap).fold(tolerance, f64::max);
    let adaptation = Adaptation { tolerance: reachable.min(0.5), ..settings.adaptation };

    let mut model = CaseModel {
        specification,
        settings,
        start: case.start.as_ref(),
        progress: Progress::waiting("adapting"),
    };
    let Adapted { solution, space, estimates, meshes, mut shortfall } =
        driver::run(&adaptation, space, &mut model)?;
    let Solved { mut outcome, warnings } = solution;
    warnings.iter().for_each(|warning| warn(warning));
    for Estimate { name, .. } in estimates.iter().filter(|estimate| estimate.error.is_infinite()) {
        warn(&format!(
            "{name} grows without bound as the cells shrink, so it is infinite and is dropped from the targets; \
             smooth the data or round the corner at the singular point"
        ));
    }
    if let Some(curve) = rough.first() {
        shortfall =
            Some(format!("the tolerance of {tolerance:e} is not reached, since {}", curve.warning));
    }
    shortfall.iter().for_each(|why| warn(why));
    outcome.adaptation = Some(Report { solution: (), space, estimates, meshes, shortfall }.into());
    Ok(outcome)
}

impl CaseModel<'_> {
    fn solve_from(&self, space: &Space, start: Option<&Start>) -> Result<Solved> {
        let specification = &self.specification;
        let problem =
            start.into_iter().fold(Problem::on(specification, space)?, Problem::starting_from);
        let warnings = RefCell::new(Vec::new());
        let observers = Observers {
            warn: &|warning| warnings.borrow_mut().push(warning.to_owned()),
            snapshot: &mut |_| Ok(()),
            journal: None,
            specification,
            diagnostics: Diagnostics::default(),
        };
        let outcome = run::solve(specification, &problem, observers)?;
        Ok(Solved { outcome, warnings: warnings.take() })
    }

    fn solve_after(&self, space: &Space, earlier: &Outcome) -> Result<Solved> {
        let is_tested = space.unknowns() > MAX_TESTED_UNKNOWNS;
        let guess = Start { is_tested, ..last_fields::of(earlier, &self.specification)? };
        // The answer on a coarse mesh may be a worse guess than the case's own.
        let Some(mut solved) = recover(self.solve_from(space, Some(&guess)))? else {
            return self.solve_from(space, self.start);
        };
        for verdict in earlier
            .diagnostics()
            .iter()
            .filter(|own| is_tested && own.kind == DiagnosticKind::UnstableState)
        {
            solved.warnings.push(verdict.to_string());
            solved.outcome.diagnostics.insert(verdict.clone());
        }
        Ok(solved)
    }

    fn with_monitors(mut sample: Sample<Solved>, outcome: &Outcome) -> Result<Sample<Solved>> {
        if let (Some(heat), Some(temperature)) = (&outcome.heat, outcome.component(Component::T)) {
            sample = sample.temperature(heat, temperature)?;
        }
        if let Some(motion) = &outcome.motion {
            sample = sample.motion(motion)?;
        }
        Ok(outcome.solution().stress.into_iter().flatten().fold(sample, Sample::field))
    }

    fn with_targets(
        &self,
        mut sample: Sample<Solved>,
        outcome: &Outcome,
    ) -> Result<Sample<Solved>> {
        let names = self.settings.targets.as_ref();
        let all: Vec<_> = outcome.physical_quantities().collect();
        for name in names.into_iter().flatten() {
            if name != FIELD && all.iter().all(|(_, quantity)| quantity.name != *name) {
                let known = all.iter().map(|(_, quantity)| quantity.name.as_str()).chain([FIELD]);
                return Err(Error::unknown("target", name, known).at("adapt.targets"));
            }
        }
        let mut sizes = BTreeMap::new();
        let mut size_of = |kind: Kind| -> Result<[f64; 2]> {
            if let Some(&known) = sizes.get(&kind) {
                return Ok(known);
            }
            let found = [outcome.scale(kind), ROUND_OFF * cancelling_terms(outcome, kind)?];
            Ok(*sizes.entry(kind).or_insert(found))
        };
        for (kind, quantity) in
            all.iter().filter(|(_, own)| names.is_none_or(|names| names.contains(&own.name)))
        {
            let [scale, noise] = size_of(*kind)?;
            sample = sample.noisy_target(&quantity.name, quantity.value, scale, noise);
        }
        if names.is_some_and(|names| names.iter().any(|name| name == FIELD)) {
            let mut fields: BTreeMap<PhysicalField, Vec<Field>> = BTreeMap::new();
            for (component, field) in &outcome.fields {
                fields.entry(component.physical_field()).or_default().push(field.clone());
            }
            for (of, components) in fields {
                let volume = Field::project(components[0].space(), 1.0);
                let noise = match cancelling_terms(outcome, Kind::Value(of))? {
                    0.0 => 0.0,
                    terms => ROUND_OFF * terms * volume?.norm(),
                };
                sample =
                    sample.noisy_field_target(&format!("field_{}", of.name()), &components, noise);
            }
        }
        Ok(sample)
    }
}

impl Model<Solved> for CaseModel<'_> {
    fn solve(&mut self, space: &Space, earlier: Option<&Solved>) -> Result<Sample<Solved>> {
        let is_iterative = self.specification.kind() == ProblemKind::Coupled;
        let solved = match earlier.filter(|_| is_iterative) {
            Some(earlier) => self.solve_after(space, &earlier.outcome)?,
            None => self.solve_from(space, self.start)?,
        };
        let outcome = solved.outcome.clone();
        let mut sample = Self::with_monitors(Sample::new(solved), &outcome)?;
        sample.unknowns = outcome.quantity("dofs").ok().map(|dofs| dofs as usize);
        self.with_targets(sample, &outcome)
    }

    fn unseen(&self, space: &Space) -> Result<Unseen> {
        thin_features::unseen(&self.specification, space, self.settings.adaptation.tolerance)
    }

    fn report(&self, MeshRecord { cells, unknowns, error, .. }: &MeshRecord) {
        self.progress
            .tell(format!("{cells} cells, {unknowns} unknowns: an error of about {error:.0e}"));
    }
}
