//! The same case, with its cells halved and its steps shortened to match.

use std::path::PathBuf;

use super::run::Run;
use crate::case::heat::HeatCase;
use crate::case::settings::{self, Setting, read};
use crate::case::time::Time;
use crate::case::{Case, Outcome, Problem, Source, domain, formula};
use crate::error::Result;
use crate::fe::Space;
use crate::time::{DEFAULT_TOLERANCE, Data, ROUGH_TOLERANCE, Scheme};

/// No tolerance is tightened beyond this, where round-off takes over.
const TIGHTEST: f64 = 1e-11;

/// A finer run with chosen steps must take this many times as many as the last, or the error from
/// time stepping could be the same in both, and go unseen.
const MORE_STEPS: f64 = 1.4;

/// Explicit steps are kept, for their accuracy, up to so many unknowns times steps.
const EXPLICIT_WORK: f64 = 2e9;

/// An implicit step costs about as much as this many explicit ones.
const IMPLICIT_COST: f64 = 20.0;

/// What a case was made from.
#[derive(Debug)]
pub(in crate::case) struct Origin {
    text: String,
    changes: Vec<String>,
    folder: Option<PathBuf>,
    files: Vec<(String, String)>,
}

impl Origin {
    pub fn new(text: &str, source: &Source<'_>, changes: &[&str]) -> Self {
        let (folder, files) = match *source {
            Source::Folder(folder) => (Some(folder.into()), &[][..]),
            Source::Embedded(files) => (None, files),
        };
        Self {
            text: text.into(),
            changes: changes.iter().map(|&change| change.into()).collect(),
            folder,
            files: files.iter().map(|&(name, text)| (name.into(), text.into())).collect(),
        }
    }
}

fn inspect<T>(
    text: &str,
    changes: &[&str],
    look: impl FnOnce(&Setting<'_>) -> Result<T>,
) -> Result<T> {
    let value = settings::parse(text, changes)?.into();
    let bare = Setting { key: String::new(), value: &value, names: &formula::Names::new() };
    let names = read(&bare.get("constants"), settings::constants)?
        .unwrap_or_else(formula::Formula::unknowns);
    look(&Setting { names: &names, ..bare })
}

impl Case {
    /// The case after some more changes.
    pub(in crate::case) fn changed(&self, more: &[String]) -> Result<Self> {
        let Origin { text, changes, .. } = &self.origin;
        // A change must not switch the element.
        let element = matches!(self.problem, Problem::Stokes(_)).then_some("stokes.element=q1p0");
        let changes: Vec<&str> =
            changes.iter().chain(more).map(String::as_str).chain(element).collect();
        self.with_source(|source| Self::new(&self.name, text, source, &changes))
            .map_err(|error| error.at(&self.name))
    }

    /// Its mesh before `mesh.refine`.
    pub(super) fn unsplit_space(&self) -> Result<Space> {
        let changes = self.origin.changes.iter().map(String::as_str).chain(["mesh.refine=0"]);
        inspect(&self.origin.text, &changes.collect::<Vec<_>>(), |root| {
            let table = root.require("mesh", root.get("mesh"))?;
            self.with_source(|source| domain::space(&table, source, 0, &mut Vec::new()))
        })
    }

    /// Lets `read` open the files that it names.
    pub(in crate::case) fn with_source<T>(&self, read: impl FnOnce(&Source<'_>) -> T) -> T {
        let Origin { folder, files, .. } = &self.origin;
        let files: Vec<_> = files.iter().map(|(name, text)| (&name[..], &text[..])).collect();
        read(&folder.as_deref().map_or(Source::Embedded(&files), Source::Folder))
    }

    /// Lets `look` read its tables.
    pub(in crate::case) fn inspect<T>(
        &self,
        look: impl FnOnce(&Setting<'_>) -> Result<T>,
    ) -> Result<T> {
        let changes: Vec<&str> = self.origin.changes.iter().map(String::as_str).collect();
        inspect(&self.origin.text, &changes, look)
    }

    /// The number that it gives for a key, if any.
    pub(in crate::case) fn number(&self, table: &str, key: &str) -> Result<Option<f64>> {
        self.inspect(|root| {
            read(&root.get(table).and_then(|table| table.get(key)), Setting::number)
        })
    }

    /// The change that halves its cells `level` times.
    pub(in crate::case) fn refinement(&self, level: usize) -> Result<String> {
        Ok(format!("mesh.refine={}", self.number("mesh", "refine")?.unwrap_or(0.0) + level as f64))
    }

    fn transient_heat(&self) -> Option<(&HeatCase, &Time)> {
        let Problem::Heat(case) = &self.problem else { return None };
        Some((case, case.time.as_ref()?))
    }

    /// The stable step of the scheme that it takes. It is infinite if that is implicit.
    pub(super) fn stable_step(&self) -> Result<f64> {
        let Some((case, time)) = self.transient_heat() else { return Ok(f64::INFINITY) };
        time.start(&case.heat, &case.initial, &|_| ())?.stable_step(time.end)
    }
}

/// How a run went through time.
#[derive(Debug, Clone, Copy)]
pub(in crate::case) struct Pace {
    end: f64,
    /// Zero if it is steady.
    steps: f64,
    step: Option<f64>,
    tolerance: f64,
    /// The factor on the tolerance that halves the steps, or more.
    tightening: f64,
    is_explicit: bool,
}

impl Pace {
    pub fn of(case: &Case, outcome: &Outcome) -> Result<Self> {
        let transient = case.transient_heat();
        let is_rough =
            transient.is_some_and(|(case, _)| Data::new(&case.heat).moving_jump().is_some());
        let is_euler = transient.is_some_and(|(_, time)| time.scheme == Some(Scheme::ForwardEuler));
        let default = if is_rough { ROUGH_TOLERANCE } else { DEFAULT_TOLERANCE };
        Ok(Self {
            end: outcome.time,
            steps: outcome.quantity("steps").unwrap_or(0.0),
            step: case.number("time", "step")?,
            tolerance: case.number("time", "tolerance")?.unwrap_or(default),
            tightening: if is_rough || is_euler { 0.5 } else { 0.125 },
            is_explicit: case.stable_step()?.is_finite(),
        })
    }

    /// If the run chose its steps: their mean, and a tolerance that makes them four times as many.
    pub fn chosen(self) -> Option<[f64; 2]> {
        let tighter = (self.tolerance * self.tightening.powi(2)).max(TIGHTEST.min(self.tolerance));
        (self.steps > 0.0 && self.step.is_none()).then(|| [self.end / self.steps, tighter])
    }

    pub fn work_per_unknown(self) -> f64 {
        self.steps.max(1.0) * if self.is_explicit { 1.0 } else { IMPLICIT_COST }
    }
}

/// Solves the case with its cells halved `level` times, and with shorter steps than the `last` run.
pub(super) fn solve(case: &Case, level: usize, last: &Run) -> Result<(Run, Outcome)> {
    let mut changes = vec![case.refinement(level)?];
    if let Some(given) = case.number("solver", "tolerance")? {
        let tighter = (given / 8_f64.powi(level as i32)).max(given.min(1e-9));
        changes.push(format!("solver.tolerance={tighter:e}"));
    }
    // The case as given has had its warnings, and these would repeat them.
    let solve = |changes: &[String]| {
        let finer = case.changed(changes)?;
        let outcome = finer.solve(|_| ())?;
        Ok((Run::new(&finer, &outcome)?, outcome))
    };
    let pace = last.pace;
    if pace.steps == 0.0 {
        return solve(&changes);
    }
    let (half, mut stable) = (0.5 * pace.end / pace.steps, f64::INFINITY);
    if pace.is_explicit {
        // With so short a step, no case turns to the implicit scheme.
        let trial = case.changed(&[&changes[..], &["time.step=1e-300".into()]].concat())?;
        stable = trial.stable_step()?;
        if let Some((HeatCase { heat, .. }, time)) = trial.transient_heat()
            && time.scheme.is_none()
            && !time.limited
        {
            let size = heat.space().unknowns() as f64;
            let size = if heat.unsteady().any() { IMPLICIT_COST * size } else { size };
            if !heat.conducts() || size * pace.end / stable <= EXPLICIT_WORK {
                changes.push("time.scheme=lsrk4".into());
            } else {
                changes.push("time.scheme=implicit".into());
                stable = f64::INFINITY;
            }
        }
    }
    let with = |change: String| solve(&[&changes[..], &[change]].concat());
    if pace.step.is_some() {
        // Forward Euler has no stable step for advection. Its growth stays the same if Δt ∝ h².
        let step = if stable > 0.0 { half.min(stable) } else { 0.5 * half };
        return with(format!("time.step={step:e}"));
    }
    if stable <= 2.0 * half / MORE_STEPS && case.number("time", "tolerance")?.is_none() {
        // Stability shortens the steps by itself, and a tolerance would be costly at a front.
        return solve(&changes);
    }
    let mut tolerance = pace.tolerance * pace.tightening;
    let mut retries = 0..3;
    loop {
        let found =
            with(format!("time.tolerance={:e}", tolerance.max(TIGHTEST.min(pace.tolerance))))?;
        let new = found.0.pace;
        let is_finer = new.steps >= MORE_STEPS * pace.steps || new.is_explicit != pace.is_explicit;
        if is_finer || tolerance <= TIGHTEST || retries.next().is_none() {
            return Ok(found);
        }
        tolerance *= pace.tightening;
    }
}
