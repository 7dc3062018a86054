//! A run as the plain arrays of a checkpoint.
//!
//! The first array has six counters. If a flow carries anything, it may go on with whether the
//! buoyancy is stiff, and with the mean flows of the last steps. The second has C as it is carried,
//! followed by the materials. Then come four for each state of the history: t, T, the unknowns of
//! the flow, and its pressures. An array is empty if the problem has no such field.

use crate::coupled::evolution::Evolution;
use crate::coupled::evolution::error::PerField;
use crate::coupled::evolution::step::Effort;
use crate::coupled::state::State;
use crate::error::{Result, ensure};
use crate::fe::field::Field;
use crate::material::bodies::Bodies;

const COUNTERS: usize = 6;

type SavedState = [Vec<f64>; 4];

impl Evolution {
    /// Returns all that is needed to go on from here.
    pub(crate) fn save(&self) -> Vec<Vec<f64>> {
        let state = self.state();
        let PerField { flow: speed, temperature: range } = self.scales.greatest;
        let mut counters = vec![
            self.steps as f64,
            self.proposal,
            speed,
            range,
            self.max_given_step_error,
            state.iterations as f64,
        ];
        if !state.mean_flow.is_empty() {
            counters.push(self.solvers.is_stiff.into());
            counters.extend(self.history.iter().flat_map(|state| state.mean_flow.iter()));
        }
        let mut carried = values(&state.carried);
        carried.extend(state.bodies.iter().flat_map(Bodies::save));
        [counters, carried].into_iter().chain(self.history.iter().flat_map(save_state)).collect()
    }

    /// Goes on from what [`Evolution::save`] gave for the same problem.
    pub(crate) fn restore(&mut self, saved: &[Vec<f64>]) -> Result<()> {
        let own = self.save();
        let lengths = own[1..2].iter().chain(own[2..6].iter().cycle()).map(Vec::len);
        let fits = saved.iter().skip(1).zip(lengths).all(|(array, length)| array.len() == length);
        ensure!(
            fits && saved.len() >= 6 && saved.len() % 4 == 2 && saved[0].len() >= COUNTERS,
            "it holds the fields of another problem"
        );
        let [steps, proposal, speed, range, max_error, iterations] =
            std::array::from_fn(|k| saved[0][k]);

        let mut start = self.state().clone();
        let (composition, materials) = saved[1].split_at(values(&start.carried).len());
        if let Some(carried) = field(&start.carried, composition)? {
            start = start.with_composition(carried, self.solvers.advection.bounds)?;
        }
        if let Some(bodies) = start.bodies.as_ref().filter(|bodies| bodies.are_carried()) {
            let bodies = bodies.restored(materials)?;
            self.solvers.system.place(&mut start, bodies);
        }
        let state = |[time, temperature, unknowns, pressures]: &SavedState| {
            Ok(State {
                time: time[0],
                temperature: field(&start.temperature, temperature)?,
                motion: start.motion.as_ref().map(|like| like.with_unknowns(unknowns, pressures)),
                ..start.clone()
            })
        };
        self.history = saved[2..].as_chunks().0.iter().map(state).collect::<Result<_>>()?;
        if let ([is_stiff, means @ ..], Some(motion)) = (&saved[0][COUNTERS..], &start.motion) {
            self.solvers.is_stiff = *is_stiff != 0.0;
            let means = means.chunks_exact(motion.unknowns().len().max(1));
            self.history
                .iter_mut()
                .zip(means)
                .for_each(|(state, mean)| state.mean_flow = mean.into());
        }
        self.history[0] = self.solvers.with_flow(self.history[0].clone(), Effort::Full)?;
        self.history[0].iterations = iterations as usize;
        self.solvers.system.iterations = iterations as usize;
        self.steps = steps as u64;
        self.scales.greatest = PerField { flow: speed, temperature: range };
        self.max_given_step_error = max_error;
        if self.steps > 0 {
            self.proposal = proposal;
        }
        Ok(())
    }
}

fn save_state(state: &State) -> SavedState {
    let [unknowns, pressures] = match &state.motion {
        Some(motion) => [motion.unknowns(), motion.cell_pressures()].map(Vec::from),
        None => Default::default(),
    };
    [vec![state.time], values(&state.temperature), unknowns, pressures]
}

fn values(field: &Option<Field>) -> Vec<f64> {
    field.as_ref().map_or_else(Vec::new, |field| field.coefficients().to_vec())
}

fn field(like: &Option<Field>, values: &[f64]) -> Result<Option<Field>> {
    like.as_ref().map(|like| Field::new(like.space(), values.to_vec())).transpose()
}
