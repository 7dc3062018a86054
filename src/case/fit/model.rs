//! A case as a function of its parameters, and the search for the best of them.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::data::times;
use super::plan::Plan;
use super::{Estimate, Parameter, doubts, gravity};
use crate::case::converge::{Pace, geometry_warnings};
use crate::case::{Case, Outcome};
use crate::error::{Error, Result, input};
use crate::inverse::bounded::{Minimum, Problem, Trial};

/// The step of the differences, and the standard deviations within which a descent ends.
type Care = [f64; 2];
const SMOOTH: Care = [1e-3, 1e-2];

/// Chosen time steps change with the parameters, and the results then jump by up to the tolerance.
/// Long differences reach over that.
const JUMPY: Care = [2e-2, 0.3];
const SLIGHTLY_JUMPY: Care = [1e-2, 3e-2];

/// Equal steps are tried at these multiples of the number of chosen ones. The first leaves room for
/// the stable step to shrink.
const MORE_STEPS: [f64; 5] = [1.25, 2.5, 5.0, 10.0, 20.0];

/// An error of this length in the residuals moves no parameter by more of its standard deviation.
const HARMLESS: f64 = 0.1;

/// How the trials go through time.
#[derive(Debug, Clone, Copy)]
enum Stepping {
    AsGiven,
    Equal(f64),
    Tolerance(f64),
}

impl Stepping {
    fn change(self) -> Vec<String> {
        match self {
            Self::AsGiven => Vec::new(),
            Self::Equal(step) => vec![format!("time.step={step:e}")],
            Self::Tolerance(tolerance) => vec![format!("time.tolerance={tolerance:e}")],
        }
    }
}

pub(super) struct Model<'a> {
    case: &'a Case,
    plan: &'a Plan,
    times: Vec<f64>,
    /// The data at each of the times, or all in one list if the case is steady.
    frames: Vec<Vec<usize>>,
    /// The first datum that a solution had nothing for. Other parameters seldom mend that.
    bad_datum: OnceLock<Error>,
    runs: AtomicUsize,
}

impl<'a> Model<'a> {
    pub fn new(case: &'a Case, plan: &'a Plan) -> Self {
        let times = times(&plan.data);
        let mut frames = vec![Vec::new(); times.len().max(1)];
        for (k, datum) in plan.data.iter().enumerate() {
            frames[times.partition_point(|&t| Some(t) < datum.t)].push(k);
        }
        Self { case, plan, times, frames, bad_datum: OnceLock::new(), runs: 0.into() }
    }

    /// The best parameters, and the case that has them.
    pub fn estimate(&self, warn: &dyn Fn(&str)) -> Result<(Estimate, Case)> {
        let (best, stepping, care) = self.minimum(warn)?;
        let values = &best.trial.parameters;
        let widening = doubts::widening(&best.trial);
        let spread =
            self.with_problem(stepping, care, |problem| problem.spread(&best, widening))?;
        let deviations = doubts::trusted(self.plan, &best, &spread, warn);
        match self.finer(values, stepping) {
            Ok(finer) => doubts::of_resolution(self.plan, &best, &finer, &deviations, warn)?,
            Err(error) => warn(&format!(
                "the error from the mesh is not known, since a finer run fails: {error}"
            )),
        }
        let case = self.case.changed(&self.plan.changes(values))?;
        // A finer run keeps the mesh's shape. An area is off by twice the share of its radius.
        let shares =
            deviations.iter().zip(values).map(|(deviation, value)| deviation / value.abs());
        let least = shares.fold(f64::INFINITY, f64::min) / 2.0;
        if case.space().is_some() {
            geometry_warnings(&case, [least; 2])?.iter().for_each(|warning| warn(warning));
        }
        let parameter = |(j, name): (usize, &String)| Parameter {
            name: name.clone(),
            value: values[j],
            standard_deviation: deviations[j],
            correlations: spread.correlations.row(j).iter().copied().collect(),
        };
        let estimate = Estimate {
            parameters: self.plan.names.iter().enumerate().map(parameter).collect(),
            residuals: best.trial.residuals.iter().copied().collect(),
            probability: best.trial.probability(),
            runs: self.runs.load(Ordering::Relaxed),
        };
        Ok((estimate, case))
    }

    fn minimum(&self, warn: &dyn Fn(&str)) -> Result<(Minimum, Stepping, Care)> {
        let guess = self.trial(&self.plan.guess, &[]);
        self.bad_datum.get().cloned().map_or(Ok(()), Err)?;
        let chooses_steps = !self.times.is_empty() && self.case.number("time", "step")?.is_none();
        let care = if chooses_steps { JUMPY } else { SMOOTH };
        let found = self.with_problem(Stepping::AsGiven, care, |problem| problem.search(guess));
        let found = found.map_err(|error| {
            warn(
                "the case cannot be fitted from the first guess, nor from elsewhere in the ranges",
            );
            self.bad_datum.get().cloned().unwrap_or(error)
        })?;
        if !chooses_steps {
            return Ok((found, Stepping::AsGiven, care));
        }
        let (start, stepping, care) = self.smooth_stepping(found.trial)?;
        Ok((self.with_problem(stepping, care, |problem| problem.descend(start))?, stepping, care))
    }

    /// Equal steps, the same for all trials, make the model smooth. They serve if they agree with a
    /// run at a far tighter tolerance. A short pulse would take too many, and gets that tolerance.
    fn smooth_stepping(&self, given: Trial) -> Result<(Trial, Stepping, Care)> {
        let values = &given.parameters;
        let (_, case, outcome) = self.run(values, &[])?;
        let Some([mean_step, tighter]) = Pace::of(&case, &outcome)?.chosen() else {
            return Ok((given, Stepping::AsGiven, SMOOTH));
        };
        let Ok(tight) = self.trial(values, &Stepping::Tolerance(tighter).change()) else {
            return Ok((given, Stepping::AsGiven, JUMPY));
        };
        let error = |trial: &Trial| (&trial.residuals - &tight.residuals).norm_l2();
        for (level, factor) in (1..).zip(MORE_STEPS) {
            let stepping = Stepping::Equal(mean_step / factor);
            let Ok(equal) = self.trial(values, &stepping.change()) else { continue };
            let is_no_worse = level == MORE_STEPS.len() && error(&equal) <= error(&given);
            if is_no_worse || error(&equal) <= HARMLESS * tight.scatter() {
                return Ok((equal, stepping, SMOOTH));
            }
        }
        Ok((tight, Stepping::Tolerance(tighter), SLIGHTLY_JUMPY))
    }

    /// A trial with the cells halved, and any equal steps shortened.
    fn finer(&self, values: &[f64], stepping: Stepping) -> Result<Trial> {
        let mut refined = vec![self.case.refinement(1)?];
        // A quarter of the way through a linear cell, the error is the same after halving it.
        let is_linear = self.case.space().is_some_and(|space| space.order() == 1);
        refined.extend(is_linear.then(|| "mesh.order=2".into()));
        let with =
            |stepping: Stepping| self.trial(values, &[refined.clone(), stepping.change()].concat());
        let step = match stepping {
            Stepping::Equal(step) => Some(step),
            _ => self.case.number("time", "step")?,
        };
        let Some(step) = step else { return with(stepping) };
        // Explicit conduction needs under a quarter of the step, and far less at a higher order.
        let shorter = |factor: f64| with(Stepping::Equal(step / factor));
        shorter(2.0).or_else(|_| shorter(5.0)).or_else(|_| shorter(30.0))
    }

    fn with_problem<T>(
        &self,
        stepping: Stepping,
        [difference, tolerance]: Care,
        work: impl FnOnce(Problem<'_>) -> T,
    ) -> T {
        let residuals = |values: &[f64]| Ok(self.run(values, &stepping.change())?.0);
        work(Problem { ranges: &self.plan.ranges, residuals: &residuals, difference, tolerance })
    }

    fn trial(&self, values: &[f64], more: &[String]) -> Result<Trial> {
        Trial::new(values.into(), self.run(values, more)?.0)
    }

    /// The residuals of the case with some values and `more` changes; that case, and its outcome.
    fn run(&self, values: &[f64], more: &[String]) -> Result<(Vec<f64>, Case, Outcome)> {
        self.runs.fetch_add(1, Ordering::Relaxed);
        let mut changes = [&self.plan.changes(values), more, &["check={}".into()]].concat();
        changes
            .extend((!self.times.is_empty()).then(|| format!("time.snapshots={:?}", self.times)));
        let case = self.case.changed(&changes)?;
        let (mut residuals, mut frames) =
            (vec![f64::NAN; self.plan.data.len()], self.frames.iter());
        let mut compare = |outcome: &Outcome| {
            frames
                .next()
                .map_or(Ok(()), |frame| self.compare(&case, outcome, frame, &mut residuals))
        };
        // The best fit is solved again, and gives its warnings then.
        let outcome = case.run(&|_| (), &mut compare)?;
        compare(&outcome)?;
        Ok((residuals, case, outcome))
    }

    /// Sets the residuals of the data in a frame.
    fn compare(
        &self,
        case: &Case,
        outcome: &Outcome,
        frame: &[usize],
        residuals: &mut [f64],
    ) -> Result<()> {
        let data = &self.plan.data;
        let bad = |error: Error| {
            let error = error.at(&self.plan.file.0);
            self.bad_datum.get_or_init(|| error.clone().at(&case.name));
            error
        };
        let (stations, others): (Vec<usize>, Vec<usize>) =
            frame.iter().partition(|&&k| data[k].is_gravity());
        let mut model: Vec<f64> =
            others.iter().map(|&k| data[k].of(outcome).map_err(bad)).collect::<Result<_>>()?;
        if let Some(&first) = stations.first() {
            let no_flow = input!("line {}: `gravity` needs a case with [stokes]", data[first].line);
            outcome.field("u").map_err(|_| bad(no_flow))?;
            let places: Vec<_> =
                stations.iter().map(|&k| data[k].place(2).map_err(bad)).collect::<Result<_>>()?;
            model.extend(gravity::pulls(case, outcome, &places)?);
        }
        for (&k, model) in others.iter().chain(&stations).zip(model) {
            residuals[k] = (model - data[k].value) / data[k].sigma;
        }
        Ok(())
    }
}
