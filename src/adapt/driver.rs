//! The loop of solving, estimating and refining, and the reasons to end it.

use crate::adapt::indicator::Indicator;
use crate::adapt::refinement::{Refiner, like, may_split, split};
use crate::adapt::targets::{Targets, safety};
use crate::adapt::{Adaptation, Adapted, Estimate, MeshRecord, Sample};
use crate::element::MAX_ORDER;
use crate::error::{ErrorKind, Result, ensure};
use crate::fe::space::Space;
use crate::plane::extremes;

const MAX_MESHES: usize = 100;
/// If the first mesh is too coarse to solve on, all its cells are split up to this many times.
const MAX_BLIND_SPLITS: usize = 3;
/// From this many unknowns on, a run ends if its rate of convergence says that it would need more
/// than the second number. A user's own limit takes the place of that.
const MANY_UNKNOWNS: usize = 150_000;
const HOPELESS_UNKNOWNS: f64 = 4e6;

/// The cells in which the data have a feature that no Gauss point sees.
#[derive(Default)]
pub(crate) struct Unseen {
    pub cells: Vec<usize>,
    /// Whether those features may matter to the results.
    pub is_significant: bool,
}

/// A problem that can be solved in any space.
pub(crate) trait Model<S> {
    fn solve(&mut self, space: &Space, earlier: Option<&S>) -> Result<Sample<S>>;

    fn unseen(&self, _space: &Space) -> Result<Unseen> {
        Ok(Unseen::default())
    }

    /// Is told of each mesh.
    fn report(&self, _record: &MeshRecord) {}
}

/// One mesh with its solution.
struct Level<S> {
    space: Space,
    sample: Sample<S>,
    indicators: Vec<Indicator>,
    estimates: Vec<Estimate>,
    /// Whether the estimates come from a solve at another order.
    is_checked: bool,
    /// Whether that solve has found an error which the last refinements have hardly touched.
    is_stagnant: bool,
}

struct Run<'a, M> {
    settings: &'a Adaptation,
    model: &'a mut M,
    refiner: Refiner,
    targets: Targets,
    meshes: Vec<MeshRecord>,
    /// The last check found this multiple of the predicted error.
    underestimate: f64,
}

pub(crate) fn run<S>(
    settings: &Adaptation,
    coarse: &Space,
    model: &mut impl Model<S>,
) -> Result<Adapted<S>> {
    let tolerance = settings.tolerance;
    ensure!(
        (1e-13..=0.5).contains(&tolerance),
        "the tolerance {tolerance:e} is not between 1e-13 and 0.5"
    );
    ensure!(coarse.order() > 0, "an adaptive solve needs an order of 1 or more");
    let (refiner, targets, meshes) = Default::default();
    let mut run = Run { settings, model, refiner, targets, meshes, underestimate: 1.0 };
    let mut level = run.first_level(coarse)?;
    let shortfall = loop {
        match run.advance(&mut level)? {
            Progress::Refined(next) => level = *next,
            Progress::Converged => break None,
            Progress::Stopped(why) => break Some(why),
        }
    };
    let shortfall = shortfall.and_then(|why| run.explain(&mut level, &why));
    let Level { space, sample, estimates, .. } = level;
    Ok(Adapted { solution: sample.solution, space, estimates, meshes: run.meshes, shortfall })
}

enum Progress<S> {
    Refined(Box<Level<S>>),
    Converged,
    /// The tolerance is out of reach, for this reason.
    Stopped(String),
}

fn split_cells(space: &Space, cells: &[usize]) -> Result<Space> {
    split(space, cells, space.orders().collect(), &[])
}

impl<M> Run<'_, M> {
    /// Refines until the features of the data are seen, and then until the problem can be solved.
    fn first_level<S>(&mut self, coarse: &Space) -> Result<Level<S>>
    where
        M: Model<S>,
    {
        let mut space = coarse.clone();
        while let Unseen { cells, is_significant: true } = self.unseen(&space)? {
            let finer = split_cells(&space, &cells)?;
            if finer.unknowns() > self.settings.max_unknowns.min(MANY_UNKNOWNS / 10) {
                break;
            }
            space = finer;
        }
        let mut splits = 0;
        loop {
            match self.model.solve(&space, None) {
                Ok(sample) => return self.level(space, sample),
                Err(error)
                    if matches!(error.kind(), ErrorKind::BlowUp | ErrorKind::NoConvergence)
                        && splits < MAX_BLIND_SPLITS
                        && 4 * space.unknowns()
                            <= self.settings.max_unknowns.min(MANY_UNKNOWNS / 4) =>
                {
                    (space, splits) =
                        (split_cells(&space, &Vec::from_iter(space.cells()))?, splits + 1);
                }
                Err(error) => return Err(error),
            }
        }
    }

    fn unseen<S>(&self, space: &Space) -> Result<Unseen>
    where
        M: Model<S>,
    {
        let (mut unseen, may_split) = (self.model.unseen(space)?, may_split(space.mesh()));
        unseen.cells.retain(|&cell| may_split(cell));
        unseen.is_significant &= !unseen.cells.is_empty();
        Ok(unseen)
    }

    /// Takes in the solution on a new mesh.
    fn level<S>(&mut self, space: Space, sample: Sample<S>) -> Result<Level<S>>
    where
        M: Model<S>,
    {
        let mesh = space.mesh();
        let sizes: Vec<f64> = space.cells().map(|cell| mesh.map(cell).size()).collect();
        // The error of a result goes with that of the gradient. That of a field lies between this
        // and its own, since a singularity spoils it far away too.
        let exponent = if sample.targets.is_empty() { 1.0 } else { 2.0 };
        let mut indicators = vec![Indicator::default(); sizes.len()];
        for monitor in &sample.monitors {
            monitor.add_to(&mut indicators, &sizes, exponent, mesh.dimension());
        }
        let guess = indicators.iter().map(|indicator| indicator.size).sum::<f64>();
        self.refiner.observe(mesh, &mut indicators, (2.0 - exponent) / 2.0);
        let may_be_unbounded = self.refiner.least_exponent().is_some_and(|own| own < 1.0);
        self.targets.push(&sample, may_be_unbounded && self.meshes.len() > 2)?;
        if self.refiner.exhausted.is_some() {
            self.targets.drop_unbounded(self.settings.tolerance);
        }
        let estimates = self.targets.predicted(guess.sqrt());
        let [lowest, highest] = extremes(space.orders().map(|order| order as f64));
        let record = MeshRecord {
            cells: sizes.len(),
            unknowns: sample.unknowns.unwrap_or(space.unknowns()),
            orders: [lowest as usize, highest as usize],
            error: self.targets.worst(&estimates).1,
            values: estimates.iter().map(|estimate| estimate.value).collect(),
        };
        self.model.report(&record);
        self.meshes.push(record);
        Ok(Level { space, sample, indicators, estimates, is_checked: false, is_stagnant: false })
    }

    /// Solves at a higher order, or at a lower one if the solver has no higher.
    fn check<S>(&mut self, level: &mut Level<S>) -> Result<()>
    where
        M: Model<S>,
    {
        let Level { space, sample, .. } = level;
        let is_highest = space.order() >= sample.max_order.min(MAX_ORDER);
        let orders: Vec<usize> =
            space.orders().map(|own| if is_highest { own.max(2) - 1 } else { own + 1 }).collect();
        let other = self
            .model
            .solve(&like(space, space.shared_mesh(), &orders)?, Some(&sample.solution))?;
        let lowest = space.orders().fold(usize::MAX, usize::min);
        let predicted = self.targets.worst(&level.estimates).1;
        level.estimates =
            self.targets.checked(sample, &other, safety(lowest, self.refiner.least_exponent()));
        if is_highest {
            level.estimates.iter_mut().for_each(|estimate| estimate.best = estimate.value);
        }
        level.is_checked = true;
        let error = self.targets.worst(&level.estimates).1;
        level.is_stagnant = error > 10.0 * predicted;
        self.underestimate = if error > predicted { (error / predicted).min(3.0) } else { 1.0 };
        self.meshes.last_mut().into_iter().for_each(|record| record.error = error);
        Ok(())
    }

    fn advance<S>(&mut self, level: &mut Level<S>) -> Result<Progress<S>>
    where
        M: Model<S>,
    {
        let (tolerance, mut forced) = (self.settings.tolerance, Vec::new());
        if self.targets.are_all_dropped() {
            return Ok(Progress::Stopped("every target grows without bound; smooth the data at the singular point, or choose other targets".into()));
        }
        let is_resolved = level.indicators.iter().all(|indicator| indicator.size == 0.0);
        if self.underestimate * self.targets.worst(&level.estimates).1 <= tolerance || is_resolved {
            if let Err(error) = self.check(level) {
                return Ok(Progress::Stopped(format!(
                    "the solve that checks the errors has failed: {error}"
                )));
            }
            let Unseen { cells, is_significant } = self.unseen(&level.space)?;
            if self.targets.worst(&level.estimates).1 <= tolerance && !is_significant {
                return Ok(Progress::Converged);
            }
            forced = cells;
        }
        if let Some(why) = self.reason_to_give_up(level) {
            return Ok(Progress::Stopped(why));
        }
        let chooses_orders = self.settings.chooses_orders;
        let space = match self.refiner.refine(&level.space, &level.indicators, &forced, chooses_orders) {
            Ok(Some(space)) => space,
            Ok(None) => return Ok(Progress::Stopped("the fields are resolved to round-off, which limits the results; ask for fewer digits".into())),
            Err(error) => return Ok(Progress::Stopped(format!("the mesh cannot be refined further: {error}"))),
        };
        let per_unknown =
            level.sample.unknowns.map_or(1.0, |all| all as f64 / level.space.unknowns() as f64);
        let (needed, limit) =
            ((per_unknown * space.unknowns() as f64) as usize, self.settings.max_unknowns);
        if needed > limit {
            return Ok(Progress::Stopped(format!(
                "the next mesh would have {needed} unknowns, which is above the limit of {limit}; raise that"
            )));
        }
        Ok(match self.model.solve(&space, Some(&level.sample.solution)) {
            Ok(sample) => Progress::Refined(self.level(space, sample)?.into()),
            Err(error) => Progress::Stopped(format!(
                "the solve on the next mesh, with {needed} unknowns, has failed: {error}"
            )),
        })
    }

    fn reason_to_give_up<S>(&self, level: &Level<S>) -> Option<String> {
        let (last, tolerance) = (self.meshes.last()?, self.settings.tolerance);
        let earlier = |factor: usize| {
            self.meshes.iter().rposition(|own| factor * own.unknowns <= last.unknowns)
        };
        // An estimate may be small by chance, so each is the larger of two in a row.
        let error_at = |k: usize| self.meshes[k].error.max(self.meshes[k.saturating_sub(1)].error);
        let error = error_at(self.meshes.len() - 1);
        if let Some((exponent, [x, y])) = self.refiner.exhausted
            && level.is_stagnant
            && earlier(2).is_some_and(|k| {
                self.refiner.exhausted_for > self.meshes.len() - k && last.error > 0.5 * error_at(k)
            })
        {
            return Some(format!(
                "the solution is singular at ({}, {}), where it varies as the distance to the power {exponent:.2}, \
                 and the cells there can be no smaller; round the corner, or ask for fewer digits",
                x as f32, y as f32
            ));
        }
        if self.meshes.len() >= MAX_MESHES {
            return Some(format!("{MAX_MESHES} meshes have not been enough; ask for fewer digits"));
        }
        let limit = match self.settings.max_unknowns {
            usize::MAX => HOPELESS_UNKNOWNS,
            given => given as f64,
        };
        let before = earlier(6).filter(|_| last.unknowns >= MANY_UNKNOWNS)?;
        let growth = last.unknowns as f64 / self.meshes[before].unknowns as f64;
        let rate = (error_at(before) / error).ln() / growth.ln();
        let reachable = last.error.min(error) * (last.unknowns as f64 / limit).powf(rate.max(0.0));
        let worst = level
            .space
            .cells()
            .max_by(|&a, &b| level.indicators[a].size.total_cmp(&level.indicators[b].size))?;
        (reachable > tolerance).then(|| format!(
            "at the present rate even {limit:.0e} unknowns would not do; the mesh is worst near {}, so \
             let it follow any jump of the data there, or raise the order, or ask for fewer digits",
            level.space.mesh().describe_cell(worst)
        ))
    }

    /// Makes the best estimates that can be had for the last mesh, and says why they are too large,
    /// unless they turn out not to be.
    fn explain<S>(&mut self, level: &mut Level<S>, why: &str) -> Option<String>
    where
        M: Model<S>,
    {
        // If this solve fails, as for lack of memory, the changes from mesh to mesh have to do.
        if !level.is_checked {
            self.check(level).ok();
        }
        let tolerance = self.settings.tolerance;
        let sees_all = || self.unseen(&level.space).is_ok_and(|unseen| !unseen.is_significant);
        match self.targets.worst(&level.estimates) {
            (Some(worst), error) if error > tolerance => Some(format!(
                "the tolerance of {tolerance:e} is not reached, and the error of {} is about {error:.1e} of its scale: {why}",
                worst.name
            )),
            (Some(_), _) if level.is_checked && sees_all() => None,
            _ => Some(format!("the tolerance of {tolerance:e} is not assured: {why}")),
        }
    }
}
