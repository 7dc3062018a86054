//! The `[time]` table, and the run that it describes.

use super::settings::{Setting, forbid, read};
use crate::algebra::extremes;
use crate::error::{Error, Result, ensure};
use crate::field::{Allowed, Coefficient, Field, Space};
use crate::harness::Progress;
use crate::heat::Heat;
use crate::heat::terms::Terms;
use crate::transient::{Scheme, Transient};

const MAX_SNAPSHOTS: usize = 10_000;

const SCHEMES: [(&str, Scheme); 4] = [
    ("lsrk4", Scheme::LowStorageRk4),
    ("ssprk3", Scheme::SspRk3),
    ("euler", Scheme::ForwardEuler),
    ("implicit", Scheme::Implicit),
];

#[derive(Debug)]
pub(super) struct Time {
    pub end: f64,
    step: Option<f64>,
    pub scheme: Option<Scheme>,
    limited: bool,
    bounds: Option<[f64; 2]>,
    /// The times of the frames, ascending.
    snapshots: Vec<f64>,
}

/// Times at which to look at data that may change.
pub(super) fn sample_times(end: f64, unsteady: bool) -> impl Iterator<Item = f64> {
    // 97 is prime, so the samples do not beat with a whole number of periods.
    (0..=if unsteady { 97 } else { 0 }).map(move |k| end * f64::from(k) / 97.0)
}

impl Time {
    pub fn new(table: &Setting<'_>) -> Result<Self> {
        let [end, step, scheme, limiter, bounds, snapshots] =
            table.keys(["end", "step", "scheme", "limiter", "bounds", "snapshots"])?;
        let end = table.require("end", end)?.not_negative()?;
        let limited =
            read(&limiter, |limiter| limiter.choice(&[("bounds", true), ("none", false)]))?
                .unwrap_or(false);
        let chosen = read(&scheme, |scheme| scheme.choice(&SCHEMES))?;
        if !limited {
            forbid(&[&bounds], "it needs limiter = \"bounds\"")?;
        } else if matches!(chosen, Some(Scheme::LowStorageRk4 | Scheme::Implicit)) {
            forbid(&[&scheme], "the limiter keeps its bounds only with \"ssprk3\" or \"euler\"")?;
        }
        let snapshots = match snapshots {
            None => Vec::new(),
            Some(list) if list.value.is_array() => {
                let times: Vec<f64> =
                    list.items().iter().map(Setting::not_negative).collect::<Result<_>>()?;
                let valid =
                    times.is_sorted_by(|a, b| a < b) && times.iter().all(|&time| time <= end);
                ensure!(
                    valid && times.len() <= MAX_SNAPSHOTS,
                    "{}: give up to {MAX_SNAPSHOTS} ascending times, none after the end",
                    list.key
                );
                times
            }
            Some(count) => match count.count(0, MAX_SNAPSHOTS)? {
                0 => Vec::new(),
                count => (0..=count).map(|k| end * (k as f64 / count as f64)).collect(),
            },
        };
        let (step, bounds) = (
            read(&step, Setting::positive)?,
            read(&bounds, |bounds| bounds.pair(Setting::number))?,
        );
        Ok(Self { end, step, scheme: chosen, limited, bounds, snapshots })
    }

    /// The final temperature and the number of steps.
    pub fn run(
        &self,
        heat: &Heat,
        initial: &Coefficient,
        note: &dyn Fn(&str),
        snapshot: &mut dyn FnMut(f64, &Field) -> Result<()>,
    ) -> Result<(Field, u64)> {
        let mut run = self.start(heat, initial, note)?;
        if let Some(step) = self.step {
            run = run.with_step(step)?;
            if let Some(stable) = run.check_step(self.end).map_err(|error| error.at("time.step"))? {
                note(&match stable {
                    0.0 => {
                        "forward Euler has no stable step here, so errors will grow; use \"ssprk3\""
                            .into()
                    }
                    _ => format!(
                        "time.step is above the {stable:.3e} that is sure to be stable, but a trial on noise did not blow up"
                    ),
                });
            }
        }
        let progress = Progress::new("time steps", 1000);
        let report = |time: f64| progress.reach((1000.0 * time / self.end) as usize);
        for &time in &self.snapshots {
            snapshot(time, &run.advance_towards(time, self.end, report)?)?;
        }
        Ok((run.advance_reporting(self.end, report)?, run.steps()))
    }

    fn start(&self, heat: &Heat, initial: &Coefficient, note: &dyn Fn(&str)) -> Result<Transient> {
        let projected = Field::project(heat.space(), initial.clone())?;
        if self.limited {
            let bounds = self.bounds.map_or_else(|| data_range(heat, initial, self.end), Ok)?;
            return Transient::limited(
                heat,
                &projected,
                self.scheme.unwrap_or(Scheme::SspRk3),
                bounds,
            )
            .map_err(|error| error.at("time"));
        }
        let mut run =
            Transient::new(heat, &projected, self.scheme.unwrap_or(Scheme::LowStorageRk4))?;
        if self.scheme.is_none() && heat.conducts() {
            // Explicit steps are more accurate, so keep them while they take only seconds.
            let stable = run.stable_step(self.end)?;
            let (steps, size) = (self.end / stable, heat.space().unknowns().max(500) as f64);
            if self.step.map_or(steps > 2000.0 && steps * size > 2e8, |step| step > stable) {
                note(&format!(
                    "explicit steps would have to be below {stable:.3e}, so the implicit scheme is used"
                ));
                return Transient::new(heat, &projected, Scheme::Implicit);
            }
        }
        Ok(run)
    }
}

/// The range of the initial data and of all that flows or is conducted in.
fn data_range(heat: &Heat, initial: &Coefficient, end: f64) -> Result<[f64; 2]> {
    let (space, unsteady) = (heat.space(), heat.unsteady());
    let unknown = || {
        Error::Input(
            "time.bounds is missing: with a source or a flux, the data do not bound T".into(),
        )
    };
    let mut values = vec![-greatest(space, initial, -1.0)?, greatest(space, initial, 1.0)?];
    for time in sample_times(end, unsteady.boundary || unsteady.advection) {
        let terms = Terms { heat, time };
        for face in space.mesh().boundary_faces() {
            let conducted = terms.fixes_temperature(face) && heat.conducts();
            for x in space.face_points(face) {
                let outside = terms.outside(face, x)?;
                if outside.flux != 0.0 {
                    return Err(unknown());
                }
                if conducted || terms.inflow(face, x)? + terms.transfer(face, x)? > 0.0 {
                    values.push(outside.temperature);
                }
            }
        }
    }
    if heat.source.is_zero() { Ok(extremes(values)) } else { Err(unknown()) }
}

/// The maximum of `sign` f. A smooth peak lies between the samples, and clipping it would cost
/// accuracy, so the search closes in on the best of them.
fn greatest(space: &Space, f: &Coefficient, sign: f64) -> Result<f64> {
    let rules = space.fine_rules();
    let value = |cell: usize, point| {
        f.sample(
            "the initial temperature",
            Allowed::Finite,
            cell,
            space.mesh().map(cell).point(point),
            0.0,
        )
    };
    let better = |best: (f64, usize, [f64; 2]), (cell, point)| -> Result<_> {
        let value = sign * value(cell, point)?;
        Ok(if value > best.0 { (value, cell, point) } else { best })
    };
    let mut samples = space
        .cells()
        .flat_map(|cell| rules[space.kind(cell)].points.iter().map(move |&point| (cell, point)));
    let mut best = samples.try_fold((f64::NEG_INFINITY, 0, [0.0; 2]), better)?;
    for reach in (0..40).map(|k| 0.25 * 0.6_f64.powi(k)) {
        let (_, cell, [r, s]) = best;
        let lattice =
            (0..25).map(|k| [r + reach * f64::from(k % 5 - 2), s + reach * f64::from(k / 5 - 2)]);
        let flat = space.mesh().dimension() == 1;
        let mut inside = lattice.filter(|&point| {
            space.mesh().shape(cell).excess(point) < 0.0 && (!flat || point[1] == 0.0)
        });
        best = inside.try_fold(best, |best, point| better(best, (cell, point)))?;
    }
    Ok(best.0)
}
