//! A case as a function of its parameters, and the search for the best of them.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::case::Case;
use crate::case::check::Checks;
use crate::case::converge::geometry::{Thresholds, geometry_warnings};
use crate::case::converge::time_steps::TimeSteps;
use crate::case::fit::data::times;
use crate::case::fit::gravity;
use crate::case::fit::plan::Plan;
use crate::case::fit::result::{Estimate, Parameter};
use crate::case::fit::warnings;
use crate::case::outcome::Outcome;
use crate::case::specification::Specification;
use crate::error::{Error, Result, ensure, input, recover};
use crate::inverse::bounded::descent::Minimum;
use crate::inverse::bounded::problem::{Problem, Trial};

/// How finely the search can look at a model.
#[derive(Debug, Clone, Copy)]
struct Resolution {
    /// The relative step of the finite differences.
    difference: f64,
    /// A descent ends when its step is below this many standard deviations.
    tolerance: f64,
}

const SMOOTH: Resolution = Resolution { difference: 1e-3, tolerance: 1e-2 };

/// Chosen time steps change with the parameters, and the results then jump by up to the tolerance
/// in time. Long differences reach over those jumps.
const NOISY: Resolution = Resolution { difference: 2e-2, tolerance: 0.3 };
const SLIGHTLY_NOISY: Resolution = Resolution { difference: 1e-2, tolerance: 3e-2 };

/// Equal steps are tried at these multiples of the number of chosen ones. The first leaves room for
/// the stable step to shrink.
const MORE_STEPS: [f64; 5] = [1.25, 2.5, 5.0, 10.0, 20.0];

/// An error of this norm in the residuals moves no parameter by more than this many standard
/// deviations.
const HARMLESS: f64 = 0.1;

const MAX_SIGMA_SEARCHES: usize = 4;

/// How the trials go through time.
#[derive(Debug, Clone, Copy)]
enum Stepping {
    AsGiven,
    Equal(f64),
    Tolerance(f64),
}

/// The meshes on which trials are made.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Fineness {
    AsGiven,
    /// The cells are halved, to see how much the mesh matters.
    Refined,
}

pub(super) struct Model<'a> {
    case: &'a Case,
    plan: &'a Plan,
    times: Vec<f64>,
    /// The data at each of the times, or all in one list if the case is steady.
    frames: Vec<Vec<usize>>,
    /// The error of the first datum that a solution had no value for. Other parameters seldom mend
    /// that.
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

    /// Finds the best parameters, and returns them with the case that has them.
    pub fn estimate(&self, warn: &dyn Fn(&str)) -> Result<(Estimate, Case)> {
        self.plan.warnings.iter().for_each(|warning| warn(warning));
        let (best, stepping, resolution) = self.minimum(warn)?;
        let values = &best.trial.parameters;
        let widening = warnings::widening(&best.trial);
        let uncertainty = self
            .with_problem(stepping, resolution, |problem| problem.uncertainty(&best, widening))?;
        let deviations = warnings::trusted(self.plan, &best, &uncertainty, warn);
        match self.finer(values, stepping) {
            Ok(finer) => warnings::of_resolution(self.plan, &best, &finer, &deviations, warn)?,
            Err(error) => warn(&format!(
                "the error from the mesh is not known, so check it with `converge`; a finer run fails: {error}"
            )),
        }
        let case = self.case.with_constants(&self.plan.constants(values), |_| ())?;
        // A finer run keeps the mesh's shape, so that is checked apart. The relative error of an
        // area is twice that of its radius.
        let relative_deviations =
            deviations.iter().zip(values).map(|(deviation, value)| deviation / value.abs());
        let least = relative_deviations.fold(f64::INFINITY, f64::min) / 2.0;
        if case.problem.space().is_some() {
            geometry_warnings(&case.specification, Thresholds { straight: least, curved: least })?
                .iter()
                .for_each(|warning| warn(warning));
        }
        let parameter = |(j, name): (usize, &String)| Parameter {
            name: name.clone(),
            value: values[j],
            standard_deviation: deviations[j],
            correlations: uncertainty.correlations.row(j).iter().copied().collect(),
        };
        let estimate = Estimate {
            parameters: self.plan.names.iter().enumerate().map(parameter).collect(),
            residuals: best.trial.residuals.iter().copied().collect(),
            probability: if best.trial.degrees_of_freedom() > 0 && !self.plan.estimates_sigma {
                best.trial.probability()
            } else {
                f64::NAN
            },
            runs: self.runs.load(Ordering::Relaxed),
        };
        Ok((estimate, case))
    }

    /// Gives data that have no sigma the one that makes χ² equal to the degrees of freedom. The
    /// search measures its steps in standard deviations, so it is repeated until that settles.
    pub fn estimate_sigma(case: &Case, plan: &mut Plan, warn: &dyn Fn(&str)) -> Result<()> {
        if !plan.estimates_sigma {
            return Ok(());
        }
        // Data that the model fits exactly still have their own round-off.
        let least = 1e-12 * plan.data.iter().map(|datum| datum.value.abs()).fold(0.0, f64::max);
        for _ in 0..MAX_SIGMA_SEARCHES {
            let (best, ..) = Model::new(case, plan).minimum(warn)?;
            let factor =
                best.trial.residuals.norm_l2() / (best.trial.degrees_of_freedom() as f64).sqrt();
            let sigma = (factor * plan.data[0].sigma).max(least);
            plan.data.iter_mut().for_each(|datum| datum.sigma = sigma);
            plan.guess = best.trial.parameters;
            if factor > 0.3 {
                break;
            }
        }
        plan.warnings.push(format!(
            "the data have no sigma, so one of {:.3e} is estimated from the residuals, and χ² cannot test the \
             model; give a sigma if you know it",
            plan.data[0].sigma
        ));
        Ok(())
    }

    fn minimum(&self, warn: &dyn Fn(&str)) -> Result<(Minimum, Stepping, Resolution)> {
        let guess = self.trial(&self.plan.guess, Stepping::AsGiven);
        self.bad_datum.get().cloned().map_or(Ok(()), Err)?;
        let chooses_steps = !self.times.is_empty() && self.given_step().is_none();
        let resolution = if chooses_steps { NOISY } else { SMOOTH };
        let found =
            self.with_problem(Stepping::AsGiven, resolution, |problem| problem.search(guess));
        let found = found.map_err(|error| {
            warn(
                "the case cannot be fitted from the first guess, nor from elsewhere in the ranges; get `solve` to work first",
            );
            self.bad_datum.get().cloned().unwrap_or(error)
        })?;
        if !chooses_steps {
            return Ok((found, Stepping::AsGiven, resolution));
        }
        let (start, stepping, resolution) = self.smooth_stepping(found.trial)?;
        Ok((
            self.with_problem(stepping, resolution, |problem| problem.descend(start))?,
            stepping,
            resolution,
        ))
    }

    /// Chooses how the final descent steps in time. Equal steps, the same for all trials, make the
    /// model smooth, and are used if they agree with a run at a far tighter tolerance. A short
    /// pulse would take too many of them, and gets that tolerance instead.
    fn smooth_stepping(&self, given: Trial) -> Result<(Trial, Stepping, Resolution)> {
        let values = &given.parameters;
        let (_, case, outcome) = self.run(values, Stepping::AsGiven, Fineness::AsGiven)?;
        let steps = TimeSteps::of(&case, &outcome)?;
        let Some(mean_step) = steps.mean_chosen_step() else {
            return Ok((given, Stepping::AsGiven, SMOOTH));
        };
        let tighter = steps.much_tighter_tolerance();
        let Some(tight) = recover(self.trial(values, Stepping::Tolerance(tighter)))? else {
            return Ok((given, Stepping::AsGiven, NOISY));
        };
        let error = |trial: &Trial| (&trial.residuals - &tight.residuals).norm_l2();
        for (level, factor) in (1..).zip(MORE_STEPS) {
            let stepping = Stepping::Equal(mean_step / factor);
            let Some(equal) = recover(self.trial(values, stepping))? else { continue };
            let is_no_worse = level == MORE_STEPS.len() && error(&equal) <= error(&given);
            if is_no_worse || error(&equal) <= HARMLESS * tight.scatter() {
                return Ok((equal, stepping, SMOOTH));
            }
        }
        Ok((tight, Stepping::Tolerance(tighter), SLIGHTLY_NOISY))
    }

    fn given_step(&self) -> Option<f64> {
        self.case.specification.time.as_ref()?.step
    }

    /// Makes a trial with the cells halved, and any equal steps shortened.
    fn finer(&self, values: &[f64], stepping: Stepping) -> Result<Trial> {
        let with =
            |stepping| Trial::new(values.into(), self.run(values, stepping, Fineness::Refined)?.0);
        let step = match stepping {
            Stepping::Equal(step) => Some(step),
            _ => self.given_step(),
        };
        let Some(step) = step else { return with(stepping) };
        // Explicit conduction needs under a quarter of the step, and far less at a higher order.
        for factor in [2.0, 5.0] {
            if let Some(trial) = recover(with(Stepping::Equal(step / factor)))? {
                return Ok(trial);
            }
        }
        with(Stepping::Equal(step / 30.0))
    }

    fn with_problem<T>(
        &self,
        stepping: Stepping,
        Resolution { difference, tolerance }: Resolution,
        work: impl FnOnce(Problem<'_>) -> T,
    ) -> T {
        let residuals = |values: &[f64]| Ok(self.run(values, stepping, Fineness::AsGiven)?.0);
        work(Problem { ranges: &self.plan.ranges, residuals: &residuals, difference, tolerance })
    }

    fn trial(&self, values: &[f64], stepping: Stepping) -> Result<Trial> {
        Trial::new(values.into(), self.run(values, stepping, Fineness::AsGiven)?.0)
    }

    /// Makes the specification of a trial. It has a snapshot at each time of the data, and no
    /// checks.
    fn adjust(&self, specification: &mut Specification, stepping: Stepping, fineness: Fineness) {
        specification.checks = Checks::default();
        if let Some(time) = &mut specification.time {
            time.snapshots.clone_from(&self.times);
            match stepping {
                Stepping::AsGiven => {}
                Stepping::Equal(step) => time.step = Some(step),
                Stepping::Tolerance(tolerance) => time.tolerance = Some(tolerance),
            }
        }
        if fineness == Fineness::Refined {
            let mesh = &mut specification.mesh;
            mesh.refine += 1;
            // A quarter of the way through a linear cell, the error is the same after halving it.
            // So the order is raised too.
            if mesh.order == 1 && self.case.problem.space().is_some() {
                mesh.order = 2;
                mesh.quadrature = mesh.quadrature.map(|points| points.max(3));
            }
        }
    }

    /// Solves the case with some values of the parameters. Returns its residuals, that case, and
    /// its outcome.
    fn run(
        &self,
        values: &[f64],
        stepping: Stepping,
        fineness: Fineness,
    ) -> Result<(Vec<f64>, Case, Outcome)> {
        self.runs.fetch_add(1, Ordering::Relaxed);
        let adjust =
            |specification: &mut Specification| self.adjust(specification, stepping, fineness);
        let case = self.case.with_constants(&self.plan.constants(values), adjust)?;
        if let (Some(time), Some(&last)) = (&case.specification.time, self.times.last()) {
            ensure!(
                last <= time.end,
                "{}: time.end is {}, but the data go on to t = {last}",
                case.name,
                time.end
            );
        }
        let (mut residuals, mut frames) =
            (vec![f64::NAN; self.plan.data.len()], self.frames.iter());
        let mut compare = |outcome: &Outcome| {
            frames
                .next()
                .map_or(Ok(()), |frame| self.compare(&case, outcome, frame, &mut residuals))
        };
        // The best fit is solved again, and gives its warnings then.
        let outcome = case.run(None, &|_| (), &mut compare)?;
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
            case.specification.equations.flow.as_ref().ok_or_else(|| bad(no_flow))?;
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
