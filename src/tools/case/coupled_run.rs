//! Runs a coupled case, and says what casts doubt on its results.

use super::coupled::CoupledCase;
use super::time::Time;
use super::{Observers, Outcome, ROUND_OFF, converge, flow, heat};
use crate::algebra::{digits_left, extremes};
use crate::coupled::{Evolution, State};
use crate::error::Result;
use crate::flow::Motion;
use crate::harness::Progress;
use crate::heat::terms::Terms;

/// A given step with a larger error, over the size of the fields, gets a warning.
const COARSE: f64 = 0.02;

/// A viscosity that varies by more than this within a cell is not resolved there.
const JUMP: f64 = 300.0;

/// More round-off in the stress gets a warning. A contrast of 1e8 leaves less.
const STRESS_ROUND_OFF: f64 = 1e-4;

impl CoupledCase {
    pub fn solve(&self, observers: &mut Observers<'_>) -> Result<Outcome> {
        let note = observers.warn;
        let (state, steps, mut allowed) = match &self.time {
            Some(time) => self.evolve(time, observers)?,
            None => {
                let progress = Progress::waiting("iterating");
                let tell = |count, change: f64| {
                    progress.tell(format!("iteration {count}: a change of {change:.1e}"))
                };
                (self.problem.steady_from(None, tell)?, 0, [f64::NEG_INFINITY, f64::INFINITY])
            }
        };
        let outcome = self.outcome(&state, steps)?;
        if let Ok(motion) = state.motion() {
            self.note_flow(&state, motion, note)?;
        }
        if let Ok(heat) = state.heat() {
            heat::note_inflows(heat, 0.0, note)?;
            if self.time.is_none()
                && !heat.source.is_law()
                && !heat.boundary_data().any(|datum| datum.0.is_law())
            {
                allowed = heat::steady_range(heat, note)?;
            }
            heat::note_doubts(&outcome, allowed, note)?;
        }
        Ok(outcome)
    }

    /// The last state, the steps, and the range that the data allow T.
    fn evolve(&self, time: &Time, observers: &mut Observers<'_>) -> Result<(State, u64, [f64; 2])> {
        let (mut run, journal, checks) =
            (self.problem.evolve(time.end)?, observers.journal, observers.checks);
        if let Some(tolerance) = time.tolerance {
            run = run.with_tolerance(tolerance).map_err(|error| error.at("time.tolerance"))?;
        }
        if let Some(step) = time.step {
            run = run.with_step(step).map_err(|error| error.at("time.step"))?;
        }
        let mut allowed =
            run.state().temperature().map_or([0.0; 2], |field| extremes(field.nodal_values()));
        let snapshots = time.resume(observers, |_, _, arrays| run.restore(arrays))?;
        let progress = Progress::new("time steps", 1000);
        let record = |run: &Evolution, always: bool| {
            let (state, steps) = (run.state(), run.steps());
            progress.reach((1000.0 * state.time() / time.end) as usize);
            let journal = journal.filter(|journal| {
                always || journal.lock().latest.history.is_due(state.time(), steps, 0.0)
            });
            journal.map_or(Ok(()), |journal| {
                let mut row = self.outcome_without_fields(state, steps)?;
                if checks.has_exact() {
                    row = self.outcome(state, steps)?;
                    checks.add_errors(&mut row);
                }
                journal.record(steps, &row, run.save())
            })
        };
        record(&run, true)?;
        for (k, &stop) in snapshots.iter().chain([&time.end]).enumerate() {
            while run.state().time() < stop {
                let before = run.state().time();
                let state = run.step_towards(stop)?;
                if let Ok(heat) = state.heat() {
                    allowed = heat.widen(allowed, &[before, state.time()])?;
                }
                record(&run, run.state().time() == stop)?;
            }
            if k < snapshots.len() {
                (observers.snapshot)(&self.outcome(run.state(), run.steps())?)?;
            }
        }
        if let Some(step) = time.step {
            let count = (time.end / step).ceil() as u64;
            let outrun = run
                .outrunning(count)?
                .map(|name| format!("{name} changes within a step, which may miss what it does"));
            let coarse = (run.worst > COARSE)
                .then(|| format!("some steps are off by {:.0e} of the fields' size", run.worst));
            for why in outrun.into_iter().chain(coarse) {
                (observers.warn)(&format!("time.step: {why}; give a shorter one, or none"));
            }
        }
        Ok((run.state().clone(), run.steps(), allowed))
    }

    fn outcome(&self, state: &State, steps: u64) -> Result<Outcome> {
        let mut outcome = self.outcome_without_fields(state, steps)?;
        if let Ok(motion) = state.motion() {
            let [u, v] = motion.fields()?;
            outcome.fields.splice(..0, [("u", u), ("v", v), ("p", motion.pressure()?)]);
        }
        Ok(outcome)
    }

    /// All but the fields of the flow, which take work to make.
    fn outcome_without_fields(&self, state: &State, steps: u64) -> Result<Outcome> {
        let (space, mut outcome) = (&self.problem.space, Outcome::new(state.time()));
        let of_flow =
            state.motion().map_or(0, |motion| motion.unknowns().len() + space.cells().len());
        let fields = state
            .temperature()
            .into_iter()
            .chain(state.composition())
            .chain(state.stress().into_iter().flatten());
        outcome.add([(
            "dofs",
            (of_flow + fields.map(|field| field.space().unknowns()).sum::<usize>()) as f64,
        )]);
        outcome
            .add((self.time.is_some() || state.heat().is_ok()).then_some(("steps", steps as f64)));
        outcome.add([("iterations", state.iterations() as f64)]);
        if let Ok(motion) = state.motion() {
            outcome.add([("vrms", motion.vrms()?), ("max_divergence", motion.max_divergence())]);
            for name in space.mesh().boundary_names() {
                let ([x, y], flow) = (motion.force(name)?, motion.volume_flow(name)?);
                let rows = [("volume_flow", flow + 0.0), ("force_x", x), ("force_y", y)];
                outcome.add(rows.map(|(quantity, value)| (format!("{quantity}_{name}"), value)));
            }
            outcome.motion = Some(motion.clone());
        }
        if let Ok(heat) = state.heat() {
            heat::add_results(&mut outcome, heat, state.temperature()?.clone())?;
        }
        if let Ok(composition) = state.composition() {
            let [min, max] = composition.range();
            outcome.add([("min_C", min), ("max_C", max), ("integral_C", composition.integral())]);
            outcome.fields.push(("C", composition.clone()));
        }
        if let Ok(stress) = state.stress() {
            flow::add_stresses(&mut outcome, stress.clone());
            outcome.add([("min_conformation", state.least_conformation()?)]);
        }
        Ok(outcome)
    }

    fn note_flow(&self, state: &State, motion: &Motion, note: &dyn Fn(&str)) -> Result<()> {
        let mesh = self.problem.space.mesh();
        if motion.round_off() > ROUND_OFF {
            note(&digits_left(motion.round_off(), &motion.hardships()));
        }
        if let share @ STRESS_ROUND_OFF.. = motion.stress_round_off()? {
            note(
                &digits_left(share, &motion.hardships())
                    .replace("the solution", "the pressure and the forces"),
            );
        }
        let is_flat_slip = |&face: &_| {
            mesh.bulge(face) == 0.0 && self.problem.fluid.iter().any(|fluid| fluid.slips_on(face))
        };
        if converge::stands_for_a_curve(
            mesh,
            &Vec::from_iter(mesh.boundary_faces().filter(is_flat_slip)),
        ) {
            note(
                "a wall with free slip is a curve of straight pieces, whose corners hold the fluid back on any mesh; use curved cells, as from `gmsh -order 3`",
            );
        }
        if state.drift() > 0.0 {
            note(&format!(
                "the pattern is free to slide, and on this mesh it drifts; it is steady only to {:.0e} of T's range in an iteration",
                state.drift()
            ));
        }
        let is_given = self.problem.fluid.as_ref().is_some_and(|fluid| !fluid.viscosity.is_law());
        if let Some(cell) = motion.cell_with_contrast(JUMP).filter(|_| is_given) {
            note(&format!(
                "the viscosity jumps inside cells such as the one at {}; that is accurate to first order only, so let the cells follow the jump",
                mesh.describe_cell(cell)
            ));
        }
        if let Some((carrier, _)) = &self.problem.composition {
            let carrier = carrier.clone().carried_by(motion);
            let (terms, least) = (Terms::plain(&carrier, state.time()), 1e-9 * motion.speed());
            let is_named = |face| {
                self.inflows
                    .iter()
                    .any(|name| mesh.boundary(name).is_ok_and(|faces| faces.contains(face)))
            };
            let enters = |face: &_| {
                let mut points = carrier.space().face_points(*face);
                points.any(|x| {
                    terms.inflow(x).is_ok_and(|flow| flow > least * x.normal[0].hypot(x.normal[1]))
                })
            };
            let open: Vec<_> = mesh.boundary_faces().filter(enters).collect();
            if let Some(&face) = open.iter().find(|face| !is_named(*face)) {
                note(&format!(
                    "{}: the flow enters with no composition given; it has the initial one of that place",
                    mesh.describe_boundary(face)
                ));
            }
        }
        if let Some(polymer) =
            self.problem.polymer.as_ref().filter(|polymer| polymer.weissenberg > 0.0)
        {
            let warnings = heat::open_boundary_warnings(
                polymer.stress.clone().carried_by(motion)?.advection(),
                0.0,
                "stress",
            )?;
            warnings.iter().for_each(|warning| note(warning));
            let least = state.least_conformation()?;
            if least <= 0.0 {
                note(&format!(
                    "the conformation tensor has the eigenvalue {least:.3e}, and should be positive; the mesh does not resolve the stress"
                ));
            }
        }
        Ok(())
    }
}
